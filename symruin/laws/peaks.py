"""Narrow peaks of a density, as pairs (place, width).

A total of many draws repeats each peak. Numerical inversion has to be told of those repeats, as its sum seems to
converge before it reaches their frequency. A width that is too small costs time; a peak left out costs digits.
"""

from collections.abc import Iterable

import numpy as np
import sympy as sp
from flint import acb, arb

from symruin.core.balls import compile_balls
from symruin.core.constants import sign
from symruin.core.doubles import estimate
from symruin.core.exact import exact
from symruin.core.nodes import Array, S
from symruin.core.precision import ball, real, working_precision
from symruin.engines.measure import Peaks


def narrow(clusters: Iterable[tuple[sp.Expr, sp.Expr]]) -> Peaks:
    """The peaks among clusters."""
    return tuple(
        (mean, sp.sqrt(variance)) for mean, variance in clusters if sign(variance) and sign(mean**2 - 4 * variance) == 1
    )


def _from_doubles(places: Iterable[float], widths: Iterable[float]) -> Peaks:
    return narrow((exact(float(p), "place"), exact(float(f"{w:.2g}"), "width") ** 2) for p, w in zip(places, widths))


def _logarithms(density: sp.Expr, x: Array) -> Array:
    """The logarithm of a tree in `X`, in Arb where doubles overflow, and nan where it has none."""
    values, errors = estimate(density, x)
    with np.errstate(all="ignore"):
        logs = np.log(np.where(errors < 1e-9 * values, values, np.nan))
    if len(failed := np.flatnonzero(np.isinf(errors))):
        with working_precision(96):
            found = compile_balls(density)(np.array([arb(point) for point in x[failed]]))
            logs[failed] = [float(ball(real(value)).log()) for value in found]
    return logs


def density_peaks(density: sp.Expr, scale: float) -> Peaks:
    """The local maxima of a tree in `X` on a fine grid, with their widths from the curvature of its logarithm."""
    x = scale * np.geomspace(1e-6, 1e9, 20_000)
    logs = _logarithms(density, x)
    left, right = logs[1:-1] - logs[:-2], logs[1:-1] - logs[2:]
    tops = np.flatnonzero((left > 0) & (right >= 0) & (left + right > 1e-8))
    tops = tops[(tops > 0) & (tops < len(left) - 1)]
    # A jump or a corner, which inversion knows as a delay, bends at one or two points only.
    bends = np.median([(left + right)[tops + k] for k in (-1, 0, 1)], axis=0)
    tops, bends = tops[bends > 0] + 1, bends[bends > 0]
    chosen = np.argsort(-bends)[:16]
    return _from_doubles(x[tops][chosen], ((x[tops + 1] - x[tops]) / np.sqrt(bends))[chosen])


def transform_peaks(transform: sp.Expr, scale: float) -> Peaks:
    """The narrowest peak, from a tree in `S`: one at p makes its slope turn like e^(−iωp), up to ω ≈ 3/width."""
    frequencies, slope = np.geomspace(1e-2, 1e7, 100) / scale, transform.diff(S)
    with working_precision(128):
        points = np.array([acb(0.001 / scale, w) for w in frequencies])
        first, second = (abs(compile_balls(tree)(points).astype(complex)) for tree in (slope, slope.diff(S)))
    last = np.flatnonzero((frequencies * second > 2 * np.pi * first) & (first > 1e-3 * first[0]))[-1:]
    return _from_doubles(second[last] / first[last], 3 / frequencies[last])
