"""Where the claims are in a table: below which titles and header, and in which column."""

import re
from collections import Counter
from itertools import islice, pairwise, zip_longest
from typing import NamedTuple

from symruin.core.errors import DataError
from symruin.io.claims.cells import CURRENCY, Kind, is_bad_number, kind, number
from symruin.io.claims.headings import AMOUNT, CALENDAR, CLAIM, REFERENCE, folded, look_up, mentions, words
from symruin.io.claims.rows import Cursor, Row
from symruin.io.messages import how_many, joined, option, quoted

TYPED = (Kind.NUMBER, Kind.DATE)
_UNIT = re.compile(rf"(?:in )?(?:[kmMT]|1[ ,.']?000 ?|mio\.? )?{CURRENCY}|[(\[].*[)\]]|[-=_+| ]{{3,}}|")
_YEAR = re.compile(r"(?:19|20)\d\d(?:\.0)?")
_PACKED_DATE = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:(?:0[1-9]|[12]\d|3[01])(?:\d{6})?)?")
_WHOLE = re.compile(r"[0-9]{1,30}(?:\.0)?|[1-9](?:\.\d+)?e\+\d\d")


class Layout(NamedTuple):
    """The shape of a table. `names` is empty without a header, and `rows` is a sample of the claims' rows."""

    names: list[str]
    kinds: list[Kind]
    rows: list[Row]
    header: Row | None
    title_lines: int
    delimiter: str | None

    def cells(self, index: int) -> list[str]:
        """The sampled cells of a column that are not empty."""
        return [row.cells[index] for row in self.rows if index < len(row.cells) and row.cells[index]]

    def name(self, index: int) -> str:
        return self.names[index] if index < len(self.names) else ""

    def describe(self, *indices: int) -> str:
        """The columns by name, or by position where they have none."""
        return joined(quoted(self.name(index)) if self.name(index) else str(index + 1) for index in indices)


def find_layout(
    start: list[Row], delimiter: str | None, header: bool | None, column: str | int | None, label: str
) -> Layout:
    """The layout of the table whose first rows are `start`."""
    rows = [row for row in start if row.cells]
    if not rows:
        raise DataError(f"There are no claims in {label}, which is empty; give a file with one claim a line.")
    shapes = [[kind(cell) for cell in row.cells] for row in rows]
    kinds = _column_kinds(shapes)
    first = _first_claim(rows, shapes, kinds, delimiter, column)
    if header is False:
        # Without a header, only a line too short to be a row of the table can be a title.
        while first and len(rows[first - 1].cells) >= len(kinds):
            first -= 1
        top = None
    else:
        top, first = _header(rows, first, kinds, column)
    if top and delimiter == " " and len(top.cells) > len(kinds):
        # More words than columns are a title, or names that cannot be told apart.
        top, header = None, False
    if top is None and header:
        top, first = rows[first], first + 1
    titles = first - (top is not None)
    if top is None and header is None:
        top = _commented_header(start, rows[first], len(kinds), delimiter)
        if top is None and len(rows) > first + 1:
            _refuse_ambiguous_header(rows[first], shapes[first], kinds)
    body = rows[first:]
    if not body:
        raise DataError(
            f"There are no claims in {label}, which ends with {quoted(' '.join(rows[-1].cells))} on line "
            f"{rows[-1].line}; give a file with one amount a line."
        )
    names = _names(top, body, len(kinds), delimiter) if top else []
    kinds = _column_kinds(shapes[first:])
    width = len(names) or max(len(kinds), 0 if delimiter in (",", " ") else max(map(len, shapes[first:])))
    return Layout(names, (kinds + [Kind.EMPTY] * width)[:width], body, top, titles, delimiter)


def _column_kinds(shapes: list[list[Kind]]) -> list[Kind]:
    """The usual kind of each column, judged on the rows that hold a number, so that titles have no say."""
    data = [shape for shape in shapes if Kind.NUMBER in shape] or shapes[-1:]
    width = Counter(map(len, reversed(data))).most_common(1)[0][0]
    columns = islice(zip_longest(*reversed(data), fillvalue=Kind.EMPTY), width)
    counts = (Counter(found for found in column if found is not Kind.EMPTY) for column in columns)
    return [max(seen, key=lambda k: (seen[k], k in TYPED), default=Kind.EMPTY) for seen in counts]


def _first_claim(
    rows: list[Row], shapes: list[list[Kind]], kinds: list[Kind], delimiter: str | None, column: str | int | None
) -> int:
    """The index of the first row that belongs to the claims, be it sound or not."""

    def fits(index: int) -> bool:
        if delimiter == " " and len(shapes[index]) != len(kinds) and shapes[index][0] is Kind.TEXT:
            return False
        return any(
            found is usual or (found is Kind.TEXT and is_bad_number(cell))
            for cell, found, usual in zip(rows[index].cells, shapes[index], kinds)
            if usual in TYPED
        )

    fitting = [fits(index) for index in range(len(rows))]
    # A preamble such as "Year;2020" fits the columns too, but an unmistakable header follows it.
    for index, row in enumerate(rows[:20]):
        # Only a word above numbers counts, since "water damage" may stand in any column of text.
        above_numbers = [cell for cell, usual in zip(row.cells, kinds) if usual is Kind.NUMBER]
        names_amounts = _has_name(row, column) or any(mentions(cell, AMOUNT, CLAIM) for cell in above_numbers)
        if len(row.cells) >= len(kinds) > 1 and not fitting[index] and names_amounts:
            return next((later for later in range(index, len(rows)) if fitting[later]), index + 1)
        if Kind.NUMBER in shapes[index][:1] or (fitting[index] and len(row.cells) > 1 and shapes[index][0] in TYPED):
            break
    # pandas heads the one unnamed column of a table with ",0".
    return 1 if rows[0].cells == ["", "0"] or not any(fitting) else fitting.index(True)


def _has_name(row: Row, column: str | int | None) -> bool:
    return isinstance(column, str) and folded(column) in map(folded, row.cells)


def _header(rows: list[Row], first: int, kinds: list[Kind], column: str | int | None) -> tuple[Row | None, int]:
    """The header among the rows before `first`, and the index of the row at which the claims then begin."""
    last, width = first - 1, len(kinds)
    while last > 0 and all(_UNIT.fullmatch(cell) for cell in rows[last].cells) and len(rows[last - 1].cells) >= width:
        if not any(map(str.isalpha, "".join(rows[last - 1].cells))) or rows[last - 1].line + 1 < rows[last].line:
            break
        last -= 1
    if last < 0:
        return None, first
    row = rows[last]
    # A faulty first claim must be reported, not taken for the header under a title.
    named = _has_name(row, column)
    above_values = [cell for cell, usual in zip(row.cells, kinds) if usual in TYPED]
    familiar = any(mentions(cell, AMOUNT, CLAIM, CALENDAR, REFERENCE) for cell in above_values)
    if not named and (not familiar or len(row.cells) < width):
        for index in range(last - 1, -1, -1):
            above = rows[index]
            if above.line + last - index != row.line:
                break
            one_word = len(words(above.cells[0])) == 1 and mentions(above.cells[0], AMOUNT, CLAIM)
            if _has_name(above, column) or (one_word if width == 1 else len(above.cells) == width):
                return above, index + 1
    return (None if len(row.cells) == 1 < width and not named else row), first


def _commented_header(start: list[Row], first: Row, width: int, delimiter: str | None) -> Row | None:
    """The header in a comment just above the claims, where numpy.savetxt puts it."""
    for line, _, comment in start:
        if comment is not None and line == first.line - 1:
            for text in (comment.lstrip("#/% "), comment.replace("#", "No", 1)):
                cells = Cursor(text.replace('"', ""), delimiter).row().cells
                short = width > 1 or len(words(text)) == 1
                if len(cells) == width and short and all(kind(cell) is Kind.TEXT for cell in cells):
                    return Row(line, cells)
    return None


def _refuse_ambiguous_header(row: Row, shape: list[Kind], kinds: list[Kind]) -> None:
    for cell, found, usual in zip(row.cells, shape, kinds):
        if found is Kind.TEXT and usual in TYPED and not is_bad_number(cell):
            raise DataError(
                f"Line {row.line} is ambiguous, as it has both {quoted(cell)} and values like those below it; "
                "give header=True (--header) if it names the columns, or header=False (--no-header) if it is a claim."
            )


def _names(header: Row, body: list[Row], width: int, delimiter: str | None) -> list[str]:
    names = header.cells
    if len(names) == width - 1:
        first = [row.cells[0] for row in body]
        # R's write.table gives the column of row names no place in the header.
        if all(map(str.isdigit, first)) and first[0] == "1" and len(set(first)) == len(first):
            return ["", *names]
    if delimiter in (",", " "):
        # More cells than names mean here that the delimiter has cut a number, and the row is refused.
        return names
    return names + [""] * (max(len(row.cells) for row in body) - len(names))


def is_years(cells: list[str]) -> bool:
    return all(map(_YEAR.fullmatch, cells))


def is_index(cells: list[str]) -> bool:
    """Whether the cells count up in ones."""
    whole = len(cells) > 1 and all(map(_WHOLE.fullmatch, cells))
    return whole and all(after - before == 1 for before, after in pairwise(map(float, cells)))


def choose_column(layout: Layout, column: str | int | None, label: str) -> int:
    """The index of the column that is asked for, or else of the only one that can hold amounts."""
    everything = range(len(layout.kinds))
    if column is not None:
        return _asked_for(layout, column, label)
    candidates = [index for index in everything if _can_be_amounts(layout, index)]
    if not candidates:
        # Reading the column that should have held the amounts leads to a message about its first fault.
        texts = [index for index in everything if layout.kinds[index] is Kind.TEXT]
        candidates = [index for index in texts if len(everything) == 1 or mentions(layout.name(index), AMOUNT)]
    if len(candidates) == 1:
        return candidates[0]
    if candidates:
        cause = f"Columns {layout.describe(*candidates)} of {label} could each be the claim amounts"
        raise DataError(f"{cause}; choose one with {option('column')}.")
    line, cells, _ = layout.rows[0]
    raise DataError(
        f"No column of {label} looks like claim amounts (line {line} has {joined(map(quoted, cells))}); "
        f"choose from {layout.describe(*everything)} with {option('column')}, or give the {option('delimiter')}."
    )


def _asked_for(layout: Layout, column: str | int, label: str) -> int:
    width = len(layout.kinds)
    if len(found := look_up(column, layout.names, width)) == 1:
        return found[0]
    if found:
        raise DataError(
            f"Columns {joined([str(index + 1) for index in found])} of {label} are all named "
            f"{quoted(str(column))}; give the position of one with {option('column')}."
        )
    unnamed = f"it has {how_many(width, 'column')} and no header"
    choice = f"its columns are {layout.describe(*range(width))}" if layout.names else unnamed
    raise DataError(
        f"There is no column {column!r} in {label}: {choice}; give one of them, or its position "
        f"counted from 1, with {option('column')}."
    )


def _can_be_amounts(layout: Layout, index: int) -> bool:
    name, cells = layout.name(index), layout.cells(index)
    numbers = [cell for cell in cells if number(cell)]
    last_word = "".join(words(name)[-1:])
    # A column of amounts that is full of faults stays a candidate, so that no other is read in its place.
    if mentions(last_word, AMOUNT) and not mentions(name, CALENDAR, REFERENCE):
        return bool(numbers) or not cells or any(char.isdigit() for cell in cells for char in cell)
    alone = layout.kinds.count(Kind.EMPTY) == len(layout.kinds) - 1
    says_amount = mentions(name, AMOUNT)
    if not numbers or (2 * len(numbers) < len(cells) and not (says_amount or mentions(name, CLAIM) or alone)):
        return False
    whole = all(map(_WHOLE.fullmatch, numbers))
    if mentions(name, CALENDAR, REFERENCE):
        if says_amount and ("per" in words(name) or not mentions(last_word, CALENDAR, REFERENCE)):
            return not is_years(numbers) and not is_index(numbers)
        # Spreadsheets count time in days with fractions, but a reference is always whole.
        return not whole and (says_amount or not mentions(last_word, CALENDAR))
    if says_amount or alone or not whole:
        return True
    if is_index(numbers) or (index == 0 and bool(layout.names) and not name):
        return False
    return mentions(name, CLAIM) or not (is_years(numbers) or all(map(_PACKED_DATE.fullmatch, numbers)))
