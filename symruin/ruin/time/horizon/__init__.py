"""Finite horizons: the probability of ruin by a time, and the law of the time of ruin."""

from symruin.ruin.time.horizon.choice import ruin_within
from symruin.ruin.time.horizon.law import ruin_time

__all__ = ["ruin_time", "ruin_within"]
