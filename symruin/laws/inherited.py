"""Facts that a law inherits from its parts."""

from collections.abc import Iterable

from sympy.core.logic import fuzzy_and

from symruin.engines.measure import Fact
from symruin.laws.base import Law


def mgf_finite_at_end(whole: Law, parts: Iterable[Law]) -> Fact:
    """It is decided by the parts whose tails fall at the rate of the whole."""
    slowest = [part._mgf_finite_at_end for part in parts if part._mgf_end == whole._mgf_end]
    return fuzzy_and(slowest) if slowest else None


def subexponential(whole: Law, parts: Iterable[Law]) -> Fact:
    """A heavy part that is not subexponential leaves it open, as a heavier one may hide it."""
    if whole._heavy_tailed is not True:
        return whole._heavy_tailed
    return all(part._subexponential is True for part in parts if part._heavy_tailed is True) or None


def ageing_class(name: str, parts: Iterable[Law], kept: str) -> Fact:
    """True if `name` is among the classes `kept` by an operation, and all its parts are in it."""
    return (name in kept.split() and all(part.has(name) for part in parts)) or None
