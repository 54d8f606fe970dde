"""The proven inversion engines: of a whole transform in its sector, and term by term in its delays."""

import bisect
import contextlib
import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from flint import acb, arb, ctx, fmpq

from symruin.core import limits
from symruin.core.balls import compile_balls, is_proven
from symruin.core.caching import cached_property
from symruin.core.errors import PrecisionError
from symruin.core.nodes import Array, Kernel, search_memory
from symruin.core.precision import Ball, accuracy, log_size, refine, to_fmpq, wanted_bits, working_precision
from symruin.core.trail import note_estimate
from symruin.engines.chebyshev import FEW_POINTS, PANEL_RATIO, interpolate, refining
from symruin.engines.laplace.delays import Delayed, Series
from symruin.engines.laplace.edge_arithmetic import Extent, Far, TooLoose, Unbounded
from symruin.engines.laplace.edge_programs import compile_edges
from symruin.engines.laplace.hyperbola import Hyperbola, shape_for
from symruin.engines.laplace.hypotheses import Shown, refusing, saddle, sector_at, terms_at, terms_sector
from symruin.engines.laplace.transform import Transform

_ZERO = fmpq(0)
#: In a search, a path also serves the points within this ratio of the one it was made for.
NEARBY = fmpq(16, 15)
#: A rule for delayed terms serves distances within this ratio, for under twice the nodes that one distance takes.
_TERM_RATIO = 64


def initial_value(term: Callable[[Ball], Ball]) -> Ball:
    """The inverse at 0, which is the limit of s·F(s). `term` gives F at an enclosure of s, or at an array of balls."""
    bits = ctx.prec
    for factor in (4, 64, 4096):
        with contextlib.suppress(TooLoose, Unbounded):
            far = term(Far.variable(arb(0), Extent(arb(2) ** (factor * bits), 0, arb(0))))
            if not isinstance(far, Far) or far.power < -1:
                return _ZERO
            if far.power == -1 and accuracy(limit := far.middle.real + arb(0, far.rest)) >= wanted_bits():
                return limit
    note_estimate("the value at a kink is the limit of s·F(s), taken from two very large s")
    for factor in (4, 64, 4096):
        near, far = (s * acb(term(np.array([acb(s)]))[0]).real for s in (arb(2) ** (k * factor * bits) for k in (1, 2)))
        if abs(far - near) < (abs(far) + arb(2) ** -bits) * arb(2) ** -wanted_bits():
            break
    return far + arb(0, abs(far - near))


def value_at_zero(transform: Transform) -> Ball:
    return initial_value(lambda s: (compile_edges if isinstance(s, Far) else compile_balls)(transform.expr)(s))


def hyperbola_for(terms: Callable[[Ball], Series], shown: Shown, low: fmpq, top: fmpq, bits: int) -> Hyperbola:
    """The rule for x in [low, top] whose error is 2^-bits of the Chernoff bound at the sector's vertex."""
    bits += math.ceil(log_size(shown.sector.size / shown.typical) / math.log(2))
    shape = shape_for(shown.sector.angle, bits * math.log(2), float(top / low))
    if shape.last > limits.MOST_LINE_TERMS:
        raise Unbounded(f"its sector is so narrow that these digits would take {shape.last:,} terms")
    return Hyperbola(terms, shown.sector, shape, low, top, bits)


def _is_proof(transform: sp.Expr) -> bool:
    try:
        return is_proven(transform) and compile_edges(transform).proven
    except Unbounded:
        return False


def _require_values(transform: sp.Expr) -> None:
    if not compile_edges(transform).has_values:
        raise Unbounded("a part of it is a quadrature that has no values left of the imaginary axis")


class _Summed(Kernel):
    """An engine whose points share their hyperbolas."""

    transform: Transform
    #: One attempt at x and the working precision, given the hyperbolas so far, and the points that they are to serve.
    attempt: Callable[[fmpq, list[Any], list[fmpq]], Ball]

    def ball(self, x: fmpq) -> Ball:
        bits, memory = wanted_bits(), search_memory.get()
        kept, served = ([], [x]) if memory is None else (memory.setdefault(self, []), [x / NEARBY, x * NEARBY])
        with refusing(x):
            return refine(lambda: self.attempt(x, kept, served), bits, ceiling=2 * bits + limits.INVERSION_BITS)

    def _sampler(self, served: list[fmpq], kept: list[Any]) -> Callable[[fmpq], Ball]:
        def sample(point: fmpq) -> Ball:
            try:
                return refining(lambda y: self.attempt(y, kept, served), limits.INVERSION_BITS)(point)
            except (PrecisionError, Unbounded):
                return arb.nan()

        return sample


class ProvenInversion(_Summed):
    """`ProvenInversion(transform, narrowest)`: for a transform that has a sector of at least that angle."""

    narrowest: float
    method = "inversion: the transform is not rational, and is summed in Arb along a hyperbola in its sector"

    @cached_property
    def proven(self) -> bool:
        return _is_proof(self.transform.expr)

    def _terms(self, points: Ball) -> Series:
        return {_ZERO: compile_balls(self.transform.expr)(points)}

    def hyperbola(self, low: fmpq, top: fmpq, more: int = 0) -> Hyperbola:
        """A rule for x in [low, top], at `more` bits beyond the working precision; or else `Unbounded`."""
        _require_values(self.transform.expr)
        shown = sector_at(self.transform, saddle(self.transform, top), self.narrowest)
        return hyperbola_for(self._terms, shown, low, top, ctx.prec + more)

    def attempt(self, x: fmpq, kept: list[Hyperbola], served: list[fmpq]) -> Ball:
        if x == 0:
            return value_at_zero(self.transform)
        more = 0
        if rule := next((rule for rule in kept[::-1] if rule.low <= x <= rule.top), None):
            if accuracy(value := rule.invert(x)) >= wanted_bits():
                return value
            if not accuracy(value) and rule.top <= x * NEARBY:
                more = self._below_chernoff(x, value) + rule.bits - ctx.prec
        near = [y for y in served if x / PANEL_RATIO <= y <= x * NEARBY]
        kept[:] = [*kept[-3:], self.hyperbola(min(x, *near), max(x, *near), max(more, 0))]
        return kept[-1].invert(x)

    def _below_chernoff(self, x: fmpq, value: arb) -> int:
        """The bits by which a rule that gave no digit fell short, if the transform's `floor` tells."""
        if self.transform.floor is None:
            return 0
        floor = refine(lambda: compile_balls(self.transform.floor)(x), 4, ceiling=256)
        gap = (log_size(value) - log_size(floor)) / math.log(2)
        # A floor that is very far down may be so because the heavy tail has not yet taken over.
        return math.ceil(gap) + wanted_bits() if -math.inf < gap < limits.INVERSION_BITS else 0

    def doubles(self, x: Array) -> tuple[Array, Array | None]:
        """A few points are proved one by one. Many are left to the next stage, which interpolates them."""
        if len(x) > FEW_POINTS:
            return super().doubles(x)
        return interpolate(self._sampler([to_fmpq(float(point)) for point in x], []), x)


class _TermRule(NamedTuple):
    """A rule for the terms that are delayed up to `end`, made at the working precision `asked`."""

    rule: Hyperbola
    end: fmpq
    asked: int


class TermInversion(_Summed):
    """`TermInversion(transform)`: the transform is expanded in its delays, and each term has a sector."""

    method = "inversion: the transform is expanded in its delays, and inverted term by term in Arb"

    @cached_property
    def proven(self) -> bool:
        return _is_proof(self.delayed.unfolded)

    @cached_property
    def delayed(self) -> Delayed:
        return Delayed(self.transform.expr)

    def _rule(self, t: fmpq, least: fmpq, last: fmpq, kept: list[_TermRule]) -> Hyperbola:
        """One that has the terms up to `last`, and serves those that are t, or down to `least`, past their delays."""
        for rule, end, asked in kept[::-1]:
            if rule.low <= t <= rule.top and end == last and asked >= ctx.prec:
                return rule
        _require_values(self.delayed.unfolded)
        top = last
        while top > _TERM_RATIO * t:
            top /= _TERM_RATIO
        shown, asked = terms_sector(self.transform, self.delayed, last), -(-ctx.prec // 16) * 16
        # The terms grow like e^(σx), and cancel.
        bits = asked + math.ceil(float(shown.sector.vertex * last) / math.log(2))
        rule = hyperbola_for(partial(terms_at, self.delayed, last), shown, max(top / _TERM_RATIO, least), top, bits)
        kept.append(_TermRule(rule, last, asked))
        return rule

    def attempt(self, x: fmpq, kept: list[_TermRule], served: list[fmpq]) -> Ball:
        ends = (entry.end for entry in kept[::-1] if x <= entry.end <= PANEL_RATIO * x)
        last = next(ends, max(x, min(served[-1], x * NEARBY)))
        total, groups = _ZERO, dict[Hyperbola, list[fmpq]]()
        shifts = self.delayed.shifts(x)
        least = min((x - shift for shift in shifts if shift < x), default=x) if served[0] == served[-1] else _ZERO
        for shift in shifts:
            if shift == x:
                total += initial_value(lambda s: terms_at(self.delayed, x, s).get(x, [0]))
            else:
                groups.setdefault(self._rule(x - shift, least, last, kept), []).append(shift)
        with working_precision(max((rule.precision for rule in groups), default=None)):
            return sum((rule.invert(x, shifts) for rule, shifts in groups.items()), total)

    def doubles(self, x: Array) -> tuple[Array, Array]:
        end, kept = to_fmpq(float(x.max())), list[_TermRule]()
        breaks = [float(shift) for shift in self.delayed.shifts(end)]
        sample = self._sampler([to_fmpq(float(x.min())), end], kept)

        def resolved(low: float, high: float) -> bool:
            """Each term is analytic in a sector that starts at its delay."""
            start = breaks[bisect.bisect(breaks, low) - 1]
            found = sample(to_fmpq(float(high))).is_finite() and kept
            return bool(found) and high - low <= (low - start) * math.expm1(3 * kept[-1].rule.sector.angle)

        return interpolate(sample, x, breaks, resolved)
