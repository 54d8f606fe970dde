"""Phase-type laws."""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np
import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.errors import InvalidParameter
from symruin.core.exact import Number, exact, listed, nonnegative, require
from symruin.core.nodes import Array, S
from symruin.engines.atoms import ListedAtoms
from symruin.engines.tail_rates import decay_rate
from symruin.engines.variates.samplers import Sampler
from symruin.laws.base import Law
from symruin.laws.from_transform import TransformLaw


def _characteristic(matrix: sp.Matrix) -> sp.Expr:
    return sp.Add(*(c * S**k for k, c in enumerate(reversed(matrix.charpoly().all_coeffs()))))


class DecayRate(sp.Function):
    """The rate at which a tail with these parameters falls, of which only the sign is known."""

    is_positive = True


class PhaseType(TransformLaw):
    """The time until a Markov chain is absorbed: P(X > x) = initial · exp(generator · x) · 1.

    What `initial` lacks of a sum of 1 is an atom at 0.

    >>> import symruin as sr
    >>> sr.PhaseType(initial=[1, 0], generator=[[-1, 1], [0, -2]]).sf.expr
    2*exp(-x) - exp(-2*x)
    """

    initial: tuple[sp.Expr, ...]
    generator: tuple[tuple[sp.Expr, ...], ...]
    _mgf_finite_at_end = False

    def __init__(self, *, initial: Iterable[Number], generator: Iterable[Iterable[Number]]) -> None:
        start = tuple(nonnegative(p, "Each initial probability") for p in listed(initial, "initial"))
        rows = listed(generator.tolist() if isinstance(generator, sp.MatrixBase) else generator, "generator")
        rates = tuple(tuple(exact(rate, "generator") for rate in listed(row, "A row of generator")) for row in rows)
        if {len(rates), *map(len, rates)} != {len(start)}:
            raise InvalidParameter(f"generator must be a {len(start)} by {len(start)} matrix, to match initial.")
        total = sp.Add(*start)
        require((1 - total).is_nonnegative and total != 0, "The sum of initial", total, "above 0 and at most 1")
        for i, row in enumerate(rates):
            for rate in row[:i] + row[i + 1 :]:
                nonnegative(rate, f"Each rate off the diagonal in row {i + 1} of generator")
            require(sp.Add(*row).is_nonpositive, f"The sum of row {i + 1} of generator", sp.Add(*row), "0 or less")
        self._define(initial=start, generator=rates)
        self._atoms = ListedAtoms([(sp.S.Zero, 1 - total)])
        self._poles = _characteristic(sp.Matrix(rates))
        if self._poles.xreplace({S: sp.S.Zero}) == 0:
            raise InvalidParameter("generator has phases that are never left; give each a way to absorption.")

    @cached_property
    def _transform(self) -> sp.Expr:
        # The determinant lemma gives initial·(s − T)⁻¹·exits from two characteristic polynomials.
        rates = sp.Matrix(self.generator)
        restarted = rates - rates * sp.ones(rates.rows, 1) * sp.Matrix([self.initial])
        return self._mass_at_zero + (self._poles - _characteristic(restarted)) / self._poles

    _mgf_finite_at_end = False

    @cached_property
    def _mgf_end(self) -> sp.Expr:
        rate = None if self.free_symbols else decay_rate(self._transform)
        return DecayRate(*sorted(self.free_symbols, key=str)) if rate is None else rate

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return _absorption_times(np.array(self.initial, dtype=float), np.array(self.generator, dtype=float), n, rng)

    def _sampler(self, t: float) -> Sampler:
        return _tilted_chain(*_chain(self), float(self._mass_at_zero), t) if t else Sampler(self._sample)

    def _equilibrium_sampler(self, t: float) -> Sampler:
        start, rates, exits = _chain(self)
        stays = np.linalg.solve(-rates.T, start).clip(0)
        return _tilted_chain(stays / stays.sum(), rates, exits, 0, t)

    def _scaled(self, factor: sp.Expr) -> Law:
        return self._replaced(generator=[[rate / factor for rate in row] for row in self.generator])


def _absorption_times(start: Array, rates: Array, n: int, rng: np.random.Generator) -> Array:
    size, leaving = len(rates), -np.diag(rates)
    moves = np.cumsum(rates / leaving[:, None] + np.eye(size), axis=1)
    phase = np.searchsorted(np.cumsum(start), rng.random(n), side="right")
    total, alive = np.zeros(n), np.flatnonzero(phase < size)
    while len(alive):
        total[alive] += rng.standard_exponential(len(alive)) / leaving[phase[alive]]
        phase[alive] = (rng.random((len(alive), 1)) >= moves[phase[alive]]).sum(axis=1)
        alive = alive[phase[alive] < size]
    return total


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
    moves = (rates - np.diag(np.diag(rates))) * h / h[:, None]
    tilted = moves - np.diag(moves.sum(axis=1) + exits / h)
    return Sampler(partial(_absorption_times, start * h / total, tilted), math.log(total))
