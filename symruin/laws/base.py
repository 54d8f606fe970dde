"""Law: the public face of every law on [0, ∞); and the equilibrium law that each one has."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.curve import Curve, curve_of, revised
from symruin.core.curve_spec import Guard
from symruin.core.errors import InvalidParameter, NoClosedForm, NotApplicable
from symruin.core.evaluate import to_double
from symruin.core.exact import Number, exact, generator, nonnegative, require, whole
from symruin.core.limits import MAX_DRAWS, MAX_ORDER
from symruin.core.nodes import Array, S, X, at, require_numbers
from symruin.core.plan import Plan
from symruin.core.unknown import NAME_A_LAW, laws_among
from symruin.engines.algebra.ratios import tidy
from symruin.engines.algebra.scalars import provided
from symruin.engines.measure import Fact
from symruin.engines.variates.samplers import Draw, Sampler, from_cells, function_of, numpy_draw
from symruin.engines.variates.tabulation import tabulated, tabulated_tail
from symruin.laws.derived import Derived, alias, moment_about
from symruin.laws.interface import LawMeasure

if TYPE_CHECKING:
    from symruin.laws.counts.base import CountLaw

_OUTSIDE_LEVELS = [Guard(*side, "must be a probability, from 0 to 1") for side in (("<", 0), (">", 1))]


def _unknown(*arguments: object) -> None:
    return None


class Law(Derived):
    """The law of a random variable X ≥ 0.

    A law states what it knows through its private members, here and in `Derived`. Only `_sf` and the facts about
    its tail are needed; every other member has a default.
    """

    #: How the law is made from others: see the members of `LawMeasure` with these names.
    _parts: Sequence[tuple[sp.Expr, "Law"]] = ()
    _signed: bool = False
    _summands: Sequence["Law"] = ()
    _equilibrium_of: "Law | None" = None
    _shifted_from: "Law | None" = None
    _affine_form: "tuple[sp.Expr, sp.Expr, Law] | None" = None
    _random_sum: "tuple[CountLaw, Law] | None" = None

    #: A closure rule gets checked arguments, and gives the result as a simpler law, or None if it knows none.
    _scaled: Callable[[sp.Expr], "Law | None"] = _unknown
    _shifted: Callable[[sp.Expr], "Law | None"] = _unknown
    _layer: Callable[[sp.Expr, sp.Expr], "Law | None"] = _unknown
    _residual: Callable[[sp.Expr], "Law | None"] = _unknown
    _between: Callable[[sp.Expr, sp.Expr], "Law | None"] = _unknown
    _tilted: Callable[[sp.Expr], "Law | None"] = _unknown
    _plus: Callable[["Law"], "Law | None"] = _unknown
    #: The law as a count, if it can serve as one.
    _as_count: Callable[[], "CountLaw | None"] = _unknown
    #: Whether the law is in an ageing class of claims, as far as its family or the way it was made tells.
    _in_class: Callable[[str], Fact] = _unknown
    #: Draws from x·f(x)/E X, where that is a known law. A uniform share of one is an equilibrium draw.
    _size_biased: Callable[[], Draw | None] = _unknown

    def _tail_terms(self) -> Sequence[tuple[sp.Expr, "Law"]]:
        """Weights and laws whose tails add up to this one's far out; empty where none are known."""
        return self._parts

    @cached_property
    def measure(self) -> LawMeasure:
        """The law as solvers and theorems read it: see `symruin.engines.measure`."""
        return LawMeasure(self)

    def _sampler(self, t: float) -> Sampler:
        inverts_cdf = type(self)._sample is Law._sample
        return from_cells(tabulated(self.measure, t)) if t or inverts_cdf else Sampler(self._sample)

    def _equilibrium_transform(self) -> sp.Expr | None:
        return None if self._transform is None else (1 - self._transform) * (1 / self._lazy_mean / S)

    def _equilibrium_sampler(self, t: float) -> Sampler:
        if not t and (biased := self._size_biased()) is not None:
            return Sampler(function_of(np.multiply, numpy_draw("random"), biased))
        return from_cells(tabulated_tail(self.measure, t), math.log(to_double(self._lazy_mean)))

    def _as_operand(self) -> str:
        """The repr, in a form that a method call can follow."""
        return repr(self)

    def _stated(self, k: int | sp.Expr, value: Callable[[], sp.Expr]) -> sp.Expr:
        """A scalar that needs moment k, with its conditions on symbols."""
        found = self._if_finite(k, value)
        if laws_among(self.free_symbols) and laws_among(found.free_symbols):
            raise NoClosedForm(f"Moment {k} of {self!r} has no formula that holds for any law; {NAME_A_LAW}.")
        return provided(found, self._exists)

    def moment(self, k: Number) -> sp.Expr:
        """E X^k, which is `oo` where it does not exist.

        >>> import symruin as sr
        >>> [sr.Lomax(shape=3, scale=2).moment(k) for k in (1, 2, 3)]
        [1, 4, oo]
        """
        order = nonnegative(k, "k")
        order = whole(order, "k", most=MAX_ORDER) if order.is_Integer else order
        return self._stated(order, lambda: self._moment(order)) if order != 0 else sp.S.One

    def cumulant(self, k: int) -> sp.Expr:
        """The k-th derivative of log E e^(tX) at 0, which is `oo` where E X^k is."""
        order = whole(k, "k", least=1, most=MAX_ORDER)
        return self._stated(order, lambda: self._cumulant(order))

    def central_moment(self, k: int) -> sp.Expr:
        """E (X − E X)^k, which is `oo` where E X^k is.

        >>> import symruin as sr
        >>> [sr.Exponential(rate=1).central_moment(k) for k in range(5)]
        [1, 0, 1, 2, 9]
        """
        order = whole(k, "k", most=MAX_ORDER)
        if order and self._lacks_moment(1):
            raise NotApplicable(f"{self!r} has an infinite mean, so it has no central moments.")
        if order <= 1:
            return provided(sp.S.Zero, sp.And(self._exists, self._moment_condition(1))) if order else sp.S.One

        def value() -> sp.Expr:
            moments = self._moments_to(order)
            return tidy(moment_about(moments, -moments[1]), fold=False)

        return self._stated(order, value)

    @cached_property
    def mean(self) -> sp.Expr:
        """E X."""
        return self.moment(1)

    @cached_property
    def variance(self) -> sp.Expr:
        """E (X − E X)²."""
        return self.cumulant(2)

    @cached_property
    def skewness(self) -> sp.Expr:
        """The third cumulant over the variance to the power 3/2."""
        if self.variance == 0:
            raise NotApplicable(f"{self!r} is a constant, so it has no skewness.")
        return self._stated(3, lambda: self._cumulant(3) / self._cumulant(2) ** sp.Rational(3, 2))

    def _curve(
        self,
        tree: sp.Expr,
        name: str,
        below: int | sp.Expr,
        far: int | sp.Expr,
        trend: int = 0,
        transform: Callable[[sp.Expr], sp.Expr] | None = None,
    ) -> Curve:
        """A curve of x, which is `below` for x < 0 and `far` at ∞. `transform` maps `_transform` to its own."""

        def transformed() -> Curve:
            assert transform is not None
            guards = (Guard("<=", 0, "must be positive"),)
            return curve_of(provided(at(transform(self._known_transform), X), self._exists), f"L[{name}]", "s", guards)

        guards = (Guard("<", 0, below), Guard("==", sp.oo, far))
        tree = provided(tree, self._exists)
        curve = curve_of(tree, name, "x", guards, trend, self._scale, transform=transformed if transform else None)
        return revised(curve, plan=self._plan(name))

    def _plan(self, name: str) -> Plan | None:
        """The record of how the curve of this name is solved, where its tree may not hold that."""
        return None

    @cached_property
    def sf(self) -> Curve:
        """The survival function P(X > x)."""
        return self._curve(self._sf, "sf", 1, 0, -1, lambda f: (1 - f) / S)

    @cached_property
    def cdf(self) -> Curve:
        """P(X ≤ x)."""
        return self._curve(self._cdf, "cdf", 0, 1, 1, lambda f: f / S)

    @cached_property
    def pdf(self) -> Curve:
        """The density. Atoms are left out of it: they show as jumps of `cdf`."""
        return self._curve(self._pdf, "pdf", 0, 0)

    def _given_survival(self, tree: sp.Expr, name: str, below: int | sp.Expr, beyond: int | str) -> Curve:
        guards = (Guard("<", 0, below), Guard(">=", self._support[1], beyond))
        return curve_of(provided(tree, self._exists), name, "x", guards, 0, self._scale)

    @cached_property
    def hazard(self) -> Curve:
        """pdf/sf, up to the end of the support."""
        return self._given_survival(
            self._pdf / self._sf, "hazard", 0, f"must be below the support's end {self._support[1]}"
        )

    def _with_mean(self, tree: sp.Expr) -> sp.Expr:
        """A tree that is infinite wherever symbols make the mean so."""
        return self._if_finite(1, lambda: tree)

    @cached_property
    def mean_residual_life(self) -> Curve:
        """E[X − x | X > x]; 0 beyond a bounded support."""
        if self._lacks_moment(1):
            return self.stop_loss
        beyond: int | str = "must be finite" if self._support[1] is sp.oo else 0
        tree, below = self._with_mean(self._stop_loss / self._sf), self._with_mean(self._lazy_mean - X)
        return self._given_survival(tree, "mean_residual_life", below, beyond)

    @cached_property
    def stop_loss(self) -> Curve:
        """E (X − x)₊."""
        if self._lacks_moment(1):
            return self._curve(sp.oo, "stop_loss", sp.oo, sp.oo)
        mean = self._lazy_mean
        tree, below, far = map(self._with_mean, (self._stop_loss, mean - X, sp.S.Zero))
        return self._curve(tree, "stop_loss", below, far, -1, lambda f: self._with_mean((mean - (1 - f) / S) / S))

    def _end_of_support(self, side: int) -> sp.Expr | str:
        return self._support[side] if self._support_is_sharp else "must lie inside (0, 1), as the support is not known"

    def _by_level(self, tree: sp.Expr, name: str, first: sp.Expr | str, last: sp.Expr | str) -> Curve:
        ends = Guard("==", 0, first), Guard("==", 1, last)
        return curve_of(provided(tree, self._exists), name, "p", (*_OUTSIDE_LEVELS, *ends), 1, sp.S.Half)

    @cached_property
    def quantile(self) -> Curve:
        """The least x with P(X ≤ x) ≥ p."""
        return self._by_level(self._quantile, "quantile", self._end_of_support(0), self._end_of_support(1))

    @cached_property
    def tvar(self) -> Curve:
        """The tail value at risk q + E (X − q)₊/(1 − p), where q is the quantile at p."""
        if self._lacks_moment(1):
            return self._by_level(sp.oo, "tvar", sp.oo, sp.oo)
        tree = self._with_mean(self._quantile + at(self._stop_loss, self._quantile) / (1 - X))
        return self._by_level(tree, "tvar", self._with_mean(self._lazy_mean), self._end_of_support(1))

    def _exponential_moment(self, name: str, letter: str, side: int) -> Curve:
        guards = [Guard("==", 0, 1), Guard("==", -side * sp.oo, self._mass_at_zero)]
        guards += [] if self._mgf_end is sp.oo else self._beyond_mgf_end(side * self._mgf_end, side)
        tree = provided(at(self._known_transform, -side * X), self._exists)
        return curve_of(tree, name, letter, tuple(guards), side, 1 / self._scale)

    @cached_property
    def laplace(self) -> Curve:
        """E e^(−sX), which is `oo` left of its domain."""
        return self._exponential_moment("laplace", "s", -1)

    @cached_property
    def mgf(self) -> Curve:
        """E e^(tX), which is `oo` right of its domain."""
        return self._exponential_moment("mgf", "t", 1)

    def sample(self, n: int, rng: np.random.Generator | int | None = None) -> Array:
        """`n` independent draws. `rng` is a NumPy Generator, or a seed for one."""
        require_numbers(self, "Sampling")
        return self._sample(whole(n, "n", most=MAX_DRAWS), generator(rng))

    def has(self, name: str) -> bool | None:
        """Whether the law is in an ageing class, such as "DFR" or "NBUE"; None where that is not established."""
        from symruin.ageing import has

        return has(self, name)

    def scaled(self, factor: Number) -> "Law":
        """The law of factor · X."""
        from symruin.laws import transformed

        return transformed.scaled(self, factor)

    def shifted(self, amount: Number) -> "Law":
        """The law of X + amount."""
        from symruin.laws import transformed

        return transformed.shifted(self, amount)

    def limited(self, limit: Number) -> "Law":
        """The law of min(X, limit)."""
        return self.layer(attachment=0, width=extended_nonnegative(limit, "limit"))

    def excess(self, deductible: Number) -> "Law":
        """The law of (X − deductible)₊, which has an atom at 0."""
        return self.layer(attachment=nonnegative(deductible, "deductible"), width=sp.oo)

    def residual(self, deductible: Number) -> "Law":
        """The law of X − deductible, given X > deductible."""
        from symruin.laws import transformed

        return transformed.residual(self, deductible)

    def layer(self, *, attachment: Number, width: Number) -> "Law":
        """The law of min((X − attachment)₊, width)."""
        from symruin.laws import transformed

        return transformed.layer(self, attachment, width)

    def between(self, low: Number, high: Number) -> "Law":
        """The law of X, given low ≤ X < high."""
        from symruin.laws import transformed

        return transformed.between(self, low, high)

    def esscher(self, t: Number) -> "Law":
        """The law whose density is e^(tx)/E e^(tX) times this one's."""
        from symruin.laws import transformed

        return transformed.esscher(self, t)

    def __add__(self, other: "Law") -> "Law":
        """The law of the sum of independent variables."""
        from symruin.laws import transformed

        return transformed.added(self, other)

    def tail_ratio(self, other: "Law") -> sp.Expr:
        """The limit of this law's survival function over the other's: 0, `oo` or a constant."""
        from symruin.ageing import tail_ratio

        return tail_ratio(self, as_law(other, "other"))

    def hazard_range(self) -> tuple[sp.Expr, sp.Expr]:
        """A proven lower and upper bound on the hazard: its infimum and supremum, where those are known."""
        from symruin.ageing import hazard_range

        return hazard_range(self)

    def mean_residual_life_range(self) -> tuple[sp.Expr, sp.Expr]:
        """As `hazard_range`, for the mean residual life."""
        from symruin.ageing import residual_bounds

        return residual_bounds(self)[:2]

    def equilibrium(self) -> "Law":
        """The law with density P(X > x)/E X."""
        return self._equilibrium

    @cached_property
    def _equilibrium(self) -> "Law":
        return Equilibrium(self)


class Equilibrium(Law):
    """`law.equilibrium()`: the law with density P(X > x)/E X, that of the classical model's ladder heights."""

    _density_falls = True
    _scale = alias("_law._scale")

    def __init__(self, law: Law) -> None:
        if law._lacks_moment(1) or law._support[1] == 0:
            raise NotApplicable(f"The equilibrium law needs a finite positive mean, and {law!r} has mean {law.mean}.")
        self._define(law)
        self._law = self._equilibrium_of = law
        self._support = (sp.S.Zero, law._support[1])
        self._tail_sources, self._tail_index = [law], law._tail_index - 1
        self._exists = sp.And(law._exists, law._moment_condition(1))

    def __repr__(self) -> str:
        return f"{self._law._as_operand()}.equilibrium()"

    @cached_property
    def _sf(self) -> sp.Expr:
        return self._law._stop_loss / self._law._lazy_mean

    @cached_property
    def _pdf(self) -> sp.Expr:
        return self._law._sf / self._law._lazy_mean

    @cached_property
    def _transform(self) -> sp.Expr | None:
        return self._law._equilibrium_transform()

    @cached_property
    def _gamma_form(self) -> tuple[sp.Expr, sp.Expr] | None:
        if (rate := self._law.measure.exponential_rate) is not None:
            return sp.S.One, rate
        # Only an exponential law with an atom at 0 is left, and a heavy tail's transform can be slow to build.
        return super()._gamma_form if self._law._mass_at_zero != 0 else None

    def _moment(self, k: int | sp.Expr) -> sp.Expr:
        return self._law._moment(k + 1) / ((k + 1) * self._law._moment(1))

    def _excess_moment(self, k: int) -> sp.Expr:
        return self._law._excess_moment(k + 1) / ((k + 1) * self._law._lazy_mean)

    def _in_class(self, name: str) -> Fact:
        # Its hazard is 1 over the other law's mean residual life.
        same = {"DFR": "IMRL", "IFR": "DMRL", "UWA": "UWAE", "UBA": "UBAE"}
        return self._law.residual(0).has(same[name]) if name in same else None

    def _sampler(self, t: float) -> Sampler:
        return self._law._equilibrium_sampler(t)


def as_law(law: object, name: str) -> Law:
    """`law`, if it is one."""
    if not isinstance(law, Law):
        raise InvalidParameter(
            f"{name} must be a law, such as Exponential(rate=1) or Empirical(data), not {law!r:.60}."
        )
    return law


def extended_nonnegative(value: Number, name: str) -> sp.Expr:
    """An amount that may be infinite."""
    number = exact(value, name, infinite=True)
    return require(number.is_extended_nonnegative, name, number, "zero or more")


def inherited_class(name: str, parts: Iterable[Law], kept: str) -> Fact:
    """True if `name` is among the ageing classes `kept` by an operation, and all its parts are in it."""
    return (name in kept.split() and all(part.has(name) for part in parts)) or None
