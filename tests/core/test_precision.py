"""Raising the precision."""

import mpmath
import pytest
from flint import arb, ctx

from symruin.core.precision import refine


def test_cancellation_is_overcome():
    value = refine(lambda: 1 - (-(arb(10) ** -99)).exp(), 53, ceiling=4000, patient=True)
    assert float(value) == pytest.approx(float(-mpmath.expm1(-(mpmath.mpf(10) ** -99))), rel=1e-15, abs=0)


@pytest.mark.parametrize(("needed", "expected"), [(1, [100]), (1000, [100, 400, 1600]), (9999, [100, 400, 1600, 2000])])
def test_a_result_that_is_no_ball_is_refined_until_it_is_enough(needed, expected):
    tried = []
    refine(lambda: tried.append(ctx.prec), start=100, ceiling=2000, growth=4, enough=lambda _: tried[-1] >= needed)
    assert tried == expected
