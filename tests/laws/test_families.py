import mpmath
import numpy as np
import pandas as pd
import pytest
import sympy as sp
from scipy import stats

import symruin as sr

a, b, q = sp.symbols("a b q", positive=True)
E = sr.Exponential


@pytest.mark.parametrize(
    ("law", "peer"),
    [
        (E(scale=3), stats.expon(scale=3)),
        (sr.Gamma(shape=2.5, rate=4), stats.gamma(2.5, scale=0.25)),
        (sr.Lomax(shape=2.5, scale=3), stats.lomax(2.5, scale=3)),
        (sr.ParetoI(shape=2.5, min=3), stats.pareto(2.5, scale=3)),
        (sr.Weibull(shape=0.7123456789, scale=24), stats.weibull_min(0.7123456789, scale=24)),
        (sr.Lognormal(mu=1, sigma=0.5), stats.lognorm(0.5, scale=np.e)),
        (sr.Burr(shape1=2, shape2=1.5, scale=3), stats.burr12(1.5, 2, scale=3)),
        (sr.InverseGaussian(mean=2, shape=4), stats.invgauss(0.5, scale=4)),
        (sr.Uniform(low=1, high=4), stats.uniform(1, 3)),
    ],
    ids=lambda value: type(value).__name__,
)
def test_parameters_mean_what_scipy_means(law, peer):
    x = peer.ppf([0.05, 0.5, 0.999])
    assert law.sf(x) == pytest.approx(peer.sf(x), rel=1e-11, abs=0)
    assert law.pdf(x) == pytest.approx(peer.pdf(x), rel=1e-11, abs=0)
    assert float(law.variance) == pytest.approx(peer.var(), rel=1e-11, abs=0)


@pytest.mark.parametrize(
    "law",
    [
        sr.Gamma(shape=a, rate=b),
        sr.Lomax(shape=a, scale=b),
        sr.ParetoI(shape=a, min=b),
        sr.Weibull(shape=a, scale=b),
        sr.Lognormal(mu=a, sigma=b),
        sr.Burr(shape1=a, shape2=b, scale=2),
        sr.InverseGaussian(mean=a, shape=b),
        sr.Uniform(low=b, high=a + b),
        sr.Discrete(values=[b, a + b], probs=[0.5, 0.5]),
        sr.Mixture([E(rate=a), E(rate=b)], weights=[1 / a, 1 - 1 / a]),
        sr.PhaseType(initial=[1, 0], generator=[[-a, a], [0, -b]]),
        sr.Custom(sf="(1 + x/b)**(-a)"),
    ],
    ids=repr,
)
def test_symbolic_formulas_give_the_numeric_ones(law):
    values = {a: sp.Rational(7, 2), b: sp.Rational(3, 2)}
    numeric = law.subs(values)
    assert sr.parse(repr(law)) == law
    assert float(law.variance.subs(values)) == pytest.approx(float(numeric.variance), rel=1e-12)
    for name in ("sf", "pdf", "stop_loss"):
        curve = getattr(law, name)
        value = curve.expr.subs(values).subs(curve.var, 2)
        assert float(value) == pytest.approx(getattr(numeric, name)(2), rel=1e-12, abs=0)
    model = sr.CramerLundberg(claims=law, loading=0.5)
    assert model.ruin_probability().subs(values) == model.subs(values).ruin_probability()


def test_a_missing_moment_is_infinite():
    assert sr.Lomax(shape=2, scale=1).variance is sp.oo
    assert sr.Lomax(shape=a, scale=1).moment(2).subs(a, 1.5) is sp.oo
    assert sr.Custom(sf="1/(1 + x**2)").moment(2) is sp.oo
    assert sr.Custom(laplace="exp(-sqrt(s))").mean is sp.oo
    assert sr.ParetoI(shape=1, min=1).stop_loss(5) == np.inf


def test_signed_weights_can_cancel_the_slowest_part():
    law = sr.Mixture([sr.Mixture([E(rate=1), E(rate=2)], weights=[0.5, 0.5]), E(rate=1)], weights=[2, -1])
    assert law.mgf(1.5) == pytest.approx(4, rel=1e-12)


def test_a_sample_is_copied_and_compared_by_value():
    data = np.array([1.0, 2.5])
    law = sr.Empirical(data)
    data[0] = 9
    assert law == sr.Empirical(pd.Series([1, 2.5])) == sr.Empirical(["1", "5/2"])
    assert sr.Empirical(["1/3", 1]).mean == sp.Rational(2, 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Exponential(rate=-2)", "rate must be positive, not -2"),
        ("Exponential(rate=1, scale=1)", "exactly one of rate and scale"),
        ("Erlang(shape=2.5, rate=1)", "whole number"),
        ("Uniform(low=3, high=1)", "above low=3"),
        ("Pareto(shape=2, scale=1)", "Lomax.*ParetoI"),
        ("Lomx(shape=2, scale=1)", "Lomax"),
        ("Mixture([Exponential(rate=1), Exponential(rate=2)], weights=[0.5, 0.4])", "sum to 1, not 0.9"),
        ("Mixture([Exponential(rate=1), Exponential(rate=2)], weights=[-1, 2])", "density is negative"),
        ("Mixture([Exponential(rate=1), Exponential(rate=2)], weights=[3, -2])", "density is negative"),
        ("Mixture([Exponential(rate=1), 2], weights=[0.5, 0.5])", "must be a law"),
        ("Discrete(values=[1, -2], probs=[0.5, 0.5])", "not -2"),
        ("Discrete(values=[1, 2], probs=[1])", "2 are needed"),
        ("PhaseType(initial=[1, 0], generator=[[-1, 2], [0, -1]])", "row 1"),
        ("PhaseType(initial=[1, 0], generator=[[-1, 1], [1, -1]])", "never left"),
        ("Empirical([1, -3])", "Claim 2 is -3"),
        ("Empirical([])", "empty"),
        ("Custom(sf=2*exp(-x))", "above 1"),
        ("Custom(sf=(1 + exp(-x))/2)", "fall to 0"),
        ("Custom(pdf=exp(-2*x))", "integrates to 0.5"),
        ("Custom(sf=exp(-x)*(1 + 2*x))", "negative"),
        ("Custom(laplace=1/(2 + s))", "not 1"),
    ],
)
def test_bad_laws_are_refused_with_the_cause(text, message):
    with pytest.raises(sr.SymruinError, match=message):
        sr.parse(text)


@pytest.mark.parametrize("pole", ["11/10", "13/10"])
def test_a_density_with_a_pole_beyond_its_support(pole):
    law, end = sr.Custom(pdf=f"Heaviside(1 - x)/({pole} - x)/log({pole}/({pole} - 1))"), sp.Rational(pole)
    with mpmath.workdps(30):
        total = mpmath.log(end / (end - 1))
        mean, transform = (mpmath.quad(lambda x, f=f: f(x) / (end - x), [0, 1]) / total for f in (abs, mpmath.exp))
        assert abs(law.mean.evalf(25) / mean - 1) < 1e-24
        assert abs(law.mgf.evalf(1, 25) / transform - 1) < 1e-24


def test_the_stop_loss_of_a_tail_that_falls_doubly_exponentially():
    value = sr.Custom(sf="exp(1 - exp(x))").stop_loss.evalf(40, 20)
    with mpmath.workdps(60):
        assert abs(value / (mpmath.e * mpmath.e1(mpmath.exp(40))) - 1) < 1e-19


@pytest.mark.parametrize(
    ("tail", "law"),
    [
        ("erfc(log(x))/2", sr.Lognormal(mu=0, sigma=1 / sp.sqrt(2))),
        ("(1 - erf(log(x)))/2", sr.Lognormal(mu=0, sigma=1 / sp.sqrt(2))),
        ("erfc(sqrt(x))", sr.Gamma(shape=0.5, rate=1)),
    ],
    ids=str,
)
def test_a_tail_written_with_the_error_function(tail, law):
    found, true = (sr.CramerLundberg(claims=c, loading=0.1).ruin_probability()(10) for c in (sr.Custom(sf=tail), law))
    assert found == pytest.approx(true, rel=1e-10)
