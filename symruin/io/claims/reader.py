"""A claim file as a law, and the account of how it was read."""

import numbers
import re
from typing import NamedTuple

from symruin.core.errors import DataError, InvalidParameter
from symruin.core.limits import MAX_FILE_LINES
from symruin.core.nodes import Array
from symruin.io.claims.decoding import Source, decode, label_of, load
from symruin.io.claims.delimiters import find_delimiter
from symruin.io.claims.layout import choose_column, find_layout
from symruin.io.claims.notation import DecimalComma, Notation
from symruin.io.claims.rows import Cursor, Row, sample
from symruin.io.claims.scan import Scan
from symruin.io.claims.workbook import ZIP_SIGNATURE, read_sheet
from symruin.io.messages import how_many, joined, option, quoted
from symruin.laws.discrete import Empirical

_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "none": None}
# Excel's way to name the delimiter, on a first line that is then left blank.
_DECLARATION = re.compile(r'"?sep=([^"\n])"?[,;\t ]*(?=\n|\Z)', re.IGNORECASE)


class ClaimColumn(NamedTuple):
    """The claims of a file. `name` is None where the column has none, and `position` is counted from 1."""

    amounts: Array
    name: str | None
    position: int
    #: How many of each kind of cell, row or line were passed over.
    passed: dict[str, int]
    #: What was read and what was passed over, in one or two sentences.
    summary: str


def read_claims(
    source: Source,
    column: str | int | None = None,
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
) -> Empirical:
    r"""The empirical law of the claims in a text file or an xlsx workbook: each of n claims has mass 1/n.

    Titles, comments, empty cells and totals rows are passed over. Any other cell of the column must be a
    number that is not negative. Every option is found from the file unless it is given; where the file
    leaves one in doubt, a `DataError` names it.

    Parameters
    ----------
    source
        A path, "-" for standard input, or an open text or binary file.
    column
        A name in any letter case, or a position counted from 1. By default, the one column that can hold
        amounts: not dates, years, a row index or policy numbers.
    sheet
        The name or position of a workbook's sheet. By default, the one that holds numbers.
    decimal
        The decimal mark, "." or ",".
    delimiter
        One character, or "tab", "space" (any run of blanks) or "none" (one column).
    encoding
        The encoding of a text file, such as "cp1251".
    header
        Whether a row names the columns.

    Examples
    --------
    >>> import io
    >>> read_claims(io.StringIO("Date;Loss\n03.01.2020;1.000,50\n04.01.2020;199,50\n")).mean
    600
    """
    return Empirical(read_column(source, column, sheet, decimal, delimiter, encoding, header).amounts)


def read_column(
    source: Source,
    column: str | int | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
) -> ClaimColumn:
    r"""The amounts in a claim file; the arguments are those of `read_claims`.

    >>> import io
    >>> read_column(io.StringIO("Year;Loss\n1990;1,5\n1991;\n1992;20,25\n")).summary
    "Read 2 claims from column 'Loss' of the file, with decimal commas. Passed over 1 empty cell."
    """
    column, sheet = _name_or_position("column", column), _name_or_position("sheet", sheet)
    _check_options(decimal, delimiter, encoding, header)
    label = label_of(source)
    content = load(source, label)
    body: str | list[Row]
    remarks = []
    if isinstance(content, bytes) and content.startswith(ZIP_SIGNATURE):
        title, body = read_sheet(content, sheet, label)
        label, delimiter = f"sheet {quoted(title)} of {label}", None
    elif sheet is not None:
        raise DataError(f"There is no sheet {sheet!r} in {label}, which is not a workbook; omit {option('sheet')}.")
    else:
        body, assumed = decode(content, encoding, label)
        remarks += ["taken to be Windows-1252 text"] if assumed else []
        if len(body) > MAX_FILE_LINES and body.count("\n") > MAX_FILE_LINES:
            raise DataError(f"The length of {label} is over the limit of {MAX_FILE_LINES:,} lines; use a sample of it.")
        if declared := _DECLARATION.match(body):
            body = body[declared.end() :]
        if delimiter is None:
            delimiter = declared[1] if declared else find_delimiter(body, decimal, column)
        else:
            delimiter = _DELIMITERS.get(delimiter.lower(), delimiter)
    del content

    start = sample(Cursor(body, delimiter) if isinstance(body, str) else body)
    layout = find_layout(start, delimiter, header, column, label)
    index = choose_column(layout, column, label)
    where = f"column {layout.describe(index)} of {label}"
    try:
        scan = Scan(layout, index, Notation(decimal or ".", decimal is not None, where), body)
    except DecimalComma:
        scan = Scan(layout, index, Notation(",", decimal is not None, where), body)
    remarks += scan.notation.conclude(delimiter)
    if not len(amounts := scan.amounts()):
        raise DataError(f"There are no claims in {where}; choose another with {option('column')}.")
    read = ", ".join([f"Read {how_many(len(amounts), 'claim')} from {where}", *remarks])
    passed = joined(how_many(count, noun) for noun, count in scan.passed.items() if count)
    summary = f"{read}. Passed over {passed}." if passed else f"{read}."
    return ClaimColumn(amounts, layout.name(index) or None, index + 1, scan.passed, summary)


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
