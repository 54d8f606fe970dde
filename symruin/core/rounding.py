"""Formulas whose `evalf` rounds the constants inside functions too. SymPy's own leaves exp(-R*u) as it is."""

from typing import Any

import sympy as sp
from sympy.printing.str import StrPrinter

from symruin.core.constants import Folded
from symruin.core.nodes import Constant
from symruin.core.precision import working_precision
from symruin.core.recipes import Recipe, reduced, stored_as
from symruin.core.text_printer import with_names


def _is_unrounded(argument: sp.Basic) -> bool:
    """Whether an argument holds a root, or any other constant that is neither a rational nor one of SymPy's."""
    return isinstance(argument, sp.Expr) and any(
        (part.is_Atom and not (part.is_Symbol or part.is_Rational)) or (part.is_Pow and not part.exp.is_Integer)
        for part in sp.preorder_traversal(argument)
    )


def _hides_constants(node: sp.Basic) -> bool:
    plain = node.is_Function and not node.is_Piecewise
    return isinstance(node, sp.Expr) and plain and not node.is_number and any(map(_is_unrounded, node.args))


def _is_real_sum(value: sp.Expr) -> bool:
    """Whether a real function's value holds complex roots, whose imaginary parts cancel, and nothing else complex."""
    if not value.is_number or all(root.is_real for root in value.atoms(Constant)):
        return False
    radicals = (power for power in value.atoms(sp.Pow) if not power.exp.is_Integer)
    return not value.has(sp.I) and all(power.is_real for power in radicals)


class _Rounding:
    """The top node of such a formula. It equals SymPy's own, which is what any algebra on it gives."""

    __slots__ = ()
    #: SymPy's own class.
    func: type[sp.Expr]

    def _plain(self: Any) -> sp.Expr:
        return _of_class(self.func, self)

    def __eq__(self, other: object) -> bool:
        return bool(self._plain() == (other._plain() if isinstance(other, _Rounding) else other))

    def __hash__(self) -> int:
        return hash(self._plain())

    def __reduce_ex__(self, protocol: object) -> Recipe:
        return reduced((rounding, (self._plain(),)))

    def _sympystr(self, printer: StrPrinter) -> str:
        return with_names(self._plain(), printer, lambda: printer._print(self._plain()))

    def subs(self, *arguments: object, **options: object) -> sp.Expr:
        result = self._plain().subs(*arguments, **options)
        return Folded(result, "re", "") if _is_real_sum(result) else rounding(result)

    def diff(self, *arguments: object, **options: object) -> sp.Expr:
        return rounding(self._plain().diff(*arguments, **options))

    @working_precision()
    def evalf(self, n: int = 15, subs: dict[sp.Basic, Any] | None = None, **options: object) -> sp.Expr:
        def rounded(node: sp.Expr) -> sp.Expr:
            return node.func(*(part.evalf(n) if _is_unrounded(part) else part for part in node.args))

        if subs:
            return self.subs(subs).evalf(n, **options)
        return self._plain().replace(_hides_constants, rounded).evalf(n, **options)

    n = evalf


def _rounding_class(kind: type[sp.Expr]) -> type[sp.Expr]:
    """It keeps the name of SymPy's class, by which printers and orderings know it."""
    return type(kind.__name__, (_Rounding, kind), {"__slots__": (), "func": property(lambda _: kind)})


_CLASSES = {kind: _rounding_class(kind) for kind in (sp.Add, sp.Mul, sp.exp, sp.Piecewise)}


def _of_class(kind: type[sp.Expr], node: sp.Expr) -> sp.Expr:
    copy = sp.Basic.__new__(kind, *node.args)
    if node.is_Add or node.is_Mul:
        copy.is_commutative = True
    return copy


@stored_as("formula")
def rounding(expr: sp.Expr) -> sp.Expr:
    """The same formula, which `evalf` makes a plain numerical one, also after `subs` and `diff`."""
    if type(expr) not in _CLASSES or expr.is_number:
        return expr
    hides = any(_hides_constants(node) or isinstance(node, sp.RootSum) for node in sp.preorder_traversal(expr))
    return _of_class(_CLASSES[type(expr)], expr) if hides else expr
