"""What numerical inversion assumes of a transform, established for the point at hand.

Points are rounded to a coarse grid first, so that nearby ones share a proof and no value depends on earlier calls.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import NamedTuple, TypeVar

import sympy as sp
from flint import acb, arb, ctx, fmpq

from symruin.core import limits
from symruin.core.balls import compile_balls, constant_ball
from symruin.core.errors import PrecisionError
from symruin.core.evaluate import to_double
from symruin.core.nodes import S
from symruin.core.precision import Ball, accuracy, ball, log_size, refine, to_fmpq, working_precision
from symruin.core.trail import Estimated, estimates, note_estimate, proving, recording
from symruin.engines.laplace.delays import Delayed, Series
from symruin.engines.laplace.edge_arithmetic import Enclosed, Unbounded
from symruin.engines.laplace.edge_programs import cleared, compile_edges, is_real, size_of
from symruin.engines.laplace.regions import WIDEST, NotShown, Sector, Size, quiet_height, sector, widest_sector
from symruin.engines.laplace.transform import Transform
from symruin.engines.search import least

Result = TypeVar("Result")
#: Keeps a vertex off round numbers, where formulas have removable singularities.
ODD = fmpq(1367, 1 << 13)
#: An edge is walked at this precision, and at as many bits more as cancel at its vertex.
_LEAST_BITS = 61


class Vertex(NamedTuple):
    """A point σ right of a transform's singularities, and a power of two over which the transform changes little."""

    place: fmpq
    unit: fmpq


class Shown(NamedTuple):
    """A sector, and the size of the transform near its vertex."""

    sector: Sector
    typical: arb


def _unit(x: fmpq, base: int = 4) -> fmpq:
    """The greatest power of `base` that is at most 1/x."""
    with working_precision(64):
        return fmpq(base) ** math.floor(-log_size(x) / math.log(base))


def _remembered(function: Callable[..., Result]) -> Callable[..., Result]:
    """Caches a proof, or the reason why there is none, which is raised as `Unbounded`."""

    @lru_cache(maxsize=256)
    def outcome(*arguments: object) -> tuple[Result | str, list[Estimated]]:
        with proving(None), recording() as notes:
            try:
                return function(*arguments), estimates(notes)
            except Unbounded as lack:
                return str(lack), []

    def cached(*arguments: object) -> Result:
        found, estimated = outcome(*arguments)
        for note in estimated:
            note_estimate(note.reason)
        if isinstance(found, str):
            raise Unbounded(found)
        return found

    return cached


@contextlib.contextmanager
def refusing(x: fmpq) -> Iterator[None]:
    """Turns a hypothesis that was not established into a refusal."""
    try:
        yield
    except Unbounded as lack:
        raise PrecisionError(
            f"The Laplace transform cannot be inverted safely at {float(x):.6g}: {lack}. "
            "Where there is a lattice or an enclosure, it gives fewer digits."
        ) from None


def saddle(transform: Transform, x: fmpq) -> Vertex:
    """The point right of the abscissa where the Chernoff bound F(σ)e^(σx) is about least.

    A path through it loses nothing to cancellation, however far in a tail x lies.
    """
    function, edge, unit = compile_balls(transform.expr), transform.abscissa, _unit(x)
    free, start, bits = edge is -sp.oo, fmpq(0), 40
    if not (free or edge == 0):
        bits += math.ceil(max(log_size(refine(lambda: constant_ball(edge) * x, 8, ceiling=64)), 0) / math.log(2))
        with working_precision(bits + 64):
            start = ball(refine(lambda: constant_ball(edge) / unit, bits - 24, ceiling=4 * bits)).upper().ceil().fmpq()

    start += ODD

    def objective(t: float) -> float:
        point = (start + to_fmpq(t)) * unit
        try:
            value = refine(lambda: function(acb(point)), 4, ceiling=4 * bits + 512, start=bits + 8)
        except PrecisionError:
            return math.inf
        # Near the abscissa of a compound law it can be too large to compute at one point, and not at the next.
        return log_size(value) + t * float(unit * x) if accuracy(value) and log_size(value) < 1e15 else math.inf

    return Vertex((start + round(least(objective, free=free))) * unit, unit)


def _near(size: Callable[[acb], Ball], vertex: Vertex) -> tuple[arb, int]:
    """A function's size beside a vertex, and a precision at which cancellation leaves enough of it."""
    bits = 0

    def at_vertex() -> Ball:
        nonlocal bits
        bits = ctx.prec
        return size(acb(vertex.place))

    value = ball(refine(at_vertex, 24, ceiling=limits.INVERSION_BITS, start=_LEAST_BITS - 8))
    with working_precision(bits):
        beside = ball(size(acb(vertex.place + vertex.unit, vertex.unit)))
        if not (typical := value.abs_upper().max(beside.abs_upper())).is_finite():
            raise Unbounded("it has no finite value where it should be analytic")
    return typical, bits + 8


def _slack(bits: int) -> int:
    """The nepers by which a transform may grow along a sector's edge. More digits can afford more."""
    return 16 << max((bits // 256).bit_length(), 0)


@lru_cache(maxsize=256)
def _size(expr: sp.Expr) -> Size:
    function = compile_edges(cleared(expr))
    return lambda s: size_of(function(s))


@_remembered
def _sector(expr: sp.Expr, vertex: Vertex, slack: int, narrowest: float) -> Shown:
    size = _size(expr)
    typical, bits = _near(compile_balls(expr), vertex)
    with working_precision(bits):
        place, unit, cap = arb(vertex.place), arb(vertex.unit), typical * arb(slack).exp() * 2 ** (bits - _LEAST_BITS)
        found = widest_sector(size, place, unit, cap, real=is_real(expr), right_known=True, narrowest=narrowest)
    return Shown(found, typical)


def sector_at(transform: Transform, vertex: Vertex, narrowest: float = limits.NARROWEST_LINE_SECTOR) -> Shown:
    """A sector that suits the working precision, or else `Unbounded`."""
    return _sector(transform.expr, vertex, _slack(ctx.prec), narrowest)


@_remembered
def _quiet_height(expr: sp.Expr, vertex: Vertex, x: fmpq, depth: int) -> arb:
    size, margin = _size(expr), 24
    typical, bits = _near(compile_balls(expr), vertex)
    with working_precision(bits):
        width, allowed = (arb(depth + margin) / x).mid(), typical * arb(margin).exp() / x
        return quiet_height(size, arb(vertex.place), width, allowed, arb(3 * limits.LONGEST_KINKED_LINE) / x)


def quiet_above(transform: Transform, vertex: Vertex, x: fmpq, depth: float) -> arb:
    """A frequency above which the line adds less than e^(−depth) of the Chernoff bound, from x on; or `Unbounded`."""
    with working_precision(64):
        below = to_fmpq(2 ** (math.floor(4 * log_size(x * vertex.unit) / math.log(2)) / 4)) / vertex.unit
    return _quiet_height(transform.expr, vertex, below, 8 * math.ceil(depth / 8))


def terms_at(delayed: Delayed, end: fmpq, s: Enclosed | Ball) -> Series:
    """The terms of an expansion in delays, up to `end`, at an array of balls or at an enclosure of s."""

    def compiled(tree: sp.Expr, value: Enclosed | Ball) -> Ball:
        return compile_edges(cleared(tree))(value) if isinstance(value, Enclosed) else compile_balls(tree)(value)

    return delayed.expand(end, partial(compiled, value=s), compiled)


def _terms_size(delayed: Delayed, end: fmpq, place: fmpq, s: Enclosed | Ball) -> arb:
    """Σ |F_b| e^(−σb)."""
    sizes = (
        (size_of(term) if isinstance(s, Enclosed) else abs(term), b) for b, term in terms_at(delayed, end, s).items()
    )
    return sum((size * arb(-place * b).exp() for size, b in sizes), arb(0))


def _right_of_poles(first: sp.Expr, start: fmpq, unit: fmpq, angle: float, most: int) -> fmpq | None:
    """About the least vertex, up to `most` units from `start`, of a sector in which the `first` term has no pole."""

    def is_clear(units: int) -> bool:
        place = start + units * unit
        try:
            with working_precision(_near(compile_balls(first), Vertex(place, unit))[1]):
                sector(
                    _size(first), arb(place), angle, arb(unit), arb.pos_inf(), real=is_real(first), right_known=False
                )
        except (NotShown, PrecisionError):
            return False
        return True

    low, high = 1, 1 if not first.has(S) or is_clear(1) else most
    if high > 1 and not is_clear(high):
        return None
    while high - low > max(8, high // 3):
        middle = (low + high) // 2 if high < 8 * low + 32 else math.isqrt((low + 8) * high)
        low, high = (low, middle) if is_clear(middle) else (middle, high)
    return start + high * unit


@_remembered
def _terms_sector(transform: Transform, delayed: Delayed, end: fmpq, unit: fmpq, slack: int) -> Shown:
    """A sector of half the angle takes twice the nodes, and so does a vertex some 64 units further right."""
    known = max(to_double(transform.term_abscissa), delayed.term_abscissa, 0)
    order = min(int((end / delayed.steps[0]).floor()), 200)
    start, angle, most = ((to_fmpq(known) / unit).ceil() + ODD) * unit, WIDEST, 96 + 4 * order
    reason = "the terms of its expansion in delays have poles far to the right"
    while angle >= limits.NARROWEST_SECTOR:
        try:
            if (clear := _right_of_poles(delayed.first_term, start, unit, angle, most)) is not None:
                # A term of order k rises like t^k, so its saddle point is k/t right of its poles.
                place = clear + (1 + order // 2) * unit
                size = partial(_terms_size, delayed, end, place)
                typical, bits = _near(size, Vertex(place, unit))
                with working_precision(bits + order):
                    cap, real = typical * arb(slack + 2 * order).exp(), is_real(delayed.marked)
                    return Shown(sector(size, arb(place), angle, arb(unit), cap, real=real, right_known=False), typical)
        except (NotShown, Unbounded) as error:
            reason = str(error) or "the terms of its expansion in delays are large just left of the line"
        angle, most = angle / 2, 2 * most
    raise Unbounded(reason)


def terms_sector(transform: Transform, delayed: Delayed, x: fmpq) -> Shown:
    """One sector for all the terms that are delayed by x or less, or else `Unbounded`."""
    return _terms_sector(transform, delayed, delayed.shifts(x)[-1], _unit(x, 2), _slack(ctx.prec))
