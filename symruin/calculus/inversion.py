"""The function that has a Laplace transform of the user's own."""

from typing import NoReturn

import sympy as sp

from symruin.calculus.transforms import is_of_function
from symruin.core.constants import inert
from symruin.core.curve import Curve, curve_of, revised
from symruin.core.curve_spec import Guard
from symruin.core.errors import InvalidParameter, NotApplicable
from symruin.core.exact import Number, exact
from symruin.core.nodes import S, X, at, parameters
from symruin.core.precision import working_precision
from symruin.core.recipes import same_as
from symruin.core.special import AtZero, branches, composed
from symruin.engines.algebra.exppoly import rational_inverse
from symruin.engines.laplace.abscissa import Abscissa
from symruin.engines.laplace.delays import Delay, Delayed
from symruin.engines.laplace.known_terms import in_known_terms
from symruin.engines.laplace.transform import Transform
from symruin.equations.inverse_transform import inverse_of


def _refuse(expr: sp.Expr, fault: str) -> NoReturn:
    raise InvalidParameter(f"{expr} is not the Laplace transform of a function on [0, oo): {fault}.")


def _from_table(term: sp.Expr) -> sp.Expr | None:
    """The inverse of a multiple of (s + a)^(−n), or of e^(−a√s) over 1, √s or s."""
    factor, rest = term.as_independent(S, as_Add=False)
    base, power = rest.as_base_exp()
    if power.is_negative and base.is_polynomial(S) and (slope := base.diff(S)).is_positive and not slope.has(S):
        return factor * slope**power * X ** (-power - 1) * sp.exp(-at(base, 0) / slope * X) / sp.gamma(-power)
    for decay in (part for part in sp.Mul.make_args(rest) if isinstance(part, sp.exp)):
        if not (a := -decay.exp / sp.sqrt(S)).has(S) and a.is_positive:
            peak = factor * sp.exp(-(a**2) / (4 * X)) / sp.sqrt(sp.pi * X)
            table = {1: a * peak / (2 * X), 1 / sp.sqrt(S): peak, 1 / S: factor * sp.erfc(a / (2 * sp.sqrt(X)))}
            return (found := table.get(rest / decay)) and AtZero(X, 0, found)
    return None


def _inverse(expr: sp.Expr, given: sp.Expr) -> sp.Expr:
    if expr == 0:
        return expr
    exact_form = rational_inverse(expr)
    if exact_form is None and None not in (terms := [_from_table(term) for term in sp.Add.make_args(expr)]):
        return sp.Add(*terms)
    expr = in_known_terms(expr)
    abscissa = Abscissa(expr)
    if exact_form or not parameters(expr):
        if not is_of_function(expr):
            _refuse(given, "it is not seen to fall to 0 as s grows, and a part that does not is an impulse")
        if not exact_form and abscissa.place is None:
            raise NotApplicable(
                f"No half-plane was found in which {given} is analytic and bounded, as a Laplace transform must be."
            )
    return exact_form(X) if exact_form else inverse_of(Transform(expr, abscissa, bounded=False))


def _by_delays(expr: sp.Expr, given: sp.Expr) -> sp.Expr:
    """A polynomial in delays is a sum of shifted inverses."""
    marked = Delayed(expr).marked
    marks = {mark: sp.Dummy() for mark in marked.atoms(Delay)}
    plain = marked.xreplace(marks)
    if not marks or not plain.is_polynomial(*marks.values()):
        return _inverse(expr, given)
    terms: dict[sp.Expr, sp.Expr] = {}
    for powers, factor in sp.Poly(plain, *marks.values(), domain="EX").terms():
        delay = sum(n * mark.args[0] for n, mark in zip(powers, marks))
        terms[delay] = terms.get(delay, 0) + factor
    if early := [delay for delay, factor in terms.items() if delay.is_negative and factor != 0]:
        _refuse(given, f"it grows exponentially, as the transform of a function that starts at {early[0]} does")
    shifted = ((composed(_inverse(factor, given), X - delay), delay) for delay, factor in terms.items())
    return sp.Add(
        *(branches((body, delay == 0 or sp.Ge(X, delay, evaluate=False)), (0, True)) for body, delay in shifted)
    )


@working_precision()
def inverse_laplace(transform: Number) -> Curve:
    """The function f on [0, ∞) for which ∫ e^(−sx) f(x) dx is `transform`, an expression or its text in s.

    Other symbols are parameters. The function may grow, oscillate or jump; at a jump it has the value from the right.
    What is no transform of a function, such as a constant, is refused.

    >>> import symruin as sr
    >>> sr.inverse_laplace("1/(s**2 + 1)").expr
    sin(x)
    >>> sr.inverse_laplace("1/sqrt(s**2 + 1)").evalf(2, digits=20)
    0.22389077914123566805
    """
    given = exact(transform, "transform")
    variables = {symbol: S for symbol in given.free_symbols if symbol.name == "s"}
    if not variables and given != 0:
        _refuse(given, "it does not hold the variable s")
    if given.has(sp.I, sp.Piecewise, sp.Abs, sp.re, sp.im, sp.Min, sp.Max, sp.floor, sp.ceiling):
        raise InvalidParameter(f"transform must be one real and analytic formula in s, not {given}.")
    expr = given.xreplace(variables).replace(lambda node: node.is_Pow, lambda node: node.base ** inert(node.exp))

    def transformed() -> Curve:
        return curve_of(at(expr, X), "L", "s", (Guard("<=", 0, "must be positive"),))

    guards = (Guard("<", 0, "must be zero or more"),)
    curve = curve_of(_by_delays(expr, given), guards=guards, transform=transformed)
    return revised(curve, recipe=(_from_tree, (expr,)))


def _in_s(expr: sp.Expr) -> sp.Expr:
    return expr.xreplace({S: sp.Symbol("s", positive=True)})


@same_as(lambda expr: (inverse_laplace, (_in_s(expr),)))
def _from_tree(expr: sp.Expr) -> Curve:
    """The same for a tree in `S`, which is no parameter."""
    return inverse_laplace(_in_s(expr))
