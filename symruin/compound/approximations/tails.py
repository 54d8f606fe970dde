"""Approximations that are right far out: the two asymptotic forms, and Tijms' correction of the first."""

from typing import TYPE_CHECKING

import sympy as sp

from symruin.compound.approximations.scores import Formulas, Quantile, ends
from symruin.compound.renewal_equation import two_exponentials
from symruin.core.constants import is_zero, sign
from symruin.core.curve_spec import Guard
from symruin.core.errors import NoClosedForm, NotApplicable
from symruin.core.named import part, unnamed
from symruin.core.nodes import S, X, at, parameters, remedy_for
from symruin.core.special import AtZero, composed
from symruin.engines.algebra.abbreviations import abbreviated, exponent, vanishes
from symruin.engines.algebra.ratios import tidy
from symruin.engines.algebra.scalars import compare
from symruin.engines.inverse import Inverse
from symruin.engines.measure import Decay, Measure
from symruin.engines.tail_rates import mgf_root
from symruin.laws.base import Law, as_law
from symruin.laws.discrete import Empirical

if TYPE_CHECKING:
    from symruin.compound.law import Compound

#: A sample's last decimal place makes a lattice, which is ignored if the tail falls by less than this in one step.
_FINE = 1e-3


def _on_lattice(claims: Law, rate: sp.Expr) -> bool:
    atoms = claims.measure.atoms
    if isinstance(claims, Empirical):
        return not parameters(rate) and float(atoms.span or 0) * float(rate) > _FINE
    return atoms.complete and (atoms.span is not None or not atoms.finite or atoms.table is not None)


def tail_constant(decay: Decay, claims: Measure, name: str) -> tuple[sp.Expr, sp.Expr]:
    """(C, κ) such that P(S > x) ~ C x^power e^(−κx)."""
    rate = mgf_root(claims, 1 / decay.ratio - 1, "kappa", f"decay rate for the {name} approximation")
    if compare(rate, claims.mgf_end) == 0:
        raise NotApplicable(
            f"The {name} approximation needs its decay rate inside the domain of the claims' mgf, not at its end."
        )
    rate = part("kappa", rate)
    slope = abbreviated("", -decay.ratio * at(claims.known_transform.diff(S), -rate))
    return abbreviated("C", decay.constant / (rate * slope ** exponent(decay.power + 1))), rate


def _leading_term(total: "Compound", name: str) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """(C, α, κ) such that P(S > x) ~ C x^α e^(−κx)."""
    if (decay := total.counts.measure.decay) is None:
        raise NotApplicable(
            f"The {name} approximation needs counts with p(n) ~ C n^alpha phi^n for some 0 < phi < 1, as the "
            f"negative binomial law has, and {total.counts!r} is not known to be such a law."
        )
    if name == "tijms" and not is_zero(decay.power):
        raise NotApplicable(
            f"The tijms approximation needs counts with p(n) ~ C phi^n, as the geometric law has, and those of "
            f"{total.counts!r} have a factor n^({decay.power}); use asymptotic."
        )
    constant, rate = tail_constant(decay, total.claims.measure, name)
    if _on_lattice(total.claims, unnamed(rate)):
        raise NotApplicable(f"The {name} approximation needs claims that are not on a lattice; use sf, which is exact.")
    return constant, decay.power, rate


def _from_tail(total: "Compound", sf: sp.Expr, start: sp.Expr, turn: sp.Expr, scale: sp.Expr) -> Formulas:
    """The law of a tail formula that is `start` at 0. Quantiles are read where it falls, from `turn` on."""
    plain, turn, scale = map(unnamed, (sf, turn, scale))

    def quantile() -> Quantile:
        if parameters(sf):
            raise NoClosedForm(f"The quantile of this approximation has no formula; {remedy_for(sf)}.")
        guards: tuple[Guard, ...] = ends(0, sp.oo)
        if turn != 0:
            least = tidy(1 - at(plain, turn))
            guards = Guard("<", least, f"must be at least {float(least):.6g}, where this tail formula peaks"), *guards
        elif start is not sp.oo:
            guards += (Guard("<=", 1 - start, 0),)
        return Inverse(plain, -1, turn, sp.oo, scale)(1 - X), guards

    whole = AtZero(X, start, sf)
    return Formulas(1 - whole, whole, -sf.diff(X), quantile, total.measure.scale, monotone=turn == 0, from_zero=True)


def _exponential_tail(total: "Compound", constant: sp.Expr, rate: sp.Expr) -> Formulas:
    sf, level = constant * sp.exp(-rate * X), sp.Max(sp.log(constant / (1 - X)) / rate, 0, evaluate=False)
    guards = (*ends(0, sp.oo), Guard("<=", 1 - constant, 0))
    return Formulas(1 - sf, sf, rate * sf, lambda: (level, guards), total.measure.scale, from_zero=True)


def asymptotic(total: "Compound") -> Formulas:
    constant, power, rate = _leading_term(total, "asymptotic")
    if is_zero(power):
        return _exponential_tail(total, constant, rate)
    sf, falls = constant * X ** exponent(part("alpha", power)) * sp.exp(-rate * X), sign(power) == -1
    return _from_tail(total, sf, sp.oo if falls else sp.S.Zero, sp.S.Zero if falls else power / rate, 1 / rate)


def tijms(total: "Compound", *, second: Law | None = None) -> Formulas:
    """`second` is a law whose tail, rescaled to the right mean, stands for the second exponential."""
    constant, _, rate = _leading_term(total, "tijms")
    start, mean = 1 - part("p0", total.measure.mass_at_zero), part("mu_S", total.measure.moment(1))
    sf, decays = two_exponentials(start, mean, constant, rate)
    if vanishes(rest := abbreviated("D", start - constant)):
        return _exponential_tail(total, constant, rate)
    if second is None:
        return _from_tail(total, sf, start, sp.S.Zero, 1 / rate)._replace(given=decays)
    law = as_law(second, "second")
    if law.measure.mass_at_zero != 0:
        raise NotApplicable(f"The second term of the tijms approximation needs a law with no atom at 0, not {law!r}.")
    stretch = abbreviated(
        "beta", law.measure.needed_moment(1, "The tijms approximation") * rest / (mean - constant / rate)
    )
    first = constant * sp.exp(-rate * X)
    formulas = _from_tail(total, first + rest * composed(law.measure.sf, stretch * X), start, sp.S.Zero, 1 / rate)
    return formulas._replace(pdf=rate * first + rest * stretch * composed(law.measure.pdf, stretch * X))


def subexponential(total: "Compound") -> Formulas:
    counts, claims = total.counts.measure, total.claims.measure
    if claims.subexponential is not True:
        raise NotApplicable(
            f"The subexponential approximation needs subexponential claims, and {claims!r} is not known to be so."
        )
    if counts.radius == 1 or counts.support[1] == 0:
        raise NotApplicable(
            f"The subexponential approximation needs light-tailed counts with a positive mean, not {counts!r}."
        )
    mean = counts.moment(1)

    def quantile() -> Quantile:
        guards = (*ends(0, sp.oo), Guard("<=", 1 - mean, 0))
        return composed(claims.quantile, 1 - (1 - X) / mean), guards

    cdf = 1 - mean + mean * claims.cdf if sign(mean - 1) != 1 else 1 - mean * claims.sf
    return Formulas(cdf, mean * claims.sf, mean * claims.pdf, quantile, total.measure.scale, from_zero=True)
