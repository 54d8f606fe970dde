"""Approximations in which a rising function of S is standard normal, and the translated gamma law.

Each takes the cumulants κ₁, κ₂, … . They are written in those and not in the skewness, whose root would hide that
a break point is rational or that an exponent is 0.
"""

from collections.abc import Callable
from typing import NamedTuple

import sympy as sp

from symruin.core.constants import inert, is_zero, sign
from symruin.core.curve_spec import Guard
from symruin.core.errors import NotApplicable
from symruin.core.nodes import X
from symruin.core.special import AtZero, GammaTail, branches, composed
from symruin.engines.algebra.ratios import tidy
from symruin.laws.catalogue.gamma import Gamma

#: The standard normal quantile at the level X.
_NORMAL_QUANTILE = -sp.sqrt(2) * sp.erfcinv(2 * X)
#: The quantile as a tree in the level, with the guards for the levels at which that does not hold.
Quantile = tuple[sp.Expr, tuple[Guard, ...]]


class Formulas(NamedTuple):
    """The trees of an approximate law on the whole line.

    `cdf` and `sf` are stated apart, so that each keeps its digits in its own tail.
    """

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


def normal_tail(z: sp.Expr) -> sp.Expr:
    return sp.erfc(z / sp.sqrt(2), evaluate=False) / 2


def normal_density(z: sp.Expr) -> sp.Expr:
    return sp.exp(-(z**2) / 2) / sp.sqrt(2 * sp.pi)


def _simple(number: sp.Expr) -> sp.Expr:
    number = tidy(number)
    return sp.S.Zero if number == 0 or (not number.free_symbols and is_zero(number)) else number


def _scored(score: sp.Expr, slope: sp.Expr, quantile: Quantile, mean: sp.Expr, variance: sp.Expr) -> Formulas:
    """The law with cdf Φ(score)."""
    density = normal_density(score) * slope
    return Formulas(normal_tail(-score), normal_tail(score), density, lambda: quantile, abs(mean) + sp.sqrt(variance))


def _cut(formulas: Formulas, edge: sp.Expr, side: sp.Expr, cdf_at_edge: sp.Expr, sf_at_edge: sp.Expr) -> Formulas:
    """`formulas` on the side of `edge` that the sign of `side` names. What it leaves over is an atom at the edge."""

    def on_side(body: sp.Expr, before: sp.Expr, at_edge: sp.Expr, after: sp.Expr) -> sp.Expr:
        upper = branches((before, below(X, edge)), (AtZero(X - edge, at_edge, body), True))
        return by_sign(side, upper, branches((body, below(X, edge)), (after, True)))

    return formulas._replace(
        cdf=on_side(formulas.cdf, 0, cdf_at_edge, 1),
        sf=on_side(formulas.sf, 1, sf_at_edge, 0),
        pdf=on_side(formulas.pdf, 0, 0, 0),
    )


def _ends_at(edge: sp.Expr, side: sp.Expr) -> tuple[Guard, Guard]:
    return ends(by_sign(side, edge, -sp.oo), by_sign(side, sp.oo, edge))


def normal(mean: sp.Expr, variance: sp.Expr) -> Formulas:
    sigma = sp.sqrt(variance)
    quantile = mean + sigma * _NORMAL_QUANTILE, ends(-sp.oo, sp.oo)
    return _scored((X - mean) / sigma, 1 / sigma, quantile, mean, variance)


def translated_gamma(mean: sp.Expr, variance: sp.Expr, third: sp.Expr) -> Formulas:
    if is_zero(third):
        return normal(mean, variance)
    law, rate = Gamma(shape=tidy(4 * variance**3 / third**2), rate=1), tidy(2 * variance / third)
    edge = _simple(mean - 2 * variance**2 / third)
    trees = law.measure.cdf, GammaTail(inert(law.shape), X), law.measure.pdf
    head, tail, density = (composed(tree, rate * (X - edge)) for tree in trees)

    def quantile() -> Quantile:
        standard = by_sign(third, law.measure.quantile, composed(law.measure.quantile, 1 - X))
        return edge + standard / rate, _ends_at(edge, third)

    pdf = by_sign(third, rate, -rate) * density
    cdf, sf = by_sign(third, head, tail), by_sign(third, tail, head)
    formulas = _cut(Formulas(cdf, sf, pdf, quantile, abs(mean) + sp.sqrt(variance)), edge, third, 0, 1)
    return formulas._replace(pdf=by_sign(third, branches((0, below(X, edge)), (pdf, True)), formulas.pdf))


def normal_power(mean: sp.Expr, variance: sp.Expr, third: sp.Expr) -> Formulas:
    """S = mean + σY + bend·(Y² − 1). The root is taken in the form that holds for either sign of the skewness."""
    if is_zero(third):
        return normal(mean, variance)
    sigma, bend = sp.sqrt(variance), tidy(third / (6 * variance))
    edge, turn = _simple(mean - bend - variance / (4 * bend)), -sigma / (2 * bend)
    root, y = sp.sqrt(4 * bend * (X - edge)), _NORMAL_QUANTILE
    values = branches((edge, below(2 * bend * y, -sigma)), (mean + sigma * y + bend * (y**2 - 1), True))
    score = 2 * (X - mean + bend) / (sigma + root)
    formulas = _scored(score, 1 / root, (values, _ends_at(edge, third)), mean, variance)
    return _cut(formulas, edge, third, normal_tail(-turn), normal_tail(turn))


def _power_normal(name: str, mean: sp.Expr, variance: sp.Expr, third: sp.Expr, b: sp.Expr) -> Formulas:
    """((1 + b(S − mean))^(c/b) − 1)/c is normal, for the c that leaves it no skewness to first order.

    Haldane's two methods and that of Wilson and Hilferty differ only in b.
    """
    b = _simple(b)
    c = _simple(b - third / (3 * variance**2))
    if b == c:
        return normal(mean, variance)
    centre = tidy(-variance / 2 * (b - c) * (1 + variance * (2 * b - c) * (3 * c - b) / 4))
    square = _simple(variance * (1 + variance * (b - c) * (3 * c - b) / 2))
    if sign(square) in (-1, 0):
        raise NotApplicable(
            f"The {name} approximation needs a positive variance after its power transformation, "
            "and the skewness is too large for that; use translated_gamma."
        )
    sigma, edge = sp.sqrt(square), _simple(mean - 1 / b) if b != 0 else sp.nan
    base, target = b * (X - edge), centre + sigma * _NORMAL_QUANTILE
    if c == 0:
        changed, slope, value = sp.log(base) / b, 1 / base, edge + sp.exp(b * target) / b
    elif b == 0:
        slope = sp.exp(c * (X - mean))
        changed, value = (slope - 1) / c, mean + sp.log(1 + c * target) / c
    else:
        power = tidy(c / b)
        changed, slope = (base ** inert(power) - 1) / c, base ** inert(power - 1)
        value = edge + (1 + c * target) ** inert(tidy(1 / power)) / b
    guards: tuple[Guard, ...] = _ends_at(edge, b) if b != 0 else ends(-sp.oo, sp.oo)
    at_edge, lost = (0, 1), (0, 0)
    if c != 0:
        # The power is bounded by −1/c, so the normal law's mass beyond that falls on the edge or is lost at infinity.
        bound = (-1 / c - centre) / sigma
        head, tail = normal_tail(-bound), normal_tail(bound)
        if sign(b * c) in (-1, 0):
            lost = (by_sign(c, head, 0), by_sign(c, 0, tail))
            guards += (Guard("<=", head, -sp.oo) if sign(c) == 1 else Guard(">=", head, sp.oo),)
        else:
            at_edge = (head, tail)
            value = branches((value, below(0, 1 + c * target)), (by_sign(b * c, edge, -c * sp.oo), True))
    formulas = _scored((changed - centre) / sigma, slope / sigma, (value, guards), mean, variance)
    return (formulas if b == 0 else _cut(formulas, edge, b, *at_edge))._replace(lost=lost)


def wilson_hilferty(mean: sp.Expr, variance: sp.Expr, third: sp.Expr) -> Formulas:
    return _power_normal("wilson_hilferty", mean, variance, third, third / (2 * variance**2))


def require_positive_mean(name: str, mean: sp.Expr) -> None:
    if sign(mean) in (-1, 0):
        raise NotApplicable(f"The {name} approximation needs a positive mean, not {mean}; use normal_power.")


def haldane(mean: sp.Expr, variance: sp.Expr, third: sp.Expr) -> Formulas:
    require_positive_mean("haldane", mean)
    return _power_normal("haldane", mean, variance, third, 1 / mean)


def haldane_b(mean: sp.Expr, variance: sp.Expr, third: sp.Expr, fourth: sp.Expr) -> Formulas:
    if not is_zero(third):
        b = 5 * third / (3 * variance**2) - 3 * fourth / (4 * variance * third)
        return _power_normal("haldane_b", mean, variance, third, b)
    if not is_zero(fourth):
        raise NotApplicable("The haldane_b approximation divides by the skewness, which is 0 here; use edgeworth.")
    return normal(mean, variance)
