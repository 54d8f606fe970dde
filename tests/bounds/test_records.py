"""Every record against true values, on at least three subjects that meet its hypotheses."""

from functools import cache

import pytest
import sympy as sp

import symruin as sr
from symruin.bounds.page import page

DIGITS = 30
SLACK = sp.Float("1e-27", DIGITS)


def rate(value):
    return sr.Exponential(rate=value)


def from_one(prob):
    return sr.ZeroTruncated(sr.Geometric(prob=prob))


MIXED = sr.Mixture([rate(1), rate(3)], weights=[0.5, 0.5])
WIDE = sr.Mixture([rate(0.5), rate(2), rate(5)], weights=[0.1, 0.4, 0.5])
ERLANG, SUM = sr.Erlang(shape=3, rate=2), rate(1) + rate(2)
HUMPED = sr.Mixture([rate(1), sr.Erlang(shape=4, rate=2)], weights=[0.3, 0.7])

CLASSICAL = [
    sr.CramerLundberg(claims=MIXED, loading=1),
    sr.CramerLundberg(claims=WIDE, intensity=3, loading=0.1),
    sr.CramerLundberg(claims=sr.Gamma(shape=0.5, rate=1), loading=0.5),
    sr.CramerLundberg(claims=ERLANG, intensity=2, loading=0.25),
    sr.CramerLundberg(claims=SUM, loading=2),
    sr.CramerLundberg(claims=sr.Erlang(shape=5, rate=4), loading=1),
    sr.CramerLundberg(claims=HUMPED, loading=0.5),
]
COMPOUNDS = [
    sr.Compound(counts=sr.NegativeBinomial(size=2, prob=0.5), claims=MIXED),
    sr.Compound(counts=sr.NegativeBinomial(size=3, prob=0.6), claims=ERLANG),
    sr.Compound(counts=sr.ZeroModified(sr.Geometric(prob=0.4), p0=0.1), claims=SUM),
    sr.Compound(counts=sr.Poisson(mean=1), claims=sr.Gamma(shape=0.5, rate=1)),
]
CLUSTERS = [
    sr.Compound(counts=sr.Geometric(prob=prob), claims=sizes)
    for prob, sizes in [
        (0.3, sr.Mixture([from_one(0.4), from_one(0.8)], weights=[0.5, 0.5])),
        (0.5, sr.Mixture([sr.Geometric(prob=0.4), sr.Geometric(prob=0.8)], weights=[0.3, 0.7])),
        (0.4, sr.NegativeBinomial(size=0.5, prob=0.4)),
        (0.6, sr.Geometric(prob=0.3)),
        (0.5, sr.Poisson(mean=2)),
        (0.3, sr.Binomial(size=3, prob=0.5)),
        (0.5, sr.Discrete(values=[1, 2, 5], probs=[0.5, 0.3, 0.2])),
    ]
]
CLUSTERED = [sr.Compound(counts=CLUSTERS[i], claims=law) for i, law in ((0, MIXED), (5, ERLANG), (6, rate(2)))]
RENEWAL = [
    sr.SparreAndersen(claims=claims, waits=waits, loading=0.5, first_wait=first)
    for claims, waits, first in [
        (MIXED, ERLANG, None),
        (WIDE, SUM, "stationary"),
        (ERLANG, MIXED, None),
        (SUM, WIDE, "stationary"),
        (rate(1), sr.Erlang(shape=2, rate=1), sr.Erlang(shape=3, rate=1)),
        (SUM, MIXED, "stationary"),
        (MIXED, ERLANG, rate(4)),
        (MIXED, sr.Erlang(shape=2, rate=1), "stationary"),
    ]
]
SUBJECTS = {"compound": CLASSICAL + COMPOUNDS, "counts": CLUSTERS, "classical": CLASSICAL, "renewal": RENEWAL}

#: What a record needs besides a subject.
OPTIONS = {
    "compound.comparison_upper": [{"comparison": rate(6)}, {"comparison": rate(6), "weight": "pareto"}],
    "compound.comparison_lower": [{"comparison": rate(0.8)}],
    "renewal.dfr_weight": [{}, {"weight": sr.Mixture([rate(0.1), rate(0.12)], weights=[0.5, 0.5])}],
}
TAILS = [name for name, record in sr.theorems.items() if record._listed or name in OPTIONS]


@cache
def true_value(subject, x):
    curve = subject.sf if isinstance(subject, sr.Compound) else subject.ruin_probability()
    return curve.evalf(x, DIGITS)


def applications(name):
    record = sr.theorems[name]
    weights = [{}, {"weight": "pareto"}] if "power" in record._options and record.side == "upper" else [{}]
    subjects = CLUSTERED if "geometric_counts" in name else SUBJECTS[name.partition(".")[0]]
    # Each record starts at another subject, so that between them they meet all.
    start = TAILS.index(name) % len(subjects)
    for subject in subjects[start:] + subjects[:start]:
        for options in OPTIONS.get(name, weights):
            try:
                yield subject, record.build(subject, **options)
            except sr.NotApplicable:
                continue


@pytest.mark.parametrize("name", TAILS)
def test_no_bound_is_violated(name):
    side, tried = (1 if sr.theorems[name].side == "upper" else -1), set()
    for subject, bound in applications(name):
        if subject not in tried and len(tried) == 3:
            break
        lattice = "lattice" in name
        for x in (0, 0.4, 2.5) if lattice else (0, 0.4, 2.5, 150):
            true = true_value(subject, x)
            assert side * (bound.evalf(x, DIGITS) - true) >= -SLACK * true, (subject, x)
        assert not lattice or side * (bound(150) - float(true_value(subject, 150))) >= 0
        tried.add(subject)
    assert len(tried) == 3


@pytest.mark.parametrize("name", [name for name in sr.theorems if name not in TAILS])
def test_no_other_result_is_refuted(name):
    subjects = (
        [CLUSTERS[i] for i in (0, 1, 3)] if name.startswith("counts") else [CLASSICAL[0], CLASSICAL[3], CLASSICAL[4]]
    )
    statuses = {sr.theorems[name].check(subject).status for subject in subjects}
    # A result in two variables, or on a whole sequence, is never proved by its slices.
    assert statuses <= ({"checked"} if sr.theorems[name]._tree is None else {"proved", "checked"})


REVERSED = {
    "NWU": ("compound.new_vs_used", "compound.power_of_tail"),
    "IFR": ("compound.failure_rate",),
    "UBA": ("compound.used_vs_aged",),
    "NWUC": ("compound.convex_order", "classical.claims_ageing", "classical.ladder_ageing", "renewal.claims_ageing"),
    "DMRL": ("compound.residual_life",),
    "NWUE": ("compound.new_in_mean", "renewal.waits_order"),
    "UBAE": ("compound.aged_in_mean",),
    "D-IMRL": ("counts.convex_order",),
}
TWINS = {
    "NWU": "NBU",
    "IFR": "DFR",
    "UBA": "UWA",
    "NWUC": "NBUC",
    "DMRL": "IMRL",
    "NWUE": "NBUE",
    "UBAE": "UWAE",
    "D-IMRL": "D-DMRL",
}


def test_every_record_with_an_ageing_twin_is_reversed():
    def is_ageing(record):
        return any(word.strip(",") in (*TWINS, *TWINS.values()) for text in record.hypotheses for word in text.split())

    two_sided = {
        name.removesuffix("_lower") for name, r in sr.theorems.items() if name.endswith("_lower") and is_ageing(r)
    }
    assert two_sided == {name for names in REVERSED.values() for name in names}


@pytest.mark.parametrize("side", ["upper", "lower"])
@pytest.mark.parametrize(("name", "ageing"), [(name, key) for key, names in REVERSED.items() for name in names])
def test_the_reversed_bound_is_refuted(name, ageing, side):
    pair = {"renewal.waits_order": (RENEWAL[0], RENEWAL[2]), "counts.convex_order": (CLUSTERS[0], CLUSTERS[5])}
    record, other = (sr.theorems[f"{name}_{s}"] for s in (side, "lower" if side == "upper" else "upper"))
    subjects = pair.get(name, (CLASSICAL[0], CLASSICAL[3]))
    (subject,) = (s for s in subjects if any(key.partition("[")[0] == other.name for key in listed(s)))
    with pytest.raises(sr.NotApplicable, match="which is false"):
        record.check(subject)
    assert record.check(subject, assume=[ageing, TWINS[ageing]]).status == "refuted"


@cache
def listed(subject):
    bounds = subject.bounds()
    return [*bounds.upper, *bounds.lower]


EXACT = """general new_vs_used failure_rate used_vs_aged hazard convex_order residual_life bounded_residual new_in_mean
aged_in_mean refined power_of_tail geometric"""


@pytest.mark.parametrize("side", ["upper", "lower"])
def test_exponential_claims_make_the_bounds_exact(side):
    beta, theta = sp.symbols("beta theta", positive=True)
    model = sr.CramerLundberg(claims=rate(beta), loading=theta)
    psi = model.ruin_probability().expr
    for name in [*EXACT.split(), "claims_ageing", "ladder_ageing", "renewal.two_sided", "renewal.claims_ageing"]:
        assert sp.simplify(model.bound(f"{name}_{side}").expr - psi) == 0, name
    total = sr.Compound(counts=sr.ZeroModified(sr.Geometric(prob=0.4), p0=0.1), claims=rate(2))
    for name in EXACT.split():
        assert total.bound(f"{name}_{side}")(30) == pytest.approx(0.9 * float(sp.exp(-24)), rel=1e-12, abs=0), name
    for first in (None, "stationary", rate(3)):
        model = sr.SparreAndersen(claims=rate(1), waits=ERLANG, loading=0.5, first_wait=first)
        for name in ("two_sided", "claims_ageing"):
            assert model.bound(f"{name}_{side}")(9) == pytest.approx(model.ruin_probability()(9), rel=1e-12, abs=0)


@pytest.mark.parametrize("name", ["general_upper", "general_lower", "convex_order_upper", "convex_order_lower"])
def test_geometric_clusters_make_the_bounds_exact(name):
    assert CLUSTERS[3].bound(f"counts.{name}")(40.5) == pytest.approx(CLUSTERS[3].sf(40), rel=1e-12, abs=0)


def test_the_catalogue_page_has_not_drifted(request):
    written = (request.config.rootpath / "docs" / "theorems.md").read_text(encoding="utf-8")
    assert written == page(), "run: python -m symruin.bounds.page > docs/theorems.md"
