"""Damped tail integrals in doubles, which are the forcing terms of the lattice engines.

T g(u) = ∫ᵤ^∞ e^(−ρ(t−u)) g(t) dt is the operator of Dickson and Hipp. Its n-th power has the further factor
(t − u)^(n−1)/(n − 1)! under the integral.
"""

import math
from abc import abstractmethod
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from flint import arb, fmpq
from numpy.polynomial import chebyshev, legendre

from symruin.core.caching import cached_property
from symruin.core.doubles import TINY, estimate
from symruin.core.errors import PrecisionError
from symruin.core.evaluate import doubles, to_double
from symruin.core.nodes import Array, Kernel, X
from symruin.core.precision import LATTICE, UNDERFLOW, Ball
from symruin.laws.base import Law

#: The degree and relative error of a panel's series: usually, and where each of many atoms has a panel.
_FINE, _COARSE, _MANY_ATOMS = (14, 2e-13), (6, 2e-10), 200
_MOST_PANELS = 1 << 22
_BLOCK = 1 << 15

#: The places (a, b) at which a tree may have a kink: a·x + b, for each atom x of the law.
Echoes = tuple[tuple[sp.Expr, sp.Expr], ...]


@lru_cache(maxsize=16)
def atom_arrays(law: Law) -> tuple[Array, Array]:
    """The law's atoms in rising order, and their probabilities."""
    if (table := getattr(law, "_table", None)) is not None:
        return table.values, table.masses
    pairs = sorted((to_double(value), to_double(mass)) for value, mass in law._atoms)
    return np.array([value for value, _ in pairs]), np.array([mass for _, mass in pairs])


def sampled(tree: sp.Expr, x: Array) -> tuple[Array, Array]:
    """A tree's values and absolute errors, where digits that are lost to cancellation do not matter."""
    values, errors = estimate(tree, x)
    if (failed := ~np.isfinite(errors)).any():
        values[failed] = doubles(tree, x[failed])
        errors[failed] = 1e-10 * abs(values[failed])
    return values, errors


class _Table(NamedTuple):
    """A function as a Chebyshev series on each panel, and its tail integrals from each panel's ends."""

    ends: Array
    series: Array
    tails: Array
    #: The relative error of the tail integrals from each panel.
    shares: Array


def _carried(tails: Array, distance: Array, rate: float) -> Array:
    """What the tail integrals at some points contribute to those a `distance` before them."""
    weights = [np.exp(-rate * distance) * distance**k / math.factorial(k) for k in range(len(tails))]
    return np.array([sum(weights[k] * tails[n - k] for k in range(n + 1)) for n in range(len(tails))])


def _accumulated(parts: Array, lows: Array, rate: float) -> Array:
    """Tail integrals from those over single panels. Doubling the reach keeps every factor in range."""
    reach = 1
    while reach < len(lows):
        parts[:, :-reach] += _carried(parts[:, reach:], lows[reach:] - lows[:-reach], rate)
        reach *= 2
    return parts


def _extrapolate(parts: Array, bounds: Array, starts: Any) -> None:
    """Close a tail that falls as a power, whose octaves, from the panels `starts`, are then a geometric series.

    It is cut where the doubt about the series, and the rounding errors before it, are least.
    """
    sums, noise = (np.add.reduceat(row, starts)[:-1] for row in (parts, bounds[0]))
    ratios = np.nan_to_num(sums[1:] / sums[:-1])
    factors = np.where((ratios >= 0) & (ratios < 1), ratios / (1 - ratios), np.inf)
    doubts = np.nan_to_num(4 * abs(sums[2:] * np.diff(factors)) + noise[2:] * factors[1:], nan=np.inf)
    best = int(np.argmin(doubts + np.cumsum(noise)[2:]))
    cut, rest = starts[best + 3], sums[best + 2] * factors[best + 1]
    parts[cut:], bounds[:, cut:] = 0, 0
    parts[cut], bounds[:, cut] = rest, (doubts[best], abs(rest))


class InDoubles(Kernel):
    """A function that is known in doubles only."""

    tolerance = LATTICE

    @abstractmethod
    def doubles(self, x: Array) -> tuple[Array, Array]: ...

    def ball(self, x: fmpq) -> Ball:
        (value,), (error,) = self.doubles(np.array([float(x)]))
        return arb(value, error) if np.isfinite(error) else arb.nan()


class DampedTail(InDoubles):
    """`DampedTail(tree, rate, weights, law, echoes)(u)`: Σ weights[n] · Tⁿ⁺¹ tree, with ρ = `rate`.

    The tree vanishes beyond the support of `law`. A panel's error is shared out over it in proportion to the
    values, since the lattice engines depend only on sums of them.
    """

    tree: sp.Expr
    rate: sp.Expr
    weights: tuple[sp.Expr, ...]
    law: Law
    echoes: Echoes
    name = "tail"
    _reach = -1.0

    @cached_property
    def _numbers(self) -> tuple[float, float, float]:
        return to_double(self.rate), to_double(self.law.measure.scale), to_double(self.law.measure.support[1])

    def _fit(self, lows: Array, highs: Array) -> tuple[Any, Array, Any]:
        """Each panel's series, its error, and whether that is small enough."""
        rate, scale, end = self._numbers
        degree, tolerance = _COARSE if len(atom_arrays(self.law)[0]) > _MANY_ATOMS else _FINE
        # A panel's ends are sampled just inside it, so that a jump in it shows and one at its end does not.
        nodes, widths = np.cos(np.pi * np.arange(degree + 1) / degree) * (1 - 1e-6), highs - lows
        points = lows + widths * (1 + nodes[:, None]) / 2
        values, errors = (part.reshape(points.shape) for part in sampled(self.tree, points.ravel()))
        series = np.linalg.solve(chebyshev.chebvander(nodes, degree), values)
        size, noise, rest = abs(values).max(axis=0), errors.max(axis=0), abs(series[-2:]).sum(axis=0)
        span = np.maximum(widths, np.minimum(scale / (16 + abs(rate) * scale), end - lows))
        settled = (rest * widths <= tolerance * size * span) | (rest <= 4 * noise + UNDERFLOW)
        settled &= (lows > 0) | (abs(values[-1]) <= 16 * abs(values[:-2]).max(axis=0))  # A pole at 0.
        settled &= (rate * widths >= -2) | (size < UNDERFLOW)
        return series, rest + noise, settled | (widths <= 1e-11 * highs) | (highs < 1e-100 * scale)

    def _panels(self, cuts: Array) -> tuple[Array, Array, Array]:
        """The low end, series and error of each panel, after halving those that need it."""
        lows, highs = cuts[:-1], cuts[1:]
        found: list[tuple[Array, Array, Array]] = []
        while len(lows):
            if sum(len(part[0]) for part in found) + len(lows) > _MOST_PANELS:
                raise PrecisionError("The penalty or the law is too rough to integrate; use a smoother one.")
            low, high, lows, highs = lows[:_BLOCK], highs[:_BLOCK], lows[_BLOCK:], highs[_BLOCK:]
            series, errors, done = self._fit(low, high)
            found.append((low[done], series[:, done], errors[done]))
            middle = (low + high)[~done] / 2
            lows, highs = np.r_[lows, low[~done], middle], np.r_[highs, middle, high[~done]]
        lows, series, errors = (np.concatenate(parts, axis=-1) for parts in zip(*found))
        order = np.argsort(lows)
        return lows[order], series[:, order], errors[order]

    def _within(self, series: Array, start: Array, low: Array, high: Array) -> Array:
        """The integrals from `start` to the end of its panel, by Gauss's rule."""
        rate, orders = self._numbers[0], len(self.weights)
        length = np.minimum(high - start, (40 + 3 * orders) / rate if rate > 0 else np.inf)
        count = (len(series) + orders) // 2 + math.ceil(5 * math.sqrt(abs(rate) * length.max(initial=0)))
        found = np.zeros((orders, len(start)))
        for node, weight in zip(*legendre.leggauss(count)):
            distance = length * (1 + node) / 2
            height = chebyshev.chebval(2 * (start - low + distance) / (high - low) - 1, series, tensor=False)
            term = weight * length / 2 * height * np.exp(-rate * distance)
            for n in range(len(found)):
                found[n] += term
                term = term * distance / (n + 1)
        return found

    def _build(self, top: float) -> _Table:
        rate, scale, end = self._numbers
        last = min(end, top + 700 / rate if rate > 0 else math.inf, top * 2.0**64)
        octaves = last / 2.0 ** np.arange(math.ceil(math.log2(last / min(scale, last))) + 4)
        atoms = atom_arrays(self.law)[0]
        kinks = [to_double(a) * (atoms if a else np.zeros(1)) + to_double(b) for a, b in self.echoes]
        cuts = np.unique(np.concatenate([[0], octaves, atoms, *kinks]).clip(0, last))
        lows, series, errors = self._panels(cuts)
        count = np.flatnonzero(abs(series).max(axis=0) + errors >= UNDERFLOW).max(initial=0) + 1
        ends, series = np.append(lows, last)[: count + 1], series[:, :count]
        parts = np.pad(self._within(series, ends[:-1], ends[:-1], ends[1:]), ((0, 0), (0, 1)))
        bounds = np.pad(np.array([errors[:count] * np.diff(ends), abs(parts[0, :-1])]), ((0, 0), (0, 1)))
        if rate == 0 and ends[-1] == last < end:
            _extrapolate(parts[0], bounds, np.searchsorted(ends, octaves[octaves >= top][::-1]))
        doubts, sizes = (_accumulated(row[None], ends, rate)[0] for row in bounds)
        return _Table(ends, series, _accumulated(parts, ends, rate), doubts / (sizes + TINY) + 1e-13)

    def doubles(self, x: Array) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            if x.max() > self._reach:
                top = 2 * max(x.max(), self._numbers[1])
                self._table, self._reach = self._build(top), top
            ends, series, tails, shares = self._table
            values, errors = np.zeros_like(x), np.zeros_like(x)
            weights, inside = np.array([to_double(w) for w in self.weights]), np.flatnonzero(x < ends[-1])
            for block in np.split(inside, range(_BLOCK, len(inside), _BLOCK)):
                start = x[block].clip(0)
                i = np.searchsorted(ends, start, side="right") - 1
                beyond = _carried(tails[:, i + 1], ends[i + 1] - start, self._numbers[0])
                found = self._within(series[:, i], start, ends[i], ends[i + 1]) + beyond
                values[block], errors[block] = weights @ found, shares[i] * (abs(weights) @ abs(found))
        return values, np.nan_to_num(errors, nan=np.inf) + TINY


def damped_tail(tree: sp.Expr, rate: sp.Expr, law: Law, echoes: Echoes = ()) -> sp.Expr:
    """T applied to a tree."""
    return DampedTail(tree, rate, (sp.S.One,), law, echoes)(X)


def damped_excess(law: Law, rate: sp.Expr, weights: list[sp.Expr]) -> sp.Expr:
    """Σ weights[n] · E[Yⁿ e^(−rate·Y); Y > 0]/n! for Y = claim − X, as a tree."""
    if rate == 0:
        parts = (w * law.measure.excess_moment(n) / math.factorial(n) for n, w in enumerate(weights) if n and w)
        return weights[0] * law.measure.sf + sp.Add(*parts)
    if not law.free_symbols and not atom_arrays(law)[0].any():
        return DampedTail(law.measure.pdf, rate, tuple(weights), law, ())(X)
    # Integration by parts puts the survival function, which is bounded, in place of the density and the atoms.
    by_parts = tuple(following - rate * w for w, following in zip(weights, [*weights[1:], 0]))
    return weights[0] * law.measure.sf + DampedTail(law.measure.sf, rate, by_parts, law, ())(X)
