"""The contract on composed laws: against exact sums, the same law written another way, and a proven enclosure.

SYMRUIN_EXAMPLES sets the length of a longer search. A failure names its seed.
"""

import os
from fractions import Fraction

import pytest

import symruin as sr
from symruin.core.curve import spec
from tests.composed import erlang_sums as exact
from tests.composed.composed_laws import Composer
from tests.composed.erlang_sums import mp, number

SEEDS = range(int(os.environ.get("SYMRUIN_EXAMPLES", "12")))
#: For a test whose examples take seconds.
FEW_SEEDS = SEEDS[: len(SEEDS) // 4]


def drawn(seed):
    composer = Composer(seed)
    composed = composer.law(composer.choice([1, 2, 2]))
    return composer, composed, composer.point(composed)


def assert_kept(curve, x, true):
    """Doubles meet the curve's promise, and more digits are right unless they are refused."""
    assert abs(curve(x) - true) <= spec(curve).tolerance * true + exact.NEGLIGIBLE * 1e10
    try:
        fine = mp.mpf(curve.evalf(x, digits=25))
    except sr.PrecisionError:
        return
    assert abs(fine - true) <= 1e-24 * true + exact.NEGLIGIBLE * 1e10


@pytest.mark.parametrize("seed", SEEDS)
def test_a_composed_law_agrees_with_its_exact_sum(seed):
    _, composed, x = drawn(seed)
    law, measure = composed.law, composed.measure(x)
    print(repr(law), x)
    assert abs(mp.mpf(law.mean.evalf(30)) / composed.mean - 1) < 1e-25
    assert_kept(law.cdf, x, below := exact.cdf(measure, x))
    assert_kept(law.sf, x, 1 - below)
    assert_kept(law.stop_loss, x, composed.mean - exact.limited_mean(measure, x))
    box = law.sf.enclose(x)
    assert mp.mpf(box.lower) - 1e-60 <= 1 - below <= mp.mpf(box.upper) + 1e-60


@pytest.mark.parametrize("seed", SEEDS)
def test_a_quantile_lies_where_the_exact_law_passes_its_level(seed):
    composer, composed, _ = drawn(seed)
    level = composer.choice([Fraction(3, 10), Fraction(9, 10), Fraction(199, 200)])
    print(repr(composed.law), level)
    quantile = composed.law.quantile
    found, slack = Fraction(quantile(level)), Fraction(spec(quantile).tolerance)
    measure = composed.measure(found * (1 + slack))
    assert exact.cdf(measure, found * (1 + slack)) >= number(level) - 1e-60
    assert found == 0 or exact.cdf(measure, found * (1 - slack)) <= number(level) + 1e-60


@pytest.mark.parametrize("seed", SEEDS)
def test_psi_of_a_composed_law_is_the_same_written_another_way_and_is_enclosed(seed):
    composer, composed, x = drawn(seed)
    law, loading = composed.law, composer.choice([Fraction(1, 20), Fraction(1, 2), 2])
    print(repr(law), loading, x)
    model = sr.CramerLundberg(claims=law, loading=loading)
    psi = model.ruin_probability()
    box = model.ruin_probability(method="lattice").enclose(x)
    assert box.lower * (1 - 1e-6) <= psi(x) <= box.upper * (1 + 1e-6)
    # Claims of size 0 change nothing, and neither does the unit of money.
    thinned = sr.Mixture([law.scaled(7), sr.Empirical([0])], weights=[0.25, 0.75])
    other = sr.CramerLundberg(claims=thinned, loading=loading).ruin_probability()
    assert other(7 * x) == pytest.approx(psi(x), rel=spec(psi).tolerance + spec(other).tolerance, abs=0)


@pytest.mark.parametrize("seed", FEW_SEEDS)
def test_a_total_of_composed_claims_with_a_smooth_part_is_the_sum_of_its_two_streams(seed):
    composer = Composer(seed)
    first, size = composer.law(1).law, composer.size()
    second = composer.choice(
        [
            sr.Gamma(shape=Fraction(3, 4), rate=1 / size),
            sr.Gamma(shape=Fraction(1001, 2), rate=500 / size),
            sr.Lomax(shape=Fraction(5, 2), scale=size),
            sr.Lognormal(mu=0, sigma=Fraction(3, 4)).scaled(size),
        ]
    )
    both = sr.Compound(counts=sr.Poisson(mean=3), claims=sr.Mixture([first, second], weights=["1/3", "2/3"]))
    # In another unit and with claims of size 0, as the sum of the plain streams would be the very same law.
    thinned = sr.Mixture([first.scaled(7), sr.Empirical([0])], weights=[0.25, 0.75])
    apart = sr.Compound(counts=sr.Poisson(mean=4), claims=thinned)
    apart += sr.Compound(counts=sr.Poisson(mean=2), claims=second.scaled(7))
    x = Fraction(f"{float(both.mean) * composer.choice([0.5, 1, 3]):.3g}")
    print(repr(both), x)
    assert both.sf(x) == pytest.approx(apart.sf(7 * x), rel=spec(both.sf).tolerance + spec(apart.sf).tolerance, abs=0)
    box = both.sf.enclose(x, rtol=1e-2)
    assert box.lower * (1 - 1e-6) <= both.sf(x) <= box.upper * (1 + 1e-6)
