"""What the transformed laws share: they are known by the call that made them."""

from collections.abc import Callable
from typing import Self

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from symruin.core.constants import named
from symruin.core.evaluate import tolerance
from symruin.core.nodes import Applied, Array, S, rewrite, substitute
from symruin.core.precision import LATTICE
from symruin.core.recipes import Recipe, call_method
from symruin.core.special import AtZero, GammaHead, GammaTail
from symruin.core.value import substitutions, text
from symruin.engines.algebra.ratios import tidy
from symruin.engines.quadrature.integral_kernels import PieceTransform
from symruin.laws.base import Law
from symruin.laws.mixture import Mixture

Mask = NDArray[np.bool_]


class Transformed(Law):
    """The result of a method of `_law`. With values for its symbols the method may find a simpler law."""

    _law: Law

    def _made_by(self, law: Law, method: str, *arguments: sp.Expr, **keywords: sp.Expr) -> None:
        self._define(law, method, arguments, tuple(keywords.items()))
        self._law = law

    def _recipe(self) -> Recipe:
        law, method, arguments, keywords = self._positional
        return call_method, (law, method, arguments, dict(keywords))

    def __repr__(self) -> str:
        law, method, arguments, keywords = self._positional
        shown = [*map(text, arguments), *(f"{name}={text(value)}" for name, value in keywords)]
        return f"{law._as_operand()}.{method}({', '.join(shown)})"

    def _cumulant(self, k: int) -> sp.Expr:
        return plain(super()._cumulant(k))

    def subs(self, *arguments: object, **named: object) -> Self:
        """The same with values for symbols, given as in SymPy or by name."""
        build, inputs = self._recipe()
        return build(*substitute(inputs, substitutions(set(self.free_symbols), arguments, named)))


def flat_transform(width: sp.Expr) -> sp.Expr:
    """The transform of 1 on (0, width)."""
    return PieceTransform(sp.S.One, width, width, (1 - sp.exp(-width * S)) / S)(S) if width != 0 else sp.S.Zero


def linear(functional: Callable[..., sp.Expr], law: Law, *arguments: object) -> sp.Expr:
    """A quantity that is linear in the law, found for each part of a mixture in that part's own best way."""
    if not isinstance(law, Mixture) or not law._splits:
        return functional(law, *arguments)
    parts = [(weight, linear(functional, part, *arguments)) for weight, part in law._parts]
    return None if any(value is None for _, value in parts) else sp.Add(*(w * value for w, value in parts))


def plain(number: sp.Expr) -> sp.Expr:
    """A scalar for users: with SymPy's own functions in it, so that it can be simplified."""

    def opened(node: sp.Expr) -> sp.Expr | None:
        if isinstance(node, Applied):
            # The formula of a transform may be 0/0 at a number.
            kernel, argument = node.args
            safe = kernel.closed and (not kernel.analytic or kernel.brief or argument.free_symbols)
            return kernel.formula(argument, None) if safe else None
        known = isinstance(node, GammaHead | GammaTail) or (isinstance(node, AtZero) and node.args[0].is_positive)
        return type(node).definition(*node.args) if known else None

    number = tidy(rewrite(number, opened), fold=False)
    # SymPy asks each term of a sum for 15 digits or more, and a constant only for those that are wanted.
    rough = not number.free_symbols and not number.is_Atom and tolerance(number) >= LATTICE
    return named("moment", number) if rough else number


def by_rejection(law: Law, n: int, rng: np.random.Generator, chance: float, hits: Callable[[Array], Mask]) -> Array:
    """The first n draws from `law` that `hits` accepts, which it does with about the given chance."""
    kept = np.empty(0)
    while len(kept) < n:
        draws = law._sample(min(int((n - len(kept)) / chance) + 16, 1 << 22), rng)
        kept = np.concatenate([kept, draws[hits(draws)]])
    return kept[:n]
