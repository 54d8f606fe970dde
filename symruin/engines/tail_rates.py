"""How fast a tail falls: the slowest pole of a transform, and the root of a moment generating function."""

import math

import numpy as np
import sympy as sp

from symruin.core.balls import compile_balls, constant_ball
from symruin.core.constants import Folded, named, sign
from symruin.core.errors import NoClosedForm, NotApplicable
from symruin.core.evaluate import to_double
from symruin.core.exact import exact
from symruin.core.nodes import X, at, formula, is_closed, parameters
from symruin.core.precision import ball, real, to_fmpq, working_precision
from symruin.engines.algebra.limit import limit
from symruin.engines.algebra.rational import rational_inverse
from symruin.engines.algebra.scalars import greatest
from symruin.engines.integrals import pieces
from symruin.engines.inverse import Inverse
from symruin.engines.measure import Measure


def decay_rate(expr: sp.Expr) -> sp.Expr | None:
    """Minus the largest negative pole of a rational transform; None if the transform is not rational."""
    inverse = rational_inverse(expr)
    if inverse is None:
        return None
    poles = [pole for pole in inverse.function.poles() if sign(pole) in (-1, None)]
    if parameters(poles):
        return -(poles[-1] if len(inverse.function.factors) == 1 else sp.Max(*poles))
    return -greatest(-sp.oo, *poles)


def why_no_root(law: Measure, excess: sp.Expr) -> str | None:
    """Why E e^(tX) = 1 + `excess` has no positive root, if it has none."""
    if law.mgf_end == 0:
        return "E exp(tX) is infinite for every t > 0, as the tail is heavy"
    if law.transform is None:
        return "the law's moment generating function is not known"
    if law.mgf_finite_at_end is True and sign(at(law.transform, -law.mgf_end) - 1 - excess) == -1:
        return f"E exp(tX) is still too small at t = {law.mgf_end}, where its domain ends"
    return None


def _root_ceiling(law: Measure, excess: sp.Expr) -> sp.Expr:
    """A point beyond the root, from E e^(tX) ≥ e^(tx) P(X > x). A little further on, quadrature can take minutes."""
    if law.mgf_end is not sp.oo or law.support[1] is not sp.oo or parameters((law, excess)) or not is_closed(law.sf):
        return law.mgf_end
    points = to_double(law.scale) * np.geomspace(0.5, 1e4, 40)
    with working_precision(128):
        tails = [ball(real(tail)) for tail in compile_balls(law.sf)(np.array([to_fmpq(x) for x in points]))]
        bounds = [(ball(constant_ball(1 + excess)) / tail).log() / x for tail, x in zip(tails, points)]
    return exact(min((1.001 * float(b.upper()) for b in bounds if b.is_finite()), default=math.inf), "t", infinite=True)


def numerical_root(law: Measure, excess: sp.Expr, name: str) -> sp.Expr:
    """The t > 0 with E e^(tX) = 1 + `excess`, given that there is one, as a constant that prints as `name`."""
    start = sp.log(1 + excess) / law.scale
    search = Inverse(at(law.known_transform, -X) - 1, 1, sp.S.Zero, _root_ceiling(law, excess), start)
    return named(name, search(excess))


def mgf_root(law: Measure, excess: sp.Expr, name: str, what: str) -> sp.Expr:
    """As `numerical_root`, but a formula where the law is rational, and a refusal of `what` where there is none."""
    if reason := why_no_root(law, excess):
        raise NotApplicable(f"There is no {what}: {reason}.")
    if (rate := decay_rate(1 / (1 + excess - law.known_transform))) is not None:
        return rate
    if parameters((law, excess)):
        raise NoClosedForm(f"The {what} has no formula for this law; put in values with subs().")
    return numerical_root(law, excess, name)


def far_power(density: sp.Expr, rate: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """(C, α) such that a formula is ~ C x^α e^(−rate·x) far out, if SymPy finds that it is."""
    if not is_closed(density) or (parts := pieces(density)) is None:
        return None
    x = sp.Dummy(positive=True)
    rest = at(formula(parts[-1].body), x) * sp.exp(rate * x)
    rest = sp.powsimp(sp.expand(rest.replace(lambda n: isinstance(n, Folded), lambda n: n.number))).xreplace({x: X})
    if (power := limit(X * rest.diff(X) / rest, sp.oo)) is None or not power.is_finite:
        return None
    constant = limit(rest / X**power, sp.oo)
    return (constant, power) if constant is not None and constant.is_positive else None


def root_or_end(law: Measure, excess: sp.Expr, name: str) -> sp.Expr:
    """The root; or, where there is none, the end of the domain of the moment generating function."""
    return law.mgf_end if why_no_root(law, excess) else numerical_root(law, excess, name)
