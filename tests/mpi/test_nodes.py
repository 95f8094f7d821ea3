"""What ranks must share: the cache of kernels, and a run's folder.

The last rank plays a node that disagrees about the folder, by working in a directory of its own.
"""

import shutil

import pytest
from helpers import TINY, contents

import hpcmort
from hpcmort.models import solver_of
from hpcmort.parallel.team import world
from hpcmort.runner import checkpoints, compilation
from hpcmort.runner.folder import RunFolder
from hpcmort.storage.fields import array
from hpcmort.storage.writer import write

pytestmark = pytest.mark.mpi(min_size=4)


@pytest.fixture
def shared(mpi_tmp_path, monkeypatch):
    """The folder `run`, with a checkpoint, as all ranks but the last see it."""
    monkeypatch.setattr(checkpoints, "CACHE_SECONDS", 0.2)
    for name in ("shared/run", "apart"):
        (mpi_tmp_path / name).mkdir(parents=True, exist_ok=True)
    write(mpi_tmp_path / "shared/run/checkpoint.h5", {"x": array([1, 2], "i")}, {"n": 2}, world())
    monkeypatch.chdir(mpi_tmp_path / ("apart" if world().rank == 3 else "shared"))
    return mpi_tmp_path / "shared/run"


def test_a_folder_that_one_node_cannot_see_is_refused_before_anything_is_deleted(shared):
    before = world().by_leader(lambda: contents(shared))
    with pytest.raises(hpcmort.BadInput, match="cannot be seen from") as raised:
        hpcmort.run(TINY, "run", fresh=True, quiet=True)
    assert "fresh" not in str(raised.value) and world().by_leader(lambda: contents(shared)) == before


@pytest.mark.parametrize("sees", ["nothing", "an older file", "part of the file"])
def test_a_checkpoint_that_one_node_misreads_is_not_called_damaged(shared, sees):
    apart = shared.parents[1] / "apart/run"
    world().by_leader(lambda: shutil.copytree(shared, apart))
    if sees == "an older file":
        write(apart / "checkpoint.h5", {"x": array([0, 1], "i")}, {"n": 1}, world())
    elif sees == "nothing":
        world().by_leader((apart / "checkpoint.h5").unlink)
    else:
        world().by_leader(lambda: (apart / "checkpoint.h5").write_bytes((shared / "checkpoint.h5").read_bytes()[:99]))
    with pytest.raises(hpcmort.HpcmortError, match="may be sound"):
        checkpoints.newest_sound_checkpoint(RunFolder("run"), world())


def test_damage_that_all_see_is_damage(shared):
    world().by_leader(lambda: (shared / "checkpoint.h5").write_bytes(b"rubbish"))
    stored, problems = checkpoints.newest_sound_checkpoint(RunFolder(shared), world())
    assert stored is None and "is damaged" in problems[0]


def test_with_nothing_compiled_the_first_ranks_each_take_a_part_of_the_kernels(mpi_tmp_path, monkeypatch):
    solver, done = solver_of("gkm"), []
    parts = [lambda k=k, part=part: (part(), done.append(k)) for k, part in enumerate(solver.compile_in_parts())]
    monkeypatch.setattr(solver, "compile_in_parts", lambda: parts)
    monkeypatch.setattr(compilation, "compiled_marker", lambda _: mpi_tmp_path / "compiled")
    monkeypatch.setattr(compilation, "_compiled", set())
    compilation.compile_kernels(hpcmort.load_deck(TINY), world(), lambda: None)
    assert world().collect(done) == [[0], [1], [], []] and (mpi_tmp_path / "compiled").exists()
