"""Bounds on the transform of a body such as exp(−exp(x)), which swells along every ray that is turned far.

The path of integration leaves 0 at an angle, and then runs parallel to the real axis up to where the body has ceased to
matter. The integral up to there has a sector, and differs from the transform by nothing that an inversion can see. Its
bounds are taken from its values, so what rests on them is confirmed, and never proved.
"""

import math
from collections.abc import Callable

import numpy as np
from flint import acb, arb

from symruin.core import limits
from symruin.core.precision import Ball, log_size, to_fmpq, working_precision
from symruin.engines.laplace.edge_arithmetic import Asymptote, Extent, TooLoose
from symruin.engines.laplace.sampled import FromValues
from symruin.engines.measure import Complexes

#: The path ends where the body's logarithm is below this, which is at most so many scales out.
_NOTHING, _FARTHEST = -2000, 1024
#: The share of the path's mass by which its integral may differ from that on the axis.
_GAP = 1e-10
#: The nepers by which that mass may exceed the integral.
_SWELLING = 3

#: Values of the transform at real points.
Known = dict[float, float]


def _gauss(edges: Complexes) -> tuple[Complexes, Complexes]:
    """Nodes and weights on the panels between these points."""
    nodes, weights = np.polynomial.legendre.leggauss(16)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()


def _corners(end: float, depth: float, scale: float) -> Complexes:
    """Panels that shrink toward 0. On the level part, e^(−sx) turns by a few radians in each until it is negligible."""
    knee = min(max(depth, scale), end / 2)
    shares = np.r_[0, 4.0 ** np.arange(-50, -2), np.linspace(1 / 16, 1, 4 * math.ceil(2 * knee / depth))]
    level = np.linspace(knee, end, math.ceil(4 * end / depth) + 1)[1:]
    return np.r_[shares * complex(knee, -depth), level - 1j * depth]


class BentPath(FromValues):
    """∫ e^(−sx) body(x) dx from 0 to `end` − i·`depth`, for Im s ≥ 0, and its mirror image."""

    has_values = False

    def __init__(self, body: Callable[[Ball], Ball], end: float, depth: float, scale: float, known: Known) -> None:
        self._vertex, self._angle = to_fmpq(_NOTHING / (4 * end)), math.pi / 2 + math.atan(depth / end)
        self._nodes, weights = _gauss(_corners(end, depth, scale))
        with working_precision(96):
            values = [acb(value).mid() for value in body(np.array([acb(x) for x in self._nodes]))]
            logs = [complex(value.log()) if value != 0 else -math.inf for value in values]
        self._logs = np.log(weights) + logs
        with np.errstate(all="ignore"):
            terms = np.array([np.exp(self._logs - s * self._nodes) / value for s, value in known.items()])
            masses = abs(terms).sum(axis=1)
            self._error = (abs(terms.sum(axis=1) - 1) / masses).max() + 1e-14
        #: Whether the path has passed no singularity, has stepped over no peak, and loses little to cancellation.
        self.is_sound = bool(self._error < _GAP and masses.max() < math.exp(_SWELLING))

    def domain(self) -> tuple[Ball, float]:
        return self._vertex, self._angle

    def _at(self, z: acb) -> acb:
        s = complex(z)
        exponents = self._logs - complex(s.real, abs(s.imag)) * self._nodes
        if not np.isfinite(top := exponents.real.max()):
            raise TooLoose
        terms = np.exp(exponents[exponents.real > top - 50] - top)
        total, error = terms.sum(), arb(0, self._error * abs(terms).sum())
        return (acb(total if s.imag >= 0 else total.conjugate()) + acb(error, error)) * arb(top).exp()

    def asymptote(self, extent: Extent) -> Asymptote:
        return self._far_form(lambda w: self._at(w + self._vertex), extent)


def bent_path(body: Callable[[Ball], Ball], scale: float, transform: Callable[[Ball], Ball]) -> BentPath | None:
    """The deepest sound path, if the body falls faster than any exponential. `transform` takes real points."""
    with working_precision(64):
        end = _FARTHEST * scale
        if not log_size(body(arb(end))) < 16 * _NOTHING:
            return None
        while end > scale and log_size(body(arb(end / 1.1))) < _NOTHING:
            end /= 1.1
        # At 0 alone, a density has the same integral along any path on which its tail vanishes.
        known, depth = {s: float(transform(to_fmpq(s))) for s in (0.0, 1 / scale)}, end / 2
        # The way back to the axis must be negligible too.
        while depth > limits.SHALLOWEST_PATH * end and not all(
            log_size(body(acb(end, -y))) < _NOTHING / 4 for y in np.linspace(0, depth, 32)
        ):
            depth /= 1.25
    while depth > limits.SHALLOWEST_PATH * end:
        if (path := BentPath(body, end, depth, scale, known)).is_sound:
            return path
        depth /= 2
    return None
