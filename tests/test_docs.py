"""The manual's examples run, as a user would paste them, with the shipped gkm decks cut down to the tiny one's size."""

import re
import runpy
import shlex
import tomllib

import pytest
from helpers import ROOT, TINY, write_examples

from hpcmort import cli
from hpcmort.decks import load
from hpcmort.decks.catalogue import shipped_decks

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
REFERENCE = runpy.run_path(str(ROOT / "scripts" / "deck_reference.py"))
UNITS = re.compile(
    r"units of|in (logs|years|quarters|periods|seconds)|share|fraction|multiple|number|probabilit"
    r"|factor|weight|coefficient|elasticity|correlation|seed|version"
)
"""Words that give a number's unit, or say what kind of pure number it is."""


@pytest.fixture
def tiny_gkm(monkeypatch):
    read, changes = load.read_extended, tomllib.loads(TINY.read_text())
    del changes["extends"]
    changes.pop("title", None)

    def cut_down(path, *rest):
        return load.merge(read(path, *rest), changes if path == shipped_decks()["gkm/frm"] else {})

    monkeypatch.setattr(load, "read_extended", cut_down)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param("tutorial", marks=pytest.mark.slow),
        "loans",
        "decks",
        pytest.param("studies", marks=pytest.mark.slow),
        "adding-a-model",
    ],
)
def test_examples_run(name, tmp_path, monkeypatch, tiny_gkm):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / f"{name}.md").read_text()
    page = page.replace("scripts/run.sh ", "hpcmort run gkm/frm --resolution quick ")
    for language, text in write_examples(page):
        if language == "python":
            exec(text, {})
        elif language == "sh":
            for command in re.findall(r"^(?:mpirun -n \d+ )?hpcmort (.*)", text, re.MULTILINE):
                cli.hpcmort.main(shlex.split(command, comments=True), standalone_mode=False)
    assert list(tmp_path.rglob("results.h5"))


def test_links_lead_somewhere():
    links = [page.parent / link for page in PAGES for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())]
    assert len(links) > 20 and [link for link in links if not link.exists()] == []


def test_the_deck_reference_is_up_to_date():
    assert REFERENCE["PAGE"].read_text(encoding="utf-8") == REFERENCE["reference"]()


def is_bare(description, kind):
    """Whether it is less than a sentence, or leaves a number without its unit."""
    sentence = re.fullmatch(r"[A-Z`]\S*( \S+){5,}\.", description or "")
    return not sentence or (bool(re.search("number|matri", kind)) and not UNITS.search(description))


@pytest.mark.parametrize("description", [None, "q.", "m, a share of the price.", "The rent that a renter has to pay."])
def test_a_bare_description_is_recognised(description):
    assert is_bare(description, "number") and not is_bare("The yearly rent (q), in units of income.", "number")


def test_every_key_has_its_meaning_and_unit():
    keys = [(part.title, key, field) for part in REFERENCE["parts"]() for key, field in part.keys.items()]
    bare = [
        (title, key) for title, key, field in keys if is_bare(field.description, REFERENCE["kind"](field.annotation))
    ]
    assert len(keys) > 300 and bare == []
