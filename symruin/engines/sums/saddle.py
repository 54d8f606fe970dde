"""One value of a compound law far out on a lattice, in Arb, at a cost that grows with its spread and not its size.

A series F with coefficients cₖ ≥ 0 has cₖ ≤ F(r)/rᵏ for every r. The mean of F(z)/zᵏ over M points of a circle is
cₖ + Σ cₖ₊ⱼₘ r^(jM) over j ≠ 0, and that inequality, on a circle further out and on one further in, bounds the sum.
"""

import math

from flint import arb, ctx, fmpq

from symruin.core.balls import compile_balls
from symruin.core.nodes import X
from symruin.core.precision import Ball, ball, log_size, real, working_precision
from symruin.engines.lattice.circle import MOST_POINTS, arc
from symruin.engines.measure import CountMeasure
from symruin.engines.search import least


class _Series:
    """The generating function of the "pmf", "cdf", "sf" or "stop_loss", for claims with these masses."""

    def __init__(self, counts: CountMeasure, masses: dict[int, fmpq], kind: str) -> None:
        self.masses, self.kind, self.radius = masses, kind, compile_balls(counts.radius)(fmpq(0))
        self.pgf = compile_balls(counts.pgf)
        mean = sum((cell * mass for cell, mass in masses.items()), fmpq(0))
        self.mean = compile_balls(counts.factorial_moment(1) * X)(mean) if kind == "stop_loss" else None

    def __call__(self, z: Ball, claim: Ball) -> Ball:
        total = self.pgf(claim)
        if self.kind in ("pmf", "cdf"):
            return total if self.kind == "pmf" else total / (1 - z)
        tail = (1 - total) / (1 - z)
        return tail if self.kind == "sf" else (self.mean - z * tail) / (1 - z)

    def bound(self, rate: float, k: int) -> arb:
        """F(r)/rᵏ at r = e^rate; infinite where the series does not converge."""
        claim = sum((mass * (arb(rate) * cell).exp() for cell, mass in self.masses.items()), arb(0))
        if not claim < self.radius or (self.kind == "cdf" and rate >= 0):
            return arb.pos_inf()
        return ball(real(self(arb(rate).exp(), claim))) * (arb(rate) * -k).exp()


def at_saddle(counts: CountMeasure, masses: dict[int, fmpq], kind: str, k: int) -> arb | None:
    """The value at cell k, at about the working precision; None where the law is too wide for that to be quick."""
    bits, unit = ctx.prec, (-1 if kind == "cdf" else 1) / (k + 0.37)
    with working_precision(bits + 2 * k.bit_length() + 16):
        series = _Series(counts, masses, kind)
        saddle = unit * least(lambda t: log_size(series.bound(unit * t, k)), free=kind != "cdf")
        allowed, size = series.bound(saddle, k) * arb(2) ** -bits, 1 << 10
        while size <= min(MOST_POINTS, k):
            # A tail's series has a pole's worth of ones on its left, so the circle keeps away from z = 1.
            for shift in (0, 0.5 * bits / size):
                rate, reach = saddle + math.copysign(shift, saddle), 0.8 * (bits + 24) / size
                sides = [(rate + side * reach) for side in (-1, 1)]
                wrapped = sum((series.bound(s, k) / ((abs(arb(s) - rate) * size).expm1()) for s in sides), arb(0))
                if wrapped < allowed:
                    return _mean_on_circle(series, k, rate, size) + arb(0, wrapped.abs_upper())
            size += size // 4 // 2 * 2
    return None


def _mean_on_circle(series: _Series, k: int, rate: float, size: int) -> arb:
    claim = sum(arc(arb(rate), size, cell) * mass for cell, mass in series.masses.items())
    terms = series(arc(arb(rate), size, 1), claim) * arc(arb(rate), size, -k)
    return (2 * terms.sum() - terms[0] - terms[-1]).real / size
