"""Exported code is run, and held against the curve or against mpmath."""

import math
import shutil
import subprocess
import sys
from dataclasses import replace
from functools import cache

import mpmath
import pytest
import sympy as sp

import symruin as sr
from symruin.formulas.definitions import Abbreviation, Root, Roots

a, b, c, q, r, theta, u = sp.symbols("a b c q r theta u", positive=True)
R, R1, R2, R3 = sp.symbols("R R1 R2 R3")
RS, CS, (i, j) = sp.IndexedBase("R"), sp.IndexedBase("C"), sp.symbols("i j", integer=True)
PROGRAMS = {"python": sys.executable, "r": "Rscript", "c": "gcc"}
CUBIC = sp.Eq((r - a) * (r**2 - 2 * r + 5), 0)  # a and 1 ± 2i


def of_curve(curve, points, **values):
    known = curve.subs(**values) if values else curve
    given = [values[name] for name in sorted(values)]
    return curve.formula, [((x, *given), known(x)) for x in points]


def by_hand(main, definitions, *rows):
    return sr.Formula("f", u, (a,), main, tuple(definitions)), rows


def psi(claims, **income):
    return sr.CramerLundberg(claims=claims, **(income or {"loading": theta})).ruin_probability()


def lundberg(rate):
    """The adjustment coefficient for gamma claims of shape 2.5 and a loading of 0.2."""
    return rate * float(mpmath.findroot(lambda x: ((1 - x) ** -2.5 - 1) / x - 3, 0.1))


def reserved_names():
    symbols = sp.symbols("beta c far gamma I in lambda math pi θ", positive=True)
    main = sp.gamma(u) + sp.pi * sum(k * symbol for k, symbol in enumerate(symbols, 1)) + R
    root = Root(R, r, sp.Eq(r**2, symbols[2] + 1), sp.S.Zero, sp.oo)
    return sr.Formula("gamma", u, symbols, main, (root,)), [((4, *range(1, 11)), 6 + math.pi * 385 + 2)]


TWO = sr.Mixture([sr.Exponential(rate=a), sr.Exponential(rate=b)], weights=[q, 1 - q])
EVERY_LANGUAGE = {
    "two exponentials": lambda: of_curve(psi(TWO), [-1, 0, 3, math.inf], a=3, b=0.7, q=0.25, theta=0.2),
    "certain ruin": lambda: of_curve(psi(sr.Exponential(rate=1), premium=c), [2], c=0.5),
    "likely survival": lambda: of_curve(psi(sr.Exponential(rate=1), premium=c), [2], c=1.5),
    "pieces": lambda: of_curve(sr.Uniform(low=1, high=3).pdf, [0.5, 2, 4]),
    "error function": lambda: of_curve(sr.Lognormal(mu=0, sigma=a).sf, [0, 0.3, 900], a=0.8),
    "a count": lambda: of_curve(sr.Poisson(mean=a).pmf, [0, 3, 3.5], a=2),
    "three roots": lambda: of_curve(psi(sr.Erlang(shape=3, rate=a)), [0.1, 50], a=2, theta=0.1),
    "forty roots": lambda: of_curve(psi(sr.Erlang(shape=40, rate=10), loading=0.1), [0.01, 3]),
    "named roots": lambda: by_hand(
        R1 + 10 * sp.im(R2) + 100 * sp.im(R3) + sp.exp(R2 * u) + sp.exp(R3 * u),
        [Roots((R1, R2, R3), r, CUBIC)],
        ((1, 0.5), 180.5 + 2 * math.e * math.cos(2)),
    ),
    "real roots": lambda: by_hand(
        sp.sqrt(R2 - R1), [Roots((R1, R2), r, sp.Eq(r**2, a), real=True)], ((0, 64), 4), ((0, 4e-20), 2e-5)
    ),
    # Lagrange's formula gives u² back.
    "indexed roots": lambda: by_hand(
        sp.Sum(CS[i] * RS[i] ** 2, (i, 1, 3)),
        [
            Roots(RS[i], r, CUBIC),
            Abbreviation(
                CS[i], sp.Product(sp.Piecewise((1, sp.Eq(i, j)), ((u - RS[j]) / (RS[i] - RS[j]), True)), (j, 1, 3))
            ),
        ],
        ((7, 3), 49),
    ),
    "a root between a root and a pole": lambda: by_hand(
        R,
        [Root(R, r, sp.Eq((1 - r / a) ** sp.Rational(-5, 2), 1 + 3 * r / a), sp.S.Zero, a)],
        *(((0, rate), lundberg(rate)) for rate in (1e-9, 1, 1e9)),
    ),
    "a root with no upper end": lambda: by_hand(
        R,
        [Root(R, r, sp.Eq(sp.exp(a * r) - 1, 2 * a * r), sp.S.Zero, sp.oo)],
        *(((0, size), float(mpmath.findroot(lambda x: mpmath.expm1(x) - 2 * x, 1)) / size) for size in (1e-9, 1, 1e9)),
    ),
    # At a = 0 the root is 0, which rounding must not turn into a tiny number that a formula then divides by.
    "a root at the lower end": lambda: by_hand(
        sp.Piecewise((2, R > 0), (1, True)),
        [Root(R, r, sp.Eq(39 * r / 20 - 1 + (1 + r / 2) ** -3, a), sp.S.Zero, sp.oo)],
        *[((0, 0), 1), ((0, 1e-12), 2)],
    ),
    "a root that may not exist": lambda: by_hand(
        sp.Piecewise((R, (a > 1) & (u < 5)), (sp.S.Half, (u > 7) | (u < 1))),
        [Abbreviation(b, sp.sqrt(a - 1)), Root(R, r, sp.Eq(r**3, b), sp.S.Zero, sp.S(3))],
        *[((0, 65), 2), ((0, 0.5), 0.5), ((6, 2), math.nan), ((0, 1e4), math.nan)],
    ),
    "a sum that grows": lambda: by_hand(
        sp.Sum(i / (i + 1), (i, 1, sp.floor(u))), [], ((0.5, 1), 0), ((3.5, 1), 23 / 12)
    ),
    "huge numbers": lambda: by_hand(
        sp.Rational(10**5000 + 1, 3 * 10**5000) * a + 10**30 * u**200 / sp.factorial(200),
        [],
        ((50, 2), 2 / 3 + 10**30 * 50**200 / math.factorial(200)),
    ),
    "a complex radical": lambda: by_hand(sp.re(sp.exp(sp.sqrt(1 - a) * u), evaluate=False), [], ((1, 5), math.cos(2))),
    "reserved names": reserved_names,
}
NOT_C = {
    "incomplete gamma": lambda: of_curve(sr.Gamma(shape=a, rate=2).sf, [100, 300], a=250.5),
    "a large shape": lambda: of_curve(sr.Gamma(shape=180.5, rate=2).cdf, [20, 100]),
    "incomplete beta": lambda: of_curve(sr.Beta(shape1=a, shape2=b).cdf, [0.2, 0.9], a=2.5, b=1.25),
    "quantile": lambda: of_curve(sr.Lognormal(mu=0, sigma=a).quantile, [0.01, 0.9], a=0.8),
}
ONLY_PYTHON = {"exponential integral": lambda: of_curve(sr.Lomax(shape=2.5, scale=2).laplace, [0.5, 1000])}
CASES = {"python": EVERY_LANGUAGE | NOT_C | ONLY_PYTHON, "r": EVERY_LANGUAGE | NOT_C, "c": EVERY_LANGUAGE}


@cache
def case(name):
    return CASES["python"][name]()


def output(command, text=None):
    done = subprocess.run(command, input=text, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()


def run(language, functions, calls, folder):
    """The values of some calls, in a process of their own."""
    if language == "python":
        return output(
            [sys.executable, "-I", "-"],
            "\n".join([*functions, "from math import inf as Inf", *map("print({})".format, calls)]),
        )
    if language == "r":
        return output(["Rscript", "-"], "\n".join([*functions, *map("cat(sprintf('%.17g\\n', {}))".format, calls), ""]))
    prints = "".join(f'printf("%.17g\\n", {call});' for call in calls)
    text = "\n".join([*functions, "#include <stdio.h>", "#define Inf INFINITY", f"int main(void) {{{prints}}}"])
    output(["gcc", "-std=c99", "-pedantic", "-Wall", "-xc", "-", "-o", folder / "program", "-lm"], text)
    return output([folder / "program"])


@pytest.mark.parametrize("language", PROGRAMS)
def test_exported_code_gives_the_values(language, tmp_path):
    if not shutil.which(PROGRAMS[language]):
        pytest.skip(f"{PROGRAMS[language]} is not installed")
    functions, calls, wanted = [], [], []
    for k, name in enumerate(CASES[language]):
        stated, rows = case(name)
        functions.append(replace(stated, name=f"f{k}").to_code(language))
        calls += [f"f{k}({', '.join(map(str, arguments)).replace('inf', 'Inf')})" for arguments, _ in rows]
        wanted += [(name, pytest.approx(value, rel=1e-11, abs=0, nan_ok=True)) for _, value in rows]
    # A function may be called as one that it calls, and R's takes a vector.
    functions.append(reserved_names()[0].to_code(language))
    calls.append(f"gamma_(4, {', '.join('0' * 10)})")
    wanted.append(("gamma", pytest.approx(7)))
    if language == "r":
        calls.append("sum(f3(c(0, 1.5, 2.5)))")
        wanted.append(("a vector", 1))
    found = run(language, functions, calls, tmp_path)
    assert "symruin" not in "".join(functions)
    assert [(name, float(value)) for (name, _), value in zip(wanted, found, strict=True)] == wanted


@pytest.mark.parametrize(
    ("name", "language", "lacking"),
    [
        ("incomplete gamma", "c", "incomplete gamma function"),
        ("incomplete beta", "c", "incomplete beta function"),
        ("exponential integral", "r", "exponential integral"),
    ],
)
def test_what_a_language_lacks_is_refused(name, language, lacking):
    with pytest.raises(sr.NotApplicable, match=lacking):
        case(name)[0].to_code(language)


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (10**400 * a, "beyond the range"),
        (sp.Function("g")(a), "unknown function"),
        (sp.Sum(a**i, (i, 0, sp.oo)), "infinite"),
    ],
)
def test_what_no_language_has_is_refused(value, words):
    with pytest.raises(sr.NotApplicable, match=words):
        by_hand(value, [])[0].to_code("python")


def test_a_high_degree_with_parameters_is_refused():
    with pytest.raises(sr.NotApplicable, match="degree 30"):
        by_hand(sp.Sum(RS[i], (i, 1, 30)), [Roots(RS[i], r, sp.Eq(r**30, a))])[0].to_code("r")


def test_a_scalar_is_a_function_of_its_parameters():
    assert sr.formula(b / a).to_code("Python") == "def value(a, b):\n    return b/a"
    assert "double value(void)" in sr.formula(2).to_code("c")


def test_a_point_that_the_curve_refuses_gives_nan():
    names = {}
    exec(replace(sr.Exponential(rate=1).quantile.formula, name="2nd try").to_code("python"), names)
    assert math.isnan(names["x2nd_try"](1.5))


@pytest.mark.parametrize("language", ["fortran", "", None, ["r"]])
def test_an_unknown_language(language):
    with pytest.raises(sr.InvalidParameter, match="use one of python, r, c"):
        sr.formula(a).to_code(language)
