"""The transform of a survival function beyond a point, against mpmath's exponential integral."""

import cmath
import math

import mpmath as mp
import pytest
import sympy as sp
from flint import acb, arb

import symruin as sr
from symruin.core.nodes import S
from symruin.core.precision import working_precision
from symruin.engines.laplace.edge_arithmetic import Extent, Far, Segment
from symruin.engines.laplace.split import Beyond

BEYOND = Beyond((1 - sr.Lomax(shape=2.5, scale=1).measure.transform) / S, sp.Integer(3))


def true(s):
    """The transform of (4 + u)^−2.5."""
    return mp.exp(4 * s) * mp.expint(2.5, 4 * s) / 8


@pytest.mark.parametrize("s", [0.25, 40 + 3j, 0.5 + 9j, -2 + 1j, -30 + 11j, -0.125 - 0.0625j])
def test_values_are_proved_on_both_sides_of_the_imaginary_axis(s):
    with working_precision(128), mp.workdps(60):
        value, expected = BEYOND.ball(acb(s)), true(mp.mpc(s))
        assert value.overlaps(acb(str(expected.real), str(expected.imag)))
        assert value.rad() < 1e-30 * float(abs(expected))


@pytest.mark.parametrize(("s", "half"), [(0.05j, 0.002j), (1 + 1j, 0.2), (-1 + 1j, 0.03j - 0.03), (-400 + 300j, 20j)])
def test_a_segment_is_enclosed(s, half):
    with working_precision(64):
        found = BEYOND.bounds(Segment(acb(s), acb(half), arb(0), []))
    for share in (-1, -0.4, 0, 0.7, 1):
        gap = complex(found.middle + found.slope * share) - true(s + half * share)
        assert abs(gap) <= float(found.rest + found.middle.rad() + found.slope.rad())
    assert found.rest < float(abs(true(s)))


def test_far_out_it_is_near_the_tail_over_s():
    with working_precision(64):
        far = BEYOND.bounds(Far.variable(arb(0), Extent(arb(10**4), 2.7, arb.neg_inf())))
    points = [cmath.rect(10**4, angle) for angle in (0, math.pi / 2, 2.7)]
    assert far.power == -1
    assert max(abs(s * true(s) - complex(far.middle)) for s in points) <= float(far.rest) < 0.01
