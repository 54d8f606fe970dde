"""How fast a function falls or grows: from a pole of its transform, a root of an mgf, or its size very far out."""

import contextlib
import math

import numpy as np
import sympy as sp
from flint import arb

from symruin.core.balls import compile_balls, constant_ball
from symruin.core.constants import Folded, sign
from symruin.core.errors import NoClosedForm, NotApplicable
from symruin.core.evaluate import to_double
from symruin.core.exact import exact
from symruin.core.nodes import X, at, formula, is_closed, parameters, unknowns
from symruin.core.precision import ball, log_size, real, to_fmpq, working_precision
from symruin.engines.algebra.exppoly import rational_inverse
from symruin.engines.algebra.scalars import exceeds, greatest, limit, provided
from symruin.engines.implicit_root import implicit_root
from symruin.engines.integrals import pieces
from symruin.engines.inverse import Inverse
from symruin.engines.measure import Measure

#: A function's behaviour at an end is read from its sizes this many binary orders away, and twice as many.
_ORDERS = 80


def decay_rate(expr: sp.Expr) -> sp.Expr | None:
    """Minus the largest negative pole of a rational transform; None if the transform is not rational."""
    inverse = rational_inverse(expr)
    if inverse is None:
        return None
    poles = [pole for pole in inverse.function.poles() if sign(pole) in (-1, None)]
    if parameters(poles):
        return -(poles[-1] if len(inverse.function.factors) == 1 else sp.Max(*poles))
    return -greatest(-sp.oo, *poles)


def why_never_reached(law: Measure, tree: sp.Expr, level: sp.Expr, name: str) -> str | None:
    """Why a convex tree in `X`, which is finite where the law's mgf is, is not known to rise to `level` there."""
    end, finite = law.mgf_end, law.mgf_finite_at_end
    if end is sp.oo or (finite is False and end != 0 and law.mgf_end_is_sharp):
        return None
    if not law.mgf_end_is_sharp:
        unknown = f"it is not known whether E exp(tX) is finite beyond t = {end}"
    elif finite:
        short = sign(at(tree, end) - level) == -1
        return f"{name} is still too small at t = {end}, where its domain ends" if short else None
    else:
        unknown = f"it is not known whether {name} gets large enough before t = {end}, where its domain ends"
    inside = (end * (1 - sp.Rational(1, 2**k)) for k in (1, 4, 12, 48))
    return None if end != 0 and any(sign(at(tree, t) - level) in (1, None) for t in inside) else unknown


def _is_positive(end: sp.Expr) -> sp.Basic:
    """The condition for a light tail, where the end of the mgf's domain is given by cases."""
    condition = sp.true
    for value, case in reversed(end.args) if isinstance(end, sp.Piecewise) else ():
        condition = ~case & condition if value == 0 else case | condition
    return condition


def reach_condition(law: Measure, tree: sp.Expr, level: sp.Expr) -> sp.Basic:
    """A condition on symbols under which such a tree does rise to `level`, given that `why_never_reached` is None."""
    end, finite = law.mgf_end, law.mgf_finite_at_end
    if not parameters((tree, level)) or end is sp.oo or (finite is False and law.mgf_end_is_sharp):
        return _is_positive(end)
    return _is_positive(end) & exceeds(at(tree, end if finite else end * (1 - sp.Rational(1, 2**48))), level)


def why_no_root(law: Measure, excess: sp.Expr) -> str | None:
    """Why E e^(tX) = 1 + `excess` has no positive root, or none that is known."""
    if law.heavy_tailed:
        return "E exp(tX) is infinite for every t > 0, as the tail is heavy"
    if law.transform is None:
        return "the law's moment generating function is not known"
    return why_never_reached(law, at(law.transform, -X), 1 + excess, "E exp(tX)")


def no_root(what: str, reason: str) -> str:
    """The refusal for such a reason."""
    return f"No {what} is found: {reason}." if "not known" in reason else f"There is no {what}: {reason}."


def is_left_open(law: Measure) -> bool:
    """Whether an unknown law leaves it open where the mgf ends. A root is then stated for the laws that have one."""
    return bool(unknowns(law)) and not law.mgf_end_is_sharp


def _root_ceiling(law: Measure, excess: sp.Expr) -> sp.Expr:
    """A point beyond the root, from E e^(tX) ≥ e^(tx) P(X > x). A little further on, quadrature can take minutes."""
    if is_left_open(law):
        return sp.oo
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
    mgf = at(law.known_transform, -X)
    search = Inverse(mgf - 1, 1, sp.S.Zero, _root_ceiling(law, excess), start)
    return implicit_root(name, search, excess, sides=(mgf, 1 + excess), margins=(excess,))


def mgf_root(law: Measure, excess: sp.Expr, name: str, what: str) -> sp.Expr:
    """As `numerical_root`, but a formula where the law is rational, and a refusal of `what` where there is none."""
    if is_left_open(law):
        return numerical_root(law, excess, name)
    if reason := why_no_root(law, excess):
        raise NotApplicable(no_root(what, reason))
    with contextlib.suppress(NoClosedForm):
        if (rate := decay_rate(1 / (1 + excess - law.known_transform))) is not None:
            return rate
    return provided(numerical_root(law, excess, name), reach_condition(law, at(law.known_transform, -X), 1 + excess))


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


def _far_sizes(tree: sp.Expr, scale: sp.Expr, side: int) -> tuple[list[float], list[float]]:
    """Two points near ∞ (side 1) or 0 (side −1), and the logarithm of the tree's size at each."""
    with working_precision(8 * _ORDERS):
        points = [ball(constant_ball(scale)) * arb(2) ** (side * k * _ORDERS) for k in (1, 2)]
        return [float(x) for x in points], [log_size(compile_balls(tree)(x)) for x in points]


def power_order(tree: sp.Expr, scale: sp.Expr, side: int = 1) -> float:
    """The p for which a formula behaves as x^(side·p) at ∞ (side 1) or at 0 (side −1)."""
    _, (near, far) = _far_sizes(tree, scale, side)
    return far if math.isinf(far) else (far - near) / (_ORDERS * math.log(2))


def growth_rate(tree: sp.Expr, scale: sp.Expr) -> sp.Expr:
    """A close upper bound on the r for which a formula behaves as e^(rx); it may be `oo` or `-oo`."""
    points, sizes = _far_sizes(tree, scale, 1)
    near, far = (size / x for x, size in zip(points, sizes))
    if math.isinf(far) or abs(far) > 1.001 * abs(near) > 1e-12 / float(scale):
        return sp.oo if far > 0 else -sp.oo
    if abs(far) < 0.999 * abs(near) or abs(far) * float(scale) < 1e-30:
        return sp.S.Zero
    return exact(far + 1e-14 * abs(far), "rate")
