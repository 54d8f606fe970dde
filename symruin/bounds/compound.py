"""Bounds on a compound tail that are not cases of the master theorem."""

import math

import sympy as sp

from symruin.ageing.counts import above, ratio_range
from symruin.ageing.shapes import has_inner_atoms, last_atom
from symruin.bounds.kernels import Chernoff
from symruin.bounds.master import CONDITION, factor, general
from symruin.bounds.record import Theorem, both_sides
from symruin.bounds.setting import UPPER, Case, usable_ratio
from symruin.bounds.weights import ExponentialWeight, best_ratio, weight_of
from symruin.compound.law import Compound
from symruin.core.constants import inert
from symruin.core.curve import spec
from symruin.core.errors import NotApplicable
from symruin.core.evaluate import to_double
from symruin.core.exact import positive
from symruin.core.nodes import S, X, at
from symruin.core.precision import LATTICE
from symruin.core.special import AtZero, before, branches, composed
from symruin.engines.algebra.ratios import tidy
from symruin.engines.algebra.scalars import compare
from symruin.engines.atom_kernels import AtomTransform
from symruin.engines.lattice.discretize import discretize
from symruin.engines.lattice.steps import stepwise
from symruin.engines.sums.totals import Total, Totals
from symruin.laws.base import Law
from symruin.laws.counts import Geometric

#: A lattice bound reaches over at least this many steps, and this many typical totals.
_CELLS, _TOTALS = 1 << 13, 32


def _power_of_tail(case: Case) -> sp.Expr:
    claims, ratio = case.setting.claims, best_ratio(case)
    case.need(not has_inner_atoms(claims) and last_atom(claims) == 0, "continuous", "the claims to have no atoms")
    case.need_of_terms(case.pick("NWU", "NBU"))
    return case.setting.start * claims.measure.sf ** inert(tidy(1 - ratio))


def _need_modified_geometric(case: Case) -> None:
    if not case.setting.is_modified_geometric:
        raise NotApplicable("It needs the counts to be modified geometric, and they are not.")


def _refined(case: Case) -> sp.Expr:
    _need_modified_geometric(case)
    case.options["weight"] = "exponential"
    weight, start = weight_of(case), case.setting.start
    assert isinstance(weight, ExponentialWeight)
    return general(case, weight) * (factor(case, weight) - start * weight.tail) + start * case.setting.claims.measure.sf


def _mean_total(case: Case) -> sp.Expr:
    setting = case.setting
    if setting.total.measure.lacks_moment(1):
        raise NotApplicable(
            f"It needs the {'maximal loss' if setting.model else 'total'} to have a finite mean, and it has none."
        )
    for law in (setting.counts, setting.claims):
        case.need_moment(law, 1)
    return tidy(setting.total.measure.moment(1))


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
    if ratio is not None:
        return tidy(above(counts, 1) / ratio), ratio
    raise NotApplicable(
        f"It needs a(n) {case.pick('<=', '>=')} A phi^n for some 0 < phi < 1, which is not established."
    )


def _geometric(case: Case) -> sp.Expr:
    setting = case.setting
    if setting.is_modified_geometric:
        case.leave_out_of_list("With these counts it is the true curve itself")
    level, ratio = _geometric_envelope(case)
    return tidy(level / ratio) * geometric_tail(case, ratio) - tidy(level - setting.start) * setting.claims.measure.sf


def _logarithm(tree: sp.Expr) -> sp.Expr:
    """log of a positive tree, without the overflow of an outer exponential or power."""
    if isinstance(tree, sp.exp):
        return tree.exp
    base, power = tree.as_base_exp()
    return power * sp.log(base, evaluate=False)


def _mgf(law: Law) -> sp.Expr:
    """E e^(SX). Atoms go into one kernel, as SymPy is slow to differentiate a long sum of exponentials."""
    if origin := law.measure.equilibrium_of:
        return (_mgf(origin.law) - 1) / (origin.mean * S)
    if law.measure.atoms.table is not None:
        return AtomTransform(law.measure, 0)(-S)
    return at(law.measure.known_transform, -S)


def _chernoff(case: Case) -> sp.Expr:
    setting = case.setting
    total = setting.total
    if (
        setting.claims.measure.transform is None
        or setting.claims.measure.mgf_end == 0
        or setting.counts.measure.radius == 1
    ):
        raise NotApplicable("It needs a finite E exp(tS) for some t > 0, and there is none.")
    end = (
        setting.poisson_model.adjustment_coefficient()
        if setting.model and total.measure.mgf_finite_at_end is not True
        else total.measure.mgf_end
    )
    search = Chernoff(_logarithm(at(setting.counts.measure.pgf, _mgf(setting.claims))), end, total.measure.scale)(X)
    return branches(
        (1, sp.Le(X, _mean_total(case), evaluate=False)), (search, before(total.measure.support[1])), (0, True)
    )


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


def _largest_claim(case: Case) -> sp.Expr:
    setting = case.setting
    tail = setting.claims.measure.sf
    if setting.is_modified_geometric:
        ratio = best_ratio(case)
        return setting.start * tail / (tidy(1 - ratio) + ratio * tail)
    return 1 - composed(setting.counts.measure.pgf, 1 - tail)


_G = r"\bar G(x)"
_MODIFIED = "the counts are modified geometric"

RECORDS = (
    *both_sides(
        "compound.power_of_tail",
        [CONDITION, "F has no atoms", ("F is NWU", "F is NBU")],
        _G,
        r"(1 - p_0) \bar F(x)^{1 - \varphi}",
        _power_of_tail,
    ),
    *both_sides(
        "compound.refined",
        [_MODIFIED, "κ exists"],
        _G,
        r"K \alpha(x) e^{-\kappa x} - (1 - p_0) (\alpha(x) e^{-\kappa x} E[e^{\kappa X}; X > x] - \bar F(x))",
        _refined,
    ),
    Theorem(
        "compound.mean", "upper", (_MODIFIED, "E S is finite"), _G + r" \le E S / (x + \varphi E S / (1 - p_0))", _mean
    ),
    *both_sides(
        "compound.geometric",
        [("aₙ ≤ Aφⁿ for n ≥ 1", "aₙ ≥ Aφⁿ for n ≥ 1")],
        _G,
        r"(A / \varphi) \psi_\varphi(x) - (A - a_0) \bar F(x)",
        _geometric,
    ),
    Theorem(
        "compound.markov", "upper", ("E S is finite",), _G + r" \le E S / x", lambda case: over_x(_mean_total(case))
    ),
    Theorem(
        "compound.chernoff",
        "upper",
        ("P(M(t)) is finite for some t > 0",),
        _G + r" \le \inf_{t \ge 0} P(M(t)) e^{-tx}",
        _chernoff,
    ),
    *both_sides(
        "compound.lattice",
        [],
        _G,
        (r"P(\sum_{i \le N} d \lceil X_i / d \rceil > x)", r"P(\sum_{i \le N} d \lfloor X_i / d \rfloor > x)"),
        _lattice,
        ("step",),
    ),
    Theorem("compound.largest_claim", "lower", (), _G + r" \ge 1 - P(F(x))", _largest_claim),
)
