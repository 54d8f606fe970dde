"""Moments: a total that is known only by its first few moments."""

from collections.abc import Iterable
from typing import Any

import sympy as sp

from symruin.core.errors import InvalidParameter, NotApplicable
from symruin.core.exact import Number, exact, listed, positive, require
from symruin.core.value import Value


def moment_name(k: int) -> str:
    word = {1: "mean", 2: "variance", 3: "skewness", 4: "kurtosis"}.get(k)
    return f"the {word} (moment {k}, mu{k})" if word else f"moment {k} (mu{k})"


class Moments(Value):
    """The mean m, variance σ², skewness κ₃/σ³ and excess kurtosis κ₄/σ⁴ of a total, as far as they are known.

    `higher_cumulants` lists κ₅, κ₆ and so on, for Bowers' and the higher Edgeworth expansions.

    >>> import symruin as sr
    >>> total = sr.Moments(mean=10000, variance=1000**2, skewness=1)
    >>> total.approximation("normal_power").sf.evalf(13000, digits=7)
    0.01096718
    """

    variance: sp.Expr
    skewness: sp.Expr | None = None
    excess_kurtosis: sp.Expr | None = None
    higher_cumulants: tuple[sp.Expr, ...] = ()
    mean: sp.Expr

    def __init__(
        self,
        *,
        mean: Number,
        variance: Number,
        skewness: Number = None,
        excess_kurtosis: Number = None,
        higher_cumulants: Iterable[Number] | None = None,
    ) -> None:
        given: dict[str, Any] = {"mean": exact(mean, "mean"), "variance": positive(variance, "variance")}
        if skewness is not None:
            given["skewness"] = exact(skewness, "skewness", infinite=True)
        if excess_kurtosis is not None:
            given["excess_kurtosis"] = exact(excess_kurtosis, "excess_kurtosis", infinite=True)
        if higher_cumulants is not None:
            items = listed(higher_cumulants, "higher_cumulants")
            given["higher_cumulants"] = tuple(exact(item, "higher_cumulants", infinite=True) for item in items)
        for name, needed in (("excess_kurtosis", "skewness"), ("higher_cumulants", "excess_kurtosis")):
            if name in given and needed not in given:
                raise InvalidParameter(f"{name} is of no use without {needed}; give that too.")
        if excess_kurtosis is not None and given["excess_kurtosis"] is not sp.oo:
            least, value = given["skewness"] ** 2 - 2, given["excess_kurtosis"]
            wanted = f"at least skewness**2 - 2 = {least}, as it is for every law"
            require((value - least).is_extended_nonnegative, "excess_kurtosis", value, wanted)
        self._define(**given)

    def _needed_cumulant(self, k: int, purpose: str) -> sp.Expr:
        standard = [self.skewness, self.excess_kurtosis]
        known = [self.mean, self.variance]
        known += [x * sp.sqrt(self.variance) ** j for j, x in enumerate(standard, 3) if x is not None]
        known += self.higher_cumulants
        if k > len(known):
            keyword = {3: "skewness", 4: "excess_kurtosis"}.get(k, "higher_cumulants")
            raise NotApplicable(f"{purpose} needs {moment_name(k)}, which was not given; pass it in {keyword}=.")
        if known[k - 1].has(sp.oo, -sp.oo):
            raise NotApplicable(f"{purpose} needs {moment_name(k)}, which is infinite.")
        return known[k - 1]

    def approximation(self, name: str, **options: Any) -> Any:
        """As `Compound.approximation`, for the methods that need nothing but moments."""
        from symruin.compound.approximations import approximate

        return approximate(self, name, options)
