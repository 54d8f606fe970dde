"""Seal's formulas in doubles, for claims on the whole numbers and a premium of 1 in each step of time.

With Sₖ the claims of k steps, and φ₀(k) = E(k − Sₖ)₊/k the probability of surviving them with no capital,

    ψ(m, n) = P(Sₙ > m + n) + Σ P(Sₖ = m + k) φ₀(n − k),    k = 1, …, n.

No term is negative, so Chernoff's tilt makes the errors of the FFTs relative ones. Results come with those errors.

A heavy tail allows next to no tilt. Then each probability of Sₖ is that for claims capped near m, which do allow one,
plus a difference whose size and errors are those of the chance of a larger claim.
"""

import math
from collections.abc import Sequence

import numpy as np

from symruin.core.doubles import EPS, TINY
from symruin.core.nodes import Array, Indices
from symruin.engines.horizon.circles import DAMPING, ClaimCircle, Factor, blocks, growth_ratio
from symruin.engines.lattice.tilting import convolve
from symruin.engines.measure import Complexes
from symruin.engines.search import positive_root

_ALIASING = 4 * math.exp(-DAMPING)
#: The logarithm of a probability that is 0 in doubles.
_VANISHING = -710.0
#: Claims are split where that lowers the errors so many times, and those of the capped claims as many again.
#: A claim above the split is up to so much likelier than ruin.
_GAIN, _LEEWAY = 12.0, 1000.0

#: Consecutive capitals and their weights, by which a capital between lattice points is interpolated.
Stencil = Sequence[tuple[int, float]]


class SealWalk:
    """Claims with P(X > j) = tail[j], that arrive at `rate` a step.

    Masses may be negative, to keep moments; `envelope` is then the tail of a true law that is no less risky.
    """

    #: The cap on the claims of a walk that is subtracted from this one, if there is one.
    split = 0

    def __init__(self, tail: Array, rate: float, envelope: Array | None = None) -> None:
        self.tail, self.rate, self.envelope = tail, rate, tail if envelope is None else envelope

    def chernoff(self, top: int, steps: float, cap: int) -> tuple[float, float]:
        """The γ and the K of about the best bound ψ(m, steps) ≤ e^(K − γm) at m = top."""
        tail = self.envelope[:cap]
        cells = np.flatnonzero(tail > 0)
        logs = np.log(self.rate * tail[cells])

        def exponent(tilt: float) -> tuple[float, float]:
            terms = np.exp(logs + tilt * cells)
            total, rise = terms.sum(), np.expm1(tilt)
            return rise * total - tilt, rise * (terms @ cells + total) + total - 1

        def excess(tilt: float) -> float:
            """Negative while the bound still falls: before Lundberg's root, or before the saddle point."""
            value, slope = exponent(tilt)
            return min(value / tilt, steps * slope - top)

        low = positive_root(excess, 1 / cap, atol=0.25 / cap, rtol=1e-9).low
        value = exponent(low)[0]
        return low, steps * value if value > 0 else 0.0

    def _parts(self, top: int, steps: int) -> list[tuple["SealWalk", float, float]]:
        """Walks whose probabilities add up to this one's, each with the γ and the K of a bound on its share."""
        cap = top + steps + 1
        tilt, height = self.chernoff(top, steps, cap)
        # A claim above the capital and all premiums so far is certain ruin.
        certain = self.envelope[top:cap].sum() / steps
        split = int(np.count_nonzero(self.envelope[:top] > _LEEWAY * certain))
        if certain > 0 and _LEEWAY * self.envelope[split] < self.envelope[0]:
            capped = SealWalk(self.tail[:split], self.rate, self.envelope[:split])
            steeper, lower = capped.chernoff(top, steps, cap)
            chance = math.log(2 * steps * self.rate) + math.log(self.envelope[split])
            if max(lower - steeper * top + math.log(_GAIN), chance) + math.log(_GAIN) < height - tilt * top:
                return [(capped, steeper, lower), (_Excess(self.tail, self.rate, capped), 0.0, chance)]
        return [(self, tilt, height)]

    def _diagonals(self, factors: Sequence[Factor], m: int, count: int, tilt: float) -> tuple[Array, Array]:
        """[x^(m+k)] B g^k for k < count, as a row for each factor B."""
        values, errors = np.zeros((2, len(factors), count))
        for block in blocks(self.tail, self.rate, m, count, tilt, self.split):
            values[:, block.steps], errors[:, block.steps] = block.each_step(factors, m)
        return values, errors

    def survival(self, count: int, part: float = 0.0) -> tuple[Array, float]:
        """φ₀(k + part) for k < count, and the largest error."""

        def shortfall(circle: ClaimCircle, points: Indices) -> Complexes:
            rest = -np.expm1(circle.log_x(points))
            return (1 - (1 - part) * rest) / rest**2 * np.exp(part * circle.log_g(points))

        (values,), (errors,) = self._diagonals([shortfall], 0, count, 0.0)
        times = np.arange(count) + part
        values[1:] /= times[1:]
        values[0] = math.exp(-part * self.rate * self.tail[0])
        return values, float((errors[1:] / times[1:]).max(initial=0)) + _ALIASING

    def _overshoot(self, levels: Indices, steps: float, tilt: float) -> tuple[Array, Array]:
        """P(S > level) after a time that need not be whole."""
        circle = ClaimCircle(self.tail, self.rate, int(levels[-1]) + 2, tilt)
        shift = max(steps * self.rate * float(circle.claims.real.max() - self.tail[0]), 0)
        spectrum, ulps = circle.outgo(), 0.0
        # In parts, as the circle may have millions of points.
        for start in range(0, len(spectrum), 1 << 16):
            part = np.arange(start, min(start + (1 << 16), len(spectrum)))
            logs, drift = circle.careful_log_g(part, spectrum)
            logs, drift = steps * logs, steps * drift
            powers, near = np.exp(logs - shift), abs(logs) < 1
            ratio = (powers - math.exp(-shift)) / logs
            ratio[near] = growth_ratio(logs[near]) * math.exp(-shift)
            drift *= abs(powers) / (1 + abs(logs))
            ulps = math.hypot(ulps, steps * np.linalg.norm(spectrum[part] * (drift + 8 * abs(ratio))))
            spectrum[part] *= steps * ratio
        return circle.untilted(spectrum, levels, circle.rounding(spectrum) + EPS * ulps / len(spectrum), shift)

    def by_capital(self, count: int, steps: int) -> tuple[Array, Array, float]:
        """ψ(m, steps) for m < count, its errors, and φ₀(steps)."""
        parts = self._parts(count - 1, steps)
        bounds = np.sum([np.exp(height - tilt * np.arange(count)) for _, tilt, height in parts], axis=0)
        if all(height - tilt * (count - 1) < _VANISHING for _, tilt, height in parts):
            return np.zeros(count), bounds + TINY, 0.0
        survival, survival_error = self.survival(steps + 1)
        weights = np.append(0, survival[-2::-1])
        found = np.zeros((2, count))
        for walk, tilt, _ in parts:
            found += walk._overshoot(np.arange(count) + steps, steps, tilt)
            for block in blocks(walk.tail, walk.rate, count, steps + 1, tilt, walk.split):
                found += block.each_level(weights, count)
                del block
        values, errors = found
        # Once it has been below 0, the surplus is expected to climb back at most about so many times.
        returns = 2 + 2 * math.sqrt(self.rate * self.tail[0] * steps)
        return values, errors + returns * survival_error * abs(values) + _ALIASING * bounds, float(survival[-1])

    def _crossings(self, blend: Factor, top: int, count: int, tilt: float) -> tuple[Array, Array]:
        """Rows for each step's rise in P(Sₖ > m + k) and for P(Sₖ = m + k) at its end; and their errors."""
        factors: list[Factor] = [
            lambda circle, points: (circle.ladder(points) - 1) * blend(circle, points),
            lambda circle, points: np.exp(circle.log_g(points)) * blend(circle, points),
        ]
        return self._diagonals(factors, top, count, tilt)

    def by_time(self, stencil: Stencil, count: int, survival: Array) -> tuple[Array, Array, Array]:
        """The probability of ruin in each of `count` steps, its errors, and the weight of an error in φ₀."""
        top = max(m for m, _ in stencil) + 1
        parts = [part for part in self._parts(top, count) if part[2] - part[1] * (top - len(stencil)) >= _VANISHING]
        if not parts:
            return np.zeros(count), np.zeros(count), np.zeros(count)

        def blend(circle: ClaimCircle, points: Indices) -> Complexes:
            return np.asarray(np.polyval([weight for _, weight in stencil], np.exp(circle.log_x(points))), complex)

        (falls, returns), errors = np.sum([walk._crossings(blend, top, count, tilt) for walk, tilt, _ in parts], axis=0)
        bound = sum(math.exp(height - tilt * top) for _, tilt, height in parts)
        changes = np.diff(survival[:count], prepend=0)
        rounding = errors[0] + abs(convolve(errors[1], abs(changes))[0][:count])
        rounding += 16 * EPS * np.sqrt(np.mean(returns**2)) + _ALIASING * bound / count
        return falls + convolve(returns, changes)[0][:count], rounding, abs(returns)

    def ever(self, count: int, beyond: float) -> tuple[Array, Array]:
        """ψ(m) for m < count, with a positive loading; `beyond` is E(X − count)₊."""
        tilt, _ = self.chernoff(count, math.inf, count)
        circle = ClaimCircle(self.tail[:count], self.rate, 2 * count, tilt)
        ladder, log_x = circle.ladder(), circle.log_x(circle.everywhere)
        near, far = self.rate * self.tail[:count].sum(), self.rate * beyond
        cluster = np.sign(far) * np.exp(np.log(abs(far)) + count * log_x)
        divisor = -np.expm1(log_x) * (1 - ladder)
        spectrum = (near - ladder + far - cluster) / divisor
        error = 8 * EPS * np.mean((near + abs(ladder)) / abs(divisor) + abs(spectrum / (1 - ladder)))
        values, errors = circle.untilted(spectrum, np.arange(count - 1), error + circle.rounding(spectrum))
        values = np.append(near + far, values)
        return values, np.append(8 * EPS, errors) + _ALIASING * abs(values)

    def harmonic(self, count: int) -> Array:
        """The scale function W(m) for m < count: (1 − ψ(m))/(1 − ψ(0)), in a form that holds for any loading."""
        tail, cells = self.envelope[:count], np.arange(len(self.envelope[:count]))

        def shortfall(damping: float) -> float:
            return 1 - self.rate * tail @ np.exp(-damping * cells)

        tilt = -positive_root(shortfall, 0.5 / count, atol=0.5 / count).high if shortfall(0) < 0 else 0.0
        circle = ClaimCircle(self.tail, self.rate, count, tilt)
        spectrum = 1 / (np.expm1(circle.log_x(circle.everywhere)) * (circle.ladder() - 1))
        return np.append(1, circle.untilted(spectrum, np.arange(count - 1), 0.0)[0])

    def at(self, u: float, steps: float) -> tuple[float, float]:
        """ψ(u, steps) and its error, where neither need be whole."""
        m, wait = math.floor(u), 1 - u % 1
        count = max(math.floor(steps - wait) + 1, 0)
        tilt, height = self.chernoff(m + 1, steps + 1, m + count + 2)
        if height - tilt * m < _VANISHING:
            return 0.0, TINY
        (value,), (error,) = self._overshoot(np.array([m + count]), steps, tilt)
        if count:
            survival, survival_error = self.survival(count, steps - wait - (count - 1))
            (returns,), (errors,) = self._diagonals(
                [lambda circle, points: np.exp(wait * circle.log_g(points))], m + 1, count, tilt
            )
            value += returns @ survival[::-1]
            error += errors @ abs(survival[::-1]) + survival_error * abs(returns).sum()
        return value, error + _ALIASING * math.exp(height - tilt * m)


class _Excess(SealWalk):
    """The probabilities of Sₖ less those of a walk with the same claims capped. It takes no tilt."""

    def __init__(self, tail: Array, rate: float, capped: SealWalk) -> None:
        super().__init__(tail, rate)
        self.capped, self.split = capped, len(capped.tail)

    def _overshoot(self, levels: Indices, steps: float, tilt: float) -> tuple[Array, Array]:
        circle = ClaimCircle(self.tail, self.rate, int(levels[-1]) + 2, tilt)
        points = np.flatnonzero(steps * self.rate * (self.tail[0] - circle.claims.real) < 2 * DAMPING)
        logs, drift = circle.careful_log_g(points, circle.outgo())
        powers = np.exp(steps * logs) / np.expm1(circle.log_x(points))
        excess, size = circle.excess(self.tail, self.split, points)
        spectrum = np.zeros_like(circle.claims)
        spectrum[points] = -powers * np.expm1(-steps * excess)
        ulps = steps * size * np.linalg.norm(powers * (steps * drift + 16))
        return circle.untilted(spectrum, levels, circle.rounding(spectrum) + EPS * ulps / len(spectrum))

    def _crossings(self, blend: Factor, top: int, count: int, tilt: float) -> tuple[Array, Array]:
        """The large claims come before the step, or else in it."""

        def returns(circle: ClaimCircle, points: Indices) -> Complexes:
            excess = circle.excess(self.tail, self.split, points)[0]
            return np.exp(circle.log_g(points)) * np.expm1(excess) * blend(circle, points)

        def falls(circle: ClaimCircle, points: Indices) -> Complexes:
            return returns(circle, points) / np.expm1(circle.log_x(points))

        before = super()._crossings(blend, top, count, tilt)
        within = self.capped._diagonals([falls, returns], top, count, tilt)
        return before[0] + within[0], before[1] + within[1]
