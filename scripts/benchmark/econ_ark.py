"""Solve Krusell and Smith (1998) with econ-ark's defaults, and save what is needed to compare with it.

python scripts/benchmark/econ_ark.py OUTPUT.json     (in an environment with the `benchmark` extra)
"""

import json
import sys
import time
from importlib.metadata import version
from pathlib import Path

from HARK.ConsumptionSaving.ConsAggShockModel import KrusellSmithEconomy, KrusellSmithType


def main() -> None:
    started = time.process_time()
    households = KrusellSmithType()
    economy = KrusellSmithEconomy(agents=[households])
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
