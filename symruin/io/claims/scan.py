"""One pass down the chosen column, which accounts for every row."""

import re
from array import array
from itertools import pairwise, zip_longest

import numpy as np

from symruin.core.errors import DataError
from symruin.core.limits import MAX_CLOSING_NOTES
from symruin.core.nodes import Array
from symruin.io.claims.cells import Kind, is_bad_number, kind, number
from symruin.io.claims.layout import TYPED, Layout
from symruin.io.claims.notation import Notation
from symruin.io.claims.rows import Cursor, Row
from symruin.io.claims.totals import (
    SUMMARY_WORD,
    TOTAL_LABEL,
    TOTAL_WORD,
    Suspect,
    find_totals,
    has_summary_word,
    may_hold_total,
)
from symruin.io.messages import how_many, option, quoted

# A row with another delimiter than the rest ends like this.
_LOST_CLAIM = re.compile(r"[;,|\t][\d.,]+$")
_PASSED = ("empty cell", "empty row", "comment line", "title line", "closing note", "repeated header", "totals row")
_BLOCK = 1 << 16
# Totals and notes stand at the end, which is therefore always read by rows.
_TAIL = 1 << 11
_SWAP_MARKS = str.maketrans(".,", ",.")
# Cells that differ only in these digits are valid or not together, and prove the same about the notation.
_SHAPE = str.maketrans("23456789", "11111111")


class Scan:
    """Collects the amounts of column `index`, and counts in `passed` what it passes over."""

    def __init__(self, layout: Layout, index: int, notation: Notation, body: str | list[Row]) -> None:
        self.passed = dict.fromkeys(_PASSED, 0) | {"title line": layout.title_lines}
        self.notation, self._layout, self._index = notation, layout, index
        self._kinds, self._delimiter = layout.kinds, layout.delimiter
        self._blocks = _BlockReader(layout, index, notation)
        self._amounts = array("d")
        self._suspects: list[Suspect] = []
        self._last_claim: Row | None = None
        self._notes: list[Row] = []
        self._blank_rows, self._after_label = 0, -1
        if isinstance(body, str):
            self._read_text(body)
        else:
            for row in body:
                self._read_row(row)

    def _read_text(self, text: str) -> None:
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
            self.passed["comment line"] += layout.header is None or line != layout.header.line
        elif line < layout.rows[0].line:
            return
        elif not cells:
            self._blank_rows += 1
        elif layout.header and cells == layout.header.cells:
            self.passed["repeated header"] += 1
        elif (suspect := has_summary_word(cells)) and self._is_summary(cells):
            self.passed["totals row"] += 1
            if len(self._kinds) == 1 and not any(map(str.isdigit, cells[0])):
                self._after_label = len(self._amounts)
        else:
            self._read_claim(row)
            if suspect and self._last_claim is row:
                says, only = (any(map(test, cells)) for test in (TOTAL_WORD.search, TOTAL_LABEL.fullmatch))
                self._suspects.append(Suspect(len(self._amounts) - 1, says, only))

    def _is_summary(self, cells: list[str]) -> bool:
        """Whether a row with a word such as "total" cannot be a claim, whatever its amount."""
        kinds, index = self._kinds, self._index
        first = next(cell for cell in cells if cell)
        no_amount = len(cells) <= index or cells[index] in ("", first) or cells[index][0] == "="
        ragged = self._delimiter == " " and len(cells) != len(kinds)
        if (no_amount or ragged) and TOTAL_LABEL.fullmatch(first):
            return True
        return not ragged and any(
            usual in TYPED and place != index and SUMMARY_WORD.search(cell)
            for place, (cell, usual) in enumerate(zip(cells, kinds))
        )

    def _read_claim(self, row: Row) -> None:
        if len(self._notes) < MAX_CLOSING_NOTES and self._may_be_note(row.cells):
            self._notes.append(row)
        else:
            self._resume()
            self._take(row)

    def _may_be_note(self, cells: list[str]) -> bool:
        """Whether a row is words below a table of several columns, provided that no claim follows it."""
        kinds, first = self._kinds, cells[0]
        if len(kinds) == 1 or not first or first[0].isdigit() or (kinds[0] is Kind.TEXT and len(cells) > 1):
            return False
        if kind(first) is not Kind.TEXT or is_bad_number(first) or _LOST_CLAIM.search(first[-60:]):
            return False
        if not any(map(number, cells)):
            return not self._is_short_row(cells) and (self._index > 0 or len(cells) != len(kinds))
        # "Source: Annual report, 2020" has a number, but a phrase where a date or a reference belongs.
        phrase = ":" in first or " " in first or len(cells) != len(kinds)
        return phrase and kinds[0] in TYPED and self._index > 0

    def _take(self, row: Row) -> None:
        line, cells, _ = row
        if len(cells) != len(self._kinds) and not self._is_short_row(cells):
            remedy = "quote each cell that holds the delimiter" if len(cells) > len(self._kinds) else "complete the row"
            raise DataError(
                f"Line {line} has {quoted((self._delimiter or ' ').join(cells))}, which makes "
                f"{how_many(len(cells), 'cell')} in a table of {how_many(len(self._kinds), 'column')}; "
                f"{remedy}, or give the right {option('delimiter')}."
            )
        if self._index < len(cells) and cells[self._index]:
            self._amounts.append(self.notation.amount(cells[self._index], line))
            self._last_claim = row
        else:
            self.passed["empty cell"] += 1

    def _is_short_row(self, cells: list[str]) -> bool:
        """Whether a row merely ends in empty cells; between spaces, nothing tells which cells are missing."""
        kinds = self._kinds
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
        self.passed["empty cell" if len(self._kinds) == 1 else "empty row"] += self._blank_rows
        self._blank_rows = 0

    def amounts(self) -> Array:
        """The claims, once every row has been read."""
        self.passed["closing note"] = len(self._notes)
        # Adding zero turns -0.0 into 0.0.
        amounts = np.frombuffer(self._amounts) + 0.0
        totals = find_totals(amounts, self._suspects, self._is_last_row_bare())
        self.passed["totals row"] += len(totals) - (totals == [self._after_label])
        return np.delete(amounts, totals) if totals else amounts

    def _is_last_row_bare(self) -> bool:
        """Whether the last claim follows a line "Total", or lacks the date or reference that others have."""
        if self._after_label == len(self._amounts) - 1:
            return True
        return self._last_claim is not None and any(
            usual is not Kind.EMPTY and (not cell or (usual in TYPED and kind(cell) is Kind.TEXT))
            for cell, usual in zip_longest(self._last_claim.cells, self._kinds, fillvalue="")
        )


class _BlockReader:
    """The fast path: numpy.loadtxt reads a block of regular rows at once; others are left to the row reader."""

    def __init__(self, layout: Layout, index: int, notation: Notation) -> None:
        self.delimiter, self.kinds, self.index, self.notation = layout.delimiter, layout.kinds, index, notation
        self._shapes_seen: set[str] = set()

    def read(self, text: str, first_line: int) -> Array | None:
        """An amount for each line, NaN for an empty cell; or None if a line needs a closer look."""
        if self._is_irregular(text):
            return None
        commas = self.notation.mark == ","
        delimiter = self.delimiter and (self.delimiter.translate(_SWAP_MARKS) if commas else self.delimiter)
        amounts = self._load(text.translate(_SWAP_MARKS) if commas else text, delimiter, "f8")
        if amounts is not None:
            if not (amounts.min() >= 0 and amounts.max() < np.inf):
                return None
            if self.notation.is_mark_known:
                return amounts
            if self.notation.mark not in text:
                self.notation.whole_numbers = True
                return amounts
        if self.delimiter is None and '"' not in text:
            cells = text.split("\n")
        elif (column := self._load(text, self.delimiter, "O")) is not None:
            cells = column.tolist()
        else:
            return None
        try:
            self._check_shapes(cells, first_line)
        except DataError:
            # The row reader knows whether the cell is a fault, or part of a repeated header or a totals row.
            return None
        return self._values(cells) if amounts is None else amounts

    def _is_irregular(self, text: str) -> bool:
        # The search for one character is the quickest, so it comes first.
        comment = "#" in text or ("/" in text and "//" in text) or ("%" in text and re.search(r"%\s", text))
        if comment or may_hold_total(text):
            return True
        if self.delimiter == " ":
            # loadtxt also splits at no-break spaces, and with quotes it can find a cell in trailing blanks.
            return not text.isascii() or ('"' in text and re.search(r"[ \t]$", text, re.MULTILINE) is not None)
        # loadtxt takes a quote that follows a blank as text.
        return '"' in text and " " in text and ' "' in text

    def _load(self, text: str, delimiter: str | None, dtype: str) -> np.ndarray | None:
        lines = text.split("\n")
        if not lines[0].strip():
            return None
        # A quote that is left open on the last line swallows this copy, and so shows in the count of rows.
        lines.append(lines[0])
        # Naming every column, rather than picking one, makes loadtxt check the width of each row.
        columns = [(str(place), dtype if place == self.index else "U1") for place in range(len(self.kinds))]
        delimiter, quote = None if delimiter == " " else delimiter or "\0", '"' if '"' in text else None
        try:
            table = np.loadtxt(lines, np.dtype(columns), comments=None, delimiter=delimiter, quotechar=quote, ndmin=1)
        except ValueError:
            return None
        for place, usual in enumerate(self.kinds):
            # A letter where dates or numbers belong may begin the label of a mean or a count.
            if usual in TYPED and place != self.index and table[str(place)].view(np.uint32).max() > ord("9"):
                return None
        return table[str(self.index)][:-1] if len(table) == len(lines) else None

    def _check_shapes(self, cells: list[str], first_line: int) -> None:
        shapes = "\n".join(cells).translate(_SHAPE).split("\n")
        if len(self._shapes_seen) > 100_000:
            self._shapes_seen.clear()
        unseen = set(shapes) - self._shapes_seen
        for place, shape in enumerate(shapes):
            if not unseen:
                break
            if shape in unseen:
                if cell := cells[place].strip():
                    self.notation.amount(cell, first_line + place)
                unseen.remove(shape)
                self._shapes_seen.add(shape)

    def _values(self, cells: list[str]) -> Array | None:
        """The values of valid cells, by dropping all but their digits and decimal mark."""
        mark = self.notation.mark
        text = "\n".join(cells)
        # Neither an exponent nor the point of "kr." may be dropped like a separator.
        if any(char in text for char in "eErsбн") and re.search(r"[\d.,][eE][-+\d]|[^\W\d]\.", text):
            return None
        if not text.isascii() and re.search(r"[０-９．，]", text):
            return None
        others = bytes(code for code in range(256) if chr(code) not in f"0123456789\n{mark}")
        digits = text.encode("ascii", "ignore").translate(None, others).replace(b",", b".")
        return np.array([float(cell or "nan") for cell in digits.split(b"\n")])
