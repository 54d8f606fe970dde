"""Many values of a costly function from few: Chebyshev interpolation of its logarithm, in panels of log x.

Each sample is a ball that may take a whole inversion, so samples are what is saved: a panel doubles its degree, which
keeps every one, before it is split, and a panel with few wanted points is not fitted at all. `quadrature.panels` saves
passes over arrays of cheap doubles instead: it halves all rough panels at once, and discards their samples.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from flint import fmpq
from numpy.polynomial import chebyshev

from symruin.core.doubles import EPS, TINY
from symruin.core.nodes import Array
from symruin.core.precision import Ball, accuracy, ball, refine, to_fmpq, underflows, working_precision

#: The accuracy that samples must have.
SAMPLE_BITS = 41
#: A panel's ends are at most this far apart, as a ratio.
PANEL_RATIO = 4
#: A panel starts at this degree, which is doubled up to the highest.
_DEGREE, _HIGHEST_DEGREE = 16, 64
#: A panel is accepted when its last coefficients are below this.
_TRUNCATION = 2e-12
#: So many points are sampled one by one.
FEW_POINTS = _DEGREE + 1

Sample = Callable[[fmpq], Ball]


class Basis(NamedTuple):
    """The Chebyshev polynomials up to some degree, on an interval of length 1."""

    #: The nodes, rising from 0 to 1; the matrices from a series to its values there and back; the mean of each term.
    nodes: Array
    to_heights: Array
    to_series: Array
    means: Array


@cache
def basis(degree: int, inset: float = 0.0) -> Basis:
    """The basis whose nodes are the extreme points of the last polynomial, drawn in by `inset` at each end."""
    nodes = -np.cos(np.pi * np.arange(degree + 1) / degree) * (1 - 2 * inset)
    to_heights = chebyshev.chebvander(nodes, degree).astype(float)
    means = np.array([0 if k % 2 else 1 / (1 - k * k) for k in range(degree + 1)])
    return Basis((1 + nodes) / 2, to_heights, np.linalg.inv(to_heights).astype(float), means)


def is_sample(value: Ball) -> bool:
    """Whether a ball is tight enough to be interpolated."""
    return accuracy(value) >= SAMPLE_BITS or underflows(value)


def refining(attempt: Sample, ceiling: int = 400, *, start: int = 0, patient: bool = False) -> Sample:
    """A function of a point that repeats `attempt` as `refine` does, until its ball can be a sample."""
    repeated = partial(refine, bits=SAMPLE_BITS, enough=underflows, ceiling=ceiling, start=start, patient=patient)
    return lambda x: repeated(partial(attempt, x))


def _pair(value: Ball) -> tuple[float, float]:
    value = ball(value)
    return (float(value), float(value.rad()) + EPS * abs(float(value)) + TINY) if value.is_finite() else (0, np.inf)


def _summed(coefficients: Array, position: Array) -> Array:
    """NumPy's `chebval`, without the terms that are only noise, and in blocks that stay in the processor's cache."""
    rest = np.cumsum(abs(coefficients[::-1]))[::-1]
    kept = coefficients[: max(np.count_nonzero(rest > _TRUNCATION / 4 * min(rest[0], 1)), 1)]
    blocks = np.array_split(position, 1 + len(position) // 8192)
    return np.concatenate([chebyshev.chebval(block, kept) for block in blocks])


def _fit(samples: list[Ball], position: Array) -> tuple[Array, Array] | float:
    """Values and errors from samples at the nodes, right to left; or the size of the last coefficients, if large."""
    to_coefficients = basis(len(samples) - 1).to_series[:, ::-1]
    if all(map(underflows, samples)):
        return np.zeros_like(position), np.full_like(position, TINY)
    sign = 1 if samples[0] > 0 else -1
    if all(sign * value > 0 and accuracy(value) >= SAMPLE_BITS - 2 for value in samples):
        logs = np.array([float((value / samples[0]).log()) for value in samples])
        coefficients = to_coefficients @ logs
        if (last := abs(coefficients[-len(samples) // 6 :]).max()) > _TRUNCATION:
            return float(last)
        values = sign * np.exp(_summed(coefficients, position) + float((sign * samples[0]).log()))
        return values, (6 * _TRUNCATION) * abs(values) + TINY
    heights, errors = np.array([_pair(value) for value in samples]).T
    coefficients, size = to_coefficients @ heights, abs(heights).max()
    if not max(abs(coefficients[-len(samples) // 6 :]).max(), errors.max()) <= _TRUNCATION * size / 4:
        return math.inf
    return _summed(coefficients, position), np.full_like(position, 2 * _TRUNCATION * size)


def _panel(sample: Sample, x: Array) -> tuple[Array, Array] | None:
    """Values and errors at sorted positive points from one interpolant; None where that does not converge."""
    span = np.log(x[-1] / x[0])
    points = (x[0] * np.exp(span * basis(_HIGHEST_DEGREE).nodes[::-1])).clip(x[0], x[-1])
    points[0] = x[-1]
    position = 2 * np.log(x / x[0]) / span - 1
    at_node = cache(lambda k: ball(sample(to_fmpq(float(points[k])))))
    stride = _HIGHEST_DEGREE // _DEGREE
    while isinstance(found := _fit([at_node(k) for k in range(0, len(points), stride)], position), float):
        # Twice the degree squares the error, and needs only the points between.
        if stride == 1 or not found**stride < _TRUNCATION / 1000:
            return None
        stride //= 2
    return found


def interpolate(
    sample: Sample, x: Array, breaks: Sequence[float] = (), resolved: Callable[[float, float], bool] | None = None
) -> tuple[Array, Array]:
    """Values and absolute errors at `x` of a function that is smooth on x > 0 between `breaks`.

    `resolved(low, high)` says whether it is established that no feature can hide between the nodes of that panel.
    Samples are taken from the right, so that `sample` can reuse the work for one at those just below it.
    """
    points, where = (x, slice(None)) if (x[1:] > x[:-1]).all() else np.unique(x, return_inverse=True)
    values, errors = np.empty_like(points), np.empty_like(points)
    cuts = np.searchsorted(points, [np.nextafter(0, 1), *breaks])

    def fill(start: int, stop: int) -> None:
        if len(part := points[start:stop]) <= FEW_POINTS or part[0] <= 0:
            for i in reversed(range(start, stop)):
                values[i], errors[i] = _pair(sample(to_fmpq(float(points[i]))))
        elif (not resolved or resolved(part[0], part[-1])) and (found := _panel(sample, part)):
            values[start:stop], errors[start:stop] = found
        else:
            middle = int(np.searchsorted(points, np.sqrt(part[0]) * np.sqrt(part[-1])))
            middle = min(max(middle, start + 1), stop - 1)
            fill(middle, stop)
            fill(start, middle)

    stop = len(points)
    with working_precision(80):
        while stop:
            start = min(int(np.searchsorted(points, points[stop - 1] / PANEL_RATIO)), stop - 1)
            start = max(start, cuts[cuts < stop].max(initial=0))
            fill(start, stop)
            stop = start
    return values[where], errors[where]
