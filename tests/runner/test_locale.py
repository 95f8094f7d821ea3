import pytest
from helpers import cli

from hpcmort.decks.base import printable

ASCII = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
DECK = """extends = "krusell_smith/benchmark"
resolution = "quick"
simulation = { periods = 200, burn_in = 20 }
solver.tolerance = 0.01
"""
EVERY_VERB = """
import shlex, sys
import hpcmort
from hpcmort.cli import main

hpcmort.run("titled.toml", "python", report=False)
for command in sys.argv[1:]:
    sys.argv[1:] = shlex.split(command)
    main()
"""


def test_accents_in_titles_and_names_survive_a_locale_without_them(tmp_path):
    (tmp_path / "titled.toml").write_text(f'title = "Prêt à taux €"\n{DECK}', encoding="utf-8")
    (tmp_path / "économie.toml").write_text(DECK)
    commands = (
        "run économie.toml -o été",
        "status été",
        "check titled.toml",
        "check titled.toml --set title=Dépôt",
        "decks titled.toml",
        "report python",
        "compare python été été",
        "export python été",
        "sweep titled.toml --over technology.hours=0.3 -o balayé",
    )
    done = cli(*commands, program=("-c", EVERY_VERB), env=ASCII, cwd=tmp_path, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    assert all(text in done.stdout for text in ("Prêt à taux € is", "Dépôt is", "économie,", "été/report.html"))
    assert "économie" in (tmp_path / "été/run.log").read_text(encoding="utf-8")


@pytest.mark.parametrize(("given", "shown"), [("\udcc3\udca9", "é"), ("\udce9", "\ufffd"), ("\ud800", "?")])
def test_undecoded_bytes_become_text(given, shown):
    assert printable(given) == shown
