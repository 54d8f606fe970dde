"""The law of the time of ruin."""

import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from scipy import integrate

import symruin as sr

GAMMA, UNIFORM = sr.Gamma(shape=2.5, rate=2.5), sr.Uniform(low=0, high=2)
TWO = sr.Discrete(values=[1, 2], probs=[0.5, 0.5])


def model_of(claims, loading):
    return sr.CramerLundberg(claims=claims, loading=loading)


def test_the_exponential_density_is_the_bessel_series():
    beta, theta, lam, u = sp.symbols("beta theta lambda u", positive=True)
    model = sr.CramerLundberg(claims=sr.Exponential(rate=beta), intensity=lam, loading=theta)
    pdf = model.ruin_time(u).pdf
    value = pdf.expr.subs({beta: 2, theta: sp.Rational(1, 4), lam: 3, u: 5, pdf.var: 7}).evalf(30)
    with mpmath.workdps(40):
        root = mpmath.sqrt(1.25)
        terms = ((n + 1) * (10 / root) ** n / mpmath.fac(n) * mpmath.besseli(n + 1, 42 * root) for n in range(90))
        wanted = mpmath.exp(-10 - 21 * 2.25) / (7 * root) * sum(terms) / (mpmath.exp(-2) / 1.25)
        assert abs(value / wanted - 1) < 1e-28


@pytest.mark.parametrize("loading", [0.3, -0.3])
def test_the_exponential_tail_keeps_its_digits(loading):
    law = model_of(sr.Exponential(rate=1), loading).ruin_time(10)
    tail = sum(integrate.fixed_quad(law.pdf, t, t + 200, n=30)[0] for t in range(5000, 7000, 200))
    assert tail < 1e-40
    assert law.sf(5000) == pytest.approx(tail, rel=1e-10, abs=0)


def test_exponential_moments_and_transform():
    law = model_of(sr.Exponential(rate=1), 0.1).ruin_time(10)
    assert (law.mean, law.variance) == (sp.Rational(1110, 11), 22100)
    wanted = model_of(sr.Exponential(rate=1), 0.1).gerber_shiu(0.05)(10) / (np.exp(-10 / 11) / 1.1)
    assert law.laplace(0.05) == pytest.approx(wanted, rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("claims", "rtol", "loading"),
    [(GAMMA, 1e-9, 0), (GAMMA, 1e-9, -0.2), (UNIFORM, 2e-6, 0.25), (UNIFORM, 2e-6, -0.2), (TWO, 2e-6, 0.25)],
    ids=repr,
)
def test_the_curves_agree_with_each_other_and_with_psi(claims, rtol, loading):
    model = model_of(claims, loading)
    law, t = model.ruin_time(1.5), np.array([0.4, 30])
    within = np.array([model.ruin_probability(horizon=x)(1.5) for x in t]) / model.ruin_probability()(1.5)
    assert_allclose(law.cdf(t), within, rtol)
    assert_allclose(law.sf(t), 1 - within, 20 * rtol)
    # The density is smooth on this stretch, also for the discrete claims.
    assert integrate.fixed_quad(law.pdf, 0.05, 0.2, n=5)[0] == pytest.approx(
        law.cdf(0.2) - law.cdf(0.05), rel=2 * rtol, abs=0
    )


@pytest.mark.parametrize(("claims", "rtol"), [(GAMMA, 1e-9), (UNIFORM, 2e-6)], ids=repr)
def test_quantiles_and_stop_loss(claims, rtol):
    law = model_of(claims, 0.25).ruin_time(3)
    assert_allclose(law.cdf(law.quantile([0.1, 0.9])), [0.1, 0.9], rtol)
    area = integrate.fixed_quad(law.sf, 5, 9, n=8)[0]
    assert law.stop_loss(5) - law.stop_loss(9) == pytest.approx(area, rel=10 * rtol, abs=0)


def test_the_tail_integrates_to_the_mean():
    # The stop-loss curve is the mean less an integral of the tail, so it vanishes only if those agree.
    assert 0 < model_of(GAMMA, -0.5).ruin_time(4).stop_loss(400) < 1e-12


def test_a_sample_has_a_law_too():
    model = model_of(sr.Empirical(np.random.default_rng(3).lognormal(size=500)), 0.2)
    wanted = model.ruin_probability(horizon=10)(5) / model.ruin_probability()(5)
    assert_allclose([model.ruin_time(5).cdf(10), 1 - model.ruin_time(5).sf(10)], wanted, 3e-6)


def test_moments_that_do_not_exist():
    assert model_of(GAMMA, 0).ruin_time(1).mean is sp.oo
    heavy = model_of(sr.Lomax(shape=2.5, scale=1.5), 0.1).ruin_time(1)
    assert heavy.mean.is_finite is not False
    assert heavy.variance is sp.oo


def test_it_is_a_value():
    law = model_of(GAMMA, 0.1).ruin_time("1/3")
    assert sr.parse(repr(law)) == law == pickle.loads(pickle.dumps(law))
    assert list(law.sf([-1, 0, np.inf])) == [1, 1, 0]
    with pytest.raises(sr.InvalidParameter, match="u must be zero or more"):
        model_of(GAMMA, 0.1).ruin_time(-1)
