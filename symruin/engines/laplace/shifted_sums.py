"""The exact engine for transforms that are rational in s and in delays: a sum of shifted exponential polynomials."""

import sympy as sp
from flint import arb, fmpq

from symruin.core.balls import constant_ball, is_proven
from symruin.core.caching import cached_property
from symruin.core.errors import PrecisionError
from symruin.core.nodes import Array, Kernel, at, require_numbers
from symruin.core.precision import (
    Ball,
    ball,
    refine,
    to_fmpq,
    to_rational,
    underflows,
    wanted_bits,
    working_precision,
)
from symruin.core.special import branches
from symruin.engines.algebra.exppoly import ExpPoly
from symruin.engines.algebra.ratios import Ring
from symruin.engines.chebyshev import SAMPLE_BITS, interpolate
from symruin.engines.laplace.delays import Delay, Delayed

#: The most terms, and the highest power of a delay, that are worked out exactly.
MOST_SHIFTS, HIGHEST_ORDER = 3000, 200
#: The terms grow while their sum decays; this much precision may go to their cancellation.
_CEILING = 8000


class ShiftedSum(Kernel):
    """`ShiftedSum(expr)`: the inverse of `expr`, a tree in `S`."""

    expr: sp.Expr
    method = "exact: the transform is expanded in its delays, and each term is inverted by residues"

    @cached_property
    def delayed(self) -> Delayed:
        return Delayed(self.expr)

    @cached_property
    def ring(self) -> Ring | None:
        """The ring of the terms; None if they are not rational."""
        return Ring.of(self.delayed.marked, Delay)

    @cached_property
    def proven(self) -> bool:
        return self.ring is not None and all(map(is_proven, self.ring.constants))

    @cached_property
    def reach(self) -> fmpq:
        return min(self.delayed.reach(MOST_SHIFTS), HIGHEST_ORDER * self.delayed.steps[0])

    def _terms(self, end: fmpq) -> list[tuple[fmpq, ExpPoly]]:
        known_end, known = self.__dict__.get("_known", (-1, {}))
        if end > known_end:
            ring = self.ring
            assert ring is not None
            if end > self.delayed.reach(24) and end > self.reach:
                raise PrecisionError(f"The exact sum has too many terms at {float(end):.6g}; use method='auto'.")
            series = self.delayed.expand(end, ring.ratio, lambda power, c: c ** power.as_base_exp()[1])
            known = {shift: ExpPoly(ring, ratio) for shift, ratio in series.items() if ratio} | known
            self._known = end, known
        return [(shift, known[shift]) for shift in sorted(known) if shift <= end]

    def _sum(self, x: fmpq) -> Ball:
        return sum((term.ball(x - shift) for shift, term in self._terms(x)), arb(0))

    def ball(self, x: fmpq) -> Ball:
        return refine(lambda: self._sum(x), wanted_bits(), ceiling=wanted_bits() + _CEILING, start=128, patient=True)

    def doubles(self, x: Array) -> tuple[Array, Array]:
        def sample(point: fmpq) -> Ball:
            return refine(
                lambda: self._sum(point), SAMPLE_BITS, ceiling=_CEILING, enough=underflows, start=128, patient=True
            )

        return interpolate(sample, x, [float(shift) for shift, _ in self._terms(to_fmpq(float(x.max())))])

    def formula(self, argument: sp.Expr, end: sp.Expr | None) -> sp.Expr | None:
        if end is None:
            return None
        require_numbers(end, "The end of the range")
        with working_precision(64):
            last = to_fmpq(end) if end.is_Rational else ball(constant_ball(end)).upper().fmpq()
        shifts = [(to_rational(shift), term.formula) for shift, term in self._terms(last)]
        return sp.Add(
            *(branches((at(body, argument - b), argument >= b if b else True), (0, True)) for b, body in shifts)
        )
