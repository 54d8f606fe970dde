"""The master theorem on compound tails, and the bounds that are it with a choice put in.

With K = (1 − p₀)/φ and c(x, z) = E[1/B̄(X) | X > z]/V̄(x − z), the tail is at most K/inf c under condition U,
and at least K/sup c under condition L. Since c(x, z) is on the safe side of E[1/V̄(x + T)], for the residual life T
at z, any W that is on the safe side of all those T gives the comparison form K/E[1/V̄(x + W)].
"""

from collections.abc import Callable

import sympy as sp

from symruin.ageing import has
from symruin.ageing.claims import decays_exponentially
from symruin.ageing.ranges import Range, hazard_bounds, residual_bounds
from symruin.ageing.shapes import residual_shape
from symruin.bounds.extrema import Extremum, running_extreme
from symruin.bounds.orders import is_smaller
from symruin.bounds.record import Theorem, both_sides
from symruin.bounds.residuals import residual_moments
from symruin.bounds.setting import UPPER, Case
from symruin.bounds.weights import ExponentialWeight, Weight, weight_of
from symruin.core.errors import InvalidParameter, NotApplicable
from symruin.core.exact import positive
from symruin.core.nodes import X, at
from symruin.core.special import before, branches, composed
from symruin.engines.algebra.ratios import tidy
from symruin.engines.algebra.scalars import at_most, reciprocal
from symruin.laws.base import Law, as_law
from symruin.laws.light import Exponential

WEIGHT_OPTIONS = ("weight", "partner", "power")
CONDITION = ("condition U", "condition L")
CONVEX = "1/V̄ is convex"

#: A bound without its factor K.
Form = Callable[[Case, Weight], sp.Expr]


def factor(case: Case, weight: Weight) -> sp.Expr:
    """K."""
    return tidy(case.setting.start / weight.ratio, fold=False)


def _weighted(form: Form) -> Callable[[Case], sp.Expr]:
    def tree(case: Case) -> sp.Expr:
        weight = weight_of(case)
        return branches((factor(case, weight) * form(case, weight), before(weight.end)), (0, True))

    return tree


def _not_searched_when_flat(case: Case, shape: object) -> None:
    # A function that levels off exponentially fast cannot be enclosed to many digits by splitting cells.
    if shape is None and decays_exponentially(case.setting.claims):
        case.leave_out_of_list("The turning points of the hazard are not known, so its extremum needs a slow search")


def general(case: Case, weight: Weight) -> sp.Expr:
    if isinstance(weight, ExponentialWeight):
        _not_searched_when_flat(case, weight.shape)
    return 1 / weight.extreme(-case.side)


def _simple(case: Case, weight: Weight) -> sp.Expr:
    if case.side == UPPER:
        return 1 / weight.partner_growth
    claims = case.setting.claims
    share = weight.ratio * claims.measure.sf
    if claims.measure.support[1] is not sp.oo:
        share = sp.Max(share, 1 / at(weight.growth, claims.measure.support[1]), evaluate=False)
    return share / weight.partner_growth


def _convex(case: Case, weight: Weight) -> None:
    case.need(weight.convex, "convex", "1/V to be convex")


def _against_new(upper: str, lower: str, *, convex: bool) -> Form:
    """W is the claim itself."""

    def form(case: Case, weight: Weight) -> sp.Expr:
        case.need_of_terms(case.pick(upper, lower))
        if convex:
            _convex(case, weight)
        return weight.discount(case.setting.claims)

    return form


def _against_residual(upper: str, lower: str, *, convex: bool) -> Form:
    """W is the residual life at x, which is 0 beyond the support."""

    def form(case: Case, weight: Weight) -> sp.Expr:
        case.need_of_terms(case.pick(upper, lower))
        if convex:
            _convex(case, weight)
        claims = case.setting.claims
        return branches((1 / weight.partner_mean, before(claims.measure.support[1])), (1 / weight.partner_growth, True))

    return form


def _against_exponential(upper: str, lower: str, mean: Callable[[Case], sp.Expr], *, convex: bool) -> Form:
    """W is exponential, with a mean that the claims set."""

    def form(case: Case, weight: Weight) -> sp.Expr:
        case.need_of_terms(case.pick(upper, lower))
        if convex:
            _convex(case, weight)
        return weight.discount(Exponential(scale=mean(case)))

    return form


def _mean(case: Case) -> sp.Expr:
    case.need_moment(case.setting.claims, 1)
    return case.setting.claims.measure.moment(1)


def _far_mean(case: Case) -> sp.Expr:
    claims = case.setting.claims
    if claims.measure.mgf_end in (0, sp.oo):
        raise NotApplicable("It needs the mean residual life to have a finite positive limit, and it has none.")
    return 1 / claims.measure.mgf_end


def _level(case: Case, found: Range, side: int, what: str) -> sp.Expr:
    """A level that a function is below (side 1) or above (−1): the user's, or else the best that is proven."""
    best, relation = found[side > 0], "<=" if side > 0 else ">="
    if "level" in case.options:
        level = positive(case.options["level"], "level")
        holds = at_most(*(best, level)[::side])
        case.need(holds if holds or found.sharp else None, "level", f"{what} {relation} {level} everywhere")
        return level
    if best in (0, sp.oo):
        state = "false" if found.sharp else "not established"
        raise NotApplicable(f"It needs {what} {relation} some finite positive level everywhere, which is {state}.")
    return best


def _hazard(case: Case, weight: Weight) -> sp.Expr:
    return weight.discount(Exponential(rate=_level(case, hazard_bounds(case.setting.claims), case.side, "the hazard")))


def _bounded_residual(case: Case, weight: Weight) -> sp.Expr:
    _convex(case, weight)
    level = _level(case, residual_bounds(case.setting.claims), -case.side, "the mean residual life")
    return weight.discount(Exponential(scale=level))


def _least_residual(case: Case, weight: Weight) -> sp.Expr:
    _convex(case, weight)
    claims = case.setting.claims
    _mean(case)
    residual = residual_moments(claims, 1)[1]
    if shape := residual_shape(claims):
        least = running_extreme(residual, shape, -1)
    else:
        _not_searched_when_flat(case, shape)
        search = Extremum(claims, X, X + residual, None, -1)(X)
        least = branches((search, before(claims.measure.support[1])), (0, True))
    return 1 / composed(weight.partner_growth, X + least)


def _is_comparable(case: Case, weight: Weight, law: Law) -> bool:
    """Whether W is proven to be on the safe side of every residual life."""
    claims, side = case.setting.claims, case.side
    if law == claims and weight.convex and has(claims, case.pick("NWUC", "NBUC")):
        return True
    if side == UPPER and weight.convex and at_most(law.measure.support[1], residual_bounds(claims).low):
        return True
    between = [claims] if has(claims, case.pick("NWU", "NBU")) else []
    means = [reciprocal(hazard_bounds(claims)[side > 0])] + [residual_bounds(claims)[side < 0]] * bool(weight.convex)
    between += [Exponential(scale=mean) for mean in means if mean not in (0, sp.oo)]
    return (side == UPPER and law.measure.support[1] == 0) or any(
        is_smaller(*(law, other)[::side]) for other in between
    )


def _comparison(case: Case, weight: Weight) -> sp.Expr:
    if "comparison" not in case.options:
        raise InvalidParameter("This bound needs the law of W; give it as comparison=.")
    law = as_law(case.options["comparison"], "comparison")
    wanted = f"W to be {case.pick('smaller', 'larger')} than every residual life"
    case.need(_is_comparable(case, weight, law) or None, "comparison", wanted)
    return weight.discount(law)


def _records(name: str, hypotheses: list, right: str | tuple[str, str], form: Form, *options: str) -> list[Theorem]:
    arguments = (_weighted(form), (*WEIGHT_OPTIONS, *options))
    listed = "comparison" not in options
    return list(
        both_sides(f"compound.{name}", [CONDITION, *hypotheses], r"\bar G(x)", right, *arguments, listed=listed)
    )


def _by_class(
    name: str, upper: str, lower: str, w: str, make: Callable[..., Form], *more: object, convex: bool
) -> list[Theorem]:
    hypotheses = [(f"F is {upper}", f"F is {lower}"), *[CONVEX] * convex]
    return _records(name, hypotheses, _compared(w), make(upper, lower, *more, convex=convex))


def _compared(w: str) -> str:
    return rf"K / E[1/\bar V(x + W)], \quad W {w}"


_C = r"_{z \le x} \frac{E[1/\bar B(X) \mid X > z]}{\bar V(x - z)}"
_NEW, _RESIDUAL = r"\sim X", r"\sim (X - x \mid X > x)"
_AGED = r"\text{ exponential of mean } r(\infty)"

RECORDS = (
    *_records("general", [], (rf"K / \inf{_C}", rf"K / \sup{_C}"), general),
    *_records("simple", [], (r"K \bar V(x)", r"K \bar V(x) \max(\varphi \bar F(x), \bar B(x_{\max}))"), _simple),
    *_records(
        "comparison",
        [("W is smaller than every residual life", "W is larger than every residual life")],
        r"K / E[1/\bar V(x + W)]",
        _comparison,
        "comparison",
    ),
    *_by_class("new_vs_used", "NWU", "NBU", _NEW, _against_new, convex=False),
    *_by_class("failure_rate", "IFR", "DFR", _RESIDUAL, _against_residual, convex=False),
    *_by_class("used_vs_aged", "UBA", "UWA", _AGED, _against_exponential, _far_mean, convex=False),
    *_records(
        "hazard",
        [("F has no atoms, and h ≤ h₀", "h ≥ h₀")],
        _compared(r"\text{ exponential of rate } h_0"),
        _hazard,
        "level",
    ),
    Theorem(
        "compound.least_residual",
        "upper",
        (CONDITION[0], "μ is finite", CONVEX),
        r"\bar G(x) \le K \bar V(x + \inf_{z \le x} r(z))",
        _weighted(_least_residual),
        WEIGHT_OPTIONS,
    ),
    *_by_class("convex_order", "NWUC", "NBUC", _NEW, _against_new, convex=True),
    *_by_class("residual_life", "DMRL", "IMRL", _RESIDUAL, _against_residual, convex=True),
    *_records(
        "bounded_residual",
        [("r ≥ r₀", "r ≤ r₀"), CONVEX],
        _compared(r"\text{ exponential of mean } r_0"),
        _bounded_residual,
        "level",
    ),
    *_by_class(
        "new_in_mean", "NWUE", "NBUE", r"\text{ exponential of mean } \mu", _against_exponential, _mean, convex=True
    ),
    *_by_class("aged_in_mean", "UBAE", "UWAE", _AGED, _against_exponential, _far_mean, convex=True),
)
