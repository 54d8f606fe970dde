"""The classical model: claims arrive as a Poisson process."""

import sympy as sp

from symruin.compound.law import Compound
from symruin.core.approximations import Alternatives
from symruin.core.caching import cached_property
from symruin.core.curve import Curve, revised, spec
from symruin.core.errors import InvalidParameter
from symruin.core.exact import Number, nonnegative, positive, whole
from symruin.core.nodes import S, parameters
from symruin.core.recipes import Recipe, call_method
from symruin.engines.exponent import LaplaceExponent
from symruin.engines.penalty.penalties import read_penalty
from symruin.engines.tail_rates import mgf_root
from symruin.engines.walk.step import Step
from symruin.equations.geometric import GeometricTail
from symruin.equations.penalty import is_multiple_of_psi, penalty_equation
from symruin.equations.planner import read_method, solve
from symruin.laws.base import Law
from symruin.laws.catalogue.gamma import Exponential
from symruin.laws.counts.panjer import Geometric
from symruin.ruin.approximations import CLASSICAL, approximate
from symruin.ruin.cumulant_matching import matched, matched_in_family
from symruin.ruin.model import RuinModel, capital_curve, claim_law, income, transform_curve
from symruin.ruin.time.ruin_time import RuinTime
from symruin.ruin.time.severity import DeficitAtRuin, SurplusBeforeRuin
from symruin.ruin.time.time_moments import ruin_time_moment


class _LossGivenProfit(Compound):
    """The maximal loss of a model whose symbols leave it open whether that is finite."""

    def __init__(self, model: "CramerLundberg", *, counts: Law, claims: Law) -> None:
        super().__init__(counts=counts, claims=claims)
        self._model, self._exists = model, model._profit

    def _recipe(self) -> Recipe:
        return call_method, (self._model, "maximal_loss", (), {})

    def __repr__(self) -> str:
        return f"{self._model!r}.maximal_loss()"

    def subs(self, *arguments: object, **named: Number) -> Compound:  # type: ignore[override]
        """The same with values for symbols, given as in SymPy or by name."""
        return self._model.subs(*arguments, **named).maximal_loss()


class CramerLundberg(RuinModel):
    """The surplus u + ct − S(t), with claims that arrive at the Poisson `intensity` λ.

    Give the `premium` rate c, or the `loading` θ = c/(λ E X) − 1.

    >>> import sympy as sp, symruin as sr
    >>> beta, theta = sp.symbols("beta theta", positive=True)
    >>> sr.CramerLundberg(claims=sr.Exponential(rate=beta), loading=theta).ruin_probability().expr
    exp(-beta*theta*u/(theta + 1))/(theta + 1)
    """

    intensity: sp.Expr

    def __init__(self, *, claims: Law, intensity: Number = 1, premium: Number = None, loading: Number = None) -> None:
        self._define(claims=claim_law(claims), intensity=positive(intensity, "intensity"), **income(premium, loading))
        self._frequency = self.intensity

    @cached_property
    def _tail(self) -> GeometricTail:
        """The equation of ψ, by the Pollaczek-Khinchine formula."""
        return GeometricTail(self.claims.measure.equilibrium(), self.loading)

    @cached_property
    def _exponent(self) -> LaplaceExponent:
        return LaplaceExponent(self.claims.measure, self.intensity, self.premium, self.loading)

    def _ultimate(self, method: str) -> Curve:
        def transform() -> Curve:
            return transform_curve((1 - self.loading / (1 + self.loading - self._tail.ladder.known_transform)) / S)

        return capital_curve(solve(self._tail, method), self._loss_scale, transform=transform)

    @property
    def _ruin_from_zero(self) -> sp.Expr:
        return 1 / (1 + self.loading)

    @property
    def _steps(self) -> tuple[Step, Step]:
        step = Step(self.claims.measure, Exponential(rate=self.intensity).measure, self.premium)
        return step, step

    def _adjustment(self) -> sp.Expr:
        return mgf_root(self._tail.ladder, self.loading, "R", f"adjustment coefficient for {self.claims!r}")

    def maximal_loss(self) -> Compound:
        """The law of L, the most by which claims ever exceed premiums; ψ(u) = P(L > u)."""
        self._require_profit("finite maximal loss")
        parts = {"counts": Geometric(prob=self.loading / (1 + self.loading)), "claims": self.claims.equilibrium()}
        return Compound(**parts) if self._profit is sp.true else _LossGivenProfit(self, **parts)

    def approximation(self, name: str, **options: object) -> Curve:
        """An approximation of ψ, or `NotApplicable` with the hypothesis that fails.

        The names are cramer_lundberg, subexponential, tijms, de_vylder, refined_de_vylder (with `order=2` and
        `signed=False`), renyi, beekman_bowers, diffusion, exponential, lundberg_expansion, gamma_de_vylder,
        light_traffic and pade (with `order=2`).

        >>> import symruin as sr
        >>> sr.CramerLundberg(claims=sr.Erlang(shape=2, rate=2), loading=0.5).approximation("renyi").expr
        2*exp(-4*u/9)/3
        """
        return approximate(self, CLASSICAL, name, options)

    def _alternatives(self) -> Alternatives:
        return Alternatives(CLASSICAL, self.ruin_probability, self.approximation)

    def ruin_time_moment(self, k: int, approximation: str | None = None, method: str = "auto") -> Curve:
        """E[Tᵏ | T < ∞] for the time of ruin T, as a function of u. It is `oo` where the claims lack moment k + 1.

        `approximation` is "tijms", "de_vylder" or "diffusion".
        """
        return ruin_time_moment(self, k, approximation, method)

    def ruin_time(self, u: Number) -> Law:
        """The law of the time of ruin from the capital `u`, given that ruin occurs."""
        return RuinTime(self, u)

    def gerber_shiu(self, discount: Number = 0, penalty: Number = 1, method: str = "auto") -> Curve:
        """E[e^(−discount·T) · penalty; T < ∞] as a function of u.

        `penalty` is an expression, or its text, in `surplus` (just before ruin) and `deficit` (at ruin).
        """
        discount, scale = nonnegative(discount, "discount"), self.claims.measure.scale
        penalty = read_penalty(penalty, parameters((self, discount)))
        read_method(method)
        if is_multiple_of_psi(discount, penalty):
            psi = self.ruin_probability(method=method)
            known = spec(psi).transform and (lambda: penalty * psi.transform)
            curve = capital_curve(penalty * spec(psi).tree, scale, "m", below=None, far=None, transform=known)
            curve = revised(curve, method=psi.method, plan=spec(psi).plan)
        else:
            equation = penalty_equation(self._exponent, discount, penalty)
            solution, given, trend = solve(equation, method), equation.transform, -int(penalty == 1)
            known = None if given is None else lambda: transform_curve(given.expr)
            curve = capital_curve(solution, scale, "m", below=None, far=None, trend=trend, transform=known)
            curve = curve if discount.is_positive else self._given_profit(curve)
        return revised(curve, recipe=(call_method, (self, "gerber_shiu", (discount, penalty, method), {})))

    def deficit_at_ruin(self, u: Number) -> Law:
        """The law of the deficit at ruin from the capital `u`, given that ruin occurs."""
        return DeficitAtRuin(self, u)

    def surplus_before_ruin(self, u: Number) -> Law:
        """The law of the surplus just before ruin from the capital `u`, given that ruin occurs."""
        return SurplusBeforeRuin(self, u)

    def match_cumulants(self, order: int | None = None, *, family: type[Law] | None = None) -> "CramerLundberg":
        """The model with a mixture of `order` exponential claims that has the same first 2·order + 1 cumulants.

        Order 1 is de Vylder's method, and order 2, the default, the refined one. With a `family` such as `Gamma`, the
        claims are of that family, and two more cumulants match than it has parameters.

        >>> import symruin as sr
        >>> sr.CramerLundberg(claims=sr.Erlang(shape=2, rate=1), premium=3).match_cumulants(1)
        CramerLundberg(claims=Exponential(rate=0.75), intensity=1.6875, premium=3.25)
        """
        if family is None:
            claims, intensity, premium = matched(self, whole(2 if order is None else order, "order", least=1))
        elif order is None:
            claims, intensity, premium = matched_in_family(self, family)
        else:
            raise InvalidParameter("Give order= or family=, not both: a family matches as many cumulants as it can.")
        return CramerLundberg(claims=claims, intensity=intensity, premium=premium)
