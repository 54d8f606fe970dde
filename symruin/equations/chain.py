"""The kernel that carries out a plan: at each point, the first stage that meets the accuracy."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import arb, fmpq

from symruin.core.balls import compile_balls
from symruin.core.caching import cached_property
from symruin.core.errors import PrecisionError
from symruin.core.nodes import Array, Kernel
from symruin.core.plan import Attempt, Plan, Stage
from symruin.core.precision import LATTICE, UNDERFLOW, Ball, accuracy, ball, wanted_bits
from symruin.engines.lattice.extrapolate import LatticeKernel


class Answer(NamedTuple):
    """The value at a point, the stages that were tried for it, and the one of those that gave it."""

    value: Ball
    attempts: tuple[Attempt, ...]
    chosen: Attempt | None


class InBalls(Kernel):
    """`InBalls(tree)`: a tree as a stage, whose constants are not worked out until it is needed."""

    tree: sp.Expr

    def ball(self, x: fmpq) -> Ball:
        return compile_balls(self.tree)(x)


class Chain(Kernel):
    """`Chain(plan)`: the solution, by the stages of the plan."""

    plan: Plan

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

    def enclose(self, x: fmpq, width: float) -> Ball:
        # A lattice proves a few digits quickly; an exact engine proves any number, but may take long.
        stages = list(self._stages())[: None if width < 1e-6 or not self.plan.provers else 1]
        if exact := next((kernel for stage, kernel in stages if kernel.proven and float(x) < float(stage.high)), None):
            return exact.ball(x)
        if not self.plan.provers:
            raise PrecisionError(f"No proven interval is available for {self.method}; use evalf().")
        *quick, last = self.plan.provers
        for prover in quick:
            with contextlib.suppress(PrecisionError):
                return prover.ball(x) if prover.proven else prover.enclose(x, width)
        return last.enclose(x, width)
