"""GenericLaw. Its formulas are checked by putting in the moments and the functions of a gamma law."""

import copy
import pickle

import mpmath
import pytest
import sympy as sp

import symruin as sr
from symruin.cli.main import run
from symruin.core.nodes import Constant

theta, m, s, x = sp.symbols("theta m s x", positive=True)
ANY, WAIT = sr.GenericLaw(), sr.GenericLaw(name="W")
MODEL = sr.CramerLundberg(claims=ANY, loading=theta)
SHAPE = sp.Rational(5, 2)
GAMMA = sr.Gamma(shape=SHAPE, rate=1)
MOMENTS = {f"mu{k}": sp.rf(SHAPE, k) for k in range(1, 8)}
FUNCTIONS = {
    "fhat": sp.Lambda(s, (1 + s) ** -SHAPE),
    "Fbar": sp.Lambda(x, sp.uppergamma(SHAPE, x) / sp.gamma(SHAPE)),
    "f": sp.Lambda(x, x ** (SHAPE - 1) * sp.exp(-x) / sp.gamma(SHAPE)),
}


def for_gamma(expr, **others):
    """An expression for the gamma law and the loading 1/5, by SymPy alone."""
    for name, function in FUNCTIONS.items():
        expr = expr.replace(sp.Function(name), function)
    expr = expr.replace(sp.Subs, lambda slope, old, new: slope.doit().subs(list(zip(old, new))))
    values = MOMENTS | {"theta": sp.Rational(1, 5)} | others
    expr = expr.subs({symbol: values[symbol.name] for symbol in expr.free_symbols})
    return expr.replace(sp.Integral, quadrature)


def quadrature(body, limits):
    return sp.Float(mpmath.quad(sp.lambdify(limits[0], body, "mpmath"), [float(end) for end in limits[1:]]))


def near(found, true, rtol=1e-12):
    return abs(sp.N(found, 20) / true - 1) < rtol


def test_its_moments_are_symbols_and_its_functions_are_plain():
    mu1, mu2 = sp.symbols("mu1 mu2", positive=True)
    assert (ANY.mean, ANY.variance, WAIT.moment(2).name) == (mu1, mu2 - mu1**2, "mu2_W")
    assert ANY.sf.expr == sp.Function("Fbar")(ANY.sf.var)
    assert WAIT.laplace.expr == sp.Function("fhat_W")(WAIT.laplace.var)
    assert sp.latex(ANY.sf.expr).startswith(r"\bar{F}") and sp.latex(WAIT.laplace.expr).startswith(r"\hat{f}_{W}")


@pytest.mark.parametrize(
    "law",
    [
        ANY,
        sr.GenericLaw(has=["nbue", "UBA"], name="Y2"),
        ANY.subs(mu2=5).subs(mu1="a"),
        sr.SparreAndersen(claims=ANY.scaled(2) + WAIT, waits=WAIT.equilibrium(), loading=theta),
    ],
    ids=repr,
)
def test_it_is_a_value(law):
    assert sr.parse(repr(law)) == pickle.loads(pickle.dumps(law)) == copy.deepcopy(law) == law
    assert law not in (WAIT, sr.GenericLaw(has="DFR"), ANY.subs(mu1=1))


def test_results_are_stored():
    for result in (MODEL.ruin_probability(), MODEL.approximation("renyi").subs(mu1=2), ANY.limited(2).mean):
        assert pickle.loads(pickle.dumps(result)) == result


def test_it_has_its_classes_and_what_they_imply():
    law = sr.GenericLaw(has="DFR")
    assert [law.has(name) for name in ("DFR", "IMRL", "NWUE", "IFR", "UWA")] == [True, True, True, None, None]
    assert law.scaled(2).has("NWU") and law.equilibrium().has("DFR")
    assert ANY.has("DFR") is None and sr.GenericLaw(has="NWUE").has("DFR") is None
    assert sr.GenericLaw(has="D-DFR").has("D-NWU") and ANY.has("D-NWU") is None


def test_de_vylder_is_the_formula_of_the_books():
    mu1, mu2, mu3 = (ANY.moment(k) for k in (1, 2, 3))
    curve, margin = MODEL.approximation("de_vylder"), 2 * mu1 * mu3 * theta / (3 * mu2**2)
    true = sp.exp(-3 * mu2 / mu3 * margin / (1 + margin) * curve.var) / (1 + margin)
    assert near(for_gamma(curve.expr, u=4), for_gamma(true, u=4).n(20))
    assert near(curve.subs(theta=0.2, **MOMENTS)(4), for_gamma(true, u=4).n(20))


@pytest.mark.parametrize("name", ["refined_de_vylder", "renyi", "beekman_bowers", "diffusion"])
def test_approximations_of_ruin_need_only_moments(name):
    options = {"signed": True} if name == "refined_de_vylder" else {}
    curve = MODEL.approximation(name, **options)
    true = sr.CramerLundberg(claims=GAMMA, loading=0.2).approximation(name, **options)(4)
    assert near(for_gamma(curve.expr, u=4), true) and near(curve.subs(theta=0.2, **MOMENTS)(4), true)


def test_moments_that_make_a_match_degenerate():
    curve = MODEL.approximation("refined_de_vylder").subs(theta=1, mu1=1, mu2=2, mu3=6, mu4=24, mu5=120)
    assert near(curve(2), mpmath.exp(-1) / 2)


def with_root(expr, root):
    return expr.xreplace(dict.fromkeys(expr.atoms(Constant), sp.Float(root)))


def test_formulas_in_the_adjustment_coefficient():
    def root(loading):
        return mpmath.findroot(lambda r: ((1 - r) ** -2.5 - 1) / (2.5 * r) - 1 - loading, 0.1)

    rate = root(0.2)
    constant = 0.5 / (2.5 * (1 - rate) ** -3.5 - 3)
    second = (1 / 1.2 - constant) / (8.75 - constant / rate)
    first = constant * mpmath.exp(-4 * rate)
    tijms = first + (1 / 1.2 - constant) * mpmath.exp(-4 * second)
    for name, true in (("cramer_lundberg", first), ("tijms", tijms)):
        assert near(for_gamma(with_root(MODEL.approximation(name).expr, rate), u=4), true)
    slope = with_root(MODEL.adjustment_coefficient().diff(theta), rate)
    assert near(for_gamma(slope), mpmath.diff(root, 0.2, h=1e-5), 1e-8)
    (definition,) = sr.formula(MODEL.adjustment_coefficient()).definitions
    assert near(for_gamma(definition.equation.lhs, r=rate), for_gamma(definition.equation.rhs))


def test_derivatives_at_two_roots_of_one_name_stay_apart():
    curve = MODEL.approximation("cramer_lundberg")
    (first,), (second,) = (curve.subs(theta=loading).expr.atoms(sp.Subs) for loading in (1, 2))
    assert first != second and first.point != second.point
    assert curve.expr.subs(theta, 2).atoms(sp.Subs) == {second}


def test_the_renewal_model_with_any_waits():
    model = sr.SparreAndersen(claims=sr.Exponential(rate=1), waits=ANY, loading=theta)
    rate = mpmath.findroot(lambda r: (1 + 0.48 * r) ** -2.5 - 1 + r, 0.3)
    assert near(for_gamma(with_root(model.ruin_probability().expr, rate), u=2), (1 - rate) * mpmath.exp(-2 * rate))
    assert near(for_gamma(with_root(model.maximal_loss().mean, rate)), (1 - rate) / rate)
    both = sr.SparreAndersen(claims=ANY, waits=WAIT, premium="c").adjustment_coefficient()
    assert "fhat(-r)*fhat_W(c*r) = 1" in str(sr.formula(both))


def test_calculus_on_its_functions():
    assert ANY.stop_loss.diff().expr == -ANY.sf.expr
    assert str(ANY.laplace.diff(order=2).formula).endswith("fhat''(s)")
    assert near(for_gamma(ANY.pdf.convolve(ANY.pdf).expr, x=2), 2**4 * mpmath.exp(-2) / 24, 1e-10)


@pytest.mark.parametrize(
    ("command", "line"),
    [
        ("ruin --loading theta --formula", "psihat(s) = "),
        ("aggregate --counts Poisson(mean=m) --formula --compare", "sf_normal_power(x) = "),
        ("time --loading theta --moments 1 --compare", "mean_diffusion(u) = u/(mu1*theta)"),
    ],
)
def test_the_command_line(command, line, capsys):
    assert run([*command.split(), "--claims", "GenericLaw()"]) == 0
    assert line in capsys.readouterr().out


def test_the_maximal_loss_and_the_transform_of_psi():
    assert for_gamma(MODEL.maximal_loss().moment(2)) == sp.Rational("179.375")
    true = 1 / 2 - 0.5 / (3 * 2 - 1 + 3**-2.5)
    assert near(for_gamma(MODEL.ruin_probability().transform.expr, s=2), true)


@pytest.mark.parametrize(
    "make",
    [
        lambda law: law.equilibrium(),
        lambda law: law.scaled(3) + law.shifted(1),
        lambda law: sr.Mixture([law, sr.Exponential(rate=2)], weights=[0.25, 0.75]),
        lambda law: sr.Compound(counts=sr.NegativeBinomial(size=2, prob=0.3), claims=law),
        lambda law: law.limited(2),
    ],
)
def test_laws_that_are_made_from_it(make):
    made, true = make(ANY), make(GAMMA)
    assert near(for_gamma(made.variance), true.variance.n(20))
    assert near(for_gamma(made.laplace.expr, s=2), true.laplace(2))


def test_a_total_of_any_count_and_any_claims():
    counts = sr.GenericLaw(name="N")
    total = sr.Compound(counts=counts, claims=ANY)
    assert sp.expand(total.variance - counts.mean * ANY.variance - counts.variance * ANY.mean**2) == 0
    poisson = total.laplace.expr.replace(sp.Function("fhat_N"), sp.Lambda(s, sp.exp(3 * (sp.exp(-s) - 1))))
    assert near(for_gamma(poisson, s=1), mpmath.exp(3 * (2**-2.5 - 1)))
    tail = sr.Compound(counts=sr.Poisson(mean=m), claims=ANY).approximation("normal").sf
    assert near(tail.subs(m=4, mu1=1, mu2=4)(8), mpmath.ncdf(-1))


PSI, TOTAL = MODEL.ruin_probability(), sr.Compound(counts=sr.Poisson(mean=3), claims=ANY)
NUMBERS = {
    "sf": lambda: ANY.sf(1),
    "stop_loss": lambda: ANY.stop_loss.evalf(1),
    "quantile": lambda: ANY.subs(mu1=1).quantile(0.5),
    "sample": lambda: ANY.sample(3),
    "plot": lambda: ANY.sf.plot(),
    "psi": lambda: PSI.subs(theta=1)([1, 2]),
    "enclose": lambda: PSI.enclose(1),
    "expr": lambda: PSI.expr,
    "formula": lambda: PSI.formula,
    "horizon": lambda: MODEL.ruin_probability(horizon=2)(1),
    "capital": lambda: MODEL.capital(0.01),
    "simulate": lambda: MODEL.simulate(1),
    "time": lambda: MODEL.ruin_time(1).mean,
    "bound": lambda: MODEL.bound("ladder")(1),
    "total": lambda: TOTAL.sf(1),
    "root": lambda: float(MODEL.subs(theta=1, mu1=1).adjustment_coefficient()),
    "renewal": lambda: sr.SparreAndersen(claims=ANY, waits=WAIT, loading=1).maximal_loss().mean,
}


@pytest.mark.parametrize("call", NUMBERS.values(), ids=NUMBERS)
def test_asking_for_a_number_says_what_it_is(call):
    with pytest.raises(sr.SymruinError, match=r"particular law, .* in the place of the GenericLaw"):
        call()


def test_a_statement_is_not_refuted_by_moments_that_no_law_has():
    assert sr.verify("mu2 >= mu1**2", ANY, where={"mu1": (1, 2)}).status == "undecided"
    assert sr.verify(MODEL.approximation("renyi") <= 1).status == "proved"


def test_a_heavy_part_leaves_no_adjustment_coefficient():
    claims = sr.Mixture([ANY, sr.Lognormal(mu=0, sigma=1)], weights=[0.5, 0.5])
    with pytest.raises(sr.NotApplicable, match="heavy"):
        sr.CramerLundberg(claims=claims, loading=1).adjustment_coefficient()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: sr.GenericLaw(has="old"), "Unknown ageing class"),
        (lambda: sr.GenericLaw(has=3), "has must be"),
        (lambda: sr.GenericLaw(name="a b"), "name must be"),
        (lambda: ANY.subs(mu1=-1), "mu1 must be positive"),
        (lambda: ANY.subs(mu1_W=1), "Unknown parameter"),
        (lambda: MODEL.approximation("renyi").subs(mu1=2, mu2=3), "No law has the moments"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(sr.InvalidParameter, match=words):
        call()
