"""Moments of the time of ruin."""

import sympy as sp

from symruin.core.approximations import Approximations, Rule
from symruin.core.curve import Curve
from symruin.core.errors import NotApplicable
from symruin.core.exact import whole
from symruin.core.limits import HIGHEST_NAMED_MOMENT, MAX_TIME_MOMENT, within
from symruin.core.named import part, unnamed
from symruin.core.nodes import Kernel, S, X, formula, leaves, parameters
from symruin.engines.algebra.exppoly import RationalInverse
from symruin.engines.algebra.ratios import tidy
from symruin.engines.algebra.scalars import provided
from symruin.engines.exponent import LaplaceExponent, lundberg
from symruin.engines.integrals import laplace
from symruin.engines.penalty.moment_series import rational_moment_transform
from symruin.equations.geometric import UltimateRuin
from symruin.equations.planner import Solution, read_method, solve
from symruin.equations.time_moment import TimeMoment, repeated_residues
from symruin.formulas.surds import radicals
from symruin.laws.catalogue.normal import InverseGaussian
from symruin.ruin.approximations import given_moment, tijms
from symruin.ruin.cumulant_matching import matched
from symruin.ruin.model import RuinModel, capital_curve


def _has_one_pole(kernel: Kernel) -> bool:
    return isinstance(kernel, RationalInverse) and [base.degrees()[0] for base, _ in kernel.function.factors] == [1]


def _conditional(defective: sp.Expr, psi: sp.Expr) -> sp.Expr:
    """ψₖ/ψ. Where ψ is one exponential it cancels, and leaves a polynomial."""
    kernels = [leaf for leaf in leaves(defective * psi) if isinstance(leaf, Kernel)]
    if not all(map(_has_one_pole, kernels)):
        return defective / psi
    outer, polynomial = (formula(defective) / formula(psi)).as_independent(X, as_Add=False)
    return sp.Add(*(outer * term for term in sp.Add.make_args(polynomial)))


def _exact(kappa: LaplaceExponent, k: int, method: str) -> tuple[Solution | sp.Expr, str]:
    """The conditional moment, and the reason if it is infinite."""
    equation = TimeMoment(lundberg(kappa), k)
    if kappa.drift_sign == 0:
        return sp.oo, "exact: the moment is infinite, since the loading is 0"
    if kappa.ruin_is_certain:
        return solve(equation, method), ""
    if kappa.claims.lacks_moment(k + 1):
        return sp.oo, f"exact: the moment is infinite, since moment {k + 1} of the claims is"
    defective, plan = solve(equation, method)
    return Solution(_conditional(defective, solve(UltimateRuin(kappa), method).tree), plan), ""


def _tijms_transform(psi: sp.Expr, drift: sp.Expr, k: int) -> sp.Expr:
    """ψ̂ₖ in the model whose ψ is this sum of exponentials."""
    terms = (term.as_independent(X, as_Add=False) for term in sp.Add.make_args(psi))
    transform = sp.Add(*(weight / (S - decay.exp / X) for weight, decay in terms))
    return rational_moment_transform(drift / (1 / S - transform), k)


def _tijms(model: RuinModel, k: int) -> sp.Expr:
    named, decays = tijms(model)
    drift = tidy(model._frequency * model.loading * model.claims.measure.moment(1))
    psi, shown = unnamed(named), None
    if named.is_Add and k <= HIGHEST_NAMED_MOMENT:
        inverse = RationalInverse(_tijms_transform(named, part("d", drift), k), True)
        shown = inverse(X) / named
        if parameters(psi) and radicals(psi):
            # Exact algebra on the radicals would take minutes, and on their names it takes none.
            return provided(part("", inverse.formula(X, None) / named, shown), decays)
    transform = laplace(psi, model.claims.measure.scale)
    assert transform is not None
    kernel = repeated_residues(rational_moment_transform(drift / (1 / S - transform), k))
    assert kernel is not None
    return provided(part("", _conditional(kernel(X), psi), shown), decays)


def _de_vylder(model: RuinModel, k: int) -> sp.Expr:
    claims, intensity, premium = matched(model, 1)
    kappa = LaplaceExponent(claims.measure, intensity, premium, premium / (intensity * claims.mean) - 1)
    tree = _conditional(TimeMoment(lundberg(kappa), k).solution.tree, UltimateRuin(kappa).solution.tree)
    return given_moment(model, 3, tree)


def _diffusion(model: RuinModel, k: int) -> sp.Expr:
    variance = model._frequency * model.claims.measure.needed_moment(2, "The diffusion approximation")
    drift = model._frequency * model.loading * model.claims.measure.moment(1)
    mean, shape = sp.Dummy(positive=True), sp.Dummy(positive=True)
    moment = sp.expand(InverseGaussian(mean=mean, shape=shape).measure.moment(k))
    return given_moment(model, 2, moment.xreplace({mean: X / drift, shape: X**2 / variance}))


APPROXIMATIONS = Approximations(Rule("tijms", _tijms), Rule("de_vylder", _de_vylder), Rule("diffusion", _diffusion))


def ruin_time_moment(model: RuinModel, k: int, approximation: str | None, method: str) -> Curve:
    """E[Tᵏ | T < ∞] as a curve of the capital."""
    k = whole(k, "k")
    within("the order k", k, MAX_TIME_MOMENT)
    named = read_method(method)
    if approximation is None:
        tree, described = _exact(model._exponent, k, method) if k else (sp.S.One, "")
    else:
        rule = APPROXIMATIONS.find(approximation)
        if named not in (None, "exact"):
            raise NotApplicable(f"The {approximation} approximation is a formula; leave out method={method!r}.")
        model._require_profit(f"{approximation} approximation")
        tree, described = rule.function(model, k) if k else sp.S.One, rule.method
    scale = model.claims.measure.scale if model._certain_ruin or parameters(model) else model._loss_scale
    curve = capital_curve(tree, scale, f"time_moment_{k}", below=0 if k else 1, far=None, trend=0, method=described)
    return model._given_profit(curve) if k else curve
