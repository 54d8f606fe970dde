"""Samplers of a law, of its exponential tilts and of its equilibrium law.

Each is exact where a rule below knows the law, and otherwise draws from a table of its tail.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce, singledispatch
from typing import Any, NamedTuple

import numpy as np

from symruin.core.evaluate import to_double
from symruin.core.exact import exact
from symruin.core.nodes import Array
from symruin.laws.base import Law
from symruin.laws.discrete import Discrete, Empirical
from symruin.laws.equilibrium import Equilibrium
from symruin.laws.heavy import Burr, Lognormal, Lomax, ParetoI
from symruin.laws.light import Exponential, Gamma, InverseGaussian, Uniform, Weibull
from symruin.laws.mixture import Mixture
from symruin.laws.phase_type import PhaseType
from symruin.laws.transformed.affine import Affine
from symruin.laws.transformed.sums import Sum
from symruin.laws.transformed.tilted import Esscher
from symruin.laws.transformed.window import Conditional, Layer
from symruin.simulation.cells import Cells
from symruin.simulation.tabulation import tabulated, tabulated_tail

#: Gives n draws in a new array, and can be pickled.
Draw = Callable[[int, np.random.Generator], Array]


class Sampler(NamedTuple):
    """Draws from the density e^(tx) f(x)/M(t), and log M(t)."""

    draw: Draw
    log_mgf: float = 0.0


def _native(name: str, parameters: tuple[float, ...], n: int, rng: np.random.Generator) -> Array:
    return getattr(rng, name)(*parameters, n)


def _numpy(name: str, *parameters: Any) -> Draw:
    return partial(_native, name, tuple(map(float, parameters)))


def _exponential(scale: float, n: int, rng: np.random.Generator) -> Array:
    # NumPy fills an array with standard draws much faster than with scaled ones.
    draws = rng.standard_exponential(n)
    draws *= scale
    return draws


def _combined(operation: Any, parts: Sequence[Draw | float], n: int, rng: np.random.Generator) -> Array:
    return operation(*(part(n, rng) if callable(part) else part for part in parts))


def _of(operation: Any, *parts: Draw | float) -> Draw:
    """A NumPy function of independent variables and constants."""
    return partial(_combined, operation, parts)


def _mixed(shares: Array, parts: Sequence[Draw], n: int, rng: np.random.Generator) -> Array:
    draws = np.concatenate([part(int(count), rng) for part, count in zip(parts, rng.multinomial(n, shares))])
    rng.shuffle(draws)
    return draws


def _mixture(weights: Sequence[float], parts: Sequence[Sampler]) -> Sampler:
    logs = np.log(weights) + [part.log_mgf for part in parts]
    total = float(np.logaddexp.reduce(logs))
    shares = np.exp(logs - total)
    return Sampler(partial(_mixed, shares / shares.sum(), [part.draw for part in parts]), total)


def _sum(parts: Sequence[Sampler]) -> Sampler:
    return reduce(lambda a, b: Sampler(_of(np.add, a.draw, b.draw), a.log_mgf + b.log_mgf), parts)


def _moved(inner: Sampler, factor: float, shift: float, t: float) -> Sampler:
    """factor·Y + shift, for a sampler of Y that is tilted by factor·t."""
    return Sampler(_of(np.add, _of(np.multiply, inner.draw, factor), shift), inner.log_mgf + t * shift)


def _from_cells(cells: Cells, log_untilted: float = 0.0) -> Sampler:
    return Sampler(cells, cells.log_total - log_untilted)


def _phases(start: Array, moves: Array, exits: Array) -> Draw:
    """A phase-type law from doubles, rounded so that it is one exactly. The diagonal of `moves` is not read."""
    rows = [[exact(float(rate), "rate") for rate in row] for row in moves]
    for i, row in enumerate(rows):
        row[i] -= sum(row) + exact(float(exits[i]), "rate")
    return PhaseType(initial=(start * (1 - 1e-14)).tolist(), generator=rows).measure.sample


def _chain(law: PhaseType) -> tuple[Array, Array, Array]:
    """The initial probabilities, the generator and the rates of exit, for the phases that can be reached."""
    start, rates = np.array(law.initial, dtype=float), np.array(law.generator, dtype=float)
    reached = start > 0
    for _ in start:
        reached = reached | (rates[reached] > 0).any(axis=0)
    exits = np.array([-sum(row) for row in law.generator], dtype=float)
    return start[reached], rates[np.ix_(reached, reached)], exits[reached]


def _tilted_chain(start: Array, rates: Array, exits: Array, at_zero: float, t: float) -> Sampler:
    """Doob's transform of the chain by h, where hᵢ is E e^(tX) from phase i."""
    h = np.linalg.solve(-rates - t * np.eye(len(start)), exits)
    total = start @ h + at_zero
    return Sampler(_phases(start * h / total, rates * h / h[:, None], exits / h), math.log(total))


@singledispatch
def sampler(law: Law, t: float = 0.0) -> Sampler:
    """A sampler of `law` tilted by e^(tx), for a t with E e^(tX) finite."""
    if t == 0 and type(law)._sample is not Law._sample:
        return Sampler(law.measure.sample)
    return _from_cells(tabulated(law, t))


@singledispatch
def equilibrium(law: Law, t: float = 0.0) -> Sampler:
    """A sampler of the equilibrium law of `law`, tilted by e^(tx)."""
    biased = None if t else _size_biased(law)
    if biased is not None:
        return Sampler(_of(np.multiply, _numpy("random"), biased))
    return _from_cells(tabulated_tail(law, t), math.log(to_double(law.measure.mean)))


def _size_biased(law: Law) -> Draw | None:
    """Draws from x·f(x)/E X, where that is a known law. A uniform share of one is an equilibrium draw."""
    match law:
        case Gamma():
            return _numpy("gamma", law.shape + 1, law.scale)
        case Weibull():
            power = _of(np.power, _numpy("gamma", 1 + 1 / law.shape, 1), float(1 / law.shape))
            return _of(np.multiply, power, float(law.scale))
        case Lognormal():
            return _numpy("lognormal", law.mu + law.sigma**2, law.sigma)
        case ParetoI():
            return ParetoI(shape=law.shape - 1, min=law.min).measure.sample
        case InverseGaussian():
            return _of(np.add, law.measure.sample, _numpy("gamma", 0.5, 2 * law.mean**2 / law.shape))
        case Uniform():
            return _of(np.sqrt, _numpy("uniform", law.low**2, law.high**2))
        case Burr():
            order = 1 / law.shape2
            odds = _of(np.divide, _numpy("gamma", 1 + order, 1), _numpy("gamma", law.shape1 - order, 1))
            return _of(np.multiply, _of(np.power, odds, float(order)), float(law.scale))
    return None


@sampler.register
def _(law: Equilibrium, t: float = 0.0) -> Sampler:
    return equilibrium(law._law, t)


@sampler.register
def _(law: Gamma, t: float = 0.0) -> Sampler:
    shape, rate = float(law.shape), float(law.rate)
    draw = partial(_exponential, 1 / (rate - t)) if shape == 1 else _numpy("gamma", shape, 1 / (rate - t))
    return Sampler(draw, -shape * math.log1p(-t / rate))


@equilibrium.register
def _(law: Exponential, t: float = 0.0) -> Sampler:
    return sampler(law, t)


@equilibrium.register
def _(law: Lomax, t: float = 0.0) -> Sampler:
    return sampler(Lomax(shape=law.shape - 1, scale=law.scale), t)


@sampler.register
def _(law: InverseGaussian, t: float = 0.0) -> Sampler:
    mean, shape, share = float(law.mean), float(law.shape), t / float(law.measure.mgf_end)
    root = math.sqrt(max(1 - share, 1e-30))
    return Sampler(_numpy("wald", mean / root, shape), shape / mean * share / (1 + root))


@sampler.register
def _(law: Uniform, t: float = 0.0) -> Sampler:
    cell = Cells(np.array([float(law.low)]), np.array([float(law.high - law.low)]), np.zeros(1), np.zeros(1))
    return _from_cells(cell.tilted(t)) if t else Sampler(law.measure.sample)


@sampler.register
def _(law: Discrete, t: float = 0.0) -> Sampler:
    if isinstance(law, Empirical) and not t:
        return Sampler(law.measure.sample)
    return _from_cells(Cells.of_atoms(*law.measure.atoms.arrays()).tilted(t))


@equilibrium.register
def _(law: Discrete, t: float = 0.0) -> Sampler:
    values, masses = law.measure.atoms.arrays()
    left = np.append(0, values[:-1])
    with np.errstate(divide="ignore"):
        steps = Cells(left, values - left, 0 * left, np.log((values - left) * np.cumsum(masses[::-1])[::-1]))
    return _from_cells(steps.tilted(t), steps.log_total)


@sampler.register
def _(law: Mixture, t: float = 0.0) -> Sampler:
    if law._signed:
        return _from_cells(tabulated(law, t))
    return _mixture([float(weight) for weight, _ in law._parts], [sampler(part, t) for _, part in law._parts])


@equilibrium.register
def _(law: Mixture, t: float = 0.0) -> Sampler:
    if law._signed:
        return equilibrium.dispatch(Law)(law, t)
    parts = [(weight, part) for weight, part in law._parts if part.measure.support[1] != 0]
    means = np.array([to_double(weight * part.measure.mean) for weight, part in parts])
    return _mixture(list(means / means.sum()), [equilibrium(part, t) for _, part in parts])


@sampler.register
def _(law: PhaseType, t: float = 0.0) -> Sampler:
    return _tilted_chain(*_chain(law), float(law.measure.mass_at_zero), t) if t else Sampler(law.measure.sample)


@equilibrium.register
def _(law: PhaseType, t: float = 0.0) -> Sampler:
    start, rates, exits = _chain(law)
    stays = np.linalg.solve(-rates.T, start).clip(0)
    return _tilted_chain(stays / stays.sum(), rates, exits, 0, t)


@sampler.register
def _(law: Affine, t: float = 0.0) -> Sampler:
    factor = float(law._factor)
    return _moved(sampler(law._inner, factor * t), factor, float(law._shift), t)


@equilibrium.register
def _(law: Affine, t: float = 0.0) -> Sampler:
    factor, shift = float(law._factor), float(law._shift)
    beyond = _moved(equilibrium(law._inner, factor * t), factor, shift, t)
    if not shift:
        return beyond
    means = np.array([shift, factor * to_double(law._inner.measure.mean)])
    return _mixture(list(means / means.sum()), [sampler(Uniform(low=0, high=law._shift), t), beyond])


@sampler.register
def _(law: Sum, t: float = 0.0) -> Sampler:
    return _sum([sampler(part, t) for part in law.measure.summands])


@equilibrium.register
def _(law: Sum, t: float = 0.0) -> Sampler:
    """A point thrown on the parts, laid end to end, falls in each in proportion to its mean."""
    whole = [sampler(part, t) for part in law.measure.summands[:-1]]
    means = np.array([to_double(part.measure.mean) for part in law.measure.summands])
    ends = [_sum([*whole[:i], equilibrium(part, t)]) for i, part in enumerate(law.measure.summands)]
    return _mixture(list(means / means.sum()), ends)


@sampler.register
def _(law: Layer, t: float = 0.0) -> Sampler:
    if t:
        return _from_cells(tabulated(law, t))
    return Sampler(_of(np.clip, _of(np.subtract, sampler(law._law).draw, float(law._low)), 0.0, float(law._width)))


@sampler.register
def _(law: Conditional, t: float = 0.0) -> Sampler:
    """The law's own sampler rejects draws or inverts the cdf, and either can be slow."""
    return _from_cells(tabulated(law, t))


@sampler.register
def _(law: Esscher, t: float = 0.0) -> Sampler:
    own = float(law._t)
    tilted = sampler(law._law, own + t)
    return Sampler(tilted.draw, tilted.log_mgf - sampler(law._law, own).log_mgf if t else 0.0)
