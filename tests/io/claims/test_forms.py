"""Files as people save them give the amounts of a clean file."""

import io
import sys

import numpy as np
import pandas as pd
import pytest

from symruin.io.claims.reader import read_column

AMOUNTS = np.round(np.random.default_rng(7).lognormal(7, 2, 40), 2).tolist()
DATES = [f"2020-03-{day % 28 + 1:02}" for day in range(40)]
SWAP = str.maketrans(".,", ",.")


def read(text, *args, **options):
    return read_column(io.StringIO(text), *args, **options)


def table(delimiter=",", spell=repr, columns=2):
    rows = [("Date", "Loss"), *zip(DATES, map(spell, AMOUNTS))]
    quoted = [[f'"{cell}"' if delimiter in cell and columns > 1 else cell for cell in row] for row in rows]
    return "".join(delimiter.join(row[-columns:]) + "\n" for row in quoted)


SPELLINGS = {
    "plain": repr,
    "exponent": lambda x: f"{x:.12E}",
    "decimal comma": lambda x: repr(x).translate(SWAP),
    "English": lambda x: f"{x:,.2f}",
    "German": lambda x: f"{x:,.2f}".translate(SWAP),
    "French": lambda x: f"{x:,.2f} €".replace(",", "\u202f").replace(".", ","),
    "spaces": lambda x: f"{x:,.2f}".replace(",", " "),
    "Swiss": lambda x: f"CHF {x:,.2f}".replace(",", "’"),
    "dollars": lambda x: f"${x:,.2f}",
    "kroner": lambda x: "kr. " + f"{x:,.2f}".translate(SWAP),
    "padded": lambda x: f" +{x} ",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize(("delimiter", "columns"), [(",", 2), (";", 2), ("\t", 2), ("|", 2), (" ", 2), (",", 1)])
def test_delimiters_and_spellings(delimiter, columns, spelling):
    found = read(table(delimiter, SPELLINGS[spelling], columns))
    assert (found.amounts.tolist(), found.name) == (AMOUNTS, "Loss")


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_one_column_without_a_header(spelling):
    assert read("\n".join(map(SPELLINGS[spelling], AMOUNTS))).amounts.tolist() == AMOUNTS


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(encoding, newline):
    text = table(";", lambda x: f"{x} €").replace("Loss", "Coût").replace("\n", newline)
    found = read_column(io.BytesIO(text.encode(encoding)), "COÛT")
    assert (found.amounts.tolist(), found.passed["empty row"]) == (AMOUNTS, 0)
    assert ("Windows-1252" in found.summary) == (encoding == "cp1252")


def test_another_code_page_changes_only_names():
    content = table(";").replace("Loss", "Убыток").encode("cp1251")
    assert read_column(io.BytesIO(content)).amounts.tolist() == AMOUNTS
    assert read_column(io.BytesIO(content), "убыток", encoding="cp1251").amounts.tolist() == AMOUNTS


def test_path_and_standard_input(tmp_path, monkeypatch):
    path = tmp_path / "claims.csv"
    path.write_text(table(), encoding="utf-16")
    assert read_column(path).amounts.tolist() == read_column(str(path)).amounts.tolist() == AMOUNTS
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(path.read_bytes())))
    assert read_column("-").summary == "Read 40 claims from column 'Loss' of standard input."


def test_the_summary_accounts_for_every_line():
    text = (
        "sep=;\nFire claims;;\nYear;2020\n\n# unaudited\nDate;Type;Loss\n1.3.2020;a;1,5\n2.3.2020;b;\n;;\n"
        "Date;Type;Loss\n3.3.2020;c;20\nTotal;;21,5\n\nSource: our books\n"
    )
    assert read(text).summary == (
        "Read 2 claims from column 'Loss' of the file, with decimal commas. Passed over 1 empty cell, "
        "1 empty row, 1 comment line, 2 title lines, 1 closing note, 1 repeated header and 1 totals row."
    )


@pytest.mark.parametrize(
    "text",
    [
        "Fire claims, 2020\n\nLoss\n50\n7\n",
        "Claims report\nYear Loss\n1990   50\n1991    7\n",
        "Fire claims 2020\n1990 50\n1991 7\n",
        "Exported,2024-01-01\nClaims,2\n\nDate,Loss\n2020-01-01,50\n2020-01-02,7\n",
        "Date,Loss\n,EUR\n2020-01-01,50\n2020-01-02,7\n",
        "# it's a \"comment\n50\n// another\n7\n",
        "# Deductible,Year\nLoss\n50\n7",
        "#,Loss\n1,50\n2,7\n",
        "Ref,Loss\n#12,50\n#15,7\n#17,\n",
        "Loss,\n50,\n7,\n",
        "Loss\n\t50\n\t7\n",
        '"Year" "Loss"\n"1" 1990 50\n"2" 1990 7\n',
        'Note,Loss\n"two\nlines, 3",50\n5" pipe,7\n',
        "Date,Loss,Note\n2020-01-01,50\n2020-01-02,7,late\n",
        "Date,Loss\nnot known,50\n2020-01-02,7\n",
        "Date,Loss\n2020-01-01,50\n2020-01-02,7\nSource: Annual report, 2020\n",
        "type,x,note\nfire,50,a\nwater damage,,b\nhail,7,c\n",
        "name,x\nAnn,\nBob,50\nCy,7\n",
        'Loss\n="50"\n\'7\n',
        "Loss\n５０\n7.-\n",
        '"","IDpol","ClaimAmount"\n"1",1552,50\n"2",1e+05,7\n',
        "When,Amount\n20200131,50\n20191201,7\n",
        "LossYear,ClaimNo,Paid\n2020,881,50\n2018,17,7\n",
        "Claim,Amount\n1,50\n2,7\n",
        "Date;Loss\n43831,5;50\n43900,25;7\n",
        "1990\t50\n1987\t7\n",
    ],
)
def test_layouts(text):
    assert read(text).amounts.tolist() == [50, 7]


@pytest.mark.parametrize(
    ("text", "amounts", "totals"),
    [
        ("Date,Loss\n2020-01-01,5\n2020-01-02,3\nTotal,8\nAverage,4", [5, 3], 2),
        ("Date,Loss\n2020-01-01,5\n2020-01-02,3\n,8", [5, 3], 1),
        ("Date,Loss\n2020-01-01,5\n2020-01-02,3\nCelkem,8", [5, 3], 1),
        ("Type,Loss\nTotal,8\nA,5\nB,3", [5, 3], 1),
        ("Type,Loss\nA,5\nA,3\nA Total,8\nB,1\nB,6\nB Total,7\nGrand Total,15", [5, 3, 1, 6], 3),
        ("Type,Loss\nA,5\nB,3\nSumme,8\nMittelwert,4", [5, 3], 2),
        ("Type,Loss\nTotal loss,5\nPartial,3\nTotal loss,4", [5, 3, 4], 0),
        ("Type,Loss\nTotal,5\nPartial,3\nTotal,4", [5, 3, 4], 0),
        ("Type,Loss\nTotal loss,5\nB,3\nC,7\nTotal,15", [5, 3, 7], 1),
        ("Name,Loss\nAnn,5\nBob,3\nMax,8", [5, 3, 8], 0),
        ("Loss\n5\n3\nTotal\n8", [5, 3], 1),
        ("Loss\n5\n3\nTotal: 8", [5, 3], 1),
        ("Loss\n5\n3\nTotal;8", [5, 3], 1),
        ("Loss\n5.5\n3.25\n1.5\n10.25", [5.5, 3.25, 1.5], 1),
        ("Loss\n1\n2\n3\n6", [1, 2, 3, 6], 0),
    ],
)
def test_totals(text, amounts, totals):
    found = read(text)
    assert (found.amounts.tolist(), found.passed["totals row"]) == (amounts, totals)


@pytest.mark.parametrize(
    ("text", "amounts"),
    [
        ("Loss\n1,234\n850,5", [1.234, 850.5]),
        ("Loss\n1,234\n1,850.5", [1234, 1850.5]),
        ("Loss\n1.234\n1.850.000", [1234, 1850000]),
        ("Loss\n1,234\n0,850", [1.234, 0.85]),
        ("Loss\n1.234\n5.678", [1.234, 5.678]),
        ("Loss\n₹12,34,567\n0", [1234567, 0]),
        ("Loss\n1\n2\n3", [1, 2, 3]),
        ("Year,Loss\n1990,2000\n1991,1950", [2000, 1950]),
    ],
)
def test_one_cell_settles_the_others(text, amounts):
    assert read(text).amounts.tolist() == amounts


def test_files_of_numpy_and_pandas():
    saved = io.StringIO()
    np.savetxt(saved, np.column_stack([np.ones(40), AMOUNTS]), header="weight loss")
    assert read(saved.getvalue(), "Loss").amounts.tolist() == AMOUNTS
    assert read(pd.Series(AMOUNTS).to_csv()).amounts.tolist() == AMOUNTS
    assert read(pd.Series([15, 25]).to_csv()).amounts.tolist() == [15, 25]


@pytest.mark.parametrize("column", ["paid", " PAID ", 2, "2", np.int64(2)])
def test_column_by_name_or_position(column):
    found = read("Reserve,Paid\n1,50\n9,7\n", column)
    assert (found.amounts.tolist(), found.name, found.position) == ([50, 7], "Paid", 2)
