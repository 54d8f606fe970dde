"""What commands print. Results go to standard output, and notes to standard error."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import repeat
from typing import TypeVar

import sympy as sp

from symruin.core.balls import is_proven
from symruin.core.curve import Curve, spec
from symruin.core.errors import PrecisionError
from symruin.core.evaluate import certain_ball, tolerance
from symruin.core.explanation import read
from symruin.core.limits import MAX_DIGITS
from symruin.core.precision import NUMERICAL, to_float
from symruin.core.progress import progress
from symruin.core.table import Digits, cells_of, write_rows
from symruin.core.trail import Trail, recording
from symruin.verification.compare import Comparison, promised, shown

_Result = TypeVar("_Result")
#: The names that one note lists.
_MOST_NAMED = 6


def note(*texts: str) -> None:
    """A line each on standard error, with no control character that a user's text may have brought."""
    for text in texts:
        print("".join(c if c.isprintable() else " " for c in text), file=sys.stderr)


class Report:
    """A table that is written row by row. A cell that cannot be reached is marked, and the others are kept."""

    def __init__(self, format: str, digits: int | None = None) -> None:
        self.format, self.digits = format, digits
        #: The command's exit code: 3 once a cell has failed.
        self.code = 0
        #: The columns, the first of which is a list, and the sentences that belong below them.
        self.columns: dict[str, Iterable[object]] = {}
        self.results: list[str] = []
        #: By the name of each curve or scalar, how its values were found.
        self._trails: dict[str, Trail] = {}

    def _traced(self, name: str, compute: Callable[..., _Result], *arguments: object) -> _Result:
        with recording() as trail:
            result = compute(*arguments)
        self._trails.setdefault(name, {}).update(trail)
        return result

    def _note_evidence(self) -> None:
        """Say which of the values so far are proved, and which are confirmed and why."""
        explanations = [read(trail, name) for name, trail in self._trails.items() if trail]
        for evidence in ("proved", "confirmed"):
            if found := [one for one in explanations if one.evidence == evidence]:
                more = f" and {len(found) - _MOST_NAMED} more" * (len(found) > _MOST_NAMED)
                names = ", ".join(one.subject for one in found[:_MOST_NAMED]) + more
                reasons = "; ".join(dict.fromkeys(reason for one in found for reason in one.reasons))
                note(f"Evidence for {names}: {evidence}" + f" ({reasons})" * (evidence == "confirmed") + ".")

    def attempt(self, compute: Callable[..., _Result], *arguments: object) -> _Result | str:
        """The cell that `compute` gives, or a mark that it was not reached."""
        try:
            return compute(*arguments)
        except PrecisionError as error:
            note(f"Not reached: {error}")
            self.code = 3
            return "not reached"

    def cells(self, curve: Curve, points: Sequence[sp.Expr], name: str = "") -> Iterator[Digits | str]:
        """A curve's values, each with just the digits that are asked for or promised."""
        digits, traced = self.digits or promised(curve), partial(self._traced, name or spec(curve).name)
        if digits > promised(curve):
            more = min(digits + 1, MAX_DIGITS)
            return (self.attempt(lambda x: Digits(traced(curve.evalf, x, more), digits), x) for x in points)

        def cell(x: sp.Expr, value: float | None) -> Digits | str:
            found = shown(curve, x, curve(x) if value is None else value)
            return Digits(found.value, digits) if isinstance(found, Digits) else found

        try:
            values = traced(lambda: list(curve(points)))
        except PrecisionError:
            values = [None] * len(points)
        return (self.attempt(traced, cell, x, value) for x, value in zip(points, values))

    def scalar(self, number: sp.Expr, name: str) -> sp.Expr | Digits | str:
        """A scalar, with just the digits that are asked for or promised; a formula if it has symbols."""
        if number.free_symbols or number.is_infinite or number == 0:
            return number
        digits = self.digits or round(-sp.log(max(tolerance(number), 0 if is_proven(number) else NUMERICAL), 10))
        bits = int(digits * 3.33) + 3
        compute = partial(self._traced, name, certain_ball, number, sp.S.Zero, bits)
        return self.attempt(lambda: Digits(to_float(compute(), bits + 16), digits))

    def add_constant(self, name: str, cell: object) -> None:
        """A result that is the same in every row, as a column for the formats that programs read."""
        if self.format in ("csv", "json"):
            self.columns[name] = repeat(cell)

    def add_comparison(self, table: Comparison) -> None:
        """The approximations with their errors and their ranking. Those that were left out are notes."""
        self.columns.update(list(zip(table.columns, zip(*cells_of(table))))[2:])
        self.results += table.notes[: bool(table.ranking)]
        note(*table.notes[bool(table.ranking) :])

    def write(self) -> None:
        with progress("Computing", len(list(next(iter(self.columns.values()))))) as advance:

            def rows() -> Iterator[tuple[object, ...]]:
                for row in zip(*self.columns.values()):
                    yield row
                    advance()

            # Doubles come all at once, and a whole table can be aligned exactly.
            table = rows() if self.digits else list(rows())
            write_rows(list(self.columns), table, self.format, sys.stdout, notes=self.results)
        # CSV has no place for sentences.
        if self.format == "csv":
            note(*self.results)
        self._note_evidence()
