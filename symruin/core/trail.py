"""The trail: notes on how the value that is being computed was found. `core/explanation.py` reads them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

import sympy as sp

from symruin.core.errors import PrecisionError
from symruin.core.precision import holding


@dataclass(frozen=True)
class Evaluated:
    """The value rests on this tree or kernel."""

    tree: sp.Expr
    in_doubles: bool = False


@dataclass(frozen=True)
class Answered:
    """An engine that gave the value, or a part of it."""

    engine: str


@dataclass(frozen=True)
class Estimated:
    """A step that is usually a proof has fallen back on an estimate."""

    reason: str


@dataclass(frozen=True)
class PassedOver:
    """An engine that did not give the value, and why."""

    engine: str
    reason: str


@dataclass(frozen=True)
class TooWide:
    """A kernel's enclosure is wider than was asked, so it is of no use to ask for less."""

    kernel: sp.Expr


Note = Evaluated | Answered | Estimated | PassedOver | TooWide
#: The notes in order, each once.
Trail = dict[Note, None]

#: While a proof is wanted: the relative width asked of each kernel's enclosure.
proof_width: ContextVar[float | None] = ContextVar("proof_width", default=None)
#: Whether a proven kernel is at work. It reads unproven ones only for hints, such as the precision to start at.
in_proven_kernel: ContextVar[bool] = ContextVar("in_proven_kernel", default=False)
_trail: ContextVar[Trail | None] = ContextVar("trail", default=None)


@contextmanager
def recording() -> Iterator[Trail]:
    """A trail of its own for one attempt. Its notes count for the caller's value only if they are passed to `keep`."""
    token = _trail.set(trail := Trail())
    try:
        yield trail
    finally:
        _trail.reset(token)


@contextmanager
def proving(width: float | None) -> Iterator[None]:
    """Have every ball be a proof that aims at the relative `width`, or be refused. With None, estimates serve."""
    with holding(proof_width, width), holding(in_proven_kernel, False):
        yield


def keep(notes: Iterable[Note]) -> None:
    """Add notes to the trail, if one is being recorded."""
    if (trail := _trail.get()) is not None:
        trail.update(dict.fromkeys(notes))


def estimates(trail: Trail) -> list[Estimated]:
    return [note for note in trail if isinstance(note, Estimated)]


def note_estimate(reason: str) -> None:
    """Say that the value being computed is confirmed, not proved, and why. Where a proof is wanted, that refuses."""
    if proof_width.get():
        raise PrecisionError(f"No proven interval is available: {reason}; use evalf().")
    keep([Estimated(reason)])
