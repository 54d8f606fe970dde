"""What is read through `law.measure`: how a law is made, and facts that may be unknown."""

import pytest
import sympy as sp

import symruin as sr

ONE, TWO = sr.Exponential(rate=1), sr.Exponential(rate=2)
a = sp.Symbol("a", positive=True)

RATE_TWO = [
    TWO,
    sr.Gamma(shape=1, rate=2),
    sr.Weibull(shape=1, scale=0.5),
    sr.TransformedGamma(shape1=1, shape2=1, scale=0.5),
    sr.PhaseType(initial=[1], generator=[[-2]]),
    sr.PhaseType(initial=[0.25, 0.75], generator=[[-5, 3], [1, -3]]),
    sr.Custom(sf="exp(-2*x)"),
    sr.Custom(pdf="2*exp(-2*x)"),
    sr.Custom(laplace="2/(2 + s)"),
    sr.Custom(sf="exp(-x)").scaled(0.5),
    sr.Custom(sf="exp(-3*x)").esscher(1),
    sr.Weibull(shape=1, scale=0.5).residual(3),
    sr.Mixture([TWO, sr.Weibull(shape=1, scale=0.5)], weights=[0.5, 0.5]),
    TWO.equilibrium(),
    sr.Compound(counts=sr.ZeroTruncated(sr.Geometric(prob=0.5)), claims=sr.Exponential(rate=4)),
]


@pytest.mark.parametrize("law", RATE_TWO, ids=repr)
def test_an_exponential_law_is_known_however_it_is_written(law):
    assert law.measure.exponential_rate == 2
    assert law.measure.gamma == (1, 2)


@pytest.mark.parametrize(
    "law",
    [
        sr.Erlang(shape=2, rate=1),
        sr.Gamma(shape=a, rate=1),
        sr.Weibull(shape=a, scale=1),
        sr.Lognormal(mu=0, sigma=1),
        sr.Geometric(prob=0.5),
        sr.PhaseType(initial=[0.5], generator=[[-2]]),
        sr.Mixture([ONE, TWO], weights=[0.5, 0.5]),
        ONE.excess(1),
        ONE.shifted(1),
        ONE.limited(1),
    ],
    ids=repr,
)
def test_no_other_law_has_an_exponential_rate(law):
    assert law.measure.exponential_rate is None


def test_a_symbolic_rate_is_found():
    assert sr.Weibull(shape=1, scale=a).measure.exponential_rate == 1 / a


@pytest.mark.parametrize("claims", [RATE_TWO[i] for i in (2, 4, 5, 6)], ids=repr)
def test_the_density_of_the_ruin_time_has_a_formula_for_any_exponential_claims(claims):
    model = sr.CramerLundberg(claims=claims, loading=0.2)
    density = model.ruin_time(2).pdf
    assert density.closed
    integral = sp.Integral(density.expr, (density.var, 0, 3)).evalf(12)
    assert float(integral) * model.ruin_probability()(2) == pytest.approx(
        model.ruin_probability(horizon=3)(2), rel=1e-9
    )


def test_a_law_says_how_it_is_made():
    signed = sr.Mixture([ONE, TWO, sr.Exponential(rate=3)], weights=[2, -1, 0]).measure
    assert signed.signed and signed.parts == ((2, ONE.measure), (-1, TWO.measure))
    assert ONE.measure.parts == () and not ONE.measure.signed
    assert ONE.equilibrium().measure.equilibrium_of == ONE.shifted(1).measure.shifted_from == ONE.measure
    counts = sr.Binomial(size=3, prob=0.5)
    assert sr.Compound(counts=counts, claims=ONE).measure.random_sum == (counts.measure, ONE.measure)
    assert counts.measure.binomial == (3, sp.S.Half)


def test_a_fact_that_hangs_on_a_symbol_is_unknown():
    assert [sr.Lomax(shape=shape, scale=1).measure.has_moment(2) for shape in (3, 2, a)] == [True, False, None]
    weibulls = [sr.Weibull(shape=shape, scale=1).measure for shape in (0.5, 2, a)]
    assert [law.heavy_tailed for law in weibulls] == [law.subexponential for law in weibulls] == [True, False, None]


def test_the_laws_of_a_model_are_transformed_like_any_other():
    # With exponential claims the deficit has their law.
    deficit = sr.CramerLundberg(claims=TWO, loading=0.2).deficit_at_ruin(1)
    assert deficit.shifted(1).sf(2) == pytest.approx(TWO.sf(1), rel=1e-12)
