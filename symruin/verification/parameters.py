"""Deciding a statement over ranges of its parameters: algebra for all their values at once, and a search among them."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import sympy as sp

from symruin.compound.law import Compound
from symruin.core import limits
from symruin.core.errors import InvalidParameter, NoClosedForm, NotApplicable, PrecisionError
from symruin.core.exact import exact
from symruin.core.nodes import X, at, formula, leaves, parameters
from symruin.ruin.model import RuinModel
from symruin.verification.budget import OUT_OF_TIME, Budget
from symruin.verification.decide import ALGEBRA, Outcome, combined, decide, glance
from symruin.verification.domains import Domain, inner_point
from symruin.verification.pieces import opened, put
from symruin.verification.refute import Search
from symruin.verification.statements import Reader, Reading, Relation, Values
from symruin.verification.symbolic import POSITIVE, ZERO, Algebra

_NO_SENSE = "The statement has no sense at any of the parameters' values that were tried."
#: Values of t for `inner_point`, from the middle of a range out toward its ends.
_FAR_SPOTS = tuple(sp.Integer(n) ** side for n in (9, 99, 999, 999999) for side in (-1, 1))
_SPOTS = (*map(sp.Rational, ["1", "1/4", "4", "2/3", "3/2"]), *_FAR_SPOTS)


def _in_order(ranges: dict[str, Domain]) -> list[str]:
    """The parameters, each after those that its range is written in, and lists before intervals."""
    order: list[str] = []
    while len(order) < len(ranges):
        ready = [n for n, r in ranges.items() if n not in order and {s.name for s in r.free_symbols} <= set(order)]
        if not ready:
            names = ", ".join(name for name in ranges if name not in order)
            raise InvalidParameter(f"The ranges of {names} depend on each other; give one of them in numbers.")
        order.append(min(ready, key=lambda name: ranges[name].points is None))
    return order


def _round_spot(span: Domain, t: sp.Rational) -> sp.Expr:
    """The point of an interval that t stands for, or a rounder one beside it."""
    x = inner_point(span.low, span.high, t)
    if span.whole:
        return sp.Max(span.low, sp.Min(span.high, sp.floor(x)))
    rounded = (exact(float(f"{float(x):.{digits}g}"), "x") for digits in (2, 4, 8))
    return next((y for y in rounded if replace(span, low_open=True, high_open=True).holds(y)), x)


class Question:
    """A statement, the range of its variable, and the ranges of its parameters."""

    def __init__(self, reader: Reader, over: Domain, ranges: dict[str, Domain]) -> None:
        self.reader, self.over, self.ranges, self.order = reader, over, ranges, _in_order(ranges)

    def outcome(self, reading: Reading, budget: Budget) -> Outcome:
        """The outcome for all values of the parameters that the `reading` leaves open."""
        values, rest = reading.values, [name for name in self.order if name not in reading.values]
        if not rest:
            return self._numerical(reading, budget)
        if (points := self.ranges[rest[0]].subs(values).points) is not None:
            return combined(
                self.outcome(self.reader.read(values | {rest[0]: x}), budget.share(min(1, 3 / (len(points) - i))))
                if not budget.spent
                else Outcome("undecided", obstacle=OUT_OF_TIME)
                for i, x in enumerate(points)
            )
        samples = self._samples(values, rest)
        # Formulas take a symbolic tail to have the moments that they need, so then the extremes are tried first too.
        laws = [thing.claims if isinstance(thing, RuinModel | Compound) else thing for thing in reading.subjects]
        early = (len(_SPOTS) + 2) * len(rest) if parameters([law.measure.tail_index for law in laws]) else 3
        looks = self._glances(itertools.islice(samples, early), budget.share(0.25))
        if (first := combined(outcome for _, outcome in looks)).status == "refuted":
            return first
        if len(rest) == 1 and not reading.letter and (found := self._as_variable(reading, rest[0], budget)):
            return found
        if len(rest) == 1 and (found := self._at_worst_end(reading, rest[0], budget.share(0.4))):
            return found
        allowed = budget.share(0.4)
        with allowed.attempt():
            if looks and all(self._by_algebra(*cell, allowed) for cell in self._cells(values, rest)):
                return Outcome("proved", means=frozenset({ALGEBRA}))
        looks += self._glances(samples, budget.share(0.6))
        if not looks:
            return Outcome("undecided", obstacle=_NO_SENSE)
        tightest = sorted(looks, key=lambda look: min(look[1].margins, default=math.inf))[: limits.FULL_SEARCHES]
        for name in rest if tightest[0][1].status != "refuted" else ():
            if found := self._across(tightest[0][0], name, budget.share(0.3 / len(rest))):
                return found
        closer = (self._numerical(sample, budget.share(0.5)) for sample, _ in tightest)
        result = combined(o for o in itertools.chain((o for _, o in looks), closer) if o.status != "undecided")
        return replace(result, status="checked") if result.status == "proved" else result

    def _across(self, fixed: Reading, name: str, budget: Budget) -> Outcome | None:
        """A violation between the samples: at a few fixed points, a formula is decided along one parameter."""
        others = {key: value for key, value in fixed.values.items() if key != name}
        with budget.attempt(), contextlib.suppress(InvalidParameter, NotApplicable):
            span, reading = self.ranges[name].subs(fixed.values), self.reader.read(others)
            over = self._span(fixed)
            inside = [inner_point(over.low, over.high, k * fixed.unit) for k in (1, 10)] * (not over.whole)
            for x, part in itertools.product((over.points or [*over.ends, *inside])[:3], reading.comparisons):
                sides = [put(opened(side, sp.oo), x) for side in (part.left, part.right)]
                if None in sides or span.points is not None:
                    continue
                left, right = (formula(side).xreplace(dict.fromkeys(parameters(side), X)) for side in sides)
                if parameters((left, right)) or not (left - right).has(X):
                    continue
                lead = decide(Search(Relation(left, part.relation, right), span, sp.S.One, budget.share(0.4))).witness
                # Formulas may not hold for all values, so the statement is read again with this one.
                moved = others | {name: lead.point} if lead else None
                if moved and all(self.ranges[key].subs(moved).holds(value) for key, value in moved.items()):
                    outcome = self._numerical(self.reader.read(moved), budget)
                    if outcome.status == "refuted":
                        return outcome
        return None

    def _span(self, reading: Reading) -> Domain:
        over = self.over.subs(reading.values)
        return over if over.points is not None else over.clipped(reading.domain).tidied(reading.letter)

    def _numerical(self, reading: Reading, budget: Budget, *, briefly: bool = False) -> Outcome:
        span, parts = self._span(reading), reading.comparisons
        shares = (budget if briefly else budget.share(1 / left) for left in range(len(parts), 0, -1))
        searches = (Search(part, span, reading.unit, share) for part, share in zip(parts, shares))
        outcome = combined(glance(search) if briefly else decide(search, reading.subjects) for search in searches)
        if (witness := outcome.witness) is not None:
            point = witness.point if reading.letter else None
            witness = replace(witness, point=point, parameters=reading.values, variable=reading.letter)
        return replace(outcome, witness=witness)

    def _samples(self, values: Values, names: list[str]) -> Iterator[Values]:
        """Values for the parameters: the middle first, then each in turn along its range, then seeded choices."""
        count, spots = len(names), len(_SPOTS) + 2
        lines = [[k * (i == j) for j in range(count)] for k in range(spots) for i in range(count)]
        draws = limits.MAX_PARAMETER_SAMPLES * (count > 1)
        mixed = np.random.default_rng(0).integers(spots, size=(draws, count)).tolist()
        between = [[k] for k in range(spots, spots + 60)] * (count == 1)
        for choice in dict.fromkeys(map(tuple, lines + mixed + between)):
            sample = dict(values)
            with contextlib.suppress(InvalidParameter):
                for name, k in zip(names, choice):
                    span = self.ranges[name].subs(sample).tidied(name)
                    if span.points is not None:
                        sample[name] = span.points[k % len(span.points)]
                    elif len(_SPOTS) <= k < spots and span.ends:
                        sample[name] = span.ends[k % len(span.ends)]
                    else:
                        t = _SPOTS[k % len(_SPOTS)] if k < spots else sp.Rational(k - spots + 1, spots + 60 - k)
                        sample[name] = _round_spot(span, t)
                yield sample

    def _glances(self, samples: Iterator[Values], budget: Budget) -> list[tuple[Reading, Outcome]]:
        """A short search at each sample at which the statement has a sense, up to the first that refutes it."""
        looks: list[tuple[Reading, Outcome]] = []
        for sample in samples:
            with contextlib.suppress(InvalidParameter, NotApplicable, NoClosedForm, PrecisionError):
                reading = self.reader.read(sample)
                looks.append((reading, self._numerical(reading, budget, briefly=True)))
            if budget.spent or (looks and looks[-1][1].status == "refuted"):
                break
        return looks

    def _as_variable(self, reading: Reading, name: str, budget: Budget) -> Outcome | None:
        """A statement about numbers with one parameter is one about curves, if the formulas hold throughout."""
        moved, span = dict.fromkeys(parameters(reading.comparisons), X), self.ranges[name].subs(reading.values)
        sides = [side for part in reading.comparisons for side in (part.left, part.right)]
        hidden = any(leaf.free_symbols for side in sides for leaf in leaves(side))
        if hidden or any(not premise.is_positive for premise in reading.premises) or name in self.reader.own:
            return None
        parts = [part.mapped(lambda side: side.xreplace(moved)) for part in reading.comparisons]
        outcome = combined(decide(Search(part, span, sp.S.One, budget)) for part in parts)
        if (witness := outcome.witness) is not None:
            witness = replace(witness, point=None, parameters=reading.values | {name: witness.point})
        return replace(outcome, witness=witness)

    def _at_worst_end(self, reading: Reading, name: str, budget: Budget) -> Outcome | None:
        """Where an inequality is monotone in its one parameter, an end of the range decides it."""
        part, *more = reading.comparisons
        span, over, symbols = self.ranges[name].subs(reading.values), self._span(reading), parameters(part)
        if more or len(symbols) != 1 or part.relation == "==" or over.free_symbols or parameters(reading.subjects):
            return None
        (symbol,) = symbols
        varying = part.gap.as_independent(symbol, as_Add=True)[1]
        if any(leaf.free_symbols for leaf in leaves(varying)):
            return None
        with budget.attempt():
            algebra, inside, places = Algebra(X, budget), _parts(span)[0], _parts(over)
            slope = varying.diff(symbol)
            slopes = ZERO.union(*(algebra.signs(at(slope, x).xreplace({symbol: inside})) for x in places))
            end = span.high if 1 not in slopes else span.low
            near = (at(varying, x).xreplace({symbol: value}) for x in places for value in (inside, end))
            if slopes >= {-1, 1} or end not in span.ends or not all(map(algebra.smooth, near)):
                return None
            outcome = self.outcome(self.reader.read(reading.values | {name: end}), budget)
            return outcome if outcome.status in ("proved", "refuted") else None
        return None

    def _cells(self, values: Values, names: list[str]) -> Iterator[tuple[Values, bool]]:
        """Each parameter as an end of its range, or as a point inside that a positive symbol stands for."""
        if not names:
            yield values, False
            return
        span = self.ranges[names[0]].subs(values)
        for i, value in enumerate(_parts(span)):
            for cell, at_end in self._cells(values | {names[0]: value}, names[1:]):
                yield cell, at_end or (i > 0 and span.points is None)

    def _by_algebra(self, values: Values, at_end: bool, budget: Budget) -> bool:
        try:
            reading = self.reader.read(values)
        except (InvalidParameter, NotApplicable):
            # An end at which the subject or a name does not exist, as R for a loading of 0, is no part of the claim.
            return at_end
        if not any(value.free_symbols for value in values.values()):
            return self._numerical(reading, budget).status == "proved"
        places = _parts(self._span(reading))
        algebra = Algebra(max(places[0].free_symbols, key=lambda s: s.dummy_index, default=X), budget)
        if not all(premise is sp.oo or algebra.signs(premise) == POSITIVE for premise in reading.premises):
            return False
        for part in reading.comparisons:
            gap = opened(part.gap, sp.oo)
            inside, *ends = (put(gap, x) for x in places)
            trees = [inside, *(tree for tree in ends if tree is not None)]
            if inside is None or not all(algebra.signs(algebra.simplified(tree)) <= part.allowed for tree in trees):
                return False
        return True


def _parts(span: Domain) -> list[sp.Expr]:
    """The points of a list; or for an interval, its inside in terms of a new positive symbol, and its ends."""
    if span.points is not None:
        return list(span.points)
    return [inner_point(span.low, span.high, sp.Dummy(positive=True)), *span.ends]
