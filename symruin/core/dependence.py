"""What makes SymPy treat a node that it cannot look into as a function of the symbols that it holds."""

import itertools
import math
from collections.abc import Iterator

import sympy as sp
from sympy.printing.printer import Printer

from symruin.core.errors import NoClosedForm
from symruin.core.limits import MOST_VANISHING_TERMS

#: The nodes that lambdified code names by their place here. That code is text, and cannot hold them itself.
LAMBDIFIED: list[sp.Expr] = []
_PLACES: dict[sp.Expr, int] = {}


def call_in_code(node: sp.Expr, printer: Printer, function: str) -> str:
    """Python code that gives a node's value, through a function of `core/lambdified.py`."""
    if (place := _PLACES.setdefault(node, len(LAMBDIFIED))) == len(LAMBDIFIED):
        LAMBDIFIED.append(node)
    arguments = [str(place), *map(printer._print, sorted(node.free_symbols, key=sp.default_sort_key))]
    return f"{printer._module_format(f'symruin.core.lambdified.{function}')}({', '.join(arguments)})"


def is_undefined(value: sp.Expr) -> bool:
    """Whether an expression holds a division by 0, or what comes of one."""
    factors = (factor for term in sp.Add.make_args(value) for factor in sp.Mul.make_args(term))
    return value.has(sp.nan, sp.zoo) or any(factor in (sp.oo, -sp.oo) for factor in factors)


class Dependent:
    """A node that is smooth in its symbols. It gives `_eval_derivative`, and its series and limits follow."""

    def _eval_derivative_n_times(self: sp.Expr, symbol: sp.Symbol, n: int) -> sp.Expr | None:
        return sp.Basic._eval_derivative_n_times(self, symbol, n)

    def _eval_is_polynomial(self: sp.Expr, symbols: set[sp.Symbol]) -> bool | None:
        return self.free_symbols.isdisjoint(symbols) or None

    _eval_is_rational_function = _eval_is_algebraic_expr = _eval_is_polynomial

    def _eval_is_meromorphic(self: sp.Expr, symbol: sp.Symbol, point: sp.Expr) -> bool | None:
        return symbol not in self.free_symbols or None

    def derivatives_at_zero(self: sp.Expr, symbol: sp.Symbol) -> Iterator[sp.Expr]:
        """The value and its derivatives where the symbol is 0."""
        derivative = self
        while True:
            yield derivative.subs(symbol, 0)
            derivative = derivative.diff(symbol)

    def _taylor_terms(self, symbol: sp.Symbol) -> Iterator[sp.Expr]:
        for k, value in enumerate(self.derivatives_at_zero(symbol)):
            if is_undefined(value):
                raise NoClosedForm(f"No power series of {self!s:.60} is found at that point; expand it at another.")
            yield value * symbol**k / math.factorial(k)

    def _eval_nseries(self: sp.Expr, x: sp.Symbol, n: int, logx: object, cdir: int = 0) -> sp.Expr:
        if x not in self.free_symbols:
            return self
        count = max(math.ceil(n), 1)
        return sp.Add(*itertools.islice(self._taylor_terms(x), count)) + sp.Order(x**count, x)

    def _eval_as_leading_term(self: sp.Expr, x: sp.Symbol, logx: object = None, cdir: int = 0) -> sp.Expr:
        if x not in self.free_symbols:
            return self
        for term in itertools.islice(self._taylor_terms(x), MOST_VANISHING_TERMS):
            value = term.subs(x, 1)
            if not value.is_number:
                value = sp.factor(value)
            if value.is_zero is False or not value.is_number:
                return term
            if not value.is_zero:
                break
        raise NoClosedForm(f"The leading term of {self!s:.60} is not found; put in values with subs().")
