"""Formula: a curve or a scalar as a main expression, and the definitions of its names."""

from dataclasses import dataclass

import sympy as sp

from symruin.core.curve import Curve, spec
from symruin.core.exact import Number, exact
from symruin.core.nodes import X, parameters
from symruin.core.precision import working_precision
from symruin.formulas import implicit_roots as implicit_roots
from symruin.formulas.abbreviating import stated
from symruin.formulas.definitions import Definition
from symruin.formulas.text import as_text


@dataclass(frozen=True)
class Formula:
    """`curve.formula` and `formula(scalar)` give one."""

    name: str
    #: None for a scalar.
    var: sp.Symbol | None
    #: In alphabetical order.
    parameters: tuple[sp.Symbol, ...]
    main: sp.Expr
    definitions: tuple[Definition, ...]

    def __repr__(self) -> str:
        return as_text(f"{self.name}({self.var})" if self.var else self.name, self.var, self.main, self.definitions)


def _stated(tree: sp.Expr, name: str, var: sp.Symbol | None, *, monotone: bool = False) -> Formula:
    given = tuple(sorted(parameters(tree), key=str))
    with working_precision():
        main, found = stated(tree, (*given, var) if var else given, monotone=monotone)
    variable = {X: var} if var else {}
    definitions = tuple(type(one)(*(_in(field, variable) for field in vars(one).values())) for one in found)
    return Formula(name, var, given, main.xreplace(variable), definitions)


def _in(field: object, variable: dict[sp.Symbol, sp.Symbol]) -> object:
    return field.xreplace(variable) if isinstance(field, sp.Basic) else field


def formula(scalar: Curve | Number) -> Formula:
    """A scalar or a curve in named parts; or else `NoClosedForm`."""
    if isinstance(scalar, Curve):
        own = spec(scalar)
        tree = own.tree if own.in_parts is None else own.in_parts
        return _stated(tree, own.name, scalar.var, monotone=own.trend != 0)
    return _stated(exact(scalar, "the scalar", infinite=True), "value", None)
