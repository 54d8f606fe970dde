"""The renewal equation on a lattice, by FFT."""

import math
from collections.abc import Iterator

import numpy as np
import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.doubles import EPS, TINY
from symruin.core.evaluate import doubles, to_double
from symruin.core.nodes import Array
from symruin.core.precision import UNDERFLOW
from symruin.engines.lattice.extrapolate import LatticeKernel, Level, cell_counts
from symruin.engines.lattice.interpolation import cubic
from symruin.engines.lattice.sampling import cell_averages, overall_error, sampled
from symruin.engines.lattice.tilting import balancing_tilt, tilted

#: Over the FFT's length the terms are damped by e^-30, which is all that can wrap around.
_DAMPING = 30.0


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
    # Rounding in the transforms falls evenly on all cells; that in the divisor shifts the rate of decay.
    even = 8 * EPS * math.exp(damping * count) * np.sqrt(np.mean(solution**2)) * (4 + abs(divisor[0]) ** -0.5)
    drift = 4 * EPS * _DAMPING / abs(divisor[0]) + math.exp(-_DAMPING) + EPS * rate * count
    solution = solution * np.exp(damping * np.arange(count))
    return solution, rate, float(even + abs(solution[-1]) * drift)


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

    def _level(self, step: float, tail: Array, forcing: Array, relative_error: float) -> Level:
        """One grid's solution, from the averages of the tail and the forcing, which have that error."""
        defect = to_double(self.defect)
        solution, rate, rounding = renewal_series(-defect * np.diff(tail, prepend=1.0), forcing)
        # The forcing and the first convolution carry m's kinks; they are known exactly, and the rest is smoother.
        smooth = solution - tilted(forcing - defect * self._start * tail, rate)

        def at(x: Array) -> tuple[Array, Array]:
            position = x / step - 0.5
            (direct, direct_error), (first, first_error) = sampled(self.forcing, x), sampled(self.tail, x)
            kinked = direct - defect * self._start * first
            decay = np.exp(-rate * position)
            values = cubic(smooth, position) * decay + kinked
            inherited = relative_error * (2 + rate * position) * (abs(values) + abs(kinked))
            return values, direct_error + abs(self._start) * first_error + rounding * decay + inherited

        return Level(at)

    def _averages(self, top: float, cells: int) -> Iterator[tuple[tuple[Array, Array], ...]]:
        """`cell_averages` of the tail and of the forcing."""
        return zip(cell_averages(self.tail, top, cells), cell_averages(self.forcing, top, cells))

    def levels(self, top: float) -> Iterator[Level]:
        top, scale = 1.02 * top, to_double(self.scale)
        counts = cell_counts(top, scale / 2)
        if top > 4 * counts[0] * scale:
            return
        for cells, (tail, forcing) in zip(counts, self._averages(top, counts[0])):
            yield self._level(top / cells, tail[0], forcing[0], overall_error(*tail) + overall_error(*forcing))
