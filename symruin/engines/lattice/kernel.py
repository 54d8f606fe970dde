"""Lattice engines: a second-order scheme on ever finer grids, extrapolated; and the renewal equation by FFT."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
import sympy as sp
from flint import arb, fmpq

from symruin.core.caching import cached_property
from symruin.core.doubles import EPS, TINY, estimate
from symruin.core.errors import PrecisionError
from symruin.core.evaluate import doubles, to_double, tolerance
from symruin.core.nodes import Array, Kernel
from symruin.core.precision import LATTICE, UNDERFLOW, Ball, wanted_bits
from symruin.engines.search import positive_root

#: The most cells of one grid. Its FFTs are four times as long, and take about 300 MB.
MOST_CELLS = 1 << 20
#: Over the FFT's length the terms are damped by e^-30, which is all that can wrap around.
_DAMPING = 30.0
_PROBES = 256

#: One grid's solution: at points, the values and the errors of rounding.
Level = Callable[[Array], tuple[Array, Array]]


def tilted(values: Array, rate: float) -> Array:
    """values[k]·e^(rate·k), where the factor alone may overflow."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.sign(values) * np.exp(np.log(abs(values)) + rate * np.arange(len(values)))


def balancing_tilt(masses: Array, most: float) -> float:
    """The rate per cell, between 0 and `most`, that makes defective masses sum to 1."""
    cells = np.flatnonzero(masses > 0)
    if not len(cells) or not cells[-1]:
        return 0.0
    logs = np.log(masses[cells])
    # No single mass can be tilted beyond 1.
    most = min(most, float((-logs[cells > 0] / cells[cells > 0]).min()))
    if not most > 0 or not masses[cells].sum() < 1:
        return 0.0
    return positive_root(
        lambda rate: math.log(np.exp(logs + rate * cells).sum()), most, most=most, atol=0.01 / len(masses)
    ).best


def renewal_series(masses: Array, forcing: Array) -> tuple[Array, float, float]:
    """The solution of m = masses * m + forcing, as (m[k]·e^(rate·k), rate, its rounding error at the last cell).

    The tilt by `rate` levels the solution, so that the FFT's absolute error is a relative one in the far tail.
    """
    from scipy import fft

    count, size = len(masses), abs(forcing)
    fall = math.log(size.max() / size[-1]) if size[-1] > UNDERFLOW else math.inf
    rate = balancing_tilt(masses, fall / count)
    length = fft.next_fast_len(4 * count, real=True)
    damping = _DAMPING / length
    spectrum = fft.rfft(tilted(forcing, rate - damping), length)
    divisor = 1 - fft.rfft(tilted(masses, rate - damping), length)
    spectrum /= divisor
    solution = fft.irfft(spectrum, length)[:count]
    # Rounding in the divisor shifts the decay rate; that of the transforms is spread over all cells.
    spread = 8 * EPS * math.exp(damping * count) * np.sqrt(np.mean(solution**2)) * (4 + abs(divisor[0]) ** -0.5)
    solution = solution * np.exp(damping * np.arange(count))
    noise = spread + abs(solution[-1]) * (
        4 * EPS * _DAMPING / abs(divisor[0]) + math.exp(-_DAMPING) + EPS * rate * count
    )
    return solution, rate, float(noise)


def cubic(values: Array, position: Array) -> Array:
    """Four-point interpolation of values[k] at fractional positions."""
    k = np.floor(position).astype(int).clip(1, len(values) - 3)
    t = position - k
    outer = t * (t - 1) / 6 * ((t + 1) * values[k + 2] - (t - 2) * values[k - 1])
    return outer + (t + 1) * (t - 2) / 2 * ((t - 1) * values[k] - t * values[k + 1])


def _sampled(tree: sp.Expr, x: Array) -> Array:
    """Two rows: a tree's values, and their errors."""
    values, errors = estimate(tree, x)
    # A tree that is itself no better than a lattice cannot be asked for more; its errors are carried on.
    poor = ~(errors <= 1e-7 * abs(values) + UNDERFLOW) if tolerance(tree) < LATTICE else ~np.isfinite(errors)
    values[poor] = doubles(tree, x[poor], 1e-9)
    errors[poor] = 1e-9 * abs(values[poor])
    return np.stack([values, errors])


def cell_averages(tree: sp.Expr, top: float, cells: int) -> Iterator[tuple[Array, Array]]:
    """A tree's averages over the cells of [0, top], and their errors, on grids that halve the step each time."""
    nodes = _sampled(tree, np.linspace(0, top, cells + 1))
    while True:
        middles = _sampled(tree, (np.arange(cells) + 0.5) * (top / cells))
        simpson = (nodes[:, :-1] + 4 * middles + nodes[:, 1:]) / 6
        yield simpson[0], simpson[1]
        nodes, cells = np.insert(nodes, np.arange(1, cells + 1), middles, axis=1), 2 * cells


def exact_averages(remainder: sp.Expr, top: float, cells: int) -> Iterator[tuple[Array, Array]]:
    """As `cell_averages`, from the tree's integral from X on: many kinks would make Simpson's error erratic."""
    while True:
        values, errors = estimate(remainder, np.linspace(0, top, cells + 1))
        averages = -np.diff(values) * (cells / top)
        # The errors of neighbouring cells cancel in any sum over them.
        yield averages, averages * (errors[0] / values[0])
        cells *= 2


class LatticeKernel(Kernel):
    """A function from a scheme whose error falls as the square of the step. A subclass gives `levels`."""

    method = "lattice: the equation is solved on grids of ever finer steps, and extrapolated"
    tolerance = LATTICE
    #: No relative error below this is worth asking for.
    finest = 0.0

    #: `levels(top)` yields the solution on [0, top] for each grid, halving the step, as long as it can afford to.
    levels: Callable[[float], Iterator[Level]]
    #: The value at 0, with its error.
    origin: Callable[[], tuple[float, float]]

    def _converge(self, x: Array, top: float, goal: float) -> tuple[Array, Array]:
        """Richardson's extrapolation at `x`, refined until the points near `top` meet the relative goal."""
        probes = np.linspace(0, top, _PROBES + 1)[1:]
        points, near = np.concatenate([x, probes]), x > top / 4
        nearest = (x / top * _PROBES).astype(int).clip(0, _PROBES - 1)
        found: list[Array] = []
        values, errors = np.zeros_like(x), np.full_like(x, np.inf)
        for level in self.levels(top):
            latest, noise = level(points)
            found = [*found[-3:], latest]
            if len(found) < 4:
                continue
            first, second, third = ((4 * fine - coarse) / 3 for coarse, fine in pairwise(found))
            change = np.maximum(abs(third - second), abs(second - first) / 4)
            # Two grids can agree at one point by chance, so each point answers for its neighbourhood too.
            shares = np.pad((change / (abs(third) + TINY))[len(x) :].clip(max=1e-3), 8, mode="edge")
            around = np.lib.stride_tricks.sliding_window_view(shares, 17).max(axis=1)[nearest]
            values, noise = third[: len(x)], 2 * noise[: len(x)] + TINY
            scheme = 2 * np.maximum(change[: len(x)], around * abs(values))
            errors = np.where(np.isnan(scheme + noise), np.inf, scheme + noise)
            if ((errors <= goal * abs(values)) | (abs(values) + errors < UNDERFLOW) | (scheme < noise))[near].all():
                break
        return values, errors

    def solve(self, x: Array, goal: float) -> tuple[Array, Array]:
        """Values and absolute errors, aiming at the relative error `goal`."""
        values, errors = np.zeros_like(x), np.full_like(x, np.inf)
        left = x > 0
        if not left.all():
            values[~left], errors[~left] = self.origin()
        with np.errstate(all="ignore"):
            while left.any():
                top = float(x[left].max())
                values[left], errors[left] = self._converge(x[left], top, goal)
                left &= (x <= top / 4) & ~((errors <= goal * abs(values)) | (abs(values) + errors < UNDERFLOW))
        return values, errors

    def doubles(self, x: Array) -> tuple[Array, Array]:
        return self.solve(x, self.tolerance / 32)

    def ball(self, x: fmpq) -> Ball:
        (value,), (error,) = self.solve(np.array([float(x)]), 2.0 ** -min(wanted_bits() + 2, 60))
        if not np.isfinite(value + error):
            raise PrecisionError(f"No lattice is fine enough to reach {float(x):.6g}; try a smaller argument.")
        return arb(value, error)


class LatticeRenewal(LatticeKernel):
    """`LatticeRenewal(tail, defect, forcing, scale)`: m = defect · (m * dF) + forcing, where 1 − F = `tail`.

    The trees are functions on [0, ∞), F(0) = 0, and `scale` is the size of a typical draw from F. The unknowns are
    m's cell averages, and each draw is shared between its two nearest lattice points so that its mean is kept.
    """

    tail: sp.Expr
    defect: sp.Expr
    forcing: sp.Expr
    scale: sp.Expr

    @cached_property
    def _start(self) -> float:
        return float(doubles(self.forcing, np.zeros(1))[0])

    def origin(self) -> tuple[float, float]:
        return self._start, abs(self._start) * 1e-11 + TINY

    def _level(self, step: float, tail: Array, forcing: Array, doubt: float) -> Level:
        defect = to_double(self.defect)
        solution, rate, noise = renewal_series(-defect * np.diff(tail, prepend=1.0), forcing)
        # The forcing and the first convolution carry m's kinks; they are known exactly, and the rest is smoother.
        smooth = solution - tilted(forcing - defect * self._start * tail, rate)

        def level(x: Array) -> tuple[Array, Array]:
            position = x / step - 0.5
            (direct, direct_error), (first, first_error) = _sampled(self.forcing, x), _sampled(self.tail, x)
            rough = direct - defect * self._start * first
            decay = np.exp(-rate * position)
            values = cubic(smooth, position) * decay + rough
            return values, direct_error + abs(self._start) * first_error + noise * decay + doubt * (
                2 + rate * position
            ) * (abs(values) + abs(rough))

        return level

    def _averages(self, top: float, cells: int) -> Iterator[tuple[tuple[Array, Array], ...]]:
        """`cell_averages` of the tail and of the forcing."""
        return zip(cell_averages(self.tail, top, cells), cell_averages(self.forcing, top, cells))

    def levels(self, top: float) -> Iterator[Level]:
        top *= 1.02
        cells = 1 << max(math.ceil(math.log2(top / to_double(self.scale))) + 1, 8)
        if 8 * cells > MOST_CELLS:
            cells = MOST_CELLS // 8
            if top > 4 * cells * to_double(self.scale):
                return
        for (tail, tail_error), (forcing, forcing_error) in self._averages(top, cells):
            doubt = tail_error.sum() / tail.sum() + forcing_error.sum() / (abs(forcing).sum() + TINY)
            yield self._level(top / len(tail), tail, forcing, doubt)
            if len(tail) >= MOST_CELLS:
                return
