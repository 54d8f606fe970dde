import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import symruin as sr
from symruin.core.precision import working_precision
from symruin.engines.lattice.discretize import discretize
from symruin.engines.sums.totals import Totals

TOTAL = sr.Compound(counts=sr.Poisson(mean=5), claims=sr.Lomax(shape=4, scale=30))

share = st.integers(1, 99).map(lambda n: sp.Rational(n, 100))
size = st.integers(1, 120).map(lambda n: sp.Rational(n, 10))
plain = st.one_of(
    st.builds(sr.Poisson, mean=size),
    st.builds(sr.Binomial, size=st.integers(1, 30), prob=share),
    st.builds(sr.NegativeBinomial, size=size, prob=share.map(lambda p: (1 + 4 * p) / 5)),
)
FAMILIES = {
    "(a, b, 0)": plain,
    "geometric": st.builds(sr.Geometric, prob=share.map(lambda p: (1 + 4 * p) / 5)),
    "truncated": st.builds(sr.ZeroTruncated, plain),
    "modified": st.builds(sr.ZeroModified, plain, p0=share),
    "logarithmic": st.builds(sr.Logarithmic, prob=share.map(lambda p: p * 4 / 5)),
    "extended": st.builds(
        sr.ExtendedNegativeBinomial, size=share.map(lambda p: -p), prob=share.map(lambda p: (1 + p) / 3)
    ),
    "mixed": st.builds(sr.InverseGaussian, mean=share, shape=size).map(sr.MixedPoisson),
    "finite": share.map(lambda p: sr.Discrete(values=[0, 2, 7], probs=[p / 2, p / 2, 1 - p])),
    "compound": st.builds(
        sr.Compound, counts=st.builds(sr.Poisson, mean=share), claims=st.builds(sr.Poisson, mean=share)
    ),
}
every_family = pytest.mark.parametrize("family", FAMILIES)
atoms = st.lists(st.integers(0, 9), min_size=1, max_size=5).map(lambda values: sr.Empirical([*values, 3]))
few = settings(max_examples=max(settings().max_examples // 6, 1))


def close(found, expected, rtol=1e-9):
    np.testing.assert_allclose(found, expected, rtol=rtol, atol=1e-300)


@every_family
@few
@given(data=st.data(), claims=atoms)
def test_the_methods_agree(family, data, claims):
    total = sr.Compound(counts=data.draw(FAMILIES[family]), claims=claims)
    methods = ["fft", "convolution", *(["panjer"] if total.counts._panjer else [])]
    for method in methods:
        law = total.lattice(step=1, method=method, end=40)
        close(law.masses, total.pmf(law.points), 1e-6)
        close(float(law.cdf.evalf(30, 20)), total.cdf(30))
    close([float(mass) for mass in law.exact_masses(5)], total.pmf(range(5)))


@every_family
@few
@given(data=st.data(), claims=st.one_of(atoms, st.builds(sr.Lomax, shape=size.map(lambda a: a + 1), scale=size)))
def test_the_errors_of_the_fft_are_bounds(family, data, claims):
    counts = sr.Compound(counts=data.draw(FAMILIES[family]), claims=claims).counts
    grid = discretize(claims.measure, sp.S.One, "up", sp.oo)
    bounded = isinstance(claims, sr.Empirical)
    totals, cells = Totals(counts.measure, grid, "auto", claims._stop_loss), np.arange(0, 150, 7)
    for kind in ("pmf", "cdf", "sf", *["stop_loss"] * bounded):
        values, errors = totals.by_fft(kind, cells.astype(float), 1e-10)
        with working_precision(600):
            balls = totals.balls(kind, cells)
            assert all(abs(ball - value).lower() <= error for ball, value, error in zip(balls, values, errors))
        assert np.median(errors / abs(values).max()) < 1e-9


@every_family
@settings(max_examples=max(settings().max_examples // 12, 1))
@given(data=st.data(), shape=st.sampled_from([1, 2, 2.5]))
def test_lattices_bracket_inversion(family, data, shape):
    total = sr.Compound(counts=data.draw(FAMILIES[family]), claims=sr.Gamma(shape=shape, rate=1))
    down, up, unbiased = (total.lattice(step=0.02, discretization=way, end=7) for way in ("down", "up", "unbiased"))
    true = total.sf(6.01)
    assert down.sf(6) <= true * (1 + 1e-9)
    assert true <= up.sf(6) * (1 + 1e-9)
    close(unbiased.sf(6), true, 2e-4)
    close(float(total.sf.evalf(6.01, 15)), true)


@pytest.mark.parametrize(
    ("way", "masses"),
    [("down", [2, 1, 1, 0]), ("up", [0, 3, 0, 1]), ("rounding", [1, 2, 0, 1]), ("unbiased", [1.25, 1.75, 0.5, 0.5])],
)
def test_discretizations_of_atoms(way, masses):
    once, values = sr.Binomial(size=1, prob=1), [0.025, 0.05, 0.1, 0.25]
    halves = sr.Mixture([sr.Empirical(values), sr.Uniform(low=1, high=2)], weights=[0.5, 0.5])
    for claims, weight in ((sr.Empirical(values), 4), (sr.Discrete(values=values, probs=[0.25] * 4), 4), (halves, 8)):
        law = sr.Compound(counts=once, claims=claims).lattice(step=0.1, discretization=way, end=0.3)
        close(law.masses * weight, masses)
        assert [mass * weight for mass in law.exact_masses()] == [sp.Rational(mass) for mass in masses]


def test_the_unbiased_lattice_keeps_the_mean():
    total = sr.Compound(counts=sr.Poisson(mean=3), claims=sr.Gamma(shape=2, rate=1))
    close(float(total.lattice(step=0.5, discretization="unbiased").mean), 6)
    close(float(total.lattice(step=0.5, discretization="up").mean_error), 0.75, 1e-3)


def test_claims_with_no_mean():
    total = sr.Compound(counts=sr.Poisson(mean=2), claims=sr.Lomax(shape=0.8, scale=1))
    close(total.lattice(step=0.1, discretization="unbiased", end=50).sf(50), total.sf(50.05), 1e-5)


def test_symbols():
    lam, q = sp.symbols("lambda q", positive=True)
    total = sr.Compound(counts=sr.Poisson(mean=lam), claims=sr.Discrete(values=[1, 2], probs=[q, 1 - q]))
    for method in ("panjer", "convolution"):
        third = total.lattice(method=method, end=3).exact_masses()[3]
        assert sp.simplify(third - sp.exp(-lam) * (lam**3 * q**3 / 6 + lam**2 * q * (1 - q))) == 0


@pytest.mark.parametrize("counts", [sr.Poisson(mean=744), sr.Poisson(mean=10**4), sr.Binomial(size=300, prob=0.99)])
def test_panjer_survives_underflow_and_instability(counts):
    total = sr.Compound(counts=counts, claims=sr.Discrete(values=[1, 2], probs=[0.5, 0.5]))
    x = int(1.55 * counts.mean)
    close(total.lattice(method="panjer", end=x).sf(x), total.sf(x))


def test_a_dense_recursion_at_high_precision():
    values = [TOTAL.lattice(step=1, method=method, end=200).sf.evalf(200, 50) for method in ("panjer", "fft")]
    assert abs(values[0] / values[1] - 1) < 1e-48


def test_lost_mass_is_reported_and_never_hidden():
    law = TOTAL.lattice(step=1, end=100)
    close(float(law.lost_mass), 1 - law.masses.sum())
    close(law.masses, TOTAL.lattice(step=1, end=1000).masses[:101])
    for ask in (lambda: law.sf(101), lambda: law.quantile(0.95), lambda: law.tvar(0.5), lambda: law.stop_loss(3)):
        with pytest.raises(sr.SymruinError, match=r"loses a mass of 0\.0935"):
            ask()
    assert float(TOTAL.lattice(step=5).lost_mass) < 1e-12


def test_round_trips():
    for law in (TOTAL.lattice(step=0.5, end=30, method="panjer"), TOTAL.lattice(step=10, discretization="up")):
        assert sr.parse(repr(law)) == law == pickle.loads(pickle.dumps(law))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "give a step"),
        ({"step": 0}, "step must be positive"),
        ({"step": 1, "discretization": "lower"}, "Unknown discretization"),
        ({"step": 1, "method": "recursive"}, "Unknown method"),
        ({"step": 1e-9, "end": 10}, "above the limit"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(sr.InvalidParameter, match=words):
        TOTAL.lattice(**options)


def test_panjer_is_refused_outside_its_class():
    total = sr.Compound(counts=sr.Discrete(values=[1, 5], probs=[0.5, 0.5]), claims=TOTAL.claims)
    with pytest.raises(sr.NotApplicable, match="in neither"):
        total.lattice(step=1, method="panjer")
