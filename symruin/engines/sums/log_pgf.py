"""Logarithms of generating functions in complex doubles, which keep their digits near 1 and do not overflow."""

import math

import numpy as np
from numpy.typing import NDArray

from symruin.engines.measure import Complexes

#: Up to this degree, Horner's rule loses few digits.
_HORNER = 64


def log1p(z: Complexes) -> Complexes:
    """log(1 + z). NumPy's own loses the digits of a small complex z."""
    from scipy.special import log1p

    return log1p(z)


def expm1(z: NDArray[np.inexact]) -> Complexes:
    """e^z − 1, for the same reason."""
    from scipy.special import expm1

    return expm1(z)


def mixed_log(parts: list[tuple[float, Complexes]]) -> Complexes:
    """log Σ weight·e^part, for weights that sum to 1, without overflow and without losing a small result."""
    shift = np.max([part.real + math.log(abs(weight)) for weight, part in parts], axis=0)
    found = shift + np.log(sum(weight * np.exp(part - shift) for weight, part in parts))
    small = abs(found) < 0.5
    found[small] = log1p(np.sum([weight * expm1(part[small]) for weight, part in parts], axis=0))
    return found


def polynomial_log_pgf(atoms: list[tuple[int, float]], u: Complexes) -> Complexes:
    """log Σ mass·(1 − u)ⁿ over the atoms (n, mass)."""
    if (degree := atoms[-1][0]) <= min(8 * len(atoms), _HORNER) and abs(1 - u).max() < 10 ** (300 / (degree + 1)):
        masses = np.bincount([n for n, _ in atoms], [mass for _, mass in atoms])[::-1]
        found = np.log(np.polyval(masses, 1 - u) + 0j)
        # Near u = 0 the polynomial is 1 − u Σ P(N > n)(1 − u)ⁿ, which keeps the digits of u.
        small = abs(found) < 0.5
        found[small] = log1p(-u[small] * np.polyval(np.cumsum(masses)[:-1], 1 - u[small]))
        return found
    logs = log1p(-u)
    logs.real = logs.real.clip(-1e4)
    return mixed_log([(mass, n * logs) for n, mass in atoms if mass])
