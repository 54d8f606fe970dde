import math

import pytest
import sympy as sp

import symruin as sr

CLAIMS = sr.Exponential(rate=1)
MODEL = sr.CramerLundberg(claims=CLAIMS, intensity=2, premium=2.4)


def test_quota_share_has_the_textbook_adjustment_coefficient():
    share, theta, xi = sp.symbols("a theta xi", positive=True)
    model = sr.CramerLundberg(claims=CLAIMS, loading=theta).reinsured(share=share, loading=xi)
    kept = 1 + theta - (1 + xi) * (1 - share)
    ((rate, profit),) = model.adjustment_coefficient().args
    assert sp.simplify(rate - (1 / share - 1 / kept)) == 0
    assert sp.expand(profit.gts - profit.lts - (kept - share)) == 0


def test_excess_of_loss_pays_for_the_ceded_layer():
    model = MODEL.reinsured(retention=2, loading=0.3)
    assert (model.claims, model.intensity) == (CLAIMS.limited(2), 2)
    assert float(model.premium) == pytest.approx(2.4 - 1.3 * 2 * math.exp(-2), rel=1e-14, abs=0)
    assert sr.parse(repr(model)) == model


def test_a_model_given_by_its_loading_gives_the_same_cover():
    twin = sr.CramerLundberg(claims=CLAIMS, intensity=2, loading=0.2).reinsured(retention=2, loading=0.3)
    assert sp.simplify(twin.premium - MODEL.reinsured(retention=2, loading=0.3).premium) == 0


def test_the_renewal_model_keeps_its_waits():
    model = sr.SparreAndersen(claims=CLAIMS, waits=sr.Erlang(shape=2, rate=4), premium=3)
    wanted = sr.SparreAndersen(claims=sr.Exponential(rate=2), waits=model.waits, premium=1.4)
    assert model.reinsured(share=0.5, loading=0.6) == wanted


@pytest.mark.parametrize(("share", "premium"), [(0.5, 0.9), (0.2, 0), (0.1, -0.3)])
def test_dear_cover_makes_ruin_certain(share, premium):
    model = MODEL.reinsured(share=share, loading=0.5)
    assert (float(model.premium), model.ruin_probability()(10)) == (premium, 1)


def test_no_cover_changes_nothing():
    assert MODEL.reinsured(share=1, loading=0.5) == MODEL == MODEL.reinsured(retention=math.inf, loading=0.5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "exactly one"),
        ({"share": 0.5, "retention": 1}, "exactly one"),
        ({"share": 1.5}, "at most 1"),
        ({"retention": 0}, "positive"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(sr.InvalidParameter, match=words):
        MODEL.reinsured(**options, loading=0.3)


def test_an_infinite_ceded_mean_is_refused():
    with pytest.raises(sr.NotApplicable, match="infinite mean"):
        sr.CramerLundberg(claims=sr.Lomax(shape=1, scale=1), premium=5).reinsured(retention=2, loading=0.3)
