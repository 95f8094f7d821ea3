"""The US pages, on an economy whose grids are cut to the bone."""

import numpy as np
import pytest

import hpcmort
from hpcmort import api
from hpcmort.models.exhibits import Number
from hpcmort.runner.stops import StopRequests
from hpcmort.studies.us import answers, lock_in
from hpcmort.studies.us.pages import write_us_page
from hpcmort.studies.us.runs import Refined, Runs
from hpcmort.studies.us.scorecard import Estimate, estimates

SMALL = {
    "grid": {"savings": 7, "balances": 7, "terms": 2, "coupons": 2, "shortfall": 6, "prepayment": 8},
    "grid.renter_refinement": 2,
    "income.process.states": 2,
    "simulation.households": 0,
}
RISE = {
    "years": 5,
    "solver": {"extra_years": 4, "market_tolerance": 0.02, "spread_tolerance": 0.003, "horizon_tolerance": 0.1},
    "news": [{"year": 3, "paths": {"inflation": [0.05] * 4, "house_price": [1.0] * 4}}],
}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    load = api.load_deck
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(api, "load_deck", lambda deck, keys=None, **more: load(deck, SMALL | (keys or {}), **more))
        patch.setattr("hpcmort.report.together.write_run_report_together", lambda folder, team: None)
        yield Runs(api.job_team(), tmp_path_factory.mktemp("us"), "quick", StopRequests(None), False, False, set())


@pytest.fixture(scope="module")
def rise(runs):
    return hpcmort.scenario(runs.stationary(), RISE, quiet=True, report=False)


def test_another_supply_elasticity_leaves_the_baseline_where_it_is(runs):
    base, elastic = runs.stationary(), runs.stationary("frm", 2.0)
    assert elastic.deck.housing.supply_elasticity == 2 and elastic.path != base.path
    for name in ("mean_price", "ownership"):
        assert elastic.moments[name] == pytest.approx(base.moments[name], rel=1e-3)
    with pytest.raises(hpcmort.BadInput):
        runs._replace(collect=True).stationary("term_15")


def test_a_rise_in_rates_opens_a_gap_and_stops_refinancing(rise):
    assert lock_in.rate_gap(rise) > 0.5 and lock_in.change(rise, "refinancing_rate", 2022) < -0.2
    assert lock_in.moving_lost_per_point(rise, rise) == 0


def test_both_pages_are_written_and_keep_fitted_figures_apart(runs, rise, monkeypatch):
    base = runs.stationary()
    for name, run in (("stationary", base), ("with_risk", base), ("followed", rise)):
        monkeypatch.setattr(Runs, name, lambda *_, run=run: run)
    refined = {base.path: {"savings": base}, rise.path: {"savings": rise, "coupons": None}}
    monkeypatch.setattr(Runs, "refined", lambda _, run: Refined(run, refined[run.path]))
    for page in ("us", "us_answers"):
        write_us_page(page, runs)
    tested, fitted = (runs.folder / "us.md").read_text().split("## Fitted figures")
    assert f"of {len(estimates())} agree" in tested and "Ownership rate, ages" in fitted
    assert "ages" not in tested and "nan" not in tested
    assert "| +0.0% (0.0) |" in (runs.folder / "us_answers.md").read_text()


def test_a_figure_s_budget_adds_what_each_refinement_does_to_it(runs, monkeypatch):
    base, other = runs.stationary(), runs.stationary("term_50")
    price, gap = base.moments["mean_price"], other.moments["mean_price"] - base.moments["mean_price"]

    def error(**refined):
        monkeypatch.setattr(Runs, "refined", lambda *_: Refined(base, refined))
        (number,) = answers._with_budgets(runs, lambda run: [Number(run.moments["mean_price"])], [base])
        assert number.value == price
        return number.error

    assert abs(gap) > 0.01 and error(savings=other, terms=other, tolerance=base) == pytest.approx(2 * abs(gap))
    assert np.isnan(error(savings=other, terms=None)) and error() is None


def test_no_effect_agrees_with_no_estimate():
    assert not any(estimate.agrees_with(0.0) for estimate in estimates().values())
    verdicts = [Estimate(-0.2, -0.1, "").agrees_with(value) for value in (-0.26, -0.24, -0.08, -0.07, np.nan)]
    assert verdicts == [False, True, True, False, False]
