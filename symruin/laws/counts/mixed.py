"""The Poisson law whose mean is itself random."""

import math
from collections.abc import Callable

import numpy as np
import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.errors import NotApplicable
from symruin.core.evaluate import to_double
from symruin.core.limits import MOST_POISSON_PARTS
from symruin.core.nodes import Array, S, X, at, formula, is_closed
from symruin.engines.algebra.ratios import taylor
from symruin.engines.disc_series import DiscSeries
from symruin.engines.lattice.circle import Coefficient
from symruin.engines.measure import Complexes, Decay
from symruin.engines.mixing_transform import composable, reach_of
from symruin.engines.tail_rates import far_power
from symruin.laws.base import Law, as_law
from symruin.laws.catalogue.gamma import Gamma
from symruin.laws.counts.base import CountLaw, CountTrees
from symruin.laws.counts.finite import as_count
from symruin.laws.counts.panjer import NegativeBinomial, Poisson
from symruin.laws.derived import alias
from symruin.laws.discrete import Discrete
from symruin.laws.mixture import Mixture

#: The members that the familiar form of a mixed Poisson law replaces.
_TAKEN_OVER = ("_panjer", "_starts_at_zero", "_probability", "_tail_power", "_log_pgf", "_thinned", "_decay_from_parts")


def _familiar(law: Law) -> CountLaw | None:
    """The mixed Poisson law in other families' terms, where it has such a form."""
    if isinstance(law, Gamma):
        return NegativeBinomial(size=law.shape, prob=law.rate / (1 + law.rate))
    if isinstance(law, Discrete) and law._atoms.most() <= MOST_POISSON_PARTS:
        parts = [Poisson(mean=value) for value in law.values]
        return parts[0] if len(parts) == 1 else as_count(Mixture(parts, law.probs))
    if isinstance(law, Mixture) and not law._signed:
        known = [found for part in law.laws if (found := _familiar(part))]
        return as_count(Mixture(known, law.weights)) if len(known) == len(law.laws) else None
    return None


class MixedPoisson(CountLaw):
    """The count that is Poisson given its mean Λ, which has the law `mixing`. Its pgf is E e^(−Λ(1 − z)).

    >>> import symruin as sr
    >>> sr.MixedPoisson(sr.Gamma(shape=2, rate=1)).pgf.expr
    (2 - z)**(-2)
    """

    _scale = alias("mixing._scale")

    def __init__(self, mixing: Law) -> None:
        self._define(as_law(mixing, "The law of the Poisson mean"))
        if mixing._transform is None:
            raise NotApplicable(
                f"A mixed Poisson law needs the Laplace transform of {mixing!r:.60}; state the law by a formula."
            )
        self._pgf, self._radius = at(composable(mixing.measure, mixing._transform), 1 - X), 1 + mixing._mgf_end
        self._tail_sources = [mixing]
        self._mgf_finite_at_end = mixing._mgf_end == 0 or mixing._mgf_finite_at_end
        if mixing._support[1] == 0:
            self._support = mixing._support
        self._known = _familiar(mixing)
        if self._known:
            vars(self).update({name: getattr(self._known, name) for name in _TAKEN_OVER})

    @property
    def mixing(self) -> Law:
        """The law of the Poisson mean."""
        return self._positional[0]

    @cached_property
    def _trees(self) -> CountTrees:
        if self._known:
            return CountTrees(*map(self._known._cells, CountTrees._fields))
        series = self._pgf, (1 - self._pgf) / (1 - X), self._pgf / (1 - X)
        return CountTrees(*(Coefficient(function, sp.S.One)(X) for function in series))

    def _probability(self, n: int) -> sp.Expr:
        if series := taylor(at(self._pgf, S), n + 1):
            return series[n]
        if n == 0 or (self.free_symbols and is_closed(self._pgf)):
            return at(formula(self._pgf).diff(X, n), 0) / math.factorial(n)
        return at(self._trees.pmf, n)

    def _factorial_moment(self, k: int) -> sp.Expr:
        return self.mixing._moment(k)

    def _tail_power(self, k: int) -> sp.Expr:
        weighted, total = self._pgf, self._moment(k)
        for _ in range(k):
            weighted = X * weighted.diff(X)
        return Coefficient((total - weighted) / (1 - X), total)(X)

    @cached_property
    def _in_doubles(self) -> Callable[[Complexes], Complexes]:
        """The logarithm of the mixing law's transform: in NumPy if it is elementary, and otherwise from its series."""
        law, transform = self.mixing, self.mixing._known_transform
        elementary = not transform.atoms(sp.AtomicExpr) - transform.atoms(sp.Number, sp.Symbol) and all(
            isinstance(node, sp.exp | sp.log) for node in transform.atoms(sp.Function)
        )
        if elementary and law._support[1] is sp.oo:
            return sp.lambdify(S, law._log_transform, "numpy")
        return DiscSeries(transform, to_double(reach_of(law.measure)), to_double(law._scale) or 1.0)

    def _log_pgf(self, u: Complexes) -> Complexes:
        return self._in_doubles(u)

    def _thinned(self, p: sp.Expr) -> CountLaw:
        return MixedPoisson(self.mixing.scaled(p))

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return rng.poisson(self.mixing._sample(n, rng)).astype(float)

    def _decay_from_parts(self) -> Decay | None:
        """A mixing density ~ C x^α e^(−bx) gives pₙ ~ C n^α/(1 + b)^(n + α + 1)."""
        rate = self.mixing._mgf_end
        if (found := far_power(self.mixing._pdf, rate)) is None:
            return None
        constant, power = found
        return Decay(constant / (1 + rate) ** (power + 1), power, 1 / (1 + rate))
