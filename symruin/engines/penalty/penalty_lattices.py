"""The lattice engines of the Gerber-Shiu function and of the moments of the time of ruin.

ψₖ solves the renewal equation of ψ with the forcing (k/c)·Tψₖ₋₁, where T is the damped tail integral. Taking that
integral on the lattice would need ψₖ₋₁ up to ∞, or a subtraction that loses the far tail. But Tʲψₙ solves the same
equation, with the forcing (n/c)·Tʲ⁺¹ψₙ₋₁ plus known positive terms. So k + 1 solutions lead from Tᵏψ₀ to ψₖ.
"""

import math

import numpy as np
import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.doubles import TINY
from symruin.core.evaluate import to_double
from symruin.core.nodes import Array
from symruin.engines.exponent import LaplaceExponent, lundberg
from symruin.engines.lattice.extrapolate import Level
from symruin.engines.lattice.interpolation import cubic
from symruin.engines.lattice.renewal import LatticeRenewal, renewal_series
from symruin.engines.lattice.sampling import cell_averages, overall_error, sampled
from symruin.engines.penalty.damped import damped_excess


class _LadderLattice(LatticeRenewal):
    """The renewal equation of an exponent and a discount. Its forcing may lose digits where it is small.

    A subclass therefore adds the forcing itself, in `_level`, and takes any finite error in it as negligible.
    """

    exponent: LaplaceExponent
    discount: sp.Expr
    forcing = sp.S.Zero

    @property
    def tail(self) -> sp.Expr:
        return lundberg(self.exponent, self.discount).ladder[0]

    @property
    def defect(self) -> sp.Expr:
        return lundberg(self.exponent, self.discount).ladder[1]

    @property
    def scale(self) -> sp.Expr:
        return self.exponent.claims.scale


class PenaltyLattice(_LadderLattice):
    """`PenaltyLattice(exponent, discount, tree, tolerance)`: the solution for the forcing `tree`."""

    tree: sp.Expr
    tolerance: float

    def origin(self) -> tuple[float, float]:
        (value,), (error,) = sampled(self.tree, np.zeros(1), math.inf)
        return value, error

    @cached_property
    def _start(self) -> float:
        return self.origin()[0]

    def _level(self, step: float, tail: Array, forcing: Array, relative_error: float) -> Level:
        forcing, errors = next(cell_averages(self.tree, step * len(tail), len(tail), math.inf))
        rest = super()._level(step, tail, forcing, relative_error + overall_error(forcing, errors))
        return Level(lambda x: tuple(np.add(rest.at(x), sampled(self.tree, x, math.inf))))


class MomentLattice(_LadderLattice):
    """`MomentLattice(exponent, table, start)`: ψₖ, given the Taylor coefficients at ρ of ψ̂₀ to ψ̂ₖ₋₁, and ψₖ(0)."""

    table: tuple[tuple[sp.Expr, ...], ...]
    start: sp.Expr
    discount = sp.S.Zero

    @cached_property
    def _start(self) -> float:
        return to_double(self.start)

    @cached_property
    def _stages(self) -> list[tuple[sp.Expr, sp.Expr]]:
        """Each equation's known forcing, and the weight with which its solution is added to the next one's."""
        claims, premium, root = self.exponent.claims, self.exponent.premium, lundberg(self.exponent).root
        density, stages = self.exponent.intensity / premium, []
        for n, row in enumerate(self.table):
            # Tʲ(m * g) = (Tʲm) * g + Σ Tⁱm(0)·Tʲ⁻ⁱ⁺¹g, and Tⁱ⁺¹m(0) is (−1)ⁱ times a Taylor coefficient.
            weights = [sp.S.Zero, *reversed([(-1) ** i * density * c for i, c in enumerate(row)])]
            if n:
                tree = damped_excess(claims, root, weights)
            elif root == 0:
                tree = damped_excess(claims, root, [*weights, density])
            else:
                tree = self.tail / root ** len(self.table)  # Ruin is certain, so the solution is a constant.
            stages.append((tree, (n + 1) / premium))
        return stages

    def _level(self, step: float, tail: Array, forcing: Array, relative_error: float) -> Level:
        cells = np.arange(len(tail))
        masses = -to_double(self.defect) * np.diff(tail, prepend=1.0)
        carried, relative_rounding = forcing, np.zeros_like(forcing)
        for tree, weight in self._stages:
            own, errors = next(cell_averages(tree, step * len(tail), len(tail), math.inf))
            relative_error += overall_error(own, errors)
            solution, rate, rounding = renewal_series(masses, own + carried)
            carried = to_double(weight) * solution * np.exp(-rate * cells)
            relative_rounding += rounding / (abs(solution) + TINY)
        # The last forcing is known only on the lattice, so it is interpolated and not evaluated.
        rest = super()._level(step, tail, carried, relative_error)

        def at(x: Array) -> tuple[Array, Array]:
            values, errors = rest.at(x)
            values = values + cubic(carried, x / step - 0.5)
            return values, errors + np.interp(x / step, cells, relative_rounding) * abs(values)

        return Level(at)
