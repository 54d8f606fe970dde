"""A formula as text and as LaTeX, on the command line, and in a pickle."""

import copy
import pickle
import pickletools
import shutil
import subprocess

import pytest
import sympy as sp

import symruin as sr
from symruin.cli.main import run
from symruin.formulas.definitions import Abbreviation, Root, Roots

a, b, q, r, theta, u, w, C1, C2, R, R1, R2 = sp.symbols("a b q r theta u w C1 C2 R R1 R2", positive=True)
RS, i = sp.IndexedBase("R"), sp.Symbol("i", integer=True)
PAIR = sr.Formula(
    "psi",
    u,
    (a, b, q, theta),
    C1 * sp.exp(-R1 * u) + C2 * sp.exp(-R2 * u),
    (
        Abbreviation(w, a * (1 - q) + b * q),
        Roots((R1, R2), r, sp.Eq((1 + theta) * r**2 - (w + theta * (a + b)) * r + a * b * theta, 0), real=True),
        Abbreviation(C1, (w - R1) / ((1 + theta) * (R2 - R1))),
    ),
)
CASES = sr.Formula(
    "a_b 50%",
    u,
    (a,),
    sp.Piecewise((sp.Sum(sp.exp(-RS[i] * u / a), (i, 1, 5)) / R, a > 1), (1, True)),
    (Roots(RS[i], r, sp.Eq(r**5 + r, a)), Root(R, r, sp.Eq(sp.exp(r), 1 + a * r), sp.S.Zero, sp.oo)),
)
ERLANG = ["ruin", "--claims", "Erlang(shape=3, rate=1)", "--loading", "theta"]


def test_text():
    assert str(PAIR).split("\n") == [
        "psi(u) = C1*exp(-R1*u) + C2*exp(-R2*u)",
        "where  w = a*(1 - q) + b*q",
        "       R1 < R2 are the roots of  (1 + theta)*r**2 - (w + theta*(a + b))*r + a*b*theta = 0",
        "       C1 = (w - R1)/((1 + theta)*(R2 - R1))",
    ]
    assert repr(CASES).split("\n") == [
        "a_b 50%(u) = sum(exp(-R[i]*u/a), i = 1..5)/R  if a > 1",
        "             1  otherwise",
        "where  R[1], ..., R[5] are the roots of  r**5 + r = a",
        "       R is the positive root of  exp(r) = 1 + a*r",
    ]


@pytest.mark.parametrize(
    "value",
    [
        (-a - b) ** 3 / (w * (-1 - q)) - sp.Rational(3, 2),
        -((-a - b) ** -2) * (-a - 1) ** -3 + 1 / sp.sqrt(a),
        sp.Rational(2, 3) ** a / (a / b) ** q - (a**b) ** (q - 1) * (-1) ** sp.floor(w),
        sp.Add(a, sp.Mul(-1, b + q, evaluate=False), -sp.Rational(1, 7) / w, evaluate=False),
    ],
)
def test_signs_and_brackets_keep_the_value(value):
    stated, values = sr.Formula("f", None, (a, b, q, w), value, ()), {"a": 1.5, "b": 0.7, "q": 0.2, "w": 3.1}
    true = float(value.subs({symbol: values[symbol.name] for symbol in value.free_symbols}))
    assert float(sp.sympify(str(stated)[4:]).subs(values)) == pytest.approx(true, rel=1e-14)
    exec(stated.to_code("python"), names := {})
    assert names["f"](**values) == pytest.approx(true, rel=1e-14)


def test_latex():
    text = PAIR.to_latex()
    assert r"\psi(u) = C_{1} e^{-R_{1} u} + C_{2} e^{-R_{2} u}" in text.replace(r"\,", " ")
    assert r"(1 + \theta) r^{2} - (w + \theta (a + b)) r + a b \theta = 0" in text
    assert r"C_{1} = \frac{w - R_{1}}{(1 + \theta) (R_{2} - R_{1})}" in text


@pytest.mark.skipif(not shutil.which("latex"), reason="LaTeX is not installed")
def test_latex_compiles_and_fits_the_page(tmp_path):
    long = sr.formula(sum(a**k / (b + k) for k in range(30)))
    body = "\n".join(rf"\[ {one.to_latex()} \]" for one in (PAIR, CASES, long))
    (tmp_path / "f.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{amsmath}}\begin{{document}}{body}\end{{document}}"
    )
    done = subprocess.run(
        ["latex", "-halt-on-error", "f"], cwd=tmp_path, input="", capture_output=True, text=True, check=False
    )
    assert done.returncode == 0
    assert "Overfull" not in done.stdout


def test_a_notebook_shows_the_formula_or_else_the_method():
    psi = sr.CramerLundberg(claims=sr.Erlang(shape=2, rate=a), loading=theta).ruin_probability()
    assert psi.formula.to_latex() in psi._repr_latex_()
    heavy = sr.CramerLundberg(claims=sr.Lomax(shape=3, scale=2), loading=1).ruin_probability()
    assert heavy._repr_latex_().startswith(r"$\displaystyle \psi(u):")


def test_a_notebook_abridges_a_long_formula():
    claims = sr.Mixture([sr.Exponential(rate=k + 0.123456789) for k in range(10)], weights=[0.1] * 10)
    assert "polynomial of degree 10" in sr.CramerLundberg(claims=claims, loading=1).ruin_probability()._repr_latex_()
    many = tuple(Abbreviation(sp.Symbol(f"c{k}"), a / (k + b)) for k in range(150))
    shown = sr.Formula("f", u, (a, b), sp.Add(*(sp.exp(-k * u) / k for k in range(1, 80))), many)._repr_latex_()
    assert len(shown) < 5000
    assert "more terms" in shown
    assert "more definitions" in shown


def test_a_formula_is_pickled_by_public_names_and_equals_its_copy():
    model = sr.CramerLundberg(claims=sr.Erlang(shape=3, rate=1), loading=theta)
    for stated in model.ruin_probability().formula, sr.formula(model.subs(theta=1).adjustment_coefficient()):
        stored = pickle.dumps(stated)
        assert not [word for _, word, _ in pickletools.genops(stored) if str(word).startswith("symruin.")]
        assert pickle.loads(stored) == stated == copy.deepcopy(stated)
        assert hash(pickle.loads(stored)) == hash(stated)


def test_the_command_line(capsys):
    psi = sr.CramerLundberg(claims=sr.Erlang(shape=3, rate=1), loading=theta).ruin_probability()
    assert run([*ERLANG, "--formula"]) == run([*ERLANG, "--format", "latex"]) == 0
    assert capsys.readouterr().out == f"{psi.formula}\n\\[ {psi.formula.to_latex()} \\]\n"
    assert run([*ERLANG, "--code", "python", "--u", "5"]) == 0
    exec(capsys.readouterr().out, names := {})
    assert [names["psi"](5, 0.1), names["psi_5"](0.1)] == pytest.approx([psi.subs(theta=0.1)(5)] * 2, rel=1e-12)


def test_a_standard_deviation_is_shown_simplified(capsys):
    assert run(["time", "--claims", "Exponential(rate=beta)", "--loading", "theta", "--formula"]) == 0
    assert "sd(u) = sqrt(2 + theta + 2*beta*u)/theta**(3/2)" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "words"), [(["--code", "cobol"], "python"), (["--code", "r", "--format", "csv"], "leave out --format")]
)
def test_bad_options(capsys, options, words):
    assert run([*ERLANG, *options]) == 2
    assert words in capsys.readouterr().err
