"""Proven bounds on the hazard and on the mean residual life."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp

from symruin.ageing.counts import ratio_range, residual_range_at_whole_numbers
from symruin.ageing.shapes import Stretch, has_inner_atoms, hazard_shape, last_atom, residual_shape
from symruin.core.precision import to_rational
from symruin.engines.algebra.scalars import greatest, least, reciprocal
from symruin.engines.atoms import AtomTable
from symruin.laws.base import Law
from symruin.laws.counts import CountLaw
from symruin.laws.mixture import Mixture
from symruin.laws.phase_type import PhaseType


class Range(NamedTuple):
    """A function lies between `low` and `high`. If the range is `sharp`, they are its infimum and supremum."""

    low: sp.Expr
    high: sp.Expr
    sharp: bool = False

    def inverted(self) -> "Range":
        return Range(reciprocal(self.high), reciprocal(self.low), self.sharp)


def range_of(shape: tuple[Stretch, ...]) -> Range:
    lows = [part.last if part.trend < 0 else part.first for part in shape]
    highs = [part.last if part.trend > 0 else part.first for part in shape]
    return Range(least(*lows), greatest(*highs), sharp=True)


def mixed_parts(law: Law) -> list[Law]:
    """The parts of a mixture with no negative weight; none for any other law."""
    return [part.law for _, part in law.measure.parts] if isinstance(law, Mixture) and not law.measure.signed else []


def _over_parts(parts: list[Law], bounds: Callable[[Law], Range]) -> Range:
    """The hazard and the mean residual life of a mixture are averages of those of its parts."""
    lows, highs, _ = zip(*(bounds(part) for part in parts if part.measure.support[1] != 0))
    return Range(least(*lows), greatest(*highs))


@lru_cache(maxsize=256)
def hazard_bounds(law: Law) -> Range:
    """The range of the hazard above 0. An atom there counts as an infinite hazard."""
    if shape := hazard_shape(law):
        found = range_of(shape)
        return found._replace(high=sp.oo) if last_atom(law) != 0 else found
    if origin := law.measure.equilibrium_of:
        return residual_bounds(origin.law).inverted()
    if parts := mixed_parts(law):
        return _over_parts(parts, hazard_bounds)
    if isinstance(law, PhaseType):
        exits = [-sp.Add(*row) for row in law.generator]
        return Range(least(*exits), greatest(*exits))
    if law.measure.summands:
        # Given all the other terms, the hazard is that of one term at some point, or 0.
        highs = [hazard_bounds(part).high for part in law.measure.summands if part.measure.mass_at_zero == 0]
        return Range(sp.S.Zero, least(sp.oo, *highs))
    return Range(sp.S.Zero, sp.oo, sharp=law.measure.pdf == 0 and has_inner_atoms(law))


def hazard_range(law: Law) -> tuple[sp.Expr, sp.Expr]:
    """Bounds on the hazard. For a count law that is P(N = n | N ≥ n); in any other an atom makes it infinite."""
    if not isinstance(law, CountLaw):
        return hazard_bounds(law)[:2]
    low, high = ratio_range(law)
    return least(law.measure.mass_at_zero, 1 - high), greatest(law.measure.mass_at_zero, 1 - low)


def _greatest_residual(table: AtomTable) -> sp.Expr:
    """The mean residual life falls between atoms, so it is greatest at one of them, or at 0."""
    rough = table.excesses(1)[:-2] / table.excesses(0)[1:-1]
    masses, sums, values = table.tail_sums(0), table.tail_sums(1), table.exact[0]
    slack = 1e-9 * table.values[-1]
    near = np.flatnonzero(rough >= rough.max(initial=0) - slack)
    return to_rational(max([sums[0], *(sums[i + 1] / masses[i + 1] - values[i] for i in near)]))


@lru_cache(maxsize=256)
def residual_bounds(law: Law) -> Range:
    """The range of the mean residual life, up to the end of the support."""
    if law.measure.has_moment(1) is False:
        return Range(sp.oo, sp.oo, sharp=True)
    if not law.measure.atoms.by_cells and (table := law.measure.atoms.table):
        return Range(sp.S.Zero, _greatest_residual(table), sharp=True)
    if isinstance(law, CountLaw):
        low, high, sharp = residual_range_at_whole_numbers(law)
        return Range(low - 1, high, sharp)
    if shape := residual_shape(law):
        return range_of(shape)
    low, high, _ = hazard_bounds(law).inverted()
    if parts := mixed_parts(law):
        low, high, _ = _over_parts(parts, residual_bounds)
    return Range(low, least(high, law.measure.support[1]))
