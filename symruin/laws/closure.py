"""How a law is made from others, and what its family keeps under each operation."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import sympy as sp

from symruin.core.caching import cached_property
from symruin.engines.measure import Fact

if TYPE_CHECKING:
    from symruin.laws.base import Law
    from symruin.laws.counts.base import CountLaw


class ClosureRules:
    """A rule gets checked arguments, and gives the result as a simpler law, or None if it knows none."""

    #: How the law is made from others: see the members of `LawMeasure` with these names.
    _parts: Sequence[tuple[sp.Expr, "Law"]] = ()
    _signed: bool = False
    _summands: Sequence["Law"] = ()
    _equilibrium_of: "Law | None" = None
    _shifted_from: "Law | None" = None
    _random_sum: "tuple[CountLaw, Law] | None" = None

    @cached_property
    def _affine_form(self) -> "tuple[sp.Expr, sp.Expr, Law] | None":
        """(factor, shift, Y), if the law is made as that of factor · Y + shift."""
        return None

    def _scaled(self, factor: sp.Expr) -> "Law | None":
        return None

    def _shifted(self, amount: sp.Expr) -> "Law | None":
        return None

    def _layer(self, attachment: sp.Expr, width: sp.Expr) -> "Law | None":
        return None

    def _residual(self, deductible: sp.Expr) -> "Law | None":
        return None

    def _between(self, low: sp.Expr, high: sp.Expr) -> "Law | None":
        return None

    def _tilted(self, t: sp.Expr) -> "Law | None":
        return None

    def _plus(self, other: "Law") -> "Law | None":
        return None

    def _as_count(self) -> "CountLaw | None":
        return None

    def _in_class(self, name: str) -> Fact:
        """Whether the law is in an ageing class of claims, as far as its family or the way it was made tells."""
        return None

    def _tail_terms(self) -> Sequence[tuple[sp.Expr, "Law"]]:
        """Weights and laws whose tails add up to this one's far out; empty where none are known."""
        return ()
