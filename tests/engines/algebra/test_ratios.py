"""Quotients of power series in balls."""

import pytest
from flint import acb, arb, ctx, fmpq

from symruin.core.precision import working_precision
from symruin.engines.algebra.ratios import series_quotient


@pytest.mark.parametrize("kind", [arb, acb])
@pytest.mark.parametrize("count", [3, 40])
def test_the_series_of_the_fibonacci_numbers(kind, count):
    cap = ctx.cap
    with working_precision(100):
        found = series_quotient([kind(0), fmpq(1, 3)], [kind(1) / 3, fmpq(-1, 3), fmpq(-1, 3)], count)
        assert ctx.cap == cap
    assert len(found) == count
    a, b = 0, 1
    for value in found:
        assert isinstance(value, kind)
        assert value.contains(a)
        assert value.rad() <= 1e-20 * a
        a, b = b, a + b


def test_a_series_of_zeros_and_a_divisor_that_may_vanish():
    assert series_quotient([arb(0)], [arb(2), 1], 8) == [0] * 8
    assert not any(value.is_finite() for value in series_quotient([arb(1)], [arb(0, 1), 1], 8))
