"""A cached property that takes its turn with the working precision."""

import functools
from typing import TYPE_CHECKING, Any

from symruin.core.precision import working_precision

__all__ = ["cached_property"]

if TYPE_CHECKING:
    from functools import cached_property
else:

    class cached_property(functools.cached_property):
        """Python 3.11's own holds a second lock, so two threads could each wait for the other."""

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            with working_precision():
                if self.attrname not in instance.__dict__:
                    instance.__dict__[self.attrname] = self.func(instance)
                return instance.__dict__[self.attrname]
