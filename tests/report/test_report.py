import base64
import csv
import io
import re
import xml.etree.ElementTree as xml

import pytest
from helpers import cli

import hpcmort
from hpcmort.models.exhibits import Number, Table
from hpcmort.report import pages, tables
from hpcmort.report.files import write_files
from hpcmort.report.latex import to_latex

HOSTILE = '=<script>alert("x")</script> $\\frac{ 50% & _[/b]'


def test_a_title_stays_text_in_html_and_in_figures(solved, tmp_path):
    run = hpcmort.open_results(solved.path)
    run.title = HOSTILE
    page = pages.write_report([solved, run], tmp_path / "page.html").read_text()
    assert "<script" not in page and "&lt;script&gt;" in page and "http" not in re.sub(r"base64,[^\"]*", "", page)
    picture = xml.fromstring(base64.b64decode(re.search(r'base64,([^"]*)', page)[1]))
    assert HOSTILE in "".join(picture.itertext())


def test_text_stays_text_in_tables(capsys):
    table = Table("name", "Title", ["", HOSTILE], [["@row", Number(-0.25, ".1%", 0.01)]])
    assert list(csv.reader(io.StringIO(tables.to_csv(table)))) == [
        ["", f"'{HOSTILE}", f"'{HOSTILE} (s.e.)"],
        ["'@row", "-0.25", "0.01"],
    ]
    assert r"\$\textbackslash{}frac\{ 50\% \& \_" in to_latex(table)
    tables.show(table)
    shown = capsys.readouterr().out
    assert HOSTILE in shown and "-25.0% (1.0)" in shown


def test_a_report_does_not_replace_another_file(solved, tmp_path):
    (tmp_path / "notes.html").write_text("mine")
    with pytest.raises(hpcmort.BadInput, match="not an hpcmort report"):
        pages.write_report([solved], tmp_path / "notes.html")


def test_results_come_as_labelled_arrays_and_a_table(solved):
    assert solved["crisis_price"].sel(crisis_year=0).values == pytest.approx(0)
    assert solved.table().loc["mean_price", "value"] == pytest.approx(float(solved["price"].mean()))
    assert solved.table().loc["mean_price", "standard_error"] > 0


def test_an_export_overwrites_none_of_the_users_files(solved, tmp_path):
    (tmp_path / "panel.csv").write_text("mine")
    refused = cli("export", solved.path, "-o", tmp_path)
    assert refused.returncode == 2 and [path.name for path in tmp_path.iterdir()] == ["panel.csv"]

    for text in (b"first", b"second"):
        write_files(tmp_path, {"moments.tex": text})
    (tmp_path / "moments.tex").write_text("edited")
    write_files(tmp_path, {"moments.tex": b"third"})
    kept = {path.name: path.read_text() for path in tmp_path.glob("moments*")}
    assert kept == {"moments.tex": "third", "moments.edited-1.tex": "edited"}
