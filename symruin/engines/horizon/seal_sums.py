"""Ruin by a time for claims on a rational lattice, where Seal's formulas are finite sums."""

import bisect
import itertools
import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from flint import arb, ctx, fmpq

from symruin.core import limits
from symruin.core.balls import constant_ball, is_proven
from symruin.core.caching import cached_property
from symruin.core.doubles import EPS, TINY
from symruin.core.errors import PrecisionError
from symruin.core.evaluate import to_double
from symruin.core.nodes import Array, Kernel
from symruin.core.precision import UNDERFLOW, Ball, ball, real, refine, to_fmpq, to_rational, underflows, wanted_bits
from symruin.engines.horizon.seal_walk import SealWalk
from symruin.engines.horizon.section import DENSITY, Section
from symruin.engines.lattice.discretize import Grid, discretize
from symruin.engines.measure import Measure

_TOO_MANY = "The claims have too many different totals to be summed exactly here; ask for 6 digits or fewer."


class _Seal(Kernel):
    section: Section
    law: Measure
    name = "psi"
    #: `_double(x, count)`: the value and its error at one of `count` points, or a refusal where it costs too much.
    _double: Callable[[float, int], tuple[float, float]]

    @cached_property
    def span(self) -> fmpq:
        """A length of which every claim is a multiple."""
        atoms = self.law.atoms
        return to_fmpq(atoms.span) if atoms.table is None else atoms.table.divisor

    def doubles(self, x: Array) -> tuple[Array, Array]:
        values, errors = np.zeros_like(x), np.full_like(x, np.inf)
        # The work grows with x, so a refusal holds for all later points too.
        with suppress(PrecisionError), np.errstate(all="ignore"):
            for i in np.argsort(x):
                values[i], errors[i] = self._double(x[i], len(x))
        return values, np.nan_to_num(errors, nan=np.inf, posinf=np.inf)


class SealSum(_Seal):
    """`SealSum(section, law)`: P(T ≤ t) or the density of T in balls, for claims of that `law`."""

    method = "exact: Seal's formulas are finite sums over the totals that the claims can reach"

    @cached_property
    def proven(self) -> bool:
        trees = self.section.exponent.intensity, self.section.exponent.premium, self.law.sf
        return self.section.order != DENSITY and all(map(is_proven, trees))

    def _sizes(self, top: int, work: float) -> list[tuple[int, Ball]]:
        """The claims from 1 to `top` spans, with their probabilities."""
        atoms, end = self.law.atoms, top * self.span
        if atoms.table is not None:
            near = itertools.takewhile(lambda atom: atom[0] <= end, zip(*atoms.table.exact))
            return [(int((value / self.span).p), mass) for value, mass in near if value]
        if atoms.most(float(end)) ** 2 > work or (pairs := atoms.up_to(to_rational(end))) is None:
            raise PrecisionError(_TOO_MANY)
        sizes = {int((to_fmpq(value) / self.span).p): real(constant_ball(mass)) for value, mass in pairs if value != 0}
        return sorted(sizes.items())

    def _totals(self, sizes: list[int], top: int, most: float) -> list[int]:
        """The sums of claims up to `top`, if there are at most so many."""
        found, queue = {0}, [0]
        for total in queue:
            fresh = {total + size for size in sizes[: bisect.bisect_right(sizes, top - total)]} - found
            found |= fresh
            queue += fresh
            if len(found) > most:
                raise PrecisionError(_TOO_MANY)
        return sorted(found)

    def _count(self, mean: arb, count: int, work: float) -> tuple[int, arb]:
        """The most claims that matter, where `count` of them can fit, and the probability of more."""
        expected, depth = float(mean.upper()), ctx.prec * math.log(2)
        for j in range(math.ceil(min(expected, work)), int(min(count, work))):
            if j * float(mean.log()) - expected - math.lgamma(j + 1) < -depth:
                return j, (mean ** (j + 1) * (j + 1 - mean).exp() / arb(j + 1) ** (j + 1)).upper()
        return count, arb(0)

    def _within(self, u: Ball, t: Ball, work: float) -> arb:
        exponent = self.section.exponent
        pace, share = constant_ball(exponent.premium) / self.span, real(constant_ball(1 - self.law.mass_at_zero))
        rate = ball(constant_ball(exponent.intensity) * share / pace)
        start, end = u / self.span, u / self.span + pace * t
        top = int(end.floor() if isinstance(end, fmpq) else end.upper().fmpq().floor())
        mean = rate * (end - start)
        atoms = [(size, arb(mass / share)) for size, mass in self._sizes(top, work)]
        count, dropped = self._count(mean, top // atoms[0][0] if atoms else 0, work / 12)
        totals = self._totals([size for size, _ in atoms], top, work / ((count + 4) * (2 * len(atoms) + 10)))
        index = {total: i for i, total in enumerate(totals)}
        moves = [[index[total + size] for total in totals if total + size <= top] for size, _ in atoms]
        # The surplus climbs back to 0 for the last time when the premiums have made up one of these totals.
        first = bisect.bisect_left(totals, True, key=lambda total: bool(total > start))
        left = [end - total for total in totals[first:]]
        reach = [max(bisect.bisect_left(totals, True, key=lambda total: not total < y), 1) - 1 for y in left]
        before = np.array([rate * (total - start) for total in totals[first:]], dtype=object)
        after = np.array([rate * y for y in left], dtype=object)
        chances, sizes = np.array([arb(1)] + [arb(0)] * (len(totals) - 1)), np.array(totals, dtype=object)
        early, late, whole = np.exp(-before), np.exp(-after), (-mean).exp()
        below, returns, survival = whole, before * 0, late.copy()
        for j in range(1, count + 1):
            earlier, chances = chances, np.full(len(totals), arb(0))
            for (_, mass), move in zip(atoms, moves):
                chances[move] += earlier[: len(move)] * mass
            # Dividing the weight of j claims by the premium y leaves that of j − 1, which holds at y = 0 too.
            outgo = np.cumsum(chances * sizes)[reach] * late * (rate / j)
            early, late, whole = early * before / j, late * after / j, whole * mean / j
            cumulative = np.cumsum(chances)
            below += whole * cumulative[-1]
            returns += early * chances[first:]
            survival += late * cumulative[reach] - outgo
        return 1 - below + (returns * survival).sum(initial=arb(0)) + arb(0, dropped * (2 * len(left) + 2))

    def _attempt(self, x: fmpq, work: float) -> arb:
        if self.section.order != DENSITY:
            return self._within(*self.section.place(x, constant_ball(self.section.fixed)), work)
        # The density is continuous from the right, and the difference is exact to the order of its step.
        step, small = x / 2 ** (ctx.prec + 32), arb(2) ** -ctx.prec
        with ctx.workprec(2 * ctx.prec + 32):
            u = constant_ball(self.section.fixed)
            slope = (self._within(u, x + step, work) - self._within(u, x, work)) / step
        return slope * (1 + arb(0, small))

    def ball(self, x: fmpq) -> Ball:
        bits, work = wanted_bits(), limits.MOST_SEAL_OPERATIONS
        return refine(lambda: self._attempt(x, work), bits, ceiling=2 * bits + limits.SPARE_SEAL_BITS)

    def _double(self, x: float, count: int) -> tuple[float, float]:
        point, work = to_fmpq(float(x)), limits.QUICK_SEAL_OPERATIONS / math.sqrt(count)
        found = refine(lambda: self._attempt(point, work), 54, ceiling=1200, enough=underflows)
        return float(found), float(found.rad()) + EPS * abs(float(found)) + TINY


class SealSteps(_Seal):
    """`SealSteps(section, law)`: P(T ≤ t) in doubles, on the lattice that the claims themselves lie on."""

    method = "exact: Seal's formulas are summed in doubles on the lattice of the claims, with estimated rounding"

    @cached_property
    def _grid(self) -> Grid:
        return discretize(self.law, to_rational(self.span), "up")

    def _double(self, x: float, count: int) -> tuple[float, float]:
        span, intensity = float(self.span), to_double(self.section.exponent.intensity)
        pace = to_double(self.section.exponent.premium) / span
        u, t = self.section.place(x, to_double(self.section.fixed))
        cells = u / span + pace * t
        # For many points, one refined lattice that serves them all is quicker.
        if cells * math.sqrt(count) > limits.MOST_GRID_CELLS / 2:
            raise PrecisionError(_TOO_MANY)
        tail, tail_errors = self._grid.tails(int(cells) + 4)
        value, error = SealWalk(np.trim_zeros(tail, "b"), intensity / pace).at(u / span, pace * t)
        # The capital and the premium are rounded, which matters where the premium is far the smaller.
        error += 8 * EPS * abs(value) * (cells + cells / (pace * t))
        if self.law.atoms.table is None:
            # An error in the tail acts as one in the intensity does, once for each claim on the way to ruin.
            claims = 2 + u / to_double(self.law.scale) + math.sqrt(intensity * t)
            error += claims * abs(value) * (tail_errors / (tail + TINY))[tail > UNDERFLOW].max(initial=0)
        return value, error

    def ball(self, x: fmpq) -> Ball:
        (value,), (error,) = self.doubles(np.array([float(x)]))
        return arb(value, error) if np.isfinite(value + error) else arb.nan()
