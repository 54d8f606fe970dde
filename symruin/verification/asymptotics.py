"""Formulas that stand in for a numerical tail far out: its asymptotic form, which gives a lead, and a lower bound."""

import contextlib
from collections.abc import Iterable
from dataclasses import replace

import sympy as sp

from symruin.compound.law import Compound
from symruin.core.approximations import Approximated, alternatives
from symruin.core.curve import spec
from symruin.core.errors import SymruinError
from symruin.core.nodes import Applied, X, at, rewrite
from symruin.core.special import AtZero
from symruin.ruin.classical import CramerLundberg
from symruin.verification.names import Subject
from symruin.verification.statements import Comparison


def _off_zero(tree: sp.Expr) -> sp.Expr:
    return tree.args[-1] if isinstance(tree, AtZero) else tree


def _tail(subject: Approximated) -> sp.Expr:
    return _off_zero(spec(alternatives(subject).true()).tree)


def _limit(subject: object) -> dict[sp.Expr, sp.Expr]:
    """The kernel of a model's ψ or of a compound tail, and the formula that it approaches."""
    if not isinstance(subject, Approximated):
        return {}
    table, _, approximate = alternatives(subject)
    for name in (rule.name for rule in table if rule.is_limit):
        with contextlib.suppress(SymruinError):
            true = _tail(subject)
            if isinstance(true, Applied) and true.args[1] == X and not true.args[0].closed:
                return {true.args[0]: spec(approximate(name)).tree}
    return {}


def in_the_limit(comparison: Comparison, subjects: Iterable[Subject]) -> Comparison | None:
    """The comparison with each tail of the `subjects` replaced by its asymptotic form; None if none occurs in it."""
    limits = {kernel: tree for subject in subjects for kernel, tree in _limit(subject).items()}

    def rule(node: sp.Expr) -> sp.Expr | None:
        known = isinstance(node, Applied) and node.args[0] in limits and node.has(X)
        return at(limits[node.args[0]], node.args[1]) if known else None

    left, right = rewrite(comparison.left, rule), rewrite(comparison.right, rule)
    changed = (left, right) != (comparison.left, comparison.right)
    return Comparison(left, comparison.relation, right) if changed else None


def _floor(subject: CramerLundberg | Compound) -> sp.Expr:
    """The chance that the first term of the sum is enough."""
    if isinstance(subject, Compound):
        return (1 - subject.counts.measure.mass_at_zero) * subject.claims.measure.sf
    return spec(subject.bound("ladder")).tree


def from_below(comparison: Comparison, subjects: Iterable[Subject]) -> tuple[Comparison, str] | None:
    """Where the side that is claimed to be smaller is a heavy tail: the claim for its lower bound, and that side."""
    side = "left" if "<" in comparison.relation else "right"
    for subject in subjects:
        if not (isinstance(subject, CramerLundberg | Compound) and subject.claims.measure.mgf_end == 0):
            continue
        with contextlib.suppress(SymruinError):
            if comparison.relation != "==" and _off_zero(getattr(comparison, side)) == _tail(subject):
                floor = _floor(subject)
                return replace(comparison, left=floor) if side == "left" else replace(comparison, right=floor), side
    return None
