"""Totals with narrow peaks, which an inversion or an interpolant could step over."""

import numpy as np
import pytest
from scipy import stats

import symruin as sr

SMOOTH = sr.Gamma(shape=2.5, rate=2.5)


def total(counts, claims=SMOOTH):
    return sr.Compound(counts=counts if isinstance(counts, sr.Law) else sr.Poisson(mean=counts), claims=claims)


@pytest.mark.parametrize(
    ("counts", "weight", "mean"),
    [(1e7, 1, 1e7), (sr.ZeroModified(sr.Poisson(mean=1e8), p0=0.5), 0.5, 1e8)],
    ids=["poisson", "zero-modified"],
)
def test_a_grid_holds_a_peak_that_is_narrower_than_its_panels(counts, weight, mean):
    x = np.append(np.linspace(0.4, 1.5, 300), 1) * mean
    # The normal density with Edgeworth's term of order 1/mean, from the moments 1.4, 2.52 and 5.544 of a claim.
    true = (1 + (5.544 / 1.4**2 / 8 - 5 * 2.52**2 / 1.4**3 / 24) / mean) / np.sqrt(2 * np.pi * 1.4 * mean)
    assert total(counts).pdf(x)[-1] == pytest.approx(weight * true, rel=1e-10, abs=0)


def test_a_count_that_gathers_near_multiples_of_a_million():
    law = total(total(50, sr.Poisson(mean=1e6)))
    assert law.sf(50.3e6) == pytest.approx(stats.poisson.sf(50, 50), rel=1e-10)


def test_claims_that_are_zero_or_near_one_value():
    claims = total(sr.ZeroModified(sr.Poisson(mean=1e5), p0=0.5))
    assert total(500, claims).sf(250.3e5) == pytest.approx(total(250, total(1e5)).sf(250.3e5), rel=1e-10)


def test_a_narrow_claim_whose_variance_is_infinite():
    claims = sr.Gamma(shape=1e6 + 0.5, rate=1e6) + sr.Lomax(shape=1.5, scale=1e-8)
    # The count's own tail leaves out the few paths on which the Lomax part reaches the next peak.
    assert total(100, claims).sf(100.3) == pytest.approx(stats.poisson.sf(100, 100), rel=1e-8)


def test_claims_with_two_narrow_peaks():
    claims, values = (sr.Discrete(values=[unit, 10 * unit], probs=[0.5, 0.5]) for unit in (10**5, 1))
    # Half-way between two peaks, little of either lies on the other side.
    assert total(100, total(claims)).sf(550.5e5) == pytest.approx(total(100, values).sf(550), rel=1e-8)


@pytest.mark.parametrize(("given", "shape", "rate", "mean"), [("pdf", 2000, 1e5, 500), ("laplace", 2000.5, 1e3, 100)])
def test_a_peak_in_a_formula_of_the_user(given, shape, rate, mean):
    law = sr.Mixture([sr.Gamma(shape=shape, rate=shape), sr.Exponential(rate=rate)], weights=[0.5, 0.5])
    custom, x = sr.Custom(**{given: getattr(law, given).expr}), mean / 2 + 0.3
    assert total(mean, custom).sf(x) == pytest.approx(total(mean, law).sf(x), rel=1e-10)
