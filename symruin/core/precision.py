"""Working precision: holding it, raising it until a ball is tight, and converting to and from balls."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from decimal import Decimal
from typing import Any, Literal, TypeVar

import mpmath
import sympy as sp
from flint import acb, arb, ctx, fmpq

#: An exact `fmpq`, an `arb` or `acb` ball, or a NumPy array of those.
Ball = Any
Result = TypeVar("Result")

#: Working precision exceeds the wanted accuracy by this many bits.
GUARD = 16

#: The relative errors promised for doubles: by a formula, by a numerical engine, and by a lattice alone.
FORMULA, NUMERICAL, LATTICE = 1e-12, 1e-10, 1e-6

#: Doubles smaller than this may underflow to 0.
UNDERFLOW = 1e-300

# FLINT and mpmath each keep one precision for the whole process, so threads take turns.
_turn = threading.RLock()


@contextmanager
def working_precision(bits: int | None = None, *, terms: int | None = None) -> Iterator[None]:
    """Take this thread's turn, hold FLINT's precision at `bits` and its series at `terms`, and then put both back."""
    with _turn:
        flint_bits, flint_terms, mpmath_bits = ctx.prec, ctx.cap, mpmath.mp.prec
        try:
            if bits is not None:
                ctx.prec = bits
            if terms is not None:
                ctx.cap = terms
            yield
        except BaseException:
            # mpmath puts its own precision back, except when it is interrupted.
            mpmath.mp.prec = mpmath_bits
            raise
        finally:
            ctx.prec, ctx.cap = flint_bits, flint_terms


@contextmanager
def holding(variable: ContextVar[Result], value: Result) -> Iterator[None]:
    """Give a context variable a value, and then put the old one back."""
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def wanted_bits() -> int:
    """The relative accuracy that the present working precision is meant to deliver."""
    return max(ctx.prec - GUARD, 8)


def bits_for(rtol: float) -> int:
    """The accuracy that keeps a relative error under half of `rtol`."""
    return math.ceil(-math.log2(rtol)) + 1


def accuracy(value: Ball) -> int:
    """The number of leading bits that are certain; 0 for a ball that holds zero or is not finite."""
    if isinstance(value, fmpq):
        return 1 << 60
    return max(value.rel_accuracy_bits(), 0) if value.is_finite() else 0


def relative_width(value: Ball) -> float:
    """A real ball's width over its least size; infinite where it holds zero and more, or is not finite."""
    if isinstance(value, fmpq) or (value.is_finite() and value.is_exact()):
        return 0.0
    return float(2 * value.rad() / value.abs_lower()) if value.is_finite() and not value.contains(0) else math.inf


def is_within(value: Ball, width: float) -> bool:
    return relative_width(value) <= width


def proof_bits(width: float) -> int:
    """The accuracy that meets a relative width. One below the range of doubles is told by the working precision."""
    return bits_for(width) + 3 if width > UNDERFLOW else wanted_bits()


def refine(
    compute: Callable[[], Result],
    bits: int | None = None,
    *,
    ceiling: int,
    enough: Callable[[Result], bool] | None = None,
    start: int = 0,
    patient: bool = False,
    growth: float = 2,
) -> Result:
    """Run `compute` at rising precision until its result has `bits` right, or is `enough`.

    Where the ceiling is reached, or more precision stops helping, the last ball is returned as it is.
    If `patient`, only the ceiling stops it: a formula such as 1 − exp(−1e-99) gains nothing for a while, and then all.
    Without `bits` the result need not be a ball, and only `enough` or the ceiling stops it.
    While no bit is right, each precision is `growth` times the last.
    """
    precision, radius, failures, reached = start if bits is None else max(bits + GUARD, start), None, 0, 0
    while True:
        with working_precision(precision):
            value: Ball = compute()
            if bits is not None and (reached := accuracy(value)) >= bits:
                return value
            if precision >= ceiling or (enough and enough(value)):
                return value
            if bits is not None and not value.is_finite():
                failures += 1
            elif bits is not None and not patient:
                if radius is not None and not value.rad() * 2 < radius:
                    return value
                radius = value.rad()
        if failures > 6:
            return value
        step = bits - reached + GUARD if bits and reached else max(int((growth - 1) * precision), 64)
        precision = min(precision + step, ceiling)


def underflows(value: Ball) -> bool:
    """Whether a ball is so small that its double may be 0."""
    return bool(value.is_finite() and value.abs_upper() < UNDERFLOW)


def ball(value: Ball) -> Ball:
    """An exact number as a ball at the working precision; a ball as it is."""
    return arb(value) if isinstance(value, fmpq) else value


def real(value: Ball) -> Ball:
    """The real part of a result that is real in theory; indeterminate where it is seen not to be."""
    if not isinstance(value, acb):
        return value
    return value.real if value.imag.contains(0) else arb.nan()


def to_fmpq(number: sp.Rational | float) -> fmpq:
    """A SymPy rational exactly, or a double as the decimal that it prints as."""
    if isinstance(number, float):
        return fmpq(*Decimal(repr(float(number))).as_integer_ratio())
    return fmpq(number.p, number.q)


def to_rational(number: fmpq) -> sp.Rational:
    return sp.Rational(int(number.p), int(number.q))


def to_float(value: Ball, bits: int, rounding: Literal["n", "f", "c"] = "n") -> sp.Expr:
    """The middle of a ball as a SymPy Float, rounded to the nearest, floor or ceiling; or a complex sum of two."""
    if isinstance(value, float):
        return sp.sympify(value)
    if isinstance(value, acb):
        return to_float(value.real, bits) + sp.I * to_float(value.imag, bits)
    with working_precision(bits + GUARD):
        mantissa, exponent = ball(value).mid().man_exp()
    return sp.Float._new(mpmath.libmp.from_man_exp(int(mantissa), int(exponent), bits, rounding), bits, zero=False)


def log_size(value: Ball) -> float:
    """The natural logarithm of a ball's magnitude, also beyond the range of doubles."""
    size = ball(value).abs_upper()
    if not size.is_finite():
        return math.inf
    return float(size.log().mid()) if size > 0 else -math.inf
