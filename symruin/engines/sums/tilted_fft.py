"""A compound law on a lattice in doubles, by FFTs that are tilted to the saddle point.

With t the generating function of the claims' tail, the total has G(z) = P(1 − (1 − z) t(z)). Its cdf, tail and
stop-loss sums have G/(1 − z), T = (1 − G)/(1 − z) and (mean − zT)/(1 − z). All four have coefficients ≥ 0, so each
value at a real z bounds them all (Chernoff). On a circle a little inside the z of the best bound, the FFT's absolute
error is a relative one for the cells near the one aimed at, and that bound limits what wraps around.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from symruin.core import limits
from symruin.core.doubles import EPS, TINY
from symruin.core.evaluate import to_double
from symruin.core.nodes import Array, Mask
from symruin.core.precision import UNDERFLOW
from symruin.engines.lattice.extrapolate import meets_goal
from symruin.engines.lattice.tilting import tilted
from symruin.engines.measure import Complexes, CountMeasure
from symruin.engines.search import least
from symruin.engines.sums.composition import Kind
from symruin.engines.sums.log_pgf import expm1

#: Over the FFT's length the terms are damped by e^-27 over their number, which is what Chernoff's bound may be off by.
_DAMPING = 27.0
#: Frequencies are worked through in blocks that stay in the processor's cache.
_BLOCK = 1 << 14


class CountsInDoubles(NamedTuple):
    """A count law in doubles: u ↦ log E (1 − u)^N, the pgf's radius of convergence, and the mean."""

    log_pgf: Callable[[Complexes], Complexes]
    radius: float
    mean: float

    @classmethod
    def of(cls, counts: CountMeasure) -> "CountsInDoubles":
        mean = np.inf if counts.lacks_moment(1) else to_double(counts.factorial_moment(1))
        return cls(counts.log_pgf, to_double(counts.radius), mean)


class _CellWindow(NamedTuple):
    """Values and absolute errors for the cells from `start` on."""

    start: int
    values: Array
    errors: Array


#: Values on the circle, or on the real axis.
_Numbers = NDArray[np.inexact]


class _Pass:
    """One FFT, for the cells at and below `top`. Claims are cut at top + 1, which changes nothing below that."""

    def __init__(self, counts: CountsInDoubles, kind: Kind, tails: Array, errors: Array, top: int) -> None:
        used = int(np.flatnonzero(tails > 0).max(initial=0)) + 1
        self.counts, self.kind, self.count = counts, kind, top + 1
        self.damping = _DAMPING + math.log(self.count + 20)
        self.tails, self.errors = tails[:used].clip(0), errors[:used]
        self.logs, self.cells = np.log(self.tails), np.arange(used)
        self.mean = counts.mean * float(self.tails.sum())

    def _spectrum(self, gap: _Numbers | float, logs: _Numbers, shift: float) -> tuple[_Numbers, _Numbers]:
        """The generating function times e^-shift, from 1 − z and log G; and the size of what cancels in it."""
        if self.kind in ("pmf", "cdf"):
            value = np.exp(logs - shift) / (gap if self.kind == "cdf" else 1)
            return value, abs(value)
        unit = math.exp(-shift)
        tail = (-expm1(logs) * unit if shift < 30 else unit - np.exp(logs - shift)) / gap
        if self.kind == "sf":
            return tail, abs(tail)
        return (self.mean * unit - tail) / gap + tail, (self.mean * unit + abs(tail)) / np.abs(gap)

    def _real(self, rate: float) -> tuple[float, float]:
        """At z = e^rate: the logarithm of the generating function, and the shift that keeps it in range."""
        gap = -math.expm1(rate) if rate < 700 else -math.inf
        u = gap * float(np.exp(self.logs + rate * self.cells).sum())
        if not 1e-13 < 1 - u < self.counts.radius or (self.kind == "cdf" and rate >= 0):
            return math.inf, 0.0
        log = self.counts.log_pgf(np.array([complex(u)])).real
        shift = float(log[0]) if self.kind in ("pmf", "cdf") else max(float(log[0]), 0.0)
        if not math.isfinite(shift):
            return math.inf, 0.0
        value = float(self._spectrum(gap, log, shift)[0][0])
        return (shift + math.log(value), shift) if 0 < value < math.inf else (math.inf, 0.0)

    def _bound(self, rate: float) -> float:
        return self._real(rate)[0] - rate * (self.count - 1)

    def _length(self, saddle: float, bound: float) -> tuple[int, float]:
        """The FFT's least length, and the bound for what wraps up from below. A narrow law needs a short window."""
        length, below = 4 * self.count + 32, -math.inf
        while length > 1 << 12 and self._bound(saddle - 2 * self.damping / length) < bound + 4:
            if length // 2 <= self.count:
                further = self._bound(saddle - 8 * self.damping / length)
                if not further < bound + 2 * self.damping:
                    break
                below = further
            length //= 2
        return length, below

    def _transformed(self, rate: float, length: int) -> tuple[Complexes, float, float]:
        """t on the circle, its absolute error there, and the relative error that its terms may share."""
        from scipy.fft import rfft

        terms, errors = np.exp(self.logs + rate * self.cells), tilted(self.errors, rate)
        errors += terms * EPS * (3 + abs(rate) * self.cells + abs(self.logs).clip(max=750))
        size = terms.max() + TINY
        rounding, shared = size * math.sqrt(np.square(errors / size).sum()), errors.sum() / (terms.sum() + TINY)
        if len(terms) > length:
            terms = np.bincount(self.cells % length, terms)
        return rfft(terms, length), rounding, shared

    def _on_circle(self, rate: float, length: int, shift: float) -> tuple[Complexes, float, float]:
        """The generating function on the circle, its absolute error in each cell, and its relative error."""
        spectrum, rounding, shared = self._transformed(rate, length)
        squares, relative = 0.0, 0.0
        for start in range(0, len(spectrum), _BLOCK):
            t = spectrum[start : start + _BLOCK]
            half = np.arange(start, start + len(t)) * (math.pi / length)
            sine = np.sin(half) * (2 * math.exp(rate))
            gap = (sine * np.sin(half) - math.expm1(rate)) + 1j * (sine * np.cos(half))
            logs = self.counts.log_pgf(gap * t)
            value, size = self._spectrum(gap, logs, shift)
            # The slope with respect to t varies slowly, so a sample of the frequencies tells the error.
            some = slice(None, None, 1 if start == 0 and length < 1 << 12 else 7)
            step = 1e-7 * abs(t[some]) + 1e3 * rounding
            moved = self._spectrum(gap[some], self.counts.log_pgf(gap[some] * (t[some] + step)), shift)[0]
            slope = abs(moved - value[some]) / step
            error = slope * (rounding + 4 * EPS * abs(t[some])) + 8 * EPS * size[some]
            squares += 2 * some.step * float(np.square(error).sum())
            if start == 0:
                relative = float((slope[0] * abs(t[0]) * shared + 8 * EPS * size[0]) / abs(value[0]))
            t[:] = value
        return spectrum, 6 * math.sqrt(squares) / length, 2 * relative + 8 * EPS * abs(shift)

    def window(self) -> _CellWindow | None:
        """None where no FFT that fits in memory would serve."""
        from scipy.fft import irfft, next_fast_len

        top, unit = self.count - 1, (-1 if self.kind == "cdf" else 1) / self.count
        saddle = unit * least(lambda t: 4 * self._bound(unit * t), free=self.kind != "cdf")
        if not math.isfinite(bound := self._bound(saddle)):
            return None
        length, below = self._length(saddle, bound)
        if (length := next_fast_len(length, real=True)) > 4 * limits.MAX_CELLS + (1 << 20):
            return None
        rate = saddle - self.damping / length
        if abs(rate) * length < 0.5:  # z = 1 is a removable singularity
            rate = -0.5 / length
        size, shift = self._real(rate)
        if not math.isfinite(size):
            return None
        spectrum, rounding, relative = self._on_circle(rate, length, shift)
        start = max(self.count - length, 0)
        found = irfft(spectrum, length, overwrite_x=True).take(np.arange(start, self.count), mode="wrap")
        back = np.arange(top - start, -1, -1.0)
        exponent = rate * back + (shift - rate * top)
        values = np.sign(found) * np.exp(np.log(abs(found)) + exponent)
        errors = np.exp(np.log(rounding) + exponent) + 2 * np.exp(saddle * back + (bound - self.damping))
        if length <= top:
            lowest = saddle - 4 * self.damping / length
            errors += 2 * np.exp(lowest * back + (max(below, self._bound(lowest)) - 3 * self.damping))
        errors += abs(values) * (relative + 4 * EPS * (abs(rate) * top + 200)) + TINY
        # Where the Chernoff bound underflows, so does the value.
        gone = saddle * back + bound < math.log(TINY)
        values[gone], errors[gone] = 0, TINY
        return _CellWindow(start, values, np.nan_to_num(errors, nan=np.inf, posinf=np.inf))


@dataclass
class TiltedFFT:
    """The "pmf", "cdf", "sf" or "stop_loss" of a total at whole numbers.

    `tails(n)` gives the claims' first n tail probabilities and their errors. For "stop_loss", `beyond(n)` is the
    sum of all the others.
    """

    counts: CountsInDoubles
    kind: Kind
    tails: Callable[[int], tuple[Array, Array]]
    beyond: Callable[[int], float] = lambda n: 0.0

    def __post_init__(self) -> None:
        self._windows: list[_CellWindow] = []
        self._known = 0, np.empty(0), np.empty(0)

    def _window(self, top: int) -> _CellWindow | None:
        if self._known[0] <= top:
            self._known = top + 1, *self.tails(top + 1)
        _, tails, errors = self._known
        if (window := _Pass(self.counts, self.kind, tails[: top + 1], errors[: top + 1], top).window()) is None:
            return None
        if self.kind == "stop_loss" and (more := self.counts.mean * self.beyond(top + 1)):
            window = _CellWindow(window.start, window.values + more, window.errors + 1e-11 * more)
        first = int(meets_goal(window.values, window.errors, 1e-3).argmax())
        self._windows.append(_CellWindow(window.start + first, *(part[first:].copy() for part in window[1:])))
        while sum(len(kept.values) for kept in self._windows) > limits.KEPT_WINDOW_CELLS:
            del self._windows[0]
        return window

    def at(self, places: Array, goal: float, floor: Array | float = 0.0) -> tuple[Array, Array]:
        """Values and absolute errors, aiming at `goal` times the larger of each value and its `floor`."""
        cells = places.astype(np.int64)
        values, errors = np.zeros(len(cells)), np.full(len(cells), np.inf)

        def take(window: _CellWindow) -> None:
            inside = np.flatnonzero((cells >= window.start) & (cells < window.start + len(window.values)))
            better = inside[window.errors[cells[inside] - window.start] < errors[inside]]
            where = cells[better] - window.start
            values[better], errors[better] = window.values[where], window.errors[where]
            if self.kind == "cdf" and window.values[0] + window.errors[0] < UNDERFLOW / 2:
                values[cells < window.start], errors[cells < window.start] = 0, UNDERFLOW / 2

        def done() -> Mask:
            return meets_goal(np.maximum(abs(values), floor), errors, goal)

        with np.errstate(all="ignore"):
            for window in self._windows:
                take(window)
            ceiling = math.inf
            for _ in range(limits.MOST_FFT_PASSES):
                if not (left := ~done() & (cells <= ceiling)).any():
                    break
                top = int(cells[left].max())
                if found := self._window(top):
                    take(found)
                # A cell that fails though it was aimed at has neighbours that would fail too.
                ceiling = top - 1 if done()[cells == top].all() else 0.7 * top - 1
        return values, errors
