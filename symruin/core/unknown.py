"""What a `GenericLaw` puts into laws and trees: a symbol that stands for it, its moments, and unknown functions."""

import re
from collections.abc import Collection, Iterable

import sympy as sp
from sympy.core.function import AppliedUndef

from symruin.core.errors import InvalidParameter

#: The name of the variable whose moments and functions carry no suffix.
USUAL = "X"
#: What to do where a number is wanted.
NAME_A_LAW = "put a particular law, such as Gamma(shape=2, rate=1), in the place of the GenericLaw"


class AnyLaw(sp.Symbol):
    """The parameter of whatever is built on a `GenericLaw`. It is in no formula, and takes no value."""

    @staticmethod
    def of(variable: str) -> "AnyLaw":
        return AnyLaw(f"the law of {variable}")

    @property
    def _suffix(self) -> str:
        variable = self.name.rpartition(" ")[2]
        return "" if variable == USUAL else f"_{variable}"

    def moment(self, k: int) -> sp.Symbol:
        return sp.Symbol(f"mu{k}{self._suffix}", positive=True)

    def order_of(self, name: str) -> int | None:
        """The order of the moment of this name; None if it names none of this law's."""
        match = re.fullmatch(rf"mu([1-9][0-9]{{0,5}}){self._suffix}", name)
        return int(match[1]) if match else None

    def function(self, label: str) -> type[sp.Function]:
        return sp.Function(label + self._suffix)


def laws_among(symbols: Iterable[sp.Basic]) -> list[AnyLaw]:
    return [symbol for symbol in symbols if isinstance(symbol, AnyLaw)]


def has_open_derivative(tree: sp.Expr) -> bool:
    """Whether SymPy has left undone a derivative of anything but an unknown function."""
    return not all(isinstance(node.expr, AppliedUndef) for node in tree.atoms(sp.Derivative))


def primed(node: sp.Derivative | sp.Subs) -> tuple[sp.Expr, int] | None:
    """(f(a), n) for the n-th derivative of an unknown function f at a; None for any other node."""
    slope = node.expr if isinstance(node, sp.Subs) else node
    if not (isinstance(slope, sp.Derivative) and isinstance(slope.expr, AppliedUndef)):
        return None
    if slope.expr.args != slope.variables[:1] or len(set(slope.variables)) > 1:
        return None
    places = dict(zip(node.variables, node.point)) if isinstance(node, sp.Subs) else {}
    return slope.expr.xreplace(places), len(slope.variables)


def no_number(purpose: str, unknown: Collection[sp.Basic]) -> InvalidParameter:
    """The refusal to work out something that holds these unknown laws or functions."""
    if laws := laws_among(unknown):
        return InvalidParameter(
            f"{purpose} needs {' and '.join(sorted(map(str, laws)))}, and a GenericLaw stands for any law; "
            f"{NAME_A_LAW}, or take an approximation that needs only moments and put those in with subs()."
        )
    names = " and ".join(sorted({function.name for function in unknown}))
    return InvalidParameter(
        f"{purpose} needs values of {names}, and an unknown function cannot be evaluated; write it with elementary "
        f"functions, or if it belongs to a GenericLaw, which stands for any law, {NAME_A_LAW}."
    )
