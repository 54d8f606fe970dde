"""Transforms of the user's own with special functions, against the tails that they stand for."""

import mpmath
import pytest
import sympy as sp

import symruin as sr
from symruin.core.curve import curve_of
from symruin.core.errors import PrecisionError
from symruin.core.nodes import S
from symruin.engines.laplace.proven import ProvenInversion
from symruin.engines.laplace.transform import Transform
from symruin.equations.inverse_transform import inverse_of

ROOT = sp.sqrt(S)


def exit_time_tail(x):
    terms = ((-1) ** k * mpmath.exp(-((2 * k + 1) ** 2) * mpmath.pi**2 * x / 8) / (2 * k + 1) for k in range(20))
    return 4 / mpmath.pi * mpmath.fsum(terms)


PROVEN = {
    "expint": (1 - S * sp.exp(S) * sp.expint(1, S), lambda x: 1 / (1 + x)),
    "Ei": (1 + S * sp.exp(S) * sp.Ei(-S), lambda x: 1 / (1 + x)),
    "erfc of a root": (1 - sp.sqrt(sp.pi) * ROOT * sp.exp(S) * sp.erfc(ROOT), lambda x: 1 / mpmath.sqrt(1 + x)),
    "cosh": (1 / sp.cosh(sp.sqrt(2 * S)), exit_time_tail),
    "busy period": (
        (3 + S - sp.sqrt(S**2 + 6 * S + 1)) / 2,
        lambda x: (
            1
            - mpmath.quad(lambda t: mpmath.exp(-3 * t) * mpmath.besseli(1, 8 ** mpmath.mpf(0.5) * t) / t, [0, x])
            * mpmath.sqrt(2)
        ),
    ),
    "stable": (sp.exp(-ROOT), lambda x: mpmath.erf(1 / (2 * mpmath.sqrt(x)))),
}
SAMPLED = {
    "erfc": (sp.exp(S**2 / 2) * sp.erfc(S / sp.sqrt(2)), lambda x: mpmath.erfc(x / mpmath.sqrt(2))),
    "besselk": (2 * S * sp.besselk(2, 2 * ROOT), lambda x: mpmath.gammainc(2, 0, 1 / x)),
    "gamma": (
        sp.gamma(S + 2) * sp.gamma(sp.S(7) / 2) / sp.gamma(S + sp.S(7) / 2),
        lambda x: mpmath.betainc(2, 1.5, 0, mpmath.exp(-x), regularized=True),
    ),
}


@pytest.mark.parametrize("name", PROVEN | SAMPLED)
def test_a_tail_from_special_functions(name):
    law, tail = (PROVEN | SAMPLED)[name]
    transform = Transform((1 - law) / S)
    found = curve_of(inverse_of(transform), sp.Symbol("x")).evalf(1.25, digits=20)
    with mpmath.workdps(30):
        assert abs(mpmath.mpf(found) / tail(mpmath.mpf(1.25)) - 1) < 1e-19
    assert ProvenInversion(transform, 0.1).proven == (name in PROVEN)


def test_a_branch_point_off_the_axis_is_not_passed_over():
    sinc = curve_of(inverse_of(Transform(sp.atan(1 / S))), sp.Symbol("x"))
    assert sinc(200) == pytest.approx(float(mpmath.sin(200)) / 200, rel=1e-10)


def test_a_function_with_no_known_bounds_is_named():
    with pytest.raises(PrecisionError, match="no bound is known for its part 'asin'"):
        curve_of(inverse_of(Transform(sp.asin(1 / (2 + S)))), sp.Symbol("x"))(1)


@pytest.mark.parametrize("x", [0.6, 30])
def test_a_branch_point_that_cancels(x):
    assert sr.Custom(laplace="1/cosh(sqrt(2*s))").sf(x) == pytest.approx(float(exit_time_tail(x)), rel=1e-10, abs=0)
