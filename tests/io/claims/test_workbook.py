import datetime
import io
import sys
import zipfile

import openpyxl
import pytest

from symruin.core.errors import DataError
from symruin.io.claims import workbook
from symruin.io.claims.reader import read_column

DAY = datetime.date(2020, 3, 1)
CLAIMS = [["Date", "Loss"], [DAY, 1.234], [DAY, 850], [DAY, 0]]


def book(**sheets):
    made = openpyxl.Workbook()
    made.remove(made.active)
    for title, rows in sheets.items():
        sheet = made.create_sheet(title)
        for row in rows:
            sheet.append(row)
    saved = io.BytesIO()
    made.save(saved)
    return io.BytesIO(saved.getvalue())


def edited(file, old, new):
    saved = io.BytesIO()
    with zipfile.ZipFile(file) as before, zipfile.ZipFile(saved, "w", zipfile.ZIP_DEFLATED) as after:
        assert any(old in before.read(name) for name in before.namelist())
        for name in before.namelist():
            after.writestr(name, before.read(name).replace(old, new))
    return io.BytesIO(saved.getvalue())


def test_the_only_sheet_with_numbers_is_read():
    rows = [["Fire claims"], [], *CLAIMS, [DAY], [DAY, "2.5"], ["Total", "=SUM(B4:B8)"]]
    found = read_column(book(About=[["Read me"]], Fire=[[None, *row] for row in rows]))
    assert found.amounts.tolist() == [1.234, 850, 0, 2.5]
    assert found.summary == (
        "Read 4 claims from column 'Loss' of sheet 'Fire' of the file. "
        "Passed over 1 empty cell, 1 title line and 1 totals row."
    )


def test_stored_numbers_are_never_ambiguous():
    assert read_column(book(A=CLAIMS)).amounts.tolist() == [1.234, 850, 0]
    assert read_column(book(A=[*CLAIMS, [DAY, "7,5"]])).amounts.tolist() == [1.234, 850, 0, 7.5]


def test_choice_of_sheet():
    sheets = {"Fire": CLAIMS, "Motor": [[7], [50]]}
    with pytest.raises(DataError, match=r"'Fire' and 'Motor' .*--sheet"):
        read_column(book(**sheets))
    with pytest.raises(DataError, match=r"no sheet 'Life' .*'Fire' and 'Motor'"):
        read_column(book(**sheets), sheet="Life")
    for sheet in ("motor", 2, "2"):
        assert read_column(book(**sheets), sheet=sheet).amounts.tolist() == [7, 50]


@pytest.mark.parametrize("value", [-1, True, "#N/A", DAY, "=B2*2"])
def test_a_bad_cell_is_named(value):
    with pytest.raises(DataError, match=f"Line 5 has '{str(value).replace('*', '.')}"):
        read_column(book(A=[*CLAIMS, [DAY, value], [DAY, 1]]))


def test_a_computed_formula_gives_its_value():
    file = edited(book(A=[*CLAIMS, [DAY, "=B3*2"]]), b"<v />", b"<v>1700</v>")
    assert read_column(file).amounts.tolist() == [1.234, 850, 0, 1700]


def test_a_wrongly_stated_size_loses_no_claim():
    assert len(read_column(edited(book(A=CLAIMS), b'ref="A1:B4"', b'ref="A1:B2"')).amounts) == 3


def test_limits(monkeypatch):
    monkeypatch.setattr(workbook, "MAX_FILE_BYTES", 10**6)
    with pytest.raises(DataError, match="unpacks to 2 MB"):
        read_column(edited(book(A=CLAIMS), b"</sheetData>", b" " * 2 * 10**6 + b"</sheetData>"))
    monkeypatch.setattr(workbook, "MAX_SHEET_CELLS", 7)
    with pytest.raises(DataError, match="7 cells"):
        read_column(book(A=CLAIMS))


def test_without_openpyxl(monkeypatch):
    file = book(A=CLAIMS)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(DataError, match="needs openpyxl"):
        read_column(file)
