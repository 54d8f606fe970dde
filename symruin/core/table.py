"""The table that every listing of results is."""

import io
import os
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TextIO

from symruin.core import table_cells as cells
from symruin.core.errors import NotApplicable, unknown_name
from symruin.core.files import replace_file
from symruin.core.recipes import call_function, reduced
from symruin.core.table_cells import Digits
from symruin.core.table_formats import FORMATS, check_columns, check_row, write_rows

__all__ = ["FORMATS", "Digits", "Table", "write_rows"]

_Path = str | os.PathLike[str] | None


def _value(cell: Any) -> Any:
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

    def __init__(
        self,
        columns: Sequence[str],
        rows: Iterable[Sequence[object]],
        *,
        title: str = "",
        notes: Sequence[str] = (),
    ) -> None:
        self.columns = check_columns(columns)
        self._cells = tuple(check_row(row, self.columns) for row in rows)
        self.rows = tuple(tuple(map(_value, row)) for row in self._cells)
        self.title = title
        self.notes = tuple(notes)

    def __setattr__(self, name: str, value: object) -> None:
        # Each attribute is set once, so a subclass adds its own by plain assignment.
        if name in vars(self):
            raise AttributeError(f"A table is immutable, so {name!r} cannot be changed; make a new table.")
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"A table is immutable, so {name!r} cannot be deleted; make a new table.")

    def __reduce__(self) -> str | tuple[Any, ...]:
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
        write_table(self, format, stream, title=self.title)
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

    def to_pandas(self) -> Any:
        """A DataFrame. A number is a float where that loses nothing, and otherwise stays a SymPy number."""
        try:
            import pandas
        except ImportError as error:
            raise NotApplicable("to_pandas needs pandas; install it with 'pip install pandas'.") from error

        def entry(cell: Any) -> Any:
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


def write_table(table: Table, format: str, stream: TextIO, *, title: str) -> None:
    """Write a table in any format, each number to the digits that are known."""
    write_rows(table.columns, table._cells, format, stream, title=title, notes=table.notes)
