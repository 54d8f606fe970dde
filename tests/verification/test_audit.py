import numpy as np
import pytest
import sympy as sp

import symruin as sr

PSI = sr.CramerLundberg(claims=sr.Exponential(rate=1), loading=1).ruin_probability()
FAR = str(sp.N(sp.exp(-5000) / 2, 40))


@pytest.mark.parametrize(
    ("u", "printed", "status", "digits"),
    [
        (1, "0.303", "rounded", 3),
        (1, "0.3033", "rounded", 4),
        (1, "0.3032", "truncated", 4),
        (1, "0.3030", "wrong", 3),
        (1, "0.304", "wrong", 2),
        (1, "-0.303", "wrong", 0),
        (1, "30.3%", "rounded", 3),
        (1, "0.303 265", "rounded", 6),
        (1, 0.303, "rounded", 3),
        (20, "2.27 × 10⁻⁵", "rounded", 3),
        (20, "2.27D-06", "wrong", 0),
        (20, "0.000", "rounded", 0),
        (0, "0.500000", "rounded", 6),
        (0, "1", "rounded", 1),
        (0, "0.4", "wrong", 0),
        (10000, FAR, "rounded", 40),
    ],
)
def test_an_entry(u, printed, status, digits):
    table = sr.audit(PSI, {u: printed})
    assert (table["status"], table["right digits"], table.ok) == ([status], [digits], status != "wrong")
    assert abs(table["true"][0] / (sp.exp(-sp.Rational(u, 2)) / 2) - 1) < 1e-6


def test_a_scalar():
    assert [sr.audit(sp.pi, printed).ok for printed in ("3.1416", "3.1415", "3.1417")] == [True, True, False]


def test_digits_beyond_the_engines_reach_are_undecided():
    from scipy import stats

    tail = sr.from_scipy(stats.halflogistic()).sf
    true = 2 / (1 + np.e)
    table = sr.audit(tail, [(1, f"{true:.4f}"), (1, f"{true:.15f}"), (1, f"{true + 1e-4:.15f}")])
    assert (table["status"], table.ok) == (["rounded", "undecided", "wrong"], False)


@pytest.mark.parametrize(
    "arguments", [(PSI, {}), (PSI, {1: "abc"}), (PSI, {1: None}), (PSI, "0.3"), (np.exp, {1: "1"})]
)
def test_bad_input(arguments):
    with pytest.raises(sr.InvalidParameter):
        sr.audit(*arguments)
