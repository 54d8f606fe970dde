"""Laws of finitely many values are transformed atom by atom, exactly. A large sample stays in arrays."""

import bisect
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import fmpq

from symruin.core.caching import cached_property
from symruin.core.limits import MOST_PRINTED_VALUES
from symruin.core.nodes import Array, parameters
from symruin.core.precision import to_fmpq, to_rational
from symruin.engines.algebra.scalars import compare, greatest, least
from symruin.engines.atoms import AtomTable
from symruin.laws.discrete import Discrete, Empirical

#: A decimal of so many digits is the one that its double prints as.
_DIGITS = 15


@dataclass(frozen=True)
class Map:
    """x ↦ factor·x + shift on the range from `low` to `high`, whose ends are included unless they are open.

    Values outside the range are dropped, or with `clip` moved to its ends.
    """

    low: sp.Expr = sp.S.Zero
    high: sp.Expr = sp.oo
    open_low: bool = False
    open_high: bool = False
    clip: bool = False
    factor: sp.Expr = sp.S.One
    shift: sp.Expr = sp.S.Zero

    def image(self, value: sp.Expr) -> sp.Expr:
        return self.factor * least(greatest(value, self.low), self.high) + self.shift

    def keeps(self, value: sp.Expr) -> bool | None:
        above, below = compare(value, self.low), compare(self.high, value)
        if self.clip or (self.low == 0 and not self.open_low and self.high is sp.oo):
            return True
        return None if above is None or below is None else above >= self.open_low and below >= self.open_high

    @property
    def rational(self) -> bool:
        return all(n.is_Rational or n is sp.oo for n in (self.low, self.high, self.factor, self.shift))


class Image(NamedTuple):
    """The law of the values that a map keeps, or None if it keeps none, and the probability that they had."""

    law: Discrete | None
    mass: sp.Expr


def _is_double(number: sp.Expr) -> bool:
    return number is sp.oo or bool(abs(number) < 1e300 and to_fmpq(float(number)) == to_fmpq(number))


def _moved_decimals(data: Array, factor: sp.Rational, shift: sp.Rational) -> Array | None:
    """factor·data + shift, if that can be done in whole numbers and gives doubles that print as the exact results."""
    if (factor, shift) == (1, 0):
        return data
    for places in range(_DIGITS):
        whole = np.rint(data * 10.0**places)
        if whole.max() >= 10**_DIGITS:
            break
        if (whole / 10.0**places == data).all():
            for more in range(_DIGITS):
                slope, offset = factor * 10**more, shift * 10 ** (places + more)
                fits = slope * max(int(whole.max()), 1) + abs(offset) < 10**_DIGITS and places + more <= 22
                if slope.is_Integer and offset.is_Integer and fits:
                    return (whole * int(slope) + int(offset)) / float(10 ** (places + more))
            break
    return None


def _of_sample(law: Empirical, change: Map) -> Image | None:
    """The image of a sample as a sample of doubles, if those can hold it exactly."""
    if not (law._table.decimal and change.rational and _is_double(change.low) and _is_double(change.high)):
        return None
    data, low, high = law.data, float(change.low), float(change.high)
    if change.clip:
        data = data.clip(low, high)
    else:
        data = data[data > low if change.open_low else data >= low]
        data = data[data < high if change.open_high else data <= high]
    if not len(data):
        return Image(None, sp.S.Zero)
    moved = _moved_decimals(data, change.factor, change.shift)
    return None if moved is None else Image(Empirical(moved), sp.Rational(len(data), len(law.data)))


class Mapped(Discrete):
    """The image of many rational atoms, which are held in FLINT's numbers and not in SymPy's."""

    def __init__(self, law: Discrete, change: Map) -> None:
        self._define(law, change)
        assert law._table is not None
        values, masses = law._table.exact
        low = to_fmpq(change.low)
        high = values[-1] + low + 1 if change.high is sp.oo else to_fmpq(change.high)
        first = (bisect.bisect_right if change.open_low or change.clip else bisect.bisect_left)(values, low)
        last = (bisect.bisect_left if change.open_high or change.clip else bisect.bisect_right)(values, high)
        atoms = list(zip(values[first:last], masses[first:last]))
        if change.clip:
            atoms = [(low, sum(masses[:first])), *atoms, (high, sum(masses[last:]))]
        self._kept = [(value, mass) for value, mass in atoms if mass != 0]
        self._mass = sum((mass for _, mass in self._kept), fmpq(0))

    def __repr__(self) -> str:
        values = self._table.values
        return f"Discrete(<{len(values):,} values from {values[0]:g} to {values[-1]:g}>)"

    @cached_property
    def _table(self) -> AtomTable:
        change = self._positional[1]
        factor, shift = to_fmpq(change.factor), to_fmpq(change.shift)
        columns = [factor * value + shift for value, _ in self._kept], [m / self._mass for _, m in self._kept]
        values, masses = (np.array([int(n.p) / int(n.q) for n in column]) for column in columns)
        return AtomTable(values, masses, lambda: columns, decimal=False)

    @cached_property
    def _mass_at_zero(self) -> sp.Expr:
        values, masses = self._table.exact
        return to_rational(masses[0]) if values[0] == 0 else sp.S.Zero


def _one_by_one(law: Discrete, change: Map) -> Image | None:
    verdicts = [change.keeps(value) for value, _ in law._atoms]
    if None in verdicts:
        return None
    kept = [atom for atom, verdict in zip(law._atoms, verdicts) if verdict]
    if not kept:
        return Image(None, sp.S.Zero)
    total = sp.S.One if all(verdicts) else sp.Add(*(mass for _, mass in kept))
    values, probs = [change.image(value) for value, _ in kept], [mass / total for _, mass in kept]
    return Image(Discrete(values=values, probs=probs), total)


def mapped(law: Discrete, change: Map) -> Image | None:
    """The image of `law`; None where symbols leave it open, or where there are many atoms and it is irrational."""
    if isinstance(law, Empirical) and (found := _of_sample(law, change)):
        return found
    if change.rational and isinstance(law, Empirical) and len(law.data) <= MOST_PRINTED_VALUES:
        observed = law._observed.exact or [to_rational(to_fmpq(x)) for x in law.data.tolist()]
        data = [change.image(value) for value in observed if change.keeps(value)]
        return Image(Empirical(data) if data else None, sp.Rational(len(data), len(observed)))
    if change.rational and (law._atoms.many or isinstance(law, Empirical)):
        image = Mapped(law, change)
        if not image._kept:
            return Image(None, sp.S.Zero)
        short = len(image._kept) <= MOST_PRINTED_VALUES
        return Image(Discrete(values=image.values, probs=image.probs) if short else image, to_rational(image._mass))
    return None if law._atoms.many or (parameters(change) and change.clip) else _one_by_one(law, change)
