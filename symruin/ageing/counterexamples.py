"""A search for points at which the inequality of a class certainly fails. It can refute, and never confirms."""

import math

import numpy as np
import sympy as sp

from symruin.ageing.classes import TWINS, Facts
from symruin.core.doubles import estimate
from symruin.core.errors import NoClosedForm, PrecisionError
from symruin.core.evaluate import to_double
from symruin.core.nodes import Array
from symruin.engines.algebra.scalars import compare
from symruin.laws.base import Law

#: Multiples of a power of ten, so that the sum of two points is exact. The typical value is near the middle.
_MULTIPLES = np.array([0, *np.unique(np.geomspace(10, 4e5, 30).round(-1))], dtype=int)

#: A logarithm, and a bound on its error.
Logs = tuple[Array, Array]


def _logs(tree: sp.Expr, multiples: Array, exponent: int) -> Logs:
    unique, where = np.unique(multiples, return_inverse=True)
    values, errors = estimate(tree, np.array([float(f"{n}e{exponent}") for n in unique]))
    logs = np.log(values)
    error = np.where(errors < values / 4, 4 * errors / values + 1e-13 * (1 + abs(logs)), np.inf)
    return logs[where].reshape(multiples.shape), error[where].reshape(multiples.shape)


def _refuted(name: str, *terms: tuple[int, Logs]) -> Facts:
    """For a signed sum of logarithms that `name` keeps at 0 or above, and its twin at 0 or below."""
    total, error = sum(side * logs[0] for side, logs in terms), sum(logs[1] for _, logs in terms)
    return {key: False for key, side in ((name, -1), (TWINS[name], 1)) if np.any(side * total > error)}


def _part(logs: Logs, *index: slice | int) -> Logs:
    return logs[0][index], logs[1][index]


def _search(law: Law) -> Facts:
    exponent = math.floor(math.log10(to_double(law.measure.scale))) - 3
    sums = _MULTIPLES[:, None] + _MULTIPLES
    every, first, early, late = slice(None), slice(1), slice(-1), slice(1, None)
    tail = _logs(law.measure.sf, sums, exponent)
    at_x, at_y = _part(tail, every, first), _part(tail, first, every)

    def growth(name: str, top: Logs, bottom: Logs) -> Facts:
        parts = ((1, top, late), (-1, bottom, late), (-1, top, early), (1, bottom, early))
        return _refuted(name, *((side, _part(logs, every, part)) for side, logs, part in parts))

    found = growth("DFR", tail, at_y) | _refuted("NWU", (1, tail), (-1, at_x), (-1, at_y))
    if law.measure.lacks_moment(1):
        return found
    area = _logs(law.measure.stop_loss, sums, exponent)
    area_y = _part(area, first, every)
    found |= growth("IMRL", area_y, at_y) | _refuted("NWUC", (1, area), (-1, at_x), (-1, area_y))
    found |= _refuted("NWUE", (1, area_y), (-1, at_y), (-1, _part(area, first, first)))
    if compare(law.measure.mgf_end, 0) == 1 and law.measure.mgf_end is not sp.oo:
        rate = to_double(law.measure.mgf_end)
        decay = rate * _MULTIPLES[:, None] * 10.0**exponent
        found |= _refuted("UWA", (1, at_y), (-1, tail), (-1, (decay, 1e-9 * decay)))
        found |= _refuted("UWAE", (1, at_y), (-1, area_y), (-1, (np.log(rate), np.array(1e-9))))
    return found


def counterexamples(law: Law) -> Facts:
    """The classes that a law is seen not to be in."""
    if law.free_symbols:
        return {}
    try:
        with np.errstate(all="ignore"):
            return _search(law)
    except (PrecisionError, NoClosedForm):
        return {}
