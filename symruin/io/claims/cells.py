"""What one cell holds: a number in one of the notations that people use, a date, or text."""

import re
from enum import Enum
from typing import NamedTuple

from symruin.core.limits import MAX_CELL_LENGTH


class Kind(Enum):
    EMPTY = "empty"
    NUMBER = "number"
    DATE = "date"
    TEXT = "text"


class SheetNumber(str):
    """A number that a workbook stores as a number, so that its notation is known."""


class Readings(NamedTuple):
    """A cell's value under a decimal point and under a decimal comma, or None where it has none."""

    point: float | None
    comma: float | None
    currency: str = ""


# A list of codes, because any three capitals would make an amount of a reference such as POL123.
_CODES = (
    "AED ARS AUD BDT BGN BRL CAD CHF CLP CNY COP CZK DEM DKK DZD EGP EUR FRF GBP GHS HKD HRK HUF IDR ILS INR "
    "IRR ISK JPY KES KRW KWD KZT LKR MAD MXN MYR NGN NOK NZD PEN PHP PKR PLN QAR RMB RON RSD RUB SAR SEK SGD "
    "THB TND TRY TWD UAH USD VND XAF XOF ZAR"
)
CURRENCY = (
    r"(?:[A-Z]{0,2}\$|[¢£¤¥\u20a0-\u20c0฿円元원￥￡]|(?:[DSN]?[Kk]r|S?Fr|Rs|руб|грн)\.?|zł|Kč|Ft|lei|Rp|RM|TL"
    rf"|[Ee]uros?|{_CODES.replace(' ', '|')})"
)
_FORMATTED = re.compile(
    rf"(?P<lead>[-+(\s]*)(?P<before>{CURRENCY})?(?P<inner>[-+(\s]*)"
    r"(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9])?(?:[eE][-+]?[0-9]+|[.,]-{0,2})?)"
    rf"(?P<trail>[-)\s]*)(?P<after>{CURRENCY})?(?P<close>\)?)"
)
_TYPOGRAPHY = str.maketrans(
    "\u00a0\u202f\u2009\u2007’‘`´−–０１２３４５６７８９．，", "    ''''--0123456789.,", "\u200b\u200e\u200f"
)
_PLAIN = re.compile(r"[0-9]+(?:\.(?:[0-9]{1,2}|[0-9]{4,}))?")


def _notation(mark: str, other: str) -> re.Pattern[str]:
    # Thousands go in threes, or as in India in twos before the last three.
    grouped = rf"[1-9][0-9]{{0,2}}(?P<gap>[{other}' ])(?:[0-9]{{3}}(?P=gap))*[0-9]{{3}}"
    indian = rf"[1-9][0-9]?(?:[{other}][0-9]{{2}})+[{other}][0-9]{{3}}"
    whole = f"{grouped}|{indian}|[0-9]+" if other == "," else f"{grouped}|[0-9]+"
    return re.compile(rf"(?:(?:{whole})(?:[{mark}](?:[0-9]*|--?))?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?")


_POINT = _notation(".", ","), str.maketrans("", "", ",' ")
_COMMA = _notation(",", "."), str.maketrans(",", ".", ".' ")

_MONTH = r"[^\W\d_]{3,9}\.?"
_DAY = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.] ?\d\d?[-/.] ?\d{2,4}|\d{4}[-/]\d\d?|\d\d?/\d{4}"
    rf"|\d\d?\.?[- ]{_MONTH}[- ]\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}}"
)
_TIME = r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AaPp][Mm])?(?: ?(?:Z|UTC|[-+]\d\d:?\d\d))?"
_DATE = re.compile(rf"(?:{_DAY})(?:,?[ T]{_TIME})?|{_TIME}")
_MISSING = re.compile(r"[-+]?(?:nan|inf|infinity)|n/?a|n\.a\.?|null|none|missing|unknown|#.*[!?]|#n/a", re.I)


def number(cell: str) -> Readings | None:
    """The readings of a cell that is a number, with its sign, separators and currency.

    >>> number("1,234")
    Readings(point=1234.0, comma=1.234, currency='')
    >>> number("1.234,50 €")
    Readings(point=None, comma=1234.5, currency='€')
    """
    if isinstance(cell, SheetNumber):
        return Readings(float(cell), float(cell))
    if _PLAIN.fullmatch(cell):
        return Readings(float(cell), None if "." in cell else float(cell))
    if len(cell) > MAX_CELL_LENGTH or "\t" in cell or "\n" in cell:
        return None
    # Spreadsheets keep a number as text by writing '12 or ="12".
    bare = " ".join(cell.translate(_TYPOGRAPHY).split()).removeprefix("=").strip("'\"")
    match = _FORMATTED.fullmatch(bare)
    if not match or (match["before"] and match["after"]):
        return None
    signs = "".join(match.group("lead", "inner", "trail", "close")).replace(" ", "")
    if signs not in ("", "+", "-", "()"):
        return None
    digits, sign = match["digits"], -1 if signs in ("-", "()") else 1
    point, comma = (
        sign * float(digits.rstrip("-").translate(plain)) if pattern.fullmatch(digits) else None
        for pattern, plain in (_POINT, _COMMA)
    )
    return None if point is None and comma is None else Readings(point, comma, match["before"] or match["after"] or "")


def kind(cell: str) -> Kind:
    if not cell:
        return Kind.EMPTY
    if number(cell):
        return Kind.NUMBER
    return Kind.DATE if len(cell) <= MAX_CELL_LENGTH and _DATE.fullmatch(cell) else Kind.TEXT


def is_bad_number(cell: str) -> bool:
    """Whether a text is a mistyped or missing number, and so cannot be a title or a name."""
    letters, digits = sum(map(str.isalpha, cell)), sum(map(str.isdigit, cell))
    return bool(_MISSING.fullmatch(cell)) or cell in ("-", "?") or (letters <= digits > 0 and not cell[0].isalpha())
