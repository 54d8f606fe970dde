"""The notation of a column: one decimal mark and one currency, which its cells prove or leave open."""

import math
from dataclasses import dataclass

from symruin.core.errors import DataError
from symruin.io.claims.cells import number
from symruin.io.messages import option, quoted


class DecimalComma(Exception):
    """A cell shows that the column, so far read with a decimal point, has decimal commas."""


@dataclass
class Notation:
    """Reads the cells of a column with the decimal mark `mark`, which is `given` or else on trial."""

    mark: str
    given: bool
    where: str
    whole_numbers: bool = False
    #: The first line and cell that fit only this mark, that fit both with different values, and that have a currency.
    _proof: tuple[int, str] | None = None
    _ambiguous: tuple[int, str] | None = None
    _currency: tuple[int, str] | None = None

    @property
    def is_mark_known(self) -> bool:
        return self.given or self._proof is not None

    def amount(self, cell: str, line: int) -> float:
        """The claim in a cell that is not empty."""
        found = number(cell)
        if found is None:
            if cell.startswith("="):
                raise self._error(cell, line, "a formula with no value; save the file from a spreadsheet program")
            raise self._error(cell, line, "which is not a number; correct the cell or leave it empty")
        value, other = (found.point, found.comma) if self.mark == "." else (found.comma, found.point)
        if value is None:
            raise self._other_mark(cell, line)
        if value < 0:
            raise self._error(cell, line, "but a claim cannot be negative; correct or remove it")
        if value == math.inf:
            raise self._error(cell, line, "which is too large for a double; correct or remove it")
        if other is None:
            self._proof = self._proof or (line, cell)
        elif other != value:
            self._ambiguous = self._ambiguous or (line, cell)
        else:
            self.whole_numbers = True
        if found.currency:
            self._currency = first, currency = self._currency or (line, found.currency)
            if currency != found.currency:
                raise self._error(cell, line, f"but line {first} is in {currency}; use one currency throughout")
        return value

    def conclude(self, delimiter: str | None) -> list[str]:
        """Refuse a column that either mark fits with different values, or return any remark on the mark.

        "1.234" throughout is what any program writes that rounds to three decimals, so it is refused
        only where there is a hint of points between thousands: semicolons, a currency, or whole numbers.
        """
        if self.is_mark_known or self._ambiguous is None:
            return ["with decimal commas"] if self.mark == "," else []
        line, cell = self._ambiguous
        hinted = delimiter == ";" or self._currency or (self.whole_numbers and delimiter != ",")
        found = number(cell)
        if found and ("," in cell or hinted):
            cause = "which is ambiguous, as no cell shows which is the decimal mark"
            point, comma = (f"{option('decimal', mark)} to read {value:g}" for mark, value in zip(".,", found[:2]))
            raise self._error(cell, line, f"{cause}; give {point}, or {comma}")
        return [f"taking the point in {quoted(cell)} as a decimal point"]

    def _other_mark(self, cell: str, line: int) -> Exception:
        if self.given:
            cause = f"which is not a number with the decimal mark {self.mark!r}"
            return self._error(cell, line, f"{cause}; correct the cell or change {option('decimal')}")
        if self._proof:
            cause = f"but line {self._proof[0]} has {quoted(self._proof[1])}"
            return self._error(cell, line, f"{cause}; use one decimal mark throughout")
        if self.mark == ".":
            return DecimalComma()
        return self._error(cell, line, "but a later line has a decimal comma; use one decimal mark throughout")

    def _error(self, cell: str, line: int, rest: str) -> DataError:
        return DataError(f"Line {line} has {quoted(cell)} in {self.where}, {rest}.")
