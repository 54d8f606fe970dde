"""Laws on a lattice: where its cells should lie, the tails on it, and what is too rough to interpolate."""

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np
import sympy as sp
from flint import fmpq
from numpy.typing import NDArray

from symruin.core.caching import cached_property
from symruin.core.doubles import estimate
from symruin.core.evaluate import doubles, to_double, tolerance
from symruin.core.nodes import Array, X, at
from symruin.core.precision import NUMERICAL, UNDERFLOW, to_fmpq, to_rational
from symruin.engines.lattice.kernel import cell_averages
from symruin.engines.lattice.wiener_hopf import correlate, masses, tilted
from symruin.engines.walk.step import Step
from symruin.laws.base import Law
from symruin.laws.discrete import Discrete

Indices = NDArray[np.intp]

#: The most atoms of a law whose jumps and kinks are taken out of the interpolation; and that enter a tree.
_MOST_ATOMS, FEW_ATOMS = 1024, 32
#: The absolute error that is left in a probability where the far tail of the claims is known only coarsely.
COARSE_FLOOR = 1e-14


def is_coarse(tree: sp.Expr) -> bool:
    """Whether a tree has no more digits than its doubles, as that of a SciPy law."""
    return tolerance(tree) > NUMERICAL


def sampled(tree: sp.Expr, x: Array, negligible: float = UNDERFLOW) -> tuple[Array, Array]:
    """A tree's values and their errors, in doubles wherever those keep seven digits."""
    values, errors = estimate(tree, x)
    poor = ~(errors <= 1e-7 * abs(values) + negligible)
    if is_coarse(tree):
        poor &= ~(errors <= COARSE_FLOOR / 1000 * abs(values).max(initial=0))
    values[poor] = doubles(tree, x[poor], 1e-10)
    errors[poor] = 1e-10 * abs(values[poor])
    return values, errors


def tail_on(law: Law, step: float, count: int) -> tuple[Array, Array, float]:
    """The tail of the law that shares each value between its two nearest lattice points, keeping its mean.

    With it come the sums of that tail from each cell on, and their relative error.
    """
    if law.measure.lacks_moment(1):
        tail, errors = next(cell_averages(law.measure.sf, step * count, count))
        beyond, doubt = np.full(count + 1, np.inf), errors.sum() / tail.sum()
    else:
        beyond, errors = (part / step for part in sampled(law.measure.stop_loss, step * np.arange(count + 1.0)))
        tail, doubt = -np.diff(beyond), errors.max() / max(beyond[0], 1)
    low, high = (to_double(end) / step for end in law.measure.support)
    tail[: int(low * (1 + 1e-13))] = 1
    tail[math.ceil(min(high * (1 - 1e-13), count)) :] = 0
    return np.minimum.accumulate(tail.clip(0, 1)), beyond, float(doubt)


def atoms_of(law: Law) -> tuple[Array, Array]:
    """The values that have a probability of their own, in rising order, and those probabilities."""
    if isinstance(law, Discrete) and law._table:
        return law._table.values, law._table.masses
    pairs = np.array(sorted((to_double(value), to_double(mass)) for value, mass in law._atoms)).reshape(-1, 2)
    return pairs[:, 0], pairs[:, 1]


def is_discrete(law: Law) -> bool:
    return isinstance(law, Discrete) or sp.Add(*(mass for _, mass in law._atoms)) == 1


def has_few_values(law: Law, most: int = FEW_ATOMS) -> bool:
    if isinstance(law, Discrete) and law._table:
        return len(law._table.values) <= most
    return is_discrete(law) and len(tuple(law._atoms)) <= most


def _corners(law: Law) -> Iterator[sp.Expr]:
    """The atoms and the ends of the support. A sample is made exact only as far as it is read."""
    if isinstance(law, Discrete) and law._table and law._table.decimal:
        return (to_rational(to_fmpq(value)) for value in law._table.values)
    return itertools.chain((value for value, _ in law._atoms), (end for end in law.measure.support if end.is_finite))


def common_span(points: Iterable[sp.Expr], least: float) -> sp.Expr | None:
    """The greatest number that all the points are whole multiples of, if that is at least `least`."""
    unit, size, share = None, 0.0, fmpq(1)
    for point in points:
        if point == 0:
            continue
        if unit is None:
            unit, size = point, to_double(point)
        if not (ratio := point / unit).is_Rational:
            return None
        share = share.gcd(to_fmpq(ratio))
        if float(share) * size < least:
            return None
    return None if unit is None else unit * to_rational(share)


def incomes(step: Step) -> Iterator[sp.Expr]:
    return (step.premium * wait for wait in _corners(step.waits))


def corners(*steps: Step) -> Iterator[sp.Expr]:
    for step in steps:
        yield from _corners(step.claims)
        yield from incomes(step)


def _on_lattice(values: Array, weights: Array, step: float, count: int) -> Array:
    """The masses of some atoms, each shared between its two nearest lattice points."""
    position = np.minimum(values / step, count)
    cell = position.astype(int)
    upper = weights * (position - cell)
    shares = np.bincount(np.concatenate([cell, cell + 1]), np.concatenate([weights - upper, upper]), count + 2)
    return shares.astype(float)


def _prominent(values: Array, weights: Array, score: Array) -> tuple[Array, Array]:
    chosen = np.sort(np.argsort(-score)[:_MOST_ATOMS])
    return values[chosen], weights[chosen]


class Rough:
    """The part of P(X − V > u) that has jumps or kinks, at any point and on a lattice.

    It comes from the atoms of either law. Where there are none but the densities are unbounded at 0, it is
    the whole probability, for u below `near`.
    """

    def __init__(self, step: Step, near: float) -> None:
        self.step, self.premium = step, to_double(step.premium)
        values, weights = atoms_of(step.claims)
        self.claims = _prominent(values, weights, weights / np.cumsum(weights[::-1])[::-1])
        values, weights = atoms_of(step.waits)
        self.income = _prominent(self.premium * values, weights, weights)
        self.atomic = bool(len(self.claims[0]) + len(values))
        self.near = near if not self.atomic and self._unbounded() else 0.0

    def _unbounded(self) -> bool:
        heads = [
            doubles(law.measure.cdf, np.array([1e-8 * to_double(law.measure.scale)]), 1e-3)[0] for law in self._laws
        ]
        return heads[0] * heads[1] > 1e-15

    @property
    def _laws(self) -> tuple[Law, Law]:
        return self.step.claims, self.step.waits

    def _by_quadrature(self, u: Array) -> tuple[Array, Array]:
        """E F̄(u + V), by Stieltjes sums on a mesh that is graded toward 0, extrapolated."""
        waits = to_double(self.step.waits.measure.scale) * np.exp(np.sinh(np.linspace(-5.5, 4, 4097)))
        later = sampled(self.step.waits.measure.sf, waits)[0]
        points, where = np.unique(np.maximum(u, self.premium * waits[0]), return_inverse=True)
        sums = np.empty((3, len(points)))
        for i, point in enumerate(points):
            tail = sampled(self.step.claims.measure.sf, point + self.premium * waits)[0]
            for j, k in enumerate((1, 2, 4)):
                sums[j, i] = (1 - later[0]) * tail[0] - np.trapezoid(tail[::k], later[::k])
        fine, coarse = (4 * sums[:2] - sums[1:]) / 3
        return fine[where], abs(fine - coarse)[where]

    @cached_property
    def _few_waits(self) -> sp.Expr | None:
        """The part from the atoms of V as a tree, which decides exactly on which side of a jump a point is."""
        if len(atoms_of(self.step.waits)[0]) > FEW_ATOMS:
            return None
        return over_atoms(self.step.claims.measure.sf, self.step)

    def _by_atoms(self, u: Array) -> tuple[Array, Array]:
        (claims, sizes), (incomes, weights) = self.claims, self.income
        if self._few_waits is not None:
            values, errors = sampled(self._few_waits, u)
        else:
            values, errors = np.zeros((2, len(u)))
            for income, weight in zip(incomes, weights):
                low, high = (sampled(self.step.claims.measure.sf, (u + income) * (1 + e))[0] for e in (1e-14, -1e-14))
                values, errors = values + weight * low, errors + weight * abs(high - low)
        if weights.sum() < 1 - 1e-13:
            counted = np.concatenate([[0], np.cumsum(weights)])
            for block in np.array_split(np.arange(len(u)), 1 + len(u) * len(claims) // 2**18):
                gaps = claims - u[block, None]
                rest, inside = np.zeros_like(gaps), gaps > 0
                # A hair more keeps an atom of V on the same side in both terms.
                reach = gaps[inside] * (1 + 1e-14)
                rest[inside] = sampled(self.step.waits.measure.cdf, reach / self.premium, 1e-12)[0]
                rest[inside] -= counted[np.searchsorted(incomes, reach, side="right")]
                values[block] += rest @ sizes
        return values, errors

    def exactly(self, u: Array) -> tuple[Indices, Array, Array]:
        """The points at which it is used, and there its values and their errors."""
        used = np.flatnonzero(self.atomic | (u < self.near))
        if not len(used):
            return used, u[used], u[used]
        return used, *(self._by_atoms if self.atomic else self._by_quadrature)(u[used])

    def on_lattice(self, claims: Array, income: Array, step: float, rate: float) -> tuple[Array, float]:
        """Its counterpart for the lattice laws with these tails, times e^(rate·k); and the rounding error."""

        def over(weights: Array, tail: Array) -> tuple[Array, float]:
            return correlate(tilted(weights, -rate), tilted(tail, rate))

        if not self.atomic:
            return over(masses(income)[:-1], claims)
        count = len(claims)
        atoms = _on_lattice(*self.income, step, count)[:count]
        rest = masses(income)[:-1] - atoms[: len(income)]
        above = np.cumsum(_on_lattice(*self.claims, step, count + 1)[::-1])[::-1][1 : count + 1]
        first, second = over(atoms, claims), over(rest, above)
        return first[0] + second[0], first[1] + second[1]


def over_atoms(tree: sp.Expr, step: Step) -> sp.Expr:
    """The sum of tree(X + V) over the atoms of V."""
    return sp.Add(*(mass * at(tree, X + step.premium * wait) for wait, mass in step.waits._atoms))
