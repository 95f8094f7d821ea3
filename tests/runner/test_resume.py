import errno
import fcntl
import json
import shutil

import numpy as np
import pytest
from gkm_helpers import TIGHT
from helpers import TINY, assert_same_bits, contents

import hpcmort
from hpcmort.runner.folder import RunFolder
from hpcmort.runner.status import read_status
from hpcmort.runner.stops import StopRequests, parse_wall_time


def run(folder, overrides=None, **options):
    return hpcmort.run(TINY, folder, overrides=overrides, **{"quiet": True, "report": False, **options})


@pytest.fixture
def capped(tmp_path):
    with pytest.raises(hpcmort.NotConverged, match=r"solver\.max_iterations=6"):
        run(tmp_path / "run", {"solver.max_iterations": 3})
    return RunFolder(tmp_path / "run")


@pytest.mark.parametrize("overrides", [{}, {"crisis.surprise.contract.rate": "indexed"}], ids=["plain", "surprise"])
def test_a_run_stopped_again_and_again_ends_with_the_same_bits(tmp_path, monkeypatch, overrides):
    run(tmp_path / "unbroken", overrides)
    stopped_in = set()
    while True:
        safe_points = iter(range(1, 10**6))
        # A sweep of the twelve ages is done again after each stop, so this moves on by one safe point.
        patience = 25 if overrides else 13
        monkeypatch.setattr(StopRequests, "reason", lambda *_, n=safe_points, p=patience: "a test" * (next(n) == p))
        try:
            run(tmp_path / "broken", overrides)
            break
        except hpcmort.Stopped:
            stopped_in.add(read_status(RunFolder(tmp_path / "broken"))["stage"])
    assert stopped_in == {"equilibrium", "measurement"} | ({"surprise"} if overrides else set())
    assert_same_bits(tmp_path / "unbroken", tmp_path / "broken")


def test_the_iteration_cap_gives_no_result_and_a_higher_cap_goes_on(capped, solved):
    summary = json.loads(capped.summary.read_text())
    assert (summary["converged"], summary["moments"]) == (False, {})
    with pytest.raises(hpcmort.NotConverged):
        hpcmort.open_results(capped.path)
    with pytest.raises(hpcmort.NotConverged, match="after 3 iterations"):
        run(capped.path, {"solver.max_iterations": 3})
    run(capped.path)
    assert_same_bits(capped.path, solved.path)
    assert "after iteration 3" in capped.log.read_text()


@pytest.mark.parametrize(
    "damage", [lambda data: data[: len(data) // 2], lambda data: data[:-40] + bytes(40), lambda data: b""]
)
def test_a_damaged_checkpoint_is_reported_and_the_previous_one_used(capped, solved, damage):
    capped.checkpoint.write_bytes(damage(capped.checkpoint.read_bytes()))
    assert read_status(capped)["checkpoint"] == "checkpoint.previous.h5"
    run(capped.path)
    assert "is damaged" in capped.log.read_text() and "after iteration 2" in capped.log.read_text()
    assert_same_bits(capped.path, solved.path)


def test_two_damaged_checkpoints_are_not_overwritten(capped):
    for path in capped.checkpoints():
        path.write_bytes(b"rubbish")
    with pytest.raises(hpcmort.HpcmortError, match=r"No sound checkpoint.*--fresh"):
        run(capped.path)
    assert capped.checkpoint.read_bytes() == b"rubbish"


def test_a_finished_run_is_left_alone_and_another_deck_is_refused(tmp_path, solved):
    folder = shutil.copytree(solved.path, tmp_path / "run")
    before = contents(folder)
    run(folder)
    with pytest.raises(hpcmort.BadInput, match=r"housing\.rent: 0\.2 there, 0\.19 here"):
        run(folder, {"housing.rent": 0.19})
    assert contents(folder) == before and "is done" in (folder / "run.log").read_text()
    assert run(folder, {"housing.rent": 0.19}, fresh=True).moments != solved.moments


def test_editing_a_runs_deck_does_not_pass_for_the_same_run(capped):
    capped.deck.write_text(capped.deck.read_text().replace("rent = 0.2", "rent = 0.19"))
    with pytest.raises(hpcmort.BadInput, match=r"housing\.rent"):
        hpcmort.run(capped.deck, capped.path)


def test_damaged_results_are_written_again(tmp_path, solved):
    folder = shutil.copytree(solved.path, tmp_path / "run")
    (folder / "results.h5").write_bytes(b"")
    with pytest.raises(hpcmort.HpcmortError, match="damaged"):
        hpcmort.open_results(folder)
    run(folder)
    assert_same_bits(folder, solved.path)


def test_a_users_files_are_not_lost(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(hpcmort.BadInput, match=r"report\.html is not from a run"):
        run(tmp_path)
    (tmp_path / "report.html").unlink()
    shutil.copy(TINY, tmp_path / "deck.toml")
    hpcmort.run(tmp_path / "deck.toml", tmp_path, quiet=True, report=False)
    assert (tmp_path / "deck.original.toml").read_text() == TINY.read_text()


@pytest.mark.parametrize("file_system_locks", [True, False])
def test_two_runs_cannot_share_a_folder(capped, monkeypatch, file_system_locks):
    def no_locks(*arguments):
        raise OSError(errno.ENOSYS, "not implemented")

    if not file_system_locks:
        monkeypatch.setattr(fcntl, "flock", no_locks)
    with capped.locked():
        assert read_status(capped)["state"].startswith("running")
        with pytest.raises(hpcmort.BadInput, match="in use by process"):
            run(capped.path, fresh=True)
    assert read_status(capped)["state"] == "not converged"


def test_a_warm_start_takes_another_design_on_a_coarser_grid(tmp_path, solved):
    finer = {"contract.rate": "indexed", "grid.prices": 7, "grid.savings": 9} | TIGHT
    cold, warm = run(tmp_path / "cold", finer), run(tmp_path / "warm", finer, warm_start=solved.path)
    assert warm["residuals"][0, 0] < cold["residuals"][0, 0]
    assert warm.moments["mean_price"] == pytest.approx(cold.moments["mean_price"], rel=0.01)
    with pytest.raises(hpcmort.BadInput, match=r"--warm-start: There is no run in .*nowhere"):
        run(tmp_path / "other", warm_start=tmp_path / "nowhere")
    assert not (tmp_path / "other").exists()


def test_values_policies_and_the_distribution_can_be_saved(tmp_path):
    saved = run(tmp_path, {"output.save": ["values", "policies", "distribution"]})
    assert saved["household_value"].dims == ("age", "state", "price_node", "income_node", "column")
    np.testing.assert_allclose(saved["distribution"].sum(["age", "income_node", "column"]), 1, atol=1e-5)
    assert not saved["policy_owns"].isel(age=-1).any() and saved["policy_savings"].max() > 0


def test_a_deck_too_large_for_memory_is_refused_before_anything_is_written(tmp_path):
    with pytest.raises(hpcmort.BadInput, match=r"needs about .* GB.*grid\.savings"):
        run(tmp_path / "run", {"grid.savings": 50_000, "grid.balances": 50_000})
    assert not (tmp_path / "run").exists()


def test_wall_times():
    assert (parse_wall_time("01:02:03"), parse_wall_time("1-00:00:00")) == (3723, 86400)
    for text in ("10", "1:30", "-1:00:00", "00:00:00", "soon"):
        with pytest.raises(hpcmort.BadInput, match="HH:MM:SS"):
            parse_wall_time(text)
