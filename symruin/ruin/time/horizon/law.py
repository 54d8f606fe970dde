"""The law of the time of ruin, given that ruin occurs."""

import math
from typing import TYPE_CHECKING, Any

import sympy as sp
from flint import fmpq

from symruin.core.caching import cached_property
from symruin.core.constants import named, sign
from symruin.core.curve import spec
from symruin.core.errors import InvalidParameter, NotApplicable
from symruin.core.evaluate import best_ball, to_double, tolerance
from symruin.core.exact import Number, exact, nonnegative
from symruin.core.nodes import Kernel, S, X, at
from symruin.core.precision import NUMERICAL, Ball, to_rational, wanted_bits, working_precision
from symruin.core.special import AtZero
from symruin.core.value import text
from symruin.engines.horizon.section import BEYOND, DENSITY, WITHIN, Section
from symruin.engines.inverse import Inverse
from symruin.engines.measure import Fact
from symruin.laws.base import Law
from symruin.ruin.time.horizon.choice import engine, has_short_sums

if TYPE_CHECKING:
    from symruin.ruin.classical import CramerLundberg


class _Discounted(Kernel):
    """`_Discounted(model, u)(δ)`: E[e^(−δT); T < ∞]."""

    model: "CramerLundberg"
    capital: sp.Expr
    name = "laplace"
    method = "the Gerber-Shiu function with penalty 1"

    @cached_property
    def tolerance(self) -> float:
        return max(tolerance(spec(self.model.gerber_shiu(self.model.intensity)).tree), NUMERICAL)

    def ball(self, discount: fmpq) -> Ball:
        if discount < 0:
            raise NotApplicable(
                f"E exp(sT) at s = {float(-discount):.6g} > 0 is available for exponential claims only; use moment()."
            )
        return best_ball(spec(self.model.gerber_shiu(to_rational(discount))).tree, self.capital, wanted_bits())


class RuinTime(Law):
    """`model.ruin_time(u)`: the law of T = inf{t : U(t) < 0} from the capital u, given T < ∞."""

    _peaks = ()

    def __init__(self, model: "CramerLundberg", u: Number) -> None:
        self._model, self._capital = model, nonnegative(u, "u")
        self._define(model, self._capital)

    def __repr__(self) -> str:
        return f"{self._model!r}.ruin_time({text(self._capital)})"

    @cached_property
    def _psi(self) -> sp.Expr:
        return spec(self._model.ruin_probability()).at(self._capital)

    def _given_ruin(self, order: int, start: sp.Expr) -> sp.Expr:
        kernel = engine(Section(self._model, self._capital, in_time=True, order=order))
        psi = self._psi if self._psi.free_symbols or self._psi.is_Number else named("psi", self._psi)
        return AtZero(X, start, kernel(X) / psi)

    @cached_property
    def _sf(self) -> sp.Expr:
        # Exact sums lose nothing to the subtraction that more precision does not make good.
        return 1 - self._cdf if has_short_sums(self._model.claims.measure) else self._given_ruin(BEYOND, sp.S.One)

    @cached_property
    def _cdf(self) -> sp.Expr:
        return self._given_ruin(WITHIN, sp.S.Zero)

    @cached_property
    def _pdf(self) -> sp.Expr:
        model, u, beta = self._model, self._capital, self._model.claims.measure.exponential_rate
        start = model.intensity * at(model.claims.measure.sf, u) / self._psi
        if beta is None:
            return self._given_ruin(DENSITY, start)
        # The Bessel series in Iₙ(2t√(λβc)) sums to two terms, by the multiplication theorem.
        income = model.premium * X
        z = 2 * sp.sqrt(model.intensity * beta * X * (u + income))
        series = u * sp.besseli(0, z, evaluate=False) + 2 * income * sp.besseli(1, z, evaluate=False) / z
        return AtZero(X, start, start * sp.exp(-model.intensity * X - beta * income) * series / (u + income))

    @cached_property
    def _drift(self) -> int:
        """The sign of the loading. A symbolic one is taken to be positive."""
        found = sign(self._model.loading)
        return 1 if found is None else found

    @cached_property
    def _tail_index(self) -> sp.Expr:
        index = self._model.claims.measure.tail_index
        return {1: index - 1, 0: 1 - 1 / sp.Min(index, 2), -1: sp.oo}[self._drift]

    @cached_property
    def _subexponential(self) -> Fact:
        return self._drift == 0 or (self._drift == 1 and self._model.claims.measure.tail_index is not sp.oo) or None

    @cached_property
    def _mgf_end(self) -> sp.Expr:
        """Minus the least value of κ(s) = cs − λ(1 − f̂(s)), where the transform of T has its branch point."""
        model, claims = self._model, self._model.claims
        if (rate := claims.measure.exponential_rate) is not None:
            return (sp.sqrt(model.premium * rate) - sp.sqrt(model.intensity)) ** 2
        if self._drift == 0 or (self._drift == 1 and claims.measure.mgf_end == 0):
            return sp.S.Zero
        kappa = at(model.premium * S - model.intensity * (1 - claims.measure.known_transform), -self._drift * X)
        end = claims.measure.mgf_end if self._drift == 1 else model.intensity / model.premium
        slope = kappa.diff(X) / model.premium + 2
        return named("decay", -at(kappa, Inverse(slope, 1, sp.S.Zero, end, 1 / claims.measure.scale / 8)(2)))

    _mgf_finite_at_end = True

    @cached_property
    def _scale(self) -> sp.Expr:
        """The time to drift or to diffuse over the capital, whichever is less."""
        model = self._model
        if self.free_symbols:
            return 1 / model.intensity
        claims = 1 + to_double(self._capital) / to_double(model.claims.measure.scale)
        count = claims / max(abs(to_double(model.loading)), 1 / claims)
        return exact(float(f"{count / to_double(model.intensity):.2g}"), "scale")

    def _moment(self, k: Any) -> sp.Expr:
        if not isinstance(k, int):
            raise InvalidParameter(f"k must be a whole number for the time of ruin, not {k}.")
        curve = self._model.ruin_time_moment(k)
        if self._model.claims.measure.exponential_rate is not None and curve.closed:
            return curve.expr.xreplace({curve.var: self._capital})
        return spec(curve).at(self._capital)

    def _excess_moment(self, k: int) -> sp.Expr:
        moments = [sp.S.One, *(self._moment(j) for j in range(1, k + 1))]
        whole = sp.Add(*(math.comb(k, j) * (-X) ** (k - j) * moment for j, moment in enumerate(moments)))
        return whole - (-1) ** k * math.factorial(k) * self._given_ruin(WITHIN + k, sp.S.Zero)

    @cached_property
    def _transform(self) -> sp.Expr:
        model, beta = self._model, self._model.claims.measure.exponential_rate
        if beta is None:
            return _Discounted(model, self._capital)(S) / self._psi
        total, product = model.intensity + model.premium * beta + S, model.intensity * model.premium * beta
        root = 2 * sp.sqrt(product)
        defect = 2 * model.intensity / (total + sp.sqrt(total - root) * sp.sqrt(total + root))
        return defect * sp.exp(-beta * (1 - defect) * self._capital) / self._psi


def ruin_time(model: "CramerLundberg", u: Number) -> Law:
    """The law of the time of ruin from the capital `u`, given that ruin occurs."""
    with working_precision():
        return RuinTime(model, u)
