"""What a release wrote still opens and resumes, and the names that it had still exist.

tests/released has a folder for each release: a small run of every kind that it added, and names.json. None is edited.
"""

import inspect
import json
import shutil

import pytest
from helpers import ROOT

import hpcmort
from hpcmort import cli
from hpcmort.decks.catalogue import shipped_decks, shipped_scenarios, shipped_studies
from hpcmort.decks.explain import walk
from hpcmort.models import MODELS, schema_of
from hpcmort.models.gkm.scenarios.parameters import Scenario
from hpcmort.report.results import Results
from hpcmort.studies.plan import Plan
from hpcmort.version import FORMAT_VERSION

RELEASES = sorted((ROOT / "tests" / "released").glob("format_*"))


def public_names():
    functions = {name: getattr(hpcmort, name) for name in hpcmort.__all__}
    return {
        "python": hpcmort.__all__,
        "results": [name for name in vars(Results) if not name.startswith("_")],
        "shipped": [*shipped_decks(), *shipped_studies(), *shipped_scenarios()],
        "scenario keys": [key for key, _ in walk(Scenario)],
        "study keys": [key for key, _ in walk(Plan)],
        **{f"{model} keys": [key for key, _ in walk(schema_of(model))] for model in MODELS},
        **{
            f"{name}()": list(inspect.signature(f).parameters) for name, f in functions.items() if inspect.isfunction(f)
        },
        **{
            f"hpcmort {name}": [flag for option in verb.params for flag in option.opts if flag.startswith("-")]
            for name, verb in cli.hpcmort.commands.items()
        },
    }


def test_every_format_has_its_runs():
    assert {int(release.name.split("_")[1]) for release in RELEASES} == set(range(1, FORMAT_VERSION + 1))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_no_public_name_is_gone(release):
    now, then = public_names(), json.loads((release / "names.json").read_text())
    assert [(group, name) for group, names in then.items() for name in names if name not in now[group]] == []


@pytest.mark.parametrize(
    "run", [run for release in RELEASES for run in sorted(release.glob("*/"))], ids=lambda path: path.name
)
def test_a_released_run_opens_and_resumes(run, tmp_path):
    old = hpcmort.open_results(run)
    assert old.moments == json.loads((run / "summary.json").read_text())["moments"]
    assert hpcmort.load_deck(run / "deck.toml") == old.deck

    shutil.copy(run / "checkpoint.h5", tmp_path)
    new = hpcmort.run(old.deck, tmp_path, quiet=True, report=False)
    assert "Resuming from" in (tmp_path / "run.log").read_text()
    assert old.moments.keys() <= new.moments.keys() and set(old.dataset.load()) <= set(new.dataset)
