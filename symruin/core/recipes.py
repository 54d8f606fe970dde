"""Recipes: the calls that objects are pickled as. A pickle names only what `symruin` exports."""

import dataclasses
import functools
import operator
import sys
from collections.abc import Callable, Iterable
from typing import Any, Self, TypeVar

import numpy as np

from symruin.core.errors import DataError

Build = Callable[..., Any]
#: How to build an object again: a function and its arguments.
Recipe = tuple[Build, tuple[Any, ...]]
Builder = TypeVar("Builder", bound=Build)

_BUILDERS: dict[str, Build] = {}
_WORDS: dict[Build, str] = {}
_TRANSLATIONS: dict[Build, Callable[..., Recipe | None]] = {}


def restore(kind: str, /, *arguments: object) -> Any:
    """What a pickle calls for a piece that has no public constructor, such as the root of a polynomial.

    docs/curves.md lists the kinds. Each keeps its meaning and its arguments in every later version.
    """
    if kind not in _BUILDERS:
        raise DataError(f"The pickle holds a {kind!r}, which this version does not know; upgrade symruin.")
    return _BUILDERS[kind](*arguments)


def stored_as(kind: str) -> Callable[[Builder], Builder]:
    """Lets pickles call a class or function as `restore(kind, ...)`. Its arguments can then never change."""

    def register(builder: Builder) -> Builder:
        _BUILDERS[kind], _WORDS[builder] = builder, kind
        return builder

    return register


def same_as(translation: Callable[..., Recipe | None]) -> Callable[[Builder], Builder]:
    """Marks an inner function that recipes hold. `translation` takes its arguments and gives the public recipe."""

    def register(builder: Builder) -> Builder:
        _TRANSLATIONS[builder] = translation
        return builder

    return register


def export(names: Iterable[str]) -> None:
    """Have pickles name these members by the package, so that the modules which define them are free to move."""
    for name in names:
        exported(name).__module__ = "symruin"


def exported(name: str) -> Any:
    """A public name, for the recipe of an object that lies in a lower layer than its maker."""
    return getattr(sys.modules["symruin"], name)


def call_function(function: Build, positional: tuple[object, ...], named: dict[str, object]) -> object:
    return function(*positional, **named)


def call_method(owner: object, name: str, positional: tuple[object, ...], named: dict[str, object]) -> object:
    return getattr(owner, name)(*positional, **named)


def public(recipe: Recipe) -> Recipe | None:
    """The recipe with a function that can be stored without naming an inner module; None if there is none."""
    if recipe[0] in _TRANSLATIONS:
        return _TRANSLATIONS[recipe[0]](*recipe[1])
    function = recipe[1][0] if recipe[0] is call_function else recipe[0]
    inner = str(function.__module__).startswith("symruin.") and function is not call_method and function not in _WORDS
    return None if inner else recipe


def reduced(recipe: Recipe) -> Recipe:
    """A recipe as `__reduce__` returns it: in terms of the standard library and `restore`."""
    function, arguments = public(recipe) or recipe
    if function is call_method:
        owner, name, positional, named = arguments
        return operator.methodcaller(name, *positional, **named), (owner,)
    if function is call_function:
        function, arguments, named = arguments
        if named:
            return functools.partial(function, **named), arguments
    return (restore, (_WORDS[function], *arguments)) if function in _WORDS else (function, arguments)


class Stored:
    """An immutable object that is pickled as its recipe, and serves as its own copy."""

    __slots__ = ()

    def _recipe(self) -> Recipe:
        raise NotImplementedError

    def _as_result_of(self, recipe: Recipe) -> "Stored":
        """What a public method returns in its place. A curve takes the call as its recipe."""
        return self

    def __reduce__(self) -> Recipe:
        return reduced(self._recipe())

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: object) -> Self:
        return self


class StoredFields(Stored):
    """A frozen dataclass that is pickled as its constructor's call. A new field goes last, with a default."""

    def _recipe(self: Any) -> Recipe:
        return type(self), tuple(getattr(self, field.name) for field in dataclasses.fields(self))


def _same(first: object, second: object) -> bool:
    if isinstance(first, tuple) and isinstance(second, tuple):
        return len(first) == len(second) and all(map(_same, first, second))
    left, right = np.asarray(first), np.asarray(second)
    return np.array_equal(left, right, equal_nan=left.dtype.kind == right.dtype.kind == "f")


class Simulated(StoredFields):
    """A frozen dataclass of numbers and arrays, which equals another with the same numbers."""

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and _same(self._recipe()[1], other._recipe()[1])

    def __hash__(self) -> int:
        fields = self._recipe()[1]
        return hash(tuple(field for field in fields if isinstance(field, str | int | float) and field == field))


class Call(Stored):
    """A call that has been noted down. It is unpickled as its result."""

    __slots__ = ("arguments", "function")

    def __init__(self, function: Build, *arguments: object) -> None:
        self.function, self.arguments = function, arguments

    def _recipe(self) -> Recipe:
        return self.function, self.arguments

    def recipe_for(self, result: object) -> Recipe | None:
        """How to store something that came from this call; None if it cannot be stored that way."""
        return self._recipe()

    def result(self) -> Any:
        return self.function(*_results(self.arguments))


def _results(thing: Any) -> Any:
    if isinstance(thing, Call):
        return thing.result()
    if type(thing) is dict:
        return {key: _results(item) for key, item in thing.items()}
    return type(thing)(map(_results, thing)) if type(thing) in (tuple, list) else thing
