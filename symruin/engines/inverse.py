"""The inverse of a monotone function, jumps and flat stretches included."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import sympy as sp
from flint import arb, ctx, fmpq

from symruin.core import limits, precision
from symruin.core.balls import constant_ball, proven_with
from symruin.core.constants import inert, sign
from symruin.core.doubles import EPS, estimate
from symruin.core.errors import NoClosedForm, NotApplicable, PrecisionError
from symruin.core.evaluate import best_ball, certain_ball, doubles, proven_ball, to_double, tolerance_of
from symruin.core.limits import MANY_LEVELS
from symruin.core.nodes import (
    Array,
    Indices,
    Kernel,
    X,
    formula,
    leaves,
    parameters,
    proof_demanded,
    remedy_for,
    search_memory,
)
from symruin.core.precision import NUMERICAL, Ball, accuracy, bits_for, real, refine, wanted_bits, working_precision
from symruin.core.trail import Answered, Evaluated, Trail, keep, proving, recording
from symruin.engines.search import roots


def _simplest(low: fmpq, high: fmpq) -> fmpq:
    """The fraction with the least denominator in [low, high]."""
    if (whole := low.ceil()) <= high:
        return fmpq(whole)
    return whole - 1 + 1 / _simplest(1 / (high - whole + 1), 1 / (low - whole + 1))


def _short(x: Ball, bits: int) -> fmpq:
    with working_precision(bits):
        return (+arb(x)).mid().fmpq()


class Inverse(Kernel):
    """`Inverse(tree, sign, low, high, scale)(level)`: the least x in [low, high] where `tree` reaches `level`.

    `sign` is 1 for a tree that rises and −1 for one that falls; `scale` is the size of a typical x − low.
    The tree is never evaluated at `high`, nor at `low` unless the answer is very near it.
    """

    tree: sp.Expr
    sign: int
    low: sp.Expr
    high: sp.Expr
    scale: sp.Expr
    name = "inverse"
    method = "a bracketed search for the level"
    monotone = inherits = True
    proven = proven_with("tree", "low", "high")
    tolerance = tolerance_of("tree", least=NUMERICAL)

    def _steps(self, direction: int) -> Iterator[fmpq]:
        """Points that run ever faster from the typical one toward `high` (1) or `low` (−1)."""
        with working_precision(64):
            # An odd factor keeps the search off round numbers, where formulas have removable singularities.
            scale = to_double(self.scale)
            offset = arb(scale if 0 < scale < math.inf else certain_ball(self.scale, fmpq(0), 16)).mid() * 1.0137
        for i in range(52):
            with working_precision(2 * abs(int(offset.log().mid().floor().unique_fmpz())) + 256):
                low = arb(constant_ball(self.low))
                share = 0 if self.high is sp.oo else offset / (constant_ball(self.high) - low)
                point = (low + offset / (1 + share)).mid()
                if i < 4 and low == 0:
                    point = arb(_short(point, 64))
                offset = (offset * arb(2) ** (direction * max(1 + i // 2, (i - 6) ** 2 // 8 * (i > 6)))).mid()
            yield point.fmpq()

    def _gap(self, x: fmpq, level: fmpq, bits: int) -> Ball:
        """A measure of how far beyond the level the tree is at x; logarithmic, as tails are near straight so."""
        with recording() as notes:
            value = real(best_ball(self.tree, x, bits, lambda v: v.is_finite() and abs(v) * 1024 < abs(level)))
        if not arb(value).is_finite():
            raise PrecisionError(
                f"The search for the level {float(level):.6g} met an undefined value at {float(x):.6g}."
            )
        with working_precision(bits + 64):
            if (memory := search_memory.get()) is not None:
                memory.setdefault(self, []).append((x, self.sign * (value - level), notes))
            if value == level or not (value * level > 0):
                return self.sign * (value - level)
            ratio = value / level
            logarithm = arb(ratio - 1).log1p() if 2 * ratio > 1 else arb(ratio).log()
            return self.sign * (logarithm if level > 0 else -logarithm)

    def _signed_gap(self, x: fmpq, level: fmpq, bits: int, most: int) -> Ball:
        """`_gap`, at rising precision until its sign is known or `most` bits have not told it."""
        return refine(
            lambda: self._gap(x, level, ctx.prec), start=bits, ceiling=most, enough=lambda gap: gap >= 0 or gap < 0
        )

    def _bracket(self, level: fmpq, most: int) -> tuple[fmpq, Ball, fmpq, Ball] | None:
        """Points below and beyond the level, with their gaps; None where it is reached at once."""
        found: dict[bool, tuple[fmpq, Ball]] = {}
        for direction in (1, -1):
            for i, x in enumerate(self._steps(direction)):
                if (direction == 1) in found:
                    break
                if direction == -1 and i == 3 and self._reached_at_low(level, most):
                    return None
                if direction == 1 or i:
                    gap = self._signed_gap(x, level, 16, most)
                    if gap >= 0 or gap < 0:
                        found[bool(gap >= 0)] = x, gap
        if len(found) == 2:
            return *found[False], *found[True]
        if False in found and self.high is sp.oo:
            raise NotApplicable(f"The curve never reaches the level {float(level):.6g}; choose one within its range.")
        if False in found:
            with working_precision(most + 64):
                return *found[False], arb(constant_ball(self.high)).upper().fmpq(), arb(1)
        raise PrecisionError(f"The level {float(level):.6g} is reached too near the start to be located.")

    def _reached_at_low(self, level: fmpq, most: int) -> bool:
        with recording() as notes:
            value = best_ball(self.tree, self.low, most, lambda v: not v.is_finite() or not v.contains(level))
        reached = bool(self.sign * (real(value) - level) >= 0)
        keep(notes if reached else ())
        return reached

    def ball(self, level: fmpq) -> Ball:
        keep([Answered(self.method)])
        seen: list[tuple[fmpq, Ball, Trail]] = []
        with precision.holding(search_memory, dict[object, list[Any]]({self: seen})):
            found = self._locate(level)
        # The place rests on the two values that bracket it, whichever engines led there.
        seen.sort(key=lambda entry: entry[0])
        keep(next((notes for _, gap, notes in seen[::-1] if gap < 0), ()))
        keep(next((notes for _, gap, notes in seen if gap >= 0), ()))
        return found

    def _locate(self, level: fmpq) -> Ball:
        bits = wanted_bits()
        work = bits + (4 if self.tolerance > NUMERICAL else 12)
        most = work + (12 if self.tolerance > NUMERICAL else 2 * bits + 1100 * self.proven + 60)
        if (bracket := self._bracket(level, most)) is None:
            return constant_ball(self.low)
        a, below, b, beyond = bracket
        recent, slow = [(a, below), (b, beyond)], 0
        for step in range(60 + 4 * bits):
            reach = max(abs(a), abs(b)) / 2 ** (bits + 1)
            if b - a <= 2 * reach:
                break
            width = b - a
            x = self._next(recent, a, b, bits, bisect=slow >= 3)
            if step > 8 and step % 2 and a < (plain := _simplest(a + reach, b)) and slow:
                x = plain  # A jump is at a short fraction, which bisection would be slow to find.
                trials = [x, x - reach]
            elif abs(x - recent[-1][0]) ** 2 < reach * abs(x) / 1024:
                trials = [x - reach, x + reach]
            else:
                trials = [x]
            for trial in trials:
                if not a < trial < b:
                    continue
                gap = self._signed_gap(trial, level, work, work if len(trials) == 1 else most)
                recent = [recent[-1], (trial, gap)]
                if gap >= 0:
                    b = trial
                elif gap < 0:
                    a = trial
                elif len(trials) > 1:
                    return self._widened(trial, reach, level, most, a, b)
                else:
                    work = min(work + 16, most)
            if b - a <= 2 * reach and a < x <= b:
                return arb(x) + arb(0, max(x - a, b - x))
            slow = slow + 1 if 2 * (b - a) > width else (1 if slow >= 3 else 0)
        return arb(a).union(arb(b))

    @staticmethod
    def _next(recent: list[tuple[fmpq, Ball]], a: fmpq, b: fmpq, bits: int, *, bisect: bool) -> fmpq:
        """The secant's zero where that is inside the bracket, and otherwise the middle."""
        (x0, y0), (x1, y1) = recent
        with working_precision(bits + 64):
            y0, y1 = arb(y0).mid(), arb(y1).mid()
            zero = x1 - y1 * (x1 - x0) / (y1 - y0)
            closing = zero.is_finite() and abs(y1) * 8 < abs(y0)
            if zero.is_finite() and (closing or not bisect) and a <= (x := _short(zero, bits + 8)) <= b:
                return x
            return _short(arb(a * b).sqrt() if a > 0 and b > 16 * a else (a + b) / 2, bits + 8)

    def _widened(self, x: fmpq, reach: fmpq, level: fmpq, bits: int, a: fmpq, b: fmpq) -> Ball:
        """The tightest bracket around x whose ends can be told from the level."""
        while reach < b - a:
            reach *= 16
            below = x - reach <= a or self._gap(x - reach, level, bits) < 0
            if below and (x + reach >= b or self._gap(x + reach, level, bits) >= 0):
                break
        return arb(max(a, x - reach)).union(arb(min(b, x + reach)))

    def enclose(self, x: fmpq, width: float) -> Ball:
        bits, demanded = precision.proof_bits(width) - 3, proof_demanded.get()
        if width < limits.QUICK_LATTICE_WIDTH:
            # A fine search is long, and in vain if the tree cannot be proved nearly as finely.
            with recording():
                trial = proven_ball(self.tree, _short(self._estimate(x, 8), 24), width)
            if math.inf > (reached := precision.relative_width(trial)) > 1000 * width and accuracy(trial):
                width, demanded = min(reached, 0.1), False
                bits = bits_for(width)
        found = self._estimate(x, bits + 8)
        with working_precision(bits + 128), precision.holding(proof_demanded, demanded):
            low = constant_ball(self.low)
            if arb(found).overlaps(arb(low)) and self.sign * (proven_ball(self.tree, self.low, width, bits) - x) >= 0:
                return low
            share = arb(0.45 * width) if width > precision.UNDERFLOW else arb(2) ** -(bits + 2)
            middle = arb(found).mid()
            reach = (share * (abs(middle) if middle != 0 else arb(to_double(self.scale)))).max(2 * arb(found).rad())
            with precision.holding(search_memory, {}):
                return self._proven_end(middle, reach, x, -1).union(self._proven_end(middle, reach, x, 1))

    def _estimate(self, level: fmpq, bits: int) -> Ball:
        """The place, as estimates find it."""
        with proving(None), working_precision(bits + precision.GUARD):
            return self.ball(level)

    def _proven_end(self, middle: arb, reach: arb, level: fmpq, side: int) -> arb:
        """A point that is proven to lie below (`side` −1) or beyond (1) the place: `reach` from `middle`, or more."""
        edge = arb(constant_ball(self.low if side < 0 else self.high))
        for _ in range(limits.MOST_PROOF_ROUNDS):
            bits = 16 + max(round(precision.log_size(middle / reach) / math.log(2)), 0) if middle != 0 else 16
            point = _short(middle + side * reach, bits)
            if not side * (edge - point) > 0:
                return edge
            with proving(None):
                gap = abs(arb(self._gap(point, level, bits))).mid()
            gap = gap.min(arb(0.1)).mid() if level != 0 and gap > 0 else arb(0.1)
            with recording():
                value = proven_ball(self.tree, point, float(gap), -round(precision.log_size(gap) / math.log(2)) + 3)
            beyond = self.sign * (real(value) - level)
            if beyond >= 0 if side > 0 else beyond < 0:
                return arb(point)
            if not arb(beyond).is_finite():
                break
            # The gap must grow past the width that the proof has reached.
            reach = (reach * (3 * arb(beyond).rad() / (gap * abs(level or 1))).max(arb(2))).mid()
        raise PrecisionError("No proven interval could be found for this level; use evalf().")

    def doubles(self, x: Array) -> tuple[Array, Array]:
        levels, where = np.unique(x, return_inverse=True)
        values, errors = np.zeros_like(levels), np.full_like(levels, np.inf)
        if len(levels) >= MANY_LEVELS or self.tolerance > NUMERICAL:
            with recording():
                grid, heights = self._table(self.sign * levels)
            cell = np.searchsorted(heights, self.sign * levels)
            inside = (cell > 0) & (cell < len(grid))
            if inside.any():
                cell = cell[inside]
                values[inside], errors[inside] = self._search(levels[inside], grid[cell - 1], grid[cell])
        return values[where], errors[where]

    def _heights(self, x: Array, level: Array | float) -> Array:
        """The tree at x: accurately near the level, and elsewhere well enough to tell the side."""
        values, errors = estimate(self.tree, x)
        poor = ~((errors < abs(values - level) / 8) | (errors <= abs(values) * self.tolerance / 2))
        values[poor] = doubles(self.tree, x[poor])
        return values

    def _table(self, heights: Array) -> tuple[Array, Array]:
        """A rising table of `sign * tree` that spans `heights`, as far as doubles reach."""
        table: dict[float, float] = {}
        for direction, goal in ((1, heights.max()), (-1, heights.min())):
            for i, point in enumerate(self._steps(direction)):
                if i > 30 or not 1e-300 < abs(x := float(arb(point))) < 1e300:
                    break
                table[x] = self.sign * self._heights(np.array([x]), self.sign * goal)[0]
                lowest = [table[y] for y in sorted(table)[:2]]
                flat = direction < 0 and i == 6 and math.isclose(lowest[0], lowest[-1], rel_tol=1e-3)
                if flat or direction * (table[x] - goal) > 0:
                    break
        grid = np.array(sorted(table))
        return grid, np.maximum.accumulate([table[x] for x in grid])

    def _search(self, levels: Array, left: Array, right: Array) -> tuple[Array, Array]:
        def gap(x: Array, which: Indices) -> Array:
            return self.sign * (self._heights(x, levels[which]) - levels[which])

        share, ends = self.tolerance / 6, np.array([left, right])
        with recording():
            values = np.array([gap(end, np.arange(len(levels))) for end in ends])
            found = roots(gap, ends, values, rtol=share / 64)
        # The search only proposes. The places rest on the values at either side of them.
        keep([Answered(self.method), Evaluated(self.tree, in_doubles=True)])
        short = np.array([float(f"{x:.8g}") for x in found])
        found = np.where(abs(short - found) < abs(found) * share / 32, short, found)
        # A lone place may be the argument of another curve, which magnifies its error, so closer sides are tried too.
        reach = np.outer([1 / 16, 1 / 4, 1] if len(levels) == 1 else [1], abs(found) * share)
        sides = np.array([found - reach, found + reach])
        heights, errors = np.reshape(estimate(self.tree, sides.ravel()), (2, *sides.shape))
        gaps = self.sign * (heights - levels)
        errors = errors + EPS * abs(levels)
        return found, np.where((gaps[0] < -errors[0]) & (gaps[1] > errors[1]), reach, np.inf).min(axis=0)


def isolated(body: sp.Expr, level: sp.Expr) -> sp.Expr | None:
    """The solution of body = level, where X stands once in it, under functions that have inverses."""
    while body != X:
        if body.is_Add or body.is_Mul:
            rest, inner = body.as_independent(X, as_Add=body.is_Add)
            if inner == body:
                return None
            body, level = inner, level - rest if body.is_Add else level / rest
        elif isinstance(body, sp.exp):
            body, level = body.exp, sp.log(level)
        elif isinstance(body, sp.log):
            body, level = body.args[0], sp.exp(level)
        elif isinstance(body, sp.erfc):
            body, level = body.args[0], sp.erfcinv(level)
        elif body.is_Pow and not body.exp.has(X):
            body, level = body.base, level ** inert(1 / body.exp)
        else:
            return None
    return level


def solve_tree(
    tree: sp.Expr,
    level: sp.Expr,
    trend: int,
    domain: tuple[sp.Expr, sp.Expr],
    scale: sp.Expr,
    value_at: Callable[[sp.Expr], sp.Expr],
) -> sp.Expr:
    """The least x in `domain` at which a monotone tree reaches `level`: a formula if it is easily had."""
    low, high = domain
    for node in tree.atoms(sp.Piecewise):
        body, condition = node.args[0]
        if body.has(X) and not condition.has(X) and not sp.Tuple(*node.args[1:]).has(X):
            # A formula that holds under a condition on symbols gives a solution that does.
            found = solve_tree(tree.xreplace({node: body}), level, trend, domain, scale, value_at)
            return sp.Piecewise((found, condition), evaluate=False)
    if not tree.has(X):
        if trend and low.is_finite and (trend * (tree - level)).is_nonnegative:
            return low
        raise NotApplicable(f"The curve is the constant {tree}, so it never passes through {level}.")
    brief = all(leaf.brief for leaf in leaves(tree) if isinstance(leaf, Kernel))
    solution = isolated(formula(tree), level) if brief else None
    if solution is not None and solution.free_symbols:
        return solution if low.is_infinite else sp.Max(low, solution)
    if parameters((tree, level)):
        raise NoClosedForm(f"This level cannot be solved for in symbols; {remedy_for(tree)}.")
    if solution is not None and solution.is_real and low <= solution <= high:
        return solution
    if not trend:
        start = low if low.is_finite else sp.Min(high - 2 * scale, 0)
        span = sp.Min(scale, (high - start) / 2)
        samples = doubles(tree, to_double(start) + to_double(span) * np.geomspace(1e-3, 1.9, 24))
        if (np.diff(samples) > 0).any() == (np.diff(samples) < 0).any():
            raise NotApplicable("solve() needs a curve that only rises or only falls, and this one does not.")
        trend = 1 if samples[-1] > samples[0] else -1
    if low.is_infinite:
        starts = (sp.Min(high, 0) - scale * 4**k for k in range(200))
        low = next((x for x in starts if sign(value_at(x) - level) == -trend), low)
        if low.is_infinite:
            raise NotApplicable(f"The curve never reaches the level {level}; choose one within its range.")
    elif trend * (to_double(value_at(low)) - to_double(level)) > 1e-5 * abs(to_double(level)) or value_at(low) == level:
        return low
    result = Inverse(tree, trend, low, high, scale)(level)
    best_ball(result, fmpq(0), 8)  # A level that is never reached is refused now, not at first use.
    return result
