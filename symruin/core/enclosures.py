"""Proven intervals: of a tree at a point, and of a scalar."""

import contextlib
import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal, localcontext
from typing import NamedTuple, Self

import numpy as np
import sympy as sp
from flint import arb, fmpq
from mpmath import libmp
from sympy.printing.printer import Printer

from symruin.core import evaluate, limits, precision
from symruin.core.balls import compile_balls, is_proven, proven_with
from symruin.core.errors import InvalidParameter, PrecisionError
from symruin.core.exact import Number, exact, positive
from symruin.core.nodes import Kernel, X, proof_demanded, require_numbers
from symruin.core.precision import UNDERFLOW, Ball, ball, to_float, working_precision
from symruin.core.recipes import Recipe, reduced, stored_as
from symruin.core.table_cells import Digits


class End(sp.Float):
    """An end of an interval: a Float that is rounded away from the interval when it is printed or made a double."""

    #: "down" for a lower end, and "up" for an upper one.
    rounding: str

    @property
    def plain(self) -> sp.Float:
        return sp.Float._new(self._mpf_, self._prec, zero=False)

    def __eq__(self, other: object) -> bool:
        return bool(self.plain == (other.plain if isinstance(other, End) else other))

    def __hash__(self) -> int:
        return hash(self.plain)

    def __reduce_ex__(self, protocol: object) -> Recipe:
        return reduced((_end, (self.plain, self.rounding)))

    def __float__(self) -> float:
        double, side = float(self.plain), 1 if self.rounding == "up" else -1
        inside = side * libmp.mpf_cmp(libmp.from_float(double), self._mpf_) < 0
        return math.nextafter(double, side * math.inf) if inside else double

    def __format__(self, form: str) -> str:
        with localcontext(rounding=ROUND_CEILING if self.rounding == "up" else ROUND_FLOOR):
            return format(Decimal(str(self)), form) if form else str(self)

    def _sympystr(self, printer: Printer) -> str:
        return str(Digits(self.plain, libmp.prec_to_dps(self._prec), self.rounding))

    def _latex(self, printer: Printer) -> str:
        figures, _, exponent = str(self).partition("e")
        return rf"{figures} \cdot 10^{{{exponent}}}" if exponent else figures

    def _pretty(self, printer: Printer) -> object:
        return printer._print(str(self))

    def _sympyrepr(self, printer: Printer) -> str:
        return printer._print(self.plain)


@stored_as("end")
def _end(number: sp.Expr, rounding: str) -> sp.Expr:
    if not isinstance(number, sp.Float):
        return number
    end = End._new(number._mpf_, number._prec, zero=False)
    end.rounding = rounding
    return end


class _Ends(NamedTuple):
    lower: sp.Expr
    upper: sp.Expr


class Enclosure(_Ends):
    """An interval that is proven to hold a value.

    The ends are SymPy Floats. They are rounded outward, and so are their printed digits and their `float()`.
    """

    __slots__ = ()

    def __new__(cls, lower: sp.Expr, upper: sp.Expr) -> Self:
        return super().__new__(cls, _end(lower, "down"), _end(upper, "up"))

    def __contains__(self, value: object) -> bool:
        return bool(self.lower <= value <= self.upper)


class Monotone(Kernel):
    """`Monotone(tree)`: a tree that is known to be monotone as a whole, whatever its kernels are."""

    tree: sp.Expr
    monotone = inherits = True
    proven = proven_with("tree")
    tolerance = evaluate.tolerance_of("tree")

    def ball(self, x: fmpq) -> Ball:
        return precision.real(compile_balls(self.tree)(x))


def _with_double(value: arb, tree: sp.Expr, point: sp.Expr) -> arb:
    """A ball made wide enough to hold the double that the tree gives, as well as its value."""
    if not is_proven(tree) or not is_proven(point):
        return value * arb(1, max(evaluate.tolerance(tree), evaluate.tolerance(point)))
    in_range = point.is_Rational and abs(point) < 1e300 and UNDERFLOW < abs(value) < 1 / UNDERFLOW
    # As in a curve, a point is taken through its double only if that stands for the very number.
    if in_range and not value.is_exact() and precision.to_fmpq(x := float(point)) == precision.to_fmpq(point):
        with contextlib.suppress(PrecisionError):
            return value.union(arb(evaluate.doubles(tree, np.array([x]))[0], abs(value) * 2.0**-60))
    return value


def enclosure_of(tree: sp.Expr, point: sp.Expr, rtol: Number | None) -> Enclosure:
    """`tree` at `point`, within the relative width `rtol`. Without one, it aims at a usual width and may fall short."""
    strict = rtol is not None
    width = positive(limits.USUAL_PROOF_WIDTH if rtol is None else rtol, "rtol")
    require_numbers(width, "rtol")
    with working_precision(64):
        needed = 6 - int(precision.log_size(precision.to_fmpq(sp.Rational(width.evalf(5)))) / math.log(2))
    limits.within("the number of digits that rtol asks for", int(needed * math.log10(2)) - 2, limits.MAX_DIGITS)
    with precision.holding(proof_demanded, strict):
        value: Ball = evaluate.proven_ball(tree, point, min(float(width), 0.5) * 0.99, needed - 3)
    if isinstance(value, float):
        return Enclosure(sp.sympify(value), sp.sympify(value))
    where = f" at {point}" if tree.has(X) else ""
    if not isinstance(value, fmpq) and not (value.is_finite() and value.imag == 0):
        raise PrecisionError(f"No proven interval could be found{where}; use evalf() for a confirmed value.")
    bits = max(needed, 53)
    with working_precision(bits + 64):
        value = ball(value).real if strict else _with_double(ball(value).real, tree, point)
        box = Enclosure(to_float(value.lower(), bits, "f"), to_float(value.upper(), bits, "c"))
    if strict and box.upper - box.lower > width * min(abs(box.lower), abs(box.upper)):
        digits = min(max(int(precision.accuracy(value) * math.log10(2)) + 3, 6), libmp.prec_to_dps(bits))
        raise PrecisionError(
            f"The tightest proven interval that was found{where} is [{Digits(box.lower, digits, 'down')}, "
            f"{Digits(box.upper, digits, 'up')}], wider than rtol={width.evalf(2)}; ask for a larger rtol, "
            "or use evalf()."
        )
    return box


def enclose(scalar: Number, rtol: Number | None = None) -> Enclosure:
    """An interval that is proven to hold a capital, a moment, an adjustment coefficient, or an expression of such.

    Its relative width is at most `rtol`, or else `PrecisionError` is raised. Without `rtol` it is 1e-3 or less if a
    few seconds' work can reach that, and otherwise as tight as it got. For a curve, use `Curve.enclose`.

    >>> import symruin as sr
    >>> model = sr.CramerLundberg(claims=sr.Lomax(shape=3, scale=2), loading=0.2)
    >>> box = sr.enclose(model.capital(0.01), rtol=1e-25)
    >>> f"{box.lower:.20f} {box.upper:.20f}"
    '69.92329468544346050237 69.92329468544346050238'
    """
    if hasattr(scalar, "enclose"):
        raise InvalidParameter("enclose() takes a number; for the value of a curve at x, call curve.enclose(x).")
    number = exact(scalar, "The scalar", infinite=True)
    require_numbers(number, "An enclosure")
    with working_precision():
        return enclosure_of(number, sp.S.Zero, rtol)
