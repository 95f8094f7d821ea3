"""Solve the retirement model with the dcegm package, and print its times and errors as JSON.

python scripts/benchmark/retirement_dcegm.py     (with the `benchmark` extra installed)
"""

import json

import dcegm
import jax
import numpy as np
from dcegm.toy_models import load_example_model_functions
from retirement import BETA, CASH, DISUTILITY, NODES, PERIODS, WAGE, savings_grid, trial

jax.config.update("jax_enable_x64", True)

PARAMETERS = {
    "discount_factor": BETA,
    "delta": DISUTILITY,
    "rho": 1.0,
    "constant": float(np.log(WAGE)),
    **dict.fromkeys(("exp", "exp_squared", "income_shock_std", "income_shock_mean", "interest_rate"), 0.0),
    "taste_shock_scale": 1e-12,  # it may not be zero
    "consumption_floor": 1e-3,
}


def on_grid(nodes: int) -> dict[str, float]:
    grids = {"assets_end_of_period": savings_grid(nodes)}
    model = dcegm.setup_model(
        model_config={"n_periods": PERIODS, "choices": [0, 1], "continuous_states": grids, "n_quad_points": 1},
        model_specs={"min_age": 20, "n_choices": 2},
        **load_example_model_functions("dcegm_paper"),
    )
    solve = model.get_solve_func()  # compiled once, unlike `model.solve`
    solved, start = solve(PARAMETERS), np.zeros(CASH.size, int)
    workers = {"period": start, "lagged_choice": start, "assets_begin_of_period": CASH}
    consumption, values = np.swapaxes(
        [solved.policy_and_value_for_states_and_choices(workers, start + choice) for choice in (0, 1)], 0, 1
    )
    chosen = consumption[values.argmax(axis=0), np.arange(CASH.size)]
    return trial(lambda: jax.block_until_ready(solve(PARAMETERS).value), chosen)


if __name__ == "__main__":
    print(json.dumps({nodes: on_grid(nodes) for nodes in NODES}))
