import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, optimize

import symruin as sr
from symruin.bounds.extrema import Extremum
from symruin.bounds.orders import is_smaller
from symruin.core.curve import curve_of
from symruin.core.nodes import X


def rate(value):
    return sr.Exponential(rate=value)


def classical(claims, loading=0.25):
    return sr.CramerLundberg(claims=claims, loading=loading)


MIXED = sr.Mixture([rate(1), rate(3)], weights=[0.5, 0.5])
HUMPED = sr.Mixture([rate(1), sr.Erlang(shape=4, rate=2)], weights=[0.3, 0.7])
DATA = sr.Empirical(np.round(np.random.default_rng(1).pareto(2.5, 400), 2))
LOMAX = sr.Lomax(shape=3, scale=2)


@pytest.mark.parametrize(
    "subject",
    [
        classical(LOMAX),
        classical(sr.Lomax(shape=2, scale=1)),
        classical(sr.Lognormal(mu=0, sigma=1)),
        classical(DATA),
        classical(sr.Uniform(low=0, high=2)),
        classical(rate(1).excess(1)),
        sr.Compound(counts=sr.Poisson(mean=3), claims=LOMAX),
        sr.Compound(counts=sr.Poisson(mean=3), claims=sr.Empirical(DATA.data[:40])),
        sr.Compound(counts=sr.Logarithmic(prob=0.5), claims=sr.Burr(shape1=2, shape2=2, scale=1)),
        sr.Compound(counts=sr.MixedPoisson(sr.InverseGaussian(mean=1, shape=1)), claims=rate(1)),
        sr.SparreAndersen(claims=LOMAX, waits=sr.Erlang(shape=2, rate=1), loading=0.3),
        sr.SparreAndersen(claims=LOMAX, waits=MIXED, loading=0.3),
    ],
    ids=lambda subject: repr(subject)[:70],
)
def test_heavy_tails_and_data_get_both_sides(subject):
    x, bounds = np.array([0, 1.234, 15.005]), subject.bounds()
    true = (subject.sf if isinstance(subject, sr.Compound) else subject.ruin_probability())(x)
    uppers, lowers = (np.array([curve(x) for curve in side.values()]) for side in (bounds.upper, bounds.lower))
    assert (uppers >= true * (1 - 1e-6)).all()
    assert (lowers <= true * (1 + 1e-6)).all()
    assert lowers[:, -1].max() > 0 and uppers[:, -1].min() < 1
    lower, upper = bounds.tightest()
    np.testing.assert_allclose(upper(x), uppers.min(axis=0).clip(max=1), rtol=2e-6)
    np.testing.assert_allclose(lower(x), lowers.max(axis=0), rtol=2e-6)


def test_each_bound_is_offered_or_skipped():
    bounds = classical(LOMAX).bounds()
    names = [*bounds.upper, *bounds.lower, *bounds.skipped]
    assert len(names) == len(set(names))
    wanted = {name for name, record in sr.theorems.items() if record._listed and not name.startswith("counts")}
    assert {name.partition("[")[0] for name in names} == wanted
    assert "heavy" in bounds.skipped["compound.simple_upper[exponential]"]
    assert bounds.upper["compound.simple_upper[pareto]"] == classical(LOMAX).bound("simple_upper")


def test_nothing_is_offered_where_ruin_is_certain():
    bounds = classical(MIXED, 0).bounds()
    assert not bounds.upper and not bounds.lower
    assert "ruin is certain" in bounds.skipped["classical.lundberg"]
    with pytest.raises(sr.NotApplicable, match="ruin is certain"):
        bounds.tightest()


def humped_density(y):
    return 0.3 * np.exp(-y) + 0.7 * 16 * y**3 * np.exp(-2 * y) / 6


def by_quadrature(function, start=0.0):
    return integrate.quad(lambda y: function(y) * humped_density(y), start, 150, epsabs=0, epsrel=1e-12)[0]


def least(function, x):
    grid = np.linspace(0, x, 25)
    i = int(np.argmin([function(z) for z in grid]))
    near = (grid[max(i - 1, 0)], grid[min(i + 1, 24)])
    return min(function(grid[i]), optimize.minimize_scalar(function, bounds=near, options={"xatol": 1e-7}).fun)


@pytest.mark.parametrize(
    ("name", "options", "growth"),
    [
        ("general_upper", {}, lambda t: np.exp(t)),
        ("general_lower", {}, lambda t: np.exp(t)),
        ("general_upper", {"weight": "pareto"}, lambda t: (1 + t) ** 4),
        ("general_upper", {"weight": "pareto", "power": 2.5}, lambda t: (1 + t) ** 2.5),
    ],
)
def test_the_master_theorem_agrees_with_scipy(name, options, growth):
    total, x, side = sr.Compound(counts=sr.Geometric(prob=0.3), claims=HUMPED), 9, 1 if "upper" in name else -1
    kappa = optimize.brentq(lambda k: by_quadrature(lambda y: growth(k * y)) - 1 / 0.7, 0, 0.5, xtol=1e-15)

    def c(z):
        return (
            side
            * by_quadrature(lambda y: growth(kappa * y), z)
            / by_quadrature(lambda y: 1, z)
            * growth(kappa * (x - z))
        )

    assert total.bound(name, **options)(x) == pytest.approx(side / least(c, x), rel=1e-9, abs=0)


def test_the_search_and_the_turning_points_agree_at_an_inner_extremum():
    total = sr.Compound(counts=sr.Geometric(prob=0.3), claims=HUMPED)
    search = curve_of(Extremum(HUMPED, X, X + HUMPED._stop_loss / HUMPED._sf, None, -1)(X))
    lowest = HUMPED.mean_residual_life_range()[0].evalf(25)
    assert abs(search.evalf(12, 20) / lowest - 1) < 1e-19
    lundberg = total.bound("simple_upper")
    assert total.bound("least_residual")(12) == pytest.approx(lundberg(12 + float(lowest)), rel=1e-12, abs=0)


def test_the_search_finds_the_left_limit_at_an_atom():
    claims = sr.Discrete(values=[1, 10], probs=[0.9, 0.1])
    total = sr.Compound(counts=sr.Geometric(prob=0.5), claims=claims)
    kappa = optimize.brentq(lambda k: 0.9 * np.exp(k) + 0.1 * np.exp(10 * k) - 2, 0, 1, xtol=1e-15)
    assert total.bound("general_upper")(3) == pytest.approx(np.exp(-2 * kappa) / 2, rel=1e-10, abs=0)
    assert total.bound("general_lower")(3) == pytest.approx(np.exp(-12 * kappa), rel=1e-10, abs=0)


def test_chernoff_has_its_closed_form_for_poisson_and_exponential():
    bound = sr.Compound(counts=sr.Poisson(mean=4), claims=rate(1)).bound("chernoff")
    x = np.array([4.5, 10, 400])
    np.testing.assert_allclose(bound(x), np.exp(-((np.sqrt(x) - 2) ** 2)), rtol=1e-10)
    assert bound(3) == 1
    assert abs(bound.evalf(10**4, 40) / sp.exp(-(98**2)).evalf(45) - 1) < 1e-39


def test_a_weight_of_ones_own_sets_the_ratio():
    total, weight = sr.Compound(counts=sr.Geometric(prob=0.3), claims=HUMPED), sr.Weibull(shape=0.5, scale=40)
    factor = 0.7 * by_quadrature(lambda y: np.exp(np.sqrt(y / 40)))
    assert total.bound("simple_upper", weight=weight)(5) == pytest.approx(factor * weight.sf(5), rel=1e-9, abs=0)
    tail = total.bound("simple_upper", weight=weight.sf, partner=sr.Lomax(shape=1, scale=80))
    assert tail(5) == pytest.approx(factor * 80 / 85, rel=1e-9, abs=0)
    compared = total.bound("comparison_upper", weight=weight, comparison=rate(2))
    mean = integrate.quad(lambda w: 2 * np.exp(np.sqrt((5 + w) / 40) - 2 * w), 0, 60, epsabs=0, epsrel=1e-12)[0]
    assert compared(5) == pytest.approx(factor / mean, rel=1e-9, abs=0)
    assert total.bound("general_lower", weight=sr.Erlang(shape=2, rate=0.7))(5) < total.sf(5)


def test_claims_of_zero_are_moved_into_the_counts():
    with_zeros = sr.Mixture([sr.Discrete(values=[0], probs=[1]), MIXED], weights=[0.25, 0.75])
    first, second = (sr.Compound(counts=sr.Poisson(mean=m), claims=c) for m, c in ((4, with_zeros), (3, MIXED)))
    assert first.bound("convex_order_upper")(7) == pytest.approx(second.bound("convex_order_upper")(7), rel=1e-11)


def test_bounds_do_not_depend_on_the_unit_of_money():
    small, large = (classical(HUMPED.scaled(unit)).bounds() for unit in (sp.Rational(1, 10**6), 10**9))
    assert small.upper.keys() == large.upper.keys()
    for side in ("upper", "lower"):
        for name, curve in getattr(small, side).items():
            assert curve(6e-6) == pytest.approx(getattr(large, side)[name](6e9), rel=2e-6, abs=0), name


def test_symbols_can_be_put_in_later():
    beta, theta = sp.symbols("beta theta", positive=True)
    general = classical(sr.Erlang(shape=2, rate=beta), theta).bounds()
    special = classical(sr.Erlang(shape=2, rate=2), 1).bounds()
    for name, curve in general.upper.items():
        wanted = special.upper[name](3)
        assert curve.subs(beta=2, theta=1)(3) == pytest.approx(wanted, rel=1e-10, abs=0), name
        if curve.closed:
            value = curve.expr.subs({beta: 2, theta: 1, curve.var: 3})
            assert float(value) == pytest.approx(wanted, rel=1e-10, abs=0), name


def test_what_is_assumed_is_said():
    model = classical(sr.Gamma(shape=sp.Symbol("a", positive=True), rate=1))
    with pytest.raises(sr.NotApplicable, match="not established; supply it with assume='ladder NWU'"):
        model.bound("power_of_tail_upper")
    assert "assuming" in model.bound("power_of_tail_upper", assume="NWU").method
    assert "compound.power_of_tail_upper" in model.bounds(assume="DFR").assumed
    # NWU claims need not have an NWU equilibrium law.
    assert "compound.power_of_tail_upper" in model.bounds(assume="NWU").skipped
    assert not classical(MIXED).bounds(assume="DFR").assumed
    assert "which is false" in classical(MIXED).bounds(assume="IFR").tightest().lower.method


def test_results_survive_pickling():
    bounds = classical(HUMPED).bounds()
    for thing in (bounds.upper["compound.general_upper[pareto]"], bounds.tightest().upper, sr.theorems["counts.nwu"]):
        assert pickle.loads(pickle.dumps(thing)) == thing
    assert pickle.loads(pickle.dumps(bounds)).lower == bounds.lower


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("lundbreg", {}, "did you mean 'lundberg'"),
        ("simple", {}, "simple_upper or simple_lower"),
        (3, {}, "must be a key"),
        ("lundberg", {"weight": "pareto"}, "Unknown option"),
        ("lundberg", {"assume": "NWUX"}, "Unknown hypothesis"),
        ("lundberg", {"assume": 3}, "must name hypotheses"),
        ("simple_upper", {"weight": "gauss"}, "Unknown weight"),
        ("simple_upper", {"weight": 3}, "must be a law"),
        ("simple_upper", {"power": -1}, "must be positive"),
        ("simple_upper", {"weight": "exponential", "power": 2}, "is for weight='pareto'"),
        ("simple_upper", {"weight": rate(0.9)}, "condition U"),
        ("simple_upper", {"weight": rate(2)}, "is infinite"),
        ("simple_upper", {"weight": sr.Erlang(shape=2, rate=0.1)}, "weight to be NWUE"),
        ("simple_upper", {"weight": rate(0.1), "partner": rate(1)}, "assume='partner'"),
        ("simple_lower", {"weight": "pareto"}, "upper bounds only"),
        ("convex_order_upper", {"power": 0.5}, "convex"),
        ("hazard_upper", {"level": 1.2}, "which is false"),
        ("comparison_upper", {}, "comparison="),
        ("comparison_upper", {"comparison": rate(0.5)}, "assume='comparison'"),
        ("counts.nwu", {}, "is not one"),
        ("supermultiplicative", {}, "check"),
    ],
)
def test_refusals_name_the_cause(name, options, message):
    with pytest.raises(sr.SymruinError, match=message):
        classical(MIXED).bound(name, **options)


def test_the_catalogue_is_a_mapping():
    assert "lundberg" not in sr.theorems
    with pytest.raises(sr.InvalidParameter, match=r"classical\.lundberg"):
        sr.theorems["lundberg"]
    with pytest.raises(sr.InvalidParameter, match="Compound law or a ruin model"):
        sr.theorems["classical.lundberg"].check(MIXED)


@pytest.mark.parametrize(
    ("law", "other", "expected"),
    [
        (rate(2), rate(1), True),
        (rate(1), rate(2), False),
        (MIXED, rate(1) + rate(5), True),
        (rate(1), sr.Erlang(shape=4, rate=2), False),
        (sr.Uniform(low=0, high=1), sr.Uniform(low=0, high=3), True),
        (LOMAX, LOMAX.equilibrium(), True),
        (LOMAX, LOMAX.shifted(1), True),
    ],
)
def test_stochastic_order(law, other, expected):
    x = np.linspace(0, 30, 200)
    assert is_smaller(law, other) is expected
    assert (law.sf(x) <= other.sf(x)).all() == expected


@pytest.mark.parametrize(
    ("claims", "name"),
    [(HUMPED, "general_upper[pareto]"), (DATA, "general_upper"), (DATA, "general_lower"), (DATA, "least_residual")],
)
def test_the_search_in_doubles_agrees_with_that_in_balls(claims, name):
    bound = sr.Compound(counts=sr.Geometric(prob=0.3), claims=claims).bound(name)
    points = [0, 0.37, 2, 9, 60]
    assert bound(points) == pytest.approx([float(bound.evalf(x, 12)) for x in points], rel=1e-10, abs=0)


def test_a_moment_that_hangs_on_a_symbol_has_to_be_assumed():
    shape = sp.Symbol("alpha", positive=True)
    model = classical(sr.Lomax(shape=shape, scale=1))
    assert {"compound.markov", "renewal.kingman", "classical.renyi_lower"} <= model.bounds().skipped.keys()
    assert "assuming moment" in model.bound("markov", assume="moments").method
    assert "compound.markov" in classical(sr.Lomax(shape=2 + shape, scale=1)).bounds().upper


def test_a_weight_that_falls_at_the_rate_of_the_claims_is_refused():
    with pytest.raises(sr.NotApplicable, match="heavier tail"):
        sr.Compound(counts=sr.Geometric(prob=0.8), claims=rate(1)).bound(
            "simple_lower", weight=sr.Gamma(shape=1.5, rate=1)
        )


def test_a_weight_that_ends_gives_zero_from_there():
    total = sr.Compound(counts=sr.Geometric(prob=0.5), claims=sr.Uniform(low=0, high=1))
    near, far = total.bound("new_vs_used_lower", weight=sr.Uniform(low=0, high=1.1))([0.05, 1])
    assert far == 0 < near < total.sf(0.05)


@pytest.mark.parametrize(
    "counts",
    [
        sr.MixedPoisson(sr.InverseGaussian(mean=1, shape=8)),
        sr.Compound(counts=sr.Geometric(prob=0.5), claims=sr.Binomial(size=3, prob=0.4)),
    ],
)
def test_the_best_ratio_of_counts_whose_ratio_turns(counts):
    tails = counts.sf(np.arange(40))
    ratio = tails[0] / sr.Compound(counts=counts, claims=rate(1)).bound("simple_upper", weight="pareto")(0)
    assert ratio == pytest.approx(max(tails[1:] / tails[:-1]), rel=1e-9)


def test_condition_u_with_a_symbolic_probability():
    p = sp.Symbol("p", positive=True)
    bound = sr.Compound(counts=sr.NegativeBinomial(size=2, prob=p), claims=rate(1)).bound("simple_upper")
    assert float(bound.expr.subs({p: sp.S.Half, bound.var: 0})) == pytest.approx(9 / 8)
