"""The compile layer, for the arithmetic of edges: a tree in `S` as a function of a `Segment` or of a `Far`."""

import math
import operator
from functools import lru_cache, reduce

import sympy as sp
from flint import acb, arb, ctx, fmpq

from symruin.core.balls import constant_ball
from symruin.core.expint import scaled_expint
from symruin.core.nodes import Applied, Constant, S, proof_width
from symruin.core.precision import Ball, ball
from symruin.core.program import Step, program
from symruin.core.special import AtZero, ScaledExpint
from symruin.engines.laplace.edge_arithmetic import Analytic, Asymptote, Enclosed, Extent, Unbounded
from symruin.engines.laplace.sampled import Sampled, guards, is_sampled


class _PowerTail(Analytic):
    """g(z) = e^z Eₙ(z) for n > 0, which is E 1/(z + T) for a gamma variable T of shape n.

    The path of T is turned toward z, and |z + T| ≥ (|z| + |T|) cos(a/2) for the angle a that is left between them.
    """

    def __init__(self, n: Ball) -> None:
        self.n, self.turn = n, min(1, 1.2 / math.sqrt(float(n)))
        # E (r + T)⁻³ ≤ moment · r^(order − 3), by E T⁻³, or as the density of T is at most t^(order − 1)/Γ(n).
        if ball(n) > 3.25:
            self.order, self.moment = arb(3), 1 / ball((n - 1) * (n - 2) * (n - 3))
        else:
            self.order = ball(n).min(arb(2.75))
            self.moment = self.order.gamma() * (3 - self.order).gamma() / (2 * ball(n).gamma())

    def domain(self) -> tuple[Ball, float]:
        return 0, math.pi

    def _factors(self, extent: Extent) -> tuple[arb, arb]:
        turn = min(self.turn, extent.angle)
        return arb(turn).cos(), ((arb(extent.angle) - turn) / 2).cos()

    def jet(self, centre: acb, radius: arb, extent: Extent) -> tuple[acb, acb, arb]:
        value, (turned, closing), least = scaled_expint(self.n, centre), self._factors(extent), extent.least
        mean = (self.moment * least**self.order).min(arb(1)) / least**3
        return value, ((centre + self.n - 1) * value - 1) / centre, 2 * mean / (closing**3 * turned**self.n)

    def asymptote(self, extent: Extent) -> Asymptote:
        """From z·gₙ = 1 − n·gₙ₊₁."""
        turned, closing = self._factors(extent)
        rest = self.n / (extent.least * closing * turned ** (self.n + 1))
        if rest < 1:
            return Asymptote(fmpq(-1), acb(1), rest)
        return Asymptote(fmpq(-1), acb(0), 1 / (closing * turned**self.n))


def _through_power_tail(n: Ball, z: Enclosed) -> Enclosed:
    return z.through(_power_tail(n)) if n > 0 else (1 - n * _through_power_tail(n + 1, z)) / z


def _power_tail(n: Ball) -> _PowerTail:
    return _of_rational(n) if isinstance(n, fmpq) else _PowerTail(n)


_of_rational = lru_cache(maxsize=32)(_PowerTail)


@lru_cache(maxsize=1024)
def _constant(number: sp.Expr, *settings: object) -> Ball:
    """Each segment of an edge asks for it again, and it may be an integral."""
    return constant_ball(number)


def _known_rule(node: sp.Basic) -> Step[Ball]:
    if not node.has(S):
        return lambda: _constant(node, ctx.prec, proof_width.get()), ()
    if node.is_Add or node.is_Mul:
        operation = operator.add if node.is_Add else operator.mul
        return lambda *values: reduce(operation, values), node.args
    if node.is_Pow:
        return (_itself, (sp.exp(node.exp * sp.log(node.base)),)) if node.exp.has(S) else (operator.pow, node.args)
    if isinstance(node, sp.exp | sp.log):
        return operator.methodcaller(type(node).__name__), node.args
    if isinstance(node, ScaledExpint) and not node.args[0].has(S):
        return _through_power_tail, node.args
    if isinstance(node, AtZero):
        return _itself, node.args[2:]
    if isinstance(node, Applied) and isinstance(function := node.args[0].bounds, Analytic):
        return operator.methodcaller("through", function), node.args[1:]
    if isinstance(node, Applied) and callable(node.args[0].bounds):
        return node.args[0].bounds, node.args[1:]
    if isinstance(node, sp.sin | sp.cos | sp.tan | sp.atan | sp.atanh | sp.asinh | sp.acosh):
        return _itself, (node.rewrite(sp.log if hasattr(node, "_eval_rewrite_as_log") else sp.exp, deep=False),)
    if isinstance(node, Applied) and (same := node.args[0].unfolded(node.args[1])) is not None:
        return _itself, (same,)
    name = node.args[0].name if isinstance(node, Applied) else type(node).__name__
    raise Unbounded(f"no bound is known for its part '{name}' off the real axis")


def _itself(value: Ball) -> Ball:
    return value


class EdgeProgram:
    """A tree as a function of an enclosure of s. A tree without `S` gives a ball."""

    def __init__(self, tree: sp.Expr) -> None:
        #: Whether all the bounds are theorems; and whether the tree has values wherever it has bounds.
        self.proven = self.has_values = True
        self._run = program(tree, self._rule)

    def __call__(self, s: Enclosed) -> Ball:
        return self._run(s)

    def _rule(self, node: sp.Basic) -> Step[Ball]:
        factors = sp.Mul.make_args(node)
        if isinstance(node, Applied) and node.has(S) and isinstance(bounds := node.args[0].bounds, Analytic):
            self.has_values &= bounds.has_values
            self.proven &= bounds.has_values
        if not (special := list(filter(is_sampled, factors))):
            return _known_rule(node)
        # The factors of a ratio of gamma functions, or of e^z erfc(√z), are tame only together.
        wild, tame = sp.sift(factors, lambda factor: factor in special or factor.has(sp.exp), binary=True)
        self.proven, function = False, Sampled(sp.Mul(*wild, evaluate=False))
        operands = S, *tame, *(guard for factor in special for guard in guards(factor))
        return lambda s, *values: reduce(operator.mul, values[: len(tame)], s.through(function)), operands


compile_edges = lru_cache(maxsize=256)(EdgeProgram)


def size_of(value: Enclosed | Ball) -> arb:
    """A bound on the modulus of what a compiled tree gives."""
    return value.size() if isinstance(value, Enclosed) else ball(value).abs_upper()


def is_real(tree: sp.Expr) -> bool:
    """Whether each part of a tree is real where `S` is."""
    return not tree.has(sp.I, sp.sin, sp.cos, sp.tan, sp.atan) and all(
        constant.is_real for constant in tree.atoms(Constant)
    )


def _over_powers(node: sp.Expr) -> tuple[sp.Expr, int]:
    """(top, k) such that node = top/S^k."""

    def times(tree: sp.Expr, k: int) -> sp.Expr:
        return sp.Mul(tree, sp.Pow(S, k, evaluate=k == 1), evaluate=False) if k else tree

    if node == S:
        return sp.S.One, -1
    if node.is_Pow and node.exp.is_Integer and node.has(S):
        top, k = _over_powers(node.base)
        return top if top == 1 else sp.Pow(top, node.exp, evaluate=False), k * int(node.exp)
    if not ((node.is_Add or node.is_Mul) and node.has(S)):
        return node, 0
    tops, powers = zip(*map(_over_powers, node.args))
    if node.is_Mul:
        return sp.Mul(*(top for top in tops if top != 1), evaluate=False), sum(powers)
    return sp.Add(*(times(top, max(powers) - k) for top, k in zip(tops, powers)), evaluate=False), max(powers)


@lru_cache(maxsize=256)
def cleared(tree: sp.Expr) -> sp.Expr:
    """An equal tree whose sums hold no negative power of S.

    Near 0, the enclosure of (1 − f̂)/s is loose by a share of its size, and that of μs − 1 + f̂ only by one of s².
    """
    top, k = _over_powers(tree)
    return sp.Mul(top, sp.Pow(S, -k, evaluate=False), evaluate=False) if k else top
