"""The manual's site needs no network, and its build fails on a mistake. These need the extra `docs`."""

import re
import shutil

import pytest
from helpers import ROOT, finish, start


def build(folder, added=""):
    for name in ("docs", "scripts"):
        shutil.copytree(ROOT / name, folder / name)
    for name in ("mkdocs.yml", "README.md", "CONTRIBUTING.md", "CITATION.cff"):
        shutil.copy(ROOT / name, folder)
    (folder / "docs" / "added.md").write_text(f"# A page that is not in the navigation\n\n{added}\n")
    return finish(start("build", program=("-m", "mkdocs"), cwd=folder))


def test_the_site_has_its_equations_and_fetches_nothing(tmp_path):
    built = build(tmp_path, "It costs $400 or $500, at the rate $r < 1$.")
    assert built.returncode == 0, built.stderr
    pages = {path.stem: path.read_text() for path in (tmp_path / "site").rglob("*.html")}
    assert "<mfrac>" in pages["households"] and "$400 or $500, at the rate <math" in pages["added"]
    assert 'href="notebooks/figure.html"' in pages["index"] and "savefig" in pages["figure"]
    fetched = r'<(?:script|link|img)\b[^>]*"(?:https?:)?//|class="arithmatex"'
    assert [name for name, page in pages.items() if re.search(fetched, page)] == []


@pytest.mark.parametrize(
    ("mistake", "named"),
    [("[a](absent.md)", "absent.md"), ("[a](../README.md#absent)", "#absent"), (r"$\alhpa$", r"\alhpa")],
)
def test_a_mistake_fails_the_build(mistake, named, tmp_path):
    built = build(tmp_path, mistake)
    assert built.returncode != 0 and named in built.stderr
