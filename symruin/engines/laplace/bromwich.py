"""Numerical Laplace inversion along one vertical line, in Arb.

The trapezoid rule on Re s = γ with step π/T gives f(x) + e^(−2γT) f(x + 2T) + … as the real part of a power series
in z = e^(iπx/T). That series is summed by a rational approximant whose denominator is a Chebyshev polynomial on
[0, 1]; at z = −1 this is the acceleration of Cohen, Rodriguez Villegas and Zagier. The transform is needed only right
of its singularities, and one set of its values serves every x in a range.
"""

import cmath
import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from flint import acb, acb_poly, arb, ctx, fmpq, fmpz, fmpz_poly

from symruin.core.precision import Ball, accuracy, refine, working_precision
from symruin.engines.laplace.delays import Series

#: The longest half-period T, as a multiple of the largest x that a line serves.
PERIOD = fmpq(3, 2)
#: How many trailing coefficients of the approximant estimate its error.
_WATCHED = 4


@lru_cache(maxsize=64)
def _denominator(order: int) -> fmpz_poly:
    """z^n T_n(2/z − 1)."""
    return fmpz_poly(fmpz_poly.chebyshev_t(order)(fmpz_poly([-1, 2])).coeffs()[::-1])


def _rate(share: float) -> float:
    """Nepers gained per order of the approximant, at x = share · T."""
    w = 2 * cmath.exp(1j * math.pi * share) - 1
    return abs(cmath.acosh(w).real)


class _Approximant(NamedTuple):
    """The numerator for one term, and estimates of its three kinds of error."""

    top: acb_poly
    truncation: arb
    noise: arb
    aliasing: arb


class Line:
    """The terms of a transform along one line, from which they can be inverted on [low, top].

    `terms(points)` gives each term's values. `sigma` lies right of their singularities: a term is computed to
    2^-bits of its Chernoff bound at `sigma`. About the first `direct` values are summed as they are.
    """

    def __init__(
        self, terms: Callable[[Ball], Series], sigma: arb, low: fmpq, top: fmpq, bits: int, direct: int = 0
    ) -> None:
        self.terms, self.sigma, self.low, self.top, self.bits = terms, sigma, low, top, bits
        depth = (bits + 2) * math.log(2)
        # Over a wide range the lower end sets the order, and a shorter period helps there.
        period = top if 2 * low < top else PERIOD * top
        shares = [float(x / period) for x in (low, top)]
        self.order = max(math.ceil((depth * (1 + share / 2) + 4) / _rate(share)) for share in shares)
        # The factor e^(γx) magnifies rounding errors, and so does the approximant away from z = −1.
        lost = max(depth * share / 2 + self.order * (_rate(1) - _rate(share)) for share in shares)
        with working_precision(32):
            self.step = (arb.pi() / period).mid()
            steep = math.ceil(max(float((1 + abs(sigma) / self.step).log()), 0) / math.log(2))
        self.need = bits + math.ceil(lost / math.log(2)) + 8
        self.precision = self.need + steep + 16
        with working_precision(self.precision):
            self.gamma = (sigma + depth * self.step / (2 * math.pi)).mid()
            self.denominator = acb_poly(_denominator(self.order))
            self._frequency = self.step / arb.pi()
        at_sigma = self._evaluate([acb(sigma)], 16, None)
        # What the transform loses to cancellation near 0, it loses all along the line.
        self.precision += min(max(self._lost - 16, 0), 4 * bits + 1000) * (len(at_sigma) == 1)
        self.sizes = {shift: abs(values[0]) * (self.step + abs(sigma)) for shift, values in at_sigma.items()}
        self.values: Series = {shift: [] for shift in self.sizes}
        self.count = 0
        self._approximants: dict[tuple[fmpz, fmpz], _Approximant] = {}
        # The approximant leaves the first third of its own values all but unchanged.
        self._extend(self.order + _WATCHED + max(direct - self.order // 3, 0))

    def _evaluate(self, points: list[acb], need: int, sizes: Series | None) -> Series:
        """The terms at `points`. Where a special function has lost bits, they are tried again with more."""
        array, left = np.array(points, dtype=object), np.arange(len(points))
        found: Series = {}

        def complete() -> bool:
            nonlocal left
            short = np.zeros(len(left), dtype=bool)
            for shift, values in self.terms(array[left]).items():
                values = [acb(value) for value in values]
                found.setdefault(shift, np.empty(len(points), dtype=object))[left] = values
                size = sizes[shift] if sizes else found[shift][0].abs_lower()
                allowed = size * arb(2) ** -need
                short |= [not value.rad() <= allowed for value in values]
            self._lost = ctx.prec - min(map(accuracy, (values[0] for values in found.values())), default=0)
            left = left[short]
            return not len(left)

        start = need + self.precision - self.need
        refine(complete, start=start, ceiling=5 * start + 128, growth=1.5, enough=bool)
        return found

    def _extend(self, count: int) -> None:
        with working_precision(self.precision):
            points = [acb(self.gamma, self.step * k) for k in range(self.count, count)]
        sizes = {shift: values[0].abs_lower() for shift, values in self.values.items()} if self.count else None
        for shift, values in self._evaluate(points, self.need, sizes).items():
            self.values[shift].extend(values)
        self.count = count
        self._approximants.clear()

    def _approximant(self, shift: fmpq) -> _Approximant:
        values = self.values[shift]
        product = (acb_poly([values[0] / 2, *values[1:]]) * self.denominator).truncate(self.count).coeffs()
        # Summing with fewer terms is the second run: it differs by the last coefficients.
        tail = sum((c.mid().abs_upper() for c in product[self.count - _WATCHED :]), arb(0))
        noise = sum(map(acb.rad, product), arb(0))
        aliasing = self.sizes[shift] * arb(2) ** -self.bits
        return _Approximant(acb_poly(list(map(acb.mid, product))), tail * self.count / 8, noise * 16, aliasing)

    def invert(self, shift: fmpq, x: fmpq, most: int = 0) -> arb:
        """One term's inverse at x. Up to `most` values of the transform are taken, if fewer do not converge."""
        # An fmpq is slow to hash.
        key = shift.p, shift.q
        if (known := self._approximants.get(key)) is None and shift not in self.sizes:
            return arb(0)
        with working_precision(self.precision):
            # Balls would grow with every multiplication by z, though |z| = 1, so only their middles are used.
            point = arb(x)
            z = acb(0, self.step * point).exp().mid()
            bottom = (z**self.order * (2 * z.conjugate() - 1).chebyshev_t(self.order)).mid()
            factor, growth = (self.gamma * point).exp() * self._frequency, (self.sigma * point).exp()
            weight = factor / bottom.abs_lower()
            while True:
                if known is None:
                    known = self._approximants[key] = self._approximant(shift)
                top, truncation, noise, aliasing = known
                if self.count >= most or not truncation * weight > aliasing * growth or truncation < noise:
                    break
                self._extend(min(self.count + max(self.order, self.count // 2), most))
                known = None
            value = (top(z).mid() / bottom).real * factor
            return value + arb(0, aliasing * growth + (truncation + noise) * weight)
