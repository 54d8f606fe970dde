"""From a tree to a formula: each kernel, constant and named part is stated in names, which are defined once."""

import itertools
from collections.abc import Callable, Iterable
from functools import singledispatch

import sympy as sp

from symruin.core.errors import NoClosedForm
from symruin.core.named import Part, rebuilt
from symruin.core.nodes import Applied, Constant, Kernel, Special
from symruin.core.unknown import NAME_A_LAW
from symruin.formulas.definitions import Abbreviation, Definition


class Names:
    """The definitions of one formula, in the order in which they can be worked out."""

    def __init__(self, taken: Iterable[sp.Symbol]) -> None:
        self.definitions: list[Definition] = []
        self._taken = {symbol.name for symbol in taken}
        self._stated: dict[object, object] = {}

    def fresh(self, label: str, **assumptions: bool) -> sp.Symbol:
        """A symbol that is called `label`, or else that with a number."""
        labels = itertools.chain([label], (f"{label}_{n}" for n in itertools.count(2)))
        self._taken.add(name := next(name for name in labels if name not in self._taken))
        return sp.Symbol(name, **assumptions)

    def once(self, key: object, state: Callable[[], sp.Basic]) -> sp.Basic:
        """What `state` gave when this key was first seen."""
        if key not in self._stated:
            self._stated[key] = state()
        return self._stated[key]

    def define(self, label: str, value: sp.Expr) -> sp.Expr:
        """A name for a value that is itself stated in names."""

        def add() -> sp.Symbol:
            self.definitions.append(Abbreviation(name := self.fresh(label), value))
            return name

        return value if value.is_Symbol else self.once(("value", value), add)

    def state(self, tree: sp.Basic) -> sp.Basic:
        """A tree in SymPy's own terms and these names."""
        return self.once(tree, lambda: self._state(tree))

    def _state(self, node: sp.Basic) -> sp.Basic:
        if isinstance(node, Part):
            stated = self.state(node.args[-1])
            return self.define(node.label, stated) if node.label else stated
        if isinstance(node, Special):
            return self.state(node.display)
        if isinstance(node, Applied):
            return state_kernel(node.args[0], node.args[1], self)
        if isinstance(node, Constant):
            return state_constant(node, self)
        return rebuilt(node, tuple(map(self.state, node.args)))


@singledispatch
def state_kernel(kernel: Kernel, argument: sp.Expr, names: Names) -> sp.Expr:
    """A kernel at an argument, in names. A kind of kernel that has a shorter way registers it."""
    if (plain := kernel.formula(argument, None)) is None:
        remedy = NAME_A_LAW if kernel.unknowns else "evaluate it with evalf()"
        raise NoClosedForm(f"There is no formula ({kernel.method or kernel.name}); {remedy}.")
    return names.state(plain)


@singledispatch
def state_constant(constant: Constant, names: Names) -> sp.Expr:
    """A constant in names."""
    if constant.equal is None:
        raise NoClosedForm(f"There is no formula for the constant {constant!s:.60}; evaluate it with evalf().")
    return names.state(constant.equal)
