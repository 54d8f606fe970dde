"""A tree or a law on a grid, in doubles: its values and its averages over the cells, with their errors.

The averages of a law's tail are the tail that it has when each value is shared between its two nearest points so
that its mean is kept. They are found quickly, for solvers that depend only on sums over the cells.
"""

import math
from collections.abc import Iterator
from itertools import repeat

import numpy as np
import sympy as sp

from symruin.core import limits
from symruin.core.doubles import EPS, TINY, estimate
from symruin.core.errors import PrecisionError
from symruin.core.evaluate import doubles, to_double, tolerance
from symruin.core.nodes import Array, Indices
from symruin.core.precision import NUMERICAL, UNDERFLOW
from symruin.engines.atoms import Atoms, sums_onward
from symruin.engines.measure import Measure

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


def atoms_for(law: Measure, end: float) -> tuple[Array, Array]:
    """A law's atoms, for use up to `end`. If they are endless and hold all the mass, one stands for those beyond."""
    if law.atoms.most() < np.inf:
        return law.atoms.arrays()
    values, masses = law.atoms.arrays(end)
    if not law.atoms.complete:
        return values, masses
    return np.append(values, 2 * end), np.append(masses, doubles(law.sf, np.array([end * (1 + 1e-14)])))


def positive_atoms(atoms: Atoms) -> tuple[Array, Array]:
    """The values above 0, and their masses given that."""
    values, masses = atoms.arrays()
    return values[values > 0], masses[values > 0] / masses[values > 0].sum()


def placed(values: Array, step: float, count: int) -> tuple[Indices, Array]:
    """The cell of each value, which is at most `count`, and the share that goes to the next point."""
    position = np.minimum(values / step, count)
    nearest = np.rint(position)
    position = np.where(abs(position - nearest) < 4e-16 * position, nearest, position)
    cells = position.astype(np.intp)
    return cells, position - cells


def shared(cells: Indices, shares: Array, masses: Array, count: int) -> Array:
    """The masses at the points 0 to `count`, of which the last holds all that lies beyond it too."""
    lower = np.bincount(cells, masses * (1 - shares), count + 1)
    return (lower + np.bincount(np.minimum(cells + 1, count), masses * shares, count + 1)).astype(float)


def atom_tails(masses: Array, relative_error: float, *, shares: bool) -> tuple[Array, Array]:
    """The tail of masses on the lattice, and its errors."""
    tail = sums_onward(masses)[1:-1]
    # A share of a cell is only as good as the double of the claim that it comes from.
    shifted = 4 * EPS * np.arange(len(tail)) * (masses[:-1] + masses[1:]) if shares else 0
    return tail, relative_error * tail + shifted


def tail_averages(law: Measure, top: float, cells: int) -> Averages:
    """`cell_averages` of a law's tail. Simpson's rule is erratic at jumps, so the atoms are placed by themselves."""
    atoms, origin = law.atoms, law.equilibrium_of
    # It is erratic at many kinks too. Only a list of atoms always has a second stop-loss moment with no cancellation.
    if origin is not None and origin.atoms.finite and not origin.atoms.by_cells:
        return _exact_averages(law.excess_moment(1), top, cells)
    if not atoms or not (atoms.most(top) <= limits.MOST_GRID_CELLS or atoms.most() < math.inf):
        return cell_averages(law.sf, top, cells)
    return _with_atoms(law, top, cells)


def _exact_averages(remainder: sp.Expr, top: float, cells: int) -> Averages:
    """As `cell_averages`, from the tree's integral from X on."""
    while True:
        values, errors = estimate(remainder, np.linspace(0, top, cells + 1))
        averages = -np.diff(values) * (cells / top)
        # The errors of neighbouring cells cancel in any sum over them.
        yield averages, averages * (errors[0] / values[0])
        cells *= 2


def _with_atoms(law: Measure, top: float, count: int) -> Averages:
    values, masses = atoms_for(law, 2 * top)
    relative_error = law.atoms.table.rounding if law.atoms.table else tolerance(law.sf)
    for whole in repeat(None) if law.atoms.complete else cell_averages(law.sf, top, count):
        used = int(min(count, values.max(initial=0) / top * count + 2))
        points = shared(*placed(values, top / count, used), masses, used)
        tail, errors = np.pad(atom_tails(points, relative_error, shares=True), ((0, 0), (0, count - used)))
        if whole is not None:
            above = sums_onward(masses)[np.searchsorted(values, np.linspace(0, top, 2 * count + 1), side="right")]
            tail += whole[0] - (above[:-1:2] + 4 * above[1::2] + above[2::2]) / 6
            errors += whole[1]
        yield tail, errors
        count *= 2


def summed_tails(law: Measure, step: float, count: int) -> tuple[Array, Array, float]:
    """The averages of a law's tail, their sums from each cell to ∞, and their relative error.

    The one is the difference of the other, so that a walk keeps its drift exactly.
    """
    if law.lacks_moment(1):
        tail, errors = next(tail_averages(law, step * count, count))
        beyond, relative_error = np.full(count + 1, np.inf), overall_error(tail, errors)
    else:
        beyond, errors = (part / step for part in sampled_for_walk(law.stop_loss, step * np.arange(count + 1.0)))
        tail, relative_error = -np.diff(beyond), errors.max() / max(beyond[0], 1)
    low, high = (to_double(end) / step for end in law.support)
    tail[: int(low * (1 + 1e-13))] = 1
    tail[math.ceil(min(high * (1 - 1e-13), count)) :] = 0
    return np.minimum.accumulate(tail.clip(0, 1)), beyond, float(relative_error)
