"""The loss at successive claims, for many paths at once and in blocks of bounded size."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from symruin.core.evaluate import to_double
from symruin.core.nodes import Array, Indices
from symruin.engines.measure import Measure
from symruin.engines.variates.samplers import Draw, Sampler
from symruin.laws.catalogue.gamma import Exponential
from symruin.ruin.facts import claim_frequency, first_wait
from symruin.ruin.model import RuinModel
from symruin.ruin.renewal.model import SparreAndersen

#: Variates drawn at once: few enough for the processor's cache.
BLOCK = 1 << 15
# Where claims and waits lie on lattices the surplus can be exactly 0, which is not ruin; sums of doubles blur that.
_TIE = 1e-10


def waits_of(model: RuinModel) -> tuple[Measure, Measure]:
    """The laws of the first wait and of the others."""
    if isinstance(model, SparreAndersen):
        return first_wait(model).measure, model.waits.measure
    waits = Exponential(rate=claim_frequency(model)).measure
    return waits, waits


class LossBlock(NamedTuple):
    """Some further claims of the `paths` still running: a row for each claim and a column for each path."""

    paths: Indices
    #: The claims of each path before this block.
    before: int
    #: Claims less premiums so far; −∞ past the horizon.
    loss: Array
    #: The greatest loss of each path in this block.
    top: Array
    #: The premiums up to each claim; empty if there is no horizon.
    income: Array


def _running(steps: Array, start: Array) -> Array:
    """Sums down the columns, in place."""
    steps[0] += start
    if steps.shape[1] < 256:
        return np.cumsum(steps, axis=0, out=steps)
    # NumPy would go down one column at a time, which is several times slower.
    for above, row in itertools.pairwise(steps):
        row += above
    return steps


@dataclass(frozen=True)
class LossWalk:
    """Claims less premiums, up to a `horizon` that may be infinite. Without `waits` there is no premium."""

    claims: Sampler
    first: Sampler | None
    waits: Sampler | None
    premium: float
    horizon: float
    #: Roughly how many claims a path has.
    length: float
    #: The size of a claim, if the loss can equal the capital with positive probability; else 0.
    tie_scale: float = 0.0

    @classmethod
    def of(cls, model: RuinModel, horizon: float, tilt: float = 0.0, length: float = math.inf) -> Self:
        """The walk of a model, with claims tilted by `tilt` and waits by −premium·`tilt`."""
        claims, (first, waits), premium = model.claims.measure, waits_of(model), to_double(model.premium)
        later = waits.sampler(-premium * tilt)
        opening = later if first == waits else first.sampler(-premium * tilt)
        length = min(length, 1 + horizon * to_double(claim_frequency(model)))
        # A tie needs waits that may have an atom above 0.
        tie_scale = to_double(claims.scale) if first.atoms.span != 0 or waits.atoms.span != 0 else 0.0
        return cls(claims.sampler(tilt), opening, later, premium, horizon, length, tie_scale)

    def barriers(self, capitals: Array) -> Array:
        """The losses that must be exceeded for ruin."""
        return capitals + _TIE * (capitals + self.tie_scale) if self.tie_scale else capitals

    def blocks(self, n: int, rng: np.random.Generator, goal: float) -> Iterator[LossBlock]:
        """Run `n` paths, each until its loss exceeds `goal` or its time is up."""
        paths, level, clock, before = np.arange(n), np.zeros(n), np.zeros(n), 0
        # Time is counted by the premium that it brings, which saves a pass over the waits.
        end = self.premium * self.horizon * (1 + _TIE * bool(self.tie_scale))
        while count := len(paths):
            rows = max(min(BLOCK // count, int(max(self.length, before) / 5)), 1) if before else 1
            loss, income = _drawn(self.claims.draw, rows, count, rng), np.empty(0)
            if waits := self.waits if before else self.first:
                earned = _drawn(waits.draw, rows, count, rng)
                earned *= self.premium
                loss -= earned
                income = _running(earned, clock) if end < math.inf else income
            level = _running(loss, level)[-1]
            if income.size and (clock := income[-1]).max() > end:
                np.putmask(loss, income > end, -np.inf)
            top = loss.max(axis=0)
            yield LossBlock(paths, before, loss, top, income)
            before += rows
            going = (top <= goal) & (clock <= end)
            if not going.all():
                kept = np.flatnonzero(going)
                paths, level, clock = paths.take(kept), level.take(kept), clock.take(kept)


def _drawn(draw: Draw, rows: int, columns: int, rng: np.random.Generator) -> Array:
    return np.asarray(draw(rows * columns, rng), dtype=float).reshape(rows, columns)
