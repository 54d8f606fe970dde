"""Where the asymptotic forms of numerical curves say that a comparison fails. That is a lead, never a verdict."""

import contextlib
from collections.abc import Iterable
from typing import Any

import sympy as sp

from symruin.core.errors import SymruinError
from symruin.core.nodes import Applied, X, at, rewrite
from symruin.core.special import AtZero
from symruin.ruin.model import RuinModel
from symruin.verification.statements import Comparison

#: The approximations whose ratio to the true tail tends to 1.
_LIMITS = ("cramer_lundberg", "subexponential", "asymptotic")


def _limit(subject: Any) -> dict[sp.Expr, sp.Expr]:
    """The kernel of a model's ψ or of a compound tail, and the formula that it approaches."""
    for name in _LIMITS:
        if name in getattr(subject, "_approximations", ()):
            with contextlib.suppress(SymruinError):
                is_model = isinstance(subject, RuinModel)
                true = (subject.ruin_probability() if is_model else subject.sf)._tree
                true = true.args[-1] if isinstance(true, AtZero) else true
                if isinstance(true, Applied) and true.args[1] == X and not true.args[0].closed:
                    near = subject.approximation(name)
                    return {true.args[0]: (near if is_model else near.sf)._tree}
    return {}


def in_the_limit(comparison: Comparison, subjects: Iterable[Any]) -> Comparison | None:
    """The comparison with each tail of the `subjects` replaced by its asymptotic form; None if none occurs in it."""
    limits = {kernel: tree for subject in subjects for kernel, tree in _limit(subject).items()}

    def rule(node: sp.Expr) -> sp.Expr | None:
        known = isinstance(node, Applied) and node.args[0] in limits and node.has(X)
        return at(limits[node.args[0]], node.args[1]) if known else None

    left, right = rewrite(comparison.left, rule), rewrite(comparison.right, rule)
    changed = (left, right) != (comparison.left, comparison.right)
    return Comparison(left, comparison.relation, right) if changed else None
