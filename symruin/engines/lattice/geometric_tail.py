"""The tail of a compound geometric law on a lattice, with enclosures."""

from collections.abc import Iterator

import sympy as sp
from flint import arb, fmpq

from symruin.core.balls import constant_ball, is_proven
from symruin.core.caching import cached_property
from symruin.core.errors import PrecisionError
from symruin.core.evaluate import to_double
from symruin.core.nodes import Array
from symruin.core.precision import Ball, ball, working_precision
from symruin.engines.lattice.discretize import discretize
from symruin.engines.lattice.geometric_proof import enclose_geometric
from symruin.engines.lattice.renewal import LatticeRenewal
from symruin.engines.measure import Measure


class GeometricLattice(LatticeRenewal):
    """`GeometricLattice(ladder, loading)`: the tail of a geometric sum, on a lattice and with proofs."""

    ladder: Measure
    loading: sp.Expr

    @cached_property
    def tail(self) -> sp.Expr:
        return self.ladder.sf

    @cached_property
    def defect(self) -> sp.Expr:
        return 1 / (1 + self.loading)

    @cached_property
    def forcing(self) -> sp.Expr:
        return self.defect * self.tail

    @cached_property
    def scale(self) -> sp.Expr:
        return self.ladder.scale

    def _averages(self, top: float, cells: int) -> Iterator[tuple[tuple[Array, Array], ...]]:
        tails = discretize(self.ladder, top / cells, "unbiased").refinements(cells)
        defect = to_double(self.defect)
        return (((tail, errors), (defect * tail, defect * errors)) for tail, errors in tails)

    def enclose(self, x: fmpq, width: float) -> Ball:
        if x == 0:
            return constant_ball(self.defect)
        if not is_proven(self.tail) or not is_proven(self.loading):
            raise PrecisionError(
                f"No proof is available, as the tail of {self.ladder!r} is known only by estimates; use evalf()."
            )
        lower, upper = enclose_geometric(
            self.tail, self.loading, x, width, convex=self.ladder.equilibrium_of is not None
        )
        with working_precision(128):
            return arb(lower).union(ball(upper))
