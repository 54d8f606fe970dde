"""Convolution by FFT, and the exponential tilt that makes its absolute error a relative one in the far tail."""

import math

import numpy as np

from symruin.core.doubles import EPS
from symruin.core.nodes import Array
from symruin.engines.search import positive_root


def tilted(values: Array, rate: float) -> Array:
    """values[k]·e^(rate·k), where the factor alone may overflow."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.sign(values) * np.exp(np.log(abs(values)) + rate * np.arange(len(values)))


def balancing_tilt(masses: Array, most: float) -> float:
    """The rate per cell, between 0 and `most`, that makes defective masses sum to 1."""
    cells = np.flatnonzero(masses > 0)
    if not len(cells) or not cells[-1]:
        return 0.0
    logs = np.log(masses[cells])
    # No single mass can be tilted beyond 1.
    most = min(most, float((-logs[cells > 0] / cells[cells > 0]).min()))
    if not most > 0 or not masses[cells].sum() < 1:
        return 0.0
    return positive_root(
        lambda rate: math.log(np.exp(logs + rate * cells).sum()), most, most=most, atol=0.01 / len(masses)
    ).best


def convolve(a: Array, b: Array) -> tuple[Array, float]:
    """The convolution, and its rounding error."""
    from scipy import fft

    count = len(a) + len(b) - 1
    length = fft.next_fast_len(count, real=True)
    product = fft.irfft(fft.rfft(a, length) * fft.rfft(b, length), length)[:count]
    return product, 4 * EPS * float(np.linalg.norm(a) * np.linalg.norm(b))


def correlate(weights: Array, values: Array) -> tuple[Array, float]:
    """Σ weights[y]·values[k + y] for each k, and its rounding error."""
    product, rounding = convolve(weights[::-1], values)
    return product[len(weights) - 1 :], rounding
