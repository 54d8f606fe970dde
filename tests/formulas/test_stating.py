"""A formula, worked out from its definitions by mpmath alone, equals what it states; and it is short."""

import itertools

import mpmath
import pytest
import sympy as sp

import symruin as sr
from symruin.formulas.definitions import Root, Roots

a, b, c, q, lam, theta, delta = sp.symbols("a b c q lambda theta delta", positive=True)
POINTS = (
    {a: "3/7", b: "5/2", c: "31/3", q: "2/9", lam: "6/5", theta: "3/10", delta: "1/20"},
    {a: "4", b: "2/3", c: "9/2", q: "7/8", lam: "1/2", theta: "5/2", delta: "3/2"},
)


def number(expr, known):
    """The value of an expression in names."""
    if expr in known:
        return known[expr]
    if expr.is_Indexed:
        return known[expr.base[int(number(expr.indices[0], known))]]
    if expr.is_Atom:
        return bool(expr) if isinstance(expr, sp.logic.boolalg.BooleanAtom) else expr._to_mpmath(mpmath.mp.prec)
    if isinstance(expr, sp.Sum):
        ((index, low, high),) = expr.limits
        return mpmath.fsum(number(expr.function, known | {index: k}) for k in range(low, high + 1))
    if isinstance(expr, sp.Piecewise):
        return next(number(value, known) for value, condition in expr.args if number(condition, known))
    values = [number(part, known) for part in expr.args]
    if expr.is_Add or expr.is_Mul:
        return mpmath.fsum(values) if expr.is_Add else mpmath.fprod(values)
    if expr.is_Pow or isinstance(expr, sp.And):
        return values[0] ** values[1] if expr.is_Pow else all(values)
    found = expr.func(*map(sp.sympify, values))
    return bool(found) if expr.is_Relational else found._to_mpmath(mpmath.mp.prec)


def polynomial_roots(one, known):
    names = {node: sp.Dummy() for node in one.equation.atoms(sp.Indexed)}
    poly = sp.Poly((one.equation.lhs - one.equation.rhs).xreplace(names), one.unknown)
    known = known | {dummy: number(node, known) for node, dummy in names.items()}
    roots = mpmath.polyroots([number(c, known) for c in poly.all_coeffs()], maxsteps=500, extraprec=300)
    assert not one.real or all(mpmath.im(z) == 0 for z in roots)
    return sorted(roots, key=lambda z: (mpmath.nint(mpmath.re(z) * 10**30), mpmath.im(z)))


def bracketed_root(one, known):
    low, high = number(one.low, known), number(one.high, known)

    def gap(x):
        return mpmath.re(number(one.equation.lhs - one.equation.rhs, known | {one.unknown: x}))

    left, right = low + mpmath.mpf(10) ** -9, low + 1000 if mpmath.isinf(high) else high - mpmath.mpf(10) ** -9
    side = gap(left)
    assert side * gap(right) < 0
    for _ in range(36):
        left, right = (middle, right) if gap(middle := (left + right) / 2) * side > 0 else (left, middle)
    return mpmath.findroot(gap, (left, right), verify=False)


def worked_out(formula, values):
    known, counts = {symbol: number(value, {}) for symbol, value in values.items()}, {}
    for one in formula.definitions:
        if isinstance(one, Root):
            known[one.name] = bracketed_root(one, known)
        elif isinstance(one, Roots):
            roots, names = polynomial_roots(one, known), one.names
            if isinstance(names, sp.Indexed):
                counts[names.indices[0]] = range(1, len(roots) + 1)
                names = [names.base[k] for k in counts[names.indices[0]]]
            known.update(zip(names, roots, strict=True))
        elif one.name.is_Indexed:
            (index,) = one.name.indices
            known.update({one.name.base[k]: number(one.value, known | {index: k}) for k in counts[index]})
        else:
            assert one.name not in known
            known[one.name] = number(one.value, known)
    return number(formula.main, known)


def agrees(thing):
    formula = sr.formula(thing)
    for point, x in zip(POINTS, (sp.Rational(7, 4), sp.Rational(2, 5))):
        values = {symbol: sp.Rational(point[symbol]) for symbol in formula.parameters}
        own = thing.subs(values) if values else thing
        true = own.evalf(x, digits=25) if formula.var else sp.N(own, 25)
        with mpmath.workdps(60):
            found = worked_out(formula, values | ({formula.var: x} if formula.var else {}))
            assert abs(found - true._to_mpmath(200)) <= 1e-22 * abs(found), formula
    return formula


def exponentials(rates, weights):
    return sr.Mixture([sr.Exponential(rate=rate) for rate in rates], weights=weights)


def classical(claims, **given):
    return sr.CramerLundberg(claims=claims, **(given or {"loading": theta}))


def erlang(shape, rate=1):
    return sr.Erlang(shape=shape, rate=rate)


TWO = classical(exponentials([a, b], [q, 1 - q]))
MODELS = {
    "exponential": classical(sr.Exponential(rate=a), intensity=lam, premium=c),
    "exponential, numbers": classical(sr.Exponential(rate=2), loading=0.3),
    "two exponentials": TWO,
    "two exponentials, numbers": classical(exponentials([1, 3], [0.3, 0.7]), loading=0.25),
    "rational roots": classical(exponentials([3, 7], [0.5, 0.5]), loading=0.4),
    "three exponentials": classical(exponentials([a, b, 6], [q / 2, q / 2, 1 - q])),
    "Erlang(2)": classical(erlang(2, b), intensity=lam, premium=c),
    "Erlang(3)": classical(erlang(3)),
    "Erlang(3), numbers": classical(erlang(3), loading=0.1),
    "Erlang(8), numbers": classical(erlang(8, 5), loading=0.2),
    "irrational rate": classical(erlang(2, sp.sqrt(2)), premium=2),
}
QUANTITIES = {
    "psi": lambda model: model.ruin_probability(),
    "mean time": lambda model: model.ruin_time_moment(1),
    "second moment": lambda model: model.ruin_time_moment(2),
    "discounted": lambda model: model.gerber_shiu(delta if model.free_symbols else 0.05),
    "deficit": lambda model: model.gerber_shiu(delta if model.free_symbols else 0.3, "deficit"),
    "surplus": lambda model: model.gerber_shiu(0, "surplus"),
    "R": lambda model: model.adjustment_coefficient(),
}


# Every fifth pair, so that each model is met, and each quantity at least twice.
@pytest.mark.parametrize(("model", "quantity"), list(itertools.product(MODELS, QUANTITIES))[::5])
def test_classical(model, quantity):
    agrees(QUANTITIES[quantity](MODELS[model]))


@pytest.mark.parametrize(
    ("name", "model"),
    [
        *((name, TWO) for name in ("cramer_lundberg", "tijms", "de_vylder", "renyi", "beekman_bowers")),
        *((name, classical(erlang(3, b), premium=c + 7)) for name in ("exponential", "lundberg_expansion", "pade")),
        ("refined_de_vylder", classical(sr.Gamma(shape=sp.S.Half, rate=b))),
        ("tijms", classical(sr.Gamma(shape=2.5, rate=1))),
    ],
)
def test_an_approximation_of_psi_in_named_constants(name, model):
    curve = model.approximation(name)
    agrees(curve)
    assert len(str(curve.formula)) <= 700


@pytest.mark.parametrize("name", ["translated_gamma", "normal_power", "haldane", "haldane_b", "edgeworth", "bowers"])
def test_an_approximation_of_a_total_in_named_constants(name):
    approximation = sr.Compound(counts=sr.Poisson(mean=c), claims=sr.Gamma(shape=q, rate=1)).approximation(name)
    agrees(approximation.sf)
    agrees(approximation.pdf)


def test_haldanes_power_has_its_name():
    formula = sr.Compound(counts=sr.Poisson(mean=c), claims=sr.Exponential(rate=b)).approximation("haldane").cdf.formula
    assert {str(one.name): one.value for one in formula.definitions}["h"] == sp.S.Half


def test_an_approximation_in_named_constants_keeps_its_condition():
    formula = classical(erlang(2), premium=c).approximation("renyi").formula
    assert formula.main.args[0].cond == (c > 2)


def renewal(claims, waits, **given):
    return sr.SparreAndersen(claims=claims, waits=waits, **(given or {"loading": theta}))


def gamma(shape):
    return sr.Gamma(shape=shape, rate=1)


UNIFORM = sr.Uniform(low=0, high=1)
OTHERS = {
    "renewal, a sum over roots": lambda: renewal(erlang(3), erlang(2)).ruin_probability(),
    "renewal, numbers": lambda: renewal(erlang(3), erlang(3), loading=0.2).ruin_probability(),
    "renewal, one root": lambda: renewal(sr.Exponential(rate=a), erlang(2, lam), premium=c).ruin_probability(),
    "renewal, gamma waits": lambda: renewal(erlang(2), gamma(2.5), loading=0.2).ruin_probability(),
    "renewal, delayed": lambda: renewal(erlang(2), erlang(2), first_wait=erlang(1), loading=theta).ruin_probability(),
    "renewal, R": lambda: renewal(erlang(3), erlang(2)).adjustment_coefficient(),
    "renewal, asymptote": lambda: renewal(gamma(2.5), erlang(2), loading=0.2).approximation("cramer_lundberg"),
    "negative loading": lambda: classical(erlang(2), loading=-0.2).ruin_time_moment(1),
    "negative loading, a cubic": lambda: classical(erlang(3), loading=-0.2).gerber_shiu(0, "deficit"),
    "fourth moment": lambda: classical(erlang(3), loading=0.2).ruin_time_moment(4),
    "Tijms' time": lambda: classical(erlang(2)).ruin_time_moment(1, "tijms"),
    "a value of expr": lambda: (psi := classical(erlang(3)).ruin_probability()).expr.subs(psi.var, 2),
    "capital": lambda: classical(erlang(3), loading=0.1).capital(0.01),
    "capital in symbols": lambda: TWO.capital(q / 10),
    "matched": lambda: classical(sr.Lomax(shape=8, scale=1), loading=0.2).match_cumulants(2).ruin_probability(),
    "bound": lambda: TWO.bound("classical.claims_ageing_upper"),
    "total": lambda: sr.Compound(counts=sr.NegativeBinomial(size=2, prob=0.4), claims=erlang(3)).sf,
    "repeated rational pole": lambda: sr.Compound(counts=sr.Binomial(size=4, prob=q), claims=erlang(1, a)).sf,
    "shifts": lambda: (UNIFORM + UNIFORM + erlang(2)).cdf,
    "waves": lambda: sr.inverse_laplace("s/((s + 1)**2 + 4)**2"),
}


@pytest.mark.parametrize("name", OTHERS)
def test_other_kinds(name):
    assert len(str(agrees(OTHERS[name]()))) < 2500


def test_two_exponentials_read_as_in_a_paper():
    assert str(TWO.ruin_probability().formula).splitlines() == [
        "psi(u) = C1*exp(-R1*u) + C2*exp(-R2*u)",
        "where  w = (a**2*(1 - q) + b**2*q)/(a*(1 - q) + b*q)",
        "       R1 < R2 are the roots of  (1 + theta)*r**2 - (w + theta*(a + b))*r + a*b*theta = 0",
        "       C1 = (w - R1)/((1 + theta)*(R2 - R1))",
        "       C2 = (w - R2)/((1 + theta)*(R1 - R2))",
    ]


@pytest.mark.parametrize(
    ("quantity", "most", "equations"), [("R", 200, 1), ("mean time", 1500, 1), ("discounted", 1200, 2)]
)
def test_short_and_each_equation_once(quantity, most, equations):
    formula = sr.formula(QUANTITIES[quantity](TWO))
    assert len(str(formula)) <= most
    assert sum(isinstance(one, Root | Roots) for one in formula.definitions) == equations


def test_names_avoid_the_parameters():
    first, second, unknown = sp.symbols("R1 C1 r", positive=True)
    psi = classical(exponentials([first, second], [0.25, 0.75]), loading=unknown).ruin_probability()
    values = {first: sp.S(2), second: sp.S(5), unknown: sp.Rational(1, 4)}
    with mpmath.workdps(40):
        found = worked_out(psi.formula, values | {psi.var: sp.S.One})
        assert abs(found / psi.subs(values).evalf(1, digits=25)._to_mpmath(100) - 1) < 1e-22


def test_no_capital_is_needed_for_a_high_target():
    capital = TWO.capital(delta).subs({a: 1, b: 3, q: sp.Rational(1, 3), theta: 1})
    assert capital.subs(delta, sp.Rational(3, 5)) == 0
    assert capital.subs(delta, sp.Rational(2, 5)).evalf() > 0


def test_a_symbol_that_cancels_is_no_parameter():
    psi = renewal(erlang(2), erlang(2, lam)).ruin_probability()
    assert set(psi.formula.parameters) == psi.free_symbols


@pytest.mark.parametrize(
    ("curve", "reason"),
    [
        (lambda: classical(UNIFORM, loading=0.2).ruin_probability(), "expr_up_to"),
        (lambda: classical(sr.Lomax(shape=3, scale=1), loading=0.2).ruin_probability(), "no formula"),
        (lambda: renewal(erlang(3), gamma(2.5), loading=0.2).ruin_probability(), "not real"),
    ],
)
def test_refusals(curve, reason):
    with pytest.raises(sr.NoClosedForm, match=reason):
        sr.formula(curve())
