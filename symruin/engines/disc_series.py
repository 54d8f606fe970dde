"""The logarithm of a law's transform M at many complex doubles, from its Taylor series on discs that they share.

A lattice asks for some 1e5 points, and one value in Arb may take a quadrature. The plane is cut into squares, which
are quartered until the series on the disc around each is known to converge fast, by |M(u)| ≤ M(Re u).
"""

import math

import numpy as np
import sympy as sp
from flint import acb, arb

from symruin.core.balls import compile_balls
from symruin.core.precision import log_size, working_precision
from symruin.engines.measure import Complexes
from symruin.engines.sums.log_pgf import log1p

#: A series of so many terms errs by 1e-18 of the largest value on a disc that is so many times wider.
_TERMS, _WIDER = 32, 3.7
#: That value may be e to this power times the largest at the points asked for.
_LOG_EXCESS = 4.0
_BITS = 80


class DiscSeries:
    """log M, for the `tree` in `S` of a transform that is finite right of −`reach`, of a law of this `scale`."""

    def __init__(self, tree: sp.Expr, reach: float, scale: float) -> None:
        self._function, self._reach, self._scale = compile_balls(tree), reach, scale
        self._sizes: dict[float, float] = {}
        self._series: dict[complex, tuple[complex, Complexes]] = {}

    def _logs(self, u: Complexes) -> Complexes:
        points = np.array([acb(complex(point)) for point in u])
        return np.array([complex(acb(value).mid().log()) for value in self._function(points)])

    def _log_size(self, left: float) -> float:
        if left not in self._sizes:
            self._sizes[left] = log_size(self._function(arb(left).fmpq())) if left > -self._reach else math.inf
        return self._sizes[left]

    def _expanded(self, centre: complex, radius: float) -> tuple[complex, Complexes]:
        """log M(centre), and the series of M/M(centre) − 1 in (u − centre)/radius, highest power first."""
        if centre not in self._series:
            circle = np.array([acb(centre) + radius * acb(2 * k / _TERMS).exp_pi_i() for k in range(_TERMS)])
            first, *others = (term.mid() for term in acb.dft(list(self._function(circle))))
            series = np.array([*(complex(term / first) for term in reversed(others)), 0])
            self._series[centre] = complex((first / _TERMS).log()), series
        return self._series[centre]

    def _in_squares(self, u: Complexes, side: float, allowed: float) -> Complexes:
        centres = (np.floor(u.real / side) + 0.5 + 1j * (np.floor(u.imag / side) + 0.5)) * side
        found, radius = np.empty_like(u), 0.71 * side
        for centre in map(complex, np.unique(centres)):
            inside = centres == centre
            if inside.sum() < _TERMS // 4 and centre not in self._series:
                found[inside] = self._logs(u[inside])
            elif self._log_size(centre.real - _WIDER * radius) <= allowed:
                first, series = self._expanded(centre, radius)
                found[inside] = first + log1p(np.polyval(series, (u[inside] - centre) / radius).astype(complex))
            else:
                found[inside] = self._in_squares(u[inside], side / 2, allowed)
        return found

    def _useful_end(self, wanted: float) -> float:
        """How far left M is of use, up to `wanted`. Further out it tilts to probabilities that doubles cannot hold."""
        left, most = -1 / self._scale, 2000 + 100 * math.sqrt(self._scale)
        while left > wanted and self._log_size(left) < most:
            left *= 2
        return left

    def _shared(self, u: Complexes) -> Complexes:
        upper, places = np.unique(u.real + 1j * abs(u.imag), return_inverse=True)
        largest = self._logs(upper[:1].real)[0].real
        found = self._in_squares(upper, 2.0, largest + _LOG_EXCESS)[places]
        return np.where(u.imag < 0, found.conjugate(), found)

    def __call__(self, u: Complexes) -> Complexes:
        """The error of each M(u) is that of rounding the largest of them. It is infinite beyond its useful end."""
        found, kept = np.full(len(u), np.inf, dtype=complex), np.isfinite(u)
        with working_precision(_BITS):
            kept &= u.real >= self._useful_end(u.real[kept].min(initial=0))
            if kept.any():
                found[kept] = (self._logs if kept.sum() < _TERMS else self._shared)(u[kept])
        return found
