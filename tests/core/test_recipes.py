"""A new pickle names only public things, and every result equals its copies."""

import copy
import pickle
import pickletools
import subprocess
import sys

import pytest
import sympy as sp

import symruin as sr
from symruin.core.exact import positive
from symruin.core.nodes import X
from symruin.laws.family import Family
from tests.stored import make
from tests.stored.opcodes import private_names

PRELUDE = (
    make.PRELUDE
    + """
def solved(curve, point=1.5):
    return curve, curve.solve(curve(point))
"""
)
#: Besides the sources of the old pickles.
MORE = """
cl(lom).capital(0.01)
cl(data).capital(0.01)
sp.sqrt(cl(gam).capital(0.01)) - cl(erl).capital(0.02)/cl(gam).adjustment_coefficient()
Exponential(scale=cl(gam).capital(0.01)).sf.solve(0.5)
cl(gam.limited(cl(gam).capital(0.5))).ruin_probability()
[cl(erl).ruin_probability().expr, cl(two).ruin_probability().expr_up_to(3), gam.sf.expr, lom.laplace.expr]
[sa(erl, gam).ruin_probability().expr, sa(erl, gam).ruin_probability().expr.diff(u).expand()]
[cl(gam).approximation("tijms").expr, cl(gam).bound("lundberg").expr, cl(erl).ruin_time_moment(1).expr]
Curve(cl(gam).bound("lundberg").expr, u)**2
[m := Custom(pdf="a*exp(-(a*x)**4)/gamma(5/4)").limited(1).variance, m.subs(a, 2)]
[m := cl(logn.between(0, 3).esscher(0.5)), m.premium, r := m.reinsured(retention=1, loading=0.3), r.loading]
[m := cl(logn.between(0, 3).esscher(0.5)).maximal_loss(), m.counts, m.claims, m.mean]
[m := cl(Gamma(shape=0.5, rate=1)).match_cumulants(3), m.premium]
cl(logn.between(0, 3).esscher(0.5)).match_cumulants(1)
[total(gam, two), total(gam, two).counts, total(gam, total(two)).counts.pmf, Empirical(["1/3", 2])]
[Discrete(values=range(1, 1011), probs=["1/1010"]*1010).shifted(0.25).scaled(3).sf]
[cl(Exponential(rate=a)).ruin_time(1).subs(a=2), total(Exponential(rate=a)).approximation("normal").subs(a=2)]
[cl(erl).bounds(), cl(gam).bounds(assume=["NWUC"]), total(gam).bounds(), gam.sf.equals(1), gam.sf > 0]
[cl(erl).sample_paths(5, 2, 4, rng=1), verify("psi(u) <= exp(-u)", cl(erl)).witness]
[Table(["u", "psi"], [(0, 0.5), (10, 0.0034)], title="t"), Gamma, verify]
"""
#: Searches that take seconds, and store nothing that the others do not.
SLOW = (
    "gerber_shiu(0,",
    "scipy",
    "deficit + surplus",
    "horizon=2",
    "odd",
    "layer(attachment=1, width=2)).ruin",
    "bounds",
)
SOURCES = [
    *(source for source, _ in make.entries() if not (source.startswith("solved") and any(map(source.count, SLOW)))),
    *make.lines(MORE),
]


@pytest.fixture(scope="module")
def scope():
    exec(PRELUDE, names := {})
    return names


def comparable(thing):
    if isinstance(thing, list):
        return [comparable(item) for item in thing]
    return (type(thing), thing.args) if isinstance(thing, Exception) else thing


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.usefixtures("plain_pickling")
def test_a_pickle_is_public_and_gives_an_equal_object(source, scope):
    made = eval(source, scope)
    assert private_names(pickle.dumps(made), foreign=("scipy",) * ("scipy" in source)) == set()
    for thing in made if isinstance(made, list) else [made]:
        for twin in (pickle.loads(pickle.dumps(thing)), copy.copy(thing), copy.deepcopy(thing)):
            assert comparable(twin) == comparable(thing)
            assert thing is sr.theorems or hash(comparable(twin)) == hash(comparable(thing))


def test_another_process_gets_what_the_same_call_gives(scope):
    sources = [*make.lines(make.SCALARS)[::3], *make.lines(MORE)[:-1]]
    code = f"""{PRELUDE}
import pickle, sys
for source, stored in pickle.load(sys.stdin.buffer):
    loaded, made = pickle.loads(stored), eval(source)
    pairs = zip(loaded, made) if isinstance(made, list) else [(loaded, made)]
    assert all(one == other and hash(one) == hash(other) for one, other in pairs), source
"""
    pairs = [(source, pickle.dumps(eval(source, scope))) for source in sources]
    subprocess.run([sys.executable, "-c", code], input=pickle.dumps(pairs), check=True)


def test_a_capital_is_stored_as_a_call(scope):
    stored = pickle.dumps(sr.CramerLundberg(claims=sr.Lomax(shape=4, scale=7), loading=0.2).capital(0.01))
    words = {argument for _, argument, _ in pickletools.genops(stored) if isinstance(argument, str)}
    assert {"capital", "CramerLundberg", "Lomax"} <= words and "restore" not in words


def test_unlike_results_differ(scope):
    model = eval("cl(erl)", scope)
    assert model.bounds() != model.bounds(assume="NWUC") and model.bounds() != eval("cl(expo).bounds()", scope)
    assert model.sample_paths(1, 2, 2, rng=1) != model.sample_paths(1, 2, 2, rng=2)
    assert eval("from_scipy(scipy.stats.triang(0.5)) != from_scipy(scipy.stats.triang(0.25))", scope)


class Gompertz(Family):
    def __init__(self, *, shape):
        self._define(shape=positive(shape, "shape"))
        self._tail = sp.exp(-self.shape * (sp.exp(X) - 1))
        self._scale = sp.S.One


def test_a_family_of_ones_own_is_stored_by_its_class():
    law = Gompertz(shape=2)
    for thing in (law, law.limited(1), law.mean, sr.CramerLundberg(claims=law, loading=0.5).adjustment_coefficient()):
        assert private_names(pickle.dumps(thing), foreign=(__name__.partition(".")[0],)) == set()
        assert pickle.loads(pickle.dumps(thing)) == thing


def test_what_cannot_be_restored_is_refused(scope):
    with pytest.raises(sr.DataError, match="upgrade"):
        sr.restore("spline", 1)
    with pytest.raises(sr.DataError, match="make the call again"):
        sr.restore("part", eval("cl(gam).bound('lundberg').expr", scope), {}, "[7 +/- 1e-9]", "0")
