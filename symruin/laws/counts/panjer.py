"""Panjer's class, pₙ = (a + b/n) pₙ₋₁, and its members for which that holds from n = 1."""

import math

import numpy as np
import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.constants import inert
from symruin.core.exact import Number, nonnegative, positive, probability, require
from symruin.core.nodes import Array, S, X
from symruin.core.special import AtZero, BetaHead, GammaHead, GammaTail, branches
from symruin.engines.lattice.recurrence import Recurrent
from symruin.engines.measure import Complexes
from symruin.engines.sums.log_pgf import log1p
from symruin.laws.base import Law
from symruin.laws.counts.base import CountLaw, CountTrees


class PanjerLaw(CountLaw):
    """A law whose moments and stop-loss moments follow from n pₙ = (an + b) pₙ₋₁, summed over n."""

    _starts_at_zero = True

    def _cells(self, kind: str) -> sp.Expr:
        tree = super()._cells(kind)
        return tree if self._support[0] == self._support[1] else Recurrent(self.measure, kind, tree)(X)

    def _factorial_moment(self, k: int) -> sp.Expr:
        assert self._panjer is not None
        a, b = self._panjer
        first = a + b if self._starts_at_zero else self._probability(1) + (a + b) * (1 - self._mass_at_zero)
        return first * sp.Mul(*(a * j + b for j in range(2, k + 1))) / (1 - a) ** k

    def _tail_power(self, k: int) -> sp.Expr:
        assert self._panjer is not None
        a, b = self._panjer
        lower = [self._cells("sf"), *(self._tail_power(j) for j in range(1, k))]
        weights = [a * math.comb(k, j) + b * math.comb(k - 1, j) for j in range(k)]
        first = (X + 1) ** (k - 1) * (a * (X + 1) + b) * self._cells("pmf")
        return AtZero(X, self._moment(k), (first + sp.Add(*(w * t for w, t in zip(weights, lower)))) / (1 - a))


class Poisson(PanjerLaw):
    """The law with pₙ = e^(−mean) meanⁿ/n!.

    >>> import symruin as sr
    >>> sr.Poisson(mean=3).moment(2)
    12
    """

    def __init__(self, *, mean: Number) -> None:
        self._define(mean=nonnegative(mean, "mean"))
        self._panjer = (sp.S.Zero, self.mean)
        if self.mean == 0:
            self._support, self._scale = (sp.S.Zero, sp.S.Zero), sp.S.One

    @cached_property
    def _pgf(self) -> sp.Expr:
        return sp.exp(self.mean * (X - 1))

    def _pgf_of(self, tree: sp.Expr) -> sp.Expr:
        # SymPy would take milliseconds to find that there is nothing to simplify.
        return sp.exp(self.mean * (tree - 1), evaluate=not (self.mean.is_positive and tree.has(S)))

    @cached_property
    def _trees(self) -> CountTrees:
        mass = sp.exp(-self.mean) * self.mean**X / sp.factorial(X)
        if self.mean == 0:
            return CountTrees(mass, sp.S.Zero, sp.S.One)
        return CountTrees(mass, GammaHead(X + 1, self.mean), GammaTail(X + 1, self.mean))

    def _log_pgf(self, u: Complexes) -> Complexes:
        return -float(self.mean) * u

    def _thinned(self, p: sp.Expr) -> CountLaw:
        return Poisson(mean=self.mean * p)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return rng.poisson(float(self.mean), n).astype(float)

    def _tilted(self, t: sp.Expr) -> Law:
        return Poisson(mean=self.mean * sp.exp(t))

    def _plus(self, other: Law) -> Law | None:
        return Poisson(mean=self.mean + other.mean) if isinstance(other, Poisson) else None


class Binomial(PanjerLaw):
    """The number of successes in `size` trials, each of probability `prob`.

    >>> import symruin as sr
    >>> sr.Binomial(size=10, prob=0.99).variance
    99/1000
    """

    size: sp.Expr
    prob: sp.Expr

    def __init__(self, *, size: Number, prob: Number) -> None:
        trials = positive(size, "size")
        require(trials.is_integer, "size", trials, "a whole number")
        self._define(size=trials, prob=probability(prob, "prob", one=True))
        self._binomial, self._pgf = (self.size, self.prob), (1 - self.prob + self.prob * X) ** inert(self.size)
        self._support = (self.size if self.prob == 1 else sp.S.Zero, self.size)
        if self.prob != 1:
            odds = self.prob / (1 - self.prob)
            self._panjer = (-odds, (self.size + 1) * odds)

    def _up_to_size(self, body: sp.Expr, after: int) -> sp.Expr:
        return branches((body, sp.Lt(X, self.size, evaluate=False)), (after, True))

    @cached_property
    def _trees(self) -> CountTrees:
        size, prob = self.size, self.prob
        if prob == 1:
            mass = branches((1, sp.Eq(X, size, evaluate=False)), (0, True))
            return CountTrees(mass, self._up_to_size(1, 0), self._up_to_size(0, 1))
        body = sp.binomial(size, X) * prob**X * (1 - prob) ** (size - X)
        mass = branches((body, sp.Le(X, size, evaluate=False)), (0, True))
        above, within = BetaHead(X + 1, size - X, prob), BetaHead(size - X, X + 1, 1 - prob)
        return CountTrees(mass, self._up_to_size(above, 0), self._up_to_size(within, 1))

    @cached_property
    def _mass_at_zero(self) -> sp.Expr:
        return (1 - self.prob) ** inert(self.size) if self.prob != 1 else sp.S.Zero

    def _factorial_moment(self, k: int) -> sp.Expr:
        return sp.Mul(*(self.size - j for j in range(k))) * self.prob**k

    def _tail_power(self, k: int) -> sp.Expr:
        return self._up_to_size(self.size**k if self.prob == 1 else super()._tail_power(k), 0)

    def _log_pgf(self, u: Complexes) -> Complexes:
        return float(self.size) * log1p(-float(self.prob) * u)

    def _thinned(self, p: sp.Expr) -> CountLaw:
        return Binomial(size=self.size, prob=self.prob * p)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return rng.binomial(int(self.size), float(self.prob), n).astype(float)

    def _tilted(self, t: sp.Expr) -> Law:
        return self._replaced(prob=self.prob * sp.exp(t) / (1 - self.prob + self.prob * sp.exp(t)))

    def _plus(self, other: Law) -> Law | None:
        if not isinstance(other, Binomial) or self.prob != other.prob:
            return None
        return Binomial(size=self.size + other.size, prob=self.prob)


def negative_binomial_mass(size: sp.Expr, prob: sp.Expr) -> sp.Expr:
    """C(X + size − 1, X) prob^size (1 − prob)^X."""
    return sp.rf(size, X) / sp.factorial(X) * prob ** inert(size) * (1 - prob) ** X


def thinned_prob(prob: sp.Expr, kept: sp.Expr) -> sp.Expr:
    """The `prob` of a negative binomial law after thinning, which multiplies its odds (1 − prob)/prob."""
    return prob / (prob + kept * (1 - prob))


class NegativeBinomial(PanjerLaw):
    """The law with pₙ = C(n + size − 1, n) prob^size (1 − prob)ⁿ, as in R and SciPy. `size` need not be whole.

    >>> import symruin as sr
    >>> sr.NegativeBinomial(size=4, prob=0.7).mean
    12/7
    """

    size: sp.Expr
    prob: sp.Expr
    _mgf_finite_at_end = False

    def __init__(self, *, size: Number, prob: Number) -> None:
        self._define(size=positive(size, "size"), prob=probability(prob, "prob"))
        self._panjer, self._radius = (1 - self.prob, (self.size - 1) * (1 - self.prob)), 1 / (1 - self.prob)
        self._pgf = ((1 - (1 - self.prob) * X) / self.prob) ** inert(-self.size)

    @cached_property
    def _trees(self) -> CountTrees:
        above, within = BetaHead(X + 1, self.size, 1 - self.prob), BetaHead(self.size, X + 1, self.prob)
        return CountTrees(negative_binomial_mass(self.size, self.prob), above, within)

    def _log_pgf(self, u: Complexes) -> Complexes:
        return -float(self.size) * log1p(float(1 / self.prob - 1) * u)

    def _thinned(self, p: sp.Expr) -> CountLaw:
        return self._replaced(prob=thinned_prob(self.prob, p))

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return rng.negative_binomial(float(self.size), float(self.prob), n).astype(float)

    def _tilted(self, t: sp.Expr) -> Law:
        return self._replaced(prob=1 - (1 - self.prob) * sp.exp(t))

    def _plus(self, other: Law) -> Law | None:
        if not isinstance(other, NegativeBinomial) or self.prob != other.prob:
            return None
        return NegativeBinomial(size=self.size + other.size, prob=self.prob)


class Geometric(NegativeBinomial):
    """The law with pₙ = prob (1 − prob)ⁿ, from n = 0. `ZeroTruncated(Geometric(...))` starts at 1.

    >>> import symruin as sr
    >>> sr.Geometric(prob=0.2).mean
    4
    """

    size = sp.S.One

    def __init__(self, *, prob: Number) -> None:
        super().__init__(size=1, prob=prob)
        self._define(prob=self.prob)

    @cached_property
    def _trees(self) -> CountTrees:
        above = (1 - self.prob) ** (X + 1)
        return CountTrees(self.prob * (1 - self.prob) ** X, above, 1 - above)
