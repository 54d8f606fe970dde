"""A formula as a function of u = log x, with bounds on it in boxes of the complex plane and at the ends of its range.

A bound is given only where no step of the formula meets a pole or a branch cut, so it also shows the formula analytic.
"""

import operator
from collections.abc import Callable
from functools import lru_cache, partial, reduce
from typing import TypeAlias

import numpy as np
import sympy as sp
from flint import acb, arb, ctx, fmpq

from symruin.core.balls import compile_balls, constant_ball, is_proven
from symruin.core.nodes import X, at, parameters
from symruin.core.precision import Ball, log_size, to_rational, working_precision
from symruin.core.program import Step, program
from symruin.core.special import BetaHead, GammaHead, GammaTail
from symruin.engines.quadrature.ends import End, NoProof, ball_power, off_cut

#: The precision of bounds.
BOUND_BITS = 64

Enclosure: TypeAlias = acb | End


def around_zero(log_radius: float) -> acb:
    """A ball that holds the disc of this radius about 0."""
    part = arb(0, arb(log_radius).exp())
    return acb(part, part)


@lru_cache(maxsize=1024)
def _constant(number: sp.Expr, bits: int) -> acb:
    return acb(constant_ball(number))


def _exact(number: sp.Expr) -> sp.Expr:
    """An exponent, as a plain rational if it is one."""
    value = constant_ball(number)
    return to_rational(value) if isinstance(value, fmpq) else number


def _power(a: sp.Expr, z: Enclosure) -> Enclosure:
    return z.power(a) if isinstance(z, End) else ball_power(z, a)


def _exp(a: sp.Expr, z: Enclosure) -> Enclosure:
    return z.exp(a) if isinstance(z, End) else (z * _constant(a, ctx.prec)).exp()


def _log(z: Enclosure) -> Enclosure:
    return z.log() if isinstance(z, End) else off_cut(z).log()


def _by_slope(function: sp.Expr, z: Enclosure) -> Enclosure:
    """A special function of `X` by the mean value theorem. Its derivative has the same cuts, and is elementary."""
    if isinstance(z, End):
        return _special_end(function, z)
    middle = z.mid()
    return _enclosing(_slope(function))(z) * (z - middle) + compile_balls(function)(middle)


@lru_cache(maxsize=64)
def _slope(function: sp.Expr) -> sp.Expr:
    return function.diff(X)


def _special_end(function: sp.Expr, z: End) -> End:
    shapes = [_exact(shape) for shape in function.args[:-1]]
    if isinstance(function, BetaHead):
        return z.beta_share(*shapes)
    if isinstance(function, GammaTail | GammaHead):
        return z.gamma_share(*shapes, upper=isinstance(function, GammaTail))
    if z.grows():
        return z.erfc() if isinstance(function, sp.erfc) else z.erfc() * -1 + 1
    middle = z.hull().mid()
    return (z + -middle) * _enclosing(_slope(function))(z.hull()) + compile_balls(function)(middle)


def _in_known_terms(node: sp.Expr) -> sp.Expr:
    z = node.args[-1] if node.args else node
    if node.is_Pow:
        return sp.exp(node.exp * sp.log(node.base), evaluate=False)
    if isinstance(node, sp.sinh | sp.cosh | sp.tanh | sp.sin | sp.cos):
        return node.func(X).rewrite(sp.exp).xreplace({X: z})
    if isinstance(node, sp.atan):
        return sp.I / 2 * (sp.log(1 - sp.I * z) - sp.log(1 + sp.I * z))
    if isinstance(node, sp.uppergamma | sp.lowergamma) and node.args[0].is_positive:
        return sp.gamma(node.args[0]) * (GammaTail if isinstance(node, sp.uppergamma) else GammaHead)(*node.args)
    raise NoProof


def _rule(node: sp.Basic) -> Step[Enclosure]:
    if not node.has(X):
        return lambda: _constant(node, ctx.prec), ()
    if node.is_Add or node.is_Mul:
        operation = operator.add if node.is_Add else operator.mul
        fixed, varying = ([part for part in node.args if part.has(X) == side] for side in (False, True))
        parts = [*varying, node.func(*fixed, evaluate=False)] if fixed else varying
        return lambda *values: reduce(operation, values), parts
    if node.is_Pow and not node.exp.has(X):
        return partial(_power, _exact(node.exp)), (node.base,)
    if isinstance(node, sp.exp):
        factor, rest = node.exp.as_independent(X, as_Add=False)
        return (
            (partial(_exp, _exact(factor)), (X,))
            if rest == X and factor.is_real
            else (partial(_exp, sp.S.One), node.args)
        )
    if isinstance(node, sp.log):
        return _log, node.args
    special = isinstance(node, sp.erf | sp.erfc | GammaTail | GammaHead | BetaHead)
    if special and not any(shape.has(X) for shape in node.args[:-1]):
        return partial(_by_slope, node.func(*node.args[:-1], X)), node.args[-1:]
    return lambda value: value, (_in_known_terms(node),)


@lru_cache(maxsize=256)
def _enclosing(tree: sp.Expr) -> Callable[[Enclosure], Enclosure]:
    return program(tree, _rule)


def _in_logarithm(tree: sp.Expr) -> sp.Expr:
    """`tree` at x = e^u, written so that powers and logarithms of x have no cut."""

    def opened(node: sp.Expr) -> sp.Expr:
        factor, rest = node.args[0].as_independent(X, as_Add=False)
        if not (isinstance(rest, sp.exp) and rest.exp.is_real and factor.is_positive):
            return node
        return factor**node.exp * sp.exp(node.exp * rest.exp) if node.is_Pow else sp.log(factor) + rest.exp

    return at(tree, sp.exp(X)).replace(lambda node: node.is_Pow or isinstance(node, sp.log), opened)


def _without_growth(tree: sp.Expr) -> sp.Expr:
    """`tree` with e^(kx) taken out of each sum under a power or a logarithm. Off the axis it would wind about 0."""

    def rate(term: sp.Expr) -> sp.Expr:
        slopes = (factor.exp.diff(X) for factor in sp.Mul.make_args(term) if isinstance(factor, sp.exp))
        return sp.Add(*(slope for slope in slopes if slope.is_number))

    def opened(node: sp.Expr) -> sp.Expr:
        terms = node.args[0].args
        if not (k := max(map(rate, terms), key=float)).is_positive:
            return node
        rest = sp.Add(*(term * sp.exp(-k * X) for term in terms))
        return rest**node.exp * sp.exp(node.exp * k * X) if node.is_Pow else sp.log(rest) + k * X

    tree = tree.replace(lambda node: isinstance(node, sp.cosh), lambda node: node.rewrite(sp.exp, deep=False))
    return tree.replace(lambda node: (node.is_Pow or isinstance(node, sp.log)) and node.args[0].is_Add, opened)


def without_rate(body: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """(k, e^(−kx)·body), if the body is like e^(kx) far out and its formula shows that; or else (0, body).

    Near s = k the two exponents of a transform's integrand all but cancel, which balls could not show.
    """

    def parted(term: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        factors = sp.Mul.make_args(term)
        exponent = sp.Add(*(factor.exp for factor in factors if isinstance(factor, sp.exp)))
        if exponent.has(X) and exponent.is_rational_function(X) and not exponent.is_polynomial(X):
            exponent = sp.apart(exponent, X)
        return sp.expand(exponent), sp.Mul(*(factor for factor in factors if not isinstance(factor, sp.exp)))

    if not body.has(sp.exp, sp.cosh):
        return sp.S.Zero, body
    terms = [parted(term) for term in sp.Add.make_args(_without_growth(body))]
    rates = [exponent.coeff(X) for exponent, _ in terms]
    if not all(rate.is_number for rate in rates) or (k := max(rates, key=float)) == 0:
        return sp.S.Zero, body
    rest = sp.Add(*(sp.exp(exponent - k * X) * others for exponent, others in terms))
    far = integrand_of(rest).end(1, acb(0), 64.0).terms
    is_flat = far and (not far[0].exponent or far[0].exponent[0].order < (1, 0))
    return (k, rest) if is_flat else (sp.S.Zero, body)


class Integrand:
    """g(u) = x·body(x) at x = e^u, which has the body's integral. Raises `NoProof` if it can have no bounds."""

    def __init__(self, body: sp.Expr) -> None:
        self.tree = _in_logarithm(X * (_without_growth(body) if body.has(sp.exp, sp.cosh) else body))
        if not self.tree.has(X):
            self.tree = sp.Add(self.tree, sp.Mul(0, X, evaluate=False), evaluate=False)
        self._has_sum = any(part.has(sp.exp) for part in self.tree.atoms(sp.Add))
        with working_precision(BOUND_BITS):
            self._enclose = _enclosing(self.tree)

    def log_bound(self, box: acb) -> float:
        """A bound on log |g| in a box where g is analytic; ∞ if that is not shown."""
        # Near 0, a sum such as 1 + x holds x only in its later bits.
        more = min(max(-1.5 * float(box.real), 0), 2048) if self._has_sum else 0
        try:
            if more < 16:
                return log_size(self._enclose(box))
            with working_precision(BOUND_BITS * (2 + int(more) // BOUND_BITS)):
                return log_size(self._enclose(box))
        except NoProof:
            return np.inf

    def end(self, side: int, offset: acb, start: float) -> End:
        """g(side·t + offset), for t ≥ start."""
        found = self._enclose(End.variable(side, offset, start))
        assert isinstance(found, End)
        return found

    def values(self, points: Ball) -> Ball:
        """g at an array of exact points. Beside a singular end, as in log(1 + x)^a, that takes more bits."""
        function, bits = compile_balls(self.tree), ctx.prec
        found, loose = function(points), np.arange(len(points))
        for factor in (2, 4, 16, 64):
            loose = loose[[value.rel_accuracy_bits() < bits - 16 for value in found[loose]]]
            if not len(loose):
                break
            with working_precision(bits * factor):
                found[loose] = function(points[loose])
        return found


integrand_of = lru_cache(maxsize=256)(Integrand)


def can_be_bounded(body: sp.Expr) -> bool:
    """Whether a formula of numbers is made of functions whose bounds are known."""
    try:
        return not parameters(body) and is_proven(body) and bool(integrand_of(body))
    except NoProof:
        return False
