import errno
import os

import h5py
import numpy as np
import pytest
import xarray as xr

from hpcmort.errors import BadInput, HpcmortError
from hpcmort.parallel import files
from hpcmort.parallel.team import alone
from hpcmort.storage.fields import array, labels
from hpcmort.storage.layout import Damaged
from hpcmort.storage.reader import StoredFile
from hpcmort.storage.writer import write

VALUES = np.random.default_rng(0).random((2, 300))
FIELDS = labels(state=["boom", "récession"]) | {
    "x": array(VALUES, "state", "year"),
    "n": array(7),
    "none": array(np.zeros((0, 2)), "step", "state"),
}


@pytest.fixture
def path(tmp_path):
    write(tmp_path / "a: b.h5", FIELDS, {"deck": 'title = "é"', "stage": "one"}, alone())
    return tmp_path / "a: b.h5"


def read(path):
    with StoredFile(path) as stored:
        stored.verify()
        return stored.header, list(stored["state"]), stored["x"].tolist(), int(stored["n"])


def test_a_file_reads_back_and_opens_in_xarray(path):
    assert read(path) == ({"deck": 'title = "é"', "stage": "one"}, ["boom", "récession"], VALUES.tolist(), 7)
    with xr.open_dataset(path) as dataset:
        np.testing.assert_array_equal(dataset["x"].sel(state="récession"), VALUES[1])
        assert dataset["x"].dims == ("state", "year") and dataset.attrs["format_version"] == 1


def test_no_cut_or_flipped_byte_is_read_as_other_data(path):
    whole, truth, caught = path.read_bytes(), read(path), 0
    for place in range(0, len(whole), 37):
        for damaged in (whole[:place], whole[:place] + bytes([whole[place] ^ 0x10]) + whole[place + 1 :]):
            path.write_bytes(damaged)
            try:
                assert read(path) == truth  # the byte was padding
            except Damaged:
                caught += 1
    assert caught > (len(whole) + VALUES.nbytes) // 37


def test_a_newer_format_is_refused(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(BadInput, match="Upgrade"):
        StoredFile(path)


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (OSError(errno.ENOSPC, "full"), "No space left.*Free some space"),
        (OSError(errno.EROFS, "read-only"), "Read-only.*writable"),
        (OSError("Unable to create file (unable to lock file, errno = 38)"), "HDF5_USE_FILE_LOCKING=FALSE"),
    ],
)
def test_a_failed_write_names_its_cure_and_leaves_the_old_file(path, monkeypatch, error, message):
    def fail(*arguments):
        raise error

    before = path.read_bytes()
    monkeypatch.setattr(files, "reserve", fail)
    with pytest.raises(HpcmortError, match=message):
        write(path, FIELDS, {}, alone(), path.with_name("previous.h5"))
    assert path.read_bytes() == before and os.listdir(path.parent) == [path.name]
