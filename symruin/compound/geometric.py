"""The compound geometric law, which the maximal loss of every ruin model has."""

from collections.abc import Sequence

import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.errors import InvalidParameter
from symruin.engines.algebra.ratios import series_quotient, tidy
from symruin.engines.atoms import ListedAtoms
from symruin.engines.measure import Peaks
from symruin.engines.tail_rates import root_or_end, why_no_root
from symruin.equations.geometric import GeometricTail
from symruin.laws.base import Law
from symruin.laws.from_transform import TransformLaw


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
    def _peaks(self) -> Peaks:
        return self._ladder.measure.peaks

    @cached_property
    def _transform(self) -> sp.Expr | None:
        return None if self._base is None else self._loading / (1 + self._loading - self._base)

    @cached_property
    def _mgf_finite_at_end(self) -> bool:
        return why_no_root(self._ladder.measure, self._loading) is not None

    @cached_property
    def _mgf_end(self) -> sp.Expr:
        return root_or_end(self._ladder.measure, self._loading, "R")

    @cached_property
    def _sf(self) -> sp.Expr:
        return GeometricTail(self._ladder.measure, self._loading).solution.tree

    @cached_property
    def _cdf(self) -> sp.Expr:
        return 1 - self._sf

    def _moment(self, k: int | sp.Expr) -> sp.Expr:
        if not isinstance(k, int):
            raise InvalidParameter(f"k must be a whole number for a compound law, not {k}.")
        ladder = [-self._ladder.measure.moment(j) / sp.factorial(j) for j in range(1, k + 1)]
        return tidy(sp.factorial(k) * series_quotient([self._loading], [self._loading, *ladder], k + 1)[k])

    def _tail_terms(self) -> Sequence[tuple[sp.Expr, Law]]:
        return [(1 / self._loading, self._ladder)] if self._subexponential is True else ()
