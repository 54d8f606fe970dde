"""What a simulation returns, and the running sums behind it."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from symruin.core.curve import Curve
from symruin.core.exact import Number, probability, shaped_like
from symruin.core.nodes import Array, require_numbers
from symruin.core.recipes import Simulated
from symruin.core.table import Digits, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Beyond this relative error, the mean of skewed weights is far from normal.
_ROUGH = 0.15


class Tally(NamedTuple):
    """For each capital, the mean of `paths` estimates and the root of their squared deviations from it.

    Squares are never formed, as those of a probability below 1e-154 would underflow.
    """

    paths: int
    claims: int
    mean: Array
    deviation: Array

    def merged(self, other: "Tally") -> "Tally":
        paths = self.paths + other.paths
        gap = other.mean - self.mean
        between = gap * math.sqrt(self.paths * other.paths / paths)
        deviation = np.hypot(np.hypot(self.deviation, other.deviation), between)
        return Tally(paths, self.claims + other.claims, self.mean + gap * (other.paths / paths), deviation)

    @property
    def stderr(self) -> Array:
        return self.deviation / math.sqrt(self.paths * max(self.paths - 1, 1))


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Simulated):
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
        low, high = np.where(known, value, [low.clip(0, 1), high.clip(math.ulp(0), 1)])
        return self._shaped(low), self._shaped(high)

    def __repr__(self) -> str:
        return repr(estimate_table(self))

    def _repr_html_(self) -> str:
        return estimate_table(self)._repr_html_()

    def __float__(self) -> float:
        return float(self.value)

    def __hash__(self) -> int:
        # Equal estimates may hold their one capital as a float or as an array.
        return hash((self.method, self.samples, self._value.tobytes()))

    def plot(self, truth: Curve | None = None, *, level: Number = 0.95, ax: "Axes | None" = None) -> "Axes":
        """Draw the estimates with their intervals, against the curve `truth` if given; return the axes."""
        from symruin.io.plots import plot_estimate

        return plot_estimate(self, truth, level, ax)


def estimate_table(estimate: Estimate, level: Number = 0.95) -> Table:
    """The estimates, to the digits that their standard errors leave some meaning."""
    rows, capitals = [], np.ravel(estimate.u).astype(float)
    lows, highs = np.reshape(estimate.interval(level), (2, -1))
    for u, value, stderr, low, high in zip(capitals, estimate._value, estimate._stderr, lows, highs):
        digits = 2 + max(int(math.log10(value) // 1 - math.log10(stderr) // 1), 0) if stderr > 0 else 3
        digits, capital = min(digits, 12), int(u) if u.is_integer() and abs(u) < 1e15 else float(u)
        ends = Digits(float(low), digits, "down"), Digits(float(high), digits, "up")
        rows.append((capital, Digits(float(value), digits), Digits(float(stderr), 2), *ends))
    within = "" if estimate.horizon is None else f" by time {estimate.horizon:g}"
    notes = [
        f"Ruin{within}, from {estimate.samples:,} paths of the {estimate.method} method; "
        f"lower and upper are {100 * float(probability(level, 'level')):g}% confidence limits."
    ]
    if len(rough := capitals[estimate._stderr > _ROUGH * estimate._value]) and not estimate._binary:
        notes.append(f"From u = {rough.min():g} a few paths carry the estimate, so its interval may be too narrow.")
    return Table(["u", "psi", "stderr", "lower", "upper"], rows, notes=notes)
