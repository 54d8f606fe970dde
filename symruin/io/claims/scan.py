"""One pass down the chosen column, which accounts for every row."""

import re
from array import array
from collections import Counter
from itertools import pairwise, zip_longest

import numpy as np
from numpy.typing import NDArray

from symruin.core.errors import DataError
from symruin.io.claims.blocks import BlockReader
from symruin.io.claims.cells import Kind, is_spoilt, kind, number
from symruin.io.claims.layout import TYPED, Layout
from symruin.io.claims.messages import counted, option, shown
from symruin.io.claims.notation import Notation
from symruin.io.claims.rows import Cursor, Row
from symruin.io.claims.totals import (
    SUMMARY_WORD,
    TOTAL_LABEL,
    TOTAL_WORD,
    Suspect,
    find_totals,
    has_summary_word,
)

# A row with another delimiter than the rest ends like this.
_LOST_CLAIM = re.compile(r"[;,|\t][\d.,]+$")
_MOST_NOTES = 20
_BLOCK = 1 << 16
# Totals and notes stand at the end, which is therefore always read by rows.
_TAIL = 1 << 11


class Scan:
    """Collects the amounts of column `index`, and counts in `passed` what it passes over."""

    def __init__(self, layout: Layout, index: int, delimiter: str | None, notation: Notation) -> None:
        self.passed: Counter[str] = Counter()
        self._layout = layout
        self._index = index
        self._delimiter = delimiter
        self._notation = notation
        self._blocks = BlockReader(delimiter, layout.kinds, index, notation)
        self._amounts = array("d")
        self._suspects: list[Suspect] = []
        self._last_claim: Row | None = None
        self._blank_rows = 0
        self._notes: list[Row] = []
        self._after_label = -1

    def read_rows(self, rows: list[Row]) -> None:
        for row in rows:
            self._read_row(row)

    def read_text(self, text: str) -> None:
        cursor = Cursor(text, self._delimiter)
        while cursor.lines_read + 1 < self._layout.rows[0].line:
            self._read_row(cursor.row())
        last_digit = max(text.rfind(digit, max(0, len(text) - 16 * _BLOCK)) for digit in "0123456789")
        tail = last_digit - _TAIL
        while cursor.position < len(text):
            end = text.rfind("\n", cursor.position, max(0, min(cursor.position + _BLOCK, tail)))
            if end > 0 and self._read_block(cursor, end):
                continue
            self._read_row(cursor.row())
            while cursor.position <= end:
                self._read_row(cursor.row())

    def _read_block(self, cursor: Cursor, end: int) -> bool:
        text, line = cursor.text[cursor.position : end], cursor.lines_read + 1
        amounts = self._blocks.read(text, line)
        if amounts is None:
            return False
        gaps = np.flatnonzero(np.isnan(amounts)).tolist()
        lines = text.split("\n") if gaps else []
        for before, gap in pairwise([-1, *gaps, len(amounts)]):
            if gap > before + 1:
                self._resume()
                self._amounts.frombytes(amounts[before + 1 : gap].tobytes())
                self._last_claim = None
            if gap < len(amounts):
                self._read_row(Cursor(lines[gap], self._delimiter).row()._replace(line=line + gap))
        cursor.position, cursor.lines_read = end + 1, cursor.lines_read + len(amounts)
        return True

    def _read_row(self, row: Row) -> None:
        line, cells, comment = row
        layout = self._layout
        if comment is not None:
            self.passed["comment_lines"] += layout.header is None or line != layout.header.line
        elif line < layout.rows[0].line:
            return
        elif not cells:
            self._blank_rows += 1
        elif layout.header and cells == layout.header.cells:
            self.passed["repeated_headers"] += 1
        elif not has_summary_word(cells):
            self._read_claim(row)
        elif self._is_summary(cells):
            self.passed["total_rows"] += 1
            if len(layout.kinds) == 1 and not any(map(str.isdigit, cells[0])):
                self._after_label = len(self._amounts)
        else:
            self._read_claim(row)
            if self._last_claim is row:
                says, only = (any(map(test, cells)) for test in (TOTAL_WORD.search, TOTAL_LABEL.fullmatch))
                self._suspects.append(Suspect(len(self._amounts) - 1, says, only))

    def _is_summary(self, cells: list[str]) -> bool:
        """Whether a row with a word such as "total" cannot be a claim, whatever its amount."""
        kinds, index = self._layout.kinds, self._index
        first = next(cell for cell in cells if cell)
        if TOTAL_LABEL.fullmatch(first) and (
            len(cells) <= index or cells[index] in ("", first) or cells[index][0] == "="
        ):
            return True
        if self._delimiter == " " and len(cells) != len(kinds):
            return bool(TOTAL_LABEL.fullmatch(first))
        return any(
            usual in TYPED and place != index and SUMMARY_WORD.search(cell)
            for place, (cell, usual) in enumerate(zip(cells, kinds))
        )

    def _read_claim(self, row: Row) -> None:
        if len(self._notes) < _MOST_NOTES and self._may_be_note(row.cells):
            self._notes.append(row)
        else:
            self._resume()
            self._take(row)

    def _may_be_note(self, cells: list[str]) -> bool:
        """Whether a row is words below a table of several columns, provided that no claim follows it."""
        kinds, first = self._layout.kinds, cells[0]
        if len(kinds) == 1 or not first or first[0].isdigit() or (kinds[0] is Kind.TEXT and len(cells) > 1):
            return False
        if kind(first) is not Kind.TEXT or is_spoilt(first) or _LOST_CLAIM.search(first[-60:]):
            return False
        if not any(map(number, cells)):
            return not self._is_short_row(cells) and (self._index > 0 or len(cells) != len(kinds))
        # "Source: Annual report, 2020" has a number, but a phrase where a date or a reference belongs.
        phrase = ":" in first or " " in first or len(cells) != len(kinds)
        return phrase and kinds[0] in TYPED and self._index > 0

    def _take(self, row: Row) -> None:
        line, cells, _ = row
        if len(cells) != len(self._layout.kinds) and not self._is_short_row(cells):
            raise self._ragged(row)
        if self._index < len(cells) and cells[self._index]:
            self._amounts.append(self._notation.amount(cells[self._index], line))
            self._last_claim = row
        else:
            self.passed["empty_cells"] += 1

    def _is_short_row(self, cells: list[str]) -> bool:
        """Whether a row merely ends in empty cells; between spaces, nothing tells which cells are missing."""
        kinds = self._layout.kinds
        if len(cells) > len(kinds) or self._delimiter == " ":
            return False
        if len(cells) > max(self._index, 1) or (self._index == 0 and number(cells[0])):
            return True
        return all(kind(cell) in (usual, Kind.EMPTY) or usual is Kind.EMPTY for cell, usual in zip(cells, kinds))

    def _resume(self) -> None:
        """Account for what stood between the last claim and this one."""
        for row in self._notes:
            self._take(row)
        self._notes.clear()
        if self._blank_rows:
            self.passed["empty_cells" if len(self._layout.kinds) == 1 else "empty_rows"] += self._blank_rows
            self._blank_rows = 0

    def _ragged(self, row: Row) -> DataError:
        width = len(self._layout.kinds)
        text = shown((self._delimiter or " ").join(row.cells))
        remedy = "quote each cell that holds the delimiter" if len(row.cells) > width else "complete the row"
        return DataError(
            f"Line {row.line} has {text}, which makes {counted(len(row.cells), 'cell')} in a table of "
            f"{counted(width, 'column')}; {remedy}, or give the right {option('delimiter')}."
        )

    def amounts(self) -> NDArray[np.float64]:
        """The claims, once every row has been read."""
        self.passed["note_lines"] = len(self._notes)
        # Adding zero turns -0.0 into 0.0.
        amounts = np.frombuffer(self._amounts) + 0.0
        totals = find_totals(amounts, self._suspects, self._is_last_row_bare())
        self.passed["total_rows"] += len(totals) - (totals == [self._after_label])
        return np.delete(amounts, totals) if totals else amounts

    def _is_last_row_bare(self) -> bool:
        """Whether the last claim follows a line "Total", or lacks the date or reference that others have."""
        if self._after_label == len(self._amounts) - 1:
            return True
        if self._last_claim is None:
            return False
        return any(
            usual is not Kind.EMPTY and (not cell or (usual in TYPED and kind(cell) is Kind.TEXT))
            for cell, usual in zip_longest(self._last_claim.cells, self._layout.kinds, fillvalue="")
        )
