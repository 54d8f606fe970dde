"""The root of an equation in a bracket, as a function of the equation's parameters."""

import itertools
from collections.abc import Iterator

import sympy as sp
from flint import arb, fmpq
from sympy.printing.printer import Printer

from symruin.core.balls import constant_ball
from symruin.core.constants import Folded, sign
from symruin.core.dependence import is_undefined
from symruin.core.errors import InvalidParameter, NoClosedForm, NotApplicable
from symruin.core.evaluate import best_ball
from symruin.core.nodes import Values, X, at, formula, substitute
from symruin.core.precision import Ball, ball, real
from symruin.core.text_algebra import reads
from symruin.core.text_printer import unknown_beside
from symruin.core.trail import recording
from symruin.core.unknown import has_open_derivative
from symruin.engines.inverse import Inverse


def implicit_slope(gap: sp.Expr, root: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """The derivative in a symbol of a simple root of `gap`, a tree in `X`."""
    for tree in (gap, formula(gap)):
        if not has_open_derivative(slope := -tree.diff(symbol) / tree.diff(X)):
            return at(slope, root)
    raise NoClosedForm(f"The derivative of {root!s:.60} in {symbol} has no formula; use diff() of a curve.")


class ImplicitRoot(Folded):
    """The one root of `equation`, in `unknown`, between `low` and `high`. `implicit_root` makes it.

    Its `number` is the search that finds it. That may use a better conditioned form of the equation.
    """

    part = ""
    #: The two sides of the equation, as trees in `X`.
    sides: tuple[sp.Expr, sp.Expr]
    #: The first of these that is not 0 is positive if there is a root. If all are 0, it has moved to `low`.
    margins: tuple[sp.Expr, ...]
    unknown = X
    is_finite = True

    @property
    def equation(self) -> sp.Eq:
        return sp.Eq(*self.sides, evaluate=False)

    @property
    def low(self) -> sp.Expr:
        return self.number.args[0].low

    @property
    def high(self) -> sp.Expr:
        return self.number.args[0].high

    def _eval_is_positive(self) -> bool | None:
        return self.low.is_nonnegative or None

    _eval_is_extended_positive = _eval_is_positive

    def _with(self, values: Values) -> sp.Expr:
        sides, margins = substitute((self.sides, self.margins), values)
        if any(map(is_undefined, margins)):
            return sp.nan
        side = next((side for side in map(sign, margins) if side != 0), 0 if margins else 1)
        if side == -1 or substitute(self.high - self.low, values) == 0 or any(map(is_undefined, sides)):
            return sp.nan
        return substitute(self.low, values) if side == 0 else super()._with(values)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return implicit_slope(self.sides[0] - self.sides[1], self, symbol) if self.has(symbol) else sp.S.Zero

    def derivatives_at_zero(self, symbol: sp.Symbol) -> Iterator[sp.Expr]:
        if self.subs(symbol, 0) != 0:
            yield from super().derivatives_at_zero(symbol)
            return
        # At 0 the equation may be 0/0, or have a second root for all parameters. Its Taylor polynomial has neither.
        yield sp.S.Zero
        for order in itertools.count(1):
            gap = _deflated(self.sides[0] - self.sides[1], order)
            derivative = slope = -gap.diff(symbol) / gap.diff(X)
            for _ in range(order - 1):
                derivative = derivative.diff(symbol) + derivative.diff(X) * slope
            yield sp.factor(at(derivative, 0).subs(symbol, 0))

    def compute(self) -> Ball:
        value = super().compute()
        search, level = self.number.args
        if isinstance(value, fmpq) and value == constant_ball(self.low):
            raise NotApplicable(f"The equation of {self.label} has no root above {self.low}; give another bracket.")
        if self.high is not sp.oo and not arb(value) < constant_ball(self.high):
            with recording():
                last = ball(real(best_ball(search.tree - level, self.high, 8, lambda v: not v.is_finite())))
            if search.sign * last < 0:
                raise NotApplicable(
                    f"The equation of {self.label} has no root below {self.high}; build the model with these values."
                )
        return value

    def _in_full(self) -> sp.Expr:
        search, level = self.number.args
        r = unknown_beside(self.free_symbols, "r")
        rising = at(formula(search.sign * (search.tree - level)), r)
        return sp.Function("RootIn")(sp.Lambda(r, rising), self.low, self.high)

    def _latex(self, printer: Printer) -> str:
        return printer._print(sp.Function(self.label)(*self.args) if self.args else self.display)

    _pretty = _latex


def _deflated(gap: sp.Expr, degree: int) -> sp.Expr:
    """The Taylor polynomial at 0 of a tree in `X`, divided by X if that is a factor; nan if none is found."""
    x = sp.Dummy(positive=True)
    try:
        series = at(formula(gap), x).series(x, 0, degree + 2).removeO().expand()
    except (NotImplementedError, ValueError, sp.PoleError):
        return sp.nan
    if not series.is_polynomial(x) or series.has(sp.Subs, sp.Derivative):
        return sp.nan
    terms = [sp.factor(series.coeff(x, k)) for k in range(degree + 2)]
    return sp.Add(*(c * X**k for k, c in enumerate(terms[terms[0] == 0 :])))


def implicit_root(
    label: str,
    search: Inverse,
    level: sp.Expr,
    *,
    sides: tuple[sp.Expr, sp.Expr] | None = None,
    margins: tuple[sp.Expr, ...] = (),
) -> sp.Expr:
    """Where the smooth tree of a `search` passes through `level`, as a constant that prints as `label`."""
    return ImplicitRoot(search(level), label, sides or (search.tree, sp.sympify(level)), margins)


@reads("RootIn", "Lambda(r, a function that rises through 0), low, high")
def _from_text(unknown: sp.Symbol, rising: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    if not rising.has(unknown) or (low + high).has(unknown) or low.is_infinite or (high - low).is_nonpositive:
        raise InvalidParameter("RootIn needs a function of its unknown, and a bracket from a finite low to a high.")
    scale = sp.S.One if high is sp.oo else (high - low) / 2
    return implicit_root("root", Inverse(rising.xreplace({unknown: X}), 1, low, high, scale), sp.S.Zero)
