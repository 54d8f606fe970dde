"""Matching in a family, the approximations that are compared on request, and comparisons with a user's own."""

import mpmath as mp
import pytest
import sympy as sp

import symruin as sr

a, theta = sp.symbols("a theta", positive=True)
GAMMA = sr.CramerLundberg(claims=sr.Gamma(shape=2.5, rate=1), intensity=3, loading=0.2)
NARROW = sr.CramerLundberg(claims=sr.Discrete(values=[2, 3], probs=[0.5, 0.5]), intensity=3, loading=0.2)
WIDE = sr.CramerLundberg(claims=sr.Gamma(shape=0.5, rate=2), intensity=3, loading=0.2)
ON_REQUEST = ["exponential", "lundberg_expansion", "gamma_de_vylder", "light_traffic", "pade"]


def close(found, wanted):
    return abs(sp.sympify(found).evalf(30) / sp.sympify(wanted).evalf(30) - 1) < 1e-25


@pytest.mark.parametrize(
    ("model", "family", "count"),
    [
        (GAMMA, sr.Exponential, 3),
        *((GAMMA, family, 4) for family in (sr.Lognormal, sr.ParetoI, sr.InverseGamma, sr.InverseGaussian)),
        *((WIDE, family, 4) for family in (sr.Lomax, sr.Weibull, sr.InverseWeibull, sr.LogLogistic, sr.Paralogistic)),
        (NARROW, sr.Gamma, 4),
        (NARROW, sr.Uniform, 4),
        (sr.CramerLundberg(claims=sr.Uniform(low=0, high=2), premium=2), sr.Beta, 5),
    ],
)
def test_a_family_matches_two_more_cumulants_than_it_has_parameters(model, family, count):
    def cumulants(m):
        return [
            m.premium - m.intensity * m.claims.mean,
            *(m.intensity * m.claims.moment(k) for k in range(2, count + 1)),
        ]

    matched = model.match_cumulants(family=family)
    assert type(matched.claims) is family
    assert all(map(close, cumulants(matched), cumulants(model)))


def test_a_match_in_symbols():
    matched = sr.CramerLundberg(claims=sr.Exponential(rate=a), loading=theta).match_cumulants(family=sr.InverseGamma)
    assert matched.claims == sr.InverseGamma(shape=7, scale=12 / a)


@pytest.mark.parametrize(
    ("claims", "options", "error", "words"),
    [
        (sr.Lognormal(mu=0, sigma=1), {"family": sr.Gamma}, sr.NotApplicable, "between 1 and 3/2"),
        (sr.Exponential(rate=1), {"family": sr.Lomax}, sr.NotApplicable, "above 4/3"),
        (sr.Exponential(rate=1), {"family": sr.Beta}, sr.NotApplicable, "five cumulants"),
        (sr.Lomax(shape=4, scale=1), {"family": sr.Gamma}, sr.NotApplicable, "moment 4"),
        (sr.Exponential(rate=1), {"family": sr.Burr}, sr.NotApplicable, "use one of"),
        (sr.Gamma(shape=a, rate=1), {"family": sr.Weibull}, sr.NoClosedForm, "subs"),
        (sr.Exponential(rate=1), {"family": "Gamma"}, sr.InvalidParameter, "class of laws"),
        (sr.Exponential(rate=1), {"family": sr.Gamma, "order": 2}, sr.InvalidParameter, "not both"),
    ],
)
def test_a_match_that_fails_says_why(claims, options, error, words):
    with pytest.raises(error, match=words):
        sr.CramerLundberg(claims=claims, loading=1).match_cumulants(**options)


def test_a_match_needs_a_positive_premium():
    with pytest.raises(sr.NotApplicable, match="No positive premium"):
        sr.CramerLundberg(claims=sr.Lognormal(mu=0, sigma=1), loading=-0.9).match_cumulants(family=sr.Lomax)


@mp.workdps(50)
def test_the_approximations_on_request_by_hand():
    shape, load, u = mp.mpf(5) / 2, mp.mpf(1) / 5, 4
    m1, m2, m3 = (mp.rf(shape, k) for k in (1, 2, 3))

    def transform(s):
        return 1 / s - load * m1 / ((1 + load) * m1 * s - 1 + (1 + s) ** -shape)

    circle = [z / 1000 for z in mp.unitroots(24)]
    series = [sum(transform(s) / s**k for s in circle) / 24 for k in range(4)]
    top, bottom = (side[::-1] for side in mp.pade([c.real for c in series], 1, 2))
    wanted = {
        "exponential": mp.exp(-1 - (2 * m1 * load * u - m2) / mp.sqrt(m2**2 + 4 * load * m1 * m3 / 3)),
        "lundberg_expansion": (1 + (load * u - m2 / (2 * m1)) * 4 * load * m1**2 * m3 / (3 * m2**3))
        * mp.exp(-2 * m1 * load * u / m2),
        "light_traffic": (mp.gammainc(shape + 1, u) - u * mp.gammainc(shape, u)) / (mp.gamma(shape + 1) * (1 + load)),
        "pade": sum(
            mp.polyval(top, r) / mp.polyval(bottom, r, derivative=True)[1] * mp.exp(r * u) for r in mp.polyroots(bottom)
        ).real,
    }
    for name, value in wanted.items():
        assert close(GAMMA.approximation(name).evalf(u), value), name


def test_gamma_de_vylder_for_uniform_claims():
    """The moments 1/3, 1/4 and 1/5 are those of Gamma(13, rate 20) claims at the intensity 200/273."""

    def transform(s):
        rate, drift = mp.mpf(200) / 273, mp.mpf(1) / 4
        return 1 / s - drift / ((drift + rate * 13 / 20) * s - rate * (1 - (1 + s / 20) ** -13))

    model = sr.CramerLundberg(claims=sr.Uniform(low=0, high=1), loading=0.5)
    with mp.workdps(50):
        assert close(model.approximation("gamma_de_vylder").evalf(1), mp.invertlaplace(transform, 1, degree=160))


def test_pade_carries_the_condition_that_it_decays():
    curve = sr.CramerLundberg(claims=sr.Discrete(values=[1, 5], probs=[1 - a, a]), loading=1).approximation("pade")
    rare, common = sp.Rational(1, 100), sp.Rational(1, 30)
    assert curve.expr.subs({a: common, curve.var: 1}) is sp.nan
    assert close(curve.expr.subs({a: rare, curve.var: 1}), curve.subs(a=rare).evalf(1))
    with pytest.raises(sr.NotApplicable, match="does not decay"):
        curve.subs(a=common)


def test_the_approximations_on_request_are_compared_only_then():
    model = sr.CramerLundberg(claims=sr.Erlang(shape=2, rate=1), loading=1)
    usual, every = (set(sr.compare(model, [1], chosen).ranking) for chosen in (None, "all"))
    assert every - usual == set(ON_REQUEST)


def test_a_comparison_with_a_users_own():
    model = sr.CramerLundberg(claims=sr.Exponential(rate=1), loading=1)
    own = {"text": "exp(-u)/2", "tree": sp.exp(-sp.Symbol("u") / 2), "name": "renyi", "none": "subexponential"}
    for true in (model, model.ruin_probability()):
        table = sr.compare(true, [2], own)
        assert table.ranking == ["name", "text", "tree"]
        assert list(table.skipped) == ["none"]
        assert table.largest_error["text"] == pytest.approx(float(1 - mp.exp(-1)), rel=1e-12)
    assert sr.compare(model.claims.cdf, [1], {"cdf": "x/2"}).largest_error["cdf"] == pytest.approx(0.20901164657)
    total = sr.Compound(counts=sr.Geometric(prob=0.5), claims=model.claims)
    assert sr.compare(total.sf, [3], ["normal", "asymptotic"]).ranking == ["asymptotic", "normal"]


@pytest.mark.parametrize(
    ("true", "chosen", "words"),
    [
        (GAMMA, {"mine": "exp(-x)"}, "write it in u"),
        (GAMMA, {"mine": "de_vilder"}, "de_vylder"),
        (GAMMA, {"u": "exp(-u)"}, "another column"),
        (GAMMA, 3, "list of names"),
        (GAMMA.claims.cdf, None, "no built-in"),
        (GAMMA.claims.cdf, {"mine": "normal"}, "built-in names need"),
    ],
)
def test_a_comparison_refuses_what_it_cannot_read(true, chosen, words):
    with pytest.raises(sr.InvalidParameter, match=words):
        sr.compare(true, [1], chosen)


def test_central_moments():
    assert [sr.Poisson(mean=a).central_moment(k).expand() for k in range(5)] == [1, 0, a, a, 3 * a**2 + a]
    assert sr.Uniform(low=1, high=3).central_moment(4) == sp.Rational(1, 5)
    assert sr.Lomax(shape=3, scale=1).central_moment(3) is sp.oo
    with pytest.raises(sr.NotApplicable, match="infinite mean"):
        sr.Lomax(shape=1, scale=1).central_moment(2)


@pytest.mark.parametrize(
    "counts", [sr.Binomial(size=5, prob=0.25), sr.Logarithmic(prob=0.5), sr.ZeroModified(sr.Poisson(mean=2), p0=0.5)]
)
def test_panjers_constants_give_the_ratio_of_probabilities(counts):
    first, second = counts.panjer
    assert close(first + second / 3, counts.pmf.evalf(3) / counts.pmf.evalf(2))


def test_a_count_outside_panjers_class_has_no_constants():
    with pytest.raises(sr.NotApplicable, match="class"):
        _ = sr.Binomial(size=3, prob=1).panjer
