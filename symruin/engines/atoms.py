"""Atoms: the values that have a probability of their own, however many they are."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from itertools import accumulate

import numpy as np
import sympy as sp
from flint import fmpq

from symruin.core.caching import cached_property
from symruin.core.constants import sign
from symruin.core.doubles import EPS
from symruin.core.errors import NotApplicable
from symruin.core.evaluate import to_double
from symruin.core.limits import MOST_WRITTEN
from symruin.core.nodes import Array, S, X
from symruin.core.precision import Ball, to_fmpq, to_rational
from symruin.core.special import branches

#: (value, probability) for each atom.
Pairs = tuple[tuple[sp.Expr, sp.Expr], ...]
Columns = tuple[list[fmpq], list[fmpq]]


def merged(pairs: Iterable[tuple[sp.Expr, sp.Expr]]) -> Pairs:
    """Atoms with those of one value added up, and those of no mass left out."""
    masses: dict[sp.Expr, sp.Expr] = {}
    for value, mass in pairs:
        masses[value] = masses.get(value, 0) + mass
    return tuple((value, mass) for value, mass in masses.items() if mass != 0)


def common_span(points: Iterable[sp.Expr | None]) -> sp.Expr | None:
    """The greatest number that all the points are whole multiples of: 0 if they are all 0, and None if there is none.

    A point may be the span of other points, and so may be None.
    """
    unit, share = sp.S.Zero, fmpq(1)
    for point in points:
        if point is None:
            return None
        if unit == 0:
            unit = point
        elif (ratio := point / unit).is_Rational:
            share = share.gcd(to_fmpq(ratio))
        else:
            return None
    return unit * to_rational(share)


def sums_onward(terms: Array) -> Array:
    """For each i, up to the number of terms, the sum of those from i on."""
    return np.append(np.cumsum(terms[::-1], dtype=np.longdouble)[::-1].astype(float), 0)


class AtomTable:
    """Rising `values` and their `masses` as doubles. `exact()` gives the two as lists of fmpq.

    `decimal` says that each value is just the decimal that its double prints as.
    """

    def __init__(self, values: Array, masses: Array, exact: Callable[[], Columns], *, decimal: bool) -> None:
        self.values, self.masses, self._make_exact, self.decimal = values, masses, exact, decimal
        self.rounding = 4 * EPS + len(values) * float(np.finfo(np.longdouble).eps) / 2
        self._excesses: list[Array] = []
        self._tails: dict[int, list[fmpq]] = {}

    @classmethod
    def of(cls, values: list[fmpq], masses: list[fmpq]) -> "AtomTable":
        """The table of exact rising values."""
        points, weights = (np.array([float(number) for number in column]) for column in (values, masses))
        return cls(points, weights, lambda: (values, masses), decimal=False)

    @cached_property
    def exact(self) -> Columns:
        return self._make_exact()

    @cached_property
    def balls(self) -> tuple[Ball, Ball]:
        return np.array(self.exact[0]), np.array(self.exact[1])

    @cached_property
    def divisor(self) -> fmpq:
        """The greatest common divisor of the exact values."""
        return reduce(fmpq.gcd, self.exact[0])

    @cached_property
    def span(self) -> sp.Expr | None:
        """`divisor`, found from the doubles if it can be. A large sample has one only if its decimals are short."""
        if self.decimal:
            first = -int(np.floor(np.log10(self.values[-1]))) if self.values[-1] else 0
            for places in range(max(first, 0), min(first + 15, 23)):
                whole = np.rint(self.values * 10.0**places)
                if (whole / 10.0**places == self.values).all():
                    return sp.Rational(int(np.gcd.reduce(whole.astype(np.int64))), 10**places)
            if len(self.values) > MOST_WRITTEN:
                return None
        return to_rational(self.divisor)

    def tail_sums(self, k: int) -> list[fmpq]:
        """For each i, Σ mass·value^k over the atoms from i on."""
        if k not in self._tails:
            terms = [mass * value**k for value, mass in zip(*self.exact)]
            self._tails[k] = list(accumulate(reversed(terms), initial=fmpq(0)))[::-1]
        return self._tails[k]

    def excesses(self, k: int) -> Array:
        """For each i, Σ mass·(value − values[i])^k over the atoms from i on, as a sum of positive terms."""
        while (n := len(self._excesses)) <= k:
            gaps = np.diff(self.values, append=self.values[-1])
            parts = (math.comb(n, j) * gaps ** (n - j) * self._excesses[j][1:] for j in range(n))
            self._excesses.append(sums_onward(sum(parts, np.zeros_like(gaps)) if n else self.masses))
        return self._excesses[k]


class Atoms:
    """The atoms of a law, which may be none, a few, a large sample or endlessly many. Nothing is found until asked.

    It is true unless there are known to be none. Iteration gives `pairs`, and is refused where those are None.
    This class itself stands for atoms that may exist, and of which nothing is known.
    """

    #: Whether the law has trees for its masses on a lattice, which serve better than any list of them.
    by_cells = False
    #: The furthest end for which the arrays were found, and those arrays.
    _widest: tuple[float, Array, Array] | None = None

    def most(self, end: float = math.inf) -> float:
        """A bound on the number of atoms up to `end`, found without listing them; NaN where none is known."""
        return math.nan

    def up_to(self, end: sp.Expr) -> Pairs | None:
        """The exact atoms at or below `end`, with any that symbols may put there; None if they cannot be listed."""
        return None

    def _arrays(self, end: float) -> tuple[Array, Array]:
        """As `arrays`, but it may go further."""
        raise NotApplicable("The atoms of this law are not known; they show as the jumps of its sf.")

    @property
    def complete(self) -> bool:
        """Whether the atoms are known to hold all of the law's mass."""
        return False

    @property
    def span(self) -> sp.Expr | None:
        """A number that every atom is a whole multiple of, if one is known; 0 if no atom is positive."""
        return None

    @cached_property
    def count(self) -> float | None:
        """How many there are, which may be `inf`; None if unknown. Beyond `MOST_WRITTEN` it is an upper bound."""
        if self.few is not None:
            return self.few.most()
        return None if math.isnan(most := self.most()) else most

    @cached_property
    def few(self) -> "ListedAtoms | None":
        """The same atoms as a list, if they are few enough for formulas."""
        return ListedAtoms(self.pairs) if self.most() <= MOST_WRITTEN and self.pairs is not None else None

    @cached_property
    def pairs(self) -> Pairs | None:
        """All of them, exactly; None if they cannot be listed. This makes a large sample exact."""
        return self.up_to(sp.oo)

    def arrays(self, end: float = math.inf) -> tuple[Array, Array]:
        """The rising values up to `end` and their masses, as doubles. Endless atoms stop where the tail underflows."""
        if self._widest is None or self._widest[0] < end:
            self._widest = end, *self._arrays(end)
        _, values, masses = self._widest
        count = np.searchsorted(values, end * (1 + 8 * EPS), side="right")
        return values[:count], masses[:count]

    @property
    def lattice_span(self) -> sp.Expr | None:
        """The step of a lattice through 0 that holds the whole law, if one is known."""
        if not self.complete or self.span is None:
            return None
        return self.span if self.span != 0 else sp.S.One

    @property
    def finite(self) -> bool:
        """Whether the law is nothing but finitely many atoms."""
        return self.most() < math.inf and self.complete

    @cached_property
    def table(self) -> AtomTable | None:
        """The law as a table, if it is nothing but finitely many atoms of rational value and mass."""
        if not self.finite or self.pairs is None or not all(n.is_Rational for pair in self.pairs for n in pair):
            return None
        values, masses = zip(*sorted((to_fmpq(value), to_fmpq(mass)) for value, mass in self.pairs))
        return AtomTable.of(list(values), list(masses))

    @property
    def many(self) -> bool:
        """Whether the law has a table that is too long for formulas."""
        return self.most() > MOST_WRITTEN and self.table is not None and len(self.table.values) > MOST_WRITTEN

    @cached_property
    def mass(self) -> sp.Expr:
        """P(X = x), as a tree in `X`."""
        return branches(*((mass, sp.Eq(X, value, evaluate=False)) for value, mass in self), (0, True))

    @cached_property
    def transform(self) -> sp.Expr | None:
        """Σ mass·e^(−S·value), or None if there is no way to it."""
        return None if self.pairs is None else sp.Add(*(mass * sp.exp(-value * S) for value, mass in self.pairs))

    def __bool__(self) -> bool:
        return self.count != 0

    def __iter__(self) -> Iterator[tuple[sp.Expr, sp.Expr]]:
        if self.pairs is None:
            raise NotApplicable("This needs a list of all the law's atoms, and there is none; limit the law first.")
        return iter(self.pairs)


def at_most(pairs: Iterable[tuple[sp.Expr, sp.Expr]], end: sp.Expr) -> Pairs:
    """The atoms that are not known to lie beyond `end`."""
    return tuple(pair for pair in pairs if end is sp.oo or sign(pair[0] - end) != 1)


class ListedAtoms(Atoms):
    """Finitely many atoms, given as exact pairs. `complete` need be given only where their sum does not show it."""

    def __init__(self, pairs: Iterable[tuple[sp.Expr, sp.Expr]] = (), *, complete: bool = False) -> None:
        self._pairs, self._complete = merged(pairs), complete

    def most(self, end: float = math.inf) -> float:
        return len(self._pairs)

    def up_to(self, end: sp.Expr) -> Pairs:
        return at_most(self._pairs, end)

    @cached_property
    def _doubles(self) -> Array:
        return np.array(sorted((to_double(value), to_double(mass)) for value, mass in self._pairs)).reshape(-1, 2)

    def _arrays(self, end: float) -> tuple[Array, Array]:
        return self._doubles[:, 0], self._doubles[:, 1]

    @cached_property
    def complete(self) -> bool:
        return self._complete or sp.Add(*(mass for _, mass in self._pairs)) == 1

    @cached_property
    def span(self) -> sp.Expr | None:
        return common_span(value for value, _ in self._pairs)


NO_ATOMS, UNKNOWN_ATOMS = ListedAtoms(), Atoms()


class TabledAtoms(Atoms):
    """A whole law of rational atoms. `kernel()` gives its transform, for where they are too many for a formula."""

    complete = True
    table: AtomTable

    def __init__(self, table: AtomTable, kernel: Callable[[], sp.Expr]) -> None:
        self.table, self._kernel = table, kernel

    def most(self, end: float = math.inf) -> float:
        return int(np.searchsorted(self.table.values, end * (1 + 8 * EPS), side="right"))

    def up_to(self, end: sp.Expr) -> Pairs:
        count = int(self.most(to_double(end) if end.is_number else math.inf))
        values, masses = (map(to_rational, column[:count]) for column in self.table.exact)
        return at_most(zip(values, masses), end)

    def _arrays(self, end: float) -> tuple[Array, Array]:
        return self.table.values, self.table.masses

    @property
    def span(self) -> sp.Expr | None:
        return self.table.span

    @cached_property
    def transform(self) -> sp.Expr | None:
        return self._kernel() if self.many else super().transform
