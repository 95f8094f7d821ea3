import pandas as pd
import pytest
from helpers import cli, contents, tiny
from small_decks import SMALL, small, solve

import hpcmort
from hpcmort.cli import hpcmort as commands
from hpcmort.decks.base import flatten
from hpcmort.decks.changes import CorrectedSolver
from hpcmort.models import MODELS
from hpcmort.parallel import memory
from hpcmort.runner.cost import estimate
from hpcmort.runner.stops import StopRequests
from hpcmort.studies.refinements import refinements_of, unrefined_sizes

ARM, SAVERS = "campbell_cocco/arm_low", "krusell_smith/benchmark"
DECKS = {model: f"{model}/benchmark" for model in SMALL} | {"campbell_cocco": ARM, "gkm": "gkm/frm"}


def changes(deck):
    return {name: refinement.after for name, refinement in refinements_of(deck).items()}


def solves(folder):
    return sum(log.read_text().count("Done in") for log in folder.rglob("run.log"))


@pytest.fixture
def loans(tmp_path):
    """A cheap loan and a dear one."""
    return [solve(tmp_path / name, ARM, {"contract.premium": rate}) for name, rate in (("low", 0.01), ("high", 0.03))]


def test_compare_takes_results_or_folders(loans):
    cheap, dear = loans
    table = hpcmort.compare(cheap, str(dear.path))
    assert table.equals(hpcmort.compare(cheap.path, dear)) and cheap.title == dear.title
    assert (list(table), table.index.name) == (list(cheap.table()), cheap.table().index.name)
    assert table["value"]["welfare_gain"] < 0 < table["value"]["profit_difference"]
    assert table["value"]["premium_difference"] == pytest.approx(0.02)


def test_compare_says_what_cannot_be_compared(loans, tmp_path):
    patient = solve(tmp_path / "patient", ARM, {"contract.premium": 0.01, "preferences.beta": 0.99})
    with pytest.warns(hpcmort.DeckNotice, match="Welfare cannot be compared"):
        assert "welfare_gain" not in hpcmort.compare(loans[0], patient).index
    wrong = {"different models": solve(tmp_path / "savers", SAVERS), "no run in": tmp_path, "not a run": patient.deck}
    for message, other in wrong.items():
        for function in (hpcmort.compare, hpcmort.accuracy):
            with pytest.raises(hpcmort.BadInput, match=message):
                function(patient, other)
    assert not list(tmp_path.glob("*accuracy"))


@pytest.mark.parametrize("model", MODELS)
def test_every_size_is_refined_and_every_refinement_is_a_valid_deck(model):
    deck = hpcmort.load_deck(DECKS[model])
    assert unrefined_sizes(deck) == []
    for keys in changes(deck).values():
        assert flatten(hpcmort.load_deck(deck, keys).to_dict()) == flatten(deck.to_dict()) | keys
        assert not any(key.startswith("simulation.") for key in keys)


def test_nodes_are_nested_steps_halved_and_tolerances_tightened():
    found = changes(small("corbae_quintin/benchmark", {"solver.tolerance": 0.3, "solver.tax_tolerance": 0.75}))
    assert found.pop("tolerance") == pytest.approx({"solver.tolerance": 0.1, "solver.tax_tolerance": 0.25})
    assert found == {"assets": {"grid.assets": 59}, "rate_step": {"grid.rate_step": 0.001}}


def test_coupons_are_refined_only_where_they_are_not_exact():
    assert changes(hpcmort.load_deck("us/cycle"))["coupons"] == {"grid.coupons": 3}
    for deck, nodes in (("us/cycle", 4), ("us/baseline", 2)):
        assert "coupons" not in changes(hpcmort.load_deck(deck, {"grid.coupons": nodes}))


def test_a_model_declares_its_own_refinements():
    found = changes(tiny({"grid": {"savings": 7, "renter_refinement": 4, "shortfall": 6, "prepayment": 12}}))
    assert list(found) == ["tolerance", "savings", "balances", "prices", "auxiliary"]
    assert list(found["tolerance"]) == ["solver.rule_tolerance", "solver.spread_tolerance"]
    assert found["savings"] == {"grid.savings": 13}
    assert found["auxiliary"] == {"grid.renter_refinement": 8, "grid.shortfall": 11, "grid.prepayment": 23}


def test_the_budget_is_near_the_distance_to_a_far_finer_solution(tmp_path, capsys):
    rough = solve(tmp_path / "rough", SAVERS, {"solver.tolerance": 3e-3})
    before = contents(rough.path)
    budget = hpcmort.accuracy(rough).loc["mean_capital"]
    fine = solve(tmp_path / "fine", SAVERS, {"grid": {"assets": 465, "capital": 9}, "solver.tolerance": 1e-5})
    assert 0.5 < abs(fine.moments["mean_capital"] - budget["value"]) / budget["total"] < 2
    assert budget["tolerance"] > 0 and budget["total"] == pytest.approx(budget["tolerance"] + budget["grid"])
    by_grid = {name: abs(budget[f"change_{name}"]) for name in ("assets", "capital")}
    assert (budget["largest_grid"], budget["unmeasured"]) == (max(by_grid, key=by_grid.get), "sampling")
    assert "sampling error that is not measured" in " ".join(capsys.readouterr().out.split())
    logs = [log.read_text() for log in tmp_path.glob("rough-accuracy/points/*/run.log")]
    assert len(logs) == 3 and all("Starting from" in log for log in logs) and contents(rough.path) == before


def test_a_comparison_refines_both_runs_and_solves_nothing_twice(loans, tmp_path):
    alone = [hpcmort.accuracy(run, quiet=True) for run in loans]
    done = solves(tmp_path)
    both = hpcmort.accuracy(*loans, quiet=True)
    assert solves(tmp_path) == done and both["value"].equals(hpcmort.compare(*loans)["value"])
    moved = alone[1]["change_cash"]["profit"] - alone[0]["change_cash"]["profit"]
    assert moved != 0 and both["change_cash"]["profit_difference"] == pytest.approx(moved)
    stored = pd.read_csv(tmp_path / "low-vs-high-accuracy/accuracy.csv", index_col="moment")
    assert stored["total"].to_dict() == pytest.approx(both["total"].to_dict())
    assert (hpcmort.accuracy(loans[0], loans[0], quiet=True)["total"] == 0).all()


def test_a_model_with_no_sampling_or_tolerance_says_so_in_80_columns(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    solve("run", "fazilet/benchmark", {"title": "<b>" + "long " * 8})
    hpcmort.accuracy("run")
    printed = capsys.readouterr().out
    assert max(map(len, printed.splitlines())) <= 80
    page = (tmp_path / "run-accuracy/accuracy.html").read_text()
    for text in (" ".join(printed.split()), page):
        assert "computed without sampling" in text and "has no solver tolerance" in text
    assert "<b>" not in page


def test_a_refinement_that_does_not_fit_is_reported(loans, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(memory, "node_limit", lambda: estimate(loans[0].deck, 1).bytes_per_rank + 1)
    with pytest.raises(hpcmort.NotConverged, match="incomplete"):
        commands.main(["accuracy", str(loans[0].path)], standalone_mode=False)
    row = pd.read_csv(tmp_path / "low-accuracy/accuracy.csv", index_col="moment").loc["profit"]
    assert row[["grid", "total"]].isna().all() and row["tolerance"] == 0 and row["unmeasured"] == "cash"
    for text in (row["failure"], capsys.readouterr().err, (tmp_path / "low-accuracy/accuracy.html").read_text()):
        assert "cash: This deck needs about" in " ".join(text.split())


def test_a_stopped_or_capped_budget_goes_on_and_is_the_same_on_two_ranks(tmp_path, monkeypatch):
    run = solve(tmp_path / "run", SAVERS)
    count = iter(range(10**6))
    with monkeypatch.context() as patch, pytest.raises(hpcmort.Stopped):
        patch.setattr(StopRequests, "reason", lambda *_: "a test" * (next(count) == 3))
        hpcmort.accuracy(run, quiet=True)
    capped = hpcmort.accuracy(run, overrides={"solver.max_iterations": 1}, quiet=True)
    assert capped["total"].isna().all() and capped["failure"].all()
    assert hpcmort.accuracy(run, quiet=True)["total"].notna().all()
    together = cli("accuracy", run.path, "-o", tmp_path / "two", ranks=2)
    assert together.returncode == 0 and together.stdout.count("Accuracy: ") == 1
    assert (tmp_path / "two/accuracy.csv").read_bytes() == (tmp_path / "run-accuracy/accuracy.csv").read_bytes()


def test_a_run_without_its_checkpoint_is_refined_from_cold(tmp_path):
    run = solve(tmp_path / "run", SAVERS)
    for checkpoint in run.path.glob("checkpoint*"):
        checkpoint.unlink()
    assert hpcmort.accuracy(run, quiet=True)["total"].notna().all()


def test_what_would_spoil_the_budget_or_the_run_is_refused(loans, tmp_path, monkeypatch):
    run, before = loans[0], contents(loans[0].path)
    with pytest.raises(hpcmort.BadInput, match="holds a run"):
        hpcmort.accuracy(run, output=run.path)
    with pytest.raises(hpcmort.BadInput, match=r"grid\.cash: that would change"):
        hpcmort.accuracy(run, overrides={"grid.cash": 20})
    (tmp_path / "accuracy.csv").write_text("mine")
    with pytest.raises(hpcmort.BadInput, match="did not write it"):
        hpcmort.accuracy(run, output=tmp_path)
    assert contents(run.path) == before and solves(tmp_path) == 2

    hpcmort.accuracy(run, quiet=True)
    monkeypatch.setattr(type(run.deck), "CHANGES", (*run.deck.CHANGES, CorrectedSolver("a sign")))
    with pytest.raises(hpcmort.BadInput, match="has been corrected"):
        hpcmort.accuracy(run.path)
    again = solve(run.path, ARM, {"contract.premium": 0.01})
    assert "before a correction" in hpcmort.accuracy(again, quiet=True)["failure"].iloc[0]
    assert not hpcmort.accuracy(again, quiet=True, fresh=True)["failure"].any()
