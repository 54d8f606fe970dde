import pickle

import numpy as np
import pytest
import sympy as sp
from matplotlib import pyplot
from scipy import stats

import symruin as sr

Process = sr.CompoundPoissonProcess
PROCESS = Process(intensity=3, claims=sr.Exponential(scale=2))


def test_the_moments_grow_with_time():
    rate, t = sp.symbols("lambda t", positive=True)
    law = Process(intensity=rate, claims=sr.Gamma(shape=2, rate=1)).at(t)
    assert (law.mean, law.variance) == (2 * rate * t, 6 * rate * t)


def test_windows_of_time_add_up():
    assert PROCESS.between(0, 1.5) + PROCESS.between(1.5, 4) == PROCESS.at(4)
    assert PROCESS.at(0).sf(0) == 0


def test_a_sum_has_the_product_of_the_transforms():
    other = Process(intensity=1, claims=sr.Uniform(low=0, high=5))
    total, s = sum([PROCESS, other]), np.array([0.1, 2])
    assert total.intensity == 4
    np.testing.assert_allclose(total.at(2).laplace(s), PROCESS.at(2).laplace(s) * other.at(2).laplace(s), rtol=1e-11)


@pytest.mark.parametrize(
    "claims",
    [
        sr.Gamma(shape=2.5, rate=1),
        sr.Uniform(low=0, high=3),
        sr.Lomax(shape=3, scale=2).limited(3),
        sr.Empirical(np.random.default_rng(1).gamma(2, size=3000).round()),
    ],
    ids=lambda law: repr(law)[:30],
)
def test_the_parts_of_a_split_make_up_the_whole(claims):
    process, s = Process(intensity=4, claims=claims), np.array([0.2, 3])
    parts = process.split(sizes=[2, 5])
    below = 4 * claims.cdf([2 - 1e-13, 5 - 1e-13, np.inf])
    np.testing.assert_allclose([float(part.intensity) for part in parts], np.diff(below, prepend=0), rtol=1e-10)
    product = np.prod([part.at(3).laplace(s) for part in parts], axis=0)
    np.testing.assert_allclose(product, process.at(3).laplace(s), rtol=1e-9)
    assert process.at(3).split(sizes=[2, 5]) == [part.at(3) for part in parts]


def test_claims_on_a_few_values_split_into_poisson_counts():
    process = Process(intensity=10, claims=sr.Discrete(values=[1, 2, 5], probs=[0.5, 0.3, 0.2]))
    parts = process.split(sizes=[2, 5])
    assert [(part.intensity, part.claims.values) for part in parts] == [(5, (1,)), (3, (2,)), (2, (5,))]
    assert parts[2].at(1).sf(12) == pytest.approx(stats.poisson(2).sf(2), rel=1e-10, abs=0)


def test_a_symbolic_cut():
    cut = sp.Symbol("d", positive=True)
    assert PROCESS.split(sizes=[cut])[1].intensity == 3 * sp.exp(-cut / 2)


def test_paths_have_the_law_of_the_process():
    values = PROCESS.sample_paths(horizon=2, n=5000, rng=1).at([0, 0.5, 2])
    assert not values[:, 0].any()
    for totals, law in ((values[:, 1], PROCESS.at(0.5)), (values[:, 2] - values[:, 1], PROCESS.between(0.5, 2))):
        for x in (0, 8):
            assert stats.binomtest(int((totals > x).sum()), 5000, law.sf(x)).pvalue > 1e-3


@pytest.mark.parametrize("jumps", [stats.norm(-1, 2), stats.Normal(mu=-1, sigma=2)], ids=["frozen", "new"])
def test_jumps_may_be_negative(jumps):
    process = Process(intensity=2, claims=jumps) + PROCESS
    paths = process.sample_paths(horizon=4, n=5000, rng=1)
    assert (paths.drift, paths.dispersion) == pytest.approx((-2 + 6, 10 + 24), rel=1e-12, abs=0)
    assert abs(paths.at(4).mean() - 16) < 4 * np.sqrt(136 / 5000)
    assert paths.at(4).var() == pytest.approx(136, rel=0.08, abs=0)


def test_the_plot_has_the_band_where_there_is_a_variance():
    ax = Process(intensity=2, claims=stats.norm(0, 1)).sample_paths(8, 5, rng=1).plot()
    assert [line.get_ydata()[-1] for line in ax.lines[5:]] == pytest.approx([0, -12, 12], rel=1e-12, abs=0)
    wild = Process(claims=sr.Lomax(shape=1.5, scale=1)).sample_paths(8, 5, rng=1).plot()
    assert "no band" in wild.get_title()
    pyplot.close("all")


def test_a_process_is_a_value():
    assert sr.parse(repr(PROCESS)) == pickle.loads(pickle.dumps(PROCESS)) == PROCESS
    signed = Process(claims=stats.norm(0, 2))
    assert pickle.loads(pickle.dumps(signed)) == signed != Process(claims=stats.norm(0, 3))


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: Process(intensity=-1, claims=PROCESS.claims), sr.InvalidParameter, "intensity"),
        (lambda: Process(claims=[1, 2]), sr.InvalidParameter, "must be a law"),
        (lambda: Process(claims=stats.norm(0, -1)), sr.InvalidParameter, "valid parameters"),
        (lambda: Process(claims=stats.norm()).at(1), sr.NotApplicable, "sample_paths only"),
        (lambda: PROCESS.at(-1), sr.InvalidParameter, "t must"),
        (lambda: PROCESS.between(2, 1), sr.InvalidParameter, "at least t0=2"),
        (lambda: PROCESS + 1, sr.InvalidParameter, "added"),
        (lambda: PROCESS.split(sizes=[2, 2]), sr.InvalidParameter, "must rise"),
        (lambda: PROCESS.split(sizes=[0]), sr.InvalidParameter, "positive"),
        (lambda: PROCESS.sample_paths(10**9, 1), sr.InvalidParameter, "above the limit"),
        (lambda: PROCESS.sample_paths(1, 1).at(2), sr.InvalidParameter, "horizon"),
        (
            lambda: sr.Compound(counts=sr.Geometric(prob=0.5), claims=PROCESS.claims).split(sizes=[1]),
            sr.NotApplicable,
            "only for Poisson",
        ),
    ],
)
def test_bad_input(call, error, words):
    with pytest.raises(error, match=words):
        call()
