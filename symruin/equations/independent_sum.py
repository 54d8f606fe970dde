"""A function of a sum of independent variables."""

from dataclasses import dataclass
from typing import ClassVar

import sympy as sp

from symruin.core.nodes import Kernel
from symruin.core.plan import Rank
from symruin.engines.laplace.transform import Transform
from symruin.engines.sums.halves import Halves, HalvesOnGrids, OverAtoms
from symruin.equations.inverse_transform import EXACT_SOLVERS, NUMERICAL_SOLVERS, TransformEquation
from symruin.equations.planner import Needs, Offer, solver


@solver("a sum over atoms", "exact")
def over_atoms(equation: "IndependentSum", alone: bool) -> list[Offer]:
    if equation.halves.first.atoms.lattice_span is None:
        raise Needs("a part that lies on a lattice")
    kernel = OverAtoms(equation.halves)
    return [Offer(kernel, Rank.USUAL, promise=0.0 if kernel.free_symbols else kernel.tolerance)]


@dataclass(frozen=True)
class IndependentSum(TransformEquation):
    """`given` is the function's transform, if it has one. The function falls no faster than e^(−decay·x)."""

    halves: Halves
    given: Transform | None
    decay: sp.Expr

    title: ClassVar[str] = "a sum of independent variables"
    solvers = *EXACT_SOLVERS, over_atoms, *NUMERICAL_SOLVERS
    for_any_law = (over_atoms,)

    @property
    def transform(self) -> Transform | None:
        return self.given

    @property
    def provers(self) -> tuple[Kernel, ...]:
        return () if self.halves.first.atoms.lattice_span is None else (OverAtoms(self.halves),)

    @property
    def lattice(self) -> HalvesOnGrids | None:
        first, second = self.halves.first, self.halves.second
        if self.given is not None and first.atoms.lattice_span is not None:
            return None
        if self.halves.function == "pdf" and second.atoms and not first.atoms.complete:
            return None
        return HalvesOnGrids(self.decay, self.halves)
