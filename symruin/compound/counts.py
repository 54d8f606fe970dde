"""A compound of two count laws, as a count law."""

from typing import Any

import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.nodes import at
from symruin.laws.counts import CountLaw, as_count
from symruin.laws.counts.base import Complexes, expm1
from symruin.laws.counts.finite import Counted
from symruin.laws.peaks import Lumps


class CompoundCount(Counted):
    """The total of `outer` clusters, whose sizes have the law `inner`."""

    def __init__(self, law: Any) -> None:
        self._outer, self._inner = law.counts, as_count(law.claims)
        super().__init__(law)
        self._pgf, self._mass = at(self._outer._pgf, self._inner._pgf), law.pmf._tree

    @cached_property
    def _lumps(self) -> Lumps:
        return (*super()._lumps, *self._inner._lumps)

    @cached_property
    def _radius(self) -> sp.Expr:
        return sp.exp(self._law._mgf_end)

    @cached_property
    def _mgf_finite_at_end(self) -> bool:
        return self._law._mgf_finite_at_end

    def _probability(self, n: int) -> sp.Expr:
        return self._law._route.probability(sp.Integer(n))

    def _log_pgf(self, u: Complexes) -> Complexes:
        return self._outer._log_pgf(-expm1(self._inner._log_pgf(u)))

    def _thinned(self, p: sp.Expr) -> CountLaw:
        return CompoundCount(type(self._law)(counts=self._outer, claims=self._inner._thinned(p)))
