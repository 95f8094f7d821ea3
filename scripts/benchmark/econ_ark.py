"""Solve Krusell and Smith (1998) with econ-ark's defaults, and save what is needed to compare with it.

    python scripts/benchmark/econ_ark.py OUTPUT.json [BELIEFS]     (with the `benchmark` extra installed)

In version 0.17.2 the households' transition arrays are built once, from the first guess of the aggregate saving rule,
so later updates of that rule never reach them. BELIEFS, JSON for the rule's intercepts and slopes, replaces that first
guess; the economy is then solved and simulated once.
"""

import json
import sys
import time
from importlib.metadata import version
from pathlib import Path

from HARK.ConsumptionSaving.ConsAggShockModel import KrusellSmithEconomy, KrusellSmithType


def main() -> None:
    beliefs = json.loads(sys.argv[2]) if len(sys.argv) > 2 else {}
    started = time.process_time()
    households = KrusellSmithType()
    economy = KrusellSmithEconomy(agents=[households], **beliefs)
    if beliefs:
        economy.max_loops = 1
    economy.make_Mrkv_history()
    economy.give_agent_params()
    economy.solve()
    seconds = time.process_time() - started
    # "Aprev" is the capital with which a period begins; "Mrkv" is 0 in bad times.
    series = {name: [float(x) for x in economy.history[key]] for name, key in (("capital", "Aprev"), ("state", "Mrkv"))}
    found = {"version": version("econ-ark"), "cpu_seconds": seconds, "discard": economy.T_discard, **series}
    Path(sys.argv[1]).write_text(json.dumps(found))


if __name__ == "__main__":
    main()
