import cmath

import mpmath
import numpy as np
import pytest
from flint import acb, arb, fmpq

from symruin.core.expint import scaled_expint
from symruin.core.precision import working_precision


@pytest.mark.parametrize("bits", [70, 160, 310])
@pytest.mark.parametrize("n", [fmpq(1, 3), fmpq(1), fmpq(2), fmpq(7, 2), fmpq(3000001, 10**6), fmpq(30)], ids=str)
def test_a_line_of_values_is_tight_and_holds_those_of_arb(n, bits):
    points = [cmath.rect(size, angle) for size in np.geomspace(1e-4, 600, 25) for angle in (0, 0.8, -1.57)]
    with working_precision(bits):
        balls = np.array([acb(z) / 3 * 3 for z in points])
        values, alone = scaled_expint(n, balls), [scaled_expint(n, z) for z in balls]
    with working_precision(2600):
        for z, value, single in zip(map(acb, points), values, alone):
            true = z.exp() * z.expint(arb(n))
            assert true.rel_accuracy_bits() > bits + 50
            assert value.contains(true)
            assert value.rel_accuracy_bits() >= min(bits - 20, single.rel_accuracy_bits())


def test_a_wide_ball_holds_the_values_at_its_edges():
    with working_precision(128):
        values = scaled_expint(fmpq(5, 2), np.array([acb(arb(k, 2.0**-50), 1) for k in range(1, 40)]))
        with mpmath.workdps(50):
            for k, value in enumerate(values, 1):
                z = mpmath.mpc(k + mpmath.ldexp(1, -50), 1)
                true = mpmath.exp(z) * mpmath.expint(2.5, z)
                assert value.contains(acb(arb(true.real), arb(true.imag)))
