"""An estimator turns a number of paths and a seed into a `Tally`, at rising capitals. These follow the surplus."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import reduce
from typing import ClassVar

import numpy as np

from symruin.core.nodes import Array
from symruin.simulation.estimate import Tally
from symruin.simulation.walk import Walk

# Paths that run side by side, and the most pairs of a path and a capital among them.
_BATCH, _PAIRS = 1 << 13, 1 << 20


@dataclass(frozen=True)
class Estimator(ABC):
    capitals: Array
    name: ClassVar[str]
    #: Whether each path gives 0 or 1.
    binary: ClassVar[bool] = False

    @property
    @abstractmethod
    def cost(self) -> float:
        """Roughly the work of one path, in claims."""

    @abstractmethod
    def batch(self, n: int, rng: np.random.Generator) -> Tally:
        """The tally of `n` paths, which are few enough to run side by side."""

    @property
    def ceiling(self) -> Array:
        """About the most that one path can give."""
        return np.ones_like(self.capitals)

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


@dataclass(frozen=True)
class Crude(Estimator):
    """The share of paths that are ruined by the horizon."""

    walk: Walk
    name = "paths"
    binary = True

    @property
    def cost(self) -> float:
        return self.walk.length

    def batch(self, n: int, rng: np.random.Generator) -> Tally:
        barriers, worst, claims = self.walk.barriers(self.capitals), np.zeros(n), 0
        for block in self.walk.blocks(n, rng, barriers.max(initial=-1)):
            columns = np.flatnonzero(block.top > barriers.min(initial=np.inf))
            paths = block.paths.take(columns)
            worst[paths] = np.maximum(worst.take(paths), block.top.take(columns))
            claims += block.loss.size
        return counted(worst, barriers, n, claims)


@dataclass(frozen=True)
class Importance(Estimator):
    """The likelihood ratio at ruin, for a walk tilted by `tilt`.

    The ratio carries the samplers' own constants, so it is unbiased even if `tilt` is not quite the root R.
    """

    walk: Walk
    tilt: float
    #: The logarithm of E e^(tilt·step), for the first step and for the others.
    first_growth: float
    growth: float
    name = "importance"

    @property
    def cost(self) -> float:
        return self.walk.length + len(self.capitals)

    @property
    def ceiling(self) -> Array:
        return np.exp(self.first_growth - self.tilt * self.capitals)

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
        deviations = squares - sums * sums / n
        spread = np.sqrt(np.where(deviations > 1e-13 * squares, deviations, 0))
        return Tally(n, claims, self.ceiling * sums / n, self.ceiling * spread)
