"""Finite mixtures."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.constants import sign
from symruin.core.errors import InvalidParameter
from symruin.core.evaluate import to_double
from symruin.core.exact import Number, listed, summing_to_one
from symruin.core.nodes import Array
from symruin.core.value import text
from symruin.engines.algebra.exppoly import rational_inverse
from symruin.engines.algebra.scalars import compare, greatest, least
from symruin.engines.algebra.signs import positivity
from symruin.engines.atoms import Atoms
from symruin.engines.derived_atoms import MixedAtoms
from symruin.engines.formula_tails import FormulaTail
from symruin.engines.integrals import pieces
from symruin.engines.measure import Fact
from symruin.engines.tail_rates import decay_rate
from symruin.engines.variates import samplers
from symruin.engines.variates.samplers import Sampler, from_cells
from symruin.engines.variates.tabulation import tabulated
from symruin.laws.base import Law, as_law, inherited_class
from symruin.laws.derived import each_by
from symruin.laws.tail_facts import ByFormulaTail, TailFacts

Parts = Sequence[tuple[sp.Expr, Law]]


def _has_negative(parts: Parts) -> bool:
    return any(sign(weight) == -1 for weight, _ in parts)


def _net(parts: Parts) -> Parts:
    """The parts with mixtures among them opened up, and the weights of equal laws added."""
    weights: dict[Law, sp.Expr] = {}
    for weight, law in parts:
        for share, part in _net(law._parts) if isinstance(law, Mixture) else [(1, law)]:
            weights[part] = weights.get(part, 0) + weight * share
    return [(weight, law) for law, weight in weights.items() if sign(weight) != 0]


class _NetTail(ByFormulaTail):
    """The facts about a signed mixture. Its parts may cancel, so they come from its own transform or density."""

    def __init__(self, mixture: "Mixture") -> None:
        self._define(mixture._transform, mixture._pdf)
        transform, self._support_is_sharp = mixture._transform, True
        if (rate := None if transform is None else decay_rate(transform)) not in (None, sp.oo):
            self._mgf_end, self._tail_index, self._mgf_finite_at_end = rate, sp.oo, False
            self._mgf_end_is_sharp = self._tail_index_is_sharp = True
            return
        density = pieces(mixture._pdf)
        assert density is not None
        self._far = FormulaTail(density[-1].body, density=True)
        points = [end for low, high, body in density if body != 0 for end in (low, high)]
        points += [value for value, mass in mixture._atoms if sign(mass) != 0]
        self._support = least(*points), greatest(*points)


class Mixture(Law):
    """The law with P(X > x) = Σ weights[i] · P(Xᵢ > x). The weights sum to 1.

    A weight may be negative if the density is proven never to be.

    >>> import symruin as sr
    >>> sr.Mixture([sr.Exponential(rate=1), sr.Exponential(rate=2)], weights=[2, -1]).mean
    3/2
    """

    weights: tuple[sp.Expr, ...]

    def __init__(self, laws: Iterable[Law], weights: Iterable[Number]) -> None:
        parts = tuple(as_law(law, "Each part of a mixture") for law in listed(laws, "laws"))
        self._define(parts, weights=summing_to_one(weights, "weights", len(parts)))
        self._parts = [(weight, law) for weight, law in zip(self.weights, parts) if weight != 0]
        if _has_negative(self._parts):
            self._parts = _net(self._parts)
        self._tail_sources, self._signed = [law for _, law in self._parts], _has_negative(self._parts)
        if self._signed:
            self._check_density()
            self._tail_sources = [_NetTail(self)]

    @property
    def laws(self) -> tuple[Law, ...]:
        """The laws that are mixed."""
        return self._positional[0]

    def _check_density(self) -> None:
        proven, witness = None, None
        if not self.free_symbols and all(sign(mass) != -1 for _, mass in self._atoms):
            if self._transform is not None and (exact := rational_inverse(self._transform)):
                proven, witness = positivity(exact.function)
            elif (parts := pieces(self._pdf)) is not None:
                proven = all(piece.body.is_nonnegative for piece in parts)
        if not proven:
            fault = f"is negative at {float(witness):.3g}" if witness else "cannot be shown to stay non-negative"
            raise InvalidParameter(f"With weights {text(self.weights)} the density {fault}; use positive weights.")

    def _mix(self, member: Callable[[Law], sp.Expr]) -> sp.Expr:
        return sp.Add(*(weight * member(law) for weight, law in self._parts))

    _sf, _cdf, _pdf, _mass_at_zero = each_by(_mix, "_sf", "_cdf", "_pdf", "_mass_at_zero")

    @cached_property
    def _transform(self) -> sp.Expr | None:
        known = all(law._transform is not None for _, law in self._parts)
        return self._mix(lambda law: law._transform) if known else None

    def _moment(self, k: int | sp.Expr) -> sp.Expr:
        return self._mix(lambda law: law._moment(k)) if self._parts_have(k) else super()._moment(k)

    def _excess_moment(self, k: int) -> sp.Expr:
        return self._mix(lambda law: law._excess_moment(k)) if self._parts_have(k) else super()._excess_moment(k)

    def _parts_have(self, k: int | sp.Expr) -> bool:
        """Whether a moment that is finite is so for each part too. Infinite ones can cancel."""
        return not self._signed or all(law._has_moment(k) for _, law in self._parts)

    @property
    def _splits(self) -> bool:
        """Whether any finite expectation is the weighted sum of those of the parts."""
        return not self._signed or all(compare(law._tail_index, self._tail_index) != -1 for _, law in self._parts)

    def _tail_terms(self) -> Parts:
        return () if self._signed else self._parts

    def _ingredients(self) -> Sequence[TailFacts]:
        return self._tail_sources

    @cached_property
    def _atoms(self) -> Atoms:
        return MixedAtoms([(weight, law._atoms) for weight, law in self._parts])

    @cached_property
    def _scale(self) -> sp.Expr:
        return sp.Add(*(abs(weight) * law._scale for weight, law in self._parts))

    @cached_property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        lows, highs = zip(*(law._support for law in self._tail_sources))
        return sp.Min(*lows), sp.Max(*highs)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        if self._signed:
            return super()._sample(n, rng)
        counts = rng.multinomial(n, [float(weight) for weight, _ in self._parts])
        return rng.permutation(np.concatenate([law._sample(int(k), rng) for k, (_, law) in zip(counts, self._parts)]))

    def _sampler(self, t: float) -> Sampler:
        if self._signed:
            return from_cells(tabulated(self.measure, t))
        return samplers.mixture_of([float(w) for w, _ in self._parts], [law._sampler(t) for _, law in self._parts])

    def _equilibrium_sampler(self, t: float) -> Sampler:
        if self._signed:
            return super()._equilibrium_sampler(t)
        parts = [(weight, law) for weight, law in self._parts if law._support[1] != 0]
        means = np.array([to_double(weight * law._lazy_mean) for weight, law in parts])
        return samplers.mixture_of(list(means / means.sum()), [law._equilibrium_sampler(t) for _, law in parts])

    def _scaled(self, factor: sp.Expr) -> Law | None:
        return None if self._signed else Mixture([part.scaled(factor) for part in self.laws], self.weights)

    def _in_class(self, name: str) -> Fact:
        parts = list(dict.fromkeys(part for _, part in self._parts))
        if len(parts) == 1:
            return parts[0].has(name)
        return None if self._signed else inherited_class(name, parts, "DFR IMRL")
