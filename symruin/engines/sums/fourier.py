"""A compound law from its generating function on a circle, in Arb: a whole table, one far value, or an enclosure."""

import math
from functools import partial

import numpy as np
from flint import arb, ctx, fmpq

from symruin.core import limits
from symruin.core.balls import compile_balls, constant_ball, is_proven
from symruin.core.errors import PrecisionError
from symruin.core.precision import Ball, ball, log_size, real, working_precision
from symruin.engines.lattice.circle import BallCircle, arc, arc_mean
from symruin.engines.measure import CountMeasure, Measure
from symruin.engines.search import least
from symruin.engines.sums.composition import Kind
from symruin.engines.sums.recursions import afford
from symruin.engines.sums.rounding import is_made_of_pieces, rounded


def _generating_function(kind: Kind, pgf: Ball, z: Ball, mean: Ball) -> Ball:
    """That of the "pmf", "cdf", "sf" or "stop_loss" at z, from the total's pgf there. Only the last needs the mean."""
    if kind in ("pmf", "cdf"):
        return pgf if kind == "pmf" else pgf / (1 - z)
    tail = (1 - pgf) / (1 - z)
    return tail if kind == "sf" else (mean - z * tail) / (1 - z)


def by_fourier(counts: CountMeasure, f: Ball, count: int) -> Ball:
    """P(f(z)) on a small circle, transformed back."""
    circle = BallCircle(count, ctx.prec)
    afford(30 * circle.size, "The Fourier transform")
    with working_precision(circle.precision):
        # The circle magnifies errors of rounding, so it takes the middles, whose own error is bounded directly.
        middles = np.array([ball(mass).mid() for mass in f], dtype=object)
        mass_error = sum((abs(mass - middle).abs_upper() for mass, middle in zip(f, middles)), arb(0))
        middles = np.array([middle.max(arb(0)) for middle in middles]) / (1 + mass_error)
        found = circle.coefficients(compile_balls(counts.pgf)(circle.values(middles)))
        if mass_error.is_zero():
            return found
        # Couple the claims so that they differ with chance d = 4·mass_error. The totals then differ with 1 − P(1 − d).
        return found + arb(0, (1 - real(compile_balls(counts.pgf)(1 - (4 * mass_error).abs_upper()))).abs_upper())


def at_saddle(counts: CountMeasure, masses: dict[int, fmpq], kind: Kind, k: int) -> arb | None:
    """The value at cell k, at about the working precision; None where the law is too wide for that to be quick.

    A series F with coefficients cₖ ≥ 0 has cₖ ≤ F(r)/rᵏ for every r. The mean of F(z)/zᵏ over M points of a circle is
    cₖ + Σ cₖ₊ⱼₘ r^(jM) over j ≠ 0, and that inequality, on a circle further out and on one further in, bounds the sum.
    """
    bits, unit, pgf = ctx.prec, (-1 if kind == "cdf" else 1) / (k + 0.37), compile_balls(counts.pgf)

    def bound(rate: float) -> arb:
        """F(r)/rᵏ at r = e^rate; infinite where the series does not converge."""
        claim = sum((mass * (arb(rate) * cell).exp() for cell, mass in masses.items()), arb(0))
        if not claim < radius or (kind == "cdf" and rate >= 0):
            return arb.pos_inf()
        return ball(real(_generating_function(kind, pgf(claim), arb(rate).exp(), mean))) * (arb(rate) * -k).exp()

    with working_precision(bits + 2 * k.bit_length() + 16):
        radius, mean = compile_balls(counts.radius)(fmpq(0)), None
        if kind == "stop_loss":
            mean = constant_ball(counts.factorial_moment(1)) * sum(cell * mass for cell, mass in masses.items())
        saddle = unit * least(lambda t: log_size(bound(unit * t)), free=kind != "cdf")
        allowed, size = bound(saddle) * arb(2) ** -bits, 1 << 10
        while size <= min(limits.MOST_CIRCLE_POINTS, k):
            # A tail's series has a pole's worth of ones on its left, so the circle keeps away from z = 1.
            for shift in (0, 0.5 * bits / size):
                rate, reach = saddle + math.copysign(shift, saddle), 0.8 * (bits + 24) / size
                wrapped = sum(bound(s) / (abs(arb(s) - rate) * size).expm1() for s in (rate - reach, rate + reach))
                if wrapped < allowed:
                    powers = partial(arc, arb(rate), size)
                    total = pgf(sum(powers(cell) * mass for cell, mass in masses.items()))
                    terms = _generating_function(kind, total, powers(1), mean) * powers(-k)
                    return arc_mean(terms) + arb(0, arb(wrapped).abs_upper())
            size += size // 4 // 2 * 2
    return None


def _bracket(counts: CountMeasure, claims: Measure, kind: Kind, x: fmpq, points: int, bits: int) -> list[arb]:
    """The values at x for claims rounded down and up, each to about 2^-bits."""
    # Round fractions of x stay on the lattice, as a total may have an atom at x that they make up.
    cells = (points - 2) // 60 * 60
    circle, step = BallCircle(cells + 1, bits), x / cells
    with working_precision(circle.precision):
        both, z = rounded(claims, step, cells + 1), circle.powers(1)
        gap, found = 1 - z, []
        for tails in both:
            t = circle.values(tails)
            total = compile_balls(counts.pgf)(1 - gap * t)
            if kind != "stop_loss":
                found.append(circle.last_coefficient(_generating_function(kind, total, z, None)))
                continue
            # The claims are cut off at the lattice's end. What that takes from each is a stop-loss of its own.
            frequency = ball(real(constant_ball(counts.factorial_moment(1))))
            mean = frequency * tails.sum()
            if is_made_of_pieces(claims):
                beyond = both.stop_losses(real(constant_ball(claims.mean)), step)[-1]
            else:
                beyond = real(compile_balls(claims.stop_loss)(step * (cells + 1)))
            within = circle.last_coefficient(_generating_function(kind, total, z, mean), mean)
            found.append(step * within + frequency * beyond)
        return found


def enclose_compound(counts: CountMeasure, claims: Measure, kind: Kind, x: fmpq, width: float) -> Ball:
    """A ball that is proven to hold the "sf", "cdf" or "stop_loss" at x > 0, aiming at the relative `width`.

    With each claim rounded down and up, the two totals on the lattice lie below and above the true one, path by path.
    """
    if not is_proven(counts.pgf):
        raise PrecisionError("No proof is available, as the counts are known only by estimates; use evalf().")
    points, bits, most = 1 << 9, 56, limits.USUAL_CIRCLE_POINTS if width > 9e-4 else limits.MOST_CIRCLE_POINTS
    if is_made_of_pieces(claims) or not is_proven(claims.sf):
        most //= 8
    while True:
        ends = _bracket(counts, claims, kind, x, points, bits)
        with working_precision(bits + 64):
            if not all(end.is_finite() for end in ends):
                raise PrecisionError("The claims' tail could not be enclosed on the lattice; use evalf().")
            lower, upper = ends[0].lower().min(ends[1].lower()), ends[0].upper().max(ends[1].upper())
            radius = ends[0].rad().max(ends[1].rad())
            reached = float((upper / lower).log()) if lower > 0 else math.inf
            rough = radius * 64 > upper * min(width, 1) and bits < limits.MOST_BRACKET_BITS
            # The width falls as the step, so it can be seen early that no circle will meet a request.
            hopeless = width < limits.QUICK_LATTICE_WIDTH and reached < 1 and points * reached / width > 4 * most
            if math.expm1(min(reached, 1)) <= width or ((points >= most or hopeless) and not rough):
                return lower.max(arb(0)).union(upper if kind == "stop_loss" else upper.min(arb(1)))
        if rough:
            bits, most = 2 * bits, max(most // 2, 1 << 13) if bits > 200 else most
        else:
            wanted = points * (reached / width * 1.05 if reached < 1 else 8)
            points = min(1 << math.ceil(math.log2(max(wanted, 2 * points))), most)
