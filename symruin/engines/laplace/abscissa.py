"""What a formula shows of itself as a Laplace transform: whether it falls, and where it is singular."""

import contextlib

import numpy as np
import sympy as sp
from flint import arb, fmpq

from symruin.core import limits
from symruin.core.balls import compile_balls
from symruin.core.caching import cached_property
from symruin.core.errors import PrecisionError
from symruin.core.nodes import Constant
from symruin.core.precision import ball, real, to_fmpq, working_precision
from symruin.core.trail import proving
from symruin.engines.laplace.delays import Delay, Delayed
from symruin.engines.laplace.edge_arithmetic import Extent, Far, TooLoose, Unbounded
from symruin.engines.laplace.edge_programs import cleared, compile_edges, size_of
from symruin.engines.laplace.regions import NotShown, clear_right_of


def far_on_axis(bits: int) -> Far:
    """s, on the real axis beyond 2^bits."""
    return Far.variable(arb(0), Extent(arb(2) ** bits, 0, arb(0)))


@proving(None)
def falls_to_zero(transform: sp.Expr) -> bool:
    """Whether it is seen to fall to 0 with its delays held fixed. If it does not, its inverse may hold impulses."""
    delayed = Delayed(transform)
    marks = sorted(delayed.marked.atoms(Delay), key=sp.default_sort_key)
    if len(marks) < len(delayed.periods):
        return False
    held = delayed.marked.xreplace({mark: sp.Rational(1, 101 + 2 * i) for i, mark in enumerate(marks)})
    with working_precision(192), contextlib.suppress(TooLoose, Unbounded, PrecisionError):
        if not (function := compile_edges(cleared(held))).proven:
            # Only values can tell of a special function that has no bounds.
            near, further = (abs(ball(compile_balls(held)(fmpq(2) ** bits))) for bits in (40, 80))
            return bool(2 * further < near)
        far = function(far_on_axis(2048))
        if (isinstance(far, Far) and far.power < 0) or size_of(far) == 0:
            return True
        return bool(size_of(far) * 2**100 < size_of(function(far_on_axis(64))) or size_of(far) < arb(2) ** -160)
    return False


@proving(None)
def wrong_difference(transform: sp.Expr, scale: float) -> int | None:
    """An order of differences whose sign shows that this is no transform of a law; they alternate for one that is."""
    function = compile_balls(transform)
    with working_precision(128):
        for share in (0.0137, 0.137, 1.37):
            step = to_fmpq(float(f"{share / scale:.3g}"))
            row = np.array([ball(real(function(k * step))) for k in range(1, limits.MONOTONE_PROBES)])
            for order in range(1, len(row)):
                row = -np.diff(row)
                if any(value < 0 for value in row):
                    return order
    return None


class Abscissa(Constant):
    """`Abscissa(transform)`: a point that is shown to have no singularity right of it, and is near the least such."""

    transform: sp.Expr
    display = sp.Symbol("sigma")
    is_real = True

    def _is_clear(self, line: fmpq, unit: arb) -> bool:
        function = compile_edges(cleared(self.transform))
        try:
            clear_right_of(lambda s: size_of(function(s)), arb(line), unit)
        except (NotShown, Unbounded, PrecisionError):
            return False
        return True

    @cached_property
    def place(self) -> fmpq | None:
        """None where no half-plane is shown in which the formula is analytic and bounded."""
        with proving(None), working_precision(128), contextlib.suppress(Unbounded):
            return self._search()
        return None

    def _search(self) -> fmpq | None:
        # The lines ±2^(4k) in rising order; the odd factor keeps them off removable singularities.
        sizes = [fmpq(16) ** k * fmpq(1031, 1024) for k in range(-limits.ABSCISSA_RANGE, limits.ABSCISSA_RANGE + 1)]
        lines = [-size for size in sizes[::-1]] + sizes
        starts = range(len(sizes) + limits.ABSCISSA_RANGE, len(lines))
        high = next((i for i in starts if self._is_clear(lines[i], arb(lines[i]))), None)
        if high is None:
            return None
        low = -1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if self._is_clear(lines[middle], abs(arb(lines[middle]))) else (middle, high)
        left, right = lines[max(low, 0)], lines[high]
        for _ in range(limits.ABSCISSA_HALVINGS if left * right > 0 and low >= 0 else 0):
            line = (left + right) / 2
            left, right = (left, line) if self._is_clear(line, arb(right - line)) else (line, right)
        return right

    def compute(self) -> fmpq:
        if self.place is None:
            raise PrecisionError("No half-plane was found in which the Laplace transform is analytic and bounded.")
        return self.place
