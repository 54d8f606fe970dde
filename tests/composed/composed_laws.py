"""Random laws that are composed of others, each with its exact measure and mean beside it."""

import itertools
import math
import random
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import symruin as sr
from tests.composed import erlang_sums as exact
from tests.composed.erlang_sums import mp, number


class Composed(NamedTuple):
    law: sr.Law
    #: The exact measure, up to a given end.
    measure: Callable
    mean: object
    #: The ends of its support.
    low: Fraction = Fraction(0)
    high: float = math.inf


class Count(NamedTuple):
    law: sr.Law
    probabilities: list
    mean: Fraction
    high: float


def _until_negligible(probability, mean):
    pairs = ((n, probability(n)) for n in itertools.count())
    return [p for _, p in itertools.takewhile(lambda pair: pair[0] < mean or pair[1] > exact.NEGLIGIBLE, pairs)]


def _rounded(value):
    return Fraction(f"{float(value):.2g}")


class Composer(random.Random):
    def size(self):
        return Fraction(self.randint(2, 16), 4) * self.choice([1, 1, 1, 1, Fraction(1, 100), 30])

    def share(self):
        return self.choice([Fraction(1, 2), Fraction(1, 5), Fraction(9, 10), Fraction(1, 1000)])

    def count(self, means):
        mean, kind = Fraction(self.choice(means)), self.choice(["poisson", "binomial", "geometric"])
        if kind == "binomial" or (kind == "geometric" and not 5 < mean < 30):
            size = math.ceil(2 * mean)
            p = mean / size
            terms = [math.comb(size, n) * p**n * (1 - p) ** (size - n) for n in range(size + 1)]
            return Count(sr.Binomial(size=size, prob=p), terms, mean, size)
        m = number(mean)
        if kind == "poisson":
            terms = _until_negligible(lambda n: mp.exp(-m) * m**n / math.factorial(n), mean)
            return Count(sr.Poisson(mean=mean), terms, mean, math.inf)
        terms = _until_negligible(lambda n: (m / (1 + m)) ** n / (1 + m), mean)
        return Count(sr.Geometric(prob=1 / (1 + mean)), terms, mean, math.inf)

    def erlang(self):
        shape, mean = self.choice([1, 1, 2, 3, 12]), self.size()
        rate = shape / mean
        return Composed(sr.Erlang(shape=shape, rate=rate), lambda end: exact.erlang(shape, rate), number(mean))

    def uniform(self):
        low = self.choice([0, 1]) * self.size()
        high = low + self.size()
        mean = number(low + high) / 2
        return Composed(sr.Uniform(low=low, high=high), lambda end: exact.uniform(low, high), mean, low, high)

    def discrete(self):
        values = [self.size() for _ in range(self.randint(1, 3))]
        measure = exact.mixed((Fraction(1, len(values)), exact.atom(value)) for value in values)
        mean = number(sum(values)) / len(values)
        return Composed(sr.Empirical(values), lambda end: measure, mean, min(values), max(values))

    def lattice(self):
        count = self.count([2, 7, 20, 60])

        def measure(end):
            return exact.mixed((p, exact.atom(n)) for n, p in enumerate(count.probabilities) if n <= end)

        return Composed(count.law, measure, number(count.mean), high=count.high)

    def sum(self, a, depth):
        b = self.law(depth)
        return Composed(
            a.law + b.law,
            lambda end: exact.added(a.measure(end), b.measure(end), end),
            a.mean + b.mean,
            a.low + b.low,
            a.high + b.high,
        )

    def mixture(self, a, depth):
        b, w = self.law(depth), self.share()
        return Composed(
            sr.Mixture([a.law, b.law], weights=[w, 1 - w]),
            lambda end: exact.mixed([(w, a.measure(end)), (1 - w, b.measure(end))]),
            number(w) * a.mean + number(1 - w) * b.mean,
            min(a.low, b.low),
            max(a.high, b.high),
        )

    def shifted(self, a, depth):
        by = self.size()
        return Composed(
            a.law.shifted(by),
            lambda end: exact.added(a.measure(end), exact.atom(by), end),
            a.mean + number(by),
            a.low + by,
            a.high + by,
        )

    def scaled(self, a, depth):
        by = self.choice([Fraction(3, 7), Fraction(1, 1000), Fraction(10**6)])
        return Composed(
            a.law.scaled(by),
            lambda end: exact.scaled(a.measure(end / by), by),
            a.mean * number(by),
            a.low * by,
            a.high * by,
        )

    def limited(self, a, depth):
        cut = _rounded(a.mean * self.choice([0.5, 1.2, 3, 25]))
        return Composed(
            a.law.limited(cut),
            lambda end: exact.limited(a.measure(cut), cut),
            exact.limited_mean(a.measure(cut), cut),
            min(a.low, cut),
            min(a.high, cut),
        )

    def excess(self, a, depth):
        cut = _rounded(a.mean * self.choice([0.3, 0.9]))
        return Composed(
            a.law.excess(cut),
            lambda end: exact.excess(a.measure(end + cut), cut),
            a.mean - exact.limited_mean(a.measure(cut), cut),
            max(a.low - cut, Fraction(0)),
            a.high - cut,
        )

    def compound(self, a, depth):
        count = self.count([0.5, 2, 3])
        return Composed(
            sr.Compound(counts=count.law, claims=a.law),
            lambda end: exact.compound(count.probabilities, a.measure(end), end),
            a.mean * number(count.mean),
            high=a.high * count.high,
        )

    def law(self, depth):
        """A law made in up to `depth` steps."""
        if depth == 0:
            return self.choice([self.erlang, self.erlang, self.erlang, self.uniform, self.discrete, self.lattice])()
        steps = self.sum, self.sum, self.mixture, self.mixture, self.shifted, self.scaled, self.limited, self.excess
        return self.choice([*steps, self.compound])(self.law(depth - 1), self.randrange(depth))

    def point(self, composed):
        """A point in the body or the tail, which now and then is a kink or an atom."""
        x = Fraction(f"{float(composed.mean) * self.choice([0.3, 0.8, 1, 1.5, 2.5, 5]):.{self.choice([1, 2, 4])}g}")
        return x if composed.low < x < composed.high else Fraction(f"{float(composed.mean):.4g}")
