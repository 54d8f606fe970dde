import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import integrate

import symruin as sr

MIXTURE = sr.Mixture([sr.Exponential(rate=1), sr.Exponential(rate=3)], weights=[0.5, 0.5])
LOMAX, UNIFORM = sr.Lomax(shape=4, scale=3), sr.Uniform(low=0, high=2)
SAMPLE = sr.Empirical(np.random.default_rng(1).lognormal(size=300))


def model_of(claims, loading=0.25):
    return sr.CramerLundberg(claims=claims, loading=loading)


@pytest.mark.parametrize(
    ("claims", "loading", "discount", "penalty"),
    [
        (MIXTURE, 0.25, 0, "(surplus < 1.2) & (deficit < 1)"),
        (MIXTURE, 0, 0, "deficit - 1"),
        (MIXTURE, 0.25, 5, "exp(2*surplus)"),
        (MIXTURE, 0.25, 0.1, "deficit^2 > 2"),
        (LOMAX, 0.25, 0, "surplus * deficit * exp(-deficit)"),
        (LOMAX, -0.25, 0.1, "Min(deficit, surplus)"),
        (sr.Lomax(shape=1.5, scale=1), 0.25, 0, "Min(deficit, 3)"),
        (UNIFORM, -0.25, 0, "Abs(deficit - surplus)"),
        (sr.Discrete(values=[1, 2], probs=[0.5, 0.5]), 0.25, 0.05, "deficit > 0.5"),
        (sr.ParetoI(shape=2.5, min=1), 0.25, 0, "surplus + deficit > 4"),
    ],
)
def test_the_lattice_agrees_with_the_transform(claims, loading, discount, penalty):
    model, u = model_of(claims, loading), [0, 0.7, 6]
    found = model.gerber_shiu(discount, penalty, "lattice")(u)
    np.testing.assert_allclose(found, model.gerber_shiu(discount, penalty)(u), rtol=1e-6)


@pytest.mark.parametrize(
    "claims", [MIXTURE, LOMAX, sr.Gamma(shape=2.5, rate=2), SAMPLE], ids=lambda law: type(law).__name__
)
def test_indicators_sum_to_one_and_the_martingale_holds(claims):
    """With δ = λ(M(r) − 1) − cr, exp(−δt − rU) is a martingale."""
    model, u = model_of(claims, -0.3), [0.4, 5]
    total = model.gerber_shiu(penalty="deficit > 1")(u) + model.gerber_shiu(penalty="deficit <= 1")(u)
    np.testing.assert_allclose(total, 1, rtol=2e-6)
    if claims != LOMAX:
        model = model_of(claims)
        rate = sp.Rational(1, 3) if claims != SAMPLE else sp.Rational(1, 5)
        discount = float(claims.mgf(float(rate))) - 1 - float(model.premium * rate)
        found = model.gerber_shiu(discount, f"exp({rate} * deficit)")(u)
        np.testing.assert_allclose(found, np.exp(-float(rate) * np.array(u)), rtol=2e-6)


def test_any_penalty_at_zero_capital():
    """From 0 the surplus and the deficit have the density (λ/c) f(x + y)."""
    expected = integrate.quad(lambda y: np.log1p(y) * (1 + y / 3) ** -4, 0, np.inf, epsabs=0, epsrel=1e-12)[0]
    assert model_of(LOMAX).gerber_shiu(0, "log(1 + deficit)")(0) == pytest.approx(expected / 1.25, rel=1e-10, abs=0)
    expected = np.mean(SAMPLE.data**1.5) / 1.5 / (1.25 * SAMPLE.data.mean())
    assert model_of(SAMPLE).gerber_shiu(0, "sqrt(deficit)")(0) == pytest.approx(expected, rel=1e-6, abs=0)


def test_a_double_integral_in_balls():
    penalty = "log(1 + deficit/(1 + surplus))"
    curve = model_of(sr.Exponential(rate=1)).gerber_shiu(0, penalty)
    expected = integrate.dblquad(lambda y, x: np.log1p(y / (1 + x)) * np.exp(-x - y), 0, 40, 0, 40, epsabs=1e-13)[0]
    assert float(curve.evalf(0, digits=12)) == pytest.approx(expected / 1.25, rel=1e-10, abs=0)


def test_exponential_claims_in_symbols():
    model = sr.CramerLundberg(claims=sr.Exponential(rate="beta"), intensity="lambda", premium="c")
    curve = model.gerber_shiu("delta")
    values = {"beta": 2, "lambda": 3, "c": 2, "delta": 1}
    numbers = {symbol: values[symbol.name] for symbol in curve.free_symbols}
    assert sp.simplify(curve.expr.subs(numbers) - sp.exp(-curve.var) / 2) == 0
    assert pickle.loads(pickle.dumps(curve)).subs(values)(1) == pytest.approx(np.exp(-1) / 2, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("discount", "penalty", "message"),
    [
        (-1, 1, "discount must be zero or more"),
        (0, "defict", "unknown symbol defict"),
        (0, "deficit**3", "no finite expectation"),
        (0, "surplus**2 * deficit", "no finite expectation"),
        (0.1, "exp(deficit/100)", "no finite expectation"),
        (0, "1/(deficit - 1)", "too large near"),
        (0, "sqrt(deficit - 1)", "not a real number"),
    ],
)
def test_refusals(discount, penalty, message):
    with pytest.raises(sr.SymruinError, match=message):
        model_of(LOMAX).gerber_shiu(discount, penalty)


def test_a_double_integral_with_a_singular_corner():
    # The value is from nested quadrature in mpmath.
    subject = sr.CramerLundberg(claims=sr.Gamma(shape=1.5, rate=2), loading=0.3)
    assert str(subject.gerber_shiu(0.04, "log(1 + deficit)").evalf(0, digits=20)) == "0.30779392017639762443"


@pytest.mark.parametrize("side", ["deficit**3 + deficit", "exp(deficit) + deficit"])
def test_a_penalty_on_a_narrow_band(side):
    model = sr.CramerLundberg(claims=sr.Exponential(rate=1), loading=1)
    curve = model.gerber_shiu(penalty=f"Piecewise((1001, Abs({side} - 3) < 0.001), (1, True))")
    function = sp.lambdify("deficit", side, "mpmath")
    low, high = (mpmath.findroot(lambda y, level=level: function(y) - level, 1) for level in (2.999, 3.001))
    wanted = mpmath.exp(-0.5) / 2 * (1 + 1000 * (mpmath.exp(-low) - mpmath.exp(-high)))
    assert curve(1) == pytest.approx(float(wanted), rel=1e-6, abs=0)
