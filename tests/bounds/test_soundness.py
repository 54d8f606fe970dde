"""A bound rests only on what is shown."""

import mpmath
import pytest

import symruin as sr
from symruin.bounds.extrema import _on_cell
from symruin.core.precision import working_precision


def test_an_expectation_that_is_not_shown_finite_gives_no_upper_bound_of_zero():
    model = sr.CramerLundberg(claims=sr.Gamma(shape=2, rate=1), loading=0.3)
    options = {"comparison": sr.Lomax(shape=3, scale=1), "assume": "comparison"}
    with pytest.raises(sr.NotApplicable, match="to be finite"):
        model.bound("comparison_upper", **options)
    assert model.bound("comparison_lower", **options)(1) == 0


def test_a_density_with_no_formula_is_enclosed_between_the_ends_of_a_cell():
    density = (sr.Gamma(shape=2.5, rate=1) + sr.Lomax(shape=4, scale=3)).measure.pdf

    def true(x):
        return (
            mpmath.quad(lambda y: y**1.5 * mpmath.exp(-y) * (1 + (x - y) / 3) ** -5, [0, x]) / mpmath.gamma(2.5) / 0.75
        )

    assert true(2.25) > max(true(1.75), true(2.75))
    with working_precision(64):
        found = _on_cell(density, 1.75, 2.75)
    assert found.is_finite()
    assert found.contains(float(true(2.25)))
