"""The defective renewal equation m = φ·(m * dF) + v, whose transform is v̂/(1 − φf̂)."""

from dataclasses import replace
from functools import partial

import sympy as sp

from symruin.core.approximations import Approximations, Rule
from symruin.core.constants import sign
from symruin.core.curve import Curve, curve_of, revised, spec
from symruin.core.curve_spec import Guard
from symruin.core.errors import InvalidParameter, NotApplicable
from symruin.core.exact import Number, exact, probability
from symruin.core.named import part, unnamed
from symruin.core.nodes import S, X, at, is_closed, leaves, parameters
from symruin.core.plan import Plan
from symruin.core.precision import working_precision
from symruin.core.recipes import call_function
from symruin.core.special import branches
from symruin.engines.algebra.abbreviations import abbreviated, value_of, vanishes
from symruin.engines.integrals import laplace
from symruin.engines.laplace.steady_waves import as_waves
from symruin.engines.measure import Measure
from symruin.engines.tail_rates import growth_rate, mgf_root, power_order
from symruin.equations.planner import solve
from symruin.equations.renewal import Forcing, RenewalEquation
from symruin.laws.base import Law, as_law

#: The variable of a forcing that is given as an expression is the first of these that it holds.
_LETTERS = "xuty"
#: A solution as a tree; and its transform and its plan, where it has them.
_Solved = tuple[sp.Expr, sp.Expr | None, Plan | None]


def _read_forcing(forcing: Curve | sp.Expr, law: Measure, defect: sp.Expr) -> Forcing:
    """The forcing as a tree, its transform if it has one, and that transform's abscissa."""
    known = None
    if isinstance(forcing, Curve):
        given = spec(forcing)
        ends = [guard for guard in given.guards if guard.relation[0] == ">"]
        if given.domain[0].is_positive or any(isinstance(end.value, str) for end in ends):
            raise InvalidParameter(f"forcing={forcing!r} is not defined on all of [0, oo); give one that is.")
        tree = branches(*((end.value, end.condition()) for end in ends if end.point.is_finite), (given.tree, True))
        if given.transform is not None and not is_closed(tree):
            known = at(spec(forcing.transform).tree, S)
    else:
        body = exact(forcing, "forcing")
        free = {symbol.name for symbol in body.free_symbols} - {symbol.name for symbol in parameters((law, defect))}
        letter = next((name for name in _LETTERS if name in free), None)
        tree = body.xreplace({symbol: X for symbol in body.free_symbols if symbol.name == letter})
    if tree.is_infinite:
        raise InvalidParameter(f"forcing={forcing!r} is infinite; give a finite one.")
    factor, shape = tree.as_independent(X, as_Add=False)
    own_factor, own_shape = law.sf.as_independent(X, as_Add=False)
    if shape == own_shape and law.transform is not None:
        return Forcing(tree, factor / own_factor * (1 - law.transform) / S, -law.mgf_end)
    if known is not None or parameters((tree, law.scale)) or not is_closed(tree):
        return Forcing(tree, known or laplace(tree, law.scale), sp.S.Zero)
    if not power_order(tree, law.scale, -1) < 1 - 1e-9:
        raise InvalidParameter(
            f"forcing={forcing} is not integrable near 0, so there is no solution; give one that is."
        )
    rate, tree = growth_rate(tree, law.scale), as_waves(tree)
    transform = None if rate is sp.oo else laplace(tree, law.scale)
    # No quadrature reaches the end of an oscillation that does not die out exponentially.
    endless = any(wave.has(X) for wave in tree.atoms(sp.sin, sp.cos)) and not rate.is_extended_negative
    return Forcing(tree, None if endless and transform is not None and not is_closed(transform) else transform, rate)


def two_exponentials(start: sp.Expr, area: sp.Expr, constant: sp.Expr, rate: sp.Expr) -> tuple[sp.Expr, sp.Basic]:
    """Tijms' form: constant·e^(−rate·X), plus the exponential that makes the value at 0 and the integral right.

    It comes with the condition on symbols for that to decay. Where the rate is in radicals the form is exact.
    """
    rest = abbreviated("D", start - constant)
    if vanishes(rest):
        return constant * sp.exp(-rate * X), sp.true
    missing = area - constant / rate
    if vanishes(value_of(missing)) or sign(unnamed(second := abbreviated("nu", rest / missing))) == -1:
        raise NotApplicable("Tijms' approximation needs its second exponential to decay, and here it does not.")
    decays = sp.Gt(second, 0, evaluate=False) if parameters(list(leaves(rate))) else sp.true
    return constant * sp.exp(-rate * X) + rest * sp.exp(-second * X), decays


def _decay(law: Measure, defect: sp.Expr, name: str) -> tuple[sp.Expr, sp.Expr]:
    """κ, which solves φM(κ) = 1, and φM′(κ)."""
    rate = part("kappa", mgf_root(law, 1 / defect - 1, "kappa", f"{name} approximation for {law!r}"))
    return rate, abbreviated("", -defect * at(law.known_transform.diff(S), -rate))


def _asymptotic(law: Measure, defect: sp.Expr, given: Curve | sp.Expr, method: str) -> _Solved:
    _, forcing, abscissa = _read_forcing(given, law, defect)
    rate, slope = _decay(law, defect, "asymptotic")
    undecided = parameters((law, defect, forcing))
    if forcing is None or not (undecided or abscissa is -sp.oo or sign(abscissa + unnamed(rate)) == -1):
        raise NotApplicable(
            "The asymptotic approximation needs a forcing with a known transform that falls faster than "
            "exp(-kappa*x), where kappa is the law's own rate, and this one does not; use the solution itself."
        )
    return abbreviated("C", at(forcing, -rate) / slope) * sp.exp(-rate * X), None, None


def _tijms_tail(law: Measure, defect: sp.Expr) -> sp.Expr:
    """The transform of Tijms' approximation to the compound geometric tail."""
    rate, slope = _decay(law, defect, "tijms")
    start = defect * (1 - law.mass_at_zero) / (1 - defect * law.mass_at_zero)
    area = defect * law.moment(1) / (1 - defect)
    tail, _ = two_exponentials(start, area, value_of((1 - defect) / (rate * slope)), rate)
    return laplace(unnamed(tail), law.scale)


def _solution(law: Measure, defect: sp.Expr, given: Curve | sp.Expr, method: str, *, by_tijms: bool = False) -> _Solved:
    equation = RenewalEquation(law, defect, _read_forcing(given, law, defect))
    if by_tijms and not equation.is_trivial:
        equation = replace(equation, geometric_tail=_tijms_tail(law, defect))
    tree, plan = solve(equation, method)
    return tree, equation.transform and equation.transform.expr, plan


_APPROXIMATIONS = Approximations(
    Rule("tijms", partial(_solution, by_tijms=True)), Rule("asymptotic", _asymptotic, is_limit=True)
)


def solve_renewal(
    law: Law, *, defect: Number, forcing: Curve | Number, approximation: str | None = None, method: str = "auto"
) -> Curve:
    """The solution of m(x) = φ ∫₀ˣ m(x − y) dF(y) + v(x), for F the `law` and 0 < φ = `defect` < 1.

    `forcing` is v: a Curve, or an expression or its text in x. The result is a formula where the transforms of
    F and v are rational. `method` is "auto", "exact", "inversion" or "lattice".

    Both approximations need a κ > 0 with φM(κ) = 1. "tijms" puts two exponentials in place of the compound
    geometric tail. "asymptotic" is e^(−κx) ∫ e^(κy) v(y) dy/(φM′(κ)): the limit as x → ∞, if that integral is
    finite and F is not confined to the multiples of one number.

    >>> import symruin as sr
    >>> sr.solve_renewal(sr.Exponential(rate=1), defect=0.5, forcing="exp(-2*x)").expr
    2*exp(-2*x)/3 + exp(-x/2)/3
    """
    law, defect = as_law(law, "law"), probability(defect, "defect")
    forcing = forcing if isinstance(forcing, Curve) else exact(forcing, "forcing")
    rule = None if approximation is None else _APPROXIMATIONS.find(approximation)
    with working_precision():
        tree, transform, plan = (rule.function if rule else _solution)(law.measure, defect, forcing, method)

    def transformed() -> Curve:
        return curve_of(at(transform, X), "L[m]", "s", (Guard("<=", 0, "must be positive"),))

    guards, scale = (Guard("<", 0, "must be zero or more"),), law.measure.scale / (1 - defect)
    curve = curve_of(tree, "m", guards=guards, scale=scale, transform=None if transform is None else transformed)
    options = {"defect": defect, "forcing": forcing, "approximation": approximation, "method": method}
    recipe = call_function, (solve_renewal, (law,), options)
    return revised(curve, method=rule.method if rule else "", plan=plan, recipe=recipe)
