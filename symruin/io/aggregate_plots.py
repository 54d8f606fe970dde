"""The density and the cdf of a total, beside their approximations."""

import contextlib
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from symruin.compound.approximations import APPROXIMATIONS
from symruin.compound.law import Compound
from symruin.core.doubles import estimate
from symruin.core.errors import SymruinError
from symruin.core.evaluate import doubles, to_double, tolerance
from symruin.core.nodes import Array
from symruin.core.precision import LATTICE
from symruin.io.plots import panels, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS, _BINS = 200, 60


def usual_range(total: Compound) -> tuple[float, float]:
    """A range that holds most of the law."""
    if total.measure.lacks_moment(2) or total.variance == 0:
        return 0.0, 6 * to_double(total.measure.scale)
    mean, deviation = to_double(total.mean), math.sqrt(to_double(total.variance))
    return max(mean - 4 * deviation, 0.0), min(mean + 5 * deviation, 1.1 * to_double(total.measure.support[1]))


def _seen(tree: sp.Expr, x: Array) -> Array:
    """Values that are right as far as the eye can tell, and gaps where they are not."""
    if tolerance(tree) < LATTICE:
        with contextlib.suppress(SymruinError):
            return doubles(tree, x, 1e-6)
    values, errors = estimate(tree, x)
    return np.where(errors <= 1e-3 * abs(values[np.isfinite(errors)]).max(initial=0), values, np.nan)


def _edges(total: Compound, low: float, high: float) -> Array:
    """The ends of bins, each of which holds equally many points of the total's lattice."""
    if (span := total.claims.measure.atoms.lattice_span) is None:
        return np.linspace(low, high, _BINS + 1)
    step = to_double(span)
    width = step * math.ceil((high - low) / _BINS / step)
    return np.arange((math.floor(low / step) - 0.5) * step, high + width, width)


def plot_total(total: Compound, approximations: Sequence[str], reach: tuple[float, float]) -> "list[Axes]":
    """Two axes. A total with no density shows its mass per unit, in bins."""
    left, right = panels(2)
    measure, low, high = total.measure, max(reach[0], 0.0), max(reach[1], 1e-300)
    x, true = np.linspace(low, high, _POINTS + 1)[1:], {"color": "black", "linewidth": 2.2, "label": "true"}
    if measure.pdf == 0:
        edges = _edges(total, low, high)
        cdf = np.where(edges < 0, 0, 1 - _seen(measure.sf, edges.clip(0)))
        left.stairs(np.diff(cdf) / np.diff(edges), edges, **true)
        span = total.claims.measure.atoms.lattice_span
        each_jump = span is not None and edges[1] - edges[0] < 1.5 * to_double(span)
        right.plot(edges, cdf, drawstyle="steps-mid" if each_jump else "default", **true)
    else:
        left.plot(x, _seen(measure.pdf, x), **true)
        right.plot(x, 1 - _seen(measure.sf, x), **true)
    peak = left.get_ylim()[1]
    for index, name in enumerate(name for name in approximations if not APPROXIMATIONS.find(name).is_limit):
        with contextlib.suppress(SymruinError):
            approximation = total.approximation(name)
            for panel, curve in ((left, approximation.pdf), (right, approximation.cdf)):
                panel.plot(x, curve(x), label=name, linewidth=1.2, **style(index))
    left.set(xlabel="x", ylabel="density" if measure.pdf != 0 else "mass per unit", ylim=(-0.04 * peak, 1.2 * peak))
    right.set(xlabel="x", ylabel="P(S ≤ x)", ylim=(-0.04, 1.04))
    right.legend(fontsize=8, loc="lower right")
    return [left, right]
