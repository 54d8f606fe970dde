"""What is known of a law's tail: where its moments and its mgf end. Each fact is true, false or unknown."""

import operator
from collections.abc import Callable, Iterator, Sequence

import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.curve_spec import Guard
from symruin.core.errors import NotApplicable
from symruin.core.special import branches
from symruin.core.value import Value, arguments_of
from symruin.engines.algebra.scalars import compare, exceeds, least, provided
from symruin.engines.formula_tails import FormulaTail
from symruin.engines.measure import Fact


def _laws_in(value: Value) -> Iterator["TailFacts"]:
    """The laws among the arguments of a law or model, and among those of any model there."""
    positional, named = arguments_of(value)
    for argument in (*positional, *named.values()):
        is_list = isinstance(argument, tuple) and argument and isinstance(argument[0], Value)
        for item in argument if is_list else (argument,):
            if isinstance(item, Value):
                yield from [item] if isinstance(item, TailFacts) else _laws_in(item)


class TailFacts(Value):
    """The support, the tail index and the end of the mgf are safe bounds. One that is exact is called sharp."""

    #: The laws that this one is made from, if it takes the facts about its tail from the slowest of theirs.
    _tail_sources: Sequence["TailFacts"] = ()

    def _ingredients(self) -> Sequence["TailFacts"]:
        """The laws that this one's facts rest on."""
        return list(_laws_in(self))

    @cached_property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        """No value lies outside these."""
        return sp.S.Zero, sp.oo

    @cached_property
    def _tail_index(self) -> sp.Expr:
        """E X^k is finite for k below this."""
        return least(*(law._tail_index for law in self._tail_sources)) if self._tail_sources else sp.oo

    @cached_property
    def _mgf_end(self) -> sp.Expr:
        """E e^(tX) is finite for t below this, which is 0 for a heavy tail."""
        return least(*(law._mgf_end for law in self._tail_sources)) if self._tail_sources else sp.oo

    @cached_property
    def _support_is_sharp(self) -> bool:
        return all(law._support_is_sharp for law in self._ingredients())

    @cached_property
    def _tail_index_is_sharp(self) -> bool:
        return self._tail_index is sp.oo or all(law._tail_index_is_sharp for law in self._ingredients())

    @cached_property
    def _mgf_end_is_sharp(self) -> bool:
        if all(law._mgf_end_is_sharp for law in self._ingredients()) or self._support[1] is not sp.oo:
            return True
        if any(law._heavy_tailed for law in self._tail_sources) and self._mgf_end == 0:
            return True
        return self._tail_index is not sp.oo and self._tail_index_is_sharp

    @cached_property
    def _exists(self) -> sp.Basic:
        """The condition on symbols for there to be such a law, beyond the range of each parameter."""
        return sp.And(*(law._exists for law in self._ingredients())) if self.free_symbols else sp.true

    def _of_slowest(self, end: str, finite: str) -> Fact:
        """Whether all those sources are `finite` at their `end` for which that is the least."""
        end_of, finite_of = operator.attrgetter(end), operator.attrgetter(finite)
        if len(self._tail_sources) == 1:
            return finite_of(self._tail_sources[0])
        first = least(*map(end_of, self._tail_sources))
        orders = [(compare(end_of(law), first), law) for law in self._tail_sources]
        if any(order == 0 and finite_of(law) is False for order, law in orders):
            return False
        verdicts = {finite_of(law) for order, law in orders if order != 1}
        return verdicts.pop() if len(verdicts) == 1 else None

    @cached_property
    def _finite_at_index(self) -> Fact:
        """Whether E X^k is finite at k = `_tail_index`. It is not for a tail that falls as a power."""
        if self._tail_sources:
            return self._of_slowest("_tail_index", "_finite_at_index")
        powers = (law._finite_at_index is False for law in self._ingredients() if law._tail_index is not sp.oo)
        return False if all(powers) else None

    @cached_property
    def _mgf_finite_at_end(self) -> Fact:
        """Whether E e^(tX) is finite at t = `_mgf_end`."""
        return self._of_slowest("_mgf_end", "_mgf_finite_at_end") if self._tail_sources else None

    @property
    def _heavy_tailed(self) -> Fact:
        if (end := self._mgf_end) == 0:
            return self._mgf_end_is_sharp or None
        return False if not end.free_symbols or end.is_positive else None

    @cached_property
    def _subexponential(self) -> Fact:
        """Whether the law and its equilibrium law are subexponential."""
        if len(self._tail_sources) == 1:
            return self._tail_sources[0]._subexponential
        if not self._heavy_tailed:
            return self._heavy_tailed
        # A heavy part that is not subexponential leaves it open, as a heavier one may hide it.
        return {law._subexponential for law in self._tail_sources if law._heavy_tailed is not False} == {True} or None

    def _has_moment(self, k: int | sp.Expr) -> Fact:
        """Whether E X^k is finite."""
        if k == 0 or self._tail_index is sp.oo or (below := exceeds(self._tail_index, k)) is sp.true:
            return True
        if below is not sp.false:
            return None
        if (order := compare(self._tail_index, k)) == 0:
            return self._finite_at_index
        return False if self._tail_index_is_sharp and (order == -1 or self._finite_at_index is False) else None

    def _moment_condition(self, k: int | sp.Expr) -> sp.Basic:
        """True or false as E X^k is finite, or a condition on symbols under which it is; refused if unknown."""
        if (finite := self._has_moment(k)) is not None:
            return sp.sympify(finite)
        if (below := exceeds(self._tail_index, k)) is sp.false:
            raise NotApplicable(
                f"It could not be established whether moment {k} of {self!r} is finite; "
                + ("put in values with subs()." if self.free_symbols else "write the law in a simpler form.")
            )
        return sp.Ge(self._tail_index, k) if self._finite_at_index else below

    def _lacks_moment(self, k: int | sp.Expr) -> bool:
        """Whether E X^k is infinite. Where that hangs on symbols it is not, and a formula must carry the condition."""
        return self._moment_condition(k) is sp.false

    def _if_finite(self, k: int | sp.Expr, value: Callable[[], sp.Expr]) -> sp.Expr:
        """`value()` where E X^k is finite, and oo where it is not."""
        if (finite := self._moment_condition(k)) is sp.true or finite is sp.false:
            return value() if finite else sp.oo
        if not self._tail_index_is_sharp:
            return provided(value(), finite)
        if self._finite_at_index is None:
            return branches((value(), finite), (sp.oo, self._tail_index < k))
        return provided(value(), finite, sp.oo)

    def _beyond_mgf_end(self, point: sp.Expr, side: int = 1) -> list[Guard]:
        """The guards of a generating function that ends at `point` as the mgf does: on its right (side 1) or left."""
        past, finite = ">" if side > 0 else "<", self._mgf_end == 0 or self._mgf_finite_at_end
        if not self._mgf_end_is_sharp:
            unknown = f"must not pass {point}, as it is not known whether the expectation is finite beyond"
            return [Guard(past + "=" * (not finite), point, unknown)]
        if finite is None:
            unknown = f"must not be {point}, where it is not known whether the expectation is finite"
            return [Guard(past, point, sp.oo), Guard(past + "=", point, unknown)]
        return [Guard(past + "=" * (not finite), point, sp.oo)]


class ByFormulaTail(TailFacts):
    """A law that reads these facts from a formula for its far part."""

    _far: FormulaTail

    @cached_property
    def _tail_index(self) -> sp.Expr:
        return self._far.index or sp.S.Zero

    @cached_property
    def _mgf_end(self) -> sp.Expr:
        return self._far.rate or sp.S.Zero

    @cached_property
    def _tail_index_is_sharp(self) -> bool:
        return self._far.index is not None

    @cached_property
    def _mgf_end_is_sharp(self) -> bool:
        return self._far.rate is not None or self._far.index not in (None, sp.oo)

    @cached_property
    def _finite_at_index(self) -> Fact:
        return self._far.finite_at_index

    @cached_property
    def _mgf_finite_at_end(self) -> Fact:
        return self._far.finite_at_rate

    @cached_property
    def _subexponential(self) -> Fact:
        return (self._far.is_slow or None) if self._heavy_tailed else self._heavy_tailed
