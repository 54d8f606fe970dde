"""Expectations of a rising function of a claim: over the tail, after a shift, and of the residual life X − x.

Where the tail is an exponential polynomial, the last are integrated term by term, and its slowest exponential cancels.
So the formulas are short, and lose no digits far out.
"""

import math
from collections.abc import Iterable
from functools import lru_cache
from itertools import accumulate

import sympy as sp

from symruin.core.limits import MAX_RESIDUAL_DEGREE
from symruin.core.nodes import X, at, rewrite
from symruin.core.special import AtZero, GammaTail
from symruin.engines.algebra.scalars import extreme
from symruin.engines.atom_kernels import AtomSum, CountSum, tail_over_atoms
from symruin.engines.integrals import ShiftedMean, as_terms, density_pieces, remainder
from symruin.engines.measure import CountMeasure, Measure

#: The coefficient of x^k e^(rx), by (r, k).
Terms = dict[tuple[sp.Expr, int], sp.Expr]


def tail_mean(law: Measure, function: sp.Expr) -> sp.Expr:
    """E[function(X); X > x], given that it is finite."""
    if law.atoms.table is not None:
        return AtomSum(law, function)(X)
    density_pieces(law)
    return remainder(function * law.pdf, law.scale) + tail_over_atoms(law, function, X)


def exponential_tail(law: Measure, rate: sp.Expr) -> sp.Expr:
    """E[e^(rate·X); X > x], given that it is finite."""
    if law.parts and not law.signed:
        return sp.Add(*(weight * exponential_tail(part, rate) for weight, part in law.parts))
    if origin := law.equilibrium_of:
        return (exponential_tail(origin, rate) - sp.exp(rate * X) * origin.sf) / (rate * origin.mean)
    if law.atoms.finite and not isinstance(law, CountMeasure):
        return tail_mean(law, sp.exp(rate * X))
    total = at(law.known_transform, -rate)
    if isinstance(law, CountMeasure):
        return CountSum(law, sp.exp(rate * X), total)(X)
    return total * law.tilted(rate).sf


def power_mean(moments: list[sp.Expr], rate: sp.Expr) -> sp.Expr:
    """E (1 + rate·(x + W))^m, from the moments 0 to m of W."""
    m = len(moments) - 1
    return sp.Add(*(math.comb(m, j) * mu * rate**j * (1 + rate * X) ** (m - j) for j, mu in enumerate(moments)))


def shifted_mean(law: Measure, function: sp.Expr) -> sp.Expr:
    """E function(x + W), given that it is finite."""
    density_pieces(law)
    return ShiftedMean(law, function)(X)


def _collected(terms: Iterable[tuple[tuple[sp.Expr, int], sp.Expr]]) -> Terms:
    parts = sp.sift(terms, lambda term: term[0])
    return {key: total for key, alike in parts.items() if (total := sp.Add(*(c for _, c in alike))) != 0}


def _integrated(terms: Terms, tilt: sp.Expr = sp.S.Zero) -> Terms:
    """The integral over t > x of e^(tilt·(t − x)) times the terms at t."""
    return _collected(
        ((rate, j), factor * math.perm(k, k - j) / (-rate - tilt) ** (k - j + 1))
        for (rate, k), factor in terms.items()
        for j in range(k + 1)
    )


@lru_cache(maxsize=64)
def _tail_terms(law: Measure) -> Terms | None:
    """P(X > x), if it is an exponential polynomial."""
    tail = rewrite(law.sf, lambda node: node.args[-1] if isinstance(node, AtZero) else None)
    long = any(node.args[0].is_Integer and node.args[0] > MAX_RESIDUAL_DEGREE for node in tail.atoms(GammaTail))
    terms = None if long or law.support[1] is not sp.oo else as_terms(tail)
    if terms is None or any(term.power or term.frequency for term in terms):
        return None
    return _collected(((-term.rate, term.degree), term.factor) for term in terms)


def _quotients(tops: list[Terms], bottom: Terms) -> list[sp.Expr]:
    """Each over `bottom`, with the slowest exponential cancelled."""
    slowest = extreme((rate for rate, _ in bottom), 1)
    slowest = sp.S.Zero if slowest.has(sp.Max) else slowest
    decays = {rate: sp.exp((rate - slowest) * X) for rate, _ in bottom}
    below, *above = (sp.Add(*(c * X**k * decays[r] for (r, k), c in terms.items())) for terms in (bottom, *tops))
    start, *starts = (sp.Add(*(c for (_, k), c in terms.items() if not k)) for terms in (bottom, *tops))
    return [AtZero(X, first / start, top / below) for first, top in zip(starts, above)]


def residual_moments(law: Measure, last: int) -> list[sp.Expr]:
    """E[(X − x)^j | X > x] for j from 0 to `last`."""
    if (terms := _tail_terms(law)) is None:
        return [law.stop_loss_moment(j) / law.sf for j in range(last + 1)]
    integrals = list(accumulate(range(last), lambda found, _: _integrated(found), initial=terms))
    return [sp.S.One, *(math.factorial(j) * ratio for j, ratio in enumerate(_quotients(integrals[1:], terms), 1))]


def residual_growth(law: Measure, rate: sp.Expr) -> sp.Expr | None:
    """E[e^(rate·(X − x)) | X > x], for a tail that is an exponential polynomial; None for any other."""
    if (terms := _tail_terms(law)) is None:
        return None
    gain = ((key, rate * factor) for key, factor in _integrated(terms, rate).items())
    return _quotients([_collected([*terms.items(), *gain])], terms)[0]
