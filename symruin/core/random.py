"""Seeds."""

from collections.abc import Sequence

import numpy as np

from symruin.core.errors import InvalidParameter

Seed = int | Sequence[int] | np.random.Generator | np.random.SeedSequence | np.random.BitGenerator | None


def generator(rng: Seed) -> np.random.Generator:
    """The generator that NumPy makes of `rng`: None, a seed, or a generator itself."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InvalidParameter(f"rng must be a whole number from 0 or a NumPy Generator, not {rng!r:.60}.") from None
