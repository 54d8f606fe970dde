"""The bounds of a subject, by name."""

from typing import Any

import sympy as sp

from symruin.core.curve import Curve
from symruin.core.errors import unknown_name
from symruin.core.nodes import X


def bound_of(subject: Any, name: str) -> Curve:
    """One bound on the tail of `subject`."""
    if name.rpartition(".")[2] != "lundberg":
        raise unknown_name("bound", name, ["lundberg"])
    tree = sp.exp(-subject.adjustment_coefficient() * X)
    return subject._curve(tree, "lundberg", below=None, method="Lundberg's upper bound")
