"""Equality for the paths of a simulation, which hold arrays."""

import numpy as np

from symruin.core.recipes import StoredFields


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
