"""A number that stands in formulas as one piece."""

from functools import partial

import sympy as sp
from flint import ctx
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.printer import Printer

from symruin.core.balls import constant_ball, proven_with
from symruin.core.caching import cached_property
from symruin.core.dependence import is_undefined
from symruin.core.errors import PrecisionError
from symruin.core.evaluate import best_ball, tolerance_of
from symruin.core.nodes import Applied, Constant, Values, formula, is_symbolic
from symruin.core.precision import Ball, ball, real, refine
from symruin.core.recipes import stored_as
from symruin.core.text_algebra import FUNCTIONS
from symruin.core.trail import Evaluated, keep


@stored_as("constant")
class Folded(Constant):
    """`Folded(number, part, name)`: the real or imaginary `part` ("re", "im" or "" for a real number).

    SymPy does not look inside, so it stays whole and is evaluated in ball arithmetic.
    It prints as `name`, or as the number itself where that is empty.
    """

    number: sp.Expr
    part: str
    label: str
    is_real = inherits = True
    proven = proven_with("number")
    tolerance = tolerance_of("number")

    @property
    def equal(self) -> sp.Expr | None:
        return None if self.part else self.number

    @cached_property
    def display(self) -> sp.Expr:
        return sp.Symbol(self.label) if self.label else self._in_full()

    @property
    def letter(self) -> str:
        return self.label if self.label.isidentifier() else ""

    def _in_full(self) -> sp.Expr:
        shown = formula(self.number)
        return getattr(sp, self.part)(shown, evaluate=False) if self.part else shown

    def _written(self, printer: Printer) -> str:
        """A name would hide the symbols that it depends on, and cannot be read back."""
        wanted = self.label and (self.free_symbols or hasattr(printer, "spells_out"))
        if wanted and not (whole := self._in_full()).has(Applied):
            return printer.parenthesize(whole, PRECEDENCE["Pow"])
        return super()._written(printer)

    def _with(self, values: Values) -> sp.Expr:
        folded = super()._with(values)
        return sp.nan if is_undefined(folded.number) else folded

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        slope = self.number.diff(symbol)
        return Folded(slope, self.part, "") if self.part and slope != 0 else slope

    def compute(self) -> Ball:
        value = constant_ball(self.number)
        keep([Evaluated(self.number)])
        if self.number.is_Rational:
            return value
        value = ball(value)
        return value.imag if self.part == "im" else value.real


def _part_of(part: str, value: sp.Expr) -> sp.Expr:
    """A real or imaginary part in a text. SymPy would multiply out that of a formula in a root."""
    return Folded(value, part, "") if value.is_number and value.has(Constant) else getattr(sp, part)(value)


FUNCTIONS.update({part: (partial(_part_of, part), "x") for part in ("re", "im")})


def named(name: str, number: sp.Expr) -> sp.Expr:
    """A real number with no formula, as a constant that prints as `name`."""
    return Folded(number, "", name)


def inert(exponent: sp.Expr) -> sp.Expr:
    """An exponent that SymPy will not try to work out. It takes minutes over 24**0.999999999 or 1e6!."""
    awkward = exponent.is_Rational and (exponent.q > 200 or abs(exponent) > 1000)
    return Folded(exponent, "", "") if awkward else exponent


def is_zero(number: sp.Expr) -> bool:
    """Whether an expression is identically 0; a number counts if it is below 1e-150 of its own terms."""
    if number.is_Rational or is_symbolic(number):
        return bool(number == 0 or (not number.is_Rational and sp.simplify(number) == 0))
    value = refine(
        lambda: ball(constant_ball(number)), start=64, ceiling=512, growth=8, enough=lambda v: not v.contains(0)
    )
    return bool(value.contains(0))


def sign(number: sp.Expr) -> int | None:
    """−1, 0 or 1; None where that depends on symbols."""
    if is_symbolic(number):
        return 1 if number.is_positive else -1 if number.is_negative else 0 if number.is_zero else None
    if number.is_Rational:
        return (number.p > 0) - (number.p < 0)
    if number.is_Number:
        return int(sp.sign(number))
    value = best_ball(number, sp.S.Zero, 2, lambda v: ctx.prec > 1024)
    if not ball(value).is_finite():
        raise PrecisionError(f"The sign of {number} could not be found.")
    return 1 if real(value) > 0 else -1 if real(value) < 0 else 0
