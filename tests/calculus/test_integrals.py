"""Integrals, convolutions and inverses of transforms, against mpmath and formulas worked out by hand."""

import pickle

import mpmath as mp
import pytest
import sympy as sp

import symruin as sr

x = sp.Symbol("x", nonnegative=True)


@pytest.fixture(autouse=True)
def forty_digits():
    with mp.workdps(40):
        yield


def close(found, true, rtol=1e-24):
    return abs(mp.mpf(str(found)) / true - 1) < rtol


def test_by_transforms():
    def transform(s):
        ladder = (1 - (1 + s) ** -2.5) / (2.5 * s)
        return (1 - ladder) / (s * (2 - ladder))

    psi = sr.CramerLundberg(claims=sr.Gamma(shape=2.5, rate=1), loading="theta").ruin_probability()
    area, square = (pickle.loads(pickle.dumps(curve)).subs(theta=1) for curve in (psi.integral(), psi.convolve(psi)))
    assert close(area.enclose(3, 1e-25).lower, mp.invertlaplace(lambda s: transform(s) / s, 3, method="talbot"))
    assert close(square.evalf(3), mp.invertlaplace(lambda s: transform(s) ** 2, 3, method="talbot"))
    assert area(0) == 0


def test_jumps_are_no_part_of_a_derivative():
    wave = sr.inverse_laplace("1/(s**2*(1 + exp(-s))) + 1/(s*(1 + exp(-s)))")
    assert close(wave.diff().integral().evalf(3.5), 2)


def test_formulas():
    box = sr.Uniform(low=0, high=1).pdf
    assert box.convolve(box).expr.subs(box.var, sp.Rational(3, 2)) == sp.S.Half
    assert sr.Weibull(shape=0.5, scale=1).pdf.integral().expr == 1 - sp.exp(-sp.sqrt(box.var))
    assert close(sr.Empirical([1, 2, 6]).cdf.integral().evalf(3), 1)


def test_by_quadrature():
    assert close(sr.Curve("abs(x**2 - 2)", x).integral().evalf(3), 3 + 8 * mp.sqrt(2) / 3)
    assert close(sr.Curve("floor(x)", x).integral().evalf(3.5), 4.5)
    assert close(sr.Curve("exp(x)/(1 + x)", x).integral().enclose(2, 1e-25).lower, (mp.ei(3) - mp.ei(1)) / mp.e)
    assert sr.Lognormal(mu=0, sigma=1e-4).pdf.integral()(3) == pytest.approx(1, rel=1e-10)
    bessel = sr.inverse_laplace("exp(-1/s)/s")
    area, true = (bessel * bessel).integral(), mp.quad(lambda y: mp.besselj(0, 2 * mp.sqrt(y)) ** 2, [0, 2])
    assert close(area.evalf(2, 16), true, 1e-15)
    assert area(2) == pytest.approx(float(true), rel=1e-10)
    assert area.explain(2).evidence == "confirmed"


@pytest.mark.parametrize("text", ["1/x", "1/(x - 1)**2", "1/(x - 1)"])
def test_divergent_integral(text):
    with pytest.raises(sr.PrecisionError, match="does not converge"):
        sr.Curve(text, x).integral()(3)


@pytest.mark.parametrize(
    ("transform", "function"),
    [
        ("exp(-3*sqrt(s))/s", lambda t: mp.erfc(1.5 / mp.sqrt(t))),
        ("1/sqrt(s**2 + 1)", lambda t: mp.besselj(0, t)),
        ("log(s/(s - 3))", lambda t: mp.expm1(3 * t) / t),
        ("1/((s - 2)**2 + 9)", lambda t: mp.exp(2 * t) * mp.sin(3 * t) / 3),
        ("exp(-2*s)/sqrt(s + 1)", lambda t: mp.exp(2 - t) / mp.sqrt(mp.pi * (t - 2))),
        ("tanh(s)/s**2", lambda t: 8 - t),
        ("log(s)/s", lambda t: -mp.euler - mp.log(t)),
    ],
)
def test_inverse_laplace(transform, function):
    assert close(sr.inverse_laplace(transform).evalf(7.5), function(mp.mpf(7.5)))


def test_the_abscissa_follows_a_parameter():
    slope = pickle.loads(pickle.dumps(sr.inverse_laplace("1/sqrt(s**2 - a**2)").diff("a")))
    assert close(slope.subs(a=4).evalf(3), 3 * mp.besseli(1, 12))


@pytest.mark.parametrize("text", ["1", "s", "s/(s + 1)", "exp(-s)", "exp(s)/s", "exp(-s**2)", "sin(s)/s", "sqrt(s)"])
def test_no_transform_of_a_function(text):
    with pytest.raises(sr.SymruinError, match="Laplace transform"):
        sr.inverse_laplace(text)


@pytest.mark.parametrize("text", ["1 - s", "1 - a*s + s**2", "atan(s)/s", "1/sqrt(1 + s**2)"])
def test_no_transform_of_a_law(text):
    with pytest.raises(sr.InvalidParameter, match="not that of a law"):
        sr.Custom(laplace=text)
