"""Coefficients on a diagonal of the powers of a compound Poisson generating function g, from its values on a circle.

They are the numbers [x^(m+k)] B(x) g(x)^k, for every k at one m, or summed over k for every m. One FFT for each k would
cost too much. For small k, g^k is a short series in the number of claims. For large k it is negligible on all but a
few arcs of the circle, and the sum over those is one matrix product.

With a `split`, g^k stands for g^k − h^k, where h is g for claims capped at the split. That difference is formed with no
cancellation, so its errors are as small as the chance of a claim above the split.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from types import ModuleType

import numpy as np

from symruin.core import limits
from symruin.core.caching import cached_property
from symruin.core.doubles import EPS
from symruin.core.errors import PrecisionError
from symruin.core.nodes import Array, Indices
from symruin.engines.lattice.tilting import tilted
from symruin.engines.measure import Complexes

#: A circle lies so far inside the radius of Chernoff's bound that only e^-32 of that bound wraps around.
DAMPING = 32.0
#: Terms below e^-38 of the largest are dropped.
_DEPTH = 38.0
#: Temporary matrices have about so many entries.
_CHUNK = 1 << 19
_ALL = slice(None)

#: B, from a circle and the indices of the points of it that are wanted.
Factor = Callable[["ClaimCircle", Indices], Complexes]


def _afford(work: float, most: float) -> None:
    if work > most:
        raise PrecisionError("The lattice is too large for this horizon; try a shorter one, or simulate().")


def growth_ratio(w: Complexes) -> Complexes:
    """(e^w − 1)/w."""
    return np.expm1(w) / np.where(w == 0, 1, w) + (w == 0)


class ClaimCircle:
    """log g at points x of a circle, for claims with P(X > j) = tail[j] that arrive at `rate` a step.

    The claims are capped at `cap`, which changes no coefficient before that one.
    """

    def __init__(self, tail: Array, rate: float, cap: int, tilt: float, split: int = 0) -> None:
        from scipy import fft

        self.tail, self.rate, self.cap, self.split = tail[:cap], rate, cap, split
        self.length = 2 * fft.next_fast_len(2 * max(cap, 8), real=True)
        #: SciPy keeps its tables for each length, which for long circles would add up to over 100 MB.
        self.fft: ModuleType = fft if self.length < _CHUNK else np.fft
        self.log_radius = tilt - DAMPING / self.length
        #: The generating function of the claims that are not 0.
        self.claims = self._spectrum(np.append(0, -np.diff(self.tail, append=0)))

    def _spectrum(self, coefficients: Array) -> Complexes:
        return self.fft.rfft(tilted(coefficients, self.log_radius), self.length)

    def excess(self, tail: Array, split: int, points: Indices | slice) -> tuple[Complexes, float]:
        """log g − log h for claims of this tail, and a bound on it inside the unit circle."""
        masses = -np.diff(tail[split : self.cap], prepend=0, append=0)
        size = float(abs(masses).sum())
        return self.rate * size * self._spectrum(np.pad(masses / size, (split, 0)))[points], self.rate * size

    def coefficients(self, spectrum: Complexes) -> Array:
        """The coefficients of a function, each times its power of the radius."""
        return self.fft.irfft(spectrum, self.length)

    def untilted(
        self, spectrum: Complexes, levels: Indices, error: Array | float, shift: float = 0.0
    ) -> tuple[Array, Array]:
        """The coefficients at `levels` of e^shift times a function, and their errors from that of `coefficients`."""
        scale = np.exp(shift - levels * self.log_radius)
        return self.coefficients(spectrum)[levels] * scale, error * scale

    def rounding(self, spectrum: Complexes) -> Array:
        """The rounding error in each of those, which the FFT spreads evenly."""
        return 32 * EPS * np.sqrt(np.mean(abs(spectrum) ** 2, axis=-1) / self.length)

    @property
    def everywhere(self) -> Indices:
        return np.arange(len(self.claims))

    def log_x(self, points: Indices) -> Complexes:
        return self.log_radius - 2j * np.pi / self.length * points

    def log_g(self, points: Indices | slice) -> Complexes:
        return self.rate * (self.claims[points] - self.tail[0])

    def outgo(self, points: Indices | slice = _ALL) -> Complexes:
        """log g/(x − 1), with no cancellation."""
        return self._spectrum(self.rate * self.tail)[points]

    @cached_property
    def _outgo_norm(self) -> float:
        return self.rate * float(np.linalg.norm(tilted(self.tail, self.log_radius)))

    def careful_log_g(self, points: Indices, outgo: Complexes) -> tuple[Complexes, Array]:
        """log g from `outgo` on the whole circle, and its error in ulps. Near x = 1 that is far less than `log_g`'s."""
        rise = np.expm1(self.log_x(points))
        return rise * outgo[points], 4 * abs(rise) * (abs(outgo[points]) + self._outgo_norm)

    def ladder(self, points: Indices | slice = _ALL) -> Complexes:
        """(1 − g)/(1 − x), whose coefficients are the tail of one step's claims."""
        return self.outgo(points) * growth_ratio(self.log_g(points))


class DiagonalBlock:
    """The diagonal for the k in `steps`. A subclass works with it divided by e^(growth·k − m·log radius)."""

    circle: ClaimCircle
    steps: Indices
    growth: float
    #: From each factor B and m: the rows of values, and of their errors.
    forward: Callable[[Sequence[Factor], int], tuple[Array, Array]]
    #: From weights for the steps: the values of their sum on the circle for B = 1, and the error of its coefficients.
    backward: Callable[[Array], tuple[Complexes, float]]

    def each_step(self, factors: Sequence[Factor], m: int) -> tuple[Array, Array]:
        values, errors = self.forward(factors, m)
        scale = np.exp(self.growth * self.steps - m * self.circle.log_radius)
        return values * scale, errors * scale

    def each_level(self, weights: Array, count: int) -> tuple[Array, Array]:
        logs = self.growth * self.steps
        spectrum, error = self.backward(weights[self.steps] * np.exp(logs - logs.max()))
        return self.circle.untilted(spectrum, np.arange(count), error, logs.max())


class _ByClaims(DiagonalBlock):
    """The first steps, as a sum over the number of claims."""

    def __init__(self, circle: ClaimCircle, stop: int) -> None:
        self.circle, self.steps = circle, np.arange(stop)
        self.size = float(abs(circle.claims).max())
        self.growth = circle.rate * (self.size - circle.tail[0]) - circle.log_radius
        self.means = circle.rate * self.size * self.steps
        mean = max(float(self.means[-1]), 1e-300)
        counts = range(math.ceil(mean), 400)
        self.terms = next(j for j in counts if j * math.log(mean) - mean - math.lgamma(j + 1) < -_DEPTH)
        self.terms += bool(circle.split)
        _afford(self.terms * circle.length, limits.MOST_BLOCK_FFT_POINTS)

    def _series(self) -> Iterator[tuple[Complexes, Array, Array]]:
        """Rows for some numbers of claims at a time: their transform, their probability at each step, their ulps."""
        circle, base = self.circle, self.circle.claims / self.size
        power, chance = np.ones_like(base), np.exp(-self.means)
        if circle.split:
            change = circle.excess(circle.tail, circle.split, _ALL)[0] / (circle.rate * self.size)
            gap = np.zeros_like(base)
        rows = max(_CHUNK // self.circle.length // 4, 1)
        for start in range(0, self.terms, rows):
            counts = np.arange(start, min(start + rows, self.terms))
            powers, chances = [], []
            for j in counts:
                powers.append(gap if circle.split else power)
                chances.append(chance)
                if circle.split:
                    gap = gap * (base - change) + power * change
                power, chance = power * base, chance * (self.means / (j + 1))
            yield np.array(powers), np.array(chances), 1 + counts / 4

    def forward(self, factors: Sequence[Factor], m: int) -> tuple[Array, Array]:
        circle = self.circle
        spectra = [factor(circle, circle.everywhere) for factor in factors]
        values, errors = np.zeros((2, len(factors), len(self.steps)))
        for powers, chances, ulps in self._series():
            for i, spectrum in enumerate(spectra):
                product = powers * spectrum
                values[i] += (circle.coefficients(product)[:, m : m + len(self.steps)] * chances).sum(axis=0)
                errors[i] += (circle.rounding(product) * ulps) @ chances
        return values, errors

    def backward(self, weights: Array) -> tuple[Complexes, float]:
        total, error = np.zeros_like(self.circle.claims), 0.0
        for powers, chances, ulps in self._series():
            terms = powers * self.circle.fft.rfft(chances * weights, self.circle.length).conj()
            total += terms.sum(axis=0)
            error += float((self.circle.rounding(powers) * ulps) @ (chances @ abs(weights)))
        return total, error


class _ByArcs(DiagonalBlock):
    """Later steps, as a sum over the points of the circle at which g^k is not negligible."""

    def __init__(self, circle: ClaimCircle, start: int, stop: int) -> None:
        self.circle, self.steps = circle, np.arange(start, stop)
        heights = circle.claims.real
        self.points = np.flatnonzero(heights > heights.max() - _DEPTH / (circle.rate * start))
        _afford(len(self.points) * (stop - start), limits.MOST_BLOCK_PRODUCTS)
        log_x = circle.log_x(self.points)
        logs, drift = circle.careful_log_g(self.points, circle.outgo())
        logs -= log_x
        self.growth = float(logs.real.max())
        self.logs, self.width = logs - self.growth, math.isqrt(stop - start) + 1
        #: Each point stands for its conjugate too.
        self.shares = np.where(self.points % (circle.length // 2), 2, 1) / circle.length
        ulps = 16 + stop * (drift + abs(log_x))
        #: Roundings at different points are independent, so these add as squares.
        self.errors = EPS * ulps * self.shares * np.exp(start * self.logs.real)
        if circle.split:
            self.excess, size = circle.excess(circle.tail, circle.split, self.points)
            self.errors *= stop * size

    def _powers(self) -> Iterator[tuple[slice, Complexes, Complexes]]:
        """For some points at a time, the powers for the high and for the low digit of k. Their products add up."""
        count = max(_CHUNK // self.width, 1)
        for start in range(0, len(self.points), count):
            logs = self.logs[part := slice(start, start + count)]
            digits = self.steps[:: self.width], np.arange(self.width)
            high, low = (np.exp(np.outer(digit, logs)) for digit in digits)
            if self.circle.split:
                early, late = (-np.expm1(np.outer(-digit, self.excess[part])) for digit in digits)
                yield part, high * (1 - early), low * late
                high *= early
            yield part, high, low

    def forward(self, factors: Sequence[Factor], m: int) -> tuple[Array, Array]:
        length = self.circle.length
        spectra = np.array([factor(self.circle, self.points) for factor in factors])
        turned = spectra * self.shares * np.exp(2j * np.pi / length * (self.points * m % length))
        values = np.zeros((len(factors), len(self.steps)))
        for part, high, low in self._powers():
            for row, spectrum in zip(values, turned):
                # Seen as real, the product of a row with a conjugate row is the real part that is wanted.
                row += ((high * spectrum[part]).view(float) @ low.conj().view(float).T).ravel()[: len(row)]
        return values, np.linalg.norm(spectra * self.errors, axis=1)[:, None]

    def backward(self, weights: Array) -> tuple[Complexes, float]:
        table = np.append(weights, np.zeros(-len(weights) % self.width)).reshape(-1, self.width)
        total = np.zeros_like(self.circle.claims)
        for part, high, low in self._powers():
            total[self.points[part]] += (high * (table @ low.view(float)).view(complex)).sum(axis=0)
        return total, float(np.linalg.norm(self.errors) * abs(weights).sum())


def blocks(tail: Array, rate: float, top: int, stop: int, tilt: float, split: int = 0) -> Iterator[DiagonalBlock]:
    """Blocks that cover the steps k < `stop`, for m up to `top`."""
    while stop:
        circle = ClaimCircle(tail, rate, top + stop + 1, tilt, split)
        # Until no claim at all has become negligible, neither is any point of the circle.
        start = max(stop // 4, math.ceil(min((_DEPTH + 4) / (rate * abs(circle.claims).max()), stop)))
        if start > 0.8 * (stop - 1):
            yield _ByClaims(circle, stop)
            return
        yield _ByArcs(circle, start, stop)
        stop = start
