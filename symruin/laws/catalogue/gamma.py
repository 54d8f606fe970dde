"""The gamma law, and the families that are functions of a gamma variable."""

import numpy as np
import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.constants import inert, sign
from symruin.core.exact import Number, exact, one_of, positive, require
from symruin.core.nodes import Array, S, X
from symruin.core.special import AtZero, GammaHead, GammaTail
from symruin.engines.algebra.scalars import at_most
from symruin.engines.measure import Fact
from symruin.engines.quadrature.integral_kernels import PieceTransform
from symruin.engines.variates import samplers
from symruin.engines.variates.samplers import Draw, Sampler, function_of, numpy_draw
from symruin.laws.base import Law
from symruin.laws.derived import alias
from symruin.laws.family import Family, gamma_ratio


def _rate(rate: Number, scale: Number) -> sp.Expr:
    name, value = one_of(rate=rate, scale=scale)
    return positive(value, name) ** (1 if name == "rate" else -1)


def _class_by_shape(shape: sp.Expr, name: str) -> Fact:
    """The hazards of the gamma and Weibull laws fall for a shape up to 1, and rise from there on."""
    return at_most(shape, 1) if name == "DFR" else at_most(1, shape) if name == "IFR" else None


class Gamma(Family):
    """The gamma law, with density rate·(rate·x)^(shape−1) e^(−rate·x)/Γ(shape). Give `rate` or `scale` = 1/rate.

    >>> import symruin as sr
    >>> sr.Gamma(shape=2.5, scale=2).variance
    10
    """

    shape: sp.Expr
    rate: sp.Expr
    _mgf_finite_at_end = False
    _mgf_end, _gamma_form = alias("rate"), alias("shape", "rate")

    def __init__(self, *, shape: Number, rate: Number = None, scale: Number = None) -> None:
        self._define(shape=positive(shape, "shape"), rate=_rate(rate, scale))

    @property
    def scale(self) -> sp.Expr:
        return 1 / self.rate

    @cached_property
    def _tail(self) -> sp.Expr:
        return sp.exp(-self.rate * X) if self.shape == 1 else GammaTail(inert(self.shape), self.rate * X)

    @cached_property
    def _cdf(self) -> sp.Expr:
        return GammaHead(inert(self.shape), self.rate * X)

    @cached_property
    def _transform(self) -> sp.Expr:
        return (1 + S / self.rate) ** -inert(self.shape)

    def _moment(self, k: int | sp.Expr) -> sp.Expr:
        return gamma_ratio(self.shape, k) / self.rate**k

    def _tail_moment(self, k: int) -> sp.Expr:
        return self._moment(k) * GammaTail(inert(self.shape + k), self.rate * X)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return rng.gamma(float(self.shape), float(self.scale), n)

    def _sampler(self, t: float) -> Sampler:
        return samplers.gamma(float(self.shape), float(self.rate), t)

    def _size_biased(self) -> Draw:
        return numpy_draw("gamma", self.shape + 1, self.scale)

    def _scaled(self, factor: sp.Expr) -> Law:
        return self._replaced(rate=self.rate / factor)

    def _residual(self, deductible: sp.Expr) -> Law | None:
        return self if self.shape == 1 else None

    def _tilted(self, t: sp.Expr) -> Law:
        return self._replaced(rate=self.rate - t)

    def _plus(self, other: Law) -> Law | None:
        if not isinstance(other, Gamma) or self.rate != other.rate:
            return None
        whole = all(isinstance(law, Erlang | Exponential) for law in (self, other))
        return (Erlang if whole else Gamma)(shape=self.shape + other.shape, rate=self.rate)

    def _in_class(self, name: str) -> Fact:
        return _class_by_shape(self.shape, name)


class Erlang(Gamma):
    """The sum of `shape` independent exponential variables: a gamma law of whole shape.

    >>> import symruin as sr
    >>> sr.Erlang(shape=2, rate=1).sf.expr
    (x + 1)*exp(-x)
    """

    def __init__(self, *, shape: Number, rate: Number = None, scale: Number = None) -> None:
        count = exact(shape, "shape")
        require(count.is_integer, "shape", count, "a whole number (Gamma takes any other)")
        super().__init__(shape=count, rate=rate, scale=scale)


class Exponential(Gamma):
    """The law with P(X > x) = e^(−rate·x). Give `rate` or `scale` = 1/rate, which is the mean.

    >>> import symruin as sr
    >>> sr.Exponential(scale=4).laplace.expr
    1/(4*s + 1)
    """

    shape = sp.S.One

    def __init__(self, *, rate: Number = None, scale: Number = None) -> None:
        self._define(rate=_rate(rate, scale))

    def _equilibrium_sampler(self, t: float) -> Sampler:
        return self._sampler(t)


class GammaPower(Family):
    """The law of scale·G^(1/power), for G gamma of shape `order`."""

    scale: sp.Expr

    def _set_shapes(self, order: sp.Expr, power: sp.Expr) -> None:
        self._order, self._power, self._gamma = order, power, (X / self.scale) ** inert(power)

    def _has_weibull_tail(self, scale: sp.Expr) -> None:
        """Record that the logarithm of the tail falls as −x^power, and the size of a typical value."""
        self._scale, power = scale, self._power
        if (side := sign(power - 1)) is None:
            self._mgf_end = sp.Piecewise((0, power < 1), (1 / self.scale, power <= 1), (sp.oo, True))
        else:
            self._mgf_end = {-1: sp.S.Zero, 0: 1 / self.scale, 1: sp.oo}[side]
        self._subexponential, self._mgf_finite_at_end = self._heavy_tailed, False

    @cached_property
    def _cdf(self) -> sp.Expr:
        return GammaHead(inert(self._order), self._gamma)

    def _head_slope(self) -> sp.Expr:
        """The derivative of P(G ≤ (x/scale)^power)."""
        rise = (X / self.scale) ** inert(self._order * self._power - 1) * self._power / self.scale
        return rise * sp.exp(-self._gamma) / sp.gamma(inert(self._order))

    def _moment(self, k: int | sp.Expr) -> sp.Expr:
        return self.scale**k * gamma_ratio(self._order, k / self._power)

    def _tail_moment(self, k: int) -> sp.Expr:
        return self._moment(k) * GammaTail(inert(self._order + k / self._power), self._gamma)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return float(self.scale) * rng.gamma(float(self._order), size=n) ** float(1 / self._power)


class Weibull(GammaPower):
    """The law with P(X > x) = exp(−(x/scale)^shape). Its tail is heavy for shape < 1.

    >>> import symruin as sr
    >>> sr.Weibull(shape="1/4", scale=16).mean
    384
    """

    shape: sp.Expr

    def __init__(self, *, shape: Number, scale: Number) -> None:
        self._define_positive(shape=shape, scale=scale)
        self._set_shapes(sp.S.One, self.shape)
        self._tail = sp.exp(-self._gamma)
        self._has_weibull_tail(self.scale)

    def _size_biased(self) -> Draw:
        power = function_of(np.power, numpy_draw("gamma", 1 + 1 / self.shape, 1), float(1 / self.shape))
        return function_of(np.multiply, power, float(self.scale))

    def _in_class(self, name: str) -> Fact:
        return _class_by_shape(self.shape, name)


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
        self._tail, self._density = GammaTail(inert(self.shape1), self._gamma), self._head_slope()
        self._has_weibull_tail(self.scale * (self.shape1 + 1) ** inert(1 / self.shape2) / 2 ** inert(1 / self.shape2))


class _InversePower(GammaPower):
    """The case of a negative power."""

    shape: sp.Expr

    def _set_shapes(self, order: sp.Expr, power: sp.Expr) -> None:
        super()._set_shapes(order, power)
        self._tail, self._density = GammaHead(inert(order), self._gamma), AtZero(X, 0, -self._head_slope())
        self._cdf = AtZero(X, 0, GammaTail(inert(order), self._gamma))
        self._has_power_tail(-order * power, self.scale / order)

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
        formula = AtZero(S, 1, 2 * root**order * sp.besselk(order, 2 * root, evaluate=False) / sp.gamma(order))
        # The density bounds it off the real axis.
        return PieceTransform(-self._head_slope(), sp.oo, self._scale, formula)(S)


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
        rise = (self.rate * sp.log(X)) ** inert(self.shape - 1) * self.rate / sp.gamma(inert(self.shape))
        self._density = rise * X ** inert(-self.rate - 1)
        self._has_power_tail(self.rate, sp.exp(self.shape / self.rate))

    def _moment(self, k: int | sp.Expr) -> sp.Expr:
        return (1 - k / self.rate) ** -inert(self.shape)

    def _tail_moment(self, k: int) -> sp.Expr:
        return self._moment(k) * self._across_support(1, GammaTail(inert(self.shape), (self.rate - k) * sp.log(X)), 0)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return np.exp(rng.gamma(float(self.shape), float(1 / self.rate), n))
