"""Totals of claims that lie on a lattice already, and so need no discretization."""

from dataclasses import dataclass

import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.nodes import X, at, formula
from symruin.engines.lattice.discretize import discretize, on_cells
from symruin.engines.lattice.steps import StepQuantile, stepwise
from symruin.engines.measure import CountMeasure, Measure
from symruin.engines.sums.totals import Total, Totals


@dataclass(frozen=True)
class OwnLattice:
    """The total of claims that are multiples of `step`. `tolerance` is the relative error promised for doubles."""

    counts: CountMeasure
    claims: Measure
    step: sp.Expr
    tolerance: float

    @cached_property
    def totals(self) -> Totals:
        stop_loss = on_cells(self.claims.stop_loss, self.step, 0) / self.step
        return Totals(self.counts, discretize(self.claims, self.step, "up", sp.oo), "auto", stop_loss)

    def cells(self, kind: str) -> sp.Expr:
        """The "pmf", "cdf", "sf" or "stop_loss", as a tree in the number of the cell."""
        return Total(self.totals, kind, self.tolerance)(X)

    def tree(self, kind: str) -> sp.Expr:
        """The same as a tree in x."""
        if kind != "stop_loss":
            return stepwise(self.cells(kind), self.step, spikes=kind == "pmf")
        beyond = X - self.step * stepwise(X, self.step)
        return self.step * stepwise(self.cells(kind), self.step) - beyond * self.tree("sf")

    def quantile(self, total: Measure) -> sp.Expr:
        """The quantile of the `total`, whose size and support guide the search."""
        centre, last = total.scale / self.step, total.support[1] / self.step
        width = 6 * self.claims.scale / self.step * (1 + self.counts.scale) ** sp.S.Half
        return self.step * StepQuantile(self.cells("cdf"), self.cells("sf"), centre, width, last)(X)

    def probability(self, x: sp.Expr) -> sp.Expr:
        """P(S = x), as an exact scalar."""
        return formula(at(self.cells("pmf"), x / self.step)) if (x / self.step).is_Integer else sp.S.Zero
