"""The fast path: numpy.loadtxt reads a block of regular rows at once; others are left to the row reader."""

import re
from dataclasses import dataclass, field

import numpy as np

from symruin.core.errors import DataError
from symruin.core.nodes import Array
from symruin.io.claims.cells import Kind
from symruin.io.claims.layout import TYPED
from symruin.io.claims.notation import Notation
from symruin.io.claims.totals import may_hold_total

_SWAP_MARKS = str.maketrans(".,", ",.")
# Cells that differ only in these digits are valid or not together, and prove the same about the notation.
_SHAPE = str.maketrans("23456789", "11111111")


@dataclass
class BlockReader:
    """Reads column `index` of a table whose columns are of the given kinds."""

    delimiter: str | None
    kinds: list[Kind]
    index: int
    notation: Notation
    _shapes_seen: set[str] = field(default_factory=set)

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
