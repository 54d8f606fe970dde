"""Laws that are known by their Laplace transform."""

import math

import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.errors import InvalidParameter, NoClosedForm
from symruin.core.nodes import S, at
from symruin.engines.algebra.ratios import taylor
from symruin.engines.algebra.scalars import limit
from symruin.engines.laplace.transform import Transform, heavy_floor
from symruin.equations.inverse_transform import inverse_of
from symruin.laws.base import Law


class TransformLaw(Law):
    """A subclass gives `_transform` and `_mgf_end`; its curves come by inversion."""

    #: A law whose tail this one's is not far below, if there is one.
    _dominated: Law | None = None

    @cached_property
    def _abscissa(self) -> sp.Expr:
        """No singularity of the transform lies right of this."""
        return -self._mgf_end

    def _invertible(self, expr: sp.Expr, abscissa: sp.Expr | None = None) -> Transform:
        floor = heavy_floor(self._dominated.measure) if abscissa is None and self._dominated else None
        abscissa = self._abscissa if abscissa is None else abscissa
        return Transform(expr, abscissa, floor=floor)

    def _inverse(self, expr: sp.Expr, abscissa: sp.Expr | None = None) -> sp.Expr:
        return inverse_of(self._invertible(expr, abscissa))

    @cached_property
    def _sf(self) -> sp.Expr:
        return self._inverse((1 - self._known_transform) / S)

    @cached_property
    def _cdf(self) -> sp.Expr:
        return self._inverse(self._known_transform / S, sp.S.Zero)

    @cached_property
    def _pdf(self) -> sp.Expr:
        # Inversion does not see an atom, but loses digits to one.
        return self._inverse(self._known_transform - self._mass_at_zero)

    def _moment(self, k: int | sp.Expr) -> sp.Expr:
        if not isinstance(k, int):
            raise InvalidParameter(f"k must be a whole number for {type(self).__name__}, not {k}.")
        series = taylor(self._known_transform, k + 1)
        if series is not None:
            return (-1) ** k * math.factorial(k) * series[k]
        s = sp.Dummy(positive=True)
        slope = at(self._known_transform, s).diff(s, k)
        value = slope.xreplace({s: sp.S.Zero})
        if value.has(sp.nan, sp.zoo) and (value := limit(slope.xreplace({s: S}), sp.S.Zero)) is None:
            raise NoClosedForm(f"Moment {k} of {self!r} cannot be found from its transform.")
        return (-1) ** k * value

    def _excess_moment(self, k: int) -> sp.Expr:
        transform = (1 - self._known_transform) / S
        for j in range(1, k + 1):
            transform = (self._moment(j) - j * transform) / S
        return self._inverse(transform)
