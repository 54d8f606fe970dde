"""Bounds on transforms over a finite range, against mpmath's special functions and plain sums."""

import math

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from flint import acb, arb

import symruin as sr
from symruin.core.nodes import S, X
from symruin.core.precision import working_precision
from symruin.engines.atom_kernels import AtomTransform
from symruin.engines.laplace.edge_arithmetic import Extent, Unbounded
from symruin.engines.quadrature.integral_kernels import PieceTransform

HALF = sp.S.Half
SAMPLE = np.round(np.random.default_rng(1).gamma(2, size=300), 4)


def piece(body, width, split=None):
    return PieceTransform(sp.sympify(body), sp.sympify(width), sp.S.One, split)


def gamma_head(shape, width):
    return lambda z: width**shape / shape * mp.hyp1f1(shape, shape + 1, -(z + 1) * width)


def beta(a, b):
    return lambda z: mp.beta(a, b) * mp.hyp1f1(a, a + b, -z)


def bell(z):
    return mp.sqrt(mp.pi) / 40 * mp.exp(z * z / 1600 - z) * (mp.erfc(z / 40 - 20) - mp.erfc(z / 40 + 40))


PIECES = {
    "flat": (piece(1, 2, (1 - sp.exp(-2 * S)) / S), lambda z: -mp.expm1(-2 * z) / z),
    "exponential": (piece(sp.exp(-X), 30), gamma_head(1, 30)),
    "pole at 0": (piece(sp.exp(-X) / sp.sqrt(X), 2), gamma_head(0.5, 2)),
    "steep pole at 0": (piece(sp.exp(-X) * X ** sp.Rational(-15, 16), 2), gamma_head(1 / 16, 2)),
    "poles at both ends": (piece(X**-HALF * (1 - X) ** -HALF, 1), beta(0.5, 0.5)),
    "zeros at both ends": (piece(X * (1 - X) ** (5 * HALF), 1), beta(2, 3.5)),
    "narrow peak": (piece(sp.exp(-400 * (X - 1) ** 2), 3), bell),
}


def extent(least, left):
    return Extent(arb(least), math.pi, arb(left))


def holds(enclosure, value, slack=0):
    return abs(complex(enclosure) - complex(value)) <= float(enclosure.rad()) + slack + 1e-15 * abs(value)


@pytest.mark.parametrize("name", PIECES)
@pytest.mark.parametrize(("least", "left"), [(2, -0.01), (30, -1.5), (2000, -0.3), (30, 2)])
def test_the_asymptote_holds_and_is_near_the_truth(name, least, left):
    kernel, true = PIECES[name]
    with working_precision(64), mp.workdps(30):
        power, middle, rest = kernel.bounds.asymptote(extent(least, left))
        points = [mp.mpc(left + shift, least * k) for k in (1, 1.03, 1.1, 1.37, 2, 50) for shift in (0, 1)]
        assert all(holds(middle, true(z) / z ** int(power), float(rest)) for z in points)
        if "zeros" not in name and "peak" not in name:
            assert (abs(middle) + rest) * least ** int(power) < 4 * float(max(abs(true(z)) for z in points))


@pytest.mark.parametrize("name", PIECES)
@pytest.mark.parametrize(("z", "radius"), [(1e-6j, 2e-7), (-0.5 + 3j, 0.3), (-1 + 200j, 0.1), (2 + 50j, 20), (9j, 0)])
def test_a_jet_encloses_its_disc(name, z, radius):
    kernel, true = PIECES[name]
    with working_precision(64), mp.workdps(40):
        value, slope, curvature = kernel.bounds.jet(acb(z), arb(radius), extent(abs(z) - radius, z.real - radius))
        assert holds(value, true(mp.mpc(z)))
        assert holds(slope, mp.diff(true, mp.mpc(z)))
        assert all(float(abs(mp.diff(true, mp.mpc(z + radius * way), 2))) < curvature for way in (-1, 1j, -1j))
        assert value.rad() <= curvature * max(radius, 1e-3) ** 2


@pytest.mark.parametrize("k", [0, 2])
def test_many_atoms_are_bounded_by_their_moment_generating_function(k):
    bounds, z = AtomTransform(sr.Empirical(SAMPLE).measure, k).bounds, -0.4 + 70j
    with working_precision(64):
        value, slope, curvature = bounds.jet(acb(z), arb(0.1), extent(60, -0.5))
        rest = bounds.asymptote(extent(60, -0.5)).rest
    assert holds(value, np.mean(SAMPLE**k * np.exp(-z * SAMPLE)))
    assert holds(slope, -np.mean(SAMPLE ** (k + 1) * np.exp(-z * SAMPLE)))
    assert 1 < float(rest) / np.mean(SAMPLE**k * np.exp(SAMPLE / 2)) < 1 + 1e-6
    assert 1 < float(curvature) / np.mean(SAMPLE ** (k + 2) * np.exp(SAMPLE / 2)) < 1 + 1e-6


def test_a_sector_that_passes_the_imaginary_axis_has_no_bound():
    with working_precision(64):
        for kernel in (PIECES["flat"][0], AtomTransform(sr.Empirical(SAMPLE).measure, 0)):
            assert kernel.bounds.asymptote(Extent(arb(10), 1.5, arb.neg_inf())).rest < 2
            with pytest.raises(Unbounded, match="delay"):
                kernel.bounds.asymptote(Extent(arb(10), 1.6, arb.neg_inf()))
