"""Functions that are known in doubles only."""

from abc import abstractmethod

import numpy as np
import sympy as sp
from flint import arb, fmpq

from symruin.core.doubles import estimate
from symruin.core.evaluate import doubles
from symruin.core.nodes import Array, Kernel
from symruin.core.precision import LATTICE, Ball


def sampled(tree: sp.Expr, x: Array) -> tuple[Array, Array]:
    """A tree's values and absolute errors, where digits that are lost to cancellation do not matter."""
    values, errors = estimate(tree, x)
    if (failed := ~np.isfinite(errors)).any():
        values[failed] = doubles(tree, x[failed])
        errors[failed] = 1e-10 * abs(values[failed])
    return values, errors


class InDoubles(Kernel):
    """A kernel whose balls are its doubles."""

    tolerance = LATTICE

    @abstractmethod
    def doubles(self, x: Array) -> tuple[Array, Array]: ...

    def ball(self, x: fmpq) -> Ball:
        (value,), (error,) = self.doubles(np.array([float(x)]))
        return arb(float(value), float(error)) if np.isfinite(error) else arb.nan()
