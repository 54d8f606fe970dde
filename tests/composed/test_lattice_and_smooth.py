"""Sums of a law on a lattice and a smooth one, against sums of SciPy's probabilities."""

import math

import numpy as np
import pytest
from scipy import stats

import symruin as sr


def test_a_long_geometric_law_plus_a_short_exponential_one():
    p, rate, x = 1e-7, 1e-3, 10**7
    gaps = np.arange(100_000)
    tail = math.exp((x + 1) * math.log1p(-p)) + p * np.exp((x - gaps) * math.log1p(-p) - rate * gaps).sum()
    assert (sr.Geometric(prob=p) + sr.Exponential(rate=rate)).cdf(x) == pytest.approx(1 - tail, rel=1e-11)


def test_many_points_of_a_sum_keep_their_digits_far_in_the_tail():
    x, k = np.linspace(0.3, 200.3, 1500), np.arange(400)
    true = stats.expon.sf(x[:, None] - k, scale=0.5) @ stats.poisson.pmf(k, 20)
    assert (sr.Poisson(mean=20) + sr.Exponential(rate=2)).sf(x) == pytest.approx(true, rel=1e-10, abs=0)


def test_a_total_of_such_sums_keeps_the_ripples_of_the_lattice():
    x, n, k = 1100.25, np.arange(1, 60)[:, None], np.arange(1101)
    below = stats.poisson.pmf(n, 10) * stats.poisson.pmf(k, 100 * n) * stats.gamma.cdf(x - k, n, scale=0.5)
    total = sr.Compound(counts=sr.Poisson(mean=10), claims=sr.Poisson(mean=100) + sr.Exponential(rate=2))
    assert total.sf(x) == pytest.approx(-math.expm1(-10) - below.sum(), rel=2e-11)


def test_a_sum_with_a_part_that_has_no_formula_is_enclosed():
    total = sr.Compound(counts=sr.Poisson(mean=2), claims=sr.Uniform(low=2, high=6))
    box = (total + sr.Poisson(mean=2).excess(1.8)).sf.enclose(3)
    # Up to 3 the total holds at most one claim.
    room = 3 - np.maximum(np.arange(5) - 1.8, 0)
    below = stats.poisson.pmf(np.arange(5), 2) @ (math.exp(-2) * (1 + np.maximum(room - 2, 0) / 2))
    assert box.lower <= 1 - below <= box.upper < box.lower * 1.002
