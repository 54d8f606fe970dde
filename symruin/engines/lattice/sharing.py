"""Atoms in doubles, each shared between its two nearest lattice points so that its mean is kept."""

import numpy as np

from symruin.core.arguments import Indices
from symruin.core.evaluate import doubles
from symruin.core.nodes import Array
from symruin.engines.atoms import Atoms
from symruin.engines.measure import Measure


def from_right(values: Array) -> Array:
    """For each i the sum from i on, and then 0."""
    return np.append(np.cumsum(values[::-1], dtype=np.longdouble)[::-1].astype(float), 0)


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
