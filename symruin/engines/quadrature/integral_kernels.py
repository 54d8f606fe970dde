"""Laplace transforms and integrals that have no formula, as kernels."""

import contextlib
import math
from collections.abc import Callable

import numpy as np
import sympy as sp
from flint import acb, arb, ctx, fmpq

from symruin.core.balls import compile_balls, constant_ball, is_proven
from symruin.core.caching import cached_property
from symruin.core.doubles import estimate
from symruin.core.errors import PrecisionError
from symruin.core.evaluate import to_double
from symruin.core.nodes import Applied, Array, Kernel, S, X, at
from symruin.core.precision import (
    FORMULA,
    LATTICE,
    NUMERICAL,
    Ball,
    accuracy,
    ball,
    log_size,
    real,
    to_rational,
    wanted_bits,
    working_precision,
)
from symruin.core.trail import note_estimate
from symruin.engines.chebyshev import interpolate, refining
from symruin.engines.measure import Measure
from symruin.engines.quadrature.bent_path import BentPath, bent_path
from symruin.engines.quadrature.ends import NoProof
from symruin.engines.quadrature.finite_bounds import PieceBounds
from symruin.engines.quadrature.gauss import line_integrals, proved_integral
from symruin.engines.quadrature.integrands import BOUND_BITS, can_be_bounded, without_rate
from symruin.engines.quadrature.panels import PanelRule, Panels, of_points
from symruin.engines.quadrature.rays import RayTransform
from symruin.engines.quadrature.sampled_ray import SampledRay
from symruin.engines.quadrature.trapezoid import Integrand, integrate, laplace_integrals, widest_turn

#: Why a value is only confirmed, by two rules that agree.
UNBOUNDED = "an integral is of a formula that was not shown to be analytic and to fall off at its ends"


def along_lines(points: Ball, transform: Callable[[list[acb]], list[acb]]) -> Ball:
    """`transform` of each run of evenly spaced points that leads straight away from the real axis."""
    values, start, line = [], 0, [acb(s) for s in points]
    while start < len(line):
        stop = start + 1
        stride = line[min(stop, len(line) - 1)] - line[start]
        if stride.real.contains(0) and stride.imag != 0 and not stride.imag * line[start].imag < 0:
            while stop < len(line) and (line[stop] - line[stop - 1]).overlaps(stride):
                stop += 1
        values += transform(line[start:stop])
        start = stop
    return np.array(values)


class PieceTransform(Kernel):
    """`PieceTransform(body, width, scale, split)(s)`: ∫ e^(−sx) body(x) dx over (0, width), for an analytic body.

    `split` is the same as a tree in `S` with its delay in view, or None if it cannot be written so. Over an
    infinite range there is no delay, and it is any formula that is known.
    """

    body: sp.Expr
    width: sp.Expr
    scale: sp.Expr
    split: sp.Expr | None
    name = "transform"
    analytic = True

    @cached_property
    def closed(self) -> bool:
        return self.split is not None and not any(node.has(S) for node in self.split.atoms(Applied))

    @cached_property
    def proven(self) -> bool:
        return is_proven(self.split) if self.closed else can_be_bounded(self.body)

    @property
    def tolerance(self) -> float:
        return FORMULA if self.closed else NUMERICAL

    @property
    def method(self) -> str:
        return "" if self.closed else "quadrature: the transform has no formula"

    @property
    def periods(self) -> tuple[sp.Expr, ...]:
        return () if self.width is sp.oo else (self.width,)

    @cached_property
    def _rays(self) -> RayTransform | None:
        if self.width is not sp.oo or self.free_symbols:
            return None
        try:
            with working_precision(BOUND_BITS):
                return RayTransform(self.body, log_size(constant_ball(self.scale)))
        except NoProof:
            return None

    @cached_property
    def bounds(self) -> PieceBounds | RayTransform | BentPath | SampledRay | None:
        if self.width is sp.oo and self._rays is None and not self.free_symbols:
            values = None if self.body.has(Applied) else self._with_slope
            body, scale = compile_balls(self.body), to_double(self.scale)
            path = bent_path(body, scale, self.ball) if values else None
            return path or SampledRay(body, scale, lambda: widest_turn(self.turn_level), values)
        if self.width is sp.oo:
            return self._rays
        return PieceBounds(self.body, self.width, self.scale, self.split if self.closed else None, self(S))

    def _with_slope(self, s: acb) -> tuple[acb, acb]:
        return self.ball(s), compile_balls(self.derivative(S))(s)

    def unfolded(self, argument: sp.Expr) -> sp.Expr | None:
        return None if self.split is None or self.width is sp.oo else at(self.split, argument)

    def term_abscissa(self, argument: sp.Expr) -> float:
        """From the rate at which the body goes on growing beyond the piece."""
        if self.width is sp.oo:
            return 0.0
        with working_precision(64):
            far = ball(constant_ball(self.width)) * 2**30
            rate = max(log_size(compile_balls(self.body)(far)) / float(far), 0)
        return (rate - float(at(argument, 0))) / float(argument.diff(S))

    def formula(self, argument: sp.Expr, end: sp.Expr | None) -> sp.Expr | None:
        return at(self.split, argument) if self.closed else None

    def derivative(self, argument: sp.Expr) -> sp.Expr:
        split = self.split.diff(S) if self.split is not None and self.closed else None
        return -PieceTransform(X * self.body, self.width, self.scale, None if split is None else -split)(argument)

    def _integrate(self, points: list[acb]) -> list[acb]:
        """At evenly spaced points on a line."""
        if points[-1].imag < 0:
            return [value.conjugate() for value in self._integrate([s.conjugate(exact=True) for s in points])]
        width = None if self.width is sp.oo else constant_ball(self.width)
        fast = width is not None and points[0].imag > 64 * (abs(points[0].real) + 2 / ball(width))
        if fast and self.split is not None:
            # Along the piece the integrand oscillates fast, and along rays from its two ends it does not.
            with contextlib.suppress(PrecisionError):
                found = [acb(value) for value in compile_balls(self.split)(np.array(points))]
                if min(map(accuracy, found)) > wanted_bits() // 2:
                    return found
        with contextlib.suppress(NoProof):
            return line_integrals(self.body, fmpq(0), self.width, points)
        note_estimate(UNBOUNDED)
        level = self.turn_level if width is None and points[-1].imag > 0 else 0
        return laplace_integrals(compile_balls(self.body), width, constant_ball(self.scale), points, level)[0]

    @cached_property
    def turn_level(self) -> int:
        """How often the turn of the ray must be halved for this body, found at low precision."""
        with working_precision(40):
            scale = ball(constant_ball(self.scale))
            start = 1 / (64 * scale)
            return laplace_integrals(compile_balls(self.body), None, scale, [acb(start), acb(start, 1 / scale)])[1]

    def _tilted(self, s: fmpq) -> Integrand:
        """e^(−sx) body(x). At the end of an mgf's domain the two exponents cancel, so far nodes get more bits."""

        def function(nodes: Ball) -> Ball:
            exact = np.array([x.mid() for x in nodes])
            lost = max(log_size(max(exact) * s), 0) / math.log(2)
            with ctx.workprec(ctx.prec + min(math.ceil(lost), 64 * ctx.prec)):
                return compile_balls(self.body)(exact) * np.array([(-s * x).exp() for x in exact])

        return function

    def _on_axis(self, s: Ball) -> arb | None:
        """At a real s ≤ 0. At the end of an mgf's domain two exponents cancel, which balls cannot show."""
        with contextlib.suppress(NoProof):
            if s != 0:
                return line_integrals(self.body, fmpq(0), sp.oo, [acb(s)])[0].real
        with contextlib.suppress(NoProof):
            if isinstance(s, fmpq):
                rate, rest = without_rate(self.body)
                return proved_integral(rest * sp.exp((rate - to_rational(s)) * X), fmpq(0), sp.oo).real
        return None

    def _turned(self, points: list[acb]) -> list[acb] | None:
        with contextlib.suppress(NoProof):
            return self._rays.values(points) if self._rays else None
        return None

    def ball(self, s: Ball) -> Ball:
        # A formula fails only at a removable singularity.
        if self.closed and ball(value := compile_balls(self.split)(s)).is_finite():
            return value
        if not (z := acb(s)).is_finite():
            return arb.nan()
        if self.width is sp.oo and z.imag == 0 and z.real <= 0:
            if (value := self._on_axis(real(s))) is not None:
                return acb(value) if isinstance(s, acb) else value
            if isinstance(s, fmpq):
                note_estimate(UNBOUNDED)
                return real(integrate(self._tilted(s), None, constant_ball(self.scale)))
        value = (self._turned([z]) or self._integrate([z]))[0]
        return value if isinstance(s, acb) else real(value)

    def doubles(self, x: Array) -> tuple[Array, Array | None]:
        return estimate(self.split, x) if self.closed and self.width is sp.oo else super().doubles(x)

    def balls(self, points: Ball) -> Ball:
        if self.closed:
            return compile_balls(self.split)(points)
        found = self._turned([acb(s) for s in points])
        return np.array(found) if found else along_lines(points, self._integrate)


class SampledTransform(Kernel):
    """`SampledTransform(law, low, high, k)(s)`: ∫ (y − low)^k e^(−s(y − low)) P(X > y) dy over a finite range.

    It is for real s and a law with no transform, whose tail is known in doubles.
    """

    law: Measure
    low: sp.Expr
    high: sp.Expr
    k: int
    name = "transform"
    tolerance = LATTICE

    @cached_property
    def _panels(self) -> Panels:
        """The tail from `low` on. The panels shrink toward both ends, where the weight of a large s lies."""
        low, width = to_double(self.low), to_double(self.high - self.low)
        graded, start = 2.0 ** -np.arange(0, 44, 0.5), max(to_double(self.law.support[0]) - low, 0)
        edges = np.union1d(np.r_[np.linspace(0, 1, 257), graded, 1 - graded[:24]] * (width - start) + start, 0)
        rule = PanelRule(of_points(lambda y: estimate(self.law.sf, y + low)))
        first = rule.fitted(edges[:-1], edges[1:])
        allowed = NUMERICAL * abs(first.integrals)
        return rule.refined(first, lambda part: allowed[part.cells], most_at_once=len(edges))

    @np.errstate(all="ignore")
    def ball(self, s: fmpq) -> Ball:
        rate = float(s)
        # The greatest exponent is kept out of the doubles, where it could overflow.
        top = max(-rate * self._panels.highs[-1], 0)
        weighted = self._panels.times(lambda y: y**self.k * np.exp(-rate * y - top))
        value = weighted.integrals.sum()
        return arb(value, weighted.errors.sum() + 1e-13 * (1 + top) * abs(value)) * arb(top).exp()

    def derivative(self, argument: sp.Expr) -> sp.Expr:
        return -SampledTransform(self.law, self.low, self.high, self.k + 1)(argument)


class Remainder(Kernel):
    """`Remainder(body, end, scale)(x)`: the integral of an analytic body from x to `end`."""

    body: sp.Expr
    end: sp.Expr
    scale: sp.Expr
    name = "integral"
    method = "quadrature: the integral has no formula"

    @cached_property
    def proven(self) -> bool:
        return can_be_bounded(self.body) and is_proven(self.end)

    def value(self, x: Ball) -> Ball:
        found = super().value(x)
        if isinstance(x, arb) and not x.is_exact() and self.proven:
            # The values at the ends of a ball enclose those between them only where the body keeps its sign.
            slope = ball(real(compile_balls(self.body)(x)))
            if not slope.is_finite():
                note_estimate("an integral starts within rounding of a singular point")
            elif slope.contains(0):
                return found + arb(0, slope.abs_upper() * x.rad())
        return found

    def ball(self, x: fmpq) -> Ball:
        width = None if self.end is sp.oo else constant_ball(self.end) - x
        if width is not None and not width > 0:
            return fmpq(0)
        with contextlib.suppress(NoProof):
            if x >= 0:
                return real(proved_integral(self.body, x, self.end))
        note_estimate(UNBOUNDED)
        function, scale = compile_balls(self.body), constant_ball(self.scale)
        # Far out in a tail like exp(−exp(x)), the body falls within a small part of its scale, and loses as many bits.
        depth = -log_size(function(x + scale / 2**20)) if width is None and x > scale else 0
        steep = math.ceil(math.log2(depth)) if 2**12 < depth < math.inf else 0

        def shifted(y: Ball) -> Ball:
            with ctx.workprec(ctx.prec + 2 * steep):
                return function(y + x)

        return real(integrate(shifted, width, scale / 2**steep))

    def doubles(self, x: Array) -> tuple[Array, Array]:
        return interpolate(refining(self.ball), x)

    def derivative(self, argument: sp.Expr) -> sp.Expr:
        return -at(self.body, argument)
