"""Ruin by a time for any claim law, by Seal's formulas on ever finer lattices."""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property

import numpy as np

from symruin.core.errors import PrecisionError
from symruin.core.evaluate import doubles, to_double
from symruin.core.nodes import Array
from symruin.core.precision import UNDERFLOW
from symruin.engines.lattice import MOST_CELLS, LatticeKernel, Level, cubic
from symruin.ruin.time.horizon.section import BEYOND, DENSITY, WITHIN, Section
from symruin.ruin.time.horizon.spread import Claims, Spread
from symruin.ruin.time.horizon.walk import Walk

#: A lattice is fitted to the atoms of a law that has no more than these.
_FEW_ATOMS = 24
_ON_THE_POINT = [(0.0, 1.0)]


def _nearby(errors: Array, position: Array) -> Array:
    """A bound on the error of interpolating values that have these errors."""
    cell = np.floor(position).astype(int).clip(1, len(errors) - 3)
    return 1.5 * np.maximum(errors[cell - 1], errors[cell + 2])


class SealLattice(LatticeKernel):
    """`SealLattice(section)`. The premium of one step of time is one cell, so the lattice model is solved exactly.

    The first claim puts kinks in ψ(u, t), which are those of (λ/c)[φ₀(t) E(X − u)₊ − e^(−λt) E(X − u − ct)₊].
    That part is not interpolated, but taken from the true law.
    """

    fields = ("section",)
    section: Section
    name = "psi"
    method = "lattice: Seal's formulas are summed on grids of ever finer steps, and extrapolated"

    @cached_property
    def _claims(self) -> Claims:
        return Claims(self.section.model.claims)

    @cached_property
    def _numbers(self) -> tuple[float, ...]:
        """λ, c, the fixed value, a typical claim, and the intensity of the claims that are not 0."""
        model, claims = self.section.model, self.section.model.claims
        positive = model.intensity * (1 - claims._mass_at_zero)
        return tuple(map(to_double, (model.intensity, model.premium, self.section.fixed, claims._scale, positive)))

    def origin(self) -> tuple[float, float]:
        section = self.section
        start = SealLattice(Section(section.model, 0 * section.fixed, in_time=True))
        (value,), (error,) = start.solve(np.array([self._numbers[2]]), self._goal)
        return value, error

    _goal = LatticeKernel.tolerance / 32

    def solve(self, x: Array, goal: float) -> tuple[Array, Array]:
        """The tilt suits the largest point only, so those that rounding has spoilt are tried again on their own."""
        self._goal = goal
        values, errors = super().solve(x, goal)
        top = x.max()
        while True:
            poor = ~((errors <= max(goal, self.tolerance / 2) * abs(values)) | (abs(values) + errors < UNDERFLOW))
            if not (poor := np.flatnonzero(poor & (x > 0) & (x < top * 0.97))).size:
                return values, errors
            top = x[poor].max()
            poor = poor[x[poor] > top / 4]
            found, doubt = super().solve(x[poor], goal)
            better = doubt < errors[poor]
            values[poor[better]], errors[poor[better]] = found[better], doubt[better]

    def _first_step(self, u: float, income: float) -> float:
        """A step that divides the fixed length and, if that costs little, the atoms and the largest point too."""
        total, atoms = u + income, self._claims.values[self._claims.values <= u + income]
        wanted = min(total / 64, max(self._numbers[3] / 4, total / (MOST_CELLS >> 5)))
        wanted = min(wanted, income / 4) if self.section.in_time else wanted
        least = max(wanted / 16, total / (MOST_CELLS >> 4))
        lengths = [*(atoms if len(atoms) <= _FEW_ATOMS else ()), *((u, income) if len(atoms) else (u,))]
        span = 0.0 if self.section.in_time else income
        for length in lengths:
            if not span:
                span = length * (length >= least)
            elif span >= least:
                ratio = Fraction(length / span).limit_denominator(int(span / least))
                span /= ratio.denominator if math.isclose(ratio, length / span, rel_tol=1e-14) else 1
        return span / math.ceil(span / wanted) if span else wanted

    def levels(self, top: float) -> Iterator[Level]:
        intensity, premium, fixed, scale, _ = self._numbers
        u, t = self.section.place(top, fixed)
        step = self._first_step(u, premium * t)
        cells = (u + premium * t) / step
        while cells <= 1.1 * MOST_CELLS:
            count, steps = math.ceil(u / step) + 4, round(premium * t / step) + 4 * self.section.in_time
            spread = Spread(self._claims, step, count + steps + 4)
            walk = Walk(spread.tail, intensity * step / premium, spread.plain)
            try:
                level = (self._in_time if self.section.in_time else self._in_capital)(spread, walk, count, steps)
            except PrecisionError:
                return
            yield self._doubting(level, self._claims.doubt * (2 + min(u / scale, 1e3) + math.sqrt(intensity * t)))
            step, cells = step / 2, 2 * cells

    @staticmethod
    def _doubting(level: Level, share: float) -> Level:
        """`level`, with the effect of the errors in the law's survival function."""

        def doubted(x: Array) -> tuple[Array, Array]:
            values, errors = level(x)
            return values, errors + share * abs(values)

        return doubted

    def _in_capital(self, spread: Spread, walk: Walk, count: int, steps: int) -> Level:
        intensity, premium, t, _, positive = self._numbers
        values, errors, survival = walk.by_capital(count, steps)
        no_claim = math.exp(-positive * t) * bool(survival)

        def level(u: Array) -> tuple[Array, Array]:
            kinks = survival * spread.missed(u, _ON_THE_POINT)
            kinks -= no_claim * spread.missed(u + premium * t, _ON_THE_POINT)
            position = u / spread.step
            return cubic(values, position) + kinks * (intensity / premium), _nearby(errors, position)

        return level

    def _ever(self, spread: Spread, walk: Walk, stencil: list[tuple[int, float]], kink: float) -> Array:
        """ψ(u) on the same lattice, so that the scheme's error cancels from ψ(u) − ψ(u, t); and its rounding error."""
        model, count = self.section.model, stencil[-1][0] + 2
        if model._certain_ruin:
            return np.array([1.0, 0.0])
        beyond = 0.0
        if count < len(spread.tail):
            excess = doubles(model.claims._stop_loss, np.array([count * spread.step]))[0]
            beyond = excess / spread.step - spread.bends[count]
        values, errors = walk.ever(count, beyond)
        value = sum(weight * values[m] for m, weight in stencil) + kink * (1 - values[0])
        return np.array([value, sum(abs(weight) * errors[m] for m, weight in stencil)])

    def _in_time(self, spread: Spread, walk: Walk, count: int, steps: int) -> Level:
        intensity, premium, u, _, positive = self._numbers
        order, tick, place = self.section.order, spread.step / premium, np.array([u / spread.step])
        first = max(int(place[0]) - 1, 0)
        stencil = [(first + i, float(cubic(unit, place - first)[0])) for i, unit in enumerate(np.eye(4))]
        shifts = [(m - place[0], weight) for m, weight in stencil]
        survival, doubt = walk.survival(steps + 1)
        chances, noise, returns = walk.by_time(stencil, steps, survival)
        kink = intensity / premium * spread.missed(np.array([u]), _ON_THE_POINT)[0]
        chances += kink * np.diff(survival)
        if order == DENSITY:
            values, errors = chances / tick, (noise + 2 * doubt * np.maximum.accumulate(returns)) / tick
        else:
            sums = (np.cumsum(part, dtype=np.longdouble).astype(float) for part in (chances, noise + doubt * returns))
            values, errors = np.append(kink, kink + next(sums)), np.append(0, next(sums))
        if order == BEYOND:
            ever, error = self._ever(spread, walk, stencil, kink)
            values, errors = ever - values, errors + error
        for _ in range(order - WITHIN):
            values, errors = (np.append(0, np.cumsum(v[1:] + v[:-1])) * (tick / 2) for v in (values, errors))

        def level(t: Array) -> tuple[Array, Array]:
            position, reach = t / tick - 0.5 * (order == DENSITY), u + premium * t
            kinks = -spread.missed(reach, shifts)
            if order == DENSITY:
                kinks = -positive * kinks - premium * spread.missed_slope(reach, shifts)
            kinks *= intensity / premium * np.exp(-positive * t) * {BEYOND: -1, DENSITY: 1, WITHIN: 1}.get(order, 0)
            return cubic(values, position) + kinks, _nearby(errors, position)

        return level
