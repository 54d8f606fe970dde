"""Functions in pieces whose ends are symbols. What is built on these pieces holds for every order of the ends."""

from itertools import product

import sympy as sp

from symruin.core.errors import NoClosedForm
from symruin.core.limits import MOST_UNORDERED_ENDS
from symruin.core.nodes import X, at, parameters
from symruin.core.special import before, branches
from symruin.engines.algebra.scalars import at_most, greatest, least
from symruin.engines.integrals import Piece, pieces, remainder
from symruin.laws.base import Law


def _cuts(tree: sp.Expr) -> dict[sp.Rel, tuple[sp.Expr, bool]] | None:
    """For each inequality in `X`: the point where it changes, and whether it holds beyond that."""
    found = {}
    for test in sp.ordered(node for node in tree.atoms(sp.Rel) if node.has(X) and node.rel_op not in ("==", "!=")):
        gap = test.lhs - test.rhs
        if not gap.is_polynomial(X) or (slope := gap.diff(X)).has(X):
            return None
        found[test] = -at(gap, 0) / slope, (not slope.is_negative) == test.rel_op.startswith(">")
    return found


def unordered_pieces(law: Law, tree: sp.Expr) -> list[Piece] | None:
    """The pieces of a function of the law, in any order. One whose `high` is not above its `low` is empty."""
    if not parameters(tree) or (cuts := _cuts(tree)) is None:
        return pieces(tree)
    points = list(dict.fromkeys(point for point, _ in cuts.values()))

    def in_order(a: sp.Expr, b: sp.Expr) -> bool:
        return (a, b) == law._support or (a == 0 and b in law._support) or bool(at_most(a, b))

    below = {(a, b) for a, b in product([sp.S.Zero, *points], points) if in_order(a, b)}
    if all((a, b) in below or (b, a) in below or at_most(b, a) for a, b in product([sp.S.Zero, *points], points)):
        return pieces(tree)
    if len(points) > MOST_UNORDERED_ENDS:
        raise NoClosedForm(f"{law!r} has too many kinks whose order depends on symbols; give some of them values.")
    found = []
    for passed in product((False, True), repeat=len(points)):
        behind, ahead = ([x for x, side in zip(points, passed) if side is wanted] for wanted in (True, False))
        if below.isdisjoint(product(ahead, behind)):
            truths = {test: sp.sympify((point in behind) == beyond) for test, (point, beyond) in cuts.items()}
            if (parts := pieces(_decided(tree, truths))) is None:
                return None
            found += [Piece(greatest(low, *behind), least(high, *ahead), body) for low, high, body in parts]
    return [piece for piece in found if piece.high is sp.oo or not at_most(piece.high, piece.low)]


def _decided(node: sp.Basic, truths: dict[sp.Rel, sp.Basic]) -> sp.Basic:
    if isinstance(node, sp.Piecewise):
        return branches(*((_decided(value, truths), test.xreplace(truths)) for value, test in node.args))
    return node.func(*(_decided(part, truths) for part in node.args)) if node.has(sp.Piecewise) else node


def _piece_remainders(law: Law, tree: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]] | None:
    """Each piece's start, and its integral from X on; None where the order of the ends is known, or with no formula."""
    if not parameters(tree) or (parts := unordered_pieces(law, tree)) in (None, pieces(tree)):
        return None
    return [(low, remainder(branches((body, before(high)), (0, True)), law._scale)) for low, high, body in parts]


def unordered_remainder(law: Law, tree: sp.Expr) -> sp.Expr | None:
    """The integral from X to ∞ of a function of the law."""
    if (parts := _piece_remainders(law, tree)) is None:
        return remainder(tree, law._scale)
    return sp.Add(*(branches((at(rest, low), before(low)), (rest, True)) for low, rest in parts))


def symbolic_moment(law: Law, k: sp.Expr) -> sp.Expr | None:
    """E X^k from the survival function, where the order of its kinks depends on symbols."""
    parts = _piece_remainders(law, k * X ** (k - 1) * law._sf) if law.free_symbols else None
    return None if parts is None else sp.Add(*(at(rest, low) for low, rest in parts))
