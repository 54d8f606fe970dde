"""Every root and constant in a formula is a true function of its parameters."""

import pickle
import random

import mpmath
import numpy as np
import pytest
import sympy as sp

import symruin as sr
from symruin.core.nodes import Constant
from symruin.core.parser import parse_text
from symruin.core.text_printer import to_text

a, b, q, theta, delta = sp.symbols("a b q theta delta", positive=True)
RANGES = {a: (1, 2), b: (3, 4), q: (0.2, 0.8), theta: (0.1, 0.5), delta: (0.02, 0.2)}
FIFTH = sp.Rational(1, 5)


def erlang(shape, rate=1):
    return sr.Erlang(shape=shape, rate=rate)


def classical(claims, loading=theta):
    return sr.CramerLundberg(claims=claims, loading=loading)


def renewal(claims, waits, loading=theta):
    return sr.SparreAndersen(claims=claims, waits=waits, loading=loading)


def mixture(first, second, weight=q):
    return sr.Mixture([first, second], weights=[weight, 1 - weight])


def gamma(shape=2.5, rate=1):
    return sr.Gamma(shape=shape, rate=rate)


def put(expr, **values):
    return expr.subs({s: sp.Rational(str(values[s.name])) for s in expr.free_symbols if s.name in values})


def close(got, want, rtol=1e-20):
    with mpmath.workdps(50):
        return abs(mpmath.mpmathify(sp.N(got, 30)) / mpmath.mpmathify(want) - 1) < rtol


CURVES = {
    "psi in radicals": lambda: classical(erlang(2, a)).ruin_probability(),
    "psi over roots": lambda: classical(mixture(erlang(2, a), erlang(1, b))).ruin_probability(),
    "Cramer-Lundberg": lambda: classical(erlang(3, a)).approximation("cramer_lundberg"),
    "Lundberg's bound": lambda: classical(gamma(a)).bound("classical.lundberg"),
    "Gerber-Shiu in radicals": lambda: classical(erlang(1, a)).gerber_shiu(delta),
    "Gerber-Shiu over roots": lambda: classical(erlang(3)).gerber_shiu(delta),
    "time of ruin": lambda: classical(erlang(3)).ruin_time_moment(1),
    "renewal, rational waits": lambda: renewal(erlang(3), erlang(2)).ruin_probability(),
    "renewal, other waits": lambda: renewal(erlang(2), gamma()).ruin_probability(),
    "renewal, one root": lambda: renewal(erlang(1, a), gamma(b)).ruin_probability(),
    "a total": lambda: sr.Compound(counts=sr.Geometric(prob=q), claims=erlang(3, a)).sf,
}
SCALARS = {
    "R, gamma": lambda v: classical(gamma(v[a], v[b]), v[theta]).adjustment_coefficient(),
    "R, uniform": lambda v: classical(sr.Uniform(low=0, high=v[a]), v[theta]).adjustment_coefficient(),
    "R, renewal": lambda v: renewal(gamma(v[a]), erlang(2), v[theta]).adjustment_coefficient(),
    "mean loss": lambda v: renewal(gamma(v[a]), erlang(3), v[theta]).maximal_loss().mean,
}


def held_against_differences(name, expr, value, fixed):
    """`value` builds the result afresh from numbers, so it takes no part of the symbolic one."""
    rng, step = random.Random(name), sp.Rational(1, 10**9)
    values = {s: sp.Rational(f"{rng.uniform(*ends):.2f}") for s, ends in RANGES.items()}
    symbols = expr.free_symbols & values.keys()
    assert symbols
    for s in symbols:
        above, below = (value(values | {s: values[s] + side * step}) for side in (1, -1))
        assert close(expr.diff(s).subs(values | fixed), (above - below) / (2 * step), 1e-13), s


@pytest.mark.parametrize("name", CURVES)
def test_the_derivative_of_a_formula_is_that_of_its_values(name):
    curve = CURVES[name]()

    def value(values):
        return curve.subs({s: values[s] for s in curve.free_symbols}).evalf(2)

    held_against_differences(name, curve.expr, value, {curve.var: 2})


@pytest.mark.parametrize("name", SCALARS)
def test_the_derivative_of_a_scalar_is_that_of_its_values(name):
    build = SCALARS[name]
    held_against_differences(name, build({s: s for s in RANGES}), lambda values: build(values).evalf(30), {})


def gamma_root(loading):
    return mpmath.findroot(lambda r: ((1 - r) ** -2.5 - 1) / r - 2.5 * (1 + loading), 0.1)


def erlang_psi(u, loading):
    """For Erlang(3, 1) claims, from the roots of (3(1 + θ)s − 1)(1 + s)³ + 1 = 0."""
    c = 3 * (1 + loading)
    roots = mpmath.polyroots([c, 3 * c - 1, 3 * c - 3, c - 3], extraprec=200, maxsteps=200)
    return sum(-(c - 3) * mpmath.exp(s * u) / (c - 3 / (1 + s) ** 4) for s in roots).real


def test_higher_derivatives():
    root, psi = classical(gamma()).adjustment_coefficient(), classical(erlang(3)).ruin_probability()
    with mpmath.workdps(30):
        fifth = mpmath.mpf(1) / 5
        assert close(put(root.diff(theta, 2), theta=0.2), mpmath.diff(gamma_root, fifth, 2))
        mixed = mpmath.diff(erlang_psi, (5, fifth), (1, 3))
        assert close(put(psi.expr.diff(theta, 3, psi.var), u=5, theta=0.2), mixed)


def test_a_constant_with_no_rule_refuses_a_derivative():
    class Unruled(Constant):
        inner: sp.Expr
        display = sp.Symbol("k")

    assert Unruled(theta).diff(delta) == 0
    for call in (lambda k: k.diff(theta), lambda k: (k * theta).diff(theta, 2), lambda k: k.series(theta, 1, 2)):
        with pytest.raises(sr.NoClosedForm, match="derivative"):
            call(Unruled(theta))


def test_series_and_limits():
    root, psi = classical(gamma()).adjustment_coefficient(), classical(erlang(3)).ruin_probability()
    # R = 2θμ₁/μ₂ − (4/3)θ²μ₁²μ₃/μ₂³ + …, with the moments 5/2, 35/4 and 315/8.
    assert root.series(theta, 0, 3).removeO() == 4 * theta / 7 - 24 * theta**2 / 49
    assert sp.limit(root / theta, theta, 0) == sp.Rational(4, 7)
    assert sp.limit(psi.expr, theta, 0) == 1
    assert sp.limit(psi.expr, psi.var, 0) == 1 / (1 + theta)
    with mpmath.workdps(30):
        slope = mpmath.diff(lambda t: erlang_psi(2, t), 1)
        assert close(put((psi.expr.series(theta, 1, 2).removeO()).diff(theta), u=2), slope)
    with pytest.raises(sr.NoClosedForm):
        sp.limit(root, theta, sp.oo)


@pytest.mark.parametrize(
    ("values", "same"),
    [
        ({"a": 1, "b": 1, "q": 0.3}, mixture(erlang(3), erlang(1), 0.3)),
        ({"a": 1, "b": 2, "q": 1}, erlang(3)),
        ({"a": 1, "b": 2, "q": 0}, erlang(1, 2)),
    ],
)
def test_values_that_lower_the_degree(values, same):
    expr = classical(mixture(erlang(3, a), erlang(1, b))).ruin_probability().expr
    assert close(put(expr, u=2, theta=0.2, **values), classical(same, 0.2).ruin_probability().evalf(2))


def test_values_that_merge_the_roots():
    # With one claim for sure, the three poles of the total meet at −1.
    total = sr.Compound(counts=sr.Geometric(prob=q), claims=erlang(3))
    assert close(put((total.sf.expr / (1 - q)).limit(q, 1), x=2), (5 * sp.exp(-2)).evalf(30))


def test_no_discount():
    laplace = classical(erlang(3), 0.2).gerber_shiu(delta).expr
    with mpmath.workdps(30):
        assert close(put(laplace, u=2, delta=0), erlang_psi(2, mpmath.mpf(1) / 5))
    # E[T; T < ∞] at u = 0 is μ₂/(2λμ₁²θ(1 + θ)).
    assert close(put(laplace.diff(delta), u=0, delta=0), mpmath.mpf(-25) / 9, 1e-15)


def test_a_root_carries_its_condition():
    root = classical(sr.InverseGaussian(mean=1, shape=1)).adjustment_coefficient()
    with mpmath.workdps(30):
        want = mpmath.findroot(lambda r: mpmath.expm1(1 - mpmath.sqrt(1 - 2 * r)) / r - 2, 0.4)
    assert close(put(root, theta=1), want)
    assert put(root, theta=3) is sp.nan
    weibull = classical(sr.Weibull(shape=a, scale=1), 0.2).adjustment_coefficient()
    assert weibull.args[0].cond == (a >= 1)
    assert put(weibull.args[0].expr, a=0.5) is sp.nan
    with pytest.raises(sr.NotApplicable, match="no root below"):
        put(root.args[0].expr, theta=3).evalf()


def test_lambdify():
    psi, root = classical(erlang(3)).ruin_probability(), classical(gamma()).adjustment_coefficient()
    with mpmath.workdps(40):
        fifth = mpmath.mpf(1) / 5
        assert abs(sp.lambdify([psi.var, theta], psi.expr, "mpmath")(5, fifth) / erlang_psi(5, fifth) - 1) < 1e-35
        assert abs(sp.lambdify(theta, root, "mpmath", dummify=True)(fifth) / gamma_root(fifth) - 1) < 1e-35
    got = sp.lambdify([psi.var, theta], psi.expr, "numpy")(np.array([0, 5]), np.array([[0.1], [0.2]]))
    want = [[float(erlang_psi(u, mpmath.mpf(t))) for u in (0, 5)] for t in (0.1, 0.2)]
    np.testing.assert_allclose(got, want, rtol=1e-12)


def test_evalf_leaves_no_root():
    psi = classical(erlang(3)).ruin_probability()
    for expr in (psi.subs(theta=0.2).expr, psi.expr.subs(theta, FIFTH)):
        plain = pickle.loads(pickle.dumps(expr)).evalf(8)
        assert not plain.has(Constant, sp.RootSum)
        assert close(put(sp.sympify(str(plain)), u=2), erlang_psi(2, mpmath.mpf("0.2")), 1e-7)
        assert expr == sp.Add(*expr.args) == expr
        assert hash(expr) == hash(sp.Add(*expr.args))


@pytest.mark.parametrize("name", ["psi over roots", "Lundberg's bound", "time of ruin", "renewal, rational waits"])
def test_a_printed_formula_parses_back(name):
    curve, values = CURVES[name](), {"a": 1.5, "b": 3, "q": 0.3, "theta": 0.2}
    fixed = curve.subs({s: values[s.name] for s in curve.free_symbols})
    for text in (str(curve.expr), to_text(fixed.expr)):
        assert close(put(parse_text(text), u=2, **values), fixed.evalf(2))


def test_a_root_that_recurs_is_printed_once():
    laplace = classical(erlang(2), 0.2).gerber_shiu(delta)
    assert str(laplace.expr).count("RootIn") == 1
    assert close(put(parse_text(str(laplace.expr)), u=2, delta=0.1), laplace.subs(delta=0.1).evalf(2))


@pytest.mark.parametrize(
    "text",
    ["Root(s**2 - 2, 2)", "Root(exp(s), 0)", "Root(s**3 - a, 0)", "RootSum(r**2, Lambda(r, exp(r*u)))", "RootIn(1, 0)"],
)
def test_a_text_that_names_no_root_is_refused(text):
    with pytest.raises(sr.InvalidParameter):
        parse_text(text)
