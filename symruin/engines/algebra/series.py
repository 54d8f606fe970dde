"""Power series: of a transform around a point, and of an mgf and its logarithm, which give moments and cumulants."""

import math
from collections.abc import Callable, Sequence
from functools import cache, lru_cache, reduce
from typing import TypeAlias

import sympy as sp
from flint import acb, acb_poly

from symruin.core.nodes import S, at
from symruin.engines.algebra.ratios import series_quotient
from symruin.engines.laplace.delays import unfold

#: A coefficient of a power series. Those of one series, lowest first, are all balls or all SymPy expressions.
Scalar: TypeAlias = acb | sp.Expr
Series = list[Scalar]


def polynomial(coefficients: Sequence[sp.Expr], variable: sp.Expr = S) -> sp.Expr:
    """The polynomial with these coefficients, lowest first."""
    return sp.Add(*(c * variable**n for n, c in enumerate(coefficients)))


def times(a: Series, b: Series, count: int) -> Series:
    """The first `count` coefficients of a product."""
    if isinstance(a[0], acb):
        product = (acb_poly(a[:count]) * acb_poly(b[:count])).coeffs()[:count]
        return product + [acb(0)] * (count - len(product))
    return [sp.Add(*(a[j] * b[i - j] for j in range(max(i + 1 - len(b), 0), min(i + 1, len(a))))) for i in range(count)]


@lru_cache(maxsize=1024)
def _derivative(tree: sp.Expr) -> sp.Expr:
    return sp.expand_mul(tree.diff(S))


def _recur(inner: Series, start: Scalar, weight: Callable[[int, int], Scalar]) -> Series:
    """The series g with g_0 = start and g_n = Σ weight(n, k)·inner_k·g_(n−k), as exp and powers satisfy."""
    orders, found = [k for k, c in enumerate(inner) if k and not c == 0], [start]  # noqa: SIM201
    for n in range(1, len(inner)):
        found.append(sum((weight(n, k) * inner[k] * found[n - k] for k in orders if k <= n), start * 0))
    return found


def series_at(tree: sp.Expr, point: sp.Expr, count: int, value: Callable[[sp.Expr], Scalar]) -> Series:
    """The first Taylor coefficients of a tree in `S`. `value` turns a number into a coefficient."""
    zero = value(sp.S.Zero)

    @cache
    def series(node: sp.Expr) -> Series:
        if node == S or not node.has(S):
            return [value(at(node, point)), value(sp.S(int(node == S))), *[zero] * count][:count]
        if node.is_Add:
            return [sum(terms, zero) for terms in zip(*map(series, node.args))]
        if node.is_Mul:
            return reduce(lambda a, b: times(a, b, count), map(series, node.args))
        if node.is_Pow and node.exp.is_Integer and node.exp > 0:
            return reduce(lambda a, b: times(a, b, count), [series(node.base)] * int(node.exp))
        if node.is_Pow and not node.exp.has(S):
            inner, power = series(node.base), value(node.exp)
            return _recur(inner, value(at(node, point)), lambda n, k: ((power + 1) * k - n) / (n * inner[0]))
        if isinstance(node, sp.exp):
            return _recur(series(node.exp), value(at(node, point)), lambda n, k: (zero + k) / n)
        found = []
        for k in range(count):
            node = _derivative(node) if k else node
            found.append(value(at(node, point)) / math.factorial(k))
        return found

    return series(unfold(tree))


def principal_series(part: Series, gap: Scalar, count: int) -> Series:
    """The Taylor coefficients of Σ part[−j]/(gap + t)^j: a principal part, seen from `gap` beyond its pole."""
    total = [gap * 0] * count
    for coefficient in part:
        total = series_quotient([total[0] + coefficient, *total[1:]], [gap, 1], count)
    return total


def cumulants_from_moments(moments: Sequence[sp.Expr]) -> list[sp.Expr]:
    """Cumulants 1 to n, from moments 1 to n."""
    found: list[sp.Expr] = []
    for n, moment in enumerate(moments):
        found.append(moment - sp.Add(*(math.comb(n, j) * found[j] * moments[n - 1 - j] for j in range(n))))
    return found


def moments_from_cumulants(cumulants: Sequence[sp.Expr]) -> list[sp.Expr]:
    """Moments 1 to n, from cumulants 1 to n."""
    found = [sp.S.One]
    for n in range(len(cumulants)):
        found.append(sp.Add(*(math.comb(n, j) * cumulants[j] * found[n - j] for j in range(n + 1))))
    return found[1:]
