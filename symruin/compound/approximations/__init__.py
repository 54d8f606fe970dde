"""Approximations of the law of aggregate claims."""

from collections.abc import Callable, Iterable

import sympy as sp

from symruin.compound.approximations import expansions, scores, tails
from symruin.compound.approximations.scores import Formulas
from symruin.core import limits
from symruin.core.approximations import Approximations, Rule
from symruin.core.caching import cached_property
from symruin.core.constants import sign
from symruin.core.curve import Curve, curve_of
from symruin.core.curve_spec import Guard
from symruin.core.errors import InvalidParameter, NotApplicable
from symruin.core.exact import Number, exact, listed, positive, require, whole
from symruin.core.named import unnamed
from symruin.core.value import Value, text
from symruin.engines.algebra.ratios import tidy
from symruin.engines.algebra.scalars import provided
from symruin.laws.base import Law

#: How many cumulants an expansion takes beyond its order.
_BEYOND_ORDER = {"edgeworth": 2, "bowers": 0}


def _moment_name(k: int) -> str:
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
        given: dict[str, sp.Expr] = {"mean": exact(mean, "mean"), "variance": positive(variance, "variance")}
        for name, value in (("skewness", skewness), ("excess_kurtosis", excess_kurtosis)):
            if value is not None:
                given[name] = exact(value, name, infinite=True)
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
        standard = enumerate((self.skewness, self.excess_kurtosis), 3)
        scaled = [x * sp.sqrt(self.variance) ** j for j, x in standard if x is not None]
        known = [self.mean, self.variance, *scaled, *self.higher_cumulants]
        if k > len(known):
            keyword = {3: "skewness", 4: "excess_kurtosis"}.get(k, "higher_cumulants")
            raise NotApplicable(f"{purpose} needs {_moment_name(k)}, which was not given; pass it in {keyword}=.")
        if known[k - 1].has(sp.oo, -sp.oo):
            raise NotApplicable(f"{purpose} needs {_moment_name(k)}, which is infinite.")
        return known[k - 1]

    def approximation(self, name: str, **options: object) -> "Approximation":
        """As `Compound.approximation`, for the methods that need nothing but moments."""
        return Approximation(self, name, **options)


def _cumulants(subject: Law | Moments, count: int, purpose: str) -> list[sp.Expr]:
    if isinstance(subject, Moments):
        return [subject._needed_cumulant(k, purpose) for k in range(1, count + 1)]
    if missing := next((k for k in range(1, count + 1) if subject.measure.lacks_moment(k)), None):
        raise NotApplicable(f"{purpose} needs {_moment_name(missing)}, which is infinite for {subject!r}.")
    found = [tidy(subject.measure.cumulant(k)) for k in range(1, count + 1)]
    if sign(found[1]) == 0:
        raise NotApplicable(f"{purpose} needs a positive variance, and {subject!r} is a constant.")
    return found


def _by_moments(name: str, build: Callable[..., Formulas], count: int) -> Rule[Formulas]:
    """A rule that takes `count` cumulants, or as many as its order needs."""

    def formulas(subject: Law | Moments, order: int | None = None) -> Formulas:
        needed = count if order is None else order + _BEYOND_ORDER[name]
        found = build(*_cumulants(subject, needed, f"The {name} approximation"))
        # Only bare moments leave it open whether the mean is positive.
        return found if isinstance(subject, Moments) else found._replace(given=subject.measure.moment_condition(needed))

    return Rule(name, formulas, ("order",) if name in _BEYOND_ORDER else ())


def _by_tail(name: str, build: Callable[..., Formulas], *options: str, is_limit: bool = False) -> Rule[Formulas]:
    def formulas(subject: Law | Moments, **given: object) -> Formulas:
        if isinstance(subject, Moments):
            raise NotApplicable(
                f"The {name} approximation needs the laws of the counts and the claims; call it on a Compound."
            )
        return build(subject, **given)

    return Rule(name, formulas, options, is_limit)


APPROXIMATIONS = Approximations(
    _by_moments("normal", scores.normal, 2),
    _by_moments("translated_gamma", scores.translated_gamma, 3),
    _by_moments("normal_power", scores.normal_power, 3),
    _by_moments("wilson_hilferty", scores.wilson_hilferty, 3),
    _by_moments("haldane", scores.haldane, 3),
    _by_moments("haldane_b", scores.haldane_b, 4),
    _by_moments("edgeworth", expansions.edgeworth, 4),
    _by_moments("bowers", expansions.bowers, 5),
    _by_tail("asymptotic", tails.asymptotic, is_limit=True),
    _by_tail("subexponential", tails.subexponential, is_limit=True),
    _by_tail("tijms", tails.tijms, "second"),
)


def _plain(guards: Iterable[Guard]) -> tuple[Guard, ...]:
    return tuple(
        Guard(g.relation, unnamed(g.point), g.value if isinstance(g.value, str) else unnamed(g.value)) for g in guards
    )


class Approximation(Value):
    """An approximate law of a total, with the curves `cdf`, `sf`, `pdf` and `quantile`.

    The accuracy contract covers the value of the approximating formula, not its distance from the true law.

    >>> import symruin as sr
    >>> total = sr.Compound(counts=sr.Poisson(mean=16), claims=sr.Exponential(rate=1))
    >>> total.approximation("haldane").cdf.evalf(25, digits=10)
    0.9322885050
    """

    def __init__(self, subject: Law | Moments, name: str, **options: object) -> None:
        self._rule = APPROXIMATIONS.find(name, options)
        if "order" in options:
            least = 2 - _BEYOND_ORDER[name]
            options["order"] = whole(options["order"], "order", least=least, most=limits.HIGHEST_EXPANSION_ORDER)
        self._define(subject, name, **options)
        self._formulas = self._rule.function(subject, **options)

    def __repr__(self) -> str:
        subject, name = self._positional
        options = "".join(f", {key}={text(value)}" for key, value in self._named.items())
        return f"{subject!r}.approximation({name!r}{options})"

    def _of_x(self, tree: sp.Expr, name: str, first: sp.Expr, last: sp.Expr, trend: int) -> Curve:
        formulas = self._formulas
        guards = Guard("<", 0, first) if formulas.from_zero else Guard("==", -sp.oo, first), Guard("==", sp.oo, last)
        tree = provided(tree, formulas.given)
        return curve_of(tree, name, "x", _plain(guards), trend * formulas.monotone, formulas.scale, self._rule.method)

    @cached_property
    def cdf(self) -> Curve:
        """The approximation of P(S ≤ x). An expansion or an asymptotic form can leave [0, 1]."""
        low, high = self._formulas.lost
        return self._of_x(self._formulas.cdf, "cdf", low, 1 - high, 1)

    @cached_property
    def sf(self) -> Curve:
        """The approximation of P(S > x), which is 1 − `cdf` with its digits kept in the far tail."""
        low, high = self._formulas.lost
        return self._of_x(self._formulas.sf, "sf", 1 - low, high, -1)

    @cached_property
    def pdf(self) -> Curve:
        """The derivative of `cdf`, without its jump where it has one."""
        return self._of_x(self._formulas.pdf, "pdf", 0, 0, 0)

    @cached_property
    def quantile(self) -> Curve:
        """The least x at which `cdf` reaches p. An asymptotic form is read from its peak on."""
        tree, guards = self._formulas.quantile()
        refusals = (Guard(side, end, "must be a probability, from 0 to 1") for side, end in (("<", 0), (">", 1)))
        tree = provided(tree, self._formulas.given)
        return curve_of(tree, "quantile", "p", (*refusals, *_plain(guards)), 1, sp.S.Half, self._rule.method)
