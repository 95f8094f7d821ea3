"""From a scenario's file and a finished run to the deck that is solved."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

import numpy as np
from pydantic import ValidationError

from hpcmort.decks import load
from hpcmort.decks.catalogue import locate_scenario
from hpcmort.decks.explain import explain
from hpcmort.decks.text import read_text
from hpcmort.decks.values import mark_files, plain
from hpcmort.errors import BadInput
from hpcmort.models import SCENARIO
from hpcmort.models.exhibits import Finished
from hpcmort.models.gkm.scenarios.parameters import Parameters, Scenario
from hpcmort.models.gkm.scenarios.supervisory import read_supervisory


def _solution(run: Finished) -> dict[str, Any]:
    """The first release kept the spreads by state alone, and the cost of capital only as a moment."""
    spreads = run["pool_spread" if "pool_spread" in run.dataset else "spread"].values
    shares = run["state_share"].values
    own = shares @ np.repeat(
        np.broadcast_to(run.deck.lender.cost_of_capital, len(run.deck.aggregate.states)),
        shares.size // len(run.deck.aggregate.states),
    )
    return {
        "prices": run["price_grid"].values.tolist(),
        "rules": run["forecast_rules"].values.tolist(),
        "spreads": spreads.ravel().tolist(),
        "kappa_shift": float(run.moments["cost_of_capital"] - own) * (run.deck.lender.target_spread is not None),
    }


def load_scenario(
    run: Finished, source: str | Path | Mapping[str, Any], overrides: Mapping[str, Any] | None
) -> Parameters:
    if run.deck.model != "gkm":
        raise BadInput(
            f"A scenario starts from a run of gkm, and this is one of {run.deck.model}. Name another folder."
        )
    if isinstance(source, Mapping):
        folder, tables = Path(), {"title": "Scenario", **plain(dict(source), "scenario")}
    else:
        path = locate_scenario(source)
        folder, tables = path.parent, {"title": path.stem, **load.parse(read_text(path), str(path))}
    if "extends" in tables or tables.get("model", SCENARIO) != SCENARIO:
        raise BadInput(
            "This is a deck, not a scenario. Solve it with `hpcmort run`, or write its keys as a [[news]] reform."
        )
    tables = {key: value for key, value in tables.items() if key not in ("economy", "solution")}  # as in a stored one
    tables |= {"model": SCENARIO, "resolution": run.deck.resolution}
    scenario = cast(Scenario, load.validate(mark_files(tables, folder), lambda _: Scenario, overrides))
    tables = scenario.to_dict()
    for number, (news, given) in enumerate(zip(scenario.news, tables["news"], strict=True)):
        if table := news.supervisory:
            key, inflation = f"news.{number}.supervisory", float(np.mean(run.deck.aggregate.inflation))
            paths, notes = read_supervisory(key, folder / Path(table.file).expanduser(), table, inflation)
            if both := paths.keys() & given["paths"].keys():
                raise BadInput(
                    f"news.{number}.paths.{min(both)}: the supervisory table gives it too. Remove one of them."
                )
            given |= {"paths": given["paths"] | paths, "notes": [*news.notes, *notes]}
            del given["supervisory"]
    try:
        return Parameters.model_validate(tables | {"economy": run.deck.to_dict(), "solution": _solution(run)})
    except ValidationError as error:
        raise BadInput(explain(error, Parameters)) from None
