"""A compound of two count laws, as a count law."""

from typing import TYPE_CHECKING

import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.constants import inert
from symruin.core.curve import spec
from symruin.core.errors import NotApplicable
from symruin.core.nodes import S, at
from symruin.engines.algebra.ratios import tidy
from symruin.engines.algebra.scalars import compare
from symruin.engines.measure import Clusters, Complexes, Decay, Fact, Measure
from symruin.engines.sums.log_pgf import expm1
from symruin.engines.tail_rates import mgf_root, why_no_root
from symruin.laws.counts import CountLaw, as_count
from symruin.laws.counts.finite import Counted

if TYPE_CHECKING:
    from symruin.compound.law import Compound


def tail_constant(decay: Decay, claims: Measure, name: str) -> tuple[sp.Expr, sp.Expr]:
    """(C, κ) such that P(S > x) ~ C x^power e^(−κx)."""
    rate = mgf_root(claims, 1 / decay.ratio - 1, "kappa", f"decay rate for the {name} approximation")
    if compare(rate, claims.mgf_end) == 0:
        raise NotApplicable(
            f"The {name} approximation needs its decay rate inside the domain of the claims' mgf, not at its end."
        )
    slope = tidy(-decay.ratio * at(claims.known_transform.diff(S), -rate))
    return tidy(decay.constant / (rate * slope ** inert(decay.power + 1))), rate


class CompoundCount(Counted):
    """The total of `outer` clusters, whose sizes have the law `inner`."""

    def __init__(self, law: "Compound") -> None:
        self._outer, self._inner = law.counts, as_count(law.claims)
        super().__init__(law)
        self._total = law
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
        return self._total._mass_at(sp.Integer(n))

    def _log_pgf(self, u: Complexes) -> Complexes:
        return self._outer.measure.log_pgf(-expm1(self._inner.measure.log_pgf(u)))

    def _thinned(self, p: sp.Expr) -> CountLaw:
        return CompoundCount(type(self._total)(counts=self._outer, claims=self._inner.measure.thinned(p).law))

    def _decay_from_parts(self) -> Decay | None:
        """Where the generating function is singular because the outer one is, and the sizes have no period."""
        found, sizes = self._outer.measure.decay, self._total.claims.measure
        aperiodic = sizes.atoms.lattice_span == 1
        if found is None or not aperiodic or why_no_root(sizes, 1 / found.ratio - 1):
            return None
        constant, rate = tail_constant(found, sizes, "asymptotic")
        return Decay(constant * rate, found.power, sp.exp(-rate))
