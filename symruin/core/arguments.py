"""A curve's arguments: reading them, keeping their shape, and the points outside its main domain."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from symruin.core.errors import InvalidParameter
from symruin.core.exact import exact
from symruin.core.nodes import Array, X
from symruin.core.precision import to_fmpq
from symruin.core.program import RELATIONS


@dataclass(frozen=True)
class Guard:
    """Where `x relation point`, the curve is the tree `value`; or, if that is text, x is refused with it."""

    relation: str
    point: sp.Expr
    value: sp.Expr

    def __post_init__(self) -> None:
        object.__setattr__(self, "point", sp.sympify(self.point))
        if not isinstance(self.value, str):
            object.__setattr__(self, "value", sp.sympify(self.value))

    def holds(self, x: sp.Expr) -> bool:
        outcome = RELATIONS[self.relation](x, self.point)
        return outcome is True or outcome is sp.true

    def condition(self) -> sp.Basic:
        return sp.Rel(X, self.point, self.relation, evaluate=False)

    def tree(self, letter: str, x: sp.Expr | float) -> sp.Expr:
        if isinstance(self.value, str):
            raise InvalidParameter(f"{letter} {self.value}, not {x}.")
        if self.value is sp.nan:
            raise InvalidParameter(f"The curve has no value at {letter} = {x}.")
        return self.value


def as_doubles(x: object, letter: str) -> tuple[Array, list[sp.Expr] | None]:
    """The argument as an array; and its entries exactly, if doubles do not stand for them all."""
    try:
        array = np.asarray(x)
    except ValueError:
        raise InvalidParameter(f"{letter} must be a number or a rectangular array of numbers.") from None
    if array.dtype.kind in "iu" or array.dtype == np.float64:
        return array.astype(float, copy=False), None
    if array.dtype.kind == "f":
        return array.astype(str).astype(float), None
    if array.dtype.kind not in "OU":
        raise InvalidParameter(f"{letter} must hold real numbers, not values of type {array.dtype}.")
    points = [exact(item, letter, infinite=True) for item in array.ravel().tolist()]
    if all(point.is_Rational and abs(point.p) < point.q << 1000 for point in points):
        nearest = [point.p / point.q for point in points]
        if all(to_fmpq(double) == to_fmpq(point) for double, point in zip(nearest, points)):
            return np.array(nearest).reshape(array.shape), None
    return np.zeros(array.shape), points


def shaped_like(x: object, values: Array) -> Any:
    """`values` in the kind of container that `x` came in."""
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(x, pandas.Series):
        return pandas.Series(values, index=x.index, name=x.name)
    if pandas and isinstance(x, pandas.DataFrame):
        return pandas.DataFrame(values, index=x.index, columns=x.columns)
    return values if values.ndim or isinstance(x, np.ndarray) else float(values)
