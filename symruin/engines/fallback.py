"""A function by an exact route, with a general engine for the points where that does not hold or falls short."""

from collections.abc import Callable

import numpy as np
import sympy as sp
from flint import arb, fmpq

from symruin.core import limits
from symruin.core.balls import compile_balls
from symruin.core.caching import cached_property
from symruin.core.doubles import estimate
from symruin.core.errors import PrecisionError
from symruin.core.evaluate import best_ball, proven_ball, tolerance, tolerance_of
from symruin.core.nodes import Array, Kernel, formula, is_closed, leaves
from symruin.core.precision import NUMERICAL, Ball, accuracy, ball, proof_bits, real, wanted_bits
from symruin.core.special import composed
from symruin.core.trail import Evaluated, Trail, keep, recording
from symruin.engines import kinks


def _methods(tree: sp.Expr) -> str:
    return "; ".join(sorted({leaf.method for leaf in leaves(tree) if isinstance(leaf, Kernel) and leaf.method}))


class OfTree(Kernel):
    """`OfTree(tree)`: a tree as a general engine."""

    tree: sp.Expr
    inherits = True
    tolerance = tolerance_of("tree")

    @property
    def method(self) -> str:
        return _methods(self.tree)

    def ball(self, x: fmpq) -> Ball:
        keep([Evaluated(self.tree)])
        return real(compile_balls(self.tree)(x))

    def doubles(self, x: Array) -> tuple[Array, Array]:
        keep([Evaluated(self.tree, in_doubles=True)])
        return estimate(self.tree, x)


class WithFallback(Kernel):
    """`WithFallback(tree, general)`. A subclass may give `exceptions`, the kinks at which the tree does not hold."""

    tree: sp.Expr
    general: Kernel
    inherits = True

    @cached_property
    def exceptions(self) -> list[kinks.Kinks]:
        return []

    @property
    def name(self) -> str:
        return self.general.name

    @cached_property
    def closed(self) -> bool:
        return is_closed(self.tree)

    @cached_property
    def _coarse(self) -> bool:
        """Whether the function comes from a lattice, so that the general engine is the quicker for a few digits."""
        return self.general.tolerance > NUMERICAL >= tolerance(self.tree) and not self.closed

    @property
    def method(self) -> str:
        return self.general.method if self._coarse else _methods(self.tree)

    @cached_property
    def tolerance(self) -> float:
        return max(tolerance(self.tree), 0 if self.closed else self.general.tolerance)

    def formula(self, argument: sp.Expr, end: sp.Expr | None) -> sp.Expr | None:
        return composed(body, argument) if is_closed(body := formula(self.tree, end)) else None

    def _by_tree(self, x: fmpq) -> Ball:
        return real(best_ball(self.tree, x, wanted_bits()))

    def _in_general(self, x: fmpq) -> Ball:
        keep([Evaluated(self.general)])
        return self.general.value(x)

    def ball(self, x: fmpq) -> Ball:
        routes: list[Callable[[fmpq], Ball]] = [self._by_tree, self._in_general]
        if kinks.is_at(self.exceptions, x):
            del routes[0]
        elif self._coarse and wanted_bits() <= limits.COARSE_BITS:
            routes.reverse()
        best, trail, failure = arb.nan(), Trail(), None
        for route in routes:
            try:
                with recording() as notes:
                    value = route(x)
            except PrecisionError as error:
                failure = error
                continue
            if not best.is_finite() or ball(value).rad() < best.rad():
                best, trail = ball(value), notes
            if accuracy(value) >= wanted_bits():
                keep(notes)
                return value
        if failure and not accuracy(best):
            raise failure
        keep(trail)
        return best

    def enclose(self, x: fmpq, width: float) -> Ball:
        if kinks.is_at(self.exceptions, x):
            raise PrecisionError(f"No proven interval is available at {float(x):.6g}, where there may be a kink.")
        return proven_ball(self.tree, x, width, proof_bits(width) - 3)

    def doubles(self, x: Array) -> tuple[Array, Array | None]:
        if self._coarse:
            keep([Evaluated(self.general, in_doubles=True)])
            return self.general.doubles(x)
        values, errors = np.zeros_like(x), np.full_like(x, np.inf)
        if (smooth := ~kinks.are_near(self.exceptions, x)).any():
            keep([Evaluated(self.tree, in_doubles=True)])
            try:
                values[smooth], errors[smooth] = estimate(self.tree, x[smooth])
            except PrecisionError:
                return super().doubles(x)
        return values, errors
