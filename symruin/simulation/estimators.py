"""The methods of simulation. Each turns a number of paths and a seed into a `Tally`, at rising capitals."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple, Self

import numpy as np
import sympy as sp

from symruin.core import limits
from symruin.core.errors import InvalidParameter, NotApplicable, PrecisionError
from symruin.core.evaluate import to_double
from symruin.core.nodes import Array, Indices
from symruin.engines.atom_kernels import AtomTransform
from symruin.engines.measure import Measure
from symruin.engines.search import positive_root
from symruin.engines.variates.piecewise import PiecewiseExponential
from symruin.engines.variates.samplers import Draw
from symruin.engines.variates.tabulation import tabulated_tail
from symruin.ruin.facts import as_classical, certain_ruin
from symruin.ruin.model import RuinModel
from symruin.simulation.estimate import Tally
from symruin.simulation.losses import BLOCK, LossWalk, waits_of

# Paths that run side by side, and the most pairs of a path and a capital among them.
_BATCH, _PAIRS = 1 << 13, 1 << 20
# e^(−x) is 0 in doubles beyond this.
_UNDERFLOW = 760
# The share of conditional paths that take a detour, and the least ratio of their capitals.
_DETOURED, _RATIO = 0.25, 1.4
# A detour with a greater tilt·u would only find probabilities that underflow.
_STEEPEST = 1500


def _not_light(claims: Measure) -> str:
    return "heavy" if claims.heavy_tailed else "not known to be light"


def _why_not_poisson(model: RuinModel) -> str | None:
    if as_classical(model):
        return None
    first, waits = waits_of(model)
    if waits.exponential_rate is None:
        return f"the waits {waits!r} are not exponential"
    return f"the first wait {first!r} differs from the others"


class Estimator(ABC):
    """`Estimator(model, capitals, horizon)` refuses a model that does not meet the hypotheses of its method."""

    name: str
    #: Whether each path gives 0 or 1.
    binary = False
    #: Those that were given, less any last ones at which the probability underflows.
    capitals: Array
    #: Roughly the work of one path, in claims; and about the most that one path can give at each capital.
    cost: float
    ceiling: Array | float = 1.0

    @abstractmethod
    def batch(self, n: int, rng: np.random.Generator) -> Tally:
        """The tally of `n` paths, which are few enough to run side by side."""

    def _require_profit(self, model: RuinModel) -> None:
        if reason := certain_ruin(model):
            raise NotApplicable(
                f"The {self.name} method does not apply: {reason}, so ruin is certain in the end; "
                "simulate paths to a horizon."
            )

    def __call__(self, task: tuple[int, np.random.SeedSequence]) -> Tally:
        n, rng = task[0], np.random.default_rng(task[1])
        size = _BATCH if self.binary else max(min(_BATCH, _PAIRS // max(len(self.capitals), 1)), 1)
        # A draw from a very heavy tail may be infinite, which is ruin like any other.
        with np.errstate(over="ignore", divide="ignore"):
            return reduce(Tally.merged, (self.batch(min(size, n - done), rng) for done in range(0, n, size)))


def _counted(losses: Array, barriers: Array, n: int, claims: int) -> Tally:
    """The tally of `n` paths, given the greatest losses of all that may be ruined."""
    share = (len(losses) - np.searchsorted(np.sort(losses), barriers, side="right")) / n
    return Tally(n, claims, share, np.sqrt(n * share * (1 - share)))


class CrudeEstimator(Estimator):
    """The share of paths that are ruined by the horizon."""

    name, binary = "paths", True

    def __init__(self, model: RuinModel, capitals: Array, horizon: float) -> None:
        if horizon == math.inf:
            raise InvalidParameter(
                "The paths method needs a finite horizon, as a path that survives never ends; "
                "give one, or use the method auto for ruin at any time."
            )
        self.walk = LossWalk.of(model, horizon)
        self.capitals, self.cost = capitals, self.walk.length

    def batch(self, n: int, rng: np.random.Generator) -> Tally:
        barriers, worst, claims = self.walk.barriers(self.capitals), np.zeros(n), 0
        for block in self.walk.blocks(n, rng, barriers.max(initial=-1)):
            columns = np.flatnonzero(block.top > barriers.min(initial=np.inf))
            paths = block.paths.take(columns)
            worst[paths] = np.maximum(worst.take(paths), block.top.take(columns))
            claims += block.loss.size
        return _counted(worst, barriers, n, claims)


def _adjustment_coefficient(model: RuinModel) -> float:
    """R. Where the model would sum over a large sample in ball arithmetic, the samplers find it in doubles."""
    claims, waits, premium = model.claims.measure, waits_of(model)[1], to_double(model.premium)
    quick = all(law.transform is not None and not law.transform.has(AtomTransform) for law in (claims, waits))
    never_rises = to_double(claims.support[1]) <= premium * to_double(waits.support[0])
    if quick or never_rises or (claims.mgf_end is not sp.oo and claims.mgf_finite_at_end is True):
        return to_double(model.adjustment_coefficient())
    end = to_double(claims.mgf_end)

    def growth(t: float) -> float:
        return (claims.sampler(t).log_mgf + waits.sampler(-premium * t).log_mgf) / t if t < end else math.inf

    guess = min(math.log1p(to_double(model.loading)) / to_double(claims.scale), end / 2)
    low, high, root = positive_root(growth, guess, most=end, rtol=1e-11)
    return root if 0 < low < high < end else to_double(model.adjustment_coefficient())


class ImportanceEstimator(Estimator):
    """The likelihood ratio at ruin, for a walk tilted by `tilt`.

    The ratio carries the samplers' own constants, so it is unbiased even if `tilt` is not quite the root R.
    """

    name = "importance"

    def __init__(self, model: RuinModel, capitals: Array, horizon: float) -> None:
        self._require_profit(model)
        claims, poisson = model.claims.measure, as_classical(model) is not None
        if claims.mgf_end == 0:
            raise NotApplicable(
                f"Importance sampling needs a light tail, and that of {claims!r} is {_not_light(claims)}; "
                f"use {'the conditional method' if poisson else 'the paths method with a horizon'}."
            )
        self.tilt, loading, mean = _adjustment_coefficient(model), to_double(model.loading), to_double(claims.mean)
        self.capitals = capitals[capitals * self.tilt < _UNDERFLOW]
        # Where most claims are 0, as above a deductible, the others are much larger than the mean.
        size = max(mean, to_double(claims.scale))
        records = 1 + self.capitals.max(initial=0) / size
        length = records * size / mean / min(loading, 1)
        # A step's growth is the logarithm of E e^(tilt·step).
        if poisson and horizon == math.inf and length > limits.LONG_SIMULATED_WALK:
            walk = LossWalk(claims.equilibrium_sampler(self.tilt), None, None, 1, horizon, records)
            first_growth = self.growth = walk.claims.log_mgf - math.log1p(loading)
        else:
            walk = LossWalk.of(model, horizon, self.tilt, length)
            first_growth, self.growth = (walk.claims.log_mgf + w.log_mgf for w in (walk.first, walk.waits) if w)
        if not abs(self.growth) < 1e-5:
            raise PrecisionError(
                f"The laws tilted by R = {self.tilt:.6g} could be tabulated only to {abs(self.growth):.1g}; "
                f"use {'the ladder method' if poisson else 'the paths method with a horizon'}."
            )
        self.walk, self.cost = walk, walk.length + len(self.capitals)
        self.ceiling = np.exp(first_growth - self.tilt * self.capitals)

    def batch(self, n: int, rng: np.random.Generator) -> Tally:
        size, claims = len(self.capitals), 0
        barriers = np.append(self.walk.barriers(self.capitals), np.inf)
        passed, sums, squares = np.zeros(n, np.intp), np.zeros(size), np.zeros(size)
        for block in self.walk.blocks(n, rng, barriers[:-1].max(initial=-np.inf)):
            claims += block.loss.size
            columns = np.flatnonzero(block.top > barriers[passed[block.paths]])
            if not len(columns):
                continue
            loss, paths = block.loss[:, columns], block.paths[columns]
            below = np.searchsorted(barriers, loss) if size > 1 else loss > barriers[0]
            reached = np.maximum.accumulate(np.vstack([passed[paths], below]))
            passed[paths] = reached[-1]
            row, column = np.nonzero(reached[1:] > reached[:-1])
            # One claim can pass several capitals.
            counts = reached[row + 1, column] - reached[row, column]
            capital = np.arange(counts.sum()) + np.repeat(reached[row + 1, column] - np.cumsum(counts), counts)
            deficit = np.repeat(loss[row, column], counts) - self.capitals[capital]
            ratio = np.exp(self.growth * np.repeat(block.before + row, counts) - self.tilt * deficit)
            sums += np.bincount(capital, ratio, size)
            squares += np.bincount(capital, ratio * ratio, size)
        centred = squares - sums * sums / n
        deviation = np.sqrt(np.where(centred > 1e-13 * squares, centred, 0))
        return Tally(n, claims, self.ceiling * sums / n, self.ceiling * deviation)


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
    """From the maximal loss: a sum of N ladder heights, where P(N > n) = (1 + loading)^(−n−1)."""

    needs_heavy_tail = False

    def __init__(self, model: RuinModel, capitals: Array, horizon: float) -> None:
        if reason := _why_not_poisson(model):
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

    def _counts(self, n: int, rng: np.random.Generator) -> Indices:
        """Draws of N."""
        return (rng.standard_exponential(n) / math.log1p(self.loading)).astype(np.intp)


class LadderEstimator(_FromHeights):
    """The share of maximal losses that exceed the capital."""

    name, binary = "ladder", True

    def batch(self, n: int, rng: np.random.Generator) -> Tally:
        counts = self._counts(n, rng)
        (losses,) = _folded(self.heights, counts[counts > 0], rng, np.add)
        # A height is positive even where its double is not.
        return _counted(losses + math.ulp(0), self.capitals, n, n + int(counts.sum()))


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
        low, high, _ = positive_root(lambda t: body.tilted(t).log_total - goal, most, most=most, atol=0.05 / capital)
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
        groups = [(self.heights, 1 + self._counts(plain, rng))]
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


def _auto(model: RuinModel, capitals: Array, horizon: float) -> Estimator:
    if horizon < math.inf:
        return CrudeEstimator(model, capitals, horizon)
    if reason := certain_ruin(model):
        raise NotApplicable(f"There is nothing to simulate: {reason}, so ruin is certain; give a horizon.")
    reason = _why_not_poisson(model)
    if model.claims.measure.mgf_end == 0:
        if reason:
            tail = _not_light(model.claims.measure)
            raise NotApplicable(
                f"No method simulates ruin at any time where the claims are {tail} and {reason}; give a horizon."
            )
        return ConditionalEstimator(model, capitals, horizon)
    try:
        return ImportanceEstimator(model, capitals, horizon)
    except (NotApplicable, PrecisionError):
        if reason:
            raise
        return LadderEstimator(model, capitals, horizon)


METHODS: dict[str, Callable[[RuinModel, Array, float], Estimator]] = {"auto": _auto} | {
    kind.name: kind for kind in (CrudeEstimator, LadderEstimator, ImportanceEstimator, ConditionalEstimator)
}
