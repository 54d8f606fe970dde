"""Proven Laplace inversion: the trapezoid rule on a hyperbola inside a sector where the transform is bounded.

With s(t) = σ + m(1 + sin(it − α)), f(x) is near (h/π) Σ′ Re[e^(x·s(kh)) F(s(kh)) m cos(ikh − α)], for k = 0, …, N.
Moving t by an imaginary amount gives the hyperbola of another angle, so the integrand is analytic in the strip of the
angles between a small α₀ and the sector's β. Along the one of angle a its integral is at most
B(a) = (Km/π) e^(σx + z) K₁(z sin a), with z = mx and |F| ≤ K. The rule's error is then at most
B(α₀)/(e^(2π(α − α₀)/h) − 1) + B(β)/(e^(2π(β − α)/h) − 1), and the terms beyond N add up to less than their integral.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from flint import acb, arb, fmpq

from symruin.core.precision import Ball, ball, refine, working_precision
from symruin.engines.laplace.delays import Series
from symruin.engines.laplace.regions import Sector

#: α₀, as a share of β.
_INNER = 0.02


class Shape(NamedTuple):
    """A rule: m times the greatest x, the angle α, the step h, and N."""

    reach: float
    angle: float
    step: float
    last: int


def shape_for(angle: float, depth: float, ratio: float) -> Shape:
    """The shortest rule whose error is about e^(σx − depth) K/x, for x down to 1/`ratio` of the greatest."""
    inner = _INNER * angle
    depth += math.log(8 * ratio / inner)

    def of_reach(reach: float) -> Shape:
        step = math.tau * (angle - inner) / (2 * depth + reach * (2 - math.sin(angle)))
        middle = inner + step * (depth + reach) / math.tau
        end = math.acosh((1 + depth * ratio / reach) / math.sin(middle))
        return Shape(reach, middle, step, math.ceil(end / step))

    return min((of_reach(depth * share) for share in (0.1, 0.2, 0.35, 0.6, 1)), key=lambda shape: shape.last)


class Hyperbola:
    """The terms of a transform at the nodes of one rule. It is made for x in [low, top], and is proven for all x > 0.

    `terms(points)` gives each term's values, by its delay b. The sum of |F_b| e^(−σb) is at most the sector's size.
    """

    def __init__(
        self, terms: Callable[[Ball], Series], sector: Sector, shape: Shape, low: fmpq, top: fmpq, bits: int
    ) -> None:
        self.sector, self.shape, self.low, self.top, self.bits = sector, shape, low, top, bits
        # The terms are this much larger than the bound that the error is measured against.
        self.precision = bits + math.ceil(shape.reach * (1 - math.sin(shape.angle)) / math.log(2)) + 12
        with working_precision(64):
            self.size = (shape.reach / arb(top)).mid()
            self.precision += max(math.ceil(float((1 + abs(sector.vertex) / self.size).log()) / math.log(2)), 0)
        self._merged: dict[tuple[fmpq, ...], Ball] = {}
        start, small = self.precision, arb(2) ** -bits * sector.size / top
        refine(
            lambda: self._evaluate(terms), start=start, ceiling=6 * start + 256, growth=1.5, enough=lambda e: e < small
        )

    def _evaluate(self, terms: Callable[[Ball], Series]) -> arb:
        """Set the nodes and the weights, and give the error that the weights' radii cause at `top`, over e^(σx)."""
        angle, step = arb(self.shape.angle), arb(self.shape.step)
        pairs = [acb(-angle, step * k).sin_cos() for k in range(self.shape.last + 1)]
        sines, cosines = (np.array(column) for column in zip(*pairs))
        self.nodes = (sines + 1) * self.size + self.sector.vertex
        cosines[0] /= 2
        factors = cosines * (self.size * step / arb.pi())
        self.weights = {shift: values * factors for shift, values in terms(self.nodes).items()}
        with working_precision(32):
            rises = [sine.real + 1 for sine in sines]
            growth = [(self.size * (self.top if rise > 0 else self.low) * rise).exp() for rise in rises]
            return sum(
                (
                    np.dot([weight.rad() for weight in weights], growth) * (-self.sector.vertex * shift).exp()
                    for shift, weights in self.weights.items()
                ),
                arb(0),
            )

    def error(self, x: Ball, delay: Ball = 0) -> arb:
        """A bound on the rule's error at x, which may be a ball, for the terms of one delay that is added to x."""
        _, angle, step, count = self.shape
        with working_precision(64):
            x, middle, outer = ball(x), arb(angle), arb(self.sector.angle)
            z, inner = self.size * x, outer * _INNER

            def side(angle: arb) -> arb:
                # y·K₁(y) ≤ (1 + y) e^(−y).
                sine = angle.sin()
                return (1 / sine + z) * (z * (1 - sine)).exp() / (2 * arb.pi() * abs(angle - middle) / step).expm1()

            end, sine = arb(step) * count, middle.sin()
            if not (z * sine * end.cosh() > 1 and inner < middle < outer):
                return arb.pos_inf()
            rest = (z * (1 - sine * end.cosh())).exp() / (end.tanh() * sine)
            growth = (self.sector.vertex * (x + delay)).exp()
            return ((side(inner) + side(outer) + rest) * self.sector.size * growth / (arb.pi() * x)).upper()

    def invert(self, x: fmpq, shifts: Iterable[fmpq] = (fmpq(0),)) -> arb:
        """The sum of the terms with these delays, at x."""
        if not (kept := tuple(shift for shift in shifts if shift in self.weights)):
            return arb(0)
        with working_precision(self.precision):
            for count, shift in enumerate(kept if kept not in self._merged else ()):
                if (some := kept[: count + 1]) not in self._merged:
                    # The first delay stays out of the exponents, where it would cancel against x.
                    term = (
                        self.weights[shift] * np.exp(self.nodes * (kept[0] - shift)) if count else self.weights[shift]
                    )
                    self._merged[some] = term + self._merged.get(some[:-1], 0)
            value = np.dot(np.exp(self.nodes * (x - kept[0])), self._merged[kept]).real
            # The terms share the sector's size, so the largest of their bounds holds for their sum.
            return value + arb(0, max(self.error(x - shift, shift) for shift in kept))
