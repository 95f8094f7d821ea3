"""Tables that are not text: Excel, Stata, MATLAB and numpy files, and pandas' own. None is ever unpickled."""

import io
import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from hpcmort.decks.cells import MOST_CELLS, Row, Unreadable, check_size, in_plain_characters, without_empty_margins
from hpcmort.decks.headings import Sheet
from hpcmort.schema import suggestion

LARGEST_BINARY_FILE = 20_000_000
"""Bytes, both on disk and unpacked."""

# From MathWorks' "MAT-File Format": the codes of an element's type, and of an array's class and flags.
_MAT_ARRAY, _MAT_COMPRESSED, _MAT_NUMBER_TYPES = 14, 15, {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
_MAT_NUMBER_CLASSES, _MAT_COMPLEX = range(6, 16), 0x800


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    """These libraries raise errors of every type on a damaged file, and warn of features that we do not use."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Unreadable:
        raise
    except Exception as error:
        raise Unreadable(f"it is not {kind} that can be read ({str(error)[:80]}). Save it again, or as CSV") from None


def _check_unpacked(size: int) -> None:
    if size > LARGEST_BINARY_FILE:
        raise Unreadable(
            f"it unpacks to more than the limit of {LARGEST_BINARY_FILE // 10**6} MB. Save the table alone"
        )


def _choose(kind: str, chosen: str | None, names: Sequence[str]) -> str:
    if not names:
        raise Unreadable(f"it has no {kind} with numbers. Save them as a plain matrix")
    if chosen is None and len(names) > 1:
        example = f'{{ file = "...", {kind} = "{names[0]}" }}'
        raise Unreadable(f"it has {len(names)} {kind}s. Pick one, as in {example}. {suggestion('', names)}")
    if chosen is not None and chosen not in names:
        raise Unreadable(f"it has no {kind} {chosen!r} with numbers. {suggestion(chosen, names)}")
    return chosen or names[0]


def _text(cell: Any) -> str:
    """A single-precision 0.85 becomes "0.85", as its owner sees it, and not 0.8500000238."""
    return "" if cell is None else in_plain_characters(str(cell)).strip()


def from_frame(frame: Any, titles: Sequence[Row] = ()) -> Sheet:
    check_size(max(frame.size, *frame.shape))
    if frame.empty:
        raise Unreadable("it is empty. Give it the numbers")
    header, columns = list(map(_text, frame.columns)), [column.to_numpy() for _, column in frame.items()]
    if list(frame.index) != list(range(len(frame))):
        header, columns = ["", *header], [frame.index, *columns]
    rows = [Row(k, list(map(_text, cells))) for k, cells in enumerate(zip(*columns, strict=True), start=1)]
    return Sheet(list(titles), header, rows)


def _from_array(array: np.ndarray) -> Sheet:
    check_size(max(array.size, *array.shape, 0))
    if array.dtype.names:
        import pandas as pd

        return from_frame(pd.DataFrame(array))
    if array.dtype.kind not in "iuf" or array.ndim > 2 or not array.size:
        raise Unreadable(f"it holds {array.dtype} of shape {array.shape}. Save a vector or matrix of real numbers")
    rows = array if array.ndim == 2 else array.reshape(-1, 1)
    return Sheet([], [], [Row(k, list(map(_text, row))) for k, row in enumerate(rows, start=1)])


def read_npy(data: bytes) -> Sheet:
    with _reading("a .npy file of numbers"):
        file = io.BytesIO(data)
        first_version = np.lib.format.read_magic(file) == (1, 0)
        shape = (np.lib.format.read_array_header_1_0 if first_version else np.lib.format.read_array_header_2_0)(file)[0]
        check_size(math.prod(shape))
        return _from_array(np.load(io.BytesIO(data), allow_pickle=False))


def read_dta(data: bytes) -> Sheet:
    import pandas as pd

    with _reading("a Stata file"), pd.read_stata(io.BytesIO(data), iterator=True) as reader:
        descriptions = list(reader.variable_labels().values())  # where Stata's users note a unit
        frame = reader.read(MOST_CELLS // max(len(descriptions), 1) + 1)
        return from_frame(frame.reset_index(drop=True), [Row(0, descriptions)])


def _mat_elements(data: bytes, order: str, padded: bool) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # a small element, whose size and data are in its tag
            yield kind & 0xFFFF, data[at + 4 : at + 8]
            at += 8
            continue
        if at + 8 + size > len(data):
            raise ValueError("it is cut short")
        yield kind, data[at + 8 : at + 8 + size]
        at += 8 + size + (-size % 8 if padded else 0)


def _check_mat(data: bytes) -> None:
    """scipy trusts the sizes and type codes in a file, and a wrong one can crash the interpreter."""
    order, unpacked = "<" if data[126:128] == b"IM" else ">", 0
    for kind, content in _mat_elements(data[128:], order, padded=False):
        if kind == _MAT_COMPRESSED:
            content = zlib.decompressobj().decompress(content, LARGEST_BINARY_FILE + 1)
            _check_unpacked(unpacked := unpacked + len(content))
            kind, content = next(_mat_elements(content, order, padded=False))
        flags = struct.unpack_from(f"{order}I", content, 8)[0]
        if kind == _MAT_ARRAY and flags & 0xFF in _MAT_NUMBER_CLASSES:
            parts = [part for part, _ in _mat_elements(content[16:], order, padded=True)][2:]  # after shape and name
            if len(parts) != 1 + bool(flags & _MAT_COMPLEX) or not _MAT_NUMBER_TYPES.issuperset(parts):
                raise ValueError("an array is damaged")


def read_mat(data: bytes, variable: str | None) -> Sheet:
    from scipy.io import loadmat, matlab, whosmat

    with _reading("a MATLAB file"):
        version = matlab.matfile_version(io.BytesIO(data))[0]
        if version == 2:
            raise Unreadable("it is in MATLAB's format 7.3. Save it with the option -v7")
        if version == 1:
            _check_mat(data)
        variables = whosmat(io.BytesIO(data))
        if len({name for name, _, _ in variables}) < len(variables):
            raise ValueError("a variable is there twice")
        shapes = {name: shape for name, shape, kind in variables if kind in ("double", "single") or "int" in kind}
        name = _choose("variable", variable, list(shapes))
        check_size(math.prod(shapes[name]))
        return _from_array(loadmat(io.BytesIO(data), variable_names=[name])[name])


def _excel_text(cell: Any) -> str:
    """A cell that shows 5% holds 0.05, and must not be divided again under a header in per cent."""
    shown_in_per_cent = type(cell.value) in (int, float) and cell.number_format.split(";")[0].endswith("%")
    return f"{cell.value * 100:.15g}%" if shown_in_per_cent else _text(cell.value)


def _excel_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs write wrong ones
    scanned = 0
    for line, cells in enumerate(sheet.iter_rows(), start=1):
        check_size((scanned := scanned + len(cells) + 1) // 8)  # formatting leaves many empty cells
        if any(texts := list(map(_excel_text, cells))):
            yield Row(line, texts)


def read_xlsx(data: bytes, sheet: str | None) -> list[Row]:
    """With openpyxl itself, since pandas neither says how a cell is formatted nor stops at a limit."""
    try:
        import openpyxl
    except ImportError:
        raise Unreadable("reading Excel files needs openpyxl. Run `pip install openpyxl`, or save it as CSV") from None

    with _reading("an Excel workbook"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            parts = archive.infolist()
            _check_unpacked(sum(part.file_size for part in parts))
            for part in parts:
                if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise ValueError("Excel does not compress in this way")
                with archive.open(part) as file:
                    content = file.read(part.file_size + 1)
                    if len(content) != part.file_size or b"<!ENTITY" in content.replace(b"\0", b""):
                        raise ValueError("it would unpack to more than it says")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        names = [page.title for page in book.worksheets if sheet or next(_excel_rows(page), None)]
        return without_empty_margins(list(_excel_rows(book[_choose("sheet", sheet, names)])))
