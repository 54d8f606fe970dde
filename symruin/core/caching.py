"""Caches that are safe among threads, and when a time limit or the user stops the work that fills them."""

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Generic, TypeVar

from symruin.core.precision import working_precision

__all__ = ["CachedSequence", "cached_property", "overridable"]

Item = TypeVar("Item")

if TYPE_CHECKING:
    # To a type checker, only a read-only property may be overridden both by a value and by a property.
    from builtins import property as overridable
    from functools import cached_property
else:

    class cached_property(functools.cached_property):
        """Python 3.11's own holds a second lock, so two threads could each wait for the other."""

        def __get__(self, instance: object, owner: type | None = None) -> object:
            if instance is None:
                return self
            with working_precision():
                if self.attrname not in instance.__dict__:
                    instance.__dict__[self.attrname] = self.func(instance)
                return instance.__dict__[self.attrname]

    def overridable(default: Callable[[None], Item]) -> Item:
        """A plain class attribute, whose value is what the method returns."""
        return default(None)


class CachedSequence(Generic[Item]):
    """The items of `generate()`, each made when it is first wanted, and then kept.

    An exception ends a generator for good, so after one a new generator is started and run up to the same place.
    """

    def __init__(self, generate: Callable[[], Iterator[Item]]) -> None:
        self._generate = generate
        self._items: list[Item] = []
        self._source: Iterator[Item] | None = None

    def __iter__(self) -> Iterator[Item]:
        for i in itertools.count():
            with working_precision():
                if i == len(self._items):
                    source, self._source = self._source or itertools.islice(self._generate(), i, None), None
                    self._items.extend(itertools.islice(source, 1))
                    self._source = source
            if i == len(self._items):
                return
            yield self._items[i]
