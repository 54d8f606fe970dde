import math
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import sympy as sp

import symruin as sr

beta, theta = sp.symbols("beta theta", positive=True)
PSI = sr.CramerLundberg(claims=sr.Exponential(rate=1), loading=1).ruin_probability()
HEAVY = sr.CramerLundberg(claims=sr.Lomax(shape=3, scale=2), loading=0.2).ruin_probability()


def close(value, rel=1e-12):
    return pytest.approx(value, rel=rel, abs=0)


@pytest.mark.parametrize("tenth", [0.1, "0.1", "1/10", Fraction(1, 10), Decimal("0.1"), sp.Float(0.1), np.float32(0.1)])
def test_every_kind_of_number_is_read_exactly(tenth):
    assert sr.Exponential(rate=tenth).mean == sp.Integer(10)
    assert PSI(tenth) == close(math.exp(-0.05) / 2)


@pytest.mark.parametrize("bad", [math.nan, math.inf, -1, 0, 1j, True, None, "x +", [1]])
def test_a_bad_parameter_is_refused(bad):
    with pytest.raises(sr.InvalidParameter):
        sr.Lomax(shape=bad, scale=1)


def test_shapes_are_kept():
    grid = np.arange(6).reshape(2, 3)
    assert isinstance(PSI(1), float)
    assert PSI(grid) == close(np.exp(-grid / 2) / 2)
    assert PSI([]).shape == (0,)
    series = PSI(pd.Series([0.0, 2.0], index=["a", "b"]))
    assert series["b"] == close(math.exp(-1) / 2)
    assert PSI(pd.DataFrame({"u": [2]}))["u"][0] == close(math.exp(-1) / 2)


def test_arguments_outside_the_domain():
    assert PSI([-1, math.inf]).tolist() == [1, 0]
    assert (1 - PSI)([-1, math.inf]).tolist() == [0, 1]
    for bad in (math.nan, "u", [[1], [1, 2]], 1j):
        with pytest.raises(sr.InvalidParameter):
            PSI(bad)
    with pytest.raises(sr.InvalidParameter, match="probability"):
        sr.Exponential(rate=1).quantile(1.5)
    with pytest.raises(sr.InvalidParameter, match="limit of 10,000"):
        PSI.evalf(1, 10_001)


def test_arithmetic_keeps_relative_accuracy():
    u = PSI.var
    assert (PSI - sp.exp(-u / 2) / 2 + sp.exp(-u))(600) == close(math.exp(-600))
    assert (sp.exp(u / 2) * PSI)(2000) == close(0.5)
    assert (np.float64(2) * PSI / PSI**2)(2) == close(4 * math.e)
    difference = HEAVY - sr.Curve(HEAVY.evalf(1, 8), u)
    assert difference(1) == close(float(HEAVY.evalf(1, 40) - sp.Rational(str(HEAVY.evalf(1, 8)))), 1e-10)


def test_a_comparison_is_a_statement_and_has_no_truth():
    with pytest.raises(sr.InvalidParameter, match="verify"):
        bool(PSI <= 1)


def test_subs_goes_through_the_model():
    psi = sr.CramerLundberg(claims=sr.Exponential(rate=beta), premium=theta).ruin_probability()
    assert psi.subs({beta: 1, theta: 2})(3) == close(PSI(3))
    assert (2 * psi).subs(beta=1).subs(theta, 0.5)(3) == 2
    with pytest.raises(sr.InvalidParameter, match="rate must be positive"):
        psi.subs(beta=-1)
    with pytest.raises(sr.InvalidParameter, match="beta, theta"):
        psi(1)


def test_a_formula_with_roots_survives_sympy():
    psi = sr.CramerLundberg(claims=sr.Erlang(shape=5, rate=5), loading=0.2).ruin_probability()
    expr, u = pickle.loads(pickle.dumps(psi.expr)), psi.var
    assert abs(expr.subs(u, 3).evalf(200) / psi.evalf(3, 200) - 1) < 1e-195
    assert abs(expr.diff(u).subs(u, 0).evalf(30) * 36 / 5 + 1) < 1e-28  # ψ′(0) = −(λ/c)(1 − ψ(0))
    assert sp.lambdify(u, expr)(3.0) == close(psi(3))
    assert abs(float(sp.lambdify(u, expr, "mpmath")(3)) / psi(3) - 1) < 1e-12
    assert "Root" in sp.latex(expr)
    assert len(psi._repr_latex_()) < 2000


def test_no_formula():
    assert not HEAVY.closed
    with pytest.raises(sr.NoClosedForm, match="evalf"):
        _ = HEAVY.expr


def test_curves_are_immutable_and_pickle():
    for curve in (HEAVY, 1 - HEAVY * PSI, HEAVY.transform):
        assert pickle.loads(pickle.dumps(curve))(2) == curve(2)
    with pytest.raises(AttributeError):
        PSI.closed = False


def test_solve_gives_a_scalar_of_any_precision():
    capital = pickle.loads(pickle.dumps(HEAVY.solve(0.01)))
    assert abs(HEAVY.evalf(sp.Rational(capital.evalf(40)), 40) * 100 - 1) < 1e-38
    assert float(2 * capital) == close(2 * float(capital))
    assert HEAVY(capital) == close(0.01, 1e-10)
    assert HEAVY.solve(0.9) == 0
    assert float(sr.Curve("x + exp(x)", sp.Symbol("x")).solve(-3)) == close(-3.047478491024866)
    with pytest.raises(sr.NotApplicable, match="never reaches"):
        sr.Gamma(shape=2.5, rate=1).cdf.solve(2)


def test_a_given_rtol_is_met_or_raises():
    box = HEAVY.enclose(5, rtol=1e-5)
    assert HEAVY.evalf(5) in box
    assert box.upper - box.lower <= 1e-5 * box.lower
    assert (1 - HEAVY).evalf(5) in (1 - HEAVY).enclose(5)
    by_lattice = sr.CramerLundberg(claims=sr.Empirical(np.sqrt(np.arange(1, 200))), loading=0.2).ruin_probability()
    with pytest.raises(sr.PrecisionError, match="wider than rtol"):
        by_lattice.enclose(500, rtol=1e-25)


def test_plot_has_labels_and_a_log_scale_for_a_tail():
    ax = PSI.plot((0, 20))
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_yscale()) == ("u", "psi(u)", "log")
    assert ax.lines[0].get_ydata()[-1] == close(math.exp(-10) / 2)
    assert len(HEAVY.plot(ax=ax).get_legend().texts) == 2
