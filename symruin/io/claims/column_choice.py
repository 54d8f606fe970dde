"""Which column holds the claim amounts."""

import re
from itertools import pairwise

from symruin.core.errors import DataError
from symruin.io.claims.cells import Kind, number
from symruin.io.claims.headings import AMOUNT, CALENDAR, CLAIM, REFERENCE, folded, mentions, words
from symruin.io.claims.layout import Layout
from symruin.io.messages import how_many, joined, option, quoted

_YEAR = re.compile(r"(?:19|20)\d\d(?:\.0)?")
_PACKED_DATE = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:(?:0[1-9]|[12]\d|3[01])(?:\d{6})?)?")
_WHOLE = re.compile(r"[0-9]{1,30}(?:\.0)?|[1-9](?:\.\d+)?e\+\d\d")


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
        return _look_up(layout, column, label)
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


def _look_up(layout: Layout, column: str | int, label: str) -> int:
    width = len(layout.kinds)
    if isinstance(column, str):
        exact = [index for index, name in enumerate(layout.names) if name == column]
        found = exact or [index for index, name in enumerate(layout.names) if folded(name) == folded(column)]
        if len(found) == 1:
            return found[0]
        if found:
            raise DataError(
                f"Columns {joined([str(index + 1) for index in found])} of {label} are all named "
                f"{quoted(column)}; give the position of one with {option('column')}."
            )
    if re.fullmatch(r"[0-9]{1,9}", str(column)) and 1 <= int(column) <= width:
        return int(column) - 1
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
    if mentions(name, CLAIM):
        return True
    return not (is_years(numbers) or all(map(_PACKED_DATE.fullmatch, numbers)))
