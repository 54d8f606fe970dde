"""The laws of the deficit at ruin and of the surplus just before it.

From the capital u, the two have the joint density k(x) f(x + y). With W the function whose transform is 1/κ, and 0
below 0, the weight is k(x) = λ (e^(−ρx) W(u) − W(u − x))/ψ(u).
"""

from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp
from flint import fmpq

from symruin.core.caching import cached_property
from symruin.core.constants import Folded, named, sign
from symruin.core.curve import spec
from symruin.core.doubles import estimate
from symruin.core.evaluate import best_ball, to_double, tolerance
from symruin.core.exact import Number, nonnegative
from symruin.core.nodes import Applied, Array, Kernel, X, at, formula, is_closed
from symruin.core.precision import NUMERICAL, Ball, to_rational, wanted_bits, working_precision
from symruin.core.special import branches
from symruin.core.value import text
from symruin.engines.algebra.ratios import tidy
from symruin.engines.chebyshev import SAMPLE_BITS, interpolate
from symruin.engines.in_doubles import InDoubles
from symruin.engines.integrals import pieces, remainder
from symruin.engines.invert import invert, rational_inverse
from symruin.engines.lattice.renewal import LatticeRenewal
from symruin.engines.measure import Measure
from symruin.engines.penalty.damped import Kinks, damped_tail
from symruin.engines.penalty.deficit_integrals import excess_mean
from symruin.engines.penalty.quadrant import DEFICIT, SURPLUS
from symruin.laws.base import Law
from symruin.ruin.time.gerber_shiu import gerber_shiu, solution
from symruin.ruin.time.lundberg import lundberg
from symruin.ruin.time.penalty import separated
from symruin.ruin.time.source import source_of_tree

if TYPE_CHECKING:
    from symruin.ruin.classical import CramerLundberg


class _ByThreshold(Kernel):
    """`_ByThreshold(law, omega, quick)(y)`: the Gerber-Shiu function for an ω that depends on y, given ruin.

    `omega` is a tree in `X` and `DEFICIT`, which stands for y. `quick`, if not None, is the same function as a tree
    that gives the doubles of a law that has only a lattice.
    """

    law: "_AtRuin"
    omega: sp.Expr
    quick: sp.Expr | None
    name = "expectation"
    method = "a Gerber-Shiu function is solved for each point"

    @cached_property
    def tolerance(self) -> float:
        return max(self.law._tolerance, NUMERICAL)

    def _value(self, y: fmpq, bits: int) -> Ball:
        omega = self.omega.xreplace({DEFICIT: to_rational(y)})
        kinks = (sp.S.One, -to_rational(y)), (sp.S.Zero, to_rational(y))
        return best_ball(self.law._expected(omega, kinks), sp.S.Zero, bits)

    def ball(self, y: fmpq) -> Ball:
        return self._value(y, wanted_bits())

    def doubles(self, x: Array) -> tuple[Array, Array | None]:
        if self.tolerance > NUMERICAL:
            return super().doubles(x) if self.quick is None else estimate(self.quick, x)
        return interpolate(lambda y: self._value(y, SAMPLE_BITS), x)


class _OverClaims(InDoubles):
    """`_OverClaims(law, tree, kink)(y)`: E[tree(X − y); X > y] for X of this law."""

    law: Measure
    tree: sp.Expr
    kink: sp.Expr
    name = "expectation"
    method = "lattice: the weight of each surplus before ruin is summed over the claims"

    def doubles(self, x: Array) -> tuple[Array, Array]:
        cuts = [np.full_like(x, to_double(self.kink))]
        return excess_mean(self.law, lambda _, gap: estimate(self.tree, gap), x, cuts)


def _scalar(name: str, value: sp.Expr) -> sp.Expr:
    """A formula if there is one; otherwise one constant, so that `float` asks for no more than is promised."""
    written = formula(value)
    return named(name, value) if written.has(Applied, Folded) and value.is_number else tidy(written, fold=False)


class _AtRuin(Law):
    """The law, given ruin, of one of the two amounts."""

    #: The amount, and the model's method that gives its law.
    _amount: sp.Symbol
    _call: str

    def __init__(self, model: "CramerLundberg", u: Number) -> None:
        self._define(model, u := nonnegative(u, "u"))
        self._model, self._u, self._claims, self._equation = model, u, model.claims, lundberg(model)
        self._support, self._scale = (sp.S.Zero, self._claims.measure.support[1]), self._claims.measure.scale
        self._tail_index = self._claims.measure.tail_index - 1
        self._mgf_end, self._mgf_finite_at_end = self._claims.measure.mgf_end, self._claims.measure.mgf_finite_at_end
        self._subexponential = self._claims.measure.subexponential

    def __repr__(self) -> str:
        return f"{self._model!r}.{self._call}({text(self._u)})"

    @cached_property
    def _psi(self) -> sp.Expr:
        return at(spec(self._model.ruin_probability()).tree, self._u)

    @cached_property
    def _tolerance(self) -> float:
        return tolerance(self._expected(self._claims.measure.sf))

    @cached_property
    def _is_rational(self) -> bool:
        known = self._claims.measure.transform
        return known is not None and rational_inverse(known) is not None and is_closed(self._claims.measure.sf)

    def _expected(self, omega: sp.Expr, kinks: Kinks = ()) -> sp.Expr:
        """The expectation, given ruin, of a penalty with this ω."""
        with working_precision():
            source = source_of_tree(omega, self._claims, self._equation.root, kinks)
            return at(solution(self._equation, source, -self._claims.measure.mgf_end)[0], self._u) / self._psi

    @cached_property
    def _weights(self) -> tuple[sp.Expr, sp.Expr]:
        """k(X) for X < u, and k(X) e^(ρX), which is constant, beyond."""
        model, u, root = self._model, self._u, self._equation.root
        if sign(model.loading) == 0:
            transform = None if self._claims.measure.transform is None else 1 / self._equation.kappa
            lattice = LatticeRenewal(*self._equation.ladder, 1 / model.premium, self._scale)
            scale = invert(transform and self._equation.transform(transform), "auto", lattice)
            return model.intensity * (scale(u) - scale(u - X)), model.intensity * scale(u)
        # W(u) = (e^(ρu) − E[e^(−ρ·deficit); T < ∞])/κ′(ρ), and the growing parts cancel exactly.
        rest = spec(gerber_shiu(model, 0, sp.exp(-root * DEFICIT), "auto")).tree
        factor = model.intensity / (tidy(self._equation.slopes(1)[0]) * self._psi)
        near = at(rest, u - X) - sp.exp(-root * X) * at(rest, u)
        return factor * near, factor * (sp.exp(root * u) - at(rest, u))

    @cached_property
    def _weight(self) -> sp.Expr:
        near, far = self._weights
        before = self._u != 0 and sp.Le(X, self._u, evaluate=False)
        return branches((near, before), (far * sp.exp(-self._equation.root * X), True))

    def _moment(self, k: Any) -> sp.Expr:
        total = spec(gerber_shiu(self._model, 0, self._amount**k, "auto")).at(self._u)
        return _scalar(f"{self._amount}_moment_{k}", total / self._psi)

    def _cumulant(self, k: int) -> sp.Expr:
        return _scalar(f"{self._amount}_cumulant_{k}", super()._cumulant(k))

    @cached_property
    def _sf(self) -> sp.Expr:
        return self._excess_moment(0)

    def _on_support(self, tree: sp.Expr) -> sp.Expr:
        end = self._support[1]
        return branches((tree, end is sp.oo or sp.Lt(X, end, evaluate=False)), (0, True))


class DeficitAtRuin(_AtRuin):
    """`model.deficit_at_ruin(u)`."""

    _amount, _call = DEFICIT, "deficit_at_ruin"

    def __init__(self, model: "CramerLundberg", u: Number) -> None:
        super().__init__(model, u)
        if self._equation.root != 0:
            self._tail_index = self._claims.measure.tail_index

    def _averaged(self, tree: sp.Expr, quick: Any = None) -> sp.Expr:
        """The expectation for ω = tree(X + y), as a tree in y."""
        if self._is_rational and (parts := pieces(tree)) is not None and len(parts) == 1:
            products = separated(formula(at(parts[0].body, SURPLUS + DEFICIT)), SURPLUS)
            terms = (self._expected(own.xreplace({SURPLUS: X})) * rest for own, rest in products.items())
            return sp.Add(*terms).xreplace({DEFICIT: X})
        return self._on_support(_ByThreshold(self, at(tree, X + DEFICIT), quick and quick())(X))

    def _summed_weight(self) -> sp.Expr:
        """P(deficit > X) = E K(claim − X), where K is the integral of k from 0."""
        u, root, far = self._u, self._equation.root, self._weights[1]
        end = sp.Min(u, self._support[1])
        # Integrating from `end` back makes K a tail integral, which keeps its digits where it is small.
        mirrored = branches((at(self._weights[0], end - X), sp.Lt(X, end, evaluate=False)), (0, True))
        near = damped_tail(mirrored, sp.S.Zero, self._claims.measure, ((sp.S.One, end - u), (sp.S.Zero, end)))
        beyond = far * (X - u if root == 0 else (sp.exp(-root * u) - sp.exp(-root * X)) / root)
        total = branches((at(near, end - X), sp.Le(X, end, evaluate=False)), (at(near, 0) + beyond, True))
        return _OverClaims(self._claims.measure, beyond if u == 0 else total, u)(X)

    def _excess_moment(self, k: int) -> sp.Expr:
        if k:
            return self._averaged(self._claims.measure.excess_moment(k))
        return self._averaged(self._claims.measure.sf, self._summed_weight)

    @cached_property
    def _pdf(self) -> sp.Expr:
        if not self.free_symbols and self._tolerance > NUMERICAL:
            return _OverClaims(self._claims.measure, self._weight, self._u)(X)
        jumps = (
            branches((mass * at(self._weight, x - X), sp.Lt(X, x, evaluate=False)), (0, True))
            for x, mass in self._claims.measure.atoms
            if x != 0
        )
        return sp.Add(*jumps) + (0 if self._claims.measure.pdf == 0 else self._averaged(self._claims.measure.pdf))


class SurplusBeforeRuin(_AtRuin):
    """`model.surplus_before_ruin(u)`."""

    _amount, _call = SURPLUS, "surplus_before_ruin"

    def __init__(self, model: "CramerLundberg", u: Number) -> None:
        super().__init__(model, u)
        if (root := self._equation.root) != 0:
            self._tail_index, self._mgf_end, self._subexponential = sp.oo, self._mgf_end + root, False
            self._mgf_finite_at_end = self._mgf_finite_at_end and not self._claims.measure.lacks_moment(1)

    @cached_property
    def _pdf(self) -> sp.Expr:
        return self._weight * self._claims.measure.sf

    def _excess_moment(self, k: int) -> sp.Expr:
        if self._is_rational:
            found = super()._excess_moment(k) if k else remainder(self._pdf, self._scale)
            if found is not None and is_closed(found):
                return found
        omega = branches((0, sp.Lt(X, DEFICIT, evaluate=False)), ((X - DEFICIT) ** k * self._claims.measure.sf, True))
        kinks = (-sp.S.One, self._u), (sp.S.Zero, self._u)
        quick = None if k else damped_tail(self._pdf, sp.S.Zero, self._claims.measure, kinks)
        return self._on_support(_ByThreshold(self, omega, quick)(X))


def deficit_at_ruin(model: "CramerLundberg", u: Number) -> Law:
    return DeficitAtRuin(model, u)


def surplus_before_ruin(model: "CramerLundberg", u: Number) -> Law:
    return SurplusBeforeRuin(model, u)
