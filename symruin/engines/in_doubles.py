"""Functions that are known in doubles only."""

from abc import abstractmethod

import numpy as np
from flint import arb, fmpq

from symruin.core.nodes import Array, Kernel
from symruin.core.precision import LATTICE, Ball


class InDoubles(Kernel):
    """A kernel whose balls are its doubles."""

    tolerance = LATTICE
    premise = "values that are known only in doubles, such as those of a SciPy law, are taken as right"

    @abstractmethod
    def doubles(self, x: Array) -> tuple[Array, Array]: ...

    def ball(self, x: fmpq) -> Ball:
        (value,), (error,) = self.doubles(np.array([float(x)]))
        return arb(float(value), float(error)) if np.isfinite(error) else arb.nan()
