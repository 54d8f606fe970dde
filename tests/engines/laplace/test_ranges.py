"""Inverse transforms on intervals, near 0 and in the far tail, against series of gamma tails in mpmath."""

import mpmath
import pytest
import sympy as sp
from flint import arb, fmpq

from symruin.core.nodes import S
from symruin.core.precision import working_precision
from symruin.core.special import ScaledExpint
from symruin.engines.laplace.edge_arithmetic import Unbounded
from symruin.engines.laplace.far_tail import chernoff_tail, divisors, pole_tail
from symruin.engines.laplace.near_zero import near_zero
from symruin.engines.laplace.proven import ProvenInversion, TermInversion
from symruin.engines.laplace.ranges import RangeModel
from symruin.engines.laplace.transform import Transform

ROOT = (1 + S) ** -sp.S.Half
#: The tail of a sum of Gamma(1/2) terms, whose number is geometric with the ratio 1/2. Its pole is at −3/4.
GEOMETRIC = Transform((1 - 1 / (2 - ROOT)) / S, -sp.Rational(3, 4))


@pytest.fixture(autouse=True)
def _many_digits():
    with mpmath.workdps(50), working_precision(170):
        yield


def geometric(x, size=1):
    terms = (mpmath.gammainc(n / 2, x, regularized=True) * (n + 1) ** (size - 1) / 2**n for n in range(1, 220))
    return mpmath.fsum(terms) / 2**size


def lomax(x):
    return (1 + x) ** -mpmath.mpf(2.5)


def holds(ball, value):
    return ball.overlaps(arb(value) + arb(0, abs(arb(value)) * 1e-40))


@pytest.mark.parametrize(
    ("transform", "function"),
    [
        (Transform(ScaledExpint(sp.Rational(5, 2), S)), lomax),
        (Transform(ROOT, -sp.S.One), lambda x: mpmath.exp(-x) / mpmath.sqrt(mpmath.pi * x)),
    ],
)
@pytest.mark.parametrize("x", [2.0**-9, 1.8125, 3.625, 40])
def test_taylor_coefficients_hold_on_a_whole_ball(transform, function, x):
    model = RangeModel(ProvenInversion(transform, 0.1), 64)
    sharp, wide = (model.coefficients(arb(x, x * share), 5) for share in (0, 1 / 8))
    for k, true in enumerate(mpmath.taylor(function, x, 4)):
        assert holds(sharp[k], true)
        assert float(sharp[k].rad()) * x**k < function(x) * 1e-4
    assert sharp[0].rel_accuracy_bits() > 45
    for point in (x * 7 / 8, x * 1.03, x * 9 / 8):
        assert all(map(holds, wide, mpmath.taylor(function, point, 4)))
    assert all(coefficient.is_finite() for coefficient in wide)
    assert not model.coefficients(arb(x, x), 1)[0].is_finite()


def test_across_a_kink_only_the_value_is_known():
    def function(x):
        return lomax(x) + 3 * lomax(x - 1) * (x >= 1)

    engine = TermInversion(Transform(ScaledExpint(sp.Rational(5, 2), S) * (1 + 3 * sp.exp(-S))))
    model = RangeModel(engine, 64)
    value, slope = model.coefficients(arb(1, 2.0**-10), 2)
    assert all(holds(value, function(mpmath.mpf(x))) for x in (1 - 2.0**-10, 1, 1 + 2.0**-10))
    assert value.is_finite()
    assert not slope.is_finite()
    found = model.coefficients(fmpq(3, 2), 3)
    assert all(map(holds, found, mpmath.taylor(function, 1.5, 2)))
    assert found[0].rel_accuracy_bits() > 50


@pytest.mark.parametrize(
    ("transform", "function", "start"),
    [
        (GEOMETRIC.expr, geometric, sp.S.Half),
        (ScaledExpint(sp.Rational(5, 2), S), lomax, 1),
        (sp.log(1 + 1 / S), lambda x: -mpmath.expm1(-x) / x, 1),
        (sp.exp(-1 / S) / S, lambda x: mpmath.besselj(0, 2 * mpmath.sqrt(x)), 1),
    ],
)
@pytest.mark.parametrize("depth", [2, 5])
def test_the_form_near_zero_holds(transform, function, start, depth):
    terms, power, factor = near_zero(transform, depth, arb(2) ** -6)
    assert next(term for term in terms if term[1]) == (0, start)
    assert power >= sp.Rational(depth, 2)
    for x in (sp.Rational(1, 64), sp.Rational(1, 999)):
        known = sp.Add(*(c * x**p for p, c in terms))._to_mpmath(170)
        assert holds(factor, (function(x._to_mpmath(170)) - known) / (x**power)._to_mpmath(170))


@pytest.mark.parametrize("size", [1, 2])
def test_a_tail_is_its_first_pole_and_a_smaller_rest(size):
    transform = Transform((1 - (2 - ROOT) ** -size) / S, GEOMETRIC.abscissa)
    (divisor,) = divisors(transform)
    coefficients, vertex, bound = pole_tail(transform, divisor)
    # The divisor's slope at the pole is 4.
    assert holds(coefficients[-1], mpmath.mpf(4) / 3 / 4**size)
    assert coefficients[-1].rel_accuracy_bits() > 60
    assert -1 < vertex < fmpq(-3, 4)
    for x in (1, 30):
        known = sum(c * x**k for k, c in enumerate(coefficients)) * (arb(-3) * x / 4).exp()
        assert abs(arb(geometric(x, size)) - known) < bound * arb(vertex * x).exp() / x


def test_a_branch_point_is_not_taken_for_a_pole():
    transform = Transform(1 / (2 - ROOT) + sp.log(2 - ROOT) - 1, GEOMETRIC.abscissa)
    with pytest.raises(Unbounded, match="set apart"):
        pole_tail(transform, 2 - ROOT)


def test_a_second_pole_stays_out_of_the_region():
    transform = Transform(1 / (2 - ROOT) / (S + sp.Rational(38, 50)), GEOMETRIC.abscissa)
    assert fmpq(-38, 50) < pole_tail(transform, 2 - ROOT).vertex < fmpq(-3, 4)


def test_a_tail_is_bounded_without_its_pole():
    _, vertex, bound = chernoff_tail(GEOMETRIC, fmpq(30))
    assert geometric(30) < float(bound * arb(vertex * 30).exp() / 30) < 1000 * geometric(30)
