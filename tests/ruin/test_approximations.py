import math

import pytest
import sympy as sp
from scipy import special

import symruin as sr

E = sr.Exponential
beta, theta = sp.symbols("beta theta", positive=True)


def model(claims, loading=0.2):
    return sr.CramerLundberg(claims=claims, intensity=3, loading=loading)


def cumulants(subject, count):
    drift = subject.premium - subject.intensity * subject.claims.mean
    return [drift, *(subject.intensity * subject.claims.moment(k) for k in range(2, count + 1))]


@pytest.mark.parametrize(
    "name", ["cramer_lundberg", "tijms", "de_vylder", "refined_de_vylder", "renyi", "beekman_bowers"]
)
def test_exact_for_exponential_claims(name):
    subject = model(E(rate=beta), theta)
    assert sp.simplify(subject.approximation(name).expr - subject.ruin_probability().expr) == 0


@pytest.mark.parametrize("name", ["tijms", "refined_de_vylder"])
def test_exact_for_two_exponentials(name):
    subject = model(sr.Mixture([E(rate=1), E(rate=3)], weights=[0.3, 0.7]))
    assert abs(subject.approximation(name).evalf(2, 40) / subject.ruin_probability().evalf(2, 40) - 1) < 1e-39


def test_moment_formulas():
    subject, (m1, m2, m3), t, u = model(sr.Uniform(low=0, high=2)), (1, 4 / 3, 2), 0.2, 5
    first = m2 / (2 * t * m1) * (1 + t)
    variance = (m3 / (3 * t * m1) + 2 * (m2 / (2 * t * m1)) ** 2) * (1 + t) - first**2
    expected = {
        "diffusion": math.exp(-2 * t * m1 * u / m2),
        "renyi": math.exp(-2 * t * m1 * u / ((1 + t) * m2)) / (1 + t),
        "beekman_bowers": special.gammaincc(first**2 / variance, u * first / variance) / (1 + t),
    }
    assert {name: subject.approximation(name)(u) for name in expected} == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("claims", "order"),
    [(sr.Gamma(shape=0.5, rate=1), 6), (sr.Weibull(shape=0.7, scale=1e9), 3), (sr.Lomax(shape=7, scale=6), 2)],
)
def test_matched_cumulants_agree(claims, order):
    subject = model(claims)
    replacement = subject.match_cumulants(order)
    for ours, true in zip(cumulants(replacement, 2 * order + 1), cumulants(subject, 2 * order + 1)):
        assert abs((ours / true).evalf(40) - 1) < 1e-38
    u = 5 * claims.mean
    direct = subject.approximation("refined_de_vylder", order=order)
    assert abs(replacement.ruin_probability().evalf(u, 30) / direct.evalf(u, 30) - 1) < 1e-29


def test_matching_in_symbols():
    shape = sp.Symbol("alpha", positive=True)
    subject = model(sr.Lomax(shape=shape, scale=beta), theta)
    values = {shape: 7, beta: 6, theta: sp.Rational(1, 5)}
    curve = subject.approximation("refined_de_vylder")
    assert abs(curve.expr.subs(values).subs(curve.var, 10).evalf(30) / curve.subs(values).evalf(10) - 1) < 1e-28
    intensity = subject.match_cumulants(2).intensity.subs(values)
    assert abs((intensity / subject.subs(values).match_cumulants(2).intensity).evalf(30) - 1) < 1e-28


def test_a_singular_system_gives_the_lower_order_only_if_that_matches():
    # These two values have the moments 2 to 5 of an exponential law, but not moment 6.
    two_values = model(sr.Discrete(values=[1, 3], probs=["27/28", "1/28"]))
    assert cumulants(two_values.match_cumulants(2), 5) == cumulants(two_values, 5)
    # These have only the moments 2 to 4 of one.
    with pytest.raises(sr.NotApplicable, match="singular"):
        model(sr.Discrete(values=[3, 10], probs=["400/427", "27/427"])).match_cumulants(2)


@pytest.mark.parametrize(
    "claims", [sr.Gamma(shape=2.5, rate=1), sr.Uniform(low=0, high=1), sr.Weibull(shape=2, scale=1)]
)
def test_inadmissible_unless_signed(claims):
    subject = model(claims)
    with pytest.raises(sr.NotApplicable, match=r"complex|negative|not positive"):
        subject.approximation("refined_de_vylder")
    signed, u = subject.approximation("refined_de_vylder", signed=True), 10 * claims.mean
    true = subject.ruin_probability()(u)
    assert not signed.expr.has(sp.I)
    assert abs(signed(u) / true - 1) < abs(subject.approximation("de_vylder")(u) / true - 1) / 10


def test_refusals_name_the_cause():
    heavy = model(sr.Lomax(shape=2.5, scale=1))
    with pytest.raises(sr.NotApplicable, match="mu3"):
        heavy.approximation("de_vylder")
    with pytest.raises(sr.InvalidParameter, match="de_vylder"):
        heavy.approximation("vylder")
    with pytest.raises(sr.InvalidParameter, match="order"):
        heavy.approximation("renyi", order=2)


def test_compare():
    subject = model(sr.Lomax(shape=4.5, scale=3))
    table = sr.compare(subject, [1, 20])
    assert set(table.skipped) == {"cramer_lundberg", "tijms", "refined_de_vylder"}
    errors = subject.approximation("renyi")([1, 20]) / subject.ruin_probability()([1, 20]) - 1
    assert table["renyi_error"] == pytest.approx(errors, rel=1e-7)
    assert table.largest_error["renyi"] == pytest.approx(abs(errors).max(), rel=1e-7)
    assert table.ranking == sorted(table.ranking, key=lambda name: max(map(abs, table[f"{name}_error"])))
