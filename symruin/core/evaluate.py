"""The accuracy contract: a tree's value in doubles, to any precision, or as a proven interval."""

import contextlib
import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from flint import acb, arb, fmpq
from mpmath.libmp import to_rational as to_ratio

from symruin.core import limits, nodes, precision
from symruin.core.approach import checked_limit
from symruin.core.balls import compile_balls, constant_ball, is_proven
from symruin.core.caching import cached_property
from symruin.core.doubles import estimate, prefers_doubles
from symruin.core.errors import PrecisionError
from symruin.core.exact import exact
from symruin.core.nodes import Applied, Array, Constant, Kernel, X, at, formula, is_closed, leaves, require_numbers
from symruin.core.precision import FORMULA, NUMERICAL, Ball, accuracy, ball, real, to_float, working_precision
from symruin.core.trail import Evaluated, TooWide, Trail, keep, proving, recording

MpmathFunction = Callable[[complex | mpmath.mpf | mpmath.mpc], mpmath.mpf | mpmath.mpc]


@lru_cache(maxsize=512)
def tolerance(tree: sp.Expr) -> float:
    """The relative error promised for the doubles of `tree`."""
    if is_closed(tree):
        return max([FORMULA, *(leaf.tolerance for leaf in leaves(tree) if leaf.tolerance > 1e-8)])
    return max(leaf.tolerance for leaf in leaves(tree))


def tolerance_of(*paths: str, least: float = 0.0) -> Any:
    """The `tolerance` of a leaf that is as accurate as these attributes are, trees or lists of them."""
    return cached_property(lambda leaf: max(least, *map(tolerance, nodes.trees_at(leaf, paths))))


@contextlib.contextmanager
def _in_range() -> Iterator[None]:
    """Engines plan their work in doubles, even where they do it in balls."""
    try:
        yield
    except OverflowError:
        raise PrecisionError(
            "A size in this problem is beyond 1e308, too large for the engine that it needs."
        ) from None


def best_ball(tree: sp.Expr, point: fmpq | sp.Expr, bits: int, enough: Callable[[Ball], bool] | None = None) -> Ball:
    """`tree` at an fmpq or a SymPy number, to `bits` if that can be had, and otherwise as tight as it got."""
    function, notes = compile_balls(tree), Trail()

    def compute() -> Ball:
        nonlocal notes
        with recording() as notes, _in_range():
            value = function(point if isinstance(point, fmpq) else constant_ball(point))
        return real(value) if isinstance(value, acb) and value.imag.contains(0) else value

    plain = is_proven(tree)
    ceiling = 4 * bits + limits.FORMULA_EXTRA_BITS if plain else bits + limits.ENGINE_EXTRA_BITS
    value = precision.refine(compute, bits, ceiling=ceiling, enough=enough, patient=plain)
    keep([*(Evaluated(part) for part in (tree, point) if not isinstance(part, fmpq)), *notes])
    return value


def _exactly(tree: sp.Expr, point: fmpq | sp.Expr) -> sp.Expr | None:
    """The value or limit of a formula where balls cannot find it: at a pole, at 0/0, or at a hidden zero."""
    if not is_closed(tree) or sp.count_ops(body := formula(tree)) > 400:
        return None
    point = precision.to_rational(point) if isinstance(point, fmpq) else point
    with working_precision():
        try:
            value = at(body, point)
        except (TypeError, ValueError):  # SymPy will not put numbers in order that are not real.
            return None
        if not value.has(sp.nan, sp.zoo):
            return value if value.is_infinite else sp.S.Zero if sp.simplify(value) == 0 else None
        value = None if body.has(sp.Piecewise) else checked_limit(body, point)
    return value if value is not None and value.is_extended_real else None


def certain_ball(tree: sp.Expr, point: fmpq | sp.Expr, bits: int, enough: Callable[[Ball], bool] | None = None) -> Ball:
    """As `best_ball`, but a shortfall raises. An infinite value is the float ±inf."""
    if tree.is_Number and tree.is_infinite:
        return float(tree)
    value = best_ball(tree, point, bits, enough)
    reached = accuracy(value)
    if reached >= bits or (enough and enough(value)):
        return value
    if not reached and (found := _exactly(tree, point)) is not None and found != tree:
        return certain_ball(found, point, bits, enough)
    where = f" at {float(point):.6g}" if tree.has(X) else ""
    if not value.is_finite():
        raise PrecisionError(f"The value{where} is undefined or out of reach; check that the argument is in range.")
    digits = max(int((reached - 3) * math.log10(2)), 0)
    got = value.mid().str(digits, radius=False) if digits else f"it is below {value.abs_upper().str(2, radius=False)}"
    raise PrecisionError(
        f"Only {digits} digits could be confirmed{where} ({got}); ask for fewer digits, or for an enclosure."
    )


@proving(None)
def doubles(tree: sp.Expr, x: Array, rtol: float | None = None) -> Array:
    """`tree` at the finite points of a flat array, each within `rtol`: by default the promised tolerance."""
    require_numbers(tree, "Evaluation")
    if not len(x):
        return x.copy()
    promised = tolerance(tree)
    rtol = rtol or promised
    with recording() as notes, np.errstate(all="ignore"):
        lone = isinstance(tree, Applied) and tree.args[1] == X and rtol >= promised
        try:
            values, errors = tree.args[0].doubles(x) if lone else estimate(tree, x)
        except OverflowError:  # Balls have no such limit on their range.
            values, errors = np.zeros_like(x), np.full_like(x, np.inf)
        inaccurate = np.zeros(len(x), dtype=bool)
        if errors is not None:
            size = abs(values)
            inaccurate = ~(((errors <= size * (rtol / 2)) & (size < np.inf)) | (size + errors < precision.UNDERFLOW))
    keep([] if inaccurate.all() else [Evaluated(tree, in_doubles=True), *notes])
    if inaccurate.any():
        points, where = np.unique(x[inaccurate], return_inverse=True)
        values[inaccurate] = np.array([double_at(tree, precision.to_fmpq(float(p)), rtol) for p in points])[where]
    return values


@proving(None)
def double_at(tree: sp.Expr, point: fmpq | sp.Expr, rtol: float) -> float:
    """`tree` at one exact point, as a double, by ball arithmetic."""
    bits = 54 if rtol <= FORMULA and is_proven(tree) else precision.bits_for(rtol)
    value = certain_ball(tree, point, bits, precision.underflows)
    if isinstance(value, acb):
        raise PrecisionError(f"The value at {float(point):.6g} is not real; use to_mpmath() for complex values.")
    if isinstance(value, float):
        return value
    with working_precision(64):
        return float(ball(value)) if accuracy(value) >= bits else 0.0


def to_double(number: sp.Expr) -> float:
    """A number as a double, to the tolerance promised for it."""
    if number.is_Number:
        return float(number)
    require_numbers(number, "A float")
    if prefers_doubles(number):
        return float(doubles(number, np.zeros(1))[0])
    if is_proven(number):
        return double_at(number, fmpq(0), tolerance(number))
    with contextlib.suppress(PrecisionError):
        return double_at(number, fmpq(0), 2.0**-50)
    return double_at(number, fmpq(0), NUMERICAL)


def to_precision(number: sp.Expr, bits: int) -> sp.Expr:
    """A number as a SymPy Float of `bits`."""
    # SymPy asks for a few bits whenever it wants a sign, which should not make a large sample exact.
    if bits <= 18 and prefers_doubles(number) and (double := to_double(number)):
        return sp.Float(double, precision=bits)
    return to_float(certain_ball(number, fmpq(0), bits), bits)


def proven_ball(tree: sp.Expr, point: fmpq | sp.Expr, width: float, bits: int = 0) -> Ball:
    """A ball that is proven to hold the value, and is within the relative `width` if that can be had.

    `bits` tells the accuracy where the width is too small for a double.
    """
    asked = max(width, precision.UNDERFLOW)
    bits = max(bits, precision.bits_for(asked) + 2)
    if is_proven(tree) and (isinstance(point, fmpq) or is_proven(point)):
        with proving(asked):
            value = best_ball(tree, point, max(bits, 56))
            return value if accuracy(value) else certain_ball(tree, point, max(bits, 56), lambda b: b.is_finite())
    best, goal, least_bits = arb.nan(), asked, bits - 2 if width < asked else 0
    for turn in range(limits.MOST_PROOF_ROUNDS):
        try:
            with proving(asked), working_precision(bits + 128), recording() as notes, _in_range():
                value = ball(real(compile_balls(tree)(point if isinstance(point, fmpq) else constant_ball(point))))
        except PrecisionError:
            if not best.is_finite():
                raise
            break
        keep(too_wide := [note for note in notes if isinstance(note, TooWide)])
        helped = not best.is_finite() or value.rad() * 1.5 < best.rad()
        best = best if best.is_finite() and not value.rad() < best.rad() else value
        reached = precision.relative_width(value)
        if (reached <= goal and accuracy(value) >= least_bits) or too_wide or not helped:
            break
        if turn and not value.is_finite():
            break
        # Arithmetic on the kernels' enclosures has widened them, so ask each for less.
        share = 0.7 * goal / max(reached, goal) if reached < math.inf else min(asked, 0.1) / 16
        asked = max(asked * share, precision.UNDERFLOW)
        bits += max(precision.bits_for(max(share, precision.UNDERFLOW)), least_bits - accuracy(value))
    return best


@lru_cache(maxsize=64)
def _formula_up_to(kernel: Kernel, end: sp.Expr | None) -> sp.Expr | None:
    body = kernel.formula(X, end)
    return body if body is not None and is_proven(body) and not body.has(kernel) else None


def formula_between(kernel: Kernel, low: fmpq, high: fmpq) -> Ball | None:
    """A kernel's values on [low, high], by ball arithmetic on its formula; None where that gives nothing."""
    body = _formula_up_to(kernel, None if kernel.closed else sp.Integer(int(high.floor()) + 1))
    value = arb.nan() if body is None else ball(real(compile_balls(body)(arb(low).union(arb(high)))))
    return value if value.is_finite() else None


def _lambdified(tree: sp.Expr) -> MpmathFunction:
    """The compile layer, for mpmath: a formula as a function that works at mpmath's precision."""
    body = formula(tree)
    numbers = list(body.atoms(Constant, Applied))
    names = [sp.Dummy() for _ in numbers]
    function = sp.lambdify([X, *names], body.xreplace(dict(zip(numbers, names))), "mpmath")
    return lambda x: function(x, *(to_precision(n, mpmath.mp.prec)._to_mpmath(mpmath.mp.prec) for n in numbers))


def mpmath_function(tree: sp.Expr, branch: Callable[[sp.Expr], sp.Expr]) -> MpmathFunction:
    """`tree` as an mpmath function; `branch` gives the tree that holds at a real point.

    A formula runs in mpmath. It cannot tell how much it loses to cancellation, so a ball has the last word.
    """
    plain = _lambdified(tree) if is_closed(tree) else None

    def function(x: complex | mpmath.mpf | mpmath.mpc) -> mpmath.mpf | mpmath.mpc:
        with working_precision():
            bits, z = mpmath.mp.prec, mpmath.mpmathify(x)
            if z.imag:
                point = sp.Rational(*to_ratio(z.real._mpf_)) + sp.I * sp.Rational(*to_ratio(z.imag._mpf_))
            else:
                point = sp.Rational(*to_ratio(z.real._mpf_)) if isinstance(x, mpmath.mpf) else exact(x.real, "x")
            chosen = tree if z.imag else branch(point)
            sure = to_float(certain_ball(chosen, point, bits), bits)._to_mpmath(bits)
            if plain is None or chosen is not tree:
                return sure
            failures = ArithmeticError, ValueError, TypeError, NameError
            with mpmath.workprec(bits + 2 * precision.GUARD), contextlib.suppress(*failures):
                own = plain(point._to_mpmath(mpmath.mp.prec, allow_ints=False))
                sure = own if abs(own - sure) <= mpmath.ldexp(abs(sure), 1 - bits) else sure
            return +mpmath.mpmathify(sure)

    return function
