"""Seeds."""

from typing import Any

import numpy as np

from symruin.core.errors import InvalidParameter


def generator(rng: Any) -> np.random.Generator:
    """The generator that NumPy makes of `rng`: None, a seed, or a generator itself."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InvalidParameter(f"rng must be a whole number from 0 or a NumPy Generator, not {rng!r:.60}.") from None
