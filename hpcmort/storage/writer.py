"""Write one HDF5 file from all ranks.

The leader lays out the file: metadata, and room for every dataset. Then each rank writes its own parts,
through h5py's mpio driver if h5py has it, and else through MPI-IO at the datasets' offsets. The file takes
its name only once it is on disk and has been read back.
"""

import json
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hpcmort.errors import HpcmortError, Unreadable, WriteFailed
from hpcmort.parallel import files
from hpcmort.parallel.team import Team, even_bounds
from hpcmort.storage.fields import Attributes, Field, Fields, Scattered
from hpcmort.storage.layout import LIBRARY_VERSION, Damaged, check_locking, checksum
from hpcmort.storage.reader import StoredFile
from hpcmort.version import FORMAT_VERSION

_UNLABELLED = "This is a netCDF dimension but not a netCDF variable."
"""netCDF's fixed marker for a dimension that has no coordinates."""

_MOST_PARTS = 64


def writer_name() -> str:
    return "h5py-mpio" if h5py.get_config().mpi else "mpi-io"


@contextmanager
def reporting(path: Path) -> Iterator[None]:
    """Turn a failure to write `path` into a message for the user."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        check_locking(error, path)
        number = getattr(error, "errno", None)
        raise WriteFailed(
            f"Could not write {path}: {os.strerror(number) if number else error}. Free some space or make the "
            "folder writable, then run the same command again; what was written before is untouched."
        ) from error


def _scatter(field: Field, team: Team) -> Scattered:
    """Share out the writing of an array that all ranks hold."""
    if isinstance(field, Scattered):
        return field
    values = field.values
    if values.dtype.kind == "U":
        values = np.char.encode(values, "utf-8")
        values = values.astype(h5py.string_dtype("utf-8", values.itemsize))
    elif values.dtype == bool:
        values = values.astype(np.int8)
    depth = int(values.ndim > 1 and len(values) <= _MOST_PARTS)
    indices = list(np.ndindex(values.shape[:depth]))
    first, last = even_bounds(len(indices), team.size)[team.rank : team.rank + 2]
    parts = {index: values[(*index, ...)] for index in indices[first:last]}
    return Scattered(parts, field.dims, values.shape, values.dtype, depth)


def _part(field: Scattered, index: tuple[int, ...]) -> np.ndarray:
    return np.asarray(field.parts[index], field.dtype, order="C").reshape(field.shape[field.depth :])


def _checksums(fields: dict[str, Scattered], team: Team) -> dict[str, int]:
    sizes = [int(np.prod(field.shape[: field.depth])) for field in fields.values()]
    slots = np.zeros((2, sum(sizes)), np.int64)
    tables = np.split(slots, np.cumsum(sizes)[:-1], axis=1)
    for field, table in zip(fields.values(), tables, strict=False):
        for index in field.parts:
            table[:, np.ravel_multi_index(index, field.shape[: field.depth]) if index else 0] = (
                checksum(_part(field, index)),
                1,
            )
    if (team.merge(slots)[1] != 1).any():
        raise ValueError("each part of a scattered array must be given by exactly one rank")
    return {name: checksum(table[0]) for name, table in zip(fields, tables, strict=False)}


def _allocate(file: h5py.File, name: str, field: Scattered) -> h5py.Dataset:
    """A dataset with its place in the file fixed now. `create_dataset` would not do so for a scalar."""
    options = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    options.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    options.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    options.set_obj_track_times(False)
    options.set_attr_creation_order(h5py.h5p.CRT_ORDER_TRACKED | h5py.h5p.CRT_ORDER_INDEXED)  # as netCDF expects
    kind = h5py.h5t.py_create(np.dtype(field.dtype), logical=True)
    return h5py.Dataset(
        h5py.h5d.create(file.id, name.encode(), kind, h5py.h5s.create_simple(field.shape), dcpl=options)
    )


def _lay_out(
    path: Path, fields: dict[str, Scattered], sums: dict[str, int], header: dict[str, Any], attributes: Attributes
) -> dict[str, int]:
    """Create the file with its datasets unfilled, and return their offsets."""
    offsets = {}
    with h5py.File(path, "w", libver=LIBRARY_VERSION, track_order=True, locking=False) as file:
        deck, text = header.get("deck", ""), json.dumps({key: header[key] for key in header if key != "deck"})
        file.attrs.update(format_version=FORMAT_VERSION, deck=deck, header=text, checksum=checksum(deck + text))
        for name, field in fields.items():
            dataset = _allocate(file, name, field)
            dataset.attrs.update(checksum=sums[name], checksum_depth=field.depth)
            # Text of fixed length lies in the dataset's own header, which HDF5 checksums.
            dataset.attrs.update({key: np.bytes_(text.encode()) for key, text in attributes.get(name, {}).items()})
            if dataset.dtype.kind == "S":
                dataset.attrs["_Encoding"] = "utf-8"  # tells xarray to read text, not bytes
            offsets[name] = dataset.id.get_offset() if dataset.size else 0
        for name, field in fields.items():
            for axis, (dim, size) in enumerate(zip(field.dims, field.shape, strict=True)):
                if dim not in file:
                    file.create_dataset(dim, (size,), "f4").make_scale(f"{_UNLABELLED}{size:10d}")
                elif not file[dim].is_scale:
                    file[dim].make_scale(dim)
                if len(file[dim]) != size:
                    raise ValueError(f"{name} has {size} entries along {dim}, not {len(file[dim])}")
                if dim != name:
                    file[name].dims[axis].attach_scale(file[dim])
    files.reserve(path)
    return offsets


def _fill_with_mpio(path: Path, fields: dict[str, Scattered], team: Team) -> None:
    failure = None
    with h5py.File(path, "r+", driver="mpio", comm=team.comm, libver=LIBRARY_VERSION) as file:
        # Independent writes: a collective one hangs if a rank has nothing to write.
        for name, field in fields.items():
            dataset = file[name]
            try:
                for index in field.parts:
                    _write_part(dataset, index, _part(field, index))
            except OSError as error:  # held back, since closing the file needs every rank
                failure = error
    if failure:
        raise failure


def _write_part(dataset: Any, index: tuple[int, ...], part: np.ndarray) -> None:
    if part.nbytes <= files.LARGEST_WRITE:
        dataset[index] = part
        return
    rows = files.LARGEST_WRITE // part[0].nbytes
    for start in range(0, len(part), rows or 1):
        if rows:
            dataset[(*index, slice(start, start + rows))] = part[start : start + rows]
        else:
            _write_part(dataset, (*index, start), part[start])


def _extents(fields: dict[str, Scattered], offsets: dict[str, int]) -> Iterator[tuple[int, np.ndarray]]:
    for name, field in fields.items():
        for index in field.parts:
            part = _part(field, index)
            number = np.ravel_multi_index(index, field.shape[: field.depth]) if index else 0
            yield offsets[name] + int(number) * part.nbytes, part


def _new_draft(path: Path) -> Path:
    """A name that no file has had: for up to a minute, an NFS client takes a used name for the file that had it."""
    return path.with_name(f"{path.stem[:50]}.{secrets.token_hex(6)}{path.suffix}.tmp")


def _clear_drafts(path: Path) -> None:
    """Remove those that killed runs left. The first release's had no random part."""
    pattern = rf"{re.escape(path.stem[:50])}(\.[0-9a-f]{{12}})?{re.escape(path.suffix)}\.tmp"
    for name in os.listdir(path.parent):
        if re.fullmatch(pattern, name):
            path.with_name(name).unlink(missing_ok=True)


def _read_back(draft: Path, path: Path, team: Team) -> None:
    try:
        with team.together(lambda: StoredFile(draft)) as stored:
            stored.verify(team)
    except (Damaged, Unreadable) as error:
        reason = error.args[1] if isinstance(error, Unreadable) else "its checksums fail"
        raise WriteFailed(
            f"A new {path} was written but could not be read back ({reason}), so what was written before is kept. "
            "Try the file system with `hpcmort doctor`, then run the same command again."
        ) from error


def write(
    path: Path,
    fields: Fields,
    header: dict[str, Any],
    team: Team,
    previous: Path | None = None,
    attributes: Attributes | None = None,
) -> None:
    """Replace `path` by a new file, keeping the old one as `previous` if that is given. Collective.

    `header` is stored as JSON, but for its entry "deck", which is stored as it is.
    """
    draft = path.with_name(team.by_leader(lambda: _new_draft(path).name))
    scattered = {name: _scatter(field, team) for name, field in fields.items()}
    sums = _checksums(scattered, team)

    @reporting(path)
    def lay_out() -> dict[str, int]:
        _clear_drafts(path)
        return _lay_out(draft, scattered, sums, header, attributes or {})

    @reporting(path)
    def fill() -> None:
        if h5py.get_config().mpi:
            _fill_with_mpio(draft, scattered, team)
            files.sync(draft)
        else:
            files.write_extents(draft, _extents(scattered, offsets), team)

    try:
        offsets = team.by_leader(lay_out)
        team.together(fill)
        _read_back(draft, path, team)
        team.by_leader(reporting(path)(lambda: files.publish(draft, path, previous)))
    except HpcmortError:
        with suppress(OSError):
            draft.unlink()
        raise


def write_text(path: Path, text: str) -> None:
    """Replace a small text file, so that a reader sees the old one or the new one, whole. Not collective."""
    draft = _new_draft(path)
    with reporting(path):
        try:
            draft.write_text(text, encoding="utf-8", errors="surrogateescape", newline="")
            files.publish(draft, path)
        finally:
            with suppress(OSError):
                draft.unlink()
