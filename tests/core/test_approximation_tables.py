"""The table of approximations that every subject shares."""

import pytest

import symruin as sr
from symruin.core.approximations import Approximations, Rule, alternatives

TABLE = Approximations(Rule("round", round, ("ndigits",)), Rule("size", abs))
CLAIMS = sr.Gamma(shape=0.5, rate=1)


def test_a_rule_is_found_by_name_and_takes_its_own_options_only():
    assert TABLE.find("round", {"ndigits": 1}).function(2.26, ndigits=1) == 2.3
    with pytest.raises(sr.InvalidParameter, match="round"):
        TABLE.find("rounds")
    with pytest.raises(sr.InvalidParameter, match="option of size"):
        TABLE.find("size", {"ndigits": 1})


@pytest.mark.parametrize(
    "subject",
    [
        sr.CramerLundberg(claims=CLAIMS, loading=0.5),
        sr.SparreAndersen(claims=CLAIMS, waits=sr.Erlang(shape=2, rate=1), loading=0.5),
        sr.Compound(counts=sr.Geometric(prob=0.5), claims=CLAIMS),
    ],
    ids=repr,
)
def test_the_first_limit_in_a_table_is_the_true_curve_far_out(subject):
    table, true, approximate = alternatives(subject)
    name = next(rule.name for rule in table if rule.is_limit)
    assert approximate(name)(80) == pytest.approx(true()(80), rel=1e-6, abs=0)
