"""Laws of the number of claims."""

from symruin.laws.counts.base import CountLaw
from symruin.laws.counts.finite import as_count
from symruin.laws.counts.mixed import MixedPoisson
from symruin.laws.counts.modified import ExtendedNegativeBinomial, Logarithmic, ZeroModified, ZeroTruncated
from symruin.laws.counts.panjer import Binomial, Geometric, NegativeBinomial, Poisson

__all__ = [
    "Binomial",
    "CountLaw",
    "ExtendedNegativeBinomial",
    "Geometric",
    "Logarithmic",
    "MixedPoisson",
    "NegativeBinomial",
    "Poisson",
    "ZeroModified",
    "ZeroTruncated",
    "as_count",
]
