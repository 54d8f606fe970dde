"""A solution as a function of one of its equation's parameters, such as ψ(u) as a function of the loading."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
import sympy as sp
from flint import fmpq

from symruin.core.doubles import estimate
from symruin.core.evaluate import best_ball, proven_ball, to_double, tolerance_of
from symruin.core.exact import exact
from symruin.core.nodes import Array, Kernel
from symruin.core.precision import NUMERICAL, Ball, proof_bits, to_rational, wanted_bits
from symruin.engines.chebyshev import SAMPLE_BITS, interpolate


class Problem(ABC):
    """An equation for each value of a parameter. A subclass is a frozen dataclass of the other givens."""

    #: What the function prints as, and what `Curve.method` says of it.
    name: ClassVar[str]
    method: ClassVar[str] = ""
    #: Whether it is smooth and is wanted at many points, so that its doubles are best interpolated.
    interpolated: ClassVar[bool] = False

    @abstractmethod
    def solved(self, parameter: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """The solution for one value, as a tree and the point at which it is wanted."""

    @property
    @abstractmethod
    def typical(self) -> sp.Expr:
        """A solution that is as accurate as any other."""

    @property
    def shortcut(self) -> sp.Expr | None:
        """The function as one tree, whose doubles serve where the solutions come only from a lattice."""
        return None


class SolvedAtEachPoint(Kernel):
    """`SolvedAtEachPoint(problem)(parameter)`."""

    problem: Problem
    inherits = True
    tolerance = tolerance_of("problem.typical", least=NUMERICAL)

    @property
    def name(self) -> str:
        return self.problem.name

    @property
    def method(self) -> str:
        return self.problem.method

    def _value(self, parameter: fmpq, bits: int) -> Ball:
        return best_ball(*self.problem.solved(to_rational(parameter)), bits)

    def ball(self, parameter: fmpq) -> Ball:
        return self._value(parameter, wanted_bits())

    def enclose(self, parameter: fmpq, width: float) -> Ball:
        return proven_ball(*self.problem.solved(to_rational(parameter)), width, proof_bits(width) - 3)

    def doubles(self, x: Array) -> tuple[Array, Array | None]:
        if self.tolerance > NUMERICAL and self.problem.shortcut is not None:
            return estimate(self.problem.shortcut, x)
        if self.problem.interpolated:
            fine = self.tolerance <= NUMERICAL
            return interpolate(lambda y: self._value(y, SAMPLE_BITS), x) if fine else super().doubles(x)
        solutions = (self.problem.solved(exact(parameter, "parameter")) for parameter in x)
        values, errors = zip(*(estimate(tree, np.array([to_double(point)])) for tree, point in solutions))
        return np.concatenate(values), np.concatenate(errors)
