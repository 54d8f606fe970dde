"""The (a, b, 1) class: count laws with another probability at 0, and the two that only exist from 1 on."""

import numpy as np
import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.constants import inert, sign
from symruin.core.errors import InvalidParameter
from symruin.core.evaluate import to_double
from symruin.core.exact import Number, exact, probability, require
from symruin.core.nodes import Array, X, at
from symruin.core.special import BetaHead, branches
from symruin.engines.measure import Complexes, Decay
from symruin.engines.sums.log_pgf import expm1, log1p
from symruin.laws.base import Law
from symruin.laws.counts.base import CountLaw, CountTrees
from symruin.laws.counts.finite import as_count
from symruin.laws.counts.panjer import PanjerLaw, negative_binomial_mass, thinned_prob


def _from_one(first: sp.Expr, rest: sp.Expr) -> sp.Expr:
    return branches((first, sp.Lt(X, 1, evaluate=False)), (rest, True))


def _starting_at_one(pmf: sp.Expr, sf: sp.Expr) -> CountTrees:
    above = _from_one(sp.S.One, sf)
    return CountTrees(_from_one(sp.S.Zero, pmf), above, 1 - above)


def _rescaled_log(logs: Complexes, weight: float, rest: float) -> Complexes:
    """log(rest + weight·P), given log P, where rest + weight = 1.

    P may be too large to take its exponential, or so small that P − 1 would lose its digits.
    """
    huge, small = logs.real > 600, (logs.real < -1) & (weight > 0.5)
    found = np.where(huge, logs + np.log(complex(weight)), log1p(weight * expm1(np.where(huge | small, 0, logs))))
    with np.errstate(divide="ignore"):
        found[small] = np.log(rest + weight * np.exp(logs[small]))
    return found


class ZeroModified(CountLaw):
    """A count law with `p0` as its probability of 0, and its other probabilities scaled to make up the rest.

    >>> import symruin as sr
    >>> sr.ZeroModified(sr.Geometric(prob=0.5), p0=0.1).mean
    9/5
    """

    p0: sp.Expr

    def __init__(self, counts: Law, *, p0: Number) -> None:
        self._define(as_count(counts), p0=probability(p0, "p0", zero=True))
        law = self.counts
        if law._support[1] == 0:
            raise InvalidParameter(f"{law!r} is always 0, so its zero cannot be modified; choose another law.")
        self._support = (sp.Max(law._support[0], 1) if self.p0 == 0 else sp.S.Zero, law._support[1])
        self._panjer, self._radius, self._mass_at_zero = law._panjer, law._radius, self.p0
        self._tail_sources, self._weight = [law], (1 - self.p0) / (1 - law._mass_at_zero)

    @property
    def counts(self) -> CountLaw:
        """The law that is modified."""
        return self._positional[0]

    @cached_property
    def _pgf(self) -> sp.Expr:
        return self.p0 + self._weight * (self.counts._pgf - self.counts._mass_at_zero)

    @cached_property
    def _trees(self) -> CountTrees:
        pmf, sf, cdf = map(self.counts._cells, CountTrees._fields)
        rests = self._weight * pmf, self._weight * sf, self.p0 + self._weight * (cdf - self.counts._mass_at_zero)
        return CountTrees(*map(_from_one, (self.p0, 1 - self.p0, self.p0), rests))

    @cached_property
    def _scale(self) -> sp.Expr:
        return self._weight * self.counts._scale

    def _probability(self, n: int) -> sp.Expr:
        return self._weight * self.counts._probability(n) if n else self.p0

    def _factorial_moment(self, k: int) -> sp.Expr:
        return self._weight * self.counts._factorial_moment(k)

    def _tail_power(self, k: int) -> sp.Expr:
        return self._weight * self.counts._tail_power(k)

    @cached_property
    def _double_weights(self) -> tuple[float, float]:
        weight = to_double(self._weight)
        return weight, to_double(self.p0) - weight * to_double(self.counts._mass_at_zero)

    def _log_pgf(self, u: Complexes) -> Complexes:
        return _rescaled_log(self.counts._log_pgf(u), *self._double_weights)

    def _thinned(self, p: sp.Expr) -> CountLaw:
        return ZeroModified(self.counts._thinned(p), p0=at(self._pgf, 1 - p))

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        if to_double(self.counts._mass_at_zero) > 0.8:
            return super()._sample(n, rng)
        draws = np.zeros(n)
        wanted = np.flatnonzero(rng.random(n) >= float(self.p0))
        while len(wanted):
            draws[wanted] = self.counts._sample(len(wanted), rng)
            wanted = wanted[draws[wanted] == 0]
        return draws

    def _decay_from_parts(self) -> Decay | None:
        found = self.counts._decay
        return found and found._replace(constant=self._weight * found.constant)


class ZeroTruncated(ZeroModified):
    """A count law, given that the count is not 0.

    >>> import symruin as sr
    >>> sr.ZeroTruncated(sr.Poisson(mean=2)).mean
    2/(1 - exp(-2))
    """

    p0 = sp.S.Zero

    def __init__(self, counts: Law) -> None:
        super().__init__(counts, p0=0)
        self._define(self.counts)


class ExtendedNegativeBinomial(PanjerLaw):
    """The zero-truncated negative binomial law, which exists for −1 < `size` < 0 as well as for `size` > 0.

    pₙ = C(n + size − 1, n) (1 − prob)ⁿ/(prob^(−size) − 1), from n = 1.

    >>> import symruin as sr
    >>> sr.ExtendedNegativeBinomial(size=-0.5, prob=0.25).mean
    3/2
    """

    size: sp.Expr
    prob: sp.Expr
    _starts_at_zero = False
    _support = (sp.S.One, sp.oo)

    def __init__(self, *, size: Number, prob: Number) -> None:
        shape = exact(size, "size")
        require((shape + 1).is_positive, "size", shape, "above -1")
        require(shape != 0, "size", shape, "other than 0 (that limit is Logarithmic(prob=1 - prob))")
        self._define(size=shape, prob=probability(prob, "prob"))
        self._panjer, self._radius = (1 - self.prob, (shape - 1) * (1 - self.prob)), 1 / (1 - self.prob)
        self._mgf_finite_at_end = None if sign(shape) is None else sign(shape) == -1
        self._weight = 1 / (1 - self.prob ** inert(shape))
        self._pgf = ((1 - (1 - self.prob) * X) ** inert(-shape) - 1) / (self.prob ** inert(-shape) - 1)

    @cached_property
    def _trees(self) -> CountTrees:
        mass, above = negative_binomial_mass(self.size, self.prob), BetaHead(X + 1, self.size, 1 - self.prob)
        return _starting_at_one(self._weight * mass, self._weight * above)

    def _log_pgf(self, u: Complexes) -> Complexes:
        weight, logs = to_double(self._weight), -float(self.size) * log1p(float(1 / self.prob - 1) * u)
        return _rescaled_log(logs, weight, -weight * to_double(self.prob ** inert(self.size)))

    def _thinned(self, p: sp.Expr) -> CountLaw:
        kept = ExtendedNegativeBinomial(size=self.size, prob=thinned_prob(self.prob, p))
        return ZeroModified(kept, p0=at(self._pgf, 1 - p))


class Logarithmic(PanjerLaw):
    """The law with pₙ = −probⁿ/(n ln(1 − prob)), from n = 1.

    >>> import symruin as sr
    >>> sr.Logarithmic(prob=0.5).mean
    1/log(2)
    """

    prob: sp.Expr
    _starts_at_zero = _mgf_finite_at_end = False
    _support = (sp.S.One, sp.oo)

    def __init__(self, *, prob: Number) -> None:
        self._define(prob=probability(prob, "prob"))
        self._panjer, self._radius = (self.prob, -self.prob), 1 / self.prob
        self._total = -sp.log(1 - self.prob)
        self._pgf = -sp.log(1 - self.prob * X) / self._total

    @cached_property
    def _trees(self) -> CountTrees:
        # In Pfaff's form the parameters stay small, so the series converges fast however far out X is.
        odds = self.prob / (1 - self.prob)
        rest = sp.hyper((1, 1), (X + 2,), -odds) * odds * self.prob**X / (X + 1)
        return _starting_at_one(self.prob**X / (X * self._total), rest / self._total)

    def _log_pgf(self, u: Complexes) -> Complexes:
        return log1p(-log1p(float(self.prob / (1 - self.prob)) * u) / to_double(self._total))

    def _thinned(self, p: sp.Expr) -> CountLaw:
        return ZeroModified(Logarithmic(prob=1 - thinned_prob(1 - self.prob, p)), p0=at(self._pgf, 1 - p))

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return rng.logseries(float(self.prob), n).astype(float)
