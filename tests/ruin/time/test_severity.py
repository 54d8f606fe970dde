import pickle

import numpy as np
import pytest
import sympy as sp

import symruin as sr

SAMPLE = sr.Empirical(np.random.default_rng(1).lognormal(size=300))
CASES = [
    (sr.Erlang(shape=3, rate=2), 0.2),
    (sr.Erlang(shape=2, rate=2), 0),
    (sr.Lomax(shape=4, scale=3), -0.2),
    (sr.Discrete(values=[1, 2], probs=[0.5, 0.5]), 0.2),
]


@pytest.mark.parametrize("method", ["deficit_at_ruin", "surplus_before_ruin"])
@pytest.mark.parametrize(("claims", "loading"), CASES, ids=repr)
def test_the_density_integrates_to_the_law(claims, loading, method):
    law = getattr(sr.CramerLundberg(claims=claims, loading=loading), method)(2.5)
    nodes, weights = np.polynomial.legendre.leggauss(7)
    start, end = law.sf([0, 0.3])
    assert start == pytest.approx(1, rel=1e-10, abs=0)
    assert 0.15 * weights @ law.pdf(0.15 * (1 + nodes)) == pytest.approx(1 - end, rel=1e-7, abs=0)


def test_data_agree_with_the_gerber_shiu_function():
    model = sr.CramerLundberg(claims=SAMPLE, loading=0.2)
    for law, name in ((model.deficit_at_ruin(3), "deficit"), (model.surplus_before_ruin(3), "surplus")):
        expected = model.gerber_shiu(0, f"{name} > 1.3")(3) / model.ruin_probability()(3)
        assert law.sf(1.3) == pytest.approx(expected, rel=3e-6, abs=0)


def test_from_zero_the_deficit_has_the_equilibrium_law():
    claims = sr.Lomax(shape=4, scale=3)
    law, ladder = sr.CramerLundberg(claims=claims, loading=0.3).deficit_at_ruin(0), claims.equilibrium()
    assert law.tvar(0.9) == pytest.approx(ladder.tvar(0.9), rel=1e-9, abs=0)
    assert float(law.variance) == pytest.approx(float(ladder.variance), rel=1e-10, abs=0)
    assert law.moment(3) is sp.oo


def test_exponential_claims_leave_an_exponential_deficit():
    law = sr.CramerLundberg(claims=sr.Exponential(rate="beta"), loading="theta").deficit_at_ruin("a")
    assert law.sf.expr == sr.Exponential(rate="beta").sf.expr


def test_the_laws_are_values():
    law = sr.CramerLundberg(claims=sr.Exponential(rate=1), loading=1).surplus_before_ruin(2)
    assert pickle.loads(pickle.dumps(law)) == law == sr.parse(repr(law))


def test_a_negative_capital_is_refused():
    with pytest.raises(sr.InvalidParameter, match="u must be zero or more"):
        sr.CramerLundberg(claims=sr.Exponential(rate=1), loading=1).deficit_at_ruin(-1)


def test_a_tail_starts_at_one_and_stays_below():
    model = sr.CramerLundberg(claims=sr.Gamma(shape=2.5, rate=1), loading=0.25)
    for law in (model.deficit_at_ruin(2), model.surplus_before_ruin(2)):
        start, near = law.sf([0, 1e-15])
        assert near <= start == 1
