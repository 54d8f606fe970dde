"""The lattice engines of the Gerber-Shiu function and of the moments of the time of ruin.

ψₖ solves the renewal equation of ψ with the forcing (k/c)·Tψₖ₋₁, where T is the damped tail integral. Taking that
integral on the lattice would need ψₖ₋₁ up to ∞, or a subtraction that loses the far tail. But Tʲψₙ solves the same
equation, with the forcing (n/c)·Tʲ⁺¹ψₙ₋₁ plus known positive terms. So k + 1 solutions lead from Tᵏψ₀ to ψₖ.
"""

from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.doubles import TINY
from symruin.core.evaluate import to_double
from symruin.core.nodes import Array
from symruin.engines.in_doubles import sampled
from symruin.engines.lattice.kernel import LatticeRenewal, Level, cubic, renewal_series
from symruin.engines.penalty.damped import damped_excess
from symruin.ruin.time.lundberg import lundberg

if TYPE_CHECKING:
    from symruin.ruin.classical import CramerLundberg


def _averages(tree: sp.Expr, step: float, cells: int) -> tuple[Array, float]:
    """A tree's averages over the cells, and their relative error as a whole."""
    samples = np.array(sampled(tree, np.arange(2 * cells + 1) * step / 2))
    values, errors = (samples[:, :-1:2] + 4 * samples[:, 1::2] + samples[:, 2::2]) / 6
    return values, errors.sum() / (abs(values).sum() + TINY)


class _LadderLattice(LatticeRenewal):
    """The renewal equation of a model and a discount. Its forcing may lose digits where it is small.

    A subclass therefore adds the forcing itself, in `_level`.
    """

    model: "CramerLundberg"
    discount: sp.Expr
    forcing = sp.S.Zero

    @property
    def tail(self) -> sp.Expr:
        return lundberg(self.model, self.discount).ladder[0]

    @property
    def defect(self) -> sp.Expr:
        return lundberg(self.model, self.discount).ladder[1]

    @property
    def scale(self) -> sp.Expr:
        return self.model.claims.measure.scale


class PenaltyLattice(_LadderLattice):
    """`PenaltyLattice(model, discount, tree, tolerance)`: the solution for the forcing `tree`."""

    tree: sp.Expr
    tolerance: float

    def origin(self) -> tuple[float, float]:
        (value,), (error,) = sampled(self.tree, np.zeros(1))
        return value, error

    @cached_property
    def _start(self) -> float:
        return self.origin()[0]

    def _level(self, step: float, tail: Array, forcing: Array, doubt: float) -> Level:
        forcing, own = _averages(self.tree, step, len(tail))
        rest = super()._level(step, tail, forcing, doubt + own)
        return lambda x: tuple(np.add(rest(x), sampled(self.tree, x)))


class MomentLattice(_LadderLattice):
    """`MomentLattice(model, table, start)`: ψₖ, given the Taylor coefficients at ρ of ψ̂₀ to ψ̂ₖ₋₁, and ψₖ(0)."""

    table: tuple[tuple[sp.Expr, ...], ...]
    start: sp.Expr
    discount = sp.S.Zero

    @cached_property
    def _start(self) -> float:
        return to_double(self.start)

    @cached_property
    def _stages(self) -> list[tuple[sp.Expr, sp.Expr]]:
        """Each equation's known forcing, and the weight with which its solution is added to the next one's."""
        claims, premium, root = self.model.claims, self.model.premium, lundberg(self.model).root
        density, stages = self.model.intensity / premium, []
        for n, row in enumerate(self.table):
            # Tʲ(m * g) = (Tʲm) * g + Σ Tⁱm(0)·Tʲ⁻ⁱ⁺¹g, and Tⁱ⁺¹m(0) is (−1)ⁱ times a Taylor coefficient.
            weights = [sp.S.Zero, *reversed([(-1) ** i * density * c for i, c in enumerate(row)])]
            if n:
                tree = damped_excess(claims.measure, root, weights)
            elif root == 0:
                tree = damped_excess(claims.measure, root, [*weights, density])
            else:
                tree = self.tail / root ** len(self.table)  # Ruin is certain, so the solution is a constant.
            stages.append((tree, (n + 1) / premium))
        return stages

    def _level(self, step: float, tail: Array, forcing: Array, doubt: float) -> Level:
        cells = np.arange(len(tail))
        masses = -to_double(self.defect) * np.diff(tail, prepend=1.0)
        carried, shares = forcing, np.zeros_like(forcing)
        for tree, weight in self._stages:
            own, share = _averages(tree, step, len(tail))
            doubt += share
            solution, rate, noise = renewal_series(masses, own + carried)
            carried = to_double(weight) * solution * np.exp(-rate * cells)
            shares += noise / (abs(solution) + TINY)
        # The last forcing is known only on the lattice, so it is interpolated and not evaluated.
        rest = super()._level(step, tail, carried, doubt)

        def level(x: Array) -> tuple[Array, Array]:
            values, errors = rest(x)
            values = values + cubic(carried, x / step - 0.5)
            return values, errors + np.interp(x / step, cells, shares) * abs(values)

        return level
