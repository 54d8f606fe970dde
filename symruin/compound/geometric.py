"""The compound geometric law, which the maximal loss of every ruin model has."""

from collections.abc import Iterator, Sequence
from typing import Any

import sympy as sp
from flint import arb, fmpq

from symruin.core.balls import constant_ball, is_proven
from symruin.core.caching import cached_property
from symruin.core.errors import InvalidParameter, PrecisionError
from symruin.core.evaluate import to_double
from symruin.core.nodes import Array, S, X
from symruin.core.precision import Ball, ball, working_precision
from symruin.core.special import AtZero, over
from symruin.engines.algebra.ratios import series_quotient, tidy
from symruin.engines.atoms import ListedAtoms
from symruin.engines.invert import invert, rational_inverse
from symruin.engines.lattice.geometric_proof import enclose_geometric
from symruin.engines.lattice.kernel import LatticeRenewal, cell_averages, exact_averages
from symruin.engines.tail_rates import numerical_root, why_no_root
from symruin.laws.base import Law
from symruin.laws.discrete import Discrete
from symruin.laws.equilibrium import Equilibrium
from symruin.laws.from_transform import TransformLaw


class GeometricLattice(LatticeRenewal):
    """`GeometricLattice(ladder, loading)`: the tail of `GeometricSum`, on a lattice and with proofs."""

    ladder: Law
    loading: sp.Expr

    @cached_property
    def tail(self) -> sp.Expr:
        return self.ladder.measure.sf

    @cached_property
    def defect(self) -> sp.Expr:
        return 1 / (1 + self.loading)

    @cached_property
    def forcing(self) -> sp.Expr:
        return self.defect * self.tail

    @cached_property
    def scale(self) -> sp.Expr:
        return self.ladder.measure.scale

    def _averages(self, top: float, cells: int) -> Iterator[tuple[tuple[Array, Array], ...]]:
        of_data = isinstance(self.ladder, Equilibrium) and isinstance(self.ladder._law, Discrete)
        tails = (
            exact_averages(self.ladder.measure.excess_moment(1), top, cells)
            if of_data
            else cell_averages(self.tail, top, cells)
        )
        defect = to_double(self.defect)
        return (((tail, errors), (defect * tail, defect * errors)) for tail, errors in tails)

    def enclose(self, x: fmpq, width: float) -> Ball:
        if x == 0:
            return constant_ball(self.defect)
        if not is_proven(self.tail) or not is_proven(self.loading):
            raise PrecisionError(
                f"No proof is available, as the tail of {self.ladder!r} is known only by estimates; use evalf()."
            )
        lower, upper = enclose_geometric(self.tail, self.loading, x, width, convex=isinstance(self.ladder, Equilibrium))
        with working_precision(128):
            return arb(lower).union(ball(upper))


class GeometricSum(TransformLaw):
    """Y₁ + … + Y_N, for Y of the law `ladder`, which has no atom at 0, and P(N > n) = (1 + loading)^(−n−1)."""

    def __init__(self, ladder: Law, loading: sp.Expr) -> None:
        self._define(ladder, loading)
        self._ladder = self._dominated = ladder
        self._loading = loading
        self._mass_at_zero = loading / (1 + loading)
        self._atoms = ListedAtoms([(sp.S.Zero, self._mass_at_zero)])
        self._tail_index, self._subexponential = ladder.measure.tail_index, ladder.measure.subexponential
        self._base, self._scale = ladder.measure.transform, ladder.measure.scale * (1 + 1 / loading)

    @cached_property
    def _peaks(self) -> Any:
        return self._ladder.measure.peaks

    @cached_property
    def _transform(self) -> sp.Expr | None:
        return None if self._base is None else self._loading / (1 + self._loading - self._base)

    @cached_property
    def _mgf_finite_at_end(self) -> bool:
        return why_no_root(self._ladder.measure, self._loading) is not None

    @cached_property
    def _mgf_end(self) -> sp.Expr:
        return (
            self._ladder.measure.mgf_end
            if self._mgf_finite_at_end
            else numerical_root(self._ladder.measure, self._loading, "R")
        )

    def _tail_by(self, method: str) -> sp.Expr:
        """The survival function, by the engine that `method` names."""
        transform = None
        if self._base is not None:
            expr = over(1 - self._base, 1 + self._loading - self._base, S)
            exact = rational_inverse(expr, bounded=True) if method == "auto" else None
            if exact and not exact.function.ring.constants:
                return exact(X)  # before the hints for numerical inversion are worked out
            transform = self._invertible(expr)
        kernel = invert(transform, method, GeometricLattice(self._ladder, self._loading))
        return kernel(X) if kernel.closed else AtZero(X, 1 / (1 + self._loading), kernel(X))

    @cached_property
    def _sf(self) -> sp.Expr:
        return self._tail_by("auto")

    @cached_property
    def _cdf(self) -> sp.Expr:
        return 1 - self._sf

    def _moment(self, k: Any) -> sp.Expr:
        if not isinstance(k, int):
            raise InvalidParameter(f"k must be a whole number for a compound law, not {k}.")
        ladder = [-self._ladder.measure.moment(j) / sp.factorial(j) for j in range(1, k + 1)]
        return tidy(sp.factorial(k) * series_quotient([self._loading], [self._loading, *ladder], k + 1)[k])

    def _tail_terms(self) -> Sequence[tuple[sp.Expr, Law]]:
        return [(1 / self._loading, self._ladder)] if self._subexponential is True else ()
