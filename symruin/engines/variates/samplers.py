"""Samplers, and the ways to build one from others. Each law states its own in these terms."""

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import NamedTuple, SupportsFloat

import numpy as np

from symruin.core.nodes import Array
from symruin.engines.variates.piecewise import PiecewiseExponential

#: Gives n draws in a new array, and can be pickled.
Draw = Callable[[int, np.random.Generator], Array]


class Sampler(NamedTuple):
    """Draws from the density e^(tx) f(x)/M(t), and log M(t)."""

    draw: Draw
    log_mgf: float = 0.0


def _native(name: str, parameters: tuple[float, ...], n: int, rng: np.random.Generator) -> Array:
    return getattr(rng, name)(*parameters, n)


def numpy_draw(name: str, *parameters: SupportsFloat) -> Draw:
    """The method of NumPy's Generator that has this name."""
    return partial(_native, name, tuple(map(float, parameters)))


def _exponential(scale: float, n: int, rng: np.random.Generator) -> Array:
    # NumPy fills an array with standard draws much faster than with scaled ones.
    draws = rng.standard_exponential(n)
    draws *= scale
    return draws


def _combined(
    operation: Callable[..., Array], parts: Sequence[Draw | float], n: int, rng: np.random.Generator
) -> Array:
    return operation(*(part(n, rng) if callable(part) else part for part in parts))


def function_of(operation: Callable[..., Array], *parts: Draw | float) -> Draw:
    """A NumPy function of independent variables and constants."""
    return partial(_combined, operation, parts)


def _mixed(shares: Array, parts: Sequence[Draw], n: int, rng: np.random.Generator) -> Array:
    draws = np.concatenate([part(int(count), rng) for part, count in zip(parts, rng.multinomial(n, shares))])
    rng.shuffle(draws)
    return draws


def mixture_of(weights: Sequence[float], parts: Sequence[Sampler]) -> Sampler:
    logs = np.log(weights) + [part.log_mgf for part in parts]
    total = float(np.logaddexp.reduce(logs))
    shares = np.exp(logs - total)
    return Sampler(partial(_mixed, shares / shares.sum(), [part.draw for part in parts]), total)


def sum_of(parts: Sequence[Sampler]) -> Sampler:
    return reduce(lambda a, b: Sampler(function_of(np.add, a.draw, b.draw), a.log_mgf + b.log_mgf), parts)


def moved(inner: Sampler, factor: float, shift: float, t: float) -> Sampler:
    """factor·Y + shift, for a sampler of Y that is tilted by factor·t."""
    return Sampler(function_of(np.add, function_of(np.multiply, inner.draw, factor), shift), inner.log_mgf + t * shift)


def from_cells(cells: PiecewiseExponential, log_untilted: float = 0.0) -> Sampler:
    return Sampler(cells, cells.log_total - log_untilted)


def gamma(shape: float, rate: float, t: float) -> Sampler:
    draw = partial(_exponential, 1 / (rate - t)) if shape == 1 else numpy_draw("gamma", shape, 1 / (rate - t))
    return Sampler(draw, -shape * math.log1p(-t / rate))


def uniform(low: float, high: float, width: float, t: float) -> Sampler:
    """The width is given apart, as the difference of two doubles may have lost it."""
    if not t:
        return Sampler(numpy_draw("uniform", low, high))
    flat = PiecewiseExponential(np.array([low]), np.array([width]), np.zeros(1), np.zeros(1))
    return from_cells(flat.tilted(t))
