"""The scale function W of a Laplace exponent, whose transform is 1/(κ(s) − δ)."""

from dataclasses import dataclass, replace
from typing import ClassVar

import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.nodes import X
from symruin.engines.exponent import Lundberg
from symruin.engines.laplace.transform import Transform
from symruin.engines.lattice.renewal import LatticeRenewal
from symruin.equations.inverse_transform import TRANSFORM_SOLVERS, TransformEquation


@dataclass(frozen=True)
class ScaleFunction(TransformEquation):
    """W. It also solves the ladder's renewal equation, forced by e^(ρx)/c."""

    lundberg: Lundberg

    title: ClassVar[str] = "the scale function"
    solvers = TRANSFORM_SOLVERS

    @cached_property
    def transform(self) -> Transform | None:
        if self.lundberg.exponent.claims.transform is None:
            return None
        root = self.lundberg.root
        return replace(self.lundberg.transform(1 / self.lundberg.divisor(cancelling=False), root), bounded=root == 0)

    @property
    def lattice(self) -> LatticeRenewal:
        kappa = self.lundberg.exponent
        return LatticeRenewal(*self.lundberg.ladder, sp.exp(self.lundberg.root * X) / kappa.premium, kappa.claims.scale)

    @property
    def at_zero(self) -> sp.Expr:
        return 1 / self.lundberg.exponent.premium
