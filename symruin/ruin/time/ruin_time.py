"""The law of the time of ruin, given that ruin occurs."""

import math
from dataclasses import dataclass

import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.constants import named
from symruin.core.curve import spec
from symruin.core.errors import InvalidParameter, NotApplicable
from symruin.core.evaluate import to_double
from symruin.core.exact import Number, exact, nonnegative
from symruin.core.nodes import S, X, at
from symruin.core.special import AtZero
from symruin.core.value import text
from symruin.engines.exponent import LaplaceExponent
from symruin.engines.horizon.section import BEYOND, DENSITY, WITHIN, Section
from symruin.engines.measure import Fact
from symruin.engines.parametric import Problem, SolvedAtEachPoint
from symruin.equations.penalty import expected_penalty
from symruin.equations.ruin_by_time import RuinByTime, has_short_sums
from symruin.laws.base import Law
from symruin.laws.derived import moment_about
from symruin.ruin.model import RuinModel
from symruin.ruin.time.time_moments import ruin_time_moment


@dataclass(frozen=True)
class _AtEachDiscount(Problem):
    """E[e^(−δT); T < ∞] from a capital, as a function of δ."""

    exponent: LaplaceExponent
    capital: sp.Expr

    name = "laplace"
    method = "the Gerber-Shiu function with penalty 1"

    def solved(self, discount: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        if discount < 0:
            raise NotApplicable(
                f"E exp(sT) at s = {float(-discount):.6g} > 0 is available for exponential claims only; use moment()."
            )
        return expected_penalty(self.exponent, discount, sp.S.One), self.capital

    @property
    def typical(self) -> sp.Expr:
        return self.solved(self.exponent.intensity)[0]


class RuinTime(Law):
    """`model.ruin_time(u)`: the law of T = inf{t : U(t) < 0} from the capital u, given T < ∞."""

    _mgf_finite_at_end = True

    def __init__(self, model: RuinModel, u: Number) -> None:
        self._model, self._capital = model, nonnegative(u, "u")
        self._kappa, self._exists = model._exponent, model._profit
        self._define(model, self._capital)

    def __repr__(self) -> str:
        return f"{self._model!r}.ruin_time({text(self._capital)})"

    @cached_property
    def _psi(self) -> sp.Expr:
        return spec(self._model.ruin_probability()).at(self._capital)

    def _given_ruin(self, order: int, start: sp.Expr) -> sp.Expr:
        tree = RuinByTime(Section(self._kappa, self._capital, in_time=True, order=order)).solution.tree
        psi = self._psi if self._psi.free_symbols or self._psi.is_Number else named("psi", self._psi)
        return AtZero(X, start, tree / psi)

    @cached_property
    def _sf(self) -> sp.Expr:
        # Exact sums lose nothing to the subtraction that more precision does not make good.
        return 1 - self._cdf if has_short_sums(self._kappa.claims) else self._given_ruin(BEYOND, sp.S.One)

    @cached_property
    def _cdf(self) -> sp.Expr:
        return self._given_ruin(WITHIN, sp.S.Zero)

    @cached_property
    def _pdf(self) -> sp.Expr:
        kappa, u, beta = self._kappa, self._capital, self._kappa.claims.exponential_rate
        start = kappa.intensity * at(kappa.claims.sf, u) / self._psi
        if beta is None:
            return self._given_ruin(DENSITY, start)
        # The Bessel series in Iₙ(2t√(λβc)) sums to two terms, by the multiplication theorem.
        income = kappa.premium * X
        z = 2 * sp.sqrt(kappa.intensity * beta * X * (u + income))
        series = u * sp.besseli(0, z, evaluate=False) + 2 * income * sp.besseli(1, z, evaluate=False) / z
        return AtZero(X, start, start * sp.exp(-kappa.intensity * X - beta * income) * series / (u + income))

    @cached_property
    def _tail_index(self) -> sp.Expr:
        index = self._kappa.claims.tail_index
        return {1: index - 1, 0: 1 - 1 / sp.Min(index, 2), -1: sp.oo}[self._kappa.drift_sign]

    @cached_property
    def _subexponential(self) -> Fact:
        drift = self._kappa.drift_sign
        return drift == 0 or (drift == 1 and self._kappa.claims.tail_index is not sp.oo) or None

    @cached_property
    def _mgf_end(self) -> sp.Expr:
        return -self._kappa.least_value

    @cached_property
    def _scale(self) -> sp.Expr:
        """The time to drift or to diffuse over the capital, whichever is less."""
        kappa = self._kappa
        if self.free_symbols:
            return 1 / kappa.intensity
        claims = 1 + to_double(self._capital) / to_double(kappa.claims.scale)
        count = claims / max(abs(to_double(kappa.loading)), 1 / claims)
        return exact(float(f"{count / to_double(kappa.intensity):.2g}"), "scale")

    def _moment(self, k: int | sp.Expr) -> sp.Expr:
        if not isinstance(k, int):
            raise InvalidParameter(f"k must be a whole number for the time of ruin, not {k}.")
        curve = ruin_time_moment(self._model, k, None, "auto")
        if self._kappa.claims.exponential_rate is not None and curve.closed:
            return curve.expr.xreplace({curve.var: self._capital})
        return spec(curve).at(self._capital)

    def _excess_moment(self, k: int) -> sp.Expr:
        whole = moment_about([sp.S.One, *map(self._moment, range(1, k + 1))], -X)
        return whole - (-1) ** k * math.factorial(k) * self._given_ruin(WITHIN + k, sp.S.Zero)

    @cached_property
    def _transform(self) -> sp.Expr:
        kappa, beta = self._kappa, self._kappa.claims.exponential_rate
        if beta is None:
            return SolvedAtEachPoint(_AtEachDiscount(kappa, self._capital))(S) / self._psi
        total, product = kappa.intensity + kappa.premium * beta + S, kappa.intensity * kappa.premium * beta
        root = 2 * sp.sqrt(product)
        defect = 2 * kappa.intensity / (total + sp.sqrt(total - root) * sp.sqrt(total + root))
        return defect * sp.exp(-beta * (1 - defect) * self._capital) / self._psi
