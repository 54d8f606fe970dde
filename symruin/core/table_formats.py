"""Rows as plain text, CSV, JSON and LaTeX, each written as soon as it is known."""

import csv
import itertools
import json
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TextIO

from symruin.core import table_cells as cells
from symruin.core.errors import InvalidParameter, unknown_name

Rows = Iterable[Sequence[Any]]

# While later rows are unknown, a column leaves this much room for them on each side of the decimal point.
_SLACK = 4


def check_columns(columns: Sequence[str]) -> tuple[str, ...]:
    """The names of the columns, which must differ because rows are keyed by them."""
    names = tuple(columns)
    for name in names:
        if names.count(name) > 1:
            raise InvalidParameter(f"Two columns are named {name!r}; give each its own name.")
    return names


def check_row(row: Sequence[Any], columns: Sequence[str]) -> tuple[Any, ...]:
    """A row, which must have one cell for each column."""
    if len(row) != len(columns):
        raise InvalidParameter(f"A row has {len(row)} cells for {len(columns)} columns; give one for each.")
    return tuple(row)


def write_rows(
    columns: Sequence[str],
    rows: Rows,
    format: str,
    stream: TextIO,
    *,
    title: str = "",
    notes: Sequence[str] = (),
) -> None:
    """Write rows as "table", "csv", "json" or "latex", and flush each as soon as `rows` yields it.

    If `rows` raises, the rows before that are left as a whole document. `notes` is read after the last row.

    >>> import sys
    >>> write_rows(["u", "psi"], [(0, 0.5)], "csv", sys.stdout)
    u,psi
    0,0.5
    """
    if format not in FORMATS:
        raise unknown_name("format", format, FORMATS)
    names = check_columns(columns)

    def each() -> Iterator[list[Any]]:
        stream.flush()
        for row in rows:
            yield [cells.normal(cell) for cell in check_row(row, names)]
            stream.flush()

    try:
        FORMATS[format](stream, names, list(each()) if isinstance(rows, Sequence) else each(), title, notes)
    finally:
        stream.flush()


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text if not unicodedata.combining(c))


def _at_point(cell: Any) -> tuple[str, str]:
    """The text of a cell before and from its decimal point. What is not a number has nothing before it."""
    text = cells.as_plain(cell)
    whole = re.match(r"-?\d+", text) if cells.is_number(cell) else None
    return (whole[0], text[whole.end() :]) if whole else ("", text)


def _plain(stream: TextIO, columns: Sequence[str], rows: Rows, title: str, notes: Sequence[str]) -> None:
    header = [cells.visible(name) for name in columns]
    split = ([_at_point(cell) for cell in row] for row in rows)
    if isinstance(rows, list):
        known, slack = list(split), 0
    else:
        known, slack = list(itertools.islice(split, 1)), _SLACK
    leads = [max((len(row[i][0]) for row in known), default=0) + slack for i in range(len(header))]

    def aligned(row: list[tuple[str, str]]) -> list[str]:
        return [whole.rjust(lead) + rest if whole else rest for (whole, rest), lead in zip(row, leads)]

    body = [aligned(row) for row in known]
    widths = [max(map(_width, column)) + slack for column in zip(header, *body)]
    if title:
        stream.write(cells.visible(title) + "\n")
    for texts in itertools.chain([header, ["-" * width for width in widths]], body, map(aligned, split)):
        stream.write("  ".join(t + " " * (w - _width(t)) for t, w in zip(texts, widths)).rstrip() + "\n")
    stream.writelines(cells.visible(note) + "\n" for note in notes)


def _csv(stream: TextIO, columns: Sequence[str], rows: Rows, title: str, notes: Sequence[str]) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(cells.as_csv, columns))
    for row in rows:
        writer.writerow(map(cells.as_csv, row))


def _json(stream: TextIO, columns: Sequence[str], rows: Rows, title: str, notes: Sequence[str]) -> None:
    keys = [json.dumps(name) for name in columns]
    stream.write(f'{{\n  "title": {json.dumps(title)},\n  "columns": [{", ".join(keys)}],\n  "rows": [')
    try:
        for index, row in enumerate(rows):
            members = ", ".join(f"{key}: {cells.as_json(cell)}" for key, cell in zip(keys, row))
            stream.write(f"{',' if index else ''}\n    {{{members}}}")
    finally:
        stream.write(f'\n  ],\n  "notes": {json.dumps(list(notes))}\n}}\n')


def _latex(stream: TextIO, columns: Sequence[str], rows: Rows, title: str, notes: Sequence[str]) -> None:
    def line(row: Sequence[Any]) -> str:
        return " & ".join(map(cells.as_latex, row)) + " \\\\\n"

    stream.write(f"\\begin{{tabular}}{{{'l' * len(columns)}}}\n")
    if title:
        stream.write(f"\\multicolumn{{{len(columns)}}}{{l}}{{{cells.as_latex(title)}}} \\\\\n")
    stream.write(f"\\hline\n{line(columns)}\\hline\n")
    try:
        for row in rows:
            stream.write(line(row))
    finally:
        stream.write("\\hline\n\\end{tabular}\n")
        stream.writelines(f"\n{cells.as_latex(note)}\n" for note in notes)


FORMATS: dict[str, Callable[[TextIO, Sequence[str], Rows, str, Sequence[str]], None]] = {
    "table": _plain,
    "csv": _csv,
    "json": _json,
    "latex": _latex,
}
