"""The evidence for a value: it is proved, unless something on the way notes that it rests on an estimate."""

from symruin.core.trail import note_estimate

__all__ = ["note_estimate"]
