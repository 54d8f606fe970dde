"""ψ(u, t) by Seal's formulas, for claims with atoms or kinks and for data."""

import os
from pathlib import Path

import mpmath
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

import symruin as sr
from symruin.engines.horizon.double_inversion import DoubleInversion
from symruin.engines.horizon.seal_lattice import SealLattice
from symruin.engines.horizon.seal_sums import SealSteps
from symruin.engines.horizon.section import Section

UNIFORM, TWO = sr.Uniform(low=0, high=2), sr.Discrete(values=[1, 2], probs=[0.5, 0.5])
CLAIMS_DIR = os.environ.get("SYMRUIN_CLAIMS_DIR")


def within(claims, loading, horizon, method="auto"):
    return sr.CramerLundberg(claims=claims, loading=loading).ruin_probability(horizon=horizon, method=method)


def test_claims_of_one_size_to_fifty_digits():
    # From u = 1/2 with c = 1, survival to t = 2 needs no claim by 1/2, at most one by 3/2, and at most two by 2.
    wanted = 1 - sp.exp(-2) * (1 + sp.Rational(3, 2) + sp.Rational(1, 2) + sp.Rational(1, 8))
    psi = within(sr.Discrete(values=[1], probs=[1]), 0, 2)
    assert abs(psi.evalf(0.5, digits=50) / wanted.evalf(60) - 1) < 1e-49
    assert psi.enclose(0.5).lower <= wanted <= psi.enclose(0.5).upper


@pytest.mark.parametrize(("loading", "horizon"), [(0.2, 6), (-0.3, 0.37), (0, 61.3)])
def test_sums_in_doubles_agree_with_those_in_balls(loading, horizon):
    psi, u = within(sr.Discrete(values=[0, 0.5, 2], probs=[0.2, 0.5, 0.3]), loading, horizon), [0, 0.5, 2.71, 90]
    assert_allclose(psi(u), [float(psi.evalf(x, digits=20)) for x in u], 1e-10)


def test_the_lattice_agrees_with_exact_sums_for_a_sample():
    claims, u = sr.Empirical(np.random.default_rng(5).uniform(0.8, 3, 40).round(3)), [0, 1.1, 2.5]
    assert_allclose(within(claims, 0.1, 1, "lattice")(u), within(claims, 0.1, 1, "exact")(u), 1e-6)


@pytest.mark.parametrize("horizon", [0.5, 8])
def test_uniform_claims_with_no_capital_follow_irwin_and_hall(horizon):
    with mpmath.workdps(60):
        y = mpmath.mpf(11) / 20 * horizon
        shortfall = sum(
            mpmath.mpf(horizon) ** n / mpmath.factorial(n) / mpmath.factorial(n + 1)
            * (-1) ** k * mpmath.binomial(n, k) * (y - k) ** (n + 1)
            for n in range(60)
            for k in range(int(y) + 1)
        )  # fmt: skip
        wanted = float(1 - mpmath.exp(-horizon) * shortfall / y)
    assert within(UNIFORM, 0.1, horizon)(0) == pytest.approx(wanted, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "claims", [UNIFORM, sr.Lomax(shape=2.5, scale=1.5).limited(4), sr.ParetoI(shape=3, min=1)], ids=repr
)
def test_agreement_with_simulation(claims):
    model, u = sr.CramerLundberg(claims=claims, loading=0.1), [0.5, 4]
    estimate = model.simulate(u, method="paths", horizon=10, samples=200_000, rng=1)
    assert (abs(model.ruin_probability(horizon=10)(u) - estimate.value) < 4 * estimate.stderr).all()


@pytest.mark.skipif(not CLAIMS_DIR, reason="SYMRUIN_CLAIMS_DIR does not name a folder of claim files")
def test_the_danish_losses_agree_with_simulation():
    claims = sr.Empirical(np.loadtxt(Path(CLAIMS_DIR) / "danishuni.csv", delimiter=",", skiprows=1, usecols=-1))
    model, u = sr.CramerLundberg(claims=claims, intensity=197, loading=0.1), [10, 100, 300]
    estimate = model.simulate(u, method="paths", horizon=1, samples=100_000, rng=2)
    assert (abs(model.ruin_probability(horizon=1)(u) - estimate.value) < 4 * estimate.stderr).all()


def test_ten_thousand_uniform_claims_agree_with_inversion_far_from_the_kinks():
    model, u = sr.CramerLundberg(claims=UNIFORM, loading=-0.1), 1000
    (wanted,), _ = DoubleInversion(Section(model._exponent, sp.Integer(10_000), in_time=False)).doubles(
        np.array([float(u)])
    )
    assert model.ruin_probability(horizon=10_000)(u) == pytest.approx(wanted, rel=1e-6, abs=0)


@pytest.mark.parametrize(("loading", "horizon"), [(0.1, 100), (-0.1, 3)])
def test_a_heavy_tail_keeps_its_digits_on_the_lattice(loading, horizon):
    model, u = sr.CramerLundberg(claims=sr.Lomax(shape=9, scale=8), loading=loading), [20, 400]
    wanted = model.ruin_probability(horizon=horizon, method="inversion")(u)
    assert_allclose(model.ruin_probability(horizon=horizon, method="lattice")(u), wanted, 1e-6)
    in_time = SealLattice(Section(model._exponent, sp.Integer(400), in_time=True))
    (value,), (error,) = in_time.doubles(np.array([float(horizon)]))
    assert abs(value - wanted[1]) <= error + 1e-10 * value <= 1e-6 * value


def test_ten_thousand_pareto_claims_agree_with_inversion_far_from_the_kinks():
    model, u = sr.CramerLundberg(claims=sr.ParetoI(shape=6, min=1), loading=0.1), 1200
    (wanted,), _ = DoubleInversion(Section(model._exponent, sp.Integer(10_000), in_time=False)).doubles(
        np.array([float(u)])
    )
    assert model.ruin_probability(horizon=10_000)(u) == pytest.approx(wanted, rel=1e-6, abs=0)


def test_ten_thousand_discrete_claims_with_no_capital_follow_the_compound_law():
    total = sr.Compound(counts=sr.Poisson(mean=10_000), claims=TWO)
    # 1 − ψ(0, t) = E(ct − S)₊/ct, and with no loading that is E(S − ct)₊/ct.
    assert 1 - within(TWO, 0, 10_000)(0) == pytest.approx(total.stop_loss(15_000) / 15_000, rel=1e-6, abs=0)


def test_ten_thousand_discrete_claims_leave_little_to_come():
    model, u = sr.CramerLundberg(claims=TWO, loading=0.1), np.array([1.25, 150])
    summed, _ = SealSteps(Section(model._exponent, sp.Integer(10_000), in_time=False), TWO.measure).doubles(u)
    assert_allclose(summed, model.ruin_probability()(u), 1e-8)


@pytest.mark.parametrize("claims", [UNIFORM, TWO], ids=repr)
def test_values_rise_to_the_ultimate_probability(claims):
    values = [within(claims, 0.5, horizon)(3) for horizon in (1, 5, 25, 300, 1e9)]
    assert (np.diff(values[:4]) > 0).all()
    assert_allclose(values[3:], within(claims, 0.5, None)(3), 1e-6)
    assert within(claims, 0.5, 300, "lattice")(3) == pytest.approx(values[-1], rel=1e-6, abs=0)


def test_the_far_tail_and_a_tiny_horizon_keep_their_digits():
    assert within(TWO, 0.1, 1)(200) == pytest.approx(float(within(TWO, 0.1, 1).evalf(200)), rel=1e-10, abs=0)
    assert within(UNIFORM, 0.1, 1e-7)(0.5) == pytest.approx(0.75e-7, rel=1e-6, abs=0)


def test_capital_meets_its_target():
    capital = sr.CramerLundberg(claims=TWO, loading=-0.1).capital(0.005, horizon=10)
    assert float(within(TWO, -0.1, 10).evalf(float(capital))) == pytest.approx(0.005, rel=1e-8, abs=0)


def test_more_digits_than_a_lattice_has_are_refused():
    with pytest.raises(sr.PrecisionError, match="digits"):
        within(UNIFORM, 0.1, 2).evalf(1, digits=30)
