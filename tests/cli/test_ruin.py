import csv
import io
import json
import math
import subprocess
import sys

import pytest
import sympy as sp

from symruin.cli.main import run

EXPONENTIAL = ["--claims", "Exponential(rate=1)", "--loading", "1"]


@pytest.fixture
def ruin(capsys):
    def call(*arguments):
        code = run(["ruin", *map(str, arguments)])
        return code, *capsys.readouterr()

    return call


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.fixture
def claims_file(tmp_path):
    path = tmp_path / "claims.csv"
    path.write_text("Date;Loss\n" + "".join(f"01.02.2020;{k % 97},{k % 89:02}\n" for k in range(300)) + "01.03.2020;\n")
    return path


def test_csv_is_a_header_and_rows(ruin):
    code, out, _ = ruin(*EXPONENTIAL, "--u", "0:4:2,1/3", "--target", "0.005", "--format", "csv")
    assert code == 0
    assert out.startswith("u,psi")
    assert [row["psi"] for row in rows(out)][:3] == ["0.500000000000", "0.183939720586", "0.0676676416183"]
    assert float(rows(out)[0]["capital"]) == pytest.approx(2 * math.log(100), rel=1e-11)


def test_json_keeps_long_numbers_as_strings(ruin):
    _, out, _ = ruin(*EXPONENTIAL, "--u", "2", "--digits", "40", "--enclose", "--format", "json")
    (row,) = json.loads(out)["rows"]
    true = (sp.exp(-1) / 2).evalf(60)
    assert abs(sp.Rational(row["psi"]) - true) < 1e-40
    assert sp.Rational(row["lower"]) < true < sp.Rational(row["upper"]) < true + 1e-39


def test_a_tail_below_doubles_is_still_printed(ruin):
    (row,) = rows(ruin(*EXPONENTIAL, "--u", "10000", "--format", "csv")[1])
    assert abs(sp.Rational(row["psi"]) * 2 * sp.exp(5000) - 1) < 1e-11


def test_symbols_give_the_formula(ruin):
    assert ruin("--claims", "Exponential(rate=beta)", "--loading", "theta")[1] == (
        "psi(u) = exp(-beta*theta*u/(theta + 1))/(theta + 1)\n"
    )


def test_data_with_comparison_and_plot(ruin, claims_file, tmp_path):
    picture = tmp_path / "psi.png"
    code, out, err = ruin("--data", claims_file, "--loading", 0.2, "--u", 0, "--compare", "--plot", picture)
    assert code == 0
    assert "0.833333 " in out
    assert "de_vylder_error" in out
    assert "300 claims" in err
    assert "1 empty cell" in err
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_a_cell_that_is_not_reached_is_marked_and_the_rest_kept(ruin, tmp_path):
    # Claims on a lattice of cents would give any number of digits.
    (claims := tmp_path / "claims.csv").write_text("".join(f"{math.sqrt(k)}\n" for k in range(2, 200)))
    code, out, err = ruin("--data", claims, "--loading", 0.2, "--u", "0,20", "--digits", 25, "--format", "csv")
    assert code == 3
    assert [row["psi"] for row in rows(out)] == ["0.8" + "3" * 24, "not reached"]
    assert "digits could be confirmed" in err


def test_waits_and_horizon(ruin):
    renewal = ["--claims", "Exponential(rate=1)", "--waits", "Erlang(shape=2, rate=1)", "--premium", 2, "--u", 0]
    assert float(rows(ruin(*renewal, "--format", "csv")[1])[0]["psi"]) == pytest.approx(1 - math.sqrt(3) / 2, rel=1e-11)
    assert float(rows(ruin(*renewal, "--first-wait", "stationary", "--format", "csv")[1])[0]["psi"]) == 0.25
    out = ruin("--claims", "Exponential(rate=1)", "--loading", 0.1, "--u", 10, "--horizon", 50, "--format", "csv")[1]
    assert rows(out)[0]["psi"] == "0.1836862989"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--loading", "1"], "--claims and --data"),
        (["--claims", "Exponential(rate=1)"], "--premium and --loading"),
        (["--claims", "Exponential(rate=-1)", "--loading", "1"], "not -1"),
        (["--claims", "__import__('os')", "--loading", "1"], "__import__"),
        (["--claims", "3", "--loading", "1"], "must be a law"),
        (["--data", "absent.csv", "--loading", "1"], "absent.csv"),
        ([*EXPONENTIAL, "--u", "5:1:1"], "empty"),
        ([*EXPONENTIAL, "--u", "1,,2"], "--u takes"),
        ([*EXPONENTIAL, "--u", "0:1e9:1"], "limit"),
        ([*EXPONENTIAL, "--u", "1e999999999"], "20,000 digits"),
        ([*EXPONENTIAL, "--u", "9**9**9**9"], "limit"),
        ([*EXPONENTIAL, "--digits", "10001"], "limit"),
        ([*EXPONENTIAL, "--target", "2"], "--target"),
        ([*EXPONENTIAL, "--plot", "psi.doc"], "png"),
        ([*EXPONENTIAL, "--column", "Loss"], "--data"),
        ([*EXPONENTIAL, "--format", "xml"], "xml"),
    ],
)
def test_bad_input_gets_one_line_and_exit_2(ruin, arguments, message):
    code, out, err = ruin(*arguments)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err


@pytest.mark.parametrize("command", ["ruin", "aggregate", "time", "bounds", "verify", "simulate"])
def test_help_has_an_example(command, capsys):
    assert run([command, "--help"]) == 0
    assert f"  symruin {command} " in capsys.readouterr().out


def test_as_a_process_with_claims_on_standard_input():
    arguments = [
        sys.executable,
        "-m",
        "symruin",
        "ruin",
        "--data",
        "-",
        "--premium",
        "2",
        "--u",
        "1",
        "--format",
        "csv",
    ]
    done = subprocess.run(arguments, input="1\n1\n1.0\n", capture_output=True, text=True)
    assert float(rows(done.stdout)[0]["psi"]) == pytest.approx(1 - math.exp(0.5) / 2, rel=1e-9)


def test_the_most_digits_that_are_allowed(capsys):
    assert run(["ruin", "--claims", "Exponential(rate=1)", "--loading", "2", "--u", "0", "--digits", "10000"]) == 0
    assert capsys.readouterr().out.split()[-1] == "0." + "3" * 10000


def test_approximations_are_chosen_by_name(ruin):
    code, out, _ = ruin(
        "--claims", "Exponential(rate=1)", "--loading", 1, "--u", 2, "--approximations", "light_traffic"
    )
    assert code == 0
    assert "0.06766764161" in out
    assert "de_vylder" not in out
