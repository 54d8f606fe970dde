"""The constants of a formula, each stated in earlier ones. Decisions about them are made on their plain values."""

from functools import cache

import sympy as sp

from symruin.core.constants import inert, is_zero
from symruin.core.errors import SymruinError
from symruin.core.evaluate import best_ball
from symruin.core.limits import LONGEST_WRITTEN_CONSTANT
from symruin.core.named import part, unnamed
from symruin.core.nodes import distinct, leaves, parameters
from symruin.core.precision import ball
from symruin.engines.algebra.ratios import tidy


def _has_radical(value: sp.Expr) -> bool:
    return any(p.is_Pow and p.base.is_Add and not p.exp.is_Integer and p.base.free_symbols for p in distinct(value))


def value_of(stated: sp.Expr) -> sp.Expr:
    """A scalar in named parts, written out: in lowest terms, unless a radical in symbols would make those swell."""
    plain = unnamed(stated)
    return plain if _has_radical(plain) else tidy(plain)


def abbreviated(label: str, stated: sp.Expr) -> sp.Expr:
    """A named scalar. It is shown as its value where that is short, and otherwise as it is stated."""
    value = value_of(stated)
    short = not leaves(value) and not _has_radical(value) and sp.count_ops(value) <= LONGEST_WRITTEN_CONSTANT
    return part(label, value, None if short else stated)


def exponent(stated: sp.Expr) -> sp.Expr:
    """`inert`, for a scalar in named parts."""
    return part("", inert(value_of(stated)), stated)


def vanishes(stated: sp.Expr) -> bool:
    """`is_zero`, for a scalar in named parts. One value that is not 0 saves simplifying a radical in symbols."""
    value = unnamed(stated)
    symbols = sorted(parameters(value), key=str)
    trial = {s: sp.Integer(k + 2) if s.is_integer else sp.Rational(k + 2, 2 * k + 7) for k, s in enumerate(symbols)}

    @cache
    def tried(node: sp.Expr) -> sp.Expr:
        return node.func(*map(tried, node.args)) if node.is_Add or node.is_Mul or node.is_Pow else node.subs(trial)

    try:
        found = ball(best_ball(tried(value), sp.S.Zero, 2)) if symbols and not value.is_Rational else None
    except SymruinError:
        found = None
    return not (found is not None and found.is_finite() and not found.contains(0)) and is_zero(value)
