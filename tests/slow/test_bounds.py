"""No kernel indexes beyond an array. Every kernel is compiled again for this, into a cache folder of its own."""

import every_kernel
import pytest
from helpers import cli, start

from hpcmort.models import MODELS

CHECKED = {"NUMBA_BOUNDSCHECK": "1"}
ONE_TOO_FAR = """
import numpy
from hpcmort.numerics.jit import inline, numba
last = inline(lambda values: values[values.size])
numba.njit(lambda values: last(values))(numpy.zeros(3))
"""


def test_the_checks_reach_the_innermost_helpers():
    assert "IndexError" in cli(program=["-c", ONE_TOO_FAR], env=CHECKED).stderr


@pytest.mark.timeout(900)
@pytest.mark.parametrize("model", MODELS)
def test_every_index_is_within_bounds(tmp_path, model):
    with start(tmp_path, model, program=[every_kernel.__file__], env=CHECKED) as process:
        _, errors = process.communicate()
    assert process.returncode == 0, errors
    assert len(list(tmp_path.glob(f"{model}/*/results.h5"))) == len(every_kernel.CASES[model])
