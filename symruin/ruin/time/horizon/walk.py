"""Seal's formulas in doubles, for claims on the whole numbers and a premium of 1 in each step of time.

With Sₖ the claims of k steps, and φ₀(k) = E(k − Sₖ)₊/k the probability of surviving them with no capital,

    ψ(m, n) = P(Sₙ > m + n) + Σ P(Sₖ = m + k) φ₀(n − k),    k = 1, …, n.

No term is negative, so Chernoff's tilt makes the errors of the FFTs relative ones. Results come with those errors.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from symruin.core.doubles import EPS, TINY
from symruin.core.nodes import Array
from symruin.ruin.time.horizon.circles import DAMPING, Circle, Factor, blocks, growth_ratio

_ALIASING = 4 * math.exp(-DAMPING)
#: The logarithm of a probability that is 0 in doubles.
_VANISHING = -710.0

#: Consecutive capitals and their weights, by which a capital between lattice points is interpolated.
Stencil = Sequence[tuple[int, float]]


def _convolve(a: Array, b: Array) -> Array:
    from scipy import fft

    length = fft.next_fast_len(2 * len(a), real=True)
    return fft.irfft(fft.rfft(a, length) * fft.rfft(b, length), length)[: len(a)]


class Walk:
    """Claims with P(X > j) = tail[j], that arrive at `rate` a step.

    Masses may be negative, to keep moments; `envelope` is then the tail of a true law that is no less risky.
    """

    def __init__(self, tail: Array, rate: float, envelope: Array | None = None) -> None:
        self.tail, self.rate, self.envelope = tail, rate, tail if envelope is None else envelope

    def _chernoff(self, top: int, steps: float, cap: int) -> tuple[float, float]:
        """The γ and the K of about the best bound ψ(m, steps) ≤ e^(K − γm) at m = top."""
        tail = self.envelope[:cap]
        cells = np.flatnonzero(tail > 0)
        logs = np.log(self.rate * tail[cells])

        def exponent(tilt: float) -> tuple[float, float]:
            terms = np.exp(logs + tilt * cells)
            total, rise = terms.sum(), np.expm1(tilt)
            return rise * total - tilt, rise * (terms @ cells + total) + total - 1

        low, high, tilt = 0.0, math.inf, 1 / cap
        while (high - low) * cap > 0.25 and high - low > 1e-9 * low:
            value, slope = exponent(tilt)
            low, high = (tilt, high) if value <= 0 or steps * slope <= top else (low, tilt)
            tilt = 4 * low if high == math.inf else (low + high) / 2
        value = exponent(low)[0]
        return low, steps * value if value > 0 else 0.0

    def _diagonals(self, factors: Sequence[Factor], m: int, count: int, tilt: float) -> tuple[Array, Array]:
        """[x^(m+k)] B g^k for k < count, as a row for each factor B."""
        values, errors = np.zeros((2, len(factors), count))
        for block in blocks(self.tail, self.rate, m, count, tilt):
            values[:, block.steps], errors[:, block.steps] = block.each_step(factors, m)
        return values, errors

    def survival(self, count: int, part: float = 0.0) -> tuple[Array, float]:
        """φ₀(k + part) for k < count, and the largest error."""

        def shortfall(circle: Circle, points: Any) -> Any:
            rest = -np.expm1(circle.log_x(points))
            return (1 - (1 - part) * rest) / rest**2 * np.exp(part * circle.log_g(points))

        (values,), (errors,) = self._diagonals([shortfall], 0, count, 0.0)
        times = np.arange(count) + part
        values[1:] /= times[1:]
        values[0] = math.exp(-part * self.rate * self.tail[0])
        return values, float((errors[1:] / times[1:]).max(initial=0)) + _ALIASING

    def _overshoot(self, levels: Any, steps: float, tilt: float) -> tuple[Array, Array]:
        """P(S > level) after a time that need not be whole."""
        circle = Circle(self.tail, self.rate, int(levels[-1]) + 2, tilt)
        shift = max(steps * self.rate * float(circle.claims.real.max() - self.tail[0]), 0)
        spectrum, ulps = circle.outgo(slice(None)), 0.0
        # In parts, as the circle may have millions of points.
        for start in range(0, len(spectrum), 1 << 16):
            part = np.arange(start, min(start + (1 << 16), len(spectrum)))
            logs, drift = (steps * found for found in circle.careful_log_g(part, spectrum))
            powers, near = np.exp(logs - shift), abs(logs) < 1
            ratio = (powers - math.exp(-shift)) / logs
            ratio[near] = growth_ratio(logs[near]) * math.exp(-shift)
            drift *= abs(powers) / (1 + abs(logs))
            ulps = math.hypot(ulps, steps * np.linalg.norm(spectrum[part] * (drift + 8 * abs(ratio))))
            spectrum[part] *= steps * ratio
        error = circle.noise(spectrum) + EPS * ulps / len(spectrum)
        scale = np.exp(shift - levels * circle.log_radius)
        return circle.coefficients(spectrum)[levels] * scale, error * scale

    def by_capital(self, count: int, steps: int) -> tuple[Array, Array, float]:
        """ψ(m, steps) for m < count, its errors, and φ₀(steps)."""
        tilt, height = self._chernoff(count - 1, steps, count + steps + 1)
        bounds = np.exp(height - tilt * np.arange(count))
        if height - tilt * (count - 1) < _VANISHING:
            return np.zeros(count), bounds + TINY, 0.0
        survival, doubt = self.survival(steps + 1)
        weights = np.append(0, survival[-2::-1])
        values, errors = self._overshoot(np.arange(count) + steps, steps, tilt)
        for block in blocks(self.tail, self.rate, count, steps + 1, tilt):
            more, error = block.each_level(weights, count)
            values, errors = values + more, errors + error
        # Once it has been below 0, the surplus is expected to climb back at most about so many times.
        returns = 2 + 2 * math.sqrt(self.rate * self.tail[0] * steps)
        return values, errors + returns * doubt * abs(values) + _ALIASING * bounds, float(survival[-1])

    def by_time(self, stencil: Stencil, count: int, survival: Array) -> tuple[Array, Array, Array]:
        """The probability of ruin in each of `count` steps, its errors, and the weight of an error in φ₀."""
        top = max(m for m, _ in stencil) + 1
        tilt, height = self._chernoff(top, count, top + count + 1)
        if height - tilt * (top - len(stencil)) < _VANISHING:
            return np.zeros(count), np.zeros(count), np.zeros(count)

        def blend(circle: Circle, points: Any) -> Any:
            return np.polyval([weight for _, weight in stencil], np.exp(circle.log_x(points)))

        (falls, returns), errors = self._diagonals(
            [
                lambda circle, points: (circle.ladder(points) - 1) * blend(circle, points),
                lambda circle, points: np.exp(circle.log_g(points)) * blend(circle, points),
            ],
            top,
            count,
            tilt,
        )
        changes = np.diff(survival[:count], prepend=0)
        noise = errors[0] + abs(_convolve(errors[1], abs(changes)))
        noise += 16 * EPS * np.sqrt(np.mean(returns**2)) + _ALIASING * math.exp(height - tilt * top) / count
        return falls + _convolve(returns, changes), noise, abs(returns)

    def ever(self, count: int, beyond: float) -> tuple[Array, Array]:
        """ψ(m) for m < count, with a positive loading; `beyond` is E(X − count)₊."""
        tilt, _ = self._chernoff(count, math.inf, count)
        circle = Circle(self.tail[:count], self.rate, 2 * count, tilt)
        ladder, log_x = circle.ladder(slice(None)), circle.log_x(circle.everywhere)
        near, far = self.rate * self.tail[:count].sum(), self.rate * beyond
        lump = np.sign(far) * np.exp(np.log(abs(far)) + count * log_x)
        divisor = -np.expm1(log_x) * (1 - ladder)
        spectrum = (near - ladder + far - lump) / divisor
        error = 8 * EPS * np.mean((near + abs(ladder)) / abs(divisor) + abs(spectrum / (1 - ladder)))
        scale = np.exp(-np.arange(count - 1) * circle.log_radius)
        values = np.append(near + far, circle.coefficients(spectrum)[: count - 1] * scale)
        return values, np.append(8 * EPS, (error + circle.noise(spectrum)) * scale) + _ALIASING * abs(values)

    def harmonic(self, count: int) -> Array:
        """The scale function W(m) for m < count: (1 − ψ(m))/(1 − ψ(0)), in a form that holds for any loading."""
        tail, tilt = self.envelope[:count], 0.0
        while self.rate * tail @ np.exp(tilt * np.arange(len(tail))) > 1:
            tilt = 1.1 * tilt - 0.5 / count
        circle = Circle(self.tail, self.rate, count, tilt)
        spectrum = 1 / (np.expm1(circle.log_x(circle.everywhere)) * (circle.ladder(slice(None)) - 1))
        scale = np.exp(-np.arange(count - 1) * circle.log_radius)
        return np.append(1, circle.coefficients(spectrum)[: count - 1] * scale)

    def at(self, u: float, steps: float) -> tuple[float, float]:
        """ψ(u, steps) and its error, where neither need be whole."""
        m, wait = math.floor(u), 1 - u % 1
        count = max(math.floor(steps - wait) + 1, 0)
        tilt, height = self._chernoff(m + 1, steps + 1, m + count + 2)
        if height - tilt * m < _VANISHING:
            return 0.0, TINY
        (value,), (error,) = self._overshoot(np.array([m + count]), steps, tilt)
        if count:
            survival, doubt = self.survival(count, steps - wait - (count - 1))
            (returns,), (errors,) = self._diagonals(
                [lambda circle, points: np.exp(wait * circle.log_g(points))], m + 1, count, tilt
            )
            value += returns @ survival[::-1]
            error += errors @ abs(survival[::-1]) + doubt * abs(returns).sum()
        return value, error + _ALIASING * math.exp(height - tilt * m)
