"""How far up a line numerical inversion has to go before it may trust its sum.

Between the harmonics of a narrow peak or a kink the transform is flat, so the sum seems to have converged.
Frequencies ω are given as ωx, and places and widths as shares of x.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce

import numpy as np
import sympy as sp
from flint import acb, arb, fmpq

from symruin.core.balls import compile_balls, constant_ball
from symruin.core.limits import MOST_LINE_TERMS
from symruin.core.nodes import leaves
from symruin.core.precision import Ball, log_size, refine, to_fmpq
from symruin.engines.laplace.bromwich import PERIOD
from symruin.engines.laplace.delays import Delayed
from symruin.engines.laplace.transform import Transform
from symruin.engines.quadrature.integral_kernels import PieceTransform

#: A peak beyond this share of x is resolved without a trial of its harmonics.
_NEAR = 0.05


def _fading(transform: Callable[[Ball], Ball], sigma: arb, frequencies: list[fmpq]) -> list[float]:
    """By how many nepers, at least, a transform is smaller at each frequency than on the real axis."""
    first = log_size(refine(lambda: transform(acb(sigma)), 40, ceiling=400, start=96))
    values = refine(
        lambda: transform(np.array([acb(sigma, w) for w in frequencies])),
        start=48,
        ceiling=96,
        enough=lambda values: max(log_size(acb(value).rad()) for value in values) < first - 20,
    )
    return [first - log_size(value) for value in values]


@dataclass(frozen=True)
class FrequencySearch:
    """What matters at `x`, to within e^(−depth), on a line near `sigma`."""

    transform: Transform
    x: fmpq
    sigma: arb
    depth: float

    def frequency(self, delayed: Delayed) -> float:
        """The highest frequency that matters."""
        return max([0.0, *self._of_peaks(), *self._of_kinks(delayed)])

    def _significant(self, frequencies: Iterable[float], longest: float, slack: float = 0) -> list[float]:
        """Those that still matter after the 1/`longest` draws that it takes to reach x."""
        trials = list(frequencies)
        for tree, draws in ((self.transform.base, 1 / longest), (self.transform.total, 1)):
            if tree is not None and trials:
                fading = _fading(compile_balls(tree), self.sigma, [w / self.x for w in map(to_fmpq, trials)])
                trials = [w for w, nepers in zip(trials, fading) if not (nepers - slack) * draws > self.depth]
        return trials

    def _sharp(self, peaks: Iterable[tuple[sp.Expr, sp.Expr]]) -> list[tuple[float, float]]:
        """The place and the highest frequency of each peak whose repeats, were it alone, would stand apart at x."""
        shares = ([float(constant_ball(value) / self.x) for value in peak] for peak in peaks)
        pairs = ((place, math.sqrt(2 * self.depth * min(place, 1)) / width) for place, width in shares)
        return [(place, top) for place, top in pairs if top * place > math.pi and place < 2 * float(PERIOD)]

    def _of_peaks(self) -> list[float]:
        peaks, known = self._sharp(self.transform.peaks), self.transform.base is not None
        found = [top for place, top in self._sharp(self.transform.lone_peaks) if place > _NEAR]
        found += [top for place, top in peaks if not known or place > _NEAR]
        # The places are rough, so the trials allow for half as many draws.
        distant = [(place, top) for place, top in peaks if known and place <= _NEAR]
        for place, top in distant:
            half = math.pi / place
            if kept := self._significant((k * half for k in (1, 2, 3)), 2 * place):
                kept += self._significant((2**k * half for k in range(2, int(math.log2(top / half)) + 1)), 2 * place)
                found.append(min(4 * max(kept), top))
        if len(distant) > 1:
            # Several peaks agree only at frequencies that trials would miss. Elsewhere, K of them keep about 1/√K.
            places, tops = zip(*distant)
            first, last, slack = 2 * math.pi / min(places), max(tops), math.log(len(distant)) / 2
            if last > first and self._significant(np.geomspace(first, last, 24), 2 * max(places), slack):
                found.append(last)
        return found

    def _of_kinks(self, delayed: Delayed) -> list[float]:
        if not delayed.periods:
            return []
        periods = [abs(float(constant_ball(period) / self.x)) for period in delayed.periods]
        if self.transform.base is None:
            return [8 * math.pi / min(periods)]
        if delayed.expandable:
            periods.append(float(reduce(fmpq.gcd, delayed.steps) / self.x))
        first = math.pi / max(periods)
        sweep = np.geomspace(first, max(2 * MOST_LINE_TERMS, 64 * first), 60)
        if any(isinstance(leaf, PieceTransform) and not leaf.closed for leaf in leaves(self.transform.base)):
            # Each trial is a quadrature, and far up there is only a slow envelope left to find.
            sweep = np.concatenate([sweep[sweep < 32 * first], sweep[sweep >= 32 * first][::-6]])
        trials = [*sweep, *(2 * math.pi / p for p in periods)]
        trials = [w for w in trials if w * float(self.transform.span) <= math.pi * float(self.x)]
        return [2 * w for w in self._significant(trials, max(periods))]
