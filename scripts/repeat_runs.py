"""Run each model's quick deck many times, each in a new process, and check that all runs have the same bits.

A kernel that reads memory which it never wrote fails this now and then. The status is 1 if any run differs or fails.
"""

import hashlib
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import click

import hpcmort

DECKS = ("campbell_cocco/arm_low", "corbae_quintin/lip", "fazilet/cf2", "gkm/frm", "krusell_smith/benchmark")


def digest(folder: Path) -> str:
    results = hpcmort.open_results(folder)
    total = hashlib.sha256(repr((results.moments, results.standard_errors, results.diagnostics)).encode())
    for name, variable in sorted(results.dataset.variables.items()):
        values = variable.values
        total.update(name.encode() + (repr(values.tolist()).encode() if values.dtype == object else values.tobytes()))
    return total.hexdigest()[:16]


def one_run(deck: str) -> tuple[bool, str]:
    """Whether it finished, and its digest or else its last message."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "run")
        command = [sys.executable, "-m", "hpcmort", "run", deck, "--resolution", "quick", "--output", str(folder)]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            return False, f"status {done.returncode}: " + done.stderr.strip().rpartition("\n")[2]
        return True, digest(folder)


@click.command(help=__doc__)
@click.argument("decks", nargs=-1)
@click.option("-n", "--repeats", default=50, show_default=True, type=click.IntRange(2), help="Runs of each deck.")
def main(decks: tuple[str, ...], repeats: int) -> None:
    failed = False
    for deck in decks or DECKS:
        outcomes = Counter(one_run(deck) for _ in range(repeats))
        same = len(outcomes) == 1 and all(finished for finished, _ in outcomes)
        counts = "; ".join(f"{count} x {text}" for (_, text), count in outcomes.most_common())
        click.echo(f"{deck}: {'the same bits' if same else 'FAILED'} ({counts})")
        failed |= not same
    sys.exit(int(failed))


if __name__ == "__main__":
    main()
