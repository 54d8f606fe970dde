import numpy as np
import pytest
import sympy as sp

import symruin as sr

MIXTURE = sr.Mixture([sr.Exponential(rate=1), sr.Exponential(rate=3)], weights=[0.5, 0.5])
LOMAX = sr.Lomax(shape=4, scale=3)
SAMPLE = sr.Empirical(np.random.default_rng(1).lognormal(size=300))
LAWS = [MIXTURE, LOMAX, sr.Gamma(shape=0.3, rate=1), sr.Uniform(low=0, high=2), sr.ParetoI(shape=4, min=1)]


@pytest.mark.parametrize("loading", [0.25, -0.25])
@pytest.mark.parametrize("claims", LAWS, ids=repr)
def test_the_lattice_agrees_with_the_transform(claims, loading):
    model, u = sr.CramerLundberg(claims=claims, intensity=2, loading=loading), [0, 0.7, 12]
    np.testing.assert_allclose(model.ruin_time_moment(2, method="lattice")(u), model.ruin_time_moment(2)(u), rtol=1e-6)


@pytest.mark.parametrize("loading", [0.5, -0.5])
def test_moments_are_derivatives_of_the_discounted_function(loading):
    model, h = sr.CramerLundberg(claims=sr.Gamma(shape=2.5, rate=2), loading=loading), sp.Rational(1, 10**15)
    values = [model.gerber_shiu(k * h).evalf(3, digits=50) for k in range(3)]
    second = (values[0] - 2 * values[1] + values[2]) / h**2 / values[0]
    assert model.ruin_time_moment(2)(3) == pytest.approx(float(second), rel=1e-10, abs=0)


@pytest.mark.parametrize("claims", [SAMPLE, sr.Empirical(np.random.default_rng(2).gamma(2, size=5001))])
def test_certain_ruin_obeys_walds_identity(claims):
    model = sr.CramerLundberg(claims=claims, intensity=2, loading=-0.2)
    wald = (5 + model.gerber_shiu(penalty="deficit")(5)) / (0.4 * float(claims.mean))
    assert model.ruin_time_moment(1)(5) == pytest.approx(wald, rel=2e-6, abs=0)


def test_the_mean_for_data_obeys_the_recursion():
    model = sr.CramerLundberg(claims=SAMPLE, loading=0.2)
    psi, loss = model.ruin_probability()(np.linspace(0, 8, 4001)), float(model.maximal_loss().mean)
    integral = np.trapezoid(psi * psi[::-1] - psi, dx=0.002)
    expected = (integral + loss * (1 - psi[-1])) / (0.2 * float(SAMPLE.mean) * psi[-1])
    assert model.ruin_time_moment(1)(8) == pytest.approx(expected, rel=2e-6, abs=0)


def test_the_far_tail_where_psi_underflows():
    model = sr.CramerLundberg(claims=sr.Erlang(shape=2, rate=2), loading=1)
    exact, inverted = (model.ruin_time_moment(3, method=m).evalf(10**5, digits=25) for m in ("exact", "inversion"))
    assert abs(exact / inverted - 1) < 1e-23


def test_units_of_money_and_time():
    plain = sr.CramerLundberg(claims=LOMAX, loading=0.1).ruin_time_moment(2)(10)
    other = sr.CramerLundberg(claims=sr.Lomax(shape=4, scale=3e9), intensity=1e-6, loading=0.1)
    assert other.ruin_time_moment(2)(1e10) == pytest.approx(plain * 1e12, rel=1e-10, abs=0)


def test_an_irrational_rate_leaves_no_spurious_term():
    curve = sr.CramerLundberg(claims=sr.Exponential(rate=sp.sqrt(2)), loading=1).ruin_time_moment(1)
    assert curve(1e6) == pytest.approx(1 + 1e6 / np.sqrt(2), rel=1e-12, abs=0)


@pytest.mark.parametrize(("loading", "k"), [(0.1, 3), (0, 1)])
def test_infinite_moments(loading, k):
    assert sr.CramerLundberg(claims=LOMAX, loading=loading).ruin_time_moment(k).evalf(1) is sp.oo


def test_tijms_is_exact_for_two_exponentials():
    model, u = sr.CramerLundberg(claims=MIXTURE, loading=0.2), [0, 1, 30]
    np.testing.assert_allclose(model.ruin_time_moment(3, "tijms")(u), model.ruin_time_moment(3)(u), rtol=1e-11)


def test_diffusion_is_inverse_gaussian():
    model = sr.CramerLundberg(claims=LOMAX, intensity=2, loading=0.5)
    mean, variance = 10 / (2 * 0.5), 10 * 3 / (4 * 0.5**3)
    third = mean**3 + 3 * mean * variance + 3 * variance**2 / mean
    assert model.ruin_time_moment(3, "diffusion")(10) == pytest.approx(third, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((1.5,), "whole number"), ((101,), "limit"), ((1, "best"), "Unknown approx"), ((1, "tijms"), "heavy")],
)
def test_refusals(arguments, message):
    with pytest.raises(sr.SymruinError, match=message):
        sr.CramerLundberg(claims=LOMAX, loading=0.1).ruin_time_moment(*arguments)
