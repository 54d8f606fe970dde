"""Deciding one comparison whose parameters are numbers: a first search, the proof, and then a closer search."""

import contextlib
import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import sympy as sp

from symruin.core.nodes import X
from symruin.core.precision import NUMERICAL
from symruin.verification.asymptotics import from_below, in_the_limit
from symruin.verification.budget import OUT_OF_TIME, Budget
from symruin.verification.identities import sign_of, simplifies_away, vanishes
from symruin.verification.names import Subject
from symruin.verification.pieces import break_points, opened, put, resolved
from symruin.verification.prove import Prover
from symruin.verification.ranges import Range, inner_point
from symruin.verification.refute import Search
from symruin.verification.statements import Comparison
from symruin.verification.verdict import Status, Witness

ALGEBRA, BALLS, ENCLOSURES = "algebra", "ball arithmetic", "proven enclosures"
#: In a range of whole numbers, so many are taken one by one, and the rest as real numbers.
_FIRST_TERMS = 32
#: Enclosures of numerical curves are slow, and are sought at no more points than this.
_MOST_ENCLOSURES = 12
#: The search against a lower bound has its own time, as it comes after a slow curve has taken the rest.
_LAST_SECONDS = 5.0

#: Sides that are not even known to agree to this logarithm of a relative error are not tied, but unknown.
_TIE = math.log(1e-4)


@dataclass(frozen=True)
class Outcome:
    """A status, and what it rests on."""

    status: Status
    witness: Witness | None = None
    means: frozenset[str] = frozenset()
    #: The points that were decided, those at which the sides agree as far as they are known, and those not reached.
    decided: int = 0
    ties: int = 0
    missed: int = 0
    #: The logarithms of the least margin at a decided point, and of the greatest difference left open at a tie.
    log_least_margin: float = math.inf
    log_tie_width: float = -math.inf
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
        decided=sum(part.decided for part in parts),
        ties=sum(part.ties for part in parts),
        missed=sum(part.missed for part in parts),
        log_least_margin=min((part.log_least_margin for part in parts), default=math.inf),
        log_tie_width=max((part.log_tie_width for part in parts), default=-math.inf),
        reach=max((part.reach for part in parts), default=-math.inf),
        obstacle=next((part.obstacle for part in parts if part.obstacle), ""),
    )


def round_unit(scale: sp.Expr) -> sp.Rational:
    """The power of 10 nearest to a typical size."""
    with contextlib.suppress(TypeError, ValueError, OverflowError, ArithmeticError):
        return sp.Integer(10) ** round(math.log10(float(scale)))
    return sp.S.One


def outcome_of(search: Search) -> Outcome:
    """What a search shows by itself."""
    if search.violation is not None:
        return Outcome("refuted", search.witness())
    ends = search.over.ends if search.is_formula and search.over.points is None else []
    missed = {x: reason for x, reason in search.missed.items() if x not in ends}
    margins = [seen.log_margin for seen in search.seen.values() if seen.sign is not None]
    open_gaps = [seen.log_margin for seen in search.seen.values() if seen.sign is None]
    ties = [size for size in open_gaps if size < _TIE]
    # A tie is all that an identity can show. For an inequality it counts only if it is close, and equality is allowed.
    close = search.comparison.relation == "==" or (search.tolerance <= NUMERICAL and not search.comparison.strict)
    return Outcome(
        "checked" if margins or (ties and close) else "undecided",
        decided=len(margins),
        ties=len(ties),
        missed=len(missed) + len(open_gaps) - len(ties),
        log_least_margin=min(margins, default=math.inf),
        log_tie_width=max(ties, default=-math.inf),
        reach=max(filter(math.isfinite, map(float, search.seen)), default=-math.inf),
        obstacle=next(iter(missed.values()), OUT_OF_TIME * search.budget.spent),
    )


def _holds_at(gap: sp.Expr, x: sp.Expr, comparison: Comparison) -> bool:
    """Whether the comparison is proven at a point, or has no sense there, as at 0/0."""
    piece = resolved(gap, x)
    if (value := put(piece, x)) is None:
        return True
    if vanishes(piece):
        return not comparison.strict
    return vanishes(value) if comparison.relation == "==" else sign_of(value) >= comparison.strict


def _proven(comparison: Comparison, over: Range, prover: Prover) -> bool:
    """Whether the comparison is proven on an interval, piece by piece."""
    gap = opened(comparison.gap, over.high if over.low.is_nonnegative else sp.oo)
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
    return success and all(_holds_at(gap, x, comparison) for x in (*over.ends, *inner))


def _proof(comparison: Comparison, over: Range, prover: Prover) -> Outcome | None:
    with prover.budget.attempt():
        if _proven(comparison, over, prover):
            return Outcome("proved", means=frozenset({BALLS if prover.used_balls else ALGEBRA}))
    return None


def _at_points(comparison: Comparison, over: Range, unit: sp.Rational, budget: Budget) -> Outcome:
    points = over.points or ()
    if len(points) > 200 and all(x.is_Rational for x in points):
        hull = Range(min(points), max(points))
        if proof := _proof(comparison, hull, Prover(unit, budget.share(0.3))):
            return proof
    search = Search(comparison, over, unit, budget)
    search.visit(points)
    search.visit(points, thorough=True)
    outcome = outcome_of(search)
    if outcome.status == "refuted":
        return outcome
    if outcome.decided + outcome.ties < len(points) or (outcome.ties and comparison.strict):
        return replace(outcome, status="undecided")
    open_points = [x for x, seen in search.seen.items() if not seen.proven]
    if not outcome.ties and len(open_points) <= _MOST_ENCLOSURES and all(map(search.enclosed, open_points)):
        return replace(outcome, status="proved", means=frozenset({ENCLOSURES if open_points else BALLS}))
    return outcome


def _asymptotic_lead(search: Search, subjects: Iterable[Subject]) -> sp.Expr | None:
    """A point from which the sides' asymptotic forms are clearly in the wrong order, as far out as is tried."""
    budget = search.budget.share(0.2)
    with budget.attempt():
        if search.over.high is sp.oo and (limit := in_the_limit(search.comparison, subjects)):
            outward = Search(limit, search.over, search.unit, budget)
            points = [sp.ceiling(search.over.low + search.unit * 10**k) for k in (*range(1, 20), 30, 50, 100)]
            for x in points:
                outward.decide(x, thorough=False)
            found = [(x, seen) for x, seen in outward.seen.items() if seen.sign is not None or seen.log_margin < _TIE]
            wrong = list(
                itertools.takewhile(lambda pair: outward.fails(pair[1]) and pair[1].log_margin > _TIE, found[::-1])
            )
            return wrong[-1][0] if len(wrong) > 1 else None
    return None


def _against_lower_bound(search: Search, subjects: Iterable[Subject]) -> Witness | None:
    """A point, too far out for a tail itself, at which even its lower bound is too large."""
    if search.over.low.is_negative or (weaker := from_below(search.comparison, subjects)) is None:
        return None
    outward = Search(weaker[0], search.over, search.unit, Budget(_LAST_SECONDS))
    outward.far()
    return None if outward.violation is None else replace(outward.witness(), bounded=weaker[1])


def decide(
    comparison: Comparison, over: Range, unit: sp.Rational, budget: Budget, subjects: Iterable[Subject] = ()
) -> Outcome:
    """The outcome for a comparison in which `X` is the only symbol. Its curves may come from the `subjects`."""
    if over.points is not None:
        return _at_points(comparison, over, unit, budget)
    search = Search(comparison, over, unit, budget)
    search.coarse()
    # A side that has no value on a part of the range may cancel in the algebra, so no proof is sought for it.
    defined = len(search.missed.keys() - {over.low, over.high}) < 2 or not search.is_formula
    prover = Prover(unit, budget.share(0.5))
    if search.violation is None and defined:
        if proof := _proof(comparison, over, prover):
            return proof
        if over.whole and over.low.is_finite:
            first = Range(points=tuple(over.low + k for k in range(_FIRST_TERMS)))
            rest = _proof(comparison, replace(over, low=over.low + _FIRST_TERMS), prover)
            if rest and (both := combined([_at_points(comparison, first, unit, budget), rest])).status != "checked":
                return both
    lead = None if search.is_formula or search.done or over.low is -sp.oo else _asymptotic_lead(search, subjects)
    if lead is not None:
        with search.within(0.6):
            search.visit([lead, 10 * lead], thorough=True)
    search.far()
    suspects = [f(x) for x in prover.suspects for f in ((sp.floor, sp.ceiling) if over.whole else (sp.S,))]
    search.visit(suspects, thorough=True)
    search.fine()
    outcome = outcome_of(search)
    if outcome.status != "refuted" and not search.is_formula and (witness := _against_lower_bound(search, subjects)):
        return Outcome("refuted", witness)
    if lead is None or outcome.status == "refuted":
        return outcome
    obstacle = (
        f"The asymptotic forms of the sides are in the wrong order from about {float(lead):.0e} on, "
        "where the sides themselves could not be compared."
    )
    return replace(outcome, status="undecided", obstacle=obstacle)


def glance(comparison: Comparison, over: Range, unit: sp.Rational, budget: Budget, *, far: bool) -> Outcome:
    """A short search, for one of many values of the parameters."""
    search = Search(comparison, over, unit, budget)
    if over.points is not None:
        search.visit(over.points)
    else:
        search.coarse()
        if far and comparison.gap.has(X):
            search.far()
    if all(seen.sign is None for seen in search.seen.values()):
        search.visit(list(search.seen)[:1], thorough=True)
    return outcome_of(search)
