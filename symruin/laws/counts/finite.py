"""Other laws in the role of counts: finite ones, and whatever says that it can serve."""

import math

import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.errors import InvalidParameter
from symruin.core.nodes import X
from symruin.core.recipes import Recipe, stored_as
from symruin.engines.algebra.scalars import compare
from symruin.engines.measure import Complexes, Decay
from symruin.engines.sums.log_pgf import mixed_log, polynomial_log_pgf
from symruin.laws.base import Law
from symruin.laws.counts.base import CountLaw, CountTrees
from symruin.laws.derived import alias, moment_about
from symruin.laws.discrete import Discrete
from symruin.laws.mixture import Mixture


class Counted(CountLaw):
    """A law on the whole numbers, seen as a count law. It equals that law, and prints as it does."""

    _mass: sp.Expr
    _mass_at_zero, _key = alias("_law._mass_at_zero"), alias("_law._key")
    _excess_moment, _sample = alias("_law._excess_moment"), alias("_law._sample")

    def __init__(self, law: Law) -> None:
        self._define(law)
        self._law, self._tail_sources, self._random_sum = law, [law], law._random_sum
        self._support, self._sf, self._cdf = law._support, law._sf, law._cdf

    def _recipe(self) -> Recipe:
        return as_count, self._positional

    def __repr__(self) -> str:
        return repr(self._law)

    @cached_property
    def _trees(self) -> CountTrees:
        return CountTrees(self._mass, self._sf, self._cdf)

    @cached_property
    def _scale(self) -> sp.Expr:
        return self._law._scale if self._support[1] != 0 else sp.S.One

    def _factorial_moment(self, k: int) -> sp.Expr:
        weights = sp.Poly(sp.ff(X, k), X).all_coeffs()[::-1]
        return sp.Add(*(weights[j] * self._law._moment(j) for j in range(1, k + 1)))

    def _tail_power(self, k: int) -> sp.Expr:
        return moment_about([self._sf, *map(self._excess_moment, range(1, k + 1))], X)


class FiniteCount(Counted):
    """A `Discrete` law on whole numbers."""

    _atoms, _mass = alias("_law._atoms"), alias("_atoms.mass")

    @cached_property
    def _pgf(self) -> sp.Expr:
        return sp.Add(*(mass * X**n for n, mass in self._atoms))

    def _probability(self, n: int) -> sp.Expr:
        return dict(iter(self._atoms)).get(sp.Integer(n), sp.S.Zero)

    def _log_pgf(self, u: Complexes) -> Complexes:
        return polynomial_log_pgf([(int(n), float(mass)) for n, mass in self._atoms], u)

    def _thinned(self, p: sp.Expr) -> CountLaw:
        values = range(int(self._support[1]) + 1)
        terms = ([m * math.comb(n, k) * p**k * (1 - p) ** (n - k) for n, m in self._atoms if n >= k] for k in values)
        return FiniteCount(Discrete(values=values, probs=[sp.Add(*row) for row in terms]))


class MixedCount(Counted):
    """A `Mixture` of count laws."""

    def __init__(self, law: Mixture) -> None:
        super().__init__(law)
        self._signed = law._signed
        self._parts = [(weight, as_count(part)) for weight, part in law._parts]
        self._pgf = sp.Add(*(weight * part._pgf for weight, part in self._parts))
        self._mass = sp.Add(*(weight * part._cells("pmf") for weight, part in self._parts))
        self._radius = sp.Min(*(part._radius for _, part in self._parts))

    def _probability(self, n: int) -> sp.Expr:
        return sp.Add(*(weight * part._probability(n) for weight, part in self._parts))

    def _log_pgf(self, u: Complexes) -> Complexes:
        return mixed_log([(float(weight), part._log_pgf(u)) for weight, part in self._parts])

    def _thinned(self, p: sp.Expr) -> CountLaw:
        weights, parts = zip(*self._parts)
        return MixedCount(Mixture([part._thinned(p) for part in parts], weights))

    def _decay_from_parts(self) -> Decay | None:
        """That of the slowest parts. Those with an entire generating function do not matter."""
        best: Decay | None = None
        for weight, part in self._parts:
            if part._radius is sp.oo:
                continue
            if (found := part._decay) is None:
                return None
            order = compare(found.ratio, best.ratio) if best else 1
            order = compare(found.power, best.power) if best and order == 0 else order
            if order is None:
                return None
            if order >= 0:
                best = found._replace(constant=weight * found.constant + (best.constant if best and not order else 0))
        return best


@stored_as("count")
def as_count(law: object) -> CountLaw:
    """`law` as a count law. Besides those, `Discrete` on whole numbers, and compounds and mixtures of counts serve."""
    if isinstance(law, CountLaw):
        return law
    if isinstance(law, Mixture):
        return MixedCount(law)
    if isinstance(law, Discrete):
        if (stray := next((value for value in law.values if not value.is_Integer), None)) is not None:
            raise InvalidParameter(
                f"counts must take whole values only, not {stray}; round them, or use them as claims."
            )
        return FiniteCount(law)
    if isinstance(law, Law) and (count := law._as_count()):
        return count
    raise InvalidParameter(f"counts must be a law on the whole numbers, such as Poisson(mean=2), not {law!r:.60}.")
