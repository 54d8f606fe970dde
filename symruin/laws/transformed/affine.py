"""A law with its values scaled or shifted."""

from collections.abc import Callable

import numpy as np
import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.constants import inert
from symruin.core.evaluate import to_double
from symruin.core.nodes import Array, S, X, at
from symruin.core.special import before, branches, composed
from symruin.engines.algebra.scalars import compare, greatest, least
from symruin.engines.atoms import NO_ATOMS, Atoms
from symruin.engines.derived_atoms import MappedAtoms
from symruin.engines.measure import Fact
from symruin.engines.variates import samplers
from symruin.engines.variates.samplers import Sampler
from symruin.laws.base import Law
from symruin.laws.derived import each_by, moment_about
from symruin.laws.transformed.base import Transformed, flat_transform, linear, plain
from symruin.laws.transformed.ordering import symbolic_moment
from symruin.laws.transformed.partial import Wrapping, stretch_transform


class Affine(Transformed, Wrapping):
    """The law of `_factor` · Y + `_shift`, for Y of the law `_inner`."""

    def _move(self, inner: Law, factor: sp.Expr = sp.S.One, shift: sp.Expr = sp.S.Zero) -> None:
        self._factor, self._shift, self._inner = self._affine_form = factor, shift, inner
        self._tail_sources, self._support = [inner], tuple(map(self._image, inner._support))

    def _image(self, value: sp.Expr) -> sp.Expr:
        return value if value is sp.oo else self._factor * value + self._shift

    def _image_of(self, member: Callable[[Law], sp.Expr]) -> sp.Expr:
        return self._image(member(self._inner))

    _quantile, _scale, _lazy_mean = each_by(_image_of, "_quantile", "_scale", "_lazy_mean")

    def _moved(self, tree: sp.Expr, below: int | sp.Expr) -> sp.Expr:
        return branches((below, before(self._shift)), (composed(tree, (X - self._shift) / self._factor), True))

    @cached_property
    def _sf(self) -> sp.Expr:
        return self._moved(self._inner._sf, 1)

    @cached_property
    def _cdf(self) -> sp.Expr:
        return self._moved(self._inner._cdf, 0)

    @cached_property
    def _pdf(self) -> sp.Expr:
        return self._moved(self._inner._pdf / self._factor, 0) if self._inner._pdf != 0 else sp.S.Zero

    @cached_property
    def _transform(self) -> sp.Expr | None:
        inner = self._inner._transform
        return None if inner is None else sp.exp(-self._shift * S) * at(inner, self._factor * S)

    def _stretch(self, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
        start = least(greatest(low, self._shift), high)
        if start == high:
            return flat_transform(high - low)
        ends = (end if end is sp.oo else (end - self._shift) / self._factor for end in (start, high))
        if (inner := linear(stretch_transform, self._inner, *ends)) is None:
            return None
        return flat_transform(start - low) + sp.exp((low - start) * S) * self._factor * at(inner, self._factor * S)

    @cached_property
    def _atoms(self) -> Atoms:
        return MappedAtoms(self._inner._atoms, self._factor, self._shift) if self._inner._atoms else NO_ATOMS

    @cached_property
    def _mass_at_zero(self) -> sp.Expr:
        return self._inner._mass_at_zero if self._shift == 0 else sp.S.Zero

    @cached_property
    def _mgf_end(self) -> sp.Expr:
        end = self._inner._mgf_end
        return end if end is sp.oo else end / self._factor

    def _moment_plus(self, k: int, shift: sp.Expr) -> sp.Expr:
        return moment_about((self._factor**j * moment for j, moment in enumerate(self._inner._moments_to(k))), shift)

    def _moment(self, k: int | sp.Expr) -> sp.Expr:
        if self._shift == 0:
            return plain(self._factor ** inert(sp.sympify(k)) * self._inner._moment(k))
        if isinstance(k, int):
            return plain(self._moment_plus(k, self._shift))
        return symbolic_moment(self, k) or super()._moment(k)

    def _cumulant(self, k: int) -> sp.Expr:
        return plain(self._factor**k * self._inner._cumulant(k) + (self._shift if k == 1 else 0))

    def _excess_moment(self, k: int) -> sp.Expr:
        inner = self._inner.measure.stop_loss_moment(k)
        return self._moved(self._factor**k * inner, self._moment_plus(k, self._shift - X))

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return float(self._factor) * self._inner._sample(n, rng) + float(self._shift)

    def _sampler(self, t: float) -> Sampler:
        factor = float(self._factor)
        return samplers.moved(self._inner._sampler(factor * t), factor, float(self._shift), t)

    def _equilibrium_sampler(self, t: float) -> Sampler:
        factor, shift = float(self._factor), float(self._shift)
        beyond = samplers.moved(self._inner._equilibrium_sampler(factor * t), factor, shift, t)
        if not shift:
            return beyond
        means = np.array([shift, factor * to_double(self._inner._lazy_mean)])
        return samplers.mixture_of(list(means / means.sum()), [samplers.uniform(0.0, shift, shift, t), beyond])


class Scaled(Affine):
    """`law.scaled(factor)`."""

    def __init__(self, law: Law, factor: sp.Expr) -> None:
        self._made_by(law, "scaled", factor)
        self._move(law, factor=factor)

    def _scaled(self, factor: sp.Expr) -> Law:
        return self._law.scaled(self._factor * factor)

    def _in_class(self, name: str) -> Fact:
        return self._law.has(name)


class Shifted(Affine):
    """`law.shifted(amount)`, for a positive amount."""

    _kept_classes = "IFR DMRL NBU NBUC NBUE UBA UBAE"

    def __init__(self, law: Law, amount: sp.Expr) -> None:
        self._made_by(law, "shifted", amount)
        self._move(law, shift=amount)
        self._shifted_from = law

    def _scaled(self, factor: sp.Expr) -> Law:
        return self._law.scaled(factor).shifted(self._shift * factor)

    def _shifted(self, amount: sp.Expr) -> Law:
        return self._law.shifted(self._shift + amount)

    def _layer(self, attachment: sp.Expr, width: sp.Expr) -> Law | None:
        if (order := compare(attachment, self._shift)) is None:
            return None
        if order >= 0:
            return self._law.layer(attachment=attachment - self._shift, width=width)
        if width is sp.oo or compare(attachment + width, self._shift) == 1:
            return self._law.limited(width + attachment - self._shift).shifted(self._shift - attachment)
        return None

    def _tilted(self, t: sp.Expr) -> Law:
        return self._law.esscher(t).shifted(self._shift)
