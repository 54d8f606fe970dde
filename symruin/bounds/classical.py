"""Results on ruin in the classical model, beyond those that hold for any compound geometric tail."""

import sympy as sp

from symruin.bounds.counts import moved
from symruin.bounds.record import Theorem, Trial, both_sides
from symruin.bounds.setting import Case
from symruin.core.curve import Curve, spec
from symruin.core.nodes import X, at
from symruin.engines.algebra.ratios import tidy
from symruin.ruin.approximations import CLASSICAL

#: The multiples of the typical maximal loss at which `check` looks at a law of two variables.
_SHIFTS = (sp.Rational(1, 8), sp.S.One, sp.Integer(4))


def _lundberg(case: Case) -> sp.Expr:
    return sp.exp(-case.setting.poisson_model.adjustment_coefficient() * X)


def _ladder(case: Case) -> sp.Expr:
    tail = case.setting.claims.measure.sf
    return tail / (case.setting.poisson_model.loading + tail)


def _claims_ageing(case: Case) -> sp.Expr:
    model = case.setting.poisson_model
    rate = model.adjustment_coefficient()
    case.need_class(model.claims, "claims", case.pick("NWUC", "NBUC"))
    return _lundberg(case) / tidy(1 + rate * model.premium / model.intensity, fold=False)


def _ladder_ageing(case: Case) -> sp.Expr:
    decay = _lundberg(case)
    case.need_of_terms(case.pick("NWUC", "NBUC"))
    return decay / (1 + case.setting.poisson_model.loading)


def _renyi(case: Case) -> sp.Expr:
    model = case.setting.poisson_model
    case.need_moment(model.claims, 3)
    third, second, mean = map(model.claims.measure.moment, (3, 2, 1))
    distance = 4 * model.loading * mean * third / (3 * (1 + model.loading) * second**2)
    return CLASSICAL.find("renyi").function(model) + case.side * tidy(distance)


def _adjustment(case: Case) -> sp.Expr:
    model = case.setting.poisson_model
    model.adjustment_coefficient()
    return tidy(2 * model.loading * model.claims.measure.moment(1) / model.claims.measure.moment(2))


def _adjustment_trials(case: Case, curve: Curve) -> list[Trial]:
    return [Trial(sp.Lt(case.setting.poisson_model.adjustment_coefficient(), spec(curve).tree, evaluate=False))]


def _supermultiplicative(case: Case, curve: None) -> list[Trial]:
    setting = case.setting
    psi, scale = spec(setting.tail).tree, setting.total.measure.scale
    shifts = [k * (scale if scale.free_symbols else sp.Rational(f"{float(scale):.2g}")) for k in _SHIFTS]
    slices = f"for every x and for y in {tuple(shifts)}"
    return [Trial(moved(case, y) >= setting.curve(at(psi, y) * psi, "f", ""), partial=slices) for y in shifts]


def _mean_ruin_time(case: Case) -> sp.Expr:
    model, loss = case.setting.poisson_model, case.setting.total
    case.need_moment(model.claims, 2)
    drift = model.intensity * model.loading * model.claims.measure.moment(1)
    return (X - loss.measure.moment(1) + loss.measure.stop_loss / loss.measure.sf) / drift


def _mean_ruin_time_trials(case: Case, curve: Curve) -> list[Trial]:
    return [Trial(case.setting.poisson_model.ruin_time_moment(1) <= curve)]


PSI, HAS_R = r"\psi(u)", "R exists"
_RENYI = r"\frac{1}{1 + \theta} \exp\left(-\frac{2 \theta \mu u}{(1 + \theta) \mu_2}\right)"
_DISTANCE = r"\frac{4 \theta \mu \mu_3}{3 (1 + \theta) \mu_2^2}"

RECORDS = (
    Theorem("classical.lundberg", "upper", (HAS_R,), PSI + r" \le e^{-Ru}", _lundberg),
    Theorem("classical.ladder", "lower", (), PSI + r" \ge \bar F_1(u) / (\theta + \bar F_1(u))", _ladder),
    *both_sides(
        "classical.claims_ageing",
        [HAS_R, ("F is NWUC", "F is NBUC")],
        PSI,
        r"e^{-Ru} / (1 + Rc / \lambda)",
        _claims_ageing,
    ),
    *both_sides(
        "classical.ladder_ageing", [HAS_R, ("F₁ is NWUC", "F₁ is NBUC")], PSI, r"e^{-Ru} / (1 + \theta)", _ladder_ageing
    ),
    *both_sides(
        "classical.renyi", ["μ₃ is finite"], PSI, (f"{_RENYI} + {_DISTANCE}", f"{_RENYI} - {_DISTANCE}"), _renyi
    ),
    Theorem(
        "classical.adjustment",
        "upper",
        (HAS_R,),
        r"R < 2 \theta \mu / \mu_2",
        _adjustment,
        (),
        _adjustment_trials,
        False,
    ),
    Theorem(
        "classical.supermultiplicative",
        "lower",
        (),
        r"\psi(x + y) \ge \psi(x) \psi(y)",
        None,
        (),
        _supermultiplicative,
        False,
    ),
    Theorem(
        "classical.mean_ruin_time",
        "upper",
        ("μ₂ is finite",),
        r"E[T \mid T < \infty] \le \left(u - E L + \int_u^\infty \psi / \psi(u)\right) / (\lambda \theta \mu)",
        _mean_ruin_time,
        (),
        _mean_ruin_time_trials,
        False,
    ),
)
