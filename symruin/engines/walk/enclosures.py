"""Proven bounds on the tail of a walk's maximum.

For rational waits, the tail of the ladder heights is a few integrals of the claims' tail.

Otherwise claims are rounded up and incomes down on a lattice, and the other way round. ψ at the lattice points is
then below, or above, its own image under one step of the lattice walk, which is worked out in whole numbers.
For ultimate ruin, a candidate from the FFT is off by at most its residual times the expected
number of steps within the range (Wald's identity), plus Lundberg's bound at the range's end.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import acb, acb_poly, arb, arb_poly, fmpq, fmpz_poly

from symruin.core import limits
from symruin.core.balls import compile_balls, constant_ball, is_proven
from symruin.core.errors import PrecisionError
from symruin.core.evaluate import to_double
from symruin.core.nodes import Kernel, X, proof_width
from symruin.core.precision import Ball, ball, holding, real, to_fmpq, to_rational, working_precision
from symruin.engines.algebra.half_plane import half_plane_roots
from symruin.engines.lattice import wiener_hopf
from symruin.engines.lattice.discretize import discretize
from symruin.engines.lattice.geometric_tail import enclose_geometric
from symruin.engines.lattice.tilting import tilted
from symruin.engines.measure import Measure
from symruin.engines.walk.factorisation import mass_at_zero
from symruin.engines.walk.step import Step

#: Beyond the last point an integral goes on for so many cells, over which its weight falls by e^-_DEPTH.
_CELLS, _DEPTH = 2500, 14
#: Probabilities are whole multiples of 2^−_BITS.
_BITS = 80
_ONE = 1 << _BITS
UPPER, LOWER = 1, -1


class LadderTail(Kernel):
    """`LadderTail(step)(x)`: P(the first rise exceeds x), at rising points only.

    It is ∫ F̄(x + y) dw(y), where w has the transform κ·P(−s)/(s·Π(1 + s/sⱼ)), κ = P(L = 0)/(E V − E X).
    So w has an atom at 0 if V has, and the density κ + Σ cⱼ e^(−sⱼy).
    """

    step: Step
    proven = True

    def balls(self, points: Ball) -> Ball:
        equation, count = self.step.income_equation, len(points)
        trees = self.step.claims.sf, self.step.claims.stop_loss
        roots = half_plane_roots(equation).balls() if equation.count else []
        if roots:
            reach = to_fmpq(float(f"{_DEPTH / min(float(root.real) for root in roots):.3g}"))
            points = np.concatenate([points, [points[-1] + reach * fmpq(k + 1, _CELLS) ** 2 for k in range(_CELLS)]])
        tail, excess = (np.array([ball(real(v)) for v in compile_balls(tree)(points)]) for tree in trees)
        top = acb_poly([acb(constant_ball(c / equation.left[0])) for c in equation.right])
        total = excess[:count]
        if top.degree() > equation.count:
            total = total - tail[:count] * (top[top.degree()] * math.prod(-root for root in roots)).real
        widths, drops = np.diff(points), -np.diff(tail)
        for i, root in enumerate(roots):
            if not root.imag < 0:
                # On a cell the tail is its average, to within its drop; and the weight is nearly constant.
                weights = np.exp(points * -root)
                weight_bounds = np.array([arb(0, 1) * abs(weight) for weight in weights])
                cells = np.diff(excess) / widths * np.diff(weights) / root
                cells = cells + weight_bounds[:-1] * drops * widths**2 * (abs(root) / 4 * acb(1, 1))
                last = weight_bounds[-1] * tail[-1] / root.real * acb(1, 1)
                integrals = np.cumsum(np.append(cells, last)[::-1])[::-1][:count] / weights[:count]
                factor = top(root) / math.prod(1 - root / other for j, other in enumerate(roots) if j != i)
                total = total - np.array([v.real for v in integrals * factor]) * (1 if root.imag.is_zero() else 2)
        return total * constant_ball(mass_at_zero(self.step) / self.step.drift)


class _Rounded(NamedTuple):
    """The tails of a step's two laws, rounded toward more ruin (`side` is UPPER) or toward less."""

    claims: Ball
    income: Ball
    side: int


def _bounds(law: Measure, width: sp.Expr, count: int, *, exact: bool) -> dict[int, Ball]:
    """The tails of a law rounded up and down. An `exact` law lies on the lattice, and is not moved."""
    if not is_proven(law.sf):
        raise PrecisionError("No proof is available, as the tail of a law is known only by estimates; use evalf().")
    values = [ball(tail) * _ONE for tail in discretize(law, width, "rounding" if exact else "up").tail_balls(count + 1)]
    if not all(value.is_finite() for value in values):
        raise PrecisionError("The tail of a law could not be enclosed on the lattice; use evalf().")
    high = np.array([min(int(v.upper().ceil().unique_fmpz()), _ONE) for v in values[:-1]], dtype=object)
    low = np.array([max(int(v.lower().floor().unique_fmpz()), 0) for v in values], dtype=object)
    return {UPPER: np.minimum.accumulate(high), LOWER: np.minimum.accumulate(low[:-1] if exact else low[1:])}


def _rounded(step: Step, width: fmpq, count: int, window: int, *, exact: bool) -> list[_Rounded]:
    claims = _bounds(step.claims, to_rational(width), count, exact=exact)
    income = _bounds(step.waits, to_rational(width) / step.premium, window, exact=exact)
    return [_Rounded(claims[side], income[-side], side) for side in (LOWER, UPPER)]


def _masses(tail: Ball) -> Ball:
    return -np.diff(np.concatenate([np.array([_ONE], dtype=object), tail, [0]]))


def _product(a: Ball, b: Ball, count: int, side: int) -> Ball:
    product = [int(c) for c in fmpz_poly(list(a)).mul_low(fmpz_poly(list(b)), count).coeffs()]
    return -side * (-side * np.array(product + [0] * (count - len(product)), dtype=object) // _ONE)


def _advance(tail: Ball, step: _Rounded) -> Ball:
    """A bound on the tail after one more step. Beyond its range a tail is between 0 and its last value."""
    count, window, upper = len(tail), len(step.income), step.side == UPPER
    total = step.claims[:count] + _product(_masses(step.claims)[:count], tail, count, step.side)
    total = np.concatenate([total, np.full(window, total[-1] * upper, dtype=object)])
    weights = _masses(step.income)
    weights[-1] *= upper
    return _product(weights[::-1], total, count + window, step.side)[window:]


def _lundberg(step: Step, rounded: _Rounded, width: fmpq, rate: float, cell: int) -> int:
    """A proven bound on ψ at a cell, from a rate per cell at which the walk is seen not to grow."""
    income = arb_poly(list(_masses(rounded.income)))((-arb(rate)).exp()) / _ONE
    slope = arb(rate) / width
    inside = step.claims.mgf_end is sp.oo or slope < constant_ball(step.claims.mgf_end)
    if not (inside and real(compile_balls(step.claims.known_transform)(-slope)) * income <= 1):
        return _ONE
    return int(((-arb(rate) * cell).exp() * _ONE).upper().ceil().unique_fmpz())


def _ultimate(step: Step, rounded: _Rounded, width: fmpq) -> Ball:
    """A bound on ψ at the cells from which a step stays within the claims' range."""
    (total, window), side = map(len, rounded[:2]), rounded.side
    count, drift = total - window, int(rounded.income.sum() - rounded.claims.sum())
    trivial = np.full(count, _ONE * (side == UPPER), dtype=object)
    if drift <= 0:
        return trivial
    claims, income = ((tail / _ONE).astype(float) for tail in rounded[:2])
    claims = np.concatenate([claims, np.zeros(window)])
    laws = claims, np.cumsum(claims[::-1])[::-1], income, 0.0
    found = wiener_hopf.maximum(wiener_hopf.ladder(*laws, wiener_hopf.descents(*laws, heavy=False)))
    guess = tilted(found.values, -found.rate)
    if not np.isfinite(guess).all():
        return trivial
    tail = np.array([int(value) for value in np.ldexp(guess.clip(0, 1), _BITS)], dtype=object)
    residual = max((side * (_advance(tail, rounded) - tail))[:count].max(), 0)
    rate = 0.98 * min(wiener_hopf.balance(claims, income), to_double(step.root) * float(width))
    beyond = _lundberg(step, rounded, width, rate, count) if side == UPPER else tail[count:].max()
    slack = beyond + residual * total * _ONE // drift + 1
    return (tail[:count] + side * slack).clip(0, _ONE)


def _ranges(step: Step, first: Step, steps: int | None, *, exact: bool) -> tuple[float, float]:
    """How far beyond x the lattice must go, and how much of the incomes' range it needs."""
    means = max(to_double(size) for s in (step, first) for size in (s.claims.scale, s.premium * s.waits.scale))
    longest = 1.01 * max(to_double(s.premium * s.waits.support[1]) for s in (step, first))
    if steps is not None:
        window = min(12 * means, longest)
        return window * min(steps, 3 + steps / 12), window
    if step.why_no_root or not is_proven(step.claims.known_transform):
        raise PrecisionError(
            "No proof is available: it needs light-tailed claims whose transform is a formula, or else the ordinary "
            "model with rational waits; use evalf() for a confirmed value."
        )
    depth = (40 if exact else 10) / to_double(step.root)
    window = max(min(max(depth / 3, 8 * means), longest), min(to_double(step.claims.support[1]), 12 * means))
    return depth + window * (1 + (first != step)), window


@lru_cache(maxsize=32)
def _enclose_on(step: Step, first: Step, steps: int | None, x: fmpq, width: fmpq, *, exact: bool) -> arb:
    reach, window = (size / float(width) for size in _ranges(step, first, steps, exact=exact))
    sizes = math.ceil(reach + float(x / width)) + 4, math.ceil(window) + 1
    later = _rounded(step, width, *sizes, exact=exact)
    opening = later if first == step else _rounded(first, width, *sizes, exact=exact)
    ends = []
    for rounded, start in zip(later, opening):
        with np.errstate(all="ignore"):
            tail = _ultimate(step, rounded, width) if steps is None else np.zeros(sizes[0], dtype=object)
        for _ in range((steps or 1) - 1):
            tail = _advance(tail, rounded)
        if steps is not None or first != step:
            tail = _advance(tail, start)
        cell = (x / width).floor() if exact or rounded.side == UPPER else (x / width).ceil()
        ends.append(arb(tail[int(cell)]) / _ONE)
    return ends[0].union(ends[1]) * constant_ball(first.weight)


def _by_rounding(step: Step, first: Step, steps: int | None, x: fmpq, rtol: float, span: fmpq | None) -> arb:
    if not is_proven(first.weight):
        raise PrecisionError("No proof is available, as the loading is known only by estimates; use evalf().")
    most = max(limits.MOST_ROUNDED_CELLS // math.ceil((steps or 1) / 2), 64)
    if span and float(x) + _ranges(step, first, steps, exact=True)[0] < most * float(span):
        return _enclose_on(step, first, steps, x, span, exact=True)
    reach, cells = float(x) + _ranges(step, first, steps, exact=False)[0], min(2048, most)
    while True:
        found = _enclose_on(step, first, steps, x, to_fmpq(float(f"{reach / cells:.2g}")), exact=False)
        reached = float(2 * found.rad() / found.lower()) if found > 0 else math.inf
        if reached <= rtol or cells == most:
            return found
        cells = math.ceil(min(cells * max(1.2 * reached / rtol, 2), most))


def enclose_maximum(step: Step, first: Step, steps: int | None, x: fmpq, rtol: float, span: fmpq | None) -> arb:
    """The tail at x of the maximum over so many `steps`, or over all. The steps lie on `span`, if that is given."""
    # The proofs check their own trees, and use estimates only to choose their grids.
    with holding(proof_width, None), working_precision(128):
        rational = steps is None and first == step and step.rational_income
        if not (rational and all(map(is_proven, (step.mgf, step.claims.sf, step.claims.stop_loss)))):
            return _by_rounding(step, first, steps, x, rtol, span)
        never = mass_at_zero(step)
        if x == 0:
            return ball(constant_ball(1 - never))
        ladder = LadderTail(step)(X) / (1 - never)
        return arb.union(*enclose_geometric(ladder, never / (1 - never), x, rtol, convex=False))
