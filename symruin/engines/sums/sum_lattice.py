"""A compound law from lattices of ever finer steps: the engine for data, and for laws with no transform."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache, partial

import numpy as np
import sympy as sp
from flint import fmpq

from symruin.core import limits
from symruin.core.balls import constant_ball
from symruin.core.caching import CachedSequence, cached_property
from symruin.core.doubles import EPS, TINY
from symruin.core.evaluate import doubles, to_double
from symruin.core.nodes import Array, at
from symruin.core.precision import Ball, to_fmpq
from symruin.engines.atoms import Atoms
from symruin.engines.lattice.extrapolate import (
    BY_VALUES,
    GridSolution,
    LatticeKernel,
    Level,
    Neighbours,
    cell_counts,
    outside,
    refine_grids,
)
from symruin.engines.lattice.interpolation import cubic_with_errors, smeared_jump
from symruin.engines.lattice.sampling import is_coarse, sampled, tail_averages
from symruin.engines.lattice.steps import cells_of
from symruin.engines.measure import CountMeasure, Measure
from symruin.engines.sums.composition import Kind
from symruin.engines.sums.fourier import enclose_compound
from symruin.engines.sums.listed import FewClaims, positive_counts
from symruin.engines.sums.log_pgf import polynomial_log_pgf
from symruin.engines.sums.ripples import Ripples, Sizes, count_variance
from symruin.engines.sums.tilted_fft import CountsInDoubles, TiltedFFT

#: The relative accuracy asked of each grid's FFTs.
_FFT_GOAL = 2e-9


class CompoundLattice(LatticeKernel):
    """`CompoundLattice(counts, claims, kind)`: the "sf", "cdf" or "stop_loss", by lattices and with proofs.

    Each claim is shared between its two nearest lattice points so that its mean is kept. The totals of only a few
    claims carry the large jumps and kinks; they are known exactly, and the lattice supplies the smoother rest.
    """

    counts: CountMeasure
    claims: Measure
    kind: Kind
    finest = _FFT_GOAL

    @cached_property
    def method(self) -> str:  # type: ignore[override]
        return (
            "lattice: the total is found on grids of ever finer steps, and extrapolated; the jumps near x, and the "
            "ripples that a scan of the claims' spectrum finds beyond the grids, count as error"
        ) + BY_VALUES * (not self.free_symbols and is_coarse(self.claims.sf))

    @cached_property
    def _start(self) -> sp.Expr:
        if self.kind == "stop_loss":
            return self.counts.factorial_moment(1) * self.claims.mean
        zero = positive_counts(self.counts, self.claims).mass_at_zero
        return zero if self.kind == "cdf" else 1 - zero

    def origin(self) -> tuple[float, float]:
        return (value := to_double(self._start)), 1e-11 * value + TINY

    def enclose(self, x: fmpq, width: float) -> Ball:
        if x == 0:
            return constant_ball(self._start)
        return enclose_compound(self.counts, self.claims, self.kind, x, width)

    @cached_property
    def _part(self) -> tuple[Measure, sp.Expr]:
        """The claims whose totals are worked out exactly, such as data spliced to a Pareto tail, and their weight."""
        parts = () if self.claims.atoms.finite else self.claims.parts
        found = [(p, w) for w, p in parts if p.atoms.finite and p.support[1] != 0 and w.is_positive]
        return max(found, key=lambda pair: pair[1], default=(self.claims, sp.S.One))

    @cached_property
    def _discrete(self) -> Atoms | None:
        return self._part[0].atoms if self._part[0].atoms.finite else None

    @cached_property
    def _kept(self) -> float:
        return to_double(1 - self._part[0].mass_at_zero)

    @cached_property
    def _weights(self) -> Array:
        """The probabilities of 1, 2, … claims above 0 that all come from `_part`, as far as their totals are known."""
        most = 0 if self.kind == "stop_loss" else limits.MOST_TABLED_CLAIMS if self._discrete else 1
        share, n = self._kept * to_double(self._part[1] / (1 - self.claims.mass_at_zero)), np.arange(1.0, most + 1)
        return doubles(positive_counts(self.counts, self.claims).cells("pmf"), n) * share**n

    @cached_property
    def _few(self) -> Callable[[float], FewClaims | None]:
        """The exact part for x up to a given top."""
        atoms, weights, kind = self._discrete, self._weights, self.kind
        return lru_cache(limits.KEPT_RANGES)(
            lambda top: FewClaims(atoms, weights, kind, top) if atoms and len(weights) else None
        )

    @cached_property
    def _kept_levels(self) -> Callable[[float], CachedSequence[Level]]:
        return lru_cache(limits.KEPT_RANGES)(lambda top: CachedSequence(partial(self.levels, top)))

    def _known(self, x: Array, top: float, rest: Array) -> tuple[Array, Array]:
        """The part that is known exactly, and its error, beside a `rest` of about the given size."""
        if few := self._few(top):
            # A sum that rounding could put on either side of x counts as an error.
            sides = (1,) if self._step else (1 - 64 * EPS, 1 + 64 * EPS)
            found = [few.at(self._middles(x) * side, 1e-13 * abs(rest)) for side in sides]
            return found[0], abs(found[-1] - found[0]) + 1e-9 * found[0] + 1e-13 * abs(rest)
        if not len(self._weights):
            return np.zeros_like(x), np.zeros_like(x)
        share = self.claims.sf if self.kind == "sf" else self.claims.cdf - self.claims.mass_at_zero
        values = self._weights[0] / self._kept * doubles(share, x, 1e-9)
        return values, 1e-9 * values

    def _level(self, top: float, cells: int, grid: tuple[Array, Array], part: tuple[Array, Array]) -> Level:
        """One grid's solution, from the tails of the claims and of `_part` on it, with their errors."""
        step, few = top / cells, self._few(top)
        weights = self._weights[: few.reach] if few else self._weights

        def beyond(n: int) -> float:
            return to_double(at(self.claims.stop_loss, sp.Rational(n * step))) / step

        whole = TiltedFFT(CountsInDoubles.of(self.counts), self.kind, lambda n: (grid[0][:n], grid[1][:n]), beyond)
        share = float(weights.sum())
        counts = CountsInDoubles(lambda u: polynomial_log_pgf(list(enumerate(weights / share, 1)), u), math.inf, 1.0)
        head = TiltedFFT(counts, self.kind, lambda n: (part[0][:n] / self._kept, part[1][:n] / self._kept))

        def rest(k: Array) -> tuple[Array, Array]:
            values, errors = whole.at(k.clip(max=cells - 1), _FFT_GOAL)
            if (matters := share > 1e-13 * values + TINY).any():
                known, more = head.at(k[matters].clip(max=cells - 1), _FFT_GOAL, values[matters] / share)
                values[matters] -= share * known
                errors[matters] += share * more
            return values, errors

        def solution(x: Array) -> tuple[Array, Array]:
            if self.kind != "stop_loss":
                return cubic_with_errors(rest, x / step - 0.5)
            values, errors = cubic_with_errors(rest, x / step)
            return step * values, step * errors

        def with_jumps(x: Array, values: Array, errors: Array) -> tuple[Array, Array]:
            gap = np.minimum(step * (2 + math.sqrt(min(to_double(self.counts.scale), 400))), x / 64)
            if self.kind != "stop_loss":
                errors = np.maximum(errors, smeared_jump(lambda y: solution(y)[0], x, gap) / 2)
            errors = errors + self._unseen(x, top, step, solution, gap)
            return values, np.maximum(errors, self._outside_rounding(x, values, step, cells))

        ratio = self._added_variance(2 * step) / self._added_variance(step)
        return Level(solution, ratio, with_jumps)

    @cached_property
    def _ripples(self) -> Callable[[float], Ripples | None]:
        """Those of the part that is not known exactly, for x up to a given top."""

        @lru_cache(limits.KEPT_RANGES)
        def ripples(top: float, known: int) -> Ripples | None:
            if not len((sizes := Sizes.of(self.claims, top)).values):
                return None
            sizes = sizes._replace(masses=sizes.masses / to_double(1 - self.claims.mass_at_zero))
            counts = CountsInDoubles.of(positive_counts(self.counts, self.claims))
            span = float(self._step) if self._step and self._part[1] == 1 and self.kind != "stop_loss" else 0
            return Ripples(counts, sizes, limits.SHORT_SCAN, known + 1, span)

        end = to_double(self.claims.support[1]) * (1 + 8 * EPS)
        return lambda top: ripples(min(top, end), few.reach if (few := self._few(top)) else len(self._weights))

    def _unseen(self, x: Array, top: float, step: float, solution: GridSolution, gap: Array) -> Array:
        """The ripples that this grid and all coarser ones smooth away, or half of the largest jump."""
        if (ripples := self._ripples(top)) is None:
            return np.zeros_like(x)
        before, here, after = solution(np.concatenate([x - gap, x, x + gap]))[0].reshape(3, -1)
        if self.kind == "stop_loss":
            density = abs(before - 2 * here + after) / gap**2
            return density * [ripples.unseen(y, step**2 / 6, power=2) for y in x]
        found = np.array([ripples.unseen(y, step**2 / 6) for y in x])
        if self.claims.atoms.complete:
            found = np.maximum(found, [ripples.largest_jump(y, count_variance(self.counts)) / 2 for y in x])
        return found * abs(after - before) / (2 * gap)

    def _outside_rounding(self, x: Array, values: Array, step: float, cells: int) -> Array:
        """For claims that are known only by their values: how far a result lies outside those for rounded claims."""
        if self.kind == "stop_loss" or not is_coarse(self.claims.sf):
            return np.zeros_like(x)
        tails, errors = sampled(self.claims.sf, step * np.arange(cells + 1, dtype=np.float64))

        def rounded(first: int) -> tuple[Array, Array]:
            totals = TiltedFFT(CountsInDoubles.of(self.counts), self.kind, lambda n: (tails[first:][:n], errors[:n]))
            return totals.at(np.floor(x / step), 1e-6)

        return outside(values, rounded(0), rounded(1))

    def levels(self, top: float) -> Iterator[Level]:
        scale = to_double(self.claims.scale)
        counts = cell_counts(top, scale / 4, least=1024)
        if top > 4 * counts[0] * scale:
            return
        laws = [self.claims] if self._part[1] == 1 else [self.claims, self._part[0]]
        tails = (tail_averages(law, top, counts[0]) for law in laws)
        for cells, *grids in zip(counts, *tails):
            yield self._level(top, cells, grids[0], grids[-1])

    def _added_variance(self, step: float) -> float:
        """What a grid's error is proportional to: the variance that it adds to the total.

        For data that follows the square of the step only roughly, and with many claims the difference matters.
        """
        count, table = to_double(self.counts.scale), self._part[0].atoms.table
        if table is None or count < limits.MANY_DATA_CLAIMS:
            return step**2
        share, weight = table.values / step % 1, to_double(self._part[1])
        return step**2 * (count * (weight * float(table.masses @ (share * (1 - share))) + (1 - weight) / 6) + 1 / 12)

    def _on_range(self, x: Array, top: float, goal: float) -> tuple[Array, Array]:
        # The grids end a little beyond `top`, at one of a short list of points, so that a search can use them again.
        end, control, known = 1.0137 * 2 ** (math.ceil(2 * math.log2(top * 1.1)) / 2), Neighbours(), None
        if coarsest := next(iter(self._kept_levels(end)), None):
            # Read with the witnesses, the grid needs no other FFTs when the loop comes to it.
            known = self._known(x, end, coarsest.at(np.append(x, control.witnesses(x, top)))[0][: len(x)])
        return refine_grids(self._kept_levels(end), x, top, goal, control, known)

    @cached_property
    def _step(self) -> sp.Expr | None:
        """The step of the atoms' own lattice, if doubles can tell its points apart."""
        step = self._discrete.lattice_span if self._discrete else None
        return step if step is not None and step.is_Rational and step > self._part[0].support[1] / 10**10 else None

    def _middles(self, x: Array) -> Array:
        """Totals of atoms are constant between lattice points, and a smooth function passes through the middles."""
        return (cells_of(x, to_fmpq(self._step))[0] + 0.5) * float(self._step) if self._step else x

    def solve(self, x: Array, goal: float) -> tuple[Array, Array]:
        return super().solve(self._middles(x) if self._part[1] == 1 and self.kind != "stop_loss" else x, goal)

    def doubles(self, x: Array) -> tuple[Array, Array]:
        # The jumps that are left keep finer grids from gaining much, so no more is asked than is needed.
        return self.solve(x, self.tolerance / 10)
