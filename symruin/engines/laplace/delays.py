"""Transforms with delays e^(−bs), expanded in them.

The expansion is a sum of terms T_b(s) e^(−bs), and its inverse the sum of the T_b's inverses, each shifted by b.
Terms delayed beyond x do not touch the value at x, so the sum is finite.
"""

import heapq
import math
import operator
from collections.abc import Callable, Iterator
from functools import cache, lru_cache, reduce
from itertools import islice

import sympy as sp
from flint import fmpq

from symruin.core.caching import cached_property
from symruin.core.nodes import Applied, S, rewrite
from symruin.core.precision import Ball, to_fmpq
from symruin.engines.algebra.ratios import Ratio, Ring

#: A coefficient for each delay. Coefficients are Ratios, or arrays of a function's values.
Series = dict[fmpq, Ball]


class Delay(sp.Function):
    """`Delay(b, S)` marks e^(−bS)."""


def unfold(expr: sp.Expr) -> sp.Expr:
    """A transform with its kernels opened up, where they hide rational parts or delays."""

    def opened(node: sp.Expr) -> sp.Expr | None:
        return node.args[0].unfolded(node.args[1]) if isinstance(node, Applied) and node.has(S) else None

    return rewrite(expr, opened) if expr.has(Applied) else expr


def _mark(node: sp.Expr) -> sp.Expr:
    if not node.has(sp.exp):
        return node
    if isinstance(node, sp.exp) and (parts := node.exp.as_coeff_Mul())[1] == S:
        return Delay(-parts[0], S, evaluate=False)
    if isinstance(node, sp.exp) and node.has(S) and node.exp.is_polynomial(S):
        slope = node.exp.diff(S)
        if not slope.has(S):
            return sp.exp(node.exp.xreplace({S: sp.S.Zero})) * Delay(-slope, S)
    parts = list(map(_mark, node.args))
    if node.is_Mul:
        factors = [factor for part in parts for factor in sp.Mul.make_args(part)]
        delays = [factor.args[0] for factor in factors if isinstance(factor, Delay)]
        if delays:
            return _later(sp.Mul(*(f for f in factors if not isinstance(f, Delay)), evaluate=False), sp.Add(*delays))
    return Applied(*parts) if isinstance(node, Applied) else node.func(*parts, evaluate=False)


def _later(node: sp.Expr, delay: sp.Expr) -> sp.Expr:
    """node · e^(−delay·S), with the delay added to those inside, so that each is a place where a kink really is."""
    if isinstance(node, Delay):
        return Delay(node.args[0] + delay, S)
    if node.is_Add and node.has(Delay):
        return sp.Add(*(_later(part, delay) for part in node.args), evaluate=False)
    factors = list(sp.Mul.make_args(node))
    for i, factor in enumerate(factors):
        if isinstance(factor, Delay) or (factor.is_Add and factor.has(Delay)):
            return sp.Mul(*factors[:i], _later(factor, delay), *factors[i + 1 :], evaluate=False)
    return sp.Mul(*factors, Delay(delay, S), evaluate=False)


def _expandable(node: sp.Expr) -> bool:
    if isinstance(node, Delay):
        return bool(node.args[0].is_Rational and node.args[0] > 0)
    if not node.has(Delay):
        return True
    if node.is_Pow and node.exp.has(S):
        return False
    return isinstance(node, sp.Add | sp.Mul | sp.Pow | sp.exp | sp.log) and all(map(_expandable, node.args))


def _sums(steps: list[fmpq], end: fmpq | None = None) -> Iterator[fmpq]:
    """Every sum of the steps, with repeats allowed, in rising order from 0 to `end`."""
    # Each step has one entry: itself plus the i-th sum, the least that takes it beyond those found.
    found, heap = [fmpq(0)], sorted((step, step, 0) for step in steps)
    while end is None or found[-1] <= end:
        yield found[-1]
        if not heap:
            return
        found.append(heap[0][0])
        while heap[0][0] == found[-1]:
            _, step, i = heap[0]
            heapq.heapreplace(heap, (found[i + 1] + step, step, i + 1))


@lru_cache(maxsize=64)
def _sums_to(steps: tuple[fmpq, ...], end: fmpq) -> list[fmpq]:
    return list(_sums(list(steps), end))


class Delayed:
    """A transform, seen as a function of its delays."""

    def __init__(self, expr: sp.Expr) -> None:
        self.expr, self.unfolded = expr, unfold(expr)
        self.marked = _mark(self.unfolded)
        hidden = [p for node in self.marked.atoms(Applied) if node.has(S) for p in getattr(node.args[0], "periods", ())]
        #: The delays, with those inside kernels that cannot be opened up. There are none for a smooth law.
        self.periods = [node.args[0] for node in self.marked.atoms(Delay)] + hidden
        self.expandable = not hidden and _expandable(self.marked)

    @cached_property
    def term_abscissa(self) -> float:
        """The terms may have singularities up to here, though their sum has none."""
        kernels = [node.args for node in self.expr.atoms(Applied) if node.has(S)]
        return max((kernel.term_abscissa(argument) for kernel, argument in kernels), default=0.0)

    @cached_property
    def first_term(self) -> sp.Expr:
        """The term that has no delay."""
        return self.marked.xreplace(dict.fromkeys(self.marked.atoms(Delay), sp.S.Zero))

    @cached_property
    def _delayed_parts(self) -> set[sp.Basic]:
        return {node for node in sp.preorder_traversal(self.marked) if node.has(Delay)}

    @cached_property
    def steps(self) -> list[fmpq]:
        return sorted(to_fmpq(period) for period in self.periods)

    def shifts(self, end: fmpq) -> list[fmpq]:
        """The delays of the terms, up to `end`."""
        return list(_sums(self.steps, end))

    def reach(self, terms: int) -> fmpq:
        """The first point at which more than so many terms are needed."""
        return next(islice(_sums(self.steps), terms, None))

    def expand(self, end: fmpq, leaf: Callable[[sp.Expr], Ball], apply: Callable[[sp.Expr, Ball], Ball]) -> Series:
        """The terms up to `end`.

        `leaf(node)` is the coefficient for a part with no delay, and `apply(function, c)` is exp, log or a power
        (an expression in `S`) at the coefficient c.
        """

        @cache
        def series(node: sp.Expr) -> Series:
            if isinstance(node, Delay):
                return {shift: leaf(sp.S.One) for shift in [to_fmpq(node.args[0])] if shift <= end}
            if node not in self._delayed_parts:
                return {fmpq(0): leaf(node)}
            if node.is_Add:
                return _collect(term for part in node.args for term in series(part).items())
            if node.is_Mul:
                return reduce(lambda a, b: _product(a, b, end), map(series, node.args))
            inner = series(node.args[0])
            if node.is_Pow:
                return raised(inner, node.exp) if inner else {}
            first = inner.get(fmpq(0), leaf(sp.S.Zero))
            start = apply(node.func(S), first)
            if isinstance(node, sp.exp):
                return _recur(inner, start, end, 1, 0)
            scaled = {d: c / first for d, c in inner.items()}
            # With L = log f, the series of z L' is z f' / f.
            slopes = {d: c * d for d, c in scaled.items() if d}
            quotient = _product(slopes, _recur(scaled, leaf(sp.S.One), end, 0, -1), end)
            return {fmpq(0): start} | {n: c / n for n, c in quotient.items()}

        def raised(inner: Series, power: sp.Expr) -> Series:
            lowest, first = min(inner), inner[min(inner)]
            if power.is_Integer and power > 0 and not lowest:
                return _whole_power(inner, int(power), end, lambda k: apply(S**k, first) if k else leaf(sp.S.One))
            exponent = to_fmpq(power) if power.is_Rational else leaf(power)
            shift = lowest * exponent if lowest else fmpq(0)
            scaled = {d - lowest: c / first for d, c in inner.items()}
            result = _recur(scaled, apply(S**power, first), end - shift, exponent + 1, -1)
            return {n + shift: c for n, c in result.items() if n + shift <= end}

        return series(self.marked)

    def rational_terms(self, ring: Ring, end: fmpq) -> dict[fmpq, Ratio]:
        """The terms up to `end` that are not 0, in rising order, where they lie in a ring."""
        terms = self.expand(end, ring.ratio, lambda power, c: c ** power.as_base_exp()[1])
        return {shift: terms[shift] for shift in sorted(terms) if terms[shift]}


def _collect(terms: Iterator[tuple[fmpq, Ball]]) -> Series:
    total: Series = {}
    for shift, value in terms:
        total[shift] = total[shift] + value if shift in total else value
    return total


def _product(a: Series, b: Series, end: fmpq) -> Series:
    return _collect((i + j, x * y) for i, x in a.items() for j, y in b.items() if i + j <= end)


def _whole_power(inner: Series, n: int, end: fmpq, first_to: Callable[[int], Ball]) -> Series:
    """By the binomial theorem. The recurrence would divide by the first term, whose zeros are no singularities."""
    rest = {d: c for d, c in inner.items() if d and d <= end}
    powers = [rest] if rest else []
    while powers and len(powers) < n and (higher := _product(powers[-1], rest, end)):
        powers.append(higher)
    factor, terms = first_to(n - len(powers)), []
    for k in range(len(powers), 0, -1):
        terms += [(d, c * factor * fmpq(math.comb(n, k))) for d, c in powers[k - 1].items()]
        factor = factor * inner[fmpq(0)]
    return _collect(iter([(fmpq(0), factor), *terms]))


def _recur(inner: Series, start: Ball, end: fmpq, slope: Ball, offset: int) -> Series:
    """The series g with g_0 = start and g_n = Σ (slope·d/n + offset) inner_d g_(n−d), as exp and powers satisfy."""
    steps = sorted(d for d in inner if d)
    shifts = _sums_to(tuple(steps), end)
    # Delays count as whole numbers of a common unit, since an fmpq is slow to hash.
    unit = math.lcm(*(int(d.q) for d in steps))
    whole = [(int(d * unit), inner[d] if offset else inner[d] * (slope * d)) for d in steps]
    result = {0: start}
    for shift in shifts[1:]:
        n = int(shift * unit)
        terms = [(d, c, result[n - d]) for d, c in whole if n - d in result]
        if offset and not (isinstance(slope, fmpq | int) and slope == 0):
            result[n] = reduce(operator.add, (c * (slope * fmpq(d, n) + offset) * g for d, c, g in terms))
        else:
            result[n] = reduce(operator.add, (c * g for _, c, g in terms)) * (fmpq(offset) if offset else 1 / shift)
    return dict(zip(shifts, result.values()))
