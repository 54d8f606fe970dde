"""ψ in the classical model for claims on a lattice, where it is a finite sum.

Measure money in steps, and time so that the premium is 1. Let f be the claims' pgf, λ their intensity, and
Q = e^(λ(f − 1)) the pgf of the total in a unit of time. From n + 1 − t, with 0 < t ≤ 1, the surplus can reach n + 1
only at the time t, so that

    1 − ψ(n + 1 − t) = (1 − ψ(0)) · [zⁿ] Qᵗ/(Q − z).

The coefficients of that series are probabilities, so a circle in Arb gives them with a proof. Claims beyond n + 1 are
moved there, which leaves the coefficients up to n as they are, and the later ones below 1.
"""

import math

import numpy as np
import sympy as sp
from flint import arb, ctx, fmpq

from symruin.core import limits
from symruin.core.balls import constant_ball, proven_with
from symruin.core.caching import cached_property
from symruin.core.doubles import EPS, TINY
from symruin.core.evaluate import to_double
from symruin.core.nodes import Array, Kernel
from symruin.core.precision import UNDERFLOW, Ball, accuracy, ball, real, refine, wanted_bits, working_precision
from symruin.engines.lattice.circle import BallCircle
from symruin.engines.lattice.discretize import Grid, discretize
from symruin.engines.measure import Measure


class LatticeRuin(Kernel):
    """`LatticeRuin(claims, loading)`."""

    claims: Measure
    loading: sp.Expr
    name = "psi"
    method = "exact: the claims lie on a lattice, so it is a finite sum, which a Fourier transform in Arb gives"
    proven = proven_with("claims.sf", "claims.mean", "loading")

    @cached_property
    def step(self) -> sp.Expr:
        return self.claims.atoms.lattice_span

    @cached_property
    def _grid(self) -> Grid:
        return discretize(self.claims, self.step, "up")

    @cached_property
    def _intensity(self) -> sp.Expr:
        return self.step / (self.claims.mean * (1 + self.loading))

    def _series(self, circle: BallCircle, time: fmpq) -> Ball:
        """(1 − ψ(0)) Qᵗ/(Q − z) on the circle."""
        tails = np.array(list(map(ball, self._grid.tail_balls(int(min(circle.count, self._grid.support[1]))))))
        z, share = circle.powers(1), ball(real(constant_ball(self.loading / (1 + self.loading))))
        exponent = (z - 1) * circle.values(tails) * ball(real(constant_ball(self._intensity)))
        return np.exp(exponent * time) / (np.exp(exponent) - z) * share

    def _at(self, position: fmpq) -> arb:
        cell = int(position.floor())
        circle = BallCircle(cell + 1, ctx.prec)
        with working_precision(circle.precision):
            return 1 - circle.last_coefficient(self._series(circle, cell + 1 - position))

    def ball(self, x: fmpq) -> Ball:
        def compute() -> arb:
            if isinstance(position := x / constant_ball(self.step), fmpq):
                return self._at(position)
            return self._at(position.lower().fmpq()).union(self._at(position.upper().fmpq()))

        return refine(compute, wanted_bits(), ceiling=wanted_bits() + limits.INVERSION_BITS, patient=True)

    def _at_next_cells(self, count: int) -> tuple[Array, Array]:
        """ψ(1), …, ψ(count), and their errors."""

        def compute() -> Ball:
            circle = BallCircle(count, ctx.prec)
            with working_precision(circle.precision):
                return 1 - circle.coefficients(self._series(circle, fmpq(0)))

        def enough(found: Ball) -> bool:
            return accuracy(found[-1]) > 53 or bool(found[-1].rad() < UNDERFLOW * EPS)

        found = refine(compute, start=96, ceiling=limits.INVERSION_BITS, enough=enough)
        return found.astype(float), np.array([float(value.rad()) for value in found])

    def doubles(self, x: Array) -> tuple[Array, Array]:
        """By the number of claims up to the time t, with no negative term."""
        position = x / to_double(self.step)
        cells = position.astype(np.intp)
        count = int(cells.max()) + 1
        if count * min(count, self._grid.support[1]) > limits.MOST_RUIN_PRODUCTS:
            return np.zeros_like(x), np.full_like(x, np.inf)
        with working_precision(128):
            tails = np.array([ball(tail) for tail in self._grid.tail_balls(count)])
            if not all(accuracy(tail / tails[0]) > 53 or tail.rad() < TINY for tail in tails):
                tails = refine(lambda: self._grid.tail_balls(count), start=1200, ceiling=0)
            # Claims of size 0 are left out.
            rate, tails = to_double(self._intensity) * float(tails[0]), tails / tails[0]
            masses = np.trim_zeros(np.append(0, (tails[:-1] - tails[1:]).astype(float)), "b")
        table, table_errors = self._at_next_cells(count)
        mean, tails = rate * (cells + 1 - position), tails.astype(float)
        values, weights, claims = np.zeros_like(x), np.exp(-mean), 0
        while (weights > EPS * values + TINY).any():
            values += weights * table[cells]
            table = tails + (np.convolve(table, masses)[:count] if len(masses) else 0)
            weights, claims = weights * mean / (claims + 1), claims + 1
        relative = EPS * (16 * claims * math.sqrt(len(masses) + 1) + 8 * position * rate * claims)
        return values, 2 * weights + relative * values + table_errors.max() + TINY
