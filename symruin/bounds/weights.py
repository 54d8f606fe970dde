"""The weights B̄ of the master theorem, each with its partner V̄ and with φ = 1/E[1/B̄(X)]."""

import sympy as sp

from symruin.ageing import has, tail_ratio
from symruin.ageing.claims import decays_exponentially
from symruin.ageing.counts import ratio_range
from symruin.ageing.ranges import hazard_bounds
from symruin.ageing.shapes import Shape, has_inner_atoms, tilted_shape
from symruin.bounds import expectations
from symruin.bounds.extrema import Extremum, running_extreme
from symruin.bounds.setting import UPPER, Case, Setting, usable_ratio
from symruin.core import limits
from symruin.core.caching import cached_property
from symruin.core.constants import inert, named
from symruin.core.curve import Curve, spec
from symruin.core.errors import InvalidParameter, NotApplicable, unknown_name
from symruin.core.exact import positive
from symruin.core.nodes import X, at
from symruin.core.program import cases
from symruin.core.special import ScaledExpint, before, branches, over
from symruin.engines.algebra.ratios import tidy
from symruin.engines.algebra.scalars import at_most, compare, reciprocal
from symruin.engines.inverse import Inverse
from symruin.engines.measure import Measure
from symruin.engines.tail_rates import mgf_root, why_no_root
from symruin.laws.base import Law
from symruin.laws.catalogue.beta import Lomax
from symruin.laws.custom import Custom

BUILT_IN = ("exponential", "pareto")


def _outlasts(heavier: Law, law: Law) -> bool:
    """Whether the tail of `heavier` is far enough above that of `law` for E[1/B̄(X)] to be finite."""
    if law.measure.support[1] is not sp.oo:
        return compare(law.measure.support[1], heavier.measure.support[1]) == -1
    # At one exponential rate the integral diverges, or converges too slowly for quadrature.
    alike = decays_exponentially(law) and compare(law.measure.mgf_end, heavier.measure.mgf_end) == 0
    return not alike and tail_ratio(law, heavier) == 0


def _has_growth(law: Measure, rate: sp.Expr) -> bool:
    """Whether E e^(rate·X) may be finite."""
    order = compare(rate, law.mgf_end)
    return order in (-1, None) or (order == 0 and law.mgf_finite_at_end is True)


def _inside(law: Measure) -> sp.Expr:
    """The survival function, for arguments below the end of the support."""
    pairs = cases(law.sf) if isinstance(law.sf, sp.Piecewise) else None
    if not pairs or pairs[-1][0] != 0:
        return law.sf
    return branches(*pairs[:-2], (pairs[-2][0], True))


class Weight:
    """A weight and a partner that are given as laws. `growth` is 1/B̄, and `partner_growth` is V̄(0)/V̄."""

    #: The point from which V̄ is 0.
    end: sp.Expr = sp.oo
    _partner_jumps = False

    def __init__(self, claims: Law, weight: Law, partner: Law) -> None:
        if not _outlasts(weight, claims):
            raise NotApplicable(
                f"The tail of the weight {weight!r:.80} falls as fast as that of the claims, "
                "so E[1/B(X)] is infinite or out of reach; give one with a heavier tail."
            )
        self.claims, self._partner, self.end = claims, partner, partner.measure.support[1]
        self._partner_jumps = has_inner_atoms(partner)
        self.growth = 1 / _inside(weight.measure)
        self.partner_growth = (1 - partner.measure.mass_at_zero) / _inside(partner.measure)
        self.ratio = named("phi", 1 / at(expectations.shifted_mean(claims.measure, self.growth), 0))

    @cached_property
    def convex(self) -> bool | None:
        """Whether 1/V̄ is convex."""
        partner = self._partner
        return at_most(1, partner.shape) if isinstance(partner, Lomax) else has(partner.residual(0), "IFR") or None

    @cached_property
    def mean(self) -> sp.Expr:
        """E[1/B̄(X) | X > x]."""
        return expectations.tail_mean(self.claims.measure, self.growth) / self.claims.measure.sf

    @cached_property
    def partner_mean(self) -> sp.Expr | None:
        """E[1/V̄(X) | X > x]; None unless it is shown to be finite."""
        if self.partner_growth == self.growth:
            return self.mean
        if not _outlasts(self._partner, self.claims):
            return None
        return expectations.tail_mean(self.claims.measure, self.partner_growth) / self.claims.measure.sf

    def discount(self, law: Law) -> sp.Expr | None:
        """1/E[1/V̄(x + W)], for W of this law; None unless that expectation is shown to be finite."""
        if not _outlasts(self._partner, law):
            return None
        reach = self.end if self.end is sp.oo else self.end - law.measure.support[1]
        return branches((1 / expectations.shifted_mean(law.measure, self.partner_growth), before(reach)), (0, True))

    def extreme(self, side: int) -> sp.Expr:
        """The supremum (side 1) or infimum (−1) over z ≤ x of c(x, z)."""
        if self._partner_jumps:
            raise NotApplicable("Its extremum needs a partner that has no jumps, which is not established.")
        return Extremum(self.claims, self.growth, self.mean, self.partner_growth, side)(X)


class ExponentialWeight(Weight):
    """e^(−κx), which is its own partner."""

    convex = True

    def __init__(self, claims: Law, rate: sp.Expr, ratio: sp.Expr) -> None:
        self.claims, self.rate, self.ratio = claims, rate, ratio
        self.growth = self.partner_growth = sp.exp(rate * X)

    @cached_property
    def _closed(self) -> sp.Expr | None:
        """`overshoot`, where it needs no integral over the tail."""
        hazard = hazard_bounds(self.claims)
        if hazard.low == hazard.high:  # no memory: the residual life is the claim itself
            return 1 / self.ratio
        return expectations.residual_growth(self.claims.measure, self.rate)

    @cached_property
    def tail(self) -> sp.Expr:
        """E[e^(κX); X > x]."""
        claims = self.claims.measure
        return expectations.exponential_tail(claims, self.rate) if self._closed is None else self.mean * claims.sf

    @cached_property
    def overshoot(self) -> sp.Expr:
        """E[e^(κ(X − x)) | X > x]."""
        return self.tail / (self.growth * self.claims.measure.sf) if self._closed is None else self._closed

    @cached_property
    def mean(self) -> sp.Expr:
        return self.overshoot * self.growth

    @cached_property
    def shape(self) -> Shape:
        """The stretches of `overshoot`."""
        rate = self.rate
        found = tilted_shape(self.claims, rate, over(rate, self.overshoot - 1), rate / (1 / self.ratio - 1))
        return found and tuple(part.mapped(lambda g: tidy(1 + rate * reciprocal(g), fold=False), -1) for part in found)

    def discount(self, law: Law) -> sp.Expr | None:
        if law == self.claims:
            return self.ratio / self.growth
        if (rate := law.measure.exponential_rate) is not None:
            share = tidy(1 - self.rate / rate, fold=False)
            return {1: share, None: sp.Max(share, 0, evaluate=False)}.get(compare(share, 0), sp.S.Zero) / self.growth
        if not _has_growth(law.measure, self.rate):
            return None
        return 1 / (at(law.measure.known_transform, -self.rate) * self.growth)

    def extreme(self, side: int) -> sp.Expr:
        if self.shape is None:
            return super().extreme(side)
        return running_extreme(self.overshoot, self.shape, side) * self.growth


class ParetoWeight(Weight):
    """(1 + κx)^(−m), which is its own partner."""

    def __init__(self, claims: Law, rate: sp.Expr, power: sp.Expr, ratio: sp.Expr) -> None:
        self.claims, self.rate, self.power, self.ratio = claims, rate, power, ratio
        self.growth = self.partner_growth = (1 + rate * X) ** inert(power)
        self.convex = at_most(1, power)

    @cached_property
    def mean(self) -> sp.Expr:
        if not self.power.is_Integer:
            return super().mean
        return expectations.power_mean(expectations.residual_moments(self.claims.measure, int(self.power)), self.rate)

    def discount(self, law: Law) -> sp.Expr | None:
        if law.measure.lacks_moment(self.power):
            return None
        if self.power.is_Integer:
            return 1 / expectations.power_mean(_moments(law.measure, int(self.power)), self.rate)
        if (rate := law.measure.exponential_rate) is not None:
            reach = (1 + self.rate * X) * rate / self.rate
            return 1 / (self.growth * reach * ScaledExpint(-self.power, reach))
        return 1 / expectations.shifted_mean(law.measure, self.growth)


def _moments(law: Measure, last: int) -> list[sp.Expr]:
    return [sp.S.One, *(tidy(law.moment(k)) for k in range(1, last + 1))]


def _pareto_rate(claims: Measure, power: sp.Expr, ratio: sp.Expr) -> sp.Expr:
    """The κ with E(1 + κX)^m = 1/φ."""
    excess = tidy(1 / ratio - 1, fold=False)
    if power == 1:
        return tidy(excess / claims.moment(1))
    if power == 2:
        _, mean, square = _moments(claims, 2)
        return tidy(excess / (mean + sp.sqrt(mean**2 + square * excess)))
    if power.is_Integer:
        moments = _moments(claims, int(power))
        rise = sp.Add(*(sp.binomial(power, j) * moments[j] * X**j for j in range(1, len(moments))))
    else:
        rise = X ** inert(power) * at(expectations.shifted_mean(claims, X ** inert(power)), 1 / X) - 1
    return named("kappa", Inverse(rise, 1, sp.S.Zero, sp.oo, excess / (power * claims.scale))(excess))


def _power(case: Case) -> sp.Expr:
    """m: the one asked for, or the largest whole one up to 4 that the tail allows, or else half the tail's index."""
    claims = case.setting.claims.measure
    if "power" in case.options:
        power = positive(case.options["power"], "power")
        if claims.lacks_moment(power):
            raise NotApplicable(f"It needs moment {power} of {claims!r:.80}, which is infinite; take a lower power.")
        case.need_moment(claims, power, supplied=True)
        return power
    if compare(claims.tail_index, 0) != 1:
        raise NotApplicable(f"It needs a finite moment of {claims!r:.80}, and none is established; give power=.")
    powers = (sp.Integer(m) for m in range(limits.MAX_PARETO_POWER, 0, -1) if compare(claims.tail_index, m) == 1)
    return next(powers, claims.tail_index / 2)


def _exponential_rate(setting: Setting, ratio: sp.Expr) -> sp.Expr:
    if setting.model:
        return setting.poisson_model.adjustment_coefficient()
    return mgf_root(setting.claims.measure, tidy(1 / ratio - 1, fold=False), "kappa", "exponential weight")


def _condition(case: Case) -> str:
    return case.pick("condition U, a(n+1) <= phi a(n)", "condition L, a(n+1) >= phi a(n)")


def best_ratio(case: Case) -> sp.Expr:
    """The best φ of condition U or L."""
    counts, side = case.setting.counts, case.side
    if (ratio := case.kept(("ratio", side), lambda: usable_ratio(ratio_range(counts)[side == UPPER], side))) is None:
        raise NotApplicable(f"It needs {_condition(case)} for some 0 < phi < 1, which is not established.")
    return ratio


def _built_in(case: Case, name: str | None) -> Weight:
    setting, ratio = case.setting, best_ratio(case)
    if name is None:
        heavy = case.side == UPPER and why_no_root(setting.claims.measure, 1 / ratio - 1)
        name = "pareto" if heavy or "power" in case.options else "exponential"
    if name == "exponential":
        if "power" in case.options:
            raise InvalidParameter(f"power={case.options['power']} is for weight='pareto'; leave one of them out.")
        return case.kept(ratio, lambda: ExponentialWeight(setting.claims, _exponential_rate(setting, ratio), ratio))
    if case.side != UPPER:
        raise NotApplicable("The Pareto weight gives upper bounds only; use weight='exponential'.")
    power, law = _power(case), setting.claims
    return case.kept((ratio, power), lambda: ParetoWeight(law, _pareto_rate(law.measure, power, ratio), power, ratio))


def survival_law(given: object, name: str) -> Law:
    """A law, from itself or from its survival function as a curve or a formula."""
    if isinstance(given, Law):
        return given
    if isinstance(given, Curve):
        owner = spec(given).recipe[1][0]
        return owner if isinstance(owner, Law) and owner.sf == given else Custom(sf=given.expr, var=given.var)
    if isinstance(given, str | sp.Expr):
        return Custom(sf=given)
    raise InvalidParameter(f"{name} must be a law, or a survival function as a curve or formula, not {given!r:.60}.")


def _partner(case: Case, weight: Law) -> Law:
    """The user's partner, or else the best that an ageing class of the weight gives it."""
    partners = {case.pick("NWU", "NBU"): weight}
    if not weight.measure.lacks_moment(1):
        partners[case.pick("NWUC", "NBUC")] = weight.equilibrium()
        if case.side == UPPER:
            partners["NWUE"] = Lomax(shape=1, scale=weight.measure.moment(1))
    if "partner" not in case.options:
        name = next((name for name in partners if has(weight, name)), None)
        name = name or next((name for name in partners if case.supplies(weight, "weight", name)), list(partners)[-1])
        case.need_class(weight, "weight", name)
        return partners[name]
    partner = survival_law(case.options["partner"], "partner")
    slower, faster = (partner, weight)[:: case.side]
    by_hazards = weight.measure.mass_at_zero == 0 and at_most(hazard_bounds(slower).high, hazard_bounds(faster).low)
    paired = by_hazards or any(law == partner and has(weight, name) for name, law in partners.items())
    case.need(paired or None, "partner", f"V(x) B(y) {case.pick('<=', '>=')} V(x + y)")
    return partner


def _paired(claims: Law, law: Law, partner: Law) -> Weight:
    """The weight of a law, which has formulas if it is its own partner and of a built-in kind."""
    terms = claims.measure
    if partner == law and (rate := law.measure.exponential_rate) is not None and _has_growth(terms, rate):
        return ExponentialWeight(claims, rate, tidy(1 / at(terms.known_transform, -rate)))
    if partner == law and isinstance(law, Lomax) and law.shape.is_Integer and not terms.lacks_moment(law.shape):
        ratio = 1 / at(expectations.power_mean(_moments(terms, int(law.shape)), 1 / law.scale), 0)
        return ParetoWeight(claims, 1 / law.scale, law.shape, tidy(ratio))
    return Weight(claims, law, partner)


def _given(case: Case, law: Law) -> Weight:
    """The user's weight sets φ, and condition U or L has to hold for that φ."""
    weight = _paired(case.setting.claims, law, _partner(case, law))
    best = ratio_range(case.setting.counts)[case.side == UPPER]
    order = compare(weight.ratio, best)
    shown = "" if order is None else f" = {float(weight.ratio):.6g}"
    if order == -case.side:
        shown += f" ({abs(float(weight.ratio - best)):.2g} {case.pick('below', 'above')} the best)"
    holds = None if order is None else order * case.side >= 0
    case.need(holds, case.pick("U", "L"), f"{_condition(case)} with phi = 1/E[1/B(X)]{shown}")
    return weight


def weight_of(case: Case) -> Weight:
    """The weight that the options ask for: by default the exponential one, or the Pareto one if there is none."""
    given = case.options.get("weight")
    if isinstance(given, str) and given.isalpha() and given not in BUILT_IN:
        raise unknown_name("weight", given, BUILT_IN)
    if given is None or (isinstance(given, str) and given in BUILT_IN):
        if "partner" in case.options:
            raise InvalidParameter("A built-in weight is its own partner; give weight= as a law, or leave partner out.")
        return _built_in(case, given)
    if "power" in case.options:
        raise InvalidParameter(f"power={case.options['power']} is for weight='pareto'; leave it out.")
    return _given(case, survival_law(given, "weight"))
