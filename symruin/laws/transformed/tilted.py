"""The Esscher transform: the law whose density is e^(tx)/E e^(tX) times another's."""

from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from symruin.core.constants import sign
from symruin.core.errors import NotApplicable
from symruin.core.nodes import Applied, Array, S, X, at, formula, is_closed
from symruin.core.special import AtZero, ScaledExpint, branches
from symruin.engines.integrals import pieces, remainder
from symruin.engines.invert import invert
from symruin.engines.ratios import tidy
from symruin.engines.transform import Transform
from symruin.laws.atoms import excess_formula
from symruin.laws.base import Law
from symruin.laws.custom import Custom
from symruin.laws.discrete import Discrete
from symruin.laws.transformed.base import Transformed, before, compare, linear, moment_about
from symruin.laws.transformed.kernels import TiltedExcess


def _by_integrals(law: Law, k: int, t: sp.Expr) -> sp.Expr | None:
    """`_tilted_excess`, for a law with a formula for its density."""
    integrals = [remainder(X**j * sp.exp(t * X) * law._pdf, law._scale) for j in range(k + 1)]
    # With a growing exponential the table's special functions would be on their branch cuts.
    if any(found is None or (found.has(ScaledExpint) and sign(t) != -1) for found in integrals):
        return None
    atoms = [(value, mass * sp.exp(t * value)) for value, mass in law._atoms]
    return moment_about(integrals, -X) + excess_formula(atoms, k, X)


def _tilted_moment(law: Law, k: int, t: sp.Expr) -> sp.Expr:
    """E[X^k e^(tX)]."""
    found = None if isinstance(law, Discrete) else _by_integrals(law, k, t)
    if found is not None and (not found.has(Applied) or law._transform is None or t == law._mgf_end):
        value = at(found, 0) + (law._mass_at_zero if k == 0 else 0)
        if not value.has(sp.nan, sp.zoo):
            return value
    return (-1) ** k * at(law._known_transform.diff(S, k), -t)


def _tilted_excess(law: Law, k: int, t: sp.Expr) -> sp.Expr:
    """E[(X − x)₊^k e^(tX)], as a tree."""
    if isinstance(law, Discrete) and law._many:
        return sp.exp(t * law._support[sign(t) == 1]) * TiltedExcess(law, k, t)(X)
    if (found := _by_integrals(law, k, t)) is not None:
        return found
    expr = at(law._known_transform, S - t)
    for j in range(k + 1):
        expr = (_tilted_moment(law, j, t) - max(j, 1) * expr) / S
    transform = Transform(expr, t - law._mgf_end, peaks=law._peaks, term_abscissa=sp.Max(t, 0))
    return branches((invert(transform)(X), before(law._support[1])), (0, True))


class Esscher(Transformed):
    """`law.esscher(t)`."""

    def __init__(self, law: Law, t: sp.Expr) -> None:
        self._made_by(law, "esscher", t)
        self._t, self._support = t, law._support
        self._mgf_end = sp.oo if law._mgf_end is sp.oo else law._mgf_end - t
        self._mgf_finite_at_end = law._mgf_finite_at_end or law._mgf_end == 0
        if compare(t, law._mgf_end) == 0:
            self._tilt_to_the_end()

    def _tilt_to_the_end(self) -> None:
        """At the end of the domain the tail is heavy, and only the density's formula can say how heavy."""
        if not is_closed(self._law._pdf) or pieces(self._law._pdf) is None:
            raise NotApplicable(
                f"At t={self._t} the moments of the Esscher transform of {self._law!r} are not known; take a smaller t."
            )
        x = sp.Symbol("_x", positive=True)
        plain = Custom(pdf=at(formula(self._pdf), x) / (1 - sum(m for _, m in self._atoms)), var=x)
        self._mgf_end, self._mgf_finite_at_end = sp.S.Zero, False
        self._tail_index, self._subexponential = plain._tail_index, plain._subexponential
        self._scale = plain._scale

    @cached_property
    def _total(self) -> sp.Expr:
        return linear(_tilted_moment, self._law, 0, self._t)

    @cached_property
    def _sf(self) -> sp.Expr:
        return branches(
            (1, before(self._support[0])), (AtZero(X, 1 - self._mass_at_zero, self._excess_moment(0)), True)
        )

    @cached_property
    def _pdf(self) -> sp.Expr:
        return sp.exp(self._t * X) * self._law._pdf / self._total

    @cached_property
    def _atoms(self) -> Any:
        return tuple(
            (value, mass * sp.exp(self._t * value) / self._total) for value, mass in self._law._atoms
        )

    @cached_property
    def _mass_at_zero(self) -> sp.Expr:
        return self._law._mass_at_zero / self._total

    @cached_property
    def _transform(self) -> sp.Expr | None:
        inner = self._law._transform
        return None if inner is None else at(inner, S - self._t) / self._total

    def _moment(self, k: Any) -> sp.Expr:
        if not isinstance(k, int):
            return super()._moment(k)
        return tidy(linear(_tilted_moment, self._law, k, self._t) / self._total, fold=False)

    def _excess_moment(self, k: int) -> sp.Expr:
        return linear(_tilted_excess, self._law, k, self._t) / self._total

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        if not isinstance(self._law, Discrete) or not self._law._table:
            return super()._sample(n, rng)
        table = TiltedExcess(self._law, 0, self._t).table
        return rng.choice(table.values, n, p=table.masses / table.masses.sum())
