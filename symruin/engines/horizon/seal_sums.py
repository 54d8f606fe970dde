"""Ruin by a time for claims on a rational lattice, where Seal's formulas are finite sums."""

import bisect
import math

import numpy as np
from flint import arb, ctx, fmpq

from symruin.core.balls import constant_ball, is_proven
from symruin.core.caching import cached_property
from symruin.core.doubles import EPS, TINY
from symruin.core.errors import PrecisionError
from symruin.core.evaluate import to_double
from symruin.core.nodes import Array, Kernel
from symruin.core.precision import UNDERFLOW, Ball, ball, real, refine, to_fmpq, to_rational, underflows, wanted_bits
from symruin.engines.horizon.seal_walk import Walk
from symruin.engines.horizon.section import DENSITY, Section
from symruin.engines.lattice.discretize import Grid, discretize
from symruin.engines.lattice.kernel import MOST_CELLS
from symruin.engines.measure import Measure

#: The most operations on balls that one value may take, and that an array of doubles may.
_MOST_WORK, _QUICK_WORK = 40_000_000, 3_000_000
#: A probability may cancel to so many bits below 1.
_CEILING = 1 << 13
_TOO_MANY = "The claims have too many different totals to be summed exactly here; ask for 6 digits or fewer."


class _Seal(Kernel):
    section: Section
    law: Measure
    name = "psi"

    @cached_property
    def span(self) -> fmpq:
        """A length of which every claim is a multiple."""
        atoms = self.law.atoms
        return to_fmpq(atoms.span) if atoms.table is None else atoms.table.divisor


class SealSum(_Seal):
    """`SealSum(section, law)`: P(T ≤ t) or the density of T in balls, for claims of that `law`."""

    method = "exact: Seal's formulas are finite sums over the totals that the claims can reach"

    @cached_property
    def proven(self) -> bool:
        exponent = self.section.exponent
        return self.section.order != DENSITY and all(
            map(is_proven, (exponent.intensity, exponent.premium, self.law.sf))
        )

    @cached_property
    def _tabled(self) -> list[tuple[int, fmpq]] | None:
        table = self.law.atoms.table
        if table is None:
            return None
        return [(int((value / self.span).p), mass) for value, mass in zip(*table.exact) if value]

    def _sizes(self, top: int, work: float) -> list[tuple[int, Ball]]:
        """The claims from 1 to `top` spans, with their probabilities."""
        if self._tabled is not None:
            return [atom for atom in self._tabled if atom[0] <= top]
        end = to_rational(top * self.span)
        if self.law.atoms.most(float(end)) ** 2 > work or (pairs := self.law.atoms.up_to(end)) is None:
            raise PrecisionError(_TOO_MANY)
        sizes = {int((to_fmpq(value) / self.span).p): real(constant_ball(mass)) for value, mass in pairs if value != 0}
        return sorted(sizes.items())

    def _totals(self, sizes: list[int], top: int, most: float) -> list[int] | None:
        """The sums of claims up to `top`, if there are at most so many."""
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
        if totals is None:
            raise PrecisionError(_TOO_MANY)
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

    @cached_property
    def _grid(self) -> Grid:
        return discretize(self.law, to_rational(self.span), "up")

    def doubles(self, x: Array) -> tuple[Array, Array]:
        exponent, span = self.section.exponent, float(self.span)
        pace, fixed = to_double(exponent.premium) / span, to_double(self.section.fixed)
        values, errors = np.zeros_like(x), np.full_like(x, np.inf)
        for i in np.argsort(x):
            u, t = self.section.place(x[i], fixed)
            cells = u / span + pace * t
            # For many points, one refined lattice that serves them all is quicker.
            if cells * math.sqrt(len(x)) > MOST_CELLS / 2:
                break
            try:
                with np.errstate(all="ignore"):
                    tail, tail_errors = self._grid.tails(int(cells) + 4)
                    walk = Walk(np.trim_zeros(tail, "b"), to_double(exponent.intensity) / pace)
                    values[i], errors[i] = walk.at(u / span, pace * t)
            except PrecisionError:
                break
            # The capital and the premium are rounded, which matters where the premium is far the smaller.
            errors[i] += 8 * EPS * abs(values[i]) * (cells + cells / (pace * t))
            if self.law.atoms.table is None:
                # An error in the tail acts as one in the intensity does, once for each claim on the way to ruin.
                claims = 2 + u / to_double(self.law.scale) + math.sqrt(to_double(exponent.intensity) * t)
                errors[i] += claims * abs(values[i]) * (tail_errors / (tail + TINY))[tail > UNDERFLOW].max(initial=0)
        return values, np.nan_to_num(errors, nan=np.inf)

    def ball(self, x: fmpq) -> Ball:
        (value,), (error,) = self.doubles(np.array([float(x)]))
        return arb(value, error) if np.isfinite(value + error) else arb.nan()
