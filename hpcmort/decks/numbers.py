"""Read a vector or matrix as Excel, Stata, MATLAB, Fortran, R, numpy or pandas saved it."""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

from hpcmort.decks import binary
from hpcmort.decks.cells import Unreadable
from hpcmort.decks.delimited import Lines, split_lines
from hpcmort.decks.fortran import unwrapped
from hpcmort.decks.headings import Sheet, Wanted, separate, without_totals
from hpcmort.decks.labels import States, arrange_matrix, arrange_vector
from hpcmort.decks.layout import Table, lay_out
from hpcmort.decks.text import read_bytes, read_text
from hpcmort.decks.values import BINARY_SUFFIXES, FOREIGN_SUFFIXES
from hpcmort.errors import BadInput, DeckNotice


class Choice(NamedTuple):
    """Which part of a file to read."""

    sheet: str | None = None
    column: str | int | None = None
    variable: str | None = None


def _sheet_of_file(path: Path, choice: Choice, wanted: Wanted, notices: list[str]) -> Sheet:
    suffix = path.suffix.lower()
    if suffix in FOREIGN_SUFFIXES:
        raise Unreadable(f"{suffix} files are not read. Save it as .csv, .xlsx, .dta, .mat or .npy")
    if choice.sheet is not None and suffix not in (".xlsx", ".xlsm"):
        raise Unreadable("only an Excel workbook has sheets. Remove `sheet`")
    if choice.variable is not None and suffix not in (".mat", ".dta"):
        raise Unreadable("only MATLAB and Stata files have variables. Use `column`")
    if suffix not in BINARY_SUFFIXES:
        lines = split_lines(read_text(path, fallback="latin-1"), wanted.vector)
        rows = unwrapped(lines, wanted.vector, notices) if wanted.column is None else lines.rows
        return separate(lines._replace(rows=rows), wanted, notices)
    data = read_bytes(path, binary.LARGEST_BINARY_FILE)
    if suffix == ".npy":
        return binary.read_npy(data)
    if suffix == ".mat":
        return binary.read_mat(data, choice.variable)
    if suffix == ".dta":
        sheet = binary.read_dta(data)
        return sheet._replace(body=without_totals(sheet.body, wanted, notices))
    return separate(Lines(binary.read_xlsx(data, choice.sheet), []), wanted, notices)


def _table(source: Any, vector: bool, choice: Choice, states: States | None, notices: list[str]) -> Table:
    column = choice.column
    if column is None and isinstance(source, Path) and source.suffix.lower() == ".dta":
        column = choice.variable  # Stata's word for a column
    if column is not None and not vector:
        raise Unreadable("this key takes a whole matrix. Do not pick a column")
    wanted = Wanted(vector, column, states.are_named_by) if states else Wanted(vector, column)
    if isinstance(source, Path):
        return lay_out(_sheet_of_file(source, choice, wanted, notices), wanted, notices)
    if source.ndim == 1 and vector and (source.empty or source.dtype.kind not in "iuf"):
        return Table(source.tolist(), list(map(str, source.index)), [])  # names, such as those of income matrices
    sheet = binary.from_frame(source.astype(object).to_frame() if source.ndim == 1 else source)
    return lay_out(sheet._replace(body=without_totals(sheet.body, wanted, notices)), wanted, notices)


def read_table(key: str, source: Any, vector: bool, choice: Choice, states: States | None = None) -> Table:
    """From a path, a DataFrame or a Series, in the order of `states` if its labels name them."""
    where, notices = f"{key}: {source if isinstance(source, Path) else 'the ' + type(source).__name__}", list[str]()
    try:
        table = _table(source, vector, choice, states, notices)
        table = (arrange_vector if vector else arrange_matrix)(table, states, notices)
    except Unreadable as error:
        raise BadInput(f"{where}: {error}{'' if str(error).endswith(('.', '?')) else '.'}") from None
    except BadInput as error:
        raise BadInput(f"{key}: {error}") from None
    for notice in dict.fromkeys(notices):
        warnings.warn(f"{where}: {notice}.", DeckNotice, stacklevel=2)
    return table


def read_numbers(key: str, path: Path, vector: bool) -> list[Any]:
    return read_table(key, path, vector, Choice()).values
