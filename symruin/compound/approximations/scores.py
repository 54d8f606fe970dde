"""Approximations in which a rising function of S is standard normal, and the translated gamma law.

Each takes the cumulants κ₁, κ₂, …, and names its constants.
"""

from collections.abc import Callable
from typing import NamedTuple

import sympy as sp

from symruin.core.constants import is_zero, sign
from symruin.core.curve_spec import Guard
from symruin.core.errors import NotApplicable
from symruin.core.named import part, unnamed
from symruin.core.nodes import X
from symruin.core.special import AtZero, GammaHead, GammaTail, branches, composed
from symruin.engines.algebra.abbreviations import abbreviated, exponent, value_of
from symruin.engines.algebra.scalars import exceeds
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
    #: The condition on symbols under which it applies.
    given: sp.Basic = sp.true


def ends(low: sp.Expr, high: sp.Expr) -> tuple[Guard, Guard]:
    """The quantiles at the levels 0 and 1."""
    return Guard("==", 0, low), Guard("==", 1, high)


def by_sign(number: sp.Expr, positive: sp.Expr, otherwise: sp.Expr) -> sp.Expr:
    """One of two values, as a Piecewise if symbols leave the sign of `number` open."""
    known = sign(unnamed(number))
    return branches((positive, sp.Gt(number, 0, evaluate=False) if known is None else known > 0), (otherwise, True))


def below(left: sp.Expr, right: sp.Expr) -> sp.Basic:
    return sp.Lt(left, right, evaluate=False)


def normal_tail(z: sp.Expr) -> sp.Expr:
    return sp.erfc(z / sp.sqrt(2), evaluate=False) / 2


def normal_density(z: sp.Expr) -> sp.Expr:
    return sp.exp(-(z**2) / 2) / sp.sqrt(2 * sp.pi)


def _simple(label: str, stated: sp.Expr) -> sp.Expr:
    """A named constant, or a plain 0."""
    value = value_of(stated)
    return sp.S.Zero if value == 0 or (not value.free_symbols and is_zero(value)) else abbreviated(label, stated)


def standardised(mean: sp.Expr, variance: sp.Expr, *higher: sp.Expr) -> list[sp.Expr]:
    """By name: z, the mean, the standard deviation σ, and κⱼ/σʲ from the skewness on."""
    centre, sigma = part("mu_S", mean), part("sigma_S", sp.sqrt(variance))
    ratios = (part(f"gamma{j}", c / sigma ** (j + 2)) for j, c in enumerate(higher, 1))
    return [part("z", (X - centre) / sigma), centre, sigma, *ratios]


def gamma_trees(shape: sp.Expr, rate: sp.Expr = sp.S.One) -> list[sp.Expr]:
    """The cdf, the tail and the density of a gamma law whose parameters have names."""
    law, y = Gamma(shape=value_of(shape), rate=unnamed(rate)).measure, rate * X
    density = rate * y ** (shape - 1) * sp.exp(-y) / sp.gamma(shape, evaluate=False)
    head = part("", law.cdf, GammaHead(exponent(shape), y))
    return [head, GammaTail(exponent(shape), y), law.pdf if shape.is_Integer else part("", law.pdf, density)]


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
    z, centre, sigma = standardised(mean, variance)
    return _scored(z, 1 / sigma, (centre + sigma * _NORMAL_QUANTILE, ends(-sp.oo, sp.oo)), mean, variance)


def translated_gamma(mean: sp.Expr, variance: sp.Expr, third: sp.Expr) -> Formulas:
    if is_zero(third):
        return normal(mean, variance)
    _, centre, sigma, skewness = standardised(mean, variance, third)
    shape, rate = abbreviated("alpha", 4 / skewness**2), abbreviated("beta", 2 / (skewness * sigma))
    edge, side = _simple("x0", centre - 2 * sigma / skewness), part("", third, skewness)
    head, tail, density = (composed(tree, rate * (X - edge)) for tree in gamma_trees(shape))

    def quantile() -> Quantile:
        standard = Gamma(shape=unnamed(shape), rate=1).measure.quantile
        return edge + by_sign(side, standard, composed(standard, 1 - X)) / rate, _ends_at(edge, side)

    pdf = by_sign(side, rate, -rate) * density
    cdf, sf = by_sign(side, head, tail), by_sign(side, tail, head)
    formulas = _cut(Formulas(cdf, sf, pdf, quantile, abs(mean) + sp.sqrt(variance)), edge, side, 0, 1)
    return formulas._replace(pdf=by_sign(side, branches((0, below(X, edge)), (pdf, True)), formulas.pdf))


def normal_power(mean: sp.Expr, variance: sp.Expr, third: sp.Expr) -> Formulas:
    """S = mean + σY + bend·(Y² − 1). The root is taken in the form that holds for either sign of the skewness."""
    if is_zero(third):
        return normal(mean, variance)
    z, centre, sigma, skewness = standardised(mean, variance, third)
    bend, side = abbreviated("", sigma * skewness / 6), part("", third, skewness)
    edge, y = _simple("x0", centre - sigma * (skewness / 6 + 3 / (2 * skewness))), _NORMAL_QUANTILE
    root, in_z = sp.sqrt(4 * bend * (X - edge)), sp.sqrt(1 + skewness**2 / 9 + 2 * skewness * z / 3)
    values = branches((edge, below(skewness * y, -3)), (centre + sigma * y + bend * (y**2 - 1), True))
    score = part("", 2 * (X - centre + bend) / (sigma + root), (2 * z + skewness / 3) / (1 + in_z))
    formulas = _scored(score, 1 / part("", root, sigma * in_z), (values, _ends_at(edge, side)), mean, variance)
    return _cut(formulas, edge, side, normal_tail(3 / skewness), normal_tail(-3 / skewness))


def _power_normal(name: str, mean: sp.Expr, variance: sp.Expr, third: sp.Expr, b: sp.Expr, side: sp.Expr) -> Formulas:
    """Y = ((1 + b(S − mean))^h − 1)/(bh) is normal, for the h that leaves it no skewness to first order.

    Haldane's two methods and that of Wilson and Hilferty differ only in b. Where b or h is 0, Y is the limit.
    `side` has the sign of b.
    """
    _, middle, deviation, skewness = standardised(mean, variance, third)
    if _simple("", skewness / deviation) == 0:
        return normal(mean, variance)
    if (b := _simple("b_Y", b)) == 0:
        h, c = sp.nan, _simple("c_Y", -skewness / (3 * deviation))
        drift, bias, shrink = -c, -3 * (c * deviation) ** 2, -3 * (c * deviation) ** 2
    else:
        h = _simple("h", 1 - skewness / (3 * b * deviation))
        c, drift, size = _simple("", b * h), b * (1 - h), (b * deviation) ** 2 * (3 * h - 1)
        bias, shrink = (2 - h) * size, (1 - h) * size
    centre = abbreviated("mu_Y", -(deviation**2) * drift * (1 + bias / 4) / 2)
    square = _simple("", deviation**2 * (1 + shrink / 2))
    if sign(unnamed(square)) in (-1, 0):
        raise NotApplicable(
            f"The {name} approximation needs a positive variance after its power transformation, "
            "and the skewness is too large for that; use translated_gamma."
        )
    sigma, edge = part("sigma_Y", sp.sqrt(square)), _simple("x0", middle - 1 / b) if b != 0 else sp.nan
    base, target = b * (X - edge), centre + sigma * _NORMAL_QUANTILE
    if c == 0:
        changed, slope, value = sp.log(base) / b, 1 / base, edge + sp.exp(b * target) / b
    elif b == 0:
        slope = sp.exp(c * (X - middle))
        changed, value = (slope - 1) / c, middle + sp.log(1 + c * target) / c
    else:
        changed, slope = (base ** exponent(h) - 1) / c, base ** exponent(h - 1)
        value = edge + (1 + c * target) ** exponent(1 / h) / b
    guards: tuple[Guard, ...] = _ends_at(edge, side) if b != 0 else ends(-sp.oo, sp.oo)
    at_edge, lost = (0, 1), (0, 0)
    if c != 0:
        # The power is bounded by −1/c, so the normal law's mass beyond that falls on the edge or is lost at infinity.
        bound = (-1 / c - centre) / sigma
        head, tail = normal_tail(-bound), normal_tail(bound)
        if b == 0 or sign(unnamed(h)) == -1:
            lost = (by_sign(c, head, 0), by_sign(c, 0, tail))
            guards += (Guard("<=", head, -sp.oo) if sign(unnamed(c)) == 1 else Guard(">=", head, sp.oo),)
        else:
            at_edge = (head, tail)
            value = branches((value, below(0, 1 + c * target)), (by_sign(h, edge, -c * sp.oo), True))
    formulas = _scored((changed - centre) / sigma, slope / sigma, (value, guards), mean, variance)
    return (formulas if b == 0 else _cut(formulas, edge, side, *at_edge))._replace(lost=lost)


def wilson_hilferty(mean: sp.Expr, variance: sp.Expr, third: sp.Expr) -> Formulas:
    *_, sigma, skewness = standardised(mean, variance, third)
    return _power_normal("wilson_hilferty", mean, variance, third, skewness / (2 * sigma), part("", third, skewness))


def require_positive_mean(name: str, mean: sp.Expr) -> None:
    if sign(mean) in (-1, 0):
        raise NotApplicable(f"The {name} approximation needs a positive mean, not {mean}; use normal_power.")


def haldane(mean: sp.Expr, variance: sp.Expr, third: sp.Expr) -> Formulas:
    require_positive_mean("haldane", mean)
    return _power_normal("haldane", mean, variance, third, 1 / part("mu_S", mean), sp.S.One)._replace(
        given=exceeds(mean, 0)
    )


def haldane_b(mean: sp.Expr, variance: sp.Expr, third: sp.Expr, fourth: sp.Expr) -> Formulas:
    if not is_zero(third):
        *_, sigma, skewness, kurtosis = standardised(mean, variance, third, fourth)
        b = (5 * skewness / 3 - 3 * kurtosis / (4 * skewness)) / sigma
        return _power_normal("haldane_b", mean, variance, third, b, abbreviated("b_Y", b))
    if not is_zero(fourth):
        raise NotApplicable("The haldane_b approximation divides by the skewness, which is 0 here; use edgeworth.")
    return normal(mean, variance)
