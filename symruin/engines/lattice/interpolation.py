"""Values between the points of a grid, by the cubic through four of them."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from symruin.core.nodes import Array, Indices


def _through(t: Array, a: Array, b: Array, c: Array, d: Array) -> Array:
    """The cubic that takes these values at −1, 0, 1 and 2."""
    return t * (t - 1) / 6 * ((t + 1) * d - (t - 2) * a) + (t + 1) * (t - 2) / 2 * ((t - 1) * b - t * c)


def stencil_start(position: Array, low: Indices | int, high: Indices | int) -> Indices:
    """The first of the four nearest points, among those from `low` up to but not including `high`."""
    return (np.floor(position).astype(int) - 1).clip(low, high - 4)


def cubic(values: Array, position: Array, start: Indices | None = None) -> Array:
    """values[k] at fractional positions, through the four points from `start` on: by default the nearest."""
    k = stencil_start(position, 0, len(values)) if start is None else start
    return _through(position - k - 1, values[k], values[k + 1], values[k + 2], values[k + 3])


def cubic_with_errors(sequence: Callable[[Array], tuple[Array, Array]], position: Array) -> tuple[Array, Array]:
    """As `cubic`, for an endless sequence that gives its terms and their errors on demand."""
    k = np.floor(position).clip(1)
    weights = _through(position - k, *np.eye(4)[:, :, None])
    values, errors = (part.reshape(weights.shape) for part in sequence(np.add.outer(np.arange(-1, 3), k).ravel()))
    return (weights * values).sum(axis=0), (abs(weights) * errors).sum(axis=0)


def roughness(values: Array, reach: int) -> Array:
    """For each cell, the largest third difference within `reach` cells: the size of a jump that the grid smears."""
    padded = np.pad(abs(np.diff(values, 3)), reach + 1, mode="edge")
    return sliding_window_view(padded, len(values)).max(axis=0)


def smeared_jump(function: Callable[[Array], Array], x: Array, gap: Array | float) -> Array:
    """The size of a jump within about `gap` of x: what a fifth difference, which is 0 for a quartic, leaves of it."""
    found = function((x + np.array([1, 2, 3, -1, -2, -3])[:, None] * gap).ravel()).reshape(6, -1)
    return abs(np.array([5, -4, 1]) @ (found[:3] - found[3:])) / 2
