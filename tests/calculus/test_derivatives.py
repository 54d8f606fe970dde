"""Derivatives of curves, against mpmath and formulas worked out by hand."""

import pickle

import mpmath as mp
import numpy as np
import pytest
import sympy as sp

import symruin as sr

theta, a, b, m, delta = sp.symbols("theta a b m delta", positive=True)
TWO_VALUES = sr.Discrete(values=[1, 2], probs=[0.5, 0.5])


@pytest.fixture(autouse=True)
def forty_digits():
    with mp.workdps(40):
        yield


def psi(claims, loading=0.2, **options):
    return sr.CramerLundberg(claims=claims, loading=loading).ruin_probability(**options)


def close(found, true, rtol=1e-24):
    return abs(mp.mpf(str(found)) / true - 1) < rtol


def gamma_transform(s, shape=2.5, loading="0.2"):
    ladder = (1 - (1 + s) ** -mp.mpf(shape)) / (shape * s)
    return (1 - ladder) / (s * (1 + mp.mpf(loading) - ladder))


def inverse(transform, x):
    return mp.invertlaplace(transform, x, method="talbot")


def test_slope_of_an_inverse_is_proved():
    slope = psi(sr.Gamma(shape=2.5, rate=1)).diff()
    true = inverse(lambda s: s * gamma_transform(s) - mp.mpf(5) / 6, 3)
    assert close(slope.evalf(3), true)
    assert close(slope.enclose(3, 1e-20).lower, true, 2e-20)
    assert slope.explain(3).evidence == "proved"
    assert slope(0) == pytest.approx(-0.2 / (1.2**2 * 2.5), rel=1e-10)
    assert close(slope.diff().evalf(3), inverse(lambda s: s * (s * gamma_transform(s) - mp.mpf(5) / 6), 3))


def test_parameters_of_a_transform():
    curve = psi(sr.Gamma(shape=a, rate=1), theta)
    in_loading = inverse(lambda s: mp.diff(lambda t: gamma_transform(s, loading=t), mp.mpf("0.2")), 3)
    in_shape = inverse(lambda s: mp.diff(lambda k: gamma_transform(s, k), 2.5), 3)
    assert close(curve.diff("theta").subs(theta=0.2, a=2.5).evalf(3), in_loading)
    assert close(curve.diff(a).subs(a=2.5).subs(theta=0.2).evalf(3), in_shape)


def test_differences_are_estimates():
    slope = sr.Gamma(shape=a, rate=1).sf.diff(a, 2).subs(a=2.5)
    assert close(slope.evalf(3), mp.diff(lambda k: mp.gammainc(k, 3, regularized=True), 2.5, 2))
    assert slope.explain(3).evidence == "confirmed"
    with pytest.raises(sr.PrecisionError, match="No proven interval"):
        slope.enclose(3)


def test_degenerate_values_and_mixed_derivatives():
    two = psi(sr.Mixture([sr.Exponential(rate=a), sr.Exponential(rate=b)], weights=[0.5, 0.5]), theta)

    def one(rate, loading):
        return mp.exp(-2 * rate * loading / (1 + loading)) / (1 + loading)

    found = two.diff(a).diff(theta).subs(a=1, b=1, theta=0.25)
    assert close(found.evalf(2), mp.diff(one, (1, 0.25), (1, 1)) / 2)


def test_a_value_that_holds_the_symbol_is_not_differentiated():
    found = psi(sr.Exponential(rate=a), theta).diff(theta).subs(a=theta).subs(theta=1)
    assert close(found.evalf(2), -mp.exp(-1) / 2)


def test_discount_at_the_end_of_its_range():
    laplace = sr.CramerLundberg(claims=sr.Exponential(rate=1), premium=2).gerber_shiu(delta)
    assert close(laplace.diff(delta).subs(delta=0).evalf(2), -mp.exp(-1))
    u = laplace.var
    assert sp.simplify(laplace.series(delta).coeff(delta) + (u + 2) * sp.exp(-u / 2) / 4) == 0


def test_quantiles():
    law = sr.Gamma(shape=2.5, rate=b)
    place = mp.findroot(lambda x: mp.gammainc(2.5, x, regularized=True) - mp.mpf("0.1"), 4.6)
    assert close(law.quantile.diff().subs(b=1).evalf(0.9), mp.gamma(2.5) * mp.exp(place) / place**1.5)
    assert close(law.quantile.diff(b).subs(b=1).evalf(0.9), -place)


def test_between_kinks_and_at_them():
    slope, rate = psi(TWO_VALUES).diff(), 1 / mp.mpf("1.8")
    assert close(slope.evalf(0.5), -rate * mp.exp(rate / 2) / 6)
    uniform = sr.Uniform(low=0, high=b)
    assert list(uniform.stop_loss.diff().subs(b=1)([0.5, 1, 2])) == [-0.5, 0, 0]
    for curve in (slope, uniform.sf.diff().subs(b=1), uniform.sf.diff(b).subs(b=1), TWO_VALUES.cdf.diff()):
        with pytest.raises(sr.PrecisionError, match="jump or a kink"):
            curve([0.5, 1])
    with pytest.raises(sr.PrecisionError, match="jump or a kink"):
        psi(sr.Exponential(rate=1), theta).diff(theta).subs(theta=0)(1)


def test_a_fixed_jump_has_a_derivative_in_a_parameter():
    cdf = sr.Compound(counts=sr.Poisson(mean=m), claims=TWO_VALUES).cdf
    assert close(cdf.diff(m).subs(m=3).evalf(1), -2 * mp.exp(-3))


def test_sample_of_claims():
    """Below the least claim, 1 − ψ grows exponentially."""
    claims = 1 + np.random.default_rng(1).lognormal(size=50).round(3)
    rate = 1 / (1.2 * claims.mean())
    slope = psi(sr.Empirical(claims)).diff()
    assert slope(0.7) == pytest.approx(-rate * np.exp(0.7 * rate) / 6, rel=1e-6)
    found = psi(sr.Empirical(claims), theta).diff(theta).subs(theta=0.2)
    true = mp.diff(lambda t: -t / (1 + t) * mp.exp(0.7 / ((1 + t) * claims.mean())), 0.2)
    assert found(0.7) == pytest.approx(float(true), rel=1e-6)


def test_horizon():
    """With no capital, the density of the time of ruin is a Bessel function less another."""
    slope = sr.CramerLundberg(claims=sr.Exponential(rate=1), premium=2).ruin_probability(horizon=b).diff(b)
    true = mp.exp(-9) * mp.besseli(1, 6 * mp.sqrt(2)) / (3 * mp.sqrt(2))
    assert slope.subs(b=3)(0) == pytest.approx(float(true), rel=1e-10)


def test_stored_as_the_public_call():
    slope = psi(sr.Exponential(rate=a), theta).diff(theta).subs(theta=1).diff()
    stored = pickle.dumps(slope)
    assert b"calculus" not in stored
    assert close(pickle.loads(stored).subs(a=1).evalf(2), mp.exp(-1) / 8)


def test_series():
    curve = psi(sr.Exponential(rate=1), sp.Symbol("t", real=True))
    (t,), u = curve.free_symbols, curve.var
    assert sp.expand(curve.series("t", order=3)) == sp.expand(1 - (1 + u) * t + (1 + 2 * u + u**2 / 2) * t**2)
    assert curve.series("t", at=-0.5) == 1
    assert psi(sr.Erlang(shape=3, rate=1), 1).series("u") == sp.S.Half - u / 12
    density = sr.Gamma(shape=0.5, rate=1).pdf
    assert sp.expand(density.series("x") * sp.sqrt(sp.pi * density.var)) == 1 - density.var + density.var**2 / 2
    with pytest.raises(sr.NoClosedForm, match="no series"):
        psi(sr.Gamma(shape=2.5, rate=1)).series("u")


def test_bad_input():
    curve = psi(sr.Exponential(rate=a), theta)
    with pytest.raises(sr.InvalidParameter, match="no symbol z; its variable is u, and its parameters are a, theta"):
        curve.diff("z")
    for arguments in ((3,), (theta, -1), (theta, 1.5)):
        with pytest.raises(sr.InvalidParameter):
            curve.diff(*arguments)
