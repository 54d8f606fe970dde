import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import stats

import symruin as sr
from symruin.core.curve import spec
from symruin.engines.sums.sum_lattice import CompoundLattice

LOMAX = sr.Lomax(shape=4, scale=30)


def poisson(mean, claims):
    return sr.Compound(counts=sr.Poisson(mean=mean), claims=claims)


def evenly(*values):
    return sr.Discrete(values=values, probs=[sp.Rational(1, len(values))] * len(values))


def close(found, expected, rtol=1e-10):
    np.testing.assert_allclose(found, expected, rtol=rtol, atol=0)


def test_cumulants_in_symbols():
    lam, p, beta = sp.symbols("lambda p beta", positive=True)
    claims = sr.Exponential(rate=beta)
    assert poisson(lam, claims).cumulant(7) == lam * claims.moment(7)
    total = sr.Compound(counts=sr.Geometric(prob=p), claims=claims)
    assert sp.simplify(total.moment(5) - (1 - p) * 120 / (beta * p) ** 5) == 0
    assert poisson(5, LOMAX).cumulant(4) == sp.oo


@pytest.mark.parametrize("mean", [0.001, 16, 744, 10**4, 10**6])
@pytest.mark.parametrize("shape", [1, 1.5])
def test_gamma_claims_against_their_series(mean, shape):
    total, n = poisson(mean, sr.Gamma(shape=shape, rate=1)), np.arange(1, mean + 30 * mean**0.5 + 40)
    n = n[n > mean - 30 * mean**0.5]
    x, weights = mean * shape + 4 * (2 * mean) ** 0.5 + 1, sr.Poisson(mean=mean).pmf(n)
    close(total.sf(x), weights @ stats.gamma.sf(x, n * shape), 1e-9)
    close(total.pdf(x), weights @ stats.gamma.pdf(x, n * shape), 1e-8)


def test_the_density_is_a_bessel_function_beside_an_atom():
    total = poisson(3, sr.Exponential(rate=2))
    assert total.pdf.expr.has(sp.besseli)
    close(total.pdf([0, 2]), [6 * np.exp(-3), float(mpmath.besseli(1, 2 * 12**0.5)) * 3**0.5 * np.exp(-7)])
    close(total.pmf([0, 1]), [np.exp(-3), 0])
    assert total.quantile(0.04) == 0
    close(total.tvar(0.04), 1.5 / 0.96)


def test_other_hypergeometric_densities():
    total, n = sr.Compound(counts=sr.Logarithmic(prob=0.8), claims=sr.Erlang(shape=3, rate=2)), np.arange(1, 60)
    close(float(total.pdf.expr.subs(total.pdf.var, 4)), stats.logser.pmf(n, 0.8) @ stats.gamma.pdf(4, 3 * n, scale=0.5))


@pytest.mark.parametrize("kind", ["sf", "cdf", "pdf", "stop_loss"])
def test_the_erlang_series_agrees_with_inversion(kind):
    claims = sr.Mixture([sr.Exponential(rate=1), sr.Erlang(shape=2, rate=3)], weights=[0.3, 0.7])
    curve = getattr(poisson(4, claims), kind)
    box = curve.enclose(9, rtol=1e-25)
    close(curve(9), float(box.lower))


def test_geometric_counts_give_the_ruin_probability():
    claims = sr.Lomax(shape=2, scale=1)
    total = sr.Compound(counts=sr.Geometric(prob="1/11"), claims=claims.equilibrium())
    assert spec(total.sf).tree == spec(sr.CramerLundberg(claims=claims, loading=0.1).ruin_probability()).tree


@pytest.mark.parametrize("kind", ["sf", "cdf", "stop_loss"])
def test_enclosures_hold_the_value(kind):
    curve = getattr(sr.Compound(counts=sr.NegativeBinomial(size=1.5, prob=0.4), claims=LOMAX), kind)
    for rtol in (0.5, 0.003):
        assert curve(60) in curve.enclose(60, rtol=rtol)


def test_a_stop_loss_enclosure_of_one_rare_claim():
    curve = poisson(1e-6, sr.Uniform(low=0, high=1)).stop_loss
    assert curve(0.9) in curve.enclose(0.9, rtol=0.5)


def test_a_heavy_quantile_lies_between_two_lattices():
    total = poisson(5, sr.Lomax(shape=1.5, scale=10))
    q = total.quantile(0.999)
    steps = [total.lattice(step=0.01, discretization=way, end=4000).quantile(0.999) for way in ("down", "up")]
    assert steps[0] < q < steps[1]
    close(q, sum(steps) / 2, 5e-6)
    close(total.sf(q), 0.001, 1e-9)


def test_limited_claims_leave_atoms():
    total, atom = poisson(2, sr.Exponential(rate=1).limited(1)), 2 * np.exp(-1)
    close(total.pmf([1, 1.5, 2]), [np.exp(-2) * atom, 0, np.exp(-2) * atom**2 / 2])
    close(total.cdf(2) - total.cdf(2 - 1e-9), total.pmf(2), 1e-6)
    assert total.sf(2) in total.sf.enclose(2, rtol=0.02)
    close(total.pdf(1.5), (total.cdf(1.5001) - total.cdf(1.4999)) / 2e-4, 1e-5)


@pytest.mark.parametrize("mean", [744, 10**4, 10**6])
def test_lattice_claims_with_large_means(mean):
    # With claims of 1 and 2, the total is N₁ + 2N₂ for two independent Poisson counts.
    half, x = sr.Poisson(mean=mean // 2), int(1.5 * mean + 9 * mean**0.5)
    twos = np.arange(max(mean // 2 - 20 * int(mean**0.5), 0), mean // 2 + 20 * int(mean**0.5))
    expected, total = half.pmf(twos) @ half.sf(x - 2 * twos), poisson(mean, evenly(1, 2))
    close([total.sf(x), float(total.sf.evalf(x, 14))], expected)


def test_binomial_counts_near_their_end():
    total = sr.Compound(counts=sr.Binomial(size=200, prob=0.99), claims=evenly(1, 2))
    close(total.sf([399, 400]), [0.495**200, 0])
    close(total.cdf(1), 0.01**200 + 200 * 0.01**199 * 0.495)
    close(total.pmf(300), sum(stats.binom.pmf(n, 200, 0.99) * stats.binom.pmf(300 - n, n, 0.5) for n in range(201)))


def test_lattice_claims_have_exact_formulas():
    lam = sp.Symbol("lambda", positive=True)
    cdf = poisson(lam, evenly(0.5, 1)).cdf
    assert sp.simplify(cdf.expr_up_to(1).subs(cdf.var, 1) - sp.exp(-lam) * (1 + lam + lam**2 / 8)) == 0
    total = sr.Compound(counts=sr.Binomial(size=2, prob=0.5), claims=evenly(1, 2))
    assert total.sf.expr.subs(total.sf.var, 3) == sp.Rational(1, 16)


@pytest.mark.parametrize("kind", ["sf", "cdf", "stop_loss"])
def test_data_agree_with_their_own_exact_lattice(kind):
    data = sr.Empirical(np.random.default_rng(3).lognormal(size=400).round(3))
    total, x = poisson(6, data), np.array([3.2, 11, 25])
    values, errors = CompoundLattice(total.counts.measure, data.measure, kind).solve(x, 3e-6)
    exact = getattr(total.lattice(end=26), kind)(x) if kind != "stop_loss" else total.stop_loss(x)
    assert (abs(values - exact) <= errors).all()
    assert (errors < 1e-4 * exact).all()


def test_a_few_values_on_no_useful_lattice():
    sizes = [1.2345678901, 2.7182818285, 7.0000000001]
    total, n = poisson(3, evenly(*sizes)), np.arange(30)
    sums = sum(size * k for size, k in zip(sizes, np.ix_(n, n, n)))
    masses = np.prod(np.broadcast_arrays(*np.ix_(*[stats.poisson.pmf(n, 1)] * 3)), axis=0)
    x = [7, 7.0000000001, 20]
    close(total.sf(x), [masses[sums > point].sum() for point in x], 1e-6)
    close(float(total.sf.evalf(20, 25)), masses[sums > 20].sum())
    close(float(total.stop_loss.enclose(20, rtol=1e-12).lower), (masses * (sums - 20).clip(0)).sum())


def test_data_quantile_and_tvar():
    data = sr.Empirical(np.random.default_rng(4).gamma(2, size=3000))
    total = poisson(40, data)
    fine = total.lattice(step=0.002, discretization="unbiased")
    close([total.quantile(0.99), total.tvar(0.99)], [fine.quantile(0.99), fine.tvar(0.99)], 2e-5)


@pytest.mark.parametrize("unit", ["1/1000000000", 10**9])
def test_the_unit_of_money_does_not_matter(unit):
    unit = sp.Rational(unit)
    for claims in (LOMAX, evenly(10, 25)):
        close(poisson(5, claims.scaled(unit)).sf(200 * unit), poisson(5, claims).sf(200))


def test_poisson_totals_add():
    total = poisson(1, evenly(1)) + poisson(3, evenly(2))
    close(total.pmf(2), np.exp(-4) * 3.5)
    assert total.counts == sr.Poisson(mean=4)


def test_samples_cross_blocks():
    draws = poisson(3000, evenly(1)).sample(1000, rng=5)
    assert list(draws) == list(sr.Poisson(mean=3000).sample(1000, rng=5))
    draws = poisson(0.5, LOMAX).sample(40_000, rng=6)
    assert stats.binomtest(int((draws > 20).sum()), len(draws), poisson(0.5, LOMAX).sf(20)).pvalue > 1e-4


def test_no_claims_at_all():
    for total in (poisson(0, LOMAX), poisson(3, evenly(0))):
        assert (total.moment(5), total.sf(0), total.quantile(0.9), total.sample(2, rng=0).max()) == (0, 0, 0, 0)


def test_round_trips():
    for counts in (sr.Poisson(mean=2), evenly(1, 3), poisson(2, sr.Logarithmic(prob=0.5))):
        total = sr.Compound(counts=counts, claims=LOMAX)
        assert sr.parse(repr(total)) == total == pickle.loads(pickle.dumps(total))
        assert total.counts == counts
    curve = poisson(2, evenly(1, 2)).sf
    assert pickle.loads(pickle.dumps(curve))(3) == curve(3)


def test_bad_input():
    with pytest.raises(sr.InvalidParameter, match="whole numbers"):
        sr.Compound(counts=LOMAX, claims=sr.Poisson(mean=1))
    with pytest.raises(sr.InvalidParameter, match="claims must be a law"):
        poisson(1, [1, 2])
    with pytest.raises(sr.NoClosedForm):
        _ = poisson(1, LOMAX).sf.expr


def test_thousands_of_claims_from_data_stay_on_the_lattice():
    claims = sr.Empirical(np.random.default_rng(3).pareto(2.2, 300) + 1)
    total = sr.Compound(counts=sr.Poisson(mean=4000), claims=claims)
    x = np.array([float(total.mean + 2.5 * total.variance**0.5)])
    (value,), (error,) = CompoundLattice(total.counts.measure, claims.measure, "sf").doubles(x)
    # Gil-Pelaez's formula, by the midpoint rule.
    omega = (np.arange(400) + 0.5) * 0.05 / float(total.variance) ** 0.5
    exponent = 4000 * np.expm1(1j * np.outer(omega, claims.data)).mean(axis=1) - 1j * omega * x
    true = 0.5 + (np.exp(exponent).imag / (np.arange(400) + 0.5)).sum() / np.pi
    assert abs(value - true) < error < 5e-7 * true


@pytest.mark.parametrize("level", [1e-6, 0.499, 0.5, 0.995])
def test_the_quantile_of_a_narrow_total_has_its_level(level):
    total = sr.Compound(counts=sr.Poisson(mean=10**4), claims=sr.Gamma(shape=2.5, rate=1))
    counts = np.arange(9000, 11000)
    reached = stats.poisson(10**4).pmf(counts) @ stats.gamma(2.5 * counts).cdf(total.quantile(level))
    assert reached == pytest.approx(level, rel=1e-7)


@pytest.mark.parametrize("count", [40, 400])
def test_the_total_of_very_many_whole_claims_keeps_its_jumps(count):
    sizes = np.random.default_rng(0).integers(500, 2500, count)
    total = sr.Compound(counts=sr.Poisson(mean=60000), claims=sr.Empirical(sizes))
    spread = float(total.variance) ** 0.5
    x = int(total.mean + 3 * spread)
    # The inversion formula for a law on the whole numbers, by the midpoint rule.
    omega = (np.arange(400) + 0.5) * 0.05 / spread
    exponent = 60000 * np.expm1(1j * np.outer(omega, sizes)).mean(axis=1) - 1j * omega * (x + 0.5)
    true = 0.5 + (np.exp(exponent).imag / (2 * np.sin(omega / 2))).sum() * 0.05 / spread / np.pi
    assert total.sf([x, x + 0.9]) == pytest.approx([true, true], rel=1e-6)


@pytest.mark.parametrize("counts", [sr.Logarithmic(prob=0.96), sr.NegativeBinomial(size=0.7, prob=0.01)], ids=repr)
def test_the_lattice_serves_below_the_reach_of_the_counts(counts):
    claims, x = sr.Gamma(shape=2.5, rate=5), np.array([1.0, 8.4])
    values, errors = CompoundLattice(counts.measure, claims.measure, "sf").doubles(x)
    assert (errors < 5e-7 * values).all()
    assert values == pytest.approx(sr.Compound(counts=counts, claims=claims).sf(x), rel=1e-6)


def test_a_transform_that_explodes_beside_its_abscissa():
    total = sr.Compound(counts=sr.Poisson(mean=1350), claims=sr.Gamma(shape=27.5, rate=1))
    counts = np.arange(1000, 1800)
    true = stats.poisson(1350).pmf(counts) @ stats.gamma(27.5 * counts).sf(38000)
    assert total.sf([14000, 38000]) == pytest.approx([1, true], rel=1e-10)


@pytest.mark.parametrize("shape", [0.3, 1.2])
def test_claims_with_a_singular_start(shape):
    counts, claims = sr.Logarithmic(prob=0.15), sr.LogGamma(shape=shape, rate=2.35)
    # Two claims add up to more than 2.
    true = 1 - counts.pmf(1) * claims.cdf(1.6)
    assert sr.Compound(counts=counts, claims=claims).sf(1.6) == pytest.approx(true, rel=1e-10)


@pytest.mark.parametrize("kind", ["sf", "cdf", "stop_loss"])
def test_the_lattice_for_atoms_spliced_to_a_density(kind):
    atoms = sr.Discrete(values=[0, 1, 2.5], probs=[0.2, 0.55, 0.25])
    claims = sr.Mixture([atoms, sr.Gamma(shape=2.5, rate=1)], weights=[0.6, 0.4])
    total, x = sr.Compound(counts=sr.NegativeBinomial(size=2.5, prob=0.6), claims=claims), np.array([0.7, 3.5, 9.2])
    values, errors = CompoundLattice(total.counts.measure, claims.measure, kind).doubles(x)
    true = getattr(total, kind)(x)
    assert (abs(values - true) < errors).all()
    assert (errors < 5e-7 * true).all()
