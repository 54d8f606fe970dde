"""Poles as exact numbers, and the power series of a transform around them."""

import math
from collections.abc import Callable
from functools import cache, lru_cache, reduce
from typing import NamedTuple, TypeAlias

import sympy as sp
from flint import acb, acb_poly, fmpq_mpoly

from symruin.core.constants import Folded
from symruin.core.errors import NoClosedForm
from symruin.core.nodes import S, at, parameters
from symruin.engines.algebra.ratios import Ring, series_quotient
from symruin.engines.algebra.residues import pole_expressions
from symruin.engines.algebra.roots import Root, roots_of
from symruin.engines.laplace.delays import unfold

#: A coefficient of a power series. Those of one series, lowest first, are all balls or all SymPy expressions.
Scalar: TypeAlias = acb | sp.Expr
Series = list[Scalar]


class Pole(NamedTuple):
    """The point real + i·imag, of some order. Where `imag` is not 0 it stands for its conjugate too."""

    real: sp.Expr
    imag: sp.Expr = sp.S.Zero
    order: int = 1

    @classmethod
    def at(cls, root: sp.Expr, order: int = 1) -> "Pole":
        """The pole at a constant that is known to be real, or else is not."""
        if root.is_real:
            return cls(root, sp.S.Zero, order)
        return cls(Folded(root, "re", ""), Folded(root, "im", ""), order)

    @property
    def points(self) -> list[sp.Expr]:
        return [self.real + side * sp.I * self.imag for side in (1, -1)] if self.imag != 0 else [self.real]

    def factor(self, r: sp.Expr) -> sp.Expr:
        """The product of 1 − r/point over its points, to its order."""
        if self.imag == 0:
            return ((self.real - r) / self.real) ** self.order
        return (((self.real - r) ** 2 + self.imag**2) / (self.real**2 + self.imag**2)) ** self.order


def zeros_of(ring: Ring, poly: fmpq_mpoly) -> list[Pole]:
    """Every zero of a polynomial of the ring: in radicals up to degree 2, and as `Root` constants beyond."""
    found = []
    for base, power in poly.factor()[1]:
        degree, order, numbers = base.degrees()[0], int(power), ring.numbers(base)
        if degree > 2 and parameters(numbers):
            raise NoClosedForm(f"A root of degree {degree} has no formula in symbols; put in values with subs().")
        if degree > 2:
            found += [Pole.at(Root(numbers, index), order) for index in range(len(roots_of(numbers)))]
        elif degree and (real := pole_expressions(ring, base)):
            found += [Pole(root, sp.S.Zero, order) for root in real]
        elif degree:
            centre = -numbers[1] / (2 * numbers[2])
            found.append(Pole(centre, sp.sqrt(numbers[0] / numbers[2] - centre**2), order))
    return found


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
