"""Proven Laplace transforms of formulas: the trapezoid rule in log x, along a ray turned so that e^(−sx) decays.

If the integrand is analytic within d of the ray's line, and its integrals along the two edges of that strip are at most
M₁ and M₂, the rule of step h errs by at most (M₁ + M₂)/(e^(2πd/h) − 1). The terms left out are bounded by the strip's
majorant. Turning the ray also continues the transform to the left of the imaginary axis.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import acb, acb_mat, acb_poly, arb, ctx, fmpq

from symruin.core import limits
from symruin.core.balls import constant_ball
from symruin.core.caching import cached_property
from symruin.core.nodes import Array, X
from symruin.core.precision import Ball, accuracy, log_size, working_precision
from symruin.engines.laplace.edge_arithmetic import Analytic, Asymptote, Extent, TooLoose
from symruin.engines.quadrature.ends import HUGE, ROUNDING, End, NoProof, Term
from symruin.engines.quadrature.integrands import BOUND_BITS, around_zero, integrand_of, without_rate
from symruin.engines.quadrature.strip import Damping, Majorant, Strip

_LOG_2 = math.log(2)
#: When more nodes are needed, so many are computed beyond them.
_SPARE = 8
#: e^(−2sx) is found by squaring, which loses a bit and a half, for so many octaves in a row.
_SQUARINGS = 12


class Rule(NamedTuple):
    """The nodes t = k·log(2)/density for `first` ≤ k < `stop`, on the ray of angle `line` half rows."""

    line: int
    density: int
    first: int
    stop: int
    #: The logarithms of a bound on its error, and of one on the integral of the terms' moduli.
    error: float
    mass: float


def _cosines(angles: Array, low: Array | float, high: Array | float) -> Array:
    """The least cosine of θ + φ, for θ in each row between the `angles` and φ in [low, high]."""
    widest = np.maximum(abs(angles[:-1] + low), abs(angles[1:] + high))
    return np.cos(widest.clip(max=math.pi)) - ROUNDING


def _polar(s: acb) -> tuple[float, float, float]:
    """The logarithm of the modulus of a ball's middle, its argument, and the ball's radius as a share of it."""
    middle = s.mid()
    if middle.is_zero():
        return log_size(s), 0.0, float(not s.is_zero())
    size = abs(middle)
    return float(size.log()), float(middle.arg()), float(s.rad() / size) + ROUNDING * (1 + abs(float(size.log())))


class _Disc(NamedTuple):
    """The points of a disc whose arguments are at most `angle`."""

    centre: complex
    radius: float
    angle: float

    def rates(self, angles: Array) -> Array:
        """The least Re(s·e^(iθ)) for θ in each row between the `angles`."""
        size, middle = abs(self.centre), math.atan2(self.centre.imag, self.centre.real)
        rates = size * _cosines(angles, middle, middle) - self.radius
        if self.radius >= size or self.angle >= math.pi:
            return rates
        turn = math.asin(self.radius / size)
        cosines = _cosines(angles, middle - turn, max(min(middle + turn, self.angle), middle))
        return np.where(cosines > 0, np.maximum(rates, cosines * (size - self.radius)), rates)


class RayTransform(Analytic):
    """∫ e^(−sx) body(x) dx over (0, ∞), and its continuation. Raises `NoProof` where it can give no proof.

    Each ray serves a half-plane of s. What none serves is a convex set and the real axis to the left of it, about
    which no closed path can wind. So a path along which bounds are given needs no `domain` to check it.
    """

    def __init__(self, body: sp.Expr, origin: float) -> None:
        #: All else is about the body without this rate, as a function of s − rate.
        self.rate, self.body = without_rate(body)
        self.strip = Strip(integrand_of(self.body), origin)
        self._far_logs = lru_cache(maxsize=256)(self._far_log)
        self._nodes: dict[tuple[int, int, int], tuple[int, Ball]] = {}

    def _majorant(self, damping: Damping, least: float, k: float = 0, depth: float = 32) -> tuple[Majorant, Array]:
        """On a grid that reaches past the x at which e^(−sx) falls, for |s| from e^least up; and its masses."""
        strip = self.strip
        near, far = strip.reaches(16 * math.ceil(depth / 16) + 16)
        if least > -math.inf:
            near, far = max(near, damping.log_unit + strip.origin + 2), 7 - least - strip.origin
        first, last = (start + 4 * math.ceil(max(t - start, 0) / 4) for start, t in zip(strip.starts, (near, far)))
        if max(first, last) > 4 * limits.FARTHEST_END:
            raise NoProof
        for more in (0, 4, 16, 64):
            majorant = Majorant.of(strip, strip.grid(first + more, last + more), damping, k)
            if (masses := majorant.masses()).min() < HUGE:
                return majorant, masses
        raise NoProof

    def _usable(self, masses: Array, *, on_axis: bool) -> tuple[int, int]:
        """The run of rows that gives the continuation to points above the real axis, or also on it."""
        count = self.strip.count
        good = (masses < HUGE) & (self.strip.angles[:-1] < math.pi / 2)
        best = count - 1 if on_axis else int(np.argmin(np.where(good, masses, np.inf)))
        if not good[best]:
            raise NoProof
        bad = np.flatnonzero(~good)
        return bad[bad < best].max(initial=-1) + 1, bad[bad > best].min(initial=2 * count)

    def _rule(
        self, majorant: Majorant, masses: Array, rows: tuple[int, int], allowed: float, kept_small: Array | None = None
    ) -> Rule:
        """The rule of the longest step that errs by less than e^allowed.

        For a jet, its line is where the masses `kept_small` are about least, and few densities are used.
        """
        (low, high), strip, grain = rows, self.strip, 2 if kept_small is None else 1
        sizes, index = masses[low:high], np.arange(high - low)
        widths = (index - index[:, None] + 1) * strip.height
        depths = np.maximum(np.maximum(sizes, sizes[:, None]) - allowed + 2, 2)
        if kept_small is not None:
            small = kept_small[low:high] < kept_small[low:high].min() + 0.5
            widths = widths * small[(index + index[:, None]) // 2]
        i, j = np.unravel_index(np.argmax(widths / depths), widths.shape)
        if not (least := _LOG_2 * depths[i, j] / (math.pi * widths[i, j])) < limits.MOST_QUADRATURE_NODES:
            raise NoProof
        unit = 1 << max(math.ceil(least).bit_length() - grain, 0)
        density, row = unit * math.ceil(least / unit), low + int(i + j) // 2
        step = _LOG_2 / density
        start, stop = majorant.span(row, step, allowed - 2)
        if not (stop - start) / step < limits.MOST_QUADRATURE_NODES:
            raise NoProof
        first, line = math.floor(start / step), int(2 * (low - strip.count) + i + j + 1)
        return Rule(line, density, first, max(math.ceil(stop / step), first) + 1, allowed, masses[row])

    def _start(self, line: int) -> acb:
        return acb(self.strip.origin, arb(self.strip.height) * line / 2)

    def _weights(self, line: int, density: int, first: int, stop: int) -> Ball:
        """h·g at these nodes, at the working precision."""
        with working_precision(ctx.prec + 24):
            step = arb.const_log2() / density
            points = np.arange(first, stop).astype(object) * step + self._start(line)
        return self.strip.integrand.values(points) * step

    def _logs(self, line: int, density: int, first: int, stop: int) -> Array:
        """For each of those weights, its logarithm and the error of that, in doubles."""
        with working_precision(BOUND_BITS):
            weights = self._weights(line, density, first, stop)
            logs = np.array([complex(weight.mid().log()) for weight in weights])
            errors = 2.0 ** (2 - np.array([min(accuracy(weight), 60) for weight in weights]))
            # A weight that is all but 0, or whose phase is lost, counts by its modulus alone.
            for k in np.flatnonzero((errors > 0.25) | ~(logs.real > -1e6)):
                logs[k], errors[k] = max(log_size(weights[k]), -1e6), 1
        return np.array([logs, errors]).T

    def _kept(self, rule: Rule, compute: Callable[[int, int, int, int], Ball], bits: int) -> Ball:
        """What `compute` gives at a rule's nodes. Rules that differ only in their ends share it."""
        line, density, first, stop = rule[:4]
        if sum(len(values) for _, values in self._nodes.values()) > limits.MOST_QUADRATURE_NODES:
            self._nodes.clear()
        low, values = self._nodes.get((line, density, bits)) or (first, compute(line, density, first, stop))
        if first < low:
            low, values = first - _SPARE, np.concatenate([compute(line, density, first - _SPARE, low), values])
        if stop > low + len(values):
            values = np.concatenate([values, compute(line, density, low + len(values), stop + _SPARE)])
        self._nodes[line, density, bits] = low, values
        return values[first - low : stop - low]

    def _sums(self, rule: Rule, points: list[acb], log_unit: float, k: int = 0) -> list[acb]:
        """Σ h·g·x^k·e^(−sx) at each point, where |s| ≤ e^log_unit."""
        density, depth = rule.density, max(rule.mass - rule.error, 0)
        with working_precision(64 * math.ceil((depth / _LOG_2 + 2 * _SQUARINGS) / 64)):
            weights, step, start = (
                self._kept(rule, self._weights, ctx.prec),
                arb.const_log2() / density,
                self._start(rule.line),
            )
            if k:
                weights = weights * np.exp((np.arange(rule.first, rule.stop).astype(object) * step + start) * k)
            if log_unit == -math.inf:
                return [weights.sum()] * len(points)
            cut = min(max(math.floor((-log_unit - self.strip.origin) * density / _LOG_2), rule.first), rule.stop)
            s, inner, outer = np.array(points), weights[: cut - rule.first], weights[cut - rule.first :]
            total = _taylor_sums(inner, (start + step * (cut - 1)).exp(), step, points, depth)
            for begin in range(0, len(outer), density * _SQUARINGS):
                part = outer[begin : begin + density * _SQUARINGS]
                nodes = np.exp((np.arange(min(density, len(part))) + cut + begin).astype(object) * step + start)
                octaves = [np.exp(np.outer(-nodes, s))]
                for done in range(density, len(part), density):
                    last = octaves[-1][: len(part) - done]
                    octaves.append(last * last)
                factors = acb_mat(len(part), len(s), np.concatenate(octaves).ravel().tolist())
                total = total + (acb_mat([part.tolist()]) * factors).entries()
            return list(total)

    def _planned(self, polar: Array, on_axis: bool, depth: float) -> tuple[Rule, float]:
        """A rule for points with these rows of `_polar`, and the logarithm of their greatest modulus."""
        logs, angles, shares = polar.T[:, :, None]
        top, rates = float((logs + np.log1p(shares)).max()), np.zeros(2 * self.strip.count)
        if top > -math.inf:
            rates = (np.exp(logs - top) * (_cosines(self.strip.angles, angles, angles) - shares)).min(axis=0)
        least = logs[logs > -math.inf].min(initial=top)
        majorant, masses = self._majorant(Damping(rates, top), least, 0, depth)
        low, high = self._usable(masses, on_axis=on_axis)
        return self._rule(majorant, masses, (low, high), masses[low:high].min() - depth), top

    def _grouped(self, polar: Array, on_axis: list[bool], depth: float) -> list[tuple[int, Rule, float]]:
        """Rules for runs of points in the order of their angles, with the length of each run."""
        count, half = len(polar), len(polar) // 2
        try:
            whole = [(count, *self._planned(polar, any(on_axis), depth))]
        except NoProof:
            if count == 1:
                raise
            return self._grouped(polar[:half], on_axis[:half], depth) + self._grouped(
                polar[half:], on_axis[half:], depth
            )
        if count > 1 and whole[0][1].density > 24 and any(on_axis) | (np.ptp(polar[:, 1]) > self.strip.height):
            last = self._planned(polar[-1:], on_axis[-1], depth)[0]
            if whole[0][1].density > 2 * last.density:
                parts = (slice(half), slice(half, None))
                return [run for part in parts for run in self._grouped(polar[part], on_axis[part], depth)]
        return whole

    def values(self, points: list[acb]) -> list[acb]:
        """The transform, aiming at the working precision."""
        if self.rate != 0:
            with working_precision(2 * ctx.prec):
                points = [s - constant_ball(self.rate) for s in points]
        below = [s.imag < 0 for s in points]
        points = [s.conjugate(exact=True) if flip else s for s, flip in zip(points, below)]
        polar = np.array([_polar(s) for s in points])
        order, found = np.argsort(polar[:, 1]).tolist(), dict[int, acb]()
        on_axis = [not points[i].imag > 0 for i in order]
        for count, rule, top in self._grouped(polar[order], on_axis, (ctx.prec + 4) * _LOG_2):
            if (rule.stop - rule.first) * count * (ctx.prec / 64) ** 1.5 > limits.MOST_QUADRATURE_WORK:
                raise NoProof
            run, order, error = order[:count], order[count:], around_zero(rule.error)
            for begin in range(0, count, 256):
                some = run[begin : begin + 256]
                found.update(zip(some, (value + error for value in self._sums(rule, [points[i] for i in some], top))))
        return [found[i].conjugate() if flip else found[i] for i, flip in enumerate(below)]

    def domain(self) -> tuple[Ball, float] | None:
        return None if self.rate == 0 else (constant_ball(self.rate), math.pi)

    def jet(self, centre: acb, radius: arb, extent: Extent) -> tuple[acb, acb, arb]:
        if centre.imag < 0:
            value, slope, curvature = self.jet(centre.conjugate(exact=True), radius, extent)
            return value.conjugate(), slope.conjugate(), curvature
        try:
            return self._jet(centre - constant_ball(self.rate), radius, extent)
        except NoProof:
            raise TooLoose from None

    def _jet(self, centre: acb, radius: arb, extent: Extent) -> tuple[acb, acb, arb]:
        """One rule serves the value, the slope times r and the curvature times r², as 1 + rx + r²x² ≤ 2(1 + r²x²)."""
        strip, reach = self.strip, radius + centre.rad()
        if not (top := log_size(abs(centre) + reach)) < math.inf:
            raise NoProof
        top = max(top, -strip.origin - 200) + ROUNDING
        unit = arb(top).exp()
        disc = _Disc(complex(centre.mid() / unit), float(reach / unit) + ROUNDING, extent.angle + ROUNDING)
        damping = Damping(disc.rates(strip.angles), top)
        # At a single point, a value as good as for a very short segment will do.
        log_r = top + math.log(disc.radius if disc.radius > 2**-24 else 2**-9)
        second, sizes = self._majorant(damping, top + math.log(max(abs(disc.centre) - disc.radius, 1 / 16)), 2)
        majorant = Majorant.of(strip, strip.grid(-second.edges[0], second.edges[-1]), damping).plus(second, 2 * log_r)
        masses = majorant.masses()
        low, high = self._usable(masses, on_axis=disc.centre.imag <= disc.radius)
        allowed = min(sizes[low:high].min() + 2 * log_r, masses[low:high].min()) - 10
        rule = self._rule(majorant, masses, (low, high), allowed, sizes)
        logs, errors = self._kept(rule, self._logs, 0).T
        t = np.arange(rule.first, rule.stop) * (_LOG_2 / rule.density) + (strip.origin + top)
        direction = rule.line * strip.height / 2
        with np.errstate(all="ignore"):
            lengths = np.exp(t)
            x = lengths * complex(math.cos(direction), math.sin(direction))
            shift = float(centre.rad() / unit) + 1e-15 * (4 + abs(t) + abs(top) + abs(strip.origin))
            moved = errors.real + shift * (1 + lengths) + 1e-15 * (abs(logs) + abs(rule.mass) + len(t) / 8)
            logs = logs - rule.mass
            terms = np.exp(logs - disc.centre * x)
            doubts = abs(terms) * np.expm1(moved)
            rounding = np.log(doubts @ (1 + lengths * math.exp(log_r - top)) + 1e-300) + rule.mass
            moduli = np.exp(logs.real + moved + 2 * t - disc.rates(np.full(2, direction))[0] * lengths)
            # Where the terms cancel, their sum at the centre and the third derivative give less.
            near = abs(terms @ x**2) + doubts @ lengths**2 + disc.radius * (moduli @ lengths)
            bend = 1.01 * np.fmin(moduli.sum(), near) + 1e-300
        scale, error = arb(rule.mass).exp(), allowed + _LOG_2
        if rounding < allowed:
            value, slope = acb(terms.sum()) * scale, acb(-(terms @ x)) * scale / unit
        else:
            value, slope = (self._sums(rule, [centre], top, k)[0] * (1 - 2 * k) for k in (0, 1))
        curvature = arb(bend) * scale / unit**2 + arb(error - 2 * log_r).exp()
        if not (curvature.is_finite() and value.is_finite() and slope.is_finite()):
            raise NoProof
        return value + around_zero(error + _LOG_2), slope + around_zero(error + _LOG_2 - log_r), curvature

    @cached_property
    def _power(self) -> fmpq | None:
        """An a ≤ 1 for which the body is integrable against x^(−a) at 0; None if it has a limit there that is not 0."""
        terms = self.strip.rows[0].left.terms
        if not terms or terms[0].rank()[0] < 0:
            return fmpq(1)
        order = -terms[0].order[0]
        if terms[0].order == (-1, 0) and not terms[0].exponent:
            return None
        return fmpq(1) if order > 1 else fmpq(max(math.floor(48 * order), 0), 64)

    @cached_property
    def _derivative(self) -> "RayTransform | None":
        try:
            found = RayTransform(self.body.diff(X), self.strip.origin) if self._power is None else None
            return found if found and found.rate == 0 else None
        except NoProof:
            return None

    def _far_bound(self, extent: Extent, a: float) -> arb:
        """A bound on |z|^a |L(z)|. The extent is rounded outward, so that the segments of an edge share it."""
        least, step = log_size(extent.least) - 1e-9, self.strip.height / 4
        if not math.isfinite(least):
            raise NoProof
        if (found := self._far_logs(math.floor(2 * least) / 2, math.ceil(extent.angle / step) * step, a)) == math.inf:
            raise NoProof
        return arb(found + 0.01).exp()

    def _far_log(self, least: float, angle: float, a: float) -> float:
        """From y^a e^(−cy) ≤ (2a/(ec))^a e^(−cy/2). The angles are taken in two halves."""
        most = -math.inf
        try:
            for low, high in ((angle / 2, angle), (0, angle / 2)):
                if not (cosines := _cosines(self.strip.angles, low, high)).max() > 0:
                    return math.inf
                masses = self._majorant(Damping(cosines.clip(0) / (2 if a else 1), least), least, -a)[1]
                factors = a * np.log((2 * a or 1) / (math.e * cosines.clip(1e-300)))
                masses = np.where(cosines > 0, masses + factors, np.inf)
                most = max(most, masses[slice(*self._usable(masses, on_axis=low == 0))].min())
        except NoProof:
            return math.inf
        return most

    def asymptote(self, extent: Extent) -> Asymptote:
        try:
            if self._derivative is None:
                a = self._power or fmpq(0)
                return Asymptote(-a, acb(0), self._far_bound(extent, float(a)))
            # By parts, z·L(z) is the body at 0 plus the transform of its derivative.
            rest, t = self._derivative._far_bound(extent, 0), 256.0 * ctx.prec
            over_x = End([Term(acb(1), sp.S.One)], t)
            start = (self.strip.integrand.end(-1, acb(0), t) * over_x).hull()
            return Asymptote(fmpq(-1), start.mid(), rest + start.rad())
        except NoProof:
            raise TooLoose from None


def _taylor_sums(weights: Ball, last: acb, step: arb, points: list[acb], depth: float) -> Ball:
    """Σ weight·e^(−sx), for nodes that rise by factors of e^step to `last`, where |sx| ≤ 1: from their moments."""
    if not len(weights):
        return np.full(len(points), acb(0))
    count = next(n for n in range(2, 1 << 20) if math.lgamma(n + 1) > depth + 4)
    polynomial, factor, moments = acb_poly(weights[::-1].tolist()), acb(1), []
    for n in range(count):
        # What this leaves out of a moment is below e^(−depth − 4) of the weights' sum.
        polynomial = polynomial.truncate(math.ceil((depth + 4) / (n * float(step))) + 1) if n else polynomial
        moments.append(polynomial(acb((-n * step).exp())) * factor)
        factor *= -last / (n + 1)
    series, rest = acb_poly(moments), arb(0, 5 * np.abs(weights).sum() * arb(-depth - 4).exp())
    return np.array([series(s) for s in points]) + acb(rest, rest)
