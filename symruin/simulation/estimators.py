"""An estimator turns a number of paths and a seed into a `Tally`, at rising capitals. These follow the surplus."""

import math
from abc import ABC, abstractmethod
from functools import reduce

import numpy as np
import sympy as sp

from symruin.core import limits
from symruin.core.errors import InvalidParameter, NotApplicable, PrecisionError
from symruin.core.evaluate import to_double
from symruin.core.nodes import Array
from symruin.engines.atom_kernels import AtomTransform
from symruin.engines.search import positive_root
from symruin.ruin.facts import as_classical, certain_ruin
from symruin.ruin.model import RuinModel
from symruin.simulation.estimate import Tally
from symruin.simulation.losses import LossWalk, waits_of

# Paths that run side by side, and the most pairs of a path and a capital among them.
_BATCH, _PAIRS = 1 << 13, 1 << 20
# e^(−x) is 0 in doubles beyond this.
_UNDERFLOW = 760


def why_not_poisson(model: RuinModel) -> str | None:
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


def counted(losses: Array, barriers: Array, n: int, claims: int) -> Tally:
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
        return counted(worst, barriers, n, claims)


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
                f"Importance sampling needs a light tail, and that of {claims!r} is heavy; "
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
