"""Searches in doubles: for the root of a rising function, the first whole number with a property, and a minimum.

They choose tilts and saddle points, and propose quantiles that the caller then checks. `Inverse` searches in balls.
SciPy has such solvers, but importing `scipy.optimize` takes longer than most of the computations that come here.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from symruin.core.doubles import EPS, TINY
from symruin.core.limits import MOST_BISECTIONS, MOST_SEARCH_STEPS
from symruin.core.nodes import Array, Indices, Mask

#: The narrowest bracket, relative to its place, that rounding lets a search reach.
_ULPS = 8 * EPS


class Bracket(NamedTuple):
    """A function is negative at `low` and is not at `high`. `best` is the end at which it is nearer to 0."""

    low: float
    high: float
    best: float


def _next_point(x: Array, f: Array, tolerance: Array | float) -> Array:
    """Chandrupatla's step, from the newest point, the other end of its bracket, and the point that it replaced."""
    width = x[1] - x[0]
    xi, phi = width / (x[1] - x[2]), (f[0] - f[1]) / (f[2] - f[1])
    parabola = f[0] / (f[1] - f[2]) * (f[2] / (f[1] - f[0]) - (1 - 1 / xi) * f[1] / (f[2] - f[0]))
    # The inverse parabola through the three points is trusted only where it is monotone; elsewhere the step halves.
    share = np.where((phi * phi < xi) & ((1 - phi) * (1 - phi) < 1 - xi), parabola, 0.5)
    # A step of at least half the tolerance closes the bracket once the newest point is at the root.
    margin = tolerance / abs(2 * width)
    return x[0] + np.minimum(np.maximum(share, margin), 1 - margin) * width


def roots(
    function: Callable[[Array, Indices], Array], ends: Array, values: Array, *, atol: float = TINY, rtol: float = _ULPS
) -> Array:
    """The roots in many brackets at once, each to within atol + rtol·|x|.

    `ends` has a row of low ends and a row of high ends, and `values` the function there. `function(x, which)` is asked
    only for the brackets that are still wide. It may jump or be infinite; NaN counts as positive. Where it is 0 on
    an interval, the root is the left end of that.
    """
    found, which = np.empty(ends.shape[1]), np.arange(ends.shape[1])
    # The points, over the values. As the third point repeats the first, the first step halves.
    state = np.array([ends, values])[:, [0, 1, 0]]
    with np.errstate(all="ignore"):
        for _ in range(MOST_BISECTIONS):
            x, f = state
            found[which] = np.where(abs(f[0]) <= abs(f[1]), x[0], x[1])
            tolerance = atol + rtol * abs(x[0])
            if not (wide := abs(x[1] - x[0]) > tolerance).any():
                break
            state, which = state[..., wide], which[wide]
            trial = _next_point(state[0], state[1], tolerance[wide])
            value = function(trial, which)
            state[:, 1:] = np.where((value < 0) == (state[1, 0] < 0), state[:, 1::-1], state[:, :2])
            state[:, 0] = trial, value
    return found


def positive_root(
    function: Callable[[float], float], guess: float, *, most: float = math.inf, atol: float = TINY, rtol: float = _ULPS
) -> Bracket:
    """Where a function that is negative just right of 0 stops being so, sought outward from `guess`.

    `low` is 0 if the function is not seen to be negative. If it still is at `most`, both ends are that point.
    """
    x, f = np.full(3, float(start := min(guess, most))), np.full(3, float(function(start)))
    rising = bool(f[0] < 0)
    for step in range(MOST_SEARCH_STEPS + 1):
        if step == MOST_SEARCH_STEPS or (x[0] >= most if rising else x[0] <= atol):
            end = float(x[0])
            return Bracket(end, end, end) if rising else Bracket(0.0, end, 0.0)
        trial = float(min(3 * x[0], most) if rising else x[0] / (3 + step))
        x[:], f[:] = (trial, x[0], trial), (value := function(trial), f[0], value)
        if (f[0] < 0) != rising:
            break
    # These are the steps of `roots`, which takes three times as long over one bracket.
    with np.errstate(all="ignore"):
        for _ in range(MOST_BISECTIONS):
            if not abs(x[1] - x[0]) > (tolerance := atol + rtol * x[0]):
                break
            value = function(trial := float(_next_point(x, f, tolerance)))
            kept = int((value < 0) == (f[0] < 0))
            x[:], f[:] = (trial, x[kept], x[1 - kept]), (value, f[kept], f[1 - kept])
    return Bracket(float(min(x[:2])), float(max(x[:2])), float(x[0] if abs(f[0]) <= abs(f[1]) else x[1]))


def first_whole(holds: Callable[[Array], Mask], below: Array, guess: float, stride: float, last: float) -> Array:
    """For each entry, the least whole number above `below` from which a property holds, as it does at `last`.

    The search goes out from `guess` in strides that double, and then halves.
    """
    low, high = below, np.full_like(below, min(guess, last))
    while not (reached := holds(high) | (high >= last)).all():
        low, high = np.where(reached, low, high), np.where(reached, high, np.minimum(high + stride, last))
        stride *= 2
    while (high - low > 1).any():
        middle, stride = np.maximum(np.ceil((low + high) / 2), high - stride), 2 * stride
        reached = holds(middle) | (middle == high)
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return high


def least(objective: Callable[[float], float], *, free: bool, slack: float = 6.0, attained: bool = False) -> float:
    """A t at which a convex function is within about `slack` of its least value: t ≥ 1, unless `free`.

    The function may be infinite at 1. Its domain is then sought on the left if t is free, and else on the right.
    As it may fall for ever, the search ends where it has all but levelled off. If the least value is known to be
    `attained`, the search follows any fall, and steps of t below 1 are taken not to matter.
    """
    level, growth, farthest, resolution = (0.0, 4.0, 1e300, 2.0) if attained else (0.3, 2.026, 1e18, 0.0)
    points = [(1.0, objective(1.0)), (2.0, objective(2.0))]
    turned = free and not points[1][1] < points[0][1] - level
    if turned:
        points.reverse()
    while points[-1][1] < points[-2][1] - level or (turned and len(points) == 2) or points[-1][1] == math.inf:
        t = points[-1][0] + growth * (points[-1][0] - points[-2][0])
        left_domain = points[-1][1] == math.inf and (points[-2][1] < math.inf or len(points) > 40)
        if abs(t) > farthest or left_domain:
            break
        points.append((t, objective(t)))
    if len(points) < 3:
        return min(points, key=lambda point: point[1])[0]
    a, b, c = points[-3:]
    for _ in range(MOST_SEARCH_STEPS):
        if max(a[1], c[1]) - b[1] < slack or c[1] < b[1] or abs(a[0] - c[0]) <= resolution:
            break
        if abs(a[0] - b[0]) > abs(c[0] - b[0]):
            a, c = c, a
        t = b[0] + 0.382 * (c[0] - b[0])  # the golden section
        trial = t, objective(t)
        a, b, c = (b, trial, c) if trial[1] < b[1] else (a, b, trial)
    return b[0]
