"""The kernel that carries out a plan: at each point, the first stage that meets the accuracy."""

import contextlib
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import arb, fmpq

from symruin.core import limits, precision
from symruin.core.balls import compile_balls
from symruin.core.caching import cached_property
from symruin.core.errors import PrecisionError
from symruin.core.nodes import Array, Kernel, proof_demanded
from symruin.core.plan import Attempt, Plan, Rank, Stage
from symruin.core.precision import GUARD, LATTICE, UNDERFLOW, Ball, accuracy, ball, wanted_bits
from symruin.core.trail import (
    Answered,
    Evaluated,
    Note,
    PassedOver,
    Trail,
    estimates,
    in_proven_kernel,
    keep,
    recording,
)
from symruin.engines.chebyshev import FEW_POINTS
from symruin.engines.laplace.edge_arithmetic import Unbounded
from symruin.engines.laplace.proven import ProvenInversion, TermInversion
from symruin.engines.laplace.shifted_sums import ShiftedSum
from symruin.engines.lattice.extrapolate import LatticeKernel

#: The engines that take their doubles at a few points from their balls, one by one.
_FROM_BALLS = ProvenInversion, TermInversion, ShiftedSum


def _notes_of(stage: Stage, kernel: Kernel, notes: Trail, *, in_doubles: bool = False) -> list[Note]:
    """What goes on the trail when a stage has given a value."""
    if kernel.inherits:
        return [*(stage.via.passed_over if stage.via else ()), *notes]
    # Whatever else an engine has evaluated is covered by its own evidence.
    named = [] if kernel.method else [Answered(stage.description or stage.solver)]
    return [*named, Evaluated(kernel, in_doubles), *estimates(notes)]


class Answer(NamedTuple):
    """The value at a point, the stages that were tried for it, and the one of those that gave it."""

    value: Ball
    attempts: tuple[Attempt, ...]
    chosen: Attempt | None


class InBalls(Kernel):
    """`InBalls(tree)`: a tree as a stage, whose constants are not worked out until it is needed."""

    tree: sp.Expr
    inherits = True

    def ball(self, x: fmpq) -> Ball:
        keep([Evaluated(self.tree)])
        return compile_balls(self.tree)(x)


class Chain(Kernel):
    """`Chain(plan)`: the solution, by the stages of the plan."""

    plan: Plan
    inherits = True

    def _stages(self) -> Iterator[tuple[Stage, Kernel]]:
        return ((stage, stage.kernel) for stage in self.plan.stages if stage.kernel is not None)

    @cached_property
    def first(self) -> Kernel:
        """The kernel that is tried first, whose formula is the chain's."""
        return next(self._stages())[1]

    @property
    def name(self) -> str:
        return (self.plan.main.kernel or self.first).name

    @property
    def method(self) -> str:
        return self.plan.summary

    @cached_property
    def tolerance(self) -> float:
        return self.plan.tolerance

    @property
    def monotone(self) -> bool:
        return self.plan.monotone

    @cached_property
    def closed(self) -> bool:
        return bool(self.first.closed)

    @cached_property
    def brief(self) -> bool:
        return bool(self.first.brief)

    def formula(self, argument: sp.Expr, end: sp.Expr | None) -> sp.Expr | None:
        formulas = (kernel.formula(argument, end) for _, kernel in self._stages())
        return next((found for found in formulas if found is not None), None)

    def answer(self, x: fmpq) -> Answer:
        """The value at the working precision, with the record of how it was found."""
        bits, best, chosen, failure = wanted_bits(), arb.nan(), None, None
        attempts: dict[Kernel, Attempt] = {}
        trail: list[Note] = []
        reasons: dict[Kernel, PassedOver] = {}
        for stage, kernel in self._stages():
            if kernel in attempts or (bits > stage.bits and stage.rank == Rank.SHORTCUT):
                continue
            if bits > stage.bits or not stage.covers(float(x)):
                reason = "it gives too few digits" if bits > stage.bits else stage.outside(float(x))
                reasons[kernel] = PassedOver(stage.solver, reason)
                continue
            try:
                with recording() as notes:
                    value = kernel.value(x)
            except PrecisionError as error:
                attempts[kernel], failure = Attempt(stage, 0, str(error)), error
                reasons[kernel] = PassedOver(stage.solver, str(error))
                continue
            attempts[kernel] = attempt = Attempt(stage, accuracy(value))
            reasons[kernel] = PassedOver(stage.solver, f"it reached only {int(attempt.bits * math.log10(2))} digits")
            if attempt.bits >= bits or not best.is_finite() or ball(value).rad() < best.rad():
                best, chosen, trail = value, attempt, _notes_of(stage, kernel, notes)
            if attempt.bits >= bits:
                break
        else:
            if failure and not best.is_finite():
                raise failure
        others = (note for note in reasons.values() if not chosen or note.engine != chosen.stage.solver)
        keep([*trail, *self.plan.passed_over, *others])
        return Answer(best, tuple(attempts.values()), chosen)

    def ball(self, x: fmpq) -> Ball:
        return self.answer(x).value

    def _in_doubles(self, stage: Stage, kernel: Kernel, x: Array) -> tuple[Array, Array | None, list[Note]]:
        with recording() as notes:
            if isinstance(kernel, LatticeKernel) and self.tolerance < min(LATTICE, kernel.tolerance):
                return *kernel.solve(x, self.tolerance / 2), _notes_of(stage, kernel, notes, in_doubles=True)
            values, errors = kernel.doubles(x)
        from_balls = isinstance(kernel, _FROM_BALLS) and len(x) <= FEW_POINTS
        return values, errors, _notes_of(stage, kernel, notes, in_doubles=not from_balls)

    def doubles(self, x: Array) -> tuple[Array, Array | None]:
        if len(self.plan.stages) == 1 and self.plan.main.covers(0) and self.plan.main.high == np.inf:
            found, found_errors, notes = self._in_doubles(self.plan.main, self.first, x)
            keep([*notes, *self.plan.passed_over])
            return found, found_errors
        values, errors, source = np.zeros_like(x), np.full_like(x, np.inf), np.full(len(x), -1, dtype=np.int8)
        untried = {kernel: np.ones(len(x), dtype=bool) for _, kernel in self._stages()}
        trails: dict[int, list[Note]] = {}
        reasons: dict[str, str] = {}
        for i, (stage, kernel) in enumerate(self._stages()):
            # Doubles have no smaller errors to give. A caller that needs them asks for balls.
            done = (errors <= abs(values) * self.tolerance / 2) | (errors < UNDERFLOW)
            if done.all():
                break
            chosen = np.flatnonzero(~done & untried[kernel] & (stage.low <= x) & (x < float(stage.high)))
            untried[kernel][chosen] = False
            if not len(chosen):
                if stage.rank != Rank.SHORTCUT:
                    reasons.setdefault(stage.solver, stage.outside(x[0]))
                continue
            try:
                found, found_errors, trails[i] = self._in_doubles(stage, kernel, x[chosen])
            except PrecisionError as error:
                if stage is self.plan.stages[-1]:
                    raise
                reasons[stage.solver] = str(error)
                continue
            found_errors = abs(found) * kernel.tolerance / 4 if found_errors is None else found_errors
            better = found_errors < errors[chosen]
            values[chosen[better]], errors[chosen[better]] = found[better], found_errors[better]
            source[chosen[better]] = i
            reasons[stage.solver] = "it fell short of the accuracy" if better.any() else "it gave no value here"
        for i, (stage, _) in enumerate(self._stages()):
            if i in trails and (source == i).any():
                keep(trails[i])
                reasons.pop(stage.solver, None)
        keep([*self.plan.passed_over, *(PassedOver(*pair) for pair in reasons.items())])
        return values, errors

    def between(self, low: fmpq, high: fmpq) -> Ball | None:
        for stage, kernel in self._stages():
            if not (kernel.proven and stage.covers(float(low)) and stage.covers(float(high))):
                continue
            with contextlib.suppress(PrecisionError, Unbounded), precision.holding(in_proven_kernel, True):
                if isinstance(kernel, ProvenInversion) and low > 0:
                    return kernel.hyperbola(low, high).invert(arb(low).union(arb(high)))
                if (found := kernel.between(low, high)) is not None:
                    return found
        return None

    def _provers(self, x: fmpq, width: float) -> Iterator[Kernel]:
        """The kernels that may prove the value at x, in the order in which they are tried."""
        # A lattice proves a few digits quickly; an exact engine proves any number, but may take long.
        last = Rank.USUAL if width >= limits.QUICK_LATTICE_WIDTH else Rank.LAST
        for early in (True, False):
            for stage, kernel in self._stages():
                if (stage.rank <= last) == early and (kernel.proven or kernel.inherits) and stage.covers(float(x)):
                    yield kernel
            yield from self.plan.provers if early else ()

    @staticmethod
    def _proof(kernel: Kernel, x: fmpq, width: float) -> Ball:
        if kernel.proven:
            with precision.working_precision(max(precision.proof_bits(width), limits.DOUBLE_BITS) + GUARD):
                return kernel.value(x)
        if isinstance(kernel, LatticeKernel) and width < limits.NARROWEST_LATTICE_WIDTH:
            with precision.holding(proof_demanded, False):
                return kernel.enclose(x, limits.USUAL_PROOF_WIDTH)
        return kernel.enclose(x, width)

    def enclose(self, x: fmpq, width: float) -> Ball:
        best, tried, failure = arb.nan(), set(), None
        for kernel in self._provers(x, width):
            if kernel in tried:
                continue
            tried.add(kernel)
            try:
                with recording():
                    value = self._proof(kernel, x, width)
            except PrecisionError as error:
                failure = error
                continue
            if precision.is_within(value, width):
                return value
            if not best.is_finite() or value.rad() < best.rad():
                best = value
            if kernel in self.plan.provers and best.is_finite() and not proof_demanded.get():
                break
        if best.is_finite():
            return best
        raise failure or PrecisionError(f"No proven interval is available for {self.method}; use evalf().")
