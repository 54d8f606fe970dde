"""Compound: the law of the total of a random number of claims."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, cast, get_args

import numpy as np
import sympy as sp

from symruin.compound.approximations import APPROXIMATIONS, Approximation
from symruin.compound.approximations.tails import tail_constant
from symruin.compound.lattice_law import LatticeLaw
from symruin.core.approximations import Alternatives, Approximated
from symruin.core.caching import cached_property
from symruin.core.constants import sign
from symruin.core.curve import Curve, spec
from symruin.core.errors import InvalidParameter, NotApplicable
from symruin.core.exact import Number, listed, positive
from symruin.core.named import unnamed
from symruin.core.nodes import Array, at, formula
from symruin.core.plan import Plan
from symruin.core.value import text
from symruin.engines.algebra.exppoly import rational_inverse
from symruin.engines.atoms import MOST_WRITTEN, Atoms, ListedAtoms
from symruin.engines.derived_atoms import LatticeAtoms
from symruin.engines.lattice.discretize import Rounding
from symruin.engines.measure import Complexes, Decay, Fact
from symruin.engines.sums.composition import sample_totals, total_moment, total_support
from symruin.engines.sums.listed import CompoundAtoms
from symruin.engines.sums.log_pgf import expm1
from symruin.engines.sums.totals import Algorithm
from symruin.engines.tail_rates import numerical_root, why_no_root
from symruin.equations.random_sum import Kind, RandomSum, SumFunction
from symruin.laws.base import Law, as_law
from symruin.laws.catalogue.gamma import Gamma
from symruin.laws.counts import CountLaw, as_count
from symruin.laws.counts.finite import Counted
from symruin.laws.counts.panjer import Binomial, NegativeBinomial, Poisson
from symruin.laws.derived import alias
from symruin.laws.discrete import Discrete
from symruin.laws.from_transform import TransformLaw
from symruin.laws.mixture import Mixture

if TYPE_CHECKING:
    from symruin.bounds.catalogue import Bounded, Bounds


def _few_values(whole: RandomSum) -> Law | None:
    """A bounded total on a short lattice, with rational probabilities."""
    if (step := whole.step) is None:
        return None
    cells = whole.total.support[1] / step
    if not (cells.is_Integer and cells < MOST_WRITTEN) or whole.total.free_symbols - step.free_symbols:
        return None
    masses = whole.totals.exact(cells + 1)
    rational = all(mass.is_Rational for mass in masses)
    return Discrete(values=[k * step for k in range(cells + 1)], probs=masses) if rational else None


def _gamma_mixture(whole: RandomSum) -> Law | None:
    """A bounded number of gamma claims is a mixture of gamma laws, whatever their shape."""
    most = whole.counts.support[1]
    if not (most.is_Integer and most <= MOST_WRITTEN and whole.claims.gamma):
        return None
    if rational_inverse(whole.total.known_transform):
        return None
    shape, rate = whole.claims.gamma
    parts = [Gamma(shape=n * shape, rate=rate) for n in range(1, most + 1)]
    return Mixture([Discrete(values=[0], probs=[1]), *parts], [whole.counts.probability(n) for n in range(most + 1)])


class WithBounds(Approximated):
    """A total or a ruin model: something whose tail the theorems bound."""

    def bounds(self, assume: str | Iterable[str] = ()) -> "Bounds":
        """Every bound on P(S > x) or ψ whose hypotheses are established, and the reason for each that is not."""
        from symruin.bounds.catalogue import bounds_of

        return bounds_of(cast("Bounded", self), assume=assume)

    def bound(self, name: str, **options: object) -> Curve:
        """One bound on P(S > x) or ψ, by its name in `symruin.theorems`."""
        from symruin.bounds.catalogue import bound_of

        return bound_of(cast("Bounded", self), name, **options)


class Compound(TransformLaw, WithBounds):
    """The law of S = X₁ + … + X_N, for independent claims Xᵢ and a count N that is independent of them.

    With P the pgf of N, E e^(−sS) = P(E e^(−sX)). The curves are formulas where that is rational, exact where the
    claims lie on a lattice, and otherwise come from a series, numerical inversion or, for data, ever finer lattices.
    `pdf` is the density of the continuous part, and `pmf` gives the atoms, such as P(S = 0).

    >>> import symruin as sr
    >>> sr.Compound(counts=sr.Geometric(prob="1/4"), claims=sr.Exponential(rate=2)).sf.expr
    3*exp(-x/2)/4
    >>> total = sr.Compound(counts=sr.Poisson(mean=5), claims=sr.Lomax(shape=4, scale=30))
    >>> total.mean, total.variance, total.quantile.evalf(0.995, digits=12)
    (50, 1500, 208.965074722)
    """

    counts: CountLaw
    claims: Law

    def __init__(self, *, counts: Law, claims: Law) -> None:
        self._define(counts=as_count(counts), claims=as_law(claims, "claims"))
        self._dominated, self._random_sum = self.claims, (self.counts, self.claims)
        self._tail_sources = self.counts, self.claims
        self._counts, self._claims = self.counts.measure, self.claims.measure
        self._sum = RandomSum(self._counts, self._claims, self.measure, self._invertible)
        self._equations = {kind: SumFunction(self._sum, kind) for kind in get_args(Kind)}

    @cached_property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return total_support(self._counts, self._claims.support)

    @cached_property
    def _tail_index(self) -> sp.Expr:
        if self._support[1] == 0:
            return sp.oo
        counts, claims = self._counts.tail_index, self._claims.tail_index
        # A sum of n claims of index a < 1 grows as n^(1/a).
        return sp.Min(counts, claims) if sp.oo in (counts, claims) else sp.Min(counts, claims, counts * claims)

    @cached_property
    def _finite_at_index(self) -> Fact:
        if self._tail_index != sp.Min(self._counts.tail_index, self._claims.tail_index) and self._tail_index.is_number:
            return None
        return self._of_slowest("_tail_index", "_finite_at_index")

    @cached_property
    def _subexponential(self) -> Fact:
        if self._support[1] == 0:
            return False
        return (self._claims.subexponential is True and self._counts.radius != 1) or None

    @cached_property
    def _counts_limit_mgf(self) -> bool:
        """Whether the claims' mgf reaches the counts' radius of convergence inside its own domain."""
        radius = self._counts.radius
        return radius is not sp.oo and (radius == 1 or why_no_root(self._claims, radius - 1) is None)

    @cached_property
    def _mgf_end(self) -> sp.Expr:
        if self._support[1] == 0:
            return sp.oo
        if not self._counts_limit_mgf:
            return self._claims.mgf_end
        radius = self._counts.radius
        return sp.S.Zero if radius == 1 else numerical_root(self._claims, radius - 1, "kappa")

    @cached_property
    def _mgf_finite_at_end(self) -> Fact:
        return (self._counts if self._counts_limit_mgf else self._claims).mgf_finite_at_end

    @cached_property
    def _mass_at_zero(self) -> sp.Expr:
        zero = self._claims.mass_at_zero
        return self._counts.mass_at_zero if zero == 0 else at(self._counts.pgf, zero)

    @cached_property
    def _atoms(self) -> Atoms:
        if self._same:
            return self._same.measure.atoms
        atoms, pmf = self._claims.atoms, lambda: self._solved("pmf")
        if not atoms or atoms.span == 0:
            return ListedAtoms([(sp.S.Zero, self._mass_at_zero)])
        if not (whole := self._sum).is_on_lattice:
            return CompoundAtoms(self._counts, self._claims, pmf)
        return LatticeAtoms(self.measure, whole.step, whole.cells, lambda k: at(whole.cells("pmf"), k), pmf)

    @cached_property
    def _scale(self) -> sp.Expr:
        return self._claims.scale * (1 + self._counts.scale) if self._support[1] != 0 else sp.S.One

    @cached_property
    def _lazy_mean(self) -> sp.Expr:
        return self._counts.factorial_moment(1) * self._claims.mean if self._support[1] != 0 else sp.S.Zero

    @cached_property
    def _transform(self) -> sp.Expr | None:
        one = self._claims.transform
        return None if one is None else self._counts.pgf_of(one)

    @cached_property
    def _same(self) -> Law | None:
        """A simpler law that this one equals, so that it needs no engine of its own."""
        if self._support[1] == 0:
            return Discrete(values=[0], probs=[1])
        if self._counts.support == (sp.S.One, sp.S.One):
            return self.claims
        return _few_values(self._sum) or _gamma_mixture(self._sum)

    def _solved(self, kind: Kind) -> sp.Expr:
        return self._equations[kind].solution.tree

    @cached_property
    def _sf(self) -> sp.Expr:
        return self._same.measure.sf if self._same else self._solved("sf")

    @cached_property
    def _cdf(self) -> sp.Expr:
        return self._same.measure.cdf if self._same else self._solved("cdf")

    @cached_property
    def _pdf(self) -> sp.Expr:
        return self._same.measure.pdf if self._same else self._solved("pdf")

    @cached_property
    def _pmf(self) -> sp.Expr:
        return self._same.measure.atoms.mass if self._same else self._solved("pmf")

    def _excess_moment(self, k: int) -> sp.Expr:
        if k > 1:
            return super()._excess_moment(k)
        return self._same.measure.excess_moment(1) if self._same else self._solved("stop_loss")

    @cached_property
    def _stop_loss(self) -> sp.Expr:
        # With no case for x = 0, TVaR searches for its quantile only once.
        return self._excess_moment(1) if not self._same and self._sum.is_of_data else super()._stop_loss

    @cached_property
    def _quantile(self) -> sp.Expr:
        if self._same:
            return self._same.measure.quantile
        if self._sum.is_on_lattice:
            return self._sum.lattice_quantile()
        narrow = not (self.free_symbols or self._lacks_moment(2)) and self._sum.has_many_claims
        return self._searched_quantile(narrow=narrow)

    def _plan(self, name: str) -> Plan | None:
        infinite = name == "stop_loss" and self._lacks_moment(1)
        return None if self._same or infinite else self._equations[name].solution.plan

    def _as_count(self) -> CountLaw:
        return CompoundCount(self)

    def _scaled(self, factor: sp.Expr) -> Law:
        return self._replaced(claims=self.claims.scaled(factor))

    def _tilted(self, t: sp.Expr) -> Law | None:
        if not isinstance(self.counts, Poisson | NegativeBinomial | Binomial):
            return None
        counts = self.counts.esscher(sp.log(self._claims.tilted_moment(0, t)))
        return self._replaced(counts=counts, claims=self.claims.esscher(t))

    def _tail_terms(self) -> Sequence[tuple[sp.Expr, Law]]:
        return [(self._counts.moment(1), self.claims)] if self._subexponential is True else ()

    def _moment(self, k: int | sp.Expr) -> sp.Expr:
        if not isinstance(k, int):
            raise InvalidParameter(f"k must be a whole number for a compound law, not {k}.")
        return total_moment(self._counts, self._claims, k)

    def _cumulant(self, k: int) -> sp.Expr:
        return total_moment(self._counts, self._claims, k, cumulant=True)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return sample_totals(self._counts, self._claims, n, rng)

    def __add__(self, other: Law) -> Law:
        """The law of the sum of independent variables. Two compound Poisson laws add up to a third."""
        if not (isinstance(other, Compound) and all(isinstance(c.counts, Poisson) for c in (self, other))):
            return super().__add__(other)
        means = [self.counts.mean, other.counts.mean]
        if sign(total := sp.Add(*means)) == 0:
            return self
        mixed = Mixture([self.claims, other.claims], weights=[mean / total for mean in means])
        return Compound(counts=Poisson(mean=total), claims=self.claims if self.claims == other.claims else mixed)

    @cached_property
    def pmf(self) -> Curve:
        """P(S = x). Where the claims have a density, it is 0 except at x = 0."""
        return self._curve(self._pmf, "pmf", 0, 0)

    @cached_property
    def pgf(self) -> Curve:
        """E z^S, where the claims are themselves counts."""
        return self._as_count().pgf

    def lattice(
        self,
        *,
        step: Number = None,
        discretization: Rounding = "rounding",
        method: Algorithm = "auto",
        end: Number = None,
    ) -> LatticeLaw:
        """The law of the total after each claim is moved to a multiple of `step`, tabulated up to `end`.

        `discretization` is "down" or "up" (which bracket the true tail), "rounding" (to the nearest point, halves
        up) or "unbiased" (which keeps the mean). `method` is "panjer", "convolution", "fft" or "auto". Claims that
        lie on a lattice need no `step`. Without `end`, the table runs until less than 1e-12 is lost, or for 2²⁰ cells.

        >>> import symruin as sr
        >>> total = sr.Compound(counts=sr.Poisson(mean=5), claims=sr.Lomax(shape=4, scale=30))
        >>> [round(total.lattice(step=0.1, discretization=way, end=200).sf(200), 6) for way in ("down", "up")]
        [0.006095, 0.006207]
        """
        return LatticeLaw(self, step=step, discretization=discretization, method=method, end=end)

    def approximation(self, name: str, **options: object) -> Approximation:
        """A moment or tail approximation, such as "normal_power", with curves `cdf`, `sf`, `pdf` and `quantile`."""
        return Approximation(self, name, **options)

    def _alternatives(self) -> Alternatives:
        return Alternatives(APPROXIMATIONS, lambda: self.sf, lambda name: self.approximation(name).sf)

    def split(self, *, sizes: Iterable[Number]) -> list["Compound"]:
        """The independent totals of the claims between the cut points `sizes`, for Poisson counts."""
        if not isinstance(self.counts, Poisson):
            raise NotApplicable(
                f"The parts of a split are independent only for Poisson counts, not for {self.counts!r}."
            )
        cuts = [positive(size, "Each of sizes") for size in listed(sizes, "sizes")]
        if any(sign(high - low) in (-1, 0) for low, high in pairwise(cuts)):
            raise InvalidParameter(f"sizes must rise, and {text(cuts)} do not; sort them and drop repeats.")
        parts = []
        for low, high in pairwise([sp.S.Zero, *cuts, sp.oo]):
            share = self._claims.mass_between(low, high)
            empty = sign(share) == 0
            claims = Discrete(values=[low], probs=[1]) if empty else self.claims.between(low, high)
            parts.append(Compound(counts=Poisson(mean=0 if empty else self.counts.mean * share), claims=claims))
        return parts


class CompoundCount(Counted):
    """The total of `outer` clusters, whose sizes have the law `inner`."""

    _mgf_finite_at_end = alias("_law.measure.mgf_finite_at_end")

    def __init__(self, law: Compound) -> None:
        self._outer, self._inner = law.counts, as_count(law.claims)
        super().__init__(law)
        self._total = law
        self._pgf, self._mass = at(self._outer.measure.pgf, self._inner.measure.pgf), spec(law.pmf).tree

    @cached_property
    def _radius(self) -> sp.Expr:
        return sp.exp(self._law.measure.mgf_end)

    def _probability(self, n: int) -> sp.Expr:
        if self._total._same or not (whole := self._total._sum).is_on_lattice:
            return formula(at(self._total._pmf, n))
        cell = sp.Integer(n) / whole.step
        return formula(at(whole.cells("pmf"), cell)) if cell.is_Integer else sp.S.Zero

    def _log_pgf(self, u: Complexes) -> Complexes:
        return self._outer.measure.log_pgf(-expm1(self._inner.measure.log_pgf(u)))

    def _thinned(self, p: sp.Expr) -> CountLaw:
        return CompoundCount(Compound(counts=self._outer, claims=self._inner.measure.thinned(p).law))

    def _decay_from_parts(self) -> Decay | None:
        """Where the generating function is singular because the outer one is, and the sizes have no period."""
        found, sizes = self._outer.measure.decay, self._total.claims.measure
        aperiodic = sizes.atoms.lattice_span == 1
        if found is None or not aperiodic or why_no_root(sizes, 1 / found.ratio - 1):
            return None
        constant, rate = map(unnamed, tail_constant(found, sizes, "asymptotic"))
        return Decay(constant * rate, found.power, sp.exp(-rate))
