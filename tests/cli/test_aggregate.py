import csv
import json

import pytest
from scipy import stats

import symruin as sr
from symruin.cli.main import run
from symruin.io.plots import plot_total

BESSEL = ["aggregate", "--counts", "Poisson(mean=16)", "--claims", "Exponential(rate=1)"]


def rows(capsys, *arguments):
    assert run([*arguments, "--format", "csv"]) == 0
    return list(csv.DictReader(capsys.readouterr().out.splitlines()))


def test_digits(capsys):
    (row,) = rows(capsys, *BESSEL, "--x", "25", "--digits", "25")
    assert row == {"x": "25", "sf": "0.06765988193720375496430756", "cdf": "0.9323401180627962450356924"}


def test_quantiles_alone_and_beside_points(capsys):
    heavy = ["aggregate", "--counts", "Poisson(mean=5)", "--claims", "Lomax(shape=4, scale=30)", "--quantile", "0.995"]
    assert rows(capsys, *heavy) == [{"p": "0.995", "quantile": "208.9650747", "tvar": "264.4370543"}]
    assert rows(capsys, *heavy, "--x", "200")[0]["quantile_0.995"] == "208.9650747"


def test_data(capsys, tmp_path):
    (tmp_path / "claims.csv").write_text("Loss\n1\n2\n")
    (row,) = rows(
        capsys, "aggregate", "--counts", "Geometric(prob=0.5)", "--data", str(tmp_path / "claims.csv"), "--x", "1"
    )
    assert float(row["cdf"]) == 0.625


def test_comparison_and_plot(capsys, tmp_path):
    (row,) = rows(capsys, *BESSEL, "--x", "16", "--compare", "--plot", str(tmp_path / "total.svg"))
    assert float(row["normal"]) == 0.5
    assert "normal_power" in (tmp_path / "total.svg").read_text()


def test_symbols_give_formulas(capsys):
    assert (
        run(["aggregate", "--counts", "Geometric(prob=1/2)", "--claims", "Exponential(rate=b)", "--format", "json"])
        == 0
    )
    assert json.loads(capsys.readouterr().out)["sf(x)"] == "exp(-b*x/2)/2"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([*BESSEL, "--quantile", "99.5"], "--quantile must be"),
        (BESSEL[:3], "--claims"),
        (["aggregate", "--counts", "Exponential(rate=1)", *BESSEL[3:]], "whole numbers"),
        (["aggregate", "--counts", "Poisson(mean=m)", *BESSEL[3:], "--quantile", "0.5"], "needs a value for m"),
    ],
)
def test_bad_input(capsys, arguments, words):
    assert run(arguments) == 2
    assert words in capsys.readouterr().err


def test_the_plot_shows_a_density_that_only_balls_can_evaluate():
    total = sr.Compound(counts=sr.Poisson(mean=16), claims=sr.Exponential(rate=1))
    left, _ = plot_total(total, ["normal"], (10, 40))
    x, drawn = left.lines[0].get_data()
    assert drawn == pytest.approx(stats.ncx2(1e-12, 32).pdf(2 * x) * 2, rel=1e-5)
    assert left.get_ylim()[1] > drawn.max()
