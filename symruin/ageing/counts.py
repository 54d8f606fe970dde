"""The ageing classes of a count law, and the range of aₙ₊₁/aₙ, where aₙ = P(N > n)."""

import math
from functools import lru_cache
from itertools import accumulate, groupby, pairwise

import sympy as sp
from flint import fmpq

from symruin.ageing.shapes import hazard_shape, trend_from
from symruin.core.balls import is_proven
from symruin.core.constants import sign
from symruin.core.errors import PrecisionError
from symruin.core.evaluate import best_ball, to_double
from symruin.core.limits import MOST_PAIRED_COUNTS, MOST_SYMBOLIC_RATIOS, MOST_TAIL_RATIOS
from symruin.core.nodes import unknowns
from symruin.core.precision import Ball, to_rational, working_precision
from symruin.engines.algebra.ratios import tidy
from symruin.engines.algebra.scalars import at_most, compare, greatest, least, reciprocal
from symruin.laws import ageing_classes as classes
from symruin.laws.ageing_classes import TWINS, Facts, closed_under, decided
from symruin.laws.base import Law
from symruin.laws.counts import CountLaw, as_count
from symruin.laws.counts.mixed import MixedPoisson
from symruin.laws.counts.modified import ZeroModified


@lru_cache(maxsize=1024)
def above(law: CountLaw, n: int) -> sp.Expr:
    """aₙ for a small n, as a formula where the probabilities have one."""
    if (terms := geometric_terms(law)) is None:
        return tidy(1 - sp.Add(*map(law.measure.probability, range(n + 1))), fold=False)
    # The renewal equation keeps rational numbers rational, where the law's own formula has complex roots.
    p, sizes = terms
    later = sp.Add(*(sizes.measure.probability(k) * above(law, n - k) for k in range(1, n + 1)))
    return tidy(p * (above(sizes, n) + later) / (1 - p * sizes.measure.mass_at_zero), fold=False)


def geometric_ratio(law: CountLaw) -> sp.Expr | None:
    """φ, if aₙ = a₀φⁿ for every n: the modified geometric law."""
    a, b = law.measure.panjer or (0, 0)
    return a if b == 0 and a != 0 else None


def geometric_terms(law: Law) -> tuple[sp.Expr, CountLaw] | None:
    """(p, Q), if the law is a compound of counts whose generating function is (1 − p)/(1 − pQ(z))."""
    if (found := law.measure.random_sum) is None:
        return None
    counts, claims = found
    if not counts.starts_at_zero or (p := geometric_ratio(counts.law)) is None:
        return None
    return p, as_count(claims.law)


def _tails(law: CountLaw, count: int) -> list[Ball]:
    """a₀, a₁, …; exactly, where they are rational."""
    bits = 256 if is_proven(law.measure.sf) else 40
    return [best_ball(law.measure.sf, fmpq(n), bits, lambda value: value == 0) for n in range(count)]


def _listed_ratios(law: CountLaw) -> list[sp.Expr] | None:
    """Every aₙ₊₁/aₙ of a law with few values."""
    end = law.measure.support[1]
    if not end.is_Integer or not 0 < end <= (MOST_SYMBOLIC_RATIOS if law.free_symbols else MOST_TAIL_RATIOS):
        return None
    tails = [] if law.free_symbols else _tails(law, int(end) + 1)
    if tails and all(isinstance(value, fmpq) for value in tails):
        return [to_rational(b / a) for a, b in pairwise(tails)]
    sums = list(accumulate(map(law.measure.probability, range(int(end), 0, -1)), initial=sp.S.Zero))[::-1]
    return [b / a for a, b in pairwise(sums)]


def _bend(law: CountLaw) -> sp.Expr:
    """A number with the sign of Panjer's b. On an endless support a is not negative, which symbols may not show."""
    assert law.measure.panjer is not None
    a, b = law.measure.panjer
    return tidy(b / a, fold=False) if a != 0 and law.measure.support[1] is sp.oo else b


@lru_cache(maxsize=256)
def trend(law: CountLaw) -> int | None:
    """1 if aₙ₊₁/aₙ is known never to fall, −1 if never to rise, and 0 if it is constant."""
    if law.measure.panjer:
        # pₙ/pₙ₋₁ = a + b/n is monotone, and the tail inherits that.
        return trend_from(rises=at_most(_bend(law), 0), falls=at_most(0, _bend(law)))
    if isinstance(law, ZeroModified):
        return trend(law.counts)
    if isinstance(law, MixedPoisson):
        return trend_from(*map(law.mixing.residual(0).has, ("DFR", "IFR")))
    if (ratios := _listed_ratios(law)) is not None:
        return -1 if all(at_most(b, a) for a, b in pairwise(ratios)) else None
    if law.measure.parts and not law.measure.signed:
        return 1 if all(trend(part.law) in (0, 1) for _, part in law.measure.parts) else None
    terms = geometric_terms(law)
    return 1 if terms and trend(terms[1]) in (0, 1) else None


def _ratio(law: CountLaw, n: int) -> sp.Expr:
    return tidy(above(law, n + 1) / above(law, n), fold=False)


def _of_mixed_poisson(law: MixedPoisson, start: int) -> tuple[sp.Expr, sp.Expr]:
    """aₙ₋₁/aₙ − 1 averages the mixing law's hazard with a totally positive kernel, so it turns no more often."""
    low, high = law.mixing.hazard_range()
    ends, shape = [_ratio(law, start), 1 / law.measure.radius], hazard_shape(law.mixing)
    smooth = shape and law.mixing.measure.support[1] is sp.oo and all(a.last == b.first for a, b in pairwise(shape))
    trends = [key for key, _ in groupby(part.trend for part in shape or () if part.trend)] if smooth else []
    lowest = least(*ends) if trends == [-1, 1] else 1 / (1 + high)
    return lowest, greatest(*ends) if trends == [1, -1] else 1 / (1 + low)


def ratio_range(law: CountLaw, start: int = 0) -> tuple[sp.Expr, sp.Expr]:
    """Bounds on aₙ₊₁/aₙ over n ≥ `start`. They are the best ones where it is monotone or the values are few."""
    if (ratio := geometric_ratio(law)) is not None:
        return ratio, ratio
    if at_most(law.measure.support[1], start + 1):
        return sp.S.Zero, sp.S.Zero
    if (direction := trend(law)) is not None:
        first, far = _ratio(law, start), 1 / law.measure.radius
        return (first, far) if direction > 0 else (far, first)
    if isinstance(law, ZeroModified):
        return ratio_range(law.counts, start)
    if (ratios := _listed_ratios(law)) is not None:
        return sp.S.Zero, greatest(*ratios[start:])
    if isinstance(law, MixedPoisson):
        return _of_mixed_poisson(law, start)
    terms = geometric_terms(law)
    if terms and (end := terms[1].measure.support[1]).is_Integer and end <= MOST_SYMBOLIC_RATIOS:
        # From the greatest cluster on, aₙ is a sum of earlier terms with fixed positive weights.
        ratios = [_ratio(law, n) for n in range(start, start + int(end))]
        return least(*ratios), greatest(*ratios)
    if law.measure.parts and not law.measure.signed:
        lows, highs = zip(*(ratio_range(part.law, start) for _, part in law.measure.parts))
        return least(*lows), greatest(*highs)
    return sp.S.Zero, sp.S.One


def residual_range_at_whole_numbers(law: CountLaw) -> tuple[sp.Expr, sp.Expr, bool]:
    """Bounds on E[N − n | N > n], and whether they are the best."""
    low, high = (reciprocal(1 - ratio) for ratio in ratio_range(law))
    if (direction := trend(law)) is None:
        return low, least(high, law.measure.support[1]), False
    first = law.measure.moment(1) / above(law, 0)
    return (first, high, True) if direction > 0 else (low, first, True)


def _by_rules(law: CountLaw) -> Facts:
    start, direction = above(law, 0), trend(law)
    faults = {
        "D-NBU": compare(start, 1) == -1,
        "D-NWU D-IMRL": law.measure.radius is sp.oo,
        "DS-NBU D-DMRL": law.measure.radius == 1,
        "D-IMRL": law.measure.lacks_moment(1),
    }
    verdicts: dict[str, bool | None] = {name: False for names in faults if faults[names] for name in names.split()}
    if direction is not None:
        order = (start**2, above(law, 1))
        if direction >= 0:
            verdicts |= {"D-DFR": True, "DS-DFR": at_most(*order), "DS-NWU": at_most(*order)}
        if direction <= 0:
            verdicts |= {"D-IFR": True, "DS-IFR": at_most(*order[::-1]), "DS-NBU": at_most(*order[::-1])}
            verdicts |= {"D-NBU": True} if start == 1 else {}
    if law.measure.panjer and (bend := sign(_bend(law))):
        verdicts["D-IMRL" if bend > 0 else "D-DMRL"] = False
    if isinstance(law, MixedPoisson):
        verdicts |= {f"DS-{name}": True for name in ("DFR", "IFR", "NWU", "NBU") if law.mixing.has(name)}
    if terms := geometric_terms(law):
        verdicts |= {"DS-NWU": True} | ({"DS-DFR": True} if trend(terms[1]) in (0, 1) else {})
    return decided(verdicts)


def _by_values(law: CountLaw) -> Facts:
    """Each inequality at the first points. A failure is final, and so is success where those are all the points."""
    if law.free_symbols:
        return {}
    end = law.measure.support[1]
    whole = bool(end.is_Integer and end <= MOST_PAIRED_COUNTS)
    reach = min(32 + 4 * math.ceil(to_double(law.measure.scale)), MOST_PAIRED_COUNTS)
    try:
        a = _tails(law, int(end) + 1 if whole else reach)
    except PrecisionError:
        return {}
    with working_precision(320):
        a += [fmpq(0)] * (len(a) * whole)
        pairs = [(m, n) for m in range(len(a) // 2 + 1) for n in range(m, len(a) - m - 1)]
        bends = [u * w - v * v for u, v, w in zip([fmpq(1), *a], a, a[1:])]
        gaps = {
            "D-DFR": bends[1:],
            "DS-DFR": bends,
            "D-NWU": [a[m + n] - a[m] * a[n] for m, n in pairs],
            "DS-NWU": [a[m + n + 1] - a[m] * a[n] for m, n in pairs],
        }
        if not law.measure.lacks_moment(1):
            rests = list(accumulate((-value for value in a), initial=best_ball(law.measure.moment(1), fmpq(0), 256)))
            gaps["D-IMRL"] = [rests[n + 1] * a[n] - rests[n] * a[n + 1] for n in range(len(a) - 1)]
        facts = {}
        for name, values in gaps.items():
            for key, side in ((name, 1), (TWINS[name], -1)):
                if any(side * value < 0 for value in values):
                    facts[key] = False
                elif whole and all(side * value >= 0 for value in values):
                    facts[key] = True
    return facts


def _implications(law: CountLaw) -> tuple[tuple[str, str], ...]:
    return classes.FOR_COUNTS + classes.FOR_COUNTS_WITH_MEAN * bool(law.measure.has_moment(1))


@lru_cache(maxsize=256)
def _known(law: CountLaw, *, thorough: bool) -> Facts:
    found = _by_values(law) | _known(law, thorough=False) if thorough else _by_rules(law)
    return closed_under(found, _implications(law))


def membership(law: CountLaw, name: str) -> bool | None:
    """Whether `law` is in the class `name`, one of those for counts. A count that is always 0 is in none."""
    if law.measure.support[1] == 0:
        return False
    if unknowns(law):
        stated = decided({name: law.measure.in_class(name) for name in classes.COUNT_CLASSES})
        return closed_under(stated, _implications(law)).get(name)
    quick = _known(law, thorough=False)
    return quick[name] if name in quick else _known(law, thorough=True).get(name)
