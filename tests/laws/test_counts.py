import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import stats

import symruin as sr
from symruin.laws.counts import as_count

N = np.arange(400)


def modified(masses, p0):
    return np.concatenate([[p0], masses[1:] * (1 - p0) / (1 - masses[0])])


def by_recurrence(first, a, b):
    return np.concatenate([[0], first * np.cumprod([1, *(a + b / N[2:])])])


def neyman(n):
    clusters = np.arange(120)[:, None]
    return (stats.poisson.pmf(clusters, 2) * stats.poisson.pmf(n, 1.5 * clusters)).sum(axis=0)


CASES = [
    (sr.Poisson(mean=3.5), stats.poisson.pmf(N, 3.5)),
    (sr.Binomial(size=30, prob=0.99), stats.binom.pmf(N, 30, 0.99)),
    (sr.Binomial(size=4, prob=1), stats.binom.pmf(N, 4, 1)),
    (sr.NegativeBinomial(size=2.5, prob=0.4), stats.nbinom.pmf(N, 2.5, 0.4)),
    (sr.Geometric(prob=0.3), stats.geom.pmf(N + 1, 0.3)),
    (sr.Logarithmic(prob=0.7), stats.logser.pmf(N, 0.7)),
    (sr.ExtendedNegativeBinomial(size=-0.5, prob=0.3), by_recurrence(0.35 / (1 - 0.3**0.5), 0.7, -1.05)),
    (sr.ExtendedNegativeBinomial(size=2, prob=0.3), modified(stats.nbinom.pmf(N, 2, 0.3), 0)),
    (sr.ZeroTruncated(sr.Poisson(mean=0.1)), modified(stats.poisson.pmf(N, 0.1), 0)),
    (sr.ZeroModified(sr.Binomial(size=9, prob=0.4), p0=0.3), modified(stats.binom.pmf(N, 9, 0.4), 0.3)),
    (sr.ZeroModified(sr.Logarithmic(prob=0.5), p0=0.3), modified(stats.logser.pmf(N, 0.5), 0.3)),
    (sr.MixedPoisson(sr.Gamma(shape=1.5, rate=2)), stats.nbinom.pmf(N, 1.5, 2 / 3)),
    (sr.MixedPoisson(sr.Uniform(low=0, high=6)), stats.poisson.sf(N, 6) / 6),
    (
        sr.MixedPoisson(sr.Discrete(values=[1, 4], probs=[0.5, 0.5])),
        (stats.poisson.pmf(N, 1) + stats.poisson.pmf(N, 4)) / 2,
    ),
    (sr.Discrete(values=[0, 2, 5], probs=[0.2, 0.5, 0.3]), np.bincount([0, 2, 5], [0.2, 0.5, 0.3], len(N))),
    (sr.Compound(counts=sr.Poisson(mean=2), claims=sr.Poisson(mean=1.5)), neyman(N)),
]
every_law = pytest.mark.parametrize(("law", "masses"), CASES, ids=[repr(law) for law, _ in CASES])


def close(found, expected, rtol=1e-10):
    np.testing.assert_allclose(found, expected, rtol=rtol, atol=0)


@every_law
def test_curves_match_the_masses(law, masses):
    law, n = as_count(law), np.array([0, 1, 2, 5, 12, 30])
    close(law.pmf(n), masses[n])
    close(law.pmf([-1, 2.5]), [0, 0])
    close(law.cdf(n + 0.5), np.cumsum(masses)[n])
    close(law.sf(n), [masses[k + 1 :].sum() for k in n])
    close(law.stop_loss(n + 0.25), [masses @ (N - k - 0.25).clip(0) for k in n])
    close(float(law.sf.evalf(2)), masses[3:].sum())
    close(law.pgf([0.3, 1.1]), [masses @ z**N for z in (0.3, 1.1)])
    levels = [0.013, 0.41, 0.9991]
    close(law.quantile(levels), np.searchsorted(np.cumsum(masses), levels))


@every_law
def test_moments_and_samples(law, masses):
    close([float(law.moment(k)) for k in (1, 2, 4)], [masses @ N**k for k in (1, 2, 4)])
    draws = law.sample(20_000, rng=1)
    assert abs(draws.mean() - masses @ N) <= 4.5 * float(law.variance) ** 0.5 / len(draws) ** 0.5
    assert masses[draws.astype(int)].min() > 0


@every_law
def test_what_other_modules_rely_on(law, masses):
    law = as_count(law)
    close([float(law._probability(n)) for n in range(4)], masses[:4])
    kept = [masses @ stats.binom.pmf(k, N, 0.25) for k in range(4)]
    close(law._thinned(sp.Rational(1, 4)).pmf(range(4)), kept)
    u = np.array([1e-12, 0.3 + 0.2j, -0.05])
    close(np.exp(law._log_pgf(u)), [masses @ (1 - point) ** N for point in u])
    if law._panjer:
        a, b = map(float, law._panjer)
        close(masses[2:5], (a + b / N[2:5]) * masses[1:4])


@every_law
def test_round_trips(law, masses):
    assert sr.parse(repr(law)) == law == pickle.loads(pickle.dumps(law))
    close(pickle.loads(pickle.dumps(as_count(law).pmf))(2), masses[2])


def test_huge_parameters():
    with mpmath.workdps(40):
        tail = mpmath.nsum(
            lambda k: mpmath.exp(k * mpmath.log(10**6) - 10**6 - mpmath.loggamma(k + 1)), [1030001, 1033000]
        )
        assert abs(sr.Poisson(mean=10**6).sf.evalf(1030000, 30) / tail - 1) < 1e-28
    close(sr.Poisson(mean=10**6).sf(1030000), float(tail), 1e-12)
    close(sr.Binomial(size=10**6, prob=0.99).cdf(989_500), stats.binom.cdf(989_500, 10**6, 0.99), 1e-9)
    close(sr.NegativeBinomial(size=3, prob=1e-7).sf(10**8), stats.nbinom.sf(10**8, 3, 1e-7), 1e-8)


def test_heavy_mixing():
    law = sr.MixedPoisson(sr.Lomax(shape=2, scale=1))
    expected = mpmath.quad(lambda x: 2 * (1 + x) ** -3 * mpmath.exp(-x) * x**7 / 5040, [0, 7, 50, mpmath.inf])
    close(law.pmf(7), float(expected))
    assert (law.mean, law.variance, law.pgf(1.01)) == (1, sp.oo, np.inf)


def test_symbols():
    p, r = sp.symbols("p r", positive=True)
    law = sr.NegativeBinomial(size=r, prob=p)
    assert sp.simplify(law.cumulant(3) - r * (1 - p) * (2 - p) / p**3) == 0
    pmf = sr.Poisson(mean=r).pmf
    assert sp.summation(pmf.expr, (pmf.var, 0, sp.oo)) == 1
    close(law.sf.subs(p=0.5, r=2)(3), stats.nbinom.sf(3, 2, 0.5))


def test_a_level_that_is_just_reached():
    assert list(sr.Binomial(size=2, prob=0.5).quantile([0.25, 0.75, 0.7500000001])) == [0, 1, 2]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Poisson(mean=-1)", "mean must be zero or more"),
        ("Binomial(size=2.5, prob=0.5)", "whole number"),
        ("Geometric(prob=1.2)", "prob must be"),
        ("ExtendedNegativeBinomial(size=-1, prob=0.5)", "above -1"),
        ("ExtendedNegativeBinomial(size=0, prob=0.5)", "Logarithmic"),
        ("ZeroTruncated(Poisson(mean=0))", "always 0"),
        ("ZeroTruncated(Exponential(rate=1))", "whole numbers"),
        ("ZeroModified(Discrete(values=[0.5], probs=[1]), p0=0.1)", "whole values"),
        ("MixedPoisson(3)", "must be a law"),
    ],
)
def test_bad_input(text, words):
    with pytest.raises(sr.InvalidParameter, match=words):
        sr.parse(text)


def test_a_total_of_truncated_counts_keeps_the_digits_of_its_smallest_probabilities():
    claims = sr.Discrete(values=[1, 300], probs=[0.9, 0.1])
    total, n = sr.Compound(counts=sr.ZeroTruncated(sr.Poisson(mean=40)), claims=claims), np.arange(1, 30)
    np.testing.assert_allclose(total.pmf(n), stats.poisson.pmf(n, 40) * 0.9**n, rtol=1e-11)


def test_the_logarithm_of_a_pgf_keeps_its_digits_near_one():
    counts = sr.MixedPoisson(sr.InverseGaussian(mean=0.16, shape=3.1))
    np.testing.assert_allclose(counts.measure.log_pgf(np.array([1e-14 + 0j])), -0.16e-14, rtol=1e-13)
