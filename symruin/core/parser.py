"""Numbers, formulas, laws and statements from text, by a small whitelist over Python's `ast`.

Nothing in a text is executed. Any text gives a result or a `SymruinError`, within the stated limits.
"""

import ast
import inspect
import operator
import re
import sys
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal
from functools import reduce
from types import FrameType, MappingProxyType
from typing import Any

import sympy as sp

from symruin.core import text_algebra as algebra
from symruin.core.errors import InvalidParameter, SymruinError, unknown_name
from symruin.core.limits import MAX_NESTING, MAX_NUMBER_DIGITS, MAX_TEXT, MAX_TEXT_SECONDS, within
from symruin.core.text_printer import CONSTANTS, positive_symbol

_DECIMAL = re.compile(r"\s*[-+]?(?:\d+(?:_\d+)*(?:\.\d*)?|\.\d+)(?:[eE][-+]?(\d+))?\s*")
_TOKEN = re.compile(r"""'(?:[^'\\]|\\.)*+'?|"(?:[^"\\]|\\.)*+"?|\^|#|\blambda\b|(?<![\w.])\d{600,}+(?![\w.])""")
_RELATIONS = {ast.LtE: "<=", ast.GtE: ">=", ast.Lt: "<", ast.Gt: ">", ast.Eq: "==", ast.NotEq: "!="}
_OPERATORS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}
_CONNECTIVES = {ast.And: sp.And, ast.BitAnd: sp.And, ast.Or: sp.Or, ast.BitOr: sp.Or}
_PLAIN = (str, bool, list, tuple, type(None))


def _quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


def _ratio(part: str, text: str) -> tuple[int, int]:
    match = _DECIMAL.fullmatch(part)
    if not match:
        raise InvalidParameter(f"{_quoted(text)} is not a number; write one like 2, 0.1, 1/3 or 1e-9.")
    exponent = (match[1] or "").lstrip("0")
    if len(exponent) > 9 or max(len(part), int(exponent or 0)) > MAX_NUMBER_DIGITS:
        raise InvalidParameter(
            f"The number {_quoted(text)} has more than {MAX_NUMBER_DIGITS:,} digits; use a shorter one."
        )
    return Decimal(part).as_integer_ratio()


def parse_number(text: str) -> sp.Rational:
    """The exact value of a decimal, or of a quotient of two.

    >>> parse_number("0.1"), parse_number("-1/3"), parse_number("1e-9")
    (1/10, -1/3, 1/1000000000)
    """
    top, slash, bottom = text.replace("−", "-").partition("/")
    p, q = _ratio(top, text)
    if slash:
        r, s = _ratio(bottom, text)
        if r == 0:
            raise InvalidParameter(f"{_quoted(text)} divides by zero; use another denominator.")
        p, q = p * s, q * r
    return sp.Rational(p, q)


def parse_text(
    text: str,
    names: Mapping[str, object] = MappingProxyType({}),
    *,
    symbol: Callable[[str], sp.Expr] | None = positive_symbol,
    methods: Collection[str] = (),
    relations: bool = False,
) -> Any:
    """The value of a text that is written as in Python, with exact numbers and with ^ as a power.

    `names` are the objects that the text may use beside the built-in functions and constants, and `methods`
    the methods that it may call on them. Any other bare name becomes `symbol(name)`, or is refused where
    `symbol` is None. With `relations`, a comparison gives a list of `(left, operator, right)`.

    >>> parse_text("0.1*exp(-lambda*u^2)")
    exp(-lambda*u**2)/10
    >>> parse_text("0 < R <= 1/3", relations=True)
    [(0, '<', R), (R, '<=', 1/3)]
    """
    within("the length of the text", len(text), MAX_TEXT)
    source = _TOKEN.sub(_respell, " ".join(text.replace("−", "-").splitlines())).strip()
    try:
        tree = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError):
        raise InvalidParameter(
            f"Cannot read {_quoted(text)}; write it as in Python, with closed brackets and * for a product."
        ) from None
    except (RecursionError, MemoryError):
        raise InvalidParameter(f"{_quoted(text)} is too long or too deeply nested; simplify it.") from None
    reader = _Reader(source.encode(), names, symbol, methods, time.thread_time() + MAX_TEXT_SECONDS)
    try:
        if relations and isinstance(tree, ast.Compare) and ast.NotEq not in map(type, tree.ops):
            return reader.comparisons(tree, 0)
        return reader.value(tree, 0)
    except _OutOfTime:
        raise InvalidParameter(
            f"{_quoted(text)} takes more than {MAX_TEXT_SECONDS} seconds to work out; simplify it."
        ) from None
    except SymruinError:
        raise
    except Exception as error:  # SymPy and the callables in `names` refuse operands with errors of any type.
        cause = _quoted(" ".join(str(error).split()) or type(error).__name__)
        raise InvalidParameter(f"Cannot work out {_quoted(text)} ({cause}); check its arguments.") from error


def _respell(match: re.Match[str]) -> str:
    """A token as Python's parser needs it."""
    token = match[0]
    if token == "#":
        raise InvalidParameter("A text cannot hold a comment; remove the '#' and what follows it.")
    if token.isdigit():
        # Python refuses long integers, but not long floats, and a literal is read from its text anyway.
        return token + "."
    # With a full-width first letter `lambda` is no keyword, and Python normalizes it to the plain name.
    return {"^": "**", "lambda": "\N{FULLWIDTH LATIN SMALL LETTER L}ambda"}.get(token, token)


class _OutOfTime(BaseException):
    """Not an Exception, so that no handler inside SymPy swallows it."""


@dataclass
class _Reader:
    """One walk over the tree of one text."""

    source: bytes
    names: Mapping[str, object]
    symbol: Callable[[str], sp.Expr] | None
    methods: Collection[str]
    deadline: float
    steps: int = 0

    def tick(self) -> None:
        self.steps += 1
        if self.steps % 32 == 0 and time.thread_time() > self.deadline:
            raise _OutOfTime

    def trace(self, frame: FrameType, event: str, argument: object) -> None:
        # Python ignores an error in a generator that is being discarded, and then stops tracing.
        if not frame.f_code.co_flags & inspect.CO_GENERATOR:
            self.tick()

    def timed(self, function: Callable[..., sp.Basic], *operands: object) -> sp.Basic:
        """One step of algebra. A trace function can stop it in any thread, which a signal cannot."""
        previous = sys.gettrace()
        sys.settrace(self.trace)
        try:
            return algebra.step(function, *operands)
        finally:
            sys.settrace(previous)

    def untimed(self, function: Callable[..., object], /, *arguments: object, **keywords: object) -> object:
        """A step that belongs to the caller's objects, which have limits of their own."""
        start = time.thread_time()
        result = function(*arguments, **keywords)
        self.deadline += time.thread_time() - start
        return result

    def text(self, node: ast.expr) -> str:
        return self.source[node.col_offset : node.end_col_offset].decode()

    def refusal(self, node: ast.expr, remedy: str) -> InvalidParameter:
        return InvalidParameter(f"{_quoted(self.text(node))} cannot be used here; {remedy}.")

    def enter(self, depth: int) -> int:
        within("the depth of nesting in the text", depth, MAX_NESTING)
        self.tick()
        return depth + 1

    def value(self, node: ast.expr, depth: int) -> object:
        depth = self.enter(depth)
        match node:
            case ast.Constant(value=str() | bool() | None) if depth > 1:
                return node.value
            case ast.Constant(value=int() | float()):
                return parse_number(self.text(node))
            case ast.Name(id=name):
                return self.name(name)
            case ast.List(elts=items):
                return [self.value(item, depth) for item in items]
            case ast.Tuple(elts=items):
                return tuple(self.value(item, depth) for item in items)
            case ast.UnaryOp(op=ast.UAdd()):
                return self.operand(node.operand, depth)
            case ast.UnaryOp(op=ast.USub()):
                return -self.operand(node.operand, depth)
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return self.chain(node, (ast.Add, ast.Sub), depth)
            case ast.BinOp(op=ast.Mult() | ast.Div()):
                return self.chain(node, (ast.Mult, ast.Div), depth)
            case ast.BinOp(op=ast.Pow()):
                base, exponent = self.operand(node.left, depth), self.expression(node.right, depth)
                if isinstance(base, sp.Expr):
                    return self.timed(algebra.power, base, exponent)
                self.timed(algebra.check_exponent, exponent)
                return self.untimed(operator.pow, base, exponent)
            case ast.Call():
                return self.call(node, depth)
        raise self.refusal(node, "use numbers, names, lists, + - * / ** and calls of known functions")

    def name(self, name: str) -> object:
        if name in self.names:
            return self.names[name]
        if name in CONSTANTS:
            return CONSTANTS[name]
        if name == "nan":
            raise InvalidParameter("'nan' is not a number; give a value.")
        if self.symbol is None:
            raise unknown_name("name", name, [*self.names, *CONSTANTS])
        return self.symbol(name)

    def operand(self, node: ast.expr, depth: int) -> Any:
        value = self.value(node, depth)
        if isinstance(value, _PLAIN):
            raise self.refusal(node, "give a number or a formula")
        return sp.Integer(value) if isinstance(value, int) else value

    def expression(self, node: ast.expr, depth: int) -> sp.Expr:
        value = self.operand(node, depth)
        if not isinstance(value, sp.Expr):
            raise self.refusal(node, "give a number or a formula")
        return value

    def chain(self, node: ast.expr, kinds: tuple[type[ast.operator], ...], depth: int) -> object:
        """A sum or a product. Python nests a long one to the left, but that is no nesting to its writer."""
        links: list[tuple[type[ast.operator], Any]] = []
        while isinstance(node, ast.BinOp) and isinstance(node.op, kinds):
            links.append((type(node.op), self.operand(node.right, depth)))
            node = node.left
        if kinds[0] is ast.Mult and isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
            # The sign is one more factor, so that -(x + 1)*y keeps its brackets.
            links.insert(0, (ast.Mult, sp.S.NegativeOne))
            node = node.operand
        links = [(kinds[0], self.operand(node, depth)), *reversed(links)]
        if not all(isinstance(value, sp.Expr) for _, value in links):
            return reduce(lambda x, link: self.untimed(_OPERATORS[link[0]], x, link[1]), links[1:], links[0][1])
        if kinds[0] is ast.Add:
            return self.timed(algebra.add, *(x if kind is ast.Add else -x for kind, x in links))
        factors = [x if kind is ast.Mult else self.timed(algebra.power, x, -sp.S.One) for kind, x in links]
        return self.timed(algebra.multiply, *factors)

    def comparisons(self, node: ast.Compare, depth: int) -> list[tuple[object, str, object]]:
        if not all(type(op) in _RELATIONS for op in node.ops):
            raise self.refusal(node, "compare with <=, >=, <, > or ==")
        sides = [self.operand(side, depth + 1) for side in (node.left, *node.comparators)]
        return [(left, _RELATIONS[type(op)], right) for left, op, right in zip(sides, node.ops, sides[1:])]

    def condition(self, node: ast.expr, depth: int) -> sp.Basic:
        depth = self.enter(depth)
        match node:
            case ast.Constant(value=bool()):
                return node.value
            case ast.Compare():
                parts = [self.timed(sp.Rel, a, b, op) for a, op, b in self.comparisons(node, depth)]
                return self.timed(sp.And, *parts)
            case ast.Call(func=ast.Name(id="Eq" | "Ne" as name), args=[a, b], keywords=[]):
                return self.timed(getattr(sp, name), self.expression(a, depth), self.expression(b, depth))
            case ast.BoolOp(op=op, values=items):
                return self.timed(_CONNECTIVES[type(op)], *(self.condition(item, depth) for item in items))
            case ast.BinOp(op=ast.BitAnd() | ast.BitOr() as op, left=a, right=b):
                return self.timed(_CONNECTIVES[type(op)], self.condition(a, depth), self.condition(b, depth))
        raise self.refusal(node, "a condition is a comparison such as x < 1, or True")

    def call(self, node: ast.Call, depth: int) -> object:
        match node.func:
            case ast.Name(id=name) if name in self.names:
                function = self.names[name]
            case ast.Name(id=name):
                return self.builtin(name, node, depth)
            case ast.Attribute(value=owner, attr=name) if self.methods:
                if name not in self.methods:
                    raise unknown_name("method", name, self.methods)
                value = self.value(owner, depth)
                function = None if isinstance(value, (*_PLAIN, sp.Basic)) else getattr(value, name, None)
            case _:
                function = None
        if not callable(function):
            raise self.refusal(node.func, "call a known function, or write * for a product")
        arguments = [self.value(argument, depth) for argument in node.args]
        try:
            return self.untimed(function, *arguments, **self.keywords(node, depth))
        except TypeError as error:
            raise _bad_call(name, function, error) from error

    def keywords(self, node: ast.Call, depth: int) -> dict[str, object]:
        keywords = {word.arg: self.value(word.value, depth) for word in node.keywords if word.arg}
        if len(keywords) < len(node.keywords):
            raise self.refusal(node, "give each keyword once, as name=value")
        return keywords

    def builtin(self, name: str, node: ast.Call, depth: int) -> sp.Basic:
        if name == "Symbol":
            assumptions = self.keywords(node, depth)
            known = all(hasattr(sp.Symbol, f"is_{key}") and type(v) is bool for key, v in assumptions.items())
            match node.args:
                case [ast.Constant(value=str(label))] if known and label and label.isprintable():
                    return sp.Symbol(label, **assumptions)
            raise self.refusal(node, "write it like Symbol('a', positive=True)")
        if name == "Rational":
            parts = [self.value(argument, depth) for argument in node.args]
            parts = [parse_number(part) if isinstance(part, str) else part for part in parts]
            if node.keywords or len(parts) not in (1, 2) or not all(isinstance(p, sp.Rational) for p in parts):
                raise self.refusal(node, "write it like Rational(1, 3)")
            return self.timed(sp.Rational, *parts)
        if name == "Piecewise":
            pairs = [pair.elts for pair in node.args if isinstance(pair, ast.Tuple) and len(pair.elts) == 2]
            if node.keywords or not pairs or len(pairs) < len(node.args):
                raise self.refusal(node, "write it like Piecewise((1, x < 2), (0, True))")
            pieces = [(self.expression(x, depth), self.condition(where, depth)) for x, where in pairs]
            return self.timed(sp.Piecewise, *pieces)
        if name == "Subs":
            match node.args:
                case [body, ast.Name(id=own), value] if not node.keywords:
                    with self.naming(own, self.expression(value, depth)):
                        return self.expression(body, depth)
            raise self.refusal(node, "write it like Subs(exp(-R*u), R, 1/3)")
        if name in algebra.BINDERS:
            return self.binder(name, node, depth)
        if name not in algebra.FUNCTIONS:
            offered = [key for key, value in self.names.items() if callable(value)]
            raise unknown_name("function", name, [*offered, *algebra.FUNCTIONS, "Piecewise", "Rational"])
        function, parameters = algebra.FUNCTIONS[name]
        if node.keywords or not node.args:
            raise self.refusal(node, f"{name} takes ({parameters}), by position")
        try:
            return self.timed(function, *(self.expression(argument, depth) for argument in node.args))
        except TypeError as error:
            raise self.refusal(node, f"{name} takes ({parameters})") from error

    def binder(self, name: str, node: ast.Call, depth: int) -> sp.Basic:
        """A root, or a sum over roots. Its unknown is a name only inside the call."""
        function, parameters = algebra.BINDERS[name]
        letter, bodies = "s", list(node.args)
        for i, argument in enumerate(node.args):
            match argument:
                case ast.Call(func=ast.Name(id="Lambda"), args=[ast.Name(id=own), body], keywords=[]):
                    letter, bodies[i] = own, body
        if node.keywords or len(bodies) != len(inspect.signature(function).parameters) - 1:
            raise self.refusal(node, f"{name} takes ({parameters}), by position")
        with self.naming(letter, unknown := sp.Dummy(letter)):
            return self.timed(function, unknown, *(self.expression(body, depth) for body in bodies))

    @contextmanager
    def naming(self, name: str, value: sp.Expr) -> Iterator[None]:
        outer = self.names
        self.names = {**outer, name: value}
        try:
            yield
        finally:
            self.names = outer


def _bad_call(name: str, function: Callable[..., object], error: TypeError) -> InvalidParameter:
    parameters = inspect.signature(function).parameters.values()
    usage = ", ".join(f"{p.name}=..." if p.kind is p.KEYWORD_ONLY else p.name for p in parameters)
    cause = re.sub(r"^[\w.<>]+\(\) ", "", " ".join(str(error).split()))
    if "positional argument" in cause and "given" in cause:
        cause = "too many arguments without a name"
    return InvalidParameter(f"The call of {name} fails ({cause}); write it as {name}({usage}).")
