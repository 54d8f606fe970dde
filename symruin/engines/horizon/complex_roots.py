"""A Laplace exponent κ in balls: its saddle points, and its inverse for complex values.

The search for those visits many close points, among which a transform that is a quadrature shares its work.
"""

import math
from functools import cache, lru_cache
from itertools import chain, count

import numpy as np
import sympy as sp
from flint import acb, acb_mat, acb_poly, arb, ctx, fmpq

from symruin.core import limits
from symruin.core.balls import compile_balls, constant_ball
from symruin.core.caching import cached_property
from symruin.core.errors import PrecisionError
from symruin.core.evaluate import to_double
from symruin.core.nodes import Array, Kernel
from symruin.core.precision import LATTICE, Ball, ball, log_size, working_precision
from symruin.engines.exponent import LaplaceExponent
from symruin.engines.horizon.section import BEYOND, DENSITY
from symruin.engines.quadrature.integral_kernels import PieceTransform
from symruin.engines.quadrature.trapezoid import confirmed_error, trapezoid_rule, turned_ray, widest_turn
from symruin.engines.search import least

#: A root is predicted from so many of those before it on its line.
_REMEMBERED = 7
#: Below this precision, a real point is taken to be a step of a rough search.
_SEARCH_BITS = 100

_Samples = list[tuple[acb, acb]]


def _terms_needed(sizes: list[arb], reaches: list[Ball], bits: int) -> int:
    """How many terms of e^reach's series leave Σ size · e^(−reach) · (the rest) below 2^−bits of the greatest size."""
    logs, means = np.array([log_size(size) for size in sizes]), np.array([float(abs(x)) + 1e-300 for x in reaches])
    allowed = logs.max() - bits * math.log(2) - math.log(len(logs))
    return next(
        k for k in count(8, 4) if (logs + np.where(means < k, k * np.log(means / k) + k - means, 0)).max() < allowed
    )


def _series(weights: Ball, rates: Ball, length: int) -> acb_poly:
    """Σ weight · e^(rate·w) as a polynomial in w. Splitting the power into two digits makes it one matrix product."""
    width = math.isqrt(length) + 1
    low = np.cumprod([np.full(len(rates), acb(1)), *[rates] * width], axis=0)
    high = np.cumprod([weights, *[low[-1]] * (width - 1)], axis=0)
    sums = (acb_mat(high.tolist()) * acb_mat(low[:-1].T.tolist())).entries()
    return acb_poly([value / arb.fac_ui(k) for k, value in enumerate(sums)])


class _Disc:
    """The Taylor series of two trapezoid rules on turned rays, in a disc that holds z and the points above it."""

    def __init__(self, kernel: PieceTransform, z: acb, level: int) -> None:
        self.bits, angle = ctx.prec, widest_turn(level)
        self.radius = (abs(z) * math.sin(angle) / 3).mid()
        self.centre = (z + acb(0, self.radius * 0.75)).mid()
        step = 1.7 * math.pi * angle / (self.bits * math.log(2) + 6)
        self.series: list[acb_poly] = []
        with ctx.workprec(self.bits + 32):
            for share in (0.87, 1):
                # Of all points of the disc, this one damps the far nodes least.
                shift = self.radius * acb(0, angle * share).exp()
                path = turned_ray(constant_ball(kernel.scale), abs(self.centre), angle * share)
                rule = trapezoid_rule(compile_balls(kernel.body), path, step * share, self.centre - shift)
                if rule is None:
                    return
                sizes, rates = [term.abs_upper() for term in rule.terms], np.array(rule.nodes) * -self.radius
                self.series.append(_series(rule.moved(shift), rates, _terms_needed(sizes, rates, self.bits + 8)))
                self.mass = rule.mass

    def __call__(self, z: acb) -> acb | None:
        """The value, if the disc holds z at this precision and the two rules agree on it."""
        if len(self.series) < 2 or self.bits < ctx.prec or not abs(z - self.centre) < self.radius:
            return None
        with ctx.workprec(self.bits + 32):
            check, value = (series((z - self.centre) / self.radius) for series in self.series)
            error = confirmed_error((value - check).mid().abs_upper(), self.mass, self.bits)
            return None if error is None else value + acb(error, error)


class _FromDiscs(Kernel):
    """`_FromDiscs(kernel)`: the same function, read where possible from the discs that earlier points have left."""

    kernel: PieceTransform
    analytic = True

    @cached_property
    def _discs(self) -> list[_Disc]:
        return []

    def ball(self, s: Ball) -> Ball:
        # On the real axis one quadrature is cheaper than a disc, and the rough searches there take long strides.
        rough = ctx.prec < _SEARCH_BITS
        if not (isinstance(s, acb) and s.is_finite() and (s.imag > 0 or (s.imag == 0 and s != 0 and not rough))):
            return self.kernel.ball(s)
        fresh = (_Disc(self.kernel, s, self.kernel.turn_level + retry) for retry in range(limits.MOST_DISC_RETRIES))
        for disc in chain(self._discs[::-1], fresh):
            if (value := disc(s)) is not None:
                self._discs[:] = [other for other in self._discs[-limits.MOST_KEPT_DISCS :] if other is not disc]
                self._discs.append(disc)
                return acb(value.real) if s.imag == 0 else value
        return self.kernel.ball(s)

    def balls(self, points: Ball) -> Ball:
        return self.kernel.balls(points)


def with_local_series(transform: sp.Expr) -> sp.Expr:
    """An equal tree, whose quadratures over (0, ∞) share their work among close points."""
    kernels = (kernel for kernel in transform.atoms(PieceTransform) if kernel.width is sp.oo and not kernel.closed)
    return transform.xreplace({kernel: _FromDiscs(kernel) for kernel in kernels})


class _Interpolant:
    """Neville's scheme for z at κ = `target`, from pairs (κ, z) that arrive one by one."""

    def __init__(self, target: acb, pairs: _Samples) -> None:
        self.target = target
        self.gaps: list[acb] = []
        self.row: list[acb] = []
        for pair in pairs:
            self.add(*pair)

    def add(self, value: acb, z: acb) -> None:
        gap, row = value - self.target, [z]
        for older, estimate in zip(self.gaps, self.row):
            row.append((older * row[-1] - gap * estimate) / (older - gap))
        self.gaps, self.row = [gap, *self.gaps], row


class NumericalExponent:
    """κ for a model whose claims have a transform. `intensity`, `premium` and `scale` are doubles."""

    def __init__(self, exponent: LaplaceExponent) -> None:
        self.exponent, claims = exponent, exponent.claims
        self._kappa = compile_balls(exponent.with_transform(with_local_series(claims.known_transform)))
        self.intensity, self.premium, self.scale, self.end = (
            to_double(number) for number in (exponent.intensity, exponent.premium, claims.scale, claims.mgf_end)
        )
        self._trails: dict[tuple[fmpq, int], tuple[arb, _Samples]] = {}

    def __call__(self, z: Ball) -> Ball:
        """κ at a ball, or at an array of them."""
        return self._kappa(z)

    def _real(self, z: float, bits: int) -> float:
        if z <= -self.end or z == 0:
            return math.inf if z else 0.0
        try:
            with working_precision(bits):
                value = self(acb(z)).real
                return float(value.upper()) if value.is_finite() else math.inf
        except PrecisionError:
            return math.inf

    def saddle(self, u: float, t: float, order: int) -> tuple[float, float]:
        """A corner (s, δ) of the region where the double transform converges, with su + δt about least."""
        reach = u + self.premium * t
        bits = 28 + 3 * math.ceil(math.log2(2 + reach / self.scale))

        # The odd factor keeps z off round numbers, where formulas have removable singularities.
        step = 1.0137 / reach

        @cache
        def corner(steps: float) -> tuple[float, float]:
            rate = self._real(z := step * (1 - steps), bits)
            return z, math.inf if order == BEYOND and rate > 0 else rate if order <= DENSITY else max(rate, 0)

        def exponent(steps: float) -> float:
            z, rate = corner(steps)
            return z * u + rate * t

        return corner(least(exponent, free=order <= DENSITY, slack=2, attained=True))

    def log_late_ruin(self, u: Array, t: Array) -> Array:
        """The logarithm of Chernoff's bound on P(t < T < ∞), or ∞ where time has not yet done much for it.

        The bound is e^(zu + tκ(z)) wherever κ(z) ≤ 0, as e^(zU(t) − tκ(z)) is a martingale.
        """
        found, (u, t) = np.full_like(u + t, np.inf), np.broadcast_arrays(u, t)
        for i in {u.argmin(), u.argmax()} if np.ptp(u) else {t.argmin(), t.argmax()}:
            if self.intensity * t[i] > -math.log(LATTICE):
                z, rate = self.saddle(u[i], t[i], BEYOND)
                found = np.minimum(found, np.where(t * rate < math.log(LATTICE), z * u + t * rate, np.inf))
        return found + 1

    def _real_root(self, rate: arb) -> acb:
        """The largest real root, to a few digits. As κ is convex, secants come down to it from the right."""
        start = (abs(rate) + 2 * self.intensity) / self.premium
        points = [(self(acb(z)).real.mid() - rate, z) for z in ((2 * start).mid(), start.mid())]
        for _ in range(4 * ctx.prec):
            (far, x), (near, y) = points[-2:]
            z = (y - near * (y - x) / (near - far)).mid()
            if not abs(z - y) * 4096 > abs(z) or not near > 0:
                break
            points.append((self(acb(z)).real.mid() - rate, z))
        return acb(points[-1][1])

    def _root(self, rate: acb, known: _Samples, leftmost: arb | None) -> acb:
        """The root with real part above `leftmost`, by interpolating the inverse of κ through all values so far."""
        guide, last, change = _Interpolant(rate, known), known[-1], None
        for _ in range(200):
            z = guide.row[-1].mid()
            if len(guide.row) == 1 or not z.is_finite() or (leftmost is not None and not z.real > leftmost):
                # This step is a contraction right of the least point of κ, so it is slow but safe.
                z = (last[1] + (rate - last[0]) / self.premium).mid()
                guide, change = _Interpolant(rate, [last]), None
            value = self(z)
            if not value.is_finite():
                break
            if z == last[1] or value.overlaps(last[0]):
                slope = (value - known[-1][0]) / (z - known[-1][1])
                return _widened(z, 2 * abs((value - rate) / slope).upper())
            slope = ((value - last[0]) / (z - last[1])).mid().abs_lower()
            closer = abs(value - rate).mid() < 2 * abs(last[0] - rate).mid()
            last = value.mid(), z
            guide.add(*last)
            if not closer and len(guide.row) > 2:
                guide = _Interpolant(rate, [last])
                continue
            moved = (guide.row[-1].mid() - z).abs_upper()
            left = moved if change is None else moved * (4 * moved / change).min(1)
            noise = value.rad() / slope + abs(z) * arb(2) ** -ctx.prec
            if left <= noise:
                return _widened(guide.row[-1].mid(), 4 * noise)
            change = moved
        return acb(arb.nan())

    def roots(self, rates: Ball) -> Ball:
        """ρ with κ(ρ) = δ for each δ of an array that runs up one vertical line, right of the least value of κ.

        There is just one such root right of the point where κ is least, and the real one is the leftmost.
        """
        level, found = rates[0].real.mid(), []
        key = level.fmpq(), ctx.prec
        if key not in self._trails:
            # κ is a difference of terms of the size of λ.
            lost = min(abs(log_size(level / self.intensity)) / math.log(2), ctx.prec)
            with working_precision(min(48 + 2 * math.ceil(lost), ctx.prec)):
                near = self._real_root(level)
            seeds = [(self(z).mid(), z) for z in ((near + abs(near) / 64).mid(), near)]
            root = self._root(acb(level), seeds, None)
            self._trails = dict(list(self._trails.items())[-16:])
            self._trails[key] = root.real, [seeds[0], (acb(level), root.mid())]
        first, known = self._trails[key]
        for rate in rates:
            if rate.imag == 0 or not first.is_finite():
                found.append(acb(first))
                continue
            if not rate.imag > known[-1][0].imag:
                del known[2:]
            found.append(root := self._root(rate.mid(), known[-_REMEMBERED:], first.mid()))
            if root.is_finite():
                known.append((rate.mid(), root.mid()))
        return np.array(found)


def _widened(z: acb, radius: Ball) -> acb:
    error = arb(0, ball(radius).abs_upper())
    return z + acb(error, error)


numerical_exponent = lru_cache(maxsize=8)(NumericalExponent)
