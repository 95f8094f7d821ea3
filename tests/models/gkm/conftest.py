import pytest
from gkm_helpers import solve


@pytest.fixture(scope="session")
def solved(tmp_path_factory):
    """Tests of economics need tighter tolerances than the others."""
    return solve(tmp_path_factory.mktemp("solved") / "run", {})
