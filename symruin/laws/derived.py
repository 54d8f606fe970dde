"""What a law states about itself, and what is derived from its survival function where it states nothing."""

import math
import operator
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.errors import NoClosedForm, NotApplicable
from symruin.core.evaluate import doubles, to_double
from symruin.core.exact import exact
from symruin.core.nodes import Array, X, is_closed
from symruin.core.special import AtZero, before, branches
from symruin.engines.algebra.exppoly import rational_inverse
from symruin.engines.algebra.ratios import tidy
from symruin.engines.algebra.series import cumulants_from_moments
from symruin.engines.atoms import NO_ATOMS, Atoms
from symruin.engines.integrals import integral, laplace, remainder
from symruin.engines.inverse import Inverse
from symruin.engines.measure import Fact
from symruin.laws.tail_facts import TailFacts


def alias(*paths: str) -> Any:
    """A member that is the same as another, such as "_law._scale", and is not found until it is read."""
    return cached_property(operator.attrgetter(*paths))


def each_by(rule: Callable[..., sp.Expr], *names: str) -> list[Any]:
    """Members that one method makes from the members of the same names of other laws. It is given their getter."""
    return [cached_property(partial(rule, member=operator.attrgetter(name))) for name in names]


def moment_about(moments: Iterable[sp.Expr], shift: sp.Expr) -> sp.Expr:
    """E (Y + shift)^k, from the moments 0 to k of Y."""
    listed = list(moments)
    k = len(listed) - 1
    return sp.Add(*(math.comb(k, j) * shift ** (k - j) * moment for j, moment in enumerate(listed)))


class Derived(TailFacts):
    """Functions are trees in `X`, which hold for X ≥ 0, or in `S`."""

    #: P(X > x).
    _sf: sp.Expr
    #: Whether there is a density that never rises, and no atom.
    _density_falls: Fact = None

    @cached_property
    def _atoms(self) -> Atoms:
        return NO_ATOMS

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

    def _across_support(self, below: int | sp.Expr, tree: sp.Expr, beyond: int) -> sp.Expr:
        low, high = self._support
        return branches((below, before(low)), (tree, before(high)), (beyond, True))

    def _moments_to(self, k: int) -> list[sp.Expr]:
        """Those of the orders 0 to k."""
        return [sp.S.One, *(self._moment(j) for j in range(1, k + 1))]

    @cached_property
    def _cdf(self) -> sp.Expr:
        return 1 - self._sf

    @cached_property
    def _pdf(self) -> sp.Expr:
        """The density of the part that is not in atoms."""
        return -self._sf.diff(X)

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
    def _log_transform(self) -> sp.Expr:
        """Its logarithm, in the form that is best to evaluate in doubles."""
        transform = self._known_transform
        return sp.expand_log(sp.log(transform), force=isinstance(transform, sp.exp))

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
        integrals = [remainder(X**j * self._sf, self._scale) for j in range(k)]
        if None in integrals or not all(map(is_closed, integrals)):
            moments = [self._tail_moment(j) for j in range(1, k + 1)]
            if None not in moments:
                return moment_about([self._sf, *moments], -X)
        if None not in integrals:
            return k * moment_about(integrals, -X)
        moments = [remainder(X**j * self._pdf, self._scale) for j in range(1, k + 1)]
        if None in moments or self._atoms:
            raise NoClosedForm(f"The stop-loss moments of {self!r} cannot be computed.")
        return moment_about([self._sf, *moments], -X)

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
            mean = exact(to_double(self._lazy_mean), "size")
            reach = exact(to_double(2 * sp.sqrt(self._cumulant(2))), "size")
            if low < mean - reach and mean + reach < high:
                below = low, mean + reach, (mean + reach - low) ** 2 / (2 * reach)
                above = mean - reach, high, 2 * reach
        lower, upper = Inverse(self._cdf, 1, *below), Inverse(self._sf, -1, *above)
        return branches((lower(X), sp.S.Half > X), (upper(1 - X), True))

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return doubles(self._quantile, rng.random(n).clip(2.0**-54), 1e-6)

    def _needed_moment(self, k: int, purpose: str) -> sp.Expr:
        """E X^k, or a refusal that names it."""
        if self._lacks_moment(k):
            raise NotApplicable(f"{purpose} needs moment {k} (mu{k}) of {self!r}, which is infinite.")
        return self._moment(k)

    def _cumulant(self, k: int) -> sp.Expr:
        return tidy(cumulants_from_moments(self._moments_to(k)[1:])[-1], fold=False)

    @property
    def _known_transform(self) -> sp.Expr:
        if self._transform is None:
            raise NoClosedForm(f"The Laplace transform of {self!r} is not known.")
        return self._transform
