"""The catalogue of theorems, and the bounds that it gives for a subject."""

import copy
import itertools
from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import NamedTuple

import sympy as sp

from symruin.bounds import classical, compound, counts, master, renewal
from symruin.bounds.extrema import Envelope
from symruin.bounds.record import RECORDS, SIDES, Theorem, assuming
from symruin.bounds.setting import Assume, Bounded, assumptions, setting_of
from symruin.bounds.weights import BUILT_IN
from symruin.core.curve import Curve, revised, spec
from symruin.core.errors import InvalidParameter, NoClosedForm, NotApplicable, PrecisionError, unknown_name
from symruin.core.nodes import X
from symruin.core.precision import working_precision
from symruin.core.recipes import Call, Recipe, Stored, call_method, reduced, same_as, stored_as

_RECORDS = {r.name: r for module in (master, compound, counts, classical, renewal) for r in RECORDS[module.__name__]}
#: The results that are bounds on the subject's tail, such as `bounds()` lists.
LISTED = [record for record in _RECORDS.values() if record._listed]


@stored_as("unknown theorem")
class UnknownTheorem(InvalidParameter, KeyError):
    """A name that is not in the catalogue."""

    __str__ = InvalidParameter.__str__

    def __reduce__(self) -> Recipe:
        return reduced((UnknownTheorem, self.args))


class Theorems(Mapping[str, Theorem]):
    """Every result on bounds, by its name FAMILY.NAME.

    >>> import symruin as sr
    >>> sr.theorems["classical.ladder_ageing_upper"].hypotheses
    ('R exists', 'F₁ is NWUC')
    """

    def __getitem__(self, name: str) -> Theorem:
        if name not in _RECORDS:
            found = [key for key in _RECORDS if _short(key) in (name, f"{name}_upper", f"{name}_lower")]
            raise UnknownTheorem(str(unknown_name("theorem", name, found or _RECORDS)))
        return _RECORDS[name]

    def __iter__(self) -> Iterator[str]:
        return iter(_RECORDS)

    def __len__(self) -> int:
        return len(_RECORDS)

    def __reduce__(self) -> str | Recipe:
        return "theorems" if self is theorems else (copy.copy, (theorems,))

    def __repr__(self) -> str:
        return "\n".join(f"{name}: {'; '.join(record.hypotheses) or 'always'}" for name, record in _RECORDS.items())


theorems = Theorems()


def _short(name: str) -> str:
    return name.partition(".")[2]


def record_for(subject: Bounded, name: str) -> Theorem:
    """The record that a name stands for. One without its family is sought in the subject's own family first."""
    keys = [name, *(f"{family}.{name}" for family in setting_of(subject).families)]
    keys += [key for key in _RECORDS if _short(key) == name]
    for key in keys:
        if key in _RECORDS:
            return _RECORDS[key]
        if f"{key}_upper" in _RECORDS:
            raise InvalidParameter(f"{name} has two sides; ask for {name}_upper or {name}_lower.")
    raise unknown_name("bound", name, _RECORDS if "." in name else dict.fromkeys(map(_short, _RECORDS)))


def bound_of(subject: Bounded, name: str, **options: object) -> Curve:
    """One bound. A name from `bounds()` carries its weight in brackets."""
    if not isinstance(name, str):
        raise InvalidParameter(f"name must be a key of symruin.theorems, such as 'lundberg', not {name!r:.60}.")
    name, bracket, weight = name.removesuffix("]").partition("[")
    if bracket and options.setdefault("weight", weight) != weight:
        raise InvalidParameter(f"The name asks for the {weight} weight, and weight= for another; give one of them.")
    return record_for(subject, name).build(subject, **options)


@stored_as("tightest")
class Tightest(NamedTuple):
    """The greatest of the lower bounds and the least of the upper ones, at each point."""

    lower: Curve
    upper: Curve

    def __reduce__(self) -> Recipe:
        return reduced((Tightest, tuple(self)))


class Bounds(Stored):
    """What `bounds()` gives. `upper` and `lower` map names to Curves, and `skipped` maps the other names to reasons.

    `assumed` maps each bound that rests on `assume=` to the hypotheses that it takes from there.

    >>> import symruin as sr
    >>> bounds = sr.CramerLundberg(claims=sr.Erlang(shape=2, rate=2), loading=0.5).bounds()
    >>> bounds.skipped["classical.claims_ageing_upper"]
    'It needs the claims to be NWUC, which is false.'
    >>> [round(curve(10), 5) for curve in bounds.tightest()]
    [0.00639, 0.00725]
    """

    def __init__(self, subject: Bounded, assume: Assume = ()) -> None:
        self._setting = setting_of(subject)
        self._assume = assumptions(assume)
        self._request = self._setting.subject, self._assume
        curves: dict[str, dict[str, Curve]] = {side: {} for side in SIDES}
        assumed, skipped = {}, {}
        for label, record, weight in self._candidates():
            try:
                case = record._case(subject, {"weight": weight, "assume": self._assume}, listing=True)
                curves[record.side][label] = curve = record._bound(case, label)
                assumed[label] = spec(curve).assumed
            except (NotApplicable, NoClosedForm, PrecisionError) as error:
                skipped[label] = str(error)
        self.upper, self.lower = MappingProxyType(curves["upper"]), MappingProxyType(curves["lower"])
        self.skipped = MappingProxyType(skipped)
        self.assumed = MappingProxyType({label: hypotheses for label, hypotheses in assumed.items() if hypotheses})

    def _candidates(self) -> Iterator[tuple[str, Theorem, str | None]]:
        """The label, the theorem and the weight of each bound to try."""
        for family, record in itertools.product(self._setting.families, LISTED):
            if record.name.startswith(f"{family}."):
                weights = BUILT_IN[: 1 + (record.side == "upper")] if "power" in record._options else [None]
                yield from ((f"{record.name}[{w}]" if w else record.name, record, w) for w in weights)

    def _recipe(self) -> Recipe:
        return call_method, (self._setting.subject, "bounds", (self._assume,), {})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Bounds) and self._request == other._request

    def __hash__(self) -> int:
        return hash(self._request)

    def __repr__(self) -> str:
        lines = [f"Bounds for {self._setting.subject!r:.200}"]
        for side in SIDES:
            lines += [f"{side}:", *(f"  {name}{assuming(self.assumed.get(name, ()))}" for name in getattr(self, side))]
        return "\n".join([*lines, "skipped:", *(f"  {name}: {reason}" for name, reason in self.skipped.items())])

    def tightest(self) -> Tightest:
        """The envelope, as the pair of Curves (`lower`, `upper`). It lies between 0 and 1."""
        self._setting.require_tail()
        return Tightest(*(_envelope(self, side) for side in ("lower", "upper")))


def _envelope(bounds: Bounds, side: str) -> Curve:
    curves = getattr(bounds, side)
    trees = dict.fromkeys([sp.Integer(side == "upper"), *(spec(curve).tree for curve in curves.values())])
    assumed = dict.fromkeys(text for name in curves for text in bounds.assumed.get(name, ()))
    method = f"the tightest of {len(curves)} {side} bounds{assuming(assumed)}"
    curve = bounds._setting.curve(Envelope(tuple(trees), SIDES[side])(X), f"tightest_{side}", method)
    return revised(curve, recipe=(_envelope_of, (*bounds._request, side)))


def _tightest_side(subject: object, assume: tuple[str, ...], side: str) -> Recipe:
    return getattr, (Call(call_method, Call(call_method, subject, "bounds", (assume,), {}), "tightest", (), {}), side)


@same_as(_tightest_side)
def _envelope_of(subject: Bounded, assume: tuple[str, ...], side: str) -> Curve:
    return _envelope(bounds_of(subject, assume), side)


def bounds_of(subject: Bounded, assume: Assume = ()) -> Bounds:
    """Every bound on the subject's tail whose hypotheses are established or assumed."""
    with working_precision():
        return Bounds(subject, assume)
