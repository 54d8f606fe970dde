"""A sheet of an xlsx workbook as rows of cells."""

from __future__ import annotations

import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import TYPE_CHECKING

from symruin.core.errors import DataError, SymruinError
from symruin.core.limits import MAX_FILE_BYTES, MAX_SHEET_CELLS
from symruin.io.claims.cells import SheetNumber, number
from symruin.io.claims.headings import look_up
from symruin.io.claims.rows import COMMENT, Row, make_row, sample
from symruin.io.messages import joined, option, quoted

if TYPE_CHECKING:
    from openpyxl.cell import ReadOnlyCell
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

ZIP_SIGNATURE = b"PK\x03\x04"
_ROWS_OF_A_SHEET = 1_048_576


def read_sheet(content: bytes, sheet: str | int | None, label: str) -> tuple[str, list[Row]]:
    """The name and the rows of the sheet that is asked for, or else of the only one that holds numbers."""
    try:
        import openpyxl
    except ImportError:
        raise DataError(f"Reading the workbook {label} needs openpyxl; install it, or save the sheet as CSV.") from None
    try:
        # zipfile never unpacks more of a member than its stated size.
        size = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if size > MAX_FILE_BYTES:
            raise DataError(
                f"The workbook {label} unpacks to {size / 1e6:,.0f} MB, over the limit of "
                f"{MAX_FILE_BYTES / 1e6:g} MB; save the column of amounts as CSV."
            )
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it would lose on saving, which is never done here.
            warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
            chosen = _choose(book.worksheets, sheet, label)
            valueless: set[tuple[int, int]] = set()
            rows = list(_rows(chosen, valueless))
            if valueless:
                formulas = openpyxl.load_workbook(io.BytesIO(content), read_only=True, keep_links=False)
                _restore_formulas(rows, valueless, formulas[chosen.title])
            return chosen.title, rows
    except SymruinError:
        raise
    # A damaged workbook can fail in the zip, XML or openpyxl layer, with any kind of exception.
    except Exception as error:
        raise DataError(
            f"Cannot read {label}, which is a zip archive but not a sound xlsx workbook; "
            "save the claims again as xlsx or CSV."
        ) from error


def _choose(sheets: list[ReadOnlyWorksheet], wanted: str | int | None, label: str) -> ReadOnlyWorksheet:
    if wanted is None:
        visible = (sheet for sheet in sheets if sheet.sheet_state == "visible")
        found = [sheet for sheet in visible if any(any(map(number, row.cells)) for row in sample(_rows(sheet, set())))]
        if len(found) > 1:
            names = joined(quoted(sheet.title) for sheet in found)
            raise DataError(f"Sheets {names} of {label} could each hold the claims; choose one with {option('sheet')}.")
        return (found or sheets)[0]
    titles = [sheet.title for sheet in sheets]
    if indices := look_up(wanted, titles, len(titles)):
        return sheets[indices[0]]
    names = joined(map(quoted, titles))
    raise DataError(f"There is no sheet {wanted!r} in {label}; choose from {names} with {option('sheet')}.")


def _lines(sheet: ReadOnlyWorksheet) -> Iterator[tuple[int, tuple[ReadOnlyCell, ...]]]:
    # Some programs state too small a size, which would cut the claims short.
    sheet.reset_dimensions()
    cells = 0
    for line, row in enumerate(sheet.iter_rows(), 1):
        cells += len(row)
        if cells > MAX_SHEET_CELLS or line > _ROWS_OF_A_SHEET:
            raise DataError(
                f"Sheet {quoted(sheet.title)} is over the limit of {_ROWS_OF_A_SHEET:,} rows or {MAX_SHEET_CELLS:,} "
                "cells; save the column of amounts as CSV."
            )
        yield line, row


def _rows(sheet: ReadOnlyWorksheet, valueless: set[tuple[int, int]]) -> Iterator[Row]:
    """The rows of a sheet. The places of cells that are stored without a value are added to `valueless`."""
    for line, row in _lines(sheet):
        for place, cell in enumerate(row):
            if cell.value is None and cell.data_type == "n" and hasattr(cell, "row"):
                valueless.add((line, place))
        cells = make_row(line, [_cell(cell.value) for cell in row]).cells
        yield Row(line, [], cells[0]) if len(cells) == 1 and COMMENT.match(cells[0]) else Row(line, cells)


def _cell(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return SheetNumber(value)
    return "" if value is None else str(value).strip()


def _restore_formulas(rows: list[Row], valueless: set[tuple[int, int]], sheet: ReadOnlyWorksheet) -> None:
    """Put back the formulas that no spreadsheet program has computed, which would pass for empty cells."""
    for (line, row), (_, cells, _) in zip(_lines(sheet), rows):
        for place, cell in enumerate(row):
            if cell.data_type == "f" and (line, place) in valueless:
                cells.extend([""] * (place + 1 - len(cells)))
                cells[place] = cell.value if isinstance(cell.value, str) else "={...}"
