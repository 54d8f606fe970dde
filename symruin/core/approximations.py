"""Approximations as records, the tables that hold them, and the subjects that have such a table."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from symruin.core.curve import Curve
from symruin.core.errors import unknown_name
from symruin.core.value import Value

Result_co = TypeVar("Result_co", covariant=True)


@dataclass(frozen=True)
class Rule(Generic[Result_co]):
    """One approximation. `function` takes what its table is about, and the `options` as keywords."""

    name: str
    function: Callable[..., Result_co]
    options: tuple[str, ...] = ()
    #: Whether it is the true curve's limiting form: their ratio tends to 1 far out, and it says little elsewhere.
    is_limit: bool = False
    #: Whether a comparison takes it without being asked to.
    by_default: bool = True
    #: For an approximation of ψ: whether its curve is taken never to rise.
    falls: bool = True

    @property
    def method(self) -> str:
        """What a curve that it makes gives as its `method`."""
        return f"the {self.name} approximation"


class Approximations(Generic[Result_co]):
    """The approximations of one quantity. `kind` is what a refusal calls them."""

    def __init__(self, *rules: Rule[Result_co], kind: str = "approximation") -> None:
        self._rules, self._kind = rules, kind

    def __iter__(self) -> Iterator[Rule[Result_co]]:
        return iter(self._rules)

    def find(self, name: str, options: Mapping[str, object] | None = None) -> Rule[Result_co]:
        """The rule of this name, given that it takes these options."""
        rule = next((rule for rule in self if rule.name == name), None)
        if rule is None:
            raise unknown_name(self._kind, name, [rule.name for rule in self])
        for option in options or ():
            if option not in rule.options:
                raise unknown_name(f"option of {name}", option, rule.options or ["(there are none)"])
        return rule


class Alternatives(NamedTuple):
    """A subject's table, its true curve, and the curve that stands in for that by a rule's name."""

    table: Approximations[object]
    true: Callable[[], Curve]
    approximate: Callable[[str], Curve]


class Approximated(Value):
    """A ruin model or a total: something whose tail has approximations."""

    def _alternatives(self) -> Alternatives:
        raise NotImplementedError


def alternatives(subject: Approximated) -> Alternatives:
    """The way to a subject's approximations from outside its package."""
    return subject._alternatives()
