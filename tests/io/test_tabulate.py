import mpmath
import numpy as np
import pytest
import sympy as sp

import symruin as sr


def psi(rate, loading):
    return sr.CramerLundberg(claims=sr.Exponential(rate=rate), loading=loading).ruin_probability()


def test_every_cell_has_the_digits_asked_for():
    table = sr.tabulate(psi, {"rate": [1, "1/3"], "loading": np.array([0.1, 2])}, at=[0.1, 5000], digits=60)
    assert table.columns == ("rate", "loading", "u", "value")
    assert [row[:3] for row in table][:3] == [(1, 0.1, 0.1), (1, 0.1, 5000), (1, 2, 0.1)]
    assert len(table) == 8
    for *given, value in table:
        rate, loading, u = (sp.Rational(str(number)) for number in given)
        true = sp.exp(-rate * loading * u / (1 + loading)) / (1 + loading)
        assert abs(value / true.evalf(80) - 1) < 1e-59
    with mpmath.workdps(80):
        assert table.to_csv().splitlines()[1].endswith(mpmath.nstr(mpmath.exp(mpmath.mpf(-1) / 110) * 10 / 11, 60))


def test_a_cell_that_fails_is_reported_in_place():
    table = sr.tabulate(lambda rate: sr.Exponential(rate=1 / rate).quantile, {"rate": [0, -1, 1]}, at=[0.5, 2])
    zero, _, negative, _, good, outside = table["value"]
    assert zero.startswith("failed: ZeroDivisionError")
    assert negative.startswith("failed: rate must be positive")
    assert outside.startswith("failed: p must be a probability")
    assert abs(good / sp.log(2).evalf(40) - 1) < 1e-29
    assert table.notes == ("5 of 6 cells failed.",)


def test_a_function_that_gives_no_curve_is_told_so():
    assert "must return a Curve" in sr.tabulate(lambda a: a, {"a": [1]}, at=1)["value"][0]


def test_laws_in_the_grid_and_names_that_clash():
    table = sr.tabulate(lambda x, value: x.sf, {"x": [sr.Exponential(rate=2)], "value": ["a"]}, at=0, digits=3)
    assert table.to_csv() == "x,value,x_,value_\nExponential(rate=2),a,0,1.00\n"


def test_an_empty_grid_is_one_curve():
    assert sr.tabulate(lambda: psi(1, 1), {}, at=range(3)).columns == ("u", "value")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"grid": [1]}, "dict of lists"),
        ({"grid": {"rate": [1]}}, "loading"),
        ({"grid": {"rate": 1, "loading": [1]}}, "must be a list"),
        ({"grid": {"rate": [], "loading": [1]}}, "empty"),
        ({"grid": {"rate": range(2000), "loading": range(2000)}}, "above the limit"),
        ({"function": psi(1, 1)}, "must be a function"),
        ({"at": []}, "empty"),
        ({"at": [None]}, "must be a number"),
        ({"at": ["v"]}, "value for v"),
        ({"digits": 0}, "digits"),
        ({"executor": "dask"}, "executor"),
    ],
)
def test_bad_input(changes, words):
    with pytest.raises(sr.InvalidParameter, match=words):
        sr.tabulate(**{"function": psi, "grid": {"rate": [1], "loading": [1]}, "at": [1]} | changes)
