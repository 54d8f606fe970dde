"""The maximum of the random walk: which method serves which laws."""

from functools import cached_property

import sympy as sp

from symruin.core.errors import NotApplicable
from symruin.ruin.renewal import rational_claims
from symruin.ruin.renewal.step import Step


class Walk:
    """A walk that takes the step `first`, and then steps like `step`, which have a negative mean."""

    def __init__(self, step: Step, first: Step) -> None:
        self.step, self.first = step, first
        self.scale = step.claims._scale

    @cached_property
    def adjustment(self) -> sp.Expr:
        step = self.step
        return rational_claims.lundberg_roots(step)[0].real if step.rational_claims else step.root

    def tail(self, method: str) -> tuple[sp.Expr, str]:
        if not self.step.rational_claims:
            raise NotApplicable("The claims must be rational.")
        return rational_claims.exponential_sum(self.step, self.first), "exact"

    def asymptote(self) -> sp.Expr:
        return rational_claims.leading_term(self.step, self.first)
