import csv
import io
import json
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from symruin.core.errors import InvalidParameter
from symruin.core.table import Digits, Table, write_rows

THIRD = sp.Float(sp.Rational(1, 3), 30)
TINY = sp.Float("2.5e-400", 15)


class Audit(Table):
    def __init__(self, rows, ok):
        super().__init__(["u"], rows)
        self.ok = ok


def sample():
    rows = [(sp.Rational(1, 10), Digits(0.5, 4), "a", True), (100, Digits(-1.24e-9, 2), None, np.False_)]
    return Table(["u", "psi", "note", "ok"], rows, title="Ruin", notes=["By hand."])


@pytest.mark.parametrize(
    ("number", "text"),
    [
        (Digits(0.5, 4), "0.5000"),
        (Digits(100.0, 3), "100"),
        (Digits(100.0, 2), "1.0e2"),
        (Digits(999.96, 4), "1000"),
        (Digits(999.96, 3), "1.00e3"),
        (Digits(-0.0064043063, 6), "-0.00640431"),
        (Digits(3e-9, 1), "3e-9"),
        (Digits(0.0, 5), "0"),
        (Digits(sp.Float(0), 5), "0"),
        (Digits(sp.oo, 5), "inf"),
        (Digits(TINY, 3), "2.50e-400"),
        (Digits(sp.Rational(-2, 3), 2, rounding="down"), "-0.67"),
        (Digits(sp.Rational(-2, 3), 2, rounding="up"), "-0.66"),
        (Digits(sp.Rational(1, 4), 2, rounding="up"), "0.25"),
        (Digits(sp.Rational(1, 3), 5000), "0." + "3" * 5000),
        # 10**9/log(10) = 434294481.903251827..., and 10**0.096748172... = 1.249534...
        (Digits(sp.exp(-(10**9)).evalf(20), 5), "1.2495e-434294482"),
        (Digits(-sp.exp(-(10**9)).evalf(20), 5, rounding="down"), "-1.2496e-434294482"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_digits(number, text):
    assert str(number) == text


@settings(derandomize=True, deadline=None, database=None)
@given(st.floats(allow_nan=False, allow_infinity=False), st.integers(1, 20))
def test_rounding(value, digits):
    down, near, up = (Fraction(str(Digits(value, digits, way))) for way in ("down", "nearest", "up"))
    assert near == Fraction(f"{value:.{digits - 1}e}")
    assert down <= Fraction(value) <= up
    assert near in (down, up)


def test_plain_text():
    assert str(sample()).splitlines() == [
        "Ruin",
        "u      psi      note  ok",
        "-----  -------  ----  -----",
        "  0.1   0.5000  a     True",
        "100    -1.2e-9        False",
        "By hand.",
    ]


def test_access_gives_plain_values():
    table = sample()
    assert table["psi"] == [0.5, -1.24e-9]
    assert len(table) == 2
    assert [row[1] for row in table] == table["psi"]
    with pytest.raises(InvalidParameter, match="u, psi"):
        table["x"]


def test_immutable_and_picklable_with_extras():
    audit = Audit([(Digits(THIRD, 20),)], ok=True)
    copy = pickle.loads(pickle.dumps(audit))
    assert (copy, copy.ok, hash(copy), str(copy)) == (audit, True, hash(audit), str(audit))
    for name in ("ok", "rows"):
        with pytest.raises(AttributeError):
            setattr(audit, name, None)


def test_bad_shapes():
    with pytest.raises(InvalidParameter, match="1 cells for 2 columns"):
        Table(["a", "b"], [(1,)])
    with pytest.raises(InvalidParameter, match="Two columns"):
        Table(["a", "a"], [])
    with pytest.raises(InvalidParameter, match="Unknown format"):
        write_rows(["a"], [], "xml", io.StringIO())


def test_csv_and_file(tmp_path):
    text = sample().to_csv(tmp_path / "t.csv")
    assert text == "u,psi,note,ok\n0.1,0.5000,a,True\n100,-1.2e-9,,False\n" == (tmp_path / "t.csv").read_text()


def test_json_keeps_long_numbers_as_strings():
    cells = [
        0.1 + 0.2,
        Digits(THIRD, 5),
        THIRD,
        Digits(TINY, 2),
        sp.Rational(1, 3),
        2**60,
        7,
        sp.oo,
        None,
        True,
    ]
    document = json.loads(Table(["x"], [[cell] for cell in cells], title="T", notes=["n"]).to_json())
    expected = [0.1 + 0.2, 0.33333, "0." + "3" * 30, "2.5e-400", "1/3", str(2**60), 7, "inf", None, True]
    assert document == {"title": "T", "columns": ["x"], "rows": [{"x": x} for x in expected], "notes": ["n"]}


def test_pandas_loses_nothing():
    row = (sp.Rational(1, 10), Digits(0.25, 6), THIRD, TINY, Digits(sp.Rational(2, 3), 2, "down"), True)
    frame = Table(list("abcdef"), [row]).to_pandas()
    assert [dtype.kind for dtype in frame.dtypes] == list("ffOOfb")
    assert list(frame.iloc[0]) == [0.1, 0.25, THIRD, TINY, 0.66, True]


def test_latex_numbers_and_formulas():
    table = Table(["a", "b", "c"], [(Digits(1.5e-9, 2), sp.oo, sp.Symbol("theta") / 2)])
    assert r"$1.5 \times 10^{-9}$ & $\infty$ & $\frac{\theta}{2}$ \\" in table.to_latex()
    assert table._repr_latex_() == table.to_latex()


def test_text_stays_text():
    texts = ["=1+1", " @SUM(A1)", "-A1", "-2.5", 'a,"b"\nc', "\x1b[2J", "<b>50%_\\input{x}"]
    table = Table(["+x"], [[text] for text in texts], title="<i>\x07", notes=["<u>&"])
    read = [row[0] for row in csv.reader(io.StringIO(table.to_csv()))]
    assert read == ["'+x", "'=1+1", "' @SUM(A1)", "'-A1", "-2.5", texts[4], r"\x1b[2J", texts[6]]
    assert r"$<$b$>$50\%\_\textbackslash{}input\{x\}" in table.to_latex()
    assert not any(tag in table._repr_html_() for tag in ("<b>", "<i>", "<u>"))
    assert "&lt;b&gt;" in table._repr_html_()
    for output in (str(table), table.to_json(), table.to_latex()):
        assert output.replace("\n", "").isprintable()
    assert r"\input" not in Table(["x"], [[sp.Symbol(r"\input{x}")]]).to_latex()


@pytest.mark.parametrize("format", ["table", "csv", "json", "latex"])
def test_rows_are_flushed_as_they_come_and_closed_on_failure(format, tmp_path):
    path = tmp_path / "out"

    def rows():
        for u in (11, 22):
            yield (u,)
            assert str(u) in path.read_text()
        raise KeyboardInterrupt

    with path.open("w") as stream, pytest.raises(KeyboardInterrupt):
        write_rows(["u"], rows(), format, stream)
    whole = io.StringIO()
    write_rows(["u"], [(11,), (22,)], format, whole)
    assert path.read_text().replace("-", "").split() == whole.getvalue().replace("-", "").split()


def test_no_rows():
    table = Table(["u"], [])
    assert (str(table), table.to_csv(), json.loads(table.to_json())["rows"]) == ("u\n-", "u\n", [])
