"""A function that is known by its Laplace transform, and the solvers that every such equation shares."""

from dataclasses import dataclass
from typing import ClassVar

import sympy as sp

from symruin.core import limits
from symruin.core.caching import cached_property
from symruin.core.nodes import is_closed, parameters
from symruin.core.plan import Rank
from symruin.core.precision import LATTICE, NUMERICAL
from symruin.engines.algebra.exppoly import MOST_POLES, highest_power, rational_inverse
from symruin.engines.laplace.delays import Delayed
from symruin.engines.laplace.inversion import Inversion, LongInversion
from symruin.engines.laplace.proven import ProvenInversion, TermInversion
from symruin.engines.laplace.shifted_sums import HIGHEST_ORDER, MOST_SHIFTS, ShiftedSum
from symruin.engines.laplace.transform import Transform
from symruin.engines.lattice.extrapolate import LatticeKernel
from symruin.equations.planner import Equation, Needs, Offer, solver

_RATIONAL = "a rational transform of moderate order"


class TransformEquation(Equation):
    """A subclass gives `transform`, and whichever of the other properties it knows."""

    #: What it takes for the transform to be known.
    transform_needs: ClassVar[str] = "the law's Laplace transform, which is not known"

    @property
    def transform(self) -> Transform | None:
        """None where it is not known."""
        return None

    @property
    def plain_transform(self) -> Transform | None:
        """The same without the hints for numerical inversion, where those take long to work out."""
        return self.transform

    @property
    def lattice(self) -> LatticeKernel | None:
        """A lattice engine for the same function."""
        return None

    def needed(self, transform: Transform | None) -> Transform:
        """The transform, for a solver that declines where there is none."""
        if transform is None:
            raise Needs(self.transform_needs)
        return transform

    def refusal(self, method: str, needs: str) -> str:
        if needs != self.transform_needs:
            return super().refusal(method, needs)
        return f"method={method!r} needs {needs}; use 'lattice'."

    @cached_property
    def delayed(self) -> Delayed:
        return Delayed(self.needed(self.plain_transform).expr)

    @property
    def has_kinks(self) -> bool:
        """Whether the transform has delays, at places that are numbers."""
        return bool(self.delayed.periods) and all(period.is_number for period in self.delayed.periods)

    @property
    def has_many_kinks(self) -> bool:
        """Whether those are too many to take term by term at first."""
        return self.has_kinks and (not self.delayed.expandable or len(self.delayed.periods) > limits.FEW_DELAYS)

    @cached_property
    def shifted_sum(self) -> ShiftedSum | None:
        """The exact inverse, where the transform is rational in s and in its delays."""
        if not (self.delayed.periods and self.delayed.expandable):
            return None
        exact = ShiftedSum(self.delayed.expr)
        return None if exact.ring is None else exact


@dataclass(frozen=True)
class Reach:
    """How far an expansion in delays gets with so many terms, and powers of a delay. It is found on demand."""

    kernel: ShiftedSum | TermInversion
    terms: int
    order: int = MOST_SHIFTS

    @cached_property
    def _end(self) -> float:
        delayed = self.kernel.delayed
        return float(min(delayed.reach(self.terms), self.order * delayed.steps[0]))

    def __float__(self) -> float:
        return self._end


@solver("residues", "exact")
def residues(equation: TransformEquation, alone: bool) -> list[Offer]:
    transform = equation.needed(equation.plain_transform)
    most = limits.MOST_POLES_ON_REQUEST if alone else MOST_POLES
    exact = rational_inverse(transform.expr, bounded=transform.bounded, most=most)
    if exact is None:
        raise Needs(_RATIONAL)
    if alone or not exact.function.ring.constants or parameters(transform.expr):
        return [Offer(exact)]
    # Irrational constants can hide a repeated pole, which only numerical inversion survives.
    return [Offer(exact, Rank.FIRST, promise=exact.tolerance)]


@solver("residues of each delayed term", "exact")
def delayed_residues(equation: TransformEquation, alone: bool) -> list[Offer]:
    if (exact := equation.shifted_sum) is None:
        with_delays = "a transform that is rational in s and in a few delays"
        raise Needs(with_delays if equation.delayed.periods else _RATIONAL)
    if alone:
        return [Offer(exact, Rank.USUAL)]
    # The k-th power of a delay brings k times the poles, and each costs more with irrational constants.
    order = min(HIGHEST_ORDER, max(limits.MOST_DELAYED_POLES // highest_power(equation.delayed.marked), 2))
    plain = not (exact.ring and exact.ring.constants)
    return [
        Offer(exact, Rank.USUAL, high=Reach(exact, limits.FEW_SHIFTS, order if plain else max(order // 10, 2))),
        Offer(exact, Rank.COSTLY if plain else Rank.LAST, high=Reach(exact, MOST_SHIFTS, order)),
    ]


def _has_delayed_residues(equation: TransformEquation, alone: bool) -> bool:
    return not alone and equation.shifted_sum is not None


@solver("inversion of each delayed term", "inversion")
def term_inversion(equation: TransformEquation, alone: bool) -> list[Offer]:
    if not (equation.has_kinks and equation.delayed.expandable):
        raise Needs("a transform that can be expanded in its delays")
    kernel = TermInversion(equation.needed(equation.transform))
    near = Offer(kernel, Rank.USUAL, high=Reach(kernel, limits.FEW_SHIFTS))
    far = Offer(kernel, Rank.COSTLY, high=Reach(kernel, MOST_SHIFTS // 4))
    return [far] if _has_delayed_residues(equation, alone) else [near, far]


@solver("inversion in a sector", "inversion")
def proven_inversion(equation: TransformEquation, alone: bool) -> list[Offer]:
    transform = equation.needed(equation.transform)
    if equation.delayed.periods:
        raise Needs("a sector, and a kink or an atom leaves none")
    narrow = limits.NARROW_SECTOR if is_closed(transform.expr) else limits.NARROW_QUADRATURE_SECTOR
    return [
        Offer(ProvenInversion(transform, narrow), Rank.USUAL),
        Offer(ProvenInversion(transform, limits.NARROWEST_SECTOR), Rank.COSTLY),
    ]


@solver("inversion", "inversion")
def inversion(equation: TransformEquation, alone: bool) -> list[Offer]:
    transform = equation.needed(equation.transform)
    kernel = Inversion(transform)
    after_lattice = not alone and equation.has_many_kinks and equation.lattice is not None
    if not (equation.has_kinks and (equation.delayed.expandable or after_lattice)):
        return [Offer(kernel, Rank.USUAL)]
    smooth_from = 2 * max(abs(float(period)) for period in equation.delayed.periods)
    offers = [Offer(kernel, Rank.USUAL, low=smooth_from)]
    if is_closed(transform.expr) and not after_lattice:
        offers.append(Offer(LongInversion(transform), Rank.COSTLY, low=smooth_from))
    if not (after_lattice or _has_delayed_residues(equation, alone)):
        # For doubles, one inversion of the whole is cheaper than a dozen of its terms.
        offers.append(Offer(kernel, Rank.SHORTCUT, low=9 * smooth_from, bits=48))
    return offers


@solver("a lattice", "lattice")
def lattice(equation: TransformEquation, alone: bool) -> list[Offer]:
    unaided = alone or equation.plain_transform is None
    if (kernel := equation.lattice) is None:
        raise Needs("a lattice scheme, and this function has none")
    if unaided:
        return [Offer(kernel, Rank.USUAL, promise=kernel.tolerance)]
    if not equation.has_kinks:
        # Inversion declines where a peak is so narrow that no sector can be shown.
        return [Offer(kernel, Rank.LAST)]
    if equation.has_many_kinks:
        return [Offer(kernel, Rank.FIRST, bits=limits.DOUBLE_BITS, promise=LATTICE), Offer(kernel, Rank.LAST)]
    fine_enough = kernel.finest < NUMERICAL
    return [Offer(kernel, Rank.FALLBACK, bits=limits.DOUBLE_BITS)] * fine_enough + [Offer(kernel, Rank.LAST)]


EXACT_SOLVERS = residues, delayed_residues
NUMERICAL_SOLVERS = term_inversion, proven_inversion, inversion, lattice
TRANSFORM_SOLVERS = *EXACT_SOLVERS, *NUMERICAL_SOLVERS


@dataclass(frozen=True)
class InverseTransform(TransformEquation):
    """The function on [0, ∞) that has a `given` transform."""

    given: Transform

    title: ClassVar[str] = "an inverse Laplace transform"
    solvers = TRANSFORM_SOLVERS

    @property
    def transform(self) -> Transform:
        return self.given


def inverse_of(transform: Transform) -> sp.Expr:
    """The tree of the function that has this transform."""
    return InverseTransform(transform).solution.tree
