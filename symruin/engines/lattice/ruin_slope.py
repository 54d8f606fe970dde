"""ψ′ for claims with finitely many values, from ψ: (1 + θ) μ ψ′(u) = ψ(u) − E ψ(u − X), where ψ = 1 below 0."""

import numpy as np
from flint import fmpq

from symruin.core.doubles import EPS
from symruin.core.errors import PrecisionError
from symruin.core.evaluate import to_double
from symruin.core.limits import ATOM_PAIRS_AT_ONCE
from symruin.core.nodes import Array
from symruin.core.precision import Ball
from symruin.engines.atoms import AtomTable
from symruin.engines.lattice.extrapolate import LatticeKernel
from symruin.engines.lattice.geometric_tail import GeometricLattice


class RuinSlope(LatticeKernel):
    """`RuinSlope(psi)`. No difference is taken, so it serves between kinks however close they lie."""

    psi: GeometricLattice

    @property
    def table(self) -> AtomTable | None:
        """The claims, if they are of this kind."""
        claims = self.psi.ladder.equilibrium_of
        return claims.atoms.table if claims is not None and claims.atoms.complete else None

    def solve(self, x: Array, goal: float) -> tuple[Array, Array]:
        table, loading = self.table, to_double(self.psi.loading)
        assert table is not None
        weights, found = np.append(1, -table.masses) / ((1 + loading) * (table.masses @ table.values)), []
        for block in np.array_split(x, min(-(-len(x) * len(weights) // ATOM_PAIRS_AT_ONCE), len(x))):
            points = block[:, None] - np.append(0, table.values)
            values, errors, inside = np.ones_like(points), np.zeros_like(points), points >= 0
            # The difference is smaller than its terms by about the loading.
            values[inside], errors[inside] = self.psi.solve(points[inside], goal * min(loading, 1))
            errors += (table.rounding + 8 * EPS) * values
            errors[(abs(points) <= 4 * EPS * block[:, None]) & np.append(False, table.values > 0)] = np.inf
            found.append([values @ weights, errors @ abs(weights)])
        values, errors = np.concatenate(found, axis=1)
        return values, errors

    def ball(self, x: fmpq) -> Ball:
        if self.table is not None and x > 0 and x in self.table.exact[0]:
            raise PrecisionError(f"There is no derivative at {float(x):.6g}: a claim of that size makes a kink there.")
        return super().ball(x)
