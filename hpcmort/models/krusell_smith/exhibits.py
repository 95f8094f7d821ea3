"""What reports of this model show."""

from collections.abc import Sequence

from hpcmort.models import labels
from hpcmort.models.exhibits import Chart, Check, Exhibit, Finished, Moment, Number, Panel, Series, grouped
from hpcmort.models.krusell_smith.parameters import Parameters
from hpcmort.models.labels import percent

MOMENTS = grouped(
    {
        "Capital": {
            "mean_capital": Moment("Mean capital", ".3f", True, "goods per household"),
            "sd_log_capital": Moment("S.d. of capital", ".4f", unit="in logs"),
        },
        "Forecast rule": {
            **{
                f"{term}_{state}": Moment(f"{term.title()} in {state} times", ".4f", True)
                for state in ("good", "bad")
                for term in ("intercept", "slope")
            },
            **{f"r_squared_{state}": Moment(f"R-squared in {state} times", ".7f") for state in ("good", "bad")},
            "den_haan_r2_40q": Moment(
                "R-squared 40 quarters ahead", ".6f", note="Den Haan's test, which chains the quarterly forecasts."
            ),
        },
    }
)
CHECKS = labels.CHECKS | {
    "residual_rules": Check(
        "Gap between the forecast rule and simulated capital", lambda deck: deck.solver.tolerance, ".1e", "In logs."
    ),
    "mass_at_asset_top": labels.CHECKS["mass_at_asset_top"]._replace(limit=1e-4),
}
FINDINGS = (
    "Capital averages {mean_capital}.",
    "Its mean alone forecasts it with an R-squared of {r_squared_good} in good times and {r_squared_bad} in bad times.",
)
COMPARISON_FINDINGS = ("Mean capital is {mean_capital_difference:# higher|# lower}.",)


def setting(deck: Parameters) -> list[str]:
    bad, good = map(percent, deck.aggregate.unemployment)
    return [
        f"Households save in capital against the risk of unemployment, which is {good} in good times and {bad} in bad "
        "times. A period is a quarter. They forecast aggregate capital with a rule that must agree with the simulation."
    ]


def group_notes(deck: Parameters) -> dict[str, str]:
    return {"Forecast rule": "The rule is log K' = intercept + slope x log K, where K is aggregate capital."}


def relative_moments(base: Finished, other: Finished) -> dict[str, Number]:
    return {}


def exhibits(runs: Sequence[Finished]) -> list[Exhibit]:
    paths = [run["capital"][0, :400] for run in runs]
    series = [
        Series(run.title, path["period"].values, path.values, colour=k)
        for k, (run, path) in enumerate(zip(runs, paths, strict=True))
    ]
    return [
        Chart("capital", "A simulated history", [Panel("Aggregate capital", "Quarter", "Goods per household", series)])
    ]
