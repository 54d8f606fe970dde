"""Cutting a range at the points where a tree changes its formula."""

import itertools
from functools import cmp_to_key

import sympy as sp

from symruin.core import limits
from symruin.core.constants import inert
from symruin.core.nodes import Applied, X, at, formula, rewrite
from symruin.core.program import cases
from symruin.engines.algebra.exppoly import RationalInverse
from symruin.equations.chain import Chain
from symruin.verification.budget import NoProof
from symruin.verification.identities import sign_of

SIGNS = {"<": {-1}, "<=": {-1, 0}, "==": {0}, "!=": {-1, 1}, ">=": {0, 1}, ">": {1}}
_GROWING = (sp.gamma, sp.loggamma, sp.factorial, sp.binomial, sp.RisingFactorial, sp.uppergamma, sp.lowergamma)
_AS_EXPONENTIALS = (sp.sinh, sp.cosh, sp.tanh)


def opened(tree: sp.Expr, end: sp.Expr) -> sp.Expr:
    """`tree` with each kernel replaced by its formula for `X` from 0 to `end`. Inverses by residues are kept."""

    def rule(node: sp.Expr) -> sp.Expr | None:
        if not isinstance(node, Applied) or isinstance(node.args[0], RationalInverse):
            return None
        kernel, argument = node.args
        if isinstance(kernel, Chain) and isinstance(kernel.first, RationalInverse):
            return kernel.first(argument)
        if kernel.closed:
            return kernel.formula(argument, None)
        body = formula(node, end) if end.is_finite and end > 0 and _is_linear(argument) else node
        return None if body.has(kernel) else body

    tree = rewrite(tree, rule)
    return tree.rewrite(_AS_EXPONENTIALS, sp.exp) if tree.has(*_AS_EXPONENTIALS) else tree


@cmp_to_key
def _by_value(a: sp.Expr, b: sp.Expr) -> int:
    return sign_of(a - b)


def _is_linear(tree: sp.Expr) -> bool:
    return bool(tree.is_polynomial(X)) and not tree.diff(X).has(X)


def _switches(node: sp.Basic) -> list[sp.Expr]:
    """The trees whose signs decide which formula a node follows."""
    if (pairs := cases(node)) is not None:
        return [test.lhs - test.rhs for _, condition in pairs for test in condition.atoms(sp.Rel)]
    if isinstance(node, sp.Min | sp.Max):
        return [a - b for a, b in itertools.combinations(node.args, 2)]
    return list(node.args) if isinstance(node, sp.Abs | sp.sign) else []


def break_points(tree: sp.Expr, low: sp.Expr, high: sp.Expr) -> list[sp.Expr]:
    """The points strictly between `low` and `high`, in rising order, at which a linear condition changes."""
    lines = {line for node in sp.preorder_traversal(tree) for line in _switches(node) if _is_linear(line)}
    if len(lines) > limits.MAX_PROOF_PIECES:
        raise NoProof
    zeros = {-at(line, 0) / line.diff(X) for line in lines if line.has(X) and sign_of(line.diff(X))}
    inside = sorted((x for x in zeros if sign_of(x - low) > 0 and sign_of(high - x) > 0), key=_by_value)
    return [x for before, x in itertools.pairwise([low, *inside]) if sign_of(x - before)]


def _truth(condition: sp.Basic, point: sp.Expr) -> bool:
    tests = {test: sign_of(at(test.lhs - test.rhs, point)) in SIGNS[test.rel_op] for test in condition.atoms(sp.Rel)}
    return bool(condition.xreplace(tests))


def resolved(tree: sp.Expr, point: sp.Expr) -> sp.Expr:
    """The formula that `tree` follows at `point`, and so up to the nearest break points.

    A choice that hangs on more than linear conditions is left in.
    """
    if not tree.args or not isinstance(tree, sp.Expr):
        return tree
    if (pairs := cases(tree)) is not None:
        if not all(map(_is_linear, _switches(tree))):
            return tree
        return next((resolved(value, point) for value, test in pairs if _truth(test, point)), sp.nan)
    arguments = [resolved(part, point) for part in tree.args]
    if (switches := _switches(tree)) and all(map(_is_linear, switches)):
        if isinstance(tree, sp.Abs | sp.sign):
            return sign_of(at(arguments[0], point)) * (arguments[0] if isinstance(tree, sp.Abs) else sp.S.One)
        pick = min if isinstance(tree, sp.Min) else max
        return pick(arguments, key=lambda option: _by_value(at(option, point)))
    return tree if all(new is old for new, old in zip(arguments, tree.args)) else tree.func(*arguments)


def put(tree: sp.Expr, point: sp.Expr) -> sp.Expr | None:
    """`tree` at a point; None where it has no value, as at 0/0."""

    def visit(node: sp.Basic) -> sp.Basic:
        if not node.has(X) or not node.args:
            return point if node == X else node
        arguments = list(map(visit, node.args))
        # SymPy would work out 2^(10^20) or (10^20)!, and nothing could stop it.
        if node.is_Pow or isinstance(node, _GROWING):
            arguments[node.is_Pow :] = map(inert, arguments[node.is_Pow :])
        return node.func(*arguments)

    try:
        value = visit(tree)
    except (ValueError, TypeError):  # SymPy's way to say that 1/0 cannot be compared
        return None
    return None if value.has(sp.nan, sp.zoo) else value


def sign_at(tree: sp.Expr, point: sp.Expr) -> int:
    """The sign of `tree` at a point, with proof."""
    if (value := put(tree, point)) is None:
        raise NoProof
    return sign_of(value)


def choice_in(tree: sp.Expr) -> tuple[list[sp.Expr], bool] | None:
    """For a tree that still holds a choice: the tree with each option, and whether it is the greatest of those."""
    for node in sp.preorder_traversal(tree):
        pairs = cases(node)
        if node.has(X) and (pairs is not None or isinstance(node, sp.Min | sp.Max | sp.Abs)):
            if pairs is not None and pairs[-1][1] is not sp.true:
                raise NoProof
            options = [value for value, _ in pairs] if pairs else list(node.args)
            options += [-options[0]] * isinstance(node, sp.Abs)
            weight = tree.coeff(node) if not pairs else sp.S.Zero
            linear = weight.is_number and not (tree - weight * node).has(node)
            greatest = linear and sign_of(weight) == (-1 if isinstance(node, sp.Min) else 1)
            return [tree.xreplace({node: option}) for option in options], bool(greatest)
    return None
