"""The total of very many claims from data, which is beyond any lattice and all but smooth."""

import math
from dataclasses import replace

import numpy as np
import sympy as sp
from flint import arb, fmpq

from symruin.core import limits
from symruin.core.caching import cached_property
from symruin.core.doubles import TINY
from symruin.core.evaluate import to_double
from symruin.core.nodes import Array, Kernel, S
from symruin.core.precision import Ball, ball, log_size, to_fmpq
from symruin.engines.laplace.edge_arithmetic import Unbounded
from symruin.engines.laplace.hypotheses import Vertex
from symruin.engines.laplace.inversion import Inversion, Work
from symruin.engines.laplace.transform import Transform
from symruin.engines.lattice.sampling import positive_atoms
from symruin.engines.lattice.steps import cells_of
from symruin.engines.measure import CountMeasure, Measure
from symruin.engines.sums.composition import Kind
from symruin.engines.sums.listed import positive_counts
from symruin.engines.sums.ripples import Ripples, Sizes, count_variance
from symruin.engines.sums.tilted_fft import CountsInDoubles


class _SmoothPart(Inversion):
    """`_SmoothPart(transform, counts, ripples)`: the inverse from the main peak of the spectrum alone."""

    counts: CountMeasure
    ripples: Ripples

    def frequency(self, low: fmpq, top: fmpq, vertex: Vertex, depth: float, work: Work) -> float:
        with np.errstate(all="ignore"):
            last = self.ripples.last_frequency(float(low), depth)
        if last == math.inf:
            raise Unbounded("it takes too few claims to smooth their jumps")
        if self.counts.panjer:
            # Such counts have one peak, and a pgf that is singular on the real axis only.
            last = min(last, 2 * math.sqrt(2 * depth) / self.ripples.width(float(low), count_variance(self.counts)))
        return last * float(top)


class ManyClaims(Kernel):
    """`ManyClaims(counts, claims, kind, transform)`: the smooth part, with the ripples and jumps as its error.

    Where the claims have a span, the total's cdf is constant between its multiples, and that is taken exactly.
    """

    counts: CountMeasure
    claims: Measure
    kind: Kind
    transform: Transform
    method = (
        "inversion: the transform is inverted up to the end of its main peak; the ripples that a scan of the claims' "
        "spectrum finds beyond that, and the largest jump, count as error"
    )

    @cached_property
    def _span(self) -> sp.Expr:
        span = self.claims.atoms.lattice_span
        return span if span is not None and span.is_Rational and span > self.claims.support[1] / 10**10 else sp.S.Zero

    @cached_property
    def _has_steps(self) -> bool:
        return self._span != 0 and self.kind != "stop_loss"

    @cached_property
    def _ripples(self) -> Ripples:
        values, masses = positive_atoms(self.claims.atoms)
        counts = CountsInDoubles.of(positive_counts(self.counts, self.claims))
        return Ripples(counts, Sizes(values, masses, len(values)), limits.LONG_SCAN, span=float(self._span))

    @cached_property
    def _smooth(self) -> _SmoothPart:
        # With this factor the inverse passes through the middles of the steps.
        half = S * self._span / 2
        factor = half / sp.sinh(half) if self._has_steps else 1
        return _SmoothPart(replace(self.transform, expr=self.transform.expr * factor), self.counts, self._ripples)

    def _log_error(self, x: float, log_value: float) -> float:
        """The logarithm of the relative error of the smooth part."""
        scatter = count_variance(self.counts)
        deviations = 1 + math.sqrt(2 * abs(min(log_value, 0)))
        hazard = abs(self._ripples.spectrum(x)[0].rate) + deviations / self._ripples.width(x, scatter)
        jump = self._ripples.largest_jump(x, scatter)
        if self.kind != "stop_loss":
            return math.log(hazard) + np.logaddexp(self._ripples.log_size(x, 0), np.log(jump))
        # A stop-loss is the integral of the tail, which divides each ripple by its frequency.
        ripples = np.logaddexp(self._ripples.log_size(x, 0, power=2), 2 * np.log(max(jump, float(self._span) / 2)))
        return 2 * math.log(hazard) + ripples

    def _log_scale(self) -> float:
        return math.log(to_double(self.claims.scale)) if self.kind == "stop_loss" else 0.0

    def ball(self, x: fmpq) -> Ball:
        span = to_fmpq(self._span)
        with np.errstate(all="ignore"):
            value = ball(self._smooth.ball(((x / span).floor() + fmpq(1, 2)) * span if self._has_steps else x))
            if not value.is_finite():
                return value
            error = self._log_error(float(x), log_size(value) - self._log_scale())
        return value + arb(0, (abs(value) * arb(float(error)).exp()).abs_upper()) if error > -math.inf else value

    def doubles(self, x: Array) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            middles = (cells_of(x, to_fmpq(self._span))[0] + 0.5) * float(self._span) if self._has_steps else x
            values, errors = self._smooth.doubles(middles)
            logs = np.log(abs(np.nan_to_num(values)) + TINY) - self._log_scale()
            return values, errors + abs(values) * np.exp(list(map(self._log_error, x, logs)))
