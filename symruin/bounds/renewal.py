"""Results on ruin in the renewal model, whose first wait may have a law of its own."""

from typing import Literal

import sympy as sp

from symruin.ageing import has
from symruin.ageing.claims import decays_exponentially
from symruin.ageing.ranges import range_of, residual_bounds
from symruin.bounds.classical import HAS_R
from symruin.bounds.compound import over_x
from symruin.bounds.expectations import shifted_mean
from symruin.bounds.orders import is_smaller
from symruin.bounds.record import Trial, ordered, theorem
from symruin.bounds.setting import Case, Setting
from symruin.bounds.weights import ExponentialWeight, survival_law
from symruin.core.curve import Curve, spec
from symruin.core.errors import NotApplicable
from symruin.core.nodes import X, at
from symruin.engines.algebra.ratios import tidy
from symruin.engines.algebra.scalars import at_most, compare
from symruin.laws.base import Law
from symruin.laws.catalogue.gamma import Exponential
from symruin.ruin.classical import CramerLundberg
from symruin.ruin.facts import claim_frequency, first_wait
from symruin.ruin.renewal.model import SparreAndersen

_OVERSHOOT = r"_{z \ge 0} E[e^{R(X - z)} \mid X > z]"
_TWO_SIDED = rf"D(R) e^{{-Ru}} / \inf{_OVERSHOOT}", rf"D(R) e^{{-Ru}} / \sup{_OVERSHOOT}"
_WEIGHTED = r"D(b) \bar B(u) / \inf_{z \ge 0} E[e^{b(X - z)} \mid X > z]"
_DFR = "B is DFR", "its hazard tends to b > 0", "ŵ(cb) E[1/B̄(X)] ≤ 1"
_FIRST_WAIT = "W₁ is stochastically larger than W", "W₁ is stochastically smaller than W"
_BY_WAITS = r"\psi^e(u) \le \psi^c(u)", r"\psi^e(u) \ge \psi^c(u)"
_VARIANCES = "X and W have finite variances", "W₁ is stochastically no smaller than W"
_KINGMAN = r"(\operatorname{Var} X + c^2 \operatorname{Var} W) / (2 \theta \mu u)"


def _renewal(setting: Setting) -> SparreAndersen:
    """The model as a renewal one."""
    if isinstance(setting.model, SparreAndersen):
        return setting.model
    model = setting.poisson_model
    return SparreAndersen(claims=model.claims, waits=Exponential(rate=model.intensity), premium=model.premium)


def _ruin_with(model: SparreAndersen, first: Literal["stationary"] | None) -> Curve:
    """ψ for another first wait."""
    changed = SparreAndersen(claims=model.claims, waits=model.waits, premium=model.premium, first_wait=first)
    return changed.ruin_probability()


def _delay(case: Case, rate: sp.Expr) -> sp.Expr:
    """ŵ₁(c·rate)/ŵ(c·rate), by which a different first wait multiplies a bound."""
    model = _renewal(case.setting)
    if model.first_wait is None:
        return sp.S.One
    first, usual = (at(law.measure.known_transform, model.premium * rate) for law in (first_wait(model), model.waits))
    return tidy(first / usual)


@theorem("renewal.lundberg", "upper", "D(R) e^{-Ru}", HAS_R)
def _lundberg(case: Case) -> sp.Expr:
    rate = case.setting.ruin_model.adjustment_coefficient()
    return _delay(case, rate) * sp.exp(-rate * X)


def _overshoot(claims: Law, rate: sp.Expr, side: int) -> sp.Expr:
    """The supremum (side 1) or infimum (−1) over z of E[e^(rate·(X − z)) | X > z].

    Where the shape of the hazard is not known and the support has no end, it is a bound on that, on the safe side.
    """
    claims = claims.residual(0)
    weight = ExponentialWeight(claims, rate, 1 / at(claims.measure.known_transform, -rate))
    end = claims.measure.support[1]
    if side < 0 and end is not sp.oo:
        return sp.S.One
    if weight.shape:
        return range_of(weight.shape)[side > 0]
    if has(claims, "NBUC" if side > 0 else "NWUC"):
        return 1 / weight.ratio
    if end is not sp.oo:
        return at(weight.extreme(side) / weight.growth, end)
    share = 1 - rate * residual_bounds(claims)[side > 0]
    return 1 / share if compare(share, 0) == 1 else sp.oo


@theorem("renewal.two_sided", "both", _TWO_SIDED, HAS_R)
def _two_sided(case: Case) -> sp.Expr:
    model = case.setting.ruin_model
    extreme = _overshoot(model.claims, model.adjustment_coefficient(), -case.side)
    if extreme is sp.oo:
        raise NotApplicable("It needs E[exp(R(X - z)) | X > z] to be bounded, which is not established.")
    return _lundberg(case) / extreme


@theorem("renewal.claims_ageing", "both", "D(R) e^{-Ru} / M(R)", HAS_R, ("F is NWUC", "F is NBUC"))
def _claims_ageing(case: Case) -> sp.Expr:
    model, decay = case.setting.ruin_model, _lundberg(case)
    case.need_class(model.claims, "claims", case.pick("NWUC", "NBUC"))
    return decay / tidy(at(model.claims.measure.known_transform, -model.adjustment_coefficient()))


@theorem("renewal.dfr_weight", "upper", _WEIGHTED, *_DFR, options=("weight",))
def _dfr_weight(case: Case) -> sp.Expr:
    model = _renewal(case.setting)
    if "weight" not in case.options:
        case.leave_out_of_list("It needs a weight, and with the exponential one it is two_sided_upper")
        return _two_sided(case)
    weight = survival_law(case.options["weight"], "weight")
    case.need_class(weight, "weight", "DFR")
    rate, claims = weight.measure.mgf_end, model.claims.measure
    if not decays_exponentially(weight) or compare(rate, claims.mgf_end) != -1:
        wanted = f"to tend to a limit between 0 and {claims.mgf_end}"
        raise NotApplicable(f"It needs the weight's hazard {wanted}, not {rate}.")
    if weight.measure.exponential_rate is not None:
        growth = at(claims.known_transform, -rate)
    else:
        growth = at(shifted_mean(claims, 1 / weight.measure.sf), 0)
    balance = at(model.waits.measure.known_transform, model.premium * rate) * growth
    shown = "" if balance.free_symbols else f" (it is {float(balance):.12g})"
    case.need(at_most(balance, 1), "U", f"w(cb) E[1/B(X)] <= 1{shown}")
    # B̄(z)/B̄(z + t) is at least e^(bt), and tends to that.
    return _delay(case, rate) * weight.measure.sf / _overshoot(model.claims, rate, -1)


@theorem("renewal.first_wait_order", "both", r"\psi(u)", _FIRST_WAIT, left=r"\psi^d(u)")
def _first_wait_order(case: Case) -> sp.Expr:
    model = _renewal(case.setting)
    if model.first_wait is None:
        raise NotApplicable("It needs a first wait of its own, and the model has none.")
    holds = is_smaller(*(model.waits, first_wait(model))[:: case.side])
    case.need(holds, "order", f"the first wait to be stochastically {case.pick('larger', 'smaller')} than the others")
    return spec(_ruin_with(model, None)).tree


def _by_stationary(case: Case, curve: Curve) -> list[Trial]:
    ordinary, stationary = _ruin_with(_renewal(case.setting), None), _ruin_with(_renewal(case.setting), "stationary")
    return [Trial(ordered(stationary, curve, case)), Trial(ordered(ordinary, stationary, case))]


@theorem("renewal.waits_order", "both", _BY_WAITS, ("W is NBUE", "W is NWUE"), trials=_by_stationary)
def _waits_order(case: Case) -> sp.Expr:
    model = _renewal(case.setting)
    if case.setting.classical:
        case.leave_out_of_list("With Poisson arrivals it is the true curve itself")
    if isinstance(model.first_wait, Law) and model.first_wait not in (model.waits, model.waits.equilibrium()):
        raise NotApplicable("It needs the ordinary or the stationary model, and this one is neither.")
    case.need_class(model.waits, "waits", case.pick("NBUE", "NWUE"))
    poisson = CramerLundberg(claims=model.claims, intensity=claim_frequency(model), premium=model.premium)
    return spec(poisson.ruin_probability()).tree


@theorem("renewal.first_claim", "lower", r"E \bar F(u + c W_1)")
def _first_claim(case: Case) -> sp.Expr:
    return spec(case.setting.ruin_model.ruin_probability(by_claim=1)).tree


@theorem("renewal.kingman", "upper", _KINGMAN, *_VARIANCES)
def _kingman(case: Case) -> sp.Expr:
    model = _renewal(case.setting)
    if model.first_wait is not None:
        holds = is_smaller(model.waits, first_wait(model))
        case.need(holds, "order", "the first wait to be stochastically larger than the others")
    for law in (model.claims, model.waits):
        case.need_moment(law.measure, 2)
    variance = model.claims.measure.cumulant(2) + model.premium**2 * model.waits.measure.cumulant(2)
    return over_x(tidy(variance / (2 * model.loading * model.claims.measure.moment(1))))
