"""The planner. It alone reads `method=`, asks an equation's solvers, orders what they offer, and keeps the record."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple, SupportsFloat, TypeVar, get_args

import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.errors import NotApplicable, unknown_name
from symruin.core.nodes import Kernel, X, is_closed, unknowns
from symruin.core.plan import Declined, Method, Plan, Rank, Stage
from symruin.core.special import AtZero
from symruin.engines.unsolved import Unsolved
from symruin.equations.chain import Chain, InBalls

METHODS = ("auto", *get_args(Method))


class Equation:
    """What is to be found: a function on [0, ∞). A subclass is a frozen dataclass of the givens."""

    #: What it is, for the record.
    title: ClassVar[str]
    #: In the order in which they are asked.
    solvers: ClassVar[Sequence["Solver[Any]"]]
    #: Those that can work where a law is unknown. If they decline, the solution is left unsolved.
    for_any_law: ClassVar[Sequence["Solver[Any]"]] = ()

    @property
    def provers(self) -> tuple[Kernel, ...]:
        """Kernels whose `enclose` proves the solution, whichever method gives its values."""
        return ()

    @property
    def monotone(self) -> bool:
        """Whether the solution is known never to rise, or never to fall. `provers` are for such solutions only."""
        return bool(self.provers)

    @property
    def at_zero(self) -> sp.Expr | None:
        """The value at 0, where it is known. No numerical engine then has to find it."""
        return None

    def completed(self, tree: sp.Expr) -> sp.Expr:
        """A solution with any other values that are known, such as the exact 0 that no engine could confirm."""
        return tree

    def refusal(self, method: str, needs: str) -> str:
        """The message for a method whose solvers have all declined."""
        return f"The {method} engine needs {needs}; use method='auto'."

    @cached_property
    def solution(self) -> "Solution":
        """The solution by the methods that suit it best."""
        return solve(self)


class Solution(NamedTuple):
    """A function as a tree in `X`, and the record of how it is found."""

    tree: sp.Expr
    plan: Plan


@dataclass(frozen=True)
class Offer:
    """A solver's function, and where it is worth trying: the last fields are those of `Stage`.

    The function may be another equation. `back` then turns the solution of that one into the solution of this one.
    """

    function: Kernel | sp.Expr | Equation
    rank: Rank = Rank.ANSWER
    low: float = 0.0
    high: SupportsFloat = math.inf
    bits: float = math.inf
    promise: float = 0.0
    #: By default, the kernel's own words.
    description: str = ""
    back: Callable[[sp.Expr], sp.Expr] | None = None


class Needs(Exception):
    """Raised by a solver that declines. The text completes "it needs …"."""


E = TypeVar("E", bound=Equation)


@dataclass(frozen=True)
class Solver(Generic[E]):
    """`offers(equation, alone)` gives offers or raises `Needs`. `alone` says that no other method may help it.

    A solver without a `method` restates the equation, or answers it outright, so it is asked under every method.
    """

    name: str
    method: Method | None
    offers: Callable[[E, bool], Iterable[Offer]]


def solver(name: str, method: Method | None = None) -> Callable[[Callable[[E, bool], Iterable[Offer]]], Solver[E]]:
    """Makes a function a `Solver`."""
    return lambda offers: Solver(name, method, offers)


def read_method(method: str) -> Method | None:
    """The kind of solver that `method=` names; None for "auto"."""
    if method not in METHODS:
        raise unknown_name("method", method, METHODS)
    return None if method == "auto" else method  # type: ignore[return-value]


def _staged(offer: Offer, by: Solver[Any], method: str) -> tuple[Stage, sp.Expr | None]:
    """An offer as the record has it; and its tree, if it is an answer."""
    function, via, description = offer.function, None, offer.description
    if isinstance(function, Equation):
        function, via = solve(function, method)
        function = offer.back(function) if offer.back else function
    if isinstance(function, Kernel):
        description = description or function.method
    if offer.rank == Rank.ANSWER:
        tree = function(X) if isinstance(function, Kernel) else function
        return Stage(by.name, by.method, description, None, Rank.ANSWER, via=via), tree
    kernel = function if isinstance(function, Kernel) else InBalls(function)
    limits = offer.rank, offer.low, offer.high, offer.bits, offer.promise
    return Stage(by.name, by.method, description, kernel, *limits, via), None


@solver("no solver")
def _unsolved(equation: Equation, alone: bool) -> list[Offer]:
    tree, start = Unsolved(equation)(X), equation.at_zero
    return [Offer(tree if start is None else AtZero(X, start, tree))]


def solve(equation: Equation, method: str = "auto") -> Solution:
    """The solution by the solvers that `method` allows. A method that is named is used or refused."""
    named = read_method(method)
    stages: list[Stage] = []
    declined: list[Declined] = []
    for one in (*equation.for_any_law, _unsolved) if unknowns(equation) else equation.solvers:
        if named and one.method not in (named, None):
            continue
        try:
            offers = list(one.offers(equation, named is not None))
        except Needs as lack:
            declined.append(Declined(one.name, one.method, str(lack)))
            continue
        for offer in offers:
            stage, tree = _staged(offer, one, method)
            if tree is not None:
                return Solution(equation.completed(tree), Plan(equation.title, (stage,), tuple(declined)))
            stages.append(stage)
    if not stages:
        # The last solver of a method is its most general one.
        needs = [refusal.needs for refusal in declined if refusal.method] or ["a solver, and there is none"]
        raise NotApplicable(equation.refusal(method, needs[-1]))
    stages.sort(key=lambda stage: stage.rank)
    plan = Plan(equation.title, tuple(stages), tuple(declined), equation.provers, equation.monotone)
    tree = Chain(plan)(X)
    start = None if is_closed(tree) else equation.at_zero
    return Solution(equation.completed(tree if start is None else AtZero(X, start, tree)), plan)
