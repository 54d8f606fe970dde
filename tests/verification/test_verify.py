"""Verdicts on statements whose truth is known, above all on those that are only just false."""

import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import symruin as sr
from symruin.verification import verify as module

oo = sp.oo
beta, theta, c = sp.symbols("beta theta c", positive=True)
u = sp.Symbol("u", nonnegative=True)
ERLANG = sr.CramerLundberg(claims=sr.Erlang(shape=5, rate=4), loading=1)
THREE = sr.CramerLundberg(
    claims=sr.Mixture([sr.Exponential(rate=r) for r in (1, 0.1, 0.2)], weights=[0.1, 0.2, 0.7]), intensity=2, premium=15
)
LOMAX = sr.CramerLundberg(claims=sr.Lomax(shape=3, scale=2), loading=0.2)
SYMBOLIC = sr.CramerLundberg(claims=sr.Exponential(rate=beta), loading=theta)
LINE = (-oo, oo)


@pytest.mark.parametrize(
    ("statement", "subject", "over"),
    [
        ("psi(u) >= exp(-R*u)/(1 + theta)", ERLANG, (0, oo)),
        ("0 < psi(u) <= 1", ERLANG, LINE),
        ("psi(u - 1) >= psi(u)", ERLANG, (0, oo)),
        ("abs(psi(u) - exp(-R*u)/(1 + theta)) <= 0.1", ERLANG, (0, oo)),
        ("psi(u) <= exp(-R*u)", sr.CramerLundberg(claims=sr.Erlang(shape=3, rate=1e-6), loading=1e-9), (0, oo)),
        ("psi(u) <= exp(-R*u)", sr.CramerLundberg(claims=sr.Uniform(low=0, high=1), loading=0.5), (0, 3)),
        ("R < 2*theta*mu/mu2", ERLANG, (0, oo)),
        ("psi(10) <= 0.4", LOMAX, (0, oo)),
        ("sf(x) <= mean/x", sr.Lognormal(mu=0, sigma=1), (0, oo)),
        ("sf(x) <= Min(1, mean/x)", sr.Uniform(low=1, high=3), (0, oo)),
        ("sf(x) <= exp(-x)", sr.Gamma(shape=0.5, rate=1), (0, oo)),
        ("hazard(x) < 1", sr.Gamma(shape=2.5, rate=1), (0, oo)),
        ("sf(x) + cdf(x) == 1", sr.Gamma(shape=2.5, rate=1), (0, oo)),
        ("quantile(p) <= mean/(1 - p)", sr.Exponential(rate=2), (0, oo)),
        ("sf(n) == 2^(-n - 1)", sr.Geometric(prob=0.5), (0, oo)),
        ("exp(x - 1) >= x", None, LINE),
        ("(x^2 - 2)^2 >= 0", None, LINE),
        ("log(1 + x) <= sqrt(x)", None, (0, oo)),
        ("sin(x) <= x", None, (0, oo)),
        ("sin(x)^2 + cos(x)^2 == 1", None, LINE),
        ("sqrt(2) + sqrt(3) == sqrt(5 + 2*sqrt(6))", None, (0, oo)),
        ("exp(x) > 1 + x", None, sp.Interval.open(0, oo)),
        ("n^2 >= n", None, sp.S.Naturals0),
        ("2^n >= n^2", None, range(4, 5000)),
        ("x^2 >= x", None, [0, 1, 2.5]),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_proved(statement, subject, over):
    assert sr.verify(statement, subject, over).status == "proved"


@pytest.mark.parametrize(
    ("statement", "over"),
    [
        ("exp(x - 1) >= x + 1e-25", (0, oo)),
        ("exp(x - 1) > x", (0, oo)),
        ("exp(-1e12*(x - pi)^2) <= 0.5", (0, oo)),
        ("(x^2 - 2)^2 >= 1e-40", (0, oo)),
        ("exp(-x) <= 3*exp(-(1 + 1e-10)*x)", (0, oo)),
        ("log(x) <= x^(1/100)", (1e-3, oo)),
        ("x^(1/1000) >= 1e-3 * log(x)^2", (1, oo)),
        ("sqrt(x) <= 1e9*x", (0, oo)),
        ("exp(x) >= 1 + x + x^2/2", (-1e-30, oo)),
        ("1 + 1.000001*sin(x) + 1000/(1 + x) >= 0", (1e10, oo)),
        ("erfc(x) <= exp(-x^2)/(x*sqrt(pi)) * (1 - 1e-30)", (1, oo)),
        ("Piecewise((1, x < 3/8), (-1, x <= 3/8), (1, True)) >= 0", (0, oo)),
        ("Min(x, 1) <= Max(0.9999999, x - 1e-9)", (0, 5)),
        ("(1 + 1/x)^x <= E - 1e-20", (1, oo)),
        ("1/(x - 1/3) <= 1e30", (0, 1)),
        ("2^n >= n^2", sp.S.Naturals0),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_a_slight_narrow_or_far_violation_is_found(statement, over):
    verdict = sr.verify(statement, over=over)
    assert verdict.status == "refuted"
    relation = next(sign for sign in ("<=", ">=", ">") if f" {sign} " in statement.rsplit("True", 1)[-1])
    left, right = (sr.parse(side) for side in statement.rsplit(f" {relation} ", 1))
    (symbol,) = (left - right).free_symbols
    gap = (left - right).subs(symbol, verdict.witness.point.evalf(300)).evalf(20)
    assert not sp.Rel(gap, 0, relation)
    assert verdict.witness.difference == 0 if gap.is_zero else abs(verdict.witness.difference / gap - 1) < 0.02


@settings(max_examples=settings.default.max_examples // 3)
@given(st.lists(st.integers(-9, 9), min_size=3, max_size=3), st.integers(0, 3), st.sampled_from([-1, 1]))
def test_a_constant_just_beside_the_true_minimum(weights, power, side):
    x = sp.Symbol("x", nonnegative=True)
    body = (
        weights[0] * sp.exp(-x) + weights[1] * x**power * sp.exp(-2 * x) + weights[2] * sp.cos(3 * x) / (1 + x) + x / 7
    )
    grid = np.linspace(0, 30, 3001)
    start = grid[np.argmin(sp.lambdify(x, body)(grid))]
    with mpmath.workdps(50):
        lowest = mpmath.findroot(sp.lambdify(x, body.diff(x), "mpmath"), start) if start else mpmath.mpf(0)
        least = sp.Rational(str(sp.lambdify(x, body, "mpmath")(lowest)))
    verdict = sr.verify(sp.Ge(body, least + side * sp.Rational(1, 10**25), evaluate=False))
    assert verdict.status == ("proved" if side < 0 else "refuted")


def test_a_leading_term_that_cancels_exactly():
    psi, limit = THREE.ruin_probability(), THREE.approximation("cramer_lundberg")
    assert sr.verify(psi > limit).status == "proved"
    far = sr.verify(psi >= (1 + sp.Rational(1, 10**40)) * limit)
    assert far.status == "refuted"
    assert psi.evalf(far.witness.point, 60) / limit.evalf(far.witness.point, 60) - 1 < 1e-40
    assert sr.verify(psi.equals(psi.expr)).status == "proved"


def test_a_sympy_relation_may_use_the_subjects_names():
    psi, rate = sp.Function("psi"), sp.Symbol("R")
    assert sr.verify(psi(u) <= sp.exp(-rate * u), ERLANG).status == "proved"
    assert sr.verify(psi(u) <= sp.exp(-2 * rate * u), ERLANG).status == "refuted"
    assert [sr.verify(sp.pi < bound).status for bound in (4, 3)] == ["proved", "refuted"]


def test_a_numerical_curve_is_checked_and_never_proved():
    verdict = sr.verify("psi(u) <= 0.9", LOMAX)
    assert (verdict.status, verdict.witness) == ("checked", None)
    assert verdict.points > 100
    assert float(verdict.margin) == pytest.approx(1 - 1 / 1.2 / 0.9, rel=0.02, abs=0)
    assert "not a proof" in repr(verdict)


def test_the_far_tail_of_a_numerical_curve():
    model = sr.CramerLundberg(claims=sr.Gamma(shape=0.5, rate=1), loading=0.5)
    witness = sr.verify("psi(u) <= exp(-(R + 1e-9)*u)", model).witness
    assert float(witness) >= 1e8
    assert witness.left > witness.right


def test_without_time_nothing_passes(monkeypatch):
    monkeypatch.setattr(module, "VERDICT_SECONDS", 0)
    for statement, subject in (("psi(u) <= 1", LOMAX), ("psi(u) <= 1", ERLANG), ("psi(u) <= 1", SYMBOLIC)):
        verdict = sr.verify(statement, subject)
        assert (verdict.status, verdict.points) == ("undecided", 0)


def test_what_has_no_value_on_part_of_the_range_is_not_proved():
    assert sr.verify("log(x - 5) <= log(x - 5) + 1").status == "checked"
    assert sr.verify("log(-1 - x) <= 1").status == "undecided"


@pytest.mark.parametrize(
    ("statement", "subject", "where"),
    [
        ("psi(u) == exp(-R*u)/(1 + theta)", SYMBOLIC, None),
        ("psi(u) <= exp(-beta*u/2)", SYMBOLIC, {theta: (1, oo)}),
        ("psi(u) <= exp(-R*u)", sr.CramerLundberg(claims=sr.Erlang(shape=2, rate=beta), loading=theta), None),
        ("psi(u) <= exp(-R*u)", sr.CramerLundberg(claims=sr.Exponential(rate=beta), premium=c), {c: (1 / beta, oo)}),
        ("psi(u) <= exp(-a*u)", ERLANG, {"a": (0, 0.5)}),
        ("sf(x) <= exp(-x)", sr.Gamma(shape=beta, rate=1), {beta: [0.25, 0.5, 1]}),
        ("(1 + x/a)^-a >= exp(-x)", None, None),
        ("a^2 + b^2 >= 2*a*b", None, {"a": LINE, "b": LINE}),
        ("a^2 >= a", None, {"a": (1, oo)}),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_proved_for_all_parameters(statement, subject, where):
    assert sr.verify(statement, subject, where=where).status == "proved"


def test_a_counterexample_among_parameters():
    psi = SYMBOLIC.ruin_probability()
    witness = sr.verify(psi <= sp.exp(-beta * u / 2), where={theta: (0.999, 5)}).witness
    assert 0.999 <= witness.parameters["theta"] < 1
    at = {beta: witness.parameters["beta"], theta: witness.parameters["theta"], u: witness.point}
    assert abs(witness.left / psi.expr.subs(at).evalf() - 1) < 1e-5
    assert (psi.expr - sp.exp(-beta * u / 2)).subs(at) > 0
    assert set(sr.verify("psi(x + y) <= psi(x)*psi(y)", THREE).witness.parameters) == {"y"}


def test_a_formula_is_not_trusted_where_the_loading_may_be_negative():
    model = sr.CramerLundberg(claims=sr.Exponential(rate=1), premium=c)
    verdict = sr.verify("psi(u) == exp(-(1 - 1/c)*u)/c", model, where={c: (0.999999, 9)})
    assert verdict.status == "refuted"
    assert verdict.witness.parameters["c"] < 1


def test_nor_where_the_mean_may_be_infinite():
    law = sr.Lomax(shape=beta, scale=1)
    verdict = sr.verify("stop_loss(x) == (1 + x)^(1 - beta)/(beta - 1)", law, where={beta: (0.999, 9)})
    assert (verdict.status, verdict.witness.left) == ("refuted", oo)


def test_probabilities_of_counts_are_a_sequence():
    pmf = sr.Poisson(mean=137.5).pmf
    assert sr.verify(pmf <= 0.99999 * pmf(137)).witness.point == 137
    assert sr.verify(sr.Geometric(prob=0.5).pmf > 0).status == "proved"


def test_a_verdict_is_a_value_with_no_truth():
    verdict = sr.verify("psi(u) <= exp(-R*u)/(1 + theta)", ERLANG)
    assert pickle.loads(pickle.dumps(verdict)) == verdict
    assert r"\psi{\left(u \right)} \le" in verdict._repr_latex_()
    with pytest.raises(sr.InvalidParameter, match="status"):
        bool(verdict)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("psi(u) <=", ERLANG), "Cannot read"),
        (("psi(u)", ERLANG), "not a statement"),
        (("psi(u) <= exp(-R*u)", LOMAX), "heavy"),
        (("mu3 > 0", LOMAX), "infinite"),
        (("sf(x) <= theta", LOMAX.claims), "no 'theta'"),
        (("psi(u) <= 1",), "Unknown function"),
        (("a <= b",), "variable is not clear"),
        (("x <= 1", 3), "subject must be"),
        ((True,), "equals"),
        ((ERLANG,), "must compare"),
        (("x <= 1", None, (3, 1)), "empty"),
        (("x <= 1", None, []), "empty"),
        (("x <= 1", None, (1, 2, 3)), "pair"),
        (("x <= 1", None, range(10**12)), "limit"),
        (("sqrt(x - 1) >= 0",), "not a real number"),
        (("quantile(p) >= 0", LOMAX.claims, (0, 2)), "no sense"),
        (("x <= 1", None, (0, 1), {"a": (0, 1)}), "Unknown parameter"),
        (("x <= 1", None, (0, 1), [1]), "where must map"),
        (("psi(u) <= 1", SYMBOLIC, (0, 1), {theta: (-1, 1)}), "does not allow"),
        (("a*x <= b", None, (0, 1), {"a": (0, "b"), "b": (0, "a")}), "depend on each other"),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_bad_input(arguments, words):
    with pytest.raises(sr.SymruinError, match=words):
        sr.verify(*arguments)


def test_a_margin_as_large_as_the_sides_is_put_in_words():
    assert "margin is 1.0e+0" in sr.verify("abs(x**2 - 2) > 0").reason


def test_a_statement_about_a_numerical_quantile():
    assert sr.verify("quantile(p) <= tvar(p)", sr.Erlang(shape=2, rate=2), (0.1, 0.9)).status == "checked"


def test_a_violation_between_the_samples_of_a_parameter():
    statement = "psi(u) <= exp(-R*u)*(1 + 1e4*(theta - 3.3217)**2 - 1e-3)/(1 + theta)"
    witness = sr.verify(statement, SYMBOLIC.subs({beta: 1})).witness
    assert abs(witness.parameters["theta"] - 3.3217) < 3.2e-4


def test_a_lower_bound_refutes_where_the_tail_is_out_of_reach(monkeypatch):
    monkeypatch.setattr(module, "VERDICT_SECONDS", 1.0)
    model = sr.CramerLundberg(claims=sr.Weibull(shape=0.5, scale=1), loading=0.3)
    verdict = sr.verify("psi(u) <= exp(-u/1000)", model)
    assert verdict.witness.bounded == "left"
    assert "left side is at least" in verdict.reason
    assert verdict.witness.point > 9e5


def test_sides_that_have_no_value_in_a_branch():
    law = sr.Exponential(rate=1).limited(30)
    assert sr.verify("hazard(x) == 1", law, over=(0, 2)).status == "proved"
    assert sr.verify("cdf(quantile(p)) == p", law, over=sp.Interval.open(0, 1)).status == "refuted"


@pytest.mark.parametrize("statement", ["mgf(1)*(a - 1) == a", "mgf(1) <= a/(a - 1)"])
def test_a_formula_is_proved_only_where_its_condition_holds(statement):
    law = sr.Exponential(rate=sp.Symbol("a", positive=True))
    inside, across = (sp.Interval.open(low, 5) for low in (1, 1 - sp.Rational(1, 10**12)))
    assert sr.verify(statement, law, where={"a": inside}).status == "proved"
    assert sr.verify(statement, law, where={"a": across}).status != "proved"
