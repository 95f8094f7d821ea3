"""Each answer on the page of questions is short, and its files and commands are valid. Nothing is solved."""

import re
import shlex
from pathlib import Path
from types import SimpleNamespace

import click
import pytest
from helpers import ROOT, write_examples

import hpcmort
from hpcmort import api, cli
from hpcmort.cli.options import overrides
from hpcmort.models.gkm.scenarios import loading
from hpcmort.studies.plan import check_bounds, read_plan
from hpcmort.studies.sweep import parse_axis

PAGE = (ROOT / "docs" / "questions.md").read_text()
ANSWERS = dict(re.findall(r"^### (.*?)\n(.*?)(?=^##)", PAGE, re.DOTALL | re.MULTILINE))
SUPERVISORY = "Date,Unemployment rate,House Price Index (Level)\n" + "".join(f"2025 Q{q},6.0,300\n" for q in "1234")


class Rehearsal:
    """Has a method for each command, which loads what the command would solve and checks what it would read."""

    def __init__(self):
        self.decks = {}

    def follow(self, line):
        program, verb, *arguments = shlex.split(line)
        assert program == "hpcmort"
        command = cli.hpcmort.get_command(click.Context(cli.hpcmort), verb)
        getattr(self, verb)(**command.make_context(verb, arguments).params)

    def run(self, deck, output, settings, resolution, warm_start, **_):
        assert warm_start is None or warm_start in self.decks
        loaded = hpcmort.load_deck(deck, overrides(settings), resolution=resolution)
        self.decks[output or api.default_folder(deck, loaded)] = loaded

    def scenario(self, folder, name, output, settings, **_):
        run = SimpleNamespace(deck=self.decks[folder])
        self.decks[output] = loading.load_scenario(run, name, overrides(settings))

    def sweep(self, deck, axes, against, **_):
        hpcmort.load_deck(against)
        for key, values in map(parse_axis, axes):
            for value in values:
                hpcmort.load_deck(deck, {key: value})

    def calibrate(self, study, output, **_):
        plan = read_plan(study)
        check_bounds(plan, deck := hpcmort.load_deck(plan.deck))
        output.mkdir(parents=True)
        (output / "calibrated.toml").write_text(deck.to_toml())

    def compare(self, folders, **_):
        assert set(folders) <= set(self.decks)

    export = compare

    def accuracy(self, base, **_):
        assert base in self.decks


def test_the_page_has_its_questions():
    assert len(ANSWERS) >= 8 and len(ANSWERS) == PAGE.count("\n### ")


@pytest.mark.parametrize("question", ANSWERS)
def test_an_answer_is_short_and_valid(question, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(loading, "_solution", lambda run: {"prices": [], "rules": [], "spreads": [], "kappa_shift": 0})
    Path("severely_adverse.csv").write_text(SUPERVISORY)
    lines = [line for kind, text in write_examples(ANSWERS[question]) if kind == "sh" for line in text.splitlines()]
    files = list(Path().glob("*.toml"))
    assert 1 <= len(lines) <= 3 and sum(file.read_text().count("\n") for file in files) < 20
    assert all(file.name in " ".join(lines) for file in files)
    rehearsal = Rehearsal()
    for line in lines:
        rehearsal.follow(line)
