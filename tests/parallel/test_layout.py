import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcmort.errors import BadInput
from hpcmort.parallel.launch import check_launcher
from hpcmort.parallel.placement import Placement, deal_ages, even_nodes, work_by_age
from hpcmort.parallel.rows import halo_shipments


@given(st.lists(st.integers(1, 40), min_size=1, max_size=9), st.integers(1, 64))
def test_every_rank_has_one_place_and_every_age_one_node(sizes, histories):
    nodes = np.split(np.random.default_rng(0).permutation(sum(sizes)), np.cumsum(sizes)[:-1])
    placement = Placement(nodes, histories, 45)
    assert len({placement.place_of(rank) for rank in range(sum(sizes))}) == sum(sizes)
    for block, node in enumerate(placement.node_of_block):
        assert set(placement.holders[block]) <= set(nodes[node])
    assert placement.groups <= histories


@pytest.mark.parametrize(("ranks", "nodes", "histories"), [(12, 4, 4), (64, 4, 16), (1024, 8, 128)])
def test_nodes_share_the_ages_evenly_and_no_rank_is_idle(ranks, nodes, histories):
    placement = Placement(even_nodes(ranks, nodes), histories, 45)
    assert np.bincount(placement.node_of_block[placement.block_of_age]).max() == -(-45 // nodes)
    assert placement.idle_ranks() == 0


def test_too_few_histories_leave_ranks_idle():
    assert Placement(even_nodes(1024, 8), 8, 45).idle_ranks() == 1024 - 8 * 45


@given(st.lists(st.integers(1, 4), min_size=1, max_size=5), st.integers(0, 10**6))
def test_each_wanted_row_is_shipped_once_and_no_other(sizes, seed):
    random, nodes = np.random.default_rng(seed), np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
    bounds = np.array([0, *np.sort(random.integers(0, 31, len(sizes) - 1)), 30])
    wanted = [np.flatnonzero(random.random(30) < 0.4) for _ in sizes]
    moves = halo_shipments(nodes, bounds, wanted)
    for node, ranks in enumerate(nodes):
        arriving = [row for move in moves if move.target in ranks for row in range(move.first, move.last)]
        assert sorted(arriving) == [row for row in wanted[node] if not bounds[node] <= row < bounds[node + 1]]
        assert all(bounds[node] <= m.first < m.last <= bounds[node + 1] for m in moves if m.source in ranks)


@pytest.mark.parametrize("blocks", range(2, 16))
def test_blocks_of_ages_share_out_memory_and_work(blocks):
    block, work = deal_ages(45, blocks), work_by_age(45)
    assert np.bincount(block).max() <= np.ceil(45 / blocks) + 1
    assert np.bincount(block, work).max() < 1.07 * work.sum() / blocks


@pytest.mark.parametrize("variable", ["PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"])
def test_lone_processes_are_refused_but_a_batch_script_is_not(variable):
    with pytest.raises(BadInput, match="does not match the MPI library"):
        check_launcher(1, "MPICH", {variable: "4"})
    check_launcher(4, "MPICH", {variable: "4"})
    check_launcher(1, "MPICH", {"SLURM_NTASKS": "4"})
