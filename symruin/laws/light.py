"""Families whose tails fall exponentially or faster, and the Weibull law, which may be on either side."""

import math

import numpy as np
import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.constants import inert, sign
from symruin.core.exact import Number, exact, nonnegative, one_of, positive, require
from symruin.core.nodes import Array, S, X
from symruin.core.special import AtZero, GammaHead, GammaTail
from symruin.engines.algebra.scalars import at_most, compare, greatest, least
from symruin.engines.measure import Fact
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
    _mgf_end = alias("rate")

    def __init__(self, *, shape: Number, rate: Number = None, scale: Number = None) -> None:
        self._define(shape=positive(shape, "shape"), rate=_rate(rate, scale))

    @property
    def scale(self) -> sp.Expr:
        return 1 / self.rate

    @cached_property
    def _gamma_form(self) -> tuple[sp.Expr, sp.Expr]:
        return self.shape, self.rate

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

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return rng.exponential(float(self.scale), n)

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
        self._subexponential = self._heavy_tailed

    @cached_property
    def _cdf(self) -> sp.Expr:
        return GammaHead(inert(self._order), self._gamma)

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


class InverseGaussian(Family):
    """The law with density √(shape/(2πx³)) exp(−shape (x − mean)²/(2 mean² x)).

    Its moment generating function is finite at the end of its domain, so an adjustment coefficient may not exist.

    >>> import symruin as sr
    >>> sr.InverseGaussian(mean=2, shape=4).variance
    2
    """

    shape: sp.Expr
    _mgf_finite_at_end = True

    def __init__(self, *, mean: Number, shape: Number) -> None:
        self._define_positive(mean=mean, shape=shape)
        self._mgf_end = self.shape / (2 * self.mean**2)

    def _halves(self, side: int) -> sp.Expr:
        near, far = (sp.erfc(sp.sqrt(self.shape / 2) * (X / self.mean + k) / sp.sqrt(X)) / 2 for k in (-1, 1))
        return near + side * sp.exp(2 * self.shape / self.mean) * far

    @cached_property
    def _tail(self) -> sp.Expr:
        return self._halves(-1)

    @cached_property
    def _density(self) -> sp.Expr:
        decay = sp.exp(-self._mgf_end * (X - self.mean) ** 2 / X)
        return AtZero(X, 0, sp.sqrt(self.shape / (2 * sp.pi)) * X ** sp.Rational(-3, 2) * decay)

    @cached_property
    def _transform(self) -> sp.Expr:
        return sp.exp(self.shape / self.mean * (1 - sp.sqrt(1 + S / self._mgf_end)))

    @cached_property
    def _log_transform(self) -> sp.Expr:
        # 1 − √(1 + v) would lose the digits of a small v.
        return -2 * self.mean * S / (1 + sp.sqrt(1 + S / self._mgf_end))

    def _moment(self, k: int | sp.Expr) -> sp.Expr:
        z = self.shape / self.mean
        if not isinstance(k, int):
            return self.mean**k * sp.besselk(k - sp.S.Half, z) / sp.besselk(sp.S.Half, z)
        return self.mean**k * sp.Add(*(sp.rf(k - j, 2 * j) / (sp.factorial(j) * (2 * z) ** j) for j in range(k)))

    def _tail_moment(self, k: int) -> sp.Expr:
        found = [self._tail, self.mean * self._halves(1)]
        for n in range(2, k + 1):  # by parts
            found.append(self.mean**2 * (((2 * n - 3) * found[-1] + 2 * X**n * self._density) / self.shape + found[-2]))
        return AtZero(X, self._moment(k), found[k])

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return rng.wald(float(self.mean), float(self.shape), n)

    def _sampler(self, t: float) -> Sampler:
        mean, shape, share = float(self.mean), float(self.shape), t / float(self._mgf_end)
        root = math.sqrt(max(1 - share, 1e-30))
        return Sampler(numpy_draw("wald", mean / root, shape), shape / mean * share / (1 + root))

    def _size_biased(self) -> Draw:
        return function_of(np.add, self._sample, numpy_draw("gamma", 0.5, 2 * self.mean**2 / self.shape))

    def _scaled(self, factor: sp.Expr) -> Law:
        return self._replaced(mean=self.mean * factor, shape=self.shape * factor)

    def _tilted(self, t: sp.Expr) -> Law | None:
        at_end = compare(t, self._mgf_end) == 0
        return None if at_end else self._replaced(mean=self.mean / sp.sqrt(1 - t / self._mgf_end))

    def _plus(self, other: Law) -> Law | None:
        if not isinstance(other, InverseGaussian) or self._mgf_end != other._mgf_end:
            return None
        mean = self.mean + other.mean
        return InverseGaussian(mean=mean, shape=2 * self._mgf_end * mean**2)


class Uniform(Family):
    """The uniform law on [low, high].

    >>> import symruin as sr
    >>> sr.Uniform(low=1, high=3).quantile(0.25)
    1.5
    """

    low: sp.Expr
    high: sp.Expr

    def __init__(self, *, low: Number, high: Number) -> None:
        self._define(low=nonnegative(low, "low"), high=positive(high, "high"))
        require((self.high - self.low).is_positive, "high", self.high, f"above low={self.low}")
        self._support = (self.low, self.high)
        self._tail = (self.high - X) / (self.high - self.low)

    def _moment(self, k: int | sp.Expr) -> sp.Expr:
        return sp.cancel((self.high ** (k + 1) - self.low ** (k + 1)) / ((k + 1) * (self.high - self.low)))

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return rng.uniform(float(self.low), float(self.high), n)

    def _sampler(self, t: float) -> Sampler:
        return samplers.uniform(float(self.low), float(self.high), float(self.high - self.low), t)

    def _size_biased(self) -> Draw:
        return function_of(np.sqrt, numpy_draw("uniform", self.low**2, self.high**2))

    def _scaled(self, factor: sp.Expr) -> Law:
        return Uniform(low=self.low * factor, high=self.high * factor)

    def _shifted(self, amount: sp.Expr) -> Law:
        return Uniform(low=self.low + amount, high=self.high + amount)

    def _residual(self, deductible: sp.Expr) -> Law:
        return Uniform(low=greatest(self.low - deductible, sp.S.Zero), high=self.high - deductible)

    def _between(self, low: sp.Expr, high: sp.Expr) -> Law:
        return Uniform(low=greatest(self.low, low), high=least(self.high, high))

    def _in_class(self, name: str) -> Fact:
        return name == "IFR" or None
