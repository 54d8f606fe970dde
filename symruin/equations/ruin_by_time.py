"""Ruin by a time, as a function of the capital or of the time."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import sympy as sp
from flint import arb, fmpq

from symruin.core.balls import compile_balls, constant_ball
from symruin.core.caching import cached_property
from symruin.core.doubles import TINY, estimate
from symruin.core.errors import PrecisionError
from symruin.core.evaluate import best_ball, doubles, to_double, tolerance
from symruin.core.limits import DOUBLE_BITS, FEW_SEAL_SPANS, MOST_SEAL_ATOMS, TYPICAL_SIZES
from symruin.core.nodes import Array, Kernel, parameters, proof_width
from symruin.core.plan import Rank
from symruin.core.precision import LATTICE, NUMERICAL, Ball, ball, holding, real, wanted_bits
from symruin.engines.atoms import MOST_WRITTEN
from symruin.engines.exponent import LaplaceExponent
from symruin.engines.horizon.complex_roots import numerical_exponent
from symruin.engines.horizon.double_inversion import DoubleInversion
from symruin.engines.horizon.rounded_claims import enclose_within
from symruin.engines.horizon.seal_lattice import SealLattice
from symruin.engines.horizon.seal_sums import SealSteps, SealSum
from symruin.engines.horizon.section import BEYOND, DENSITY, WITHIN, Section
from symruin.engines.laplace.delays import Delayed
from symruin.engines.measure import Measure
from symruin.equations.geometric import UltimateRuin
from symruin.equations.planner import Equation, Needs, Offer, solver


def has_exact_sums(claims: Measure) -> bool:
    """Whether the claims lie on a rational lattice, so that Seal's formulas are finite sums."""
    atoms = claims.atoms
    if atoms.table is not None:
        return len(atoms.table.values) <= MOST_SEAL_ATOMS
    return not claims.free_symbols and atoms.lattice_span is not None and atoms.lattice_span.is_Rational


def has_short_sums(claims: Measure) -> bool:
    """Whether few enough values matter for those sums to serve by themselves."""
    if not has_exact_sums(claims):
        return False
    if claims.atoms.table is not None:
        return not claims.atoms.many
    return (
        claims.atoms.most(TYPICAL_SIZES * to_double(claims.scale)) <= MOST_WRITTEN and tolerance(claims.sf) <= NUMERICAL
    )


def _ever(exponent: LaplaceExponent) -> sp.Expr:
    return UltimateRuin(exponent).solution.tree


class LongHorizon(Kernel):
    """`LongHorizon(section)`: ψ(u) for ψ(u, t), or 0 for their difference, with a bound on that as the error."""

    section: Section

    @cached_property
    def _limit(self) -> sp.Expr:
        return sp.S.Zero if self.section.order == BEYOND else _ever(self.section.exponent)

    def _log_bounds(self, x: Array) -> Array:
        u, t = self.section.place(x, np.array(to_double(self.section.fixed)))
        return numerical_exponent(self.section.exponent).log_late_ruin(u, t)

    def doubles(self, x: Array) -> tuple[Array, Array]:
        values, errors = np.zeros_like(x), np.exp(self._log_bounds(x).clip(max=0)) + TINY
        errors[errors > LATTICE] = np.inf
        if (chosen := np.isfinite(errors)).any():
            u, _ = self.section.place(x[chosen], np.array([to_double(self.section.fixed)]))
            limits, limit_errors = estimate(self._limit, u)
            poor = ~(limit_errors <= LATTICE / 4 * limits + TINY)
            limits[poor] = doubles(self._limit, u[poor], LATTICE / 4)
            values[chosen] = limits
            errors[chosen] += np.where(poor, LATTICE / 4 * limits, limit_errors)
        return values, errors

    def ball(self, x: fmpq) -> Ball:
        (height,), bits = self._log_bounds(np.array([float(x)])), wanted_bits()
        if height > -bits * math.log(2):
            return arb.nan()
        u, _ = self.section.place(x, constant_ball(self.section.fixed))
        limit = best_ball(self._limit, u if isinstance(u, fmpq) else self.section.fixed, bits + 2)
        return ball(limit) + arb(0, arb(height).exp())


class HorizonProof(Kernel):
    """`HorizonProof(section)`: enclosures of ψ(u, t), or of ψ(u) less that, by Chernoff's bound or else by rounding."""

    section: Section

    def _late_ruin(self, u: Ball, t: Ball) -> arb:
        """A proven bound on P(t < T < ∞)."""
        exponent = self.section.exponent
        if exponent.claims.transform is None or float(constant_ball(exponent.intensity) * t) < -math.log(LATTICE):
            return arb(1)
        try:
            with holding(proof_width, None):
                z = arb(numerical_exponent(exponent).saddle(float(u), float(t), BEYOND)[0])
            rate = ball(real(compile_balls(exponent.tree)(z)))
        except PrecisionError:
            return arb(1)
        return (z * u + rate * t).exp() if rate < 0 else arb(1)

    def enclose(self, x: fmpq, width: float) -> Ball:
        exponent, order = self.section.exponent, self.section.order
        u, t = self.section.place(x, constant_ball(self.section.fixed))
        if t == 0 and order == WITHIN:
            return fmpq(0)
        late = self._late_ruin(u, t) if order == WITHIN else arb(1)
        if order == WITHIN and not late < width:
            return enclose_within(exponent, u, t, width, lambda within: within)
        with holding(proof_width, width / 64):
            ever = arb(1) if exponent.ruin_is_certain else ball(compile_balls(_ever(exponent))(u))
        if late < ever * width / 2:
            return ever.union(ever - late)
        return enclose_within(exponent, u, t, width, lambda within: ever - within if order == BEYOND else within)


@solver("double inversion", "inversion")
def double_inversion(equation: "RuinByTime", alone: bool) -> list[Offer]:
    if not equation.is_smooth:
        raise Needs("a transform and a smooth density")
    return [Offer(DoubleInversion(equation.section), Rank.USUAL)]


@solver("ruin at any time")
def long_horizon(equation: "RuinByTime", alone: bool) -> list[Offer]:
    """It spares the other engines the longest horizons."""
    section, claims = equation.section, equation.section.exponent.claims
    too_many = claims.atoms.table is not None and len(claims.atoms.table.values) > MOST_SEAL_ATOMS
    if alone or section.order not in (WITHIN, BEYOND) or too_many or claims.transform is None:
        raise Needs("a probability, and a transform to bound the rest with")
    return [Offer(LongHorizon(section), Rank.FALLBACK if equation.is_smooth else Rank.SHORTCUT)]


@solver("Seal's sums", "exact")
def seal_sums(equation: "RuinByTime", alone: bool) -> list[Offer]:
    section, claims = equation.section, equation.section.exponent.claims
    if not equation.has_sums:
        if alone and claims.free_symbols:
            return [Offer(SealLattice(section), Rank.USUAL, promise=LATTICE)]
        raise Needs("claims of finitely many rational values, or on a rational lattice")
    quick = [Offer(SealSteps(section, claims), Rank.SHORTCUT, bits=DOUBLE_BITS)] * (section.order == WITHIN)
    return [*quick, Offer(SealSum(section, claims), Rank.USUAL)]


@solver("a lattice", "lattice")
def seal_lattice(equation: "RuinByTime", alone: bool) -> list[Offer]:
    section, kappa = equation.section, equation.section.exponent
    kernel = SealLattice(section)
    if equation.is_smooth and not alone:
        return [Offer(kernel, Rank.LAST)]
    if alone or not equation.has_sums:
        return [Offer(kernel, Rank.USUAL, promise=LATTICE)]
    if not has_short_sums(kappa.claims):
        return [Offer(kernel, Rank.FIRST, bits=DOUBLE_BITS, promise=LATTICE)]
    fixed = not section.in_time and not parameters(section)
    if fixed and float(kappa.premium * section.fixed) <= FEW_SEAL_SPANS * float(SealSum(section, kappa.claims).span):
        raise Needs("more totals than Seal's sums can afford")
    return [Offer(kernel, Rank.FALLBACK, bits=DOUBLE_BITS, promise=LATTICE)]


@dataclass(frozen=True)
class RuinByTime(Equation):
    """The function of the capital or of the time that the `section` names, at any loading."""

    section: Section

    title: ClassVar[str] = "ruin within a horizon"
    solvers = double_inversion, long_horizon, seal_sums, seal_lattice

    @cached_property
    def is_smooth(self) -> bool:
        """Whether the claims have a transform that shows no kink, and no atom but at 0."""
        claims = self.section.exponent.claims
        known = not claims.atoms.complete and claims.transform is not None
        return known and not Delayed(claims.known_transform).periods and claims.support == (0, sp.oo)

    @property
    def provers(self) -> tuple[Kernel, ...]:
        return (HorizonProof(self.section),) if self.section.order in (WITHIN, BEYOND) else ()

    @property
    def has_sums(self) -> bool:
        return self.section.order in (DENSITY, WITHIN) and has_exact_sums(self.section.exponent.claims)

    def refusal(self, method: str, needs: str) -> str:
        claims = self.section.exponent.claims
        return f"With a horizon, method={method!r} needs {needs}, unlike {claims!r}; use method='auto'."
