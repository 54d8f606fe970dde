"""The renewal model: the waits between claims are independent, and have any law."""

import sympy as sp

from symruin.core.approximations import Alternatives
from symruin.core.caching import cached_property
from symruin.core.curve import Curve
from symruin.core.errors import InvalidParameter, NotApplicable
from symruin.core.exact import Number
from symruin.core.nodes import S
from symruin.engines.algebra.scalars import compare
from symruin.engines.exponent import LaplaceExponent
from symruin.engines.walk.step import Step
from symruin.equations.planner import Solution, solve
from symruin.equations.walk_maximum import WalkMaximum
from symruin.formulas.walks import by_roots
from symruin.laws.base import Law, as_law
from symruin.ruin.approximations import RENEWAL, approximate
from symruin.ruin.classical import CramerLundberg
from symruin.ruin.model import RuinModel, capital_curve, claim_law, income, transform_curve
from symruin.ruin.renewal.loss import MaximalLoss


def _wait_law(waits: object) -> Law:
    law = as_law(waits, "waits")
    if law.measure.support[1] == 0:
        raise InvalidParameter(
            f"waits={law!r} are always zero, so all claims come at once; give a law with a positive mean."
        )
    if law.measure.lacks_moment(1):
        raise InvalidParameter(
            f"waits={law!r} have no finite mean, so there is no rate of claims and no loading; "
            "give a law with a finite mean."
        )
    return law


def _first_wait(first_wait: object) -> dict[str, Law | str]:
    if first_wait is None:
        return {}
    if isinstance(first_wait, Law) or (isinstance(first_wait, str) and first_wait == "stationary"):
        return {"first_wait": first_wait}
    raise InvalidParameter(
        f"first_wait must be a law, such as Exponential(rate=1), or 'stationary', not {first_wait!r:.60}."
    )


class SparreAndersen(RuinModel):
    """The surplus u + ct − S(t), where the `waits` W between claims are independent and of one law.

    Give the `premium` rate c, or the `loading` θ = c E W/E X − 1. The wait for the first claim has the law
    `first_wait` if that is given; "stationary" takes the equilibrium law of W.

    >>> import symruin as sr
    >>> model = sr.SparreAndersen(claims=sr.Exponential(rate=1), waits=sr.Erlang(shape=2, rate=1), premium=2)
    >>> model.ruin_probability().expr
    (1 - sqrt(3)/2)*exp(-sqrt(3)*u/2)
    """

    waits: Law
    first_wait: Law | str | None = None

    def __init__(
        self,
        *,
        claims: Law,
        waits: Law,
        premium: Number = None,
        loading: Number = None,
        first_wait: Law | str | None = None,
    ) -> None:
        self._define(
            claims=claim_law(claims), waits=_wait_law(waits), **income(premium, loading), **_first_wait(first_wait)
        )

    @cached_property
    def _frequency(self) -> sp.Expr:
        return 1 / self.waits.measure.moment(1)

    @cached_property
    def _first_law(self) -> Law:
        """The law of the wait for the first claim."""
        if isinstance(self.first_wait, str):
            return self.waits.equilibrium()
        return self.first_wait or self.waits

    @cached_property
    def _steps(self) -> tuple[Step, Step]:
        claims, premium = self.claims.measure, self.premium
        return Step(claims, self.waits.measure, premium), Step(claims, self._first_law.measure, premium)

    @cached_property
    def _walk(self) -> WalkMaximum:
        step = self._steps[0]
        if isinstance(self.first_wait, str):
            # The stationary loss is 0, or else an equilibrium claim plus the ordinary loss.
            return WalkMaximum(step, step.at_once(self.claims.measure.equilibrium(), 1 / (1 + self.loading)))
        return super()._walk

    @cached_property
    def _classical(self) -> CramerLundberg | None:
        """The same model, if its claims arrive as a Poisson process."""
        intensity, first = self.waits.measure.exponential_rate, self._first_law.measure.exponential_rate
        if intensity is None or first is None or compare(first, intensity) != 0:
            return None
        price = {name: self._named[name] for name in ("premium", "loading") if name in self._named}
        return CramerLundberg(claims=self.claims, intensity=intensity, **price)

    @cached_property
    def _certain_ruin(self) -> str | None:
        # Where every claim equals its premium the loading is 0, and yet the surplus never falls.
        reason = super()._certain_ruin
        return None if reason and not self.claims.measure.lacks_moment(1) and self._steps[0].never_rises else reason

    def _ultimate(self, method: str) -> Curve:
        if self._classical:
            return self._classical._ultimate(method)
        tree, plan = solve(self._walk, method)
        return capital_curve(
            Solution(by_roots(tree, self._walk.step, self._walk.first), plan),
            self.claims.measure.scale,
            transform=lambda: transform_curve((1 - self.maximal_loss().measure.known_transform) / S),
        )

    @property
    def _exponent(self) -> LaplaceExponent:
        if self._classical is None:
            raise NotApplicable("The surplus has a Laplace exponent only where all waits have one exponential law.")
        return self._classical._exponent

    def _within(self, horizon: sp.Expr, method: str) -> Curve:
        if self._classical is None:
            raise NotApplicable(
                f"Ruin by the time {horizon} is computed only where all waits have one exponential law; "
                f"estimate it with simulate(u, horizon={horizon})."
            )
        return super()._within(horizon, method)

    def _adjustment(self) -> sp.Expr:
        return self._classical._adjustment() if self._classical else self._walk.adjustment

    def maximal_loss(self) -> Law:
        """The law of L, the most by which claims ever exceed premiums; ψ(u) = P(L > u).

        >>> import symruin as sr
        >>> model = sr.SparreAndersen(claims=sr.Exponential(rate=1), waits=sr.Erlang(shape=2, rate=1), premium=2)
        >>> model.maximal_loss().mean.evalf(10)
        0.1547005384
        """
        self._require_profit("finite maximal loss")
        return self._classical.maximal_loss() if self._classical else MaximalLoss(self)

    def approximation(self, name: str, **options: object) -> Curve:
        """The limit of ψ for large u, or `NotApplicable` with the hypothesis that fails.

        "cramer_lundberg" is C e^(−Ru), and needs R and steps X − cW that do not lie on a lattice.
        "subexponential" is F̄₁(u)/θ, with F₁ the equilibrium law of the claims, and needs that to be subexponential.

        >>> import symruin as sr
        >>> model = sr.SparreAndersen(claims=sr.Lomax(shape=3, scale=2), waits=sr.Uniform(low=0, high=2), loading=0.5)
        >>> model.approximation("subexponential")(18)
        0.02
        """
        if self._classical:
            return self._classical.approximation(name, **options)
        return approximate(self, RENEWAL, name, options)

    def _alternatives(self) -> Alternatives:
        return Alternatives(RENEWAL, self.ruin_probability, self.approximation)
