"""Where a law's hazard and mean residual life rise and fall, with proof.

One lemma does the work. Let T be positive, s = −T′/T, and g = T/∫T, the integral being over (x, ∞). Then
g′ = g(g − s). So where s is monotone g turns at most once, and where s is monotone up to ∞, g has its trend.
With the density as T, g is the hazard; with the survival function, it is 1/r; and with e^(κx) P(X > x) it gives
E[e^(κ(X − x)) | X > x] = 1 + κ/g.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from itertools import pairwise
from typing import NamedTuple

import sympy as sp

from symruin.ageing.slopes import log_slope
from symruin.core.constants import named
from symruin.core.limits import MOST_HAZARD_POLES
from symruin.core.nodes import S, X, at, parameters
from symruin.core.precision import to_rational
from symruin.engines.algebra.exppoly import RationalInverse, rational_inverse
from symruin.engines.algebra.scalars import compare, limit, reciprocal
from symruin.engines.algebra.signs import curvature_changes
from symruin.engines.integrals import pieces
from symruin.engines.inverse import Inverse
from symruin.engines.measure import Fact
from symruin.laws.base import Law


class Stretch(NamedTuple):
    """On (low, high) a function goes from `first` to `last`: never down (trend 1), never up (−1), or neither (0)."""

    low: sp.Expr
    high: sp.Expr
    trend: int
    first: sp.Expr
    last: sp.Expr

    def mapped(self, function: Callable[[sp.Expr], sp.Expr], direction: int) -> "Stretch":
        """The same for a rising (direction 1) or falling (−1) function of the values."""
        return self._replace(trend=direction * self.trend, first=function(self.first), last=function(self.last))


#: The stretches that cover a law's support from 0 on, or None where they are not known.
Shape = tuple[Stretch, ...] | None


def has_inner_atoms(law: Law) -> bool:
    """Whether there may be an atom above 0 and below the end of the support."""
    low, high = law.measure.support
    if law.measure.pdf == 0:
        return bool(low != high)
    pairs = law.measure.atoms.pairs
    return pairs is None or any(value not in (0, high) for value, _ in pairs)


def has_known_ends(law: Law) -> bool:
    """Whether the support and the end of the mgf, which give the hazard's last value, are known exactly."""
    return law.measure.support_is_sharp and law.measure.mgf_end_is_sharp


def last_atom(law: Law) -> sp.Expr:
    """The probability of the support's end, for a law with no inner atoms."""
    return sp.Add(*(mass for value, mass in law.measure.atoms if value == law.measure.support[1]))


def tail_poly(law: Law) -> RationalInverse | None:
    """The survival function as an exponential polynomial with numbers for parameters, if it is one."""
    if law.free_symbols or law.measure.mgf_end == 0 or law.measure.mgf_end is sp.oo or law.measure.transform is None:
        return None
    return rational_inverse((1 - law.measure.transform) / S, most=MOST_HAZARD_POLES)


def _turn(gap: sp.Expr, rise: int, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """The one point between `low` and `high` at which `gap` changes sign, to that of `rise`."""
    return named("turning_point", Inverse(gap, rise, low, high, (high - low) / 2)(0))


def _follow(
    span: Stretch, trend: int, lead: Callable[[int], sp.Expr | None], own: sp.Expr, slope: sp.Expr
) -> list[Stretch] | None:
    """The lemma on one `span`, whose ends are those of g = `own`. There s = `slope` has `trend`, and ends `lead`."""

    def direction(value: sp.Expr, end: int) -> int | None:
        if value is sp.oo or value == 0:
            return (1 if end else -1) * (1 if value is sp.oo else -1)
        other = lead(end)
        return None if other is None else compare(value, other)

    last = trend if span.high is sp.oo else direction(span.last, 1)
    if last is None:
        return None
    if last * trend >= 0:
        return [span._replace(trend=last or trend)]
    first = direction(span.first, 0)
    if first is None or (first == trend and parameters((own, span))):
        return None
    if first != trend:
        return [span._replace(trend=last)]
    point = _turn(own - slope, last, span.low, span.high)
    value = at(own, point)
    return [span._replace(high=point, trend=first, last=value), span._replace(low=point, trend=last, first=value)]


def _of_exponential_polynomial(law: Law, tail: RationalInverse) -> Shape:
    if (found := curvature_changes(tail.function)) is None:
        return None
    bend, brackets = found
    density, slope = (RationalInverse(S**k * law.measure.transform, False)(X) for k in (0, 1))
    hazard = density / tail(X)
    points = [
        _turn(hazard + slope / density, bend * (-1) ** i, *map(to_rational, bracket))
        for i, bracket in enumerate(brackets)
    ]
    ratio = tail.function.ring.ratio(S * (law.measure.transform - law.measure.mass_at_zero))
    top, bottom = (tail.function.numbers(poly) for poly in (ratio.top, ratio.bottom))
    start = top[-1] / bottom[-1] / (1 - law.measure.mass_at_zero) if len(top) == len(bottom) else sp.S.Zero
    ends = [(sp.S.Zero, start), *((point, at(hazard, point)) for point in points), (sp.oo, law.measure.mgf_end)]
    return tuple(
        Stretch(low, high, -bend * (-1) ** i, first, last)
        for i, ((low, first), (high, last)) in enumerate(pairwise(ends))
    )


def _hazard_at(law: Law, density: sp.Expr, point: sp.Expr, side: int) -> sp.Expr | None:
    """The limit of the hazard from one side, where `density` is the formula on that side."""
    if point is sp.oo:
        return law.measure.mgf_end
    if point == 0 or point == law.measure.support[0]:
        survival = 1 - law.measure.mass_at_zero
    else:
        survival = last_atom(law) if point == law.measure.support[1] else at(law.measure.sf, point)
    if survival == 0:
        return sp.oo
    value = limit(density, point, side)
    return value if value is None or value is sp.oo else value / survival


def _slope_at(slope: sp.Expr, span: Stretch, end: int) -> sp.Expr | None:
    return limit(slope, span.high, -1) if end else limit(slope, span.low, 1)


def _of_formula(law: Law, known: int | None) -> Shape:
    """From the density's formula, piece by piece. `known` is the trend of the whole, if a rule has given it."""
    if (parts := pieces(law.measure.pdf)) is None:
        return None
    parts = [part for part in parts if compare(part.low, law.measure.support[1]) not in (0, 1)]
    parts[-1] = parts[-1]._replace(high=law.measure.support[1])
    if known is not None:
        first, last = _hazard_at(law, parts[0].body, sp.S.Zero, 1), _hazard_at(law, parts[-1].body, parts[-1].high, -1)
        return None if first is None or last is None else (Stretch(sp.S.Zero, parts[-1].high, known, first, last),)
    found = []
    for low, high, body in parts:
        if body == 0:
            found.append(Stretch(low, high, 0, body, body))
            continue
        if (analysis := log_slope(body, low, high)) is None:
            return None
        slope, cuts, trends = analysis
        for (start, end), trend in zip(pairwise(cuts), trends):
            span = Stretch(start, end, 0, _hazard_at(law, body, start, 1), _hazard_at(law, body, end, -1))
            lead = partial(_slope_at, slope, span)
            if None in span or not (more := _follow(span, trend, lead, body / law.measure.sf, slope)):
                return None
            found += more
    return tuple(found)


def trend_from(rises: Fact, falls: Fact) -> int | None:
    """The trend of a function that may be known never to fall (it `rises`), never to rise, or both."""
    return bool(rises) - bool(falls) if rises or falls else None


def _by_rule(law: Law, falling: str, rising: str) -> int | None:
    return None if law.measure.mass_at_zero != 0 else trend_from(*map(law.measure.in_class, (rising, falling)))


@lru_cache(maxsize=256)
def hazard_shape(law: Law) -> Shape:
    """The stretches of the hazard, for a law with no atoms but at the two ends of its support."""
    if origin := law.measure.equilibrium_of:
        return rate_shape(origin.law)
    if not has_known_ends(law):
        return None
    if has_inner_atoms(law) or law.measure.support[1] == 0 or law.measure.mgf_end.has(sp.Piecewise):
        return None
    known = _by_rule(law, "DFR", "IFR")
    if known is None and (tail := tail_poly(law)) is not None:
        return _of_exponential_polynomial(law, tail)
    if known == 1 and law.measure.summands:
        # An IFR law has a bounded density at 0, so that of a sum of two starts at 0.
        return (Stretch(sp.S.Zero, law.measure.support[1], 1, sp.S.Zero, law.measure.mgf_end),)
    return _of_formula(law, known)


def tilted_shape(law: Law, kappa: sp.Expr, rate: sp.Expr, start: sp.Expr) -> Shape:
    """The stretches of g = `rate` for T = e^(κx) P(X > x), where g(0) = `start`."""
    if not has_known_ends(law):
        return None
    end = law.measure.support[1]
    far = law.measure.mgf_end if law.measure.mgf_end is sp.oo else law.measure.mgf_end - kappa
    if (known := _by_rule(law, "IMRL", "DMRL")) is not None:
        return (Stretch(sp.S.Zero, end, known, start, far),)
    if (hazard := hazard_shape(law)) is None:
        return None
    values = [start, *(at(rate, part.high) for part in hazard[:-1]), far]
    found = []
    for part, (first, last) in zip(hazard, pairwise(values)):
        ends = (part.first - kappa, part.last - kappa)
        span = part._replace(first=first, last=last)
        if not (more := _follow(span, part.trend, ends.__getitem__, rate, law.measure.pdf / law.measure.sf - kappa)):
            return None
        found += more
    return tuple(found)


@lru_cache(maxsize=256)
def rate_shape(law: Law) -> Shape:
    """The stretches of 1/r, which is the hazard of the equilibrium law."""
    if not law.measure.has_moment(1):
        return None
    measure = law.measure
    return tilted_shape(law, sp.S.Zero, measure.sf / measure.stop_loss, (1 - measure.mass_at_zero) / measure.mean)


def residual_shape(law: Law) -> Shape:
    """The stretches of the mean residual life."""
    shape = rate_shape(law)
    return shape and tuple(part.mapped(reciprocal, -1) for part in shape)


def never(shape: tuple[Stretch, ...], direction: int) -> bool | None:
    """Whether a function never moves up (direction 1) or down (−1), in its stretches or between them."""
    # Only a lone stretch can come from a rule, which leaves open that the function is constant.
    moves = [direction if shape[1:] else compare(part.last, part.first) for part in shape if part.trend == direction]
    moves += [compare(after.first, before.last) for before, after in pairwise(shape)]
    return False if direction in moves else None if None in moves else True
