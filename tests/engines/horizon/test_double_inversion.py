"""ψ(u, t) for smooth claims, against the Bessel density, the ultimate ψ and the lattice."""

import pickle
from itertools import pairwise

import mpmath
import numpy as np
import pytest
import sympy as sp
from flint import acb
from numpy.testing import assert_allclose
from scipy import integrate, special

import symruin as sr
from symruin.core.balls import compile_balls
from symruin.core.precision import working_precision
from symruin.engines.horizon.complex_roots import with_local_series

EXPONENTIAL, LOMAX = sr.Exponential(rate=1), sr.Lomax(shape=2.5, scale=1.5)


def within(claims, loading, horizon, method="auto"):
    return sr.CramerLundberg(claims=claims, loading=loading).ruin_probability(horizon=horizon, method=method)


def by_quadrature(loading, u, horizon):
    """The integral of the density of T, for claims of mean 1 that arrive at the rate 1."""

    def density(t):
        income = (1 + loading) * t
        z = 2 * np.sqrt(t * (u + income))
        bessel = u * special.i0e(z) + 2 * income * special.i1e(z) / z
        return np.exp(-((np.sqrt(u + income) - np.sqrt(t)) ** 2)) * bessel / (u + income)

    edges = np.append(0, np.geomspace(horizon * 1e-5, horizon, 200))
    return sum(integrate.fixed_quad(density, a, b, n=40)[0] for a, b in pairwise(edges))


@pytest.mark.parametrize("loading", [-0.1, 0, 0.1])
@pytest.mark.parametrize("horizon", [0.001, 7, 10_000])
def test_exponential_claims_from_no_capital_to_the_far_tail(loading, horizon):
    u = [0, 0.01, 10, 400 if horizon < 100 else 1000]
    assert_allclose(within(EXPONENTIAL, loading, horizon)(u), [by_quadrature(loading, x, horizon) for x in u], 1e-10)


def test_forty_digits():
    with mpmath.workdps(50):
        c = mpmath.mpf(6) / 5

        def density(t):
            z = 2 * mpmath.sqrt(t * (3 + c * t))
            bessel = 3 * mpmath.besseli(0, z) + 2 * c * t * mpmath.besseli(1, z) / z
            return mpmath.exp(-3 - (1 + c) * t) * bessel / (3 + c * t)

        wanted = mpmath.quad(density, [0, 2], method="gauss-legendre")
        assert abs(within(EXPONENTIAL, 0.2, 2).evalf(3, digits=40) / wanted - 1) < 1e-39


def test_an_array_agrees_with_single_points():
    u = np.linspace(2, 8, 60)
    assert_allclose(within(EXPONENTIAL, 0.1, 5)(u)[::13], [by_quadrature(0.1, x, 5) for x in u[::13]], 1e-10)


@pytest.mark.parametrize("claims", [sr.Gamma(shape=2.5, rate=2.5), LOMAX], ids=repr)
def test_values_rise_to_the_ultimate_probability(claims):
    values = [within(claims, 0.1, horizon)(5) for horizon in (1, 10, 100, 1000, 1e12)]
    assert (np.diff(values) > 0).all()
    assert values[-1] == pytest.approx(within(claims, 0.1, None)(5), rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("claims", "premium", "horizon"),
    [(LOMAX, 0.9, 300), (sr.Lomax(shape=0.8, scale=1), 3, 5), (sr.Erlang(shape=40, rate=40), 1.1, 3)],
    ids=repr,
)
def test_inversion_agrees_with_the_lattice(claims, premium, horizon):
    model, u = sr.CramerLundberg(claims=claims, premium=premium), [0, 0.9, 20]
    inverted, summed = (model.ruin_probability(horizon, method=method)(u) for method in ("inversion", "lattice"))
    assert_allclose(inverted, summed, 1e-6)


def test_a_huge_capital_is_lost_to_one_heavy_claim():
    assert within(LOMAX, 0.1, 20)(1e15) == pytest.approx(20 * LOMAX.sf(1e15), rel=1e-10, abs=0)


def test_units_and_claims_of_zero_do_not_matter():
    wanted = by_quadrature(0.1, 10, 50)
    scaled = sr.CramerLundberg(claims=sr.Exponential(scale=1e9), intensity=1e7, loading=0.1)
    assert scaled.ruin_probability(horizon=5e-6)(1e10) == pytest.approx(wanted, rel=1e-10, abs=0)
    assert within(EXPONENTIAL.excess(3), 0.1, 50 * sp.exp(3))(10) == pytest.approx(wanted, rel=1e-10, abs=0)


@pytest.mark.parametrize("loading", [-0.1, 0.1])
def test_capital_meets_its_target(loading):
    capital = sr.CramerLundberg(claims=EXPONENTIAL, loading=loading).capital(0.005, horizon=30)
    assert by_quadrature(loading, float(capital), 30) == pytest.approx(0.005, rel=1e-9, abs=0)


def test_symbols_and_pickling():
    beta, t = sp.symbols("beta t", positive=True)
    curve = pickle.loads(pickle.dumps(within(sr.Exponential(rate=beta), 0.1, t)))
    assert curve.subs(beta=1, t=50)(10) == pytest.approx(by_quadrature(0.1, 10, 50), rel=1e-10, abs=0)
    with pytest.raises(sr.InvalidParameter, match="beta, t"):
        curve(10)


def test_ends_and_refusals():
    assert list(within(LOMAX, 0.1, 0)([-1, 0, 1])) == [1, 0, 0]
    assert list(within(LOMAX, -0.5, 1)([-1, np.inf])) == [1, 0]
    with pytest.raises(sr.InvalidParameter, match="horizon"):
        within(LOMAX, 0.1, -1)
    with pytest.raises(sr.NotApplicable, match="finitely many"):
        within(LOMAX, 0.1, 1, "exact")
    with pytest.raises(sr.NotApplicable, match="smooth density"):
        within(sr.Uniform(low=0, high=1), 0.1, 1, "inversion")


@pytest.mark.parametrize("claims", [sr.Lognormal(mu=0, sigma=1), sr.Weibull(shape=3, scale=1)])
def test_a_quadrature_read_from_discs_is_the_same_function(claims):
    plain, shared = compile_balls(claims._transform), compile_balls(with_local_series(claims._transform))
    with working_precision(140):
        for z in (acb(0.5), acb(0.5, 0.1), acb(0.51, 0.15), acb(0.01, 7), acb(0.01, 7.5)):
            assert shared(z).overlaps(plain(z))
            assert shared(z).rad() < 1e-38


def test_a_transform_by_quadrature_over_a_long_horizon():
    claims = sr.Lognormal(mu=-0.5, sigma=1)
    assert_allclose(within(claims, 0.1, 1000)(50), within(claims, 0.1, 1000, "lattice")(50), 1e-6)
