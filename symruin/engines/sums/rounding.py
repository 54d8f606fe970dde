"""Proven enclosures of a compound law, from rounding each claim down and up.

The two totals on the lattice lie below and above the true one, path by path. Each is found by one Fourier
transform in Arb, whose balls take in the rounding errors and what wraps around.
"""

import math

import numpy as np
import sympy as sp
from flint import arb, fmpq

from symruin.core.balls import compile_balls, constant_ball, is_proven
from symruin.core.errors import PrecisionError
from symruin.core.precision import Ball, ball, real, to_rational, working_precision
from symruin.engines.lattice.circle import MOST_POINTS, Circle
from symruin.engines.lattice.discretize import discretize
from symruin.engines.measure import CountMeasure, Measure

#: A few seconds' work.
_USUAL_POINTS = 1 << 17
_MOST_BITS = 2400


def _bracket(counts: CountMeasure, claims: Measure, kind: str, x: fmpq, points: int, bits: int) -> list[arb]:
    """The values at x for claims rounded down and up, each to about 2^-bits."""
    # Round fractions of x stay on the lattice, as a total may have an atom at x that they make up.
    cells = (points - 2) // 60 * 60
    circle, step = Circle(cells + 1, bits), x / cells
    with working_precision(circle.precision):
        tails = np.array(list(map(ball, discretize(claims, to_rational(step), "up").tail_balls(cells + 2))))
        z, up = circle.powers(1), circle.values(tails)
        gap, found = 1 - z, []
        for first, t in ((1, (up - tails[0]) / z), (0, up)):
            total = compile_balls(counts.pgf)(1 - gap * t)
            series = (total if kind == "cdf" else 1 - total) / gap
            if kind != "stop_loss":
                found.append(circle.last_coefficient(series))
                continue
            # The claims are cut off at the lattice's end. What that takes from each is a stop-loss of its own.
            frequency = ball(real(constant_ball(counts.factorial_moment(1))))
            mean = frequency * tails[first:].sum()
            beyond = real(compile_balls(claims.stop_loss)(step * (cells + 1 + first)))
            found.append(step * circle.last_coefficient((mean - z * series) / gap, mean) + frequency * beyond)
        return found


def enclose_compound(counts: CountMeasure, claims: Measure, kind: str, x: fmpq, width: float) -> Ball:
    """A ball that is proven to hold the "sf", "cdf" or "stop_loss" at x > 0, aiming at the relative `width`."""
    trees = [counts.pgf, claims.sf, claims.stop_loss if kind == "stop_loss" else sp.S.One]
    if not all(map(is_proven, trees)):
        raise PrecisionError(
            "No proof is available, as the counts or the claims are known only by estimates; use evalf()."
        )
    points, bits, most = 1 << 9, 56, _USUAL_POINTS if width > 9e-4 else MOST_POINTS
    while True:
        ends = _bracket(counts, claims, kind, x, points, bits)
        with working_precision(bits + 64):
            if not all(end.is_finite() for end in ends):
                raise PrecisionError("The claims' tail could not be enclosed on the lattice; use evalf().")
            lower, upper = ends[0].lower().min(ends[1].lower()), ends[0].upper().max(ends[1].upper())
            radius = ends[0].rad().max(ends[1].rad())
            reached = float((upper / lower).log()) if lower > 0 else math.inf
            if math.expm1(min(reached, 1)) <= width:
                break
            if radius * 64 > upper * min(width, 1) and bits < _MOST_BITS:
                bits, most = 2 * bits, max(most // 2, 1 << 13) if bits > 200 else most
            elif points < most:
                wanted = points * (reached / width * 1.05 if reached < 1 else 8)
                points = min(1 << math.ceil(math.log2(max(wanted, 2 * points))), most)
            else:
                break
    with working_precision(bits + 64):
        return lower.max(arb(0)).union(upper if kind == "stop_loss" else upper.min(arb(1)))
