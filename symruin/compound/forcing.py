"""The forcing term of a renewal equation: reading it, how fast it grows, and inverting a transform that holds it."""

import math
from typing import Any

import sympy as sp
from flint import arb

from symruin.core.balls import compile_balls, constant_ball
from symruin.core.curve import Curve, spec
from symruin.core.errors import InvalidParameter
from symruin.core.exact import exact
from symruin.core.nodes import Kernel, S, X, at, is_closed, parameters
from symruin.core.precision import ball, log_size, to_rational, working_precision
from symruin.core.special import branches
from symruin.engines.algebra.exppoly import RationalInverse
from symruin.engines.algebra.ratios import Ring
from symruin.engines.integrals import laplace
from symruin.engines.invert import invert
from symruin.engines.laplace.delays import Delay, Delayed
from symruin.engines.laplace.transform import Transform
from symruin.laws.base import Law

#: The variable of a forcing that is given as an expression is the first of these that it holds.
_LETTERS = "xuty"
#: A function's behaviour at an end is read from its sizes this many binary orders away, and twice as many.
_ORDERS = 80
#: A formula is written out for at most so many delays.
_MOST_DELAYS = 12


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


def read_forcing(forcing: Any, law: Law, taken: set[sp.Symbol]) -> tuple[sp.Expr, sp.Expr | None, sp.Expr]:
    """The forcing as a tree, its transform if it has one, and that transform's abscissa."""
    known = None
    if isinstance(forcing, Curve):
        if spec(forcing).domain[0].is_positive or any(
            g.relation[0] == ">" and isinstance(g.value, str) for g in spec(forcing).guards
        ):
            raise InvalidParameter(f"forcing={forcing!r} is not defined on all of [0, oo); give one that is.")
        ends = [g for g in spec(forcing).guards if g.relation[0] == ">" and g.point.is_finite]
        tree = branches(*((g.value, g.condition()) for g in ends), (spec(forcing).tree, True))
        if spec(forcing).transform is not None and not is_closed(tree):
            known = at(spec(forcing.transform).tree, S)
    else:
        body = exact(forcing, "forcing")
        free = {symbol.name for symbol in body.free_symbols} - {symbol.name for symbol in taken}
        letter = next((name for name in _LETTERS if name in free), None)
        tree = body.xreplace({symbol: X for symbol in body.free_symbols if symbol.name == letter})
    if tree.is_infinite:
        raise InvalidParameter(f"forcing={forcing!r} is infinite; give a finite one.")
    factor, shape = tree.as_independent(X, as_Add=False)
    own_factor, own_shape = law.measure.sf.as_independent(X, as_Add=False)
    if shape == own_shape and law.measure.transform is not None:
        return tree, factor / own_factor * (1 - law.measure.transform) / S, -law.measure.mgf_end
    if known is not None or parameters((tree, law.measure.scale)) or not is_closed(tree):
        return tree, known or laplace(tree, law.measure.scale), sp.S.Zero
    if not power_order(tree, law.measure.scale, -1) < 1 - 1e-9:
        raise InvalidParameter(
            f"forcing={forcing} is not integrable near 0, so there is no solution; give one that is."
        )
    rate = growth_rate(tree, law.measure.scale)
    return tree, None if rate is sp.oo else laplace(tree, law.measure.scale), rate


def _finite_sum(transform: Transform) -> sp.Expr | None:
    """The inverse of a polynomial in delays with rational coefficients: a formula in a few pieces."""
    delayed = Delayed(transform.expr)
    marks = {mark: sp.Dummy() for mark in delayed.marked.atoms(Delay)}
    if not (0 < len(marks) <= _MOST_DELAYS and delayed.expandable):
        return None
    ring = Ring.of(delayed.marked, Delay)
    if ring is None or not delayed.marked.xreplace(marks).is_polynomial(*marks.values()):
        return None
    series = delayed.expand(2 * sum(delayed.steps), ring.ratio, lambda power, c: c ** power.as_base_exp()[1])
    terms = [(to_rational(shift), ring.expression(series[shift])) for shift in sorted(series) if series[shift]]

    def total(count: int, bounded: bool) -> sp.Expr:
        return sp.Add(*(RationalInverse(term, bounded)(X - shift) for shift, term in terms[:count]))

    # The growing parts of the terms cancel only when all of them are there.
    early = [(total(i, False), sp.Lt(X, b, evaluate=False)) for i, (b, _) in enumerate(terms) if b]
    return branches(*early, (total(len(terms), transform.bounded), True))


def invert_forced(transform: Transform | None, method: str, lattice: Kernel | None) -> sp.Expr:
    """As `invert`, as a tree; and a formula where only the forcing has delays."""
    found = _finite_sum(transform) if transform and method in ("auto", "exact") else None
    return invert(transform, method, lattice)(X) if found is None else found
