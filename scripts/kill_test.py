"""Kill runs with SIGKILL at random moments, resume them on random rank counts, and compare their bits.

    python scripts/kill_test.py --runs 50

Half of the kills are timed to land while a checkpoint or the results are being written.
"""

import argparse
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import h5py
import psutil

MPIEXEC = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}") or "mpiexec"
PROGRAM = """
import sys, hpcmort
hpcmort.run(*sys.argv[1:], overrides={"checkpoint.interval_seconds": 0.1}, quiet=True, report=False)
"""


def launch(deck: str, folder: Path, ranks: int) -> subprocess.Popen[bytes]:
    environment = {"MPIR_CVAR_ENABLE_HEAVY_YIELD": "1", "OMP_NUM_THREADS": "1", **os.environ}
    return subprocess.Popen(
        [MPIEXEC, "-n", str(ranks), sys.executable, "-c", PROGRAM, deck, str(folder)],
        env=environment,
        stdin=subprocess.DEVNULL,
    )


def kill_at_random(job: subprocess.Popen[bytes], folder: Path, seconds: float, chance: random.Random) -> str:
    """Returns "write" or "compute" for where the kill landed, or "" if the run ended first."""
    log = folder / "run.log"
    stages = log.read_text().count("Stage") if log.exists() else 0
    while job.poll() is None and (not log.exists() or log.read_text().count("Stage") == stages):
        time.sleep(0.01)
    with suppress(psutil.NoSuchProcess):
        family = [psutil.Process(job.pid), *psutil.Process(job.pid).children(recursive=True)]
        time.sleep(chance.uniform(0, seconds))
        if chance.random() < 0.5:
            while job.poll() is None and not any(folder.glob("*.h5.tmp")):
                time.sleep(0.0005)
            time.sleep(chance.uniform(0, 0.01))
        if job.poll() is None:
            for process in family:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            job.wait()
            return "write" if any(folder.glob("*.h5.tmp")) else "compute"
    if job.wait():
        sys.exit(f"The run in {folder} failed with status {job.returncode}.")
    return ""


def bits(folder: Path) -> dict[str, bytes]:
    with h5py.File(folder / "results.h5") as file:
        return {name: dataset[...].tobytes() for name, dataset in file.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--deck", default=str(Path(__file__).parents[1] / "tests" / "tiny.toml"))
    parser.add_argument("--runs", type=int, default=50)
    parser.add_argument("--most-ranks", type=int, default=4)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--folder", type=Path, help="where to make a scratch folder; try the file system that you will use"
    )
    options = parser.parse_args()
    chance, kills, same = random.Random(options.seed), [], 0

    with tempfile.TemporaryDirectory(dir=options.folder) as scratch:
        unbroken = Path(scratch, "unbroken")
        if launch(options.deck, unbroken, 1).wait():
            sys.exit("The unbroken run failed.")
        import hpcmort

        timing = hpcmort.open_results(unbroken).summary["timing"]
        seconds = timing["wall_seconds"] - timing["compilation_seconds"]
        for run in range(options.runs):
            folder, landed = Path(scratch, str(run)), []
            for _ in range(chance.choice([1, 1, 2])):
                landed.append(
                    kill_at_random(
                        launch(options.deck, folder, chance.randint(1, options.most_ranks)),
                        folder,
                        0.8 * seconds,
                        chance,
                    )
                )
            status = launch(options.deck, folder, chance.randint(1, options.most_ranks)).wait()
            agrees = status == 0 and bits(folder) == bits(unbroken)
            same, kills = same + agrees, kills + [place for place in landed if place]
            print(
                f"run {run + 1}: killed in {', '.join(filter(None, landed)) or 'nothing'};",
                f"{'same bits' if agrees else 'DIFFERENT'}",
                flush=True,
            )
    print(
        f"{same} of {options.runs} runs ended with the same bits,",
        f"after {len(kills)} kills, {kills.count('write')} during a write.",
    )
    sys.exit(same < options.runs)


if __name__ == "__main__":
    main()
