"""Formulas that stand in for a numerical tail far out: its asymptotic form, which gives a lead, and a lower bound."""

import contextlib
import itertools
from collections.abc import Iterable
from dataclasses import replace

import sympy as sp

from symruin.compound.law import Compound
from symruin.core import limits
from symruin.core.approximations import Approximated, alternatives
from symruin.core.curve import spec
from symruin.core.errors import SymruinError
from symruin.core.nodes import Applied, X, at, rewrite
from symruin.core.special import AtZero
from symruin.ruin.classical import CramerLundberg
from symruin.verification.budget import Budget
from symruin.verification.names import Subject
from symruin.verification.refute import TIE, Search
from symruin.verification.verdict import Witness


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


def asymptotic_lead(search: Search, subjects: Iterable[Subject]) -> sp.Expr | None:
    """A point from which the sides' asymptotic forms are clearly in the wrong order, as far out as is tried."""

    def rule(node: sp.Expr) -> sp.Expr | None:
        known = isinstance(node, Applied) and node.args[0] in forms and node.has(X)
        return at(forms[node.args[0]], node.args[1]) if known else None

    budget = search.budget.share(0.2)
    with budget.attempt():
        forms = {kernel: tree for subject in subjects for kernel, tree in _limit(subject).items()}
        if (limit := search.comparison.mapped(lambda side: rewrite(side, rule))) != search.comparison:
            far = Search(limit, search.over, search.unit, budget)
            for k in (*range(1, 20), 30, 50, 100):
                far.decide(sp.ceiling(search.over.low + search.unit * 10**k), thorough=False)
            known = [x for x, seen in reversed(far.seen.items()) if seen.sign is not None or seen.log_margin < TIE]
            wrong = list(itertools.takewhile(lambda x: far.fails(far.seen[x]) and far.seen[x].log_margin > TIE, known))
            return wrong[-1] if len(wrong) > 1 else None
    return None


def _floor(subject: CramerLundberg | Compound) -> sp.Expr:
    """The chance that the first term of the sum is enough."""
    if isinstance(subject, Compound):
        return (1 - subject.counts.measure.mass_at_zero) * subject.claims.measure.sf
    return spec(subject.bound("ladder")).tree


def against_lower_bound(search: Search, subjects: Iterable[Subject]) -> Witness | None:
    """Where the smaller side is a heavy tail: a point, too far out for it, at which even its lower bound fails."""
    claim, floor = search.comparison, None
    side = "left" if "<" in claim.relation else "right"
    for subject in subjects if claim.relation != "==" and not search.over.low.is_negative else ():
        if floor is None and isinstance(subject, CramerLundberg | Compound) and subject.claims.measure.mgf_end == 0:
            with contextlib.suppress(SymruinError):
                floor = _floor(subject) if _off_zero(getattr(claim, side)) == _tail(subject) else None
    if floor is None:
        return None
    weaker = replace(claim, left=floor) if side == "left" else replace(claim, right=floor)
    outward = Search(weaker, search.over, search.unit, Budget(limits.LOWER_BOUND_SECONDS))
    outward.far()
    return None if outward.violation is None else replace(outward.witness(), bounded=side)
