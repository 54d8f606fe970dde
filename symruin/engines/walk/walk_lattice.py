"""The lattice engine, for any claims and any waits.

Both laws are put on a lattice with their means kept. The lattice walk's tail is then the true one's cell
average, to second order in the step; where the steps lie on the lattice themselves, it is the true tail.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import lru_cache, reduce

import numpy as np
import sympy as sp
from flint import fmpq

from symruin.core import limits
from symruin.core.caching import cached_property
from symruin.core.doubles import TINY
from symruin.core.evaluate import to_double
from symruin.core.nodes import Array, Indices
from symruin.core.precision import UNDERFLOW, Ball, accuracy, to_fmpq, to_rational, wanted_bits
from symruin.engines.lattice import wiener_hopf
from symruin.engines.lattice.extrapolate import MARGIN, NEAR, LatticeKernel, Level, Probes, extrapolate, refine_grids
from symruin.engines.lattice.interpolation import cubic, roughness, stencil_start
from symruin.engines.lattice.sampling import COARSE_FLOOR, is_coarse, summed_tails
from symruin.engines.lattice.steps import beside_jump, cells_of
from symruin.engines.lattice.wiener_hopf import Descents, Ladder, Tail
from symruin.engines.measure import Measure
from symruin.engines.walk.enclosures import enclose_maximum
from symruin.engines.walk.kinks import KinkedPart
from symruin.engines.walk.step import Step, income_span, step_span

#: The relative change, from one window to the next, at which the laws' far ends no longer matter.
_WINDOW_GOAL = 1e-8
#: The same, at which their effect can be left to the three coarsest grids.
_SHORT_GOAL = 3e-6
#: So many grids are kept: all the refinements of one range, which the steps of a search use again.
_KEPT = 18

#: The width and number of cells, the window, and the relative error that the window leaves.
Mesh = tuple[float, int, int, float]


def _size(law: Measure) -> float:
    return to_double(law.scale if law.lacks_moment(1) else law.mean)


def _at_least(span: sp.Expr | None, least: float) -> sp.Expr | None:
    return span if span is not None and to_double(span) >= least else None


def tails(step: Step, width: float, claims: int, income: int) -> tuple[Array, Array]:
    return summed_tails(step.claims, width, claims)[0], summed_tails(
        step.waits, width / to_double(step.premium), income
    )[0]


@lru_cache(maxsize=24)
def _factorised(step: Step, width: float, window: int) -> tuple[Array, float, float, Descents]:
    """What all ranges of capital share: the income's tail, its sum beyond the window, its error, and the descents."""
    claims, beyond, _ = summed_tails(step.claims, width, window)
    income, rest, relative_error = summed_tails(step.waits, width / to_double(step.premium), window)
    falls = wiener_hopf.descents(claims, beyond, income, rest[-1], heavy=step.claims.mgf_end == 0)
    return income, rest[-1], relative_error, falls


class WalkKernel(LatticeKernel):
    """Something about the walk that starts with `first` and goes on with `step`. A subclass gives `solution`."""

    step: Step
    first: Step
    method = "lattice: the Wiener-Hopf factorisation by FFT, confirmed on ever finer grids and at the points around"
    most_cells = limits.MOST_GRID_CELLS

    #: `solution(width, count, window)`: on `count` cells of that `width`, looking `window` cells further.
    solution: Callable[[float, int, int], Tail]
    #: `level(width, count, window, window_error)`: the same at any points, with the window's relative error.
    level: Callable[[float, int, int, float], Level]

    @cached_property
    def scale(self) -> float:
        return to_double(self.step.claims.scale)

    @cached_property
    def jumps(self) -> bool:
        """Whether a step has atoms, so that the tail jumps."""
        return any(s.claims.atoms and s.waits.atoms for s in (self.step, self.first))

    @cached_property
    def discrete(self) -> bool:
        return all(law.atoms.complete for s in (self.step, self.first) for law in (s.claims, s.waits))

    @cached_property
    def span(self) -> sp.Expr | None:
        """What every atom and end of a support is a multiple of, if a lattice can afford to follow that."""
        most = 1 << (14 if self.discrete else 9 if self.jumps else 5)
        return _at_least(step_span(self.step, self.first), self.scale / most)

    @cached_property
    def exact(self) -> bool:
        """Whether the walk is a lattice walk as it stands."""
        return self.discrete and self.span is not None

    def _coarsest(self, top: float) -> float:
        """The first grid's step. An atom between lattice points would spoil the extrapolation."""
        wanted = max(self.scale / 4, 16 * top / self.most_cells)
        span = self.span or _at_least(income_span(self.step), self.scale / 32)
        if span is None:
            return wanted
        least = 4 if self.jumps and self.span else 1
        return to_double(span) / (1 if self.exact else max(math.ceil(to_double(span) / wanted), least))

    def ladder(self, width: float, count: int, window: int) -> Ladder:
        claims, beyond, first = summed_tails(self.step.claims, width, count + window)
        income, rest, second, falls = _factorised(self.step, width, window)
        found = wiener_hopf.ladder(claims, beyond, income, rest, falls)
        return found._replace(relative_error=found.relative_error + first + second)

    @lru_cache(maxsize=_KEPT)  # noqa: B019
    def solved(self, width: float, count: int, window: int) -> Tail:
        return self.solution(width, count, window)

    @lru_cache(maxsize=256)  # noqa: B019
    def _change(self, width: float, count: int, window: int) -> float:
        """The greatest relative effect of doubling the window."""
        near, far = (self.solved(width, count, k * window) for k in (1, 2))
        shift = np.exp((far.rate - near.rate) * np.arange(count))
        gaps = abs(near.values * shift - far.values) - near.errors * shift - far.errors
        return float(np.nan_to_num(gaps / (abs(far.values) + TINY), nan=np.inf).max(initial=0))

    def _window(self, width: float, count: int, goal: float, halvings: int) -> tuple[int, float]:
        """How many cells of the laws' far ends matter, and the relative error of leaving out the rest.

        Room is left for so many `halvings` of the width.
        """
        premium = to_double(self.step.premium)
        reach = max(_size(self.step.claims), *(premium * _size(s.waits) for s in (self.step, self.first)))
        window, changes = max(math.ceil(4 * reach / width), 16), [math.inf, math.inf]
        while 2 * window <= self.most_cells >> halvings:
            changes.append(self._change(width, count, window))
            if changes[-1] <= goal:
                return window * (2 if self.exact else 1), 4 * changes[-1]
            window *= 2
        ratio = changes[-1] / changes[-2]
        return window, changes[-1] * max(1, ratio / (1 - ratio)) if ratio < 1 else math.inf

    def grids(self, top: float, goal: float = _WINDOW_GOAL, halvings: int = 4) -> Iterator[Mesh]:
        # Rounding the range up lets nearby arguments, as in a search, share their grids.
        top = self.scale * 2 ** (math.ceil(2 * math.log2(max(top / self.scale, 1))) / 2)
        width = self._coarsest(top)
        count = math.ceil((top + (to_double(self.span) if self.span and self.jumps else 0)) / width) + 8
        if count > self.most_cells or (width > 8 * self.scale and not self.exact):
            return
        window, window_error = self._window(width, count, *((0, 1) if self.exact else (goal, halvings)))
        while max(count, window) <= self.most_cells and window_error < 1:
            yield width, count, window, window_error
            width, count, window = width / 2, 2 * count, 2 * window

    def levels(self, top: float) -> Iterator[Level]:
        return itertools.starmap(self.level, self.grids(top))

    def doubles(self, x: Array) -> tuple[Array, Array]:
        return self.solve(x, self.tolerance / 4)

    def solve(self, x: Array, goal: float) -> tuple[Array, Array]:
        # The tail is continuous from the right, so 0 needs no rule of its own.
        values, errors = super().solve(np.maximum(x, 1e-100 * self.scale), goal)
        return values, errors + COARSE_FLOOR * is_coarse(self.step.claims.sf)

    @cached_property
    def _short_balls(self) -> dict[fmpq, Ball]:
        """The balls that fell short on the finest grid, which more precision would only find again."""
        return {}

    def ball(self, x: fmpq) -> Ball:
        if x not in self._short_balls:
            if accuracy(value := super().ball(x)) >= wanted_bits():
                return value
            self._short_balls[x] = value
        return self._short_balls[x]

    def _on_range(self, x: Array, top: float, goal: float) -> tuple[Array, Array]:
        values, errors = super()._on_range(x, top, goal)
        short_of_goal = errors > max(goal, self.tolerance / 2) * abs(values) + UNDERFLOW
        if self.exact or not short_of_goal[x > NEAR * top].any():
            return values, errors
        others, other_errors = self._by_two_windows(x, top, max(goal, self.tolerance / 4))
        return np.where(other_errors < errors, others, values), np.fmin(other_errors, errors)

    def _by_two_windows(self, x: Array, top: float, goal: float) -> tuple[Array, Array]:
        """For tails that need a longer window than fine grids can afford.

        Fine grids take a short window, and what the long one adds is extrapolated from the three coarsest.
        """
        long = list(self.grids(top, halvings=2))[:3]
        short = [(*grid[:3], 0.0) for grid in self.grids(top, _SHORT_GOAL)]
        if min(len(long), len(short)) < 3 or long[0][2] < 2 * max(short[0][2], long[0][1]):
            return np.zeros_like(x), np.full_like(x, np.inf)
        whole, near = (np.array([self.level(*grid).at(x) for grid in grids[:3]]) for grids in (long, short))
        added, error = extrapolate(list(whole[:, 0] - near[:, 0]))
        far_ends = added, MARGIN * (error + whole[-1, 1] + near[-1, 1])
        return refine_grids(itertools.starmap(self.level, short), x, top, goal, Probes(), far_ends)


class WalkLattice(WalkKernel):
    """`WalkLattice(step, first, steps)`: the tail of the walk's maximum, over so many `steps` or, for None, all."""

    steps: int | None
    monotone = True

    @property
    def method(self) -> str:  # type: ignore[override]
        if self.steps is None:
            return WalkKernel.method
        return "lattice: a recursion over the claims by FFT, confirmed on ever finer grids and at the points around"

    @property
    def most_cells(self) -> int:  # type: ignore[override]
        return min(limits.MOST_GRID_CELLS, limits.MOST_RECURSION_CELLS // (self.steps or 1))

    def _later(self, width: float, count: int, window: int, cell: float) -> Tail:
        """The tail of the maximum from the second step on, tilted for use around `cell`."""
        if self.steps is None:
            return wiener_hopf.maximum(self.ladder(width, count, window))
        laws = tails(self.step, width, count, window)
        cell = min(cell, 0.85 * self.steps * to_double(self.step.highest) / width)
        tail = Tail(np.zeros(count), np.zeros(count), wiener_hopf.saddle(*laws, self.steps, cell))
        return wiener_hopf.preceded(tail, *laws, self.steps - 1)

    def solution(self, width: float, count: int, window: int) -> Tail:
        if self.steps is None and self.first == self.step:
            return self._later(width, count, window, count)
        later = self._later(width, count + 2 * window, window, 0.7 * count)
        tail = wiener_hopf.preceded(later, *tails(self.first, width, len(later.values), window))
        return tail._replace(values=tail.values[:count], errors=tail.errors[:count])

    @cached_property
    def _kinked(self) -> KinkedPart:
        return KinkedPart(self.first, self.scale)

    @cached_property
    def _stair(self) -> fmpq | None:
        """The span of rounded data that is too fine for the lattice to follow, and on which the tail is constant."""
        spans = []
        for step in {self.step, self.first} if self.discrete and not self.exact else ():
            for law, factor in ((step.claims, sp.S.One), (step.waits, step.premium)):
                span = law.atoms.span if law.atoms.table is None else to_rational(law.atoms.table.divisor)
                if span is None or not (span * factor).is_Rational:
                    return None
                spans.append(span * factor)
        stair = reduce(sp.gcd, spans, sp.S.Zero)
        return to_fmpq(stair) if stair > 1e-11 * self.scale else None

    def solve(self, x: Array, goal: float) -> tuple[Array, Array]:
        # Every grid smooths such stairs alike, into the curve through their middles.
        if self._stair is not None:
            x = (cells_of(x, self._stair)[0] + 0.5) * float(self._stair)
        return super().solve(x, goal)

    def _block(self, x: Array) -> Indices:
        """How many whole spans there are in each point, read as the decimal that it prints as."""
        if self.span is not None and self.span.is_Rational:
            return cells_of(x, to_fmpq(self.span))[0].astype(int)
        return np.floor(x / to_double(self.span)).astype(int)

    def level(self, width: float, count: int, window: int, window_error: float) -> Level:
        tail, weight = self.solved(width, count, window), to_double(self.first.weight)
        aligned = self.jumps and self.span is not None

        def in_cell(x: Array) -> tuple[Array, Array]:
            cell = self._block(x)
            decay = weight * np.exp(-tail.rate * cell)
            return tail.values[cell] * decay, (tail.errors + window_error * abs(tail.values))[cell] * decay + TINY

        def interpolated(x: Array) -> tuple[Array, Array]:
            position = x / width - 0.5
            # A stencil must not reach across a jump.
            cells = round(to_double(self.span) / width) if aligned else count
            low = self._block(x) * cells if aligned else 0
            start = stencil_start(position, low, low + cells)
            decay = np.exp(-tail.rate * position)
            values = cubic(tail.values, position, start) * decay
            errors = 2 * tail.errors[start + 3] * decay + window_error * abs(values)
            used, kinked, kinked_errors = self._kinked_at(b"" if aligned else x.tobytes())
            if len(used):
                on_lattice, rounding = self._kinked_on(width, count, window, tail.rate)
                values[used] += tail.atom * (kinked - cubic(on_lattice, position[used], start[used]) * decay[used])
                errors[used] += kinked_errors + 2 * rounding * decay[used]
            return weight * values, weight * errors

        def with_jumps(x: Array, values: Array, errors: Array) -> tuple[Array, Array]:
            smooth = tail.values - tail.atom * self._kinked_on(width, count, window, tail.rate)[0]
            return values, errors + 2 * roughness(smooth, 6)[(x / width).astype(int)] * np.exp(-tail.rate * x / width)

        if self.exact:
            return Level(in_cell, exact=True)
        return Level(interpolated, with_jumps=with_jumps if self.jumps and not aligned else None)

    @lru_cache(maxsize=_KEPT)  # noqa: B019
    def _kinked_on(self, width: float, count: int, window: int, rate: float) -> tuple[Array, float]:
        values, rounding = self._kinked.on_lattice(*tails(self.first, width, count + window, window), width, rate)
        return values[:count].copy(), rounding

    @lru_cache(maxsize=2)  # noqa: B019
    def _kinked_at(self, points: bytes) -> tuple[Indices, Array, Array]:
        return self._kinked.exactly(np.frombuffer(points))

    def ball(self, x: fmpq) -> Ball:
        if self.jumps and self.span is not None and self.span.is_Rational:
            x = beside_jump(x, to_fmpq(self.span))
        elif self._stair is not None:
            x = beside_jump(x, self._stair)
        return super().ball(x)

    def enclose(self, x: fmpq, width: float) -> Ball:
        span = to_fmpq(self.span) if self.exact and self.span is not None and self.span.is_Rational else None
        return enclose_maximum(self.step, self.first, self.steps, x, width, span)
