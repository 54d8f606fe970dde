"""Theorem: the record of one result, which feeds `bounds()`, the checker and the catalogue page."""

import dataclasses
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

import sympy as sp

from symruin.bounds.setting import LOWER, UPPER, Bounded, Case, assumptions, setting_of
from symruin.core.curve import Curve, Statement, revised
from symruin.core.errors import NotApplicable, unknown_name
from symruin.core.precision import working_precision
from symruin.core.recipes import Recipe, Stored, call_method, exported

if TYPE_CHECKING:
    from symruin.verification.ranges import RangeLike, Where
    from symruin.verification.verdict import Verdict

SIDES = {"upper": UPPER, "lower": LOWER}
_WORST_FIRST = ("refuted", "undecided", "checked", "proved")
_SUBJECTS = {
    "compound": "a Compound law or a classical model",
    "counts": "a Compound of Geometric counts and of claims that are counts",
    "classical": "a model with Poisson arrivals",
    "renewal": "a ruin model",
}


@dataclass(frozen=True)
class Trial:
    """What the verifier is given: a statement, and its range. It is `partial` if it is but a slice of the result."""

    statement: Statement | sp.Basic
    over: "RangeLike" = (0, sp.oo)
    partial: str = ""


#: A theorem's trials, from its case and its curve; None stands for the curve of one that has none.
Trials: TypeAlias = Callable[[Case, Any], list[Trial]]


def _verify(trial: Trial, where: "Where | None") -> "Verdict":
    from symruin.verification.verify import verify

    verdict = verify(trial.statement, over=trial.over, where=where)
    if trial.partial and verdict.status == "proved":
        return dataclasses.replace(verdict, status="checked", reason=f"It holds {trial.partial}. This is not a proof.")
    return verdict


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
    side: str
    hypotheses: tuple[str, ...]
    statement: str
    #: The bound as a tree. It refuses where a hypothesis is neither established nor assumed.
    _tree: Callable[[Case], sp.Expr] | None
    _options: tuple[str, ...] = ()
    #: For a result that is not just a bound on the subject's tail: its trials, given its curve if it has one.
    _trials: Trials | None = None
    #: Whether `bounds()` lists it.
    _listed: bool = field(default=True)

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
            raise NotApplicable(f"{self.name} is about {_SUBJECTS[family]}, and {subject!r:.120} is not one.")
        if reason := setting.why_no_bounds():
            raise NotApplicable(f"There is no bound to give: {reason}.")
        return Case(setting, SIDES[self.side], options, assume, listing)

    def _curve(self, case: Case, label: str = "") -> Curve:
        if self._tree is None:
            raise NotApplicable(f"{self.name} is a property with no one curve; test it with its check().")
        options = {**case.options, "assume": tuple(sorted(f"{role} {name}".strip() for role, name in case.assume))}
        tree = self._tree(case)
        assumed = tuple(dict.fromkeys(case.assumed))
        assuming = f", assuming {' and '.join(assumed)}" * bool(assumed)
        method = f"the {self.side} bound {label or self.name}{assuming}"
        curve = case.setting.curve(tree, self.name.partition(".")[2], method)
        return revised(curve, assumed=assumed, recipe=(call_method, (self, "build", (case.setting.subject,), options)))

    def _named_refusal(self, error: NotApplicable) -> NotApplicable:
        text = str(error)
        return NotApplicable(self.name + text[2:]) if text.startswith("It ") else error

    def build(self, subject: Bounded, **options: object) -> Curve:
        """The bound for `subject` as a Curve, with the options of `bound()`; or `NotApplicable` with the reason."""
        with working_precision():
            try:
                return self._curve(self._case(subject, options))
            except NotApplicable as error:
                raise self._named_refusal(error) from None

    def check(
        self, subject: Bounded, *, over: "RangeLike" = None, where: "Where | None" = None, **options: object
    ) -> "Verdict":
        """The verifier's verdict on this result for `subject`. `over` and `where` are those of `verify`."""
        with working_precision():
            try:
                case = self._case(subject, options)
                curve = self._tree and self._curve(case)
                trials = self._trials(case, curve) if self._trials else [Trial(ordered(case.setting.tail, curve, case))]
            except NotApplicable as error:
                raise self._named_refusal(error) from None
        verdicts = (_verify(t if over is None else dataclasses.replace(t, over=over), where) for t in trials)
        return min(verdicts, key=lambda verdict: _WORST_FIRST.index(verdict.status))


def ordered(true: Curve, bound: Curve | sp.Expr, case: Case) -> Statement:
    """The statement that `bound` lies on its side of the true curve."""
    return true <= bound if case.side == UPPER else true >= bound


def both_sides(
    name: str,
    hypotheses: list[str | tuple[str, str]],
    left: str,
    right: str | tuple[str, str],
    tree: Callable[[Case], sp.Expr] | None,
    options: tuple[str, ...] = (),
    trials: Trials | None = None,
    *,
    listed: bool = True,
) -> Iterator[Theorem]:
    """The upper and the lower record of a result. A pair of texts gives one for each."""
    for i, (side, relation) in enumerate((("upper", r"\le"), ("lower", r"\ge"))):
        formula, *texts = (text if isinstance(text, str) else text[i] for text in (right, *hypotheses))
        yield Theorem(
            f"{name}_{side}", side, tuple(texts), f"{left} {relation} {formula}", tree, options, trials, listed
        )
