"""`audit`: a printed table against the true values."""

import re
from collections.abc import Mapping
from decimal import ROUND_DOWN, ROUND_HALF_UP, Context, Decimal
from typing import TypeAlias

import numpy as np
import sympy as sp
from flint import arb, fmpq

from symruin.core.curve import Curve, curve_of, spec
from symruin.core.errors import InvalidParameter, PrecisionError
from symruin.core.evaluate import best_ball, certain_ball, tolerance
from symruin.core.exact import Number, exact
from symruin.core.explanation import read
from symruin.core.limits import MAX_DIGITS, VERDICT_SECONDS, within
from symruin.core.nodes import at
from symruin.core.precision import NUMERICAL, Ball, accuracy, bits_for, to_float, to_rational, working_precision
from symruin.core.table import Digits, Table
from symruin.core.trail import recording
from symruin.verification.budget import Budget
from symruin.verification.identities import vanishes
from symruin.verification.pieces import opened

RIGHT = ("rounded", "truncated")
_PRINTED = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:(?:[eEdD]|[x×*·]10\^?)[({]?([-+]?\d{1,9})[)}]?)?(%?)")
_PLAIN_SIGNS = str.maketrans("−–⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "--0123456789-+")
#: The true value is shown with this many digits more than were printed, and never with fewer than _LEAST.
_MORE, _LEAST = 2, 6

#: A number as a table prints it.
Printed: TypeAlias = str | float | Decimal | sp.Number


class Audit(Table):
    """The table that `audit` returns. `ok` is True only if every entry is right."""

    @property
    def ok(self) -> bool:
        return all(status in RIGHT for status in self["status"])


def printed_number(entry: object) -> Decimal:
    """A printed entry with all its digits, trailing zeros too."""
    is_number = isinstance(entry, int | float | Decimal | np.number | sp.Float | sp.Integer)
    text = "".join(str(entry).translate(_PLAIN_SIGNS).split())
    match = _PRINTED.fullmatch(text) if is_number or isinstance(entry, str) else None
    if match is None:
        raise InvalidParameter(f"{entry!r:.60} is not a printed number; give it as text, such as '0.280' or '1.5e-7'.")
    within("the number of printed digits", len(match[1]), MAX_DIGITS)
    exponent = int(match[2] or 0) - 2 * bool(match[3])
    within("the size of a printed exponent", abs(exponent), 100 * MAX_DIGITS)
    return Decimal(f"{match[1]}e{exponent}")


def _status(true: Ball, printed: Decimal) -> tuple[str, list[fmpq]]:
    """How the printed number comes from the true one; and if that is open, the limits of rounding that it may equal."""
    value, last = fmpq(*printed.as_integer_ratio()), fmpq(10) ** int(printed.as_tuple().exponent)
    low, high = value - last / 2, value + last / 2
    widest = (value - last if value <= 0 else low), (value + last if value >= 0 else high)
    if true >= low and true <= high:
        return "rounded", []
    if true > widest[0] and true < widest[1]:
        return "truncated", []
    if (true < low and true <= widest[0]) or (true > high and true >= widest[1]):
        return "wrong", []
    return "undecided", [low, high, *widest]


def _right_digits(true: Decimal, printed: Decimal) -> int:
    """The most leading digits to which the two agree, when both are rounded or both are cut."""
    contexts = (
        Context(prec=k, rounding=rounding, Emin=-(10**17), Emax=10**17)
        for k in range(len(printed.as_tuple().digits) - 1, 0, -1)
        for rounding in (ROUND_HALF_UP, ROUND_DOWN)
    )
    return next((context.prec for context in contexts if context.plus(true) == context.plus(printed)), 0)


def _judged(tree: sp.Expr, point: sp.Expr, printed: Decimal) -> tuple[Digits | sp.Expr, int | None, str]:
    """The true value, the number of right digits, and the status."""
    count = len(printed.as_tuple().digits) if printed else 0
    shown = max(count + _MORE, _LEAST)
    bits = int(3.33 * shown) + 4
    coarse = tolerance(tree) > NUMERICAL
    for wanted in [bits_for(tolerance(tree)), 34] if coarse else [bits, bits + 64]:
        true = best_ball(tree, point, wanted) if tree.is_finite is not False else arb.nan()
        if not accuracy(true):
            true = certain_ball(tree, point, wanted)
        if isinstance(true, float):
            return sp.sympify(true), 0, "wrong"
        with working_precision(bits + 256):
            status, limits = _status(true, printed)
        if not limits:
            break
    for limit in limits:
        if vanishes(at(opened(tree, point), point) - to_rational(limit)):
            true, (status, _) = limit, _status(limit, printed)
    known = min(shown, max(int((accuracy(true) - 2) / 3.33), 1))
    value = to_float(true, bits + 16)
    if status in RIGHT:
        return Digits(value, known), count, status
    tiny = value != 0 and abs(sp.log(abs(value))) > 1e15
    return Digits(value, known), 0 if tiny else min(_right_digits(Decimal(str(value)), printed), known), status


def audit(curve: Curve | sp.Expr, printed: Mapping[Number, Printed] | list[tuple[Number, Printed]] | Printed) -> Audit:
    """Hold a printed table against a curve. The result is a `Table`, with `ok` where every entry is right.

    `printed` maps each argument to its value as printed. Give values as text, which keeps their trailing zeros.
    An entry's status is "rounded" or "truncated" if the true value gives it in that way, "wrong" if not, and
    "undecided" if the true value is not known to enough digits. A scalar and one printed number may be given too.

    >>> import symruin as sr
    >>> psi = sr.CramerLundberg(claims=sr.Exponential(rate=1), premium=2).ruin_probability()
    >>> table = sr.audit(psi, {1: "0.303", 2: "0.183", 3: "0.115"})
    >>> table["status"], table["right digits"], table.ok
    (['rounded', 'truncated', 'wrong'], [3, 3, 2], False)
    """
    if isinstance(curve, sp.Expr) and not isinstance(printed, Mapping | list):
        curve, printed, first = curve_of(exact(curve, "curve", infinite=True)), {0: printed}, 1
    elif isinstance(curve, Curve):
        first = 0
    else:
        raise InvalidParameter(f"curve must be a Curve, such as model.ruin_probability(), not {curve!r:.60}.")
    pairs = list(printed.items()) if hasattr(printed, "items") else printed
    if not isinstance(pairs, list) or not pairs or not all(isinstance(p, tuple | list) and len(p) == 2 for p in pairs):
        raise InvalidParameter(f"printed must map arguments to values, as in {{1: '0.303'}}, not {printed!r:.60}.")
    entries = [
        (*spec(curve).tree_and_point(x), exact(x, spec(curve).letter, infinite=True), entry, printed_number(entry))
        for x, entry in pairs
    ]
    rows, notes, confirmed = [], [], 0
    for tree, point, x, entry, number in entries:
        try:
            with Budget(VERDICT_SECONDS).limit(), recording() as trail:
                judgement = _judged(tree, point, number)
            confirmed += read(trail, "").evidence != "proved"
        except PrecisionError as error:
            judgement = ("not reached", None, "undecided")
            notes.append(f"At {x}: {error}")
        rows.append((x, str(entry).strip(), *judgement)[first:])
    notes += [f"True values that are confirmed, not proved: {confirmed} of {len(rows)}."] * bool(confirmed)
    right = sum(row[-1] in RIGHT for row in rows)
    notes.insert(0, f"Entries that are right to the digits shown: {right} of {len(rows)}.")
    return Audit([spec(curve).letter, "printed", "true", "right digits", "status"][first:], rows, notes=notes)
