import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

import symruin as sr
from symruin.engines.walk.walk_lattice import WalkLattice


def evenly(*values):
    return sr.Discrete(values=values, probs=[sp.Rational(1, len(values))] * len(values))


def model(claims, waits, loading="1/5", **options):
    price = {} if "premium" in options else {"loading": loading}
    return sr.SparreAndersen(claims=claims, waits=waits, **price, **options)


EXPONENTIAL = sr.Exponential(rate=1)
ERLANG = sr.Erlang(shape=2, rate=2)
MIXTURE = sr.Mixture([EXPONENTIAL, sr.Exponential(rate=3)], weights=[0.5, 0.5])
GAMMA = sr.Gamma(shape=2.5, rate=2.5)
LOMAX = sr.Lomax(shape=3, scale=2)
UNIFORM = sr.Uniform(low=0, high=2)
BATCHES = sr.Mixture([ERLANG, evenly(0)], weights=[0.75, 0.25])
SAMPLE = sr.Empirical(np.random.default_rng(1).lognormal(size=2000).round(7))


@pytest.mark.parametrize(
    ("claims", "waits", "options"),
    [
        (sr.Erlang(shape=5, rate=5), evenly(1), {}),
        (ERLANG, evenly(1), {"loading": 20}),
        (MIXTURE, LOMAX, {}),
        (BATCHES, BATCHES, {}),
        (ERLANG, UNIFORM, {"first_wait": LOMAX}),
        (ERLANG, GAMMA, {"first_wait": "stationary"}),
        (LOMAX, sr.Erlang(shape=4, rate=4), {}),
        (LOMAX, ERLANG, {"first_wait": MIXTURE}),
        (LOMAX, ERLANG, {"first_wait": "stationary"}),
        (GAMMA, BATCHES, {"first_wait": evenly(0, 1)}),
        (UNIFORM, ERLANG, {}),
        (evenly(1, 3), ERLANG, {}),
        (evenly(0, 1, 3), evenly(1, 2), {"premium": 1}),
        (evenly(0, 1, 3), evenly(1, 2), {"premium": 1, "first_wait": evenly(0, 1)}),
    ],
    ids=str,
)
def test_the_lattice_agrees_with_the_other_methods(claims, waits, options):
    subject, u = model(claims, waits, **options), [0, 1, 3, 12]
    assert not subject.ruin_probability().method.startswith("lattice")
    assert_allclose(subject.ruin_probability(method="lattice")(u), subject.ruin_probability()(u), rtol=1e-6)


@pytest.mark.parametrize("first_wait", [None, "stationary", MIXTURE])
def test_both_factorisations_agree_to_forty_digits(first_wait):
    subject = model(sr.Erlang(shape=3, rate=3), sr.Erlang(shape=4, rate=1), first_wait=first_wait)
    exact, inverted = (subject.ruin_probability(method=m).evalf(7, digits=40) for m in ("exact", "inversion"))
    assert abs(exact / inverted - 1) < 1e-38


def test_a_repeated_root_gives_a_polynomial_factor():
    # With these weights Lundberg's equation has the double root 9/8.
    laws = [sr.Erlang(shape=k, rate=1) for k in (1, 2, 3)]
    subject = model(sr.Mixture(laws, weights=["11/32", "621/1024", "51/1024"]), ERLANG, premium=4)
    psi = subject.ruin_probability()
    assert psi.expr.coeff(sp.exp(-9 * psi.var / 8)).has(psi.var)
    assert_allclose(psi([0, 1]), subject.ruin_probability(method="inversion")([0, 1]), rtol=1e-10)


@pytest.mark.parametrize("claims", [MIXTURE, LOMAX, UNIFORM], ids=str)
def test_exponential_waits_give_the_classical_model(claims):
    classical = sr.CramerLundberg(claims=claims, intensity=2, premium=3).ruin_probability()
    waits = sr.Exponential(rate=2)
    for first_wait in (None, "stationary", waits):
        assert model(claims, waits, premium=3, first_wait=first_wait).ruin_probability() == classical
    # A wait that is 0 or exponential makes geometric batches, whose loss is classical after the first of them.
    nearly = sr.Mixture([waits, evenly(0)], weights=[1 - sp.Rational(1, 10**14), sp.Rational(1, 10**14)])
    assert_allclose(model(claims, nearly, premium=3).ruin_probability()([0, 3]), classical([0, 3]), rtol=1e-10)


@pytest.mark.parametrize(("money", "time"), [(10**9, sp.Rational(1, 10**6)), (sp.Rational(1, 10**7), 365)])
@pytest.mark.parametrize(("claim_shape", "wait_shape"), [(2, 3), (2, 2.5), (2.5, 3), (2.5, 3.5)])
def test_units_change_nothing(money, time, claim_shape, wait_shape):
    def psi(money, time):
        claims, waits = sr.Gamma(shape=claim_shape, scale=money), sr.Gamma(shape=wait_shape, scale=time)
        return model(claims, waits, premium=sp.S(2) * money / time).ruin_probability()([0, float(4 * money)])

    assert_allclose(psi(money, time), psi(1, 1), rtol=1e-10 if (claim_shape, wait_shape) != (2.5, 3.5) else 1e-6)


def test_a_tiny_loading():
    subject = model(EXPONENTIAL, UNIFORM, "0.001")
    with mpmath.workdps(40):
        top = mpmath.mpf("2.002")
        rate = mpmath.findroot(lambda r: (-mpmath.expm1(-top * r) / (top * r) - 1) / r + 1, 0.0015)
        expected = (1 - rate) * mpmath.exp(-1000 * rate)
        assert abs(mpmath.mpf(subject.ruin_probability().evalf(1000, digits=30)) / expected - 1) < 1e-29
    assert_allclose(subject.ruin_probability(method="lattice")(1000), float(expected), rtol=1e-6)


def test_the_gamblers_ruin():
    psi = model(evenly(0, 0, 2), evenly(1), premium=1).ruin_probability()
    assert psi([0, 0.999, 1, 10]).tolist() == [0.5, 0.5, 0.25, 2.0**-11]
    thirds = model(evenly(0, 0, "2/3"), evenly(1), premium="1/3").ruin_probability(method="lattice")
    assert_allclose(float(thirds.evalf("1/3", digits=8)), 0.25, rtol=1e-7)


def test_atoms_in_both_laws_make_jumps():
    claims = sr.Mixture([evenly(2), UNIFORM], weights=[0.25, 0.75])
    psi = model(claims, evenly(1), premium=1.5).ruin_probability()
    start, before, after = psi([0, 0.5 - 1e-12, 0.5])
    # The only path that just survives from 1/2 starts with the claim 2, and then never falls again.
    assert_allclose(before - after, 0.25 * (1 - start), rtol=1e-5)


def test_data_with_fixed_waits_solve_the_equation_of_the_first_claim():
    psi = model(SAMPLE, evenly(1), premium=2.3).ruin_probability()
    left = (4.3 - SAMPLE.data).round(7)
    assert_allclose(psi(2), (np.sum(left < 0) + psi(left[left >= 0]).sum()) / len(left), rtol=2e-6)


def test_many_pairs_of_data_are_summed_where_a_step_of_zero_defeats_the_lattice(monkeypatch):
    waits = sr.Empirical([*SAMPLE.data[:1000], *[0.5] * 9])
    claims = sr.Empirical([*SAMPLE.data[1000:1500], *[2] * 9])
    summed = model(claims, waits, premium=4).ruin_probability()(0)
    monkeypatch.setattr("symruin.core.limits.MANY_STEP_PAIRS", 0)
    assert model(claims, waits, premium=4).ruin_probability()([0])[0] == pytest.approx(summed, rel=1e-6, abs=0)


def test_data_with_an_outlier_at_zero_capital():
    subject = model(sr.Empirical([*SAMPLE.data[:100], 150]), ERLANG, 1)
    assert_allclose(subject.ruin_probability(method="lattice")(0), subject.ruin_probability()(0), rtol=1e-6)


def test_few_values_with_no_common_span():
    subject = model(evenly(1, 3), evenly(1), premium=2.7234567)
    # The second point is a jump, and the walk has all but surely escaped after 120 claims.
    u = [0, 0.2765433, 1]
    assert_allclose(subject.ruin_probability()(u), subject.ruin_probability(by_claim=120)(u), rtol=1e-6)


def test_a_law_from_scipy():
    from scipy import stats

    law, native = sr.from_scipy(stats.rice(0)), sr.Weibull(shape=2, scale=sp.sqrt(2))
    assert_allclose(model(law, ERLANG).ruin_probability()(3), model(native, ERLANG).ruin_probability()(3), rtol=1e-6)


def test_unbounded_densities_at_zero():
    law = sr.Gamma(shape=0.5, rate=1)
    start = model(law, law, premium=2).ruin_probability()(0)
    # Spitzer's identity, in which each sum's sign has a beta law.
    series = sum(mpmath.betainc(n / 2, n / 2, 0, 1 / 3, regularized=True) / n for n in range(1, 400))
    assert_allclose(start, float(1 - mpmath.exp(-series)), rtol=1e-6)


def test_claims_that_the_premium_always_covers():
    assert model(UNIFORM, evenly(1), premium=2).ruin_probability()([0, 1]).tolist() == [0, 0]
    assert model(evenly(1), evenly(1), premium=1).ruin_probability()(0) == 0
    assert model(UNIFORM, evenly(1), premium=2, first_wait="stationary").ruin_probability()(1) == 0.125
    delayed = model(UNIFORM, evenly(1), premium=2, first_wait=EXPONENTIAL).ruin_probability()
    assert_allclose(delayed(0), np.exp(-1), rtol=1e-10)
    with pytest.raises(sr.NotApplicable, match="no claim exceeds"):
        model(UNIFORM, evenly(1), premium=2).adjustment_coefficient()


def test_ruin_is_certain_without_a_positive_loading():
    assert model(ERLANG, UNIFORM, 0).ruin_probability()(50) == 1
    assert model(sr.Lomax(shape=1, scale=1), UNIFORM, premium=9).capital(0.1) is sp.oo


@pytest.mark.parametrize("claim_shape", [1, 2])
@pytest.mark.parametrize("wait_shape", [2, sp.Rational(1, 2)])
def test_symbols_in_a_formula(claim_shape, wait_shape):
    beta, theta = sp.symbols("beta theta", positive=True)
    subject = model(sr.Erlang(shape=claim_shape, rate=beta), sr.Gamma(shape=wait_shape, rate=1), theta)
    psi, values = subject.ruin_probability(), {beta: 3, theta: sp.Rational(1, 4)}
    by_formula = psi.expr.subs(values).subs(psi.var, 2).evalf(25)
    assert abs(by_formula / subject.subs(values).ruin_probability().evalf(2, digits=25) - 1) < 1e-22


@pytest.mark.parametrize(
    "subject",
    [model(ERLANG, GAMMA, first_wait=UNIFORM), model(GAMMA, ERLANG, first_wait="stationary"), model(GAMMA, UNIFORM)],
    ids=str,
)
def test_the_exponential_asymptote(subject):
    assert_allclose(subject.approximation("cramer_lundberg")(30), subject.ruin_probability()(30), rtol=2e-6)
    rate = float(subject.adjustment_coefficient())
    assert_allclose(subject.claims.mgf(rate) * subject.waits.laplace(float(subject.premium) * rate), 1, rtol=1e-10)


def test_the_subexponential_asymptote():
    subject = model(LOMAX, ERLANG)
    assert_allclose(subject.approximation("subexponential")(1e7), subject.ruin_probability()(1e7), rtol=1e-5)
    assert "subexponential" in str(sr.compare(subject, at=[10, 100]))


def test_capital_and_loading_reach_their_target():
    subject = model(ERLANG, GAMMA, first_wait="stationary")
    assert_allclose(subject.ruin_probability()(float(subject.capital(0.01))), 0.01, rtol=1e-10)
    loading = float(subject.loading_for(10, 0.01))
    assert_allclose(model(ERLANG, GAMMA, loading, first_wait="stationary").ruin_probability()(10), 0.01, rtol=1e-9)


@pytest.mark.parametrize(
    "subject",
    [
        model(ERLANG, GAMMA, 1),
        model(GAMMA, ERLANG, 1, first_wait=MIXTURE),
        model(GAMMA, UNIFORM, 1, first_wait="stationary"),
    ],
    ids=str,
)
def test_the_maximal_loss(subject):
    loss, (nodes, weights) = subject.maximal_loss(), np.polynomial.legendre.leggauss(120)
    u, weights = 25 * (nodes + 1) ** 2 / 4, weights * 25 * (nodes + 1) / 2
    psi = subject.ruin_probability()(u)
    assert_allclose([float(loss.moment(k)) for k in (1, 2)], [weights @ psi, weights @ (2 * u * psi)], rtol=2e-6)
    assert_allclose(loss.stop_loss(1), weights @ subject.ruin_probability()(u + 1), rtol=5e-6)


def test_a_heavy_tail_costs_the_loss_a_moment():
    assert model(LOMAX, ERLANG).maximal_loss().moment(2) is sp.oo


@pytest.mark.parametrize(
    ("subject", "options", "width"),
    [
        (model(ERLANG, GAMMA), {}, 1e-12),
        (model(LOMAX, sr.Erlang(shape=3, rate=3)), {}, 1e-2),
        (model(GAMMA, BATCHES), {}, 1e-2),
        (model(GAMMA, UNIFORM, 1), {}, 0.1),
        (model(GAMMA, UNIFORM, 1, first_wait="stationary"), {}, 0.1),
        (model(LOMAX, UNIFORM), {"by_claim": 3}, 1e-2),
        (model(evenly(0, 1, 3), evenly(1, 2), premium=1), {"method": "lattice"}, 1e-8),
    ],
    ids=str,
)
def test_enclosures_hold_the_value(subject, options, width):
    psi = subject.ruin_probability(**options)
    box, value = psi.enclose(2, rtol=width), psi(2)
    assert box.lower <= value * (1 + 1e-12)
    assert box.upper >= value * (1 - 1e-12)


def test_a_model_is_a_value():
    subject = model(GAMMA, ERLANG, first_wait="stationary")
    assert sr.parse(repr(subject)) == subject == pickle.loads(pickle.dumps(subject))
    for thing in (subject.ruin_probability(), subject.maximal_loss(), model(ERLANG, GAMMA).adjustment_coefficient()):
        assert pickle.loads(pickle.dumps(thing)) == thing


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: model(ERLANG, evenly(0)), sr.InvalidParameter, "always zero"),
        (lambda: model(ERLANG, sr.Lomax(shape=1, scale=1)), sr.InvalidParameter, "no finite mean"),
        (lambda: model(ERLANG, 3), sr.InvalidParameter, "waits must be a law"),
        (lambda: model(ERLANG, ERLANG, first_wait="steady"), sr.InvalidParameter, "'stationary'"),
        (lambda: model(ERLANG, ERLANG).ruin_probability(horizon=5), sr.NotApplicable, "simulate"),
        (lambda: model(GAMMA, UNIFORM).ruin_probability(method="exact"), sr.NotApplicable, "rational"),
        (lambda: model(LOMAX, ERLANG).adjustment_coefficient(), sr.NotApplicable, "heavy"),
        (lambda: model(ERLANG, ERLANG).approximation("subexponential"), sr.NotApplicable, "subexponential tail"),
        (lambda: model(ERLANG, ERLANG).approximation("tijms"), sr.InvalidParameter, "cramer_lundberg"),
        (lambda: model(evenly(0, 3), evenly(1)).approximation("cramer_lundberg"), sr.NotApplicable, "lattice"),
        (lambda: model(LOMAX, UNIFORM).ruin_probability().enclose(1), sr.PrecisionError, "No proof"),
        (lambda: model(GAMMA, UNIFORM).ruin_probability().expr, sr.NoClosedForm, "no formula"),
    ],
)
def test_refusals(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_ruin_at_the_first_claim():
    waits = sr.Mixture([EXPONENTIAL, sr.Exponential(rate=4)], weights=[0.5, 0.5])
    psi = model(sr.Exponential(rate=1.4), waits, premium=2).ruin_probability(by_claim=1)
    assert psi.expr == sp.Rational(275, 646) * sp.exp(-sp.Rational(7, 5) * psi.var)
    heavy = sr.CramerLundberg(claims=LOMAX, premium=2).ruin_probability(by_claim=1)
    with mpmath.workdps(30):
        expected = mpmath.quad(lambda w: mpmath.exp(-w) * (1 + (3 + 2 * w) / 2) ** -3, [0, 5, mpmath.inf])
        assert abs(mpmath.mpf(heavy.evalf(3, digits=25)) / expected - 1) < 1e-24


@pytest.mark.parametrize(
    ("subject", "count"),
    [
        (model(sr.Erlang(shape=3, rate=3), GAMMA), 5),
        (model(MIXTURE, UNIFORM, first_wait="stationary"), 12),
        (model(LOMAX, ERLANG, first_wait=MIXTURE), 4),
        (model(UNIFORM, ERLANG, -0.3), 3),
        (model(evenly(1, 3), evenly(1), premium=2.5), 9),
        (sr.CramerLundberg(claims=sr.Lomax(shape=0.8, scale=1), premium=2), 6),
    ],
    ids=str,
)
def test_ruin_by_a_claim_agrees_with_the_lattice(subject, count):
    found, lattice = (subject.ruin_probability(by_claim=count, method=m)([0, 1, 3]) for m in ("auto", "lattice"))
    assert_allclose(lattice, found, rtol=1e-6)


def test_ruin_by_a_claim_without_a_loading_follows_the_ballot_theorem():
    # With symmetric continuous steps, the chance of staying below 0 is Sparre Andersen's C(2n, n)/4ⁿ.
    for law, count, rtol in ((ERLANG, 100, 1e-10), (UNIFORM, 7, 1e-6)):
        staying = 1 - model(law, law, 0).ruin_probability(by_claim=count)(0)
        assert_allclose(staying, float(sp.binomial(2 * count, count) / 4**count), rtol=5 * rtol)


def test_ruin_by_a_late_claim_is_ultimate_ruin():
    subject = model(MIXTURE, ERLANG, 2)
    assert_allclose(subject.ruin_probability(by_claim=150)([0, 4]), subject.ruin_probability()([0, 4]), rtol=1e-10)


def test_a_short_window_on_fine_grids_and_a_long_one_on_coarse_grids():
    subject, u = model(sr.Lomax(shape=1.5, scale=1), ERLANG, loading=0.05), np.array([1.0, 2])
    with np.errstate(all="ignore"):
        values, errors = WalkLattice(*subject._steps, None)._by_two_windows(u, 2.0, 2e-7)
    assert (abs(values - subject.ruin_probability()(u)) <= errors).all()
    assert (errors < 5e-7 * values).all()


def test_thousands_of_claims():
    subject = model(EXPONENTIAL, ERLANG, loading=0.5)
    assert_allclose(subject.ruin_probability(by_claim=5000)(5), subject.ruin_probability()(5), 1e-6)


def test_rounded_data_with_fixed_waits_keep_their_stairs():
    cents = np.round(np.random.default_rng(2).uniform(0.2, 4, 60) * 1e4).astype(int)
    income = int(1.4 * cents.mean())
    # Lindley's recursion on the whole numbers that the data are multiples of.
    psi = np.zeros(120_000)
    for _ in range(9):
        padded = np.concatenate([np.ones(40_000), psi, np.zeros(income)])
        psi = sum(padded[40_000 + income - size :][: len(psi)] for size in cents) / len(cents)
    subject = model(sr.Empirical(cents / 1e4), evenly(1), premium=income / 1e4)
    assert subject.ruin_probability(by_claim=9)(0) == pytest.approx(psi[0], rel=1e-6, abs=0)
