"""Proven bounds on ruin by a time, from the claims rounded down and up.

The capital and the premium up to the horizon are rounded the other way. Ruin of the lattice model is given by Seal's
formula (see `seal_walk.py`), in which the law of a total is a Poisson mixture of the convolution powers of the claims.
All terms are positive, so rounding errors are relative ones, but for those of the FFTs, which have a worst-case bound.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
from flint import arb, fmpq

from symruin.core import limits
from symruin.core.balls import compile_balls, constant_ball
from symruin.core.doubles import EPS, TINY
from symruin.core.errors import PrecisionError
from symruin.core.nodes import Array, is_closed, proof_demanded, proof_width
from symruin.core.precision import UNDERFLOW, Ball, ball, holding, real, to_fmpq, working_precision
from symruin.engines.exponent import LaplaceExponent
from symruin.engines.horizon.seal_walk import SealWalk
from symruin.engines.lattice.tilting import tilted
from symruin.engines.measure import Measure

#: The relative error of an FFT in the 2-norm is below this for each factor 2 of its length (Higham, Theorem 24.2).
_FFT_ERROR = 16 * EPS
#: Numbers of claims are left out once they add less than this share.
_NEGLIGIBLE = 1e-10
#: The cells of the first lattice, and those whose tails are evaluated at once.
_FIRST_CELLS = 512


def _norm(values: Array) -> float:
    """A bound on the 2-norm of values that are not negative. Their squares might underflow."""
    return math.sqrt(values.max(initial=0)) * math.sqrt(values.sum())


def _powers(masses: Array) -> Iterator[tuple[Array, float]]:
    """The convolution powers of masses that sum to at most 1, from the 0-th, each with its error in the 2-norm."""
    from scipy import fft

    length = fft.next_fast_len(2 * len(masses), real=True)
    spectrum, power, error = fft.rfft(masses, length), np.append(1.0, 0 * masses[1:]), 0.0
    while True:
        yield power, error
        error += 4 * _FFT_ERROR * math.log2(length) * (_norm(power) + power.sum() * _norm(masses))
        power = fft.irfft(fft.rfft(power, length) * spectrum, length)[: len(masses)].clip(0)


def _counts(mean: float) -> Iterator[tuple[int, arb, arb]]:
    """Each j, with P(N = j) and a bound on P(N > j) for a Poisson count N."""
    chance = arb(-mean).exp()
    for j in itertools.count():
        following = chance * mean / (j + 1)
        yield j, chance, following / (1 - arb(mean) / (j + 2)) if j > mean else arb(1)
        chance = following


def _survival(masses: Array, expected: float, steps: int) -> tuple[Array, float]:
    """φ₀(k) for k < `steps`, and its largest error. `expected` claims arrive in all the steps."""
    if steps < 2:
        return np.ones(steps), 0.0
    k = np.arange(1.0, steps)
    means, total = expected / steps * k, 0 * k
    logs = np.log(means)
    for (j, _, beyond), (power, error) in zip(_counts(expected), _powers(masses[: steps - 1])):
        total += np.exp(j * logs - means - math.lgamma(j + 1)) * power.cumsum().cumsum()
        if beyond < _NEGLIGIBLE:
            return np.append(1, total / k), math.sqrt(steps) * error + 2 * _NEGLIGIBLE
    raise AssertionError


def _ruin(tail: Array, arrivals: float, capital: int, steps: int) -> arb:
    """Ruin within `steps`, in which `arrivals` claims are expected, with P(X > j) = tail[j] up to capital + steps."""
    if not (expected := arrivals * tail[0]) > UNDERFLOW:
        return arb(0, 2 * UNDERFLOW)
    top, masses = capital + steps, np.append(0, -np.diff(tail)) / tail[0]
    tilt = SealWalk(tail, arrivals / max(steps, 1)).chernoff(capital + 1, max(steps, 1), top + 1)[0]
    survival, survival_error = _survival(masses, expected, steps)
    masses, above = tilted(masses, tilt), tilted(tail / tail[0], tilt)[::-1]
    growth = max(masses.sum() * (1 + 2 * EPS * len(masses)), 1e-100)
    k = np.arange(1.0, steps + 1)
    means = expected * k / steps
    logs, decays = np.log(means) + math.log(growth), means + tilt * (capital + k)
    # P(S > top), the same given j claims, and the returns to 0 with the chance to survive them, and without.
    over, passed, last_returns, returns, factor = arb(0), arb(0), arb(0), arb(0), (arb(-tilt) * top).exp()
    for (j, chance, beyond), (power, error) in zip(_counts(expected), _powers(masses / growth)):
        weights = np.exp(j * logs - decays - math.lgamma(j + 1))
        terms, doubt = weights * power[capital + 1 :], error * _norm(weights) + UNDERFLOW
        over += chance * passed
        last_returns += arb(terms @ survival[::-1], 2 * doubt)
        returns += arb(terms.sum()) + doubt
        if not beyond > (over + last_returns).abs_upper() * _NEGLIGIBLE:
            break
        passed += arb(power @ above, 2 * error * _norm(above) + UNDERFLOW) * factor
        factor *= growth
    # Each exponent is rounded by a few units of its own size, and each mass too, once for each claim.
    largest = 2000 + tilt * top + abs(math.log(growth)) + math.log(j + 2)
    relative = 16 * EPS * ((j + expected + 2) * largest + top)
    return (over + last_returns) * arb(1, relative) + arb(0, 2 * (survival_error * returns + beyond))


def _tails(claims: Measure, step: fmpq, count: int, negligible: float) -> tuple[Array, Array]:
    """Bounds below and above P(X > j·step) for j < `count`, which never rise. Past `negligible` they are crude."""
    values: list[arb] = []
    while len(values) < count and not (values and values[-1] <= negligible):
        points = np.array([step * j for j in range(len(values), min(len(values) + _FIRST_CELLS, count))])
        with holding(proof_width, _NEGLIGIBLE):
            values += [ball(real(value)) for value in compile_balls(claims.sf)(points)]
    middles, radii = np.array([(float(value), float(value.rad())) for value in values]).T
    if not np.isfinite(middles + radii).all():
        raise PrecisionError("The tail of the claims could not be enclosed on the lattice; use evalf().")
    radii, missing = 2 * radii + 8 * EPS * abs(middles) + TINY, (0, count - len(values))
    low, high = np.pad(middles - radii, missing), np.pad(middles + radii, missing, mode="edge")
    return np.minimum.accumulate(low.clip(0, 1)), np.minimum.accumulate(high.clip(0, 1))


@lru_cache(maxsize=16)
def _enclose_on(claims: Measure, ends: tuple[tuple[fmpq, ...], ...], step: fmpq, negligible: float) -> tuple[arb, arb]:
    """`ends` has the capital, the premium and the expected claims: at their least, and at their greatest."""
    (*least, fewest), (*greatest, most) = ends
    fewer, more = [max(int((x / step).floor()), 0) for x in least], [int((x / step).ceil()) for x in greatest]
    low, high = _tails(claims, step, sum(more) + 2, negligible)
    lower = _ruin(low[1:], float(fewest) * (1 - 8 * EPS), *more)
    upper = _ruin(high[: sum(fewer) + 1], float(most) * (1 + 8 * EPS), *fewer)
    return lower.lower() if lower > 0 else arb(0), upper.upper() if upper < 1 else arb(1)


def enclose_within(exponent: LaplaceExponent, u: Ball, t: Ball, width: float, of: Callable[[arb], arb]) -> arb:
    """`of` ψ(u, t), to the relative `width` if the most cells allow."""
    claims = exponent.claims
    income, arrivals = (ball(constant_ball(rate) * t) for rate in (exponent.premium, exponent.intensity))
    expected, demanded = float(arrivals * real(constant_ball(1 - claims.mass_at_zero))), proof_demanded.get()
    work = limits.MOST_ROUNDED_CLAIM_CELLS if demanded else limits.USUAL_ROUNDED_CLAIM_CELLS
    most = min(limits.MOST_GRID_CELLS if demanded else limits.USUAL_PROOF_CELLS, work / (expected + 8 * expected**0.5))
    if not (is_closed(claims.sf) or claims.atoms.complete):
        most = min(most, limits.MOST_COSTLY_TAILS)
    if most < _FIRST_CELLS:
        raise PrecisionError(f"No proof is available over a horizon of {expected:.3g} expected claims; use evalf().")
    with working_precision(64):
        ends = tuple(tuple(end(ball(x)).fmpq() for x in (u, income, arrivals)) for end in (arb.lower, arb.upper))
    cells, negligible = float(_FIRST_CELLS), 0.0
    with np.errstate(all="ignore"):
        while True:
            step = to_fmpq(float(f"{float(u + income) / cells:.2g}"))
            lower, upper = _enclose_on(claims, ends, step, negligible)
            found = of(lower.union(upper))
            reached = float((found.upper() / found.lower()).log()) if found > 0 else math.inf
            growth = 1.15 * reached / math.log1p(width)
            if growth <= 1.15 or cells >= most or (demanded and reached < 0.1 and cells * growth > 4 * most):
                return found
            cells = min(cells * min(max(growth, 1.5), 8 if reached > 0.5 else 64), most)
            negligible = float(f"{1e-9 * float(lower / arrivals):.0e}")
