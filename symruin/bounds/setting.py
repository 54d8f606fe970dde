"""A subject as the theorems see it, and one use of a theorem on it."""

import contextlib
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TypeAlias, TypeVar, cast

import sympy as sp

from symruin.ageing import has
from symruin.ageing.claims import implications
from symruin.ageing.counts import above, geometric_ratio, geometric_terms
from symruin.compound.law import Compound
from symruin.core.caching import cached_property
from symruin.core.curve import Curve, curve_of
from symruin.core.curve_spec import Guard
from symruin.core.errors import InvalidParameter, NotApplicable, unknown_name
from symruin.engines.algebra.ratios import tidy
from symruin.engines.algebra.scalars import compare
from symruin.engines.measure import Measure
from symruin.laws import ageing_classes as classes
from symruin.laws.ageing_classes import CLAIM_CLASSES, COUNT_CLASSES, closed_under
from symruin.laws.base import Law
from symruin.laws.counts import CountLaw
from symruin.laws.counts.modified import ZeroTruncated
from symruin.laws.counts.panjer import Geometric
from symruin.laws.discrete import Discrete
from symruin.ruin.classical import CramerLundberg
from symruin.ruin.facts import as_classical, certain_ruin
from symruin.ruin.model import RuinModel

UPPER, LOWER = 1, -1

#: The laws that an ageing hypothesis may be about, as `assume=` names them and as messages do.
ROLES = {"claims": "the claims", "ladder": "the claims' equilibrium law", "waits": "the waits", "weight": "the weight"}
#: The other hypotheses that a user may supply.
CONDITIONS = ("U", "L", "partner", "convex", "comparison", "level", "order", "continuous", "moments")

#: What has a tail to bound, and `assume=` as a user gives it.
Bounded: TypeAlias = Compound | RuinModel
Assume: TypeAlias = str | Iterable[str] | None
Item = TypeVar("Item")


class Setting:
    """A compound law or a ruin model, with what several theorems need of it."""

    def __init__(self, subject: Bounded) -> None:
        self.subject = subject
        self.model = subject if isinstance(subject, RuinModel) else None
        self.classical = as_classical(self.model) if self.model else None
        #: Results that are dear to work out, such as weights, by a key of their maker's.
        self.kept: dict[Hashable, object] = {}

    @property
    def ruin_model(self) -> RuinModel:
        """The subject, for the theorems of the renewal family."""
        assert self.model is not None
        return self.model

    @property
    def poisson_model(self) -> CramerLundberg:
        """The subject as a model with Poisson arrivals, for the theorems of the classical family."""
        assert self.classical is not None
        return self.classical

    @cached_property
    def families(self) -> tuple[str, ...]:
        """The families of theorems that speak of the subject, its own first."""
        if isinstance(self.subject, Compound):
            with contextlib.suppress(InvalidParameter):  # the claims are not counts
                if geometric_terms(self.subject):
                    return "compound", "counts"
            return ("compound",)
        if self.classical is self.model:
            return "classical", "compound", "renewal"
        return ("renewal", "classical", "compound") if self.classical else ("renewal",)

    @cached_property
    def tail(self) -> Curve:
        """The curve that is bounded."""
        return self.subject.sf if isinstance(self.subject, Compound) else self.subject.ruin_probability()

    @cached_property
    def total(self) -> Law:
        """The compound law whose tail that is."""
        return self.subject if isinstance(self.subject, Compound) else self.poisson_model.maximal_loss()

    @cached_property
    def claims(self) -> Law:
        """The law of the terms of that sum that are not 0."""
        if self.model:
            return self.poisson_model.claims.equilibrium()
        claims = self.subject.claims
        if claims.measure.mass_at_zero != 0 and not isinstance(claims, Discrete):
            with contextlib.suppress(InvalidParameter):  # they are not counts
                return ZeroTruncated(claims)
        return claims.residual(0)

    @cached_property
    def counts(self) -> CountLaw:
        """The law of the number of those."""
        if isinstance(self.subject, RuinModel):
            return Geometric(prob=self.subject.loading / (1 + self.subject.loading))
        zero = self.subject.claims.measure.mass_at_zero
        return self.subject.counts if zero == 0 else self.subject.counts.measure.thinned(1 - zero).law

    @cached_property
    def start(self) -> sp.Expr:
        """1 − p₀, the tail at 0."""
        return above(self.counts, 0)

    @cached_property
    def is_modified_geometric(self) -> bool:
        return geometric_ratio(self.counts) is not None

    def require_tail(self) -> None:
        """Refuse a subject that has nothing to bound."""
        if self.model and (reason := certain_ruin(self.model)):
            raise NotApplicable(f"There is no bound to give: ruin is certain, since {reason}.")
        if isinstance(self.subject, Compound) and self.subject.measure.support[1] == 0:
            raise NotApplicable("There is no bound to give: the total is always 0.")

    def curve(self, tree: sp.Expr, name: str = "f", method: str = "") -> Curve:
        guards = (Guard("<", 0, "must be zero or more"),)
        scale = self.total.measure.scale if self.classical or not self.model else self.model.claims.measure.scale
        return curve_of(tree, name, "u" if self.model else "x", guards, 0, scale, method)


def usable_ratio(ratio: sp.Expr, side: int) -> sp.Expr | None:
    """`ratio` if it may lie between 0 and 1. Where an upper ratio of 0 holds, so does any: 1/2 is taken."""
    ratio = tidy(ratio, fold=False)
    if ratio == 0:
        return sp.S.Half if side == UPPER else None
    return None if compare(ratio, 1) in (0, 1) or compare(ratio, 0) == 0 else ratio


_setting = lru_cache(maxsize=32)(Setting)


def setting_of(subject: Bounded) -> Setting:
    if not isinstance(subject, Compound | RuinModel):
        raise InvalidParameter(f"Bounds are for a Compound law or a ruin model, not {subject!r:.60}.")
    return _setting(subject)


def assumptions(assume: object) -> tuple[str, ...]:
    """The hypotheses of `assume=` in a fixed order and spelling, each as "name" or "role name"."""
    if assume is None or isinstance(assume, str):
        assume = [assume] if assume else []
    assume = list(assume) if isinstance(assume, Iterable) else assume
    if not isinstance(assume, list) or not all(isinstance(item, str) for item in assume):
        raise InvalidParameter(f"assume must name hypotheses, as in assume=['NWUC'], not {assume!r:.60}.")
    known, found = {name.upper(): name for name in CLAIM_CLASSES + COUNT_CLASSES + CONDITIONS}, set()
    for item in assume:
        role, _, name = item.strip().rpartition(" ")
        if name.upper() not in known:
            raise unknown_name("hypothesis", name, known.values())
        if role.strip() not in ("", *ROLES):
            raise unknown_name("law of a hypothesis", role, ROLES)
        found.add(f"{role.strip()} {known[name.upper()]}".strip())
    return tuple(sorted(found))


@dataclass
class Case:
    """One use of a theorem: the subject, the side, the user's options, and what has had to be assumed."""

    setting: Setting
    side: int
    options: dict[str, object]
    assume: tuple[str, ...]
    #: Whether it is for the list of all bounds. There a class named without a law is about the claims.
    listing: bool = False
    assumed: list[str] = field(default_factory=list)

    def need(self, verdict: bool | None, key: str, text: str, *, supplied: bool = False) -> None:
        """Go on if the hypothesis `text` is established, or assumed under the name `key`; otherwise refuse."""
        if verdict:
            return
        if not supplied and key not in self.assume:
            state = "false" if verdict is False else f"not established; supply it with assume={key!r}"
            raise NotApplicable(f"It needs {text}, which is {state}.")
        self.assumed.append(text + " (which is false)" * (verdict is False))

    def need_moment(self, law: Measure, k: int | sp.Expr, *, supplied: bool = False) -> None:
        """Go on if E X^k is finite. Where that hangs on a symbol, it has to be assumed."""
        if law.lacks_moment(k):
            law.needed_moment(k, "It")
        self.need(law.has_moment(k), "moments", f"moment {k} of {law!r:.80} to be finite", supplied=supplied)

    def _assumed_of(self, role: str, law: Law) -> dict[str, bool]:
        own = (role, "") if role == "claims" or not self.listing else (role,)
        facts = {name: True for given, _, name in (item.rpartition(" ") for item in self.assume) if given in own}
        if role == "ladder":
            claims = self._assumed_of("claims", self.setting.subject.claims)
            same = {"IMRL": "DFR", "DMRL": "IFR", "UWAE": "UWA", "UBAE": "UBA"}
            facts |= {same[name]: True for name in same if claims.get(name)}
        rules = implications(law) + classes.FOR_COUNTS + classes.FOR_COUNTS_WITH_MEAN
        return closed_under(facts, rules + classes.WITH_MEAN * (not law.measure.lacks_moment(1)))

    def supplies(self, law: Law, role: str, name: str) -> bool:
        """Whether what is assumed puts `law` in a class."""
        return bool(self.assume and self._assumed_of(role, law).get(name))

    def need_class(self, law: Law, role: str, *names: str) -> None:
        """Go on if `law` is in one of the classes, or is assumed to be."""
        verdicts = []
        for name in names:
            if verdict := has(law, name):
                return
            verdicts.append(verdict)
        supplied = any(self.supplies(law, role, name) for name in names)
        key = names[0] if role == "claims" else f"{role} {names[0]}"
        verdict = None if None in verdicts else False
        self.need(verdict, key, f"{ROLES[role]} to be {' or '.join(names)}", supplied=supplied)

    def need_of_terms(self, upper: str, lower: str) -> None:
        """`need_class` for the terms of the compound sum, which in a ruin model have the equilibrium law."""
        self.need_class(self.setting.claims, "ladder" if self.setting.model else "claims", self.pick(upper, lower))

    def pick(self, upper: Item, lower: Item) -> Item:
        return upper if self.side == UPPER else lower

    def kept(self, key: Hashable, make: Callable[[], Item]) -> Item:
        """What `make` gives, worked out once for the subject."""
        if key not in self.setting.kept:
            self.setting.kept[key] = make()
        return cast(Item, self.setting.kept[key])

    def leave_out_of_list(self, reason: str) -> None:
        """For a bound that holds, but would only get in the way among the others."""
        if self.listing:
            raise NotApplicable(f"{reason}; ask for it by name.")
