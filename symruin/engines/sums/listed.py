"""Totals of claims that have atoms, by listing the sums that those can make."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import sympy as sp
from flint import fmpq

from symruin.core import limits
from symruin.core.balls import compile_balls, constant_ball, proven_with
from symruin.core.caching import cached_property
from symruin.core.doubles import EPS
from symruin.core.errors import PrecisionError
from symruin.core.nodes import Array, Kernel, at
from symruin.core.precision import FORMULA, Ball, real, refine, to_fmpq, to_rational, wanted_bits
from symruin.engines import derived_atoms as derived
from symruin.engines.atoms import Atoms, Pairs, at_most, merged, sums_onward
from symruin.engines.lattice.sampling import positive_atoms
from symruin.engines.measure import CountMeasure, Measure
from symruin.engines.sums.composition import Kind

#: Rising values and their masses, in doubles.
Sums = tuple[Array, Array]


def positive_counts(counts: CountMeasure, claims: Measure) -> CountMeasure:
    """The law of the number of claims that are not 0."""
    return counts if claims.mass_at_zero == 0 else counts.thinned(1 - claims.mass_at_zero)


@dataclass
class CompoundAtoms(Atoms):
    """Those of a total whose claims have positive atoms, on no lattice that could be tabulated. `pmf()` is `mass`."""

    counts: CountMeasure
    claims: Measure
    pmf: Callable[[], sp.Expr]

    @cached_property
    def _positive(self) -> tuple[CountMeasure, Atoms]:
        """The number of claims that are not 0, and the atoms of such a claim."""
        sizes = derived.MappedAtoms(self.claims.atoms, low=sp.S.Zero, total=1 - self.claims.mass_at_zero)
        return positive_counts(self.counts, self.claims), sizes

    def most(self, end: float = math.inf) -> float:
        terms, sizes = derived.known_double(self.counts.support[1]), self.claims.atoms.most(end)
        if end < math.inf and not self.claims.free_symbols:
            least = self._positive[1].arrays(end)[0].min(initial=math.inf)
            terms = np.fmin(terms, np.floor(end * (1 + 8 * EPS) / least))
        if not terms + sizes < math.inf:
            return float(terms + sizes)
        # Beyond 64 of both, the binomial coefficient is as good as endless.
        ways = math.comb(int(terms + sizes), int(min(terms, sizes, 64)))
        cells = end / derived.known_double(self.span) + 1 if self.span is not None else math.nan
        return float(np.fmin(min(ways, 1e300), np.floor(cells * (1 + 8 * EPS))))

    def up_to(self, end: sp.Expr) -> Pairs | None:
        counts, sizes = self._positive
        if not self.most(derived.known_double(end)) <= limits.MOST_EXACT or (claim := sizes.up_to(end)) is None:
            return None
        found: list[tuple[sp.Expr, sp.Expr]] = []
        sums, n = at_most([(sp.S.Zero, sp.S.One)], end), 0
        while sums and n <= counts.support[1]:
            found += [(value, counts.probability(n) * mass) for value, mass in sums]
            sums, n = derived.added_pairs(sums, claim, end), n + 1
        return merged(found)

    def _arrays(self, end: float) -> tuple[Array, Array]:
        counts, sizes = self._positive
        claim = sizes.arrays(end)
        found, sums, n = (np.empty(0), np.empty(0)), (np.zeros(1), np.ones(1)), 0
        for number, weight in zip(*counts.atoms.arrays(end / claim[0][0] if len(claim[0]) else 0.0)):
            while n < number and len(sums[0]):
                sums, n = derived.added_arrays(sums, claim, end), n + 1
            found = derived.merged_arrays([found, (sums[0], weight * sums[1])])
            derived.require_affordable(len(found[0]))
        return found[0][found[1] > 0], found[1][found[1] > 0]

    @property
    def complete(self) -> bool:
        return self.claims.atoms.complete

    @property
    def span(self) -> sp.Expr | None:
        return self.claims.atoms.span

    @cached_property
    def mass(self) -> sp.Expr:
        return self.pmf()

    @cached_property
    def transform(self) -> sp.Expr | None:
        inner = self.claims.atoms.transform
        return None if inner is None else at(self.counts.pgf, inner)


def _too_many(x: fmpq) -> PrecisionError:
    advice = "ask for doubles, or use lattice()"
    return PrecisionError(f"The claims make too many totals below {float(x):.6g} to list; {advice}.")


class ListedSums(Kernel):
    """`ListedSums(counts, claims, kind)(x)`: exact sums over every way for the claims' atoms to stay within x.

    For "pmf" the claims may have a density too. It serves while those ways are few.
    """

    counts: CountMeasure
    claims: Measure
    kind: Kind
    name, tolerance = "total", FORMULA
    method = "exact: a sum over the totals that the claims' values can make"
    proven = proven_with("counts.pgf")

    @cached_property
    def _kept(self) -> CountMeasure:
        return positive_counts(self.counts, self.claims)

    def _atoms(self, x: fmpq) -> list[tuple[fmpq, Ball]]:
        kept = constant_ball(1 - self.claims.mass_at_zero)
        if table := self.claims.atoms.table:
            if np.count_nonzero(table.values <= float(x) / 2) ** 2 > limits.MOST_LISTED_ADDITIONS:
                raise _too_many(x)
            return [(value, mass / kept) for value, mass in zip(*table.exact) if 0 < value <= x]
        if (pairs := self.claims.atoms.up_to(to_rational(x))) is None:
            raise _too_many(x)
        if not all(value.is_Rational for value, _ in pairs):
            raise PrecisionError("Totals of irrational claim sizes cannot be listed exactly; write them as decimals.")
        return [(to_fmpq(value), real(constant_ball(mass)) / kept) for value, mass in sorted(pairs) if value > 0]

    def _sum(self, x: fmpq) -> Ball:
        atoms, mass_of = self._atoms(x), compile_balls(self._kept.mass)
        unit = math.lcm(int(x.q), *(int(value.q) for value, _ in atoms))
        steps, end = [(int((value * unit).p), mass) for value, mass in atoms], int((x * unit).p)
        sums, total, n, work = {0: fmpq(1)}, fmpq(0), 0, 0
        while sums and n <= self._kept.support[1]:
            if self.kind == "stop_loss":
                share = sum((mass * (end - reached) for reached, mass in sums.items()), fmpq(0)) / unit
            else:
                share = sums.get(end, fmpq(0)) if self.kind == "pmf" else sum(sums.values(), fmpq(0))
            total += real(mass_of(fmpq(n))) * share if not share == 0 else 0  # noqa: SIM201
            later: dict[int, Ball] = {}
            for reached, mass in sums.items():
                for step, weight in steps:
                    if reached + step > end:
                        break
                    later[reached + step] = later.get(reached + step, 0) + mass * weight
                    work += 1
                if work > limits.MOST_LISTED_ADDITIONS:
                    raise _too_many(x)
            sums, n, work = later, n + 1, work + 20
        if self.kind == "stop_loss":
            return total - x + real(constant_ball(self.counts.factorial_moment(1) * self.claims.moment(1)))
        return 1 - total if self.kind == "sf" else total

    def ball(self, x: fmpq) -> Ball:
        return refine(lambda: self._sum(x), wanted_bits(), ceiling=wanted_bits() + 2000, start=128)


def _table(parts: list[Sums], top: float) -> Sums:
    """The atoms of all the parts, where those beyond `top` are one atom at the largest double."""
    return derived.merged_arrays((np.where(sums > top, np.finfo(float).max, sums), masses) for sums, masses in parts)


def _added(first: Sums, second: Sums, top: float, most: int) -> Sums | None:
    """The law of the sum of two independent draws; None if that takes more than `most` additions."""
    (x, p), (y, q) = first, second
    counts = np.searchsorted(y, top - x, side="right")
    if counts.sum() > most:
        return None
    i = np.repeat(np.arange(len(counts)), counts)
    j = np.arange(len(i)) - np.repeat(np.cumsum(counts) - counts, counts)
    return _table([(x[i] + y[j], p[i] * q[j]), (np.array([np.inf]), np.array([p @ sums_onward(q)[counts]]))], top)


class FewClaims:
    """Σ pₙ P(X₁ + … + Xₙ > x), or the same with ≤, over n = 1, …, `reach`, for x up to `top`.

    These terms carry the large jumps of a total of data. The sums of a few claims are tabled, and for more than
    that, two tables meet in the middle. `weights` are p₁, p₂, ….
    """

    def __init__(self, claims: Atoms, weights: Array, kind: Kind, top: float) -> None:
        tables = [_table([positive_atoms(claims)], top)]
        while len(tables) < len(weights) and 2 * len(tables) <= len(weights) + 1:
            # A long table takes half a second, which only terms of some weight are worth.
            most = limits.LONG_SUM_TABLE if weights[len(tables) :][:4].sum() > 1e-7 else limits.SHORT_SUM_TABLE
            if (more := _added(tables[-1], tables[0], top, most)) is None:
                break
            tables.append(more)
        tabled, short = len(tables), sum(len(sums) <= limits.SHORT_SUM_TABLE for sums, _ in tables)
        self.last, self.reach = tables[max(short - 1, 0)], min(tabled + short, len(weights))

        def mixed(shares: Array, start: int) -> Callable[[Array], Array]:
            """The tail or the cdf of a mixture of the tables from `start` on."""
            parts = [(sums, share * masses) for share, (sums, masses) in zip(shares, tables[start:])]
            sums, masses = _table(parts or [(np.zeros(1), np.zeros(1))], top)
            totals = np.append(0, np.cumsum(masses)) if kind == "cdf" else sums_onward(masses)
            return lambda x: totals[np.searchsorted(sums, x, side="right")]

        self.near, self.far = mixed(weights[:tabled], 0), mixed(weights[tabled : self.reach], tabled - short)

    def at(self, x: Array, negligible: Array) -> Array:
        """The sum, apart from terms that are `negligible` at each point."""
        found, (points, masses) = self.near(x), (part[::-1] for part in self.last)
        for i in np.flatnonzero(self.far(np.array([-np.inf, np.inf])).max() > negligible):
            found[i] += masses @ self.far(x[i] - points)
        return found
