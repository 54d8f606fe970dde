"""Choosing the engine that inverts a transform."""

import math
from dataclasses import dataclass

import numpy as np
import sympy as sp
from flint import arb, fmpq

from symruin.core.caching import cached_property
from symruin.core.errors import NotApplicable, PrecisionError, unknown_name
from symruin.core.nodes import Array, Kernel, parameters
from symruin.core.precision import LATTICE, NUMERICAL, UNDERFLOW, Ball, accuracy, ball, wanted_bits
from symruin.engines.algebra.rational import highest_power, rational_inverse
from symruin.engines.laplace.delays import Delayed
from symruin.engines.laplace.inversion import Inversion, TermInversion
from symruin.engines.laplace.shifted_sums import HIGHEST_ORDER, MOST_SHIFTS, ShiftedSum
from symruin.engines.laplace.transform import Transform
from symruin.engines.lattice.kernel import LatticeKernel

METHODS = ("auto", "exact", "inversion", "lattice")

#: Beyond these numbers of poles, or of irrational constants, residues cost more than numerical inversion.
_MOST_POLES, _MOST_POLES_ON_REQUEST = 120, 400
_MOST_DELAYED_POLES = 240
#: So many delayed terms are cheap.
_FEW_SHIFTS = 48
#: With more different delays than this, a law is treated as data.
_FEW_DELAYS = 12
#: A lattice in doubles is not tried first for more accuracy than this.
_LATTICE_BITS = 36


@dataclass(frozen=True)
class Stage:
    """An engine, with the range of x and the accuracy for which it is worth trying."""

    kernel: Kernel
    low: float = 0.0
    bits: float = math.inf
    #: For an engine that expands in delays: the most terms, and the highest power of a delay.
    terms: int | None = None
    order: int = MOST_SHIFTS

    @cached_property
    def high(self) -> float:
        if self.terms is None:
            return math.inf
        delayed = self.kernel.delayed
        return float(min(delayed.reach(self.terms), self.order * delayed.steps[0]))


class Chain(Kernel):
    """`Chain(stages, tolerance, method, prover)`: at each point, the first engine that meets the accuracy.

    Enclosures come from a proven engine where one serves, and else from the kernel `prover`, if there is one.
    """

    stages: tuple[Stage, ...]
    tolerance: float
    method: str
    prover: Kernel | None

    def ball(self, x: fmpq) -> Ball:
        bits, best, failure, tried = wanted_bits(), arb.nan(), None, set()
        for stage in self.stages:
            if bits <= stage.bits and stage.low <= float(x) < stage.high and stage.kernel not in tried:
                tried.add(stage.kernel)
                try:
                    value = stage.kernel.ball(x)
                except PrecisionError as error:
                    failure = error
                    continue
                if accuracy(value) >= bits:
                    return value
                best = value if not best.is_finite() or ball(value).rad() < best.rad() else best
        if failure and not best.is_finite():
            raise failure
        return best

    def doubles(self, x: Array) -> tuple[Array, Array]:
        values, errors = np.zeros_like(x), np.full_like(x, np.inf)
        untried = {stage.kernel: np.ones(len(x), dtype=bool) for stage in self.stages}
        for stage in self.stages:
            done = (errors <= abs(values) * self.tolerance / 2) | (abs(values) + errors < UNDERFLOW)
            if done.all():
                break
            chosen = np.flatnonzero(~done & untried[stage.kernel] & (stage.low <= x) & (x < stage.high))
            untried[stage.kernel][chosen] = False
            if len(chosen):
                doubt: Array | None
                try:
                    if isinstance(stage.kernel, LatticeKernel) and self.tolerance < LATTICE:
                        found, doubt = stage.kernel.solve(x[chosen], self.tolerance / 2)
                    else:
                        found, doubt = stage.kernel.doubles(x[chosen])
                except PrecisionError:
                    if stage is self.stages[-1]:
                        raise
                    continue
                doubt = abs(found) * stage.kernel.tolerance / 4 if doubt is None else doubt
                better = doubt < errors[chosen]
                values[chosen[better]], errors[chosen[better]] = found[better], doubt[better]
        return values, errors

    def enclose(self, x: fmpq, width: float) -> Ball:
        # A lattice proves a few digits quickly; an exact engine proves any number, but may take long.
        stages = self.stages if width < 1e-6 or self.prover is None else self.stages[:1]
        if exact := next((s.kernel for s in stages if s.kernel.proven and float(x) < s.high), None):
            return exact.ball(x)
        return self.prover.enclose(x, width) if self.prover else super().enclose(x, width)

    @cached_property
    def closed(self) -> bool:
        return bool(self.stages[0].kernel.closed)

    @cached_property
    def brief(self) -> bool:
        return bool(self.stages[0].kernel.brief)

    def formula(self, argument: sp.Expr, end: sp.Expr | None) -> sp.Expr | None:
        formulas = (stage.kernel.formula(argument, end) for stage in self.stages)
        return next((found for found in formulas if found is not None), None)


def _with_delays(transform: Transform, delayed: Delayed, method: str, lattice: Kernel | None) -> Chain:
    exact = ShiftedSum(transform.expr)
    has_exact = delayed.expandable and exact.ring is not None
    if method == "exact":
        if not has_exact:
            raise NotApplicable("The exact engine needs a transform that is rational in s and in a few delays.")
        return Chain((Stage(exact),), NUMERICAL, exact.method, lattice)
    if not all(period.is_number for period in delayed.periods):
        return Chain((Stage(Inversion(transform)),), NUMERICAL, Inversion.method, None)
    direct = Stage(Inversion(transform), low=2 * max(abs(float(period)) for period in delayed.periods))
    grid = [Stage(lattice, bits=_LATTICE_BITS)] if lattice and method == "auto" else []
    last = [Stage(lattice)] if lattice and method == "auto" else []
    if not delayed.expandable:
        if not grid:
            return Chain((direct, Stage(direct.kernel)), NUMERICAL, Inversion.method, lattice)
        return Chain((*grid, direct, *last), LATTICE, grid[0].kernel.method, lattice)
    numerical = TermInversion(transform)
    terms = exact if has_exact and method == "auto" else numerical
    near, far = Stage(numerical, terms=_FEW_SHIFTS), [Stage(numerical, terms=MOST_SHIFTS // 4)]
    if terms is exact:
        # The k-th power of a delay brings k times the poles, and each costs more with irrational constants.
        power, plain = highest_power(delayed.marked), not (exact.ring and exact.ring.constants)
        order = min(HIGHEST_ORDER, max(_MOST_DELAYED_POLES // power, 2))
        near = Stage(exact, terms=_FEW_SHIFTS, order=order if plain else max(order // 10, 2))
        far.insert(0 if plain else 1, Stage(exact, terms=MOST_SHIFTS, order=order))
    if grid and len(delayed.periods) > _FEW_DELAYS:
        return Chain((*grid, near, direct, *far, *last), LATTICE, grid[0].kernel.method, lattice)
    grid = [stage for stage in grid if getattr(stage.kernel, "finest", 0) < NUMERICAL]
    described = f"{terms.method}; beyond {near.high:.3g}, inversion of the whole or a lattice takes over"
    # For doubles, one inversion of the whole is cheaper than a dozen of its terms.
    early = [Stage(direct.kernel, low=9 * direct.low, bits=48)] * (terms is numerical)
    return Chain((*early, near, direct, *grid, *far, *last), NUMERICAL, described, lattice)


def invert(transform: Transform | None, method: str = "auto", lattice: Kernel | None = None) -> Kernel:
    """The function on [0, ∞) that has this transform, by the engine that `method` names.

    `lattice` is the caller's lattice engine for the same function, if it has one. It serves where there is no
    transform or where the kinks are too many, and its `enclose` gives the proofs that numerical inversion cannot.
    """
    if method not in METHODS:
        raise unknown_name("method", method, METHODS)
    if method == "lattice" or (transform is None and method == "auto"):
        if lattice is None:
            raise NotApplicable("No lattice engine is available for this function, nor a transform to invert.")
        return lattice
    if transform is None:
        raise NotApplicable(f"method={method!r} needs the law's Laplace transform, which is not known; use 'lattice'.")
    if method != "inversion":
        most = _MOST_POLES_ON_REQUEST if method == "exact" else _MOST_POLES
        exact = rational_inverse(transform.expr, bounded=transform.bounded, most=most)
        if exact and (method == "exact" or not exact.function.ring.constants or parameters(transform.expr)):
            return exact
        if exact:
            # Irrational constants can hide a repeated pole, which only numerical inversion survives.
            return Chain((Stage(exact), Stage(Inversion(transform))), exact.tolerance, exact.method, lattice)
    delayed = Delayed(transform.expr)
    if delayed.periods:
        return _with_delays(transform, delayed, method, lattice)
    if method == "exact":
        raise NotApplicable("The exact engine needs a rational transform of moderate order; use method='auto'.")
    return Chain((Stage(Inversion(transform)),), NUMERICAL, Inversion.method, lattice)
