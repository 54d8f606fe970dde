"""Sample paths of the compound Poisson process."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from symruin.core.arguments import as_doubles
from symruin.core.errors import InvalidParameter
from symruin.core.nodes import Array

#: Jumps that a set of paths may hold in all, which keeps it under 500 MB.
MOST_JUMPS = 5_000_000


@dataclass(frozen=True, eq=False, repr=False)
class ProcessPaths:
    """Paths of S(t) up to the `horizon`. Path i jumps at `times[i]`, and is `totals[i]` just after.

    S(t) has the mean `drift`·t and the variance `dispersion`·t; either may be infinite.

    >>> import symruin as sr
    >>> process = sr.CompoundPoissonProcess(intensity=2, claims=sr.Exponential(rate=1))
    >>> process.sample_paths(horizon=10, n=5, rng=1).at([0, 5, 10]).shape
    (5, 3)
    """

    horizon: float
    times: tuple[Array, ...]
    totals: tuple[Array, ...]
    drift: float
    dispersion: float

    def at(self, t: Any) -> Array:
        """S(t), with a row for each path, at a time or an array of times up to the horizon."""
        points, exactly = as_doubles(t, "t")
        if exactly is not None:
            points = np.array(exactly, dtype=float).reshape(points.shape)
        if (outside := ~((points >= 0) & (points <= self.horizon))).any():
            raise InvalidParameter(
                f"t must be from 0 to the horizon {self.horizon:g}, not {points[outside][0]:g}."
            )
        return np.array(
            [
                np.append(0, totals)[np.searchsorted(times, points, side="right")]
                for times, totals in zip(self.times, self.totals)
            ]
        )

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        return f"<{len(self):,} paths of a compound Poisson process to time {self.horizon:g}>"

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the first 100 paths, with the band of mean ± 3 standard deviations; return the Matplotlib axes."""
        from symruin.io.simulation_plots import plot_process

        return plot_process(self, ax)
