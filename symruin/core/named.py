"""Parts of a tree that have a name, by which `formula` shows them. Nothing else takes any notice of it."""

from functools import cache

import sympy as sp

from symruin.core.nodes import Special
from symruin.core.recipes import Recipe, stored_as


class Part(Special):
    """Its first argument, which is shown as its last. Each label has a subclass."""

    label: str
    # SymPy would evaluate every sum of parts to learn its sign.
    is_number = False

    @staticmethod
    def definition(value: sp.Expr, *shown: sp.Expr) -> sp.Expr:
        return value

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.One if argindex == 1 else sp.S.Zero

    def _eval_is_extended_positive(self) -> bool | None:
        return self.args[0].is_extended_positive

    def _eval_is_extended_negative(self) -> bool | None:
        return self.args[0].is_extended_negative

    def _eval_is_real(self) -> bool | None:
        return self.args[0].is_real

    def _eval_is_finite(self) -> bool | None:
        return self.args[0].is_finite

    def _recipe(self) -> Recipe:
        return part, (self.label, *self.args)


@cache
def _labelled(label: str) -> type[Part]:
    return type(f"Part_{label}", (Part,), {"label": label})


@stored_as("named part")
def part(label: str, value: sp.Expr, shown: sp.Expr | None = None) -> sp.Expr:
    """`value`, under a name such as "C" or "beta1". A symbol or a whole number needs none.

    `shown` is an equal tree that reads better, as one in other named parts does. With no label it stands in place.
    """
    if value.is_Symbol or value.is_Integer:
        return value
    return _labelled(label)(*((value,) if shown is None or shown == value else (value, shown)))


def rebuilt(node: sp.Basic, arguments: tuple[sp.Basic, ...]) -> sp.Basic:
    """A node with other arguments. SymPy would be slow to rewrite conditions, and would make these functions cancel."""
    if all(new is old for new, old in zip(arguments, node.args)):
        return node
    kept = isinstance(node, sp.Piecewise | sp.erfc | sp.uppergamma | sp.lowergamma | sp.expint) or node.is_Relational
    return node.func(*arguments, evaluate=False) if kept else node.func(*arguments)


def unnamed(tree: sp.Expr) -> sp.Expr:
    """A tree with its named parts written out."""

    @cache
    def plain(node: sp.Basic) -> sp.Basic:
        return plain(node.args[0]) if isinstance(node, Part) else rebuilt(node, tuple(map(plain, node.args)))

    return plain(tree) if tree.has(Part) else tree
