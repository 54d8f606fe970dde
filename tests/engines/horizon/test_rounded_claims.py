"""Enclosures of ruin by a time, against the Bessel density and against sums by hand."""

import math

import mpmath
import pytest

import symruin as sr


def exponential(loading, u, horizon):
    """ψ(u, horizon) for claims of mean 1 that arrive at the rate 1."""
    c = 1 + mpmath.mpf(loading)

    def density(t):
        z = 2 * mpmath.sqrt(t * (u + c * t))
        bessel = u * mpmath.besseli(0, z) + 2 * c * t * mpmath.besseli(1, z) / z
        return mpmath.exp(-(1 + c) * t) * bessel / (u + c * t)

    return float(mpmath.exp(-u) * mpmath.quad(density, mpmath.linspace(0, horizon, 5), method="gauss-legendre"))


def model(loading):
    return sr.CramerLundberg(claims=sr.Exponential(rate=1), loading=loading)


@pytest.mark.parametrize(
    ("loading", "u", "horizon", "rtol"),
    [(0.1, 0, 3, 1e-3), (-0.3, 2.7, 1.3, 1e-3), (0, 4, 1e-4, 1e-2), (0.2, 150, 2, 0.5)],
)
def test_an_enclosure_holds_the_value(loading, u, horizon, rtol):
    assert exponential(loading, u, horizon) in model(loading).ruin_probability(horizon).enclose(u, rtol=rtol)


def test_the_law_of_the_time_of_ruin():
    time, share = model(1).ruin_time(2), exponential(1, 2, 1.5) / (math.exp(-1) / 2)
    assert share in time.cdf.enclose(1.5, rtol=3e-3)
    assert 1 - share in time.sf.enclose(1.5, rtol=1e-2)


def test_a_long_horizon_is_enclosed_by_chernoffs_bound():
    box = model(1).ruin_probability(1e4).enclose(2, rtol=1e-12)
    assert float(box.upper) == pytest.approx(math.exp(-1) / 2, rel=1e-12, abs=0)


def test_claims_of_zero_of_an_atom_and_of_a_density():
    # Any claim but 0 ruins, as the capital and the premium stay below 2.
    claims = sr.Mixture([sr.Empirical([0, 2]), sr.ParetoI(shape=0.5, min=2)], weights=[0.5, 0.5])
    box = sr.CramerLundberg(claims=claims, premium=1).ruin_probability(1).enclose(0.5, rtol=1e-6)
    assert -math.expm1(-0.75) in box


def test_a_width_beyond_the_lattice_is_refused():
    with pytest.raises(sr.PrecisionError, match="tightest"):
        model(0.1).ruin_probability(0.5).enclose(1, rtol=1e-8)
