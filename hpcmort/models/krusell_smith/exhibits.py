"""What reports of this model show."""

from collections.abc import Sequence

from hpcmort.models.exhibits import Chart, Exhibit, Finished, Moment, Number, Panel, Series

MOMENTS = {
    "mean_capital": Moment("Mean capital", ".3f", True),
    **{
        f"{term}_{state}": Moment(f"{term.title()} in {state} times", ".4f", True)
        for state in ("good", "bad")
        for term in ("intercept", "slope")
    },
    **{f"r_squared_{state}": Moment(f"R-squared in {state} times", ".7f") for state in ("good", "bad")},
    "sd_log_capital": Moment("S.d. of log capital", ".4f"),
    "den_haan_r2_40q": Moment("Den Haan R-squared at 40 quarters", ".6f"),
}


def relative_moments(base: Finished, other: Finished) -> dict[str, Number]:
    return {}


def exhibits(runs: Sequence[Finished]) -> list[Exhibit]:
    paths = [run["capital"][0, :400] for run in runs]
    series = [
        Series(run.title, path["period"].values, path.values, colour=k)
        for k, (run, path) in enumerate(zip(runs, paths, strict=True))
    ]
    return [Chart("capital", "A simulated history", [Panel("Aggregate capital", "Quarter", "Capital", series)])]
