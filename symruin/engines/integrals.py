"""Integrals and Laplace transforms of functions in pieces: a formula from a small table, or else quadrature.

`sympy.integrate` is not used, since it can run for minutes and its answers can cross branch cuts.
"""

import contextlib
import math
from functools import cmp_to_key, reduce
from itertools import chain, count, product
from typing import NamedTuple

import sympy as sp
from flint import acb, arb, fmpq

from symruin.core.balls import compile_balls, constant_ball
from symruin.core.caching import cached_property
from symruin.core.errors import NotApplicable
from symruin.core.limits import HIGHEST_EXPANDED_POWER
from symruin.core.nodes import Applied, Array, Bound, Kernel, S, X, at, parameters, rewrite, unknowns
from symruin.core.precision import Ball, ball, real, to_rational, working_precision
from symruin.core.program import cases
from symruin.core.special import AtZero, GammaTail, ScaledExpint, branches
from symruin.engines.chebyshev import interpolate, refining
from symruin.engines.measure import Measure
from symruin.engines.quadrature.ends import NoProof
from symruin.engines.quadrature.gauss import proved_integral
from symruin.engines.quadrature.integral_kernels import PieceTransform, Remainder
from symruin.engines.quadrature.trapezoid import integrate


class Piece(NamedTuple):
    """A function is the analytic tree `body` on (low, high)."""

    low: sp.Expr
    high: sp.Expr
    body: sp.Expr


def _linear(expr: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """(a, b) such that expr = aX + b."""
    if not expr.is_polynomial(X):
        return None
    slope = expr.diff(X)
    return None if slope.has(X) else (slope, at(expr, 0))


def _order(a: sp.Expr, b: sp.Expr) -> int:
    """Symbolic ends that cannot be compared stay in the order in which the formula names them."""
    return -1 if (b - a).is_positive else int(bool((a - b).is_positive))


def pieces(tree: sp.Expr) -> list[Piece] | None:
    """A function on (0, ∞) cut where its formula changes; None if it is not made of analytic formulas."""

    def opened(node: sp.Expr) -> sp.Expr | None:
        if isinstance(node, AtZero):
            return node.args[2]
        return node.args[0].formula(node.args[1], None) if isinstance(node, Applied) and node.has(X) else None

    tree = rewrite(tree, opened)
    if tree.has(sp.Min, sp.Max, sp.Abs):
        kinks = [node for node in tree.atoms(sp.Min, sp.Max, sp.Abs) if node.has(X)]
        tree = tree.xreplace({node: node.rewrite(sp.Piecewise) for node in kinks})
    tree = tree.xreplace({node: branches(*cases(node) or ()) for node in tree.atoms(sp.Heaviside)})
    if any(node.has(X) for node in tree.atoms(Applied, sp.floor, sp.ceiling, sp.sign)):
        return None
    cuts = {}
    for node in sp.preorder_traversal(tree):
        if node.is_Relational and node.has(X):
            if (line := _linear(node.lhs - node.rhs)) is None:
                return None
            cuts[node] = -line[1] / line[0], line[0]
    inner = [point for point, _ in cuts.values() if point.is_finite is not False and not point.is_nonpositive]
    ends = [sp.S.Zero, *sorted(dict.fromkeys(inner), key=cmp_to_key(_order)), sp.oo]

    def truth(relation: sp.Basic, index: int) -> sp.Basic:
        point, slope = cuts[relation]
        beyond = ends.index(point) <= index if point in ends else True
        if relation.rel_op in ("==", "!="):
            return sp.sympify(relation.rel_op == "!=")
        return sp.sympify((beyond == (not slope.is_negative)) == relation.rel_op.startswith(">"))

    def chosen(node: sp.Basic, index: int) -> sp.Basic:
        if not node.has(sp.Piecewise):
            return node
        if not isinstance(node, sp.Piecewise):
            return node.func(*(chosen(part, index) for part in node.args))
        known = {relation: truth(relation, index) for relation in node.atoms(sp.Rel) if relation in cuts}
        node = branches(*((value, test.xreplace(known)) for value, test in node.args))
        if isinstance(node, sp.Piecewise) and not any(test.has(X) for _, test in node.args):
            return branches(*((chosen(value, index), test) for value, test in node.args))
        return chosen(node, index)

    return [Piece(ends[i], ends[i + 1], chosen(tree, i)) for i in range(len(ends) - 1)]


class _Term(NamedTuple):
    """factor · X^degree · (X + shift)^power · e^(−rate·X) · cos(frequency·X + phase)."""

    factor: sp.Expr
    degree: int = 0
    shift: sp.Expr = sp.S.Zero
    power: sp.Expr = sp.S.Zero
    rate: sp.Expr = sp.S.Zero
    frequency: sp.Expr = sp.S.Zero
    phase: sp.Expr = sp.S.Zero


def _times(left: list[_Term] | None, right: list[_Term] | None) -> list[_Term] | None:
    if left is None or right is None:
        return None
    factors: dict[_Term, sp.Expr] = {}
    for a, b in product(left, right):
        if (a.power and b.power and a.shift != b.shift) or (a.frequency and b.frequency):
            return None
        shift = a.shift if a.power else b.shift
        shape = _Term(sp.S.One, a.degree + b.degree, shift, *(x + y for x, y in zip(a[3:], b[3:])))
        factors[shape] = factors.get(shape, 0) + a.factor * b.factor
    return [shape._replace(factor=factor) for shape, factor in factors.items()]


def as_terms(expr: sp.Expr) -> list[_Term] | None:
    """`expr` multiplied out; None if it is not a sum of such terms."""
    if not expr.has(X):
        return [_Term(expr)]
    if expr == X:
        return [_Term(sp.S.One, 1)]
    if expr.is_Add:
        parts = [as_terms(part) for part in expr.args]
        return None if None in parts else [term for part in parts for term in part or ()]
    if expr.is_Mul:
        return reduce(_times, map(as_terms, expr.args))
    if isinstance(expr, GammaTail) and expr.args[0].is_Integer and expr.args[0] <= HIGHEST_EXPANDED_POWER:
        return as_terms(GammaTail.definition(*expr.args))
    if isinstance(expr, sp.exp | sp.cos | sp.sin) and (line := _linear(expr.args[0])):
        if isinstance(expr, sp.exp):
            return [_Term(sp.exp(line[1]), rate=-line[0])]
        return [_Term(sp.S.One, frequency=line[0], phase=line[1] - int(isinstance(expr, sp.sin)) * sp.pi / 2)]
    if not expr.is_Pow:
        return None
    base, power = expr.args
    if power.has(X):
        return None if base.has(X) else as_terms(sp.exp(power * sp.log(base), evaluate=False))
    if power.is_Integer and 0 < power <= HIGHEST_EXPANDED_POWER:
        return reduce(_times, [as_terms(base)] * int(power))
    if (line := _linear(base)) and (line[0].is_positive or power.is_Integer):
        return [_Term(line[0] ** power, shift=line[1] / line[0], power=power)]
    inner = as_terms(base)
    if inner is None or len(inner) > 1 or inner[0].degree or inner[0].frequency or not inner[0].factor.is_positive:
        return None
    return [_Term(inner[0].factor ** power, 0, inner[0].shift, inner[0].power * power, inner[0].rate * power)]


def _pole_ahead(expr: sp.Expr, start: sp.Expr) -> bool:
    return any(term.power.is_negative and (term.shift + start).is_negative for term in as_terms(expr) or ())


def _terms(expr: sp.Expr) -> list[_Term] | None:
    """`expr` as a sum of terms with no `degree`, each with a whole power of X if it oscillates."""
    found, result = as_terms(expr), []
    for term in found or ():
        if term.power and term.frequency:
            return None
        shift = term.shift if term.power else sp.S.Zero
        for k in range(0 if shift else term.degree, term.degree + 1):
            factor = term.factor * math.comb(term.degree, k) * (-shift) ** (term.degree - k)
            result.append(term._replace(factor=factor, degree=0, shift=shift, power=term.power + k))
    return None if found is None else result


def _term_transform(term: _Term, s: sp.Expr) -> sp.Expr:
    z, n = s + term.rate, term.power + 1
    if term.frequency:
        turned = (sp.cos(term.phase + k * sp.pi / 2) * term.frequency**k for k in range(n + 1))
        top = sp.Add(*(math.comb(n, k) * part * z ** (n - k) for k, part in enumerate(turned)))
        return term.factor * sp.gamma(n) * top / (z**2 + term.frequency**2) ** n
    if not term.shift:
        return term.factor * sp.gamma(n) / z**n
    if n.is_Integer and n > 0:
        parts = (sp.ff(n - 1, k) * term.shift ** (n - 1 - k) / z ** (k + 1) for k in range(n))
        return term.factor * sp.Add(*parts)
    return term.factor * term.shift**n * ScaledExpint(-term.power, term.shift * z)


def unknown_integral(body: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """The integral over `X` of a tree that holds an unknown function, as SymPy's own."""
    taken = {symbol.name for part in (body, low, high) for symbol in part.atoms(sp.Symbol)}
    y = Bound(next(name for name in chain("yvw", map("y{}".format, count())) if name not in taken), positive=True)
    return sp.Integral(body.xreplace({X: y}), (y, low, high))


def _whole_transform(body: sp.Expr, scale: sp.Expr) -> sp.Expr:
    terms = _terms(body)
    if terms is None:
        return PieceTransform(body, sp.oo, scale, None)(S)
    return sp.Add(*(_term_transform(term, S) for term in terms))


def _continues(body: sp.Expr, end: sp.Expr) -> bool:
    """Whether `body` seems to go on beyond `end` as a real analytic function of less than exponential growth."""
    if _pole_ahead(body, end):
        return False
    if parameters((body, end)) or unknowns((body, end)):
        return _terms(body) is not None
    with working_precision(64):
        start = ball(constant_ball(end))
        values = [acb(compile_balls(body)(start * (k + arb(0, 1e-12)))) for k in (1, 1.1, 2, 4, 16, 1024)]
        return all(v.is_finite() and v.imag.contains(0) for v in values) and not (
            abs(values[-1]) > (abs(values[0]) + abs(values[2])) * arb(1e100) and _terms(body) is None
        )


def laplace(tree: sp.Expr, scale: sp.Expr) -> sp.Expr | None:
    """The transform, as a tree in `S`, of a function on (0, ∞) whose features are of size `scale`."""
    if (parts := pieces(tree)) is None:
        return None
    total = []
    for low, high, body in parts:
        if body == 0:
            continue
        if unknowns(body) and _terms(body) is None:
            total.append(unknown_integral(sp.exp(-S * X) * body, low, high))
            continue
        moved, width = at(body, X + low), high - low
        if high is sp.oo:
            part = _whole_transform(moved, scale)
        elif _continues(body, high):
            beyond = sp.exp(-width * S) * _whole_transform(at(body, X + high), scale)
            part = PieceTransform(moved, width, scale, _whole_transform(moved, scale) - beyond)(S)
        else:
            part = PieceTransform(moved, width, scale, None)(S)
        total.append(sp.exp(-low * S) * part)
    return sp.Add(*total)


def _term_remainder(term: _Term) -> sp.Expr:
    """Minus an antiderivative: the one that vanishes at ∞, if any does."""
    y, n = X + term.shift, term.power + 1
    if term.frequency:
        turned = term._replace(phase=term.phase + term.frequency * X)
        factors = (term.factor * math.comb(n - 1, k) * X ** (n - 1 - k) for k in range(n))
        moved = (turned._replace(factor=factor, power=sp.Integer(k)) for k, factor in enumerate(factors))
        return sp.exp(-term.rate * X) * sp.Add(*(_term_transform(part, sp.S.Zero) for part in moved))
    if not term.rate:
        return -term.factor * (sp.log(y) if n == 0 else y**n / n)
    if n.is_positive and term.rate.is_positive:
        return term.factor * sp.exp(term.rate * term.shift) * sp.gamma(n) / term.rate**n * GammaTail(n, term.rate * y)
    return sp.exp(-term.rate * X) * _term_transform(term._replace(shift=y), sp.S.Zero)


def _stretched_remainder(expr: sp.Expr) -> sp.Expr | None:
    """The integral from X to ∞ of a sum of terms c·X^p·e^(−b·X^q)."""
    total = []
    for part in sp.Add.make_args(sp.expand_mul(expr)):
        positive = sp.Dummy(positive=True)
        part = sp.powsimp(sp.expand_power_base(at(part, positive)), combine="exp")
        decays = [factor for factor in sp.Mul.make_args(part) if isinstance(factor, sp.exp) and factor.has(positive)]
        if len(decays) != 1:
            return None
        c, p = (part / decays[0]).as_coeff_exponent(positive)
        b, q = (-decays[0].exp).as_coeff_exponent(positive)
        if c.has(positive) or b.has(positive) or not (b.is_positive and q.is_positive and (p + 1).is_positive):
            return None
        a = (p + 1) / q
        total.append(c * sp.gamma(a) / (q * b**a) * GammaTail(a, b * X**q))
    return sp.Add(*total)


def _piece_remainder(piece: Piece, scale: sp.Expr) -> sp.Expr:
    if piece.body == 0:
        return sp.S.Zero
    terms = None if _pole_ahead(piece.body, piece.low) else _terms(piece.body)
    if terms is None and unknowns(piece.body):
        return unknown_integral(piece.body, X, piece.high)
    body = _stretched_remainder(piece.body) if terms is None else sp.Add(*map(_term_remainder, terms))
    if body is None:
        return Remainder(piece.body, piece.high, scale)(X)
    return body if piece.high is sp.oo else body - at(body, piece.high)


def remainder(tree: sp.Expr, scale: sp.Expr) -> sp.Expr | None:
    """The integral from X ≥ 0 to ∞, as a tree, of a function whose integral is finite."""
    if (parts := pieces(tree)) is None:
        return None
    rest, found = sp.S.Zero, []
    for piece in reversed(parts):
        body = _piece_remainder(piece, scale) + rest
        found.append((body, True if piece.high is sp.oo else sp.Lt(X, piece.high, evaluate=False)))
        rest = at(body, piece.low) if piece.low else rest
    return branches(*reversed(found))


def integral(tree: sp.Expr, scale: sp.Expr) -> sp.Expr | None:
    """The finite integral over (0, ∞), as a scalar."""
    if (parts := pieces(tree)) is None:
        return None
    return sp.Add(*(at(_piece_remainder(piece, scale), piece.low) for piece in parts))


def _is_integrable(term: _Term, piece: Piece) -> bool:
    """Whether the table holds for a term from the start of a piece on."""
    return bool((term.shift + piece.low).is_positive or (term.shift + piece.low == 0 and (term.power + 1).is_positive))


def _tabled(piece: Piece) -> list[_Term] | None:
    terms = _terms(piece.body)
    return None if terms is None or not all(_is_integrable(term, piece) for term in terms) else terms


def growth_rate(tree: sp.Expr) -> sp.Expr | None:
    """The abscissa of the transform of a function whose pieces are all in the table; None for any other."""
    found = [_tabled(piece) for piece in pieces(tree) or ()]
    if not found or None in found:
        return None
    return sp.Max(*(-term.rate for terms in found for term in terms or () if term.factor != 0), -sp.oo)


def primitive(tree: sp.Expr) -> sp.Expr | None:
    """The integral from 0 to X as a formula; None where the table has none."""
    total, found = sp.S.Zero, []
    for piece in pieces(tree) or ():
        if (terms := _tabled(piece)) is None:
            body = _stretched_remainder(piece.body)
        elif all(term.rate.is_nonnegative or (term.power.is_Integer and term.power >= 0) for term in terms):
            body = sp.Add(*map(_term_remainder, terms))
        else:
            body = None
        if body is None or (start := at(body, piece.low)).has(sp.nan, sp.zoo, sp.oo, -sp.oo):
            return None
        found.append((total + start - body, piece.high is sp.oo or sp.Lt(X, piece.high, evaluate=False)))
        total = total if piece.high is sp.oo else at(found[-1][0], piece.high)
    return branches(*found) if found else None


def density_pieces(law: Measure) -> list[Piece]:
    """The formulas of the density where it is not 0; refused if it has none."""
    found = pieces(law.pdf)
    if found is None:
        raise NotApplicable(
            f"This weight needs a formula for the density of {law!r:.80}; "
            "use weight='exponential', or weight='pareto' with a whole power."
        )
    return [piece for piece in found if piece.body != 0]


class ShiftedMean(Kernel):
    """`ShiftedMean(law, function)(x)`: E function(x + W), for W of that law and an analytic function."""

    law: Measure
    function: sp.Expr
    name = "mean"
    method = "quadrature: the expectation has no formula"

    def ball(self, x: fmpq) -> Ball:
        function = compile_balls(self.function)
        total = sum((constant_ball(p) * function(x + constant_ball(v)) for v, p in self.law.atoms), arb(0))
        return ball(real(sum((self._over(piece, x) for piece in self._pieces), total)))

    def _over(self, piece: Piece, x: fmpq) -> arb:
        with contextlib.suppress(NoProof):
            body = at(piece.body * at(self.function, X + to_rational(x)), X + piece.low)
            return proved_integral(body, fmpq(0), piece.high - piece.low).real
        function, density, low = compile_balls(self.function), compile_balls(piece.body), constant_ball(piece.low)
        width = None if piece.high is sp.oo else constant_ball(piece.high) - low
        return integrate(lambda y: density(y + low) * function(y + low + x), width, constant_ball(self.law.scale)).real

    @cached_property
    def _pieces(self) -> list[Piece]:
        return density_pieces(self.law)

    def doubles(self, x: Array) -> tuple[Array, Array]:
        return interpolate(refining(self.ball), x)
