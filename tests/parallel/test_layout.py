import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcmort.errors import BadInput
from hpcmort.parallel.grid import deal_ages, grid_shape, work_by_age
from hpcmort.parallel.launch import check_launcher


@given(st.integers(1, 1024), st.integers(1, 64))
def test_every_rank_has_a_place_on_the_grid(ranks, histories):
    groups, blocks = grid_shape(ranks, histories, 45)
    assert groups * blocks == ranks and groups <= histories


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
