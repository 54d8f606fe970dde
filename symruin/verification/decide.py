"""Deciding one comparison whose parameters are numbers: a first search, the proof, and then a closer search."""

import contextlib
import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import sympy as sp

from symruin.compound.law import Compound
from symruin.core import limits
from symruin.core.approximations import Approximated, alternatives
from symruin.core.balls import is_proven
from symruin.core.curve import spec
from symruin.core.errors import SymruinError
from symruin.core.nodes import Applied, X, at, rewrite
from symruin.core.precision import NUMERICAL
from symruin.core.special import AtZero
from symruin.equations.modelled import modelled
from symruin.ruin.classical import CramerLundberg
from symruin.verification.budget import OUT_OF_TIME, Budget
from symruin.verification.domains import Domain, inner_point
from symruin.verification.identities import sign_of, simplifies_away, vanishes
from symruin.verification.pieces import break_points, opened, put, resolved
from symruin.verification.prove import Prover
from symruin.verification.refute import TIE, Search
from symruin.verification.statements import Relation, Subject
from symruin.verification.verdict import Status, Witness

ALGEBRA, BALLS, ENCLOSURES = "algebra", "ball arithmetic", "proven enclosures"


@dataclass(frozen=True)
class Outcome:
    """A status, and what it rests on."""

    status: Status
    witness: Witness | None = None
    means: frozenset[str] = frozenset()
    #: The logarithm of the relative margin at each point that was decided.
    margins: tuple[float, ...] = ()
    #: That of the difference left open at each point where the sides agree as far as they are known.
    ties: tuple[float, ...] = ()
    missed: int = 0
    #: The largest point tried, and why a point was not reached.
    reach: float = -math.inf
    obstacle: str = ""


def combined(outcomes: Iterable[Outcome]) -> Outcome:
    """The outcome for several statements together. It stops at the first that is refuted."""
    parts = []
    for outcome in outcomes:
        if outcome.status == "refuted":
            return outcome
        parts.append(outcome)
    statuses: tuple[Status, ...] = ("undecided", "checked", "proved")
    return Outcome(
        next((status for status in statuses if any(part.status == status for part in parts)), "undecided"),
        means=frozenset(means for part in parts for means in part.means),
        margins=tuple(margin for part in parts for margin in part.margins),
        ties=tuple(tie for part in parts for tie in part.ties),
        missed=sum(part.missed for part in parts),
        reach=max((part.reach for part in parts), default=-math.inf),
        obstacle=next((part.obstacle for part in parts if part.obstacle), ""),
    )


def outcome_of(search: Search) -> Outcome:
    """What a search shows by itself."""
    if search.violation is not None:
        return Outcome("refuted", search.witness())
    ends = search.over.ends if search.is_formula and search.over.points is None else []
    missed = {x: reason for x, reason in search.missed.items() if x not in ends}
    margins = [seen.log_margin for seen in search.seen.values() if seen.sign is not None]
    open_gaps = [seen.log_margin for seen in search.seen.values() if seen.sign is None]
    ties = [size for size in open_gaps if size < TIE]
    # A tie is all that an identity can show. For an inequality it counts only if it is close, and equality is allowed.
    close = search.comparison.relation == "==" or (search.tolerance <= NUMERICAL and not search.comparison.strict)
    return Outcome(
        "checked" if margins or (ties and close) else "undecided",
        margins=tuple(margins),
        ties=tuple(ties),
        missed=len(missed) + len(open_gaps) - len(ties),
        reach=max(filter(math.isfinite, map(float, search.seen)), default=-math.inf),
        obstacle=next(iter(missed.values()), OUT_OF_TIME * search.budget.spent),
    )


def _holds_at(gap: sp.Expr, x: sp.Expr, comparison: Relation) -> bool:
    """Whether the comparison is proven at a point, or has no sense there, as at 0/0."""
    piece = resolved(gap, x)
    if (value := put(piece, x)) is None:
        return True
    if vanishes(piece):
        return not comparison.strict
    return vanishes(value) if comparison.relation == "==" else sign_of(value) >= comparison.strict


def _proof(comparison: Relation, over: Domain, prover: Prover) -> Outcome | None:
    """The outcome, if the comparison is proven on an interval, piece by piece."""
    with prover.budget.attempt():
        gap = opened(comparison.gap, over.high if over.low.is_nonnegative else sp.oo)
        gap = gap if comparison.relation == "==" else modelled(gap)
        if over.whole:
            gap = gap.xreplace({sp.floor(X): X, sp.ceiling(X): X})
        inner = break_points(gap, over.low, over.high)
        prover.suspects += inner
        success = True
        for low, high in itertools.pairwise([over.low, *inner, over.high]):
            prover.suspects.append(middle := inner_point(low, high, prover.unit))
            piece = resolved(gap, middle)
            if comparison.relation != "==":
                success &= prover.positive(piece, low, high, comparison.strict)
            elif not (vanishes(piece) or simplifies_away(piece, low)):
                success &= all(prover.positive(side * piece, low, high, False) for side in (1, -1))
        if success and all(_holds_at(gap, x, comparison) for x in (*over.ends, *inner)):
            return Outcome("proved", means=frozenset({BALLS if prover.used_balls else ALGEBRA}))
    return None


def _at_points(search: Search) -> Outcome:
    comparison, points = search.comparison, search.over.points or ()
    if len(points) > (200 if search.is_formula else limits.MAX_ENCLOSED_POINTS) and all(x.is_Rational for x in points):
        hull = Domain(min(points), max(points))
        if proof := _proof(comparison, hull, Prover(search.unit, search.budget.share(0.3))):
            return proof
    search.visit(points)
    search.visit(points, thorough=True)
    outcome = outcome_of(search)
    if outcome.status == "refuted":
        return outcome
    if len(outcome.margins + outcome.ties) < len(points) or (outcome.ties and comparison.strict):
        return replace(outcome, status="undecided")
    open_points = [x for x, seen in search.seen.items() if not seen.proven]
    if not outcome.ties and len(open_points) <= limits.MAX_ENCLOSED_POINTS and all(map(search.enclosed, open_points)):
        return replace(outcome, status="proved", means=frozenset({ENCLOSURES if open_points else BALLS}))
    return outcome_of(search)


def _off_zero(tree: sp.Expr) -> sp.Expr:
    return tree.args[-1] if isinstance(tree, AtZero) else tree


def _tail(subject: Approximated) -> sp.Expr:
    return _off_zero(spec(alternatives(subject).true()).tree)


def _limit(subject: Approximated) -> dict[sp.Expr, sp.Expr]:
    """The kernel of a model's ψ or of a compound tail, and the formula that it approaches."""
    table, _, approximate = alternatives(subject)
    for name in (rule.name for rule in table if rule.is_limit):
        with contextlib.suppress(SymruinError):
            true = _tail(subject)
            if isinstance(true, Applied) and true.args[1] == X and not true.args[0].closed:
                return {true.args[0]: spec(approximate(name)).tree}
    return {}


def _asymptotic_lead(search: Search, subjects: Iterable[Subject]) -> sp.Expr | None:
    """A point from which the sides' asymptotic forms are clearly in the wrong order, as far out as is tried."""

    def rule(node: sp.Expr) -> sp.Expr | None:
        known = isinstance(node, Applied) and node.args[0] in forms and node.has(X)
        return at(forms[node.args[0]], node.args[1]) if known else None

    budget = search.budget.share(0.2)
    with budget.attempt():
        forms = {kernel: tree for s in subjects if isinstance(s, Approximated) for kernel, tree in _limit(s).items()}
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


def _by_lower_bound(search: Search, subjects: Iterable[Subject]) -> Witness | None:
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


def decide(search: Search, subjects: Iterable[Subject] = ()) -> Outcome:
    """The outcome for a comparison in which `X` is the only symbol. Its curves may come from the `subjects`."""
    comparison, over, unit, budget = search.comparison, search.over, search.unit, search.budget
    if over.points is not None:
        return _at_points(search)
    with search.within(1 if search.is_formula or not is_proven(modelled(comparison.gap)) else 0.2):
        search.coarse()
    # A side that has no value on a part of the range may cancel in the algebra, so no proof is sought for it.
    defined = len(search.missed.keys() - {over.low, over.high}) < 2 or not search.is_formula
    prover = Prover(unit, budget.share(0.5 if search.is_formula else 0.7))
    if search.violation is None and defined:
        if proof := _proof(comparison, over, prover):
            return proof
        if over.whole and over.low.is_finite:
            points = tuple(over.low + k for k in range(limits.FIRST_WHOLE_NUMBERS))
            rest = _proof(comparison, replace(over, low=over.low + limits.FIRST_WHOLE_NUMBERS), prover)
            first = Search(comparison, Domain(points=points), unit, budget)
            if rest and (both := combined([_at_points(first), rest])).status != "checked":
                return both
    half_line = over.low is not -sp.oo and over.high is sp.oo
    lead = _asymptotic_lead(search, subjects) if half_line and not (search.is_formula or search.done) else None
    if lead is not None:
        with search.within(0.6):
            search.visit([lead, 10 * lead], thorough=True)
    search.coarse()
    search.far()
    suspects = [f(x) for x in prover.suspects for f in ((sp.floor, sp.ceiling) if over.whole else (sp.S,))]
    search.visit([*(() if search.is_formula else over.ends), *suspects], thorough=True)
    search.fine()
    outcome = outcome_of(search)
    if outcome.status != "refuted" and not search.is_formula and (witness := _by_lower_bound(search, subjects)):
        return Outcome("refuted", witness)
    if lead is None or outcome.status == "refuted":
        return outcome
    wrong = f"The asymptotic forms of the sides are in the wrong order from about {float(lead):.0e} on"
    return replace(outcome, status="undecided", obstacle=f"{wrong}, where the sides themselves could not be compared.")


def glance(search: Search) -> Outcome:
    """A short search, for one of many values of the parameters."""
    if search.over.points is not None:
        search.visit(search.over.points)
    else:
        search.coarse()
        if search.comparison.gap.has(X):
            search.far()
    if all(seen.sign is None for seen in search.seen.values()):
        search.visit(list(search.seen)[:1], thorough=True)
    return outcome_of(search)
