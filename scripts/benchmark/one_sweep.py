"""One backward sweep of gkm/frm under scripts/on-nodes.sh: prints the bytes that crossed the emulated network.

The argument is a run whose forecast rules are used. It also runs on the first release, and so calls only what that had.
"""

import sys
from pathlib import Path

import psutil

import hpcmort
from hpcmort.models.base import finish
from hpcmort.models.gkm.solver import ModelSolver
from hpcmort.parallel.team import world
from hpcmort.storage.reader import StoredFile


def bytes_so_far() -> int:
    world().barrier()
    count = psutil.net_io_counters(pernic=True)["lo"].bytes_sent
    world().barrier()
    return count


if __name__ == "__main__":
    deck = hpcmort.load_deck("gkm/frm", {"grid": {"savings": 22, "balances": 39, "prices": 8}})
    solver = ModelSolver(deck, world())
    with StoredFile(Path(sys.argv[1], "checkpoint.h5")) as stored:
        solver.warm_start(stored)
    market = solver.equilibrium.market_at(deck)
    before = bytes_so_far()
    finish(market.solve())
    sent = bytes_so_far() - before
    solver.close()
    if world().leads:
        print(sent)
