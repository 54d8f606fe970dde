"""Any input gives claims or a SymruinError, and reading by blocks agrees with reading by rows."""

import io
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from symruin.core.errors import SymruinError
from symruin.io.claims import scan
from symruin.io.claims.reader import read_column

QUICK = settings(max_examples=100, deadline=None, derandomize=True, database=None)

ODD_CELLS = [
    *(
        "",
        " ",
        "0",
        "-0",
        "-1",
        "7",
        "1.5",
        "1,5",
        "1.234",
        "1,234",
        "0.500",
        "1.234,5",
        "1 234",
        "1e3",
        "1e999",
    ),
    *(
        "1e308",
        "$5",
        "5 €",
        "kr. 5",
        "5.-",
        "５",
        "nan",
        "inf",
        "1_0",
        "Loss",
        "Date",
        "Total",
        "Mean",
        "a b",
    ),
    *(
        '"',
        '"5"',
        ' "5"',
        '"a,b"',
        '"a\nb"',
        '"5\n"',
        "#",
        "# a",
        "// a",
        "2020-01-01",
        "1990",
        "\u00a0",
        "\x0c5",
    ),
]
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "column": st.sampled_from([1, 2, 3, "loss", ""]),
        "decimal": st.sampled_from(".,"),
        "delimiter": st.sampled_from([",", ";", "tab", "space", "none"]),
        "header": st.booleans(),
    },
)


@st.composite
def tables(draw):
    """A regular table, of which a few cells or rows are odd."""
    delimiter = draw(st.sampled_from(",;\t "))
    labels = draw(st.sampled_from([[], ["2020-01-01"], ["fire"], ["1990", '"fire"']]))
    spelling = draw(st.sampled_from(["{}", "{}.5", "{},5", "{}.125", "${}", '"{},125.50"']))
    rows = [[*["Date", "Type"][: len(labels)], "Loss"]]
    rows += [[*labels, spelling.format(7 * row % 23 + 1)] for row in range(draw(st.integers(0, 16)))]
    odd = st.sampled_from(ODD_CELLS)
    for _ in range(draw(st.integers(0, 3))):
        row = draw(st.sampled_from(rows))
        if row and draw(st.booleans()):
            row[draw(st.integers(0, len(row) - 1))] = draw(odd)
        else:
            row[:] = draw(st.lists(odd, max_size=3))
    return "\n".join(map(delimiter.join, rows)).encode()


def outcome(content, **options):
    try:
        found = read_column(io.BytesIO(content), **options)
    except SymruinError as error:
        assert str(error).isprintable()
        return str(error)
    assert len(found.amounts) and np.all(np.isfinite(found.amounts)) and np.all(found.amounts >= 0)
    return found.amounts.tolist(), found.summary


@QUICK
@given(
    st.binary()
    | st.text().map(str.encode)
    | st.binary().map(b"PK\x03\x04".__add__)
    | st.lists(st.sampled_from([*ODD_CELLS, *",;\t |\n\n\n\n\r", "sep="])).map(lambda parts: "".join(parts).encode()),
    OPTIONS,
)
def test_any_bytes_give_claims_or_an_error(content, options):
    assert outcome(content, **options)


@QUICK
@given(tables(), OPTIONS, st.sampled_from([12, 40, 100]))
def test_blocks_agree_with_rows(content, options, block):
    by_rows = outcome(content, **options)
    with mock.patch.multiple(scan, _BLOCK=block, _TAIL=0):
        assert outcome(content, **options) == by_rows


@pytest.fixture(scope="module")
def long_file():
    amounts = np.random.default_rng(1).lognormal(7, 2, 15_000).tolist()
    return amounts, ["Date,Loss", *(f"2020-01-01,{amount!r}" for amount in amounts)]


def test_a_long_file_is_read_by_blocks_to_the_last_bit(long_file):
    amounts, lines = long_file
    with mock.patch.object(scan.Scan, "_take", autospec=True, side_effect=scan.Scan._take) as by_row:
        assert outcome("\n".join(lines).encode())[0] == amounts
    assert by_row.call_count < 100


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("2020-01-01,-3", "Line 9001 has '-3'"),
        ("2020-01-01,nan", "Line 9001 has 'nan'"),
        ("2020-01-01,1,234.5", "Line 9001 has '2020-01-01,1,234.5'"),
        ("2020-01-01,", "1 empty cell"),
        ("# 2020-01-01,3", "1 comment line"),
        ("Average,3", "1 totals row"),
    ],
)
def test_one_odd_line_deep_in_a_long_file(long_file, line, words):
    _, lines = long_file
    assert words in str(outcome("\n".join([*lines[:9000], line, *lines[9000:]]).encode()))


def test_a_late_cell_settles_the_decimal_mark():
    text = "Loss\n" + "1.250\n" * 30_000 + "2,5\n" + "1.250\n" * 1000
    assert outcome(text.encode())[0] == [1250] * 30_000 + [2.5] + [1250] * 1000
