"""The families that are functions of a gamma variable."""

import numpy as np
import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.constants import inert
from symruin.core.exact import Number
from symruin.core.nodes import Array, S, X
from symruin.core.special import AtZero, GammaHead, GammaTail
from symruin.laws.family import Family
from symruin.laws.light import GammaPower


class TransformedGamma(GammaPower):
    """The law of scale·G^(1/shape2), for G gamma of shape `shape1`. Its tail is heavy for shape2 < 1.

    It is also known as the generalized gamma law, and is the Weibull law for shape1 = 1.

    >>> import symruin as sr
    >>> sr.TransformedGamma(shape1=3, shape2="1/2", scale=2).mean
    24
    """

    shape1: sp.Expr
    shape2: sp.Expr

    def __init__(self, *, shape1: Number, shape2: Number, scale: Number) -> None:
        self._define_positive(shape1=shape1, shape2=shape2, scale=scale)
        self._set_shapes(self.shape1, self.shape2)
        self._tail = GammaTail(inert(self.shape1), self._gamma)
        self._has_weibull_tail(self.scale * (self.shape1 + 1) ** inert(1 / self.shape2) / 2 ** inert(1 / self.shape2))

    @cached_property
    def _density(self) -> sp.Expr:
        rise = (X / self.scale) ** inert(self.shape1 * self.shape2 - 1) * self.shape2 / self.scale
        return rise * sp.exp(-self._gamma) / sp.gamma(inert(self.shape1))


class _InversePower(GammaPower):
    """The case of a negative power."""

    shape: sp.Expr

    def _set_shapes(self, order: sp.Expr, power: sp.Expr) -> None:
        super()._set_shapes(order, power)
        self._tail = GammaHead(inert(order), self._gamma)
        self._cdf = AtZero(X, 0, GammaTail(inert(order), self._gamma))
        self._has_power_tail(-order * power, self.scale / order)

    @cached_property
    def _density(self) -> sp.Expr:
        fall = (X / self.scale) ** inert(-self._tail_index - 1) * -self._power / self.scale
        return AtZero(X, 0, fall * sp.exp(-self._gamma) / sp.gamma(inert(self._order)))

    def _tail_moment(self, k: int) -> sp.Expr:
        return self._moment(k) * AtZero(X, 1, GammaHead(inert(self._order + k / self._power), self._gamma))


class InverseGamma(_InversePower):
    """The law of scale/G, for G gamma of this `shape`.

    >>> import symruin as sr
    >>> sr.InverseGamma(shape=3, scale=4).mean
    2
    """

    def __init__(self, *, shape: Number, scale: Number) -> None:
        self._define_positive(shape=shape, scale=scale)
        self._set_shapes(self.shape, -sp.S.One)

    @cached_property
    def _transform(self) -> sp.Expr:
        root, order = sp.sqrt(self.scale) * sp.sqrt(S), inert(self.shape)
        return AtZero(S, 1, 2 * root**order * sp.besselk(order, 2 * root, evaluate=False) / sp.gamma(order))


class InverseWeibull(_InversePower):
    """The law with P(X ≤ x) = exp(−(scale/x)^shape), also known as the Fréchet law.

    >>> import symruin as sr
    >>> sr.InverseWeibull(shape=2, scale=1).mean
    sqrt(pi)
    """

    def __init__(self, *, shape: Number, scale: Number) -> None:
        self._define_positive(shape=shape, scale=scale)
        self._set_shapes(sp.S.One, -self.shape)
        self._quantile = self.scale * (-sp.log(X)) ** inert(-1 / self.shape)


class LogGamma(Family):
    """The law of e^Y, for Y gamma of this `shape` and `rate`. It starts at 1, and E X^k is finite for k < rate.

    >>> import symruin as sr
    >>> sr.LogGamma(shape=2, rate=3).mean
    9/4
    """

    shape: sp.Expr
    rate: sp.Expr

    def __init__(self, *, shape: Number, rate: Number) -> None:
        self._define_positive(shape=shape, rate=rate)
        self._support = (sp.S.One, sp.oo)
        self._tail = GammaTail(inert(self.shape), self.rate * sp.log(X))
        self._cdf = self._across_support(0, GammaHead(inert(self.shape), self.rate * sp.log(X)), 1)
        self._has_power_tail(self.rate, sp.exp(self.shape / self.rate))

    @cached_property
    def _density(self) -> sp.Expr:
        rise = (self.rate * sp.log(X)) ** inert(self.shape - 1) * self.rate / sp.gamma(inert(self.shape))
        return rise * X ** inert(-self.rate - 1)

    def _moment(self, k: int | sp.Expr) -> sp.Expr:
        return (1 - k / self.rate) ** -inert(self.shape)

    def _tail_moment(self, k: int) -> sp.Expr:
        return self._moment(k) * self._across_support(1, GammaTail(inert(self.shape), (self.rate - k) * sp.log(X)), 0)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return np.exp(rng.gamma(float(self.shape), float(1 / self.rate), n))
