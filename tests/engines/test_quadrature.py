"""The two rules of quadrature, against integrals that are known in closed form."""

import numpy as np
import pytest
from flint import acb, arb

from symruin.core.errors import PrecisionError
from symruin.core.precision import working_precision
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
