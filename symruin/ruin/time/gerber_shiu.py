"""The Gerber-Shiu function m(u) = E[e^(−δT) w(U(T−), |U(T)|); T < ∞]."""

import sympy as sp

from symruin.core.curve import Curve, revised, spec
from symruin.core.exact import Number, nonnegative
from symruin.core.nodes import parameters
from symruin.core.recipes import call_method
from symruin.engines.exponent import LaplaceExponent, lundberg
from symruin.engines.penalty.penalties import abscissa_of, read_penalty, require_finite
from symruin.engines.penalty.quadrant import DEFICIT, SURPLUS
from symruin.engines.penalty.source import source_of
from symruin.equations.geometric import UltimateRuin
from symruin.equations.penalty import DiscountedPenalty
from symruin.equations.planner import read_method, solve
from symruin.ruin.curves import capital_curve, transform_curve
from symruin.ruin.model import RuinModel


def penalty_equation(exponent: LaplaceExponent, discount: sp.Expr, penalty: sp.Expr) -> DiscountedPenalty:
    """The equation of m, or a refusal where m is infinite."""
    equation, claims = lundberg(exponent, discount), exponent.claims
    require_finite(penalty, claims, equation.root)
    abscissa = sp.S.Zero if parameters(equation.root) else abscissa_of(penalty, claims, equation.root)
    return DiscountedPenalty(equation, source_of(penalty, claims, equation.root), abscissa)


def _is_multiple_of_psi(discount: sp.Expr, penalty: sp.Expr) -> bool:
    return discount == 0 and not penalty.has(SURPLUS, DEFICIT)


def expected_penalty(exponent: LaplaceExponent, discount: sp.Expr, penalty: sp.Expr) -> sp.Expr:
    """m as a tree."""
    if _is_multiple_of_psi(discount, penalty):
        return penalty * UltimateRuin(exponent).solution.tree
    return penalty_equation(exponent, discount, penalty).solution.tree


def _curve(model: RuinModel, discount: sp.Expr, penalty: sp.Expr, method: str) -> Curve:
    scale = model.claims.measure.scale
    if _is_multiple_of_psi(discount, penalty):
        psi = model.ruin_probability(method=method)
        known = spec(psi).transform and (lambda: penalty * psi.transform)
        curve = capital_curve(penalty * spec(psi).tree, scale, "m", below=None, far=None, transform=known)
        return revised(curve, method=psi.method, plan=spec(psi).plan)
    equation = penalty_equation(model._exponent, discount, penalty)
    solution, whole = solve(equation, method), equation.transform
    transform = None if whole is None else lambda: transform_curve(whole.expr)
    return capital_curve(solution, scale, "m", below=None, far=None, trend=-int(penalty == 1), transform=transform)


def gerber_shiu(model: RuinModel, discount: Number, penalty: Number, method: str) -> Curve:
    """m as a curve of the capital."""
    discount = nonnegative(discount, "discount")
    penalty = read_penalty(penalty, parameters((model, discount)))
    read_method(method)
    curve = _curve(model, discount, penalty, method)
    return revised(curve, recipe=(call_method, (model, "gerber_shiu", (discount, penalty, method), {})))
