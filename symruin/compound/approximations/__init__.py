"""Approximations of the law of aggregate claims."""

from collections.abc import Callable
from typing import Any

import sympy as sp

from symruin.compound.approximations import expansions, scores, tails
from symruin.compound.approximations.moments import Moments, moment_name
from symruin.compound.approximations.shape import Shape
from symruin.core.approximations import Approximations, Rule
from symruin.core.arguments import Guard
from symruin.core.constants import sign
from symruin.core.curve import Curve, curve_of, curve_property
from symruin.core.errors import NotApplicable
from symruin.core.exact import whole
from symruin.core.precision import working_precision
from symruin.core.value import Value, text
from symruin.engines.algebra.ratios import tidy
from symruin.laws.base import Law

__all__ = ["APPROXIMATIONS", "Approximation", "Moments", "approximate"]

#: How many cumulants an expansion takes beyond its order.
_BEYOND_ORDER = {"edgeworth": 2, "bowers": 0}
_HIGHEST_ORDER = 60


def _cumulants(subject: Law | Moments, count: int, purpose: str) -> list[sp.Expr]:
    if isinstance(subject, Moments):
        return [subject._needed_cumulant(k, purpose) for k in range(1, count + 1)]
    if missing := next((k for k in range(1, count + 1) if subject.measure.lacks_moment(k)), None):
        raise NotApplicable(f"{purpose} needs {moment_name(missing)}, which is infinite for {subject!r}.")
    found = [tidy(subject.measure.cumulant(k)) for k in range(1, count + 1)]
    if sign(found[1]) == 0:
        raise NotApplicable(f"{purpose} needs a positive variance, and {subject!r} is a constant.")
    return found


def _by_moments(name: str, build: Callable[..., Shape], count: int) -> Rule[Shape]:
    """A rule that takes `count` cumulants, or as many as its order needs."""

    def shape(subject: Law | Moments, order: int | None = None) -> Shape:
        needed = count if order is None else order + _BEYOND_ORDER[name]
        return build(*_cumulants(subject, needed, f"The {name} approximation"))

    return Rule(name, shape, ("order",) if name in _BEYOND_ORDER else ())


def _by_tail(name: str, build: Callable[..., Shape], *options: str, is_limit: bool = False) -> Rule[Shape]:
    def shape(subject: Law | Moments, **given: object) -> Shape:
        if isinstance(subject, Moments):
            raise NotApplicable(
                f"The {name} approximation needs the laws of the counts and the claims; call it on a Compound."
            )
        return build(subject, **given)

    return Rule(name, shape, options, is_limit)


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


class Approximation(Value):
    """An approximate law of a total, with the curves `cdf`, `sf`, `pdf` and `quantile`.

    The accuracy contract covers the value of the approximating formula, not its distance from the true law.

    >>> import symruin as sr
    >>> total = sr.Compound(counts=sr.Poisson(mean=16), claims=sr.Exponential(rate=1))
    >>> total.approximation("haldane").cdf.evalf(25, digits=10)
    0.9322885050
    """

    def __init__(self, subject: Law | Moments, name: str, **options: object) -> None:
        self._define(subject, name, **options)
        with working_precision():
            self._rule = APPROXIMATIONS.find(name, options)
            self._shape = self._rule.function(subject, **options)

    def __repr__(self) -> str:
        subject, name = self._positional
        options = "".join(f", {key}={text(value)}" for key, value in self._named.items())
        return f"{subject!r}.approximation({name!r}{options})"

    def _curve(self, tree: sp.Expr, name: str, letter: str, guards: tuple[Guard, ...], trend: int, scale: Any) -> Curve:
        return curve_of(tree, name, letter, guards, trend, scale, self._rule.method)

    def _of_x(self, tree: sp.Expr, name: str, first: Any, last: Any, trend: int) -> Curve:
        shape = self._shape
        guards = Guard("<", 0, first) if shape.from_zero else Guard("==", -sp.oo, first), Guard("==", sp.oo, last)
        return self._curve(tree, name, "x", guards, trend * shape.monotone, shape.scale)

    @curve_property
    def cdf(self) -> Curve:
        """The approximation of P(S ≤ x). An expansion or an asymptotic form can leave [0, 1]."""
        low, high = self._shape.lost
        return self._of_x(self._shape.cdf, "cdf", low, 1 - high, 1)

    @curve_property
    def sf(self) -> Curve:
        """The approximation of P(S > x), which is 1 − `cdf` with its digits kept in the far tail."""
        low, high = self._shape.lost
        return self._of_x(self._shape.sf, "sf", 1 - low, high, -1)

    @curve_property
    def pdf(self) -> Curve:
        """The derivative of `cdf`, without its jump where it has one."""
        return self._of_x(self._shape.pdf, "pdf", 0, 0, 0)

    @curve_property
    def quantile(self) -> Curve:
        """The least x at which `cdf` reaches p. An asymptotic form is read from its peak on."""
        tree, guards = self._shape.quantile()
        refusals = (
            Guard(relation, end, "must be a probability, from 0 to 1") for relation, end in (("<", 0), (">", 1))
        )
        return self._curve(tree, "quantile", "p", (*refusals, *guards), 1, sp.S.Half)


def approximate(subject: Law | Moments, name: str, options: dict[str, object]) -> Approximation:
    """The approximation `name` of a Compound or of Moments, or `NotApplicable` with the hypothesis that fails."""
    APPROXIMATIONS.find(name, options)
    if "order" in options:
        options = {"order": whole(options["order"], "order", least=2 - _BEYOND_ORDER[name], most=_HIGHEST_ORDER)}
    return Approximation(subject, name, **options)
