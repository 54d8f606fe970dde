"""Cumulant matching with claims of a parametric family.

Claims Y at the intensity λ′ match where λ′ E Yᵏ = λμₖ for k = 2, 3, …; the premium then matches the drift. The ratios
μₖ₊₁/μₖ are free of λ′. In a family with a scale and one shape, μ₂μ₄/μ₃² fixes the shape, and μ₃/μ₂ the scale.
"""

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from symruin.core.errors import InvalidParameter, NoClosedForm, NotApplicable
from symruin.core.nodes import X, parameters
from symruin.engines.algebra.ratios import tidy
from symruin.engines.algebra.scalars import at_most, compare
from symruin.engines.implicit_root import implicit_root
from symruin.engines.inverse import Inverse
from symruin.laws.base import Law
from symruin.laws.catalogue.beta import Beta, LogLogistic, Lomax, Paralogistic, ParetoI, Uniform
from symruin.laws.catalogue.gamma import Exponential, Gamma, InverseGamma, InverseWeibull, Weibull
from symruin.laws.catalogue.normal import InverseGaussian, Lognormal


def _ratio(law: Law, k: int) -> sp.Expr:
    return law.measure.moment(k + 1) / law.measure.moment(k)


def moment_ratio(law: Law) -> sp.Expr:
    """μ₂μ₄/μ₃², which is free of the scale, and is 1 only where the claims that are not 0 have one size."""
    return _ratio(law, 3) / _ratio(law, 2)


@dataclass(frozen=True)
class _OneShape:
    """A family whose `moment_ratio` lies between `least` and `most`, and fixes the `member` up to its scale."""

    member: Callable[[sp.Expr], Law]
    #: The argument of `member` at a moment ratio; or the end of the range from 0 on which the ratio rises with it.
    argument: Callable[[sp.Expr], sp.Expr] | sp.Expr
    least: sp.Expr = sp.S.One
    most: sp.Expr = sp.oo

    def __call__(self, claims: Law, name: str) -> Law:
        claims.measure.needed_moment(4, f"Cumulant matching with {name} claims")
        ratio = tidy(moment_ratio(claims))
        if at_most(ratio, self.least) or at_most(self.most, ratio):
            wanted = f"above {self.least}" if self.most is sp.oo else f"between {self.least} and {self.most}"
            found = ratio if parameters(ratio) else f"{float(ratio):.6g}"
            raise NotApplicable(
                f"No {name} claims match four cumulants of {claims!r}: that needs mu2*mu4/mu3**2 {wanted}, "
                f"and it is {found}; use another family."
            )
        law = self.member(self._solved(ratio, name))
        return law.scaled(tidy(_ratio(claims, 2) / _ratio(law, 2)))

    def _solved(self, ratio: sp.Expr, name: str) -> sp.Expr:
        if not isinstance(self.argument, sp.Expr):
            return tidy(self.argument(ratio))
        if parameters(ratio):
            raise NoClosedForm(f"The matching {name} law has no formula; put in values with subs().")
        unknown = sp.Dummy(positive=True)
        tree = moment_ratio(self.member(unknown)).xreplace({unknown: X})
        return implicit_root("t", Inverse(tree, 1, sp.S.Zero, self.argument, sp.Rational(1, 8)), ratio)


def _exponential(claims: Law, name: str) -> Law:
    claims.measure.needed_moment(3, f"Cumulant matching with {name} claims")
    return Exponential(rate=tidy(3 / _ratio(claims, 2)))


def _beta(claims: Law, name: str) -> Law:
    """(a + b + k) μₖ₊₁/μₖ = scale·(a + k) is linear in k, so its second difference is 0."""
    claims.measure.needed_moment(5, f"Cumulant matching with {name} claims")
    low, middle, high = (tidy(_ratio(claims, k)) for k in (2, 3, 4))
    if compare(low + high, 2 * middle) != 0:
        total = tidy((2 * low - 6 * middle + 4 * high) / (2 * middle - low - high))
        scale = tidy(middle * (total + 3) - low * (total + 2))
        first = tidy(low * (total + 2) / scale - 2) if compare(scale, 0) != 0 else sp.S.Zero
        if not any(at_most(value, 0) for value in (scale, first, total - first)):
            return Beta(shape1=first, shape2=tidy(total - first), scale=scale)
    raise NotApplicable(
        f"No {name} claims match five cumulants of {claims!r}: their shapes and scale would not all be positive and "
        "finite; use another family."
    )


_MATCHES: dict[type[Law], Callable[[Law, str], Law]] = {
    Exponential: _exponential,
    Gamma: _OneShape(lambda a: Gamma(shape=a, rate=1), lambda r: (3 - 2 * r) / (r - 1), most=sp.Rational(3, 2)),
    Lognormal: _OneShape(lambda sigma: Lognormal(mu=0, sigma=sigma), lambda r: sp.sqrt(sp.log(r))),
    Lomax: _OneShape(lambda a: Lomax(shape=a, scale=1), lambda r: 12 * (r - 1) / (3 * r - 4), sp.Rational(4, 3)),
    ParetoI: _OneShape(lambda a: ParetoI(shape=a, min=1), lambda r: 3 + sp.sqrt(r / (r - 1))),
    InverseGamma: _OneShape(lambda a: InverseGamma(shape=a, scale=1), lambda r: (4 * r - 3) / (r - 1)),
    Weibull: _OneShape(lambda t: Weibull(shape=1 / t, scale=1), sp.oo),
    InverseGaussian: _OneShape(lambda t: InverseGaussian(mean=1, shape=1 / t), sp.oo, most=sp.Rational(5, 3)),
    InverseWeibull: _OneShape(lambda t: InverseWeibull(shape=1 / t, scale=1), sp.Rational(1, 4)),
    LogLogistic: _OneShape(lambda t: LogLogistic(shape=1 / t, scale=1), sp.Rational(1, 4)),
    Paralogistic: _OneShape(lambda t: Paralogistic(shape=1 / t, scale=1), sp.S.Half),
    Uniform: _OneShape(lambda t: Uniform(low=1 - t, high=1), sp.S.One, most=sp.Rational(16, 15)),
    Beta: _beta,
}


def matching_claims(claims: Law, family: type[Law]) -> tuple[Law, sp.Expr]:
    """The law of a family that matches one cumulant for each of its parameters and two more, and λ′/λ."""
    if not (isinstance(family, type) and issubclass(family, Law)):
        raise InvalidParameter(f"family must be a class of laws, such as Gamma, not {family!r:.60}.")
    if type(claims) is family:
        return claims, sp.S.One
    if family not in _MATCHES:
        known = ", ".join(sorted(kind.__name__ for kind in _MATCHES))
        raise NotApplicable(
            f"The moments of {family.__name__} cannot be solved for its parameters; use one of {known}."
        )
    law = _MATCHES[family](claims, family.__name__)
    return law, tidy(claims.measure.moment(2) / law.measure.moment(2))
