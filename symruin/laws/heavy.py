"""Families with heavy tails."""

from typing import NoReturn

import numpy as np
import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.constants import inert
from symruin.core.errors import InvalidParameter
from symruin.core.exact import Number, exact, positive
from symruin.core.nodes import Array, S, X
from symruin.core.special import AtZero, BetaHead, ScaledExpint
from symruin.engines.algebra.scalars import at_most, compare, greatest
from symruin.engines.measure import Fact
from symruin.engines.variates.samplers import Draw, Sampler, function_of, numpy_draw
from symruin.laws.base import Law
from symruin.laws.family import Family, gamma_ratio


class BetaPower(Family):
    """The law of scale·(G/H)^(1/power), for independent gamma variables of the shapes `above` and `below`."""

    scale: sp.Expr

    def _set_shapes(self, below: sp.Expr, power: sp.Expr, above: sp.Expr = sp.S.One) -> None:
        self._below, self._power, self._above = below, power, above
        self._has_power_tail(below * power, self.scale * (above / below) ** inert(1 / power))

    @cached_property
    def _odds(self) -> sp.Expr:
        return (X / self.scale) ** inert(self._power)

    @cached_property
    def _tail(self) -> sp.Expr:
        return (1 + self._odds) ** -inert(self._below)

    def _moment(self, k: int | sp.Expr) -> sp.Expr:
        return self.scale**k * gamma_ratio(self._above, k / self._power) * gamma_ratio(self._below, -k / self._power)

    def _tail_moment(self, k: int) -> sp.Expr:
        order = k / self._power
        return self._moment(k) * BetaHead(inert(self._below - order), inert(self._above + order), 1 / (1 + self._odds))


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

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return float(self.scale) * rng.pareto(float(self.shape), n)

    def _equilibrium_sampler(self, t: float) -> Sampler:
        return Lomax(shape=self.shape - 1, scale=self.scale)._sampler(t)

    def _residual(self, deductible: sp.Expr) -> Law:
        return self._replaced(scale=self.scale + deductible)

    def _in_class(self, name: str) -> Fact:
        return name == "DFR" or None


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

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return float(self.scale) * rng.pareto(float(self.shape1), n) ** float(1 / self.shape2)

    def _size_biased(self) -> Draw:
        order = 1 / self.shape2
        odds = function_of(np.divide, numpy_draw("gamma", 1 + order, 1), numpy_draw("gamma", self.shape1 - order, 1))
        return function_of(np.multiply, function_of(np.power, odds, float(order)), float(self.scale))

    def _in_class(self, name: str) -> Fact:
        return at_most(self.shape2, 1) if name == "DFR" else None


class Lognormal(Family):
    """The law of e^Z, for Z normal with mean `mu` and standard deviation `sigma`.

    >>> import symruin as sr
    >>> sr.Lognormal(mu=0, sigma=2).mean
    exp(2)
    """

    mu: sp.Expr
    sigma: sp.Expr

    def __init__(self, *, mu: Number, sigma: Number) -> None:
        self._define(mu=exact(mu, "mu"), sigma=positive(sigma, "sigma"))
        self._is_heavy(sp.exp(self.mu + self.sigma**2 / 2))

    def _normal_tail(self, shift: int, side: int = 1) -> sp.Expr:
        score = side * (sp.log(X) - self.mu - shift * self.sigma**2) / (sp.sqrt(2) * self.sigma)
        return sp.erfc(score, evaluate=False) / 2

    @cached_property
    def _tail(self) -> sp.Expr:
        return self._normal_tail(0)

    @cached_property
    def _cdf(self) -> sp.Expr:
        return AtZero(X, 0, self._normal_tail(0, -1))

    @cached_property
    def _pdf(self) -> sp.Expr:
        return AtZero(X, 0, self._density)

    def _moment(self, k: int | sp.Expr) -> sp.Expr:
        return sp.exp(k * self.mu + k**2 * self.sigma**2 / 2)

    def _tail_moment(self, k: int) -> sp.Expr:
        return self._moment(k) * AtZero(X, 1, self._normal_tail(k))

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return rng.lognormal(float(self.mu), float(self.sigma), n)

    def _size_biased(self) -> Draw:
        return numpy_draw("lognormal", self.mu + self.sigma**2, self.sigma)

    def _scaled(self, factor: sp.Expr) -> Law:
        return self._replaced(mu=self.mu + sp.log(factor))
