import math
import pickle
from fractions import Fraction
from itertools import pairwise

import mpmath
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from scipy import integrate, signal, stats

import symruin as sr

EXPONENTIAL = sr.Exponential(rate=1)
LOMAX = sr.Lomax(shape=2, scale=1)
UNIFORM = sr.Uniform(low=0, high=2)
GAMMA = sr.Gamma(shape=1.5, rate=2)
ATOMS = sr.Discrete(values=[0, 1, 3], probs=[0.2, 0.5, 0.3])

# Each law with its density and atoms, stated without symruin.
BASES = {
    "gamma": (GAMMA, lambda x: np.sqrt(32 * x / np.pi) * np.exp(-2 * x), []),
    "lognormal": (sr.Lognormal(mu=0, sigma=1), lambda x: np.exp(-(np.log(x) ** 2) / 2) / x / np.sqrt(2 * np.pi), []),
    "no mean": (sr.Lomax(shape=0.5, scale=1), lambda x: 0.5 * (1 + x) ** -1.5, []),
    "burr": (sr.Burr(shape1=0.4, shape2=2, scale=1), lambda x: 0.8 * x * (1 + x * x) ** -1.4, []),
    "pareto": (sr.ParetoI(shape=3, min=1.5), lambda x: 3 * 1.5**3 / x**4 * (x > 1.5), []),
    "phases": (
        sr.PhaseType(initial=[1, 0], generator=[[-1, 1], [0, -2]]),
        lambda x: 2 * np.exp(-x) - 2 * np.exp(-2 * x),
        [],
    ),
    "transform": (sr.Custom(laplace="(1 + s)**(-5/2)"), lambda x: x**1.5 * np.exp(-x) / (0.75 * np.sqrt(np.pi)), []),
    "atoms": (ATOMS, lambda x: 0, [(0, 0.2), (1, 0.5), (3, 0.3)]),
    "mixed": (sr.Mixture([EXPONENTIAL, ATOMS], [0.5, 0.5]), lambda x: np.exp(-x) / 2, [(0, 0.1), (1, 0.25), (3, 0.15)]),
    "count": (sr.Poisson(mean=2), lambda x: 0, [(n, stats.poisson(2).pmf(n)) for n in range(40)]),
}
# Each operation with what it does to a value, and the weight that it gives that value.
OPERATIONS = {
    "limited": (lambda law: law.limited(3), lambda x: min(x, 3), lambda x: 1),
    "layer": (lambda law: law.layer(attachment=1, width=2), lambda x: min(max(x - 1, 0), 2), lambda x: 1),
    "between": (lambda law: law.between(1, 4), lambda x: x, lambda x: 1 <= x < 4),
    "residual": (lambda law: law.residual(1).limited(3), lambda x: min(x - 1, 3), lambda x: x > 1),
    "chain": (lambda law: law.scaled(2).shifted(1).limited(7), lambda x: min(2 * x + 1, 7), lambda x: 1),
}


def expectation(density, atoms, function):
    cuts = [0, 0.25, 0.375, 1, 1.5, 1.75, 2.5, 2.75, 3, 4, np.inf]
    parts = (
        integrate.quad(lambda x: function(x) * density(x), a, b, epsabs=0, epsrel=1e-11)[0] for a, b in pairwise(cuts)
    )
    return sum(parts) + sum(mass * function(value) for value, mass in atoms)


@pytest.mark.parametrize("operation", OPERATIONS)
@pytest.mark.parametrize("base", BASES)
def test_an_operation_agrees_with_quadrature(base, operation):
    (original, density, atoms), (apply, image, weight) = BASES[base], OPERATIONS[operation]
    law, total = apply(original), expectation(density, atoms, weight)

    def mean_of(function):
        return expectation(density, atoms, lambda x: weight(x) and function(image(x))) / total

    found = [law.sf(1.5), law.cdf(1.75), law.moment(2), law.stop_loss(1.5)]
    wanted = [
        mean_of(lambda y: y > 1.5),
        mean_of(lambda y: y <= 1.75),
        mean_of(lambda y: y**2),
        mean_of(lambda y: max(y - 1.5, 0)),
    ]
    assert_allclose(np.array(found, dtype=float), wanted, rtol=1e-8)
    assert law.mgf(0.5) == pytest.approx(mean_of(lambda y: np.exp(y / 2)), rel=1e-8, abs=0)
    assert pickle.loads(pickle.dumps(law)) == law


@pytest.mark.parametrize(
    ("base", "t"), [("gamma", 1), ("lognormal", -1), ("phases", 0.5), ("mixed", 0.5), ("atoms", 1)]
)
def test_esscher_agrees_with_quadrature(base, t):
    original, density, atoms = BASES[base]

    def tilted(function):
        return expectation(density, atoms, lambda x: function(x) * np.exp(t * min(x, 300)))

    law, total = original.esscher(t), tilted(lambda x: 1)
    wanted = [tilted(lambda x: x > 2), tilted(lambda x: x**2), tilted(lambda x: np.exp(-x))]
    assert_allclose([law.sf(2), float(law.moment(2)), law.laplace(1)], np.array(wanted) / total, rtol=1e-8)


def test_esscher_at_the_end_of_the_domain_gives_the_levy_law():
    law = sr.InverseGaussian(mean=1, shape=2).esscher(1)
    assert law.mean is sp.oo
    assert law.sf(3) == pytest.approx(stats.levy(scale=2).sf(3), rel=1e-10, abs=0)


LAWS = [
    LOMAX.limited(5),
    GAMMA.excess(1),
    GAMMA.residual(2),
    GAMMA.shifted("1/3"),
    LOMAX.layer(attachment=1, width=2),
    sr.Lognormal(mu=0, sigma=1).between(1, 3),
    UNIFORM.esscher(1),
    (UNIFORM + EXPONENTIAL).scaled(2),
    ATOMS + EXPONENTIAL,
    UNIFORM.limited(1) + UNIFORM,
]


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_text_quantiles_and_samples(law):
    assert sr.parse(repr(law)) == law
    levels = np.array([0.05, 0.5, 0.95])
    x = law.quantile(levels)
    assert (law.cdf(x * (1 + 1e-9)) >= levels).all()
    assert (law.cdf(x * (1 - 1e-9) - 1e-300) <= levels).all()
    assert (law.sample(4000, rng=1) > 1.2).mean() == pytest.approx(law.sf(1.2), abs=0.03)


@pytest.mark.parametrize(
    ("found", "wanted"),
    [
        (GAMMA.scaled(4), sr.Gamma(shape=1.5, rate=0.5)),
        (GAMMA.esscher(1), sr.Gamma(shape=1.5, rate=1)),
        (EXPONENTIAL.residual(7), EXPONENTIAL),
        (EXPONENTIAL + EXPONENTIAL, sr.Erlang(shape=2, rate=1)),
        (LOMAX.residual(2), sr.Lomax(shape=2, scale=3)),
        (sr.ParetoI(shape=2, min=1).shifted(-1), LOMAX),
        (UNIFORM.between(1, 5), sr.Uniform(low=1, high=2)),
        (UNIFORM.limited(2), UNIFORM),
        (LOMAX.limited(5).excess(1), LOMAX.layer(attachment=1, width=4)),
        (LOMAX.limited(2).between(2, 5), sr.Discrete(values=[2], probs=[1])),
        (sr.Poisson(mean=1) + sr.Poisson(mean=2), sr.Poisson(mean=3)),
        (ATOMS.excess(1), sr.Discrete(values=[0, 2], probs=[0.7, 0.3])),
        (sr.Empirical([1.1, 0.3, 7]).excess(1), sr.Empirical([0.1, 0, 6])),
        (sr.Empirical([1, 2]).scaled("1/3"), sr.Empirical(["1/3", "2/3"])),
    ],
    ids=repr,
)
def test_the_simplest_law_is_given(found, wanted):
    assert found == wanted


@pytest.mark.parametrize(
    "law",
    [
        sr.Lognormal(mu=1, sigma=2),
        sr.InverseGaussian(mean=2, shape=3),
        sr.Weibull(shape=0.5, scale=2),
        sr.Compound(counts=sr.Poisson(mean=2), claims=EXPONENTIAL),
        *(base[0] for base in BASES.values()),
    ],
    ids=repr,
)
def test_scaling_is_a_change_of_unit(law):
    assert_allclose(law.scaled(1000).sf([500, 2500]), law.sf([0.5, 2.5]), rtol=1e-10)


@pytest.mark.parametrize("places", [2, 17])
def test_a_large_sample_is_mapped_exactly(places):
    data = np.round(np.random.default_rng(3).lognormal(size=1500), places)
    exact = [Fraction(repr(x)) for x in data.tolist()]
    law = sr.Empirical(data).scaled(0.7).layer(attachment=0.3, width=2)
    assert law.mean == sp.Rational(sum(min(max(x * Fraction(7, 10) - Fraction(3, 10), 0), 2) for x in exact) / 1500)
    assert isinstance(law, sr.Discrete)
    assert pickle.loads(pickle.dumps(law)) == law


def test_a_large_sample_with_an_irrational_limit_a_tilt_or_a_second_part():
    data = np.random.default_rng(3).lognormal(size=1500)
    law, weights = sr.Empirical(data), np.exp(-data)
    found = [law.limited(sp.pi).laplace(1), law.esscher(-1).stop_loss(1), (law + EXPONENTIAL).sf(30)]
    wanted = [
        np.exp(-data.clip(max=np.pi)).mean(),
        weights @ (data - 1).clip(0) / weights.sum(),
        np.exp(data - 30).clip(max=1).mean(),
    ]
    assert_allclose(found, wanted, rtol=1e-11)


def test_symbolic_results_hold_on_both_sides_of_a_kink():
    beta, m = sp.symbols("beta m", positive=True)
    assert sp.simplify(sr.Exponential(rate=beta).limited(m).mean - (1 - sp.exp(-beta * m)) / beta) == 0
    law = sr.ParetoI(shape=2, min=1).limited(m)
    assert [law.mean.subs(m, value) for value in (sp.S.Half, 4)] == [sp.S.Half, sp.Rational(7, 4)]
    assert law.subs(m=0.5) == sr.Discrete(values=[0.5], probs=[1])
    assert ATOMS.limited(m).mean.subs(m, 2) == sp.Rational(11, 10)


def test_far_and_narrow_ranges_keep_their_digits():
    with mpmath.workdps(40):
        far = mpmath.gammainc(3.5, 300) / mpmath.gammainc(2.5, 300) - 300
        assert abs(sr.Gamma(shape=2.5, rate=1).residual(300).mean.evalf(30) / far - 1) < 1e-28
    assert sr.Gamma(shape=2, rate=1).between(0, 1e-14).cdf(5e-15) == pytest.approx(0.25, rel=1e-12, abs=0)


def test_a_gap_in_the_support_is_seen():
    law = sr.Mixture([sr.Uniform(low=0, high=1), sr.Uniform(low=3, high=4)], [0.5, 0.5])
    assert (law.between(0.5, 2).quantile(1), law.residual(2).quantile(0)) == (1, 1)
    with pytest.raises(sr.InvalidParameter, match="probability 0"):
        law.between(1, 3)


def test_sums():
    x = np.array([0.5, 3, 5.9])
    assert_allclose((UNIFORM + UNIFORM + UNIFORM).sf(x), stats.irwinhall(3, scale=2).sf(x), rtol=1e-10)
    assert (UNIFORM + UNIFORM).sf.closed
    convolution = integrate.quad(lambda y: np.exp(-y) * (1 + 50 - y) ** -2, 0, 50, epsabs=0, epsrel=1e-12)[0]
    assert (EXPONENTIAL + LOMAX).sf(50) == pytest.approx(convolution + np.exp(-50), rel=1e-10, abs=0)
    assert (EXPONENTIAL + LOMAX).variance is sp.oo
    n = np.arange(200)
    wanted = 0.5 ** (n + 1.0) @ np.exp(np.minimum(n - 6.5, 0))
    assert (sr.Geometric(prob=0.5) + EXPONENTIAL).sf(6.5) == pytest.approx(wanted, rel=1e-10, abs=0)


@pytest.mark.parametrize(
    "claims",
    [EXPONENTIAL.limited(3), GAMMA.shifted(1), LOMAX.layer(attachment=1, width=2), UNIFORM.esscher(2)],
    ids=repr,
)
def test_ruin_with_kinks(claims):
    model = sr.CramerLundberg(claims=claims, loading=0.2)
    psi = model.ruin_probability()
    assert_allclose(psi([1, 4]), model.ruin_probability(method="lattice")([1, 4]), rtol=1e-6)
    bounds = psi.enclose(4)
    assert bounds.lower <= psi(4) <= bounds.upper
    rate = float(model.adjustment_coefficient())
    area = integrate.quad(lambda x: np.exp(rate * x) * claims.sf(x), 0, 40, points=[1, 2, 3], epsabs=0)[0]
    assert area == pytest.approx(1.2 * float(claims.mean), rel=1e-7, abs=0)


def test_ruin_for_a_limited_law_that_is_known_by_its_transform_only():
    laws = sr.Custom(laplace="(1 + s)**(-5/2)"), sr.Gamma(shape=2.5, rate=1)
    first, second = (sr.CramerLundberg(claims=law.limited(3), loading=0.2).ruin_probability() for law in laws)
    assert abs(first.evalf(4, 14) / second.evalf(4, 14) - 1) < 1e-13


def test_ruin_for_a_limited_law_tilted_beyond_the_domain_of_the_whole():
    model = sr.CramerLundberg(claims=GAMMA.limited(2).esscher(6), loading=0.1)
    # The renewal equation for psi, on cells of which 2,000 make up the limit.
    edges = np.linspace(0, 2, 2001)
    middles = (edges[1:] + edges[:-1]) / 2
    masses = stats.gamma(1.5, scale=0.5).pdf(middles) * np.exp(6 * middles) / 1000
    tail = np.cumsum(masses[::-1])[::-1] - masses / 2 + stats.gamma(1.5, scale=0.5).sf(2) * np.exp(12)
    ladder = np.convolve(tail / tail.sum(), [0.5, 0.5]) / 1.1
    loss = signal.lfilter([0.1 / 1.1], np.r_[1 - ladder[0], -ladder[1:]], np.eye(1, 5001)[0])
    assert model.ruin_probability()(5) == pytest.approx(1 - loss.sum() + loss[-1] / 2, rel=1e-5, abs=0)


def test_a_law_that_is_known_in_doubles_only():
    other, twin = sr.from_scipy(stats.exponweib(1, 2, scale=2**0.5)), sr.Weibull(shape=2, scale=sp.sqrt(2))

    def figures(law):
        rate = sr.CramerLundberg(claims=law.limited(2), loading=0.2).adjustment_coefficient()
        total = law + EXPONENTIAL
        return [float(law.limited(2).variance), float(rate), total.sf(3), total.pdf(3), total.stop_loss(3)]

    assert other._transform is None
    assert_allclose(figures(other), figures(twin), rtol=1e-6)


def test_aggregate_of_shifted_claims():
    n = np.arange(1, 60)
    wanted = stats.poisson(3).pmf(n) @ stats.gamma(n).sf(4 - n)
    total = sr.Compound(counts=sr.Poisson(mean=3), claims=EXPONENTIAL.shifted(1))
    assert total.sf(4) == pytest.approx(wanted, rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: GAMMA.scaled(0), sr.InvalidParameter, "factor must be positive"),
        (lambda: GAMMA.shifted(-1), sr.InvalidParameter, "excess"),
        (lambda: GAMMA.limited(-1), sr.InvalidParameter, "limit must be zero or more"),
        (lambda: GAMMA.between(2, 1), sr.InvalidParameter, "above low=2"),
        (lambda: UNIFORM.residual(2), sr.InvalidParameter, "probability 0"),
        (lambda: ATOMS.between(1.5, 3), sr.InvalidParameter, "probability 0"),
        (lambda: LOMAX.esscher(0.1), sr.NotApplicable, "infinite at t=1/10"),
        (lambda: GAMMA.esscher(2), sr.NotApplicable, "below 2"),
        (lambda: GAMMA + 1, sr.InvalidParameter, "shifted"),
    ],
)
def test_bad_input(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_a_tilted_moment_is_refused_where_the_transform_has_no_derivative():
    time = sr.CramerLundberg(claims=sr.Erlang(shape=2, rate=2), loading=0.5).ruin_time(1)
    with pytest.raises(sr.NoClosedForm, match="known only by its values"):
        time.esscher(-0.5).moment(1)


def test_the_quantile_of_a_conditional_law_can_be_solved_for_its_level():
    level = sr.Lognormal(mu=0, sigma=0.5).between(1, 3).quantile.solve(2)
    expected = math.erf(math.sqrt(2) * math.log(2)) / math.erf(math.sqrt(2) * math.log(3))
    assert float(level) == pytest.approx(expected, rel=1e-12)
