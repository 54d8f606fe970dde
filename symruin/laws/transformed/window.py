"""Laws that see another through a window: limits, deductibles, layers, and conditions on a range."""

from functools import reduce

import numpy as np
import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.constants import sign
from symruin.core.evaluate import to_double
from symruin.core.exact import exact
from symruin.core.limits import LEAST_HIT_RATE
from symruin.core.nodes import Applied, Array, S, X, at
from symruin.core.special import AtZero, before, branches, composed
from symruin.engines.algebra.scalars import compare, greatest, least
from symruin.engines.atoms import Atoms, ListedAtoms
from symruin.engines.derived_atoms import MappedAtoms
from symruin.engines.variates.samplers import Sampler, from_cells, function_of
from symruin.engines.variates.tabulation import tabulated
from symruin.laws.base import Law
from symruin.laws.transformed import partial
from symruin.laws.transformed.affine import Affine
from symruin.laws.transformed.base import Transformed, by_rejection, flat_transform, linear, plain
from symruin.laws.transformed.ordering import symbolic_moment


class Window(partial.Wrapping):
    """The part of `_law` strictly between `_low` and `_high`, moved to start at 0.

    A subclass gives the masses `_at_low` and `_at_high` of the two ends, the mass `_dropped` beyond the window,
    and the `_total` by which all masses are divided.
    """

    _at_low: sp.Expr
    _at_high: sp.Expr
    _dropped: sp.Expr
    _total: sp.Expr

    def _open(self, low: sp.Expr, high: sp.Expr) -> None:
        self._low, self._high = low, high
        self._width = high if high is sp.oo else high - low
        self._support = self._clipped(self._law._support[0]), self._clipped(self._law._support[1])
        self._tail_sources = [self._law] if high is sp.oo else []
        self._known_moments: dict[int, sp.Expr] = {}

    def _clipped(self, value: sp.Expr) -> sp.Expr:
        return self._width if value is sp.oo else least(greatest(value - self._low, sp.S.Zero), self._width)

    def _seen(self, tree: sp.Expr, beyond: int, start: sp.Expr | None = None) -> sp.Expr:
        body = composed(tree, X + self._low) / self._total
        return branches((body if start is None else AtZero(X, start, body), before(self._width)), (beyond, True))

    def _from(self, point: sp.Expr) -> sp.Expr:
        """P(X ≥ point)."""
        if point == 0 or point is sp.oo:
            return sp.Integer(point == 0)
        return at(self._law._sf, point) + linear(partial.mass_at, self._law, point)

    @cached_property
    def _pdf(self) -> sp.Expr:
        return self._seen(self._law._pdf, 0) if self._law._pdf != 0 else sp.S.Zero

    @cached_property
    def _mass_at_zero(self) -> sp.Expr:
        return self._at_low / self._total

    @cached_property
    def _atoms(self) -> Atoms:
        ends = ListedAtoms([(sp.S.Zero, self._mass_at_zero), (self._width, self._at_high / self._total)])
        low, high = self._low, self._high
        return MappedAtoms(self._law._atoms, shift=-low, low=low, high=high, total=self._total, added=ends)

    @cached_property
    def _transform(self) -> sp.Expr | None:
        inside = linear(partial.inside_transform, self._law, self._low, self._high)
        if inside is None:
            stretch = self._stretch(sp.S.Zero, self._width)
            return None if stretch is None else 1 - S * stretch
        top = 0 if self._high is sp.oo else self._at_high * sp.exp(-self._width * S)
        return (self._at_low + inside + top) / self._total

    def _stretch(self, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
        high = least(high, self._width)
        if compare(low, high) in (0, 1):
            return sp.S.Zero
        end = high if high is sp.oo else high + self._low
        inner = linear(partial.stretch_transform, self._law, low + self._low, end)
        dropped = self._dropped * flat_transform(high - low) if self._dropped != 0 else 0
        return None if inner is None else (inner - dropped) / self._total

    @cached_property
    def _scale(self) -> sp.Expr:
        """The size of a typical value that is not 0."""
        rough = self._law._scale + self._low
        if self.free_symbols or self._lacks_moment(1):
            return rough
        size = min(to_double(self._moment(1) / at(self._sf, 0)), to_double(rough))
        return exact(float(f"{size:.3g}"), "scale")

    def _excess_of_law(self, k: int) -> sp.Expr:
        """`_excess_moment` times `_total`, in the variable of `_law`."""
        kept = linear(partial.limited_excess, self._law, k, self._high)
        return kept - self._dropped * (self._high - X) ** k if self._dropped != 0 else kept

    def _excess_moment(self, k: int) -> sp.Expr:
        return self._seen(self._excess_of_law(k), 0)

    def _moment(self, k: int | sp.Expr) -> sp.Expr:
        if not isinstance(k, int):
            return symbolic_moment(self, k) or super()._moment(k)
        if k not in self._known_moments:
            self._known_moments[k] = plain(at(self._excess_of_law(k), self._low) / self._total)
        return self._known_moments[k]


class Layer(Transformed, Window):
    """`law.layer(attachment=low, width=high − low)`, of which `limited` and `excess` are the two ends."""

    _dropped, _total = sp.S.Zero, sp.S.One

    def __init__(self, law: Law, attachment: sp.Expr, width: sp.Expr) -> None:
        if attachment == 0:
            self._made_by(law, "limited", width)
            self._kept_classes = "IFR NBU"
        elif width is sp.oo:
            self._made_by(law, "excess", attachment)
        else:
            self._made_by(law, "layer", attachment=attachment, width=width)
        self._open(attachment, width if width is sp.oo else attachment + width)

    @cached_property
    def _at_low(self) -> sp.Expr:
        return self._law._mass_at_zero if self._low == 0 else at(self._law._cdf, self._low)

    @cached_property
    def _at_high(self) -> sp.Expr:
        return self._from(self._high)

    @cached_property
    def _sf(self) -> sp.Expr:
        return self._seen(self._law._sf, 0)

    @cached_property
    def _cdf(self) -> sp.Expr:
        return self._seen(self._law._cdf, 1)

    @cached_property
    def _quantile(self) -> sp.Expr:
        value = self._law._quantile - self._low
        value = sp.Max(value, 0, evaluate=False) if self._low != 0 else value
        return value if self._width is sp.oo else sp.Min(value, self._width, evaluate=False)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return (self._law._sample(n, rng) - float(self._low)).clip(0, float(self._width))

    def _sampler(self, t: float) -> Sampler:
        if t:
            return super()._sampler(t)
        above = function_of(np.subtract, self._law._sampler(0.0).draw, float(self._low))
        return Sampler(function_of(np.clip, above, 0.0, float(self._width)))

    def _scaled(self, factor: sp.Expr) -> Law:
        return self._law.scaled(factor).layer(attachment=self._low * factor, width=self._width * factor)

    def _layer(self, attachment: sp.Expr, width: sp.Expr) -> Law:
        left = self._width if self._width is sp.oo else greatest(self._width - attachment, sp.S.Zero)
        return self._law.layer(attachment=self._low + attachment, width=least(left, width))

    def _residual(self, deductible: sp.Expr) -> Law:
        beyond = self._law.residual(self._low + deductible)
        return beyond if self._width is sp.oo else beyond.limited(self._width - deductible)


class Conditional(Window):
    """The law of X − low given low < X < high, or given low ≤ X < high if it is `closed`."""

    _at_high = sp.S.Zero

    def __init__(self, law: Law, low: sp.Expr, high: sp.Expr, *, closed: bool) -> None:
        self._define(law, low, high, closed=closed)
        self._law = law
        self._open(low, high)
        self._at_low = linear(partial.mass_at, law, low) if closed else sp.S.Zero
        self._dropped = self._from(high)
        self._kept_classes = "DFR IFR IMRL DMRL UWA UBA UWAE UBAE" if high is sp.oo else "IFR"
        if not self.free_symbols and (found := partial.stretches(law, low, high, closed=closed)):
            starts, ends = zip(*found)
            self._support = self._clipped(reduce(least, starts)), self._clipped(reduce(greatest, ends))

    @cached_property
    def _levels(self) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        """A tree that falls as P(X > x) does, and its values at the two ends of the condition.

        It is taken from the nearer tail, so that their differences do not cancel.
        """
        law, above = self._law, at(self._law._sf, self._low) + self._at_low
        if self._high is sp.oo or sign(self._dropped - sp.S.Half) != 1:
            return law._sf, above, self._dropped
        low = 0 if self._low == 0 and self._at_low == law._mass_at_zero else at(law._cdf, self._low) - self._at_low
        return -law._cdf, -low, linear(partial.mass_at, law, self._high) - at(law._cdf, self._high)

    @cached_property
    def _total(self) -> sp.Expr:
        return self._levels[1] - self._levels[2]

    @cached_property
    def _sf(self) -> sp.Expr:
        tree, _, end = self._levels
        return self._seen(tree - end, 0, 1 - self._mass_at_zero)

    @cached_property
    def _cdf(self) -> sp.Expr:
        tree, start, _ = self._levels
        return self._seen(self._law._cdf if start == 1 else start - tree, 1, self._mass_at_zero)

    @cached_property
    def _quantile(self) -> sp.Expr:
        if self._law._quantile.has(Applied) or self._law._atoms:
            return self._searched_quantile()
        return composed(self._law._quantile, 1 - self._dropped - self._total * (1 - X)) - self._low

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        chance = to_double(self._total)
        if chance < LEAST_HIT_RATE:
            return super()._sample(n, rng)
        low, high, above = float(self._low), float(self._high), np.greater_equal if self._at_low != 0 else np.greater
        return by_rejection(self._law, n, rng, chance, lambda draws: above(draws, low) & (draws < high)) - low

    def _sampler(self, t: float) -> Sampler:
        """`_sample` rejects draws or inverts the cdf, and either can be slow."""
        return from_cells(tabulated(self.measure, t))


class Residual(Transformed, Conditional):
    """`law.residual(deductible)`."""

    def __init__(self, law: Law, deductible: sp.Expr) -> None:
        super().__init__(law, deductible, sp.oo, closed=False)
        self._made_by(law, "residual", deductible)


class Between(Affine):
    """`law.between(low, high)`."""

    _inner: Conditional
    _kept_classes = "IFR"

    def __init__(self, law: Law, low: sp.Expr, high: sp.Expr) -> None:
        self._made_by(law, "between", low, high)
        self._move(Conditional(law, low, high, closed=True), shift=low)

    @cached_property
    def _mass_at_zero(self) -> sp.Expr:
        return self._inner._mass_at_zero * partial.indicator(self._shift, "==", sp.S.Zero)
