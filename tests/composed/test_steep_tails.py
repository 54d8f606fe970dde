"""Claims whose tails fall faster than any exponential, and whose transforms have no sector."""

import math

import mpmath
import numpy as np
import pytest
from scipy.special import gamma

import symruin as sr


@pytest.mark.parametrize(("sf", "rate", "scale"), [("exp(1-exp(x))", "0", 1), ("exp(-x/5-(exp(x/10)-1))", "0.2", 10)])
def test_gompertz_and_makeham_claims_have_ruin_probabilities_and_totals(sf, rate, scale):
    claims = sr.Custom(sf=sf)
    psi = sr.CramerLundberg(claims=claims, loading=0.2).ruin_probability()
    total = sr.Compound(counts=sr.Poisson(mean=3), claims=claims)

    def tail(s):
        return scale * mpmath.e * mpmath.expint(1 + scale * (s + mpmath.mpf(rate)), 1)

    def inverse(transform, x):
        return float(mpmath.invertlaplace(transform, x, method="cohen"))

    with mpmath.workdps(25):
        mean = tail(0)
        true_psi = inverse(lambda s: (mean - tail(s)) / (6 * mean / 5 - tail(s)) / s, 5)
        true_tail = inverse(lambda s: -mpmath.expm1(-3 * s * tail(s)) / s, 4)
    assert psi(5) == pytest.approx(true_psi, rel=1e-10)
    assert total.sf(4) == pytest.approx(true_tail, rel=1e-10)


def test_a_total_of_lifetimes_keeps_the_ripple_of_their_peak():
    total = sr.Compound(counts=sr.Poisson(mean=30), claims=sr.Custom(sf="exp((1-exp(x/10))/1000)"))
    # Gil-Pelaez's formula by the midpoint rule, with the series of the incomplete gamma function.
    c, halves = 1e-3, np.arange(2000) + 0.5
    frequencies = halves * np.pi / 8000
    a = 1 + 10j * frequencies
    series = sum((-c) ** k / (math.factorial(k) * (a + k)) for k in range(8))
    claim = math.exp(c) * (c ** (1 - a) * gamma(a) - c * series)
    true = 0.5 + (np.exp(30 * (claim - 1) - 2535j * frequencies).imag / halves).sum() / np.pi
    assert total.sf(2535) == pytest.approx(true, rel=2e-11, abs=0)
