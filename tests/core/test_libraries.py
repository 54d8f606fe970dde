"""Where SciPy and Arb are known to fail, against mpmath."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from flint import fmpq

import symruin as sr
from symruin.core.balls import value_at
from symruin.core.doubles import estimate
from symruin.core.nodes import X
from symruin.core.special import BetaHead, GammaHead, GammaTail

x = sp.Symbol("x", real=True)


def beta_head(a, b, z):
    return z**a * (1 - z) ** b / (a * mpmath.beta(a, b)) * mpmath.hyp2f1(a + b, 1, a + 1, z)


def gamma_head(a, z):
    return mpmath.exp(a * mpmath.log(z) - z - mpmath.loggamma(a + 1)) * mpmath.hyp1f1(1, a + 1, z, maxterms=10**6)


@pytest.mark.parametrize(
    ("function", "reference", "parameters", "points"),
    [
        (BetaHead, beta_head, ("1000", "39"), np.linspace(0.4, 0.55, 16)),
        (BetaHead, beta_head, ("12000", "28.5"), np.linspace(0.93, 0.95, 9)),
        (BetaHead, beta_head, ("1e-140", "3e-242"), [0.25, 0.75]),
        (BetaHead, beta_head, ("0.75", "84"), [6.26e-321]),
        (GammaHead, gamma_head, ("3467461",), [3454248.0]),
        (GammaHead, gamma_head, ("89.5",), [0.8732528584796583]),
        (GammaHead, gamma_head, ("0.01",), [5e-324]),
        (GammaTail, lambda a, z: mpmath.gammainc(a, z, regularized=True), ("1e-136",), [1.09, 10.0]),
        (lambda a, z: sp.uppergamma(a, z, evaluate=False), mpmath.gammainc, ("28.75",), [820.0, 850.0]),
    ],
)
def test_the_error_bound_of_doubles_holds(function, reference, parameters, points):
    values, errors = estimate(function(*map(sp.Rational, parameters), X), np.array(points))
    with mpmath.workdps(40):
        for point, value, error in zip(points, values, errors):
            true = reference(*map(mpmath.mpf, (*parameters, str(point))))
            assert error == np.inf or abs(value - true) <= error


@pytest.mark.parametrize(("a", "b", "point"), [(39, 1000, "0.5136"), (23.5, 42000, "0.0155"), (0.0625, 86000, "0.007")])
def test_the_far_tail_of_a_beta_law(a, b, point):
    with mpmath.workdps(40):
        true = float(beta_head(mpmath.mpf(b), mpmath.mpf(a), 1 - mpmath.mpf(point)))
    assert sr.Beta(shape1=a, shape2=b).sf(float(point)) == pytest.approx(true, rel=1e-12, abs=0)


@pytest.mark.parametrize("part", [sp.re, sp.im, sp.Abs, sp.arg])
@pytest.mark.parametrize(
    "body",
    [
        *(function(x) for function in (sp.LambertW, sp.log, sp.asin, sp.acos, sp.acosh, sp.atanh, sp.loggamma)),
        *(function(sp.Rational(1, 3), x) for function in (sp.expint, sp.uppergamma, sp.besselk, sp.besseli)),
        sp.LambertW(-x, -1),
        sp.LambertW(x, 2),
        sp.I + sp.sin(sp.log(x)),
    ],
    ids=str,
)
def test_parts_of_a_function_on_its_branch_cut(part, body):
    box = sr.Curve(part(body, evaluate=False), x).enclose(-2.5)
    with mpmath.workdps(30):
        true = part(sp.sympify(sp.lambdify(x, body, "mpmath")(mpmath.mpf(-2.5))))
    assert (float(box.lower), float(box.upper)) == pytest.approx((float(true),) * 2, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    "formula",
    [
        sp.im(sp.erfinv(x), evaluate=False),
        sp.sign(sp.log(x)),
        sp.floor(sp.log(x)),
        sp.Max(sp.log(x), 1, evaluate=False),
        sp.Min(sp.acos(x), 1, evaluate=False),
        sp.erfinv(sp.sqrt(x)),
    ],
    ids=str,
)
def test_nothing_finite_comes_of_a_nan(formula):
    found = value_at(formula.func(*(part.xreplace({x: X}) for part in formula.args), evaluate=False), fmpq(-5, 2))
    assert not found.is_finite()


def test_a_function_from_mpmath_feels_the_rounding_of_its_argument():
    found = sr.Curve(sp.zeta(x), x).evalf(1 + sp.Rational(1, 10**12), digits=20)
    with mpmath.workdps(50):
        assert abs(found / mpmath.zeta(1 + mpmath.mpf(10) ** -12) - 1) < 1e-19
