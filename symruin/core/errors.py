"""The errors. Each message is one sentence that names the cause and, where there is one, the remedy."""

import difflib
from collections.abc import Iterable


class SymruinError(Exception):
    """The base of every error that symruin raises."""


class InvalidParameter(SymruinError, ValueError):
    """An argument is out of range, of the wrong kind, or unknown."""


class NotApplicable(SymruinError):
    """A hypothesis of the requested result fails."""


class NoClosedForm(SymruinError):
    """The result can be evaluated, but has no formula."""


class DataError(SymruinError, ValueError):
    """A file or a sample of claims cannot be used."""


class PrecisionError(SymruinError, ArithmeticError):
    """The promised accuracy was not reached, so no number is returned."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InvalidParameter:
    """The error for a name that is not among `known`, with the nearest one or else all of them."""
    names = list(known)
    near = difflib.get_close_matches(str(name), names, n=1)
    remedy = f"did you mean {near[0]!r}?" if near and len(names) > 12 else f"use one of {', '.join(names)}."
    return InvalidParameter(f"Unknown {kind} {name!r}; {remedy}")
