import json

import pytest

from symruin.cli.main import run

MODEL = ["--claims", "Exponential(rate=1)", "--loading", "1"]
COMPOUND = ["--counts", "Geometric(prob=0.5)", "--claims", "Exponential(rate=1)"]


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["psi(u) <= exp(-R*u)", *MODEL], 0, "proved"),
        (["psi(u) <= exp(-u)", *MODEL], 1, "refuted"),
        (["psi(u) <= exp(-u)", *MODEL, "--over", "0:1"], 0, "u in [0, 1]"),
        (["psi(u) <= exp(-u)", *MODEL, "--over", "0,1,2"], 1, "u = 2"),
        (["sf(x) == exp(-x/2)/2", *COMPOUND], 0, "proved"),
        (["sf(x) <= exp(-x)", "--claims", "Exponential(rate=b)", "--where", "b=1:oo"], 0, "proved"),
        (["mean == 2", "--subject", "Gamma(shape=2, rate=1)"], 0, "proved"),
        (["log(-1 - x) <= 1"], 3, "undecided"),
        (["psi(u) <=", *MODEL], 2, "Cannot read"),
        (["x <= 1", "--where", "b"], 2, "theta=0.1:2"),
        (["x <= 1", *COMPOUND, "--loading", "1"], 2, "leave out --loading"),
        (MODEL, 2, "Give a statement"),
    ],
)
def test_statements(arguments, code, words, capsys):
    assert run(["verify", *arguments]) == code
    out, err = capsys.readouterr()
    assert words in (err if code == 2 else out)


def test_json_has_the_witness(capsys):
    assert run(["verify", "psi(u) <= exp(-u)", *MODEL, "--format", "json"]) == 1
    witness = json.loads(capsys.readouterr().out)["witness"]
    assert (witness["point"], witness["left"], witness["right"]) == ("2", "0.183940", "0.135335")


@pytest.mark.parametrize(
    ("text", "extra", "code"),
    [
        ("u,psi\n1,0.303\n2,0.184\n", [], 0),
        ("# from a paper\n1 0.303\n\n2 0.1840\n", [], 1),
        ("u;psi\n1,0;0,303\n", [], 0),
        ("1 0,303\n", [], 0),
        ("1, 0.303\n", [], 0),
        ("$u$ & $\\psi$ \\\\\n\\hline\n1 & 0.303 \\\\\n", [], 0),
        ("u\tsurvival\n1\t0.697\n", [], 0),
        ("1,0.697\n", ["1 - psi(u)"], 0),
        ("1,0.303\n2,oops\n", [], 2),
        ("1,oops\n2,0.184\n", [], 2),
        ("u,psi\n", [], 2),
    ],
)
def test_tables(text, extra, code, tmp_path, capsys):
    path = tmp_path / "table.txt"
    path.write_text(text)
    assert run(["verify", *extra, *MODEL, "--table", str(path)]) == code
    assert ("wrong" in capsys.readouterr().out) == (code == 1)
