"""The equilibrium law, which is that of the ladder heights in the classical model."""

import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.errors import NotApplicable
from symruin.core.nodes import S
from symruin.engines.measure import Fact
from symruin.engines.variates.samplers import Sampler
from symruin.laws.base import Law
from symruin.laws.derived import alias


class Equilibrium(Law):
    """`law.equilibrium()`: the law with density P(X > x)/E X."""

    _density_falls = True
    _scale, _peaks = alias("_law._scale"), alias("_law._peaks")

    def __init__(self, law: Law) -> None:
        if law._lacks_moment(1) or law._support[1] == 0:
            raise NotApplicable(f"The equilibrium law needs a finite positive mean, and {law!r} has mean {law.mean}.")
        self._define(law)
        self._law = self._equilibrium_of = law
        self._support = (sp.S.Zero, law._support[1])
        self._tail_sources, self._tail_index = [law], law._tail_index - 1

    def __repr__(self) -> str:
        return f"{self._law._as_operand()}.equilibrium()"

    @cached_property
    def _sf(self) -> sp.Expr:
        return self._law._stop_loss / self._law._lazy_mean

    @cached_property
    def _pdf(self) -> sp.Expr:
        return self._law._sf / self._law._lazy_mean

    @cached_property
    def _transform(self) -> sp.Expr | None:
        inner = self._law._transform
        return None if inner is None else (1 - inner) * (1 / self._law._lazy_mean / S)

    @cached_property
    def _gamma_form(self) -> tuple[sp.Expr, sp.Expr] | None:
        if (rate := self._law.measure.exponential_rate) is not None:
            return sp.S.One, rate
        # Only an exponential law with an atom at 0 is left, and a heavy tail's transform can be slow to build.
        return super()._gamma_form if self._law._mass_at_zero != 0 else None

    def _moment(self, k: int | sp.Expr) -> sp.Expr:
        return self._law._moment(k + 1) / ((k + 1) * self._law._moment(1))

    def _excess_moment(self, k: int) -> sp.Expr:
        return self._law._excess_moment(k + 1) / ((k + 1) * self._law._lazy_mean)

    def _in_class(self, name: str) -> Fact:
        # Its hazard is 1 over the other law's mean residual life.
        same = {"DFR": "IMRL", "IFR": "DMRL", "UWA": "UWAE", "UBA": "UBAE"}
        return self._law.residual(0).has(same[name]) if name in same else None

    def _sampler(self, t: float) -> Sampler:
        return self._law._equilibrium_sampler(t)
