"""The families that come from the beta law."""

import numpy as np
import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.constants import inert
from symruin.core.exact import Number, positive
from symruin.core.nodes import Array, X
from symruin.core.special import AtZero, BetaHead
from symruin.laws.family import Family, gamma_ratio
from symruin.laws.heavy import BetaPower, Burr


def _inverse_beta(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """1/B(a, b)."""
    return gamma_ratio(a, b) / sp.gamma(inert(b))


class Beta(Family):
    """The law of scale·Y, where Y has the density y^(shape1−1) (1 − y)^(shape2−1)/B(shape1, shape2) on (0, 1).

    >>> import symruin as sr
    >>> sr.Beta(shape1=2, shape2=3, scale=10).mean
    4
    """

    shape1: sp.Expr
    shape2: sp.Expr
    scale: sp.Expr

    def __init__(self, *, shape1: Number, shape2: Number, scale: Number = 1) -> None:
        self._define_positive(shape1=shape1, shape2=shape2, scale=scale)
        self._support = (sp.S.Zero, self.scale)

    @cached_property
    def _tail(self) -> sp.Expr:
        a, b, y = self.shape1, self.shape2, X / self.scale
        if a.is_Integer and a <= 20:
            # For whole shapes this is a polynomial, whose ruin probability is exact.
            return (1 - y) ** inert(b) * sp.Add(*(sp.rf(b, j) / sp.factorial(j) * y**j for j in range(a)))
        return BetaHead(inert(b), inert(a), 1 - y)

    @cached_property
    def _cdf(self) -> sp.Expr:
        return self._across_support(0, BetaHead(inert(self.shape1), inert(self.shape2), X / self.scale), 1)

    @cached_property
    def _density(self) -> sp.Expr:
        y, (a, b) = X / self.scale, (self.shape1, self.shape2)
        return _inverse_beta(a, b) * y ** inert(a - 1) * (1 - y) ** inert(b - 1) / self.scale

    def _moment(self, k: int | sp.Expr) -> sp.Expr:
        return self.scale**k * gamma_ratio(self.shape1, k) / gamma_ratio(self.shape1 + self.shape2, k)

    def _tail_moment(self, k: int) -> sp.Expr:
        share = BetaHead(inert(self.shape2), inert(self.shape1 + k), 1 - X / self.scale)
        return self._moment(k) * self._across_support(1, share, 0)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return float(self.scale) * rng.beta(float(self.shape1), float(self.shape2), n)


class TransformedBeta(BetaPower):
    """The law of scale·(G₃/G₁)^(1/shape2), for independent gamma variables of shapes `shape3` and `shape1`.

    Its tail is I_y(shape1, shape3) at y = 1/(1 + (x/scale)^shape2). It is also known as the GB2 law.

    >>> import symruin as sr
    >>> sr.TransformedBeta(shape1=3, shape2=1, shape3=4, scale=5).mean
    10
    """

    shape1: sp.Expr
    shape2: sp.Expr
    shape3: sp.Expr

    def __init__(self, *, shape1: Number, shape2: Number, shape3: Number, scale: Number) -> None:
        self._define_positive(shape1=shape1, shape2=shape2, shape3=shape3, scale=scale)
        self._set_shapes(self.shape1, self.shape2, self.shape3)

    @cached_property
    def _tail(self) -> sp.Expr:
        return BetaHead(inert(self._below), inert(self._above), 1 / (1 + self._odds))

    @cached_property
    def _cdf(self) -> sp.Expr:
        return BetaHead(inert(self._above), inert(self._below), self._odds / (1 + self._odds))

    @cached_property
    def _density(self) -> sp.Expr:
        rise = (X / self.scale) ** inert(self.shape2 * self._above - 1) * self.shape2 / self.scale
        return _inverse_beta(self._below, self._above) * rise * (1 + self._odds) ** -inert(self._below + self._above)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        ratio = rng.gamma(float(self._above), size=n) / rng.gamma(float(self._below), size=n)
        return float(self.scale) * ratio ** float(1 / self.shape2)


class InverseBurr(TransformedBeta):
    """The law with P(X ≤ x) = (1 + (x/scale)^(−shape2))^(−shape1), also known as the Dagum law.

    >>> import symruin as sr
    >>> sr.InverseBurr(shape1=2, shape2=3, scale=1).cdf(1)
    0.25
    """

    def __init__(self, *, shape1: Number, shape2: Number, scale: Number) -> None:
        self._define_positive(shape1=shape1, shape2=shape2, scale=scale)
        self._set_shapes(sp.S.One, self.shape2, self.shape1)

    @cached_property
    def _cdf(self) -> sp.Expr:
        return AtZero(X, 0, (self._odds / (1 + self._odds)) ** inert(self.shape1))

    @cached_property
    def _quantile(self) -> sp.Expr:
        return self.scale * (X ** inert(-1 / self.shape1) - 1) ** inert(-1 / self.shape2)


class LogLogistic(Burr):
    """The law with P(X > x) = 1/(1 + (x/scale)^shape), also known as the Fisk law.

    >>> import symruin as sr
    >>> sr.LogLogistic(shape=3, scale=2).quantile(0.5)
    2.0
    """

    shape: sp.Expr

    def __init__(self, *, shape: Number, scale: Number) -> None:
        super().__init__(shape1=1, shape2=positive(shape, "shape"), scale=scale)
        self._define(shape=self.shape2, scale=self.scale)


class Paralogistic(Burr):
    """The law with P(X > x) = (1 + (x/scale)^shape)^(−shape).

    >>> import symruin as sr
    >>> sr.Paralogistic(shape=2, scale=1).mean
    pi/4
    """

    shape: sp.Expr

    def __init__(self, *, shape: Number, scale: Number) -> None:
        super().__init__(shape1=positive(shape, "shape"), shape2=shape, scale=scale)
        self._define(shape=self.shape2, scale=self.scale)
