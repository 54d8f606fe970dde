"""A solution as a function of one of its equation's parameters, such as ψ(u) as a function of the loading."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
import sympy as sp
from flint import fmpq

from symruin.core.doubles import estimate
from symruin.core.evaluate import best_ball, proven_ball, tolerance_of
from symruin.core.exact import exact
from symruin.core.nodes import Array, Kernel, at
from symruin.core.precision import NUMERICAL, Ball, proof_bits, to_rational, wanted_bits
from symruin.core.trail import Evaluated, keep, note_estimate
from symruin.engines.chebyshev import FEW_POINTS, SAMPLE_BITS, interpolate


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
            return _estimated(self.problem.shortcut, x)
        if self.problem.interpolated:
            if self.tolerance > NUMERICAL:
                return super().doubles(x)
            if len(x) > FEW_POINTS:
                note_estimate("values at many points are interpolated between a few")
            return interpolate(lambda y: self._value(y, SAMPLE_BITS), x)
        solutions = (self.problem.solved(exact(parameter, "parameter")) for parameter in x)
        values, errors = zip(*(_at_number(tree, point) for tree, point in solutions))
        return np.concatenate(values), np.concatenate(errors)


def _estimated(tree: sp.Expr, x: Array) -> tuple[Array, Array]:
    keep([Evaluated(tree, in_doubles=True)])
    return estimate(tree, x)


def _at_number(tree: sp.Expr, point: sp.Expr) -> tuple[Array, Array]:
    """A point that is no fraction goes into the tree, so that its own error is counted."""
    if point.is_Rational:
        return _estimated(tree, np.array([float(point)]))
    return _estimated(at(tree, point), np.zeros(1))
