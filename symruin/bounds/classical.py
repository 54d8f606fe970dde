"""Results on ruin in the classical model, beyond those that hold for any compound geometric tail."""

import sympy as sp

from symruin.bounds.counts import products
from symruin.bounds.record import Trial, tail_property, theorem
from symruin.bounds.setting import Case
from symruin.core.curve import Curve, spec
from symruin.core.nodes import X
from symruin.engines.algebra.ratios import tidy
from symruin.ruin.approximations import CLASSICAL

#: The multiples of the typical maximal loss at which `check` looks at a law of two variables.
_SHIFTS = (sp.Rational(1, 8), sp.S.One, sp.Integer(4))
HAS_R = "R exists"
_RENYI = r"\frac{1}{1 + \theta} \exp\left(-\frac{2 \theta \mu u}{(1 + \theta) \mu_2}\right)"
_FIRST_ORDER = r"2 \theta \mu / \mu_2"
_TIME = r"E[T \mid T < \infty]"
_BY_LOSS = r"\left(u - E L + \int_u^\infty \psi / \psi(u)\right) / (\lambda \theta \mu)"
_DISTANCE = r"\frac{4 \theta \mu \mu_3}{3 (1 + \theta) \mu_2^2}"


@theorem("classical.lundberg", "upper", "e^{-Ru}", HAS_R)
def _lundberg(case: Case) -> sp.Expr:
    return sp.exp(-case.setting.poisson_model.adjustment_coefficient() * X)


@theorem("classical.ladder", "lower", r"\bar F_1(u) / (\theta + \bar F_1(u))")
def _ladder(case: Case) -> sp.Expr:
    tail = case.setting.claims.measure.sf
    return tail / (case.setting.poisson_model.loading + tail)


@theorem("classical.claims_ageing", "both", r"e^{-Ru} / (1 + Rc / \lambda)", HAS_R, ("F is NWUC", "F is NBUC"))
def _claims_ageing(case: Case) -> sp.Expr:
    model = case.setting.poisson_model
    rate = model.adjustment_coefficient()
    case.need_class(model.claims, "claims", case.pick("NWUC", "NBUC"))
    return _lundberg(case) / tidy(1 + rate * model.premium / model.intensity, fold=False)


@theorem("classical.ladder_ageing", "both", r"e^{-Ru} / (1 + \theta)", HAS_R, ("F₁ is NWUC", "F₁ is NBUC"))
def _ladder_ageing(case: Case) -> sp.Expr:
    decay = _lundberg(case)
    case.need_of_terms("NWUC", "NBUC")
    return decay / (1 + case.setting.poisson_model.loading)


@theorem("classical.renyi", "both", (f"{_RENYI} + {_DISTANCE}", f"{_RENYI} - {_DISTANCE}"), "μ₃ is finite")
def _renyi(case: Case) -> sp.Expr:
    model = case.setting.poisson_model
    case.need_moment(model.claims.measure, 3)
    third, second, mean = map(model.claims.measure.moment, (3, 2, 1))
    distance = 4 * model.loading * mean * third / (3 * (1 + model.loading) * second**2)
    return CLASSICAL.find("renyi").function(model) + case.side * tidy(distance)


def _above_r(case: Case, curve: Curve) -> list[Trial]:
    return [Trial(sp.Lt(case.setting.poisson_model.adjustment_coefficient(), spec(curve).tree, evaluate=False))]


@theorem("classical.adjustment", "upper", _FIRST_ORDER, HAS_R, left="R", strict=True, trials=_above_r, listed=False)
def _adjustment(case: Case) -> sp.Expr:
    model = case.setting.poisson_model
    model.adjustment_coefficient()
    return tidy(2 * model.loading * model.claims.measure.moment(1) / model.claims.measure.moment(2))


@tail_property("classical.supermultiplicative", r"\psi(x + y) \ge \psi(x) \psi(y)")
def _supermultiplicative(case: Case, tail: Curve) -> list[Trial]:
    scale = case.setting.total.measure.scale
    shifts = [k * (scale if scale.free_symbols else sp.Rational(f"{float(scale):.2g}")) for k in _SHIFTS]
    return [Trial(products(case, y, y), partial=f"for every x and for y in {tuple(shifts)}") for y in shifts]


def _above_time(case: Case, curve: Curve) -> list[Trial]:
    return [Trial(case.setting.poisson_model.ruin_time_moment(1) <= curve)]


@theorem("classical.mean_ruin_time", "upper", _BY_LOSS, "μ₂ is finite", left=_TIME, trials=_above_time, listed=False)
def _mean_ruin_time(case: Case) -> sp.Expr:
    model, loss = case.setting.poisson_model, case.setting.total
    case.need_moment(model.claims.measure, 2)
    drift = model.intensity * model.loading * model.claims.measure.moment(1)
    return (X - loss.measure.moment(1) + loss.measure.stop_loss / loss.measure.sf) / drift
