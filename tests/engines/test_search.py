"""The searches in doubles, against closed forms."""

import math

import numpy as np
import pytest
from scipy.special import lambertw

from symruin.engines.search import first_whole, least, positive_root, roots


def test_many_roots_are_found_in_few_steps():
    levels, calls = np.geomspace(1e-8, 1e8, 33), []

    def gap(x, which):
        calls.append(len(x))
        return x * np.exp(x) - levels[which]

    ends = np.outer([0.0, 20.0], np.ones_like(levels))
    found = roots(gap, ends, ends * np.exp(ends) - levels, rtol=1e-13)
    np.testing.assert_allclose(found, lambertw(levels).real, rtol=1e-13)
    assert sum(calls) < 16 * len(levels)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: -1.0 if x < 0.7 else 1.0,
        lambda x: min(x - 0.7, 0.0),
        lambda x: -1.0 if x < 0.7 else math.inf,
        lambda x: -math.inf if x < 0.7 else math.nan,
    ],
    ids=["jump", "flat at zero", "infinite", "undefined"],
)
@pytest.mark.parametrize("guess", [1e-9, 0.5, 1e9])
def test_a_bracket_closes_on_the_change_of_sign(function, guess):
    low, high, _ = positive_root(function, guess, rtol=1e-12)
    assert 0.7 * (1 - 2e-12) < low < 0.7 <= high < 0.7 * (1 + 2e-12)


def test_a_root_that_is_out_of_range():
    assert positive_root(lambda x: x - 10, 1.0, most=4.0) == (4.0, 4.0, 4.0)
    assert positive_root(lambda x: x + 1, 1.0, atol=1e-3).low == 0


def test_the_first_whole_number():
    levels = np.array([0, 1, 2, 10**6, 10**6 + 1, 10**20], dtype=float)
    found = first_whole(lambda k: k * k >= levels, np.full(6, -1.0), 40, 3, 5000)
    assert found.tolist() == [0, 1, 2, 1000, 1001, 5000]


@pytest.mark.parametrize("centre", [-1e9, -30, 1, 77, 1e12])
def test_a_rough_minimum(centre):
    assert abs(least(lambda t: abs(t - centre), free=True) - centre) < 6


@pytest.mark.parametrize("centre", [-1e40, 1e6])
def test_a_minimum_that_is_attained_is_followed_down_a_slight_slope(centre):
    found = least(lambda t: 1e4 * (t / centre) * (t / centre - 2), free=True, slack=1, attained=True)
    assert found == pytest.approx(centre, rel=0.01)
