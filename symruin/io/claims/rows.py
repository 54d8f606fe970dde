"""Text as rows of cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from symruin.core.errors import DataError
from symruin.core.limits import MAX_COLUMNS, MAX_LINE_LENGTH, SAMPLE_ROWS
from symruin.io.messages import quoted

# Excel's error values and a column named "#" begin like comments.
COMMENT = re.compile(r"""\s*"?(?:#(?!"?[,;|]|N/A|[A-Z/0]+[!?]|#{3,}\s*$)|//|%\s)""")
_NUMBERED = re.compile(r'^"?#\w*\d', re.MULTILINE)
_REMEDY = "put each claim on a line of its own"


class Row(NamedTuple):
    """The trimmed cells of a row up to the last that is filled, or the text of a comment."""

    line: int
    cells: list[str]
    comment: str | None = None


def make_row(line: int, cells: list[str]) -> Row:
    while cells and not cells[-1]:
        cells.pop()
    if len(cells) > MAX_COLUMNS:
        raise DataError(f"Line {line} has {len(cells):,} cells, over the limit of {MAX_COLUMNS:,} columns; {_REMEDY}.")
    return Row(line, cells)


class Cursor:
    """Reads the rows of a text. The delimiter " " is any run of blanks, and None is one column."""

    def __init__(self, text: str, delimiter: str | None) -> None:
        self.text, self.delimiter = text, delimiter
        self.position = self.lines_read = 0
        # "#" starts a comment, unless most lines start with a claim number such as "#17".
        start = text[:20_000]
        self._comments = 2 * len(_NUMBERED.findall(start)) <= max(start.count("\n"), 2)

    def __iter__(self) -> Iterator[Row]:
        while self.position < len(self.text):
            yield self.row()

    def row(self) -> Row:
        text, line = self._line(), self.lines_read
        if self._comments and COMMENT.match(text):
            return Row(line, [], text)
        if '"' in text:
            cells = self._quoted(text)
        elif self.delimiter == " ":
            # str.split would also cut at the no-break spaces that stand between thousands.
            cells = re.findall(r"[^ \t]+", text)
        else:
            cells = text.split(self.delimiter) if self.delimiter else [text]
        return make_row(line, [cell.strip() for cell in cells])

    def _line(self) -> str:
        end = self.text.find("\n", self.position)
        end = len(self.text) if end < 0 else end
        self.lines_read = line = self.lines_read + 1
        if end - self.position > MAX_LINE_LENGTH:
            raise DataError(f"Line {line} is longer than the limit of {MAX_LINE_LENGTH:,} characters; {_REMEDY}.")
        text, self.position = self.text[self.position : end], end + 1
        return text

    def _quoted(self, text: str) -> list[str]:
        line, start = self.lines_read, self.position

        def further_lines() -> Iterator[str]:
            while self.position < len(self.text):
                yield self._line() + "\n"

        def split(lines: Iterable[str], strict: bool) -> list[str]:
            # The text has no NUL, so that delimiter never splits it.
            return next(csv.reader(lines, delimiter=self.delimiter or "\0", skipinitialspace=True, strict=strict))

        first = (text.replace("\t", " ").strip() if self.delimiter == " " else text) + "\n"
        try:
            cells = split(chain([first], further_lines()), strict=False)
            if self.position > start:
                # A stray quote would swallow the claims below it, so such a cell must be flawless.
                split([first, self.text[start : self.position]], strict=True)
        except csv.Error:
            raise DataError(
                f"Line {line} has a quotation mark that is not closed, in {quoted(text)}; close or remove it."
            ) from None
        return cells


def sample(rows: Iterable[Row]) -> list[Row]:
    """The first rows that are not blank, with the last comment before each."""
    found: list[Row] = []
    filled = cells = 0
    for row in rows:
        if row.comment is not None and found and found[-1].comment is not None:
            found[-1] = row
        elif row.cells or row.comment is not None:
            found.append(row)
            filled += bool(row.cells)
            cells += len(row.cells)
            if filled == SAMPLE_ROWS or (filled > 20 and cells > 50_000):
                break
    return found
