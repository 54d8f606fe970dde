"""The defective renewal equation m = φ·(m * dF) + v, whose transform is v̂/(1 − φf̂)."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.constants import sign
from symruin.core.nodes import S, X, parameters
from symruin.engines.algebra.exppoly import RationalInverse
from symruin.engines.laplace.delayed_polynomials import inverse_in_pieces
from symruin.engines.laplace.transform import Transform
from symruin.engines.lattice.atomic_renewal import AtomicLattice, has_usable_atoms
from symruin.engines.lattice.renewal import LatticeRenewal
from symruin.engines.measure import Measure
from symruin.engines.tail_rates import root_or_end
from symruin.equations.inverse_transform import TRANSFORM_SOLVERS, TransformEquation
from symruin.equations.planner import Needs, Offer, solver


class Forcing(NamedTuple):
    """The function v, its transform if that is known, and the point right of which that has no singularity."""

    tree: sp.Expr
    transform: sp.Expr | None
    abscissa: sp.Expr


@solver("residues in pieces", "exact")
def residues_in_pieces(equation: TransformEquation, alone: bool) -> list[Offer]:
    """For an equation in which only the forcing has delays."""
    found = inverse_in_pieces(equation.needed(equation.plain_transform))
    if found is None:
        raise Needs("a transform that is rational in s and in a few delays")
    return [Offer(found)]


@solver("the forcing itself")
def forcing_alone(equation: "RenewalEquation", alone: bool) -> list[Offer]:
    if not equation.is_trivial:
        raise Needs("a forcing or a law that is 0")
    return [Offer(equation.forcing.tree / equation.kept)]


@dataclass(frozen=True)
class RenewalEquation(TransformEquation):
    """m, for F the `law` and φ the `defect`."""

    law: Measure
    defect: sp.Expr
    forcing: Forcing
    #: The rational transform of an approximation to the compound geometric tail, to use in place of the true one.
    geometric_tail: sp.Expr | None = None

    title: ClassVar[str] = "a renewal equation"
    solvers = forcing_alone, residues_in_pieces, *TRANSFORM_SOLVERS

    @property
    def kept(self) -> sp.Expr:
        """An atom at 0 only divides the equation by this."""
        return 1 - self.defect * self.law.mass_at_zero

    @property
    def _positive_defect(self) -> sp.Expr:
        return self.defect * (1 - self.law.mass_at_zero) / self.kept

    @property
    def is_trivial(self) -> bool:
        return bool(self.forcing.tree == 0 or self._positive_defect == 0)

    @cached_property
    def transform(self) -> Transform | None:
        law, (_, forcing, abscissa), tail = self.law, self.forcing, self.geometric_tail
        if forcing is None or self.is_trivial:
            return None if forcing is None else Transform(forcing / self.kept)
        if tail is None and law.transform is None:
            return None
        if not parameters((law, self.defect)) and abscissa.is_negative is not False:
            own = -root_or_end(law, 1 / self.defect - 1, "R")
            abscissa = own if abscissa is -sp.oo or sign(own - abscissa) != -1 else abscissa
        right = sp.Max(abscissa, 0)
        if tail is None:
            whole = forcing / (1 - self.defect * law.known_transform)
            return Transform(whole, abscissa, law.transform, law.peaks, right, bounded=False)
        # The approximation may fall more slowly than the true tail.
        return Transform(forcing * (1 - S * tail) / (1 - self.defect), right, None, law.peaks, right, bounded=False)

    @cached_property
    def lattice(self) -> LatticeRenewal:
        law, defect, forcing = self.law, self._positive_defect, self.forcing.tree / self.kept
        if (total := self.geometric_tail) is not None:
            tail = RationalInverse(total * (1 - defect) / (defect * (1 - S * total)), False)(X)
            return LatticeRenewal(tail, defect, forcing, law.scale)
        tail = law.sf / (1 - law.mass_at_zero)
        if has_usable_atoms(law):
            return AtomicLattice(tail, defect, forcing, law.scale, law)
        return LatticeRenewal(tail, defect, forcing, law.scale)
