"""The rules of differentiation for trees, with those of transforms and of implicit functions for their kernels."""

from dataclasses import replace
from functools import cache

import sympy as sp
from sympy.core.function import ArgumentIndexError

from symruin.calculus.transforms import Inverted, held_by, planned
from symruin.core.constants import Folded
from symruin.core.nodes import Applied, Constant, Kernel, Opaque, S, X, substitute
from symruin.core.program import cases
from symruin.core.special import AtZero, branches, composed
from symruin.core.unknown import has_open_derivative
from symruin.engines.algebra.ratios import Ring
from symruin.engines.fallback import WithFallback
from symruin.engines.inverse import Inverse
from symruin.engines.laplace.delays import Delayed
from symruin.engines.laplace.transform import Transform
from symruin.engines.lattice.steps import Stepwise


class NoRule(Exception):
    """A part of the tree has no known derivative."""


def _known(tree: sp.Expr | None) -> sp.Expr:
    if tree is None or has_open_derivative(tree) or tree.has(sp.meijerg, sp.DiracDelta):
        raise NoRule
    return tree


def _cases(node: sp.Expr) -> list[tuple[sp.Expr, sp.Basic]] | None:
    if isinstance(node, sp.Abs | sp.sign) and not node.has(sp.I):
        size = node.args[0] if isinstance(node, sp.Abs) else sp.S.One
        return [(-size, sp.Lt(node.args[0], 0, evaluate=False)), (size, sp.true)]
    if isinstance(node, sp.Min | sp.Max):
        first, rest = node.args[0], node.func(*node.args[1:], evaluate=False)
        return [(first, sp.Rel(first, rest, "<" if isinstance(node, sp.Min) else ">", evaluate=False)), (rest, sp.true)]
    return cases(node)


class Rules:
    """Differentiates trees in `X` or in a parameter, away from their kinks. Calls raise `NoRule`.

    `slopes` gives kernels whose derivatives are known to the caller.
    """

    def __init__(self, symbol: sp.Symbol, slopes: dict[Kernel, Kernel] | None = None) -> None:
        self.symbol, self._slopes, self._done = symbol, slopes or {}, dict[sp.Expr, sp.Expr]()
        #: For each condition met that holds the symbol, the tree that is 0 where it changes.
        self.borders: list[sp.Expr] = []

    def __call__(self, node: sp.Expr) -> sp.Expr:
        if node not in self._done:
            self._done[node] = self._of(node) if self.symbol in node.free_symbols else sp.S.Zero
        return self._done[node]

    def _note(self, *borders: sp.Expr) -> None:
        self.borders += [border for border in borders if self.symbol in border.free_symbols]

    def _of(self, node: sp.Expr) -> sp.Expr:
        if node == self.symbol:
            return sp.S.One
        if node.is_Add:
            return sp.Add(*map(self, node.args))
        if node.is_Mul:
            slopes = enumerate(map(self, node.args))
            return sp.Add(*(sp.Mul(*node.args[:i], slope, *node.args[i + 1 :]) for i, slope in slopes if slope != 0))
        if node.is_Pow:
            base, power = node.args
            own = power * base ** (power - 1) * self(base)
            return own if self(power) == 0 else own + node * sp.log(base) * self(power)
        if isinstance(node, AtZero):
            return self._from_start(*node.args)
        if (pairs := _cases(node)) is not None:
            self._note(*(rel.lhs - rel.rhs for _, test in pairs for rel in test.atoms(sp.Rel)))
            return branches(*((value if value in (sp.nan, sp.oo) else self(value), test) for value, test in pairs))
        if isinstance(node, sp.floor | sp.ceiling):
            self._note(sp.sin(sp.pi * node.args[0], evaluate=False))
            return sp.S.Zero
        if isinstance(node, Applied):
            return self._of_applied(*node.args)
        if type(node) is Folded:
            return Folded(self(node.number), node.part, "") if node.part else self(node.number)
        if isinstance(node, sp.Function) and not isinstance(node, sp.hyper | sp.re | sp.im | sp.arg):
            try:
                slopes = enumerate(map(self, node.args), 1)
                return sp.Add(*(_known(node.fdiff(i)) * slope for i, slope in slopes if slope != 0))
            except ArgumentIndexError:
                raise NoRule from None
        if node.has(Applied) or (isinstance(node, sp.RootSum) and self.symbol != X):
            raise NoRule
        # SymPy takes a leaf for a constant unless it says otherwise.
        return _known((node.diff(self.symbol) or None) if isinstance(node, Constant) else node.diff(self.symbol))

    def _from_start(self, x: sp.Expr, start: sp.Expr, body: sp.Expr) -> sp.Expr:
        if self.symbol not in x.free_symbols:
            return AtZero(x, self(start), self(body))
        plain = isinstance(body, Applied) and body.args[1] == x and self.symbol == X and start.is_finite is not False
        if plain and (transform := held_by(body.args[0])):
            return Inverted(replace(transform, expr=S * transform.expr - start))(x) * self(x)
        return self(body)

    def _of_applied(self, kernel: Kernel, argument: sp.Expr) -> sp.Expr:
        if kernel in self._slopes:
            return self._slopes[kernel](argument) * self(argument)
        if isinstance(kernel, WithFallback):
            return self(composed(kernel.tree, argument))
        if isinstance(kernel, Inverse):
            return self._implicitly(kernel, argument)
        inner = self(argument)
        if inner != 0 and self.symbol != X and not (kernel.analytic or argument.has(S)):
            # The argument may pass a kink of the kernel.
            self._note(argument)
        through = sp.S.Zero if inner == 0 else _slope(kernel, argument) * inner
        return through + (self._in_parameter(kernel, argument) if self.symbol in kernel.free_symbols else 0)

    def _in_parameter(self, kernel: Kernel, argument: sp.Expr) -> sp.Expr:
        if (transform := held_by(kernel)) is not None:
            self._note(*(X - period for period in Delayed(transform.expr).periods))
            return Inverted(replace(transform, expr=self(transform.expr)))(argument)
        if isinstance(kernel, Stepwise) and not kernel.tree.has(Applied):
            return Stepwise(self(kernel.tree), kernel.step, kernel.spikes)(argument)
        return self(_known(kernel.formula(argument, None) if kernel.closed else kernel.unfolded(argument)))

    def _implicitly(self, kernel: Inverse, level: sp.Expr) -> sp.Expr:
        """From tree(y) = level, which holds where the tree is continuous and the level is not reached at once."""
        if not _is_smooth(kernel.tree):
            raise NoRule
        place, own = kernel(level), sp.S.Zero if self.symbol == X else self(kernel.tree)
        slope = (self(level) - composed(own, place)) / composed(Rules(X)(kernel.tree), place)
        if not level.has(X):
            self._note(place - kernel.low)
            return slope
        return branches((self(kernel.low), sp.Le(place, kernel.low, evaluate=False)), (slope, True))


def _is_smooth(tree: sp.Expr) -> bool:
    (rules := Rules(X))(tree)
    kernels = [node.args[0] for node in tree.atoms(Applied) if node.has(X)]
    return not rules.borders and all(
        kernel.analytic or ((transform := held_by(kernel)) and not Delayed(transform.expr).periods)
        for kernel in kernels
    )


def _slope(kernel: Kernel, argument: sp.Expr) -> sp.Expr:
    """The impulse that s·F(s) has at 0 is left out by inversion, so the value there need not be known."""
    if (transform := held_by(kernel)) is not None:
        return Inverted(replace(transform, expr=S * transform.expr))(argument)
    if type(kernel).derivative is Kernel.derivative and kernel.closed:
        return composed(Rules(X)(_known(kernel.formula(X, None))), argument)
    return _known(kernel.derivative(argument))


def with_value(tree: sp.Expr, symbol: sp.Symbol, value: sp.Expr) -> sp.Expr:
    """A tree with a value for a parameter. Its inverses are planned afresh, as other engines may then apply."""

    @cache
    def visit(node: sp.Basic) -> sp.Basic:
        if symbol not in node.free_symbols:
            return node
        if isinstance(node, Applied) and (transform := held_by(node.args[0])):
            expr, floor = visit(transform.expr), transform.floor and visit(transform.floor)
            if expr.has(sp.nan, sp.zoo) and (ring := Ring.of(transform.expr)):
                # A rational transform may be 0/0 at the value only until it is in lowest terms.
                expr = visit(ring.expression(ring.ratio(transform.expr)))
            edge = substitute(transform.term_abscissa, {symbol: value})
            placed = Transform(_defined(expr), visit(transform.abscissa), edge, floor, transform.bounded)
            return Inverted(placed)(visit(node.args[1]))
        if isinstance(node, Inverse):
            parts = (planned(visit(part)) for part in (node.tree, node.low, node.high, node.scale))
            return Inverse(next(parts), node.sign, *parts)
        if isinstance(node, Opaque | sp.Symbol | sp.RootSum):
            return node.subs(symbol, value)
        if isinstance(node, sp.Piecewise):
            kept = []
            for body, test in node.args:
                if (test := visit(test)) is not sp.false:
                    kept.append((visit(body), test))
                if test is sp.true:
                    break
            return branches(*kept) if kept else sp.nan
        args = map(visit, node.args)
        return node.func(*args, evaluate=False) if node.is_Relational and node.has(X) else node.func(*args)

    return _defined(visit(tree))


def _defined(tree: sp.Expr) -> sp.Expr:
    if tree.has(sp.zoo) or tree is sp.nan:
        raise NoRule
    return tree
