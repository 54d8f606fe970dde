import sys
from dataclasses import dataclass
from fractions import Fraction

import mpmath
import pytest
import sympy as sp
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

from symruin.core import parser
from symruin.core.errors import InvalidParameter, NotApplicable, SymruinError
from symruin.core.limits import MAX_DIGITS, MAX_TEXT, within
from symruin.core.parser import parse_number, parse_text
from symruin.core.text_printer import to_text

R = sp.Rational
x, y, beta, gamma, lam = sp.symbols("x y beta gamma lambda", positive=True)
seeded = settings(derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))


@dataclass(frozen=True, kw_only=True)
class Law:
    shape: object
    scale: object = 1

    def limited(self, limit):
        return ("limited", self, limit)

    def fails(self):
        raise NotApplicable("No such thing.")

    def __add__(self, other):
        return Law(shape=self.shape + other.shape)


def parse_law(text):
    return parse_text(text, {"Law": Law}, methods=["limited", "fails"])


@pytest.mark.parametrize(
    "text",
    ["0.1", "1/3", "-2", "1e-9", " +.5 ", "5.", "1E+400", "0.1234567890123456789012345", "1_000", "-7/21"],
)
def test_numbers_are_exact(text):
    assert parse_number(text) == R(Fraction(text)) == parse_text(text)


def test_numbers_longer_than_python_converts():
    ones = (10**MAX_DIGITS - 1) // 9
    assert parse_text("1" * MAX_DIGITS) - ones == 0
    assert parse_text("0." + "1" * MAX_DIGITS) - R(ones, 10**MAX_DIGITS) == 0
    assert parse_text(to_text(R(1, ones))) * ones == 1


@pytest.mark.parametrize("text", ["", "x", "1/0", "1/2/3", "nan", "inf", "1,5", "0x10", "1e999999999", "1e-99999"])
def test_bad_numbers(text):
    with pytest.raises(InvalidParameter):
        parse_number(text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2*x^2 + 1", 2 * x**2 + 1),
        ("-2^2", -4),
        ("(-2/3)^-3 + 1e-5000/10^-5000", R(-19, 8)),
        ("2^3^2", 512),
        ("1 - 2 - 3/4/5", R(-23, 20)),
        ("beta*gamma(gamma)", beta * sp.gamma(gamma)),
        ("θ + 0.25*lambda", sp.Symbol("θ", positive=True) + lam / 4),
        ("ln(E) + abs(-pi)\n + min(1, 2)", 2 + sp.pi),
        ("exp(2*log(x) - 1e9*y)", x**2 * sp.exp(-(10**9) * y)),
        ("Rational(1, 3) + Rational('0.5')", R(5, 6)),
        ("[1, (0.5, -inf), 'a^lambda#', None]", [1, (R(1, 2), -sp.oo), "a^lambda#", None]),
        ("Symbol('a', real=True)", sp.Symbol("a", real=True)),
        ("Piecewise((x, 1 < x <= 2), (0, True))", sp.Piecewise((x, (x > 1) & (x <= 2)), (0, True))),
        ("+".join(["x"] * 500), 500 * x),
    ],
    ids=lambda value: str(value)[:30],
)
def test_grammar(text, expected):
    assert parse_text(text) == expected


@pytest.mark.parametrize("base", [24, 1.08, -24, 1 / 4000])
def test_powers_with_long_decimals(base):
    value = parse_text(f"({base}*x)**0.999999937").subs(x, 1)
    assert complex(value.evalf(20)) == pytest.approx(complex(base) ** 0.999999937, rel=1e-13, abs=0)


def test_names_methods_and_sums_of_objects():
    assert parse_law("Law(shape=0.5).limited(5)") == ("limited", Law(shape=R(1, 2)), 5)
    assert parse_law("Law(shape=1) + Law(shape=beta)") == Law(shape=1 + beta)
    assert parse_text("exp(pi)", {"exp": lambda v: v + 1, "pi": R(3)}) == 4
    assert parse_text("f(lambda=2)", {"f": dict}) == {"lambda": 2}
    assert parse_text("a", symbol=sp.Symbol) == sp.Symbol("a")
    with pytest.raises(NotApplicable):
        parse_law("Law(shape=1).fails()")


def test_relations_stay_unevaluated():
    assert parse_text("2 < 1 <= x", relations=True) == [(2, "<", 1), (1, "<=", x)]
    assert parse_text("x == x", relations=True) == [(x, "==", x)]
    assert parse_text("x", relations=True) == x


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Law(2)", r"Law\(shape=\.\.\., scale=\.\.\.\)"),
        ("Law(shap=2)", r"'shap'.*shape=\.\.\., scale="),
        ("Law()", "missing.*shape"),
        ("Law(shape=1, shape=2)", "once"),
        ("Lew(shape=1)", "did you mean 'Law'"),
        ("Law(shape=1).__class__()", "Unknown method"),
        ("Law(shape=1).shape", "cannot be used"),
        ("__import__('os')", "Unknown function"),
        ("exp('x')", "number or a formula"),
        ("exp(1, 2)", r"takes \(x\)"),
        ("[1]*3", "number or a formula"),
        ("x < 1", "cannot be used"),
        ("2x", r"\* for a product"),
        ("1 # + 2", "comment"),
        ("1/(1/0)", "divides by zero"),
        ("oo - oo", "undefined"),
        ("nan", "not a number"),
        ("1j", "cannot be used"),
        ("a\0", "Cannot read"),
    ],
)
def test_refusals_name_the_cause(text, message):
    with pytest.raises(InvalidParameter, match=message):
        parse_law(text)


def test_unknown_names_without_symbols():
    with pytest.raises(InvalidParameter, match="theta"):
        parse_text("t", {"theta": x}, symbol=None)


@pytest.mark.parametrize(
    "text",
    [
        "9**9**9**9",
        "10**10**9",
        "(9**9999)**9999",
        "factorial(10**9)",
        "floor(exp(exp(exp(99))))",
        "exp(1e1999)",
        "besselk(1, Ei(9999))",
        "ceiling(0.999999937^1e-300)",
        "sinh(1e9999 + 9999)",
        "(2*x)**10**9",
        "(2**x)**(10**9/x)",
        "exp(pi*(10**9*log(2) + log(3)))",
        "sqrt(10**9999 + 7)",
        "[" * 100 + "]" * 100,
        "-" * 9000 + "1",
        "1" + " " * MAX_TEXT,
    ],
    ids=lambda text: text[:30],
)
def test_limits(text):
    with pytest.raises(InvalidParameter, match=r"limit|nested"):
        parse_text(text)


def test_slow_algebra_is_stopped(monkeypatch):
    monkeypatch.setattr(parser, "MAX_TEXT_SECONDS", 0.05)
    before = sys.gettrace(), mpmath.mp.prec
    with pytest.raises(InvalidParameter, match="seconds"):
        parse_text("uppergamma(9999, x)")
    assert (sys.gettrace(), mpmath.mp.prec) == before


def test_a_failure_in_mpmath_leaves_its_precision():
    precision = mpmath.mp.prec
    with pytest.raises(InvalidParameter):
        parse_text("expint(9999, 9999)")
    assert mpmath.mp.prec == precision


def test_within():
    within("the number of digits", MAX_DIGITS, MAX_DIGITS)
    with pytest.raises(InvalidParameter, match="The number of digits is 10,001, above the limit of 10,000"):
        within("the number of digits", MAX_DIGITS + 1, MAX_DIGITS)


@pytest.mark.parametrize(
    ("expr", "text"),
    [
        (R(1, 10), "0.1"),
        (R(-1, 3), "-1/3"),
        (R(1, 10**9), "1e-9"),
        (R(1, 2**70), f"1/{2**70}"),
        (R(2500), "2500"),
        (-x / 10, "-0.1*x"),
        (R(1, 3) / (x + 1), "1/3/(x + 1)"),
        (-((x + 1) * y), "-y*(x + 1)"),
        (sp.Symbol("E", positive=True), "Symbol('E', positive=True)"),
        (sp.Symbol("a"), "Symbol('a')"),
    ],
)
def test_to_text(expr, text):
    assert to_text(expr) == text
    assert parse_text(text) == expr


def branches(inner):
    unary = st.sampled_from([sp.exp, sp.log, sp.sqrt, sp.Abs, sp.erfc, sp.Heaviside, lambda a: -a, lambda a: 1 / a])
    binary = st.sampled_from([sp.Add, sp.Mul, sp.Pow, lambda a, b: sp.Piecewise((a, y < 1), (b, True))])
    return st.builds(lambda f, a: f(a), unary, inner) | st.builds(lambda f, a, b: f(a, b), binary, inner, inner)


LEAVES = [x, lam, sp.Symbol("a b", real=True), sp.pi, R(2), R(-3), R(1, 10), R(-2, 3)]


@settings(seeded, max_examples=100)
@given(st.recursive(st.sampled_from(LEAVES), branches, max_leaves=5))
def test_round_trip(expr):
    assume(not expr.has(sp.nan, sp.zoo))
    assert parse_text(to_text(expr)) == expr


ATOMS = ["0", "-1", "0.999999937", "24", "9999", "1e300", "x", "oo", "'a'", "[]", "None", "Law(shape=1)"]
FORMS = ["({})+({})", "({})*({})", "({})/({})", "({})^({})", "max({},{})", "exp({})-floor({})", "log({},{})"]
FORMULAS = st.recursive(
    st.sampled_from(ATOMS),
    lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner),
    max_leaves=6,
)


@settings(seeded, max_examples=200)
@given(st.text() | st.text("019.e+-*/^()[],=<'x ") | FORMULAS)
def test_any_text_gives_a_result_or_one_line(text):
    try:
        value = parse_law(text)
    except SymruinError as error:
        assert str(error).isprintable()
    else:
        assert not (isinstance(value, sp.Expr) and value.has(sp.nan, sp.zoo, sp.Float))
