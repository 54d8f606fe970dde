"""How one cell of a table is written: its digits, and its form in each format."""

import html
import json
import math
import re
import unicodedata
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

import numpy as np
import sympy as sp
from mpmath import libmp

from symruin.core.errors import InvalidParameter, unknown_name
from symruin.core.recipes import StoredFields, stored_as
from symruin.core.text_printer import to_text

_ROUNDINGS = {"nearest": ROUND_HALF_EVEN, "down": ROUND_FLOOR, "up": ROUND_CEILING}
_NUMBER = re.compile(r"([-+]?\d+)(\.\d+)?(?:[eE]([-+]?\d+)|/(\d+))?")
_LATEX = {
    **{c: f"\\{c}" for c in "&%$#_{}"},
    **{c: f"${c}$" for c in "<>|"},
    # After the end of a row, LaTeX would take a bare [ or * for an option.
    **{c: f"{{{c}}}" for c in "[]*"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"≤": r"$\le$", "≥": r"$\ge$", "−": "$-$", "∞": r"$\infty$"},
    **{
        letter: f"$\\{unicodedata.name(letter).split()[-1].lower().replace('lamda', 'lambda')}$"
        for letter in "αβγδεζηθικλμνξπρστυφχψω"
    },
}


@stored_as("digits")
@dataclass(frozen=True)
class Digits(StoredFields):
    """A number of which just `digits` significant digits are promised, and which prints as just those.

    `rounding` is "down" (toward -oo) or "up" (toward +oo) for the ends of a proven interval.

    >>> print(Digits(0.5, 4), Digits(123456.0, 3), Digits(sp.Rational(2, 3), 3, rounding="down"))
    0.5000 1.23e5 0.666
    """

    value: float | sp.Expr
    digits: int
    rounding: str = "nearest"

    def __post_init__(self) -> None:
        if self.rounding not in _ROUNDINGS:
            raise unknown_name("rounding", self.rounding, _ROUNDINGS)
        if self.digits < 1:
            raise InvalidParameter(f"A number cannot be shown to {self.digits} digits; ask for 1 or more.")

    def __float__(self) -> float:
        return float(self.value)

    def __str__(self) -> str:
        value = self.value
        if not (value.is_finite if isinstance(value, sp.Expr) else math.isfinite(value)):
            return str(float(value))
        p, q, shift = self._scaled()
        if p == 0:
            return "0"
        rounded = Context(prec=int(self.digits), rounding=_ROUNDINGS[self.rounding]).divide(p, q)
        figures = "".join(map(str, rounded.as_tuple().digits)).ljust(self.digits, "0")
        sign, exponent = "-" * (p < 0), rounded.adjusted() + shift
        if -5 <= exponent < 0:
            return f"{sign}0.{'0' * (-exponent - 1)}{figures}"
        if 0 <= exponent < self.digits:
            return f"{sign}{figures[: exponent + 1]}.{figures[exponent + 1 :]}".rstrip(".")
        return f"{sign}{figures[0]}.{figures[1:]}".rstrip(".") + f"e{exponent}"

    def _scaled(self) -> tuple[int, int, int]:
        """Integers with value = p/q * 10**shift, exactly unless the exponent is too long to write out."""
        if isinstance(self.value, float):
            return (*self.value.as_integer_ratio(), 0)
        value = sp.S(self.value)
        if value.is_Rational:
            return int(value.p), int(value.q), 0
        negative, mantissa, exponent, bits = value._mpf_
        size, shift = (0, mantissa, exponent, bits), 0
        if abs(exponent + bits) > 100_000:
            context = Context(prec=exponent.bit_length())
            shift = int(context.multiply(exponent + bits, context.log10(2)))
            precision = 4 * self.digits + 64
            way = libmp.round_up if (self.rounding == "up") != bool(negative) else libmp.round_down
            size = libmp.mpf_mul(size, libmp.mpf_pow_int(libmp.ften, -shift, precision, way), precision, way)
        p, q = libmp.to_rational(size)
        return int(-p if negative else p), int(q), shift


def normal(cell: object) -> object:
    """A cell as one of the few kinds that the formats know."""
    if isinstance(cell, np.generic):
        return cell.item()
    if isinstance(cell, sp.Float):
        # The end of an enclosure knows which way it is to be rounded.
        return Digits(cell, libmp.prec_to_dps(cell._prec), getattr(cell, "rounding", "nearest"))
    if isinstance(cell, sp.Expr) and cell in (sp.oo, -sp.oo, sp.nan):
        return float(cell)
    return cell


def is_number(cell: object) -> bool:
    """Whether a normal cell is written as a number."""
    return isinstance(cell, int | float | Digits | sp.Rational) and not isinstance(cell, bool)


def visible(text: str, keep: str = "") -> str:
    """A text with each character that would steer a terminal spelled as its escape."""
    if text.isprintable():
        return text
    hidden = ("Cc", "Cf", "Cs", "Zl", "Zp")
    return "".join(ascii(c)[1:-1] if c not in keep and unicodedata.category(c) in hidden else c for c in text)


def _text(cell: object) -> str:
    if type(cell) is int or isinstance(cell, sp.Rational):
        return to_text(sp.Rational(cell))
    return "" if cell is None else str(cell)


def as_plain(cell: object) -> str:
    """A normal cell for the terminal."""
    return visible(_text(cell))


def as_csv(cell: object) -> str:
    """A normal cell for CSV. An apostrophe keeps a spreadsheet from running a text as a formula."""
    text = visible(_text(cell), keep="\n")
    formula = text.lstrip().startswith(("=", "+", "-", "@")) and not (is_number(cell) or _NUMBER.fullmatch(text))
    return "'" + text if formula else text


def as_double(cell: object) -> int | float | None:
    """A normal cell as a machine number, or None where that would lose some of it."""
    if isinstance(cell, float):
        return cell
    if isinstance(cell, int | sp.Integer):
        return int(cell) if abs(cell) <= 2**53 else None
    if isinstance(cell, sp.Rational):
        double = float(cell)
        same = math.isfinite(double) and Decimal(repr(double)).as_integer_ratio() == (cell.p, cell.q)
        return double if same else None
    if isinstance(cell, Digits):
        text = str(cell)
        if text in ("0", "inf", "-inf", "nan") or (cell.digits <= 15 and 1e-307 < abs(float(text)) < math.inf):
            # The end of an interval must stay on its side of the true value.
            return float(cell if cell.rounding == "nearest" else text)
    return None


def as_json(cell: object) -> str:
    """A normal cell as JSON: a number where a reader's double holds all of it, and else a string."""
    if cell is None or isinstance(cell, bool):
        return json.dumps(cell)
    double = as_double(cell)
    return _text(cell) if double is not None and math.isfinite(double) else json.dumps(_text(cell))


def _formula(expr: sp.Basic) -> str:
    # SymPy passes a symbol's name through as LaTeX.
    odd = {
        s: f"\\text{{{as_latex(s.name)}}}"
        for s in expr.atoms(sp.Symbol)
        if not re.fullmatch(r"[A-Za-z]\w*", s.name, re.ASCII)
    }
    return sp.latex(expr, symbol_names=odd)


def as_latex(cell: object) -> str:
    """A normal cell for a LaTeX tabular."""
    text = as_plain(cell)
    if is_number(cell):
        match = _NUMBER.fullmatch(text)
        if match and match[3]:
            return rf"${match[1]}{match[2] or ''} \times 10^{{{int(match[3])}}}$"
        return "$" + text.replace("inf", r"\infty").replace("nan", r"\mathrm{nan}") + "$"
    if isinstance(cell, sp.Basic):
        return f"${_formula(cell)}$"
    return "".join(_LATEX.get(c, c) for c in text)


def as_html(cell: object) -> str:
    """A normal cell for a notebook, where a formula is typeset and a text is not."""
    if is_number(cell):
        return as_plain(cell)
    if isinstance(cell, sp.Basic):
        return f"${html.escape(_formula(cell))}$"
    text = html.escape(as_plain(cell))
    return f'<span class="tex2jax_ignore mathjax_ignore">{text}</span>' if {"$", "\\"} & set(text) else text
