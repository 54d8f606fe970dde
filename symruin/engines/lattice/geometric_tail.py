"""The tail of a compound geometric law on a lattice, and proven enclosures of it.

ψ = P(Y₁ + … + Y_N > x), with P(N = n) proportional to (1 + θ)^(−n), is the fixed point of a monotone contraction.
For a continuous w, with J = 1 − w(0) and G the tail of Y, that map takes w below itself where

    J G(x) − (w′ * G)(x) ≤ θ w(x),

and then ψ ≤ w; likewise with both signs reversed. With w and G piecewise linear the left side is piecewise
quadratic, so three Bernstein coefficients decide each cell, and one exact integer convolution gives them all.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np
import sympy as sp
from flint import arb, fmpq, fmpz_poly

from symruin.core import limits
from symruin.core.balls import compile_balls, constant_ball
from symruin.core.caching import cached_property
from symruin.core.errors import PrecisionError
from symruin.core.evaluate import to_double
from symruin.core.nodes import Array, proof_demanded
from symruin.core.precision import Ball, ball, real, working_precision
from symruin.engines.lattice.extrapolate import BY_VALUES, Level, outside
from symruin.engines.lattice.renewal import LatticeRenewal, renewal_series
from symruin.engines.lattice.sampling import is_coarse, sampled, tail_averages
from symruin.engines.measure import Measure
from symruin.engines.sums.log_pgf import log1p
from symruin.engines.sums.ripples import Ripples, Sizes
from symruin.engines.sums.rounding import is_made_of_pieces, rounded
from symruin.engines.sums.tilted_fft import CountsInDoubles

#: The tail is evaluated in blocks, so that the work can stop where it has died out.
_BLOCK = 1024


def _integers(values: Iterable[int]) -> Ball:
    return np.array([int(value) for value in values], dtype=object)


def _floats(values: Ball, bits: int) -> Array:
    return (values / (1 << bits)).astype(float)


def _tail_bounds(values: list[arb], bits: int, convex: bool) -> tuple[Ball, Ball]:
    """Nodes of two piecewise linear tails, in units of 2^-bits, that lie below and above the true one."""
    unit = arb(2) ** bits
    low = _integers((value * unit).lower().floor().unique_fmpz() for value in values)
    high = _integers((value * unit).upper().ceil().unique_fmpz() for value in values)
    if convex:
        # A convex function lies below its chord, and above the next cell's chord produced backward.
        low, high = np.minimum(low[:-2], 2 * low[1:-1] - high[2:]), high[:-2]
    else:
        low, high = low[1:-1], np.concatenate([high[:1], high[:-3]])
    high = np.maximum.accumulate(high[::-1])[::-1]
    return np.minimum.accumulate(np.maximum(low, 0)), np.minimum(high, 1 << bits)


def _solve(tail: Array, theta: float, source: Array) -> Array:
    """The w that satisfies J G − w′ * G + source = θw at the nodes, with J = −w(0)."""
    average = (tail[:-1] + tail[1:]) / 2
    start = source[0] / (theta + tail[0])
    forcing = source + start * (average - tail[:-1])
    solution, rate, _ = renewal_series(-np.diff(average, prepend=1.0) / (1 + theta), forcing / (1 + theta))
    return solution * np.exp(-rate * np.arange(len(solution)))


def _excess(w: Ball, tail: Ball, theta: fmpq, bits: int, side: int) -> Ball:
    """By how much the inequality fails at or beside each node, in units of 2^(−2·bits−1)."""
    count = len(w)
    drops = np.append(w[:-1] - w[1:], 0)
    product = fmpz_poly(list(drops)).mul_low(fmpz_poly(list(tail[:count])), count).coeffs()
    sums = np.concatenate([_integers(product), np.zeros(count - len(product), dtype=object)])
    point = side * ((1 << bits) - w[0]) * tail[:count] - side * w * (int(theta.p) << bits) // int(theta.q)
    own = side * (sums - drops * tail[0])
    nodes = 2 * point + own + side * np.concatenate([[0], sums[:-1]])
    middles = point[:-1] + point[1:] + (own + side * sums)[:-1]
    return np.maximum(nodes, np.maximum(np.concatenate([middles[:1], middles]), np.append(middles, middles[-1])))


def _one_side(tail: Ball, theta: fmpq, bits: int, side: int) -> arb:
    """A proven upper (side 1) or lower (side −1) bound at the last node but one of `tail`."""
    heights = _floats(tail, bits)
    guess = _solve(heights, float(theta), heights[:-1])
    w = _integers(np.ldexp(guess, bits))
    for attempt in range(12):
        excess = _excess(w, tail, theta, bits, side)
        if excess.max() <= 0:
            return arb(w[-1]) / arb(2) ** bits
        needed = _floats(np.maximum(excess, 0), 2 * bits + 1) * (1.25 + attempt**2 / 2)
        slack = (1e-14 * abs(guess) + 2.0 ** (4 - bits)) * 4.0**attempt * (1 + float(theta))
        w = w + side * _integers(np.ldexp(_solve(heights, float(theta), needed + slack), bits))
    return arb(int(side > 0))


def _tail_values(tail: sp.Expr | Measure, step: fmpq, count: int, negligible: arb) -> list[arb]:
    """Balls that hold G at so many multiples of the step."""
    if isinstance(tail, Measure) and (claims := tail.equilibrium_of) is not None:
        mean = ball(real(constant_ball(claims.mean)))
        return list(rounded(claims, step, count - 1).stop_losses(mean, step) / mean)
    if isinstance(tail, Measure):
        return [down.union(up) for down, up in zip(*rounded(tail, step, count))]
    values = list[arb]()
    while len(values) < count and not (values and values[-1] < negligible):
        points = np.array([step * k for k in range(len(values), min(len(values) + _BLOCK, count))])
        values += [ball(real(value)) for value in compile_balls(tail)(points)]
    return values + [arb(0, negligible)] * (count - len(values))


def _enclose_on(
    tail: sp.Expr | Measure, loading: sp.Expr, x: fmpq, cells: int, bits: int, convex: bool
) -> tuple[arb, arb]:
    with working_precision(128):
        values = _tail_values(tail, x / cells, cells + 4, arb(2) ** -bits)
        if not all(value.is_finite() for value in values):
            raise PrecisionError("The law's tail could not be enclosed on the lattice; use evalf().")
        low, high = _tail_bounds(values, bits, convex)
        theta = ball(constant_ball(loading))
        lower, upper = _one_side(low, theta.upper().fmpq(), bits, -1), _one_side(high, theta.lower().fmpq(), bits, 1)
        return lower.lower().max(arb(0)), upper.upper().min((1 / (1 + theta)).upper())


def enclose_geometric(
    tail: sp.Expr | Measure, loading: sp.Expr, x: fmpq, width: float, *, convex: bool
) -> tuple[arb, arb]:
    """Proven bounds on ψ(x), within the relative `width` if the most cells allow.

    `tail` is G as a tree, or a law whose pieces are to be rounded. If G is `convex`, and known closely, the width falls
    as the square of the step.
    """
    cells, bits = 256, 80
    with np.errstate(all="ignore"):
        while True:
            lower, upper = _enclose_on(tail, loading, x, cells, bits, convex)
            reached = float((upper / lower).log()) if lower > 0 else math.inf
            depth = min(80 + math.ceil(-float(upper.log()) / math.log(2)) * 5 // 4, 1000)
            # A small value needs long integers, so a few seconds buy fewer cells.
            most = limits.MOST_GRID_CELLS if proof_demanded.get() else limits.USUAL_PROOF_CELLS * 96 // max(depth, 96)
            most //= 16 if isinstance(tail, Measure) else 1
            if math.expm1(min(reached, 1)) <= width or (cells >= most and depth <= bits + 16):
                return lower, upper
            growth = 1.15 * (reached / width) ** (1 / 2 if convex else 1)
            if most == limits.MOST_GRID_CELLS and cells > 256 and reached < 1e-2 and cells * growth > 4 * most:
                return lower, upper  # No grid within reach would meet the request.
            if depth <= bits + 16:
                cells = min(math.ceil(cells * min(max(growth, 1.5), 8 if reached > 1 else 64)), most)
            bits = max(bits, depth)


class GeometricLattice(LatticeRenewal):
    """`GeometricLattice(ladder, loading)`: the tail of a geometric sum, on a lattice and with proofs."""

    ladder: Measure
    loading: sp.Expr

    @cached_property
    def tail(self) -> sp.Expr:
        return self.ladder.sf

    @cached_property
    def defect(self) -> sp.Expr:
        return 1 / (1 + self.loading)

    @cached_property
    def forcing(self) -> sp.Expr:
        return self.defect * self.tail

    @cached_property
    def scale(self) -> sp.Expr:
        return self.ladder.scale

    def _averages(self, top: float, cells: int) -> Iterator[tuple[tuple[Array, Array], ...]]:
        tails, defect = tail_averages(self.ladder, top, cells), to_double(self.defect)
        return (((tail, errors), (defect * tail, defect * errors)) for tail, errors in tails)

    @cached_property
    def method(self) -> str:  # type: ignore[override]
        found = "lattice: the equation is solved on grids of ever finer steps, and extrapolated; " + (
            "the ladder heights have a falling density, so no ripple outlasts the grids"
            if self.ladder.equilibrium_of
            else "the ripples that a scan of the law's spectrum finds beyond the grids count as error"
        )
        return found + BY_VALUES * (not self.free_symbols and is_coarse(self.tail))

    def _ripples(self, top: float) -> Ripples | None:
        if self.ladder.equilibrium_of or not len((sizes := Sizes.of(self.ladder, top)).values):
            return None
        theta = to_double(self.loading)
        return Ripples(CountsInDoubles(lambda u: -log1p(u / theta), 1 + theta, 1 / theta), sizes, limits.SHORT_SCAN, 2)

    def _rounded(self, x: Array, tails: Array, step: float) -> tuple[Array, Array]:
        """The solution for a ladder height that has these tails on the lattice."""
        defect, cells = to_double(self.defect), (x / step).astype(np.intp)
        solution, rate, rounding = renewal_series(-defect * np.diff(tails, prepend=1.0), defect * tails)
        return solution[cells] * np.exp(-rate * cells), rounding * np.exp(-rate * cells)

    def _level(self, step: float, tail: Array, forcing: Array, relative_error: float) -> Level:
        at = super()._level(step, tail, forcing, relative_error).at

        def with_jumps(x: Array, values: Array, errors: Array) -> tuple[Array, Array]:
            if ripples := self._ripples(step * len(tail)):
                density = abs(at(x + step)[0] - at(x)[0]) / step
                errors = errors + density * [ripples.unseen(y, step**2 / 6) for y in x]
            if is_coarse(self.tail):
                tails = sampled(self.tail, step * np.arange(len(tail) + 1, dtype=np.float64))[0]
                errors = errors + outside(values, self._rounded(x, tails[1:], step), self._rounded(x, tails[:-1], step))
            return values, errors

        return Level(at, with_jumps=with_jumps)

    def enclose(self, x: fmpq, width: float) -> Ball:
        if x == 0:
            return constant_ball(self.defect)
        if is_made_of_pieces(self.ladder.equilibrium_of or self.ladder):
            lower, upper = enclose_geometric(self.ladder, self.loading, x, width, convex=False)
        else:
            convex = self.ladder.equilibrium_of is not None
            lower, upper = enclose_geometric(self.tail, self.loading, x, width, convex=convex)
        with working_precision(128):
            return arb(lower).union(ball(upper))
