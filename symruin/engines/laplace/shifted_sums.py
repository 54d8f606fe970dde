"""The exact engine for transforms that are rational in s and in delays: a sum of shifted exponential polynomials."""

import sympy as sp
from flint import arb, fmpq

from symruin.core.balls import constant_ball, is_proven
from symruin.core.caching import cached_property
from symruin.core.errors import PrecisionError
from symruin.core.limits import HIGHEST_ORDER, MOST_SHIFTS, SHIFTED_SUM_BITS
from symruin.core.nodes import Array, Kernel, at, require_numbers
from symruin.core.precision import Ball, ball, refine, to_fmpq, to_rational, wanted_bits, working_precision
from symruin.core.special import branches
from symruin.engines.algebra.exppoly import ExpPoly
from symruin.engines.algebra.ratios import Ring
from symruin.engines.chebyshev import interpolate, refining
from symruin.engines.laplace.delays import Delay, Delayed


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
            assert self.ring is not None
            if end > self.delayed.reach(24) and end > self.reach:
                raise PrecisionError(f"The exact sum has too many terms at {float(end):.6g}; use method='auto'.")
            ratios = self.delayed.rational_terms(self.ring, end)
            known = {shift: ExpPoly(self.ring, ratio) for shift, ratio in ratios.items()} | known
            self._known = end, known
        return [(shift, known[shift]) for shift in sorted(known) if shift <= end]

    def _sum(self, x: fmpq) -> Ball:
        return sum((term.ball(x - shift) for shift, term in self._terms(x)), arb(0))

    def ball(self, x: fmpq) -> Ball:
        bits = wanted_bits()
        return refine(lambda: self._sum(x), bits, ceiling=bits + SHIFTED_SUM_BITS, start=128, patient=True)

    def doubles(self, x: Array) -> tuple[Array, Array]:
        sample = refining(self._sum, SHIFTED_SUM_BITS, start=128, patient=True)
        return interpolate(sample, x, [float(shift) for shift, _ in self._terms(to_fmpq(float(x.max())))])

    def formula(self, argument: sp.Expr, end: sp.Expr | None) -> sp.Expr | None:
        if end is None:
            return None
        require_numbers(end, "The end of the range")
        with working_precision(64):
            last = to_fmpq(end) if end.is_Rational else ball(constant_ball(end)).upper().fmpq()
        terms = [(to_rational(shift), term.formula) for shift, term in self._terms(last)]
        return sp.Add(*(branches((at(f, argument - b), argument >= b if b else True), (0, True)) for b, f in terms))
