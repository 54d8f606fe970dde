"""Estimators from the maximal loss: a sum of N ladder heights, where P(N > n) = (1 + loading)^(−n−1)."""

import math
from typing import NamedTuple, Self

import numpy as np

from symruin.core import limits
from symruin.core.errors import NotApplicable
from symruin.core.evaluate import to_double
from symruin.core.nodes import Array, Indices
from symruin.engines.search import positive_root
from symruin.engines.variates.piecewise import PiecewiseExponential
from symruin.engines.variates.samplers import Draw
from symruin.engines.variates.tabulation import tabulated_tail
from symruin.ruin.model import RuinModel
from symruin.simulation.estimate import Tally
from symruin.simulation.estimators import Estimator, counted, why_not_poisson
from symruin.simulation.losses import BLOCK

# The share of conditional paths that take a detour, and the least ratio of their capitals.
_DETOURED, _RATIO = 0.25, 1.4
# A detour with a greater tilt·u would only find probabilities that underflow.
_STEEPEST = 1500


def _counts(loading: float, n: int, rng: np.random.Generator) -> Indices:
    """Draws of N."""
    return (rng.standard_exponential(n) / math.log1p(loading)).astype(np.intp)


def _folded(draw: Draw, counts: Indices, rng: np.random.Generator, *operations: np.ufunc) -> Array:
    """For each operation, its result on so many draws for each of the positive `counts`, in bounded memory."""
    results, ends, total = np.zeros((len(operations), len(counts))), np.cumsum(counts), int(counts.sum())
    for start in range(0, total, BLOCK):
        stop = min(start + BLOCK, total)
        paths = slice(np.searchsorted(ends, start, side="right"), np.searchsorted(ends, stop) + 1)
        draws, starts = draw(stop - start, rng), (ends[paths] - counts[paths] - start).clip(0)
        for operation, result in zip(operations, results):
            result[paths] = operation(result[paths], operation.reduceat(draws, starts))
    return results


class _FromHeights(Estimator):
    needs_heavy_tail = False

    def __init__(self, model: RuinModel, capitals: Array, horizon: float) -> None:
        if reason := why_not_poisson(model):
            raise NotApplicable(
                f"The {self.name} method needs Poisson arrivals, but {reason}; use importance, or paths with a horizon."
            )
        if horizon < math.inf:
            raise NotApplicable(
                f"The {self.name} method knows no time, so it cannot take horizon={horizon:g}; use the paths method."
            )
        self._require_profit(model)
        if self.needs_heavy_tail and model.claims.measure.mgf_end != 0:
            raise NotApplicable(
                f"The conditional method needs a heavy tail, and that of {model.claims!r} is light; "
                "use importance or ladder."
            )
        self.capitals, self.loading = capitals, to_double(model.loading)
        self.heights, self.cost = model.claims.measure.equilibrium_sampler(0.0).draw, 1 + 1 / self.loading


class LadderEstimator(_FromHeights):
    """The share of maximal losses that exceed the capital."""

    name, binary = "ladder", True

    def batch(self, n: int, rng: np.random.Generator) -> Tally:
        counts = _counts(self.loading, n, rng)
        (losses,) = _folded(self.heights, counts[counts > 0], rng, np.add)
        # A height is positive even where its double is not.
        return counted(losses + math.ulp(0), self.capitals, n, n + int(counts.sum()))


class _Detour(NamedTuple):
    """A way to one capital by many heights: up to `longest` of them, cut off at `cut` and tilted by `tilt`."""

    heights: PiecewiseExponential
    cut: float
    tilt: float
    log_mgf: float
    longest: int

    @classmethod
    def toward(cls, capital: float, law: PiecewiseExponential, loading: float) -> Self | None:
        """The tilt is the root of Lundberg's equation for the heights below half the capital."""
        body = law.first(int(np.searchsorted(law.left + law.width, capital / 2)))
        goal, most = law.log_total + math.log1p(loading), _STEEPEST / capital
        if not body.width.any():
            return None

        def excess(tilt: float) -> float:
            return body.tilted(tilt).log_total - goal

        low, high, _ = positive_root(excess, most, most=most, atol=0.05 / capital)
        if low == most:
            return None
        heights = body.tilted(high)
        longest = 2 + math.ceil(2 * capital / heights.rough_mean)
        return cls(heights, body.left[-1] + body.width[-1], high, heights.log_total - law.log_total, longest)

    def log_density(self, counts: Indices, total: Array, largest: Array) -> Array:
        """The log of the chance of `counts`, times the density of the heights relative to plain ones."""
        possible = (counts <= self.longest) & (largest <= self.cut)
        return np.where(possible, self.tilt * total - counts * self.log_mgf - math.log(self.longest), -np.inf)


class ConditionalEstimator(_FromHeights):
    """Asmussen and Kroese's N·F̄₁(max(M, u − S)), for the maximum M and the sum S of N − 1 heights.

    The terms N = 0 and N = 1 hold no chance, so they are added exactly and only N ≥ 2 is drawn. Where a tail is
    barely heavy, ruin still comes from many claims, and plain draws would miss that without any sign. So a share of
    the paths take `detours`, and every path is weighted by its plain density over that of the whole mixture.
    """

    name, needs_heavy_tail = "conditional", True

    def __init__(self, model: RuinModel, capitals: Array, horizon: float) -> None:
        super().__init__(model, capitals, horizon)
        self.law = tabulated_tail(model.claims.measure, reach=capitals.max(initial=0))
        rare, self.detours = capitals[self.law.tail(capitals) < 0.01], list[_Detour]()
        while len(rare) and len(self.detours) < limits.MOST_DETOURS:
            if detour := _Detour.toward(rare[-1], self.law, self.loading):
                self.detours.append(detour)
            rare = rare[rare * _RATIO <= rare[-1]]
        count, lengths = len(self.detours), [self.cost, *(detour.longest / 2 for detour in self.detours)]
        #: The chance of a plain path, and that of each detour.
        self.shares = [1 - _DETOURED, *[_DETOURED / count] * count] if count else [1.0]
        self.cost = float(np.dot(self.shares, lengths)) + 5 * len(capitals)

    def batch(self, n: int, rng: np.random.Generator) -> Tally:
        plain, *sizes = rng.multinomial(n, self.shares)
        groups = [(self.heights, 1 + _counts(self.loading, plain, rng))]
        groups += [(way.heights, 1 + rng.integers(way.longest, size=k)) for way, k in zip(self.detours, sizes)]
        counts = np.concatenate([counts for _, counts in groups])
        total, largest = np.hstack([_folded(*group, rng, np.add, np.maximum) for group in groups])
        log_plain = math.log(self.loading) - math.log1p(self.loading) * counts
        logs = np.array([log_plain, *(way.log_density(counts, total, largest) for way in self.detours)])
        weights = 1 / (self.shares @ np.exp(logs - log_plain))
        values = weights * (counts + 1) * self.law.tail(np.maximum(largest, self.capitals[:, None] - total))
        unit = values.max(axis=1, initial=1e-300)
        values /= unit[:, None]
        single, chance = self.loading * self.law.tail(self.capitals), (1 + self.loading) ** -2
        mean, deviation = single + unit * values.mean(axis=1), unit * values.std(axis=1) * math.sqrt(n)
        return Tally(n, n + int(counts.sum()), chance * mean, chance * deviation)
