"""Results on compound geometric counts, whose generating function is (1 − p)/(1 − pQ(z))."""

from collections.abc import Callable

import sympy as sp

from symruin.ageing.counts import above, geometric_terms, ratio_range, trend
from symruin.bounds.compound import geometric_tail
from symruin.bounds.expectations import exponential_tail
from symruin.bounds.extrema import StepExtremum
from symruin.bounds.record import Theorem, Trial, both_sides
from symruin.bounds.setting import Case
from symruin.core.caching import cached_property
from symruin.core.constants import named
from symruin.core.curve import Curve, spec
from symruin.core.errors import NoClosedForm, NotApplicable
from symruin.core.nodes import S, X, at
from symruin.core.special import before, branches, composed
from symruin.engines.algebra.ratios import tidy
from symruin.engines.algebra.scalars import compare
from symruin.engines.inverse import Inverse
from symruin.engines.lattice.steps import stepwise
from symruin.engines.tail_rates import decay_rate, why_no_root
from symruin.laws.counts import CountLaw

#: The terms of a sequence that `check` looks at, and the shifts at which it looks at a law of two variables.
_TERMS, _SHIFTS = range(25), (0, 1, 2, 5, 13)


class Clusters:
    """A geometric number, of ratio `p`, of clusters whose sizes have the law `sizes`."""

    def __init__(self, p: sp.Expr, sizes: CountLaw) -> None:
        self.p, self.sizes = p, sizes

    @cached_property
    def root(self) -> sp.Expr:
        """z₀ > 1, with Q(z₀) = 1/p."""
        p, sizes = self.p, self.sizes
        if reason := why_no_root(sizes.measure, 1 / p - 1):
            raise NotApplicable(f"It needs a z0 > 1 with Q(z0) = 1/p, and there is none: {reason}.")
        if (exact := decay_rate(1 / (1 / p - at(sizes.measure.pgf, 1 - S)))) is not None:
            return tidy(1 + exact, fold=False)
        if p.free_symbols or sizes.free_symbols:
            raise NoClosedForm("The root z0 of Q(z0) = 1/p has no formula for this law; put in values with subs().")
        search = Inverse(
            at(sizes.measure.pgf, 1 + X) - 1, 1, sp.S.Zero, sizes.measure.radius - 1, -sp.log(p) / sizes.measure.scale
        )
        return 1 + named("(z0 - 1)", search(1 / p - 1))

    @cached_property
    def overshoot(self) -> sp.Expr:
        """Σ qⱼz₀ʲ over j > m, divided by z₀^(m+1) Q̄ₘ, at the whole number m = `X`."""
        return exponential_tail(self.sizes, sp.log(self.root)) / (self.root ** (X + 1) * self.sizes.measure.sf)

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


def _clusters(case: Case) -> Clusters:
    terms = geometric_terms(case.setting.total)
    assert terms is not None
    return case.kept("clusters", lambda: Clusters(*terms))


def _sequence(form: Callable[[Case, Clusters], sp.Expr]) -> Callable[[Case], sp.Expr]:
    """A bound on aₙ as one on P(N > x), for n the whole part of x."""
    return lambda case: stepwise(form(case, _clusters(case)))


def _general(case: Case, clusters: Clusters) -> sp.Expr:
    return clusters.root ** (-X - 1) / clusters.extreme_to(-case.side)


def _strongly_nwu(case: Case, clusters: Clusters) -> sp.Expr:
    case.need_class(clusters.sizes, "claims", "DS-NWU")
    return clusters.p * clusters.root ** (-X - 1)


def _nwu(case: Case, clusters: Clusters) -> sp.Expr:
    case.need_class(clusters.sizes, "claims", "D-NWU")
    return clusters.root**-X / (1 / clusters.p + clusters.sizes.measure.mass_at_zero * (clusters.root - 1))


def _convex_order(case: Case, clusters: Clusters) -> sp.Expr:
    names = case.pick(("D-IMRL", "D-NWU")[: 1 + (clusters.sizes.measure.mass_at_zero == 0)], ("D-DMRL", "D-NBU"))
    case.need_class(clusters.sizes, "claims", *names)
    zero = clusters.sizes.measure.mass_at_zero
    return tidy(clusters.p * (1 - zero) / (1 - clusters.p * zero)) * clusters.root**-X


def _geometric_counts(case: Case) -> sp.Expr:
    terms = None if case.setting.model else geometric_terms(case.setting.counts)
    if terms is None:
        raise NotApplicable("It needs the counts to be a Compound of Geometric counts, and they are not.")
    clusters = case.kept("clusters of counts", lambda: Clusters(*terms))
    return geometric_tail(case, 1 / clusters.root) / clusters.extreme(-case.side)


def moved(case: Case, shift: int | sp.Expr) -> Curve:
    """The true curve at x + `shift`."""
    tail = case.setting.tail
    return case.setting.curve(composed(spec(tail).tree, X + shift), f"{spec(tail).name}_from_{shift}", tail.method)


def _supermultiplicative(case: Case, curve: None) -> list[Trial]:
    tail, slices = case.setting.tail, f"for n up to {_TERMS[-1]} and m in {_SHIFTS}"
    return [
        Trial(
            moved(case, m + 1) >= case.setting.curve(at(spec(tail).tree, m) * spec(tail).tree, "f", ""), _TERMS, slices
        )
        for m in _SHIFTS
    ]


def _dfr(case: Case, curve: None) -> list[Trial]:
    case.need_class(_clusters(case).sizes, "claims", "D-DFR")
    tail = case.setting.tail
    earlier = case.setting.curve(branches((1, before(sp.S.One)), (composed(spec(tail).tree, X - 1), True)), "f", "")
    return [Trial(earlier * moved(case, 1) >= tail**2, _TERMS, f"for n up to {_TERMS[-1]}")]


_ROOT = "z₀ exists"
_EXTREME = r"_{m \le n} \frac{\sum_{j > m} q_j z_0^j}{z_0^{m+1} \bar Q_m}"

RECORDS = (
    *both_sides(
        "compound.geometric_counts",
        ["the counts are compound geometric", _ROOT],
        r"\bar G(x)",
        (r"\gamma_\infty \psi_{1/z_0}(x)", r"\beta_\infty \psi_{1/z_0}(x)"),
        _geometric_counts,
    ),
    Theorem("counts.supermultiplicative", "lower", (), r"a_{m+n+1} \ge a_m a_n", None, (), _supermultiplicative, False),
    Theorem(
        "counts.dfr", "lower", ("Q is D-DFR",), r"a_{n-1} a_{n+1} \ge a_n^2, \quad a_{-1} = 1", None, (), _dfr, False
    ),
    *both_sides(
        "counts.general",
        [_ROOT],
        "a_n",
        (
            rf"\gamma_n z_0^{{-n-1}}, \quad 1/\gamma_n = \min{_EXTREME}",
            rf"\beta_n z_0^{{-n-1}}, \quad 1/\beta_n = \max{_EXTREME}",
        ),
        _sequence(_general),
    ),
    Theorem("counts.simple", "upper", (_ROOT,), r"a_n \le z_0^{-n-1}", _sequence(lambda case, c: c.root ** (-X - 1))),
    Theorem(
        "counts.strongly_nwu", "upper", (_ROOT, "Q is DS-NWU"), r"a_n \le z_0^{-n-1} / Q(z_0)", _sequence(_strongly_nwu)
    ),
    Theorem(
        "counts.nwu", "upper", (_ROOT, "Q is D-NWU"), r"a_n \le z_0^{-n} / (Q(z_0) + q_0 (z_0 - 1))", _sequence(_nwu)
    ),
    *both_sides(
        "counts.convex_order",
        [_ROOT, ("Q is D-IMRL, or D-NWU with q₀ = 0", "Q is D-DMRL or D-NBU")],
        "a_n",
        r"a_0 z_0^{-n}",
        _sequence(_convex_order),
    ),
)
