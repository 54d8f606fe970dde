"""The table that every listing of results is, and its rows as plain text, CSV, JSON and LaTeX."""

import csv
import io
import itertools
import json
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, TextIO

from symruin.core import table_cells as cells
from symruin.core.errors import InvalidParameter, NotApplicable, unknown_name
from symruin.core.files import replace_file
from symruin.core.recipes import call_function, reduced
from symruin.core.table_cells import Digits

if TYPE_CHECKING:
    import pandas

_Path = str | os.PathLike[str] | None
Rows = Iterable[Sequence[object]]

# While later rows are unknown, a column leaves this much room for them on each side of the decimal point.
_SLACK = 4


def _value(cell: object) -> object:
    return cell.value if isinstance(cell, Digits) else cell


class Table:
    """An immutable table of results, which prints only the digits that are promised.

    It has `columns`, `rows`, a `title` and `notes`. `table["name"]` is a column; iteration gives the rows.

    >>> table = Table(["u", "psi"], [(0, 0.5), (10, 0.0034)])
    >>> table
    u   psi
    --  ------
     0  0.5
    10  0.0034
    >>> table["psi"]
    [0.5, 0.0034]
    """

    def __init__(self, columns: Sequence[str], rows: Rows, *, title: str = "", notes: Sequence[str] = ()) -> None:
        self.columns = _distinct(columns)
        self._cells = tuple(_full_row(row, self.columns) for row in rows)
        self.rows: tuple[tuple[Any, ...], ...] = tuple(tuple(map(_value, row)) for row in self._cells)
        self.title = title
        self.notes = tuple(notes)

    def __setattr__(self, name: str, value: object) -> None:
        # Each attribute is set once, so a subclass adds its own by plain assignment.
        if name in vars(self):
            raise AttributeError(f"A table is immutable, so {name!r} cannot be changed; make a new table.")
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"A table is immutable, so {name!r} cannot be deleted; make a new table.")

    def __reduce__(self) -> str | tuple[object, ...]:
        if type(self).__init__ is not Table.__init__:
            return super().__reduce__()
        own = {name: item for name, item in vars(self).items() if name not in ("columns", "rows", "_cells")}
        named = {name: own.pop(name) for name in ("title", "notes")}
        return *reduced((call_function, (type(self), (self.columns, self._cells), named))), own

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash((self.columns, self._cells))

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        return iter(self.rows)

    def __getitem__(self, name: str) -> list[Any]:
        if name not in self.columns:
            raise unknown_name("column", name, self.columns)
        index = self.columns.index(name)
        return [row[index] for row in self.rows]

    def __repr__(self) -> str:
        return self._render("table").rstrip("\n")

    def _render(self, format: str, path: _Path = None) -> str:
        stream = io.StringIO()
        write_rows(self.columns, self._cells, format, stream, title=self.title, notes=self.notes)
        if path is not None:
            replace_file(path, stream.getvalue())
        return stream.getvalue()

    def _repr_html_(self) -> str:
        def line(tag: str, row: Sequence[object]) -> str:
            texts = (cells.as_html(cells.normal(cell)) for cell in row)
            return "<tr>" + "".join(f'<{tag} style="text-align: left">{t}</{tag}>' for t in texts) + "</tr>\n"

        caption = f"<caption>{cells.as_html(self.title)}</caption>\n" if self.title else ""
        body = "".join(line("td", row) for row in self._cells)
        notes = "".join(f"\n<p>{cells.as_html(note)}</p>" for note in self.notes)
        head = line("th", self.columns)
        return f"<table>\n{caption}<thead>\n{head}</thead>\n<tbody>\n{body}</tbody>\n</table>{notes}"

    def _repr_latex_(self) -> str:
        return self.to_latex()

    def to_pandas(self) -> "pandas.DataFrame":
        """A DataFrame. A number is a float where that loses nothing, and otherwise stays a SymPy number."""
        try:
            import pandas
        except ImportError as error:
            raise NotApplicable("to_pandas needs pandas; install it with 'pip install pandas'.") from error

        def entry(cell: object) -> object:
            double = None if isinstance(cell, bool) else cells.as_double(cells.normal(cell))
            return _value(cell) if double is None else double

        return pandas.DataFrame([list(map(entry, row)) for row in self._cells], columns=list(self.columns))

    def to_csv(self, path: _Path = None) -> str:
        """The header and the rows as CSV, also written to `path` if one is given.

        A text that a spreadsheet would run as a formula gets an apostrophe before it.
        """
        return self._render("csv", path)

    def to_json(self, path: _Path = None) -> str:
        """A JSON object of "title", "columns", "rows" and "notes", also written to `path` if one is given.

        Each row is an object keyed by column. A number that a double cannot hold is a string.
        """
        return self._render("json", path)

    def to_latex(self, path: _Path = None) -> str:
        """A LaTeX tabular with the notes below it, also written to `path` if one is given."""
        return self._render("latex", path)


def cells_of(table: Table) -> tuple[tuple[object, ...], ...]:
    """The rows as they were given, in which a number still says how many of its digits are known."""
    return table._cells


def _distinct(columns: Sequence[str]) -> tuple[str, ...]:
    """The names of the columns, which must differ because rows are keyed by them."""
    names = tuple(columns)
    for name in names:
        if names.count(name) > 1:
            raise InvalidParameter(f"Two columns are named {name!r}; give each its own name.")
    return names


def _full_row(row: Sequence[object], columns: Sequence[str]) -> tuple[object, ...]:
    """A row, which must have one cell for each column."""
    if len(row) != len(columns):
        raise InvalidParameter(f"A row has {len(row)} cells for {len(columns)} columns; give one for each.")
    return tuple(row)


def write_rows(
    columns: Sequence[str], rows: Rows, format: str, stream: TextIO, *, title: str = "", notes: Sequence[str] = ()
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
    names = _distinct(columns)

    def each() -> Iterator[list[object]]:
        stream.flush()
        for row in rows:
            yield [cells.normal(cell) for cell in _full_row(row, names)]
            stream.flush()

    try:
        FORMATS[format](stream, names, list(each()) if isinstance(rows, Sequence) else each(), title, notes)
    finally:
        stream.flush()


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text if not unicodedata.combining(c))


def _at_point(cell: object) -> tuple[str, str]:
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
    writer.writerows(map(cells.as_csv, row) for row in rows)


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
    def line(row: Sequence[object]) -> str:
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


FORMATS = {"table": _plain, "csv": _csv, "json": _json, "latex": _latex}
