"""Theorem: the record of one result, which feeds `bounds()`, the checker and the catalogue page."""

import operator
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, TypeAlias

import sympy as sp

from symruin.bounds.setting import LOWER, UPPER, Bounded, Case, assumptions, setting_of
from symruin.core.curve import Curve, Statement, revised
from symruin.core.errors import NotApplicable, unknown_name
from symruin.core.precision import working_precision
from symruin.core.recipes import Recipe, Stored, call_method, exported
from symruin.ruin.facts import given_profit

if TYPE_CHECKING:
    from symruin.verification.domains import RangeLike, Where
    from symruin.verification.verdict import Verdict

Side = Literal["upper", "lower"]
Sides = Literal[Side, "both"]
SIDES: dict[str, int] = {"upper": UPPER, "lower": LOWER}
_WORST_FIRST = ("refuted", "undecided", "checked", "proved")
#: The subjects of each family, and the tail that it bounds, in LaTeX.
_FAMILIES = {
    "compound": ("a Compound law or a classical model", r"\bar G(x)"),
    "counts": ("a Compound of Geometric counts and of claims that are counts", "a_n"),
    "classical": ("a model with Poisson arrivals", r"\psi(u)"),
    "renewal": ("a ruin model", r"\psi(u)"),
}


@dataclass(frozen=True)
class Trial:
    """What the verifier is given: a statement, and its range. It is `partial` if it is but a slice of the result."""

    statement: Statement | sp.Basic
    over: "RangeLike" = (0, sp.oo)
    partial: str = ""


#: A bound as a tree. It refuses where a hypothesis is neither established nor assumed.
Tree: TypeAlias = Callable[[Case], sp.Expr]
#: The trials of a result that is not just a bound on the tail. They get its curve, or the tail if it has none.
Trials: TypeAlias = Callable[[Case, Curve], list[Trial]]
#: A text for both sides of a result, or one for the upper and one for the lower.
Sided: TypeAlias = str | tuple[str, str]
#: The theorems that each module states, in their order there.
RECORDS: dict[str, list["Theorem"]] = defaultdict(list)


@dataclass(frozen=True, repr=False, eq=False)
class Theorem(Stored):
    """One result of `symruin.theorems`: its `name`, its `side`, its `hypotheses`, and its `statement` in LaTeX.

    >>> import symruin as sr
    >>> lundberg = sr.theorems["classical.lundberg"]
    >>> lundberg.side, lundberg.hypotheses
    ('upper', ('R exists',))
    >>> lundberg.check(sr.CramerLundberg(claims=sr.Erlang(shape=2, rate=1), loading=0.5)).status
    'proved'
    """

    name: str
    side: Side
    hypotheses: tuple[str, ...]
    statement: str
    _tree: Tree | None
    _options: tuple[str, ...] = ()
    _trials: Trials | None = None
    #: Whether `bounds()` lists it.
    _listed: bool = True

    def __repr__(self) -> str:
        return f"<Theorem {self.name}: {self.side} bound{' if ' * bool(self.hypotheses)}{'; '.join(self.hypotheses)}>"

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {self.statement}$"

    def _recipe(self) -> Recipe:
        return operator.getitem, (exported("theorems"), self.name)

    def _case(self, subject: Bounded, options: dict[str, object], *, listing: bool = False) -> Case:
        setting, family = setting_of(subject), self.name.partition(".")[0]
        options = {name: value for name, value in options.items() if value is not None}
        assume = assumptions(options.pop("assume", ()))
        if extra := sorted(options.keys() - set(self._options)):
            raise unknown_name(f"option of {self.name}", extra[0], (*self._options, "assume"))
        if family not in setting.families:
            raise NotApplicable(f"{self.name} is about {_FAMILIES[family][0]}, and {subject!r:.120} is not one.")
        setting.require_tail()
        return Case(setting, SIDES[self.side], options, assume, listing)

    def _bound(self, case: Case, label: str = "") -> Curve:
        if self._tree is None:
            raise NotApplicable(f"{self.name} is a property with no one curve; test it with its check().")
        options = {**case.options, "assume": case.assume}
        tree = self._tree(case)
        assumed = tuple(dict.fromkeys(case.assumed))
        method = f"the {self.side} bound {label or self.name}{assuming(assumed)}"
        curve = case.setting.curve(tree, self.name.partition(".")[2], method)
        curve = given_profit(case.setting.model, curve) if case.setting.model else curve
        return revised(curve, assumed=assumed, recipe=(call_method, (self, "build", (case.setting.subject,), options)))

    @contextmanager
    def _named_refusals(self) -> Iterator[None]:
        try:
            with working_precision():
                yield
        except NotApplicable as error:
            raise (NotApplicable(self.name + str(error)[2:]) if str(error).startswith("It ") else error) from None

    def build(self, subject: Bounded, **options: object) -> Curve:
        """The bound for `subject` as a Curve, with the options of `bound()`; or `NotApplicable` with the reason."""
        with self._named_refusals():
            return self._bound(self._case(subject, options))

    def check(
        self, subject: Bounded, *, over: "RangeLike" = None, where: "Where | None" = None, **options: object
    ) -> "Verdict":
        """The verifier's verdict on this result for `subject`. `over` and `where` are those of `verify`."""
        from symruin.verification.verify import verify

        with self._named_refusals():
            case = self._case(subject, options)
            curve = self._bound(case) if self._tree else case.setting.tail
            trials = self._trials(case, curve) if self._trials else [Trial(ordered(case.setting.tail, curve, case))]
        verdicts = []
        for trial in trials:
            verdict = verify(trial.statement, over=trial.over if over is None else over, where=where)
            if trial.partial and verdict.status == "proved":
                verdict = replace(verdict, status="checked", reason=f"It holds {trial.partial}. This is not a proof.")
            verdicts.append(verdict)
        return min(verdicts, key=lambda verdict: _WORST_FIRST.index(verdict.status))


def assuming(hypotheses: Collection[str]) -> str:
    return f", assuming {' and '.join(hypotheses)}" if hypotheses else ""


def ordered(true: Curve, bound: Curve, case: Case) -> Statement:
    """The statement that `bound` lies on its side of the true curve."""
    return true <= bound if case.side == UPPER else true >= bound


def theorem(
    name: str,
    sides: Sides,
    right: Sided,
    *hypotheses: Sided,
    left: str = "",
    strict: bool = False,
    options: tuple[str, ...] = (),
    trials: Trials | None = None,
    listed: bool = True,
) -> Callable[[Tree], Tree]:
    """Marks the function that builds a bound. `left` and `right` are in LaTeX, and `left` is by default the tail."""
    relations: dict[Side, str] = {"upper": "<" if strict else r"\le", "lower": ">" if strict else r"\ge"}

    def record(tree: Tree) -> Tree:
        for i, (side, relation) in enumerate(relations.items()):
            if sides in (side, "both"):
                bound, *needs = (text if isinstance(text, str) else text[i] for text in (right, *hypotheses))
                statement = f"{left or _FAMILIES[name.partition('.')[0]][1]} {relation} {bound}"
                key = name if sides == side else f"{name}_{side}"
                RECORDS[tree.__module__] += [Theorem(key, side, tuple(needs), statement, tree, options, trials, listed)]
        return tree

    return record


def tail_property(name: str, statement: str, *hypotheses: str) -> Callable[[Trials], None]:
    """Marks the trials of a lower bound on the tail in terms of itself, which has no one curve."""

    def record(trials: Trials) -> None:
        RECORDS[trials.__module__] += [Theorem(name, "lower", hypotheses, statement, None, (), trials, _listed=False)]

    return record
