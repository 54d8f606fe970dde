"""The column of amounts in a claim file, and the account of how it was read."""

import numbers
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from symruin.core.errors import DataError, InvalidParameter
from symruin.io.claims.choice import choose_column
from symruin.io.claims.delimiters import declared_delimiter, find_delimiter
from symruin.io.claims.layout import find_layout
from symruin.io.claims.messages import counted, listed, option, shown
from symruin.io.claims.notation import DecimalComma, Notation
from symruin.io.claims.rows import MAX_LINES, Cursor, Row, sample
from symruin.io.claims.scan import Scan
from symruin.io.claims.source import Source, decode, label_of, load
from symruin.io.claims.workbook import is_workbook, read_sheet

_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "none": None}


@dataclass(frozen=True, eq=False)
class ClaimColumn:
    """The claims of a file. `name` is None where the column has none, and `position` is counted from 1."""

    amounts: NDArray[np.float64]
    name: str | None
    position: int
    source: str
    remarks: tuple[str, ...] = ()
    empty_cells: int = 0
    empty_rows: int = 0
    comment_lines: int = 0
    title_lines: int = 0
    note_lines: int = 0
    repeated_headers: int = 0
    total_rows: int = 0

    def summary(self) -> str:
        """What was read and what was passed over, in one or two sentences."""
        column = shown(self.name) if self.name else self.position
        read = f"Read {counted(len(self.amounts), 'claim')} from column {column} of {self.source}"
        counts = {
            "empty cell": self.empty_cells,
            "empty row": self.empty_rows,
            "comment line": self.comment_lines,
            "title line": self.title_lines,
            "closing note": self.note_lines,
            "repeated header": self.repeated_headers,
            "totals row": self.total_rows,
        }
        passed = listed([counted(count, noun) for noun, count in counts.items() if count])
        return ", ".join([read, *self.remarks]) + (f". Passed over {passed}." if passed else ".")


def read_column(
    source: Source,
    column: str | int | None = None,
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
) -> ClaimColumn:
    r"""The amounts in a claim file; the arguments are those of `read_claims`.

    >>> import io
    >>> read_column(io.StringIO("Year;Loss\n1990;1,5\n1991;\n1992;20,25\n")).summary()
    "Read 2 claims from column 'Loss' of the file, with decimal commas. Passed over 1 empty cell."
    """
    column, sheet = _name_or_position("column", column), _name_or_position("sheet", sheet)
    _check_options(decimal, delimiter, encoding, header)
    label = label_of(source)
    content = load(source, label)
    text = ""
    rows: list[Row] = []
    remarks = []
    if isinstance(content, bytes) and is_workbook(content):
        title, rows = read_sheet(content, sheet, label)
        label, delimiter, start = f"sheet {shown(title)} of {label}", None, sample(iter(rows))
    elif sheet is not None:
        raise DataError(f"There is no sheet {sheet!r} in {label}, which is not a workbook; omit {option('sheet')}.")
    else:
        text, assumed = decode(content, encoding, label)
        remarks += ["taken to be Windows-1252 text"] if assumed else []
        if len(text) > MAX_LINES and text.count("\n") > MAX_LINES:
            raise DataError(f"The length of {label} is over the limit of {MAX_LINES:,} lines; use a sample of it.")
        declared, text = declared_delimiter(text)
        if delimiter is None:
            delimiter = declared or find_delimiter(text, decimal, column)
        else:
            delimiter = _DELIMITERS.get(delimiter.lower(), delimiter)
        start = sample(iter(Cursor(text, delimiter)))
    del content

    layout = find_layout(start, delimiter, header, column, label)
    index = choose_column(layout, column, label)
    where = f"column {layout.describe(index)} of {label}"

    def read(mark: str) -> tuple[Scan, str]:
        notation = Notation(mark, decimal is not None, where)
        scan = Scan(layout, index, delimiter, notation)
        if rows:
            scan.read_rows(rows)
        else:
            scan.read_text(text)
        return scan, notation.conclude(delimiter)

    try:
        scan, remark = read(decimal or ".")
    except DecimalComma:
        scan, remark = read(",")
    amounts = scan.amounts()
    if not len(amounts):
        raise DataError(f"There are no claims in {where}; choose another with {option('column')}.")
    remarks += [remark] if remark else []
    return ClaimColumn(
        amounts,
        layout.name(index) or None,
        index + 1,
        label,
        tuple(remarks),
        title_lines=layout.title_lines,
        **scan.passed,
    )


def _name_or_position(what: str, value: object) -> str | int | None:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, numbers.Integral) and not isinstance(value, bool) and 1 <= int(value) < 10**9:
        return int(value)
    raise InvalidParameter(f"The {what} cannot be {value!r}; give its name, or its position counted from 1.")


def _check_options(decimal: object, delimiter: object, encoding: object, header: object) -> None:
    if decimal not in (None, ".", ","):
        raise InvalidParameter(f"The decimal mark cannot be {decimal!r}; use '.' or ','.")
    if delimiter is not None and not (
        isinstance(delimiter, str)
        and (delimiter.lower() in _DELIMITERS or (len(delimiter) == 1 and delimiter not in '"\r\n\0.0123456789'))
    ):
        raise InvalidParameter(
            f"The delimiter cannot be {delimiter!r}; give one character, or comma, semicolon, tab, space or none."
        )
    if encoding is not None and not isinstance(encoding, str):
        raise InvalidParameter(f"The encoding cannot be {encoding!r}; use a name such as 'utf-8' or 'cp1252'.")
    if header is not None and not isinstance(header, bool):
        raise InvalidParameter(f"The option header cannot be {header!r}; use True, False or None.")
