import csv
import io

import pytest

import symruin as sr
from symruin.cli.main import run

EXPONENTIAL = ["time", "--claims", "Exponential(rate=1)", "--loading", "0.1"]


def rows(capsys, *arguments):
    assert run([*arguments, "--format", "csv"]) == 0
    return list(csv.DictReader(io.StringIO(capsys.readouterr().out)))


def test_moments_quantiles_and_approximations(capsys):
    (row,) = rows(capsys, *EXPONENTIAL, "--u", "10", "--moments", "3", "--quantiles", "0.5", "--compare")
    expected = {"mean": 1110 / 11, "sd": 22100**0.5, "moment_3": 21639794.139744553, "mean_diffusion": 100}
    assert {name: float(row[name]) for name in expected} == pytest.approx(expected, rel=1e-11, abs=0)
    model = sr.CramerLundberg(claims=sr.Exponential(rate=1), loading=0.1)
    half = model.ruin_probability(horizon=row["quantile_0.5"])(10) / float(row["psi"])
    assert half == pytest.approx(0.5, rel=1e-8, abs=0)


def test_an_infinite_deviation_and_a_plot(capsys, tmp_path):
    picture = tmp_path / "time.png"
    claims = ["--claims", "Lomax(shape=2.5, scale=3)", "--loading", "0.1"]
    (row,) = rows(capsys, "time", *claims, "--u", "0", "--plot", str(picture))
    assert (float(row["mean"]), row["sd"]) == (30, "inf")
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_symbols_give_formulas(capsys):
    assert run(["time", "--claims", "Exponential(rate=beta)", "--loading", "theta"]) == 0
    assert "sd(u) = sqrt(2*beta*u + theta + 2)/theta**(3/2)" in capsys.readouterr().out


@pytest.mark.parametrize("option", [["--quantiles", "1.5"], ["--u", "-1"], ["--moments", "500"]])
def test_bad_input(capsys, option):
    assert run([*EXPONENTIAL, *option]) == 2
    assert not capsys.readouterr().out
