"""Ruin by a time for smooth laws, by inverting a transform in both the capital and the time.

With ω(z) = λ(1 − f̂(z))/z and κ(ρ) = δ, the density of the time of ruin has the double transform

    (ω(ρ) − ω(s)) / (κ(s) − δ),

which is a divided difference between a point of the s-line and one of the δ-line. The fixed variable is inverted by
weights, which leaves a transform in the other one for `Line`. Both sums go on to the highest frequency at which the
totals of the claims ripple, which is established first, and their estimates of the error that remains are then trusted.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import accumulate

import numpy as np
import sympy as sp
from flint import acb, acb_mat, arb, ctx, fmpq, fmpz_poly

from symruin.core.balls import constant_ball
from symruin.core.caching import cached_property
from symruin.core.errors import PrecisionError
from symruin.core.evaluate import to_double
from symruin.core.limits import MOST_NODE_PAIRS, SPARE_PLANE_BITS
from symruin.core.nodes import Array, Kernel
from symruin.core.precision import Ball, accuracy, ball, refine, underflows, wanted_bits, working_precision
from symruin.engines.chebyshev import SAMPLE_BITS, interpolate
from symruin.engines.horizon.complex_roots import numerical_exponent
from symruin.engines.horizon.ripples import direct_terms
from symruin.engines.horizon.section import BEYOND, Section
from symruin.engines.laplace.bromwich import PERIOD, Line
from symruin.engines.laplace.delays import Series
from symruin.engines.laplace.hypotheses import refusing

#: The terms that `Line` inverts: by all the weights, and by a shorter rule as the second run.
_FULL, _SHORT = fmpq(0), fmpq(1)
#: Nepers gained per weight of the Chebyshev taper.
_GAIN = math.log(3 + math.sqrt(8))


@lru_cache(maxsize=64)
def _taper(order: int) -> list[fmpq]:
    """The weights, falling from 1, with which Cohen, Rodriguez Villegas and Zagier sum an alternating series."""
    sums = list(accumulate(abs(c) for c in fmpz_poly.chebyshev_t(order)(fmpz_poly([1, 2])).coeffs()))
    return [1 - fmpq(part, sums[-1]) for part in sums[:-1]]


class _Plane:
    """Two lines near the saddle point of one x, from which a range of x around it is inverted."""

    def __init__(self, section: Section, x: fmpq, bits: int) -> None:
        self.section, self.kappa, self.bits = section, numerical_exponent(section.exponent), bits
        self.top, self.low = x * fmpq(9, 8), x * fmpq(3, 8)
        kappa, fixed = self.kappa, to_double(section.fixed)
        u, t = section.place(float(x), fixed)
        s, rate = kappa.saddle(u, t, section.order)
        self.corner = (s + 1.0213 / u if u else 0.0), rate + 0.9871 / t
        # κ is a difference of terms of the size of λ, and ω of the size of c.
        sizes = (kappa.intensity * t, (u or kappa.scale) / kappa.scale)
        self.spare = bits // 2 + 8 + sum(math.ceil(2 * abs(math.log2(size))) for size in sizes)
        with refusing(x):
            terms = direct_terms(section.exponent.claims, s, (u, kappa.premium * t), bits * math.log(2))
        inner, outer = terms[:: 1 if section.in_time else -1]
        self.direct, self.outer_direct = inner * 3 // 2 + 9, math.ceil(outer * float(PERIOD * self.top / x))
        # The outer line wants nearly twice the bits, and would ask again and again if the inner rule had fewer.
        self.precision = bits * 15 // 8 + 20 + self.spare
        with working_precision(self.precision):
            self.fixed = ball(constant_ball(section.fixed))
        self.has_inner = bool(fixed)
        self._known: dict[tuple[bool, fmpq, fmpq, int], tuple[acb, acb]] = {}
        self._draw()

    def _draw(self) -> None:
        width = 2 * (self.direct + self.bits) if self.has_inner else 100
        self.most = min(MOST_NODE_PAIRS // width, 1 << 13)
        if self.outer_direct + self.bits > self.most:
            raise PrecisionError(
                "The double inversion needs too many terms here; ask for fewer digits, or use method='lattice'."
            )
        self.rule = self._inner_rule(self.fixed) if self.has_inner else None
        sigma = arb(self.corner[self.section.in_time])
        self.line = Line(self._terms, sigma, self.low, self.top, self.bits, self.outer_direct)

    def _sample(self, points: Ball, *, on_time: bool) -> tuple[Ball, Ball]:
        """ω(s) and κ(s) on an s-line, or ω(ρ) and κ(ρ) on a δ-line. They are kept, as the inner rule may grow."""
        keys = [(on_time, z.real.mid().fmpq(), z.imag.mid().fmpq(), ctx.prec) for z in points]
        if new := [i for i, key in enumerate(keys) if key not in self._known]:
            z = points[new]
            s, values = (self.kappa.roots(z), z) if on_time else (z, self.kappa(z))
            found = zip(-(values / s) + constant_ball(self.section.exponent.premium), values)
            self._known.update(zip((keys[i] for i in new), found))
        omegas, kappas = zip(*(self._known[key] for key in keys))
        return np.array(omegas), np.array(kappas)

    def _inner_rule(self, x: arb) -> tuple[Ball, acb_mat]:
        """The trapezoid rule at x, whose terms alternate.

        It gives κ at the nodes, and four columns: the weights of both rules, without and with the factor ω.
        """
        direct, depth, in_time = self.direct, self.bits * math.log(2), self.section.in_time
        taper = _taper(math.ceil((1.5 * depth + 2) / _GAIN))
        full, short = [1] * direct + taper, [1] * (direct * 2 // 3 - 1) + taper + [0] * direct
        with working_precision(self.precision):
            gamma, step = (self.corner[not in_time] + depth / (2 * x)).mid(), arb.pi() / x
            nodes = np.array([acb(gamma, step * k) for k in range(len(full))])
            omegas, kappas = self._sample(nodes, on_time=not in_time)
            factor, rows = (gamma * x).exp() / (2 * x), []
            for k, (omega, rate) in enumerate(zip(omegas, kappas)):
                weight = (-1) ** k * (acb(factor) if in_time else factor / rate)
                a, b = weight * full[k], weight * short[k]
                rows.append([a, b, a * omega, b * omega])
            rows += [[entry.conjugate() for entry in row] for row in rows[1:]]
            return np.append(kappas, kappas[1:].conj()), acb_mat(rows)

    def _inner(self, omegas: Ball, kappas: Ball) -> Ball:
        """The fixed variable inverted by both rules, as two columns."""
        if self.rule is None:
            return np.stack([omegas / constant_ball(self.section.exponent.premium)] * 2, axis=1)
        nodes, weights = self.rule
        one = acb(1)
        sums = np.array([(acb_mat([list(one / (nodes - value))]) * weights).entries() for value in kappas])
        return sums[:, :2] * omegas[:, None] - sums[:, 2:]

    def _undiscounted(self) -> Ball:
        """ω(ρ) at δ = 0, which is cψ(0)."""
        exponent = self.section.exponent
        return acb(constant_ball(exponent.premium / (1 if exponent.ruin_is_certain else 1 + exponent.loading)))

    def _terms(self, points: Ball) -> Series:
        with working_precision(ctx.prec + self.spare - 16), np.errstate(all="ignore"):
            values = self._inner(*self._sample(points, on_time=self.section.in_time))
            if self.section.order == BEYOND:
                values = self._inner(np.array([self._undiscounted()]), np.array([acb(0)])) - values
            if self.section.in_time:
                values = values / points[:, None] ** abs(self.section.order)
            return {_FULL: values[:, 0], _SHORT: values[:, 1]}

    @cached_property
    def _size(self) -> arb:
        """The double transform at the corner, from which Chernoff's bound on the function follows."""
        with working_precision(32 + self.spare):
            s, rate = (np.array([acb(value)]) for value in self.corner)
            (omega_s,), (kappa_s,) = self._sample(s, on_time=False)
            (omega,), (delta,) = self._sample(rate, on_time=True)
            value = (omega - omega_s) / (kappa_s - delta)
            if self.section.order == BEYOND:
                value -= (self._undiscounted() - omega_s) / kappa_s
            return (value / delta ** abs(self.section.order)).abs_upper()

    def _aliasing(self, x: fmpq) -> arb:
        """What the inner rule adds from three times the fixed value."""
        bound = self._size * arb(2) ** (1 - self.bits)
        for sigma, point in zip(self.corner, self.section.place(arb(x), self.fixed)):
            bound *= (abs(sigma) + 1 / point) * (sigma * point).exp()
        return bound

    def invert(self, x: fmpq) -> arb:
        while True:
            value = self.line.invert(_FULL, x, self.most)
            if self.rule is None:
                return value
            with working_precision(self.line.precision):
                gap = (value.mid() - self.line.invert(_SHORT, x).mid()).abs_upper()
                aliasing = self._aliasing(x)
                if not gap > 4 * (aliasing + value.rad()) or 4 * self.direct * self.line.count > MOST_NODE_PAIRS:
                    return value + arb(0, gap + aliasing)
            self.direct *= 2
            self.outer_direct = max(self.outer_direct, (self.line.count - self.line.order) * 2 // 3)
            self._draw()


class DoubleInversion(Kernel):
    """`DoubleInversion(section)`, for claims with a smooth density. The time must be positive."""

    section: Section
    name = "psi"
    method = (
        "inversion: the transform in the capital and the time is summed in Arb, beyond the highest frequency that the "
        "claims' sector allows, and confirmed by a shorter sum"
    )

    @cached_property
    def _planes(self) -> list[_Plane]:
        """The latest lines, which neighbouring points and the steps of a search can use again."""
        return []

    def _attempt(self, x: fmpq, wanted: int) -> Ball:
        if x == 0:
            start = DoubleInversion(Section(self.section.exponent, sp.S.Zero, in_time=True))
            return start.value(constant_ball(self.section.fixed))
        bits = wanted_bits() + 10
        for plane in self._planes[::-1]:
            if plane.low <= x <= plane.top and plane.bits >= bits and accuracy(value := self._use(plane, x)) >= wanted:
                return value
        return self._use(_Plane(self.section, x, bits + 4), x)

    def _use(self, plane: _Plane, x: fmpq) -> arb:
        """A plane is kept only between inversions: one that is stopped may have a new rule and its old line."""
        self._planes[:] = [other for other in self._planes if other is not plane][-3:]
        value = plane.invert(x)
        self._planes.append(plane)
        return value

    def ball(self, x: fmpq) -> Ball:
        return self._refined(x, wanted_bits())

    def _refined(self, x: fmpq, bits: int, enough: Callable[[Ball], bool] | None = None) -> Ball:
        return refine(lambda: self._attempt(x, bits), bits, ceiling=2 * bits + SPARE_PLANE_BITS, enough=enough)

    def doubles(self, x: Array) -> tuple[Array, Array]:
        bits = SAMPLE_BITS if len(x) > 16 else 36
        return interpolate(lambda point: self._refined(point, bits, underflows), x)
