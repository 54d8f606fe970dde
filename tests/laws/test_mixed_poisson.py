"""Totals whose count is mixed Poisson, against integrals over the mixing law."""

import math

import mpmath
import numpy as np
import pytest
from scipy import integrate, special, stats

import symruin as sr

MIXING = [
    (sr.Uniform(low=1, high=4), stats.uniform(1, 3)),
    (sr.InverseGamma(shape=3, scale=4), stats.invgamma(3, scale=4)),
    (sr.Beta(shape1=2, shape2=3, scale=5), stats.beta(2, 3, scale=5)),
    (sr.Weibull(shape=2, scale=3), stats.weibull_min(2, scale=3)),
]
COUNTS = np.arange(60)


def masses(frozen):
    def joint(mean):
        return frozen.pdf(mean) * stats.poisson.pmf(COUNTS, mean)

    return integrate.quad_vec(joint, frozen.support()[0], min(frozen.support()[1], 200), epsrel=1e-13)[0]


@pytest.mark.parametrize(("mixing", "frozen"), MIXING[:3], ids=lambda item: type(item).__name__)
def test_smooth_claims_are_proved(mixing, frozen):
    total, p = sr.Compound(counts=sr.MixedPoisson(mixing), claims=sr.Gamma(shape=1.5, rate=1)), masses(frozen)
    true = 1 - p[0] - p[1:] @ special.gammainc(1.5 * COUNTS[1:], 3.3)
    assert [float(end) for end in total.sf.enclose(3.3, rtol=1e-13)] == pytest.approx([true] * 2, rel=1e-11)


@pytest.mark.parametrize(("mixing", "frozen"), MIXING, ids=lambda item: type(item).__name__)
def test_claims_with_kinks(mixing, frozen):
    total = sr.Compound(counts=sr.MixedPoisson(mixing), claims=sr.Uniform(low=0, high=1))
    below = [sum((-1) ** k * math.comb(n, k) * (2.5 - k) ** n for k in range(3)) / math.factorial(n) for n in range(60)]
    assert total.sf(2.5) == pytest.approx(1 - masses(frozen) @ below, rel=1e-6)


@pytest.mark.parametrize("tilt", [-0.01, 0.05])
def test_the_logarithm_of_the_pgf_at_many_points(tilt):
    u = tilt + (1 - np.exp(1j * np.linspace(-3, 3, 2000))) / 2
    found = np.exp(sr.MixedPoisson(sr.Uniform(low=0, high=30)).measure.log_pgf(u))
    true = np.array([complex(-mpmath.expm1(-30 * point) / (30 * point)) for point in u])
    assert abs(found / true - 1).max() < 1e-12
