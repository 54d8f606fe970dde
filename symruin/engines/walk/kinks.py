"""The jumps and kinks in the tail of a step, which cannot be interpolated on a lattice."""

import math

import numpy as np

from symruin.core import limits
from symruin.core.evaluate import doubles, to_double
from symruin.core.nodes import Array, Indices
from symruin.core.precision import NUMERICAL
from symruin.engines.atoms import sums_onward
from symruin.engines.lattice.sampling import placed, sampled_for_walk, shared
from symruin.engines.lattice.tilting import correlate, tilted
from symruin.engines.lattice.wiener_hopf import masses
from symruin.engines.measure import Measure
from symruin.engines.quadrature.panels import stieltjes_integrals
from symruin.engines.walk.step import Step, over_atoms

#: Of endless atoms, those beyond so many typical values are too slight or too far to be taken out.
_REACH = 4096


def _near_atoms(law: Measure) -> tuple[Array, Array]:
    return law.atoms.arrays(math.inf if law.atoms.most() < math.inf else _REACH * to_double(law.scale))


def _prominent(values: Array, weights: Array, score: Array) -> tuple[Array, Array]:
    chosen = np.sort(np.argsort(-score)[: limits.MOST_KINKED_ATOMS])
    return values[chosen], weights[chosen]


class KinkedPart:
    """The part of P(X − V > u) that has jumps or kinks, at any point and on a lattice.

    It comes from the atoms of either law. Where there are none but the densities are unbounded at 0, it is
    the whole probability, for u below `near`.
    """

    def __init__(self, step: Step, near: float) -> None:
        self.step, self.premium = step, to_double(step.premium)
        values, weights = _near_atoms(step.claims)
        self.claims = _prominent(values, weights, weights / np.cumsum(weights[::-1])[::-1])
        values, weights = _near_atoms(step.waits)
        self.income = _prominent(self.premium * values, weights, weights)
        self.atomic = bool(len(self.claims[0]) + len(values))
        self.near = near if not self.atomic and self._unbounded() else 0.0

    def _unbounded(self) -> bool:
        laws = self.step.claims, self.step.waits
        return math.prod(doubles(law.cdf, np.array([1e-8 * to_double(law.scale)]), 1e-3)[0] for law in laws) > 1e-15

    def _by_quadrature(self, u: Array) -> tuple[Array, Array]:
        """E F̄(u + V), as a Stieltjes integral in t, where V = scale·e^(sinh t) is graded toward 0."""
        claims, waits = self.step.claims, self.step.waits
        edges, scale = np.linspace(-5.5, 4, 20), to_double(waits.scale)

        def wait(t: Array) -> Array:
            return scale * np.exp(np.sinh(t))

        def cdf(t: Array) -> tuple[Array, Array]:
            later, errors = sampled_for_walk(waits.sf, wait(t))
            return 1 - later, errors

        def tail(rows: Indices, t: Array) -> tuple[Array, Array]:
            values, errors = sampled_for_walk(claims.sf, (points[rows] + self.premium * wait(t)).ravel())
            return values.reshape(t.shape), errors.reshape(t.shape)

        points, where = np.unique(np.maximum(u, self.premium * wait(edges[:1])), return_inverse=True)
        values, errors = stieltjes_integrals(tail, cdf, edges, len(points), NUMERICAL)
        values += cdf(edges[:1])[0] * tail(np.arange(len(points)), np.full(len(points), edges[0]))[0]
        return values[where], errors[where]

    def _by_atoms(self, u: Array) -> tuple[Array, Array]:
        (claims, sizes), (incomes, weights) = self.claims, self.income
        if (count := self.step.waits.atoms.count) is not None and count <= limits.FEW_STEP_ATOMS:
            # A tree decides exactly on which side of a jump a point is.
            values, errors = sampled_for_walk(over_atoms(self.step.claims.sf, self.step), u)
        else:
            values, errors = np.zeros((2, len(u)))
            for income, weight in zip(incomes, weights):
                low, high = (sampled_for_walk(self.step.claims.sf, (u + income) * (1 + e))[0] for e in (1e-14, -1e-14))
                values, errors = values + weight * low, errors + weight * abs(high - low)
        if weights.sum() < 1 - 1e-13:
            counted = np.concatenate([[0], np.cumsum(weights)])
            for block in np.array_split(np.arange(len(u)), 1 + len(u) * len(claims) // 2**18):
                gaps = claims - u[block, None]
                rest, inside = np.zeros_like(gaps), gaps > 0
                # A hair more keeps an atom of V on the same side in both terms.
                reach = gaps[inside] * (1 + 1e-14)
                rest[inside] = sampled_for_walk(self.step.waits.cdf, reach / self.premium, 1e-12)[0]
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
        atoms = shared(*placed(self.income[0], step, count), self.income[1], count)[:count]
        rest = masses(income)[:-1] - atoms[: len(income)]
        above = sums_onward(shared(*placed(self.claims[0], step, count), self.claims[1], count))[1:-1]
        first, second = over(atoms, claims), over(rest, above)
        return first[0] + second[0], first[1] + second[1]
