"""Laws of the number of claims."""

from symruin.laws.counts.base import CountLaw
from symruin.laws.counts.finite import as_count

__all__ = ["CountLaw", "as_count"]
