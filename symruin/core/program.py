"""A tree as a straight-line program, so that a shared subexpression is computed once."""

from collections.abc import Callable, Sequence
from operator import eq, ge, gt, le, lt, ne
from typing import TypeVar

import sympy as sp
from sympy.logic.boolalg import BooleanFunction

from symruin.core.named import Part
from symruin.core.nodes import S, X
from symruin.core.special import AtZero

Value = TypeVar("Value")
#: For a node: the operation that computes it, and the nodes whose values that operation takes.
Step = tuple[Callable[..., Value], Sequence[sp.Basic]]

RELATIONS = {"<": lt, "<=": le, ">": gt, ">=": ge, "==": eq, "!=": ne}


def program(tree: sp.Basic, rule: Callable[[sp.Basic], Step[Value]]) -> Callable[[Value], Value]:
    """The function that gives `tree` from the value of its variable, `X` or `S`."""
    slots: dict[sp.Basic, int] = {X: 0, S: 0}
    steps: list[tuple[Callable[..., Value], list[int]]] = []

    def slot(node: sp.Basic) -> int:
        if isinstance(node, BooleanFunction) and not isinstance(node, sp.And | sp.Or):
            return slot(node.to_nnf())
        if isinstance(node, Part):
            return slot(node.args[0])
        if node not in slots:
            operation, operands = rule(node)
            steps.append((operation, [slot(operand) for operand in operands]))
            slots[node] = len(steps)
        return slots[node]

    result = slot(tree)

    def run(x: Value) -> Value:
        values = [x]
        for operation, operands in steps:
            values.append(operation(*[values[i] for i in operands]))
        return values[result]

    return run


def cases(node: sp.Basic) -> list[tuple[sp.Expr, sp.Basic]] | None:
    """The (value, condition) pairs of a node that branches; None for any other node."""
    if isinstance(node, sp.Piecewise):
        return [pair.args for pair in node.args]
    if isinstance(node, AtZero):
        x, limit, body = node.args
        return [(limit, sp.Eq(x, 0, evaluate=False)), (body, sp.true)]
    if isinstance(node, sp.Heaviside):
        x, middle = node.args
        below, on = (sp.Rel(x, 0, relation, evaluate=False) for relation in ("<", "=="))
        return [(sp.S.Zero, below), (middle, on), (sp.S.One, sp.true)]
    return None
