"""Plan: the record of how an equation is solved. The planner writes it, and `Curve.method` is a view of it."""

import enum
import math
from dataclasses import dataclass
from typing import Literal, SupportsFloat

from symruin.core.nodes import Kernel
from symruin.core.precision import NUMERICAL
from symruin.core.trail import PassedOver

#: The kinds of solver that `method=` can name.
Method = Literal["exact", "inversion", "lattice"]


class Rank(enum.IntEnum):
    """When an engine is tried at a point. Within a rank, engines keep the order of their solvers."""

    #: It serves at every point and to any accuracy that can be had, so no later solver is asked.
    ANSWER = 0
    #: It is quicker than the main engine, at some points or for a few digits.
    SHORTCUT = 1
    FIRST = 2
    USUAL = 3
    FALLBACK = 4
    COSTLY = 5
    LAST = 6


@dataclass(frozen=True)
class Stage:
    """One engine of a plan, with the points and the accuracy for which it is worth trying."""

    solver: str
    #: None for a step that only restates the equation, whose own plan is `via`.
    method: Method | None
    #: In words, with the method first: "exact: the transform is rational, …".
    description: str
    #: None for an answer, which is the solution's tree itself.
    kernel: Kernel | None
    rank: Rank = Rank.USUAL
    low: float = 0.0
    high: SupportsFloat = math.inf
    bits: float = math.inf
    #: The relative error that can be promised for doubles, where a plan relies on this stage.
    promise: float = 0.0
    via: "Plan | None" = None

    def covers(self, x: float) -> bool:
        return self.low <= x < float(self.high)

    def outside(self, x: float) -> str:
        """Why it does not cover x."""
        if x < self.low:
            return f"it serves only from {self.low:.3g} on"
        return f"it is too much work beyond {float(self.high):.3g}"


@dataclass(frozen=True)
class Declined:
    """A solver that was asked, and what it needs that the equation lacks."""

    solver: str
    method: Method | None
    needs: str


@dataclass(frozen=True)
class Plan:
    """The stages in the order in which they are tried, and the solvers that declined."""

    #: What is solved, as in "a compound geometric tail".
    equation: str
    stages: tuple[Stage, ...]
    declined: tuple[Declined, ...] = ()
    #: Kernels that give enclosures where no stage is a proof, in the order in which they are tried.
    provers: tuple[Kernel, ...] = ()
    #: Whether the solution is known never to rise, or never to fall.
    monotone: bool = False

    @property
    def passed_over(self) -> list[PassedOver]:
        """The solvers that declined, here and in the equation that this one is restated as."""
        own = [PassedOver(refusal.solver, f"it needs {refusal.needs}") for refusal in self.declined]
        return own + (self.main.via.passed_over if self.main.via and self.main.kernel is None else [])

    @property
    def main(self) -> Stage:
        """The stage that answers at most points."""
        return next((stage for stage in self.stages if stage.rank != Rank.SHORTCUT), self.stages[0])

    @property
    def method(self) -> Method | None:
        return self.main.via.method if self.main.via else self.main.method

    @property
    def tolerance(self) -> float:
        """The relative error promised for doubles."""
        return max(stage.promise for stage in self.stages) or NUMERICAL

    @property
    def summary(self) -> str:
        """The main stage in words, and what takes over from it; empty where the solution's own tree tells."""
        main = self.main
        said = main.description or (main.via.summary if main.via else "")
        later = [stage for stage in self.stages if stage.rank >= main.rank and stage.solver != main.solver]
        others = " or ".join(list(dict.fromkeys(stage.solver for stage in later))[:2])
        if others and math.isfinite(end := float(main.high)):
            return f"{said}; beyond {end:.3g}, {others} takes over"
        if any(stage.promise > max(main.promise, NUMERICAL) for stage in later):
            return f"{said}; where that is too much work, {others} takes over"
        return said


@dataclass(frozen=True)
class Attempt:
    """What one stage gave at a point."""

    stage: Stage
    #: The leading bits that it got right, and its refusal if it gave no value.
    bits: int
    refusal: str = ""
