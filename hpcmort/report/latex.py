"""A table as LaTeX, with its caption and notes. It needs no package, and users' text stays text."""

import itertools
import re
from collections.abc import Iterator, Sequence

from hpcmort.models.exhibits import Number, Table
from hpcmort.report.columns import Widths, fit, lines_of
from hpcmort.report.tables import Cell, cell_text, texts_of

WIDTH, HEIGHT = 80, 48
"""The characters and lines that fit the text of the class `article` in the size \\footnotesize."""

_SPECIAL = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    "`": "",
}
_PREAMBLE = (
    "% Inside a table environment of your own, \\input of this file gives the tabular alone.",
    r"\ifcsname @captype\endcsname\long\def\hpcmortfloat#1{}\else\long\def\hpcmortfloat#1{#1}\fi%",
)


def _escaped(cell: Cell) -> str:
    text = re.sub(r'[\\~^<>|"`&%$#_{}]', lambda m: _SPECIAL.get(m[0], "\\" + m[0]), " ".join(cell_text(cell).split()))
    if isinstance(cell, Number):
        return re.sub("^-", "$-$", text)
    return "{}" + text if text.startswith(("[", "*")) else text


def _stacked(text: str, width: int, side: str, at: str) -> str:
    lines = list(map(_escaped, lines_of(text, width)))
    if len(lines) == 1:
        return lines[0]
    return rf"\begin{{tabular}}[{at}]{{@{{}}{side}@{{}}}}" + r" \\ ".join(lines) + r"\end{tabular}"


def _tabular(table: Table, widths: Widths, rows: Sequence[int]) -> Iterator[str]:
    sides = {k: "l" if k in table.words else "r" for k in widths}

    def line(cells: Sequence[Cell], at: str) -> str:
        wraps = [k for k in widths if at == "b" or (sides[k] == "l" and not isinstance(cells[k], Number))]
        texts = (
            _stacked(cell_text(cells[k]), widths[k], sides[k], at) if k in wraps else _escaped(cells[k]) for k in widths
        )
        return " & ".join(texts) + r" \\"

    yield from (rf"\begin{{tabular}}{{{''.join(sides.values())}}}", r"\hline", line(table.header, "b"), r"\hline")
    for number in rows:
        if number in table.headings:
            heading = _escaped(table.headings[number])
            yield rf"\multicolumn{{{len(widths)}}}{{l}}{{\rule{{0pt}}{{3ex}}\textit{{{heading}}}}} \\"
        yield line(table.rows[number], "t")
    yield from (r"\hline", r"\end{tabular}%")


def _row_note(table: Table, number: int) -> str:
    return f"{cell_text(table.rows[number][0])}: {table.row_notes[number]}" if number in table.row_notes else ""


def _pages(table: Table, widths: Widths) -> list[list[int]]:
    """The rows of each page. A group moves whole to the next page if it does not fit on this one."""

    def height(rows: Sequence[int]) -> float:
        wrapped = (max(len(lines_of(texts[row][k], widths[k])) for k in widths) for row in rows)
        notes = " ".join([table.note, *(_row_note(table, row) for row in rows)])
        return sum(wrapped) + 1.5 * len(table.headings.keys() & rows) + len(notes) / WIDTH

    texts, pages = texts_of(table), [list[int]()]
    starts = sorted({0, *table.headings, len(table.rows)})
    for first, end in itertools.pairwise(starts):
        group = list(range(first, end))
        for rows in [group] if height(group) <= HEIGHT else [[row] for row in group]:
            if pages[-1] and height(pages[-1] + rows) > HEIGHT:
                pages.append([])
            pages[-1] += rows
    return pages


def to_latex(table: Table) -> str:
    """One that is too long or too wide for a page goes on in further floats."""
    lines, parts = list(_PREAMBLE), fit(table.header, texts_of(table), table.words, WIDTH)
    floats = [(widths, rows) for widths in parts for rows in _pages(table, widths)]
    for number, (widths, rows) in enumerate(floats):
        caption = rf"\caption{{{_escaped(table.title)}}}\label{{tab:{table.name}}}"
        if number:
            caption = rf"\addtocounter{{table}}{{-1}}\caption[]{{{_escaped(table.title)}, continued}}"
        notes = _escaped(" ".join([table.note * (not number), *(_row_note(table, row) for row in rows)]))
        below = rf"\par\smallskip\parbox{{\linewidth}}{{\textit{{Notes.}} {notes}}}" * bool(notes)
        lines += [
            *[r"\hpcmortfloat{\clearpage}%"] * (number % 10 == 9),  # LaTeX holds only so many floats back
            rf"\hpcmortfloat{{\begin{{table}}[htbp]{caption}\smallskip\centering\footnotesize\tabcolsep=4pt}}%",
            *_tabular(table, widths, rows),
            rf"\hpcmortfloat{{{below}\end{{table}}}}%",
            *[""] * (number < len(floats) - 1),
        ]
    return "\n".join([*lines, ""])
