import pickle

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from scipy import integrate, stats

import symruin as sr

EXPONENTIAL = sr.Exponential(rate=1)
POISSON = sr.Compound(counts=sr.Poisson(mean=16), claims=EXPONENTIAL)
LEFT = sr.Moments(mean=10, variance=4, skewness=-1, excess_kurtosis=1.2, higher_cumulants=[-40])
RIGHT = sr.Moments(mean=-10, variance=4, skewness=1, excess_kurtosis=1.2)
BY_MOMENTS = [
    "normal",
    "translated_gamma",
    "normal_power",
    "wilson_hilferty",
    "haldane",
    "haldane_b",
    "edgeworth",
    "bowers",
]


def lomax_total(shape):
    return sr.Compound(counts=sr.Poisson(mean=5), claims=sr.Lomax(shape=shape, scale=30))


def test_the_textbook_values():
    total = sr.Moments(mean=10000, variance=10**6, skewness=1)
    found = [total.approximation(name).sf(13000) for name in BY_MOMENTS[:3]]
    assert_allclose(found, [stats.norm.sf(3), stats.gamma(4).sf(10), stats.norm.sf(np.sqrt(28) - 3)], rtol=1e-12)


@pytest.mark.parametrize("name", BY_MOMENTS)
@pytest.mark.parametrize("total", [POISSON, LEFT], ids=["right", "left"])
def test_the_four_curves_are_of_one_law(total, name):
    law, levels = total.approximation(name), np.array([0.1, 0.5, 0.9])
    x = law.quantile(levels)
    assert_allclose(law.cdf(x), levels, rtol=1e-8)
    assert_allclose(law.sf(x), 1 - levels, rtol=1e-8)
    assert integrate.fixed_quad(law.pdf, x[0], x[2], n=30)[0] == pytest.approx(0.8, rel=1e-8, abs=0)
    assert pickle.loads(pickle.dumps(law.sf))(x[1]) == law.sf(x[1])


@pytest.mark.parametrize("name", BY_MOMENTS)
def test_the_far_tail_keeps_its_digits(name):
    law = POISSON.approximation(name)
    far = law.sf(200)
    assert far == pytest.approx(float(1 - law.cdf.evalf(200, 300)), rel=1e-12, abs=0)
    assert 0 < abs(far) < 1e-20
    assert law.cdf(law.quantile(1e-3)) == pytest.approx(1e-3, rel=1e-8, abs=0)


@pytest.mark.parametrize("name", ["translated_gamma", "normal_power", "wilson_hilferty", "haldane_b", "edgeworth"])
def test_negative_skewness_is_the_mirror_image(name):
    x = np.array([2, 9, 13, 40])
    assert_allclose(LEFT.approximation(name).cdf(x), RIGHT.approximation(name).sf(-x), rtol=1e-12)


@pytest.mark.parametrize("name", ["translated_gamma", "normal_power", "wilson_hilferty", "haldane_b", "edgeworth"])
def test_no_skewness_gives_the_normal_law(name):
    law = sr.Moments(mean=1, variance=4, skewness=0, excess_kurtosis=0).approximation(name)
    assert law.sf(7) == pytest.approx(stats.norm.sf(3), rel=1e-12, abs=0)


def test_normal_power_has_an_atom_where_its_root_vanishes():
    law = sr.Moments(mean=0, variance=1, skewness=3).approximation("normal_power")
    assert_allclose(law.cdf([-1.0001, -1]), [0, stats.norm.cdf(-1)], rtol=1e-12)
    assert list(law.quantile([0, 0.1])) == [-1, -1]


def test_haldane_at_a_power_of_zero_is_lognormal():
    v = 3000 / 2 / 50**2
    wanted = stats.norm.sf((np.log(400 / 50) + v / 2 * (1 - v / 2)) / np.sqrt(v * (1 - v / 2)))
    assert lomax_total(4).approximation("haldane").sf(400) == pytest.approx(wanted, rel=1e-12, abs=0)


def test_haldane_with_a_negative_power_never_reaches_one():
    law, v, h = sr.Moments(mean=1, variance=0.09, skewness=1.8).approximation("haldane"), 0.09, -1
    centre, spread = v / 2 * (1 - h) * (1 - v / 4 * (2 - h) * (1 - 3 * h)), np.sqrt(v * (1 - v / 2 * 8))
    x = np.array([0.5, 3, np.inf])
    assert_allclose(law.sf(x), stats.norm.sf(((x**h - 1) / h + centre) / spread), rtol=1e-12)
    assert law.quantile(1 - law.sf(np.inf) / 2) == np.inf


@pytest.mark.parametrize("kurtosis", [sp.Rational(5, 9), sp.Rational(4, 9)], ids=["b=0", "c=0"])
def test_haldane_b_is_continuous_at_its_limits(kurtosis):
    exact, near = (
        sr.Moments(mean=0, variance=1, skewness=0.5, excess_kurtosis=kurtosis + d).approximation("haldane_b")
        for d in (0, sp.Rational(1, 10**12))
    )
    assert_allclose(exact.sf([-2, 3]), near.sf([-2, 3]), rtol=1e-9)
    assert_allclose(exact.quantile([0.1, 0.99]), near.quantile([0.1, 0.99]), rtol=1e-9)


@pytest.mark.parametrize("order", [0, 1, 2, 3, 4])
def test_the_error_of_edgeworth_falls_at_its_order(order):
    def error(mean):
        total = sr.Compound(counts=sr.Poisson(mean=mean), claims=EXPONENTIAL)
        x = mean + sp.sqrt(2 * mean) * sp.Rational(3, 2)
        return abs(total.approximation("edgeworth", order=order).sf.evalf(x, 20) - total.sf.evalf(x, 20))

    assert np.log2(float(error(800) / error(3200))) == pytest.approx(order + 1, abs=0.2)


def test_bowers_matches_as_many_moments_as_its_order():
    density = POISSON.approximation("bowers", order=7).pdf
    found = [integrate.fixed_quad(lambda x, k=k: x**k * density(x), 0, 200, n=120)[0] for k in range(9)]
    wanted = [float(POISSON.moment(k)) for k in range(9)]
    assert_allclose(found[:8], wanted[:8], rtol=1e-10)
    assert abs(found[8] / wanted[8] - 1) > 1e-6


def test_the_quantile_of_a_cdf_that_falls_is_its_first_crossing():
    law = sr.Moments(mean=0, variance=1, skewness=2.5, excess_kurtosis=9).approximation("edgeworth")
    grid, levels = np.linspace(-8, 8, 3201), np.array([0.001, 0.02, 0.3, 0.9, 0.99])
    values = law.cdf(grid)
    assert (np.diff(values) < 0).any()
    assert_allclose(law.quantile(levels), [grid[(values >= p).argmax()] for p in levels], atol=0.005)


@pytest.mark.parametrize(
    "counts",
    [
        sr.NegativeBinomial(size=2.5, prob=0.4),
        sr.Logarithmic(prob=0.8),
        sr.ExtendedNegativeBinomial(size=-0.5, prob=0.3),
        sr.ZeroModified(sr.Geometric(prob=0.3), p0=0.1),
        sr.MixedPoisson(sr.InverseGaussian(mean=1, shape=2)),
        sr.Mixture([sr.Poisson(mean=1), sr.Geometric(prob=0.5), sr.Geometric(prob=0.3)], [0.2, 0.3, 0.5]),
        sr.Compound(counts=sr.NegativeBinomial(size=2, prob=0.5), claims=sr.Poisson(mean=1)),
    ],
    ids=repr,
)
def test_the_asymptotic_form_is_right_far_out(counts):
    total = sr.Compound(counts=counts, claims=sr.Gamma(shape=1.5, rate=1))
    ratio = total.approximation("asymptotic").sf.evalf(10**5, 8) / total.sf.evalf(10**5, 8)
    assert float(ratio) == pytest.approx(1, abs=1e-3)


def test_the_subexponential_form_is_right_far_out():
    total = lomax_total(4)
    law = total.approximation("subexponential")
    assert law.sf(1e6) == pytest.approx(total.sf(1e6), rel=1e-3, abs=0)
    assert law.sf(law.quantile(0.999)) == pytest.approx(0.001, rel=1e-10, abs=0)


@pytest.mark.parametrize("second", [None, sr.Erlang(shape=2, rate=7)], ids=repr)
def test_tijms_is_right_at_zero_in_the_mean_and_far_out(second):
    total = sr.Compound(counts=sr.Geometric(prob=0.3), claims=sr.Gamma(shape=2.5, rate=1))
    law = total.approximation("tijms", **{"second": second} if second else {})
    assert_allclose(law.sf([0, 200]), total.sf([0, 200]), rtol=1e-9)
    assert integrate.quad(law.sf, 0, np.inf)[0] == pytest.approx(float(total.mean), rel=1e-8, abs=0)
    assert law.cdf(law.quantile(0.9)) == pytest.approx(0.9, rel=1e-9, abs=0)


@pytest.mark.parametrize("name", BY_MOMENTS)
def test_symbols_give_the_same_formula(name):
    mean = sp.Symbol("lambda", positive=True)
    curve = sr.Compound(counts=sr.Poisson(mean=mean), claims=EXPONENTIAL).approximation(name).sf
    wanted = pytest.approx(POISSON.approximation(name).sf(25), rel=1e-12, abs=0)
    assert float(curve.expr.subs({mean: 16, curve.var: 25})) == wanted
    assert curve.subs(mean, 16)(25) == wanted


@pytest.mark.parametrize(
    ("total", "name", "words"),
    [
        (lomax_total(2), "normal", "variance"),
        (lomax_total(3), "normal_power", "skewness"),
        (lomax_total(4), "edgeworth", "kurtosis"),
        (lomax_total(5), "bowers", "moment 5"),
        (lomax_total(3.1), "haldane", "too large"),
        (sr.Moments(mean=1, variance=1), "haldane", "skewness"),
        (RIGHT, "haldane", "positive mean"),
        (RIGHT, "tijms", "Compound"),
        (POISSON, "asymptotic", "negative binomial"),
        (POISSON, "subexponential", "subexponential claims"),
        (sr.Compound(counts=sr.Logarithmic(prob=0.5), claims=EXPONENTIAL), "tijms", "use asymptotic"),
        (sr.Compound(counts=sr.Geometric(prob=0.5), claims=sr.Empirical([1, 2])), "asymptotic", "lattice"),
        (sr.Compound(counts=sr.Geometric(prob=0.5), claims=sr.Lomax(shape=3, scale=1)), "tijms", "heavy"),
    ],
)
def test_a_failed_hypothesis_is_named(total, name, words):
    with pytest.raises(sr.NotApplicable, match=words):
        total.approximation(name)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: POISSON.approximation("gaussian"), "Unknown approximation"),
        (lambda: POISSON.approximation("normal", order=2), "Unknown option"),
        (lambda: POISSON.approximation("bowers", order=1), "from 2"),
        (lambda: POISSON.approximation("normal").quantile(2), "probability"),
        (lambda: sr.Moments(mean=1, variance=0), "positive"),
        (lambda: sr.Moments(mean=1, variance=1, excess_kurtosis=1), "without skewness"),
        (lambda: sr.Moments(mean=1, variance=1, skewness=3, excess_kurtosis=1), "at least"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(sr.InvalidParameter, match=words):
        call()
