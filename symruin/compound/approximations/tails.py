"""Approximations that are right far out: the two asymptotic forms, and Tijms' correction of the first."""

from dataclasses import replace
from functools import reduce
from typing import TYPE_CHECKING, NamedTuple

import sympy as sp
from flint import fmpq

from symruin.compound.approximations.shape import Quantile, Shape, ends
from symruin.compound.renewal_equation import two_exponentials
from symruin.core.arguments import Guard
from symruin.core.constants import inert, is_zero, sign
from symruin.core.errors import NoClosedForm, NotApplicable
from symruin.core.nodes import S, X, at, parameters
from symruin.core.special import AtZero
from symruin.engines.algebra.ratios import tidy
from symruin.engines.inverse import Inverse
from symruin.laws.base import Law, as_law
from symruin.laws.counts import CountLaw, MixedPoisson, ZeroModified
from symruin.laws.counts.finite import MixedCount
from symruin.laws.discrete import Discrete, Empirical
from symruin.laws.from_transform import mgf_root, why_no_root
from symruin.laws.transformed.base import compare, composed
from symruin.laws.transformed.partial import far_power

if TYPE_CHECKING:
    from symruin.compound.law import Compound

#: A sample's last decimal place makes a lattice, which is ignored if the tail falls by less than this in one step.
_FINE = 1e-3


class Decay(NamedTuple):
    """pₙ ~ constant · n^power · ratioⁿ."""

    constant: sp.Expr
    power: sp.Expr
    ratio: sp.Expr


def _of_mixing(law: Law) -> Decay | None:
    """For a mixing density ~ C x^α e^(−bx)."""
    rate = law.measure.mgf_end
    if rate in (0, sp.oo) or (found := far_power(law.measure.pdf, rate)) is None:
        return None
    constant, power = found
    return Decay(constant / (1 + rate) ** (power + 1), power, 1 / (1 + rate))


def _slowest(parts: list[tuple[sp.Expr, CountLaw]]) -> Decay | None:
    """For a mixture, in which parts with an entire generating function do not matter."""
    best: Decay | None = None
    for weight, part in parts:
        if part.measure.radius is sp.oo:
            continue
        if (found := _decay(part)) is None:
            return None
        order = compare(found.ratio, best.ratio) if best else 1
        order = compare(found.power, best.power) if best and order == 0 else order
        if order is None:
            return None
        if order >= 0:
            best = found._replace(constant=weight * found.constant + (best.constant if best and not order else 0))
    return best


def _of_compound(outer: CountLaw, inner: Law) -> Decay | None:
    """For a compound of counts whose generating function is singular where the outer one is."""
    found, aperiodic = _decay(outer), isinstance(inner, CountLaw) or _span(inner) == 1
    if found is None or not aperiodic or why_no_root(inner, 1 / found.ratio - 1):
        return None
    constant, rate = _tail_constant(found, inner, "asymptotic")
    return Decay(constant * rate, found.power, sp.exp(-rate))


def _decay(counts: CountLaw) -> Decay | None:
    if counts.measure.radius in (1, sp.oo):
        return None
    if counts.measure.panjer is not None:
        a, b = counts.measure.panjer
        power = tidy(b / a)
        return Decay(counts.measure.probability(1) / (a * sp.gamma(inert(2 + power))), power, a)
    if isinstance(counts, ZeroModified):
        found = _decay(counts.counts)
        return found and found._replace(constant=counts._weight * found.constant)
    if isinstance(counts, MixedPoisson):
        return _decay(counts._known) if counts._known else _of_mixing(counts.mixing)
    if isinstance(counts, MixedCount):
        return _slowest(counts._parts)
    parts = getattr(counts, "_law", counts)._named
    return _of_compound(parts["counts"], parts["claims"]) if parts.keys() == {"counts", "claims"} else None


def _span(law: Law) -> fmpq | None:
    """The step of the lattice that rational atoms lie on."""
    return reduce(fmpq.gcd, law._table.exact[0]) if isinstance(law, Discrete) and law._table else None


def _on_lattice(claims: Law, rate: sp.Expr) -> bool:
    if isinstance(claims, Empirical):
        return not parameters(rate) and float(_span(claims) or 0) * float(rate) > _FINE
    if isinstance(claims, Discrete) and not claims._table:
        return all((value / claims.values[-1]).is_rational for value in claims.values)
    return claims.measure.pdf == 0


def _tail_constant(decay: Decay, claims: Law, name: str) -> tuple[sp.Expr, sp.Expr]:
    """(C, κ) such that P(S > x) ~ C x^power e^(−κx)."""
    rate = mgf_root(claims, 1 / decay.ratio - 1, "kappa", f"decay rate for the {name} approximation")
    if compare(rate, claims.measure.mgf_end) == 0:
        raise NotApplicable(
            f"The {name} approximation needs its decay rate inside the domain of the claims' mgf, not at its end."
        )
    slope = tidy(-decay.ratio * at(claims.measure.known_transform.diff(S), -rate))
    return tidy(decay.constant / (rate * slope ** inert(decay.power + 1))), rate


def _leading_term(total: "Compound", name: str) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """(C, α, κ) such that P(S > x) ~ C x^α e^(−κx)."""
    if (decay := _decay(total.counts)) is None:
        raise NotApplicable(
            f"The {name} approximation needs counts with p(n) ~ C n^alpha phi^n for some 0 < phi < 1, as the "
            f"negative binomial law has, and {total.counts!r} is not known to be such a law."
        )
    if name == "tijms" and not is_zero(decay.power):
        raise NotApplicable(
            f"The tijms approximation needs counts with p(n) ~ C phi^n, as the geometric law has, and those of "
            f"{total.counts!r} have a factor n^({decay.power}); use asymptotic."
        )
    constant, rate = _tail_constant(decay, total.claims, name)
    if _on_lattice(total.claims, rate):
        raise NotApplicable(f"The {name} approximation needs claims that are not on a lattice; use sf, which is exact.")
    return constant, decay.power, rate


def _from_tail(total: "Compound", sf: sp.Expr, start: sp.Expr, turn: sp.Expr, scale: sp.Expr) -> Shape:
    """The law of a tail formula that is `start` at 0. Quantiles are read where it falls, from `turn` on."""

    def quantile() -> Quantile:
        if parameters(sf):
            raise NoClosedForm("The quantile of this approximation has no formula; put in values with subs().")
        guards: tuple[Guard, ...] = ends(0, sp.oo)
        if turn != 0:
            least = tidy(1 - at(sf, turn))
            guards = Guard("<", least, f"must be at least {float(least):.6g}, where this tail formula peaks"), *guards
        elif start is not sp.oo:
            guards += (Guard("<=", 1 - start, 0),)
        return Inverse(sf, -1, turn, sp.oo, scale)(1 - X), guards

    whole = AtZero(X, start, sf)
    return Shape(1 - whole, whole, -sf.diff(X), quantile, total.measure.scale, monotone=turn == 0, from_zero=True)


def _exponential_tail(total: "Compound", constant: sp.Expr, rate: sp.Expr) -> Shape:
    sf, level = constant * sp.exp(-rate * X), sp.Max(sp.log(constant / (1 - X)) / rate, 0, evaluate=False)
    guards = (*ends(0, sp.oo), Guard("<=", 1 - constant, 0))
    return Shape(1 - sf, sf, rate * sf, lambda: (level, guards), total.measure.scale, from_zero=True)


def asymptotic(total: "Compound") -> Shape:
    constant, power, rate = _leading_term(total, "asymptotic")
    if is_zero(power):
        return _exponential_tail(total, constant, rate)
    sf, falls = constant * X ** inert(power) * sp.exp(-rate * X), sign(power) == -1
    return _from_tail(total, sf, sp.oo if falls else sp.S.Zero, sp.S.Zero if falls else power / rate, 1 / rate)


def tijms(total: "Compound", *, second: Law | None = None) -> Shape:
    """`second` is a law whose tail, rescaled to the right mean, stands for the second exponential."""
    constant, _, rate = _leading_term(total, "tijms")
    start, mean = 1 - total.measure.mass_at_zero, total.measure.moment(1)
    sf = two_exponentials(start, mean, constant, rate)
    if is_zero(rest := tidy(start - constant)):
        return _exponential_tail(total, constant, rate)
    if second is None:
        return _from_tail(total, sf, start, sp.S.Zero, 1 / rate)
    law = as_law(second, "second")
    if law.measure.mass_at_zero != 0:
        raise NotApplicable(f"The second term of the tijms approximation needs a law with no atom at 0, not {law!r}.")
    stretch = tidy(law.measure.needed_moment(1, "The tijms approximation") * rest / (mean - constant / rate))
    first = constant * sp.exp(-rate * X)
    shape = _from_tail(total, first + rest * composed(law.measure.sf, stretch * X), start, sp.S.Zero, 1 / rate)
    return replace(shape, pdf=rate * first + rest * stretch * composed(law.measure.pdf, stretch * X))


def subexponential(total: "Compound") -> Shape:
    counts, claims = total.counts, total.claims
    if not claims.measure.subexponential:
        raise NotApplicable(
            f"The subexponential approximation needs subexponential claims, and {claims!r} is not known to be so."
        )
    if counts.measure.radius == 1 or counts.measure.support[1] == 0:
        raise NotApplicable(
            f"The subexponential approximation needs light-tailed counts with a positive mean, not {counts!r}."
        )
    mean = counts.measure.moment(1)

    def quantile() -> Quantile:
        guards = (*ends(0, sp.oo), Guard("<=", 1 - mean, 0))
        return composed(claims.measure.quantile, 1 - (1 - X) / mean), guards

    cdf = 1 - mean + mean * claims.measure.cdf if sign(mean - 1) != 1 else 1 - mean * claims.measure.sf
    return Shape(
        cdf, mean * claims.measure.sf, mean * claims.measure.pdf, quantile, total.measure.scale, from_zero=True
    )
