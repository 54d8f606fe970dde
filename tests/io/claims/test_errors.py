"""A faulty file is refused by line and value, and an ambiguous one with the option that settles it."""

import gzip
import io

import pytest

from symruin.core.errors import DataError, InvalidParameter
from symruin.io.claims import decoding, reader
from symruin.io.claims.reader import read_column


def read(text, **options):
    return read_column(io.StringIO(text), **options)


@pytest.mark.parametrize("line", [2, 3, 4])
@pytest.mark.parametrize("template", ["Loss\n{}\n{}\n{}\n", "Date;Loss\n1.1.2020;{}\n1.1.2020;{}\n1.1.2020;{}\n"])
@pytest.mark.parametrize(
    "cell",
    ["-5", "(5)", "5-", "−$5", "abc", "NaN", "inf", "NA", "#N/A", "#DIV/0!", "1e999", "1.2.3", "5%", "1_0"],
)
def test_a_bad_cell_is_named(cell, template, line):
    cells = ["1.5", "2.5", "7.5"]
    cells[line - 2] = cell
    with pytest.raises(DataError) as error:
        read(template.format(*cells))
    assert f"Line {line} has {cell!r} in column 'Loss'" in str(error.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("# nothing\n\n", "empty"),
        ("Date,Loss\n", "no claims"),
        ("Year,Loss\n1990,\n1991,\n", "no claims in column 'Loss'"),
        ("NaN\n1\n2", "Line 1 has 'NaN'"),
        ("Loss\nabc\ndef", "Line 2 has 'abc'"),
        ("name,x\nAnn,abc\nBob,5\nCy,7", "Line 2 has 'abc'"),
        ("Type,Loss\nwater damage,abc\nfire,5\nhail,7", "Line 2 has 'abc'"),
        ("Weight,Loss\n1.5,x1\n2.5,x2\n4.5,3", "'Weight' and 'Loss'"),
        ("Year\n1990\n1987", "No column .* looks like claim amounts"),
        ("Loss\n1.5\n2,5", "Line 3 has '2,5' .* line 2 has '1.5'"),
        ("Loss\n2,5\n1.5", "Line 3 has '1.5' .* line 2 has '2,5'"),
        ("Loss\n$5\n€3", "Line 3 .* one currency"),
        ("Date,Loss\n2020-01-01,1,234.50\n2020-01-02,3", "Line 2 .* 3 cells in a table of 2"),
        ("Date,Loss\n2020-01-01,1,5\n2020-01-02,3,5", "Line 2 .* 3 cells in a table of 2"),
        ("Date,Loss\n2020-01-01,5\n2020-01-02,6\n2020-01-03;3", "Line 4 "),
        ("Date,Loss\n2020-01-01,5\nsee below\n2020-01-03,3", "Line 3 "),
        ("Year Loss\n1990 5\n7\n1991 3", "Line 3 "),
        ('Name,Loss\nA,5\n"B,3\nC,4\n"D",1', "Line 3 has a quotation mark"),
        ("Loss\n1\n\x1b[2J", r"'\\x1b\[2J'"),
        ("1," * 2001, "limit of 2,000 columns"),
        ("1" * 100_001, "longer than the limit"),
    ],
    ids=lambda value: value[:30],
)
def test_faulty_files(text, message):
    with pytest.raises(DataError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "name", "value", "amounts"),
    [
        ("Loss\n1,234\n850", "decimal", ".", [1234, 850]),
        ("Loss\n1,234\n5,678", "decimal", ",", [1.234, 5.678]),
        ("1,234\n5,678", "decimal", ".", [1234, 5678]),
        ("Loss\n1.200\n850", "decimal", ",", [1200, 850]),
        ("Year;Loss\n1990;1.234\n1990;5.678", "decimal", ",", [1234, 5678]),
        ("Loss,Deductible\n5,1\n3,1", "column", "loss", [5, 3]),
        ("Loss,Loss\n5,1\n3,1", "column", 2, [1, 1]),
        ("1,25\n2,30\n3,15", "delimiter", ",", [25, 30, 15]),
        ("1,25\n2,30\n3,15", "delimiter", "none", [1.25, 2.3, 3.15]),
        ("Loss, EUR\n12,5\n7,25", "delimiter", "none", [12.5, 7.25]),
        ("1990 1,5\n1991 2,5", "delimiter", "space", [1.5, 2.5]),
        ("Date,2020\n2020-01-01,5\n2020-01-02,3", "header", True, [5, 3]),
        ("lost,2020\n2020-01-01,5\n2020-01-02,3", "header", False, [2020, 5, 3]),
    ],
)
def test_the_option_that_an_ambiguity_names_settles_it(text, name, value, amounts):
    with pytest.raises(DataError, match=f"{name}=.*--{name}"):
        read(text)
    assert read(text, **{name: value}).amounts.tolist() == amounts


@pytest.mark.parametrize(
    ("options", "kind", "message"),
    [
        ({"column": "Cost"}, DataError, "no column 'Cost' .* 'Year' and 'Loss'"),
        ({"column": 3}, DataError, "no column 3"),
        ({"decimal": ","}, DataError, "Line 2 has '1.5'"),
        ({"header": False, "column": 2}, DataError, "Line 1 has 'Loss'"),
        ({"sheet": "A"}, DataError, "not a workbook"),
        ({"encoding": "utf-32"}, DataError, "--encoding"),
        ({"encoding": "klingon"}, InvalidParameter, "klingon"),
        ({"column": 0}, InvalidParameter, "counted from 1"),
        ({"decimal": ";"}, InvalidParameter, "decimal mark"),
        ({"delimiter": "ab"}, InvalidParameter, "one character"),
        ({"header": 0}, InvalidParameter, "True, False"),
    ],
)
def test_bad_options(options, kind, message):
    with pytest.raises(kind, match=message):
        read_column(io.BytesIO(b"Year,Loss\n1990,1.5\n"), **options)


def test_unreadable_sources(tmp_path):
    closed = io.StringIO("1")
    closed.close()
    wrongly_opened = io.TextIOWrapper(io.BytesIO(b"Co\xfbt\n1"), encoding="utf-8")
    binary = [io.BytesIO(content) for content in (gzip.compress(b"1"), b"\0\1\2", b"PK\x03\x04 cut short")]
    for unreadable in [tmp_path / "absent.csv", tmp_path, "a\0b", closed, wrongly_opened, *binary]:
        with pytest.raises(DataError, match="Cannot read"):
            read_column(unreadable)
    with pytest.raises(InvalidParameter, match="Empirical"):
        read_column([1.0, 2.0])


def test_limits(monkeypatch):
    class Endless:
        def read(self, size):
            return b"1\n" * 100

    monkeypatch.setattr(decoding, "MAX_FILE_BYTES", 10**4)
    with pytest.raises(DataError, match=r"limit of 0\.01 MB"):
        read_column(Endless())
    monkeypatch.setattr(reader, "MAX_FILE_LINES", 10)
    with pytest.raises(DataError, match="limit of 10 lines"):
        read("1\n" * 11)
