"""The limits on the work of one verdict."""

import contextlib
import inspect
import sys
import time
import traceback
import weakref
from collections.abc import Iterator
from types import FrameType

import sympy

from symruin import engines, equations
from symruin.core import balls, doubles, program
from symruin.core.errors import NoClosedForm, PrecisionError
from symruin.core.precision import working_precision

OUT_OF_TIME = "The time allowed ran out."


class NoProof(Exception):
    """This line of argument does not apply, or leads nowhere."""


#: Work is stopped only on entering a function of these modules and packages, so whatever they keep must be stored
#: after it is computed. They are imported and not spelled out, so that a rename cannot weaken the limit unnoticed.
_STOPPABLE = tuple(f"{module.__name__}." for module in (sympy, balls, doubles, program, engines, equations))
_DEAD_ENDS = (NoProof, PrecisionError, NoClosedForm, RecursionError)
#: The ways in which SymPy says that it cannot compare or transform something.
_GIVING_UP = (ValueError, TypeError, NotImplementedError, sympy.BasePolynomialError)


class _Stop(BaseException):
    """Not an Exception, so that no handler inside SymPy swallows it."""


class Budget:
    """An allowance of processor time. Loops ask whether it is `spent`; algebra and engines are stopped from outside."""

    def __init__(self, seconds: float) -> None:
        self._deadline = time.thread_time() + seconds
        self._calls = 0

    @property
    def left(self) -> float:
        return self._deadline - time.thread_time()

    @property
    def spent(self) -> bool:
        return self.left <= 0

    def check(self) -> None:
        if self.spent:
            raise NoProof

    def share(self, fraction: float) -> "Budget":
        """A part of what is left."""
        return Budget(self.left * fraction)

    def _trace(self, frame: FrameType, event: str, argument: object) -> None:
        self._calls += 1
        if self._calls < 64 or frame.f_code.co_flags & inspect.CO_GENERATOR:
            return
        if (frame.f_globals.get("__name__", "") + ".").startswith(_STOPPABLE):
            if not self.spent:
                self._calls = 0
            # Python discards an exception in a weak reference's callback, and the trace would be lost with it.
            elif all(caller.f_globals is not vars(weakref) for caller, _ in traceback.walk_stack(frame)):
                raise _Stop

    @contextlib.contextmanager
    def limit(self) -> Iterator[None]:
        """A block that raises `PrecisionError` once the time is spent."""
        previous = sys.gettrace()
        with working_precision():
            sys.settrace(self._trace)
            try:
                yield
            except _Stop:
                raise PrecisionError(OUT_OF_TIME) from None
            finally:
                sys.settrace(previous)

    @contextlib.contextmanager
    def attempt(self) -> Iterator[None]:
        """A block that is left quietly where it finds no proof, or runs out of time."""
        try:
            with contextlib.suppress(*_DEAD_ENDS), self.limit():
                yield
        except _GIVING_UP as error:
            *_, (frame, _) = traceback.walk_tb(error.__traceback__)
            if not frame.f_globals.get("__name__", "").startswith(f"{sympy.__name__}."):
                raise
