"""Run under `mpiexec -n 4 python -m mpi4py -m pytest -x --with-mpi tests/mpi`; smaller teams are cut from the four."""

import numpy as np
import pytest
from gkm_helpers import HOUSEHOLDS, ONE_STATE
from helpers import assert_same_bits, tiny
from small_decks import small

import hpcmort
from hpcmort.api import run_on
from hpcmort.models.base import finish
from hpcmort.models.gkm.choices.division import Division
from hpcmort.models.gkm.cost import replay
from hpcmort.models.gkm.cost.memory import memory_of
from hpcmort.models.gkm.cost.plan import Plan
from hpcmort.models.gkm.economy import loans
from hpcmort.models.gkm.experiments.crisis import valued_states
from hpcmort.models.gkm.scenarios.loading import load_scenario
from hpcmort.models.gkm.solver import ModelSolver
from hpcmort.parallel import files, shared
from hpcmort.parallel import team as teams
from hpcmort.parallel.cluster import Cluster
from hpcmort.parallel.shared import NodeMemory
from hpcmort.parallel.team import Traffic, alone, even_bounds, world
from hpcmort.runner.stops import StopRequests
from hpcmort.storage.fields import Scattered, array
from hpcmort.storage.reader import StoredFile
from hpcmort.storage.writer import write

pytestmark = pytest.mark.mpi(min_size=4)

EVERYTHING = {
    "output.save": ["values", "policies", "distribution"],
    "simulation.fit_errors": True,
    "simulation.years": 75,  # each year costs collectives, which are slow where ranks outnumber cores
    "simulation.burn_in": 0,
    "solver": {"rule_tolerance": 0.1, "spread_tolerance": 0.006, "r_squared_tolerance": 1.0},
    "rate_reset": {
        "cuts": [0.02],
        "ltvs": [1.2],
        "ages": [28, 31],
        "savings": [0.0, 0.2],
        "income_nodes": [1, 2],
    },
    "crisis.surprise.contract.rate": "indexed",
}


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


class StopAt(StopRequests):
    def __init__(self, safe_point):
        super().__init__()
        self.left = safe_point

    def reason(self, seconds_needed=0.0):
        self.left -= 1
        return "a test" * (self.left == 0 and world().leads)


def run_on_first(ranks, deck, folder, stop_at=0):
    """Returns whether the run finished."""
    team, finished = world().split(int(world().rank < ranks)), True
    if world().rank < ranks:
        try:
            run_on(team, deck, folder, StopAt(stop_at), None, fresh=False, quiet=True, report=False)
        except hpcmort.Stopped:
            finished = False
    world().idle_barrier()
    team.free()
    return all(world().collect(finished))


@pytest.fixture(scope="module")
def on_one_rank(tmp_path_factory):
    folder = world().by_leader(lambda: tmp_path_factory.mktemp("one"))
    run_on_first(1, tiny(EVERYTHING), folder)
    return folder


@pytest.mark.parametrize(("ranks", "groups"), [(2, 1), (2, 2), slow(3, 1), (3, 3), slow(4, 1), (4, 2), (4, 4)])
def test_every_rank_count_and_grid_shape_gives_the_same_bits(on_one_rank, mpi_tmp_path, ranks, groups):
    """With four groups and three histories, one rank has no history."""
    run_on_first(ranks, tiny(EVERYTHING | {"parallel.history_groups": groups}), mpi_tmp_path)
    assert_same_bits(on_one_rank, mpi_tmp_path)


def test_a_run_passed_between_grid_shapes_gives_the_same_bits(on_one_rank, mpi_tmp_path):
    shapes, launches = [(4, 2), (1, 1), (3, 1), (4, 4), (2, 2)], 0
    while True:
        ranks, groups = shapes[launches % len(shapes)]
        launches += 1
        assert launches < 20  # the measurement starts again with three sweeps, which a launch must outlast
        if run_on_first(
            ranks,
            tiny(EVERYTHING | {"parallel.history_groups": groups}),
            mpi_tmp_path,
            stop_at=38 + launches % 4,
        ):
            break
    assert launches >= len(shapes)
    assert_same_bits(on_one_rank, mpi_tmp_path)


NEW_ECONOMY = {key: value for keys in HOUSEHOLDS.values() for key, value in keys.items()} | {
    "contracts": {
        "long": {"rate": "fixed", "term": 6, "portable": True, "prepayment_penalty": 0.02},
        "arm": {"rate": "indexed"},
    },
    "grid.terms": 3,
    "output.save": ["policies", "distribution"],
}


@pytest.mark.parametrize("stationary", [True, False])
def test_chosen_moves_and_a_menu_of_loans_give_the_same_bits(mpi_tmp_path, stationary):
    at_once = {
        "solver": {"rule_tolerance": 5.0, "spread_tolerance": 1.0, "r_squared_tolerance": 5.0},
        "simulation.years": 60,
    }
    deck = tiny(
        NEW_ECONOMY
        | (
            ONE_STATE
            if stationary
            else at_once | {"crisis": "none", "housing.supply_elasticity": 20.0, "aggregate.income_transition": None}
        )
    )
    for ranks in (1, 3):
        run_on_first(ranks, deck, mpi_tmp_path / str(ranks))
    assert_same_bits(mpi_tmp_path / "1", mpi_tmp_path / "3")


@pytest.mark.parametrize(
    "keys",
    [{"states": ["crisis"]}, {"news": [{"paths": {"log_income": [-0.02]}}, {"year": 2}]}],
    ids=["states", "news"],
)
def test_a_scenario_gives_the_same_bits(on_one_rank, mpi_tmp_path, keys):
    loose = {
        "years": 2,
        "solver": {"extra_years": 4, "market_tolerance": 0.05, "spread_tolerance": 0.01, "horizon_tolerance": 1.0},
    }
    deck = world().by_leader(lambda: load_scenario(hpcmort.open_results(on_one_rank), keys | loose, None))
    for ranks in (1, 4):
        run_on_first(ranks, deck, mpi_tmp_path / str(ranks))
    assert_same_bits(mpi_tmp_path / "1", mpi_tmp_path / "4")


def test_a_rank_with_no_cohort_changes_nothing(mpi_tmp_path):
    loose = {"rule_tolerance": 5.0, "spread_tolerance": 1.0, "r_squared_tolerance": 5.0}
    short_lives = tiny(
        {
            "life": {"years": 3, "working_years": 2},
            "housing.supply": 0.1,
            "parallel.history_groups": 1,
            "solver": loose,
            "grid.price_min": 0.05,
        }
    )
    for ranks in (1, 4):
        run_on_first(ranks, short_lives, mpi_tmp_path / str(ranks))
    assert_same_bits(mpi_tmp_path / "1", mpi_tmp_path / "4")
    assert "1 of the 4 ranks will have no cohort" in (mpi_tmp_path / "4" / "run.log").read_text()


def on_nodes(monkeypatch, node_of_rank):
    monkeypatch.setattr(teams.Team, "on_this_node", lambda team: team.split(node_of_rank[world().rank]))


@pytest.mark.parametrize(
    ("node_of_rank", "groups"),
    [slow([0, 0, 1, 1], 2), slow([0, 1, 1, 1], None), ([0, 1, 0, 2], None), slow([0, 1, 2, 3], 4)],
)
def test_any_nodes_give_the_same_bits(on_one_rank, mpi_tmp_path, monkeypatch, node_of_rank, groups):
    on_nodes(monkeypatch, node_of_rank)
    run_on_first(4, tiny(EVERYTHING | {"parallel.history_groups": groups}), mpi_tmp_path)
    assert_same_bits(on_one_rank, mpi_tmp_path)
    timing = hpcmort.open_results(mpi_tmp_path).summary["timing"]
    assert len(timing["state_bytes_by_node"]) == len(set(node_of_rank)) and min(timing["bytes_sent_by_rank"]) > 0
    assert sum(timing["bytes_sent_by_rank"]) == sum(timing["bytes_received_by_rank"])


@pytest.mark.parametrize(("node_of_rank", "groups"), [([0, 0, 0, 0], 4), ([0, 0, 1, 1], 2), ([0, 1, 1, 1], None)])
def test_the_job_holds_one_copy_of_the_policies(monkeypatch, node_of_rank, groups):
    on_nodes(monkeypatch, node_of_rank)
    before, solver = NodeMemory.held, ModelSolver(tiny({"parallel.history_groups": groups}), world())
    store, holders = solver.equilibrium.market_at(solver.deck).store, solver.grid.same_ages
    if holders.leads:
        store.policies.owns[:] = 1 + solver.grid.block
    world().barrier()
    assert (store.policies.owns == 1 + solver.grid.block).all()
    one_age = max(world().collect(sum(part[:1].nbytes for part in store.policies)))
    assert sum(world().collect(NodeMemory.held - before)) == 12 * one_age
    solver.close()


FEW_BLOCKS = {
    "aggregate": {
        "states": ["crisis", "loose_expansion"],
        "transition": [[0.6, 0.4], [0.1, 0.9]],
        "short_rate": [0.0026, 0.0326],
        "log_income": [0.1, 0.18],
        "income_transition": "one",
    },
    "credit.ltv_limit": [0.8, 0.95],
    "income": {"log_levels": [-0.3], "entrants": [1.0], "transitions": {"one": [[1.0]]}},
    "grid.prices": 3,
    "contract": {"price_indexation": 0.5, "conversion": {"to": "indexed"}, "underwater_refinancing": True},
}


def test_ranks_that_share_a_block_cut_it_by_regime(monkeypatch):
    monkeypatch.setattr(loans, "LOANS_PER_BATCH", 1)
    stores = []
    for team in (alone(), world()):
        solver = ModelSolver(tiny(FEW_BLOCKS | {"parallel.history_groups": team.size}), team)
        market = solver.equilibrium.market_at(solver.deck)
        finish(market.solve(np.arange(2)))
        used = [part for part in market.store.policies if part[0, 0].size > 1]
        stores.append([part.tobytes() for part in (*used, market.store.values)])
        solver.close()
    division = Division([range(4)], market.axes, market.tables.batches.size - 1)
    assert division.batches == 6 and division.share(0, 1).first_task % 6
    assert stores[0] == stores[1]


def test_without_room_for_windows_ranks_send_messages_and_say_so(on_one_rank, mpi_tmp_path, monkeypatch):
    monkeypatch.setattr(shared, "room_for_windows", lambda: 1000)
    monkeypatch.setattr(teams.MPI, "Win", None, raising=False)
    run_on_first(2, tiny(EVERYTHING | {"parallel.history_groups": 2}), mpi_tmp_path)
    assert "--shm-size" in (mpi_tmp_path / "run.log").read_text()
    assert_same_bits(on_one_rank, mpi_tmp_path)


@pytest.mark.parametrize("node_of_rank", [[0, 0, 0, 0], [0, 0, 1, 1], [0, 1, 1, 2]])
def test_a_sweep_sends_and_holds_what_was_projected(monkeypatch, node_of_rank):
    on_nodes(monkeypatch, node_of_rank)
    NodeMemory.most_held = before = NodeMemory.held
    solver = ModelSolver(tiny(), world())
    market, plan = (
        solver.equilibrium.market_at(solver.deck),
        Plan(tiny(), tiny().menu, Cluster(solver.grid.nodes.ranks)),
    )
    sent = Traffic.sent
    finish(market.solve())
    assert sum(world().collect(Traffic.sent - sent)) == replay.sweep(plan).bytes_sent
    NodeMemory.most_held = NodeMemory.held
    finish(market.solve(valued_states(market.economy)))
    held, projected = np.bincount(node_of_rank, world().collect(NodeMemory.most_held - before)), memory_of(plan)
    np.testing.assert_allclose(held, projected.held + projected.sweep, rtol=0.01)
    solver.close()


def test_messages_and_writes_longer_than_the_limit_go_in_pieces(mpi_tmp_path, monkeypatch):
    monkeypatch.setattr(teams, "LARGEST_MESSAGE", 64)
    monkeypatch.setattr(files, "LARGEST_WRITE", 64)
    team, truth = world(), np.arange(3 * 5 * 20.0).reshape(3, 5, 20)
    mine = np.arange(3) == team.rank
    np.testing.assert_array_equal(team.merge(truth * mine[:, None, None]), truth)
    copy = truth * team.leads
    team.broadcast(copy)
    np.testing.assert_array_equal(copy, truth)

    parts = {(int(row),): truth[row] for row in np.flatnonzero(mine)}  # the last rank has nothing to write
    fields = {
        "split": Scattered(parts, ("a", "b", "c"), truth.shape, float, 1),
        "whole": array(truth, "a", "b", "c"),
    }
    write(mpi_tmp_path / "file.h5", fields, {}, team)
    with StoredFile(mpi_tmp_path / "file.h5") as stored:
        stored.verify(team)
        np.testing.assert_array_equal([stored["split"], stored["whole"]], [truth, truth])


def test_rows_are_shared_unevenly():
    team, truth = world(), np.arange(6.0).reshape(3, 2)
    bounds, rows = even_bounds(3, team.size), np.zeros((3, 2))
    rows[bounds[team.rank] : bounds[team.rank + 1]] = truth[bounds[team.rank] : bounds[team.rank + 1]]
    team.share_rows(rows, bounds)
    np.testing.assert_array_equal(rows, truth)


def test_one_ranks_failure_is_raised_on_all():
    def fail_on_two():
        if world().rank == 2:
            raise hpcmort.BadInput("from two")

    with pytest.raises(hpcmort.BadInput, match="from two"):
        world().together(fail_on_two)


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("corbae_quintin/crisis", {"simulation.loans": 200}),
        ("corbae_quintin/pooling", {"preferences.risk_aversion": 2.0}),
        (
            "campbell_cocco/as_published/frm_2005",
            {"simulation.paths": 12, "stress.house_growth": [0.1653, 0, -0.3, 0, 0]},
        ),
        ("fazilet/cf2", {"grid.rates": 3}),
    ],
)
def test_the_other_models_resume_on_any_ranks_with_the_same_bits(mpi_tmp_path, name, overrides):
    deck, folder = small(name, overrides), mpi_tmp_path
    assert run_on_first(1, deck, folder / "alone")
    assert not run_on_first(3, deck, folder / "broken", stop_at=2)
    assert run_on_first(4, deck, folder / "broken")
    assert_same_bits(folder / "alone", folder / "broken")
