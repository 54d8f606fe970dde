"""Laws that are known by their Laplace transform, and the root of a law's moment generating function."""

import math
from typing import Any

import numpy as np
import sympy as sp

from symruin.core.balls import compile_balls, constant_ball
from symruin.core.caching import cached_property
from symruin.core.constants import named, sign
from symruin.core.errors import InvalidParameter, NoClosedForm, NotApplicable
from symruin.core.evaluate import to_double
from symruin.core.exact import exact
from symruin.core.nodes import Kernel, S, X, at, is_closed, parameters
from symruin.core.precision import Ball, ball, real, to_fmpq, working_precision
from symruin.engines.algebra.limit import limit
from symruin.engines.algebra.ratios import taylor
from symruin.engines.inverse import Inverse
from symruin.engines.invert import invert, rational_inverse
from symruin.engines.laplace.transform import Transform
from symruin.engines.measure import Peaks
from symruin.laws.base import Law


class TailOf(Kernel):
    """`TailOf(law)`: a law's survival function, whose tree is built only if it is ever evaluated."""

    law: Law

    def ball(self, x: Ball) -> Ball:
        return compile_balls(self.law._sf)(x)


class TransformLaw(Law):
    """A subclass gives `_transform` and `_mgf_end`; its curves come by inversion."""

    #: As in `Transform`.
    _base: Any = None
    #: A law whose tail this one's is not far below, if there is one.
    _dominated: Law | None = None

    @cached_property
    def _abscissa(self) -> sp.Expr:
        """No singularity of the transform lies right of this."""
        return -self._mgf_end

    @cached_property
    def _repeated_peaks(self) -> Peaks:
        """The peaks that the inversion of this law's own transform must heed."""
        return self._peaks

    def _invertible(self, expr: sp.Expr, abscissa: sp.Expr | None = None) -> Transform:
        heavy = abscissa is None and self._dominated is not None and self._dominated._mgf_end == 0
        floor = TailOf(self._dominated)(X) if heavy else None
        abscissa = self._abscissa if abscissa is None else abscissa
        return Transform(expr, abscissa, self._base, self._repeated_peaks, floor=floor)

    def _inverse(self, expr: sp.Expr, abscissa: sp.Expr | None = None, lattice: Kernel | None = None) -> sp.Expr:
        return invert(self._invertible(expr, abscissa), "auto", lattice)(X)

    @cached_property
    def _sf(self) -> sp.Expr:
        return self._inverse((1 - self._known_transform) / S)

    @cached_property
    def _cdf(self) -> sp.Expr:
        return self._inverse(self._known_transform / S, sp.S.Zero)

    @cached_property
    def _pdf(self) -> sp.Expr:
        # Inversion does not see an atom, but loses digits to one.
        return self._inverse(self._known_transform - self._mass_at_zero)

    def _moment(self, k: Any) -> sp.Expr:
        if not isinstance(k, int):
            raise InvalidParameter(f"k must be a whole number for {type(self).__name__}, not {k}.")
        series = taylor(self._known_transform, k + 1)
        if series is not None:
            return (-1) ** k * math.factorial(k) * series[k]
        s = sp.Dummy(positive=True)
        slope = at(self._known_transform, s).diff(s, k)
        value = slope.xreplace({s: sp.S.Zero})
        if value.has(sp.nan, sp.zoo) and (value := limit(slope.xreplace({s: S}), sp.S.Zero)) is None:
            raise NoClosedForm(f"Moment {k} of {self!r} cannot be found from its transform.")
        return (-1) ** k * value

    def _excess_moment(self, k: int) -> sp.Expr:
        transform = (1 - self._known_transform) / S
        for j in range(1, k + 1):
            transform = (self._moment(j) - j * transform) / S
        return self._inverse(transform)


def decay_rate(expr: sp.Expr) -> sp.Expr | None:
    """Minus the largest negative pole of a rational transform; None if the transform is not rational."""
    inverse = rational_inverse(expr)
    if inverse is None:
        return None
    poles = [pole for pole in inverse.function.poles() if sign(pole) in (-1, None)]
    if parameters(poles):
        return -(poles[-1] if len(inverse.function.factors) == 1 else sp.Max(*poles))
    largest = poles[0] if poles else -sp.oo
    for pole in poles[1:]:
        largest = pole if sign(pole - largest) == 1 else largest
    return -largest


def why_no_root(law: Law, excess: sp.Expr) -> str | None:
    """Why E e^(tX) = 1 + `excess` has no positive root, if it has none."""
    if law._mgf_end == 0:
        return "E exp(tX) is infinite for every t > 0, as the tail is heavy"
    if law._transform is None:
        return "the law's moment generating function is not known"
    if law._mgf_finite_at_end is True and sign(at(law._transform, -law._mgf_end) - 1 - excess) == -1:
        return f"E exp(tX) is still too small at t = {law._mgf_end}, where its domain ends"
    return None


def _root_ceiling(law: Law, excess: sp.Expr) -> sp.Expr:
    """A point beyond the root, from E e^(tX) ≥ e^(tx) P(X > x). A little further on, quadrature can take minutes."""
    if law._mgf_end is not sp.oo or law._support[1] is not sp.oo or parameters((law, excess)) or not is_closed(law._sf):
        return law._mgf_end
    points = to_double(law._scale) * np.geomspace(0.5, 1e4, 40)
    with working_precision(128):
        tails = [ball(real(tail)) for tail in compile_balls(law._sf)(np.array([to_fmpq(x) for x in points]))]
        bounds = [(ball(constant_ball(1 + excess)) / tail).log() / x for tail, x in zip(tails, points)]
    return exact(min((1.001 * float(b.upper()) for b in bounds if b.is_finite()), default=math.inf), "t", infinite=True)


def numerical_root(law: Law, excess: sp.Expr, name: str) -> sp.Expr:
    """The t > 0 with E e^(tX) = 1 + `excess`, given that there is one, as a constant that prints as `name`."""
    start = sp.log(1 + excess) / law._scale
    search = Inverse(at(law._known_transform, -X) - 1, 1, sp.S.Zero, _root_ceiling(law, excess), start)
    return named(name, search(excess))


def mgf_root(law: Law, excess: sp.Expr, name: str, what: str) -> sp.Expr:
    """As `numerical_root`, but a formula where the law is rational, and a refusal of `what` where there is none."""
    if reason := why_no_root(law, excess):
        raise NotApplicable(f"There is no {what}: {reason}.")
    if (rate := decay_rate(1 / (1 + excess - law._known_transform))) is not None:
        return rate
    if parameters((law, excess)):
        raise NoClosedForm(f"The {what} has no formula for this law; put in values with subs().")
    return numerical_root(law, excess, name)
