"""Law: the public face of every law on [0, ∞), and what follows from its survival function."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from symruin.core.arguments import Guard
from symruin.core.caching import cached_property
from symruin.core.constants import sign
from symruin.core.curve import Curve, curve_of, curve_property
from symruin.core.errors import InvalidParameter, NoClosedForm, NotApplicable
from symruin.core.evaluate import doubles, to_double
from symruin.core.exact import Number, exact, nonnegative, whole
from symruin.core.limits import MAX_DRAWS, MAX_ORDER
from symruin.core.nodes import Array, S, X, at, is_closed, require_numbers
from symruin.core.random import generator
from symruin.core.special import AtZero, branches
from symruin.core.value import Value
from symruin.engines.algebra.cumulants import cumulants_from_moments
from symruin.engines.algebra.rational import rational_inverse
from symruin.engines.algebra.ratios import tidy
from symruin.engines.atoms import NO_ATOMS, Atoms
from symruin.engines.integrals import integral, laplace, remainder
from symruin.engines.inverse import Inverse
from symruin.engines.measure import Clusters, Fact, Peaks
from symruin.laws.interface import LawMeasure
from symruin.laws.peaks import narrow

if TYPE_CHECKING:
    from symruin.laws.counts.base import CountLaw

_PROBABILITY = "must be a probability, from 0 to 1"


class Law(Value):
    """The law of a random variable X ≥ 0.

    A law states what it knows through the private members below, as trees in `X` (valid for X ≥ 0) or in `S`.
    Only `_sf` and the facts about its tail are needed; every other member has a default that is derived.
    """

    #: P(X > x).
    _sf: sp.Expr
    #: E X^k is finite exactly for k below this.
    _tail_index: sp.Expr = sp.oo
    #: E e^(tX) is finite for t below this, which is 0 for a heavy tail.
    _mgf_end: sp.Expr = sp.oo
    #: Whether there is a density that never rises, and no atom.
    _density_falls: Fact = None

    #: How the law is made from others: see the members of `Measure` with these names.
    _parts: Sequence[tuple[sp.Expr, "Law"]] = ()
    _signed: bool = False
    _equilibrium_of: "Law | None" = None
    _shifted_from: "Law | None" = None
    _random_sum: "tuple[CountLaw, Law] | None" = None

    @cached_property
    def measure(self) -> LawMeasure:
        """The law as solvers and theorems read it: see `symruin.engines.measure`."""
        return LawMeasure(self)

    @cached_property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        """The least and greatest possible values."""
        return sp.S.Zero, sp.oo

    @cached_property
    def _mgf_finite_at_end(self) -> Fact:
        """Whether E e^(tX) is finite at t = `_mgf_end`."""
        return None

    @property
    def _heavy_tailed(self) -> Fact:
        end = self._mgf_end
        return bool(end == 0) if not end.free_symbols or end.is_positive else None

    @cached_property
    def _subexponential(self) -> Fact:
        """Whether the law and its equilibrium law are subexponential."""
        return False if self._heavy_tailed is False else None

    @cached_property
    def _gamma_form(self) -> tuple[sp.Expr, sp.Expr] | None:
        """The shape and rate of a gamma law. An exponential one is known by its transform, 1/(1 + S/rate)."""
        exact = self._support == (0, sp.oo) and self._transform is not None and rational_inverse(self._transform)
        if not exact:
            return None
        ratio, ring = exact.function.ratio, exact.function.ring
        if (ratio.top.degrees()[0], ratio.bottom.degrees()[0]) != (0, 1):
            return None
        constant, slope = ring.coefficients(ratio.bottom)
        return sp.S.One, ring.expression(constant / slope)

    @cached_property
    def _affine_form(self) -> "tuple[sp.Expr, sp.Expr, Law] | None":
        """(factor, shift, Y), if the law is made as that of factor · Y + shift."""
        return None

    @cached_property
    def _cdf(self) -> sp.Expr:
        return 1 - self._sf

    @cached_property
    def _pdf(self) -> sp.Expr:
        """The density of the part that is not in atoms."""
        return -self._sf.diff(X)

    @cached_property
    def _atoms(self) -> Atoms:
        return NO_ATOMS

    @cached_property
    def _mass_at_zero(self) -> sp.Expr:
        return sp.Add(*(mass for value, mass in self._atoms if value == 0))

    @cached_property
    def _scale(self) -> sp.Expr:
        """The size of a typical value."""
        return self._moment(1)

    @cached_property
    def _lazy_mean(self) -> sp.Expr:
        """The mean for use inside trees; a large sample gives a constant that is made exact only on demand."""
        return self._moment(1)

    @cached_property
    def _transform(self) -> sp.Expr | None:
        """E e^(−SX), or None if there is no way to it."""
        smooth = laplace(self._pdf, self._scale)
        return None if smooth is None or self._atoms.transform is None else smooth + self._atoms.transform

    @cached_property
    def _base(self) -> sp.Expr | None:
        """As in `Transform`."""
        return None

    @cached_property
    def _clusters(self) -> Clusters:
        if self.free_symbols or self._lacks_moment(2):
            return ()
        mean = self._moment(1)
        return ((mean, self._moment(2) - mean**2),)

    @cached_property
    def _peaks(self) -> Peaks:
        """The narrow peaks that a total of many draws may repeat."""
        return narrow(self._clusters)

    def _moment(self, k: int | sp.Expr) -> sp.Expr:
        """E X^k for k > 0, given that it is finite."""
        found = integral(k * X ** (k - 1) * self._sf, self._scale)
        if found is None:
            raise NoClosedForm(f"Moment {k} of {self!r} cannot be computed.")
        return found

    def _tail_moment(self, k: int) -> sp.Expr | None:
        """E[X^k; X > x] for k ≥ 1, if there is a formula for it."""
        found = None if self._atoms else remainder(X**k * self._pdf, self._scale)
        return found if found is not None and is_closed(found) else None

    def _excess_moment(self, k: int) -> sp.Expr:
        """E (X − x)₊^k for k ≥ 1, given that it is finite."""

        def expanded(parts: list[sp.Expr], power: int) -> sp.Expr:
            return sp.Add(*(math.comb(power, j) * (-X) ** (power - j) * part for j, part in enumerate(parts)))

        integrals = [remainder(X**j * self._sf, self._scale) for j in range(k)]
        if None in integrals or not all(map(is_closed, integrals)):
            moments = [self._tail_moment(j) for j in range(1, k + 1)]
            if None not in moments:
                return expanded([self._sf, *moments], k)
        if None not in integrals:
            return k * expanded(integrals, k - 1)
        moments = [remainder(X**j * self._pdf, self._scale) for j in range(1, k + 1)]
        if None in moments or self._atoms:
            raise NoClosedForm(f"The stop-loss moments of {self!r} cannot be computed.")
        return expanded([self._sf, *moments], k)

    @cached_property
    def _stop_loss(self) -> sp.Expr:
        return sp.oo if self._lacks_moment(1) else AtZero(X, self._lazy_mean, self._excess_moment(1))

    @cached_property
    def _quantile(self) -> sp.Expr:
        """The quantile at the level X, for 0 < X < 1."""
        return self._searched_quantile()

    def _searched_quantile(self, *, narrow: bool = False) -> sp.Expr:
        """Each half is found from its own small probability. A `narrow` law is searched from near its mean."""
        low, high = self._support
        below = above = low, high, self._scale
        if narrow:
            # The median is within one standard deviation of the mean.
            mean, spread = (exact(to_double(size), "size") for size in (self._lazy_mean, 2 * sp.sqrt(self.variance)))
            if low < mean - spread and mean + spread < high:
                below = low, mean + spread, (mean + spread - low) ** 2 / (2 * spread)
                above = mean - spread, high, 2 * spread
        lower, upper = Inverse(self._cdf, 1, *below), Inverse(self._sf, -1, *above)
        return branches((lower(X), sp.S.Half > X), (upper(1 - X), True))

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return doubles(self._quantile, rng.random(n).clip(2.0**-54), 1e-6)

    def _as_operand(self) -> str:
        """The repr, in a form that a method call can follow."""
        return repr(self)

    def _has_moment(self, k: int | sp.Expr) -> Fact:
        """Whether E X^k is finite."""
        room = 1 if self._tail_index is sp.oo else sign(self._tail_index - k)
        return None if room is None else room > 0

    def _lacks_moment(self, k: int | sp.Expr) -> bool:
        """Whether E X^k is known to be infinite."""
        return self._has_moment(k) is False

    def _mass_between(self, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        from symruin.laws import transformed

        return transformed.mass_between(self, low, high)

    def _needed_moment(self, k: int, purpose: str) -> sp.Expr:
        """E X^k, or a refusal that names it."""
        if self._lacks_moment(k):
            raise NotApplicable(f"{purpose} needs moment {k} (mu{k}) of {self!r}, which is infinite.")
        return self._moment(k)

    def _if_finite(self, k: int | sp.Expr, value: Callable[[], sp.Expr]) -> sp.Expr:
        """`value()` where E X^k is finite, and oo where it is not."""
        if (finite := self._has_moment(k)) is not None:
            return value() if finite else sp.oo
        return sp.Piecewise((value(), self._tail_index > k), (sp.oo, True))

    def _cumulant(self, k: int) -> sp.Expr:
        return tidy(cumulants_from_moments([self._moment(j) for j in range(1, k + 1)])[-1], fold=False)

    def _tilted_moment(self, k: int, t: sp.Expr) -> sp.Expr:
        from symruin.laws.transformed.tilted import tilted_moment

        return tilted_moment(self, k, t)

    # Closure rules. Each gets checked arguments, and gives the result as a simpler law, or None if it knows none.

    def _scaled(self, factor: sp.Expr) -> "Law | None":
        return None

    def _shifted(self, amount: sp.Expr) -> "Law | None":
        return None

    def _layer(self, attachment: sp.Expr, width: sp.Expr) -> "Law | None":
        return None

    def _residual(self, deductible: sp.Expr) -> "Law | None":
        return None

    def _between(self, low: sp.Expr, high: sp.Expr) -> "Law | None":
        return None

    def _tilted(self, t: sp.Expr) -> "Law | None":
        return None

    def _plus(self, other: "Law") -> "Law | None":
        return None

    def _as_count(self) -> "CountLaw | None":
        return None

    def _in_class(self, name: str) -> Fact:
        """Whether the law is in an ageing class of claims, as far as its family or the way it was made tells."""
        return None

    def _tail_terms(self) -> Sequence[tuple[sp.Expr, "Law"]]:
        """Weights and laws whose tails add up to this one's far out; empty where none are known."""
        return ()

    def moment(self, k: Number) -> sp.Expr:
        """E X^k, which is `oo` where it does not exist.

        >>> import symruin as sr
        >>> [sr.Lomax(shape=3, scale=2).moment(k) for k in (1, 2, 3)]
        [1, 4, oo]
        """
        order = nonnegative(k, "k")
        order = whole(order, "k", most=MAX_ORDER) if order.is_Integer else order
        return self._if_finite(order, lambda: self._moment(order)) if order != 0 else sp.S.One

    def cumulant(self, k: int) -> sp.Expr:
        """The k-th derivative of log E e^(tX) at 0, which is `oo` where E X^k is."""
        order = whole(k, "k", least=1, most=MAX_ORDER)
        return self._if_finite(order, lambda: self._cumulant(order))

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
        return self._if_finite(3, lambda: self._cumulant(3) / self._cumulant(2) ** sp.Rational(3, 2))

    def _curve(self, tree: sp.Expr, name: str, below: Any, far: Any, trend: int = 0, transform: Any = None) -> Curve:
        """A curve of x, which is `below` for x < 0 and `far` at ∞. `transform` maps `_transform` to its own."""

        def transformed() -> Curve:
            guards = (Guard("<=", 0, "must be positive"),)
            return curve_of(at(transform(self._known_transform), X), f"L[{name}]", "s", guards)

        guards = (Guard("<", 0, below), Guard("==", sp.oo, far))
        return curve_of(tree, name, "x", guards, trend, self._scale, transform=transformed if transform else None)

    @property
    def _known_transform(self) -> sp.Expr:
        if self._transform is None:
            raise NoClosedForm(f"The Laplace transform of {self!r} is not known.")
        return self._transform

    @curve_property
    def sf(self) -> Curve:
        """The survival function P(X > x)."""
        return self._curve(self._sf, "sf", 1, 0, -1, lambda f: (1 - f) / S)

    @curve_property
    def cdf(self) -> Curve:
        """P(X ≤ x)."""
        return self._curve(self._cdf, "cdf", 0, 1, 1, lambda f: f / S)

    @curve_property
    def pdf(self) -> Curve:
        """The density. Atoms are left out of it: they show as jumps of `cdf`."""
        return self._curve(self._pdf, "pdf", 0, 0)

    def _given_survival(self, tree: sp.Expr, name: str, below: Any, beyond: Any) -> Curve:
        guards = (Guard("<", 0, below), Guard(">=", self._support[1], beyond))
        return curve_of(tree / self._sf, name, "x", guards, 0, self._scale)

    @curve_property
    def hazard(self) -> Curve:
        """pdf/sf, up to the end of the support."""
        return self._given_survival(self._pdf, "hazard", 0, f"must be below the support's end {self._support[1]}")

    @curve_property
    def mean_residual_life(self) -> Curve:
        """E[X − x | X > x]; 0 beyond a bounded support."""
        if self._lacks_moment(1):
            return self.stop_loss
        beyond = "must be finite" if self._support[1] is sp.oo else 0
        return self._given_survival(self._stop_loss, "mean_residual_life", self._lazy_mean - X, beyond)

    @curve_property
    def stop_loss(self) -> Curve:
        """E (X − x)₊."""
        if self._lacks_moment(1):
            return self._curve(sp.oo, "stop_loss", sp.oo, sp.oo)
        mean = self._lazy_mean
        return self._curve(self._stop_loss, "stop_loss", mean - X, 0, -1, lambda f: (mean - (1 - f) / S) / S)

    def _by_level(self, tree: sp.Expr, name: str, first: sp.Expr) -> Curve:
        ends = Guard("==", 0, first), Guard("==", 1, self._support[1])
        return curve_of(
            tree, name, "p", (Guard("<", 0, _PROBABILITY), Guard(">", 1, _PROBABILITY), *ends), 1, sp.S.Half
        )

    @curve_property
    def quantile(self) -> Curve:
        """The least x with P(X ≤ x) ≥ p."""
        return self._by_level(self._quantile, "quantile", self._support[0])

    @curve_property
    def tvar(self) -> Curve:
        """The tail value at risk q + E (X − q)₊/(1 − p), where q is the quantile at p."""
        if self._lacks_moment(1):
            return self._by_level(sp.oo, "tvar", sp.oo)
        return self._by_level(self._quantile + at(self._stop_loss, self._quantile) / (1 - X), "tvar", self._lazy_mean)

    def _exponential_moment(self, name: str, letter: str, side: int) -> Curve:
        beyond = (">" if side > 0 else "<") + ("" if self._mgf_finite_at_end is True or self._mgf_end == 0 else "=")
        guards = [Guard("==", 0, 1), Guard("==", -side * sp.oo, self._mass_at_zero)]
        guards += [Guard(beyond, side * self._mgf_end, sp.oo)] * (self._mgf_end is not sp.oo)
        return curve_of(at(self._known_transform, -side * X), name, letter, tuple(guards), side, 1 / self._scale)

    @curve_property
    def laplace(self) -> Curve:
        """E e^(−sX), which is `oo` left of its domain."""
        return self._exponential_moment("laplace", "s", -1)

    @curve_property
    def mgf(self) -> Curve:
        """E e^(tX), which is `oo` right of its domain."""
        return self._exponential_moment("mgf", "t", 1)

    def sample(self, n: int, rng: Any = None) -> Array:
        """`n` independent draws. `rng` is a NumPy Generator, or a seed for one."""
        require_numbers(self, "Sampling")
        return self._sample(whole(n, "n", most=MAX_DRAWS), generator(rng))

    def has(self, name: str) -> bool | None:
        """Whether the law is in an ageing class, such as "DFR" or "NBUE"; None where that is not established."""
        from symruin.laws.ageing import has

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
        from symruin.laws import transformed

        return transformed.limited(self, limit)

    def excess(self, deductible: Number) -> "Law":
        """The law of (X − deductible)₊, which has an atom at 0."""
        from symruin.laws import transformed

        return transformed.excess(self, deductible)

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
        from symruin.laws.ageing import tail_ratio

        return tail_ratio(self, other)

    def hazard_range(self) -> tuple[sp.Expr, sp.Expr]:
        """A proven lower and upper bound on the hazard: its infimum and supremum, where those are known."""
        from symruin.laws.ageing import hazard_range

        return hazard_range(self)

    def mean_residual_life_range(self) -> tuple[sp.Expr, sp.Expr]:
        """As `hazard_range`, for the mean residual life."""
        from symruin.laws.ageing import mean_residual_life_range

        return mean_residual_life_range(self)

    def equilibrium(self) -> "Law":
        """The law with density P(X > x)/E X."""
        from symruin.laws.equilibrium import Equilibrium

        return Equilibrium(self)


def as_law(law: Any, name: str) -> Law:
    """`law`, if it is one."""
    if not isinstance(law, Law):
        raise InvalidParameter(
            f"{name} must be a law, such as Exponential(rate=1) or Empirical(data), not {law!r:.60}."
        )
    return law
