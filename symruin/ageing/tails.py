"""The limit of the ratio of two survival functions."""

import math

import sympy as sp

from symruin.ageing.shapes import has_known_ends
from symruin.core.constants import is_zero
from symruin.core.errors import NotApplicable
from symruin.core.nodes import S, X, at, formula, remedy_for
from symruin.core.precision import working_precision
from symruin.engines.algebra.exppoly import rational_inverse
from symruin.engines.algebra.ratios import tidy
from symruin.engines.algebra.scalars import compare, limit, reciprocal
from symruin.engines.integrals import pieces
from symruin.laws.base import Law
from symruin.laws.counts import CountLaw


def _slowest_mode(law: Law) -> sp.Expr | None:
    """c xᵏ, for an exponential polynomial whose slowest term is c xᵏ e^(−ηx) alone."""
    tail = None if law.measure.transform is None else rational_inverse((1 - law.measure.transform) / S)
    if tail is None:
        return None
    function, pole = tail.function, -law.measure.mgf_end
    if not law.free_symbols:
        edge = max(root.real.lower() for root, _ in function.modes())
        if sum(not root.real < edge for root, _ in function.modes()) > 1:
            return None
    for base, order in function.factors:
        if is_zero(at(function.ring.expression(base), pole)):
            rest = function.ratio.bottom / base**order * base.derivative(0) ** order
            weight = at(function.ring.expression(function.ratio.top) / function.ring.expression(rest), pole)
            return tidy(weight, fold=False) * X ** (order - 1) / math.factorial(order - 1)
    return None


def _integrated(body: sp.Expr | None, rate: sp.Expr) -> sp.Expr | None:
    """The asymptote of the integral over (x, ∞), where both leave out the factor e^(−rate·x)."""
    if body is None or rate != 0:
        return body and body / rate
    x = sp.Dummy(positive=True)
    reach = -1 / sp.expand_log(sp.log(at(body, x)), force=True).diff(x).xreplace({x: X})
    growth = limit(reach / X, sp.oo)
    return None if growth is None or growth == 1 else body * reach / (1 - growth)


def _asymptote(law: Law) -> sp.Expr | None:
    """A formula that P(X > x) e^(ηx) is asymptotic to; η is the tail's exponential rate, or 0 if that is ∞."""
    rate = sp.S.Zero if law.measure.mgf_end is sp.oo else law.measure.mgf_end
    if rate != 0 and (mode := _slowest_mode(law)) is not None:
        return mode
    if origin := law.measure.equilibrium_of:
        inner = _integrated(_asymptote(origin.law), rate)
        return inner and inner / origin.moment(1)
    if law.measure.affine_form and (inner := _asymptote(law.measure.affine_form[2])) is not None:
        factor, shift, _ = law.measure.affine_form
        return at(inner, (X - shift) / factor) * sp.exp(rate * shift)
    if parts := law.measure.tail_terms():
        endless = ((w, part) for w, part in parts if part.measure.support[1] is sp.oo)
        slowest = [(w, _asymptote(p)) for w, p in endless if compare(p.measure.mgf_end, law.measure.mgf_end) != 1]
        return None if any(body is None for _, body in slowest) else sp.Add(*(w * body for w, body in slowest)) or None
    found = pieces(law.measure.pdf) if law.measure.pdf != 0 else None
    if found is None or formula(found[-1].body).has(sp.sin, sp.cos):
        return None
    return _integrated(sp.powsimp(formula(found[-1].body) * sp.exp(rate * X), combine="exp"), rate)


def _of_counts(law: CountLaw, other: CountLaw) -> sp.Expr | None:
    """For two laws of Panjer's class that fall at the same rate: pₙ is p₁ times the product of a + b/k."""
    if not (law.measure.panjer and other.measure.panjer):
        return None
    if (order := compare(law.measure.panjer[1], other.measure.panjer[1])) != 0:
        return order and (sp.oo if order > 0 else sp.S.Zero)
    return law.measure.probability(1) / other.measure.probability(1)


def _at_common_end(law: Law, other: Law) -> sp.Expr | None:
    end = law.measure.support[1]
    masses = [sp.Add(*(mass for value, mass in one.measure.atoms if value == end)) for one in (law, other)]
    if masses != [0, 0]:
        return masses[0] * reciprocal(masses[1])
    found = [pieces(one.measure.pdf) for one in (law, other)]
    bodies = [next(part.body for part in reversed(parts) if part.body != 0) for parts in found if parts]
    return limit(bodies[0] / bodies[1], end, -1) if len(bodies) == 2 else None


def _ratio(law: Law, other: Law) -> sp.Expr | None:
    if law == other:
        return sp.S.One
    if not all(has_known_ends(one) and one.measure.tail_index_is_sharp for one in (law, other)):
        return None
    ends = compare(law.measure.support[1], other.measure.support[1])
    if ends == 0 and law.measure.support[1] is not sp.oo:
        return _at_common_end(law, other)
    rates = compare(other.measure.mgf_end, law.measure.mgf_end)
    if ends is None or (ends == 0 and rates is None):
        return None
    if order := ends or rates or compare(other.measure.tail_index, law.measure.tail_index):
        return sp.oo if order > 0 else sp.S.Zero
    if isinstance(law, CountLaw) and isinstance(other, CountLaw):
        return _of_counts(law, other)
    top, bottom = _asymptote(law), _asymptote(other)
    return None if top is None or bottom is None else limit(top / bottom, sp.oo)


def tail_ratio(law: Law, other: Law) -> sp.Expr:
    """The limit of P(X > x)/P(Y > x) as x goes to the greater end of the two supports."""
    with working_precision():
        found = _ratio(law, other)
    if found is None:
        remedy = remedy_for((law, other)) if law.free_symbols | other.free_symbols else "compare their sf curves"
        raise NotApplicable(f"The ratio of the tails of {law!r} and {other!r} has no known limit; {remedy}.")
    return found
