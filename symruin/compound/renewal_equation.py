"""The defective renewal equation m = φ·(m * dF) + v, whose transform is v̂/(1 − φf̂)."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import sympy as sp

from symruin.compound.forcing import read_forcing
from symruin.core.approximations import Approximations, Rule
from symruin.core.arguments import Guard
from symruin.core.constants import is_zero, sign
from symruin.core.curve import Curve, curve_of, revised
from symruin.core.errors import NotApplicable
from symruin.core.exact import Number, exact, probability
from symruin.core.nodes import S, X, at, parameters
from symruin.core.plan import Plan
from symruin.core.precision import working_precision
from symruin.core.recipes import Recipe, call_function, same_as
from symruin.engines.algebra.ratios import tidy
from symruin.engines.integrals import laplace
from symruin.engines.tail_rates import mgf_root
from symruin.equations.planner import solve
from symruin.equations.renewal import RenewalEquation
from symruin.laws.base import Law, as_law


class Result(NamedTuple):
    """A solution as a tree; and its transform and its plan, where it has them."""

    tree: sp.Expr
    transform: sp.Expr | None = None
    plan: Plan | None = None


def two_exponentials(start: sp.Expr, area: sp.Expr, constant: sp.Expr, rate: sp.Expr) -> sp.Expr:
    """Tijms' form: constant·e^(−rate·X), plus the exponential that makes the value at 0 and the integral right."""
    rest = tidy(start - constant)
    if is_zero(rest):
        return constant * sp.exp(-rate * X)
    missing = tidy(area - constant / rate)
    if is_zero(missing) or sign(second := tidy(rest / missing)) == -1:
        raise NotApplicable("Tijms' approximation needs its second exponential to decay, and here it does not.")
    return constant * sp.exp(-rate * X) + rest * sp.exp(-second * X)


def _decay(law: Law, defect: sp.Expr, name: str) -> tuple[sp.Expr, sp.Expr]:
    """κ, which solves φM(κ) = 1, and φM′(κ)."""
    rate = mgf_root(law.measure, 1 / defect - 1, "kappa", f"{name} approximation for {law!r}")
    return rate, tidy(-defect * at(law.measure.known_transform.diff(S), -rate))


def _asymptotic(law: Law, defect: sp.Expr, given: Curve | sp.Expr, method: str) -> Result:
    _, forcing, abscissa = read_forcing(given, law.measure, parameters((law, defect)))
    rate, slope = _decay(law, defect, "asymptotic")
    undecided = parameters((law, defect, forcing))
    if forcing is None or not (undecided or abscissa is -sp.oo or sign(abscissa + rate) == -1):
        raise NotApplicable(
            "The asymptotic approximation needs a forcing with a known transform that falls faster than "
            "exp(-kappa*x), where kappa is the law's own rate, and this one does not; use the solution itself."
        )
    return Result(tidy(at(forcing, -rate) / slope) * sp.exp(-rate * X))


def _tijms_tail(law: Law, defect: sp.Expr) -> sp.Expr:
    """The transform of Tijms' approximation to the compound geometric tail."""
    rate, slope = _decay(law, defect, "tijms")
    start = defect * (1 - law.measure.mass_at_zero) / (1 - defect * law.measure.mass_at_zero)
    area = defect * law.measure.moment(1) / (1 - defect)
    tail = two_exponentials(start, area, tidy((1 - defect) / (rate * slope)), rate)
    return laplace(tail, law.measure.scale)


def _solution(law: Law, defect: sp.Expr, forcing: Curve | sp.Expr, method: str, *, by_tijms: bool = False) -> Result:
    term = read_forcing(forcing, law.measure, parameters((law, defect)))
    equation = RenewalEquation(law.measure, defect, term)
    if by_tijms and not equation.is_trivial:
        equation = replace(equation, geometric_tail=_tijms_tail(law, defect))
    tree, plan = solve(equation, method)
    return Result(tree, equation.transform and equation.transform.expr, plan)


_APPROXIMATIONS = Approximations(
    Rule("tijms", partial(_solution, by_tijms=True)), Rule("asymptotic", _asymptotic, is_limit=True)
)


def _public_call(law: Law, *options: object) -> Recipe:
    return call_function, (solve_renewal, (law,), dict(zip(("defect", "forcing", "approximation", "method"), options)))


@same_as(_public_call)
def _renewal_curve(law: Law, defect: Number, forcing: Curve | Number, approximation: str | None, method: str) -> Curve:
    law, defect = as_law(law, "law"), probability(defect, "defect")
    forcing = forcing if isinstance(forcing, Curve) else exact(forcing, "forcing")
    rule = None if approximation is None else _APPROXIMATIONS.find(approximation)
    with working_precision():
        tree, transform, plan = (rule.function if rule else _solution)(law, defect, forcing, method)

    def transformed() -> Curve:
        return curve_of(at(transform, X), "L[m]", "s", (Guard("<=", 0, "must be positive"),))

    curve = curve_of(
        tree,
        "m",
        guards=(Guard("<", 0, "must be zero or more"),),
        scale=law.measure.scale / (1 - defect),
        method=rule.method if rule else "",
        transform=None if transform is None else transformed,
    )
    return revised(curve, plan=plan, recipe=(_renewal_curve, (law, defect, forcing, approximation, method)))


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
    return _renewal_curve(law, defect, forcing, approximation, method)
