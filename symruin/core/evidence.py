"""The evidence for a value: it is proved, unless something on the way notes that it rests on an estimate."""

from symruin.core.errors import PrecisionError
from symruin.core.nodes import proof_width


def note_estimate(reason: str) -> None:
    """Say that the value being computed is confirmed, not proved, and why. Where a proof is wanted, that refuses."""
    if proof_width.get():
        raise PrecisionError(f"No proven interval is available: {reason}; use evalf().")
