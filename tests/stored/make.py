"""Write the pickles of a release, with the values that it gives: `python tests/stored/make.py CHECKOUT OUTPUT.json`.

Each entry is a source, a probe of the object `it`, the probe's value, and the compressed pickle. Entries that the
output already has are kept, so delete it to start afresh.
"""

import base64
import json
import pickle
import sys
import time
import zlib
from pathlib import Path

PRELUDE = """
from symruin import *
import scipy.stats
import sympy as sp
from symruin.core.nodes import X

a, (u, x) = sp.Symbol("a", positive=True), sp.symbols("u x", nonnegative=True)
expo, erl, gam = Exponential(rate=1), Erlang(shape=4, rate=2), Gamma(shape=2.5, rate=2)
lom, logn, unif = Lomax(shape=4, scale=3), Lognormal(mu=0, sigma=0.5), Uniform(low=0, high=2)
two, data = Discrete(values=[1, 2], probs=[0.5, 0.5]), Empirical([0.4, 1.1, 1.1, 2.75, 7, 0.93, 3.3])
many = Empirical([round(0.1 + (k * 0.6180339887 % 1) * 3, 6) for k in range(300)])
odd = Discrete(values=[1, sp.sqrt(2)], probs=[0.5, 0.5])

def cl(claims):
    return CramerLundberg(claims=claims, loading=0.25)

def sa(claims, waits=Erlang(shape=2, rate=2), **options):
    return SparreAndersen(claims=claims, waits=waits, loading=0.5, **options)

def total(claims, counts=Poisson(mean=3)):
    return Compound(counts=counts, claims=claims)

def solved(curve, point=1.5):
    "A solution, and the tree inside it, which is quicker to check than the search."
    return curve.solve(curve(point)), curve._tree, point

def tilted(curve):
    "A curve that only falls, whatever this one does."
    return curve - 10*curve.var

def caught(call):
    try:
        call()
    except SymruinError as error:
        return error
"""

#: Curves whose `solve` is stored.
SOLVED = """
cl(erl).ruin_probability()
cl(gam).ruin_probability()
cl(lom).ruin_probability()
cl(logn).ruin_probability()
cl(unif).ruin_probability()
cl(two).ruin_probability()
cl(data).ruin_probability()
cl(many).ruin_probability()
cl(lom.limited(5)).ruin_probability()
cl(logn.limited(3)).ruin_probability()
cl(Weibull(shape=0.7, scale=1)).ruin_probability()
cl(Gamma(shape=400.5, rate=400)).ruin_probability()
cl(gam).ruin_probability(method="lattice")
cl(Custom(laplace="1/(1 + s)**(3/2)")).ruin_probability()
cl(expo).ruin_probability(horizon=2)
cl(erl).ruin_probability(horizon=2)
cl(lom).ruin_probability(horizon=2)
cl(logn).ruin_probability(horizon=2)
cl(two).ruin_probability(horizon=2)
cl(data).ruin_probability(horizon=2)
cl(unif).ruin_probability(horizon=2)
cl(erl).ruin_probability(by_claim=3)
cl(lom).ruin_probability(by_claim=2)
cl(two).ruin_probability(by_claim=3)
cl(erl).ruin_time(1).cdf
cl(two).ruin_time(1).cdf
1 - cl(erl).ruin_time(1).laplace + 0*expo.sf, 0.5
cl(erl).ruin_time(1).stop_loss
cl(erl).gerber_shiu(0.1)
cl(gam).gerber_shiu(0.1)
cl(logn).gerber_shiu(0.1)
cl(data).gerber_shiu(0.1)
cl(lom).gerber_shiu(0.1, "deficit")
cl(expo).gerber_shiu(0, "sqrt(deficit)")
cl(expo).gerber_shiu(0.1, "1/(1 + deficit + surplus)")
cl(many).gerber_shiu(0.1, "1/(1 + deficit + surplus)")
cl(erl).ruin_time_moment(2)
cl(gam).ruin_time_moment(1)
cl(logn).ruin_time_moment(1)
cl(gam).deficit_at_ruin(1).sf
cl(logn).deficit_at_ruin(1).sf
cl(two).deficit_at_ruin(1).sf, 0.5
cl(two).deficit_at_ruin(0.5).pdf, 0.75
cl(gam).surplus_before_ruin(1).sf
cl(many).surplus_before_ruin(1).sf
cl(gam).maximal_loss().stop_loss
cl(gam).approximation("tijms")
cl(erl).approximation("cramer_lundberg")
sa(erl).ruin_probability()
sa(erl, gam).ruin_probability()
sa(erl, two).ruin_probability(by_claim=3)
sa(erl, gam).ruin_probability(by_claim=8)
sa(gam).ruin_probability()
sa(lom).ruin_probability()
sa(lom, first_wait="stationary").ruin_probability()
sa(logn, gam).ruin_probability()
sa(two, two).ruin_probability()
sa(odd, two).ruin_probability()
solve_renewal(gam, defect=0.5, forcing="exp(-x)")
total(expo).sf
total(erl).sf
total(gam).sf
total(lom).sf
total(logn).sf
total(logn).stop_loss
total(two).stop_loss
total(many).stop_loss
total(unif).sf
total(logn.limited(2)).stop_loss
total(lom, Binomial(size=3, prob=0.5)).sf
total(Poisson(mean=2)).stop_loss
total(two, Poisson(mean=3000)).stop_loss, 4500
total(lom).lattice(step=0.5).stop_loss
total(gam).approximation("edgeworth").sf, 6
total(gam).approximation("bowers").sf, 6
total(gam, Geometric(prob=0.3)).approximation("tijms").sf, 6
total(gam).approximation("translated_gamma").sf
total(gam).bound("chernoff"), 8
total(gam).quantile, 0.75
Poisson(mean=3).stop_loss
NegativeBinomial(size=2.5, prob=0.4).stop_loss
MixedPoisson(gam + unif).stop_loss
many.stop_loss
many.laplace
many.esscher(0.5).stop_loss
(many + gam).sf
(logn + lom).sf
gam.limited(3).laplace
logn.between(1, 3).laplace
lom.excess(1).laplace
Weibull(shape=2, scale=1).laplace
Beta(shape1=2, shape2=2.5, scale=4).sf
unif.esscher(0.5).sf
logn.between(0, 3).esscher(0.5).sf
Custom(pdf="2*exp(-x**4)/(2*gamma(5/4))").stop_loss, 0.5
Custom(laplace="exp(1 - sqrt(1 + 2*s))").sf
from_scipy(scipy.stats.fatiguelife(0.5)).stop_loss
cl(gam).bounds().tightest().upper
cl(lom).bounds().tightest().lower
cl(many).bounds().tightest().upper
total(gam, Geometric(prob=0.3)).bounds().tightest().upper
total(two, NegativeBinomial(size=2, prob=0.4)).bounds().tightest().lower
sa(gam).bounds().tightest().upper
sa(lom).bounds().tightest().upper
sa(Poisson(mean=1)).bounds().tightest().upper
total(Poisson(mean=1), Geometric(prob=0.3)).bounds().tightest().upper
tilted(total(Discrete(values=[1, 2, 5], probs=[0.6, 0.1, 0.3]), Geometric(prob=0.3)).bounds().tightest().upper)
solve_renewal(two, defect=0.5, forcing="1 + sqrt(x)")
solve_renewal(data, defect=0.5, forcing=1, method="lattice")
Poisson(mean=3).quantile, 0.5
cl(from_scipy(scipy.stats.triang(0.5))).gerber_shiu(0.1), 0.5
many.quantile, 0.5
(from_scipy(scipy.stats.fatiguelife(0.5)) + expo).cdf, 0.5
cl(from_scipy(scipy.stats.fatiguelife(0.5)).limited(2)).ruin_probability()
cl(Custom(laplace="exp(1 - sqrt(1 + 2*s))").layer(attachment=1, width=2)).ruin_probability()
tilted(cl(expo).gerber_shiu(0, "exp(-deficit*surplus)"))
tilted(cl(erl).gerber_shiu(0, "exp(-deficit**2)/(1 + surplus)"))
cl(expo).gerber_shiu(0, "1/(1 + deficit**2 + surplus)")
cl(unif).gerber_shiu(0, "1/(1 + deficit*surplus)"), 0.5
cl(expo).gerber_shiu(0, "1/(1 + deficit + surplus)")
total(gam, two).sf
total(gam, Mixture([Poisson(mean=1), Geometric(prob=0.5)], weights=[0.5, 0.5])).sf
total(logn, total(Poisson(mean=1))).sf
total(logn, two).stop_loss
sa(unif).bound("dfr_weight", weight=Mixture([Exponential(rate=0.1), expo], weights=[0.99, 0.01]))
total(logn, Geometric(prob=0.3)).stop_loss
total(logn, Geometric(prob=0.3)).quantile, 0.75
"""

#: Scalars.
SCALARS = """
cl(erl).capital(0.01)
2*cl(gam).capital(0.01) + 1
cl(expo).capital(0.05, horizon=2)
sa(erl).capital(0.01)
cl(erl).loading_for(10, 0.01)
sa(expo).loading_for(10, 0.01)
cl(erl).adjustment_coefficient()
cl(gam).adjustment_coefficient()
cl(many).adjustment_coefficient()
cl(logn.limited(3)).adjustment_coefficient()
sa(gam, gam).adjustment_coefficient()
sa(erl, gam).adjustment_coefficient()
sa(logn, gam).maximal_loss().mean
sa(gam).maximal_loss().variance
sa(logn, gam).maximal_loss().limited(2).mean
total(lom).lattice(step=0.5).limited(2).variance
sa(two, two).maximal_loss().mean
cl(erl).ruin_time(1).mean
cl(erl).ruin_time(1).moment(3)
cl(gam).ruin_time(1).variance
cl(gam).deficit_at_ruin(1).mean
cl(gam).surplus_before_ruin(1).mean
lom.limited(5).variance
logn.layer(attachment=1, width=2).skewness
gam.between(1, 4).mean
Beta(shape1=2, shape2=2.5, scale=4).limited(1).mean
Weibull(shape=2, scale=1).esscher(0.5).mean
many.esscher(0.5).mean
total(lom).lattice(step=0.5).mean
total(two).sf.solve(0.1)
gam.sf.solve(0.1)
gam.hazard_range()[1]
logn.hazard_range()[1]
Mixture([erl, expo], weights=[0.5, 0.5]).hazard_range()[0]
cl(erl).ruin_probability().expr.subs(u, 2)
cl(erl).gerber_shiu(0.1).expr.subs(u, 2)
sa(erl, gam).ruin_probability().expr.subs(u, 2)
sa(erl, gam).ruin_probability(by_claim=2).expr.subs(u, 2)
cl(gam).approximation("cramer_lundberg").expr.subs(u, 2)
"""

#: Everything else, by its probe.
OTHERS = {
    "it.sf(1.5)": """
        [expo, erl, gam, lom, logn, unif, two, data, Weibull(shape=2, scale=1), InverseGaussian(mean=1, shape=2)]
        [ParetoI(shape=3, min=1), Burr(shape1=2, shape2=3, scale=2), Beta(shape1=2, shape2=3, scale=4)]
        [LogLogistic(shape=3, scale=1), Paralogistic(shape=2, scale=1), InverseBurr(shape1=2, shape2=3, scale=1)]
        [TransformedBeta(shape1=2, shape2=2, shape3=1.5, scale=1), TransformedGamma(shape1=2, shape2=1.5, scale=1)]
        [InverseGamma(shape=3, scale=2), InverseWeibull(shape=3, scale=1), LogGamma(shape=2, rate=4)]
        [Mixture([expo, gam], weights=[1, 0]), PhaseType(initial=[1, 0], generator=[[-2, 1], [0, -3]])]
        [Custom(pdf="(1 + x)*exp(-x)/2"), Custom(sf="exp(-x**2)"), Custom(laplace="1/(1 + s)**2")]
        [lom.limited(5), logn.excess(1), gam.residual(1), expo.shifted(0.5), gam.between(1, 4), unif.esscher(0.5)]
        [gam.equilibrium(), expo + unif, Poisson(mean=1).scaled(2), Poisson(mean=1) + Binomial(size=2, prob=0.5)]
        [Poisson(mean=3), Binomial(size=5, prob=0.3), NegativeBinomial(size=2, prob=0.4), Geometric(prob=0.3)]
        [Logarithmic(prob=0.6), ExtendedNegativeBinomial(size=-0.5, prob=0.4), MixedPoisson(gam)]
        [ZeroTruncated(Poisson(mean=2)), ZeroModified(Poisson(mean=2), p0=0.3)]
        [total(gam), total(Poisson(mean=2)), total(lom).lattice(step=1), total(gam).approximation("haldane")]
        [*total(expo).split(sizes=[1]), *CompoundPoissonProcess(claims=many).at(1).split(sizes=[1])]
        [Discrete(values=range(1, 1011), probs=["1/1010"]*1010).shifted(0.25)]
        [Moments(mean=1, variance=4, skewness=1).approximation("normal_power")]
        [cl(erl).maximal_loss(), sa(expo).maximal_loss(), cl(expo).ruin_time(1)]
        [cl(erl).deficit_at_ruin(1), cl(erl).surplus_before_ruin(1)]
        [from_scipy(scipy.stats.fatiguelife(0.5)), from_scipy(scipy.stats.lognorm(0.5, loc=1))]
        [from_scipy(scipy.stats.betabinom(5, 2, 3))]
    """,
    "it.ruin_probability()(2)": """
        [cl(erl), sa(expo), sa(expo, first_wait="stationary"), sa(expo, first_wait=unif), cl(lom).match_cumulants(1)]
        [cl(expo).reinsured(retention=3, loading=0.3)]
    """,
    "it(2)": """
        [cl(erl).ruin_probability(), cl(erl).survival_probability(), 1 - 2*gam.sf**2/expo.sf, Curve(sp.exp(-x), x)]
        [cl(erl).ruin_probability().transform, cl(erl).approximation("de_vylder")]
        [cl(erl).gerber_shiu(0.05, "deficit"), cl(erl).ruin_time_moment(1), cl(erl).bound("lundberg")]
        [solve_renewal(expo, defect=0.5, forcing="exp(-2*x)"), solve_renewal(expo, defect=0.5, forcing=erl.sf)]
        [cl(expo).bounds().upper["classical.lundberg"], *cl(expo).bounds().tightest()]
        [theorems["classical.lundberg"].build(cl(erl)), cl(erl).ruin_probability() - cl(erl).capital(0.01)]
    """,
    "it.subs(a=2)(2)": "[cl(Exponential(rate=a)).ruin_probability(), Curve(sp.exp(-a*x), x)]",
    "it.upper['classical.lundberg'](2)": "[cl(expo).bounds()]",
    "it.upper(2)": "[cl(expo).bounds().tightest()]",
    "it.name": "[theorems['classical.lundberg']]",
    "it['classical.lundberg'].name": "[theorems]",
    "it.at(2).mean": "[CompoundPoissonProcess(intensity=2, claims=data)]",
    "it.evalf(3)": "[sa(gam, gam).approximation('cramer_lundberg').expr.subs(u, 2)]",
    "it.intensity": "[CompoundPoissonProcess(claims=scipy.stats.norm())]",
    "it.upper": "[cl(erl).ruin_probability().enclose(1)]",
    "it.to_csv()": """
        [compare(cl(expo), [1, 5]), audit(expo.cdf, {1: '0.632'})]
        [tabulate(lambda rate: Exponential(rate=rate).sf, {'rate': [1]}, [1, 2])]
    """,
    "it.interval()": """
        [cl(erl).simulate(1, samples=100, rng=1), cl(erl).simulate([1, 2], horizon=2, samples=100, rng=1)]
    """,
    "it.times[0]": """
        [cl(erl).sample_paths(1, 2, 2, rng=1)]
        [CompoundPoissonProcess(intensity=2, claims=gam).sample_paths(2, 2, rng=1)]
    """,
    "[it.status, it.witness.point, it.witness.left]": "[verify('psi(u) <= exp(-u)', cl(erl))]",
    "[it.relation, it.left(1)]": "[gam.sf <= expo.sf]",
    "[type(it).__name__, str(it)]": """
        [caught(lambda: Exponential(rate=-1)), caught(lambda: cl(lom).adjustment_coefficient())]
        [caught(lambda: cl(lom).ruin_probability().expr), PrecisionError("no"), DataError("no"), SymruinError("no")]
        [caught(lambda: theorems["lundberg"])]
    """,
}


def lines(block):
    return [line.strip() for line in block.strip().splitlines()]


def entries():
    yield from ((f"solved({line})", "float(it[1].xreplace({X: sp.nsimplify(it[2])}))") for line in lines(SOLVED))
    yield from ((line, "float(it)") for line in lines(SCALARS))
    for probe, block in OTHERS.items():
        yield from ((line, f"[{probe} for it in it]") for line in lines(block))


def plain(value):
    """A probe's value, as JSON holds it."""
    if isinstance(value, str):
        return value
    return [plain(item) for item in value] if hasattr(value, "__len__") else float(value)


def main(checkout, output):
    sys.path.insert(0, checkout)
    scope, path = {}, Path(output)
    exec(PRELUDE, scope)
    assert Path(sys.modules["symruin"].__file__).is_relative_to(Path(checkout).resolve())
    known, rows = {tuple(row[:2]): row for row in json.loads(path.read_text())} if path.exists() else {}, []
    for source, probe in entries():
        if (source, probe) not in known:
            start = time.process_time()
            try:
                stored = pickle.dumps(it := eval(source, scope))
                value = plain(eval(probe, scope | {"it": it}))
            except Exception as error:
                print(f"LEFT OUT {source}: {error!r}", flush=True)
                continue
            known[source, probe] = [source, probe, value, base64.b64encode(zlib.compress(stored, 9)).decode()]
            print(f"{time.process_time() - start:5.1f} s  {source}", flush=True)
        rows.append(json.dumps(known[source, probe]))
    path.write_text("[\n" + ",\n".join(rows) + "\n]\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
