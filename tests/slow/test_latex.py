"""Exported tables compile with plain LaTeX, and fit the page."""

import re
import shutil
import subprocess

import pytest
from helpers import ROOT

import hpcmort
from hpcmort.models.exhibits import Table
from hpcmort.report.latex import to_latex
from hpcmort.report.pages import exhibits_of

pytestmark = pytest.mark.skipif(not shutil.which("latex"), reason="needs LaTeX, such as Debian's texlive-latex-base")

HOSTILE = r"[*]\input{missing} 50% of $x^2_i & #1 ~ <é> | }"


def test_every_table_compiles_with_its_caption_and_notes(tmp_path):
    found = []
    for folder in sorted((ROOT / "tests" / "released" / "format_1").glob("*/")):
        runs = [hpcmort.open_results(folder) for _ in range(2)]
        runs[1].title, runs[1].deck = HOSTILE, hpcmort.load_deck(runs[1].deck, {"preferences.beta": 0.91})
        found += [one._replace(name=f"{folder.name}-{one.name}") for one in exhibits_of(runs) if isinstance(one, Table)]
    for table in found:
        (tmp_path / f"{table.name}.tex").write_text(to_latex(table), encoding="utf-8")
    body = [rf"\input{{{table.name}}}\clearpage" for table in found]
    own_float = r"\begin{table}\caption{Mine}\tiny\mbox{\input{gkm-rates_1}}\end{table}"  # as with the first release's
    document = [r"\documentclass{article}\begin{document}", *body, own_float, r"\end{document}"]
    (tmp_path / "paper.tex").write_text("\n".join(document))
    command = ["latex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "paper"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace", check=False)
    assert done.returncode == 0, done.stdout[-2000:]
    assert re.findall(r"Overfull.*|Float too large.*", done.stdout) == []
    listed = (tmp_path / "paper.aux").read_text(encoding="utf-8")
    assert listed.count(r"\newlabel") == len(found) and "Main results" in listed and "Mine" in listed
    assert "A crisis is a move" in (tmp_path / "gkm-headlines.tex").read_text(encoding="utf-8")
