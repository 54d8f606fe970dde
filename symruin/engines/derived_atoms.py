"""The atoms of a law on a lattice, and of a law that is made from others: mixed, mapped or added."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import sympy as sp
from flint import fmpq

from symruin.core.balls import constant_ball, is_proven
from symruin.core.caching import cached_property
from symruin.core.constants import sign
from symruin.core.doubles import EPS
from symruin.core.errors import PrecisionError
from symruin.core.evaluate import doubles, to_double, tolerance_of
from symruin.core.limits import MOST_ATOMS_IN_DOUBLES, MOST_EXACT, MOST_WRITTEN
from symruin.core.nodes import Array, Kernel, S, X, at
from symruin.core.precision import UNDERFLOW, Ball, real, to_rational
from symruin.core.special import branches
from symruin.engines.atoms import NO_ATOMS, Atoms, AtomTable, Pairs, at_most, common_span, merged
from symruin.engines.measure import Measure


def known_double(number: sp.Expr) -> float:
    """NaN where symbols leave it open."""
    return math.nan if number.free_symbols else to_double(number)


def _nearer(reach: float, end: float) -> float:
    """The lesser of two bounds, either of which may be unknown (NaN). An endless `reach` bounds nothing."""
    return float(end if reach == math.inf else np.fmin(reach, end))


def require_affordable(count: float) -> None:
    if not count <= MOST_ATOMS_IN_DOUBLES:
        raise PrecisionError("The law has too many atoms in the range that this needs; limit it, or round it.")


def merged_arrays(parts: Iterable[tuple[Array, Array]]) -> tuple[Array, Array]:
    """Atoms in rising order, where values that differ only by rounding are one."""
    values, masses = map(np.concatenate, zip(*parts))
    order = np.argsort(values, kind="stable")
    starts = np.flatnonzero(np.diff(values[order], prepend=-1.0) > 8 * EPS * values[order])
    return values[order][starts], np.add.reduceat(masses[order], starts)


def added_pairs(first: Pairs, second: Pairs, end: sp.Expr) -> Pairs:
    """The atoms, up to `end`, of the sum of two independent variables."""
    return at_most(merged((x + y, p * q) for (x, p), (y, q) in itertools.product(first, second)), end)


def added_arrays(first: tuple[Array, Array], second: tuple[Array, Array], end: float) -> tuple[Array, Array]:
    require_affordable(len(first[0]) * len(second[0]))
    values, masses = np.add.outer(first[0], second[0]), np.multiply.outer(first[1], second[1])
    kept = (values <= end * (1 + 8 * EPS)) & (masses != 0)
    return merged_arrays([(values[kept], masses[kept])])


def _below(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """1 where a < b and 0 elsewhere, as a Piecewise if symbols leave that open."""
    order = 0 if a == b else 1 if b is sp.oo or a is -sp.oo else sign(b - a)
    return branches((1, sp.Lt(a, b) if order is None else order == 1), (0, True))


@dataclass
class LatticeAtoms(Atoms):
    """The whole of a `law` on the multiples of `step`.

    `cells(kind)` is the "pmf" or "sf" as a tree in the multiple, `probability(k)` is exact, and `pmf()` is `mass`.
    """

    law: Measure
    step: sp.Expr
    cells: Callable[[str], sp.Expr]
    probability: Callable[[int], sp.Expr]
    pmf: Callable[[], sp.Expr]
    complete = by_cells = True

    @property
    def span(self) -> sp.Expr:
        return self.step

    @cached_property
    def _ends(self) -> tuple[int, float]:
        low, high = (known_double(end if end is sp.oo else end / self.step) for end in self.law.support)
        return 0 if math.isnan(low) else round(low), np.rint(high)

    def _last(self, position: float) -> float:
        """The last cell at or below a position, or NaN where symbols leave both that and the law's end open."""
        return _nearer(np.floor(position * (1 + 8 * EPS)), self._ends[1])

    def most(self, end: float = math.inf) -> float:
        last = self._last(end if end == math.inf else end / known_double(self.step))
        return float(np.maximum(last - self._ends[0] + 1, 0))

    def up_to(self, end: sp.Expr) -> Pairs | None:
        first, last = self._ends[0], self._last(known_double(end if end is sp.oo else end / self.step))
        if not last - first <= MOST_EXACT:
            return None
        return at_most(merged((k * self.step, self.probability(k)) for k in range(first, int(last) + 1)), end)

    def _arrays(self, end: float) -> tuple[Array, Array]:
        first, last, count = self._ends[0], self._last(end / to_double(self.step)), 256
        while first + count < last and doubles(self.cells("sf"), np.array([first + count], float), 0.1)[0] > UNDERFLOW:
            require_affordable(count := 2 * count)
        cells = np.arange(first, min(first + count, last) + 1, dtype=float)
        masses = doubles(self.cells("pmf"), cells) if len(cells) else cells
        top, bottom = map(to_double, self.step.as_numer_denom())
        return cells[masses > 0] * top / bottom, masses[masses > 0]

    @cached_property
    def table(self) -> AtomTable | None:
        """A long lattice is better served by its trees than by exact masses."""
        return super().table if self.most() <= MOST_WRITTEN else None

    @cached_property
    def mass(self) -> sp.Expr:
        return self.pmf()

    @property
    def transform(self) -> sp.Expr | None:
        return self.law.transform


@dataclass
class MixedAtoms(Atoms):
    """Those of a mixture, from the weight and the atoms of each part."""

    parts: Sequence[tuple[sp.Expr, Atoms]]

    def most(self, end: float = math.inf) -> float:
        return sum(atoms.most(end) for _, atoms in self.parts)

    def up_to(self, end: sp.Expr) -> Pairs | None:
        found: list[tuple[sp.Expr, sp.Expr]] = []
        for weight, atoms in self.parts:
            if (pairs := atoms.up_to(end)) is None:
                return None
            found += [(value, weight * mass) for value, mass in pairs]
        return merged(found)

    def _arrays(self, end: float) -> tuple[Array, Array]:
        parts = ((to_double(weight), *atoms.arrays(end)) for weight, atoms in self.parts)
        return merged_arrays((values, weight * masses) for weight, values, masses in parts)

    @property
    def complete(self) -> bool:
        return all(atoms.complete for _, atoms in self.parts)

    @cached_property
    def span(self) -> sp.Expr | None:
        return common_span(atoms.span for _, atoms in self.parts)

    @cached_property
    def mass(self) -> sp.Expr:
        return sp.Add(*(weight * atoms.mass for weight, atoms in self.parts))

    @cached_property
    def transform(self) -> sp.Expr | None:
        if any(atoms.transform is None for _, atoms in self.parts):
            return None
        return sp.Add(*(weight * atoms.transform for weight, atoms in self.parts))


@dataclass
class MappedAtoms(Atoms):
    """The `inner` atoms strictly between `low` and `high`, and the `added` ones.

    Each inner x moves to factor·x + shift, and its mass is multiplied by e^(tilt·x)/total.
    """

    inner: Atoms
    factor: sp.Expr = sp.S.One
    shift: sp.Expr = sp.S.Zero
    low: sp.Expr = -sp.oo
    high: sp.Expr = sp.oo
    tilt: sp.Expr = sp.S.Zero
    total: sp.Expr = sp.S.One
    added: Atoms = NO_ATOMS

    def _source(self, end: float) -> float:
        """How far the inner atoms are needed."""
        reach = end if end == math.inf else (end - known_double(self.shift)) / known_double(self.factor)
        return _nearer(reach, known_double(self.high))

    def most(self, end: float = math.inf) -> float:
        return self.inner.most(self._source(end)) + self.added.most(end)

    def _moved(self, pairs: Pairs) -> Pairs:
        weights = (_below(self.low, x) * _below(x, self.high) * sp.exp(self.tilt * x) / self.total for x, _ in pairs)
        return merged((self.factor * x + self.shift, mass * weight) for (x, mass), weight in zip(pairs, weights))

    def up_to(self, end: sp.Expr) -> Pairs | None:
        reach = self.high if end is sp.oo else (end - self.shift) / self.factor
        if (pairs := self.inner.up_to(self.high if _below(self.high, reach) == 1 else reach)) is None:
            return None
        return at_most(merged((*self.added, *self._moved(pairs))), end)

    def _arrays(self, end: float) -> tuple[Array, Array]:
        values, masses = self.inner.arrays(self._source(end))
        low = -1.0 if self.low is -sp.oo else to_double(self.low)
        kept = (values > low * (1 + 4 * EPS)) & (values < known_double(self.high) * (1 - 4 * EPS)) & (masses > 0)
        values, masses = values[kept], masses[kept]
        if self.tilt != 0:
            masses = np.exp(np.log(masses) + to_double(self.tilt) * values - to_double(sp.log(self.total)))
        else:
            masses = masses / to_double(self.total)
        moved = to_double(self.factor) * values + to_double(self.shift)
        return merged_arrays([(moved, masses), self.added.arrays(end)])

    @property
    def complete(self) -> bool:
        return self.inner.complete or (self.few is not None and self.few.complete)

    @cached_property
    def span(self) -> sp.Expr | None:
        if self.few is not None:
            return self.few.span
        inner = self.inner.span
        return None if inner is None else common_span([self.factor * inner, self.shift, self.added.span])

    @cached_property
    def mass(self) -> sp.Expr:
        if self.few is not None:
            return self.few.mass
        x = (X - self.shift) / self.factor
        before = sp.Lt(x, 0, evaluate=False) if self.low is -sp.oo else sp.Le(x, self.low, evaluate=False)
        beyond = self.high is not sp.oo and sp.Ge(x, self.high, evaluate=False)
        inside = at(self.inner.mass, x) * sp.exp(self.tilt * x) / self.total
        return branches((0, before), (0, beyond), (inside, True)) + self.added.mass

    @cached_property
    def transform(self) -> sp.Expr | None:
        if self.few is not None or self.high is not sp.oo:
            return super().transform
        head = () if self.low is -sp.oo else self.inner.up_to(self.low)
        if head is None or self.inner.transform is None:
            return None
        cut = sp.Add(*(mass * (1 - _below(self.low, x)) * sp.exp(-x * S) for x, mass in head))
        moved = at(self.inner.transform - cut, self.factor * S - self.tilt)
        return sp.exp(-self.shift * S) * moved / self.total + self.added.transform


class AtomMass(Kernel):
    """`AtomMass(law)(x)`: P(X = x), from the exact atoms up to x."""

    law: Measure
    name = "pmf"
    method = "exact: a sum over the ways in which the atoms add up"
    tolerance = tolerance_of("law.sf")

    @cached_property
    def proven(self) -> bool:
        return self.law.atoms.transform is not None and is_proven(self.law.atoms.transform)

    def ball(self, x: fmpq) -> Ball:
        if (pairs := self.law.atoms.up_to(point := to_rational(x))) is None:
            raise PrecisionError(f"There are too many atoms below {float(x):.6g} to list; use the jumps of the cdf.")
        return real(constant_ball(dict(pairs).get(point, sp.S.Zero)))


@dataclass
class SummedAtoms(Atoms):
    """Those of `law`, which is a sum of independent variables that all have atoms."""

    law: Measure
    parts: Sequence[Atoms]

    def most(self, end: float = math.inf) -> float:
        counts = [atoms.most(end) for atoms in self.parts]
        return math.prod(counts) if all(counts) else 0

    def up_to(self, end: sp.Expr) -> Pairs | None:
        listed = [pairs for atoms in self.parts if (pairs := atoms.up_to(end)) is not None]
        return reduce(lambda a, b: added_pairs(a, b, end), listed) if len(listed) == len(self.parts) else None

    def _arrays(self, end: float) -> tuple[Array, Array]:
        return reduce(lambda a, b: added_arrays(a, b, end), (atoms.arrays(end) for atoms in self.parts))

    @property
    def complete(self) -> bool:
        return all(atoms.complete for atoms in self.parts)

    @cached_property
    def span(self) -> sp.Expr | None:
        return common_span(atoms.span for atoms in self.parts) if self.few is None else self.few.span

    @cached_property
    def mass(self) -> sp.Expr:
        return super().mass if self.most() <= MOST_EXACT else AtomMass(self.law)(X)

    @cached_property
    def transform(self) -> sp.Expr | None:
        if self.most() <= MOST_WRITTEN:
            return super().transform
        factors = [atoms.transform for atoms in self.parts]
        return None if any(factor is None for factor in factors) else sp.Mul(*factors)
