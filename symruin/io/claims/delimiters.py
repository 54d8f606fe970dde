"""Which character separates the columns of a text."""

import re
from collections import Counter
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from symruin.core.errors import DataError
from symruin.core.limits import MAX_LINE_LENGTH, SAMPLE_ROWS
from symruin.io.claims.cells import Kind, is_bad_number, kind, number
from symruin.io.claims.layout import is_index, is_years
from symruin.io.claims.rows import Cursor, Row
from symruin.io.messages import option, quoted


class _Split(NamedTuple):
    """The start of a text under one delimiter: the rows that hold a number, and the row above the first."""

    rows: list[Row]
    above: list[str]
    width: int

    @property
    def cuts_rows(self) -> bool:
        return 2 * sum(len(list(filter(None, row.cells))) > 1 for row in self.rows) > len(self.rows)

    @property
    def has_header(self) -> bool:
        return len(self.above) == self.width > 1


def _split(text: str, delimiter: str | None) -> _Split:
    rows: list[Row] = []
    # A wrong delimiter can leave a quote open; under the right one the fault is reported when it is read.
    with suppress(DataError):
        rows.extend(islice((row for row in Cursor(text, delimiter) if row.cells), SAMPLE_ROWS))
    data = [row for row in rows if any(map(number, row.cells))]
    if not data:
        return _Split([], [], 0)
    width = Counter(len(row.cells) for row in reversed(data)).most_common(1)[0][0]
    first = next(row.line for row in data if len(row.cells) == width)
    earlier = (row.cells for row in reversed(rows) if row.line < first)
    above = next((cells for cells in earlier if not any(number(c) or is_bad_number(c) for c in cells if c)), [])
    return _Split(data, above, width)


def find_delimiter(text: str, decimal: str | None, column: str | int | None) -> str | None:
    """The delimiter that cuts the first lines into columns with numbers, or None for one column."""
    if text.startswith(",0\n0,"):
        # pandas writes a series without a name like this.
        return ","
    start = text[: text.find("\n", 3 * MAX_LINE_LENGTH) + 1 or None]
    whole = _split(start, None)
    splits = {mark: _split(start, mark) for mark in "\t;|, " if mark in start}
    most = max(len(split.rows) for split in [whole, *splits.values()])
    # A delimiter has to do something: cut rows, or at least free their numbers from a trailing delimiter.
    viable = {
        mark: split
        for mark, split in splits.items()
        if 2 * len(split.rows) > most
        and (split.cuts_rows or len(split.above) > 1 or len(split.rows) > 2 * len(whole.rows))
    }
    if unmistakable := [mark for mark in "\t;|" if mark in viable]:
        return unmistakable[0]
    if 2 * len(whole.rows) > most:
        if all(row.cells[0].endswith(",") for row in whole.rows):
            return ","
        return next((mark for mark in viable if _cuts_columns(mark, viable[mark], whole, decimal, column)), None)
    if len(viable) == 2:
        return _comma_or_space(viable[","], viable[" "], decimal)
    # With no number in sight, the header's delimiter still lets the message name the columns.
    return next(iter(viable or [mark for mark in splits if mark != " " and not most]), None)


def _cuts_columns(mark: str, split: _Split, whole: _Split, decimal: str | None, column: str | int | None) -> bool:
    """Whether a comma or a space separates columns, in a text whose lines also read as one number each."""
    title = whole.above[0][:200] if whole.above else ""
    named = len(split.above) > 1 and not re.search(r"\d,\d|\([^)]*,", title)
    if mark == "," and named and ", " not in title:
        return True
    if (title and not named) or decimal == mark:
        return False
    rows = [row.cells for row in split.rows if row.line >= whole.rows[0].line]
    later = [cell for cells in rows for cell in cells[1:]]
    if (
        split.width == 1
        or any(len(cells) != split.width for cells in rows)
        or any(re.match(r"0\d", cell) for cell in later)
        or any(kind(cell) is Kind.TEXT for cells in rows for cell in cells)
    ):
        return False
    if len(whole.rows) < len(rows) or (isinstance(column, int) and column > 1):
        return True
    first = [cells[0] for cells in rows]
    labelled = is_index(first) or is_years(first)
    if mark == " ":
        if split.has_header and labelled:
            return True
        if title and not split.has_header:
            return False
    elif decimal == "." and any(len(cell.partition(".")[0]) != 3 for cell in later):
        return True
    elif not title and not labelled:
        lengths = {len(cell) for cell in later}
        if len(lengths) == 1 or max(lengths) <= 2 or any("." in cell for cell in first):
            return False
    line, (cell,), _ = whole.rows[0]
    raise DataError(
        f"Line {line} has {quoted(cell)}, which is ambiguous: it may be one number or {split.width} columns; "
        f"give {option('delimiter', mark)} for columns, or {option('delimiter', 'none')} for one number a line."
    )


def _comma_or_space(commas: _Split, spaces: _Split, decimal: str | None) -> str:
    """The delimiter of a text such as "1990 1,5", which both would cut into rows that hold numbers."""
    if commas.has_header or any(cell.endswith(",") for row in spaces.rows for cell in row.cells):
        return ","
    if spaces.has_header or decimal == ",":
        return " "
    for line, cells, _ in commas.rows:
        if any(kind(cell) is Kind.TEXT and re.search(r" [0-9.]+$", cell) for cell in cells[:-1]):
            raise DataError(
                f"Line {line} has {quoted(','.join(cells))}, which is ambiguous: commas or spaces may "
                f"separate its columns; give {option('delimiter', ',')} or {option('delimiter', 'space')}."
            )
    return "," if commas.width > 1 else " "
