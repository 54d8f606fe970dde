"""The table of parameters in docs/laws.md, row by row against SciPy, SymPy and R."""

import math
import re
import shutil
import subprocess
from pathlib import Path

import mpmath
import pytest
import scipy.stats
import sympy as sp
import sympy.stats

import symruin as sr

PAGE = (Path(__file__).parents[2] / "docs" / "laws.md").read_text(encoding="utf-8")
ROWS = [
    [cell.strip("`") if cell.startswith("`") else None for cell in line.strip("| ").split(" | ")]
    for line in PAGE.splitlines()
    if re.search(r"\| `p\w+\(x, .*` \|$", line)
]
VALUES = {"a": 1.25, "b": 2.5, "c": 0.75, "n": 3, "r": 0.5, "s": 7.0}
EXACT = {name: sp.Rational(value) for name, value in VALUES.items()}


def ours(row):
    """The row's law, and a point in its upper tail."""
    law = eval(row[0], vars(sr) | VALUES)
    return law, float(law.quantile(0.9))


def close(value):
    return pytest.approx(value, rel=1e-10, abs=0)


def test_every_family_has_a_row():
    from symruin.laws.family import Family

    families = {name for name, kind in vars(sr).items() if isinstance(kind, type) and issubclass(kind, Family)}
    assert {row[0].partition("(")[0] for row in ROWS} == families


@pytest.mark.parametrize("row", [row for row in ROWS if row[1]], ids=lambda row: row[1])
def test_scipy(row):
    (law, x), frozen = ours(row), eval(row[1], vars(scipy.stats) | VALUES | {"exp": math.exp})
    assert (frozen.sf(x), frozen.pdf(x), sr.from_scipy(frozen).sf(x)) == close((0.1, law.pdf(x), 0.1))


@pytest.mark.parametrize("row", [row for row in ROWS if row[2]], ids=lambda row: row[2])
def test_sympy(row):
    (law, x), variable = ours(row), eval(row[2], vars(sympy.stats) | EXACT)
    factor, symbol = variable.as_coeff_Mul()
    assert float(sympy.stats.density(symbol)(x / factor) / factor) == close(law.pdf(x))
    assert sr.from_sympy(variable).sf(x) == close(0.1)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_actuar():
    lines = ["if (!suppressMessages(require(actuar))) quit(status=7)", *(f"{k} <- {v}" for k, v in VALUES.items())]
    lines += [f"x <- {ours(row)[1]!r}; cat(format({row[3]}, digits=17), '')" for row in ROWS]
    done = subprocess.run(["Rscript", "-"], input="\n".join(lines), capture_output=True, text=True, check=False)
    if done.returncode == 7:
        pytest.skip("actuar is not installed")
    assert list(map(float, done.stdout.split())) == close([0.9] * len(ROWS))


def test_moments_with_symbols_and_moments_that_do_not_exist():
    shape, scale = sp.symbols("shape scale", positive=True)
    assert sp.simplify(sr.Beta(shape1=shape, shape2=1, scale=scale).mean - scale * shape / (shape + 1)) == 0
    assert sr.InverseGamma(shape=shape, scale=scale).mean.subs(shape, 3) == scale / 2
    for law in (
        sr.InverseWeibull(shape=2, scale=1),
        sr.LogGamma(shape=3, rate=2),
        sr.InverseBurr(shape1=5, shape2=2, scale=1),
    ):
        assert law.mean.is_finite
        assert law.moment(2) is sp.oo


def test_the_far_tail_keeps_its_digits():
    assert sr.InverseWeibull(shape=2, scale=1).sf(1e100) == close(1e-200)
    assert sr.InverseBurr(shape1=3, shape2=2, scale=1).sf(1e100) == close(3e-200)
    assert sr.TransformedBeta(shape1=1, shape2=2, shape3=3, scale=1).cdf(1e-40) == close(1e-240)


def test_the_transform_of_a_density_with_a_singular_end():
    s = mpmath.mpc(-0.01, 40)
    value = sr.Beta(shape1=1.88, shape2=0.786).laplace.to_mpmath()(s)
    assert abs(value / mpmath.hyp1f1("1.88", "2.666", -s) - 1) < 1e-14
