"""Ruin by a time for claims of finitely many rational values, where Seal's formulas are finite sums."""

import bisect
import math
from functools import reduce

import numpy as np
from flint import arb, ctx, fmpq

from symruin.core.balls import constant_ball, is_proven
from symruin.core.caching import cached_property
from symruin.core.doubles import EPS, TINY
from symruin.core.errors import PrecisionError
from symruin.core.evaluate import to_double
from symruin.core.nodes import Array, Kernel
from symruin.core.precision import Ball, ball, refine, to_fmpq, underflows, wanted_bits
from symruin.engines.atoms import AtomTable
from symruin.engines.horizon.seal_walk import Walk
from symruin.engines.horizon.section import DENSITY, Section
from symruin.engines.lattice.kernel import MOST_CELLS
from symruin.laws.discrete import Discrete

#: The most operations on balls that one value may take, and that an array of doubles may.
_MOST_WORK, _QUICK_WORK = 40_000_000, 3_000_000
#: A probability may cancel to so many bits below 1.
_CEILING = 1 << 13


class _Seal(Kernel):
    section: Section
    law: Discrete
    name = "psi"

    @cached_property
    def table(self) -> AtomTable:
        assert self.law._table is not None
        return self.law._table

    @cached_property
    def span(self) -> fmpq:
        """The greatest length of which every claim is a multiple."""
        return reduce(fmpq.gcd, self.table.exact[0])

    @cached_property
    def atoms(self) -> list[tuple[int, fmpq]]:
        """The claims that are not 0, in spans, with their probabilities."""
        return [(int((value / self.span).p), mass) for value, mass in zip(*self.table.exact) if value]


class SealSum(_Seal):
    """`SealSum(section, law)`: P(T ≤ t) or the density of T in balls; `law` is the claims as a `Discrete`."""

    method = "exact: Seal's formulas are finite sums over the totals that the claims can reach"

    @cached_property
    def proven(self) -> bool:
        model = self.section.model
        return self.section.order != DENSITY and all(map(is_proven, (model.intensity, model.premium)))

    def _totals(self, top: int, most: float) -> list[int] | None:
        """The sums of claims up to `top`, if there are at most so many."""
        sizes = [size for size, _ in self.atoms]
        found, latest = {0}, {0}
        while latest:
            fresh: set[int] = set()
            for total in latest:
                fresh.update(total + size for size in sizes[: bisect.bisect_right(sizes, top - total)])
                if len(fresh) > most:
                    return None
            latest = fresh - found
            found |= latest
            if len(found) > most:
                return None
        return sorted(found)

    def _count(self, mean: arb, top: int, work: float) -> tuple[int, arb]:
        """The most claims that matter, and the probability of more."""
        count = top // self.atoms[0][0]
        expected, depth = float(mean.upper()), ctx.prec * math.log(2)
        for j in range(math.ceil(min(expected, work)), int(min(count, work))):
            if j * float(mean.log()) - expected - math.lgamma(j + 1) < -depth:
                return j, (mean ** (j + 1) * (j + 1 - mean).exp() / arb(j + 1) ** (j + 1)).upper()
        return count, arb(0)

    def _within(self, u: Ball, t: Ball, work: float) -> arb:
        model = self.section.model
        pace, share = constant_ball(model.premium) / self.span, sum(mass for _, mass in self.atoms)
        rate = ball(constant_ball(model.intensity) * share / pace)
        start, end = u / self.span, u / self.span + pace * t
        top = int(end.floor() if isinstance(end, fmpq) else end.upper().fmpq().floor())
        mean = rate * (end - start)
        count, dropped = self._count(mean, top, work / 12)
        atoms = [(size, arb(mass / share)) for size, mass in self.atoms if size <= top]
        totals = self._totals(top, work / ((count + 4) * (2 * len(atoms) + 10)))
        if totals is None:
            raise PrecisionError(
                "The claims have too many different totals to be summed exactly here; ask for 6 digits or fewer."
            )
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
        bits = wanted_bits()
        return refine(lambda: self._attempt(x, _MOST_WORK), bits, ceiling=2 * bits + _CEILING)

    def doubles(self, x: Array) -> tuple[Array, Array]:
        values, errors = np.zeros_like(x), np.full_like(x, np.inf)
        for i in np.argsort(x):
            point, work = to_fmpq(float(x[i])), _QUICK_WORK / math.sqrt(len(x))
            try:
                found = refine(lambda: self._attempt(point, work), 54, ceiling=1200, enough=underflows)  # noqa: B023
            except PrecisionError:
                break
            values[i], errors[i] = float(found), float(found.rad()) + EPS * abs(float(found)) + TINY
        return values, errors


class SealSteps(_Seal):
    """`SealSteps(section, law)`: P(T ≤ t) in doubles, on the lattice that the claims themselves lie on."""

    method = "exact: Seal's formulas are summed on the lattice of the claims"

    def _tail(self, count: int) -> Array:
        sizes = np.array([min(size, count) for size, _ in self.atoms])
        masses = np.bincount(sizes, self.table.masses[-len(sizes) :])
        return np.cumsum(masses[:0:-1], dtype=np.float64)[::-1]

    def doubles(self, x: Array) -> tuple[Array, Array]:
        model, span = self.section.model, float(self.span)
        pace, fixed = to_double(model.premium) / span, to_double(self.section.fixed)
        values, errors = np.zeros_like(x), np.full_like(x, np.inf)
        for i in np.argsort(x):
            u, t = self.section.place(x[i], fixed)
            cells = u / span + pace * t
            # For many points, one refined lattice that serves them all is quicker.
            if cells * math.sqrt(len(x)) > MOST_CELLS / 2:
                break
            try:
                with np.errstate(all="ignore"):
                    walk = Walk(self._tail(int(cells) + 4), to_double(model.intensity) / pace)
                    values[i], errors[i] = walk.at(u / span, pace * t)
            except PrecisionError:
                break
            # The capital and the premium are rounded, which matters where the premium is far the smaller.
            errors[i] += 8 * EPS * abs(values[i]) * (cells + cells / (pace * t))
        return values, np.nan_to_num(errors, nan=np.inf)

    def ball(self, x: fmpq) -> Ball:
        (value,), (error,) = self.doubles(np.array([float(x)]))
        return arb(value, error) if np.isfinite(value + error) else arb.nan()
