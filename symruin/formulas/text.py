"""A formula as plain text."""

from collections.abc import Sequence
from decimal import Decimal

import sympy as sp
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from symruin.core.unknown import primed
from symruin.formulas.definitions import Abbreviation, Definition, Root, Roots
from symruin.formulas.layout import is_negative, listed, negated, product, sole_root, terms

_WHERE = "where  "


class _Printer(StrPrinter):
    def __init__(self, last: sp.Symbol | None, unknown: sp.Symbol | None = None) -> None:
        super().__init__()
        self.last, self.unknown = unknown or last, unknown

    def _print_Integer(self, number: sp.Integer) -> str:
        # str() refuses integers of more than a few thousand digits.
        return str(Decimal(number.p))

    def _print_Add(self, total: sp.Add, order: object = None) -> str:
        signed = (
            f" - {self._factor(negated(term), 'Add')}" if is_negative(term) else f" + {self._print(term)}"
            for term in terms(total, self.unknown)
        )
        text = "".join(signed)
        return "-" * text.startswith(" -") + text[3:]

    def _factor(self, factor: sp.Expr, within: str = "Mul") -> str:
        return self.parenthesize(factor, PRECEDENCE[within], strict=within == "Mul" and not factor.is_Mul)

    def _print_Mul(self, term: sp.Expr) -> str:
        negative, above, below = product(term, self.last)
        top, bottom = ("*".join(map(self._factor, side)) for side in (above, below))
        bottom = f"({bottom})" if len(below) > 1 else bottom
        return "-" * negative + (top or "1") + f"/{bottom}" * bool(below)

    _print_Rational = _print_Mul

    def _print_Pow(self, power: sp.Pow) -> str:
        return self._print_Mul(power) if power.exp.is_Number and power.exp < 0 else super()._print_Pow(power)

    def _print_Subs(self, node: sp.Subs | sp.Derivative) -> str:
        if (found := primed(node)) is None:
            return sp.sstr(node)
        return self._print(found[0]).replace("(", "'" * found[1] + "(", 1)

    _print_Derivative = _print_Subs

    def _print_Relational(self, relation: sp.Rel) -> str:
        return f"{self._print(relation.lhs)} {relation.rel_op.replace('==', '=')} {self._print(relation.rhs)}"

    def _print_And(self, condition: sp.Basic) -> str:
        parts = (f"({self._print(one)})" if isinstance(one, sp.Or) else self._print(one) for one in condition.args)
        return " and ".join(parts)

    def _print_Or(self, condition: sp.Basic) -> str:
        return " or ".join(map(self._print, condition.args))

    def cases(self, pieces: sp.Piecewise) -> list[str]:
        return [
            f"{'undefined' if value is sp.nan else self._print(value)}  "
            + ("otherwise" if condition is sp.true else f"if {self._print(condition)}")
            for value, condition in pieces.args
        ]

    def _print_Piecewise(self, pieces: sp.Piecewise) -> str:
        return "{" + "; ".join(self.cases(pieces)) + "}"

    def _print_Sum(self, total: sp.Sum | sp.Product) -> str:
        ranges = (f"{self._print(i)} = {self._print(low)}..{self._print(high)}" for i, low, high in total.limits)
        return f"{type(total).__name__.lower()}({self._print(total.function)}, {', '.join(ranges)})"

    _print_Product = _print_Sum


def _equality(left: str, value: sp.Expr, var: sp.Symbol | None) -> list[str]:
    printer = _Printer(var, sole_root(value))
    first, *rest = printer.cases(value) if isinstance(value, sp.Piecewise) else [printer.doprint(value)]
    return [f"{left} = {first}", *(" " * len(f"{left} = ") + case for case in rest)]


def _roots(roots: Roots) -> str:
    names = ["..." if name is None else str(name) for name in listed(roots)]
    return (" < " if roots.real else ", ").join(names) + (" are the roots" if names[1:] else " is the root")


def _root(root: Root) -> str:
    low, high = map(_Printer(None).doprint, (root.low, root.high))
    if root.high is sp.oo and root.low == 0:
        return f"{root.name} is the positive root"
    return f"{root.name} is the root in ({low}, {high})"


def _definition(one: Definition, var: sp.Symbol | None) -> list[str]:
    if isinstance(one, Abbreviation):
        return _equality(str(one.name), one.value, var)
    subject = _roots(one) if isinstance(one, Roots) else _root(one)
    return [f"{subject} of  {_Printer(var, one.unknown).doprint(one.equation)}"]


def as_text(left: str, var: sp.Symbol | None, main: sp.Expr, definitions: Sequence[Definition]) -> str:
    """`left = main`, and below it a line for each definition."""
    lines = [line for one in definitions for line in _definition(one, var)]
    below = ((" " * len(_WHERE) if k else _WHERE) + line for k, line in enumerate(lines))
    return "\n".join([*_equality(left, main, var), *below])
