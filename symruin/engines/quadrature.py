"""Laplace transforms and integrals that have no formula, by the trapezoid rule after a change of variable."""

import contextlib
import math
from collections.abc import Callable

import numpy as np
import sympy as sp
from flint import acb, acb_mat, arb, ctx, fmpq

from symruin.core.balls import compile_balls, constant_ball, is_proven
from symruin.core.caching import cached_property
from symruin.core.errors import PrecisionError
from symruin.core.nodes import Applied, Array, Kernel, S, X, at
from symruin.core.precision import (
    FORMULA,
    NUMERICAL,
    Ball,
    accuracy,
    ball,
    log_size,
    real,
    refine,
    underflows,
    working_precision,
)
from symruin.engines.chebyshev import SAMPLE_BITS, interpolate

_BLOCK = 24
_MOST_NODES = 1 << 17
#: Nodes times points times the relative cost of one product: about a minute.
_MOST_WORK = 6e8

#: A change of variable: for t, the point x and dx/dt.
Path = Callable[[arb], tuple[Ball, Ball]]


def turned_ray(start: arb, angle: float) -> Path:
    """x = e^(start + t − e^(−t) − i·angle): even in log x, but quickly done with the left end."""
    start, turn = start.mid(), acb(0, -angle).exp().mid() if angle else arb(1)

    def path(t: arb) -> tuple[Ball, Ball]:
        bend = (-t).exp()
        x = (start + t - bend).exp() * turn
        return x, x * (1 + bend)

    return path


def _segment(width: Ball) -> Path:
    """The tanh-sinh map onto (0, width)."""

    def path(t: arb) -> tuple[Ball, Ball]:
        sinh, cosh = t.sinh_cosh()
        odds = (-3 * sinh).exp()
        return width / (1 + odds), 3 * width * cosh * odds / (1 + odds) ** 2

    return path


def _sharper(function: Callable[[Ball], Ball], path: Path, t: arb) -> Ball:
    """The integrand at one node, with more bits: beside a singular end, as in log(1 + x)^a, they all cancel."""
    bits = ctx.prec
    for factor in (2, 4, 8, 32):
        with ctx.workprec(factor * bits):
            x, slope = path(t.mid())
            value = function(np.array([x]))[0] * slope
        if accuracy(value) >= bits - 8:
            break
    return value


def weighted_nodes(
    function: Callable[[Ball], Ball], path: Path, step: float, s: acb, cap: arb | None
) -> tuple[list[Ball], list[acb]] | None:
    """The nodes that matter, and the terms of ∫ e^(−sx) function(x) dx there; None if they pass `cap` or last."""
    nodes, terms, peak, h = [], [], arb(0), arb(step)
    small, loose, sharpen = arb(2) ** -(ctx.prec + 8), arb(2) ** (12 - ctx.prec), True
    for direction, first in ((1, 0), (-1, 1)):
        for start in range(first, _MOST_NODES, _BLOCK):
            points, slopes = zip(*(path(h * (direction * k)) for k in range(start, start + _BLOCK)))
            for k, (x, slope, value) in enumerate(zip(points, slopes, function(np.array(points))), start):
                weight = (-s * x).exp() * h
                term = weight * value * slope
                if sharpen and k and not term.rad() <= peak * loose and accuracy(value) < ctx.prec - 24:
                    finer = _sharper(function, path, h * (direction * k))
                    term, sharpen = weight * finer, accuracy(finer) >= ctx.prec - 24
                size = term.abs_upper()
                if not size.is_finite() or (cap is not None and size > cap):
                    return None
                peak = peak.max(size)
                nodes.append(x)
                terms.append(term)
                if size < peak * small and terms[-2].abs_upper() < peak * small * 2**16:
                    break
            else:
                continue
            break
        else:
            return None
    kept = [i for i, term in enumerate(terms) if term.abs_upper() > peak * small]
    return [nodes[i] for i in kept], [terms[i] for i in kept]


def power_sums(nodes: list[Ball], terms: list[acb], stride: acb, count: int) -> list[acb]:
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


def integrate(
    function: Callable[[Ball], Ball], width: Ball | None, scale: Ball, points: list[acb], level: int = 0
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
    start = (ball(scale) / (1 + largest * scale)).log().mid() - 1
    with ctx.workprec(bits + 16 + math.isqrt(count) * (count > 1)):
        for level in range(level, 11):  # noqa: B020
            angle = math.pi / 4 / 2**level
            step = 2 * math.pi * angle * (0.85 if turned else 1.5) / (depth + 6)
            if width is not None:
                step = 1 / (2**level * (depth / 4 + float(largest * width) / 7 + 4))
            rules: list[tuple[list[Ball], list[acb]]] = []
            cap = None
            # A rule on the real axis shows whether the turn has passed a singularity, or made the terms swell.
            for turn, stretch in ((0, 1.3), (0.87, 0.87), (1, 1))[not (turned and points[0].imag == 0) :]:
                path = turned_ray(start, angle * turn * turned) if width is None else _segment(width)
                if (found := weighted_nodes(function, path, step * stretch, points[0], cap)) is None:
                    break
                rules.insert(0, found)
                cap = cap or sum(map(abs, found[1]), arb(0)).upper() * 2 ** (bits // 4 + 8)
            else:
                if len(rules[0][0]) * count * (bits / 64) ** 1.5 > _MOST_WORK:
                    raise PrecisionError(
                        f"The transform would take minutes of quadrature at the {bits:,} bits that this value needs; "
                        "ask for fewer digits, or for a point less far in the tail."
                    )
                values, mass = power_sums(*rules[0], stride, count), sum(map(abs, rules[0][1]), arb(0))
                # The error is greatest at the ends of the line, where s is nearest to an edge of the sector.
                ends = [0, count - 1][:count]
                checks = [
                    values[k] - sum((term * (-k * stride * x).exp() for x, term in zip(*rule)), acb(0))
                    for rule, wanted in zip(rules[1:], (ends, [0]))
                    for k in wanted
                ]
                gap = max(check.mid().abs_upper() for check in checks)
                if gap <= mass * arb(2) ** (8 - bits):
                    error = arb(0, 2 * gap + mass * arb(2) ** -bits)
                    return [value + acb(error, error) for value in values], level
    raise PrecisionError("An integral over the law did not converge; its density may be singular or too narrow.")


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


def _fast(s: acb, width: Ball) -> bool:
    return bool(s.imag > 64 * (abs(s.real) + 2 / ball(width)))


class PieceTransform(Kernel):
    """`PieceTransform(body, width, scale, split)(s)`: ∫ e^(−sx) body(x) dx over (0, width), for an analytic body.

    `split` is the same as a tree in `S` with its delay in view, or None if it cannot be written so.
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

    @property
    def proven(self) -> bool:
        return self.closed and is_proven(self.split)

    @property
    def tolerance(self) -> float:
        return FORMULA if self.closed else NUMERICAL

    @property
    def method(self) -> str:
        return "" if self.closed else "quadrature: the transform has no formula"

    @property
    def periods(self) -> tuple[sp.Expr, ...]:
        return () if self.width is sp.oo else (self.width,)

    def unfolded(self, argument: sp.Expr) -> sp.Expr | None:
        return None if self.split is None else at(self.split, argument)

    def term_abscissa(self, argument: sp.Expr) -> float:
        """From the rate at which the body goes on growing beyond the piece."""
        if self.width is sp.oo:
            return 0.0
        with working_precision(64):
            far = ball(constant_ball(self.width)) * 2**30
            rate = max(log_size(compile_balls(self.body)(far)) / float(far), 0)
        return (rate - float(at(argument, 0))) / float(argument.diff(S))

    def formula(self, argument: sp.Expr, end: sp.Expr | None) -> sp.Expr | None:
        return self.unfolded(argument) if self.closed else None

    def derivative(self, argument: sp.Expr) -> sp.Expr:
        split = self.split.diff(S) if self.split is not None and self.closed else None
        return -PieceTransform(X * self.body, self.width, self.scale, None if split is None else -split)(argument)

    def _integrate(self, points: list[acb]) -> list[acb]:
        if points[-1].imag < 0:
            return [value.conjugate() for value in self._integrate([s.conjugate() for s in points])]
        width = None if self.width is sp.oo else constant_ball(self.width)
        if width is not None and self.split is not None and len(points) == 1 and _fast(points[0], width):
            # Along the piece the integrand oscillates fast, and along rays from its two ends it does not.
            with contextlib.suppress(PrecisionError):
                return [acb(compile_balls(self.split)(points[0]))]
        level = self._level if width is None and points[-1].imag > 0 else 0
        return integrate(compile_balls(self.body), width, constant_ball(self.scale), points, level)[0]

    @cached_property
    def _level(self) -> int:
        """How narrow a turn the body needs, found at low precision."""
        with working_precision(40):
            scale = ball(constant_ball(self.scale))
            start = 1 / (64 * scale)
            return integrate(compile_balls(self.body), None, scale, [acb(start), acb(start, 1 / scale)])[1]

    def _tilted(self, s: fmpq) -> Callable[[Ball], Ball]:
        """e^(−sx) body(x). At the end of an mgf's domain the two exponents cancel, so far nodes get more bits."""

        def function(nodes: Ball) -> Ball:
            exact = np.array([x.mid() for x in nodes])
            lost = max(log_size(max(exact) * s), 0) / math.log(2)
            with ctx.workprec(ctx.prec + min(math.ceil(lost), 64 * ctx.prec)):
                return compile_balls(self.body)(exact) * np.array([(-s * x).exp() for x in exact])

        return function

    def ball(self, s: Ball) -> Ball:
        # A formula fails only at a removable singularity.
        if self.closed and ball(value := compile_balls(self.split)(s)).is_finite():
            return value
        if not ball(s).is_finite():
            return arb.nan()
        if isinstance(s, fmpq) and s < 0 and self.width is sp.oo:
            return real(integrate(self._tilted(s), None, constant_ball(self.scale), [acb(0)])[0][0])
        value = self._integrate([acb(s)])[0]
        return value if isinstance(s, acb) else real(value)

    def balls(self, points: Ball) -> Ball:
        if self.closed:
            return compile_balls(self.split)(points)
        return along_lines(points, self._integrate)


class Remainder(Kernel):
    """`Remainder(body, end, scale)(x)`: the integral of an analytic body from x to `end`."""

    body: sp.Expr
    end: sp.Expr
    scale: sp.Expr
    name = "integral"
    method = "quadrature: the integral has no formula"

    def ball(self, x: fmpq) -> Ball:
        width = None if self.end is sp.oo else constant_ball(self.end) - x
        if width is not None and not width > 0:
            return fmpq(0)
        function, scale = compile_balls(self.body), constant_ball(self.scale)
        # Far out in a tail like exp(−exp(x)), the body falls within a small part of its scale, and loses as many bits.
        depth = -log_size(function(x + scale / 2**20)) if width is None and x > scale else 0
        steep = math.ceil(math.log2(depth)) if 2**12 < depth < math.inf else 0

        def shifted(y: Ball) -> Ball:
            with ctx.workprec(ctx.prec + 2 * steep):
                return function(y + x)

        return real(integrate(shifted, width, scale / 2**steep, [acb(0)])[0][0])

    def doubles(self, x: Array) -> tuple[Array, Array]:
        return interpolate(lambda p: refine(lambda: self.ball(p), SAMPLE_BITS, ceiling=400, enough=underflows), x)

    def derivative(self, argument: sp.Expr) -> sp.Expr:
        return -at(self.body, argument)
