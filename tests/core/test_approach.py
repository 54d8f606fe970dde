"""Limits, and the values that they are held against."""

import pytest
import sympy as sp

from symruin.core.approach import checked_limit
from symruin.core.nodes import X

a = sp.Symbol("a", positive=True)


@pytest.mark.parametrize(
    ("body", "point", "true"),
    [
        (sp.log(sp.log(X)), sp.oo, sp.oo),
        (sp.log(X**a * sp.log(X)) / sp.log(X), sp.oo, a),
        (sp.log(sp.erfc(sp.sqrt(X))) / X, sp.oo, -1),
        ((1 - sp.cos(X)) / X**2, sp.S.Zero, sp.S.Half),
        (sp.log(X - 1), sp.S.One, -sp.oo),
    ],
    ids=str,
)
def test_slow_and_symbolic_limits_are_found(body, point, true):
    assert checked_limit(body, point) == true


@pytest.mark.parametrize("claim", [0, 1, sp.oo, -sp.oo], ids=str)
@pytest.mark.parametrize("body", [2 + 1 / X, 2 - a / sp.log(X)], ids=str)
def test_a_limit_that_the_values_belie_is_not_passed_on(body, claim, monkeypatch):
    monkeypatch.setattr(sp, "limit", lambda *_: sp.sympify(claim))
    assert checked_limit(body, sp.oo) is None


def test_the_tail_of_the_error_function_is_not_given_a_wrong_limit():
    assert checked_limit(sp.log(1 - sp.erf(sp.log(X))) / sp.log(X), sp.oo) in (None, -sp.oo)
