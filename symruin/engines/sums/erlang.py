"""Claims that are mixtures of Erlang laws: each is a random number of exponential phases of one rate.

The total is then a number K of phases, and K is a compound count. With Π a Poisson count of mean rate · x,
P(S > x) = P(K > Π), a series of positive terms.
"""

import math

import numpy as np
import sympy as sp
from flint import arb, ctx, fmpq

from symruin.core import limits
from symruin.core.balls import constant_ball, proven_with
from symruin.core.caching import cached_property
from symruin.core.constants import sign
from symruin.core.nodes import Kernel, X
from symruin.core.precision import Ball, ball, real, refine, wanted_bits
from symruin.core.special import AtZero, BetaHead, branches
from symruin.engines.lattice.discretize import Grid
from symruin.engines.measure import CountMeasure, Measure
from symruin.engines.sums.composition import Kind
from symruin.engines.sums.totals import Totals


def erlang_parts(law: Measure) -> list[tuple[sp.Expr, sp.Expr, sp.Expr]]:
    """The weight, shape and rate of each Erlang law that makes up a law, if it is such a mixture; else none."""
    if not law.parts or law.signed:
        return [(sp.S.One, *law.gamma)] if law.gamma and law.gamma[0].is_Integer else []
    inner = [(weight, erlang_parts(part)) for weight, part in law.parts]
    found = [(weight * share, shape, rate) for weight, parts in inner for share, shape, rate in parts]
    return found if all(parts for _, parts in inner) else []


class ErlangSeries(Kernel):
    """`ErlangSeries(counts, claims, kind)`: the "sf", "cdf", "pdf" or "stop_loss", in balls that are proofs."""

    counts: CountMeasure
    claims: Measure
    kind: Kind
    method = "series: the total is a mixture of Erlang laws, which is summed in Arb; doubles come by inversion"
    proven = proven_with("counts.pgf", "claims.sf")

    @cached_property
    def rate(self) -> sp.Expr:
        return sp.Max(*(rate for _, _, rate in erlang_parts(self.claims)))

    @cached_property
    def one_rate(self) -> bool:
        return all(rate == self.rate for _, _, rate in erlang_parts(self.claims))

    @cached_property
    def _phases(self) -> Totals:
        """A slower phase is a geometric number of the fastest ones."""
        parts, tail = erlang_parts(self.claims), sp.S.Zero
        for weight, shape, rate in parts:
            more = BetaHead(X - shape + 1, shape, 1 - rate / self.rate) if rate != self.rate else 0
            tail += weight * branches((1, sp.Lt(X, shape, evaluate=False)), (more, True))
        shapes = [shape for _, shape, _ in parts]
        grid = Grid(tail, (min(shapes), max(shapes) if self.one_rate else sp.oo))
        return Totals(self.counts, grid, "auto", self.rate * self.claims.moment(1))

    def _sum(self, x: fmpq) -> Ball:
        rate = ball(constant_ball(self.rate))
        y, depth = rate * x, ctx.prec * math.log(2)
        count = math.ceil(float(y) + math.sqrt(2 * depth * float(y)) + depth) if x else 1
        weights = np.multiply.accumulate(np.array([(-y).exp(), *(y / j for j in range(1, count + 1))]))
        cells = np.arange(count)
        terms = self._phases.balls("pmf", cells + 1) if self.kind == "pdf" else self._phases.balls(self.kind, cells)
        # The Poisson weights that are left fall faster than a geometric series, and no term is above `largest`.
        largest = terms[0] if self.kind == "stop_loss" else 1
        rest = weights[-1] / (1 - y / (count + 1)) * largest
        total = (weights[:-1] * terms).sum() + arb(0, rest.abs_upper())
        return real(total * {"pdf": rate, "stop_loss": 1 / rate}.get(self.kind, 1))

    def ball(self, x: fmpq) -> Ball:
        return refine(lambda: self._sum(x), wanted_bits(), ceiling=2 * wanted_bits() + 1200)


def hypergeometric_density(counts: CountMeasure, claims: Measure) -> sp.Expr | None:
    """Σ pₙ times the density of n Erlang claims, for Panjer's counts, whose terms have a rational ratio.

    For Poisson counts and exponential claims it is a Bessel function.
    """
    if not (counts.panjer and claims.gamma and claims.gamma[0] in range(1, limits.LONGEST_WRITTEN_ERLANG + 1)):
        return None
    (a, b), k, rate = counts.panjer, int(claims.gamma[0]), claims.gamma[1]
    if sign(a) == -1 or any(sign(size - limits.LARGEST_WRITTEN_COUNT) == 1 for size in (counts.scale, b)):
        return None
    # Term n + 1 over term n is (a + b/(n + 1)) (rate·x)^k/(nk (nk + 1)…(nk + k − 1)).
    tops, bottoms = [2 + b / a] if a != 0 else [], [2, *(1 + sp.Rational(i, k) for i in range(1, k))]
    argument = (a if a != 0 else b) * (rate * X / k) ** k
    series = sp.hyper(tops, bottoms, argument)
    if not tops and k == 1:
        z = sp.Dummy(positive=True)
        series = AtZero(X, 1, sp.hyperexpand(sp.hyper(tops, bottoms, z)).xreplace({z: argument}))
    density = rate**k * X ** (k - 1) * sp.exp(-rate * X) / math.factorial(k - 1)
    return counts.probability(1) * density * series
