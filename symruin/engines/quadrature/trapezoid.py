"""Quadrature in balls: the trapezoid rule after a change of variable, for what `rays.py` and `gauss.py` cannot prove.

`trapezoid_rule` alone decides where a sum stops, and `confirmed_error` alone whether it is accepted.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import compress
from typing import NamedTuple

import numpy as np
from flint import acb, acb_mat, arb, ctx

from symruin.core.errors import PrecisionError
from symruin.core.limits import MOST_QUADRATURE_NODES, MOST_QUADRATURE_WORK, MOST_STEP_HALVINGS
from symruin.core.precision import Ball, accuracy, ball, refine

#: The nodes at which an integrand is evaluated at once.
_BLOCK = 16
#: At this t, a finite path is within 2e-8 of its end.
_NEAR_END = 2.5

#: A function of an array of balls.
Integrand = Callable[[Ball], Ball]
#: The values of log x between which the nodes on (0, ∞) are evenly spaced. The second may be left open.
EvenRange = tuple[int, int | None]


def _unit_path(t: Ball, even: EvenRange | None) -> tuple[Ball, Ball]:
    """The points x and slopes dx/dt at an array of t."""
    if even is None:
        odds = np.exp(np.sinh(t) * -3)
        x = 1 / (1 + odds)
        return x, 3 * np.cosh(t) * odds * x * x
    left, right = np.exp(even[0] - t), 0 if even[1] is None else np.exp(t - even[1])
    x = np.exp(t - left + right)
    return x, x * (1 + left + right)


@lru_cache(maxsize=512)
def _unit_block(even: EvenRange | None, step: float, first: float, direction: int, bits: int) -> tuple[Ball, Ball]:
    """Nodes and weights from t = first·step on. They are kept, since a double integral takes thousands of sums."""
    x, slopes = _unit_path(np.array([arb(step) * (first + direction * k) for k in range(_BLOCK)]), even)
    return x, slopes * arb(step)


class Path(NamedTuple):
    """A change of variable from the real line onto (0, 1), or with `even` onto (0, ∞), and then times `factor`.

    The nodes approach each end doubly exponentially, so the integrand may be singular there.
    """

    even: EvenRange | None = None
    factor: Ball | None = None

    def scaled(self, points: Ball, weights: Ball) -> tuple[Ball, Ball]:
        return (points, weights) if self.factor is None else (points * self.factor, weights * self.factor)


def turned_ray(scale: Ball, largest: arb, angle: float) -> Path:
    """The ray at −`angle`, for a function of this `scale` times e^(−sx) with |s| up to `largest`."""
    length = (ball(scale) / (1 + largest * scale) / math.e).mid()
    return Path((0, None), (length * acb(0, -angle).exp()).mid() if angle else length)


def widest_turn(level: int) -> float:
    """The angle by which a ray is turned after `level` halvings."""
    return math.pi / 4 / 2**level


class TrapezoidSum(NamedTuple):
    """The nodes that matter, the terms of the sum there, and the sum of their sizes."""

    nodes: list[Ball]
    terms: list[Ball]
    mass: arb

    def moved(self, shift: acb) -> Ball:
        """The terms for s + `shift`."""
        return self.terms if shift == 0 else np.exp(np.array(self.nodes) * -shift) * self.terms


def _with_more_bits(function: Integrand, path: Path, t: arb) -> Ball:
    """The integrand in t at one node: beside a singular end, as in log(1 + x)^a, all the usual bits cancel."""
    bits = ctx.prec

    def integrand() -> Ball:
        x, slope = path.scaled(*_unit_path(np.array([t.mid()]), path.even))
        return function(x)[0] * slope[0]

    return refine(integrand, start=2 * bits, ceiling=32 * bits, enough=lambda value: accuracy(value) >= bits - 8)


def trapezoid_rule(
    function: Integrand, path: Path, step: float, s: Ball = 0, *, cap: arb | None = None, offset: float = 0.0
) -> TrapezoidSum | None:
    """The rule for ∫ e^(−sx) function(x) dx at t = (k + offset)·step; None if its terms pass `cap` or never fall.

    It goes out from t = 0 each way, and stops at two terms in a row that are negligible beside the largest. On a
    finite path it first comes near the end. On an infinite one it can miss a second peak, so its value is no proof.
    """
    nodes: list[Ball] = []
    terms: list[Ball] = []
    sizes: list[arb] = []
    peak = negligible = noisy = arb(0)
    bits, retry = ctx.prec, True
    least = _NEAR_END / step if path.even is None else 0
    small, loose = arb(2) ** -(bits + 8), arb(2) ** (12 - bits)
    for direction, start in ((1, 0), (-1, -1)):
        for first in range(start, direction * MOST_QUADRATURE_NODES, direction * _BLOCK):
            points, weights = path.scaled(*_unit_block(path.even, step, first + offset, direction, bits))
            values = function(points)
            block = values * weights if s == 0 else values * weights * np.exp(points * -s)
            for k, (x, term) in enumerate(zip(points, block)):
                if retry and not term.rad() <= noisy and terms and accuracy(values[k]) < bits - 24:
                    finer = _with_more_bits(function, path, arb(step) * (first + offset + direction * k))
                    term, retry = finer * (-s * x).exp() * step, accuracy(finer) >= bits - 24
                size = term.abs_upper()
                nodes.append(x)
                terms.append(term)
                sizes.append(size)
                if not size <= peak:
                    if not size.is_finite() or (cap is not None and size > cap):
                        return None
                    peak, negligible, noisy = size, size * small, size * loose
                elif size < negligible and sizes[-2] < negligible * 2**16 and abs(first + direction * k) >= least:
                    break
            else:
                continue
            break
        else:
            return None
    kept = [size > negligible for size in sizes]
    return TrapezoidSum(list(compress(nodes, kept)), list(compress(terms, kept)), sum(sizes, arb(0)))


def confirmed_error(gap: arb, mass: arb, bits: int) -> arb | None:
    """A ball around 0 for the error of a rule that is `gap` from a second; None if they differ within `bits`."""
    floor = mass * arb(2) ** -bits
    return arb(0, 2 * gap + floor) if gap <= 256 * floor else None


def power_sums(nodes: Ball, terms: Ball, stride: acb, count: int) -> list[acb]:
    """Σ term · e^(−k·stride·x) for k < count. Splitting k into two digits makes it one matrix product."""
    if count == 1:
        return [sum(terms, acb(0))]
    width = math.isqrt(count - 1) + 1

    def powers(first: Ball, factor: Ball, length: int) -> acb_mat:
        rows = [first]
        for _ in range(length - 1):
            rows.append(rows[-1] * factor)
        return acb_mat([list(row) for row in rows])

    fine, coarse = (np.array([(-k * stride * x).exp() for x in nodes]) for k in (1, width))
    low_digit = powers(np.full(len(nodes), acb(1)), fine, width)
    return (powers(np.array(terms), coarse, -(-count // width)) * low_digit.transpose()).entries()[:count]


def laplace_integrals(
    function: Integrand, width: Ball | None, scale: Ball, points: list[acb], level: int = 0
) -> tuple[list[acb], int]:
    """∫ e^(−sx) function(x) dx over (0, width) or (0, ∞), at evenly spaced `points` s with Im s ≥ 0.

    On (0, ∞) the path is a ray turned so that e^(−sx) decays, not oscillates. The radii are the differences between
    two rules. Each rise in `level` halves the step and the turn; the level that succeeded is returned too.
    """
    bits, count = ctx.prec, len(points)
    depth = bits * math.log(2)
    stride = (points[-1] - points[0]) / max(count - 1, 1)
    largest = max(points[0].abs_upper(), points[-1].abs_upper())
    turned = width is None and points[-1].imag > 0
    with ctx.workprec(bits + 16 + math.isqrt(count) * (count > 1)):
        for level in range(level, MOST_STEP_HALVINGS + 1):  # noqa: B020
            angle = widest_turn(level)
            step = 2 * math.pi * angle * (0.85 if turned else 1.5) / (depth + 6)
            if width is not None:
                step = 1 / (2**level * (depth / 4 + float(largest * width) / 7 + 4))
            rules: list[TrapezoidSum] = []
            cap = None
            # A rule on the real axis shows whether the turn has passed a singularity, or made the terms swell.
            for turn, stretch in ((0, 1.3), (0.87, 0.87), (1, 1))[not (turned and points[0].imag == 0) :]:
                path = turned_ray(scale, largest, angle * turn * turned) if width is None else Path(None, width)
                if (rule := trapezoid_rule(function, path, step * stretch, points[0], cap=cap)) is None:
                    break
                rules.insert(0, rule)
                cap = cap or rule.mass.upper() * 2 ** (bits // 4 + 8)
            else:
                nodes, terms, mass = rules[0]
                if len(nodes) * count * (bits / 64) ** 1.5 > MOST_QUADRATURE_WORK:
                    raise PrecisionError(
                        f"The transform would take minutes of quadrature at the {bits:,} bits that this value needs; "
                        "ask for fewer digits, or for a point less far in the tail."
                    )
                values = power_sums(nodes, terms, stride, count)
                # The error is greatest at the ends of the line, where s is nearest to an edge of the sector.
                checks = zip(rules[1:], ({0, count - 1}, {0}))
                gaps = [values[k] - sum(other.moved(k * stride)) for other, wanted in checks for k in wanted]
                if (error := confirmed_error(max(gap.mid().abs_upper() for gap in gaps), mass, bits)) is not None:
                    return [value + acb(error, error) for value in values], level
    raise PrecisionError("An integral over the law did not converge; its density may be singular or too narrow.")


def integrate(function: Integrand, width: Ball | None, scale: Ball) -> acb:
    """The integral over (0, width) or (0, ∞) of an analytic function, which changes over lengths like `scale`."""
    return laplace_integrals(function, width, scale, [acb(0)])[0][0]


def inner_integral(function: Integrand, path: Path) -> Ball:
    """The integral along a path, at half the cost of `integrate`; indeterminate if it does not converge.

    It is for the inside of a double integral. The second rule is every other node of the first, and so has half
    its digits: the gap between them is squared, with a margin.
    """
    bits = ctx.prec
    step = (12 if path.even is None else 28) / (bits + 20)
    if (rule := trapezoid_rule(function, path, step)) is None:
        return arb.nan()
    total, mass = sum(rule.terms, arb(0)), rule.mass
    for level in range(MOST_STEP_HALVINGS):
        if (rule := trapezoid_rule(function, path, step / 2**level, offset=0.5)) is None:
            break
        before, total, mass = total, (total + sum(rule.terms, arb(0))) / 2, (mass + rule.mass) / 2
        gap = (total - before).mid().abs_upper()
        if (error := confirmed_error((64 * gap) ** 2 / mass, mass, bits)) is not None:
            return total + (acb(error, error) if isinstance(total, acb) else error)
    return arb.nan()
