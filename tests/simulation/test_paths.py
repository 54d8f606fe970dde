import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats

import symruin as sr

MODEL = sr.CramerLundberg(claims=sr.Exponential(rate=0.5), intensity=3, premium=7)


@pytest.fixture(scope="module")
def paths():
    return MODEL.sample_paths(4, horizon=10, n=4000, rng=1)


def test_ruin_times_follow_the_finite_horizon_probability(paths):
    for horizon in (1, 10):
        ruined = int((paths.ruin_times <= horizon).sum())
        assert stats.binomtest(ruined, len(paths), MODEL.ruin_probability(horizon)(4)).pvalue > 1e-3


def test_the_deficit_of_exponential_claims_is_exponential(paths):
    assert stats.kstest(paths.deficits[paths.ruined], "expon", (0, 2)).pvalue > 1e-3
    assert np.isnan(paths.deficits[~paths.ruined]).all()


def test_each_path_ends_at_its_first_ruin_or_at_the_horizon(paths):
    for times, surplus, end, deficit in zip(paths.times, paths.surplus, paths.ruin_times, paths.deficits):
        assert (times[0], surplus[0], times[-1]) == (0, 4, min(end, 10))
        assert (np.diff(times) > 0).all()
        assert (surplus[:-1] >= 0).all()
        last_claim = surplus[-2] + 7 * (times[-1] - times[-2]) - surplus[-1]
        assert surplus[-1] == -deficit if end <= 10 else abs(last_claim) < 1e-9


def test_a_renewal_path_with_no_chance_in_it():
    constant = sr.Discrete(values=[2], probs=[1])
    paths = sr.SparreAndersen(claims=constant, waits=constant, premium=0.5).sample_paths(2, 100, 1)
    assert (paths.times[0].tolist(), paths.surplus[0].tolist()) == ([0, 2, 4, 6], [2, 1, 0, -1])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [((-1, 1, 1), "u must"), ((1, None, 1), "horizon"), ((1, 1, 0), "n must"), ((1, 10**6, 10**6), "above the limit")],
)
def test_bad_input(arguments, words):
    with pytest.raises(sr.InvalidParameter, match=words):
        MODEL.sample_paths(*arguments)


def test_the_plot_of_paths_marks_each_ruin():
    paths = MODEL.sample_paths(4, 10, 12, rng=1)
    ax = paths.plot()
    marks = next(line for line in ax.lines if line.get_label() == "ruin")
    np.testing.assert_array_equal(marks.get_xdata(), paths.ruin_times[paths.ruined])
    assert len(ax.get_legend().get_texts()) == 3
    pyplot.close(ax.figure)


def test_the_plot_of_estimates_shows_a_limit_where_no_ruin_was_seen():
    estimate = MODEL.simulate([0, 20, 400], "ladder", samples=2000, rng=1)
    ax = estimate.plot(MODEL.ruin_probability())
    lines = {line.get_label(): line for line in ax.lines}
    assert lines["no ruin seen: upper limit"].get_ydata()[0] == estimate.interval()[1][2]
    assert lines["true"].get_ydata()[0] == pytest.approx(6 / 7, rel=1e-12, abs=0)
    assert ax.get_yscale() == "log"
    pyplot.close(ax.figure)
