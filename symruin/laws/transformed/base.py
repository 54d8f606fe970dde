"""What the transformed laws share: they are known by the call that made them."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import sympy as sp

from symruin.core.constants import named, sign
from symruin.core.evaluate import tolerance
from symruin.core.nodes import Applied, Array, S, X, rewrite, substitute
from symruin.core.precision import LATTICE
from symruin.core.special import AtZero, GammaHead, GammaTail, branches
from symruin.core.value import substitutions, text
from symruin.engines.algebra.ratios import tidy
from symruin.engines.quadrature import PieceTransform
from symruin.laws.base import Law
from symruin.laws.mixture import Mixture

#: Below this chance of a hit, a law is not sampled by rejection.
RARE = 0.02


def _call(law: Law, method: str, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Law:
    return getattr(law, method)(*arguments, **keywords)


class Transformed(Law):
    """The result of a method of `_law`. With values for its symbols the method may find a simpler law."""

    _law: Law

    def _made_by(self, law: Law, method: str, *arguments: sp.Expr, **keywords: sp.Expr) -> None:
        self._define(law, method, arguments, tuple(keywords.items()))
        self._law = law

    def __reduce__(self) -> tuple[Any, ...]:
        law, method, arguments, keywords = self._positional
        return _call, (law, method, arguments, dict(keywords))

    def __repr__(self) -> str:
        law, method, arguments, keywords = self._positional
        shown = [*map(text, arguments), *(f"{name}={text(value)}" for name, value in keywords)]
        return f"{law._as_operand()}.{method}({', '.join(shown)})"

    def _cumulant(self, k: int) -> sp.Expr:
        return plain(super()._cumulant(k))

    def subs(self, *arguments: Any, **named: Any) -> Any:
        """The same with values for symbols, given as in SymPy or by name."""
        build, inputs = self.__reduce__()
        return build(*substitute(inputs, substitutions(set(self.free_symbols), arguments, named)))


def composed(tree: sp.Basic, argument: sp.Expr) -> Any:
    """`tree` at an `argument` that holds `X`, without SymPy's slow rewriting of conditions."""
    if argument == X or not tree.has(X):
        return tree
    if tree == X:
        return argument
    if isinstance(tree, sp.Piecewise):
        return branches(*((composed(value, argument), composed(test, argument)) for value, test in tree.args))
    parts = [composed(part, argument) for part in tree.args]
    return tree.func(*parts, evaluate=False) if tree.is_Relational else tree.func(*parts)


def before(end: sp.Expr) -> Any:
    """The condition X < `end`, for X ≥ 0."""
    return end is sp.oo or (end != 0 and sp.Lt(X, end, evaluate=False))


def compare(a: sp.Expr, b: sp.Expr) -> int | None:
    """The sign of a − b, where either may be infinite; None where it depends on symbols."""
    if a == b:
        return 0
    return 1 if a is sp.oo else -1 if b is sp.oo else sign(a - b)


def least(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    order = compare(a, b)
    return sp.Min(a, b) if order is None else a if order < 0 else b


def greatest(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    order = compare(a, b)
    return sp.Max(a, b) if order is None else a if order > 0 else b


def flat_transform(width: sp.Expr) -> sp.Expr:
    """The transform of 1 on (0, width)."""
    return PieceTransform(sp.S.One, width, width, (1 - sp.exp(-width * S)) / S)(S) if width != 0 else sp.S.Zero


def excess_moment(law: Law, k: int) -> sp.Expr:
    """E (X − x)₊^k, or P(X > x) for k = 0, as a tree that can be evaluated at 0 too."""
    if k < 2:
        return law._stop_loss if k else law._sf
    return AtZero(X, law._moment(k), law._excess_moment(k))


def moment_about(moments: Iterable[sp.Expr], shift: sp.Expr) -> sp.Expr:
    """E (Y + shift)^k, from the moments 0 to k of Y."""
    listed = list(moments)
    k = len(listed) - 1
    return sp.Add(*(sp.binomial(k, j) * shift ** (k - j) * moment for j, moment in enumerate(listed)))


def linear(functional: Callable[..., Any], law: Law, *arguments: Any) -> Any:
    """A quantity that is linear in the law, found for each part of a mixture in that part's own best way."""
    if not isinstance(law, Mixture):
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


def by_rejection(law: Law, n: int, rng: np.random.Generator, chance: float, hits: Callable[[Array], Any]) -> Array:
    """The first n draws from `law` that `hits` accepts, which it does with about the given chance."""
    kept = np.empty(0)
    while len(kept) < n:
        draws = law._sample(min(int((n - len(kept)) / chance) + 16, 1 << 22), rng)
        kept = np.concatenate([kept, draws[hits(draws)]])
    return kept[:n]
