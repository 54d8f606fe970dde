"""Results on compound geometric counts, whose generating function is (1 − p)/(1 − pQ(z))."""

import sympy as sp

from symruin.ageing.counts import above, geometric_terms, ratio_range, trend
from symruin.bounds.compound import geometric_tail
from symruin.bounds.expectations import exponential_tail
from symruin.bounds.extrema import StepExtremum
from symruin.bounds.record import Trial, tail_property, theorem
from symruin.bounds.setting import Case
from symruin.core.caching import cached_property
from symruin.core.constants import named
from symruin.core.curve import Curve, Statement, spec
from symruin.core.errors import NoClosedForm, NotApplicable
from symruin.core.nodes import S, X, at, remedy_for
from symruin.core.special import before, branches, composed
from symruin.engines.algebra.ratios import tidy
from symruin.engines.algebra.scalars import compare
from symruin.engines.inverse import Inverse
from symruin.engines.lattice.steps import stepwise
from symruin.engines.tail_rates import decay_rate, why_no_root
from symruin.laws.counts import CountLaw

#: The terms of a sequence that `check` looks at, and the shifts at which it looks at a law of two variables.
_TERMS, _SHIFTS = range(25), (0, 1, 2, 5, 13)
_ROOT = "z₀ exists"
_OVERSHOOT = r"_{m \le n} \frac{\sum_{j > m} q_j z_0^j}{z_0^{m+1} \bar Q_m}"
_MIN = rf"\gamma_n z_0^{{-n-1}}, \quad 1/\gamma_n = \min{_OVERSHOOT}"
_MAX = rf"\beta_n z_0^{{-n-1}}, \quad 1/\beta_n = \max{_OVERSHOOT}"
_AGEING = "Q is D-IMRL, or D-NWU with q₀ = 0", "Q is D-DMRL or D-NBU"
_SCALED = r"\gamma_\infty \psi_{1/z_0}(x)", r"\beta_\infty \psi_{1/z_0}(x)"


class _GeometricClusters:
    """A geometric number, of ratio `p`, of clusters whose sizes have the law `sizes`."""

    def __init__(self, p: sp.Expr, sizes: CountLaw) -> None:
        self.p, self.sizes = p, sizes

    @cached_property
    def root(self) -> sp.Expr:
        """z₀ > 1, with Q(z₀) = 1/p."""
        p, sizes = self.p, self.sizes.measure
        if reason := why_no_root(sizes, 1 / p - 1):
            raise NotApplicable(f"It needs a z0 > 1 with Q(z0) = 1/p, and none is found: {reason}.")
        if (exact := decay_rate(1 / (1 / p - at(sizes.pgf, 1 - S)))) is not None:
            return tidy(1 + exact, fold=False)
        if p.free_symbols or sizes.free_symbols:
            raise NoClosedForm(f"The root z0 of Q(z0) = 1/p has no formula for this law; {remedy_for(sizes)}.")
        search = Inverse(at(sizes.pgf, 1 + X) - 1, 1, sp.S.Zero, sizes.radius - 1, -sp.log(p) / sizes.scale)
        return 1 + named("(z0 - 1)", search(1 / p - 1))

    @cached_property
    def overshoot(self) -> sp.Expr:
        """Σ qⱼz₀ʲ over j > m, divided by z₀^(m+1) Q̄ₘ, at the whole number m = `X`."""
        return exponential_tail(self.sizes.measure, sp.log(self.root)) / (self.root ** (X + 1) * self.sizes.measure.sf)

    @cached_property
    def first(self) -> sp.Expr:
        """`overshoot` at 0."""
        return tidy((1 / self.p - self.sizes.measure.mass_at_zero) / (self.root * above(self.sizes, 0)))

    def extreme_to(self, side: int) -> sp.Expr:
        """The greatest (side 1) or least (−1) `overshoot` over m ≤ `X`."""
        direction, last = trend(self.sizes), self.sizes.measure.support[1] - 1
        if direction in (0, -side):
            return self.first
        tree = self.overshoot if direction == side else StepExtremum(self.overshoot, side)(X)
        return tree if last is sp.oo else branches((tree, before(last)), (at(tree, last), True))

    def extreme(self, side: int) -> sp.Expr:
        """The same over all m. Where it is not known, that of a geometric law that bounds every residual one."""
        if trend(self.sizes) in (0, -side):
            return self.first
        if (end := self.sizes.measure.support[1]) is not sp.oo:
            return sp.S.One if side < 0 else StepExtremum(self.overshoot, side)(end - 1)
        ratio = ratio_range(self.sizes)[side > 0]
        if compare(ratio * self.root, 1) != -1:
            raise NotApplicable("It needs the overshoot of a cluster to be bounded, which is not established.")
        return tidy((1 - ratio) / (1 - ratio * self.root))


def _clusters(case: Case, *classes: str) -> _GeometricClusters:
    """The subject's clusters, whose sizes have to be in one of the `classes`, if any are named."""
    terms = geometric_terms(case.setting.total)
    assert terms is not None
    if classes:
        case.need_class(terms[1], "claims", *classes)
    return case.kept("clusters", lambda: _GeometricClusters(*terms))


@theorem("compound.geometric_counts", "both", _SCALED, "the counts are compound geometric", _ROOT)
def _geometric_counts(case: Case) -> sp.Expr:
    terms = None if case.setting.model else geometric_terms(case.setting.counts)
    if terms is None:
        raise NotApplicable("It needs the counts to be a Compound of Geometric counts, and they are not.")
    clusters = case.kept("clusters of counts", lambda: _GeometricClusters(*terms))
    return geometric_tail(case, 1 / clusters.root) / clusters.extreme(-case.side)


def _shifted_tail(case: Case, shift: int | sp.Expr) -> Curve:
    """The true curve at x + `shift`."""
    tail = case.setting.tail
    return case.setting.curve(composed(spec(tail).tree, X + shift), f"{spec(tail).name}_from_{shift}", tail.method)


def products(case: Case, y: int | sp.Expr, shift: int | sp.Expr) -> Statement:
    """The statement that the tail at x + `shift` is at least that at x times that at `y`."""
    tree = spec(case.setting.tail).tree
    return _shifted_tail(case, shift) >= case.setting.curve(at(tree, y) * tree)


@tail_property("counts.supermultiplicative", r"a_{m+n+1} \ge a_m a_n")
def _supermultiplicative(case: Case, tail: Curve) -> list[Trial]:
    return [Trial(products(case, m, m + 1), _TERMS, f"for n up to {_TERMS[-1]} and m in {_SHIFTS}") for m in _SHIFTS]


@tail_property("counts.dfr", r"a_{n-1} a_{n+1} \ge a_n^2, \quad a_{-1} = 1", "Q is D-DFR")
def _dfr(case: Case, tail: Curve) -> list[Trial]:
    _clusters(case, "D-DFR")
    earlier = case.setting.curve(branches((1, before(sp.S.One)), (composed(spec(tail).tree, X - 1), True)))
    return [Trial(earlier * _shifted_tail(case, 1) >= tail**2, _TERMS, f"for n up to {_TERMS[-1]}")]


@theorem("counts.general", "both", (_MIN, _MAX), _ROOT)
def _general(case: Case) -> sp.Expr:
    return stepwise(_clusters(case).root ** (-X - 1) / _clusters(case).extreme_to(-case.side))


@theorem("counts.simple", "upper", "z_0^{-n-1}", _ROOT)
def _simple(case: Case) -> sp.Expr:
    return stepwise(_clusters(case).root ** (-X - 1))


@theorem("counts.strongly_nwu", "upper", "z_0^{-n-1} / Q(z_0)", _ROOT, "Q is DS-NWU")
def _strongly_nwu(case: Case) -> sp.Expr:
    clusters = _clusters(case, "DS-NWU")
    return stepwise(clusters.p * clusters.root ** (-X - 1))


@theorem("counts.nwu", "upper", "z_0^{-n} / (Q(z_0) + q_0 (z_0 - 1))", _ROOT, "Q is D-NWU")
def _nwu(case: Case) -> sp.Expr:
    clusters = _clusters(case, "D-NWU")
    return stepwise(clusters.root**-X / (1 / clusters.p + clusters.sizes.measure.mass_at_zero * (clusters.root - 1)))


@theorem("counts.convex_order", "both", "a_0 z_0^{-n}", _ROOT, _AGEING)
def _convex_order(case: Case) -> sp.Expr:
    zero = _clusters(case).sizes.measure.mass_at_zero
    clusters = _clusters(case, *case.pick(("D-IMRL", "D-NWU")[: 1 + (zero == 0)], ("D-DMRL", "D-NBU")))
    return stepwise(tidy(clusters.p * (1 - zero) / (1 - clusters.p * zero)) * clusters.root**-X)
