"""Results remember the public call that made them, which is what their pickles hold.

SymPy pickles an expression node by node, so it is the nodes that remember. One that was the whole result of a call,
as a capital is, is stored as that call. One that was a part of the result is stored as the call and the part's
value, by which it is found again: neither its class nor its place in the tree is the same in every version.
"""

import contextlib
import functools
import math
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any, ParamSpec, TypeVar, cast

import numpy as np
import sympy as sp
from flint import acb, arb, fmpq

from symruin.core.errors import DataError, SymruinError
from symruin.core.evaluate import best_ball, tolerance
from symruin.core.nodes import Applied, Opaque, Values
from symruin.core.precision import working_precision
from symruin.core.recipes import Call, Recipe, Stored, call_method, public, stored_as

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

#: The bits that tell apart two parts whose doubles agree.
_MANY_BITS = 200
#: Values for the symbols of a part, which are tried in turn until it has a value.
_TRIALS = (sp.Rational(29, 7), sp.Rational(3, 11), sp.Rational(89, 7))


class Derived(Stored):
    """A law or model, which is stored as the call that made it wherever its own recipe names inner things."""

    _origin: Call | None = None
    _examined = False

    def __reduce__(self) -> Recipe:
        return self._origin.__reduce__() if self._origin else super().__reduce__()


def _is_self_contained(node: Opaque) -> bool:
    """Whether `restore` can build a leaf and all that it holds."""
    if "_self_contained" not in vars(node):
        recipe = node._recipe()
        node._self_contained = bool(public(recipe)) and not _parts(*recipe[1])
    return node._self_contained


def _parts(*things: object) -> list[Applied | Opaque]:
    """The outermost nodes of some expressions that have no public recipe of their own."""
    found, seen, waiting = [], set(), list(things)
    while waiting:
        thing = waiting.pop()
        if isinstance(thing, tuple):
            waiting += thing
        elif isinstance(thing, sp.Basic) and thing not in seen:
            seen.add(thing)
            if isinstance(thing, Applied) or (isinstance(thing, Opaque) and not _is_self_contained(thing)):
                found.append(thing)
            else:
                waiting += thing.args
    return found


class _NotPublic(Exception):
    """The thing cannot be stored in public terms."""


class _Notes:
    """Turns laws, models and curves into calls, so that a remembered call does not keep their caches alive."""

    def __init__(self) -> None:
        #: The parts of all expressions seen.
        self.parts: set[Applied | Opaque] = set()
        self._calls: dict[int, tuple[object, Call]] = {}

    def call(self, recipe: Recipe) -> Call:
        if not (found := public(recipe)):
            raise _NotPublic
        return Call(found[0], *map(self._noted, found[1]))

    def _noted(self, thing: Any) -> object:
        if isinstance(thing, sp.Basic):
            parts = [] if thing.is_Number else _parts(thing)
            if not all(part.provenance for part in parts):
                raise _NotPublic
            self.parts.update(parts)
        elif isinstance(thing, Stored):
            if id(thing) not in self._calls:
                source = thing._origin if isinstance(thing, Derived) and thing._origin else thing
                self._calls[id(thing)] = thing, self.call(source._recipe())
            return self._calls[id(thing)][1]
        elif type(thing) in (tuple, list):
            return type(thing)(map(self._noted, thing))
        elif type(thing) is dict:
            return {key: self._noted(item) for key, item in thing.items()}
        elif isinstance(thing, np.ndarray) and thing.flags.writeable:
            return thing.copy()
        elif isinstance(thing, Iterator):
            raise _NotPublic  # The call has used it up.
        return thing


def _noted(recipe: Recipe) -> tuple[Call | None, set[Applied | Opaque]]:
    """A recipe as a call in public terms, if it has one, and the parts that it depends on."""
    notes = _Notes()
    try:
        return notes.call(recipe), notes.parts
    except (_NotPublic, RecursionError):
        return None, set()


def remember(result: object, recipe: Recipe) -> None:
    """Note the call that gave `result` on whatever in it cannot be stored otherwise."""
    if isinstance(result, sp.Basic):
        if not result.is_Number:
            _remember_parts(result, recipe)
    elif isinstance(result, Derived):
        if not result._examined:
            _remember_derived(result, recipe)
    elif type(result) in (tuple, list):
        for index, item in enumerate(cast(Sequence[object], result)):
            if not isinstance(item, sp.Rational):
                remember(item, (operator.getitem, (Call(recipe[0], *recipe[1]), index)))


def _remember_parts(result: sp.Basic, recipe: Recipe) -> None:
    parts = [p for p in _parts(result) if not p.provenance or (p is result and isinstance(p.provenance, _Within))]
    call, inputs = _noted(recipe) if parts else (None, set())
    if call is None:
        return
    for part in parts:
        # A part that is stored already may be what the inputs were made from, and must not come to depend on them.
        if not (part.provenance and inputs):
            part.provenance = call if part is result else _Within(call)


def _remember_derived(result: Derived, recipe: Recipe) -> None:
    own, parts = _noted(result._recipe())
    if own is None or parts:
        call, inputs = _noted(recipe)
        if call is None:
            return
        if own is None or not parts <= inputs:
            result._origin = call
    result._examined = True
    if result._origin:
        # Its arguments, and what was cached before there was a way to store it.
        for name, member in list(vars(result).items()):
            if not name.startswith("_"):
                remember(member, (getattr, (result, name)))


def _remembering(function: Callable[Arguments, Result], recipe: Callable[..., Recipe]) -> Callable[Arguments, Result]:
    @functools.wraps(function)
    def wrapper(*positional: Arguments.args, **named: Arguments.kwargs) -> Result:
        result = function(*positional, **named)
        call = recipe(positional, named)
        remember(result, call)
        return cast(Result, result._as_result_of(call)) if isinstance(result, Stored) else result

    return wrapper


def remembered_method(method: Callable[Arguments, Result], name: str = "") -> Callable[Arguments, Result]:
    """Marks a public method, whose result is then stored as the call."""
    name = name or method.__name__
    return _remembering(method, lambda given, named: (call_method, (given[0], name, given[1:], named)))


def remembered_property(getter: Callable[Arguments, Result], name: str = "") -> Callable[Arguments, Result]:
    """The same for the function of a property."""
    return _remembering(getter, lambda given, _: (getattr, (given[0], name or getter.__name__)))


def _enclosure(part: sp.Expr, values: Values, bits: int) -> acb:
    """A ball that holds a part's value, with room for another engine's error. Zero bits ask for a double's."""
    number = part.subs(values)
    bits = bits or math.floor(-math.log2(tolerance(number)))
    value = best_ball(number, fmpq(0), bits)
    with working_precision(bits + 32):
        margin = arb(0, (4 * abs(acb(value)) * arb(2) ** -bits).abs_upper())
        return acb(value) + acb(margin, margin)


@stored_as("part")
def _part(result: sp.Expr, values: Values, real: str, imaginary: str) -> sp.Expr:
    """The one part of `result` that lies in these intervals, when its symbols have these values."""
    with working_precision(_MANY_BITS + 64):
        target = acb(arb(real), arb(imaginary))

    def fits(part: sp.Expr, bits: int) -> bool:
        with contextlib.suppress(SymruinError):
            found = _enclosure(part, values, bits)
            return found.is_finite() and found.overlaps(target)
        return False

    found = [part for part in _parts(result) if fits(part, 0)]
    if len(found) > 1 and target.rel_accuracy_bits() > 64:
        found = [part for part in found if fits(part, _MANY_BITS)]
    if len(found) != 1:
        raise DataError(
            f"The stored number {real} is not one part of {result!s:.80} in this version; make the call again."
        )
    return found[0]


class _Within(Call):
    """The origin of one part of the result of a call."""

    __slots__ = ("_found", "_whole")

    def __init__(self, whole: Call) -> None:
        self._whole = whole

    def recipe_for(self, result: object) -> Recipe | None:
        if not hasattr(self, "_found"):
            with working_precision():
                self._found = next(self._recipes(result), None)
        return self._found

    def _recipes(self, part: sp.Expr) -> Iterator[Recipe]:
        """Those that are seen to find the part again."""
        whole = self._whole.result()
        symbols = sorted({symbol for other in _parts(whole) for symbol in other.free_symbols}, key=str)
        for trial in _TRIALS if symbols else _TRIALS[:1]:
            values = {
                s: sp.ceiling(trial) + k if s.is_integer else trial * (16 + k) / 16 for k, s in enumerate(symbols)
            }
            for bits in (0, _MANY_BITS):
                try:
                    value = _enclosure(part, values, bits)
                    if not value.is_finite():
                        break
                    texts = value.real.str(80), value.imag.str(80)
                    with contextlib.suppress(DataError):
                        _part(whole, values, *texts)
                        yield _part, (self._whole, values, *texts)
                except (SymruinError, ArithmeticError):
                    break
