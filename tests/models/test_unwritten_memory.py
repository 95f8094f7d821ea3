"""No result depends on what new memory happens to hold."""

import every_kernel
import pytest
from helpers import assert_same_bits, cli

from hpcmort.models import MODELS

NO_SHORTCUT = {"GLIBC_TUNABLES": "glibc.malloc.tcache_count=0"}  # small blocks would otherwise escape the poison


@pytest.mark.timeout(600)  # it may be the first to compile every model
def test_memory_filled_with_nan_changes_no_bit(tmp_path):
    runs = [run for model in MODELS for run in every_kernel.run_all(tmp_path / "clean", model)]
    poisoned = cli(tmp_path / "nan", *MODELS, "--poison", program=[every_kernel.__file__], env=NO_SHORTCUT)
    assert poisoned.returncode == 0, poisoned.stderr
    for run in runs:
        assert_same_bits(run.path, tmp_path / "nan" / run.model / run.path.name)
