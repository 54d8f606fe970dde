"""Formulas: the trees of an approximate law on the whole line."""

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from symruin.core.constants import sign
from symruin.core.curve_spec import Guard
from symruin.core.special import branches

#: The quantile as a tree in the level, with the guards for the levels at which that does not hold.
Quantile = tuple[sp.Expr, tuple[Guard, ...]]


@dataclass(frozen=True)
class Formulas:
    """`cdf` and `sf` are stated apart, so that each keeps its digits in its own tail."""

    cdf: sp.Expr
    sf: sp.Expr
    pdf: sp.Expr
    #: It is built on demand, since it may need a search, and so numbers.
    quantile: Callable[[], Quantile]
    #: The size of a typical value.
    scale: sp.Expr
    #: Whether `cdf` never falls.
    monotone: bool = True
    #: The mass that the formula leaves at −∞ and at ∞.
    lost: tuple[sp.Expr, sp.Expr] = (0, 0)
    #: Whether the trees hold from 0 on only, with no mass below.
    from_zero: bool = False


def ends(low: sp.Expr, high: sp.Expr) -> tuple[Guard, Guard]:
    """The quantiles at the levels 0 and 1."""
    return Guard("==", 0, low), Guard("==", 1, high)


def by_sign(number: sp.Expr, positive: sp.Expr, otherwise: sp.Expr) -> sp.Expr:
    """One of two values, as a Piecewise if symbols leave the sign of `number` open."""
    known = sign(number)
    return branches((positive, number > 0 if known is None else known > 0), (otherwise, True))


def below(left: sp.Expr, right: sp.Expr) -> sp.Basic:
    return sp.Lt(left, right, evaluate=False)
