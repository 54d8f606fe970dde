"""Sums on the lattice: the ladder's moments, the constant of the exponential asymptote, and the area under ψ."""

import math
from collections.abc import Callable

import numpy as np
import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.evaluate import to_double
from symruin.core.nodes import Array
from symruin.engines.lattice.extrapolate import Level
from symruin.engines.lattice.interpolation import cubic
from symruin.engines.lattice.sampling import sampled_for_walk
from symruin.engines.lattice.tilting import tilted
from symruin.engines.lattice.wiener_hopf import Ladder, Tail
from symruin.engines.walk.step import Step
from symruin.engines.walk.walk_lattice import WalkKernel, WalkLattice


class _LadderSum(WalkKernel):
    """A sum over the ladder's visits, divided by 1 − ψ(0). It is the same at every argument."""

    #: `total(ladder, width)`: the sum.
    total: Callable[[Ladder, float], float]

    @cached_property
    def first(self) -> Step:  # type: ignore[override]
        return self.step

    def solution(self, width: float, count: int, window: int) -> Tail:
        rises = self.ladder(width, count, window)
        value = self.total(rises, width) / (1 - rises.tail[0])
        error = 2 * abs(value) * (rises.relative_error + rises.rounding) / (1 - rises.tail[0])
        return Tail(np.full(count, value), np.full(count, error), 0.0)

    def level(self, width: float, count: int, window: int, window_error: float) -> Level:
        value, error = (part[0] for part in self.solved(width, count, window)[:2])
        return Level(lambda x: (np.full_like(x, value), np.full_like(x, error + window_error * abs(value))))

    @property
    def number(self) -> sp.Expr:
        return self(self.step.claims.scale)


class LadderMoment(_LadderSum):
    """`LadderMoment(step, k)`: the k-th moment of the defective ladder height, over 1 − ψ(0)."""

    k: int
    name = "ladder_moment"

    def total(self, rises: Ladder, width: float) -> float:
        claims, count = self.step.claims, len(rises.visits)
        near = sampled_for_walk(claims.excess_moment(self.k), width * np.arange(1.0, count))[0]
        near = np.concatenate([[to_double(claims.moment(self.k))], near])
        far = sampled_for_walk(claims.excess_moment(self.k + 1), np.array([(count - 0.5) * width]))[0][0]
        return float(rises.visits @ tilted(near, rises.rate) + rises.density * far / ((self.k + 1) * width))


class VisitTransform(_LadderSum):
    """`VisitTransform(step)`: Σ w(y)·e^(−Ry) for the ladder's visits w, over 1 − ψ(0)."""

    name = "visits"

    def total(self, rises: Ladder, width: float) -> float:
        rate = to_double(self.step.root) * width
        far = rises.density * math.exp(-rate * len(rises.visits)) / -math.expm1(-rate)
        return float(tilted(rises.visits, rises.rate - rate).sum() + far)


class TailArea(WalkKernel):
    """`TailArea(step, first)(x)`: the integral of ψ from 0 to x."""

    name = "area"

    def solution(self, width: float, count: int, window: int) -> Tail:
        return WalkLattice(self.step, self.first, None).solved(width, count, window)

    def level(self, width: float, count: int, window: int, window_error: float) -> Level:
        tail, weight = self.solved(width, count, window), to_double(self.first.weight) * width
        areas, errors = (np.cumsum(tilted(part, -tail.rate)) for part in tail[:2])
        areas, cells = np.concatenate([[0], areas]), np.arange(count + 1)

        def at(x: Array) -> tuple[Array, Array]:
            values = np.interp(x / width, cells, areas) if self.jumps else cubic(areas, x / width)
            return weight * values, weight * (window_error * values + np.interp(x / width, cells, [0, *errors]))

        return Level(at)
