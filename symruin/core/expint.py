"""g(z) = e^z Eₙ(z) in Arb: the transform of a power tail, and most of the work of inverting one.

An inversion wants it at many points for one n. There, polynomials whose coefficients are
kept between calls are several times faster than Arb's own function, which serves everywhere else.
"""

import math
from functools import lru_cache

import numpy as np
from flint import acb, acb_poly, arb, ctx, fmpq

from symruin.core import limits
from symruin.core.nodes import Array
from symruin.core.precision import Ball, ball

#: The power series serves |z| up to this share of the bits, where it is as long as the Padé approximant.
_SERIES_REACH = 1 / 9


class _Polynomials:
    """The power series and the Padé approximants of g for one n, for values that are right to `bits`."""

    def __init__(self, n: fmpq, bits: int) -> None:
        self.n, self.bits, self.whole = n, bits, n.q == 1
        self._series: dict[int, tuple[acb_poly, float]] = {}
        self._convergents = [(acb_poly([]), acb_poly([1])), (acb_poly([1]), acb_poly([0, 1]))]
        self._norms = [arb(1)]
        #: Eₙ(z) is z^(n−1) · factor, times digamma(n) − log z for a whole n, plus the series.
        self.factor = (-1) ** int(n - 1) * arb(n).rgamma() if self.whole else arb(1 - n).gamma()
        self.digamma, self.power = arb(n).digamma(), arb(n - 1)

    def _power_series(self, radius: int) -> tuple[acb_poly, float]:
        """−Σ (−z)^k/((k + 1 − n) k!), and a bound on e^z times what is left out where |z| ≤ radius."""
        if radius not in self._series:
            terms, term, size, k = [], arb(-1), arb(1), 0
            small = arb(2) ** -(self.bits + 2 * radius)
            while k < max(2 * radius, self.n + 1) or not size < small:
                terms.append(term / (k + 1 - self.n) if k + 1 != self.n else arb(0))
                k += 1
                term, size = term / -k, size * radius / k
            self._series[radius] = acb_poly(terms), float(2 * size * arb(radius).exp())
        return self._series[radius]

    def by_series(self, z: acb, radius: int) -> tuple[acb, float]:
        """The value, and a bound on the error of truncation."""
        series, rest = self._power_series(radius)
        power = z**self.power * (self.digamma - z.log()) if self.whole else z**self.power
        return z.exp() * (power * self.factor + series(z)), rest

    def _pade(self, order: int) -> tuple[acb_poly, acb_poly, arb]:
        """From g = 1/(z + n/(1 + 1/(z + (n + 1)/(1 + 2/(z + …))))), in whose recurrence nothing cancels."""
        found = self._convergents
        while len(found) <= 2 * order:
            k, odd = divmod(len(found), 2)
            weight = acb(k if odd else self.n + k - 1)
            found.append(tuple(b.left_shift(odd) + a * weight for a, b in zip(*found[-2:])))
            if not odd:
                self._norms.append(self._norms[-1] * k * (self.n + k - 1))
        return *found[2 * order], self._norms[order]

    def by_pade(self, z: acb, distance: float, order: int) -> tuple[acb, float]:
        """g is E 1/(z + T) for a gamma variable T, so this is Gauss-Laguerre quadrature, with its known error.

        `distance` is that of z from the negative axis.
        """
        top, bottom, norm = self._pade(order)
        divisor = bottom(z)
        return top(z) / divisor, float(norm / divisor.abs_lower() ** 2) / distance


@lru_cache(maxsize=32)
def _polynomials(n: fmpq, bits: int) -> _Polynomials:
    return _Polynomials(n, bits)


def _by_polynomials(n: fmpq, points: Ball) -> list[acb | None]:
    """g at narrow balls away from the negative axis; None at any other, and where it falls short of the precision."""
    bits, order = ctx.prec, float(n)
    values: list[acb | None] = [None] * len(points)
    near = points.astype(complex)
    given = np.minimum(list(map(acb.rel_accuracy_bits, points)), 2 * bits)
    chosen = np.flatnonzero((near.real > -0.96 * abs(near)) & (abs(near) > 1e-30) & (abs(near) < 1e6) & (given > 40))
    sizes, depth = abs(near[chosen]), 0.7 * (bits - 8) + 2 * order
    radii = np.where(sizes < 8, 2 ** np.maximum(np.frexp(sizes)[1], 0), 4 * (sizes // 4 + 1))
    orders = depth**2 / (8 * (sizes + near.real[chosen])) + depth / np.log(20 + sizes) / 2 + 2
    # On the left the series cancels less, and the approximants converge more slowly.
    by_series = sizes + near.real[chosen] < 2 * bits * _SERIES_REACH
    by_series &= sizes < bits * _SERIES_REACH * np.where(near.real[chosen] < 0, 3, 1)
    distances = np.where(near.real > 0, abs(near), abs(near.imag))[chosen]
    slopes = _steepest(order, sizes) / np.minimum(1 + near.real[chosen] / sizes, 1)
    lengths, wanted = np.where(by_series, radii, orders).astype(int), np.minimum(given[chosen], bits) - 16
    plan = (column.tolist() for column in (chosen, by_series, distances, lengths, slopes, wanted))
    aim = bits // 12 * 12
    # Both kinds of polynomial cancel, by up to a third of the bits.
    with ctx.workprec(aim * 4 // 3):
        known = _polynomials(n, aim)
        for i, series, distance, length, slope, least in zip(*plan):
            z = points[i]
            value, rest = known.by_series(z.mid(), length) if series else known.by_pade(z.mid(), distance, length)
            # The margin covers the rounding of these doubles, and their underflow.
            error = arb(0, 1.01 * (rest + float(z.rad()) * slope) + 1e-250)
            value += acb(error, error)
            if value.rel_accuracy_bits() > least:
                values[i] = value
    return values


def _steepest(n: float, sizes: Array) -> Array:
    """A bound on |g′| ≤ E |z + T|⁻², since |z + T|² ≥ |z|^(2−p) T^p for p from 0 to 2, on the right.

    On the left, |z + T|² is at least 1 + cos(arg z) times that.
    """
    power = min(max(n - 0.25, 0), 2)
    return np.minimum(sizes**-2, sizes ** (power - 2) * math.gamma(n - power) / math.gamma(n))


def _by_arb(n: Ball, z: Ball) -> Ball:
    z, bits = ball(z), ctx.prec
    if isinstance(z, arb) and not z >= 0:
        z = acb(z)
    if z == 0:
        return 1 / (ball(n) - 1) if ball(n) > 1 else arb.nan()
    size = float(z.abs_upper())
    if size > 4 * bits:
        return z.hypgeom_u(1, 2 - ball(n))
    if size < 3 or not z.rad() * (size + abs(ball(n))) * 1024 < size or (z.real < 0 and z.imag.contains(0)):
        return z.exp() * z.expint(n)
    # Arb's series cancels here, and magnifies the radius of z as much. So the middle is evaluated with more bits,
    # and the radius is carried by the differential equation z g' = (z + n − 1) g − 1.
    middle = z.mid()
    for extra in (0, 3 * size + 32) if size > 0.8 * bits else (2.2 * size + 8, 4 * size + bits):
        with ctx.workprec(bits + int(extra)):
            value = middle.exp() * middle.expint(n)
        if value.rel_accuracy_bits() > bits - 16:
            break
    error = arb(0, 2 * z.rad() * (abs(value * (1 + (ball(n) - 1) / middle) - 1 / middle) + abs(value) / size).upper())
    return value + (acb(error, error) if isinstance(z, acb) else error)


def scaled_expint(n: Ball, z: Ball) -> Ball:
    """e^z Eₙ(z), for exact rationals, balls, or arrays of those."""
    line = isinstance(z, np.ndarray) and len(z) > 8 and set(map(type, z)) == {acb}
    if line and isinstance(n, fmpq) and 0 < n <= limits.EXPINT_ORDER and ctx.prec <= limits.EXPINT_BITS:
        values = _by_polynomials(n, z)
        return np.array([_by_arb(n, point) if value is None else value for point, value in zip(z, values)])
    return np.frompyfunc(_by_arb, 2, 1)(n, z) if np.ndarray in (type(n), type(z)) else _by_arb(n, z)
