import mpmath
import pytest
import sympy as sp

from symruin.core.errors import PrecisionError
from symruin.core.nodes import S
from symruin.core.precision import working_precision
from symruin.engines.algebra.half_plane import CharacteristicEquation, half_plane_roots


def erlang_equation(order, delay):
    """(1 − r)^order = e^(−delay·r)."""
    left = tuple(sp.binomial(order, k) * (-1) ** k for k in range(order + 1))
    return CharacteristicEquation(left, (sp.S.One,), sp.exp(-delay * S), sp.S(delay), order)


@pytest.mark.parametrize(("order", "delay"), [(1, 2), (4, 5), (12, 13), (3, 300)])
def test_the_roots_are_values_of_lamberts_function(order, delay):
    with working_precision(400):
        found = half_plane_roots(erlang_equation(order, delay)).balls()
    with mpmath.workprec(500):
        middles = [mpmath.mpc(z.real.mid(), z.imag.mid()) for z in found]
        rate = mpmath.mpf(delay) / order
        for unit in mpmath.unitroots(order):
            gap = mpmath.lambertw(-rate * unit * mpmath.exp(-rate)) / rate
            assert min(abs((z - 1) / gap - 1) for z in middles) < 1e-50


def test_a_wrong_count_is_refused():
    equation = erlang_equation(2, 1)  # The mean is below the order, so only one root has a positive real part.
    with pytest.raises(PrecisionError, match="roots"):
        half_plane_roots(equation)
