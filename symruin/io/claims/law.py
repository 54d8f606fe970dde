"""A claim file as a law."""

from symruin.io.claims.column import read_column
from symruin.io.claims.source import Source
from symruin.laws.discrete import Empirical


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
    >>> from symruin.io.claims import read_claims
    >>> read_claims(io.StringIO("Date;Loss\n03.01.2020;1.000,50\n04.01.2020;199,50\n")).mean
    600
    """
    found = read_column(
        source, column, sheet=sheet, decimal=decimal, delimiter=delimiter, encoding=encoding, header=header
    )
    return Empirical(found.amounts)
