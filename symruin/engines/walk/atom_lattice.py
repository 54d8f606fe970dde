"""The lattice for discrete laws whose values share no span, such as claim data with fixed waits.

The tail then jumps at every sum of steps, and a lattice smears those jumps. The first few steps, whose jumps
are the largest, are summed exactly, and the lattice gives only the rest. A short enough walk needs no lattice.
"""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import fmpq

from symruin.core import limits
from symruin.core.caching import cached_property
from symruin.core.evaluate import to_double
from symruin.core.nodes import Array
from symruin.core.precision import to_fmpq, to_rational
from symruin.engines.atoms import Pairs, merged
from symruin.engines.lattice.extrapolate import NEAR, Level, LongerHistory, refine_grids
from symruin.engines.lattice.interpolation import cubic, roughness
from symruin.engines.lattice.tilting import correlate, tilted
from symruin.engines.lattice.wiener_hopf import masses
from symruin.engines.measure import Measure
from symruin.engines.walk.step import Step
from symruin.engines.walk.walk_lattice import Mesh, WalkLattice, tails


def _pairs(step: Step) -> tuple[Array, Array]:
    """The values of X − V in rising order, and their probabilities."""
    (claims, p), (waits, q) = step.claims.atoms.arrays(), step.waits.atoms.arrays()
    values = np.subtract.outer(claims, to_double(step.premium) * waits).ravel()
    order = np.argsort(values)
    return values[order], np.outer(p, q).ravel()[order]


def _count(*steps: Step) -> float:
    """The most pairs of a claim and a wait. Endless atoms count as far as doubles hold them, if that is not far."""

    def size(law: Measure) -> float:
        if law.atoms.finite:
            return law.atoms.most()
        few = law.mgf_end != 0 and law.atoms.most(to_double(law.scale)) < 1000
        return len(law.atoms.arrays()[0]) if few else math.inf

    return max(size(step.claims) * size(step.waits) for step in steps)


def enumerated_tail(first: Step, step: Step, count: int) -> sp.Expr | None:
    """The tail by Lindley's recursion on exact atoms, if the steps have few rational values."""
    moves = []
    for atoms in (step.atoms, first.atoms):
        if atoms is None or not all(number.is_Rational for pair in atoms.items() for number in pair):
            return None
        moves.append([(to_fmpq(value), to_fmpq(mass)) for value, mass in atoms.items()])
    zero, work = fmpq(0), 0
    law: Pairs = ((zero, fmpq(1)),)
    for index in range(count):
        move = moves[index == count - 1]
        if (work := work + len(move) * len(law)) > limits.MOST_LINDLEY_PRODUCTS:
            return None
        law = merged((max(value + change, zero), mass * chance) for value, mass in law for change, chance in move)
    return step.claims.of_atoms((to_rational(value), to_rational(mass)) for value, mass in law).sf


class _Survivors(NamedTuple):
    """The surpluses that are left after `depth` steps, their probabilities, and that of ruin so far."""

    left: Array
    weights: Array
    ruined: float
    depth: int


class AtomLattice(WalkLattice):
    """`AtomLattice(step, first, steps)`: as `WalkLattice`."""

    @cached_property
    def _moves(self) -> list[tuple[Array, Array]]:
        later = _pairs(self.step)
        return [later if self.first == self.step else _pairs(self.first), later]

    def _survivors(self, u: float, budget: int) -> _Survivors:
        """One step from u, and as many more as take `budget` products in all."""
        # A short decimal that meets a jump to within rounding meets it exactly, and so survives.
        grain = 2.0**-44 * (u + abs(self._moves[0][0][0]) + self.scale)
        left, weights, ruined = np.array([u + grain * (float(f"{u:.12g}") == u)]), np.ones(1), 0.0
        for depth in range(1, min(self.steps or limits.MOST_SUMMED_STEPS, limits.MOST_SUMMED_STEPS) + 1):
            values, chances = self._moves[depth > 1]
            left, weights = np.subtract.outer(left, values).ravel(), np.outer(weights, chances).ravel()
            ruined += weights[left < 0].sum()
            left, weights = left[left >= 0], weights[left >= 0]
            _, kept, where = np.unique((left / grain).round(), return_index=True, return_inverse=True)
            left, weights = left[kept], np.bincount(where, weights).astype(float)
            if (budget := budget - len(left) * len(self._moves[1][0])) < 0:
                break
        return _Survivors(left, weights, ruined, depth)

    def _on_grid(self, starts: Iterable[_Survivors], inner: WalkLattice, grid: Mesh) -> Level:
        """One grid's values, for the points of `starts` alone."""
        width, count, window, window_error = grid
        tail = inner.solved(width, count, window)
        claims, income = tails(self.step, width, count + window, window)
        kinked, rounding = correlate(tilted(masses(income)[:-1], -tail.rate), tilted(claims, tail.rate))
        smooth = tail.values - tail.atom * kinked[:count]
        smeared = roughness(smooth, 3)
        jumps, chances = self._moves[1]
        above, found = np.append(np.cumsum(chances[::-1])[::-1], 0), []
        for left, weights, ruined, _ in starts:
            position, cell = left / width - 0.5, (left / width).astype(int)
            shares = weights * np.exp(-tail.rate * position)
            value = ruined + tail.atom * weights @ above[np.searchsorted(jumps, left, side="right")]
            value += shares @ cubic(smooth, position)
            error = shares @ (tail.errors[cell] + rounding) + window_error * value
            found.append((value, error, (shares * smeared[cell]).max(initial=0)))
        values, errors, largest_jump = np.array(found).T
        return Level(lambda _: (values, errors), with_jumps=lambda _, limits, changes: (limits, changes + largest_jump))

    def _extrapolated(self, x: Array, budget: int, goal: float, grids: int | None) -> tuple[Array, Array]:
        """The values at points that share one depth, from at most so many `grids`."""
        furthest = self._survivors(x.max(), budget)

        def starts() -> Iterable[_Survivors]:
            return [furthest] if len(x) == 1 else (self._survivors(u, budget) for u in x)

        if furthest.depth == self.steps or not len(furthest.left):
            values = np.array([start.ruined for start in starts()])
            return values, 1e-12 * values
        inner = WalkLattice(self.step, self.step, self.steps and self.steps - furthest.depth)
        affordable = itertools.islice(inner.grids(furthest.left.max()), grids)
        return refine_grids((self._on_grid(starts(), inner, g) for g in affordable), x, x.max(), goal, LongerHistory())

    def _on_range(self, x: Array, top: float, goal: float) -> tuple[Array, Array]:
        if _count(self.step, self.first) <= limits.MANY_STEP_PAIRS:
            return self._summed(x, top, goal)
        values, errors = super()._on_range(x, top, goal)
        for i in np.flatnonzero(~(errors <= self.tolerance * values) & (x > NEAR * top)):
            (values[i],), (errors[i],) = self._summed(x[i : i + 1], top, goal)
        return values, errors

    def _summed(self, x: Array, top: float, goal: float) -> tuple[Array, Array]:
        # No jump lies between 0 and the point that stands for it, unless it is at 0.
        x, goal = np.where(x < 1e-99 * self.scale, 0, x), max(goal, self.tolerance / 4)
        deeper = len(self._moves[0][0]) * len(self._moves[1][0]) <= limits.MOST_SUMMED_PRODUCTS
        values, errors = self._extrapolated(x, -1, goal, 8 if deeper else None)
        for i in np.flatnonzero(~(errors <= goal * values) & ((x > NEAR * top) | (x == 0)) & deeper):
            (values[i],), (errors[i],) = self._extrapolated(x[i : i + 1], limits.MOST_SUMMED_PRODUCTS, goal, None)
        return values, errors


def lattice_of(step: Step, first: Step, steps: int | None) -> WalkLattice:
    """The lattice engine for the tail of the walk's maximum."""
    plain = WalkLattice(step, first, steps)
    if plain.free_symbols or not plain.discrete or plain.exact:
        return plain
    return AtomLattice(step, first, steps) if _count(step, first) <= limits.MOST_STEP_PAIRS else plain
