"""The three evaluators of one tree, against SymPy's own evalf."""

import mpmath
import numpy as np
import pytest
import sympy as sp

import symruin as sr

x = sp.Symbol("x", real=True)
THIRD = sp.Rational(1, 3)
FORMULAS = [
    1 - sp.exp(-x),
    sp.log(1 + x) - x,
    (1 + x) ** -sp.Rational(23, 10) * sp.exp(-x / 7),
    x**300 * sp.exp(-40 * x),
    sp.sqrt(x + 1) - sp.sqrt(x),
    sp.erfc(sp.log(x) / 3),
    sp.uppergamma(THIRD, x) * sp.gamma(x + THIRD),
    sp.exp(x) * sp.expint(3, x),
    sp.besseli(1, x) * sp.exp(-x),
    sp.sin(x) ** 2 + sp.atan(x) * sp.tanh(x),
    sp.Piecewise((x, x < THIRD), (x**2, x <= 3), (1 / x, True)),
    sp.Max(x, 1) / sp.Min(x, 2) + sp.floor(x),
    sp.zeta(x + 2),
]
POINTS = [1e-12, 0.3, 3.0, 25.5]


def truth(formula, point, digits):
    return formula.subs(x, sp.Rational(str(point))).evalf(digits + 40)


@pytest.mark.parametrize("formula", FORMULAS, ids=str)
def test_each_evaluator_keeps_its_promise(formula):
    curve = sr.Curve(formula, x)
    for point, double in zip(POINTS, curve(POINTS)):
        true = truth(formula, point, 50)
        assert abs(double / true - 1) < 1e-12 or abs(true) < 1e-300
        assert abs(sp.Rational(curve.evalf(point, 50)) / true - 1) < 1e-50
        with mpmath.workdps(40):
            assert abs(sp.Rational(sp.Float(curve.to_mpmath()(point), 40)) / true - 1) < 1e-39
        if not formula.has(sp.zeta):
            box = curve.enclose(point, rtol=1e-35)
            assert (
                box.lower * (1 - sp.sign(true) * sp.Float("1e-60", 80))
                <= true
                <= box.upper * (1 + sp.sign(true) * sp.Float("1e-60", 80))
            )


def test_an_estimate_is_never_called_an_enclosure():
    with pytest.raises(sr.PrecisionError, match="No proven interval"):
        sr.Curve(sp.zeta(x), x).enclose(3)


def test_a_double_is_the_decimal_that_it_prints_as_even_at_a_jump():
    law = sr.Discrete(values=[0.3, "1/3"], probs=[0.5, 0.5])
    assert law.cdf([0.3, 0.1 + 0.2, 0.29999999999999993, 1 / 3]).tolist() == [0.5, 0.5, 0, 0.5]
    assert law.cdf(THIRD) == 1
    assert law.cdf(np.float32(0.3)) == 0.5


def test_limits_at_poles_and_removable_points():
    assert sr.Curve(sp.sin(x) / x, x)(0) == 1
    assert sr.Gamma(shape=0.5, rate=1).pdf(0) == np.inf
    assert sr.Curve(sp.sin(x) ** 2 + sp.cos(x) ** 2 - 1, x).evalf(1).is_zero


def test_evalf_goes_below_the_range_of_doubles():
    value = sr.Exponential(rate=1).sf.evalf(10**6, 20)
    assert abs(value / sp.exp(-(10**6)).evalf(30) - 1) < 1e-20
    assert sr.Exponential(rate=1).sf(10**6) == 0


def test_a_complex_value_is_refused_in_doubles_and_given_by_mpmath():
    root = sr.Curve(sp.sqrt(x), x)
    with pytest.raises(sr.PrecisionError, match="not real"):
        root(-4.0)
    transform = sr.Lomax(shape=2, scale=1).laplace.to_mpmath()
    s = mpmath.mpc(1, 2)
    assert abs(transform(s) / (2 * mpmath.exp(s) * mpmath.expint(3, s)) - 1) < 1e-14


@pytest.mark.parametrize("shape", [0.125, 2.5, 6, 1000.5, 10**6])
@pytest.mark.parametrize("point", [2 * 10**7, 10**13 + 1, 10**30])
def test_the_gamma_tail_at_huge_points(shape, point):
    found = sr.Gamma(shape=shape, rate=1).sf.evalf(point, 50)
    with mpmath.workdps(90):
        assert abs(mpmath.mpf(found) / mpmath.gammainc(shape, point, regularized=True) - 1) < 1e-49
