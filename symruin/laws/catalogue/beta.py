"""The beta law, and the families that are functions of a beta variable."""

from typing import NoReturn

import numpy as np
import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.constants import inert
from symruin.core.errors import InvalidParameter
from symruin.core.exact import Number, nonnegative, positive, require
from symruin.core.nodes import Array, S, X
from symruin.core.special import AtZero, BetaHead, ScaledExpint
from symruin.engines.algebra.scalars import at_most, compare, greatest, least
from symruin.engines.measure import Fact
from symruin.engines.variates import samplers
from symruin.engines.variates.samplers import Draw, Sampler, function_of, numpy_draw
from symruin.laws.base import Law
from symruin.laws.family import Family, gamma_ratio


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
        self._cdf = self._across_support(0, BetaHead(inert(self.shape1), inert(self.shape2), X / self.scale), 1)

    @cached_property
    def _tail(self) -> sp.Expr:
        a, b, y = self.shape1, self.shape2, X / self.scale
        if a.is_Integer and a <= 20:
            # For whole shapes this is a polynomial, whose ruin probability is exact.
            return (1 - y) ** inert(b) * sp.Add(*(sp.rf(b, j) / sp.factorial(j) * y**j for j in range(a)))
        return BetaHead(inert(b), inert(a), 1 - y)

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


class BetaPower(Family):
    """The law of scale·(G/H)^(1/power), for independent gamma variables of the shapes `above` and `below`.

    `_tail` and `_sample` are those for `above` = 1, which `TransformedBeta` replaces.
    """

    scale: sp.Expr

    def _set_shapes(self, below: sp.Expr, power: sp.Expr, above: sp.Expr = sp.S.One) -> None:
        self._below, self._power, self._above = below, power, above
        self._odds = (X / self.scale) ** inert(power)
        self._has_power_tail(below * power, self.scale * (above / below) ** inert(1 / power))

    @cached_property
    def _tail(self) -> sp.Expr:
        return (1 + self._odds) ** -inert(self._below)

    def _moment(self, k: int | sp.Expr) -> sp.Expr:
        return self.scale**k * gamma_ratio(self._above, k / self._power) * gamma_ratio(self._below, -k / self._power)

    def _tail_moment(self, k: int) -> sp.Expr:
        order = k / self._power
        return self._moment(k) * BetaHead(inert(self._below - order), inert(self._above + order), 1 / (1 + self._odds))

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return float(self.scale) * rng.pareto(float(self._below), n) ** float(1 / self._power)

    def _in_class(self, name: str) -> Fact:
        return at_most(self._power, 1) if name == "DFR" and self._above == 1 else None


class Lomax(BetaPower):
    """The law with P(X > x) = (1 + x/scale)^(−shape), which actuaries call Pareto.

    >>> import symruin as sr
    >>> sr.Lomax(shape=4, scale=30).mean
    10
    """

    shape: sp.Expr

    def __init__(self, *, shape: Number, scale: Number) -> None:
        self._define_positive(shape=shape, scale=scale)
        self._set_shapes(self.shape, sp.S.One)

    @cached_property
    def _transform(self) -> sp.Expr:
        return self.shape * ScaledExpint(self.shape + 1, self.scale * S)

    def _excess_moment(self, k: int) -> sp.Expr:
        return self._moment(k) * (1 + X / self.scale) ** inert(k - self.shape)

    def _equilibrium_transform(self) -> sp.Expr:
        return (self.shape - 1) * ScaledExpint(self.shape, self.scale * S)

    def _equilibrium_sampler(self, t: float) -> Sampler:
        return Lomax(shape=self.shape - 1, scale=self.scale)._sampler(t)

    def _residual(self, deductible: sp.Expr) -> Law:
        return self._replaced(scale=self.scale + deductible)


class ParetoI(Family):
    """The law with P(X > x) = (min/x)^shape from `min` on, which SciPy and SymPy call Pareto.

    >>> import symruin as sr
    >>> sr.ParetoI(shape=2, min=1).sf(4)
    0.0625
    """

    shape: sp.Expr
    min: sp.Expr

    def __init__(self, *, shape: Number, min: Number) -> None:
        self._define_positive(shape=shape, min=min)
        self._support = (self.min, sp.oo)
        self._tail = (X / self.min) ** -inert(self.shape)
        self._has_power_tail(self.shape, self.min)

    @cached_property
    def _transform(self) -> sp.Expr:
        return sp.exp(-self.min * S) * Lomax(shape=self.shape, scale=self.min)._transform

    def _moment(self, k: int | sp.Expr) -> sp.Expr:
        return self.shape * self.min**k / (self.shape - k)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return float(self.min) * (1 + rng.pareto(float(self.shape), n))

    def _size_biased(self) -> Draw:
        return ParetoI(shape=self.shape - 1, min=self.min)._sample

    def _scaled(self, factor: sp.Expr) -> Law:
        return self._replaced(min=self.min * factor)

    def _shifted(self, amount: sp.Expr) -> Law | None:
        return Lomax(shape=self.shape, scale=self.min) if amount == -self.min else None

    def _residual(self, deductible: sp.Expr) -> Law | None:
        return Lomax(shape=self.shape, scale=deductible) if compare(deductible, self.min) in (0, 1) else None

    def _between(self, low: sp.Expr, high: sp.Expr) -> Law | None:
        return self._replaced(min=greatest(self.min, low)) if high is sp.oo else None


def Pareto(*arguments: object, **named: object) -> NoReturn:
    """Refuses, since two different laws go by this name."""
    raise InvalidParameter(
        "Pareto names two laws: use Lomax(shape=, scale=), the actuaries' Pareto from 0, "
        "or ParetoI(shape=, min=), that of SciPy and SymPy."
    )


class Burr(BetaPower):
    """The law with P(X > x) = (1 + (x/scale)^shape2)^(−shape1).

    >>> import symruin as sr
    >>> sr.Burr(shape1=1, shape2=2, scale=1).mean
    pi/2
    """

    shape1: sp.Expr
    shape2: sp.Expr

    def __init__(self, *, shape1: Number, shape2: Number, scale: Number) -> None:
        self._define_positive(shape1=shape1, shape2=shape2, scale=scale)
        self._set_shapes(self.shape1, self.shape2)

    def _size_biased(self) -> Draw:
        order = 1 / self.shape2
        odds = function_of(np.divide, numpy_draw("gamma", 1 + order, 1), numpy_draw("gamma", self.shape1 - order, 1))
        return function_of(np.multiply, function_of(np.power, odds, float(order)), float(self.scale))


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
        self._cdf = BetaHead(inert(self.shape3), inert(self.shape1), self._odds / (1 + self._odds))

    @cached_property
    def _tail(self) -> sp.Expr:
        return BetaHead(inert(self._below), inert(self._above), 1 / (1 + self._odds))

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
        self._cdf = AtZero(X, 0, (self._odds / (1 + self._odds)) ** inert(self.shape1))
        self._quantile = self.scale * (X ** inert(-1 / self.shape1) - 1) ** inert(-1 / self.shape2)
