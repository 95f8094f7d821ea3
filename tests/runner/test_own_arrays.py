import pickle
import shutil

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, arrays

import hpcmort

RELEASED = ROOT / "tests/released/format_1"


@pytest.fixture
def folder(tmp_path, solved):
    return shutil.copytree(solved.path, tmp_path / "run")


def test_results_outlive_a_fresh_run_in_their_folder(folder, solved):
    first = pickle.loads(pickle.dumps(hpcmort.open_results(folder)))
    second = hpcmort.run(solved.deck, folder, overrides={"housing.rent": 0.19}, fresh=True, quiet=True, report=False)
    np.testing.assert_array_equal(first["price"], arrays(solved.path)["price"])
    assert first.panel().equals(solved.panel()) and not second["price"].equals(first["price"])


def test_results_outlive_a_change_of_directory_and_pickle_without_their_arrays(folder, solved, monkeypatch):
    monkeypatch.chdir(folder.parent)
    results = hpcmort.open_results("run")
    monkeypatch.chdir(folder)
    size = len(pickle.dumps(results))
    assert pickle.loads(pickle.dumps(results["price"])).equals(solved["price"])
    results.dataset.load()
    assert len(pickle.dumps(results)) == size


@pytest.mark.parametrize("successor", [RELEASED / "gkm/results.h5", None])
def test_results_that_another_process_replaced_say_so(folder, solved, successor):
    unopened, closed = hpcmort.open_results(folder), hpcmort.open_results(folder)
    price = closed["price"]
    with xr.set_options(file_cache_maxsize=1):  # as when many files are open
        assert hpcmort.open_results(solved.path)["price"].size
    (folder / "results.h5").unlink()
    if successor:
        shutil.copy(successor, folder)
    for read in (unopened.panel, price.load):
        with pytest.raises(hpcmort.HpcmortError, match="was replaced or removed"):
            read()
