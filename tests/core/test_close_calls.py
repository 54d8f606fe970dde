"""Levels next to a jump, conditions that are undecided, and sizes beyond the range of doubles."""

import mpmath
import pytest
import sympy as sp

import symruin as sr
from symruin.core.curve import spec

POISSON = sr.Poisson(mean=3)
TOTAL = sr.Compound(counts=POISSON, claims=sr.Empirical([1, 2, 5]))


@pytest.mark.parametrize(("law", "multiple"), [(POISSON, 4), (TOTAL, 2)])
@pytest.mark.parametrize("digits", [25, 250])
@pytest.mark.parametrize(("side", "expected"), [(-1, 1), (1, 2)])
def test_a_level_next_to_a_jump_is_placed_on_its_own_side(law, multiple, digits, side, expected):
    with mpmath.workdps(digits + 20):
        level = mpmath.nstr(multiple * mpmath.exp(-3) + side * mpmath.mpf(10) ** -digits, digits + 10)
    box = law.quantile.enclose(level)
    assert law.quantile(level) == float(box.lower) == float(box.upper) == expected


def test_a_median_in_a_deep_valley_is_not_taken_for_a_tie():
    def beyond(k):
        return mpmath.gammainc(k + 1, 0, 1) <= mpmath.gammainc(k + 1, 2000)

    assert beyond(263)
    assert not beyond(262)
    law = sr.MixedPoisson(sr.Empirical([1, 2000]))
    assert law.quantile(0.5) == float(law.quantile.enclose(0.5).upper) == 263


def test_a_true_tie_is_reached():
    assert sr.NegativeBinomial(size=700, prob=0.5).quantile(0.5) == 699
    assert POISSON.quantile(4 * sp.exp(-3)) == 1


def test_an_exception_that_hangs_on_a_symbol_is_carried():
    rate = sp.Symbol("b", positive=True)
    value = spec(sr.Exponential(rate=rate).mgf).at(2)
    assert (value.subs(rate, 1), value.subs(rate, 3)) == (sp.oo, 3)


def test_an_enclosure_at_a_hidden_end_holds_the_value_there():
    box = sr.Exponential(rate=1).limited(sp.log(6)).sf.enclose(sp.log(2) + sp.log(3))
    assert box.lower <= 0 <= box.upper


def test_indices_below_one_multiply_in_a_total():
    heavy = sr.Lomax(shape=0.5, scale=1)
    assert sr.Compound(counts=sr.MixedPoisson(heavy), claims=heavy).measure.tail_index == sp.Rational(1, 4)


@pytest.mark.parametrize("law", [sr.Poisson(mean=10**400), sr.Gamma(shape=10**400, rate=1)], ids=["count", "gamma"])
def test_a_parameter_beyond_doubles_is_left_to_balls(law):
    assert law.sf(3) == 1


def test_a_loading_below_doubles_still_has_a_ruin_probability():
    assert sr.CramerLundberg(claims=sr.Gamma(shape=1.5, rate=1), loading="1e-400").ruin_probability()(1) == 1


def test_a_point_beyond_doubles_is_refused_where_an_engine_needs_them():
    psi = sr.CramerLundberg(claims=sr.Lomax(shape=2.5, scale=3), loading=0.3).ruin_probability()
    for call in (psi, psi.enclose):
        with pytest.raises(sr.PrecisionError, match="beyond 1e308"):
            call(10**400)


def test_an_order_among_complex_numbers_is_refused():
    x = sp.Symbol("x", real=True)
    with pytest.raises(sr.PrecisionError, match="undefined"):
        sr.Curve(sp.Max(sp.log(x), 1), x)(-2.5)


def test_a_tail_that_is_not_known_is_not_called_heavy(monkeypatch):
    monkeypatch.setattr(sr.Lomax, "_mgf_end_is_sharp", False)
    model = sr.CramerLundberg(claims=sr.Lomax(shape=3.17, scale=1), loading=0.2)
    with pytest.raises(sr.NotApplicable, match="not known to be light"):
        model.simulate(1, method="importance", rng=1)
