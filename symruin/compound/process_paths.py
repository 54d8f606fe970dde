"""Sample paths of the compound Poisson process, whose jumps may be negative."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from symruin.core import limits
from symruin.core.errors import InvalidParameter
from symruin.core.evaluate import to_double
from symruin.core.exact import as_doubles
from symruin.core.nodes import Array
from symruin.core.recipes import Simulated, StoredFields, stored_as
from symruin.laws.base import Law

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A path's own arrays take as much memory as so many points.
_OVERHEAD = 4
#: What a process takes as its `claims`: a law, or a distribution of SciPy's, whose two kinds share no interface.
Jumps: TypeAlias = Any


def check_size(n: int, length: float) -> None:
    """Refuse `n` paths of about `length` jumps if they would not fit in memory."""
    limits.within("the number of points in the paths", n * int(min(length, 1e300) + _OVERHEAD), limits.MOST_PATH_POINTS)


def _draw(part: Jumps, n: int, rng: np.random.Generator) -> Array:
    return part.rvs(size=n, random_state=rng) if hasattr(part, "rvs") else part.sample(n, rng=rng)


def _moments(part: Jumps) -> tuple[float, float]:
    if isinstance(part, RealJumps):
        return part.moments()
    if isinstance(part, Law):
        return to_double(part.moment(1)), to_double(part.moment(2))
    mean, variance = float(part.mean()), float(part.var() if hasattr(part, "var") else part.variance())
    return mean, variance + mean**2


def _text(part: Jumps) -> str:
    if not hasattr(part, "dist"):
        return repr(part)
    arguments = [*map(str, part.args), *(f"{name}={value}" for name, value in part.kwds.items())]
    return f"{part.dist.name}({', '.join(arguments)})"


@stored_as("jumps")
@dataclass(frozen=True, eq=False, repr=False)
class RealJumps(StoredFields):
    """A mixture of laws and of SciPy's distributions, as (weight, part) pairs. It can only be sampled."""

    parts: tuple[tuple[float, Jumps], ...]

    @classmethod
    def of(cls, distribution: Jumps) -> "RealJumps":
        try:
            usable = np.shape(distribution.support()) == (2,) and not np.isnan(distribution.support()).any()
            usable = usable and np.shape(_draw(distribution, 2, np.random.default_rng(0))) == (2,)
        except (AttributeError, TypeError, ValueError):
            usable = False
        if not usable:
            raise InvalidParameter(
                "claims must be a law, such as Exponential(rate=1), or one SciPy distribution with valid "
                f"parameters, such as norm(0, 1), not {_text(distribution):.60}."
            )
        return cls(((1.0, distribution),))

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        chosen, jumps = rng.choice(len(self.parts), n, p=[weight for weight, _ in self.parts]), np.empty(n)
        for index, (_, part) in enumerate(self.parts):
            if count := int((chosen == index).sum()):
                jumps[chosen == index] = _draw(part, count, rng)
        return jumps

    def moments(self) -> tuple[float, float]:
        """E X and E X²."""
        pairs = [(weight, _moments(part)) for weight, part in self.parts]
        return sum(w * both[0] for w, both in pairs), sum(w * both[1] for w, both in pairs)

    def __repr__(self) -> str:
        texts = [_text(part) for _, part in self.parts]
        weights = [weight for weight, _ in self.parts]
        return texts[0] if len(texts) == 1 else f"Mixture([{', '.join(texts)}], weights={weights})"

    def __eq__(self, other: object) -> bool:
        # SciPy's distributions compare by identity, which pickling does not keep.
        return isinstance(other, RealJumps) and repr((self, self.moments())) == repr((other, other.moments()))

    def __hash__(self) -> int:
        return hash(repr(self))


@dataclass(frozen=True, eq=False, repr=False)
class ProcessPaths(Simulated):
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

    def at(self, t: ArrayLike) -> Array:
        """S(t), with a row for each path, at a time or an array of times up to the horizon."""
        points, exactly = as_doubles(t, "t")
        if exactly is not None:
            points = np.array(exactly, dtype=float).reshape(points.shape)
        if (outside := ~((points >= 0) & (points <= self.horizon))).any():
            raise InvalidParameter(f"t must be from 0 to the horizon {self.horizon:g}, not {points[outside][0]:g}.")
        places = (np.searchsorted(times, points, side="right") for times in self.times)
        return np.array([np.append(0, totals)[place] for totals, place in zip(self.totals, places)])

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        return f"<{len(self):,} paths of a compound Poisson process to time {self.horizon:g}>"

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the first 100 paths, with the band of mean ± 3 standard deviations; return the Matplotlib axes."""
        from symruin.io.plots import plot_process

        return plot_process(self, ax)
