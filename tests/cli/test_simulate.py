import csv
import json
import math
import os
import re
import signal
import subprocess
import sys

import pytest

from symruin.cli.main import run

MODEL = ["simulate", "--claims", "Exponential(rate=1)", "--loading", "1"]


def test_the_limits_hold_the_true_values(capsys):
    assert run([*MODEL, "--u", "0:100:50", "--rtol", "0.01", "--seed", "1", "--level", "0.999", "--format", "csv"]) == 0
    out, err = capsys.readouterr()
    assert out.startswith("u,psi,stderr,lower,upper\n")
    rows = [{name: float(cell) for name, cell in row.items()} for row in csv.DictReader(out.splitlines())]
    assert [row["lower"] < math.exp(-row["u"] / 2) / 2 < row["upper"] < 1.1 * row["lower"] for row in rows] == [
        True
    ] * 3
    assert "importance" in err


def test_the_printed_seed_repeats_a_run(capsys):
    arguments = [*MODEL, "--waits", "Erlang(shape=2, rate=1)", "--first-wait", "stationary", "--samples", "1e3"]
    assert run(arguments) == 0
    out, err = capsys.readouterr()
    assert run([*arguments, "--seed", re.search(r"Seed: (\d+)", err)[1]]) == 0
    assert capsys.readouterr().out == out


@pytest.mark.parametrize("more", [[], ["--horizon", "5"]])
def test_a_plot_is_written(tmp_path, more):
    picture = tmp_path / "paths.svg"
    assert run([*MODEL, "--u", "0,2", "--samples", "500", "--seed", "1", "--plot", str(picture), *more]) == 0
    assert all(words in picture.read_text() for words in ("20 paths from u = 2", "true", "95% interval"))


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (["--method", "paths"], "finite horizon"),
        (["--method", "ladder", "--waits", "Uniform(low=0, high=1)"], "not exponential"),
        (["--claims", "Lomax(shape=3, scale=1)", "--method", "importance"], "heavy"),
        (["--loading", "theta"], "theta"),
        (["--samples", "0"], "samples"),
        (["--level", "95"], "--level"),
    ],
)
def test_bad_input_gets_one_sentence(capsys, more, words):
    assert run([*MODEL, *more]) == 2
    out, err = capsys.readouterr()
    assert not out
    assert words in err
    assert err.count("\n") == 1


@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
@pytest.mark.parametrize("workers", ["1", "2"])
def test_an_interrupted_run_prints_the_estimate_so_far(workers):
    arguments = [*MODEL, "--u", "2", "--samples", "1e12", "--workers", workers, "--format", "json"]
    # A test run in the background inherits an ignored SIGINT, which a terminal's job does not.
    program = "import signal as s; s.signal(s.SIGINT, s.default_int_handler); from symruin.cli.main import main; main()"
    with subprocess.Popen(
        [sys.executable, "-c", program, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            assert process.stderr.readline().startswith("Seed:")
            os.killpg(process.pid, signal.SIGINT)
            out, err = process.communicate(timeout=120)
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
    assert (process.returncode, err.strip()) == (130, "Interrupted.")
    (row,) = json.loads(out)["rows"]
    assert row["status"] == "interrupted"
    assert abs(row["psi"] - math.exp(-1) / 2) < 7 * row["stderr"]
