"""Whole paths of the surplus."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from symruin.compound.process_paths import check_size
from symruin.core.evaluate import to_double
from symruin.core.exact import Number, generator, nonnegative, positive, whole
from symruin.core.nodes import Array, Mask, require_numbers
from symruin.core.precision import working_precision
from symruin.core.recipes import Simulated
from symruin.ruin.model import RuinModel, Seed
from symruin.simulation.losses import LossWalk

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class SurplusPaths(Simulated):
    """Paths of the surplus from the capital `u`, each up to its ruin or to the `horizon`.

    Path i has the value `surplus[i][k]` at `times[i][k]`: at time 0, just after each claim, and at the horizon if
    it gets there. In between it rises at the rate `premium`. For a path that survives, the entry of `ruin_times`
    is inf and that of `deficits` is nan.

    >>> import symruin as sr
    >>> model = sr.CramerLundberg(claims=sr.Exponential(rate=1), loading=0.1)
    >>> paths = model.sample_paths(2, horizon=50, n=20, rng=1)
    >>> len(paths), bool((paths.deficits[paths.ruined] > 0).all())
    (20, True)
    """

    u: float
    horizon: float
    premium: float
    times: tuple[Array, ...]
    surplus: tuple[Array, ...]
    ruin_times: Array
    deficits: Array

    @property
    def ruined(self) -> Mask:
        """Whether each path is ruined by the horizon."""
        return self.ruin_times < np.inf

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        ruined = self.ruined.sum()
        return f"<{len(self):,} surplus paths from u = {self.u:g} to time {self.horizon:g}: {ruined:,} ruined>"

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the first 100 paths, with each ruin marked, and return the Matplotlib axes."""
        from symruin.io.plots import plot_surplus

        return plot_surplus(self, ax)


def sample_paths(model: RuinModel, u: Number, horizon: Number, n: int, rng: Seed) -> SurplusPaths:
    """`RuinModel.sample_paths`."""
    given = nonnegative(u, "u"), positive(horizon, "horizon")
    require_numbers((model, given), "Simulation")
    (capital, end), n, rng = map(to_double, given), whole(n, "n", least=1), generator(rng)
    with working_precision():
        walk = LossWalk.of(model, end)
    check_size(n, walk.length)
    barrier = walk.barriers(np.array([capital]))[0]
    ruin_times, deficits = np.full(n, np.inf), np.full(n, np.nan)
    # Each piece is the path, time and loss of some points. The last value at the horizon is filled in below.
    pieces = [(np.arange(n), np.zeros(n), np.zeros(n))]
    for block in walk.blocks(n, rng, barrier):
        over = block.loss > barrier
        row, column = np.nonzero((np.cumsum(over, axis=0) == over) & (block.loss > -np.inf))
        paths, loss = block.paths[column], block.loss[row, column]
        times = (block.income[row, column] / walk.premium).clip(max=end)
        pieces.append((paths, times, loss))
        fatal = loss > barrier
        ruin_times[paths[fatal]], deficits[paths[fatal]] = times[fatal], loss[fatal] - capital
    survivors = np.flatnonzero(ruin_times == np.inf)
    pieces.append((survivors, np.full(len(survivors), end), np.zeros(len(survivors))))
    paths, times, loss = map(np.concatenate, zip(*pieces))
    del pieces
    order, ends = np.argsort(paths, kind="stable"), np.cumsum(np.bincount(paths))
    times, surplus = times[order], capital - loss[order]
    last = ends[survivors] - 1
    surplus[last] = surplus[last - 1] + walk.premium * (end - times[last - 1])
    times_by_path, surplus_by_path = (tuple(np.split(column, ends[:-1])) for column in (times, surplus))
    return SurplusPaths(capital, end, walk.premium, times_by_path, surplus_by_path, ruin_times, deficits)
