"""The values that a variable or a parameter runs through."""

import itertools
from collections.abc import Iterable, Mapping, Sized
from dataclasses import dataclass, replace
from typing import TypeAlias

import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.constants import sign
from symruin.core.errors import InvalidParameter
from symruin.core.exact import Number, exact, listed
from symruin.core.limits import MAX_RANGE_POINTS, within
from symruin.core.text_printer import to_text
from symruin.engines.algebra.scalars import compare

#: A range as a user gives it, and such a range for each parameter or its name.
RangeLike: TypeAlias = sp.Set | Iterable[Number] | Number
Where: TypeAlias = Mapping[str | sp.Symbol, RangeLike] | Mapping[str, RangeLike]


@dataclass(frozen=True)
class Domain:
    """An interval, perhaps of `whole` numbers only; or else the given `points`."""

    low: sp.Expr = sp.S.Zero
    high: sp.Expr = sp.oo
    low_open: bool = False
    high_open: bool = False
    whole: bool = False
    points: tuple[sp.Expr, ...] | None = None

    @property
    def ends(self) -> list[sp.Expr]:
        """The ends that belong to it."""
        ends = ((self.low, self.low_open), (self.high, self.high_open))
        return list(dict.fromkeys(end for end, left_out in ends if not left_out and not end.is_infinite))

    @cached_property
    def _members(self) -> frozenset[sp.Expr]:
        return frozenset(self.points or ())

    def holds(self, x: sp.Expr) -> bool:
        """Whether a number is known to lie in it."""
        if self.points is not None:
            return x in self._members
        above, below = sign(x - self.low), sign(self.high - x)
        inside = above in (1, 0 if not self.low_open else 1) and below in (1, 0 if not self.high_open else 1)
        return inside and (bool(x.is_integer) or not self.whole)

    def clipped(self, other: "Domain") -> "Domain":
        """The part of this interval that lies in the other."""
        below, above = compare(other.low, self.low), compare(self.high, other.high)
        low = other if below == 1 or (below == 0 and other.low_open) else self
        high = other if above == 1 or (above == 0 and other.high_open) else self
        return Domain(low.low, high.high, low.low_open, high.high_open, self.whole or other.whole)

    def within(self, other: "Domain", name: str, why: str) -> "Domain":
        """This range less any end that `other` leaves out. A range that goes further is refused."""
        lows, highs = self.points or [self.low], self.points or [self.high]
        outside = [x for x in self.points or () if x.is_number and not other.holds(x)]
        if outside or any(compare(other.low, x) == 1 for x in lows) or any(compare(x, other.high) == 1 for x in highs):
            raise InvalidParameter(f"{name} cannot run through {self}: {why}, so keep it in {other}.")
        return self if self.points else self.clipped(other)

    def tidied(self, name: str) -> "Domain":
        """The same values, as a list where they are few. An empty range is refused."""
        if self.points is not None:
            return self
        tidy = self
        if self.whole and not self.free_symbols:
            low = sp.floor(self.low) + 1 if self.low_open else sp.ceiling(self.low)
            high = sp.ceiling(self.high) - 1 if self.high_open else sp.floor(self.high)
            if 0 <= high - low < 200:
                return Domain(low, high, points=tuple(sp.Range(low, high + 1)))
            tidy = Domain(low, high, whole=True)
        order = compare(tidy.high, tidy.low)
        if order == -1 or (order == 0 and (tidy.low_open or tidy.high_open or tidy.low.is_infinite)):
            raise InvalidParameter(f"The range {self} of {name} is empty; give its lower end first.")
        return Domain(tidy.low, tidy.high, points=(tidy.low,)) if order == 0 else tidy

    def subs(self, values: dict[str, sp.Expr]) -> "Domain":
        """The range with values for the parameters in it, by name."""

        def put(x: sp.Expr) -> sp.Expr:
            return x.subs({s: values[s.name] for s in x.free_symbols if s.name in values})

        points = self.points and tuple(map(put, self.points))
        return replace(self, low=put(self.low), high=put(self.high), points=points)

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return {s for x in self.points or (self.low, self.high) for s in x.free_symbols}

    def __str__(self) -> str:
        if self.points is not None:
            shown = self.points if len(self.points) < 6 else (*self.points[:3], ..., self.points[-1])
            return "{" + ", ".join("..." if x is ... else to_text(x) for x in shown) + "}"
        left = "(" if self.low_open or self.low.is_infinite else "["
        right = ")" if self.high_open or self.high.is_infinite else "]"
        return f"{'the whole numbers of ' * self.whole}{left}{to_text(self.low)}, {to_text(self.high)}{right}"


EVERYTHING = Domain(-sp.oo, sp.oo)


def as_domain(given: RangeLike, name: str) -> Domain:
    """A pair (low, high) or a SymPy interval; or the points of a list, range, array or single number."""
    if isinstance(given, sp.Interval):
        low, high = (exact(end, name, infinite=True) for end in (given.start, given.end))
        return Domain(low, high, bool(given.left_open), bool(given.right_open))
    if isinstance(given, sp.Set) and given in (sp.S.Naturals0, sp.S.Naturals, sp.S.Integers):
        return Domain(given.inf, sp.oo, whole=True)
    if isinstance(given, sp.Set) and not given.is_finite_set:
        raise InvalidParameter(f"{name} cannot be {given}; give a pair (low, high), an Interval or a list.")
    if isinstance(given, tuple):
        if len(given) != 2:
            raise InvalidParameter(f"{name} must be a pair (low, high) or a list of points, not {given!r:.60}.")
        return Domain(*(exact(end, name, infinite=True) for end in given))
    items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not isinstance(items, Sized):
        items = list(itertools.islice(items, MAX_RANGE_POINTS + 1))
    within(f"the number of points in {name}", len(items), MAX_RANGE_POINTS)
    return Domain(points=tuple(dict.fromkeys(exact(x, name) for x in listed(items, name))))


def assumed(symbol: sp.Symbol) -> Domain:
    """The values that a symbol's own assumptions allow."""
    low, high = (sp.S.Zero if symbol.is_nonnegative else -sp.oo), (sp.S.Zero if symbol.is_nonpositive else sp.oo)
    return Domain(low, high, bool(symbol.is_positive), bool(symbol.is_negative), bool(symbol.is_integer))


def inner_point(low: sp.Expr, high: sp.Expr, t: sp.Expr) -> sp.Expr:
    """A point strictly between `low` and `high`. As t runs through the positive numbers, it runs through them all."""
    if high is sp.oo:
        return t - 1 / t if low is -sp.oo else low + t
    return high - t if low is -sp.oo else (low + high * t) / (1 + t)
