"""The maximum of a random walk on the whole numbers, whose steps X − V have a negative mean.

A law is given by its tail, P(X > k) for k = 0, 1, …. Every sequence is tilted by e^(rate·k) before an FFT,
so that the FFT's absolute error is a relative one in the far tail.
"""

import math
from typing import NamedTuple

import numpy as np

from symruin.core import limits
from symruin.core.doubles import EPS
from symruin.core.nodes import Array
from symruin.engines.lattice.renewal import renewal_series
from symruin.engines.lattice.tilting import convolve, correlate, tilted
from symruin.engines.search import least, positive_root

#: No tilt is steeper than this, per cell.
_STEEPEST = 30.0

#: What `descents` finds: a tilted series, its rate, and its relative error.
Descents = tuple[Array, float, float]


class Tail(NamedTuple):
    """P(M > k)·e^(rate·k), and its absolute errors."""

    values: Array
    errors: Array
    rate: float
    #: The probability that the walk, after its first step, never rises.
    atom: float = 1.0


class Ladder(NamedTuple):
    """The first rise above the start: it exceeds k with probability `tail[k]`.

    That is Σ w(y)·P(X > k + y), where w(y) is visits[y]·e^(rate·y), and beyond those the constant `density`.
    """

    tail: Array
    visits: Array
    density: float
    #: The relative error of all these, and the absolute rounding error of tail[k]·e^(rate·k).
    relative_error: float
    rounding: float
    rate: float


def masses(tail: Array) -> Array:
    """The probabilities, with all that lies beyond the tail's end put there."""
    return -np.diff(tail, prepend=1.0, append=0.0)


def confined(tail: Array, rest: float) -> Array:
    """The tail, with its end raised to the level that takes up `rest`: a bounded law of the same mean."""
    levels = (np.cumsum(tail[::-1]) + rest) / np.arange(1, len(tail) + 1)
    return np.maximum(tail, levels.min()) if rest > 0 else tail


def log_mgf(tail: Array, rate: float) -> float:
    """log E e^(rate·X), to full relative accuracy near 0."""
    tail = tail[: np.count_nonzero(tail)]
    excess = math.expm1(rate) * tilted(tail, rate).sum()
    if abs(excess) < 0.5:
        return math.log1p(excess)
    logs = np.log(masses(tail)) + rate * np.arange(len(tail) + 1)
    return float(logs.max() + np.log(np.exp(logs - logs.max()).sum()))


def balance(claims: Array, income: Array) -> float:
    """The rate at which E e^(rate·(X − V)) comes back to 1."""

    def slope(rate: float) -> float:
        return (log_mgf(claims, rate) + log_mgf(income, -rate)) / rate

    root = positive_root(slope, 1 / len(claims), most=4 * _STEEPEST).best
    return _STEEPEST if root == 4 * _STEEPEST else root or math.nan


def descents(claims: Array, beyond: Array, income: Array, rest: float, *, heavy: bool) -> Descents:
    """The differences of the renewal measure of the weak descending ladder, times e^(−rate·y); rate; error.

    By Spitzer's identity the factors of 1 − E z^(X−V) are the exponentials of the two halves of its
    logarithm's series. Its two real zeros are divided out, so that the series is short at any loading.
    The arguments are `ladder`'s, and both laws are confined to the length of `income`.
    """
    from scipy import fft

    claims, income = confined(claims[: len(income)], beyond[len(income)]), confined(income, rest)
    count, root = len(claims), balance(claims, income)
    rate = root / (8 if heavy else 2)
    up, down = tilted(masses(claims), rate), tilted(masses(income), -rate)
    length = fft.next_fast_len(4 * count, real=True)
    while True:
        gap = 1 - fft.rfft(up, length) * fft.rfft(down, length).conj()
        gap[0] = -math.expm1(log_mgf(claims, rate) + log_mgf(income, -rate))
        turn = 2j * np.pi / length * np.arange(len(gap))
        series = fft.irfft(np.log(gap / (np.expm1(rate - root - turn) * np.expm1(turn - rate))), length)
        # What wraps around comes from half as far again as the middle, and has decayed accordingly.
        middle = count * abs(series[length * 15 // 32 : length * 17 // 32 + 1]).max()
        wrapped = middle**1.5
        rounding = 4 * EPS * (8 + np.linalg.norm(1 / gap[1:]) * math.sqrt(count / length))
        if not wrapped > max(rounding, 1e-12) or length > limits.LONGEST_FACTOR_FFT // 2:
            break
        length *= 2
    series[1 : length // 2] = 0
    factor = fft.irfft(np.exp(-fft.rfft(series)), length)
    return factor[-np.arange(count)], rate, wrapped + rounding


def ladder(claims: Array, beyond: Array, income: Array, rest: float, falls: Descents) -> Ladder:
    """The ascending ladder, with the claims' true tail, on as many cells as `claims` has more than `income`.

    `beyond[k]` is the sum of the claims' tail from k on, and `rest` that of the income's beyond its end.
    """
    window, count = len(income), len(claims) - len(income)
    bounded, (steps, slope, relative_error) = confined(income, rest), falls
    # Where ruin comes from one claim, levelling the claims' tail is tilt enough.
    rate = min(balance(claims, bounded), float(np.log(claims[0]) - np.log(claims[-1])) / len(claims))
    visits = convolve(tilted(steps, slope - rate), tilted(1 - income, -rate))[0][:window]
    near, rounding = correlate(visits, tilted(claims, rate))
    # By Wald's identity, the density far out is the probability of never rising, over the drift.
    density = (1 - near[0]) / (income.sum() + rest - claims[:window].sum())
    tail = tilted(near[:count], -rate) + density * beyond[window : window + count]
    return Ladder(np.where(claims[:count] > 0, tail, 0), visits, density, relative_error, rounding, rate)


def maximum(rises: Ladder) -> Tail:
    """The tail of the maximum, a geometric sum of ladder heights."""
    values, rate, rounding = renewal_series(-np.diff(rises.tail, prepend=rises.tail[0]), rises.tail)
    cells = np.arange(len(values))
    heights = 1 + np.minimum(cells / rises.tail.sum(), (1 + rate * cells) / abs(1 - rises.tail[0]))
    carried = rises.rounding * np.exp((rate - rises.rate) * cells)
    errors = rounding + heights * (carried + rises.relative_error * abs(values))
    # Later sums run over all of the claims' range, which may not bear a tilt that suits only the first cells.
    slack = min(rises.rate - rate, 0)
    return Tail(tilted(values, slack), tilted(errors, slack), rate + slack, 1 - rises.tail[0])


def _trimmed(weights: Array) -> Array:
    """Without the last ones, which together are far below rounding."""
    return weights[: np.flatnonzero(weights > 1e-24 * weights.max()).max(initial=0) + 1]


def preceded(later: Tail, claims: Array, income: Array, times: int = 1) -> Tail:
    """The tail of (X − V + M)₊, taken so many `times`.

    M is taken to stay within its cells, so the last ones come out too low.
    """
    from scipy import fft

    count, rate = len(later.values), later.rate
    up, down = _trimmed(tilted(masses(claims)[:count], rate)), _trimmed(tilted(masses(income), -rate))
    forcing, rounding = correlate(down, tilted(claims[:count], rate))
    length = fft.next_fast_len(count + max(len(up), len(down)), real=True)
    spectrum, growth = fft.rfft(up, length) * fft.rfft(down, length).conj(), up.sum() * down.sum()
    values, error, atom = later.values, later.errors.max(), later.atom
    per_norm = 4 * EPS * np.linalg.norm(spectrum) * math.sqrt(2 / length)
    for left in reversed(range(times)):
        before, atom = values, 1 - values[0]
        values = fft.irfft(fft.rfft(before, length) * spectrum, length)[:count] + forcing
        error = error * growth + rounding + per_norm * np.linalg.norm(before) + EPS * values.max()
        # Where a step does not magnify, no later one changes more than this one.
        if growth <= 1 + 1e-12 and (rest := left * abs(values - before).max()) <= 16 * error:
            return Tail(values, np.full(count, error + rest), rate, atom)
    return Tail(values, np.full(count, error), rate, atom)


def saddle(claims: Array, income: Array, steps: int, cell: float) -> float:
    """The rate at which Chernoff's bound on the maximum of so many steps is least at `cell`."""
    unit = 0.1 / len(claims)

    def bound(t: float) -> float:
        if (rate := unit * (t - 1)) > _STEEPEST:
            return math.inf
        growth = log_mgf(claims, rate) + log_mgf(income, -rate)
        return growth + (steps - 1) * max(growth, 0) - rate * cell

    return unit * (least(bound, free=False, slack=0.01, attained=True) - 1)
