"""A law's atoms, against sums of Poisson probabilities in plain floats."""

import math
from collections import Counter

import numpy as np
import pytest
import sympy as sp

import symruin as sr
from symruin.core.evaluate import to_double
from symruin.core.nodes import at
from symruin.engines.penalty.damped import affordable_transform

COUNT = sr.Poisson(mean=2)
CAPPED = sr.Exponential(rate=1).limited(1.5)
P = {n: math.exp(-2) * 2**n / math.factorial(n) for n in range(80)}


def gathered(pairs):
    found = Counter()
    for value, mass in pairs:
        found[value] += mass
    return found


def total(claim):
    found, sums = Counter(), {0: 1}
    for n in range(40):
        found.update({value: P[n] * mass for value, mass in sums.items()})
        sums = gathered((x + y, p * q) for x, p in sums.items() for y, q in claim.items())
    return found


CASES = {
    "count": (lambda: COUNT, P, math.inf, True, 1),
    "moved": (lambda: COUNT.scaled(2).shifted(0.5), {2 * n + 0.5: p for n, p in P.items()}, math.inf, True, 0.5),
    "limited": (lambda: COUNT.limited(5), gathered((min(n, 5), p) for n, p in P.items()), 6, True, 1),
    "excess": (lambda: COUNT.excess(1.5), gathered((max(n - 1.5, 0), p) for n, p in P.items()), math.inf, True, 0.5),
    "tilted": (
        lambda: COUNT.shifted(1).excess(2).esscher(-1),
        gathered(
            (max(n - 1, 0), p * math.exp(-max(n - 1, 0)) / sum(q * math.exp(-max(k - 1, 0)) for k, q in P.items()))
            for n, p in P.items()
        ),
        math.inf,
        True,
        1,
    ),
    "mixed": (
        lambda: sr.Mixture([COUNT, CAPPED], weights=[0.5, 0.5]),
        {**{n: p / 2 for n, p in P.items()}, 1.5: math.exp(-1.5) / 2},
        math.inf,
        False,
        0.5,
    ),
    "smooth sum": (lambda: COUNT + sr.Exponential(rate=1), {}, 0, False, 0),
    "sum": (lambda: COUNT + CAPPED, {n + 1.5: p * math.exp(-1.5) for n, p in P.items()}, math.inf, False, 0.5),
    "total on a lattice": (
        lambda: sr.Compound(counts=COUNT, claims=sr.Discrete(values=[0, 0.5, 2], probs=[0.25, 0.25, 0.5])),
        total({0: 0.25, 0.5: 0.25, 2: 0.5}),
        math.inf,
        True,
        0.5,
    ),
    "total": (lambda: sr.Compound(counts=COUNT, claims=CAPPED), total({1.5: math.exp(-1.5)}), math.inf, False, 1.5),
    "lattice law": (
        lambda: sr.Compound(counts=COUNT, claims=sr.Uniform(low=0, high=1)).lattice(step=1, discretization="up", end=3),
        gathered((min(n, 4), p) for n, p in P.items()),
        5,
        True,
        1,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_every_view_of_the_atoms_agrees_with_plain_sums(name):
    make, expected, count, complete, span = CASES[name]
    atoms = make().measure.atoms
    assert (atoms.count, atoms.complete, float(atoms.span)) == (count, complete, span)
    assert (atoms.pairs is None) == (count == math.inf)
    near = {value: mass for value, mass in expected.items() if value <= 4.5}
    exact = {float(value): to_double(mass) for value, mass in atoms.up_to(sp.Rational(9, 2))}
    assert exact == pytest.approx(near, rel=1e-12, abs=0)
    assert dict(zip(*atoms.arrays(4.5))) == pytest.approx(near, rel=1e-10, abs=0)
    assert atoms.arrays()[1].sum() == pytest.approx(sum(expected.values()), rel=1e-10, abs=0)
    for x in (0, 0.25, 1.5, 2, 2.5, 4):
        assert to_double(at(atoms.mass, sp.Rational(x))) == pytest.approx(expected.get(x, 0), rel=1e-10, abs=0)
    if name != "lattice law":
        transform = sum(mass * math.exp(-value) for value, mass in expected.items())
        assert to_double(at(atoms.transform, 1)) == pytest.approx(transform, rel=1e-12, abs=0)


def test_a_sample_stays_in_doubles():
    sample = sr.Empirical(np.arange(1, 1001) / 4)
    atoms = sr.Mixture([sample, CAPPED], weights=[0.5, 0.5]).measure.atoms
    assert len(atoms.arrays()[0]) == 1000
    assert atoms.span == sp.Rational(1, 4)
    assert sample.measure.atoms.many
    assert "exact" not in vars(sample.measure.atoms.table)


def test_rational_atoms_have_a_table():
    assert sr.Binomial(size=2, prob=0.5).measure.atoms.table.masses.tolist() == [0.25, 0.5, 0.25]
    assert COUNT.limited(5).measure.atoms.table is None


def test_no_root_is_searched_for_in_the_transform_of_a_large_sample():
    assert affordable_transform(sr.Empirical(np.arange(10_000)).measure) is None
    assert affordable_transform(COUNT.measure) is not None
