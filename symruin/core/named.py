"""Parts of a tree that have a name, by which `formula` shows them. Nothing else takes any notice of it."""

from functools import cache

import sympy as sp

from symruin.core.nodes import Special
from symruin.core.recipes import Recipe, stored_as


class Part(Special):
    """Its one argument. Each label has a subclass."""

    label: str

    @staticmethod
    def definition(value: sp.Expr) -> sp.Expr:
        return value

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.One

    def _eval_is_extended_positive(self) -> bool | None:
        return self.args[0].is_extended_positive

    def _eval_is_finite(self) -> bool | None:
        return self.args[0].is_finite

    def _recipe(self) -> Recipe:
        return part, (self.label, self.args[0])


@cache
def _labelled(label: str) -> type[Part]:
    return type(f"Part_{label}", (Part,), {"label": label})


@stored_as("part")
def part(label: str, value: sp.Expr) -> sp.Expr:
    """`value`, under a name such as "C" or "beta1". A symbol or a whole number needs none."""
    return value if value.is_Symbol or value.is_Integer else _labelled(label)(value)


def unnamed(tree: sp.Expr) -> sp.Expr:
    """A tree with its named parts written out."""
    return tree.replace(lambda node: isinstance(node, Part), lambda node: node.args[0]) if tree.has(Part) else tree
