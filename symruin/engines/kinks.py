"""Where a tree may have a jump or a kink."""

import bisect
import contextlib
import itertools
import math
from collections.abc import Callable, Iterator
from functools import lru_cache, partial, reduce
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import arb, ctx, fmpq

from symruin.core import limits
from symruin.core.balls import compile_balls, constant_ball
from symruin.core.doubles import EPS, estimate
from symruin.core.errors import PrecisionError
from symruin.core.nodes import Applied, Array, Kernel, Mask, X, at
from symruin.core.precision import Ball, ball, real, to_fmpq, working_precision
from symruin.core.special import composed
from symruin.engines.atom_kernels import AtomExcess
from symruin.engines.laplace.abscissa import far_on_axis
from symruin.engines.laplace.delays import Delayed
from symruin.engines.laplace.edge_arithmetic import Far, TooLoose, Unbounded
from symruin.engines.laplace.hypotheses import terms_at
from symruin.engines.lattice.steps import Stepwise

#: The places between two ends, in rising order; None where they are too many to list.
Places = Callable[[fmpq, fmpq], list[fmpq] | None]


class Kinks(NamedTuple):
    """There may be one wherever `position`, a tree in `X`, is among the `places`."""

    position: sp.Expr
    places: Places


def _listed(places: list[fmpq], low: fmpq, high: fmpq) -> list[fmpq]:
    return places[bisect.bisect_left(places, low) : bisect.bisect_right(places, high)]


def _multiples(step: fmpq, low: fmpq, high: fmpq) -> list[fmpq] | None:
    first, last = int((low / step).ceil()), int((high / step).floor())
    return None if last - first > limits.MOST_KINKS else [k * step for k in range(first, last + 1)]


def at_zero(position: sp.Expr) -> Kinks:
    return Kinks(position, partial(_listed, [fmpq(0)]))


@lru_cache(maxsize=64)
def _continuous_at(delayed: Delayed, end: fmpq) -> set[fmpq]:
    """The delays up to `end` whose terms fall faster than 1/s, and so start from 0."""
    with working_precision(128), contextlib.suppress(TooLoose, Unbounded, PrecisionError):
        terms = terms_at(delayed, end, far_on_axis(256))
        return {shift for shift, term in terms.items() if isinstance(term, Far) and term.power < -1}
    return set()


def _sums_of_delays(delayed: Delayed, jumps: bool, low: fmpq, high: fmpq) -> list[fmpq] | None:
    if not all(period.is_Rational and period > 0 for period in delayed.periods):
        return None
    if high >= delayed.reach(limits.FEW_KINKS):
        return _multiples(reduce(fmpq.gcd, delayed.steps), max(low, delayed.steps[0]), high)
    found = _listed(delayed.shifts(high)[1:], low, high)
    smooth = _continuous_at(delayed, found[-1]) if found and jumps and delayed.expandable else set()
    return [place for place in found if place not in smooth]


def of_delays(transform: sp.Expr, position: sp.Expr, *, jumps: bool = False) -> Iterator[Kinks]:
    """The kinks of an inverse at `position`; with `jumps`, only those at which it may jump."""
    if (delayed := Delayed(transform)).periods:
        yield Kinks(position, partial(_sums_of_delays, delayed, jumps))


def of_tree(tree: sp.Basic, of_kernel: Callable[[Kernel, sp.Expr], Iterator[Kinks]]) -> Iterator[Kinks]:
    """Those of its conditions, its steps and its tables of atoms; `of_kernel` gives those of other kernels."""
    for node in dict.fromkeys(node for node in sp.preorder_traversal(tree) if node.has(X)):
        if node.is_Relational:
            yield at_zero(node.lhs - node.rhs)
        elif isinstance(node, sp.Min | sp.Max):
            yield from (at_zero(a - b) for a, b in itertools.combinations(node.args, 2) if (a - b).has(X))
        elif isinstance(node, sp.Abs | sp.sign | sp.Heaviside):
            yield at_zero(node.args[0])
        elif isinstance(node, sp.floor | sp.ceiling):
            yield Kinks(node.args[0], partial(_multiples, fmpq(1)))
        elif isinstance(node, Applied):
            kernel, position = node.args
            if isinstance(kernel, Stepwise):
                yield Kinks(position, partial(_multiples, to_fmpq(kernel.step)))
            elif isinstance(kernel, AtomExcess):
                yield Kinks(position, partial(_listed, kernel.table.exact[0]))
            else:
                yield from of_kernel(kernel, position)


def moved(kinks: Kinks, argument: sp.Expr) -> Kinks:
    """Those of the same function at an `argument`."""
    return kinks._replace(position=composed(kinks.position, argument))


def is_at(all_kinks: list[Kinks], x: fmpq) -> bool:
    """Whether there may be one at x."""
    for position, places in all_kinks:
        value = real(compile_balls(position)(x))
        if isinstance(value, arb) and not value.is_finite():
            continue
        ends = (value, value) if isinstance(value, fmpq) else (value.lower().fmpq(), value.upper().fmpq())
        if places(*ends) != []:
            return True
    return False


def are_near(all_kinks: list[Kinks], x: Array) -> Mask:
    """Where doubles cannot tell that there is none."""
    near = np.zeros(len(x), dtype=bool)
    for position, places in all_kinks:
        values, errors = estimate(position, x)
        lows, highs = (values + side * (errors + 8 * EPS * abs(values)) for side in (-1, 1))
        if not (known := np.isfinite(lows + highs)).any():
            return ~known
        if (found := places(to_fmpq(float(lows[known].min())), to_fmpq(float(highs[known].max())))) is None:
            return np.ones(len(x), dtype=bool)
        listed = np.array([float(place) for place in found])
        near |= ~known | (np.searchsorted(listed, lows) < np.searchsorted(listed, highs, side="right"))
    return near


def _middle(value: Ball) -> fmpq:
    return value if isinstance(value, fmpq) else ball(real(value)).mid().fmpq()


def _crossings(position: sp.Expr, places: Places, end: fmpq) -> Iterator[fmpq]:
    """Where a curved position is seen to pass a place, on a grid and then by bisection."""
    grid = float(end) * np.union1d(np.geomspace(1e-9, 1, 64), np.linspace(0, 1, 64)[1:])
    values, function = estimate(position, grid)[0], compile_balls(position)
    grid, values = grid[np.isfinite(values)], values[np.isfinite(values)]
    found = places(to_fmpq(float(values.min())), to_fmpq(float(values.max()))) if len(grid) else None
    for place in found if found and len(found) <= limits.FEW_KINKS else ():
        above = values > float(place)
        for i in np.flatnonzero(above[1:] != above[:-1]):
            low, high = to_fmpq(float(grid[i])), to_fmpq(float(grid[i + 1]))
            for _ in range(ctx.prec + 8):
                middle = (low + high) / 2
                low, high = (middle, high) if (real(function(middle)) > place) == above[i] else (low, middle)
            yield low


def up_to(all_kinks: list[Kinks], end: fmpq) -> list[fmpq]:
    """Those between 0 and `end` that can be listed, in rising order. An irrational one is rounded."""
    found = set()
    for position, places in all_kinks:
        if not position.is_polynomial(X) or (slope := position.diff(X)).has(X) or slope == 0:
            found |= set(_crossings(position, places, end))
            continue
        start, rise = (constant_ball(part) for part in (at(position, 0), slope))
        if math.isfinite(float(ball(start))):
            ends = sorted(map(_middle, (start, start + rise * end)))
            found |= {_middle((place - start) / rise) for place in places(*ends) or ()}
    return sorted(place for place in found if 0 < place < end)
