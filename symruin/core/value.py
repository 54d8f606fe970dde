"""The base of laws and models: an immutable value that is known by the arguments it was built from."""

import inspect
from collections.abc import Mapping
from typing import Any, Self, TypeVar

import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.errors import InvalidParameter, unknown_name
from symruin.core.exact import Number, exact
from symruin.core.limits import TYPESET_ITEMS
from symruin.core.nodes import Values, parameters, substitute
from symruin.core.origins import Derived, remembered_method, remembered_property
from symruin.core.precision import working_precision
from symruin.core.recipes import Recipe, call_function
from symruin.core.text_printer import abridged, to_text, words
from symruin.core.unknown import laws_among

Kind = TypeVar("Kind", bound="Value")


def text(argument: object) -> str:
    """An argument as the text that `parse` reads back."""
    if isinstance(argument, tuple | list):
        return f"[{', '.join(map(text, argument))}]"
    return to_text(argument) if isinstance(argument, sp.Basic) else repr(argument)


def _typeset(thing: object) -> str:
    """A law, model, expression or list of those, in LaTeX."""
    if isinstance(thing, sp.Basic):
        return abridged(thing)
    if isinstance(thing, tuple | list):
        items = [_typeset(item) for item in thing[:TYPESET_ITEMS]] + [r"\dots"] * (len(thing) > TYPESET_ITEMS)
        return r"\left[" + r",\ ".join(items) + r"\right]"
    if not isinstance(thing, Value) or type(thing).__repr__ is not Value.__repr__:
        return words(repr(thing)[:300])
    parts = [*map(_typeset, thing._positional), *(f"{words(k)} = {_typeset(v)}" for k, v in thing._named.items())]
    return rf"\operatorname{{{type(thing).__name__}}}\left(" + r",\ ".join(parts) + r"\right)"


def substitutions(symbols: set[sp.Symbol], arguments: tuple[Any, ...], named: Mapping[str, Number]) -> Values:
    """The exact values that a call of `subs` asks for: a dict, pairs, one symbol and value, or keywords."""
    if len(arguments) > 2:
        raise InvalidParameter("subs takes a dict of values, or one symbol and its value, or keywords.")
    given = arguments[0] if len(arguments) == 1 else [arguments] if arguments else []
    pairs = [*(given.items() if isinstance(given, Mapping) else given), *named.items()]
    laws = laws_among(symbols)
    by_name = {symbol.name: symbol for symbol in symbols.difference(laws)}
    for law in laws:
        orders = {1, 2, 3, *filter(None, (law.order_of(str(key)) for key, _ in pairs))}
        by_name |= {moment.name: moment for moment in map(law.moment, orders)}
    values = {}
    for key, value in pairs:
        if str(key) in by_name:
            values[by_name[str(key)]] = exact(value, str(key))
        elif isinstance(key, str):
            raise unknown_name("parameter", key, sorted(by_name) or ["(there are none)"])
    return values


class Value(Derived):
    """A subclass checks its arguments and hands their exact, hashable forms to `_define`.

    Equality, hashing, pickling, `repr` and `subs` all follow from those.
    """

    _positional: tuple[Any, ...]
    _named: dict[str, Any]

    def __init_subclass__(cls) -> None:
        # SymPy's algebra changes mpmath's precision as it goes, so each public method takes its turn.
        # And what a public member gives is stored as that call.
        for name, member in list(vars(cls).items()):
            if name.startswith("_") and name not in ("__init__", "__add__"):
                continue
            if isinstance(member, cached_property):
                member.func = remembered_property(member.func, name)
            elif isinstance(member, property) and member.fget:
                setattr(cls, name, member.getter(remembered_property(member.fget, name)))
            elif inspect.isfunction(member) and "executor" not in inspect.signature(member).parameters:
                method = member if name == "__init__" else remembered_method(member, name)
                setattr(cls, name, working_precision()(method))

    def _replaced(self, **named: object) -> Self:
        """The same call with other keyword arguments; one that is None is left out."""
        kept = {name: item for name, item in (self._named | named).items() if item is not None}
        return type(self)(*self._positional, **kept)

    def _define(self, *positional: object, **named: object) -> None:
        """Record the call that rebuilds this value. The keywords become attributes."""
        self.__dict__.update(named, _positional=positional, _named=named)

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"{type(self).__name__} is immutable; build a new one to change {name}.")
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; {name} cannot be deleted.")

    @cached_property
    def _key(self) -> tuple[object, ...]:
        return type(self), self._positional, tuple(self._named.items())

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Value) and self._key == other._key)

    def __hash__(self) -> int:
        return hash(self._key)

    def _recipe(self) -> Recipe:
        return call_function, (type(self), self._positional, self._named)

    def __repr__(self) -> str:
        parts = [*map(text, self._positional), *(f"{name}={text(item)}" for name, item in self._named.items())]
        return f"{type(self).__name__}({', '.join(parts)})"

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {_typeset(self)}$"

    @cached_property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        """The symbolic parameters."""
        return frozenset(parameters((self._positional, self._named)))

    @remembered_method
    def subs(self, *arguments: object, **named: Number) -> Self:
        """The same with values for symbols, given as in SymPy or by name; they are checked as any parameter is."""
        values = substitutions(set(self.free_symbols), arguments, named)
        return type(self)(*substitute(self._positional, values), **substitute(self._named, values))


def arguments_of(value: Value) -> tuple[tuple[Any, ...], dict[str, Any]]:
    """The positional and the keyword arguments that define a law or model."""
    return value._positional, value._named


def replaced(value: Kind, **named: object) -> Kind:
    """A law or model with other keyword arguments; one that is None is left out."""
    return value._replaced(**named)
