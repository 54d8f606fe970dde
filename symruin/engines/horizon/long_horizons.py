"""Horizons so long that ruin after them is negligible."""

import math
from typing import Protocol

import numpy as np
import sympy as sp
from flint import arb, fmpq

from symruin.core.balls import constant_ball
from symruin.core.caching import cached_property
from symruin.core.doubles import TINY, estimate
from symruin.core.evaluate import best_ball, doubles, to_double
from symruin.core.nodes import Array, Kernel
from symruin.core.precision import LATTICE, Ball, ball, wanted_bits
from symruin.engines.horizon.complex_roots import numerical_exponent
from symruin.engines.horizon.section import BEYOND, Section


class _Solved(Protocol):
    tree: sp.Expr


class Solvable(Protocol):
    """The equation of ψ(u), which is solved only if a horizon is long enough."""

    solution: _Solved


class LongHorizon(Kernel):
    """`LongHorizon(section, ultimate)`: ψ(u) for ψ(u, t), or 0 for their difference.

    The error is Chernoff's bound on that difference:
    P(t < T < ∞) ≤ e^(zu + tκ(z)) wherever κ(z) ≤ 0, as e^(zU(t) − tκ(z)) is a martingale.
    """

    section: Section
    ultimate: Solvable

    @cached_property
    def _limit(self) -> sp.Expr:
        return sp.S.Zero if self.section.order == BEYOND else self.ultimate.solution.tree

    def _log_bounds(self, x: Array) -> Array:
        """The bound's logarithm, or ∞ where time has not yet done much for it."""
        kappa, found = numerical_exponent(self.section.exponent), np.full_like(x, np.inf)
        u, t = np.broadcast_arrays(*self.section.place(x, np.array(to_double(self.section.fixed))))
        for i in {x.argmin(), x.argmax()}:
            if kappa.intensity * t[i] > -math.log(LATTICE):
                z, rate = kappa.saddle(u[i], t[i], BEYOND)
                found = np.minimum(found, np.where(t * rate < math.log(LATTICE), z * u + t * rate, np.inf))
        return found + 1

    def doubles(self, x: Array) -> tuple[Array, Array]:
        values, errors = np.zeros_like(x), np.exp(self._log_bounds(x).clip(max=0)) + TINY
        errors[errors > LATTICE] = np.inf
        if (chosen := np.isfinite(errors)).any():
            u, _ = self.section.place(x[chosen], np.array([to_double(self.section.fixed)]))
            limits, limit_errors = estimate(self._limit, u)
            poor = ~(limit_errors <= LATTICE / 4 * limits + TINY)
            limits[poor] = doubles(self._limit, u[poor], LATTICE / 4)
            values[chosen] = limits
            errors[chosen] += np.where(poor, LATTICE / 4 * limits, limit_errors)
        return values, errors

    def ball(self, x: fmpq) -> Ball:
        (height,), bits = self._log_bounds(np.array([float(x)])), wanted_bits()
        if height > -bits * math.log(2):
            return arb.nan()
        u, _ = self.section.place(x, constant_ball(self.section.fixed))
        limit = best_ball(self._limit, u if isinstance(u, fmpq) else self.section.fixed, bits + 2)
        return ball(limit) + arb(0, arb(height).exp())
