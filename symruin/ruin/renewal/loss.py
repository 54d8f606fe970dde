"""The law of the maximal loss in the renewal model."""

import math

import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.constants import named
from symruin.core.errors import InvalidParameter, NoClosedForm
from symruin.core.evaluate import tolerance
from symruin.core.nodes import S, X, at, is_closed
from symruin.core.precision import NUMERICAL
from symruin.engines.algebra.ratios import taylor, tidy
from symruin.engines.atoms import UNKNOWN_ATOMS, Atoms, ListedAtoms
from symruin.engines.integrals import laplace, pieces
from symruin.engines.measure import Fact
from symruin.engines.walk.ladder_sums import LadderMoment, TailArea
from symruin.equations.inverse_transform import inverse_of
from symruin.laws.base import Law
from symruin.ruin.model import RuinModel


def _polynomial(moments: list[sp.Expr]) -> sp.Expr:
    """The Taylor polynomial of the transform of a law with these moments, from the first."""
    return 1 + sp.Add(*(m * (-S) ** k / math.factorial(k) for k, m in enumerate(moments, 1)))


def _one_piece(name: str, number: sp.Expr) -> sp.Expr:
    """A number with a lattice in it as one constant, of which float() asks only what a lattice can give."""
    return named(name, number) if tolerance(number) > NUMERICAL else tidy(number)


class MaximalLoss(Law):
    """`model.maximal_loss()`: the law whose survival function is ψ."""

    def __init__(self, model: RuinModel) -> None:
        self._define(model)
        self._model, self._walk, claims = model, model._walk, model.claims
        self._tail_index, self._subexponential = claims.measure.tail_index - 1, claims.measure.subexponential
        self._scale, self._exists = claims.measure.scale, model._profit
        if self._walk.step.never_rises:
            self._support = (sp.S.Zero, sp.Max(self._walk.first.highest, 0))

    def __repr__(self) -> str:
        return f"{self._model!r}.maximal_loss()"

    @cached_property
    def _sf(self) -> sp.Expr:
        return self._walk.solution.tree

    @cached_property
    def _atoms(self) -> Atoms:
        steps = self._walk.step, self._walk.first
        if any(step.claims.atoms and step.waits.atoms and not step.rational_claims for step in steps):
            return UNKNOWN_ATOMS
        return ListedAtoms([(sp.S.Zero, self._mass_at_zero)])

    @cached_property
    def _mass_at_zero(self) -> sp.Expr:
        return 1 - at(self._sf, 0)

    @cached_property
    def _mgf_end(self) -> sp.Expr:
        return self._walk.decay

    @cached_property
    def _mgf_finite_at_end(self) -> Fact:
        return self._walk.step.why_no_root is not None and self._model.claims.measure.mgf_finite_at_end

    @cached_property
    def _in_pieces(self) -> bool:
        """Whether ψ is a formula that can be integrated."""
        return is_closed(self._sf) and pieces(self._sf) is not None

    @cached_property
    def _transform(self) -> sp.Expr | None:
        if self._in_pieces:
            return 1 - S * laplace(self._sf, self._scale)
        return self._walk.loss_transform()

    def _inverse(self, transform: sp.Expr) -> sp.Expr:
        return inverse_of(self._walk.invertible(transform))

    @cached_property
    def _pdf(self) -> sp.Expr:
        if self._in_pieces:
            return -self._sf.diff(X)
        if self._transform is None:
            raise NoClosedForm("The density of the maximal loss needs rational claims or waits; use its sf.")
        return self._inverse(self._transform - self._mass_at_zero)

    def _series(self, count: int) -> sp.Expr:
        """A rational function with the transform's first Taylor coefficients."""
        step, first = self._walk.step, self._walk.first
        claims = _polynomial([step.claims.moment(k) for k in range(1, count + 2)])
        if step.rational_income and (found := self._walk.loss_transform(claims)) is not None:
            return found
        later = 1 / (2 - _polynomial([LadderMoment(step, k).number for k in range(1, count + 1)]))
        if first == step:
            return later
        if not self._walk.starts_at_once:
            raise NoClosedForm(
                "The moments of the maximal loss after a different first wait need rational claims, "
                "or rational waits and first wait; integrate its sf instead."
            )
        return 1 + first.weight * (_polynomial([first.claims.moment(k) for k in range(1, count + 1)]) * later - 1)

    def _moment(self, k: int | sp.Expr) -> sp.Expr:
        if not isinstance(k, int):
            raise InvalidParameter(f"k must be a whole number for the maximal loss, not {k}.")
        if self._in_pieces:
            return tidy(super()._moment(k))
        series = taylor(self._series(k), k + 1)
        assert series is not None
        return _one_piece(f"mu_{k}", (-1) ** k * math.factorial(k) * series[k])

    def _cumulant(self, k: int) -> sp.Expr:
        cumulant = super()._cumulant(k)
        return cumulant if self._in_pieces else _one_piece(f"kappa_{k}", cumulant)

    def _excess_moment(self, k: int) -> sp.Expr:
        if self._in_pieces:
            return super()._excess_moment(k)
        if self._transform is None:
            if k > 1:
                raise NoClosedForm(f"The higher stop-loss moments of {self!r} need rational claims or waits.")
            return self._moment(1) - TailArea(self._walk.step, self._walk.first)(X)
        transform = (1 - self._transform) / S
        for j in range(1, k + 1):
            transform = (self._moment(j) - j * transform) / S
        return self._inverse(transform)
