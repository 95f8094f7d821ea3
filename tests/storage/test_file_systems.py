"""The writer and reader on mocks of cluster file systems."""

import errno
import os

import h5py
import numpy as np
import pytest

from hpcmort.errors import HpcmortError, WriteFailed
from hpcmort.parallel import files
from hpcmort.parallel.team import alone
from hpcmort.storage.fields import array
from hpcmort.storage.layout import Damaged
from hpcmort.storage.reader import StoredFile
from hpcmort.storage.writer import write


def checkpoint(folder, number):
    write(folder / "new.h5", {"x": array(np.full(9999, number), "i")}, {}, alone(), folder / "old.h5")


def kept(folder):
    found = {}
    for path in folder.iterdir():
        with StoredFile(path) as stored:
            stored.verify()
            found[path.name] = stored["x"][0]
    return found


def test_a_client_that_remembers_names_writes_into_no_published_file(tmp_path, monkeypatch):
    remembered = {}

    def write_as_nfs_client(path, extents, team):
        if path not in remembered:
            remembered[path] = os.open(path, os.O_WRONLY)
        for offset, values in extents:
            os.pwrite(remembered[path], values.tobytes(), offset)

    monkeypatch.setattr(files, "write_extents", write_as_nfs_client)
    for number in (1, 2, 3):
        checkpoint(tmp_path, number)
    for descriptor in remembered.values():
        os.close(descriptor)
    assert kept(tmp_path) == {"new.h5": 3, "old.h5": 2}


def test_a_write_that_is_lost_in_silence_costs_neither_checkpoint(tmp_path, monkeypatch):
    for number in (1, 2):
        checkpoint(tmp_path, number)
    monkeypatch.setattr(files, "write_extents", lambda *arguments: None)
    with pytest.raises(WriteFailed, match="could not be read back"):
        checkpoint(tmp_path, 3)
    assert kept(tmp_path) == {"new.h5": 2, "old.h5": 1}


def test_drafts_of_killed_runs_are_cleared_and_nothing_else(tmp_path):
    for name in ("new.h5.tmp", "new.0123456789ab.h5.tmp", "new.mine.h5.tmp"):
        (tmp_path / name).touch()
    checkpoint(tmp_path, 1)
    assert sorted(os.listdir(tmp_path)) == ["new.h5", "new.mine.h5.tmp"]


@pytest.mark.parametrize(
    "error", [OSError(errno.ESTALE, "stale"), KeyError("Unable to open object (file read failed: errno = 5, ...)")]
)
def test_a_failed_read_is_not_damage(tmp_path, monkeypatch, error):
    def fail(*arguments):
        raise error

    checkpoint(tmp_path, 1)
    monkeypatch.setattr(h5py.Dataset, "__getitem__", fail)
    with pytest.raises(HpcmortError, match="may be sound") as raised:
        kept(tmp_path)
    assert not isinstance(raised.value, Damaged)


def test_space_is_reserved_only_where_that_takes_no_writing(tmp_path, monkeypatch):
    monkeypatch.delattr(os, "posix_fallocate")  # which writes every block where it has no support
    with (path := tmp_path / "holes").open("wb") as file:
        file.truncate(4_000_000)
    with monkeypatch.context() as patch:
        patch.setattr(files, "_fallocate", lambda *arguments: errno.EOPNOTSUPP)
        files.reserve(path)
        assert path.stat().st_blocks * 512 < 100_000
        patch.setattr(files, "_fallocate", lambda *arguments: errno.EDQUOT)
        with pytest.raises(OSError, match="quota"):
            files.reserve(path)
    with path.open("r+b") as file:
        number = files._fallocate(file.fileno(), 4_000_000)
    assert number == errno.EOPNOTSUPP or (number == 0 and path.stat().st_blocks * 512 >= 4_000_000)
