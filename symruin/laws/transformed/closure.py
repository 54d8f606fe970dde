"""The operations under which a family is closed. Each function gives the new member, or None."""

from typing import Any

import sympy as sp

from symruin.engines.algebra.scalars import compare, greatest, least
from symruin.laws.base import Law
from symruin.laws.counts import Binomial, NegativeBinomial, Poisson
from symruin.laws.family import Family
from symruin.laws.heavy import Lognormal, Lomax, ParetoI
from symruin.laws.light import Erlang, Exponential, Gamma, InverseGaussian, Uniform
from symruin.laws.mixture import Mixture
from symruin.laws.phase_type import PhaseType
from symruin.laws.transformed.tilted import tilted_moment

#: For each family that has no parameter named `scale`: the power of the unit of money in each parameter.
_DIMENSIONS: dict[type, dict[str, int]] = {
    Gamma: {"rate": -1},
    ParetoI: {"min": 1},
    Uniform: {"low": 1, "high": 1},
    InverseGaussian: {"mean": 1, "shape": 1},
}


def _with(law: Law, **changes: Any) -> Law:
    return type(law)(*law._positional, **law._named | changes)


def scaled(law: Law, factor: sp.Expr) -> Law | None:
    if isinstance(law, Mixture) and not law._signed:
        return Mixture([part.scaled(factor) for part in law.laws], law.weights)
    if isinstance(law, Lognormal):
        return _with(law, mu=law.mu + sp.log(factor))
    if isinstance(law, PhaseType):
        return _with(law, generator=[[rate / factor for rate in row] for row in law.generator])
    if law._named.keys() == {"counts", "claims"}:
        return _with(law, claims=law._named["claims"].scaled(factor))
    powers = next((powers for kind, powers in _DIMENSIONS.items() if isinstance(law, kind)), None)
    if powers is None and isinstance(law, Family) and "scale" in law._named:
        powers = {"scale": 1}
    return _with(law, **{name: law._named[name] * factor**n for name, n in powers.items()}) if powers else None


def shifted(law: Law, amount: sp.Expr) -> Law | None:
    if isinstance(law, Uniform):
        return Uniform(low=law.low + amount, high=law.high + amount)
    if isinstance(law, ParetoI) and amount == -law.min:
        return Lomax(shape=law.shape, scale=law.min)
    return None


def residual(law: Law, deductible: sp.Expr) -> Law | None:
    if isinstance(law, Gamma) and law.shape == 1:
        return law
    if isinstance(law, Lomax):
        return _with(law, scale=law.scale + deductible)
    if isinstance(law, ParetoI) and compare(deductible, law.min) in (0, 1):
        return Lomax(shape=law.shape, scale=deductible)
    if isinstance(law, Uniform):
        return Uniform(low=greatest(law.low - deductible, sp.S.Zero), high=law.high - deductible)
    return None


def between(law: Law, low: sp.Expr, high: sp.Expr) -> Law | None:
    if isinstance(law, Uniform):
        return Uniform(low=greatest(law.low, low), high=least(law.high, high))
    if isinstance(law, ParetoI) and high is sp.oo:
        return _with(law, min=greatest(law.min, low))
    return None


def esscher(law: Law, t: sp.Expr) -> Law | None:
    if isinstance(law, Gamma):
        return _with(law, rate=law.rate - t)
    if isinstance(law, Poisson):
        return _with(law, mean=law.mean * sp.exp(t))
    if isinstance(law, NegativeBinomial):
        return _with(law, prob=1 - (1 - law.prob) * sp.exp(t))
    if isinstance(law, Binomial):
        return _with(law, prob=law.prob * sp.exp(t) / (1 - law.prob + law.prob * sp.exp(t)))
    if law._named.keys() == {"counts", "claims"}:
        counts, claims = law._named["counts"], law._named["claims"]
        if isinstance(counts, Poisson | NegativeBinomial | Binomial):
            return _with(law, counts=esscher(counts, sp.log(tilted_moment(claims, 0, t))), claims=claims.esscher(t))
    if isinstance(law, InverseGaussian) and compare(t, law._mgf_end) != 0:
        return _with(law, mean=law.mean / sp.sqrt(1 - t / law._mgf_end))
    return None


def added(first: Law, second: Law) -> Law | None:
    if isinstance(first, Gamma) and isinstance(second, Gamma) and first.rate == second.rate:
        whole = all(isinstance(law, Erlang | Exponential) for law in (first, second))
        return (Erlang if whole else Gamma)(shape=first.shape + second.shape, rate=first.rate)
    if isinstance(first, Poisson) and isinstance(second, Poisson):
        return Poisson(mean=first.mean + second.mean)
    for family in (Binomial, NegativeBinomial):
        if isinstance(first, family) and isinstance(second, family) and first.prob == second.prob:
            return family(size=first.size + second.size, prob=first.prob)
    if isinstance(first, InverseGaussian) and isinstance(second, InverseGaussian):
        mean = first.mean + second.mean
        if first._mgf_end == second._mgf_end:
            return InverseGaussian(mean=mean, shape=2 * first._mgf_end * mean**2)
    return None
