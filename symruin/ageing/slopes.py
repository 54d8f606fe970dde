"""Where the logarithmic slope −f′/f of an elementary density rises and falls.

A formula built from powers, exponentials and logarithms lies in a field that is closed under differentiation.
There the derivative of the slope is factored exactly, and the real zeros of each factor are isolated.
"""

from functools import cmp_to_key
from itertools import pairwise

import sympy as sp
from flint import arb, fmpq, fmpq_mpoly

from symruin.core.balls import compile_balls, constant_ball
from symruin.core.constants import sign
from symruin.core.limits import MOST_SLOPE_GENERATORS, MOST_SLOPE_INTERVALS
from symruin.core.nodes import S, X, at, parameters
from symruin.core.precision import ball, real, working_precision
from symruin.engines.algebra.ratios import Ratio, Ring
from symruin.engines.algebra.roots import Root, roots_of
from symruin.engines.algebra.scalars import compare
from symruin.engines.inverse import isolated


def _gather(node: sp.Expr, found: dict[sp.Expr, None]) -> bool:
    """Collect the parts of `node` that are not arithmetic, and say whether it is elementary in `S`."""
    if node == S or node.is_Rational:
        return True
    if not (node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer and abs(node.exp) <= 200)):
        found[node] = None
        if not node.has(S):
            return True
        if not isinstance(node, sp.exp | sp.log | sp.Pow) or (node.is_Pow and node.exp.has(S)):
            return False
    return all(_gather(part, found) for part in node.args)


class _Field:
    """The rational functions of `S` and of the parts of one formula."""

    def __init__(self, parts: list[sp.Expr]) -> None:
        self.ring, self.generators = Ring(parts), [S, *parts]
        self.varying = [i for i, part in enumerate(self.generators) if part.has(S)]

    def _inner_slope(self, node: sp.Expr) -> Ratio:
        if node == S:
            return self.ring.ratio(sp.S.One)
        inner = self.ring.ratio(node.args[0])
        if isinstance(node, sp.exp):
            return self.ring.ratio(node) * self.slope(inner)
        relative = self.slope(inner) / inner
        return relative * self.ring.ratio(node) * self.ring.ratio(node.exp) if node.is_Pow else relative

    def slope(self, element: Ratio) -> Ratio:
        total = self.ring.ratio(sp.S.Zero)
        for i in self.varying:
            partial = element.top.derivative(i) * element.bottom - element.top * element.bottom.derivative(i)
            if not partial.is_zero():
                total += Ratio(partial, element.bottom**2) * self._inner_slope(self.generators[i])
        return total

    def tree(self, element: Ratio | fmpq_mpoly) -> sp.Expr:
        return at(self.ring.expression(element, factored=True), X)

    def _by_powers(self, poly: fmpq_mpoly) -> dict[tuple[int, ...], sp.Expr]:
        """The coefficient of each product of the varying generators."""
        groups: dict[tuple[int, ...], dict[tuple[int, ...], fmpq]] = {}
        for powers, value in poly.terms():
            fixed = tuple(0 if i in self.varying else n for i, n in enumerate(powers))
            groups.setdefault(tuple(int(powers[i]) for i in self.varying), {})[fixed] = value
        found = {key: self.ring.expression(self.ring.context.from_dict(part)) for key, part in groups.items()}
        return {key: value for key, value in found.items() if sign(value) != 0}

    def plain_sign(self, poly: fmpq_mpoly) -> int | None:
        """The sign of a polynomial whose terms all have the same."""
        terms = self._by_powers(poly)
        signs = set(map(sign, terms.values())) or {0}
        logs = [k for k, i in enumerate(self.varying) if isinstance(self.generators[i], sp.log)]
        return signs.pop() if len(signs) == 1 and not any(key[k] % 2 for key in terms for k in logs) else None

    def zeros(self, poly: fmpq_mpoly, low: sp.Expr, high: sp.Expr) -> list[sp.Expr] | None:
        """The zeros of an irreducible polynomial between `low` and `high`; None if they are not all known."""
        if self.plain_sign(poly) is not None:
            return []
        terms = self._by_powers(poly)
        used = [k for k in range(len(self.varying)) if any(key[k] for key in terms)]
        if parameters((self.tree(poly), low, high)):
            return None
        generator = self.generators[self.varying[used[0]]]
        if len(used) > 1 or (generator != S and generator.args[0].diff(S).has(S)):
            return [] if high is not sp.oo and _keeps_sign(self.tree(poly), low, high) else None
        by_degree = {key[used[0]]: value for key, value in terms.items()}
        numbers = tuple(by_degree.get(n, sp.S.Zero) for n in range(max(by_degree) + 1))
        if len(numbers) == 2:
            levels = [-numbers[0] / numbers[1]]
        else:
            levels = [Root(numbers, i) for i in range(roots_of(numbers).real_count)]
        points = [isolated(at(generator, X), y) for y in levels if isinstance(generator, sp.log) or sign(y) == 1]
        return [x for x in points if compare(low, x) == compare(x, high) == -1]


def _keeps_sign(tree: sp.Expr, low: sp.Expr, high: sp.Expr) -> bool:
    """Whether ball arithmetic shows that `tree` has no zero on [low, high]."""
    with working_precision(96):
        pending = [(ball(constant_ball(low)).lower(), ball(constant_ball(high)).upper())]
        for _ in range(MOST_SLOPE_INTERVALS):
            start, end = pending.pop()
            if ball(real(compile_balls(tree)(arb(start).union(end)))).contains(0):
                middle = ((start + end) / 2).mid()
                pending += [(start, middle), (middle, end)]
            if not pending:
                return True
    return False


def log_slope(density: sp.Expr, low: sp.Expr, high: sp.Expr) -> tuple[sp.Expr, list[sp.Expr], list[int]] | None:
    """−f′/f; the points from `low` to `high` between which it is monotone; and its trend between each two."""
    body, parts = at(density, S), dict[sp.Expr, None]()
    if not _gather(body, parts) or len(parts) > MOST_SLOPE_GENERATORS:
        return None
    field = _Field(list(parts))
    element = field.ring.ratio(body)
    slope = -field.slope(element) / element
    bend = field.slope(slope)
    if not bend:
        return field.tree(slope), [low, high], [0]
    (unit, top), (other_unit, bottom) = bend.top.factor(), bend.bottom.factor()
    signs = [field.plain_sign(base) for base, _ in top + bottom]
    if None not in signs:
        trend = sp.sign(sp.Mul(*(sp.Integer(s) ** int(n % 2) for s, (_, n) in zip(signs, top + bottom))))
        return field.tree(slope), [low, high], [int(trend) * (1 if unit * other_unit > 0 else -1)]
    zeros = [field.zeros(base, low, high) for base, _ in top + bottom]
    if None in zeros or parameters(field.tree(bend)):
        return None
    cuts = [low, *sorted({x for found in zeros for x in found or ()}, key=cmp_to_key(compare)), high]  # type: ignore[arg-type]
    inside = (2 * a + 1 if b is sp.oo else (a + b) / 2 for a, b in pairwise(cuts))
    return field.tree(slope), cuts, [sign(at(field.tree(bend), x)) or 0 for x in inside]
