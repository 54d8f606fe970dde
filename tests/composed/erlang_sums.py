"""Exact arithmetic on mixtures of shifted Erlang laws. It shares no code with symruin.

A measure is a dict from (b, r, k) to c, and has the transform Σ c·e^(−bs)/(s + r)^k. An atom has r = k = 0.
Terms that start beyond `end` are dropped, since they do not touch the distribution function up to there.
"""

import math
from collections import defaultdict
from fractions import Fraction

import mpmath

#: Partial fractions of far-apart rates cancel by hundreds of digits.
mp = mpmath.mp.clone()
mp.dps = 400
NEGLIGIBLE = mp.mpf(10) ** -70
ZERO = Fraction(0)


def number(value):
    return mp.mpf(value.numerator) / value.denominator if isinstance(value, Fraction) else mp.mpf(value)


def collected(terms):
    total = defaultdict(mp.mpf)
    for key, weight in terms:
        total[key] += weight
    return dict(total)


def atom(place):
    return {(Fraction(place), ZERO, 0): mp.one}


def erlang(shape, rate):
    return {(ZERO, rate, shape): number(rate) ** shape}


def uniform(low, high):
    return {(low, ZERO, 1): 1 / number(high - low), (high, ZERO, 1): -1 / number(high - low)}


def mixed(weighted):
    return collected((key, number(weight) * c) for weight, measure in weighted for key, c in measure.items())


def scaled(measure, factor):
    return {(b * factor, r / factor, k): c / number(factor) ** k for (b, r, k), c in measure.items()}


def _partial_fractions(r, k, q, j):
    """1/((s + r)^k (s + q)^j), as (rate, power, coefficient)."""
    if not (k and j) or r == q:
        yield r if k else q, k + j, 1
        return
    for rate, power, other, rest in ((r, k, q, j), (q, j, r, k)):
        gap = number(other - rate)
        for i in range(power):
            yield rate, power - i, (-1) ** i * math.comb(rest + i - 1, i) / gap ** (rest + i)


def added(first, second, end):
    return collected(
        ((a + b, rate, power), c * d * share)
        for (a, r, k), c in first.items()
        for (b, q, j), d in second.items()
        if a + b <= end
        for rate, power, share in _partial_fractions(r, k, q, j)
    )


def compound(probabilities, claims, end):
    parts, power = [], atom(0)
    for probability in probabilities:
        parts.append((probability, power))
        if cdf(power := added(power, claims, end), end) < NEGLIGIBLE:
            break
    return mixed(parts)


def _integral(r, k, t):
    """The inverse of 1/(s (s + r)^k) at t."""
    if r == 0:
        return number(t) ** k / math.factorial(k)
    z, term, head = number(r * t), mp.one, mp.zero
    for i in range(k):
        head, term = head + term, term * z / (i + 1)
    return (1 - mp.exp(-z) * head) / number(r) ** k


def cdf(measure, x):
    return mp.fsum(c * _integral(r, k, x - b) for (b, r, k), c in measure.items() if b <= x)


def limited_mean(measure, x):
    return number(x) - cdf(added(measure, {(ZERO, ZERO, 1): mp.one}, x), x)


def beyond(measure, cut):
    """The part of the measure on (cut, ∞)."""
    terms = [(key, c) for key, c in measure.items() if key[0] > cut]
    for (b, r, k), c in measure.items():
        if b <= cut:
            fall, age = c * mp.exp(-number(r * (cut - b))), number(cut - b)
            terms += [((cut, r, k - i), fall * age**i / math.factorial(i)) for i in range(k)]
    return collected(terms)


def limited(measure, cut):
    return mixed([(1, measure), (-1, beyond(measure, cut)), (1 - cdf(measure, cut), atom(cut))])


def excess(measure, cut):
    moved = {(b - cut, r, k): c for (b, r, k), c in beyond(measure, cut).items()}
    return mixed([(1, moved), (cdf(measure, cut), atom(0))])
