"""Choosing the engine for a finite horizon."""

from typing import TYPE_CHECKING

import sympy as sp

from symruin.core.curve import Curve
from symruin.core.nodes import Kernel, X
from symruin.ruin.time.horizon.inversion import DoubleInversion
from symruin.ruin.time.horizon.section import Section

if TYPE_CHECKING:
    from symruin.ruin.classical import CramerLundberg


def engine(section: Section, method: str = "auto") -> Kernel:
    return DoubleInversion(section)


def ruin_within(model: "CramerLundberg", horizon: sp.Expr, method: str) -> Curve:
    """ψ(u, t) = P(T ≤ t) as a function of u, for any loading."""
    if horizon == 0:
        return model._curve(sp.S.Zero, method="exact: no time passes, so no claim arrives")
    return model._curve(engine(Section(model, horizon, in_time=False), method)(X))
