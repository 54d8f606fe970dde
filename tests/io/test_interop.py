"""Conversions, held against the installed SciPy and SymPy."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats
from sympy import stats as symbolic

import symruin as sr
from symruin.io.interop import scipy_laws, sympy_laws
from symruin.io.interop.black_box import BlackBox

LEVELS = np.array([0.05, 0.5, 0.97])
COUNTS = {
    "poisson": (2.5,),
    "binom": (7, 0.3),
    "bernoulli": (0.3,),
    "nbinom": (2.5, 0.4),
    "geom": (0.3,),
    "logser": (0.6,),
}


def close(value, rel):
    return pytest.approx(value, rel=rel, abs=0)


def shapes_of(name):
    return (3, 1.7)[: getattr(stats, name).numargs]


@pytest.mark.parametrize("name", [names.split()[0] for names in scipy_laws._CONTINUOUS])
@pytest.mark.parametrize("loc", [0, 1.5])
def test_frozen_families_are_native(name, loc):
    frozen = getattr(stats, name)(*shapes_of(name), loc=loc, scale=2.5)
    law, x = sr.from_scipy(frozen), frozen.ppf(LEVELS)
    assert not isinstance(law, BlackBox)
    assert law.sf(x) == close(frozen.sf(x), 1e-10)
    assert law.pdf(x) == close(frozen.pdf(x), 1e-10)


@pytest.mark.parametrize("name", [names.split()[0] for names in scipy_laws._COUNTS])
def test_frozen_counts_are_native(name):
    frozen, n = getattr(stats, name)(*COUNTS[name]), np.arange(5)
    assert sr.from_scipy(frozen).pmf(n) == close(frozen.pmf(n), 1e-12)


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        (stats.gamma(2, 0, 4), sr.Gamma(shape=2, scale=4)),
        (stats.gamma(a=2, scale=4), sr.Gamma(shape=2, scale=4)),
        (stats.expon, sr.Exponential(rate=1)),
        (stats.uniform(1, 2), sr.Uniform(low=1, high=3)),
        (stats.genpareto(0), sr.Exponential(rate=1)),
        (stats.genpareto(-0.5, scale=2), sr.Beta(shape1=1, shape2=2, scale=4)),
        (stats.pareto(3, loc=-2, scale=2), sr.Lomax(shape=3, scale=2)),
        (stats.geom(0.25, loc=-1), sr.Geometric(prob=0.25)),
        (stats.randint(1, 3), sr.Discrete(values=[1, 2], probs=[0.5, 0.5])),
        (stats.rv_discrete(values=([0, 5], [0.1, 0.9])), sr.Discrete(values=[0, 5], probs=[0.1, 0.9])),
        (2 * stats.Uniform(a=1, b=2) + 1, sr.Uniform(low=3, high=5)),
        (stats.exp(stats.Normal(mu=1, sigma=0.5)), sr.Lognormal(mu=1, sigma=0.5)),
        (4 * stats.make_distribution(stats.gamma)(a=2.5), sr.Gamma(shape=2.5, scale=4)),
        (stats.make_distribution(stats.weibull_min)(c=0.5), sr.Weibull(shape=0.5, scale=1)),
        (stats.make_distribution(stats.burr12)(c=2, d=3), sr.Burr(shape1=3, shape2=2, scale=1)),
        (
            stats.Mixture([stats.Uniform(a=0, b=1), stats.Uniform(a=0, b=2)], weights=[0.3, 0.7]),
            sr.Mixture([sr.Uniform(low=0, high=1), sr.Uniform(low=0, high=2)], weights=[0.3, 0.7]),
        ),
    ],
    ids=lambda item: repr(item)[:40] if isinstance(item, sr.Law) else "",
)
def test_exact_counterparts(theirs, ours):
    assert sr.from_scipy(theirs) == ours


@pytest.mark.parametrize(
    "frozen",
    [
        stats.fatiguelife(0.8, scale=1e6),
        stats.triang(0.3, loc=1, scale=2),
        stats.gengamma(3, -1.5),
        stats.halflogistic(),
    ],
    ids=lambda frozen: frozen.dist.name,
)
def test_any_other_law_is_used_as_it_is(frozen):
    law, x = sr.from_scipy(frozen), float(frozen.ppf(0.8))
    assert isinstance(law, BlackBox)
    assert (law.sf(x), law.pdf(x), law.quantile(0.8)) == close((0.2, frozen.pdf(x), x), 1e-6)
    assert (float(law.mean), float(law.variance)) == close(frozen.stats("mv"), 1e-6)
    beyond = x * integrate.quad(lambda y: frozen.sf(x * y), 1, frozen.support()[1] / x, epsrel=1e-10)[0]
    assert law.stop_loss(x) == close(beyond, 1e-6)
    assert pickle.loads(pickle.dumps(law)).sf(x) == law.sf(x)


class Polynomial(stats.rv_continuous):
    """Lomax(3, 1), with no tail of its own, so that SciPy takes 1 − cdf."""

    def _pdf(self, x):
        return 3 / (1 + x) ** 4

    def _cdf(self, x):
        return 1 - (1 + x) ** -3.0


def test_any_other_of_the_newer_variables():
    law = sr.from_scipy(stats.truncate(stats.Normal(), lb=0))
    assert law.sf(2) == close(math.erfc(math.sqrt(2)), 1e-6)


def test_a_users_own_family_keeps_its_far_tail_and_its_infinite_moments():
    law = sr.from_scipy(Polynomial(a=0, name="lomax")())
    assert law.sf(1e12) == close(1e-36, 1e-6)
    assert (law.moment(3), float(law.moment(2))) == (sp.oo, close(1, 1e-6))
    with pytest.raises(sr.NotApplicable, match="heavy"):
        sr.CramerLundberg(claims=law, loading=0.2).adjustment_coefficient()
    with pytest.raises(sr.PrecisionError):
        law.sf.evalf(1, 30)


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        (Polynomial(a=0), sr.Lomax(shape=3, scale=1)),
        (stats.exponweib(1, 1, scale=1e-6), sr.Exponential(scale=1e-6)),
        (stats.trapezoid(0, 1, scale=2), sr.Uniform(low=0, high=2)),
    ],
    ids=["heavy", "light", "bounded"],
)
def test_ruin_through_scipy_is_that_of_the_native_law(theirs, ours):
    u = np.array([0, 0.7, 30]) * float(ours.mean)
    found, true = (
        sr.CramerLundberg(claims=law, loading=0.2).ruin_probability() for law in (sr.from_scipy(theirs), ours)
    )
    assert found(u) == close(true(u), 1e-6)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (stats.norm(), "never negative"),
        (stats.gamma(2, loc=-1), "floc=0"),
        (stats.gamma, "freeze"),
        (stats.gamma([1, 2]), "arrays"),
        (stats.gamma(-1), "does not allow"),
        (stats.zipf(2), "Discrete"),
        ("gamma", "takes a SciPy law"),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_scipy_refusals(given, words):
    with pytest.raises(sr.InvalidParameter, match=words):
        sr.from_scipy(given)


HALF, THIRD = sp.Rational(5, 2), sp.Rational(1, 3)
ARGUMENTS = {"Uniform": (THIRD, 3), "Frechet": (3, 2, THIRD), "Dagum": (3, HALF, 2), "FDistribution": (3, 8)}
ARGUMENTS |= dict.fromkeys(["Exponential", "ChiSquared", "Rayleigh", "Chi", "Maxwell", "Poisson"], (3,))
ARGUMENTS |= {"Geometric": (THIRD,), "Logarithmic": (THIRD,), "NegativeBinomial": (3, THIRD), "Binomial": (5, THIRD)}


@pytest.mark.parametrize("name", sympy_laws._NATIVE)
def test_sympy_families_are_native(name):
    variable = getattr(symbolic, name)("X", *ARGUMENTS.get(name, (sp.Rational(3, 4), HALF)))
    law, density = sr.from_sympy(variable), symbolic.density(variable)
    curve, x = (law.pmf, sp.Integer(2)) if isinstance(law, sr.CountLaw) else (law.pdf, sp.Rational(4, 5))
    assert not isinstance(law, sr.Custom)
    assert curve(x) == close(float(density(x)), 1e-12)


def test_sympy_symbols_sums_and_other_laws():
    rate = sp.Symbol("rate", positive=True)
    x, y = symbolic.Exponential("X", rate), symbolic.Exponential("Y", 1)
    assert sr.from_sympy(x) == sr.Exponential(rate=rate)
    assert sp.cancel(sr.from_sympy(2 * x + y + 3).moment(2) - 4 / rate**2 - 1 - (2 / rate + 4) ** 2) == 0
    assert sr.from_sympy(symbolic.Die("D", 4)).mean == sp.Rational(5, 2)
    assert sr.from_sympy(symbolic.Kumaraswamy("K", 2, 3)).sf(0.5) == close(0.75**3, 1e-12)
    assert sr.from_sympy(symbolic.Gompertz("G", 1, 2)).sf(0.5) == close(math.exp(-2 * math.expm1(0.5)), 1e-10)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (symbolic.Normal("X", 0, 1), "never negative"),
        (symbolic.Exponential("X", 1) ** 2, "not a sum"),
        (symbolic.Poisson("N", symbolic.Exponential("X", 1)), "random parameter"),
        (symbolic.Zeta("Z", 3), "no counterpart"),
        (3, "takes a variable"),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_sympy_refusals(given, words):
    with pytest.raises(sr.InvalidParameter, match=words):
        sr.from_sympy(given)
