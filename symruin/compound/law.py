"""Compound: the law of the total of a random number of claims."""

from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from symruin.compound.moments import compound_cumulant, compound_moment
from symruin.core.constants import sign
from symruin.core.curve import Curve, curve_method
from symruin.core.errors import InvalidParameter
from symruin.core.nodes import Array, S, X, at
from symruin.core.special import AtZero
from symruin.laws.base import Law, as_law
from symruin.laws.counts import CountLaw, Poisson, as_count
from symruin.laws.from_transform import TransformLaw, numerical_root, why_no_root
from symruin.laws.mixture import Mixture

#: Claims are drawn in blocks of this many, so that memory does not grow with the counts.
_BLOCK = 1 << 20


class Compound(TransformLaw):
    """The law of S = X₁ + … + X_N, for independent claims Xᵢ and a count N that is independent of them."""

    counts: CountLaw
    claims: Law

    def __init__(self, *, counts: Law, claims: Law) -> None:
        self._define(counts=as_count(counts), claims=as_law(claims, "claims"))

    @cached_property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        pairs = zip(self.counts._support, self.claims._support)
        low, high = (sp.S.Zero if n == 0 or x == 0 else n * x for n, x in pairs)
        return low, high

    @cached_property
    def _tail_index(self) -> sp.Expr:
        return sp.oo if self._support[1] == 0 else sp.Min(self.counts._tail_index, self.claims._tail_index)

    @cached_property
    def _subexponential(self) -> bool:
        return bool(self.claims._subexponential and self.counts._radius != 1 and self._support[1] != 0)

    @cached_property
    def _counts_limit_mgf(self) -> bool:
        """Whether the claims' mgf reaches the counts' radius of convergence inside its own domain."""
        radius = self.counts._radius
        return radius is not sp.oo and (radius == 1 or why_no_root(self.claims, radius - 1) is None)

    @cached_property
    def _mgf_end(self) -> sp.Expr:
        if self._support[1] == 0:
            return sp.oo
        if not self._counts_limit_mgf:
            return self.claims._mgf_end
        radius = self.counts._radius
        return sp.S.Zero if radius == 1 else numerical_root(self.claims, radius - 1, "kappa")

    @cached_property
    def _mgf_finite_at_end(self) -> bool:
        return (self.counts if self._counts_limit_mgf else self.claims)._mgf_finite_at_end

    @cached_property
    def _mass_at_zero(self) -> sp.Expr:
        zero = self.claims._mass_at_zero
        return self.counts._mass_at_zero if zero == 0 else at(self.counts._pgf, zero)

    @cached_property
    def _atoms(self) -> Any:
        return ((sp.S.Zero, self._mass_at_zero),) * (self._mass_at_zero != 0)

    @cached_property
    def _scale(self) -> sp.Expr:
        return self.claims._scale * (1 + self.counts._scale)

    @cached_property
    def _base(self) -> sp.Expr | None:
        return self.claims._transform

    @cached_property
    def _transform(self) -> sp.Expr | None:
        return None if self._base is None else at(self.counts._pgf, self._base)

    @cached_property
    def _peaks(self) -> Any:
        return self.claims._peaks

    @cached_property
    def _sf(self) -> sp.Expr:
        return AtZero(X, 1 - self._mass_at_zero, self._inverse((1 - self._known_transform) / S))

    def _moment(self, k: Any) -> sp.Expr:
        if not isinstance(k, int):
            raise InvalidParameter(f"k must be a whole number for a compound law, not {k}.")
        return compound_moment(self.counts, self.claims, k)

    def _cumulant(self, k: int) -> sp.Expr:
        return compound_cumulant(self.counts, self.claims, k)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        ends = np.cumsum(self.counts._sample(n, rng).astype(np.int64))
        totals = np.zeros(n)
        for start in range(0, int(ends[-1]) if n else 0, _BLOCK):
            stop = min(start + _BLOCK, int(ends[-1]))
            first, last = np.searchsorted(ends, [start, stop - 1], side="right")
            sizes = np.diff(ends[first : last + 1].clip(max=stop), prepend=start)
            owners = np.repeat(np.arange(len(sizes)), sizes)
            totals[first : last + 1] += np.bincount(owners, self.claims._sample(stop - start, rng))
        return totals

    def __add__(self, other: Law) -> Law:
        """The law of the sum of independent variables. Two compound Poisson laws add up to a third."""
        if not (isinstance(other, Compound) and all(isinstance(c.counts, Poisson) for c in (self, other))):
            return super().__add__(other)
        means = [self.counts.mean, other.counts.mean]
        if sign(total := sp.Add(*means)) == 0:
            return self
        mixed = Mixture([self.claims, other.claims], weights=[mean / total for mean in means])
        return Compound(
            counts=Poisson(mean=total), claims=self.claims if self.claims == other.claims else mixed
        )

    def approximation(self, name: str, **options: Any) -> Any:
        """A moment or tail approximation, such as "normal_power", with curves `cdf`, `sf`, `pdf` and `quantile`."""
        from symruin.compound.approximations import approximate

        return approximate(self, name, options)

    @property
    def _approximations(self) -> tuple[str, ...]:
        from symruin.compound.approximations import NAMES

        return tuple(NAMES)

    def _comparison(self, name: str | None) -> Curve:
        """For `compare`: an approximation's survival function, or the true one."""
        return self.approximation(name).sf if name else self.sf

    def bounds(self, assume: Any = ()) -> Any:
        """Every bound on P(S > x) whose hypotheses are established, and the reason for each that is not."""
        from symruin.bounds.catalogue import bounds_of

        return bounds_of(self, assume=assume)

    @curve_method
    def bound(self, name: str, **options: Any) -> Curve:
        """One bound on P(S > x), by its name in `symruin.theorems`."""
        from symruin.bounds.catalogue import bound_of

        return bound_of(self, name, **options)

    def split(self, *, sizes: Any) -> Any:
        """The independent totals of the claims between the cut points `sizes`, for Poisson counts."""
        from symruin.compound.process import split_compound

        return split_compound(self, sizes)
