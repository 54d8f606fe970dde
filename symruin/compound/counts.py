"""A compound of two count laws, as a count law."""

from typing import Any

import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.curve import spec
from symruin.core.nodes import at
from symruin.engines.measure import Clusters, Fact
from symruin.laws.counts import CountLaw, as_count
from symruin.laws.counts.base import Complexes, expm1
from symruin.laws.counts.finite import Counted


class CompoundCount(Counted):
    """The total of `outer` clusters, whose sizes have the law `inner`."""

    def __init__(self, law: Any) -> None:
        self._outer, self._inner = law.counts, as_count(law.claims)
        super().__init__(law)
        self._pgf, self._mass = at(self._outer.measure.pgf, self._inner.measure.pgf), spec(law.pmf).tree

    @cached_property
    def _clusters(self) -> Clusters:
        return (*super()._clusters, *self._inner.measure.clusters)

    @cached_property
    def _radius(self) -> sp.Expr:
        return sp.exp(self._law.measure.mgf_end)

    @cached_property
    def _mgf_finite_at_end(self) -> Fact:
        return self._law.measure.mgf_finite_at_end

    def _probability(self, n: int) -> sp.Expr:
        return self._law._route.probability(sp.Integer(n))

    def _log_pgf(self, u: Complexes) -> Complexes:
        return self._outer.measure.log_pgf(-expm1(self._inner.measure.log_pgf(u)))

    def _thinned(self, p: sp.Expr) -> CountLaw:
        return CompoundCount(type(self._law)(counts=self._outer, claims=self._inner.measure.thinned(p).law))
