"""One suite for every law. Each member is held against SciPy's quadrature of another, or against an identity."""

import math
import pickle
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import tanhsinh

import symruin as sr
from tests.laws.examples import LAWS

LEVELS = [0.01, 0.37, 0.8, 0.995]


@pytest.fixture(params=LAWS, ids=lambda law: repr(law)[:50])
def law(request):
    return request.param


def close(value, rel):
    return pytest.approx(value, rel=rel, abs=0)


def integral(law, function, low=0.0, high=math.inf):
    """In log x, cut at the law's atoms and ends, and at the whole numbers where the examples have their kinks."""
    start, end = (float(x) for x in law._support)
    cuts = {start, end, float(law.quantile(0.8)), 1, 2, 3, 5, *(float(value) for value, _ in law._atoms)}
    high = min(high, end, float(law._scale) * (1e25 if law._mgf_end == 0 else 2000))
    low = max(low, float(law._scale) * 1e-25)
    ends = np.log([low, *sorted(x for x in cuts if low < x < high), high]) if low < high else []
    if not len(ends):
        return 0.0
    left, right = np.array(list(pairwise(ends))).T
    return tanhsinh(
        lambda y: function(np.exp(y)) * np.exp(y), left, right, rtol=1e-10, minlevel=3, maxlevel=7
    ).integral.sum()


def test_tail_and_cdf_are_those_of_a_law(law):
    x = np.unique([0, *law.quantile(LEVELS)]) * (1 + 1e-9)
    assert law.sf(x) + law.cdf(x) == close(np.ones(len(x)), 1e-10)
    assert (np.diff(law.sf(x)) < 0).all()
    assert (law.sf(-1), law.cdf(-1), law.sf(math.inf), law.cdf(math.inf)) == (1, 0, 0, 1)


def test_doubles_agree_with_high_precision(law):
    x = float(law.quantile(0.7)) * 0.99
    for curve in (law.sf, law.cdf, law.pdf, law.stop_loss, law.hazard, law.mean_residual_life):
        assert curve(x) == close(float(curve.evalf(x, 20)), 1e-12 if curve.closed else 1e-10)


def test_density_and_atoms_make_up_the_cdf(law):
    low, high = (float(x) * 1.0001 for x in law.quantile([0.2, 0.9]))
    atoms = sum(float(mass) for value, mass in law._atoms if low < value <= high)
    assert integral(law, law.pdf, low, high) + atoms == close(law.sf(low) - law.sf(high), 1e-8)


def test_quantile_is_the_least_point_that_reaches_the_level(law):
    for p, x in zip(LEVELS, law.quantile(LEVELS)):
        assert law.cdf(x * (1 + 1e-8)) >= p
        assert x == 0 or law.cdf(x * (1 - 1e-8)) < p
        assert x == close(float(law.quantile.evalf(p, 15)), 1e-10)


def test_moments_are_integrals_of_the_tail(law):
    for k in (1, 2):
        if law._tail_index > k + 0.4:
            assert float(law.moment(k)) == close(integral(law, lambda x, k=k: k * x ** (k - 1) * law.sf(x)), 1e-7)
    if law.moment(3).is_finite:
        m1, m2, m3 = (float(law.moment(k)) for k in (1, 2, 3))
        assert float(law.variance) == close(m2 - m1**2, 1e-10)
        assert float(law.skewness) == pytest.approx((m3 - 3 * m1 * m2 + 2 * m1**3) / (m2 - m1**2) ** 1.5, 1e-9, 1e-12)


def test_stop_loss_tvar_and_equilibrium(law):
    x = float(law.quantile(0.7))
    beyond = integral(law, law.sf, x)
    assert law.stop_loss(x) == close(beyond, 1e-7)
    assert law.tvar(0.7) == close(x + beyond / 0.3, 1e-7)
    assert law.equilibrium().sf(x) == close(beyond / float(law.mean), 1e-7)


def test_laplace_transform(law):
    s = 0.7 / float(law.mean)
    assert law.laplace(s) == close(1 - s * integral(law, lambda x: np.exp(-s * x) * law.sf(x)), 1e-8)
    assert law.mgf(-s) == close(law.laplace(s), 1e-10)
    assert law.laplace(0) == 1
    assert (law.mgf(1e-3 * s) == math.inf) == (law._mgf_end == 0)


def test_samples_follow_the_law(law):
    draws = law.sample(2000, rng=7)
    assert np.array_equal(draws, law.sample(2000, rng=7))
    x = law.quantile(LEVELS[1:3]) * (1 + 1e-9)
    assert abs((draws[:, None] <= x).mean(axis=0) - law.cdf(x)).max() < 4 * 0.5 / math.sqrt(2000)


def test_ruin_by_the_chosen_engine_agrees_with_the_lattice(law):
    model = sr.CramerLundberg(claims=law, loading=0.3)
    u = np.array([0, 0.43, 3.1]) * float(law.mean)
    assert model.ruin_probability()(u) == close(model.ruin_probability(method="lattice")(u), 1e-6)


def test_a_law_is_a_value(law):
    assert sr.parse(repr(law)) == law
    assert hash(pickle.loads(pickle.dumps(law))) == hash(law)
    assert pickle.loads(pickle.dumps(law.sf)) == law.sf
    assert law._repr_latex_().startswith("$")
    with pytest.raises(AttributeError):
        law.mean = 1
