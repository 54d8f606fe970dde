"""Proven intervals, and the explanation of a value."""

import math
import pickle
import re
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import scipy.stats
import sympy as sp
from flint import arb

import symruin as sr
from symruin.cli.main import run
from symruin.core.constants import named
from symruin.core.curve import curve_of
from symruin.core.nodes import Kernel, X
from symruin.core.plan import Plan, Rank, Stage
from symruin.core.trail import note_estimate
from symruin.equations.chain import Chain

MODEL = sr.CramerLundberg(claims=sr.Lomax(shape=3, scale=2), loading=0.2)
PSI = MODEL.ruin_probability()
BY_LATTICE = MODEL.ruin_probability(method="lattice")
#: Its tail is a series of incomplete gamma functions.
TOTAL = sr.Compound(counts=sr.Poisson(mean=2), claims=sr.Gamma(shape=1.5, rate=1))


def series(term):
    return mpmath.fsum(mpmath.exp(-2) * 2**n / mpmath.factorial(n) * term(mpmath.mpf(3) * n / 2) for n in range(1, 70))


def tail(x):
    return series(lambda shape: mpmath.gammainc(shape, x, regularized=True))


def assert_holds(box, value, rtol):
    lower, upper = map(mpmath.mpf, box)
    assert lower <= value <= upper <= lower + rtol * abs(lower)


class Sine(Kernel):
    """sin x, which rests on an estimate beyond `end`."""

    end: int
    proven = True

    def ball(self, x):
        if x > self.end:
            note_estimate("it is far out")
        return arb(x).sin()


def chain(*kernels):
    stages = tuple(Stage(f"up to {kernel.end}", "exact", "", kernel, Rank.USUAL) for kernel in kernels)
    return Chain(Plan("an example", stages))


@mpmath.workdps(50)
def test_a_quantile_and_its_tvar_are_enclosed_to_many_digits():
    quantile = mpmath.findroot(lambda x: tail(x) - mpmath.mpf("0.01"), 11)
    beyond = series(lambda shape: shape * mpmath.gammainc(shape + 1, quantile, regularized=True))
    assert_holds(TOTAL.quantile.enclose(0.99, rtol=1e-30), quantile, 1e-30)
    assert_holds(TOTAL.tvar.enclose(0.99, rtol=1e-30), 100 * beyond, 1e-30)
    assert_holds(sr.enclose(sp.log(TOTAL.cdf.solve(0.99)), rtol=1e-25), mpmath.log(quantile), 1e-25)
    assert [float(end) for end in TOTAL.quantile.enclose(0.1)] == [0, 0]


@mpmath.workdps(80)
def test_cancellation_between_enclosures_is_made_up_for():
    close = sp.Rational(str(mpmath.nstr(tail(3), 40)))
    assert_holds((TOTAL.sf - close).enclose(3, rtol=1e-10), tail(3) - mpmath.mpf(close.p) / close.q, 1e-10)


@mpmath.workdps(50)
def test_an_adjustment_coefficient_is_enclosed():
    rate = sr.CramerLundberg(claims=TOTAL.claims, loading=1).adjustment_coefficient()
    assert_holds(sr.enclose(rate, rtol=1e-35), mpmath.findroot(lambda r: (1 - r) ** -1.5 - 1 - 3 * r, 0.4), 1e-35)


@pytest.mark.parametrize("curve", [PSI, TOTAL.sf, sr.Gamma(shape=2.5, rate=1).sf])
def test_a_default_interval_holds_the_double(curve):
    box = curve.enclose(30)
    assert box.lower < curve(30) < box.upper < 1.001 * box.lower


def test_a_refusal_gives_a_true_interval():
    with pytest.raises(sr.PrecisionError, match="wider than rtol") as refusal:
        BY_LATTICE.enclose(5, rtol=1e-25)
    lower, upper = map(float, re.search(r"\[(.*), (.*)\]", str(refusal.value)).groups())
    assert lower < PSI(5) < upper < 1.01 * lower


@pytest.mark.parametrize("arguments", [(PSI,), (sp.Symbol("a"),), (1, 0), (1, sp.Symbol("a")), ([1],)])
def test_enclose_refuses_what_is_no_number(arguments):
    with pytest.raises(sr.InvalidParameter):
        sr.enclose(*arguments)


def test_a_proof_goes_on_to_the_next_stage_and_never_takes_an_estimate():
    curve = curve_of(chain(Sine(1), Sine(3))(X))
    assert sp.sin(2) in curve.enclose(2, rtol=1e-20)
    assert [curve.explain(x).evidence for x in (1, 4)] == ["proved", "confirmed"]
    for unproven in (curve, curve_of(Sine(3)(X))):
        with pytest.raises(sr.PrecisionError, match="it is far out"):
            unproven.enclose(4)


def test_a_constant_that_is_kept_keeps_its_evidence():
    constant = named("c", Sine(3)(5))
    assert float(constant.evalf(200)) == pytest.approx(math.sin(5), rel=1e-15)
    curve = curve_of(constant * X)
    for digits in (None, None, 20):
        assert curve.explain(1, digits).reasons == ("it is far out",)
    with pytest.raises(sr.PrecisionError, match="it is far out"):
        sr.enclose(constant)


def test_the_ends_of_an_argument_prove_only_a_monotone_kernel():
    # Both ends of a ball around pi/2 give less than 1.
    with pytest.raises(sr.PrecisionError, match="monotone"):
        curve_of(Sine(3)(X)).enclose(sp.pi / 2)
    with mpmath.workdps(50):
        density = series(lambda shape: mpmath.pi ** (shape - 1) * mpmath.exp(-mpmath.pi) / mpmath.gamma(shape))
        assert_holds(TOTAL.pdf.enclose(sp.pi, rtol=1e-25), density, 1e-25)
        assert_holds(TOTAL.sf.enclose(sp.pi, rtol=1e-25), tail(mpmath.pi), 1e-25)


@pytest.mark.parametrize("value", ["1/3", "2/3", "-2/3", "7e-40/3", "1e-400", "1e400"])
def test_ends_are_rounded_outward_however_they_are_shown(value):
    true, box = sp.sympify(value, rational=True), sr.enclose(value, 1e-40)
    box = pickle.loads(pickle.dumps(box))
    shown = [
        re.findall(r"=([^,)]+)", repr(box)),
        [f"{end:.3e}" for end in box],
        [sp.latex(end).replace(r" \cdot 10^{", "e").rstrip("}") for end in box],
        sr.Table(["lower", "upper"], [box]).to_csv().split()[1].split(","),
    ]
    for lower, upper in shown:
        assert Fraction(lower) <= Fraction(true.p, true.q) <= Fraction(upper)
    assert float(box.lower) < Fraction(true.p, true.q) < float(box.upper)


def test_an_mpf_keeps_its_digits():
    third = mpmath.fdiv(1, 3, dps=50)
    assert abs(sr.Exponential(rate=1).sf.evalf(third, 45) / sp.exp(-sp.Rational(1, 3)).evalf(60) - 1) < 1e-44
    assert abs(sr.Exponential(rate=third).mean - 3) < 1e-48
    assert sr.Exponential(scale=mpmath.fadd(1, 2.0**-70, exact=True)).mean == 1 + sp.Rational(1, 2**70)
    assert sr.Exponential(scale=mpmath.mpf("0.1")).mean == sp.Rational(1, 10)


@pytest.mark.parametrize("digits", [None, 25])
def test_an_explanation_names_the_engine_and_those_that_declined(digits):
    found = PSI.explain(5, digits)
    assert found.evidence == "proved"
    assert found.engine.startswith("inversion")
    assert "rational" in dict(found.declined)["residues"]
    assert ("25 digits" if digits else "double") in str(found)
    assert "<b>proved</b>" in found._repr_html_()
    assert pickle.loads(pickle.dumps(found)) == found


@pytest.mark.parametrize(
    ("curve", "x", "evidence"),
    [
        (sr.Exponential(rate=1).sf, 2, "proved"),
        (TOTAL.tvar, 0.9, "proved"),
        (sr.Compound(counts=sr.Poisson(mean=5), claims=sr.Poisson(mean=2)).sf, 12, "proved"),
        (BY_LATTICE, 0, "proved"),
        (BY_LATTICE, 5, "confirmed"),
        (PSI + BY_LATTICE, 5, "confirmed"),
        (sr.Curve(sp.zeta(sp.Symbol("x")), sp.Symbol("x")), 3, "confirmed"),
    ],
)
def test_a_value_is_proved_only_if_every_part_is(curve, x, evidence):
    assert [curve.explain(x).evidence for _ in range(2)] == [evidence] * 2


def test_a_search_inherits_the_evidence_of_what_it_searched():
    decay = sr.Exponential(rate=1).sf
    for curve, evidence in ((PSI, "proved"), (BY_LATTICE, "confirmed")):
        capital = named("capital", curve.solve(0.5))
        assert [(decay * capital).explain(1).evidence for _ in range(2)] == [evidence] * 2
        assert decay.explain(capital).evidence == decay.explain(capital, 5).evidence == evidence


def test_the_values_of_a_scipy_law_are_said_to_be_taken_as_right():
    claims = sr.from_scipy(scipy.stats.fatiguelife(1))
    for curve in (claims.sf, sr.CramerLundberg(claims=claims, loading=1).ruin_probability()):
        found = curve.explain(2)
        assert found.evidence == "confirmed"
        assert re.search("SciPy.*taken as right", " ".join(found.reasons))


def test_the_rounding_of_a_point_does_not_carry_it_over_a_jump():
    total = sr.Compound(counts=sr.Binomial(size=1, prob=0.5), claims=sr.Empirical(np.sqrt(np.arange(1, 41))))
    assert total.sf(2 - sp.Rational(1, 10**30)) == pytest.approx(37 / 80, rel=1e-6)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (["--u", "1,5", "--target", "0.5"], "Evidence for psi, the capital: proved."),
        (["--u", "1", "--digits", "20"], "Evidence for psi: proved."),
        (["--u", "1", "--method", "lattice"], "Evidence for psi: confirmed (lattice"),
        (["--u", "2:4:0.1"], "Evidence for psi: confirmed (inversion"),
    ],
)
def test_the_command_line_says_which_evidence_its_values_have(capsys, more, words):
    assert run(["ruin", "--claims", "Lomax(shape=3, scale=2)", "--loading", "0.2", "--format", "csv", *more]) == 0
    out, err = capsys.readouterr()
    assert "Evidence" not in out
    assert words in err
