"""The kernel that carries out a plan: at each point, the first stage that meets the accuracy."""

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
from symruin.core.trail import Evaluated, keep, recording
from symruin.engines.lattice.extrapolate import LatticeKernel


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
        for stage, kernel in self._stages():
            if bits > stage.bits or kernel in attempts or not stage.covers(float(x)):
                continue
            try:
                value = kernel.ball(x)
            except PrecisionError as error:
                attempts[kernel], failure = Attempt(stage, 0, str(error)), error
                continue
            attempts[kernel] = attempt = Attempt(stage, accuracy(value))
            if attempt.bits >= bits or not best.is_finite() or ball(value).rad() < best.rad():
                best, chosen = value, attempt
            if attempt.bits >= bits:
                break
        else:
            if failure and not best.is_finite():
                raise failure
        return Answer(best, tuple(attempts.values()), chosen)

    def ball(self, x: fmpq) -> Ball:
        return self.answer(x).value

    def _in_doubles(self, kernel: Kernel, x: Array) -> tuple[Array, Array]:
        if isinstance(kernel, LatticeKernel) and self.tolerance < min(LATTICE, kernel.tolerance):
            return kernel.solve(x, self.tolerance / 2)
        values, errors = kernel.doubles(x)
        return values, abs(values) * kernel.tolerance / 4 if errors is None else errors

    def doubles(self, x: Array) -> tuple[Array, Array | None]:
        if len(self.plan.stages) == 1 and self.plan.main.covers(0) and self.plan.main.high == np.inf:
            return self.first.doubles(x)
        values, errors = np.zeros_like(x), np.full_like(x, np.inf)
        untried = {kernel: np.ones(len(x), dtype=bool) for _, kernel in self._stages()}
        for stage, kernel in self._stages():
            done = (errors <= abs(values) * self.tolerance / 2) | (abs(values) + errors < UNDERFLOW)
            if done.all():
                break
            chosen = np.flatnonzero(~done & untried[kernel] & (stage.low <= x) & (x < float(stage.high)))
            untried[kernel][chosen] = False
            if not len(chosen):
                continue
            try:
                found, found_errors = self._in_doubles(kernel, x[chosen])
            except PrecisionError:
                if stage is self.plan.stages[-1]:
                    raise
                continue
            better = found_errors < errors[chosen]
            values[chosen[better]], errors[chosen[better]] = found[better], found_errors[better]
        return values, errors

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
