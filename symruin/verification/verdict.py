"""What `verify` returns."""

import re
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import mpmath
import sympy as sp

from symruin.core.errors import InvalidParameter
from symruin.core.recipes import StoredFields
from symruin.core.table_cells import Digits
from symruin.core.text_printer import to_text

Status = Literal["proved", "refuted", "checked", "undecided"]


def _number(value: sp.Expr) -> str:
    if value.is_Float:
        return str(Digits(value, max(mpmath.libmp.prec_to_dps(value._prec), 1)))
    text = to_text(value)
    if short := re.fullmatch(r"(-?[1-9])(\d*?)(0{6,})", text):
        return f"{short[1]}{'.' * bool(short[2])}{short[2]}e{len(short[2] + short[3])}"
    return text if len(text) <= 40 else f"about {value.evalf(20)}"


@dataclass(frozen=True)
class Witness:
    """Where a statement fails: the `point`, the values of any `parameters`, and the two sides there.

    `point` is exact, and None for a statement about numbers. `left` and `right` are Floats with enough digits to
    show their order where 50 can, and `difference` is left − right. Where a tail is too far out to be evaluated and
    its lower bound is enough, `bounded` names that side, "left" or "right", and the numbers are for the bound.
    `evidence` is "proved", or "confirmed" where the sides differ by many times an error that is confirmed, not proved.
    """

    point: sp.Expr | None
    left: sp.Expr
    right: sp.Expr
    difference: sp.Expr
    parameters: Mapping[str, sp.Expr] = field(default_factory=dict, hash=False)
    variable: str = ""
    bounded: str = ""
    evidence: Literal["proved", "confirmed"] = "confirmed"

    def __float__(self) -> float:
        if self.point is None:
            raise InvalidParameter("The statement has no variable, so its witness has no point; see .parameters.")
        return float(self.point)

    def __str__(self) -> str:
        values = {self.variable: self.point} if self.point is not None else {}
        place = ", ".join(f"{name} = {_number(value)}" for name, value in {**values, **self.parameters}.items())
        sides = " and ".join(
            f"the {side} side is {'at least ' * (side == self.bounded)}{_number(getattr(self, side))}"
            for side in ("left", "right")
        )
        if self.left == self.right and self.difference != 0 and not self.bounded:
            sides = f"both sides are about {_number(self.left)}, and left - right is {_number(self.difference)}"
        return f"at {place} {sides}" if place else sides


@dataclass(frozen=True, repr=False)
class Verdict(StoredFields):
    """The outcome of `verify`. It has no truth value, since "not refuted" is not "true": look at `status`.

    `status` is "proved", "refuted", "checked" or "undecided", and `reason` says how it came about. A refuted statement
    has a `witness`. `points` is the number of points at which no violation was seen, and `margin` the least
    difference of the two sides at those, relative to the larger side.

    >>> import symruin as sr
    >>> sr.verify("exp(-x) <= 1 - x/2")
    refuted: exp(-x) <= 1 - x/2 for x in [0, oo)
    At x = 2 the left side is 0.135335 and the right side is 0.
    """

    status: Status
    statement: str
    scope: str
    reason: str
    witness: Witness | None = None
    points: int = 0
    margin: sp.Expr | None = None
    _formula: str = field(default="", compare=False)

    def __bool__(self) -> bool:
        raise InvalidParameter(
            f"A verdict has four values, so it is neither true nor false; use its status, which is {self.status!r}."
        )

    def __repr__(self) -> str:
        return f"{self.status}: {self.statement}{f' for {self.scope}' * bool(self.scope)}\n{self.reason}"

    def _repr_latex_(self) -> str:
        def words(text: str) -> str:
            return r"\text{" + "".join({"{": "(", "}": ")"}.get(c, " " if c in "\\$%#&_^~" else c) for c in text) + "}"

        scope = rf"\quad {words(f'for {self.scope}')}" * bool(self.scope)
        lines = [
            rf"\textbf{{{self.status}: }} \displaystyle {self._formula or words(self.statement)}{scope}",
            *map(words, textwrap.wrap(self.reason, 100)),
        ]
        return r"$\begin{array}{l} " + r" \\ ".join(lines) + r" \end{array}$"
