"""The families that come from the normal law."""

import math

import numpy as np
import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.exact import Number, exact, positive
from symruin.core.nodes import Array, S, X
from symruin.core.special import AtZero
from symruin.engines.algebra.scalars import compare
from symruin.engines.variates.samplers import Draw, Sampler, function_of, numpy_draw
from symruin.laws.base import Law
from symruin.laws.family import Family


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
        self._tail, self._cdf = self._normal_tail(0), AtZero(X, 0, self._normal_tail(0, -1))

    def _normal_tail(self, shift: int, side: int = 1) -> sp.Expr:
        score = side * (sp.log(X) - self.mu - shift * self.sigma**2) / (sp.sqrt(2) * self.sigma)
        return sp.erfc(score, evaluate=False) / 2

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
