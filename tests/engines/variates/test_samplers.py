import math
import pickle

import numpy as np
import pytest

import symruin as sr
from symruin.engines.variates.tabulation import tabulated, tabulated_tail

E = sr.Exponential
LAWS = {
    "exponential": lambda: E(rate=3),
    "gamma": lambda: sr.Gamma(shape=0.4, rate=2),
    "light weibull": lambda: sr.Weibull(shape=2, scale=434),
    "heavy weibull": lambda: sr.Weibull(shape=0.5, scale=2),
    "inverse gaussian": lambda: sr.InverseGaussian(mean=2, shape=3),
    "uniform": lambda: sr.Uniform(low=1, high=4),
    "lomax": lambda: sr.Lomax(shape=2.5, scale=3),
    "pareto": lambda: sr.ParetoI(shape=3, min=2),
    "burr": lambda: sr.Burr(shape1=2, shape2=1.5, scale=3),
    "lognormal": lambda: sr.Lognormal(mu=1, sigma=0.8),
    "discrete": lambda: sr.Discrete(values=[0, 1, 4], probs=[0.2, 0.5, 0.3]),
    "data": lambda: sr.Empirical(np.random.default_rng(1).gamma(2, size=500).round(2)),
    "counts": lambda: sr.Poisson(mean=4),
    "mixture": lambda: sr.Mixture([E(rate=1), sr.Uniform(low=0, high=5)], weights=[0.3, 0.7]),
    "signed mixture": lambda: sr.Mixture([E(rate=1), E(rate=2)], weights=[2, -1]),
    "phase type": lambda: sr.PhaseType(initial=[0.5, 0.3, 0], generator=[[-2, 1, 0], [0.5, -1, 0], [0, 0, -0.01]]),
    "custom": lambda: sr.Custom(sf="(1 + x)*exp(-x)"),
    "shifted": lambda: sr.Gamma(shape=2, rate=1).shifted(3),
    "scaled": lambda: sr.Custom(sf="(1 + x)*exp(-x)").scaled(3),
    "layer": lambda: sr.Lomax(shape=2, scale=3).layer(attachment=1, width=6),
    "between": lambda: E(rate=1).between(1, 30),
    "sum": lambda: E(rate=1) + sr.Uniform(low=0, high=3),
    "esscher": lambda: sr.Uniform(low=0, high=2).esscher(1),
    "compound": lambda: sr.Compound(counts=sr.Geometric(prob=0.4), claims=E(rate=1)),
}


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("in_equilibrium", [False, True])
def test_draws_have_the_transform_of_the_tilted_law(name, in_equilibrium):
    law = LAWS[name]()
    mean = float(law.mean)
    strong = [] if law._mgf_end == 0 else [min(0.6 * float(law._mgf_end), 0.7 / mean)]

    def mgf(t):
        return (law.mgf(t) - 1) / (mean * t) if in_equilibrium and t else law.mgf(t)

    for t in (0.0, -0.9 / mean, *strong):
        made = pickle.loads(
            pickle.dumps((law.measure.equilibrium_sampler if in_equilibrium else law.measure.sampler)(t))
        )
        assert math.exp(made.log_mgf) == pytest.approx(mgf(t), rel=1e-7, abs=0)
        draws = made.draw(40_000, np.random.default_rng(1))
        for s in (0.25 / mean, 2 / mean):
            values = np.exp(-s * draws)
            assert abs(values.mean() - mgf(t - s) / mgf(t)) < 4.5 * values.std() / 200
        # Draws are used in the order given, so that must not sort them by part or by cell.
        assert abs(np.corrcoef(values[1:], values[:-1])[0, 1]) < 4.5 / 200


@pytest.mark.parametrize(
    "law",
    [
        sr.Gamma(shape=0.05, rate=1e-6),
        sr.Weibull(shape=0.25, scale=16),
        sr.Lomax(shape=1.05, scale=1),
        sr.Lognormal(mu=0, sigma=3),
        sr.InverseGaussian(mean=1, shape=2),
        sr.Lomax(shape=1.5, scale=2).limited(100),
    ],
    ids=repr,
)
def test_a_table_keeps_the_mean_the_tilts_and_the_far_tail(law):
    mean = float(law.mean)
    x = mean * np.array([0.01, 0.3, 1.7, 6, 25])
    cells = tabulated_tail(law.measure, reach=x[-1])
    assert math.exp(cells.log_total) == pytest.approx(mean, rel=1e-7, abs=0)
    np.testing.assert_allclose(cells.tail(x), law.equilibrium().sf(x), rtol=1e-5)
    for t in (-0.3 / mean, -30 / mean):
        assert math.exp(tabulated(law.measure, t).log_total) == pytest.approx(law.mgf(t), rel=1e-7, abs=0)


def test_a_tilt_may_reach_beyond_where_the_tail_underflows():
    law = sr.Mixture([E(rate=1), E(rate=2)], weights=[2, -1])
    assert math.exp(tabulated(law.measure, 0.9999).log_total) == pytest.approx(law.mgf(0.9999), rel=1e-7, abs=0)


def test_a_strong_tilt_toward_zero_uses_the_cdf():
    law = sr.Weibull(shape=12, scale=1)
    assert math.exp(tabulated(law.measure, -300).log_total) == pytest.approx(law.mgf(-300), rel=1e-6, abs=0)
