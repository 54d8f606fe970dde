"""Ruin for claims or waits with endlessly many atoms, against plain recursions on the whole numbers."""

import math

import numpy as np
import pytest

import symruin as sr

CELLS = 400
POISSON = np.array([math.exp(n * math.log(2) - 2 - math.lgamma(n + 1)) for n in range(CELLS)])
GEOMETRIC = 0.5 ** np.arange(1.0, CELLS + 1)


def spaced(masses):
    found = np.zeros(CELLS)
    found[::2] = masses[: CELLS // 2]
    return found


def powers(masses, count=60):
    found = [np.eye(CELLS)[0]]
    for _ in range(count):
        found.append(np.convolve(found[-1], masses)[:CELLS])
    return np.array(found)


def total(masses, mean):
    """The law of a Poisson number of claims."""
    sums = powers(masses)
    return np.array([math.exp(-mean) * mean**n / math.factorial(n) for n in range(len(sums))]) @ sums


LAWS = {
    "count": (lambda: sr.Poisson(mean=2), POISSON),
    "moved": (lambda: sr.Geometric(prob=0.5).scaled(2).shifted(1), np.roll(spaced(GEOMETRIC), 1)),
    "limited": (lambda: sr.Poisson(mean=2).limited(3), np.r_[POISSON[:3], POISSON[3:].sum(), np.zeros(CELLS - 4)]),
    "mixed": (
        lambda: sr.Mixture([sr.Poisson(mean=2), sr.Geometric(prob=0.5)], weights=[0.5, 0.5]),
        (POISSON + GEOMETRIC) / 2,
    ),
    "total": (
        lambda: sr.Compound(counts=sr.Poisson(mean=1), claims=sr.Discrete(values=[1, 2], probs=[0.5, 0.5])),
        total(np.r_[0, 0.5, 0.5, np.zeros(CELLS - 3)], 1),
    ),
}
PREMIUM = 4


def ruined_by(masses, u, ticks):
    """In each tick the premium is 1. From a whole capital, ruin within it leaves a surplus of 0 or less at its end."""
    claims, alive = total(masses, 1 / PREMIUM), np.eye(CELLS)[u]
    for _ in range(ticks):
        alive = np.r_[0, np.correlate(alive, claims, "full")[CELLS - 1 : -1]]
    return 1 - alive.sum()


def ultimate(masses):
    """ψ at whole capitals, from the same ticks: the falls below the start have the masses P(claims > k)."""
    claims = total(masses, 1 / PREMIUM)
    tail = np.cumsum(claims[::-1])[::-1][1:]
    psi = [tail.sum()]
    for u in range(1, CELLS - 1):
        psi.append((tail[1:u] @ psi[:0:-1] + tail[u:].sum()) / claims[0])
    return np.array(psi)


def model_of(name):
    return sr.CramerLundberg(claims=LAWS[name][0](), premium=PREMIUM), LAWS[name][1]


@pytest.mark.parametrize("name", LAWS)
def test_ruin_by_a_time(name):
    model, masses = model_of(name)
    expected = ruined_by(masses, 3, 8)
    assert model.ruin_probability(horizon=2)(3) == pytest.approx(expected, rel=1e-9)
    assert model.ruin_probability(horizon=2, method="lattice")(3) == pytest.approx(expected, rel=1e-6)
    assert float(model.ruin_probability(horizon=2).evalf(3, digits=15)) == pytest.approx(expected, rel=1e-12)
    psi = ultimate(masses)[3]
    assert model.ruin_probability()(3) == pytest.approx(psi, rel=1e-6)
    assert model.ruin_time(3).cdf(2) == pytest.approx(expected / psi, rel=1e-6)


@pytest.mark.parametrize("name", LAWS)
def test_ruin_by_a_claim(name):
    """The n-th claim comes in a tick's own total, so ticks are followed with the number of claims so far."""
    model, masses = model_of(name)
    sums, weights = powers(masses, 3), [math.exp(-1 / PREMIUM) / PREMIUM**n / math.factorial(n) for n in range(20)]
    alive, ruined = np.zeros((3, CELLS)), 0.0
    alive[0, 3] = 1
    for _ in range(200):
        later = np.zeros_like(alive)
        for seen in range(3):
            for more in range(4 - seen):
                left = np.r_[0, np.correlate(alive[seen], sums[more], "full")[CELLS - 1 : -1]]
                chance = weights[more] if seen + more < 3 else sum(weights[more:])
                ruined += chance * (alive[seen].sum() - left.sum())
                later[min(seen + more, 2)] += chance * left * (seen + more < 3)
        alive = later
    assert model.ruin_probability(by_claim=3)(3) == pytest.approx(ruined, rel=1e-6)


def by_exponents(masses, discount):
    """ρ, and the discounted law of the first fall below the start, as its density at y."""
    cells, root = np.arange(CELLS), 0.0
    for _ in range(500 * bool(discount)):
        root = (discount + 1 - masses @ np.exp(-root * cells)) / PREMIUM
    return root, lambda y: masses[cells > y] @ np.exp(-root * (cells[cells > y] - y)) / PREMIUM


def scale_function(masses, discount, u):
    """W(u), a finite sum over the totals up to u."""
    rate, cells = (1 + discount) / PREMIUM, np.arange(int(u) + 1)
    terms = (
        sums[cells] @ (np.exp(rate * (u - cells)) * ((cells - u) / PREMIUM) ** n) / math.factorial(n)
        for n, sums in enumerate(powers(masses, 40))
    )
    return sum(terms) / PREMIUM


def transform_of_time(masses, discount, u):
    """E[e^(−δT); T < ∞] = Z(u) − δW(u)/ρ, for a whole u."""
    nodes, weights = np.polynomial.legendre.leggauss(12)
    area = sum(
        w / 2 * scale_function(masses, discount, k + (1 + x) / 2) for k in range(u) for x, w in zip(nodes, weights)
    )
    return 1 + discount * area - discount / by_exponents(masses, discount)[0] * scale_function(masses, discount, u)


@pytest.mark.parametrize("name", LAWS)
def test_the_time_and_severity_of_ruin(name):
    model, masses = model_of(name)
    assert model.gerber_shiu(0.1)(3) == pytest.approx(transform_of_time(masses, 0.1, 3), rel=1e-6)
    psi, cells = ultimate(masses), np.arange(CELLS)
    step = 2e-5
    first, second = (transform_of_time(masses, k * step, 3) for k in (1, 2))
    slope = (3 * psi[3] - 4 * first + second) / (2 * step)
    assert float(model.ruin_time(3).mean) == pytest.approx(slope / psi[3], rel=1e-5)
    deficit = model.deficit_at_ruin(0)
    assert deficit.pdf(1.5) == pytest.approx(masses[2:].sum() / (masses @ cells), rel=1e-6)
    assert deficit.sf(1.5) == pytest.approx(masses @ (cells - 1.5).clip(0) / (masses @ cells), rel=1e-6)
    # A claim from the surplus x leaves a deficit above y with the density (W(u) − W(u − x)) P(claim > x + y).
    nodes, weights = np.polynomial.legendre.leggauss(12)
    kernel = [
        scale_function(masses, 0, 3)
        - (k < 3) * sum(w / 2 * scale_function(masses, 0, 2 - k + (1 + x) / 2) for x, w in zip(nodes, weights) if k < 3)
        for k in range(4)
    ]
    expected = sum(kernel[min(k, 3)] * masses[k + 2 :].sum() for k in range(CELLS)) / psi[3]
    assert model.deficit_at_ruin(3).sf(1) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("name", LAWS)
def test_counts_as_claims_and_waits(name):
    """Lindley's recursion on the whole numbers."""
    model = sr.SparreAndersen(claims=LAWS[name][0](), waits=sr.Poisson(mean=2).shifted(1), premium=2)
    claims, income, psi = LAWS[name][1], np.roll(spaced(POISSON), 2), np.zeros(CELLS)
    for n in range(1, 600):
        after = 1 - np.convolve(claims, 1 - psi)[:CELLS]
        psi = np.correlate(after, income, "full")[CELLS - 1 :]
        if n == 3:
            assert model.ruin_probability(by_claim=3)(3.5) == pytest.approx(psi[3], rel=1e-6)
    assert model.ruin_probability()(3.5) == pytest.approx(psi[3], rel=1e-6)


@pytest.mark.parametrize("name", LAWS)
def test_simulation_and_bounds(name):
    model, masses = model_of(name)
    psi = ultimate(masses)[3]
    assert float(model.simulate(3, samples=40_000, rng=1).value) == pytest.approx(psi, rel=0.03)
    assert psi <= model.bound("lundberg")(3)


@pytest.mark.parametrize("name", LAWS)
def test_a_renewal_equation_and_a_total(name):
    law, masses = LAWS[name][0](), LAWS[name][1]
    visits, cells = 0.5 ** np.arange(61) @ powers(masses), np.arange(CELLS)
    solution = sr.solve_renewal(law, defect=0.5, forcing="exp(-x)", method="lattice")
    for x in (3, 3.5, 20):
        assert solution(x) == pytest.approx(visits[cells <= x] @ np.exp(cells[cells <= x] - x), rel=1e-6)
    summed, expected = sr.Compound(counts=sr.Poisson(mean=2), claims=law), total(masses, 2)
    assert summed.sf(3) == pytest.approx(expected[4:].sum(), rel=1e-10)
    assert summed.pmf(3) == pytest.approx(expected[3], rel=1e-10)


def test_a_total_of_bounded_claims_far_beyond_any_table():
    assert LAWS["total"][0]().sf(np.array([1e9, 1e20])).tolist() == [0, 0]


def test_counts_with_no_variance_as_claims():
    """Below the least claim, 1 − ψ grows exponentially."""
    claims = sr.MixedPoisson(sr.Lomax(shape=2, scale=1))
    nodes, weights = np.polynomial.laguerre.laggauss(150)
    positive = 1 - weights @ (2 / (1 + nodes) ** 3)
    psi = sr.CramerLundberg(claims=claims, premium=2).ruin_probability(method="lattice")
    assert psi(0.5) == pytest.approx(1 - 0.5 * math.exp(positive * 0.5 / 2), rel=1e-6)
