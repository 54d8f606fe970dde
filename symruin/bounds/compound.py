"""Bounds on a compound tail that are not cases of the master theorem."""

import math
from collections.abc import Callable

import numpy as np
import sympy as sp
from flint import arb, fmpq

from symruin.ageing.counts import above, ratio_range
from symruin.ageing.shapes import has_inner_atoms, last_atom
from symruin.bounds.master import CONDITION, factor, general
from symruin.bounds.record import theorem
from symruin.bounds.setting import UPPER, Case, usable_ratio
from symruin.bounds.weights import ExponentialWeight, best_ratio, weight_of
from symruin.compound.law import Compound
from symruin.core.balls import proven_with
from symruin.core.caching import cached_property
from symruin.core.constants import inert
from symruin.core.curve import spec
from symruin.core.doubles import EPS, TINY, estimate
from symruin.core.errors import NotApplicable
from symruin.core.evaluate import best_ball, to_double
from symruin.core.exact import positive
from symruin.core.nodes import Array, Kernel, S, X, at
from symruin.core.precision import GUARD, LATTICE, Ball, ball, real, to_fmpq, wanted_bits, working_precision
from symruin.core.special import AtZero, before, branches, composed
from symruin.engines.algebra.ratios import tidy
from symruin.engines.algebra.scalars import compare
from symruin.engines.atom_kernels import AtomTransform
from symruin.engines.inverse import Inverse
from symruin.engines.lattice.discretize import discretize
from symruin.engines.lattice.steps import stepwise
from symruin.engines.measure import Measure
from symruin.engines.search import roots
from symruin.engines.sums.totals import Total, Totals
from symruin.laws.counts.panjer import Geometric

#: A lattice bound reaches over at least this many steps, and this many typical totals.
_CELLS, _TOTALS = 1 << 13, 32
_MODIFIED = "the counts are modified geometric"
_REFINED = r"K \alpha(x) e^{-\kappa x} - (1 - p_0) (\alpha(x) e^{-\kappa x} E[e^{\kappa X}; X > x] - \bar F(x))"
_ROUNDED = r"P(\sum_{i \le N} d \lceil X_i / d \rceil > x)", r"P(\sum_{i \le N} d \lfloor X_i / d \rfloor > x)"
_NEW = "F is NWU", "F is NBU"
_ENVELOPED = "aₙ ≤ Aφⁿ for n ≥ 1", "aₙ ≥ Aφⁿ for n ≥ 1"


@theorem("compound.power_of_tail", "both", r"(1 - p_0) \bar F(x)^{1 - \varphi}", CONDITION, "F has no atoms", _NEW)
def _power_of_tail(case: Case) -> sp.Expr:
    claims, ratio = case.setting.claims, best_ratio(case)
    case.need(not has_inner_atoms(claims) and last_atom(claims) == 0, "continuous", "the claims to have no atoms")
    case.need_of_terms("NWU", "NBU")
    return case.setting.start * claims.measure.sf ** inert(tidy(1 - ratio))


def _need_modified_geometric(case: Case) -> None:
    if not case.setting.is_modified_geometric:
        raise NotApplicable("It needs the counts to be modified geometric, and they are not.")


@theorem("compound.refined", "both", _REFINED, _MODIFIED, "κ exists")
def _refined(case: Case) -> sp.Expr:
    _need_modified_geometric(case)
    case.options["weight"] = "exponential"
    weight, start = weight_of(case), case.setting.start
    assert isinstance(weight, ExponentialWeight)
    return general(case, weight) * (factor(case, weight) - start * weight.tail) + start * case.setting.claims.measure.sf


def _mean_total(case: Case) -> sp.Expr:
    setting, name = case.setting, "maximal loss" if case.setting.model else "total"
    if setting.total.measure.lacks_moment(1):
        raise NotApplicable(f"It needs the {name} to have a finite mean, and it has none.")
    for law in (setting.counts, setting.claims):
        case.need_moment(law.measure, 1)
    return tidy(setting.total.measure.moment(1))


@theorem("compound.mean", "upper", r"E S / (x + \varphi E S / (1 - p_0))", _MODIFIED, "E S is finite")
def _mean(case: Case) -> sp.Expr:
    _need_modified_geometric(case)
    mean = _mean_total(case)
    return mean / (X + tidy(best_ratio(case) * mean / case.setting.start))


def over_x(numerator: sp.Expr) -> sp.Expr:
    """A bound of Markov's kind. At 0, where that is infinite, 1 is taken."""
    return AtZero(X, 1, numerator / X)


def geometric_tail(case: Case, ratio: sp.Expr) -> sp.Expr:
    """ψ_φ: the tail that the same claims have when P(N > n) = φ^(n+1)."""
    setting = case.setting
    if setting.model:
        return spec(setting.tail).tree
    return Compound(counts=Geometric(prob=tidy(1 - ratio)), claims=setting.claims).measure.sf


def _geometric_envelope(case: Case) -> tuple[sp.Expr, sp.Expr]:
    """(A, φ) with aₙ on the right side of Aφⁿ for n ≥ 1."""
    counts = case.setting.counts
    ratio = usable_ratio(ratio_range(counts, 1)[case.side == UPPER], case.side)
    if case.side == UPPER and compare(counts.measure.radius, 1) == 1 and not counts.free_symbols:
        # aₙ z^(n+1) ≤ P(z) − p₀ for any z ≥ 1 within the radius; one near 1 keeps A small.
        room = min(to_double(counts.measure.radius) - 1, 2 / (1 + to_double(counts.measure.moment(1))))
        z = 1 + sp.Rational(f"{room / 2:.2g}")
        # Counts that are seldom small have a best ratio that is all but 1, and of no use.
        if ratio is None or compare(1 - ratio, (z - 1) / 100) == -1:
            return tidy((at(counts.measure.pgf, z) - counts.measure.mass_at_zero) / z), 1 / z
    relation = case.pick("<=", ">=")
    if ratio is None:
        raise NotApplicable(f"It needs a(n) {relation} A phi^n for some 0 < phi < 1, which is not established.")
    return tidy(above(counts, 1) / ratio), ratio


@theorem("compound.geometric", "both", r"(A / \varphi) \psi_\varphi(x) - (A - a_0) \bar F(x)", _ENVELOPED)
def _geometric(case: Case) -> sp.Expr:
    setting = case.setting
    if setting.is_modified_geometric:
        case.leave_out_of_list("With these counts it is the true curve itself")
    level, ratio = _geometric_envelope(case)
    return tidy(level / ratio) * geometric_tail(case, ratio) - tidy(level - setting.start) * setting.claims.measure.sf


@theorem("compound.markov", "upper", "E S / x", "E S is finite")
def _markov(case: Case) -> sp.Expr:
    return over_x(_mean_total(case))


def _crossings(function: Callable[[Array], Array], levels: Array) -> Array:
    """About where a rising function reaches each level, between −32 and 32."""
    grid = np.linspace(-32, 32, 129)
    heights = function(grid)
    # Far to the left the values are rounding errors, and far to the right they may overflow.
    heights[np.isnan(heights) & (grid > 0)] = np.inf
    cell = (np.searchsorted(np.fmin.accumulate(heights[::-1])[::-1], levels) - 1).clip(0, len(grid) - 2)
    ends = np.array([cell, cell + 1])
    return roots(lambda y, which: function(y) - levels[which], grid[ends], heights[ends] - levels, atol=1e-7)


class Chernoff(Kernel):
    """`Chernoff(cgf, end, scale)(x)`: the infimum over 0 ≤ t ≤ `end` of e^(cgf(t) − tx), for x above the mean.

    `cgf` is a tree in `S`. The exponent is convex, so a tangent at a point near its minimum bounds what is missed.
    """

    cgf: sp.Expr
    end: sp.Expr
    scale: sp.Expr
    name = "chernoff"
    method = "a search for the best exponent"
    proven = proven_with("cgf")

    @cached_property
    def slope(self) -> sp.Expr:
        return self.cgf.diff(S)

    def ball(self, x: fmpq) -> Ball:
        bits = wanted_bits() + 4 + int((x / to_fmpq(to_double(self.scale))).ceil()).bit_length()
        with working_precision(bits // 2 + 12 + GUARD):
            found = ball(Inverse(self.slope, 1, sp.S.Zero, self.end, 1 / self.scale).ball(x))
        with working_precision(bits + 64):
            t = found.lower().fmpq()
            if t <= 0:
                return arb(1).union((-found.upper() * x).exp())
            value, slope = (ball(real(best_ball(tree, t, bits + 8))) for tree in (self.cgf, self.slope))
            exponent = value - t * x
            return exponent.union(exponent - abs(slope - x) * (found.upper() - t)).exp()

    def doubles(self, x: Array) -> tuple[Array, Array]:
        end, unit = to_double(self.end), 1 / to_double(self.scale)

        def point(y: Array) -> Array:
            return 1 / (np.exp(-y) / unit + 1 / end)

        if not np.isfinite(estimate(self.slope, point(np.zeros(1)))[1]).all():
            return np.zeros_like(x), np.full_like(x, np.inf)
        y = _crossings(lambda y: np.log(estimate(self.slope, point(y))[0]), np.log(x))
        t, left, right = point(y), point(y - 1e-6), point(y + 1e-6)
        (before, error_before), (after, error_after) = estimate(self.slope, left), estimate(self.slope, right)
        value, error = estimate(self.cgf, t)
        error += (after - before + error_before + error_after) * (right - left) + 4 * EPS * (abs(value) + t * x)
        values = np.exp(value - t * x)
        bracketed = (before + error_before < x) & (after - error_after > x) & (error < 0.1)
        return values, np.where(bracketed, values * (1.1 * error + 2 * EPS) + TINY, np.inf)


def _logarithm(tree: sp.Expr) -> sp.Expr:
    """log of a positive tree, without the overflow of an outer exponential or power."""
    if isinstance(tree, sp.exp):
        return tree.exp
    base, power = tree.as_base_exp()
    return power * sp.log(base, evaluate=False)


def _mgf(law: Measure) -> sp.Expr:
    """E e^(SX). Atoms go into one kernel, as SymPy is slow to differentiate a long sum of exponentials."""
    if origin := law.equilibrium_of:
        return (_mgf(origin) - 1) / (origin.mean * S)
    if law.atoms.table is not None:
        return AtomTransform(law, 0)(-S)
    return at(law.known_transform, -S)


@theorem("compound.chernoff", "upper", r"\inf_{t \ge 0} P(M(t)) e^{-tx}", "P(M(t)) is finite for some t > 0")
def _chernoff(case: Case) -> sp.Expr:
    setting = case.setting
    total, counts, claims = setting.total.measure, setting.counts.measure, setting.claims.measure
    if claims.transform is None or claims.mgf_end == 0 or counts.radius == 1:
        lack = "there is none" if total.mgf_end_is_sharp else "none is known"
        raise NotApplicable(f"It needs a finite E exp(tS) for some t > 0, and {lack}.")
    ends_at_root = setting.model and total.mgf_finite_at_end is not True
    end = setting.poisson_model.adjustment_coefficient() if ends_at_root else total.mgf_end
    search = Chernoff(_logarithm(at(counts.pgf, _mgf(claims))), end, total.scale)(X)
    return branches((1, sp.Le(X, _mean_total(case), evaluate=False)), (search, before(total.support[1])), (0, True))


@theorem("compound.lattice", "both", _ROUNDED, options=("step",))
def _lattice(case: Case) -> sp.Expr:
    setting = case.setting
    if setting.subject.free_symbols:
        raise NotApplicable("It needs numbers for all parameters; put them in with subs().")
    size = to_double(setting.total.measure.scale)
    if "step" in case.options:
        step = positive(case.options["step"], "step")
    else:
        wanted = max(to_double(setting.claims.measure.scale) / 16, size * _TOTALS / _CELLS)
        decade = sp.Integer(10) ** math.floor(math.log10(wanted))
        step = max(k * decade for k in (1, 2, 5) if k == 1 or k * decade <= wanted)
    cells = max(_CELLS, math.ceil(_TOTALS * size / to_double(step)))
    grid = discretize(setting.claims.measure, step, case.pick("up", "down"), cells * step)
    tail = Total(Totals(setting.counts.measure, grid), "sf", LATTICE)
    return branches((stepwise(tail(X), step), before(cells * step)), (case.pick(tail(cells), 0), True))


@theorem("compound.largest_claim", "lower", "1 - P(F(x))")
def _largest_claim(case: Case) -> sp.Expr:
    setting = case.setting
    tail = setting.claims.measure.sf
    if setting.is_modified_geometric:
        ratio = best_ratio(case)
        return setting.start * tail / (tidy(1 - ratio) + ratio * tail)
    return 1 - composed(setting.counts.measure.pgf, 1 - tail)
