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
from symruin.bounds.expectations import residual_moments
from symruin.bounds.extrema import Extremum, running_extreme
from symruin.bounds.orders import is_smaller
from symruin.bounds.record import Sided, Sides, theorem
from symruin.bounds.setting import UPPER, Case
from symruin.bounds.weights import ExponentialWeight, Weight, weight_of
from symruin.core.errors import InvalidParameter, NotApplicable
from symruin.core.exact import positive
from symruin.core.nodes import X, at
from symruin.core.special import before, branches, composed
from symruin.engines.algebra.ratios import tidy
from symruin.engines.algebra.scalars import at_most, reciprocal
from symruin.laws.base import Law, as_law
from symruin.laws.catalogue.gamma import Exponential

CONDITION = ("condition U", "condition L")
CONVEX = "1/V̄ is convex"

#: A bound without its factor K; None where the expectation that it divides by is not shown to be finite.
Form = Callable[[Case, Weight], sp.Expr | None]


def factor(case: Case, weight: Weight) -> sp.Expr:
    """K."""
    return tidy(case.setting.start / weight.ratio, fold=False)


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


def _as_new(case: Case, weight: Weight) -> sp.Expr | None:
    """W is the claim itself."""
    return weight.discount(case.setting.claims)


def _as_residual(case: Case, weight: Weight) -> sp.Expr | None:
    """W is the residual life at x, which is 0 beyond the support."""
    end = case.setting.claims.measure.support[1]
    if weight.partner_mean is None:
        return None
    return branches((1 / weight.partner_mean, before(end)), (1 / weight.partner_growth, True))


def _as_mean(case: Case, weight: Weight) -> sp.Expr | None:
    """W is exponential, with the claims' mean."""
    case.need_moment(case.setting.claims.measure, 1)
    return weight.discount(Exponential(scale=case.setting.claims.measure.moment(1)))


def _as_aged(case: Case, weight: Weight) -> sp.Expr | None:
    """W is exponential, with the limit of the mean residual life as its mean."""
    if (rate := case.setting.claims.measure.mgf_end) in (0, sp.oo):
        raise NotApplicable("It needs the mean residual life to have a finite positive limit, and it has none.")
    return weight.discount(Exponential(scale=1 / rate))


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


def _hazard(case: Case, weight: Weight) -> sp.Expr | None:
    return weight.discount(Exponential(rate=_level(case, hazard_bounds(case.setting.claims), case.side, "the hazard")))


def _bounded_residual(case: Case, weight: Weight) -> sp.Expr | None:
    level = _level(case, residual_bounds(case.setting.claims), -case.side, "the mean residual life")
    return weight.discount(Exponential(scale=level))


def _least_residual(case: Case, weight: Weight) -> sp.Expr:
    claims = case.setting.claims
    case.need_moment(claims.measure, 1)
    residual = residual_moments(claims.measure, 1)[1]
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
    always_zero = side == UPPER and law.measure.support[1] == 0
    return always_zero or any(is_smaller(*(law, other)[::side]) for other in between)


def _comparison(case: Case, weight: Weight) -> sp.Expr | None:
    if "comparison" not in case.options:
        raise InvalidParameter("This bound needs the law of W; give it as comparison=.")
    law = as_law(case.options["comparison"], "comparison")
    wanted = f"W to be {case.pick('smaller', 'larger')} than every residual life"
    case.need(_is_comparable(case, weight, law) or None, "comparison", wanted)
    return weight.discount(law)


def _record(
    name: str, form: Form, right: Sided, *needs: Sided, classes: Sided = "", sides: Sides = "both", option: str = ""
) -> None:
    """The bound K·`form`. Beside its `needs` it has condition U or L, and one of any ageing `classes` for each side."""
    options = ("weight", "partner", "power", *filter(None, [option]))
    if classes:
        needs = ((f"F is {classes[0]}", f"F is {classes[1]}"), *needs)

    @theorem(f"compound.{name}", sides, right, CONDITION, *needs, options=options, listed=option != "comparison")
    def tree(case: Case) -> sp.Expr:
        weight = weight_of(case)
        if classes:
            case.need_of_terms(*classes)
        if CONVEX in needs:
            case.need(weight.convex, "convex", "1/V to be convex")
        if (shape := form(case, weight)) is not None:
            return branches((factor(case, weight) * shape, before(weight.end)), (0, True))
        if case.side == UPPER:
            raise NotApplicable("It needs E[1/V(x + W)] to be finite, which is not established.")
        return sp.S.Zero


_C = r"_{z \le x} \frac{E[1/\bar B(X) \mid X > z]}{\bar V(x - z)}"
_COMPARED = r"K / E[1/\bar V(x + W)]"
_W = rf"{_COMPARED}, \quad W "
_NEW, _RESIDUAL = _W + r"\sim X", _W + r"\sim (X - x \mid X > x)"
_MEAN, _RATE = _W + r"\text{ exponential of mean } ", _W + r"\text{ exponential of rate } "
_ORDERED = "W is smaller than every residual life", "W is larger than every residual life"

_record("general", general, (rf"K / \inf{_C}", rf"K / \sup{_C}"))
_record("simple", _simple, (r"K \bar V(x)", r"K \bar V(x) \max(\varphi \bar F(x), \bar B(x_{\max}))"))
_record("comparison", _comparison, _COMPARED, _ORDERED, option="comparison")
_record("new_vs_used", _as_new, _NEW, classes=("NWU", "NBU"))
_record("failure_rate", _as_residual, _RESIDUAL, classes=("IFR", "DFR"))
_record("used_vs_aged", _as_aged, _MEAN + r"r(\infty)", classes=("UBA", "UWA"))
_record("hazard", _hazard, _RATE + "h_0", ("F has no atoms, and h ≤ h₀", "h ≥ h₀"), option="level")
_record("least_residual", _least_residual, r"K \bar V(x + \inf_{z \le x} r(z))", "μ is finite", CONVEX, sides="upper")
_record("convex_order", _as_new, _NEW, CONVEX, classes=("NWUC", "NBUC"))
_record("residual_life", _as_residual, _RESIDUAL, CONVEX, classes=("DMRL", "IMRL"))
_record("bounded_residual", _bounded_residual, _MEAN + "r_0", ("r ≥ r₀", "r ≤ r₀"), CONVEX, option="level")
_record("new_in_mean", _as_mean, _MEAN + r"\mu", CONVEX, classes=("NWUE", "NBUE"))
_record("aged_in_mean", _as_aged, _MEAN + r"r(\infty)", CONVEX, classes=("UBAE", "UWAE"))
