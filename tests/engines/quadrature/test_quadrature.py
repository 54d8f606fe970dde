"""The two rules of quadrature, against integrals that are known in closed form."""

import numpy as np
import pytest
from flint import acb, arb
from numpy.testing import assert_allclose
from scipy import special

from symruin.core.errors import PrecisionError
from symruin.core.precision import working_precision
from symruin.engines.quadrature.panels import PanelRule, of_points, stieltjes_integrals
from symruin.engines.quadrature.tail_integrals import PositiveTail, TailIntegrals
from symruin.engines.quadrature.trapezoid import Path, inner_integral, integrate, laplace_integrals


def assert_encloses(found, wanted, bits):
    assert acb(found).overlaps(acb(wanted))
    assert found.rel_accuracy_bits() >= bits


@pytest.mark.parametrize("bits", [64, 300])
@pytest.mark.parametrize(
    ("function", "bounded", "wanted"),
    [
        (lambda x: np.log(x) / np.sqrt(x), True, lambda: arb(-4)),
        (lambda x: 1 / (1 + 100 * x * x), True, lambda: arb(10).atan() / 10),
        (lambda x: np.exp(-x) / np.sqrt(x), False, lambda: arb.pi().sqrt()),
        (lambda x: 1 / (1 + x * x), False, lambda: arb.pi() / 2),
    ],
)
def test_integrals_in_balls(function, bounded, wanted, bits):
    with working_precision(bits):
        assert_encloses(integrate(function, arb(1) if bounded else None, arb(1)), wanted(), bits - 12)
        assert_encloses(inner_integral(function, Path(None if bounded else (0, 8))), wanted(), bits - 12)


def test_a_transform_along_a_line():
    with working_precision(120):
        points = [acb(0.5, 3 * k) for k in range(30)]
        values, _ = laplace_integrals(lambda x: np.sqrt(x) * np.exp(-x), None, arb(1), points)
        for s, value in zip(points, values, strict=True):
            assert_encloses(value, arb(1.5).gamma() / (1 + s) ** 1.5, 95)


def test_an_integrand_that_is_not_finite_gives_no_value():
    with working_precision(64):
        assert not inner_integral(lambda x: np.log(x - 2), Path()).is_finite()
        with pytest.raises(PrecisionError, match="did not converge"):
            integrate(lambda x: np.log(x - 2), arb(1), arb(1))


def panels_of(function, edges, **options):
    rule = PanelRule(of_points(lambda x: (function(x), 1e-16 * abs(function(x)))), **options)
    with np.errstate(all="ignore"):
        return rule.refined(rule.fitted(edges[:-1], edges[1:]), lambda part: 1e-14 * abs(part.integrals) + 1e-40)


@pytest.mark.parametrize(
    ("function", "wanted", "rtol"),
    [
        (np.cos, np.sin(2), 1e-14),
        (lambda x: abs(x - 1 / 3), 13 / 9, 1e-14),
        (lambda x: 1.0 * (x > 1 / 3), 5 / 3, 1e-11),
        (np.sqrt, 2**2.5 / 3, 1e-14),
    ],
)
def test_panels_are_right_within_their_errors(function, wanted, rtol):
    panels = panels_of(function, np.array([0.0, 2]))
    assert (panels.lows[1:] == panels.highs[:-1]).all()
    assert abs(panels.integrals.sum() - wanted) <= panels.errors.sum() + 1e-15 * wanted < 10 * rtol * wanted


def test_a_node_on_an_integrable_pole_is_stepped_over():
    panels = panels_of(lambda x: np.log(abs(x - 1)), np.array([0.0, 2]))
    assert panels.integrals.sum() == pytest.approx(-2, rel=1e-10, abs=0)


def test_a_weight_needs_no_new_values():
    weighted = panels_of(np.cos, np.linspace(0, np.pi, 30)).times(np.exp)
    assert weighted.integrals.sum() == pytest.approx(-(np.exp(np.pi) + 1) / 2, rel=1e-13, abs=0)


def test_a_rough_function_is_refused(monkeypatch):
    monkeypatch.setattr("symruin.engines.quadrature.panels.MOST_PANELS", 1000)
    with pytest.raises(PrecisionError, match="too rough"):
        panels_of(lambda x: np.floor(1e3 * x) % 2, np.array([0.0, 2]))


@pytest.mark.parametrize("rate", [0, 3, -0.5])
def test_damped_tails_of_an_exponential(rate):
    x = np.array([0, 0.3, 7.7])
    found, _ = TailIntegrals(panels_of(lambda x: np.exp(-x), np.arange(90.0)), rate, 3)(x)
    assert_allclose(found, [np.exp(-x) / (1 + rate) ** n for n in (1, 2, 3)], 1e-12)


def test_a_steep_tail_keeps_its_relative_accuracy():
    x = np.linspace(0, 24, 97)
    values, errors = PositiveTail(lambda x: np.exp(-x * x), np.arange(0.0, 27, 2), 1e-10, bounded=False)(x)
    assert (abs(values - special.erfc(x) * np.sqrt(np.pi) / 2) <= errors).all()
    assert (errors < 4e-10 * values).all()


def test_a_stieltjes_integral_where_the_density_is_infinite():
    rates = np.array([0.5, 2, 30])

    def function(rows, t):
        return np.exp(-rates[rows] * t), np.zeros_like(t)

    def cdf(t):
        return special.betainc(0.3, 0.1, t), np.zeros_like(t)

    values, errors = stieltjes_integrals(function, cdf, np.linspace(0, 1, 5), len(rates), 1e-11)
    assert (abs(values - special.hyp1f1(0.3, 0.4, -rates)) <= errors + 1e-15).all()
    assert (errors < 1e-8 * values).all()
