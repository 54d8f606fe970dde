"""A function of a sum of two independent variables, as the mean over the first of that function of the second."""

import contextlib
import heapq
import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import sympy as sp
from flint import arb, ctx, fmpq

from symruin.core import limits
from symruin.core.balls import compile_balls, constant_ball, proven_with, value_at
from symruin.core.caching import cached_property
from symruin.core.doubles import EPS, TINY, estimate
from symruin.core.errors import PrecisionError
from symruin.core.evaluate import to_double, tolerance_of
from symruin.core.nodes import Applied, Array, Kernel, X, at, formula, is_closed
from symruin.core.precision import (
    NUMERICAL,
    UNDERFLOW,
    Ball,
    accuracy,
    ball,
    log_size,
    real,
    refine,
    to_fmpq,
    wanted_bits,
    working_precision,
)
from symruin.core.special import branches
from symruin.engines.lattice.convolved import Convolved
from symruin.engines.lattice.discretize import on_cells
from symruin.engines.lattice.extrapolate import meets_goal
from symruin.engines.lattice.sampling import sampled
from symruin.engines.lattice.steps import cells_of
from symruin.engines.measure import Measure

#: The cdf, the density, or for a whole number k, E (S − x)₊^k; at 0 that is the tail.
Function = Literal["cdf", "pdf"] | int
#: A run of so many cells is summed rather than split.
_RUN = 32


@dataclass(frozen=True)
class Halves:
    """The `function` of Y + Z is E[tree(x − Y); Y ≤ x] + rest(x), where Y and Z have the laws `first` and `second`.

    For the density, Y is all atoms or Z has none.
    """

    first: Measure
    second: Measure
    function: Function

    @cached_property
    def tree(self) -> sp.Expr:
        if isinstance(self.function, int):
            return self.second.stop_loss_moment(self.function)
        return self.second.cdf if self.function == "cdf" else self.second.pdf

    @cached_property
    def rest(self) -> sp.Expr:
        if not isinstance(k := self.function, int):
            return sp.S.Zero
        moments = [sp.S.One, *map(self.second.moment, range(1, k + 1))]
        return sp.Add(*(math.comb(k, j) * moments[k - j] * self.first.stop_loss_moment(j) for j in range(k + 1)))


class HalvesOnGrids(Convolved):
    """`HalvesOnGrids(decay, halves)`: by lattices, for any two laws."""

    halves: Halves

    @property
    def law(self) -> Measure:  # type: ignore[override]
        return self.halves.first

    @property
    def tree(self) -> sp.Expr:
        return self.halves.tree

    def solve(self, x: Array, goal: float) -> tuple[Array, Array]:
        (values, errors), (rest, more) = super().solve(x, goal), sampled(self.halves.rest, x, rtol=goal)
        return values + rest, errors + more


class OverAtoms(Kernel):
    """`OverAtoms(halves)`: for a first half on a lattice, whose atoms may be endless."""

    halves: Halves
    name = "average"
    method = "exact: a sum over the atoms of the part on a lattice, with a bound on those left out"
    proven = proven_with("halves.tree", "halves.rest", "halves.first.sf", "halves.first.atoms.mass")
    tolerance = tolerance_of("halves.tree", "halves.rest", "halves.first.sf", least=NUMERICAL)

    @cached_property
    def _step(self) -> sp.Expr:
        return self.halves.first.atoms.lattice_span

    @cached_property
    def _cells(self) -> dict[str, sp.Expr]:
        law = self.halves.first
        if not self._step.is_Rational:
            # Balls cannot tell on which side of a jump an irrational point lies, so the law is read between two.
            cdf, sf = (on_cells(tree, self._step, sp.S.Half) for tree in (law.cdf, law.sf))
            cases = [(law.mass_at_zero, 0.5), (cdf - at(cdf, X - 1), to_double(law.scale / self._step) // 1 + 0.5)]
            pmf = branches(*((mass, sp.Lt(X, sp.Rational(end))) for mass, end in cases), (at(sf, X - 1) - sf, True))
            return {"pmf": pmf, "cdf": cdf, "sf": sf}
        trees = {"pmf": law.atoms.mass, "cdf": law.cdf, "sf": law.sf}
        return {kind: on_cells(tree, self._step, 0) for kind, tree in trees.items()}

    @cached_property
    def _from_zero(self) -> sp.Expr:
        return branches((0, sp.Lt(X, 0, evaluate=False)), (self.halves.tree, True))

    @cached_property
    def _density(self) -> sp.Expr | None:
        """The density in a form whose value at a wide ball holds all its values there."""
        body = formula(self.halves.tree) if is_closed(self.halves.tree) else None
        return None if body is None or body.has(Applied) else body

    def _largest(self, low: Ball, high: Ball) -> arb:
        """A bound on the tree between two points."""
        with working_precision(64):
            if self.halves.function != "pdf":
                point = ball(high).upper() if self.halves.function == "cdf" else ball(low).lower()
                found = value_at(self.halves.tree, point.max(arb(0)).fmpq())
            else:
                found = arb.nan() if self._density is None else value_at(self._density, ball(low).union(ball(high)))
            return found.abs_upper() if found.is_finite() else arb.pos_inf()

    def _mass(self, start: int, stop: int) -> arb:
        """A bound on the mass of a run of cells."""
        if start <= to_double(self.halves.first.scale / self._step):
            return value_at(self._cells["cdf"], fmpq(stop - 1)).abs_upper()
        return value_at(self._cells["sf"], fmpq(start - 1)).abs_upper()

    @cached_property
    def _tail(self) -> "OverAtoms":
        return OverAtoms(replace(self.halves, function=0))

    def ball(self, x: fmpq) -> Ball:
        # A cdf takes every atom below x, and a tail only those near it.
        large = self.halves.function == "cdf" and float(x) > to_double(self.halves.first.scale) / 2
        if large and accuracy(found := 1 - self._tail.ball(x)) >= wanted_bits():
            return found
        return refine(lambda: self._sum(x), wanted_bits(), ceiling=2 * wanted_bits() + limits.ENGINE_EXTRA_BITS)

    def enclose(self, x: fmpq, width: float) -> Ball:
        return self._sum(x)

    def _sum(self, x: fmpq) -> Ball:
        """Runs of cells are taken in the order of their bounds, until all that are left are negligible."""
        step, pmf, term = constant_ball(self._step), *map(compile_balls, (self._cells["pmf"], self._from_zero))
        runs: list[tuple[float, int, int, arb]] = []

        def add(start: int, stop: int) -> None:
            if not (mass := self._mass(start, stop)).is_zero():
                bound = mass * self._largest(x - (stop - 1) * step, x - start * step)
                heapq.heappush(runs, (-log_size(bound), start, stop, bound))

        place = x / step
        add(0, int((place if isinstance(place, fmpq) else place.upper().fmpq()).floor()) + 1)
        total, summed = real(compile_balls(self.halves.rest)(x)), 0
        while runs and not runs[0][3] * len(runs) <= ball(total).abs_upper() * arb(2) ** (12 - ctx.prec):
            _, start, stop, _ = heapq.heappop(runs)
            if stop - start > _RUN:
                add(start, middle := (start + stop) // 2)
                add(middle, stop)
            else:
                cells = np.array([fmpq(k) for k in range(start, stop)])
                masses = pmf(cells)
                used = np.array([not mass == 0 for mass in masses])  # noqa: SIM201
                total += real((masses[used] * term(x - cells[used] * step)).sum()) if used.any() else 0
            if (summed := summed + (4 if stop - start > _RUN else stop - start)) > limits.MOST_SUMMED_ATOMS:
                raise PrecisionError(f"Too many atoms matter at {float(x):.6g} to sum in Arb; ask for doubles.")
        return total + arb(0, sum((run[3] for run in runs), arb(0)).abs_upper()) if runs else total

    def _window(self, last: float, negligible: float) -> tuple[float, float, float]:
        """The first and last cell outside which the mass, up to the cell `last`, is negligible; and that mass."""
        centre, reaches = min(round(to_double(self.halves.first.scale / self._step)), last), np.arange(110) / 2
        ends, left_out = [0, last], 0.0
        for i, (kind, side) in enumerate((("cdf", -1), ("sf", 1))):
            for cell in centre + side * np.unique(np.rint(8 * 2**reaches)):
                if not 0 <= cell < last:
                    break
                if (mass := float(np.sum(sampled(self._cells[kind], np.array([cell]), rtol=0.1)))) <= negligible:
                    ends[i], left_out = cell + (side < 0), left_out + mass
                    break
        return ends[0], ends[1], left_out

    def _farthest(self, gap: float, negligible: float) -> tuple[float, float]:
        """A distance below `gap` from which on a falling tree is negligible, or else ∞; and its size there."""
        if isinstance(self.halves.function, int):
            distance = to_double(self.halves.second.scale)
            while 0 < (distance := 2 * distance) < gap:
                if (size := float(np.sum(sampled(self.halves.tree, np.array([distance]), rtol=0.1)))) <= negligible:
                    return distance, size
        return math.inf, 0.0

    def _summed(self, x: Array, cells: Array, distance: float) -> tuple[Array, Array]:
        """The part of the mean that comes from these cells. Those beyond a `distance` from a point may be left out."""
        table = np.array([cells, *sampled(self._cells["pmf"], cells, rtol=NUMERICAL / 16)])
        table = table[:, table[1] != 0]
        top, bottom = map(to_double, self._step.as_numer_denom())
        whole, hit = np.zeros_like(x), np.zeros(len(x), dtype=bool)
        if self._step.is_Rational and 10**6 % self._step.q == 0 and x.max() < 1e9:
            whole, hit = cells_of(x, to_fmpq(self._step))
        found = np.zeros((2, len(x)))
        blocks = min(max(len(x) * table.shape[1] // limits.ATOM_PAIRS_AT_ONCE, len(x) // 256, 1), len(x))
        for rows in np.array_split(np.argsort(x), blocks):
            ends = np.array([x[rows[0]] - distance, x[rows[-1]]]) * bottom / top + [-2, 2]
            cells, masses, mass_errors = table[:, slice(*np.searchsorted(table[0], ends))]
            # Between two points of a decimal lattice the gap is a short decimal, which is on the right side of a jump.
            on, here = hit[rows, None], x[rows, None]
            gaps = np.where(on, (whole[rows, None] - cells) * top / bottom, here - cells * top / bottom)
            slack = np.where(on | (cells == 0), 0, 4 * EPS * here)
            points = np.stack([gaps - slack, gaps + slack])
            values, own = np.zeros((2, *points.shape))
            if (inside := points >= 0).any():
                values[inside], own[inside] = estimate(self.halves.tree, points[inside])
            middle = values.mean(axis=0)
            errors = abs(values[0] - middle) + own.max(axis=0) + 64 * EPS * abs(middle)
            found[:, rows] = (middle * masses).sum(axis=1), errors @ masses + abs(middle) @ mass_errors
        return found[0], found[1]

    def doubles(self, x: Array) -> tuple[Array, Array]:
        values, errors, goal = np.zeros_like(x), np.full_like(x, np.inf), self.tolerance / 2
        if self.halves.function == "cdf" and (large := x > to_double(self.halves.first.scale) / 2).any():
            tail, own = self._tail.doubles(x[large])
            values[large], errors[large] = 1 - tail, own + EPS
        largest, reached = float(self._largest(fmpq(0), to_fmpq(float(x.max())))), False
        for negligible in (1e-25, 1e-305) if largest < math.inf else (-1,):
            if not (left := ~meets_goal(values, errors, goal)).any():
                break
            low, high, mass = self._window(x[left].max() / to_double(self._step) * (1 + 8 * EPS) // 1, negligible)
            step, least = to_double(self._step), x[left].min()
            distance, slight = self._farthest(x[left].max() - low * step, negligible * largest)
            low = max(low, np.floor((least - distance) / step) - 1)
            pairs = min(high - low, distance / step) * left.sum()
            if high - low > limits.MOST_ATOMS_IN_DOUBLES or pairs > limits.MOST_ATOM_PAIRS:
                break
            found, own = self._summed(x[left], np.arange(low, high + 1.0), distance)
            reached = True
            rest, more = sampled(self.halves.rest, x[left], rtol=goal / 8)
            values[left], errors[left] = found + rest, own + more + (mass and mass * largest) + slight + TINY
        # Beside a kink this sum in Arb is still quicker than any other engine.
        for i in np.flatnonzero(reached & ~meets_goal(values, errors, goal) & ~(errors < UNDERFLOW)):
            with contextlib.suppress(PrecisionError), working_precision(64):
                value = ball(self.ball(to_fmpq(float(x[i]))))
                values[i], errors[i] = float(value), float(value.rad()) + EPS * abs(float(value))
        return values, np.nan_to_num(errors, nan=np.inf, posinf=np.inf)
