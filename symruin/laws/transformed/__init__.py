"""Transformations of laws. Each checks its arguments, and gives the simplest law that is the result."""

import sympy as sp

from symruin.core.constants import sign
from symruin.core.errors import InvalidParameter, NotApplicable
from symruin.core.exact import Number, exact, nonnegative, positive, require
from symruin.core.limits import MOST_ADDED_PAIRS
from symruin.core.nodes import formula
from symruin.engines.algebra.scalars import compare
from symruin.engines.atoms import MOST_WRITTEN
from symruin.engines.derived_atoms import added_pairs
from symruin.laws.base import Law, as_law, extended_nonnegative
from symruin.laws.counts import CountLaw
from symruin.laws.discrete import Discrete
from symruin.laws.transformed.affine import Scaled, Shifted
from symruin.laws.transformed.mapped import Map, mapped
from symruin.laws.transformed.sums import Sum
from symruin.laws.transformed.tilted import Esscher
from symruin.laws.transformed.window import Between, Conditional, Layer, Residual


def _constant(value: sp.Expr) -> Law:
    return Discrete(values=[value], probs=[1])


def _atom_by_atom(law: Law, **change: sp.Expr) -> Law | None:
    high = change.get("high", sp.oo)
    if isinstance(law, CountLaw) and high.is_number and high <= MOST_WRITTEN:
        probs = [law._probability(n) for n in range(int(high) + 1)]
        law = Discrete(values=range(len(probs) + 1), probs=[*probs, 1 - sp.Add(*probs)])
    found = mapped(law, Map(**change)) if isinstance(law, Discrete) else None
    return found.law if found else None


def scaled(law: Law, factor: Number) -> Law:
    factor = positive(factor, "factor")
    if factor == 1:
        return law
    return _atom_by_atom(law, factor=factor) or law._scaled(factor) or Scaled(law, factor)


def shifted(law: Law, amount: Number) -> Law:
    amount, start = exact(amount, "amount"), law._support[0]
    wanted = f"at least {-start}, to keep {law!r} from negative values (excess() cuts them off)"
    require(sign(start + amount) != -1, "amount", amount, wanted)
    if amount == 0:
        return law
    found = _atom_by_atom(law, shift=amount) or law._shifted(amount)
    return found or (layer(law, -amount, sp.oo) if sign(amount) == -1 else Shifted(law, amount))


def layer(law: Law, attachment: Number, width: Number) -> Law:
    low, width = nonnegative(attachment, "attachment"), extended_nonnegative(width, "width")
    start, end = law._support
    if width == 0 or compare(low, end) in (0, 1):
        return _constant(sp.S.Zero)
    if width is not sp.oo and compare(low + width, start) in (-1, 0):
        return _constant(width)
    if simpler := law._layer(low, width):
        return simpler
    if width is not sp.oo and compare(low + width, end) in (0, 1):
        width = sp.oo
    if low == 0 and width is sp.oo:
        return law
    high = width if width is sp.oo else low + width
    return _atom_by_atom(law, low=low, high=high, clip=True, shift=-low) or Layer(law, low, width)


def _never(law: Law, event: str) -> InvalidParameter:
    return InvalidParameter(f"{event} has probability 0 under {law!r}; choose a range that holds some of its values.")


def residual(law: Law, deductible: Number) -> Law:
    low = nonnegative(deductible, "deductible")
    if compare(low, law._support[1]) in (0, 1):
        raise _never(law, f"X > {low}")
    if low == 0 and law._mass_at_zero == 0:
        return law
    found = _atom_by_atom(law, low=low, open_low=True, shift=-low) or law._residual(low)
    return found or Residual(law, low)


def between(law: Law, low: Number, high: Number) -> Law:
    low, high = nonnegative(low, "low"), extended_nonnegative(high, "high")
    require(compare(high, low) not in (-1, 0), "high", high, f"above low={low}")
    start, end = law._support
    if compare(low, start) in (-1, 0) and (high is sp.oo or compare(high, end) == 1):
        return law
    if found := _atom_by_atom(law, low=low, high=high, open_high=True):
        return found
    general = Between(law, low, high)
    if sign(general._inner._total) == 0:
        raise _never(law, f"{low} <= X < {high}")
    if general._support[0] == general._support[1]:
        return _constant(general._support[0])
    return law._between(low, high) or general


def mass_between(law: Law, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """P(low ≤ X < high)."""
    if isinstance(law, Discrete) and (image := mapped(law, Map(low=low, high=high, open_high=True))):
        return image.mass
    return formula(Conditional(law, low, high, closed=True)._total)


def esscher(law: Law, t: Number) -> Law:
    t = exact(t, "t")
    if isinstance(law, Esscher):
        return esscher(law._law, law._t + t)
    if t == 0 or law._support[0] == law._support[1]:
        return law
    order = compare(t, law._mgf_end)
    if order == 1 or (order == 0 and law._mgf_finite_at_end is not True):
        known = law._mgf_end_is_sharp and (order == 1 or law._mgf_finite_at_end is False)
        state = "infinite" if known else "not known to be finite"
        raise NotApplicable(
            f"The Esscher transform needs a finite E exp(tX), and for {law!r} it is {state} at t={t}; "
            f"take t below {law._mgf_end}, or limit the law first."
        )
    return law._tilted(t) or Esscher(law, t)


def _simpler_sum(first: Law, second: Law) -> Law | None:
    discrete = isinstance(first, Discrete) and isinstance(second, Discrete)
    if discrete and first._atoms.most() * second._atoms.most() <= MOST_ADDED_PAIRS:
        values, probs = zip(*added_pairs(tuple(first._atoms), tuple(second._atoms), sp.oo))
        return Discrete(values=values, probs=probs)
    return first._plus(second)


def added(first: Law, second: Law) -> Law:
    as_law(second, "What is added to a law (shifted() adds a number)")
    for law, other in ((first, second), (second, first)):
        if other._support[0] == other._support[1]:
            return shifted(law, other._support[0])
    parts = list(first._summands or [first])
    for law in second._summands or [second]:
        for i, part in enumerate(parts):
            if simpler := _simpler_sum(part, law):
                parts[i] = simpler
                break
        else:
            parts.append(law)
    return Sum(*parts) if len(parts) > 1 else parts[0]
