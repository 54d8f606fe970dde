"""A tree on a grid, in doubles: its values and its averages over the cells, with their errors."""

import math
from collections.abc import Iterator

import numpy as np
import sympy as sp

from symruin.core.doubles import TINY, estimate
from symruin.core.errors import PrecisionError
from symruin.core.evaluate import doubles, tolerance
from symruin.core.nodes import Array
from symruin.core.precision import NUMERICAL, UNDERFLOW

#: The absolute error that is left in a probability where the far tail of the claims is known only coarsely.
COARSE_FLOOR = 1e-14

#: A tree's averages over the cells, and their errors, on grids that halve the step each time.
Averages = Iterator[tuple[Array, Array]]


def is_coarse(tree: sp.Expr) -> bool:
    """Whether a tree has no more digits than its doubles, as that of a SciPy law or of another lattice."""
    return tolerance(tree) > NUMERICAL


def sampled(
    tree: sp.Expr, x: Array, negligible: float | None = None, *, floor: float = 0.0, rtol: float = 1e-7
) -> tuple[Array, Array]:
    """A tree's values and absolute errors: in doubles where those are within `rtol`, and elsewhere from balls.

    A value also stands if its error is below `negligible`, or below `floor` times the largest value. By default only
    an error that underflows is negligible; but a coarse tree has no more digits to give, so there any finite one is.
    """
    if negligible is None:
        negligible = math.inf if is_coarse(tree) else UNDERFLOW
    values, errors = estimate(tree, x)
    poor = ~(np.isfinite(errors) if negligible == math.inf else errors <= rtol * abs(values) + negligible)
    if floor:
        poor &= ~(errors <= floor * abs(values).max(initial=0))
    promised = tolerance(tree)
    # A coarse tree may have more digits than it promises, and another fewer; the grids can do with fewer too.
    asked = promised if promised <= rtol else NUMERICAL
    try:
        values[poor] = doubles(tree, x[poor], asked)
    except PrecisionError:
        enough = max(rtol / 100, promised if negligible == math.inf else 0)
        if enough <= asked:
            raise
        values[poor], asked = doubles(tree, x[poor], enough), enough
    errors[poor] = asked * abs(values[poor])
    return values, errors


def sampled_for_walk(tree: sp.Expr, x: Array, negligible: float = UNDERFLOW) -> tuple[Array, Array]:
    """A walk carries no errors of single cells, so there those of a coarse tree must keep within `COARSE_FLOOR`."""
    return sampled(tree, x, negligible, floor=COARSE_FLOOR / 1000 * is_coarse(tree))


def cell_averages(tree: sp.Expr, top: float, cells: int, negligible: float | None = None) -> Averages:
    """The averages over the cells of [0, top] by Simpson's rule, from values as `sampled` gives them."""
    nodes = np.array(sampled(tree, np.linspace(0, top, cells + 1), negligible))
    while True:
        middles = np.array(sampled(tree, (np.arange(cells) + 0.5) * (top / cells), negligible))
        simpson = (nodes[:, :-1] + 4 * middles + nodes[:, 1:]) / 6
        yield simpson[0], simpson[1]
        nodes, cells = np.insert(nodes, np.arange(1, cells + 1), middles, axis=1), 2 * cells


def overall_error(values: Array, errors: Array) -> float:
    """The relative error of a sequence as a whole, which is what a sum over its cells inherits."""
    return float(errors.sum() / (abs(values).sum() + TINY))
