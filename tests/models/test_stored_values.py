"""Files that record no utility offset hold values of the plain form, c^(1 - gamma) / (1 - gamma)."""

import shutil

import h5py
import numpy as np
import pytest
from small_decks import solve

import hpcmort
from hpcmort.models import room, solver_of
from hpcmort.models.stored_values import OFFSET
from hpcmort.storage.fields import Array


def without(folder, name):
    with h5py.File(folder / "results.h5", "a", locking=False) as file:
        del file[name]
    return hpcmort.open_results(folder)


@pytest.mark.parametrize("name", ["campbell_cocco/arm_low", "corbae_quintin/benchmark", "fazilet/cf2"])
def test_a_checkpoint_that_has_lost_its_digits_is_solved_again(tmp_path, monkeypatch, name):
    solver = solver_of(name.partition("/")[0])
    state = solver.state

    def plain(self):
        return {
            key: Array(field.values + 1e5, field.dims) if key.startswith(("step_", "active")) else field
            for key, field in state(self).items()
            if key != OFFSET
        }

    with monkeypatch.context() as patch:
        patch.setattr(solver, "state", plain)
        first = solve(tmp_path / "first", name, {"preferences.risk_aversion": 0.99999})
    (again := tmp_path / "again").mkdir()
    shutil.copy(first.path / "checkpoint.h5", again)
    assert hpcmort.run(first.deck, again, quiet=True, report=False).moments == first.moments
    assert "solved again" in (again / "run.log").read_text()


def test_values_of_two_forms_are_not_compared(tmp_path):
    run = solve(tmp_path / "new", "corbae_quintin/benchmark", {"preferences.risk_aversion": 1.1})
    old = without(shutil.copytree(run.path, tmp_path / "old"), OFFSET)
    compare = room("corbae_quintin", "exhibits").relative_moments
    assert compare(run, run)["welfare_gain"].value == 0 and compare(run, old) == {}


def test_with_log_utility_an_undeflated_bequest_is_deflated_before_a_comparison(tmp_path):
    log = {"preferences.risk_aversion": 1.0, "contract.premium": 0.02, "housing.growth": 0.01}
    new, old = (solve(tmp_path / k, "campbell_cocco/arm_low", log) for k in "ab")
    old, beta = without(old.path, OFFSET), 0.98 ** np.arange(9)
    # Its value lacked -beta^T b theta E log(price), over the weight of all utility.
    old.moments["equivalent_consumption"] *= np.exp(beta[8] * 400 * 0.3 * 0.08 / (beta[:8].sum() + beta[8] * 400 * 1.3))
    assert room("campbell_cocco", "exhibits").relative_moments(old, new)["welfare_gain"].value == pytest.approx(
        0, abs=1e-9
    )
