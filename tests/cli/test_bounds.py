import csv
import io
import math

import pytest

from symruin.cli.main import run

MODEL = ["bounds", "--claims", "Exponential(rate=1)", "--loading", "1"]


def table(capsys, *arguments):
    assert run([*arguments, "--format", "csv"]) == 0
    captured = capsys.readouterr()
    return list(csv.DictReader(io.StringIO(captured.out))), captured.err


def test_the_table_has_the_true_value_between_the_sides(capsys):
    rows, notes = table(capsys, "bounds", "--claims", "Erlang(shape=2, rate=2)", "--loading", "0.5", "--u", "10")
    values, sides = [float(row["value"]) for row in rows], [row["side"] for row in rows]
    assert values == pytest.approx(sorted(values, reverse=True), rel=1e-9, abs=0)
    middle = sides.index("true")
    assert set(sides[:middle]) == {"upper"} and set(sides[middle + 1 :]) == {"lower"}
    assert rows[middle - 1]["tightest"] == rows[middle + 1]["tightest"] == "*" != rows[0]["tightest"]
    assert "classical.claims_ageing_upper" in notes and "NWUC" in notes


def test_named_bounds_to_many_digits(capsys):
    rows, _ = table(capsys, *MODEL, "--u", "2", "--only", "lundberg", "--digits", "25")
    assert rows[0]["value"] == "0.3678794411714423215955238"
    assert float(rows[0]["ratio"]) == 2


def test_a_compound_law_and_its_plot(capsys, tmp_path):
    law = ["--counts", "Geometric(prob=0.5)", "--claims", "Exponential(rate=1)"]
    rows, _ = table(capsys, "bounds", *law, "--x", "4", "--only", "markov", "--plot", str(tmp_path / "b.png"))
    assert [float(row["value"]) for row in rows] == pytest.approx([0.25, math.exp(-2) / 2], rel=1e-11, abs=0)
    assert (tmp_path / "b.png").read_bytes().startswith(b"\x89PNG")


def test_symbols_give_formulas(capsys):
    assert run(["bounds", "--claims", "Exponential(rate=beta)", "--loading", "theta"]) == 0
    assert "classical.lundberg(u) = exp(-beta*theta*u/(theta + 1))" in capsys.readouterr().out


def test_an_assumption_is_reported(capsys):
    arguments = ["--claims", "Erlang(shape=2, rate=2)", "--loading", "1", "--only", "claims_ageing_upper"]
    assert "which is false" in table(capsys, "bounds", *arguments, "--assume", "NWUC")[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([*MODEL, "--counts", "Poisson(mean=1)"], "--loading is for a ruin model"),
        ([*MODEL, "--u", "-1"], "negative"),
        ([*MODEL, "--only", "adjustment"], "not a bound that this table can show"),
        ([*MODEL, "--assume", "young"], "Unknown hypothesis"),
        ([*MODEL[:-1], "0"], "ruin is certain"),
    ],
)
def test_bad_input(capsys, arguments, message):
    assert run(arguments) == 2
    assert message in capsys.readouterr().err
