"""What the classical and the renewal model share."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import sympy as sp
from numpy.typing import ArrayLike

from symruin.compound.law import WithBounds
from symruin.core.caching import cached_property
from symruin.core.constants import Folded, named, sign
from symruin.core.curve import Curve, curve_of, revised, spec
from symruin.core.curve_spec import Guard
from symruin.core.errors import InvalidParameter, NoClosedForm, NotApplicable
from symruin.core.exact import Number, Seed, exact, nonnegative, one_of, positive, probability, require, whole
from symruin.core.limits import MAX_BY_CLAIM, within
from symruin.core.nodes import Applied, X, at, formula, is_symbolic, parameters, remedy_for
from symruin.core.special import branches
from symruin.core.value import replaced
from symruin.engines.algebra.ratios import tidy
from symruin.engines.algebra.scalars import exceeds, provided
from symruin.engines.exponent import LaplaceExponent
from symruin.engines.horizon.section import Section
from symruin.engines.implicit_root import implicit_root
from symruin.engines.inverse import Inverse
from symruin.engines.parametric import Problem, SolvedAtEachPoint
from symruin.engines.walk.step import Step
from symruin.equations.planner import Solution, read_method, solve
from symruin.equations.ruin_by_time import RuinByTime
from symruin.equations.walk_maximum import FiniteWalk, WalkMaximum
from symruin.laws.base import Law, as_law

if TYPE_CHECKING:
    from symruin.simulation.estimate import Estimate
    from symruin.simulation.paths import SurplusPaths


def capital_curve(
    function: Solution | sp.Expr,
    scale: sp.Expr,
    name: str = "psi",
    *,
    below: int | None = 1,
    far: int | None = 0,
    trend: int = -1,
    method: str = "",
    transform: Callable[[], Curve] | None = None,
) -> Curve:
    """A curve of the capital u, which is `below` for u < 0 and `far` at ∞, or is refused where those are None."""
    tree, plan = function if isinstance(function, Solution) else (function, None)
    guards = [Guard("<", 0, "must be zero or more" if below is None else below)]
    guards += [Guard("==", sp.oo, far)] * (far is not None)
    return revised(curve_of(tree, name, "u", tuple(guards), trend, scale, method, transform), plan=plan)


def transform_curve(tree: sp.Expr) -> Curve:
    """The curve of a Laplace transform, for s > 0."""
    return curve_of(at(tree, X), "L", "s", (Guard("<=", 0, "must be positive"),))


def income(premium: Number, loading: Number) -> dict[str, sp.Expr]:
    """The one of the two that is given, exactly."""
    name, value = one_of(premium=premium, loading=loading)
    return {name: positive(value, name) if name == "premium" else exact(value, name)}


def claim_law(claims: object) -> Law:
    law = as_law(claims, "claims")
    if law.measure.support[1] == 0:
        raise InvalidParameter(f"claims={law!r} are always zero, so there is no risk; give a law with a positive mean.")
    return law


class RuinModel(WithBounds, ABC):
    """A surplus u + ct − S(t), where S(t) is the total of the claims so far."""

    claims: Law
    #: The long-run number of claims in a unit of time.
    _frequency: sp.Expr

    @abstractmethod
    def _ultimate(self, method: str) -> Curve:
        """ψ, for a positive loading."""

    @property
    @abstractmethod
    def _exponent(self) -> LaplaceExponent:
        """κ, or a refusal where the claims do not arrive as a Poisson process."""

    @property
    @abstractmethod
    def _steps(self) -> tuple[Step, Step]:
        """A claim less the premium of the wait before it: for a later claim, and for the first."""

    @abstractmethod
    def _adjustment(self) -> sp.Expr:
        """R, for a positive loading."""

    @cached_property
    def loading(self) -> sp.Expr:
        """θ, the share by which the premium exceeds the expected claims."""
        if self.claims.measure.lacks_moment(1):
            return -sp.S.One
        return self.premium / (self._frequency * self.claims.measure.moment(1)) - 1

    @cached_property
    def premium(self) -> sp.Expr:
        """c, the income in a unit of time."""
        mean = sp.oo if self.claims.measure.lacks_moment(1) else self.claims.measure.moment(1)
        return (1 + self.loading) * self._frequency * mean

    @cached_property
    def _certain_ruin(self) -> str | None:
        """Why ruin is certain, if it is. Where that hangs on symbols it is not, and results carry `_profit`."""
        if self.claims.measure.lacks_moment(1):
            return "the mean claim is infinite"
        return f"the loading {self.loading} is not positive" if exceeds(self.loading, 0) is sp.false else None

    @cached_property
    def _profit(self) -> sp.Basic:
        """The condition on symbols for the formulas of a positive loading, which are used unless ruin is certain."""
        if not self.free_symbols or self._certain_ruin:
            return sp.true
        margin = exceeds(self.loading, 0) if is_symbolic(self.loading) else sp.true
        return sp.And(self.claims.measure.moment_condition(1), margin)

    def _given_profit(self, curve: Curve, otherwise: sp.Expr | int = sp.nan) -> Curve:
        """A curve of the capital, which is `otherwise` for those values of the symbols that make ruin certain."""
        if self._profit is sp.true:
            return curve
        own, profit = spec(curve), self._profit
        guards = (replace(g, value=provided(g.value, profit, otherwise)) if g.point is sp.oo else g for g in own.guards)

        def transform() -> Curve:
            return transform_curve(provided(spec(curve.transform).tree, profit, otherwise / X))

        tree = provided(own.tree, profit, otherwise)
        in_parts = None if own.in_parts is None else provided(own.in_parts, profit, otherwise)
        return revised(curve, tree=tree, in_parts=in_parts, guards=tuple(guards), transform=own.transform and transform)

    @cached_property
    def _walk(self) -> WalkMaximum:
        """The maximal loss, as that of a random walk."""
        return WalkMaximum(*self._steps)

    def _require_profit(self, what: str) -> None:
        if self._certain_ruin:
            raise NotApplicable(f"There is no {what}: {self._certain_ruin}, so ruin is certain.")

    @property
    def _loss_scale(self) -> sp.Expr:
        """The size of a typical maximal loss, for a positive loading."""
        return self.claims.measure.scale * (1 + 1 / self.loading)

    def _within(self, horizon: sp.Expr, method: str) -> Curve:
        """The probability of ruin by a finite time."""
        kappa, scale = self._exponent, self.claims.measure.scale
        if horizon == 0:
            return capital_curve(sp.S.Zero, scale, method="exact: no time passes, so no claim arrives")
        count = kappa.intensity * horizon
        deviations = 1 if parameters(count) else 1 + math.isqrt(int(count))
        return capital_curve(solve(RuinByTime(Section(kappa, horizon, in_time=False)), method), deviations * scale)

    def _by_claim(self, count: int, method: str) -> Curve:
        """The probability that one of the first `count` claims causes ruin."""
        within("by_claim", count, MAX_BY_CLAIM)
        if self.premium is sp.oo:
            raise NotApplicable(
                f"The mean claim is infinite, so loading={self.loading} gives no finite premium; give premium= instead."
            )
        return capital_curve(solve(FiniteWalk(*self._steps, count), method), self.claims.measure.scale, f"psi_{count}")

    def ruin_probability(self, horizon: Number = None, by_claim: int | None = None, method: str = "auto") -> Curve:
        """ψ(u), the probability that the surplus ever falls below 0; or does so by a time, or by a claim.

        `method` is "auto", "exact", "inversion" or "lattice". A named engine is used or refused.

        >>> import symruin as sr
        >>> model = sr.CramerLundberg(claims=sr.Lomax(shape=2, scale=1), loading=0.1)
        >>> model.ruin_probability().evalf(100, digits=20)
        0.16485914089398189229
        """
        read_method(method)
        if horizon is not None and by_claim is not None:
            raise InvalidParameter(f"Give horizon={horizon} or by_claim={by_claim}, not both.")
        if (horizon is not None or by_claim is not None) and "loading" in self._named:
            require((1 + self.loading).is_positive, "loading", self.loading, "above -1 for there to be a premium")
        if by_claim is not None:
            return self._by_claim(whole(by_claim, "by_claim", least=1), method)
        if horizon is not None and exact(horizon, "horizon", infinite=True) is not sp.oo:
            return self._within(nonnegative(horizon, "horizon"), method)
        if self._certain_ruin:
            described, scale = f"exact: ruin is certain, since {self._certain_ruin}", self.claims.measure.scale
            return capital_curve(sp.S.One, scale, far=1, method=described, transform=lambda: transform_curve(1 / X))
        return self._given_profit(self._ultimate(method), 1)

    def survival_probability(self, horizon: Number = None, by_claim: int | None = None, method: str = "auto") -> Curve:
        """1 − ψ(u), with the arguments of `ruin_probability`."""
        psi = self.ruin_probability(horizon, by_claim, method)
        transform = (lambda: 1 / transform_curve(X) - psi.transform) if spec(psi).transform else None
        return revised(1 - psi, name="survival", trend=1, method=psi.method, plan=spec(psi).plan, transform=transform)

    def adjustment_coefficient(self) -> sp.Expr:
        """R, the rate in Lundberg's bound ψ(u) ≤ e^(−Ru). It needs a positive loading and a light tail.

        >>> import symruin as sr
        >>> sr.CramerLundberg(claims=sr.Exponential(rate=2), loading=0.25).adjustment_coefficient()
        2/5
        """
        self._require_profit("adjustment coefficient")
        return provided(self._adjustment(), self._profit)

    def capital(self, target: Number, horizon: Number = None) -> sp.Expr:
        """The least u with ψ(u) ≤ `target`, for ruin ever or by the `horizon`. It is `oo` where ruin is certain.

        >>> import symruin as sr
        >>> sr.CramerLundberg(claims=sr.Exponential(rate=1), loading=1).capital(0.005)
        2*log(100)
        """
        level = probability(target, "target", one=True)
        psi = self.ruin_probability(horizon)
        if spec(psi).tree == 1 and level != 1:
            return sp.oo
        if parameters((self, level)) and (horizon is None or exact(horizon, "horizon", infinite=True) is sp.oo):
            certain = branches((0, sp.Ge(level, 1)), (sp.oo, True))
            return provided(self._symbolic_capital(level), self._profit, certain)
        found = psi.solve(level)
        return named("capital", found) if isinstance(found, Applied) else found

    def _symbolic_capital(self, level: sp.Expr) -> sp.Expr:
        """The capital under a positive loading. Where ψ(u) = level cannot be solved, it is the root of that."""
        psi = self._ultimate("auto")
        try:
            return psi.solve(level)
        except NoClosedForm:
            if not psi.closed or spec(psi).tree.has(sp.Piecewise, sp.floor):
                raise
        search, start = Inverse(spec(psi).tree, -1, sp.S.Zero, sp.oo, spec(psi).scale), self._ruin_from_zero
        if (needed := exceeds(start, level)).is_Relational:
            needed = sp.Lt(level, start, evaluate=False)
        return provided(implicit_root("capital", search, level, margins=(start - level,)), needed, 0)

    @property
    def _ruin_from_zero(self) -> sp.Expr:
        """ψ(0), under a positive loading."""
        return Folded(spec(self._ultimate("auto")).at(0), "re", "psi0")

    def loading_for(self, capital: Number, target: Number) -> sp.Expr:
        """The least loading with ψ(`capital`) ≤ `target`."""
        u, level = nonnegative(capital, "capital"), probability(target, "target")
        if self.claims.measure.lacks_moment(1):
            raise NotApplicable("No loading is enough: the mean claim is infinite, so ruin is certain.")
        # Any loading serves to name the model; at a large one, bounded claims may never ruin it.
        model = replaced(self, premium=None, loading=sp.Rational(1, 1009))
        if parameters((model, u, level)):
            raise NoClosedForm(f"The loading for a target has no formula; {remedy_for(model)}.")
        psi = SolvedAtEachPoint(_AtEachLoading(model, u))
        return named("loading", Inverse(psi(X), -1, sp.S.Zero, sp.oo, sp.Rational(1, 5))(level))

    def simulate(
        self,
        u: Number | ArrayLike,
        method: str = "auto",
        horizon: Number = None,
        samples: int | None = None,
        rtol: Number = None,
        rng: Seed = None,
        executor: object = None,
    ) -> "Estimate":
        """An `Estimate` of ψ(u), or of ruin by the `horizon`, with its standard error.

        `method` is "auto", "paths", "ladder", "importance" or "conditional". The run stops at `samples` paths or at
        the relative standard error `rtol`. The same seed `rng` gives the same answer with any `executor`.
        """
        from symruin.simulation.run import estimates

        return deque(estimates(self, u, method, horizon, samples, rtol, rng, executor), maxlen=1).pop()

    def sample_paths(self, u: Number, horizon: Number, n: int, rng: Seed = None) -> "SurplusPaths":
        """`n` paths of the surplus from `u` up to the `horizon`, with their ruin times and deficits."""
        from symruin.simulation.paths import sample_paths

        return sample_paths(self, u, horizon, n, rng)

    def reinsured(self, *, share: Number = None, retention: Number = None, loading: Number) -> Self:
        """The retained model, under quota share or excess of loss bought at the reinsurer's own `loading`.

        The insurer keeps Y = `share` · X or min(X, `retention`) of each claim, and the premium
        c − (1 + loading) λ E(X − Y). Cover that costs the whole profit, or the whole premium, makes ruin certain.
        """
        kind, amount = one_of(share=share, retention=retention)
        price = exact(loading, "loading")
        require((1 + price).is_nonnegative, "The reinsurer's loading", price, "-1 or more")
        claims = self.claims
        if kind == "share":
            kept = claims.scaled(probability(amount, "share", one=True))
        else:
            limit = exact(amount, "retention", infinite=True)
            kept = claims.limited(require(limit.is_extended_positive, "retention", limit, "positive"))
        if kept == claims:
            return self
        if claims.measure.lacks_moment(1):
            raise NotApplicable(
                f"The ceded part of {claims!r} has an infinite mean, so no premium buys it; limit the claims first."
            )
        mean, retained = claims.measure.moment(1), kept.measure.moment(1)
        premium = tidy(formula(self.premium - (1 + price) * self._frequency * (mean - retained)), fold=False)
        if "premium" in self._named and sign(premium) == 1:
            return replaced(self, claims=kept, premium=premium)
        margin = tidy(formula(price - (price - self.loading) * mean / retained), fold=False)
        return replaced(self, claims=kept, premium=None, loading=margin)


@dataclass(frozen=True)
class _AtEachLoading(Problem):
    """ψ at a capital, as a function of the loading."""

    model: RuinModel
    capital: sp.Expr

    name = "psi"

    def solved(self, loading: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        return spec(replaced(self.model, premium=None, loading=loading).ruin_probability()).tree, self.capital

    @property
    def typical(self) -> sp.Expr:
        return spec(self.model.ruin_probability()).tree
