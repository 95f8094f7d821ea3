import os

import pytest
from hypothesis import settings

from hpcmort.parallel.launch import default_to_one_thread

default_to_one_thread()
# Tests start more ranks than there may be cores, and may run as root in a container.
os.environ.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")
os.environ.setdefault("OMPI_MCA_rmaps_base_oversubscribe", "1")
os.environ.setdefault("OMPI_MCA_mpi_yield_when_idle", "1")
os.environ.setdefault("OMPI_ALLOW_RUN_AS_ROOT", "1")
os.environ.setdefault("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_itemcollected(item):
    if item.path.parent.name == "slow":
        item.add_marker("slow")


@pytest.fixture(scope="session")
def solved(tmp_path_factory):
    """An unbroken run of the tiny deck. Tests may read it, and copy it to change it."""
    from helpers import TINY

    import hpcmort

    return hpcmort.run(TINY, tmp_path_factory.mktemp("solved") / "run", quiet=True)
