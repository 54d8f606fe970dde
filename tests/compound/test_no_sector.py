"""Totals, sums and ψ where kinks, atoms or narrow peaks leave the transform no sector."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from flint import fmpq
from scipy import stats

import symruin as sr
from symruin.core.nodes import S
from symruin.engines.laplace.transform import Transform
from symruin.engines.lattice.extrapolate import outside
from symruin.engines.lattice.geometric_tail import GeometricLattice
from symruin.engines.sums.many_claims import ManyClaims
from symruin.engines.sums.sum_lattice import CompoundLattice

EXP = sr.Exponential(rate=1)


def poisson(mean, claims):
    return sr.Compound(counts=sr.Poisson(mean=mean), claims=claims)


def close(got, want, rtol=1e-10):
    assert np.asarray(got, dtype=float) == pytest.approx(want, rel=rtol, abs=0)


@pytest.mark.parametrize("mean", [3, 80, 10**4])
def test_a_count_plus_an_exponential_law(mean):
    law, x = sr.Poisson(mean=mean) + EXP, mean + np.array([-2, 0, 0.1, 2 * mean**0.5])
    k = np.arange(2 * mean + 100)
    masses, gaps = stats.poisson.pmf(k, mean), x[:, None] - k
    tails = np.exp(-gaps.clip(0))
    close(law.sf(x), tails @ masses)
    close(law.cdf(x), (1 - tails) @ masses)
    close(law.pdf(x), (tails * (gaps >= 0)) @ masses)
    close(law.stop_loss(x), (tails - gaps.clip(max=0)) @ masses)


def test_that_sum_is_proved_to_any_digits():
    box = (sr.Poisson(mean=100) + EXP).sf.enclose(100, rtol=1e-40)
    with mpmath.workdps(60):
        terms = (mpmath.exp(-100 - max(100 - k, 0)) * 100**k / mpmath.factorial(k) for k in range(500))
        assert sp.Float(mpmath.fsum(terms), 60) in box


def test_moved_lattices_and_kinked_parts():
    k = np.arange(200)
    law = sr.Poisson(mean=30).scaled(sp.sqrt(2)).shifted(1) + sr.Uniform(low=0, high=sp.pi)
    close(law.sf(44.5), stats.poisson.pmf(k, 30) @ stats.uniform(1 + k * 2**0.5, np.pi).sf(44.5))
    counts, x = sr.Poisson(mean=60) + sr.Binomial(size=40, prob=0.5), np.array([70, 79.999, 80, 120])
    close(counts.sf(x), stats.binom.sf(x[:, None] - k, 40, 0.5) @ stats.poisson.pmf(k, 60))


def finite_sum(masses, mean, loading, u):
    """1 − ψ(u) = (1 − ψ(0)) Σ e^(a(u − k)) (−a(u − k))ʲ/j! P(j claims make k), over k ≤ u."""
    with mpmath.workdps(120):
        u, loading = (mpmath.mpf(Fraction(n).numerator) / Fraction(n).denominator for n in (u, loading))
        count, a = int(u) + 1, 1 / (mean * (1 + loading))
        f = np.array([masses(k) for k in range(count)], dtype=object)
        a, f[1:], f[0] = a * (1 - f[0]), f[1:] / (1 - f[0]), 0
        power, total = np.array([mpmath.mpf(k == 0) for k in range(count)]), 0
        for j in range(count):
            terms = (mpmath.exp(a * (u - k)) * (a * (k - u)) ** j * power[k] for k in range(j, count))
            total, power = total + mpmath.fsum(terms) / mpmath.factorial(j), np.convolve(power, f)[:count]
        return sp.Float(1 - total * loading / (1 + loading), 60)


@pytest.mark.parametrize(
    ("claims", "masses", "mean"),
    [
        (sr.Binomial(size=90, prob=0.5), lambda k: mpmath.binomial(90, k) / 2**90, 45),
        (sr.Poisson(mean=3).shifted(1), lambda k: mpmath.exp(-3) * mpmath.mpf(3) ** (k - 1) * mpmath.rgamma(k), 4),
    ],
)
def test_ruin_for_claims_on_a_lattice(claims, masses, mean):
    true = finite_sum(masses, mean, "1/4", "50.25")
    for unit in (1, sp.pi):
        psi = sr.CramerLundberg(claims=claims.scaled(unit), loading=0.25).ruin_probability()
        assert true in psi.enclose(unit * sp.Rational("50.25"), rtol=1e-30)
        close(psi([50.25 * float(unit), 1])[0], float(true))


def test_narrow_peaks_that_repeat():
    law, n = poisson(50, sr.Gamma(shape=2500, rate=2500)) + sr.Exponential(rate=2500), np.arange(200)
    close(law.sf(60.25), stats.poisson.pmf(n, 50) @ stats.gamma(2500 * n + 1, scale=1 / 2500).sf(60.25))


def two_poisson_counts(mean, size, x):
    """P(N₁ + size · N₂ > x), where each has half of the mean."""
    n = np.arange(mean)
    return stats.poisson.pmf(n, mean / 2) @ stats.poisson.sf(np.floor(x - size * n), mean / 2)


@pytest.mark.parametrize("size", [2**0.5, 2.0000001])
def test_a_rough_staircase_is_within_the_error(size):
    total, x = poisson(5000, sr.Empirical([1, size])), np.array([2525.1 * (1 + size)])
    givens, true = (total.counts.measure, total.claims.measure, "sf"), two_poisson_counts(5000, size, x)
    whole = total.measure.transform
    transform = Transform((1 - whole) / S, -sp.oo)
    for values, errors in (CompoundLattice(*givens).solve(x, 1e-2), ManyClaims(*givens, transform).doubles(x)):
        assert 1e-6 * true < abs(values - true) < errors < 0.1


def test_peaks_below_the_step_are_within_the_error():
    claims, x, n = sr.Gamma(shape=10**6, rate=10**6), np.array([3000.25]), np.arange(1, 60000)
    tails = stats.gamma(1e6 * n, scale=1e-6).sf(x)
    for kernel, masses in [
        (CompoundLattice(sr.Poisson(mean=3000).measure, claims.measure, "sf"), stats.poisson.pmf(n, 3000)),
        (GeometricLattice(claims.measure, sp.Rational(1, 999)), stats.geom.pmf(n + 1, 1e-3)),
    ]:
        values, errors = kernel.solve(x, 0.2)
        assert abs(values - masses @ tails) < errors < 0.1


def test_a_value_outside_the_rounded_lattices_has_no_digit():
    ends = (np.full(3, 0.4), np.zeros(3)), (np.full(3, 0.2), np.zeros(3))
    assert list(outside(np.array([0.1, 0.3, 0.5]), *ends)) == [np.inf, 0, np.inf]


def test_composed_claims_are_enclosed_by_rounding_their_parts():
    # A Poisson number of Poisson totals is a total with Neyman's counts; the gamma parts add up.
    part, n = sr.Gamma(shape=1.5, rate=1), np.arange(80)
    neyman = stats.poisson.pmf(n, 2) @ stats.poisson.pmf(n[1:], 3 * n[:, None])
    givens, shapes = (sr.Poisson(mean=2).measure, poisson(3, part).measure), 1.5 * n[1:]
    excess = shapes * stats.gamma(shapes + 1).sf(6) - 6 * stats.gamma(shapes).sf(6)
    for kind, true in (("sf", stats.gamma(shapes).sf(6)), ("stop_loss", excess)):
        found = CompoundLattice(*givens, kind).enclose(fmpq(6), 0.05)
        assert found.contains(neyman @ true)
        assert found.rad() < 0.03 * found.mid()
    model = sr.CramerLundberg(claims=poisson(2, part), loading=0.5)
    psi = model.ruin_probability(method="lattice")
    assert model.ruin_probability()(4) in psi.enclose(4, rtol=0.02)
