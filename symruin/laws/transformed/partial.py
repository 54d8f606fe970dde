"""Masses, moments and transforms of the part of a law that lies in a range. Each is linear in the law."""

import bisect
import math
from collections.abc import Callable
from dataclasses import replace

import sympy as sp
from flint import fmpq

from symruin.core.balls import compile_balls, constant_ball
from symruin.core.constants import sign
from symruin.core.errors import NoClosedForm
from symruin.core.nodes import Kernel, S, X, at, formula, is_closed, parameters
from symruin.core.precision import Ball, to_rational
from symruin.core.special import AtZero, before, branches, composed
from symruin.engines.algebra.scalars import compare, greatest, least
from symruin.engines.atoms import MOST_WRITTEN
from symruin.engines.integrals import laplace, pieces
from symruin.engines.laplace.delays import Delayed
from symruin.engines.laplace.split import Beyond, Split
from symruin.engines.laplace.transform import Transform
from symruin.engines.measure import Fact
from symruin.engines.quadrature.integral_kernels import SampledTransform
from symruin.equations.inverse_transform import inverse_of
from symruin.laws.base import Law, inherited_class
from symruin.laws.derived import moment_about
from symruin.laws.discrete import Discrete
from symruin.laws.mixture import Mixture
from symruin.laws.transformed.base import linear
from symruin.laws.transformed.mapped import Map, mapped
from symruin.laws.transformed.ordering import unordered_pieces, unordered_remainder


def indicator(a: sp.Expr, relation: str, b: sp.Expr) -> sp.Expr:
    """1 where `a relation b` holds and 0 where it does not, as a Piecewise if symbols leave that open."""
    order = compare(a, b)
    return branches((1, sp.Rel(a, b, relation) if order is None else sp.Rel(order, 0, relation)), (0, True))


def _step(law: Law) -> sp.Expr | None:
    """The step of a law on a lattice, unless its atoms are few and are better taken one by one."""
    return None if law._atoms.most() <= MOST_WRITTEN else law._atoms.lattice_span


def mass_at(law: Law, point: sp.Expr) -> sp.Expr:
    """P(X = point)."""
    if point == 0 or point is sp.oo:
        return law._mass_at_zero if point == 0 else sp.S.Zero
    if isinstance(law, Discrete) and (found := mapped(law, Map(low=point, high=point))) is not None:
        return found.mass
    if isinstance(law, Discrete) and law._atoms.table and point.is_number:
        return sp.S.Zero  # Rational points were dealt with above.
    if law._affine_form:
        factor, shift, inner = law._affine_form
        return sp.S.Zero if sign((point - shift) / factor) == -1 else linear(mass_at, inner, (point - shift) / factor)
    if (step := _step(law)) is not None and (point / step).is_integer is not None:
        return at(law._sf, point - step) - at(law._sf, point) if (point / step).is_integer else sp.S.Zero
    if (pairs := law._atoms.up_to(point)) is None:
        return at(law._atoms.mass, point)
    return sp.Add(*(mass * indicator(value, "==", point) for value, mass in pairs))


def _from_heads(law: Law, k: int, high: sp.Expr) -> sp.Expr:
    """`limited_excess` from the repeated integrals of P(X > x) from 0, which need no moment."""
    heads = [AtZero(X, 0, inverse_of(Transform((1 - law._known_transform) / S ** (j + 1)))) for j in range(1, k + 1)]
    ends = ((-1) ** j * math.perm(k, j + 1) * (high - X) ** (k - 1 - j) * at(heads[j], high) for j in range(k))
    return sp.Add(*ends) + (-1) ** k * math.factorial(k) * heads[-1]


def limited_excess(law: Law, k: int, high: sp.Expr) -> sp.Expr:
    """E (min(X, high) − x)₊^k for x ≤ high and k ≥ 1, as a tree, whether or not X has that moment."""
    if high is sp.oo:
        return law.measure.stop_loss_moment(k)
    if not law._lacks_moment(k):
        beyond = [sp.S.Zero, *(at(law.measure.stop_loss_moment(j), high) for j in range(1, k + 1))]
        return law.measure.stop_loss_moment(k) - moment_about(beyond, high - X)
    # The table's antiderivatives hold where the integral to infinity diverges, and quadrature does not.
    integrals = [unordered_remainder(law, X**j * law._sf) for j in range(k)]
    if all(found is not None and is_closed(found) and not found.has(sp.oo) for found in integrals):
        return k * moment_about((found - at(found, high) for found in integrals), -X)
    cut = branches((law._sf, before(high)), (0, True))
    integrals = [unordered_remainder(law, X**j * cut) for j in range(k)]
    if None not in integrals:
        return k * moment_about(integrals, -X)
    if law._transform is None:
        raise NoClosedForm(f"Moment {k} of {law!r} below {high} cannot be computed; limit its parts instead.")
    return _from_heads(law, k, high)


def _atoms_inside(law: Discrete, low: sp.Expr, high: sp.Expr, *, closed: bool) -> Map:
    """The map that keeps the atoms of a range. Among rational atoms an irrational end gives way to a rational one."""

    def rational(end: sp.Expr, side: int) -> sp.Expr:
        if end.is_Rational or end is sp.oo or not end.is_number or not law._table:
            return end
        values = law._table.exact[0]
        i = bisect.bisect(values, 0, key=lambda value: compare(to_rational(value), end) or 0) + side
        return to_rational(values[i]) if 0 <= i < len(values) else sp.oo if side == 0 else sp.S.NegativeOne

    start = rational(low, -1)
    return Map(low=start, high=rational(high, 0), open_low=not closed or start != low, open_high=True)


def stretches(law: Law, low: sp.Expr, high: sp.Expr, *, closed: bool) -> list[tuple[sp.Expr, sp.Expr]]:
    """Intervals that hold the values between `low` and `high`, with ends that are reached where that can be told."""
    if isinstance(law, Mixture) and not law._signed:
        return [found for _, part in law._parts for found in stretches(part, low, high, closed=closed)]
    if isinstance(law, Discrete) and (image := mapped(law, _atoms_inside(law, low, high, closed=closed))):
        return [image.law._support] if image.law else []
    parts, atoms = pieces(law._pdf), law._atoms.pairs
    if parts is None or atoms is None:
        start, end = greatest(law._support[0], low), least(law._support[1], high)
        if (step := _step(law)) is not None and start == low:
            start = step * (sp.ceiling(low / step) if closed else sp.floor(low / step) + 1)
        return [(start, step * (sp.ceiling(end / step) - 1) if step and end == high and end is not sp.oo else end)]
    found = [(greatest(piece.low, low), least(piece.high, high)) for piece in parts if piece.body != 0]
    points = [(x, x) for x, _ in atoms if compare(x, high) == -1 and (compare(x, low) == 1 or (closed and x == low))]
    return [(a, b) for a, b in found if compare(a, b) == -1] + points


def inside_transform(law: Law, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
    """E[e^(−S(X − low)); low < X < high], or None if there is no way to it."""
    if isinstance(law, Discrete):
        inside = _atoms_inside(law, low, high, closed=False)
        shift = -low if inside.rational and low.is_Rational else sp.S.Zero
        if (found := mapped(law, replace(inside, shift=shift))) is not None:
            return found.mass * sp.exp((low + shift) * S) * found.law._known_transform if found.law else sp.S.Zero
    parts = unordered_pieces(law, law._pdf)
    if parts is None and high is not sp.oo and not parameters(high):
        parts = pieces(formula(law._pdf, high))
    if parts is None or law._atoms.pairs is None:
        return None
    total = [
        mass * indicator(low, "<", value) * indicator(value, "<", high) * sp.exp(-(value - low) * S)
        for value, mass in law._atoms
    ]
    for piece in parts:
        # An empty stretch is put where the body has values.
        start = greatest(piece.low, low)
        end = greatest(least(piece.high, high), start)
        if start != end and piece.body != 0:
            width = end if end is sp.oo else end - start
            body = branches((composed(piece.body, X + start), before(width)), (0, True))
            total.append(sp.exp(-(start - low) * S) * laplace(body, law._scale))
    return sp.Add(*total)


class Head(Kernel):
    """`Head(law, point, k)(s)`: ∫ (point − y)^k e^(s(point − y)) P(X > y) dy over (0, point), for real s.

    It is the inverse at `point` of k! F(z)/(z − s)^(k+1), where F is the transform of P(X > x).
    """

    law: Law
    point: sp.Expr
    k: int
    name = "head"

    def ball(self, s: fmpq) -> Ball:
        pole, law = to_rational(s), self.law
        expr = math.factorial(self.k) * (1 - law._known_transform) / (S * (S - pole) ** (self.k + 1))
        edge = sp.Max(pole, 0)
        transform = Transform(expr, edge, term_abscissa=edge, bounded=False)
        return compile_balls(inverse_of(transform))(constant_ball(self.point))

    def derivative(self, argument: sp.Expr) -> sp.Expr:
        return Head(self.law, self.point, self.k + 1)(argument)


class Wrapping(Law):
    """A law whose survival function is a part of that of `_law`, moved or scaled."""

    _law: Law
    #: `stretch_transform`, handed on to the law inside.
    _stretch: Callable[[sp.Expr, sp.Expr], sp.Expr | None]
    #: The ageing classes that this law is in wherever `_law` is.
    _kept_classes = ""

    def _in_class(self, name: str) -> Fact:
        return inherited_class(name, [self._law], self._kept_classes)


def stretch_transform(law: Law, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
    """∫ e^(−S(y − low)) P(X > y) dy over (low, high), from the law's own transform."""
    if isinstance(law, Wrapping) and not parameters((law, low, high)):
        return law._stretch(low, high)
    if law._transform is None:
        bounded = high is not sp.oo and not parameters((law, low, high))
        return Split(SampledTransform(law.measure, low, high, 0)(S), None, (high,), sp.S.Zero)(S) if bounded else None
    full, ends = (1 - law._transform) / S, [end for end in (low, high) if end not in (0, sp.oo)]
    delay = sp.S.Zero if high is sp.oo else sp.exp(-(high - low) * S)
    whole = sp.exp(low * S) * full if high is sp.oo else delay * Head(law, high, 0)(S)
    whole -= Head(law, low, 0)(S) if low != 0 else 0
    split = None
    smooth = not (law.free_symbols or Delayed(full).periods)
    if smooth and all(end.is_Rational and Beyond(full, end).is_practical for end in ends):
        split = Beyond(full, low)(S) if low != 0 else full
        split -= delay * Beyond(full, high)(S) if high is not sp.oo else 0
    return Split(whole, split, tuple(ends), sp.S.Zero)(S)
