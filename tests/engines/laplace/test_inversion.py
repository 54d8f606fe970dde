"""The engines, on transforms whose inverses are known."""

import math

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import special

from symruin.core.curve import curve_of
from symruin.core.nodes import S, X, at
from symruin.engines.integrals import laplace, remainder
from symruin.engines.laplace.transform import Transform
from symruin.engines.lattice.renewal import LatticeRenewal
from symruin.equations.inverse_transform import InverseTransform
from symruin.equations.planner import solve

HALF = sp.S.Half
PAIRS = [
    (1 / (S + 1) ** 4, X**3 * sp.exp(-X) / 6, -1),
    (1 / ((S + 1) ** 2 + 4) ** 2, sp.exp(-X) * (sp.sin(2 * X) - 2 * X * sp.cos(2 * X)) / 16, -1),
    (1 / (S + sp.sqrt(2)) / (S + sp.pi), (sp.exp(-sp.sqrt(2) * X) - sp.exp(-sp.pi * X)) / (sp.pi - sp.sqrt(2)), -1),
    (1 / sp.sqrt(S + 3), sp.exp(-3 * X) / sp.sqrt(sp.pi * X), -3),
    (sp.exp(-sp.sqrt(S)) / S, sp.erfc(1 / (2 * sp.sqrt(X))), 0),
    (1 / (S * (2 - sp.exp(-S))), 1 - HALF ** (sp.floor(X) + 1), 0),
]


def inverse(expr, abscissa=0, method="auto"):
    return curve_of(solve(InverseTransform(Transform(expr, sp.sympify(abscissa))), method).tree)


@pytest.mark.parametrize("method", ["auto", "inversion"])
@pytest.mark.parametrize(("transform", "function", "abscissa"), PAIRS, ids=range(len(PAIRS)))
def test_known_pairs(transform, function, abscissa, method):
    curve = inverse(transform, abscissa, method)
    for x in map(sp.Rational, ("0.001", "1", "2.5", "17")):
        true = function.subs(X, x).evalf(60)
        assert abs(curve(x) / true - 1) < 1e-10
        assert abs(curve.evalf(x, 30) / true - 1) < 1e-30


def test_many_points_are_interpolated_to_the_same_accuracy():
    x = np.linspace(0.01, 200, 3000)
    assert inverse(1 / sp.sqrt(S + 3), -3)(x) == pytest.approx(np.exp(-3 * x) / np.sqrt(np.pi * x), rel=1e-10, abs=0)


def test_a_concentrated_law_needs_more_terms_and_gets_them():
    tail = inverse((1 - (1 + S) ** -sp.Rational(20001, 2)) / S, -1)
    x = np.array([9800, 10000, 10600, 13000.0])
    assert tail(x) == pytest.approx(special.gammaincc(10000.5, x), rel=1e-10, abs=0)


@pytest.mark.parametrize(
    "function",
    [
        sp.Piecewise((X, X < 1), (sp.exp(-X) / sp.sqrt(X), X < 3), (X**-3, True)),
        sp.exp(-(X**2)) * sp.log(1 + X),
        sp.exp(-X) * X**2 * (2 + sp.cos(3 * X + 1)),
        sp.Max(2 - X, 0) + sp.exp(-sp.sqrt(X)),
        1 / (1 + (X - 3) ** 2),
    ],
    ids=str,
)
def test_transforms_and_tail_integrals_against_quadrature(function):
    f, cuts = sp.lambdify(X, function, "mpmath"), [1, 2, 3, 10, 100, mpmath.inf]
    with mpmath.workdps(25):
        s = mpmath.mpc(0.5, 1)
        true = mpmath.quad(lambda x: f(x) * mpmath.exp(-s * x), [0, *cuts[:4], 20, 40, 70, 100, mpmath.inf])
        assert abs(curve_of(at(laplace(function, sp.S.One), X)).to_mpmath()(s) / true - 1) < 1e-18
        assert abs(curve_of(remainder(function, sp.S.One)).to_mpmath()(0.5) / mpmath.quad(f, [0.5, *cuts]) - 1) < 1e-18


def test_the_lattice_scheme_is_of_second_order():
    kernel = LatticeRenewal(sp.exp(-X), HALF, sp.exp(-X) / 2, sp.S.One)
    x = np.array([10.0])
    errors = [abs(level.at(x)[0][0] / (math.exp(-5) / 2) - 1) for level, _ in zip(kernel.levels(10.0), range(3))]
    assert [errors[0] / errors[1], errors[1] / errors[2]] == pytest.approx([4, 4], rel=0.02)
    assert curve_of(kernel(X))(1200) == pytest.approx(math.exp(-600) / 2, rel=1e-6, abs=0)
