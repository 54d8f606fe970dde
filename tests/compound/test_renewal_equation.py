import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp

import symruin as sr

GAMMA = sr.Gamma(shape=2.5, rate=2)


@pytest.mark.parametrize("forcing", ["exp(-2*x)", "x*exp(x/3)", "1 + sin(x)", "1/(1 + x)"])
def test_the_solution_satisfies_the_equation(forcing):
    m = sr.solve_renewal(sr.Erlang(shape=2, rate=2), defect=0.7, forcing=forcing)
    nodes, weights = np.polynomial.legendre.leggauss(30)
    y = 1.5 * (1 + nodes)
    convolution = 1.5 * weights @ (m(3 - y) * 4 * y * np.exp(-2 * y))
    own = float(sp.sympify(forcing).subs("x", 3))
    assert m(3) == pytest.approx(0.7 * convolution + own, rel=1e-9, abs=0)


@pytest.mark.parametrize("claims", [GAMMA, sr.Lomax(shape=3, scale=2), sr.Uniform(low=0, high=2)])
def test_psi_is_a_solution(claims):
    ladder, u = claims.equilibrium(), [0, 1.5, 40]
    m = sr.solve_renewal(ladder, defect=0.8, forcing=0.8 * ladder.sf)
    np.testing.assert_allclose(m(u), sr.CramerLundberg(claims=claims, loading=0.25).ruin_probability()(u), rtol=1e-9)


def test_a_forcing_in_pieces_has_a_formula():
    m = sr.solve_renewal(sr.Exponential(rate=1), defect=0.5, forcing="Piecewise((1, x < 1), (0, True))")
    assert m.expr.subs(m.var, 3).evalf(30) == pytest.approx(mpmath.exp(-1) - mpmath.exp(-1.5), rel=1e-14, abs=0)
    assert m(0.5) == pytest.approx(2 - np.exp(-0.25), rel=1e-12, abs=0)


def test_an_atom_at_zero_on_the_lattice():
    law, x = sr.Exponential(rate=1).excess(1), [1, 20]
    exact, lattice = (sr.solve_renewal(law, defect=0.5, forcing="x", method=m) for m in ("exact", "lattice"))
    np.testing.assert_allclose(lattice(x), exact(x), rtol=1e-6)


def test_jumps_of_a_sample_match_the_recursion_on_its_grid():
    cents = np.random.default_rng(3).integers(50, 900, size=600)
    masses, m = np.bincount(cents, minlength=1001) / 600, np.zeros(1001)
    for i in range(1001):
        m[i] = 1 + 0.5 * masses[: i + 1] @ m[i::-1]
    found = sr.solve_renewal(sr.Empirical(cents / 100), defect=0.5, forcing=1)([0.805, 7.999, 8])
    assert found == pytest.approx(m[[80, 799, 800]], rel=1e-6, abs=0)


def test_the_lattice_knows_the_side_of_a_jump():
    m = sr.solve_renewal(sr.Discrete(values=["1/3"], probs=[1]), defect=0.5, forcing=1, method="lattice")
    assert (m(1 / 3), float(m.evalf("1/3", digits=6))) == pytest.approx((1, 1.5))


def test_the_stairs_of_a_rounded_sample_are_kept_where_the_grid_is_too_coarse_for_them(monkeypatch):
    law = sr.Empirical((1 + np.random.default_rng(3).exponential(size=2000)).round(5))
    summed = sr.solve_renewal(law, defect=0.7, forcing="exp(-x)")(6.2)
    monkeypatch.setattr("symruin.core.limits.MOST_GRID_CELLS", 1 << 17)
    monkeypatch.setattr("symruin.engines.lattice.atomic_renewal.AtomicLattice._summed_on", lambda self, top: None)
    assert sr.solve_renewal(law, defect=0.7, forcing="exp(-x)")([6.2])[0] == pytest.approx(summed, rel=3e-7, abs=0)


def test_a_jump_that_every_grid_halves_is_not_taken_for_convergence():
    law = sr.Empirical([1] * 100 + list(np.random.default_rng(3).uniform(1, 9, size=900)))
    m = sr.solve_renewal(law, defect=0.7, forcing="exp(-x)", method="lattice")
    with pytest.raises(sr.PrecisionError):
        m(4)


@pytest.mark.parametrize("name", ["tijms", "asymptotic"])
def test_approximations_have_the_right_limit(name):
    true, near = (sr.solve_renewal(GAMMA, defect=0.5, forcing="exp(-2*x)", approximation=a) for a in (None, name))
    assert near(40) == pytest.approx(true(40), rel=1e-9, abs=0)
    assert abs(near(1) / true(1) - 1) > 1e-4


def test_tijms_is_exact_for_two_exponentials():
    law, x = sr.Erlang(shape=2, rate=1), [0, 0.5, 4]
    true, near = (sr.solve_renewal(law, defect=0.3, forcing="x", approximation=a) for a in (None, "tijms"))
    np.testing.assert_allclose(near(x), true(x), rtol=1e-11)


def test_symbols_and_pickling():
    m = sr.solve_renewal(sr.Exponential(rate="beta"), defect="q", forcing=1)
    value = pickle.loads(pickle.dumps(m)).subs(beta=2, q=0.5)(1)
    assert value == pytest.approx(2 - np.exp(-1), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("law", "options", "message"),
    [
        (GAMMA, {"defect": 1}, "defect must be"),
        (GAMMA, {"forcing": "1/x"}, "not integrable"),
        (GAMMA, {"approximation": "best"}, "Unknown approximation"),
        (GAMMA, {"approximation": "asymptotic"}, "falls faster"),
        (sr.Lomax(shape=3, scale=1), {"approximation": "tijms"}, "heavy"),
    ],
)
def test_refusals(law, options, message):
    with pytest.raises(sr.SymruinError, match=message):
        sr.solve_renewal(law, **{"defect": 0.5, "forcing": 1} | options)


def test_the_tail_of_data_as_the_forcing_gives_the_compound_geometric_tail():
    law = sr.Empirical(np.random.default_rng(3).pareto(1.5, size=1000) + 1)
    total = sr.Compound(counts=sr.Geometric(prob=0.3), claims=law)
    assert sr.solve_renewal(law, defect=0.7, forcing=0.7 * law.sf)(40) == pytest.approx(total.sf(40), rel=2e-6, abs=0)


@pytest.mark.parametrize(("forcing", "growth"), [("2*cos(3*x)**2 - 1", 0), ("exp(x/1000)*cos(6*x)", 1)])
def test_a_wave_is_followed_through_many_periods(forcing, growth):
    curve = sr.solve_renewal(sr.Gamma(shape=1.5, rate=1), defect=0.5, forcing=forcing)
    with mpmath.workdps(50):
        pole = mpmath.mpc(mpmath.mpf(growth) / 1000, 6)
        steady = (mpmath.exp(pole * 20_000) / (1 - (1 + pole) ** -1.5 / 2)).real
        assert abs(curve.enclose(20_000, rtol=1e-30).lower / steady - 1) < 2e-30


def test_the_start_of_a_growing_wave_agrees_with_the_lattice():
    law, forcing = sr.Lomax(shape=2.5, scale=1), "x*sin(5*x + 1) + exp(-x)"
    split, summed = (sr.solve_renewal(law, defect=0.8, forcing=forcing, method=m)(4) for m in ("auto", "lattice"))
    assert split == pytest.approx(summed, rel=1e-6, abs=0)
