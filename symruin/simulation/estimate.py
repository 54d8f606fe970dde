"""What a simulation returns, and the running sums behind it."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from symruin.core.arguments import shaped_like
from symruin.core.exact import Number, probability
from symruin.core.nodes import Array, require_numbers
from symruin.core.recipes import StoredFields
from symruin.core.table import Digits, Table

# Beyond this relative error, the mean of skewed weights is far from normal.
_ROUGH = 0.15


class Tally(NamedTuple):
    """For each capital, the mean of `paths` estimates and the root of their squared deviations from it.

    Squares are never formed, as those of a probability below 1e-154 would underflow.
    """

    paths: int
    claims: int
    mean: Array
    spread: Array

    def merged(self, other: "Tally") -> "Tally":
        paths = self.paths + other.paths
        gap = other.mean - self.mean
        spread = np.hypot(np.hypot(self.spread, other.spread), gap * math.sqrt(self.paths * other.paths / paths))
        return Tally(paths, self.claims + other.claims, self.mean + gap * (other.paths / paths), spread)

    @property
    def stderr(self) -> Array:
        return self.spread / math.sqrt(self.paths * max(self.paths - 1, 1))


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(StoredFields):
    """A simulated probability: its `value` and `stderr`, from `samples` paths of one `method`.

    `value` and `stderr` have the shape of the capitals `u`, which all share the same paths.

    >>> import symruin as sr
    >>> model = sr.CramerLundberg(claims=sr.Exponential(rate=1), loading=1)
    >>> estimate = model.simulate(100, samples=10_000, rng=1)
    >>> low, high = estimate.interval(0.999)
    >>> estimate.method, low < model.ruin_probability()(100) < high < 1.1 * low
    ('importance', True)
    """

    u: Any
    method: str
    samples: int
    horizon: float | None
    _value: Array
    _stderr: Array
    #: The most that one path can give at each capital; 0 where the value is known without any.
    _ceiling: Array
    #: Whether each path gives 0 or 1, and how many claims were drawn.
    _binary: bool
    _claims: int

    def _shaped(self, values: Array) -> Any:
        return shaped_like(self.u, values.reshape(np.shape(self.u)).copy())

    @property
    def value(self) -> Any:
        """The mean over the paths."""
        return self._shaped(self._value)

    @property
    def stderr(self) -> Any:
        """The standard error of `value`."""
        return self._shaped(self._stderr)

    def interval(self, level: Number = 0.95) -> tuple[Any, Any]:
        """The lower and upper end of a confidence interval, at each capital.

        It is Clopper and Pearson's where paths are counted, and Student's where they are weighted.
        Where no ruin was seen the upper end is still positive.
        """
        low, high = self._ends(level)
        return self._shaped(low), self._shaped(high)

    def _ends(self, level: Number) -> tuple[Array, Array]:
        from scipy.special import betaincinv, stdtrit

        chance = probability(level, "level")
        require_numbers(chance, "An interval")
        n, side, value = self.samples, float(1 - chance) / 2, self._value
        # The largest chance of an outcome that n paths may well have missed.
        unseen = -math.expm1(math.log(side) / n)
        if self._binary:
            hits = np.rint(value * n)
            low = np.where(hits > 0, betaincinv(hits.clip(1), n - hits + 1, side), 0)
            high = np.where(hits < n, betaincinv(hits + 1, (n - hits).clip(1), 1 - side), 1)
        else:
            half = -stdtrit(max(n - 1, 1), side) * self._stderr
            half = np.where(self._stderr > 1e-12 * value, half, unseen * self._ceiling)
            low, high = value - half, value + half
        known = self._ceiling == 0
        return np.where(known, value, low.clip(0, 1)), np.where(known, value, high.clip(math.ulp(0), 1))

    def _table(self, level: Number = 0.95) -> Table:
        """The estimates, to the digits that their standard errors leave some meaning."""
        rows = []
        for u, value, stderr, low, high in zip(_capitals(self.u), self._value, self._stderr, *self._ends(level)):
            digits = 2 + max(int(math.log10(value) // 1 - math.log10(stderr) // 1), 0) if stderr > 0 else 3
            digits = min(digits, 12)
            ends = Digits(float(low), digits, "down"), Digits(float(high), digits, "up")
            rows.append((u, Digits(float(value), digits), Digits(float(stderr), 2), *ends))
        within = "" if self.horizon is None else f" by time {self.horizon:g}"
        note = (
            f"Ruin{within}, from {self.samples:,} paths of the {self.method} method; "
            f"lower and upper are {100 * float(probability(level, 'level')):g}% confidence limits."
        )
        return Table(["u", "psi", "stderr", "lower", "upper"], rows, notes=[note, *self._cautions()])

    def _cautions(self) -> list[str]:
        rough = np.ravel(self.u)[self._stderr > _ROUGH * self._value]
        if self._binary or not len(rough):
            return []
        return [f"From u = {rough.min():g} a few paths carry the estimate, so its interval may be too narrow."]

    def __repr__(self) -> str:
        return repr(self._table())

    def _repr_html_(self) -> str:
        return self._table()._repr_html_()

    def __float__(self) -> float:
        return float(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Estimate) and all(
            np.array_equal(mine, theirs) for mine, theirs in zip(vars(self).values(), vars(other).values())
        )

    def __hash__(self) -> int:
        return hash((self.method, self.samples, self._value.tobytes()))

    def plot(self, truth: Any = None, *, level: Number = 0.95, ax: Any = None) -> Any:
        """Draw the estimates with their intervals, against the curve `truth` if given; return the axes."""
        from symruin.io.simulation_plots import plot_estimate

        return plot_estimate(self, truth, level, ax)


def _capitals(u: Any) -> list[float]:
    return [int(x) if x.is_integer() and abs(x) < 1e15 else x for x in np.ravel(u).astype(float).tolist()]
