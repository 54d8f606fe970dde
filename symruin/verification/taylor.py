"""Taylor series of a tree at a ball, and the sign that they show on an interval."""

import operator
from collections.abc import Callable
from functools import lru_cache, partial, reduce
from typing import TypeAlias

import sympy as sp
from flint import arb, arb_series, ctx, fmpq

from symruin.core.balls import constant_ball, value_at
from symruin.core.nodes import Applied, X, formula
from symruin.core.precision import ball, real, working_precision
from symruin.core.program import Step, program
from symruin.core.special import BetaHead, GammaHead, GammaTail, ScaledExpint
from symruin.equations.modelled import Modelled
from symruin.verification.budget import NoProof

_ORDER = 10

#: What a node stands for: a series, or a ball if it is a constant.
Value: TypeAlias = arb_series | arb


class _Singular(ArithmeticError):
    """The function may not be analytic on the ball."""


def _positive(z: arb_series) -> arb_series:
    if not z[0] > 0:
        raise _Singular
    return z


def _nonzero(z: arb_series) -> arb_series:
    if z[0].contains(0):
        raise _Singular
    return z


def _upper_gamma(a: arb, z: arb_series) -> arb_series:
    return arb_series.gamma_upper(a, _positive(z))


def _scaled_expint(n: arb, z: arb_series) -> arb_series:
    return _upper_gamma(1 - n, z) * (z + z.log() * (n - 1)).exp()


def _beta_head(a: arb, b: arb, z: arb_series) -> arb_series:
    _positive(1 - z)
    return arb_series.beta_lower(a, b, _positive(z), regularized=1)


def _through(kernel: Modelled, z: arb_series) -> arb_series:
    value, *slopes = kernel.coefficients(z[0], ctx.cap)
    return arb_series([0, *slopes])(arb_series([0, *z.coeffs()[1:]])) + value


_SAME_NAME = ("exp", "sin", "cos", "atan", "erf", "erfc", "gamma")
#: Functions of their last argument. Any others must be numbers.
_FUNCTIONS: dict[type, Callable[..., arb_series]] = {
    **{getattr(sp, name): operator.methodcaller(name) for name in _SAME_NAME},
    sp.log: lambda z: _positive(z).log(),
    sp.loggamma: lambda z: _positive(z).lgamma(),
    sp.Ei: lambda z: _nonzero(z).ei(),
    sp.uppergamma: _upper_gamma,
    sp.lowergamma: lambda a, z: arb_series.gamma_lower(a, _positive(z)),
    sp.expint: lambda n, z: _scaled_expint(n, z) * (-z).exp(),
    GammaTail: lambda a, z: arb_series.gamma_upper(a, _positive(z), regularized=1),
    GammaHead: lambda a, z: arb_series.gamma_lower(a, _positive(z), regularized=1),
    BetaHead: _beta_head,
    ScaledExpint: _scaled_expint,
}


def _operation(node: sp.Expr) -> Step[Value]:
    if not node.has(X):
        return lambda: ball(real(constant_ball(node))), ()
    if node.is_Add or node.is_Mul:
        operation = operator.add if node.is_Add else operator.mul
        return lambda *values: reduce(operation, values), node.args
    if node.is_Pow and node.exp.is_Integer:
        return lambda z: (z if node.exp.p > 0 else _nonzero(z).inv()) ** abs(node.exp.p), (node.base,)
    if node.is_Pow:
        return lambda z, p: (_positive(z + arb_series([])).log() * p).exp(), node.args
    if isinstance(node, Applied) and isinstance(node.args[0], Modelled):
        return partial(_through, node.args[0]), node.args[1:]
    finite_sum = isinstance(node, GammaTail | GammaHead) and node.args[0].is_Integer and node.args[0] <= 200
    if (finite_sum or isinstance(node, Applied)) and (body := formula(node)) != node:
        return lambda z: z, (body,)
    if type(node) in _FUNCTIONS and not any(part.has(X) for part in node.args[:-1]):
        return _FUNCTIONS[type(node)], node.args
    raise NoProof


def _rule(node: sp.Expr) -> Step[Value]:
    operation, operands = _operation(node)

    def finite(*values: Value) -> Value:
        # FLINT takes 0 times an undefined series for 0, so each step is looked at.
        result = operation(*values)
        if not (result if isinstance(result, arb) else result[0]).is_finite():
            raise _Singular
        return result

    return finite, operands


_compiled = lru_cache(maxsize=256)(program)


def coefficients(tree: sp.Expr, x: arb, count: int) -> list[arb]:
    """The first Taylor coefficients at every point of the ball `x`; indeterminate near a singularity."""
    try:
        with working_precision(terms=count + 1):
            series = _compiled(tree, _rule)(arb_series([x, 1])) + arb_series([])
    except _Singular:
        return [arb.nan()] * count
    return [series[k] for k in range(count)]


def positive_on(tree: sp.Expr, low: fmpq, high: fmpq) -> bool:
    """Whether `tree` is seen to be positive on [low, high]: as it is, by monotony, or by Taylor's theorem."""
    wide = coefficients(tree, arb(low).union(arb(high)), _ORDER + 1)
    if wide[0] > 0 or not wide[0].is_finite():
        return bool(wide[0] > 0)
    if wide[1] > 0 or wide[1] < 0:
        return bool(value_at(tree, low if wide[1] > 0 else high) > 0)
    centre, *rest = coefficients(tree, arb((low + high) / 2), _ORDER)
    radius = arb((high - low) / 2)
    return bool(centre > sum((abs(c) * radius**k for k, c in enumerate([*rest, wide[-1]], 1)), arb(0)))
