"""Run by test_upgrade.py with the first release on the path: it carries out commands, and lists its decks."""

import itertools
import json
import sys

import hpcmort
from hpcmort import cli
from hpcmort.decks.catalogue import shipped_decks
from hpcmort.report import pages
from hpcmort.runner.stops import StopRequests

assert hpcmort.__file__.startswith(sys.argv[1]) and str(shipped_decks()["gkm/frm"]).startswith(sys.argv[1])
pages.write_run_report = lambda run: None  # for speed

for command, stop_at in json.load(sys.stdin):
    safe_points = itertools.count(1)
    StopRequests.reason = lambda *_, n=safe_points, at=stop_at: "a test" * (next(n) == at)
    try:
        cli.hpcmort.main(command, standalone_mode=False)
        assert not stop_at, f"{command} was not stopped"
    except hpcmort.Stopped:
        pass

with open("decks.jsonl", "w") as file:
    for name, resolution in itertools.product(shipped_decks(), ("quick", "standard", "paper")):
        print(json.dumps([name, resolution, hpcmort.load_deck(name, resolution=resolution).to_toml()]), file=file)
