"""Every rule of `discretize`, against integrals of a law that has a density and an atom."""

import math

import numpy as np
import pytest
import sympy as sp

import symruin as sr
from symruin.core.precision import ball, working_precision
from symruin.engines.lattice.discretize import discretize
from symruin.engines.lattice.sampling import summed_tails, tail_averages
from symruin.engines.lattice.three_moments import ThreeMomentGrid

LIMIT = 2.25
LAW = sr.Exponential(rate=1).limited(LIMIT).measure


def averages(step, count):
    """Those of the tail over each cell."""
    ends = np.exp(-np.minimum(step * np.arange(count + 1), LIMIT))
    return -np.diff(ends) / step


@pytest.mark.parametrize(("rule", "offset"), [("up", 0), ("rounding", 0.5), ("down", 1), ("unbiased", None)])
def test_the_tail_in_doubles_and_in_balls(rule, offset):
    """The atom is halfway between two points, and halves round up."""
    x = (np.arange(5) + (offset or 0)) / 2
    expected = averages(0.5, 5) if offset is None else np.exp(-x) * (x <= LIMIT)
    grid = discretize(LAW, sp.S.Half, rule)
    assert grid.tails(5)[0] == pytest.approx(expected, rel=1e-12, abs=0)
    with working_precision(80):
        assert [float(ball(tail)) for tail in grid.tail_balls(5)] == pytest.approx(expected, rel=1e-12, abs=0)


def test_the_quick_forms_keep_the_mean_across_a_jump():
    assert summed_tails(LAW, 0.04, 64)[0] == pytest.approx(averages(0.04, 64), rel=1e-11, abs=0)
    for halvings, (tail, _) in zip(range(3), tail_averages(LAW, 2.56, 64)):
        step = 0.04 / 2**halvings
        assert tail.sum() * step == pytest.approx(1 - math.exp(-LIMIT), rel=1e-5)


def test_three_moments_are_kept():
    grid = ThreeMomentGrid(sr.Poisson(mean=2).scaled(0.7).measure, 0.25, 160)
    masses = -np.diff(grid.tail, prepend=1.0)
    points = 0.25 * np.arange(len(masses))
    assert [masses @ points**k for k in (1, 2, 3)] == pytest.approx([0.7 * 2, 0.7**2 * 6, 0.7**3 * 22], rel=1e-10)
