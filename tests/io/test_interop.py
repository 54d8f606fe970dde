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
    "planck": (0.5,),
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


GAP = stats.rv_histogram(([0, 1, 0, 1000, 1], [0.0, 0.125, 1.125, 2, 2.001, 8]), density=False)


@pytest.mark.parametrize(
    ("frozen", "curve", "x", "true"),
    [
        (stats.kappa3(1), "quantile", 0.999999999999, 1e12 - 1),
        (stats.kappa3(1), "sf", 1e40, 1e-40),
        (stats.argus(1), "cdf", 1e-7, 1e-14 / 2 / (math.sqrt(math.e * math.pi / 2) * math.erf(0.5**0.5) - 1)),
        (stats.foldnorm(2), "cdf", 1e-30, 2e-30 * math.exp(-2) / math.sqrt(2 * math.pi)),
        (stats.foldcauchy(2), "quantile", 1e-50, 2.5e-50 * math.pi),
        (stats.rice(0), "sf", 30, math.exp(-450)),
        (stats.rice(0), "sf", 60, 0),
        (GAP, "cdf", 0.125 + 1e-4, 1e-4 / 1002),
        (GAP, "cdf", 0.01, 0),
        (GAP, "sf", 5, 3 / 5.999 / 1002),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_small_probabilities_keep_their_digits(frozen, curve, x, true):
    assert getattr(sr.from_scipy(frozen), curve)(x) == close(true, 1e-6)


def test_a_density_that_scipy_has_lost_is_refused():
    with pytest.raises(sr.PrecisionError):
        sr.from_scipy(stats.semicircular(loc=1)).pdf(1e-30)


@pytest.mark.parametrize("given", [Polynomial(a=0), GAP, stats.truncate(stats.Normal(), lb=0), stats.kappa3(1)])
def test_a_law_equals_its_copy_and_no_other(given):
    law = sr.from_scipy(given)
    assert pickle.loads(pickle.dumps(law)) == law
    assert law != sr.from_scipy(stats.rv_histogram(([1, 2], [0.0, 4, 8]), density=False))


@pytest.mark.parametrize("frozen", [stats.betabinom(5, 2.5, 0.3, loc=1), stats.nhypergeom(20, 7, 12)])
def test_finite_laws_are_exact(frozen):
    law = sr.from_scipy(frozen)
    assert [float(mass) for mass in law.probs] == close(frozen.pmf(np.array(law.values, dtype=int)), 1e-12)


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
ARGUMENTS |= {"Levy": (THIRD, 2), "Arcsin": (THIRD, 2), "PowerFunction": (HALF, THIRD, 2), "UniformSum": (3,)}
ARGUMENTS |= {"BetaBinomial": (4, HALF, THIRD), "FlorySchulz": (THIRD,)}


@pytest.mark.parametrize("name", [name for name in sympy_laws._NATIVE if name != "LogCauchy"])
def test_sympy_families_are_native(name):
    variable = getattr(symbolic, name)("X", *ARGUMENTS.get(name, (sp.Rational(3, 4), HALF)))
    law, density = sr.from_sympy(variable), symbolic.density(variable)
    x = sp.Rational(4, 5) if variable.pspace.is_Continuous else sp.Integer(2)
    found = law.pdf(x) if variable.pspace.is_Continuous else law.cdf(2) - law.cdf(1)
    assert not isinstance(law, sr.Custom)
    assert found == close(float(density(x).doit()), 1e-12)


def test_sympy_symbols_sums_and_other_laws():
    rate = sp.Symbol("rate", positive=True)
    x, y = symbolic.Exponential("X", rate), symbolic.Exponential("Y", 1)
    assert sr.from_sympy(x) == sr.Exponential(rate=rate)
    assert sp.cancel(sr.from_sympy(2 * x + y + 3).moment(2) - 4 / rate**2 - 1 - (2 / rate + 4) ** 2) == 0
    assert sr.from_sympy(symbolic.Die("D", 4)).mean == sp.Rational(5, 2)
    assert sr.from_sympy(symbolic.Kumaraswamy("K", 2, 3)).sf(0.5) == close(0.75**3, 1e-12)
    assert sr.from_sympy(symbolic.Gompertz("G", 1, 2)).sf(0.5) == close(math.exp(-2 * math.expm1(0.5)), 1e-10)


PROCESS, K = symbolic.PoissonProcess("N", 1), sp.Symbol("k", integer=True, positive=True)


@pytest.mark.parametrize(
    ("variable", "mean", "variance"),
    [
        (symbolic.BetaBinomial("B", 4, 2.5, 0.3), 25 / 7, 3 * 6.8 / (2.8**2 * 3.8)),
        (symbolic.Binomial("B", 4, THIRD, 0, 1), 8 / 3, 8 / 9),
        (symbolic.Rademacher("R") + 1, 1, 1),
        (5 - 2 * symbolic.Uniform("U", -1, 1), 5, 4 / 3),
        (symbolic.Geometric("G", THIRD) - 1, 2, 6),
        (symbolic.Triangular("T", 0.1, 0.7, 0.3), 1.1 / 3, 0.28 / 18),
        (symbolic.DiscreteRV(K, K / 6, sp.Range(1, 4)), 7 / 3, 5 / 9),
        (symbolic.Exponential("X", 1) + symbolic.Exponential("X", 1), 2, 4),
        (PROCESS(2) + symbolic.Exponential("X", 1), 3, 3),
    ],
    ids=str,
)
def test_moments_of_sympy_variables(variable, mean, variance):
    law = sr.from_sympy(variable)
    assert (float(law.mean), float(law.variance)) == close((mean, variance), 1e-12)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (symbolic.Normal("X", 0, 1), "never negative"),
        (symbolic.Exponential("X", 1) ** 2, "not a sum"),
        (symbolic.Poisson("N", symbolic.Exponential("X", 1)), "random parameter"),
        (symbolic.Zeta("Z", 3), "no counterpart"),
        (3, "takes a variable"),
        (PROCESS(1) + PROCESS(2), "independent"),
        (symbolic.Exponential("X", 1) + symbolic.Exponential("X", 2), "independent"),
        (symbolic.MultivariateBeta("M", [1, 2])[0], "joint law"),
        (symbolic.given(symbolic.Die("D"), symbolic.Die("D") > 2), "condition"),
        (symbolic.Die("D", sp.Symbol("n", integer=True, positive=True)), "is a symbol"),
        (symbolic.Skellam("K", 1, 2), "never negative"),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_sympy_refusals(given, words):
    with pytest.raises(sr.InvalidParameter, match=words):
        sr.from_sympy(given)
