"""Ruin by a time for any claim law, by Seal's formulas on ever finer lattices."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction

import numpy as np

from symruin.core import limits
from symruin.core.caching import CachedSequence
from symruin.core.doubles import EPS
from symruin.core.errors import PrecisionError
from symruin.core.evaluate import doubles, to_double
from symruin.core.exact import exact
from symruin.core.limits import FEW_FITTED_ATOMS
from symruin.core.nodes import Array, Kernel
from symruin.engines.horizon.seal_walk import SealWalk
from symruin.engines.horizon.section import BEYOND, DENSITY, WITHIN, Section
from symruin.engines.lattice.extrapolate import GridSolution, LatticeKernel, Level, meets_goal, richardson
from symruin.engines.lattice.interpolation import cubic, stencil_start
from symruin.engines.lattice.three_moments import ThreeMomentGrid

#: The most cells of a first grid, which five more must follow.
_FIRST_CELLS = limits.MOST_GRID_CELLS >> 5
#: Over a long horizon, a lattice so many times finer serves for a capital of up to so many typical claims.
_FINER, _LAYER = 32, 12
_ON_THE_POINT = [(0.0, 1.0)]

#: The latest grids, which the steps of a search use again. They are large, so all kernels share the room.
_kept: dict[tuple[Kernel, float], CachedSequence[Level]] = {}
_MOST_KEPT = 2


def _nearby(errors: Array, position: Array) -> Array:
    """A bound on the error of interpolating values that have these errors."""
    start = stencil_start(position, 0, len(errors))
    return 1.5 * np.maximum(errors[start], errors[start + 3])


class SealLattice(LatticeKernel):
    """`SealLattice(section)`. The premium of one step of time is one cell, so the lattice model is solved exactly."""

    section: Section
    name = "psi"
    method = "lattice: Seal's formulas are summed by FFT, and confirmed on ever finer grids and at the points around"

    def levels(self, top: float) -> Iterator[Level]:
        _kept[self, top] = _kept.pop((self, top), CachedSequence(lambda: _Scheme(self.section).levels(top)))
        if len(_kept) > _MOST_KEPT:
            del _kept[next(iter(_kept))]
        return iter(_kept[self, top])

    def solve(self, x: Array, goal: float) -> tuple[Array, Array]:
        """The tilt suits the largest point only, so any that fall short are tried again on grids of their own."""
        values, errors, reuse = np.zeros_like(x), np.full_like(x, np.inf), True
        premium, fixed = to_double(self.section.exponent.premium), to_double(self.section.fixed)
        # With no capital, or a premium of less than a cell, a lattice cannot be fitted to the horizon.
        left = (x > 0) & (self.section.in_time | (x < _FIRST_CELLS * premium * fixed))
        for u in np.unique(x[~left]) if not self.section.in_time else ():
            in_time = SealLattice(Section(self.section.exponent, exact(u, "u"), in_time=True))
            values[x == u], errors[x == u] = in_time.solve(np.array([fixed]), goal)
        with np.errstate(all="ignore"):
            while left.any():
                top = float(x[left].max())
                wider = [kept for kernel, kept in _kept if kernel is self and top <= kept < 2 * top]
                top = min(wider, default=top) if reuse else top
                chosen = np.flatnonzero(left)
                found, found_errors = self._on_range(x[chosen], top, goal)
                better = found_errors < errors[chosen]
                values[chosen[better]], errors[chosen[better]] = found[better], found_errors[better]
                left &= ~meets_goal(values, errors, goal) & (x < top * (1 if reuse and wider else 0.97))
                reuse = False
        return values, errors


class _Scheme:
    """The lattices of one section, in doubles.

    The first claim puts kinks in ψ(u, t), which are those of (λ/c)[φ₀(t) E(X − u)₊ − e^(−λt) E(X − u − ct)₊].
    That part is not interpolated, but taken from the true law.
    """

    def __init__(self, section: Section) -> None:
        self.section, kappa, self.claims = section, section.exponent, section.exponent.claims
        self.intensity, self.premium, self.fixed = map(to_double, (kappa.intensity, kappa.premium, section.fixed))
        #: The intensity of the claims that are not 0, and the size of a typical one of them.
        self.positive = self.intensity * to_double(1 - self.claims.mass_at_zero)
        typical = to_double(self.claims.scale) * self.intensity / self.positive
        self.scale = min(typical, to_double(self.claims.support[1]))

    def _first_step(self, u: float, income: float) -> float:
        """A step that divides the fixed length and, if that costs little, the atoms and the largest point too."""
        total, atoms = u + income, self.claims.atoms.arrays(u + income)[0]
        wanted = min(total / 32, max(self.scale / 2, total / _FIRST_CELLS))
        wanted = min(wanted, max(income / 4, total / 256)) if self.section.in_time else wanted
        least = max(wanted / 16, total / _FIRST_CELLS)
        if len(atoms) > FEW_FITTED_ATOMS and not self.claims.atoms.finite and self.claims.atoms.span:
            atoms = np.array([to_double(self.claims.atoms.span)])
        lengths = [*(atoms if len(atoms) <= FEW_FITTED_ATOMS else ()), *((u, income) if len(atoms) else (u,))]
        span = 0.0 if self.section.in_time else income
        for length in lengths:
            if not span:
                span = length * (length >= least)
            elif span >= least:
                ratio = Fraction(length / span).limit_denominator(int(span / least))
                span /= ratio.denominator if math.isclose(ratio, length / span, rel_tol=1e-14) else 1
        return span / math.ceil(span / wanted) if span else wanted

    def _lattice(self, step: float, count: int) -> tuple[ThreeMomentGrid, SealWalk]:
        moved = ThreeMomentGrid(self.claims, step, count)
        return moved, SealWalk(moved.tail, self.intensity * step / self.premium, moved.plain)

    def _grids(self, u: float, t: float) -> Iterator[tuple[GridSolution, ThreeMomentGrid]]:
        income, solver = self.premium * t, self._in_time if self.section.in_time else self._in_capital
        step = self._first_step(u, income)
        with suppress(PrecisionError):
            while u + income <= 1.1 * limits.MOST_GRID_CELLS * step:
                moved, walk = self._lattice(step, math.ceil((u + income) / step) + 16)
                yield solver(moved, walk, u, t), moved
                step /= 2

    def levels(self, top: float) -> Iterator[Level]:
        u, t = self.section.place(top, self.fixed)
        # An error in the law's survival function acts as one in the intensity does.
        leverage = 2 + min(u / self.scale, 1e3) + math.sqrt(self.positive * t)

        def at(coarse: GridSolution, fine: GridSolution, moved: ThreeMomentGrid, x: Array) -> tuple[Array, Array]:
            """The error is of second order at ruin itself, and of fourth in each claim before it; that is taken out."""
            (before, _), (values, errors) = coarse(x), fine(x)
            return richardson(before, values, 16), 1.1 * (errors + leverage * moved.relative_error * abs(values))

        for (coarse, _), (fine, moved) in itertools.pairwise(self._grids(u, t)):
            yield Level(functools.partial(at, coarse, fine, moved))

    def _layer(self, moved: ThreeMomentGrid, walk: SealWalk, t: float) -> Callable[[Array], Array]:
        """What the lattice misses of the multiple of φ₀(t) in ψ(u, t).

        Over a long horizon 1 − ψ(u, t) is nearly φ₀(t) W(u) for the first few claims' worth of capital. The scale
        function W holds the kinks there, and is found on a far finer lattice than the horizon could afford.
        """
        ratio, reach = self.intensity / self.premium, _LAYER * self.scale

        def harmonic(moved: ThreeMomentGrid, walk: SealWalk) -> Callable[[Array], Array]:
            values = walk.harmonic(math.ceil(reach / moved.step) + 4)
            return lambda u: cubic(values, u / moved.step) - ratio * moved.missed(u, _ON_THE_POINT)

        def plain(u: Array) -> Array:
            return ratio * moved.missed(u, _ON_THE_POINT)

        if t * min(self.premium / self.scale, self.positive) < 16 * _LAYER:
            return plain
        step = moved.step / _FINER
        coarse, fine = harmonic(moved, walk), harmonic(*self._lattice(step, math.ceil(reach / step) + 8))

        def refined(u: Array) -> Array:
            values, near = plain(u), u < reach
            values[near] += coarse(u[near]) - fine(u[near])
            return values

        return refined

    def _in_capital(self, moved: ThreeMomentGrid, walk: SealWalk, top: float, t: float) -> GridSolution:
        income = self.premium * t
        values, errors, survival = walk.by_capital(math.ceil(top / moved.step) + 4, round(income / moved.step))
        if not survival and not values.any():
            return lambda u: (0 * u, _nearby(errors, u / moved.step))
        layer = self._layer(moved, walk, t)
        no_claim = math.exp(-self.positive * t) * self.intensity / self.premium

        def at(u: Array) -> tuple[Array, Array]:
            kinks = survival * layer(u) - (no_claim and no_claim * moved.missed(u + income, _ON_THE_POINT))
            return cubic(values, u / moved.step) + kinks, _nearby(errors, u / moved.step)

        return at

    def _ever(self, moved: ThreeMomentGrid, walk: SealWalk, stencil: list[tuple[int, float]], kink: float) -> Array:
        """ψ(u) on the same lattice, so that the scheme's error cancels from ψ(u) − ψ(u, t); and its rounding error."""
        exponent, count = self.section.exponent, stencil[-1][0] + 2
        if exponent.ruin_is_certain:
            return np.array([1.0, 0.0])
        beyond = 0.0
        if count < len(moved.tail):
            excess = doubles(exponent.claims.stop_loss, np.array([count * moved.step]))[0]
            beyond = excess / moved.step - moved.bends[count]
        values, errors = walk.ever(count, beyond)
        value = sum(weight * values[m] for m, weight in stencil) + kink * (1 - values[0])
        return np.array([value, sum(abs(weight) * errors[m] for m, weight in stencil)])

    def _in_time(self, moved: ThreeMomentGrid, walk: SealWalk, u: float, top: float) -> GridSolution:
        intensity, premium, positive = self.intensity, self.premium, self.positive
        order, tick, place = self.section.order, moved.step / premium, np.array([u / moved.step])
        first, steps = max(int(place[0]) - 1, 0), round(top / tick) + 4
        stencil = [(first + i, float(cubic(unit, place - first)[0])) for i, unit in enumerate(np.eye(4))]
        shifts = [(m - place[0], weight) for m, weight in stencil]
        survival, survival_error = walk.survival(steps + 1)
        chances, chance_errors, returns = walk.by_time(stencil, steps, survival)
        kink = self._layer(moved, walk, top)(np.array([u]))[0]
        chances += kink * np.diff(survival)
        if order == DENSITY:
            values = chances / tick
            errors = (chance_errors + 2 * survival_error * np.maximum.accumulate(returns)) / tick
        else:
            parts = np.array([chances, chance_errors + survival_error * returns])
            values, errors = np.pad(parts.cumsum(axis=1, dtype=np.longdouble).astype(float), ((0, 0), (1, 0)))
            values += kink
        if order == BEYOND:
            ever, error = self._ever(moved, walk, stencil, kink)
            values, errors = ever - values, errors + error
        for _ in range(order - WITHIN):
            values, errors = (np.append(0, np.cumsum(v[1:] + v[:-1])) * (tick / 2) for v in (values, errors))

        def at(t: Array) -> tuple[Array, Array]:
            position, reach = t / tick - 0.5 * (order == DENSITY), u + premium * t
            kinks = -moved.missed(reach, shifts)
            if order == DENSITY:
                kinks = -positive * kinks - premium * moved.missed_slope(reach, shifts)
            kinks *= intensity / premium * np.exp(-positive * t) * {BEYOND: -1, DENSITY: 1, WITHIN: 1}.get(order, 0)
            # Both kinks are differences of stop-loss values, and nearly cancel within the first step.
            rounding = 8 * EPS * intensity / premium * moved.excess(u) * (order == WITHIN) * (position < 1)
            return cubic(values, position) + kinks, _nearby(errors, position) + rounding

        return at
