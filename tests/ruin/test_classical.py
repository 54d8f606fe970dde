import math

import numpy as np
import pytest
import sympy as sp

import symruin as sr

E = sr.Exponential
beta, theta = sp.symbols("beta theta", positive=True)


def model(claims, loading=0.2):
    return sr.CramerLundberg(claims=claims, loading=loading)


def close(value, rel):
    return pytest.approx(value, rel=rel, abs=0)


@pytest.mark.parametrize(
    ("claims", "loading", "points"),
    [
        (sr.Mixture([E(rate=1), E(rate="1.000000000001")], weights=[0.5, 0.5]), 0.2, [1, 1400]),
        (sr.Erlang(shape=7, rate=7e-9), 1e-9, [1e9, 1e20]),
        (sr.Erlang(shape=3, rate=3e6), 1e6, [1e-6, 7e-5]),
        (sr.Uniform(low=1, high=3), 0.25, [1, 3, 25]),
        (sr.Discrete(values=[1], probs=[1]), 1000, [1, 10.5, 25]),
        (sr.Mixture([E(rate=1), sr.Discrete(values=[0, 2], probs=[0.5, 0.5])], weights=[0.5, 0.5]), 0.1, [2, 9]),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_exact_and_numerical_inversion_agree(claims, loading, points):
    exact, numerical = (model(claims, loading).ruin_probability(method=m) for m in ("exact", "inversion"))
    for u in points:
        true = exact.evalf(u, 35)
        assert abs(numerical.evalf(u, 30) / true - 1) < 1e-30
        assert exact(u) == close(float(true), 1e-12)
        assert numerical(u) == close(float(true), 1e-10)


@pytest.mark.parametrize(
    "claims",
    [
        sr.Lognormal(mu=0, sigma=0.05),
        sr.ParetoI(shape=1.5, min=0.3),
        sr.Discrete(values=[0.13, 0.27, 1.01], probs=[0.5, 0.3, 0.2]),
        sr.InverseGaussian(mean=1, shape=0.1),
        sr.Erlang(shape=2000, rate=2000),
    ],
    ids=repr,
)
def test_the_lattice_and_its_proof_agree_with_inversion(claims):
    u = np.array([0.5, 1, 3, 30])
    lattice = model(claims).ruin_probability(method="lattice")
    values = model(claims).ruin_probability()(u)
    assert lattice(u) == close(values, 1e-6)
    box = lattice.enclose(3)
    assert box.lower < values[2] < box.upper < 1.001 * box.lower


def test_the_far_tails_reach_their_asymptotes():
    light, heavy = model(sr.Weibull(shape=2, scale=1)), model(sr.Lomax(shape=2.7, scale=1))
    assert light.ruin_probability()(800) == close(light.approximation("cramer_lundberg")(800), 1e-10)
    assert heavy.ruin_probability()(1e60) == close(heavy.approximation("subexponential")(1e60), 1e-10)
    data = model(sr.Empirical(np.random.default_rng(3).gamma(2, size=300)))
    assert data.ruin_probability()(2500) == close(data.approximation("cramer_lundberg")(2500), 1e-6)
    assert 0 < data.ruin_probability()(2500) < 1e-100


def test_data_say_how_far_they_got():
    psi = model(sr.Empirical(np.random.default_rng(3).lognormal(size=300))).ruin_probability()
    with pytest.raises(sr.PrecisionError, match=r"Only \d+ digits"):
        psi.evalf(3, 30)


def test_formula_up_to_a_point():
    psi = model(sr.Discrete(values=[1], probs=[1]), 1).ruin_probability()
    value = psi.expr_up_to(2).subs(psi.var, sp.Rational(3, 2))
    assert sp.simplify(value - (1 - (sp.exp(sp.Rational(3, 4)) - sp.exp(sp.Rational(1, 4)) / 4) / 2)) == 0
    with pytest.raises(sr.NoClosedForm):
        _ = psi.expr


def test_symbolic_degree_three_is_a_sum_over_roots():
    psi = model(sr.Erlang(shape=3, rate=beta), theta).ruin_probability()
    value = psi.expr.subs({beta: 2, theta: 1, psi.var: 3}).evalf(20)
    assert psi.expr.has(sp.RootSum)
    assert abs(value / psi.subs(beta=2, theta=1).evalf(3) - 1) < 1e-18


@pytest.mark.parametrize("certain", [model(E(rate=1), 0), model(E(rate=1), -0.5), model(sr.Lomax(shape=1, scale=1))])
def test_certain_ruin_is_an_answer(certain):
    assert certain.ruin_probability()([0, 1e9]).tolist() == [1, 1]
    assert "certain" in certain.ruin_probability().method
    assert certain.capital(0.01) is sp.oo
    with pytest.raises(sr.NotApplicable, match="ruin is certain"):
        certain.adjustment_coefficient()


def test_no_adjustment_coefficient_says_why():
    with pytest.raises(sr.NotApplicable, match="heavy"):
        model(sr.Lognormal(mu=0, sigma=1)).adjustment_coefficient()
    with pytest.raises(sr.NotApplicable, match="domain ends"):
        model(sr.InverseGaussian(mean=1, shape=1), 5).adjustment_coefficient()


def test_a_named_engine_is_used_or_refused():
    with pytest.raises(sr.NotApplicable, match="rational"):
        model(sr.Lomax(shape=2, scale=1)).ruin_probability(method="exact")
    with pytest.raises(sr.InvalidParameter, match="talbot"):
        model(E(rate=1)).ruin_probability(method="talbot")
    assert model(E(rate=1)).ruin_probability(method="lattice").method.startswith("lattice")


@pytest.mark.parametrize("income", [{}, {"premium": 2, "loading": 1}, {"premium": -1}])
def test_exactly_one_valid_income(income):
    with pytest.raises(sr.InvalidParameter, match="premium"):
        sr.CramerLundberg(claims=E(rate=1), **income)


@pytest.mark.parametrize("claims", [sr.Erlang(shape=3, rate=2), sr.Lomax(shape=3, scale=2), sr.Uniform(low=0, high=2)])
def test_capital_and_loading_are_inverse_to_psi(claims):
    capital = model(claims).capital(0.005)
    assert abs(model(claims).ruin_probability().evalf(capital, 20) * 200 - 1) < 1e-19
    assert float(model(claims, 7).loading_for(capital, 0.005)) == close(0.2, 1e-10)


def test_capital_for_data():
    data = model(sr.Empirical(np.random.default_rng(3).lognormal(size=300)))
    assert data.ruin_probability()(float(data.capital(0.005))) == close(0.005, 1e-5)
    assert float(data.loading_for(data.capital(0.005).evalf(7), 0.005)) == close(0.2, 1e-5)


def test_maximal_loss():
    claims = sr.Gamma(shape=2.5, rate=1)
    loss, mu = model(claims, theta).maximal_loss(), [claims.moment(k) for k in range(5)]
    third = mu[4] / (4 * theta * mu[1]) + 3 * (mu[2] / (theta * mu[1])) ** 3 / 4 + mu[2] * mu[3] / (theta * mu[1]) ** 2
    assert sp.simplify(loss.moment(3) - third) == 0
    assert loss.subs(theta=0.2).sf(3) == close(model(claims).ruin_probability(method="lattice")(3), 1e-6)
    assert model(claims).maximal_loss().cdf(0) == close(1 / 6, 1e-12)


def test_lundberg_bound_and_transforms():
    exponential = model(E(rate=1), 1)
    assert exponential.bound("lundberg")(3) == close(math.exp(-1.5), 1e-12)
    assert exponential.ruin_probability().transform(2) == close(0.2, 1e-12)
    assert exponential.survival_probability().transform(2) == close(0.3, 1e-12)


@pytest.mark.parametrize(
    "claims", [sr.Erlang(shape=28, rate=2.65).shifted(0.19), sr.Erlang(shape=3, rate=2.65).limited(1.19)], ids=repr
)
def test_delays_of_high_order_or_with_constants_do_not_take_long_sums(claims):
    model, u = sr.CramerLundberg(claims=claims, loading=0.5), np.array([0.5, 9.0, 30.0])
    assert model.ruin_probability()(u) == pytest.approx(model.ruin_probability(method="lattice")(u), rel=1e-6, abs=0)


def test_a_deductible_on_exponential_claims_leaves_the_formula_short():
    rate = sp.Symbol("beta", positive=True)
    psi = sr.CramerLundberg(claims=sr.Exponential(rate=rate).excess(2), loading=1).ruin_probability()
    assert psi.expr == sp.exp(-rate * psi.var / 2) / 2


@pytest.mark.parametrize(
    "claims", [sr.Empirical([0.326, 5.52, 1.55]), sr.Lognormal(mu=0, sigma=1).limited(5)], ids=repr
)
def test_a_capital_among_many_kinks(claims):
    model = sr.CramerLundberg(claims=claims, loading=0.2)
    assert model.ruin_probability(method="lattice")(float(model.capital(0.01))) == pytest.approx(0.01, rel=1e-6)
