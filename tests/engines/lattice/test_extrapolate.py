import math

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

from symruin.core.nodes import X
from symruin.engines.lattice.extrapolate import Level, LongerHistory, Neighbours, Probes, extrapolate, refine_grids
from symruin.engines.lattice.interpolation import cubic, cubic_with_errors, roughness
from symruin.engines.lattice.sampling import cell_averages, sampled

CONTROLS = [Probes(), Neighbours(), LongerHistory()]
POINTS = np.array([0.3, 1.0, 1.7, 2.0])


def trapezoid_levels(count=14, **fields):
    """The integral of exp from 0 to x, by the trapezoid rule."""
    for k in range(1, count + 1):
        share = np.linspace(0, 1, 2**k + 1)
        yield Level(lambda x, t=share: (x * np.trapezoid(np.exp(np.outer(x, t)), t), 1e-15 * np.expm1(x)), **fields)


def test_the_perimeters_of_polygons_give_pi():
    (value,), (error,) = extrapolate([np.array([n * math.sin(math.pi / n)]) for n in (24, 48, 96)])
    assert abs(value - math.pi) < error < 1e-6 * math.pi


def test_grids_need_not_halve_their_step():
    solutions = [np.array([1 + h**2]) for h in (0.9, 0.3, 0.2)]
    assert_allclose(extrapolate(solutions, [9, 2.25])[0], 1, rtol=1e-14)


@pytest.mark.parametrize("control", CONTROLS)
def test_refinement_stops_at_the_goal_with_errors_that_hold(control):
    levels = trapezoid_levels()
    values, errors = refine_grids(levels, POINTS, 2.0, 1e-9, control, known=(np.ones(4), np.zeros(4)))
    assert (abs(values - np.exp(POINTS)) <= errors).all()
    assert (errors <= 1e-9 * values).all()
    assert next(levels, None) is not None


@pytest.mark.parametrize("control", CONTROLS)
def test_three_grids_are_no_evidence(control):
    assert np.isinf(refine_grids(trapezoid_levels(3), POINTS, 2.0, 1e-3, control)[1]).all()


@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.parametrize("goal", [1e-6, 0.0])
def test_smeared_jumps_count_whether_or_not_the_goal_is_met(control, goal):
    levels = trapezoid_levels(8, with_jumps=lambda x, values, errors: (values, errors + 1e-3 * (x == 1)))
    errors = refine_grids(levels, POINTS, 2.0, goal, control)[1]
    assert list(errors >= 1e-3) == [False, True, False, False]


@pytest.mark.parametrize("control", [Probes(), Neighbours()])
def test_grids_that_agree_at_one_point_by_chance_are_not_believed(control):
    levels = [Level(lambda x, k=k: (1 + (x - 1) * (-0.5) ** k, 0 * x)) for k in range(4)]
    assert refine_grids(levels, np.array([1.0]), 2.0, 1e-9, control)[1][0] > 1e-4


def test_interpolation_is_exact_for_a_cubic():
    polynomial, position = np.polynomial.Polynomial([3, 1, 2, 0.5]), np.array([-0.5, 0.2, 4.0, 6.7, 9.4])
    assert_allclose(cubic(polynomial(np.arange(10.0)), position), polynomial(position), rtol=1e-13)
    values, errors = cubic_with_errors(lambda k: (polynomial(k), np.ones_like(k)), position)
    assert_allclose(values, polynomial(position), rtol=1e-13)
    assert (errors >= 1).all()


def test_a_jump_shows_as_roughness_around_it_alone():
    cells = np.arange(40.0)
    found = roughness(cells**2 + (cells >= 20), 3)
    assert (found[18:22] >= 1).all()
    assert not found[:14].any()
    assert not found[26:].any()


def test_sampling_recovers_digits_that_doubles_lose():
    x = np.array([1e-12, 1e-3, 1.0])
    values, errors = sampled(sp.sqrt(1 + X) - 1, x)
    true = x / (np.sqrt(1 + x) + 1)
    assert_allclose(values, true, rtol=1e-10)
    assert (errors <= 1e-7 * true).all()


def test_cell_averages_on_successive_grids():
    for cells, (averages, _) in zip((64, 128), cell_averages(sp.exp(-X), 2.0, 64)):
        assert_allclose(averages, -np.diff(np.exp(-np.linspace(0, 2, cells + 1))) * cells / 2, rtol=1e-9)
