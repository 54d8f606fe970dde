import numpy as np
import pytest
import sympy as sp
from scipy import optimize

import symruin as sr
from symruin.laws.ageing_classes import CLAIM_CLASSES, COUNT_CLASSES, TWINS


def rate(value):
    return sr.Exponential(rate=value)


def mix(first, second, weight=0.5):
    return sr.Mixture([first, second], weights=[weight, 1 - sp.Rational(str(weight))])


WORSE, BETTER = "DFR IMRL NWU NWUC NWUE", "IFR DMRL NBU NBUC NBUE"
LOMAX = sr.Lomax(shape=3, scale=2)

CLAIMS = [
    (rate(2), " ".join(CLAIM_CLASSES)),
    (sr.Gamma(shape=0.5, rate=1), f"{WORSE} UWA UWAE"),
    (sr.Erlang(shape=5, rate=4).equilibrium(), f"{BETTER} UBA UBAE"),
    (sr.Weibull(shape=0.5, scale=1), WORSE),
    (sr.Weibull(shape=2, scale=1), BETTER),
    (LOMAX, WORSE),
    (sr.Lomax(shape=0.5, scale=2), "DFR NWU"),
    (sr.ParetoI(shape=3, min=2), ""),
    (sr.Burr(shape1=2, shape2=2, scale=1), ""),
    (sr.Lognormal(mu=0, sigma=1), ""),
    (sr.Lognormal(mu=0, sigma=1).equilibrium(), "IMRL NWUC NWUE"),
    (sr.InverseGaussian(mean=1, shape=5), "NBUE"),
    (sr.Uniform(low=1, high=3), BETTER),
    (mix(rate(1), rate(3)), f"{WORSE} UWA UWAE"),
    (mix(rate(1), rate(2), 2), f"{BETTER} UBA UBAE"),
    (mix(rate(1), sr.Erlang(shape=4, rate=2), 0.3), "NBUE"),
    (mix(rate(1), sr.Erlang(shape=3, rate=1)), "DMRL NBUC NBUE UBA UBAE"),
    (mix(sr.Erlang(shape=2, rate=4), sr.Erlang(shape=2, rate=1)), "UBAE"),
    (mix(rate(0.1), sr.Uniform(low=0, high=10)), "UWA UWAE"),
    (sr.PhaseType(initial=[1, 0], generator=[[-3, 1], [0, -1]]), f"{WORSE} UWA UWAE"),
    (sr.Gamma(shape=2.5, rate=1) + sr.Gamma(shape=1.5, rate=2), f"{BETTER} UBA UBAE"),
    (rate(1).shifted(1), f"{BETTER} UBA UBAE"),
    (rate(1).limited(2), BETTER),
    (rate(1).excess(1), ""),
    (sr.Custom(sf="exp(-x - x**2)"), BETTER),
    (sr.Custom(sf="exp(-x)/(1 + x)**2"), f"{WORSE} UWA UWAE"),
    (sr.Discrete(values=[2], probs=[1]), BETTER),
    (sr.Discrete(values=[2, 3], probs=[0.5, 0.5]), "NBU NBUC NBUE"),
    (sr.Empirical([1, 1.5, 2, 40]), ""),
]


@pytest.mark.parametrize(("law", "members"), CLAIMS, ids=lambda item: repr(item)[:50])
def test_every_class_is_decided(law, members):
    assert {name: law.has(name) for name in CLAIM_CLASSES} == {name: name in members.split() for name in CLAIM_CLASSES}


@pytest.mark.parametrize("law", [law for law, _ in CLAIMS if law.mean.is_finite and law._mass_at_zero == 0], ids=repr)
def test_the_ranges_hold_the_curves(law):
    x = np.linspace(0.013, min(float(law._support[1]), 8 * float(law.mean)), 12, endpoint=False)
    for curve, ends in ((law.hazard, law.hazard_range()), (law.mean_residual_life, law.mean_residual_life_range())):
        values, (low, high) = curve(x), map(float, ends)
        assert low * (1 - 1e-9) <= values.min() and values.max() <= high * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_proofs_agree_with_the_definitions_for_random_erlang_mixtures(seed):
    rng = np.random.default_rng(seed)
    parts = [sr.Erlang(shape=int(rng.integers(1, 4)), rate=int(rng.integers(1, 5))) for _ in range(2)]
    law, x = mix(*parts, int(rng.integers(1, 10)) / 10), np.concatenate([[0], np.geomspace(0.01, 60, 60)])
    tail, life = law.sf(x), law.mean_residual_life(x)
    gaps = {
        "DFR": -np.diff(law.hazard(x)),
        "IMRL": np.diff(life),
        "NWU": np.log(law.sf(x[:, None] + x) / np.outer(tail, tail)),
        "NWUC": np.log(law.stop_loss(x[:, None] + x) / np.outer(tail, law.stop_loss(x))),
        "NWUE": life - life[0],
    }
    for name, gap in gaps.items():
        assert law.has(name) is bool(gap.min() > -1e-10), name
        assert law.has(TWINS[name]) is bool(gap.max() < 1e-10), TWINS[name]


def test_a_fault_that_no_grid_would_see_is_found():
    almost = sr.Mixture([sr.Erlang(shape=2, rate=2), rate(1)], weights=[1 - sp.Rational(1, 10**60), "1e-60"])
    assert (almost.has("IFR"), almost.has("DMRL"), almost.has("NBUE")) == (False, False, True)


def test_the_top_of_a_hazard_is_found_to_any_precision():
    assert abs(sr.Burr(shape1=3, shape2=2, scale=5).hazard_range()[1].evalf(40) / sp.Rational(3, 5) - 1) < 1e-38
    law = sr.Lognormal(mu=0, sigma=1)
    top = -optimize.minimize_scalar(lambda x: -law.hazard(x), bounds=(0.1, 3), options={"xatol": 1e-8}).fun
    assert float(law.hazard_range()[1]) == pytest.approx(top, rel=1e-11, abs=0)


def test_symbols_are_decided_only_where_they_can_be():
    a, b = sp.symbols("a b", positive=True)
    assert sr.Gamma(shape=a, rate=b).has("DFR") is None
    assert sr.Gamma(shape=1 + a, rate=b).has("NBUC") is True
    assert sr.Lomax(shape=a, scale=b).has("NWU") is True
    assert sr.Lomax(shape=a, scale=b).has("IMRL") is None
    assert sr.Lomax(shape=a, scale=b).hazard_range() == (0, a / b)
    assert mix(rate(a), rate(b)).has("DFR") is True


@pytest.mark.parametrize(
    "law",
    [
        sr.Poisson(mean=2),
        sr.Geometric(prob=0.3),
        sr.NegativeBinomial(size=0.5, prob=0.3),
        sr.NegativeBinomial(size=3, prob=0.5),
        sr.Logarithmic(prob=0.5),
        sr.Binomial(size=5, prob=0.3),
        sr.ZeroTruncated(sr.Poisson(mean=1)),
        sr.ZeroModified(sr.Geometric(prob=0.3), p0=0.6),
        sr.Discrete(values=[1, 2, 5], probs=[0.5, 0.3, 0.2]),
        sr.MixedPoisson(mix(rate(1), rate(3))),
        sr.Compound(counts=sr.Geometric(prob=0.5), claims=sr.Discrete(values=[1, 3], probs=[0.5, 0.5])),
    ],
    ids=repr,
)
def test_count_classes_agree_with_the_definitions(law):
    a, n = law.sf(np.arange(62)), np.arange(30)
    life = (law.stop_loss(n) / np.where(a[:30] > 0, a[:30], 1))[a[:30] > 0]
    bends = np.append(1, a[:30]) * a[1:32], a[:31] ** 2
    sides = {
        "DS-DFR": bends,
        "D-DFR": (bends[0][1:], bends[1][1:]),
        "D-NWU": (a[n[:, None] + n], np.outer(a[:30], a[:30])),
        "DS-NWU": (a[n[:, None] + n + 1], np.outer(a[:30], a[:30])),
        "D-IMRL": (life[1:], life[:-1]),
    }
    seen = {name: bool((left >= right * (1 - 1e-9)).all()) for name, (left, right) in sides.items()}
    seen |= {TWINS[name]: bool((left <= right * (1 + 1e-9)).all()) for name, (left, right) in sides.items()}
    assert {name: law.has(name) for name in COUNT_CLASSES} == seen


def test_the_hazard_of_a_count_is_discrete():
    assert sr.NegativeBinomial(size=2, prob="1/2").hazard_range() == (sp.Rational(1, 4), sp.S.Half)


@pytest.mark.parametrize(
    ("law", "other", "expected"),
    [
        (LOMAX, sr.ParetoI(shape=3, min=1), 8),
        (sr.Burr(shape1=2, shape2=1.5, scale=1), LOMAX, sp.Rational(1, 8)),
        (LOMAX.equilibrium(), sr.Lomax(shape=2, scale=1), 4),
        (sr.Gamma(shape=2.5, rate=1), sr.Gamma(shape=2, rate=1), sp.oo),
        (mix(rate(1), rate(3), 0.25), rate(1), sp.Rational(1, 4)),
        (rate(1) + rate(2), rate(1), 2),
        (rate(1).shifted(1), rate(1), sp.E),
        (sr.Lognormal(mu=0, sigma=1), sr.Weibull(shape=0.5, scale=1), sp.oo),
        (sr.Lognormal(mu=0, sigma=1), LOMAX, 0),
        (sr.Uniform(low=0, high=2), sr.Uniform(low=1, high=2), sp.S.Half),
        (sr.Compound(counts=sr.Poisson(mean=5), claims=LOMAX), LOMAX, 5),
        (sr.CramerLundberg(claims=LOMAX, loading=0.2).maximal_loss(), LOMAX.equilibrium(), 5),
        (sr.Poisson(mean=2), sr.Poisson(mean=3), 0),
        (sr.ZeroTruncated(sr.Geometric(prob=0.5)), sr.Geometric(prob=0.5), 2),
    ],
)
def test_tail_ratio(law, other, expected):
    assert law.tail_ratio(other) == expected
    assert other.tail_ratio(law) == (sp.oo if expected == 0 else 1 / sp.S(expected))


def test_bad_input():
    with pytest.raises(sr.InvalidParameter, match="Unknown ageing class"):
        LOMAX.has("young")
    with pytest.raises(sr.InvalidParameter, match="class of count laws"):
        LOMAX.has("D-DFR")
    with pytest.raises(sr.InvalidParameter, match="must be a law"):
        LOMAX.tail_ratio(3)
    with pytest.raises(sr.NotApplicable, match="subs"):
        rate(sp.Symbol("b", positive=True)).tail_ratio(rate(1))
