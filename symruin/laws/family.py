"""Family: the base of the continuous parametric laws."""

import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.constants import inert
from symruin.core.exact import Number, positive
from symruin.core.limits import MAX_ORDER
from symruin.core.nodes import X
from symruin.core.special import AtZero
from symruin.engines.inverse import isolated
from symruin.laws.base import Law


def gamma_ratio(shape: sp.Expr, k: int | sp.Expr) -> sp.Expr:
    """Γ(shape + k)/Γ(shape), which is E G^k for a gamma variable G of scale 1."""
    if isinstance(k, int) or (k.is_Integer and abs(k) <= MAX_ORDER):
        # SymPy's own rising factorial takes several times as long.
        return sp.Mul(*(shape + j for j in range(k))) / sp.Mul(*(shape + j for j in range(k, 0)))
    return sp.gamma(inert(shape + k)) / sp.gamma(inert(shape))


class Family(Law):
    """A law with a density on one interval, given by `_tail`: its survival function there.

    A family checks its parameters, states `_tail` and the facts about it, and adds any formula that is known
    beyond what `Law` derives.
    """

    _tail: sp.Expr

    def _define_positive(self, **parameters: Number) -> None:
        self._define(**{name: positive(value, name) for name, value in parameters.items()})

    @cached_property
    def _sf(self) -> sp.Expr:
        return self._across_support(1, self._tail if self._support[0] != 0 else AtZero(X, 1, self._tail), 0)

    @cached_property
    def _density(self) -> sp.Expr:
        """The density on the support."""
        # Only for a positive variable does SymPy write the derivative of x^a without dividing by x.
        x = sp.Dummy(positive=True)
        return sp.powsimp(-self._tail.xreplace({X: x}).diff(x), combine="exp").xreplace({x: X})

    @cached_property
    def _pdf(self) -> sp.Expr:
        return self._across_support(0, self._density, 0)

    @cached_property
    def _quantile(self) -> sp.Expr:
        level = sp.Dummy(positive=True)
        solved = isolated(self._tail, level)
        return self._searched_quantile() if solved is None else solved.xreplace({level: 1 - X})

    @cached_property
    def _gamma_form(self) -> tuple[sp.Expr, sp.Expr] | None:
        # The transform of a tail that does not fall exponentially can be slow to build.
        return None if self._mgf_end in (0, sp.oo) else super()._gamma_form

    def _scaled(self, factor: sp.Expr) -> Law | None:
        return self._replaced(scale=self._named["scale"] * factor) if "scale" in self._named else None

    def _has_power_tail(self, index: sp.Expr, scale: sp.Expr) -> None:
        """Record that the tail falls as x^(−index)."""
        self._tail_index = index
        self._is_heavy(scale)

    def _is_heavy(self, scale: sp.Expr) -> None:
        """Record that the tail is subexponential, and the size of a typical value."""
        self._mgf_end, self._subexponential, self._scale = sp.S.Zero, True, scale
