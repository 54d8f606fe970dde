import math
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import sympy as sp

import symruin as sr
from symruin.core import limits

E = sr.Exponential
LIGHT = sr.CramerLundberg(claims=sr.Erlang(shape=2, rate=1), intensity=3, premium=9)
HEAVY = sr.CramerLundberg(claims=sr.Lomax(shape=3, scale=2), intensity=2, loading=0.5)
PLAIN = sr.CramerLundberg(claims=E(rate=1), loading=0.5)
RENEWAL = sr.SparreAndersen(claims=E(rate=1), waits=sr.Erlang(shape=2, rate=1), premium=0.8)


def assert_near(estimate, true, rtol=0.06):
    low, high = estimate.interval(0.9999)
    assert np.all((low <= true) & (true <= high)), f"{estimate}\n{true}"
    assert np.all(estimate.stderr <= rtol * np.asarray(true))


@pytest.mark.parametrize(
    ("model", "u", "method", "horizon"),
    [
        (PLAIN, 2, "paths", 5),
        (LIGHT, 4, "ladder", None),
        (LIGHT, 10, "importance", None),
        (RENEWAL, 4, "importance", None),
        (HEAVY, 1000, "conditional", None),
    ],
)
def test_intervals_cover_at_their_stated_rate(model, u, method, horizon):
    true, runs = model.ruin_probability(horizon)(u), 300
    estimates = [model.simulate(u, method, horizon, samples=1000, rng=seed) for seed in range(runs)]
    for level in (0.95, 0.6):
        covered = np.mean([low <= true <= high for low, high in (e.interval(level) for e in estimates)])
        assert abs(covered - level) < 3.3 * math.sqrt(level * (1 - level) / runs)
    values = np.array([estimate.value for estimate in estimates])
    assert abs(values.mean() - true) < 4 * values.std() / math.sqrt(runs)
    assert np.mean([estimate.stderr for estimate in estimates]) == pytest.approx(values.std(), rel=0.12, abs=0)


@pytest.mark.parametrize(
    ("model", "size", "method"),
    [(LIGHT, 1e-30, "importance"), (RENEWAL, 1e-30, "importance"), (HEAVY, 1e-9, "conditional")],
)
def test_rare_ruin_is_found_to_one_percent(model, size, method):
    estimate = model.simulate(float(model.capital(size)), rtol=0.0025, rng=1)
    assert estimate.method == method
    assert estimate.samples <= 10**6
    assert estimate.stderr <= 0.0025 * estimate.value
    assert estimate.value == pytest.approx(size, rel=0.01, abs=0)


@pytest.mark.parametrize(
    "claims",
    [
        sr.Weibull(shape=2, scale=1),
        sr.Lognormal(mu=0, sigma=1),
        sr.Mixture([E(rate=1), E(rate=2)], weights=[2, -1]),
        sr.PhaseType(initial=[0.5, 0.3], generator=[[-2, 1], [0.5, -1]]),
        sr.Empirical([1, 2, 2, 3.5]),
        sr.Empirical(np.random.default_rng(1).lognormal(size=2000)),
        sr.Custom(sf="(1 + x)**(-3)"),
        sr.Lomax(shape=2, scale=1).limited(5),
    ],
    ids=repr,
)
@pytest.mark.parametrize("method", ["auto", "ladder"])
def test_every_kind_of_law_agrees_with_the_engines(claims, method):
    model, u = sr.CramerLundberg(claims=claims, intensity=2, loading=0.4), [0, 1, 4]
    assert_near(model.simulate(u, method, samples=20_000, rng=1), model.ruin_probability()(u))


@pytest.mark.parametrize("first_wait", [None, "stationary", sr.Uniform(low=0, high=1)], ids=repr)
@pytest.mark.parametrize("waits", [sr.Gamma(shape=0.5, rate=1), sr.Lognormal(mu=0, sigma=0.5)], ids=repr)
def test_the_renewal_model_with_any_first_wait(waits, first_wait):
    model, u = sr.SparreAndersen(claims=E(rate=2), waits=waits, loading=1, first_wait=first_wait), [0, 1]
    true = model.ruin_probability()(u)
    assert_near(model.simulate(u, "importance", samples=20_000, rng=1), true)
    # At this loading, ruin after 100 claims is far rarer than the error of the estimate.
    assert_near(model.simulate(u, "paths", 100 * waits.mean, samples=10_000, rng=1), true)


def test_a_surplus_of_exactly_zero_is_not_ruin():
    # The gambler's ruin, in steps of 0.1, which doubles do not hold exactly.
    claims, waits = sr.Discrete(values=[0, 0.2], probs=[0.6, 0.4]), sr.Discrete(values=[0.1], probs=[1])
    model = sr.SparreAndersen(claims=claims, waits=waits, premium=1)
    np.testing.assert_allclose(model.simulate([0, 0.3, 0.35], samples=500, rng=1).value, (2 / 3) ** np.array([1, 4, 4]))
    # The third claim comes exactly at the horizon.
    assert_near(model.simulate([0.2], horizon=0.3, samples=20_000, rng=1), [0.4**3])


def test_a_barely_heavy_tail_is_not_underestimated():
    model, u = sr.CramerLundberg(claims=sr.Weibull(shape=0.9, scale=1), loading=2), [50, 100]
    assert_near(model.simulate(u, "conditional", samples=50_000, rng=1), model.ruin_probability()(u), rtol=0.1)


@pytest.mark.parametrize(("loading", "u"), [(0.001, [0, 1000, 69_000]), (100, [0, 5]), (0.5, [1500])])
def test_extreme_loadings_and_probabilities(loading, u):
    model = sr.CramerLundberg(claims=E(rate=1), loading=loading)
    assert_near(model.simulate(u, rtol=0.02, rng=1), np.exp(-loading / (1 + loading) * np.array(u)) / (1 + loading))


def test_importance_sampling_takes_a_horizon():
    assert_near(PLAIN.simulate([5, 30], "importance", 40, 10_000, rng=1), PLAIN.ruin_probability(40)([5, 30]))


def test_paths_need_no_profit():
    model = sr.CramerLundberg(claims=E(rate=1), loading=-0.2)
    assert_near(model.simulate([0, 5], horizon=10, samples=10_000, rng=1), model.ruin_probability(10)([0, 5]))


def test_auto_takes_the_ladder_where_a_light_tail_has_no_root():
    model = sr.CramerLundberg(claims=sr.InverseGaussian(mean=1, shape=1), loading=5)
    estimate = model.simulate(1, samples=20_000, rng=1)
    assert estimate.method == "ladder"
    assert_near(estimate, model.ruin_probability()(1))


@pytest.mark.parametrize("method", ["ladder", "importance"])
def test_exponential_waits_give_the_classical_run(method):
    renewal = sr.SparreAndersen(claims=LIGHT.claims, waits=sr.Gamma(shape=1, rate=3), premium=9)
    assert renewal.simulate(3, method, samples=2000, rng=1) == LIGHT.simulate(3, method, samples=2000, rng=1)


@pytest.mark.parametrize(("method", "horizon"), [("paths", 8), ("ladder", None), ("importance", None)])
def test_units_change_nothing(method, horizon):
    other = sr.CramerLundberg(claims=sr.Erlang(shape=2, rate=1e-9), intensity=3e-6, premium=9000)
    moved = other.simulate(4e9, method, horizon and horizon * 10**6, 3000, rng=1)
    assert moved.value == pytest.approx(LIGHT.simulate(4, method, horizon, 3000, rng=1).value, rel=1e-9, abs=0)


def test_the_shape_of_u_is_kept_and_its_edges_are_known():
    estimate = PLAIN.simulate([[-1, 3], [math.inf, 1e9], [3, 0]], samples=1000, rng=1)
    low, high = estimate.interval()
    assert estimate.value.shape == estimate.stderr.shape == low.shape == (3, 2)
    assert estimate.value[0, 1] == estimate.value[2, 0] < estimate.value[2, 1]
    assert (low[0, 0], high[0, 0], high[1, 0], estimate.value[1, 1]) == (1, 1, 0, 0)
    assert 0 < high[1, 1] < 1e-300
    assert list(PLAIN.simulate(pd.Series([1, 2], index=["a", "b"]), samples=100).value.index) == ["a", "b"]
    assert isinstance(PLAIN.simulate("1/3", samples=100).value, float)


def test_with_no_ruin_seen_the_upper_end_is_positive():
    estimate = PLAIN.simulate(500, "ladder", samples=1000, rng=1)
    assert estimate.value == 0
    assert estimate.interval(0.9) == pytest.approx((0, 1 - 0.05 ** (1 / 1000)), rel=1e-12, abs=0)


def test_seeds_follow_numpy():
    first, shared = PLAIN.simulate(1, samples=500, rng=7), np.random.default_rng(7)
    assert PLAIN.simulate(1, samples=500, rng=shared) == first == pickle.loads(pickle.dumps(first))
    assert PLAIN.simulate(1, samples=500, rng=shared).value != first.value


def test_a_run_stops_at_whichever_rule_is_met_first():
    assert PLAIN.simulate(1, "ladder", samples=3001, rtol=1e-6, rng=1).samples == 3001
    assert PLAIN.simulate(1, "ladder", samples=10**9, rtol=0.01, rng=1).samples < 30_000
    assert PLAIN.simulate(1, "ladder", rng=1).samples == 100_000


def test_work_that_was_not_asked_for_is_bounded(monkeypatch):
    monkeypatch.setattr(limits, "USUAL_SIMULATED_CLAIMS", 1e5)
    assert PLAIN.simulate(100, horizon=100, rng=1).samples < 100_000
    with pytest.raises(sr.PrecisionError, match="no ruin was seen"):
        PLAIN.simulate(500, "ladder", rtol=0.001, rng=1)


@pytest.mark.parametrize(("samples", "horizon"), [(2, 2_000_000), (400_000, 10)])
def test_memory_does_not_grow_with_the_claims(samples, horizon):
    tracemalloc.start()
    try:
        PLAIN.simulate(200, horizon=horizon, samples=samples, rng=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < samples * horizon  # an eighth of what the claims alone would take


def test_an_estimate_carried_by_few_paths_says_so():
    model = sr.CramerLundberg(claims=E(rate=1), loading=1000)
    assert "may be too narrow" in repr(model.simulate(1, samples=3000, rng=1))
    assert "may be too narrow" not in repr(PLAIN.simulate(1, samples=3000, rng=1))


DELAYED = sr.SparreAndersen(claims=E(rate=1), waits=E(rate=1), loading=1, first_wait=E(rate=2))


@pytest.mark.parametrize(
    ("model", "options", "error", "words"),
    [
        (HEAVY, {"method": "importance"}, sr.NotApplicable, "is heavy"),
        (LIGHT, {"method": "conditional"}, sr.NotApplicable, "is light"),
        (RENEWAL, {"method": "ladder"}, sr.NotApplicable, "not exponential"),
        (RENEWAL, {"method": "conditional"}, sr.NotApplicable, "not exponential"),
        (DELAYED, {"method": "ladder"}, sr.NotApplicable, "first wait"),
        (sr.SparreAndersen(claims=HEAVY.claims, waits=RENEWAL.waits, loading=1), {}, sr.NotApplicable, "a horizon"),
        (LIGHT, {"method": "paths"}, sr.InvalidParameter, "finite horizon"),
        (LIGHT, {"method": "paths", "horizon": math.inf}, sr.InvalidParameter, "finite horizon"),
        (LIGHT, {"method": "ladder", "horizon": 5}, sr.NotApplicable, "horizon=5"),
        (LIGHT, {"method": "crude"}, sr.InvalidParameter, "Unknown method"),
        (LIGHT, {"horizon": -1}, sr.InvalidParameter, "horizon"),
        (LIGHT, {"horizon": 1e12}, sr.InvalidParameter, "too many"),
        (LIGHT, {"samples": 1}, sr.InvalidParameter, "samples"),
        (LIGHT, {"samples": 10.5}, sr.InvalidParameter, "samples"),
        (LIGHT, {"rtol": 0}, sr.InvalidParameter, "rtol"),
        (LIGHT, {"rng": "seed"}, sr.InvalidParameter, "rng"),
        (LIGHT, {"executor": 4}, sr.InvalidParameter, "executor"),
        (LIGHT, {"u": math.nan}, sr.InvalidParameter, "nan"),
        (LIGHT, {"u": sp.Symbol("v")}, sr.InvalidParameter, "value for v"),
        (sr.CramerLundberg(claims=E(rate=1), loading=0), {}, sr.NotApplicable, "ruin is certain"),
        (sr.CramerLundberg(claims=E(rate=1), loading=0), {"method": "ladder"}, sr.NotApplicable, "ruin is certain"),
        (sr.CramerLundberg(claims=E(rate=1), loading="theta"), {}, sr.InvalidParameter, "theta"),
    ],
)
def test_what_does_not_apply_is_refused_with_the_reason(model, options, error, words):
    with pytest.raises(error, match=words):
        model.simulate(**{"u": 1} | options)


def test_a_level_is_a_probability():
    with pytest.raises(sr.InvalidParameter, match="level"):
        PLAIN.simulate(1, samples=100).interval(95)
