"""What the code of `sympy.lambdify` calls for a node of ours, so that its value keeps the accuracy contract."""

from functools import lru_cache

import mpmath
import numpy as np
import sympy as sp
from numpy.typing import ArrayLike, NDArray

from symruin.core import evaluate
from symruin.core.dependence import LAMBDIFIED, is_undefined
from symruin.core.exact import exact
from symruin.core.nodes import X
from symruin.core.precision import working_precision


def _exact(value: object) -> sp.Expr:
    if isinstance(value, complex | mpmath.mpc):
        return _exact(value.real) + sp.I * _exact(value.imag)
    return exact(value, "An argument")


@lru_cache(maxsize=256)
def _given(node: sp.Expr, values: tuple[tuple[sp.Symbol, sp.Expr], ...]) -> sp.Expr:
    return node.subs(values)


def _split(node: sp.Expr) -> tuple[list[sp.Symbol], sp.Symbol | None]:
    """A node's symbols, and one that stands in its last argument alone, whose values can be taken together."""
    symbols = sorted(node.free_symbols, key=sp.default_sort_key)
    outer = node.free_symbols.difference(*(part.free_symbols for part in node.args[:-1])) if not node.is_Atom else ()
    inner = {symbol for leaf in sp.preorder_traversal(node) if leaf.is_Atom for symbol in leaf.args}
    return symbols, next((symbol for symbol in symbols if symbol in outer and symbol not in inner), None)


@working_precision()
def symruin_mpmath(key: int, *arguments: object) -> mpmath.mpf | mpmath.mpc:
    """A node at mpmath's precision."""
    symbols, variable = _split(node := LAMBDIFIED[key])
    values, bits = dict(zip(symbols, map(_exact, arguments))), mpmath.mp.prec
    last = {variable: values.pop(variable)} if variable else {}
    number = _given(node, tuple(values.items())).subs(last)
    return mpmath.nan if is_undefined(number) else evaluate.to_precision(number, bits)._to_mpmath(bits, False)


def _double(number: sp.Expr) -> complex:
    if is_undefined(number):
        return np.nan
    return evaluate.to_double(number) if number.is_real else complex(evaluate.to_precision(number, 53))


@working_precision()
def symruin_doubles(key: int, *arguments: ArrayLike) -> NDArray[np.inexact] | np.inexact:
    """A node in doubles, at numbers or at arrays that broadcast."""
    symbols, variable = _split(node := LAMBDIFIED[key])
    arrays = np.broadcast_arrays(*arguments)
    columns = {symbol: array.ravel() for symbol, array in zip(symbols, arrays)}
    result = np.zeros(arrays[0].size, dtype=complex)
    points = columns.pop(variable) if variable and np.isrealobj(columns[variable]) else None
    groups: dict[tuple[complex, ...], list[int]] = {}
    for i in range(len(result)):
        groups.setdefault(tuple(column[i] for column in columns.values()), []).append(i)
    for values, where in groups.items():
        tree = _given(node, tuple(zip(columns, map(_exact, values))))
        if points is None or is_undefined(tree):
            result[where] = _double(tree)
        else:
            result[where] = evaluate.doubles(tree.xreplace({variable: X}), points[where].astype(float))
    return (result if result.imag.any() else result.real).reshape(arrays[0].shape)[()]
