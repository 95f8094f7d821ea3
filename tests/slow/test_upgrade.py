"""Folders that the first release itself finished or left half done answer to the same commands."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
import warnings
from pathlib import Path

import pytest
import tomli_w
from corrections import LaterRelease
from helpers import ROOT, TINY
from small_decks import SMALL

import hpcmort
from hpcmort import cli
from hpcmort.decks.base import flatten
from hpcmort.decks.revisions import as_of

pytestmark = pytest.mark.timeout(1200)

RELEASE = "c009a1c"
DECKS = {
    "gkm": tomllib.loads(TINY.read_text()),
    "campbell_cocco": {"extends": "campbell_cocco/arm_low", "contract": {"term": 8, "lti": 2.0}},
    "corbae_quintin": {"extends": "corbae_quintin/benchmark"},
    "fazilet": {"extends": "fazilet/benchmark"},
    "krusell_smith": {"extends": "krusell_smith/benchmark", "solver": {"tolerance": 0.002}},
}
del DECKS["gkm"]["simulation"]["fit_errors"]  # a later key
SETTINGS = SMALL | {"gkm": {"crisis.runs": 3}, "krusell_smith": {"simulation.periods": 200, "simulation.burn_in": 20}}
STUDY = """deck = "krusell_smith.toml"
parameters = [{ key = "technology.hours", bounds = [0.3, 0.35] }]
targets = [{ moment = "intercept_good", value = 0.095 }]
search = { draws = 1, steps = 2, tolerance = 0.9 }
"""


def options(model):
    return ["--resolution", "quick", *(f"--set={key}={value}" for key, value in flatten(SETTINGS[model]).items())]


COMMANDS = {model: ["run", f"{model}.toml", *options(model)] for model in DECKS} | {
    "sweep": ["sweep", "krusell_smith.toml", "--over", "technology.hours=0.3,0.31,0.32", *options("krusell_smith")],
    "calibrate": ["calibrate", "study.toml", *options("krusell_smith")],
    "replicate": ["replicate", "krusell_smith", "--resolution", "quick"],
}


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """A folder of the release's work: NAME-done and NAME-half for each command."""
    source, work = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("work")
    archive = subprocess.run(
        ["git", "archive", RELEASE, "hpcmort", "inputs"], cwd=ROOT, check=True, capture_output=True
    )
    subprocess.run(["tar", "-x", "-C", source], input=archive.stdout, check=True)
    shutil.rmtree(source / "hpcmort/inputs", ignore_errors=True)
    (source / "inputs").rename(source / "hpcmort/inputs")
    for model, tables in DECKS.items():
        (work / f"{model}.toml").write_text(tomli_w.dumps(tables))
    (work / "study.toml").write_text(STUDY)
    commands = [
        ([*command, "-o", f"{name}-{state}"], stop_at)
        for name, command in COMMANDS.items()
        for state, stop_at in (("done", 0), ("half", 2))
    ]
    # Unoptimised kernels compile sooner, and these decks are tiny.
    environment = os.environ | {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(source), "NUMBA_OPT": "0"}
    script = Path(__file__).with_name("first_release.py")
    subprocess.run(
        [sys.executable, script, source], input=json.dumps(commands), text=True, cwd=work, env=environment, check=True
    )
    return work


def test_every_change_to_a_shipped_deck_preset_or_default_is_recorded(released):
    for line in (released / "decks.jsonl").read_text().splitlines():
        name, resolution, text = json.loads(line)
        (released / "stored.toml").write_text(text)
        then, now = hpcmort.load_deck(released / "stored.toml"), hpcmort.load_deck(name, resolution=resolution)
        assert (name, resolution, then.differences(as_of(now, 0))) == (name, resolution, {})


def carry_out(command, capsys):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        cli.hpcmort.main(command, standalone_mode=False)
    return "".join([*capsys.readouterr(), *(str(warning.message) for warning in caught)])


def betas(folder):
    return {hpcmort.open_results(path.parent).deck.preferences.beta for path in folder.rglob("results.h5")}


@pytest.mark.parametrize("corrected", [False, True], ids=["as it is", "corrected"])
@pytest.mark.parametrize("name", COMMANDS)
def test_the_same_command_goes_on(released, tmp_path, monkeypatch, capsys, name, corrected):
    model, done, half = name if name in DECKS else "krusell_smith", Path(f"{name}-done"), Path(f"{name}-half")
    monkeypatch.chdir(shutil.copytree(released, tmp_path / "work"))
    monkeypatch.setattr("hpcmort.report.together.write_run_report_together", lambda folder, team: None)
    (beta,), finished = betas(done), {path: path.read_bytes() for path in done.rglob("*.h5")}
    if corrected:
        later = LaterRelease(monkeypatch, tmp_path)
        later.correct_deck(DECKS[model]["extends"], "preferences.beta", beta - 0.001)
        later.add_key(model, "nodes", 5, was=1)

    for folder, logged in ((done, "is done"), (half, "Resuming from")):
        said = carry_out([*COMMANDS[name], "-o", str(folder)], capsys)
        assert any(logged in log.read_text() for log in folder.rglob("run.log")) and betas(folder) == {beta}
        assert "Pass --fresh for the corrected result" in said or not corrected
    assert {path: path.read_bytes() for path in done.rglob("*.h5")} == finished
    if corrected:
        assert "corrected result" not in carry_out([*COMMANDS[name], "-o", str(half), "--fresh"], capsys)
        assert beta - 0.001 in betas(half)
