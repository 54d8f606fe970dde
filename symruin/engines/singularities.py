"""Where the moment generating function of a law ends, from a formula for its transform.

By Landau's theorem it ends at the formula's first singularity on the real axis. A formula can be singular only where a
divisor, or the argument of a root or a logarithm, is 0. Such a point may be removable, as 0 is for log(1 + s)/s.
"""

from typing import NamedTuple

import sympy as sp
from flint import arb, fmpq

from symruin.core import limits
from symruin.core.balls import constant_ball, value_at
from symruin.core.constants import named, sign
from symruin.core.evaluate import to_double
from symruin.core.nodes import S, X, at, parameters
from symruin.core.precision import ball, to_fmpq, to_rational, working_precision
from symruin.engines.algebra.scalars import compare, least, limit
from symruin.engines.inverse import Inverse
from symruin.engines.measure import Fact
from symruin.engines.tail_rates import decay_rate

#: Functions that are analytic on the whole real axis, and those that are where their last argument is positive.
_SMOOTH = (sp.exp, sp.sinh, sp.cosh, sp.tanh, sp.sin, sp.cos, sp.erf, sp.erfc, sp.atan, sp.asinh)
_BRANCHED = (sp.log, sp.gamma, sp.expint, sp.uppergamma, sp.besselk)


class End(NamedTuple):
    """E e^(tX) is finite below `place`, and may be `finite` there. If that is `sharp`, it is infinite beyond."""

    place: sp.Expr
    sharp: bool
    finite: Fact = None


class _Formula:
    """An mgf as a tree in `X`, with the parts of it that can make it singular, inner ones first."""

    def __init__(self, tree: sp.Expr, unit: sp.Expr) -> None:
        self.tree = tree.replace(sp.tan, lambda z: sp.sin(z) / sp.cos(z)).rewrite(sp.atanh, sp.log)
        self.unit, self.understood = unit, not tree.has(sp.I)
        #: Each part that must not vanish, and whether the formula branches where it does.
        self.critical: dict[sp.Expr, bool] = {}
        self.arguments = [self.tree]
        for node in sp.postorder_traversal(self.tree):
            if node.args and node.has(X) and not (node.is_Add or node.is_Mul):
                self._note(node)

    def _note(self, node: sp.Expr) -> None:
        if node.is_Pow and node.exp.is_Integer:
            if node.exp < 0:
                self.critical.setdefault(node.base, False)
            return
        self.arguments += [part for part in node.args if part.has(X)]
        if node.is_Pow and node.base.has(X):
            self.critical[node.base] = True
        elif isinstance(node, _BRANCHED) and not any(part.has(X) for part in node.args[:-1]):
            self.critical[node.args[-1]] = True
        elif not (node.is_Pow or isinstance(node, _SMOOTH)):
            self.understood = False

    def is_regular(self, point: sp.Rational) -> bool:
        """Whether it is shown to be analytic at a point up to which it is: bounded, and with no branch there."""
        branching = (limit(part, point, -1) for part, branches in self.critical.items() if branches)
        values = (limit(part, point, -1) for part in self.arguments)
        return all(v is not None and v.is_finite and sign(v) == 1 for v in branching) and all(
            v is not None and v.is_finite for v in values
        )

    def _beside_zero(self, part: sp.Expr, point: sp.Expr, start: sp.Expr) -> sp.Expr:
        """The formula with its other parts fixed at a zero of `part`, which has the size X."""

        def fixed(node: sp.Expr) -> sp.Expr:
            if node == part:
                return sign(at(part, (start + point) / 2)) * X
            if node.has(X) and not any(inner == part for inner in sp.preorder_traversal(node)):
                return named("c", at(node, point))
            return node.func(*map(fixed, node.args)) if node.has(X) else node

        return fixed(self.tree)

    def end_at(self, point: sp.Expr, part: sp.Expr, start: sp.Expr) -> End:
        """What is known at the zero of a critical part. It is singular if it, or a derivative, is infinite there."""
        if at(part, point) != 0 and not parameters(self.tree):
            infinite = limit(self._beside_zero(part, point, start), sp.S.Zero) is sp.oo
            return End(point, infinite, False if infinite else None)
        slope, finite = self.tree, None
        for order in range(limits.SINGULAR_DERIVATIVES + 1):
            if (value := limit(slope, point, -1)) is None or (value is not sp.oo and not value.is_finite):
                break
            if value is sp.oo:
                return End(point, True, order > 0)
            slope, finite = slope.diff(X), True
        return End(point, False, finite)

    def next_zero(self, start: sp.Rational) -> tuple[sp.Expr, sp.Expr | None]:
        """The first zero of a critical part after `start`, and that part; or a point up to which there is none."""
        point, owner = sp.oo, None
        for part in self.critical:
            found, is_zero = _next_zero(sp.together(part).as_numer_denom()[0], start, point, self.unit)
            if compare(found, point) not in (0, 1):
                point, owner = least(point, found), part if is_zero else None
        return point, owner


def _next_zero(g: sp.Expr, start: sp.Rational, end: sp.Expr, unit: sp.Expr) -> tuple[sp.Expr, bool]:
    """The first zero between two points and True; or a point up to which there is none, and False."""
    if sign(at(g, start + sp.Dummy(positive=True))) in (-1, 1):
        return end, False
    if g.is_polynomial(X) and (rate := decay_rate(1 / at(g, start - S))) is not None:
        return start + rate, True
    if parameters((g, end)):
        return start, False
    with working_precision(128):
        return _walk(g, start, end, to_fmpq(to_double(unit) * 0.10137))


def _walk(g: sp.Expr, start: sp.Rational, end: sp.Expr, step: fmpq) -> tuple[sp.Expr, bool]:
    """`_next_zero` in balls. Where g is 0 at the start, its first derivative that is not keeps it from 0 nearby."""
    first, slope, x = g, g.diff(X), to_fmpq(start)
    for _ in range(limits.SOUGHT_DERIVATIVES):
        first = first.diff(X) if at(first, start) == 0 else first
    last = step * limits.FARTHEST_SINGULARITY if end is sp.oo else ball(constant_ball(end)).lower().fmpq()
    for _ in range(limits.SINGULARITY_STEPS):
        if last - x < last / 2**60:
            # Balls cannot hold a branch point, so the limit there decides the last sliver.
            final = None if end is sp.oo else limit(g, end, -1)
            if final is not None and compare(final, 0) in (0, sign(at(g, to_rational(x)))):
                return end, False
            break
        step = min(step, (last - x) * 3 / 4)
        span = arb(x).union(arb(x + step))
        if x == to_fmpq(start):
            clear = abs(value_at(first, span)) > 0
        else:
            rise, ends = value_at(slope, span), value_at(g, x) * value_at(g, x + step)
            if abs(rise) > 0 and ends < 0:
                return _root(g, 1 if rise > 0 else -1, to_rational(x), to_rational(x + step)), True
            clear = abs(value_at(g, span)) > 0 or abs(value_at(g, x)) > abs(rise) * step or (abs(rise) > 0 and ends > 0)
        x, step = (x + step, 2 * step) if clear else (x, step / 2)
    return to_rational(x), False


def _root(g: sp.Expr, trend: int, low: sp.Rational, high: sp.Rational) -> sp.Expr:
    root = named("eta", Inverse(g, trend, low, high, (high - low) / 2)(0))
    simple = sp.Rational(to_double(root)).limit_denominator(10**6)
    return simple if low < simple < high and at(g, simple) == 0 else root


def _first_singularity(mgf: _Formula) -> End:
    start = sp.S.Zero
    if not (mgf.understood and mgf.is_regular(start)):
        return End(start, False)
    for _ in range(limits.REMOVABLE_SINGULARITIES):
        point, part = mgf.next_zero(start)
        if point is sp.oo or part is None:
            return End(point, point is sp.oo)
        if not (point.is_Rational and mgf.is_regular(point)):
            return mgf.end_at(point, part, start)
        start = point
    return End(start, False, True)


def mgf_end(transform: sp.Expr, scale: sp.Expr) -> End:
    """The end for a law of this typical size. At 0 it is never sharp: there an infinite moment has to tell."""
    if (rate := decay_rate(transform)) is not None:
        return End(rate, True, False)
    root = sp.Dummy(positive=True)
    in_root = at(transform, root**2)
    if not (transform.has(sp.sqrt(S), 1 / sp.sqrt(S)) and in_root.xreplace({root: -root}) == in_root):
        return _first_singularity(_Formula(at(transform, -X), 1 / scale))
    # An even function of √s, such as 1/cosh √s, does not branch at 0.
    found = _first_singularity(_Formula(in_root.xreplace({root: sp.I * X}), 1 / sp.sqrt(scale)))
    return found._replace(place=found.place**2)
