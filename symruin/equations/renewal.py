"""The defective renewal equation m = φ·(m * dF) + v, whose transform is v̂/(1 − φf̂)."""

from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.constants import sign
from symruin.core.doubles import estimate
from symruin.core.evaluate import to_double
from symruin.core.limits import FEW_WAVE_RADIANS
from symruin.core.nodes import Array, S, X, parameters
from symruin.core.plan import Rank
from symruin.engines.algebra.exppoly import RationalInverse
from symruin.engines.integrals import laplace
from symruin.engines.laplace.delayed_polynomials import inverse_in_pieces
from symruin.engines.laplace.delays import Delayed
from symruin.engines.laplace.inversion import Inversion
from symruin.engines.laplace.steady_waves import lasting_waves, steady_response
from symruin.engines.laplace.transform import Transform
from symruin.engines.lattice.atomic_renewal import AtomicLattice, has_usable_atoms
from symruin.engines.lattice.renewal import LatticeRenewal
from symruin.engines.measure import Measure
from symruin.engines.tail_rates import growth_rate, root_or_end
from symruin.equations.chain import InBalls
from symruin.equations.inverse_transform import TRANSFORM_SOLVERS, TransformEquation, inverse_of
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


class _InParts(InBalls):
    """A tree as a stage, whose parts give their own doubles."""

    def doubles(self, x: Array) -> tuple[Array, Array]:
        return estimate(self.tree, x)


@solver("the steady response, and inversion of the rest", "inversion")
def steady_waves(equation: "RenewalEquation", alone: bool) -> list[Offer]:
    """For a forcing that oscillates, from some periods on."""
    law, tree = equation.law, equation.forcing.tree
    known = equation.geometric_tail is None and equation.transform is not None and not parameters(equation)
    if not known or (waves := lasting_waves(tree)) == 0:
        raise Needs("a forcing that oscillates")
    steady, rest = steady_response(waves, 1 / (1 - equation.defect * law.known_transform))
    transform = Transform(rest, equation.abscissa(-sp.oo), bounded=False)
    found = steady + (Inversion(transform)(X) if Delayed(rest).periods else inverse_of(transform))
    if (other := sp.expand_mul(tree) - waves) != 0:
        forcing = Forcing(other, laplace(other, law.scale), growth_rate(other, law.scale))
        found += replace(equation, forcing=forcing).solution.tree
    fastest = max(abs(to_double(wave.args[0].diff(X))) for wave in waves.atoms(sp.sin, sp.cos))
    reason = "inversion: the steady response to the forcing's waves is a formula, and the rest is inverted in Arb"
    return [Offer(_InParts(found), Rank.SHORTCUT, low=FEW_WAVE_RADIANS / fastest, description=reason)]


@dataclass(frozen=True)
class RenewalEquation(TransformEquation):
    """m, for F the `law` and φ the `defect`."""

    law: Measure
    defect: sp.Expr
    forcing: Forcing
    #: The rational transform of an approximation to the compound geometric tail, to use in place of the true one.
    geometric_tail: sp.Expr | None = None

    title: ClassVar[str] = "a renewal equation"
    solvers = forcing_alone, residues_in_pieces, *TRANSFORM_SOLVERS, steady_waves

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

    def abscissa(self, given: sp.Expr) -> sp.Expr:
        """That of the solution's transform, for a forcing whose own is `given`."""
        if parameters((self.law, self.defect)) or given.is_extended_negative is False:
            return given
        own = -root_or_end(self.law, 1 / self.defect - 1, "R")
        return own if given is -sp.oo or sign(own - given) != -1 else given

    @cached_property
    def transform(self) -> Transform | None:
        law, (_, forcing, abscissa), tail = self.law, self.forcing, self.geometric_tail
        if forcing is None or self.is_trivial:
            return None if forcing is None else Transform(forcing / self.kept)
        if tail is None and law.transform is None:
            return None
        abscissa = self.abscissa(abscissa)
        right = sp.Max(abscissa, 0)
        if tail is None:
            whole = forcing / (1 - self.defect * law.known_transform)
            return Transform(whole, abscissa, term_abscissa=right, bounded=False)
        # The approximation may fall more slowly than the true tail.
        return Transform(forcing * (1 - S * tail) / (1 - self.defect), right, term_abscissa=right, bounded=False)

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
