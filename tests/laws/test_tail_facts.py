"""Facts about a law are true, false or unknown. The expected values are worked by hand."""

import math

import pytest
import sympy as sp

import symruin as sr

a, b = sp.symbols("a b", positive=True)


def close(expected):
    return pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("sf", "k", "finite"),
    [
        ("1/((1 + x)*(1 + log(1 + x))**2)", 1, True),
        ("1/((1 + x)**2*(1 + log(1 + x)))", 2, False),
        ("(1 + sin(log(1 + x))/10)/(1 + x)**2", 2, False),
    ],
)
def test_the_moment_at_the_tail_index_is_decided_by_slower_factors(sf, k, finite):
    law = sr.Custom(sf=sf)
    for made in (law, law.scaled(2), law + sr.Exponential(rate=1), sr.Compound(counts=sr.Poisson(mean=2), claims=law)):
        assert made.measure.has_moment(k) is finite
        assert made.measure.has_moment(k + 1) is False
    assert sr.Mixture([law, sr.Lomax(shape=k, scale=1)], weights=[0.5, 0.5]).moment(k) is sp.oo


@pytest.mark.parametrize(
    ("given", "finite"),
    [
        ({"sf": "exp(-x)/((1 + x)*(1 + log(1 + x))**2)"}, True),
        ({"sf": "exp(-x)/(1 + x)"}, False),
        ({"pdf": "2*exp(-x)*(1 + sin(x))/3"}, False),
    ],
)
def test_the_mgf_at_its_end(given, finite):
    measure = sr.Custom(**given).measure
    assert (measure.mgf_end, measure.mgf_finite_at_end) == (1, finite)


@pytest.mark.parametrize(
    ("laplace", "end", "t", "value"),
    [
        ("1/(2 - 1/sqrt(1 + s))", 0.75, 0.5, 1 / (2 - math.sqrt(2))),
        ("log(1 + 2*s)/(2*s)", 0.5, 0.25, 2 * math.log(2)),
        ("1/(1 + log(1 + s))", 1 - 1 / math.e, 0.5, 1 / (1 - math.log(2))),
        ("1/cosh(sqrt(2*s))", math.pi**2 / 8, 0.5, 1 / math.cos(1)),
        ("exp(1 - sqrt(1 + 2*s))", 0.5, 0.5, math.e),
    ],
)
def test_the_mgf_ends_where_a_transform_is_really_singular(laplace, end, t, value):
    law = sr.Custom(laplace=laplace)
    assert float(law.measure.mgf_end) == close(end)
    assert law.mgf(t) == close(value)
    assert law.mgf(1.001 * end) == math.inf


def test_a_transform_may_be_that_of_a_bounded_law_or_of_atoms():
    uniform = sr.Custom(laplace="(1 - exp(-2*s))/(2*s)")
    assert uniform.mgf(3) == close(math.expm1(6) / 6)
    assert uniform.quantile(1) == 2
    assert not uniform.measure.heavy_tailed
    with_atom = sr.Custom(laplace="exp(-s)/2 + 1/(2 + 2*s)")
    mean = (1 + 2 / math.e - 3 / math.e**2) / (1 + 1 / math.e - 1 / math.e**2)
    assert float(with_atom.between(1, 2).mean) == close(mean)


def test_the_index_of_a_transform_need_not_be_whole():
    assert sr.Custom(laplace="exp(-sqrt(s))").measure.tail_index == sp.S.Half


def test_an_end_that_is_not_found_is_neither_zero_nor_infinite():
    law = sr.Custom(laplace="1/cosh(sqrt(1 + s))*cosh(1)")
    for made in (law, law.scaled(2), sr.Compound(counts=sr.Poisson(mean=1), claims=law)):
        assert not made.measure.mgf_end_is_sharp
        with pytest.raises(sr.InvalidParameter, match="not known"):
            made.mgf(2)
    assert law.mgf(0.75) == close(math.cosh(1) / math.cosh(0.5))
    with pytest.raises(sr.NotApplicable, match="not known"):
        sr.CramerLundberg(claims=law, loading=5).adjustment_coefficient()


def test_symbols_are_not_put_in_an_order():
    assert sr.Custom(sf=(sp.exp(-a * sp.Symbol("x")) + sp.exp(-b * sp.Symbol("x"))) / 2).measure.mgf_end == sp.Min(a, b)


def test_a_density_with_a_rounded_constant_is_scaled_to_mass_one():
    assert sr.Custom(pdf="0.797884560802865*exp(-x**2/2)").cdf(1e-12) == close(math.sqrt(2 / math.pi) * 1e-12)


def test_the_supports_of_a_signed_mixture_cancel():
    whole = sr.Uniform(low=0, high=4)
    lower, upper = (sr.Mixture([whole, sr.Uniform(low=x, high=x + 2)], weights=[2, -1]) for x in (2, 0))
    assert (lower.quantile(1), upper.quantile(0)) == (2, 2)
    assert lower.has("NBUE") is True


@pytest.mark.parametrize(
    "both",
    [
        sr.Mixture([sr.Lomax(shape=1, scale=1), sr.Exponential(rate=2)], weights=[0.5, 0.5]),
        sr.Custom(sf="1/(2*(1 + x)) + exp(-2*x)/2"),
    ],
)
def test_the_tails_of_a_signed_mixture_cancel(both):
    law = sr.Mixture([both, sr.Lomax(shape=1, scale=1)], weights=[2, -1])
    assert (law.mean, law.excess(1).mean, law.mgf(1)) == (sp.S.Half, sp.exp(-2) / 2, 2)
    assert sr.CramerLundberg(claims=law, premium=2).ruin_probability()(1) == close(math.exp(-1.5) / 4)


def test_formulas_carry_the_condition_of_a_symbolic_shape():
    law = sr.Lomax(shape=a, scale=1)

    def value(curve, shape):
        return curve.expr.subs(curve.var, 1).subs(a, shape)

    assert [value(law.stop_loss, shape) for shape in (sp.S.Half, 1, 3)] == [sp.oo, sp.oo, sp.Rational(1, 8)]
    assert [value(law.equilibrium().sf, shape) for shape in (sp.S.Half, 3)] == [sp.nan, sp.Rational(1, 4)]
    diffusion = sr.CramerLundberg(claims=law, loading=1).approximation("diffusion")
    assert [value(diffusion, shape) for shape in (2, 3)] == [sp.nan, sp.exp(-1)]
    assert sr.verify("mu1*(a - 1) == 1", law, where={"a": (0.9999, 5)}).status != "proved"
    assert sr.verify("mu1*(a - 1) == 1", law, where={"a": sp.Interval.open(1, 5)}).status == "proved"


def test_formulas_carry_the_condition_of_a_symbolic_premium():
    model = sr.CramerLundberg(claims=sr.Exponential(rate=1), premium=b)
    psi, bound = model.ruin_probability(), model.bound("lundberg")
    scalars = [
        psi.expr.subs(psi.var, 2),
        model.capital(sp.Rational(1, 4)),
        psi.solve(sp.Rational(1, 4)),
        model.adjustment_coefficient(),
        bound.expr.subs(bound.var, 2),
        model.maximal_loss().mean,
    ]
    assert [float(x.subs(b, 2)) for x in scalars] == close([0.5 / math.e, *[math.log(4)] * 2, 0.5, 1 / math.e, 1])
    for premium in (sp.S.Half, 1):
        assert [x.subs(b, premium) for x in scalars] == [1, sp.oo, *[sp.nan] * 4]
