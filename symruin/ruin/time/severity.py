"""The laws of the deficit at ruin and of the surplus just before it.

From the capital u, the two have the joint density k(x) f(x + y). With W the function whose transform is 1/κ, and 0
below 0, the weight is k(x) = λ (e^(−ρx) W(u) − W(u − x))/ψ(u).
"""

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.constants import Folded, named
from symruin.core.curve import spec
from symruin.core.evaluate import tolerance
from symruin.core.exact import Number, nonnegative
from symruin.core.nodes import Applied, X, at, formula, is_closed
from symruin.core.precision import NUMERICAL, working_precision
from symruin.core.special import AtZero, before, branches
from symruin.core.value import text
from symruin.engines.algebra.exppoly import rational_inverse
from symruin.engines.algebra.ratios import tidy
from symruin.engines.exponent import lundberg
from symruin.engines.integrals import pieces, remainder
from symruin.engines.parametric import Problem, SolvedAtEachPoint
from symruin.engines.penalty.damped import Kinks, damped_tail
from symruin.engines.penalty.deficit_integrals import OverClaims
from symruin.engines.penalty.penalties import separated
from symruin.engines.penalty.quadrant import DEFICIT, SURPLUS
from symruin.engines.penalty.source import source_of_tree
from symruin.equations.penalty import DiscountedPenalty, ScaleFunction, expected_penalty
from symruin.laws.base import Law
from symruin.ruin.model import RuinModel


@dataclass(frozen=True)
class _AtEachThreshold(Problem):
    """The Gerber-Shiu function for an ω that depends on y, given ruin.

    `omega` is a tree in `X` and `DEFICIT`, which stands for y.
    """

    law: "_AtRuin"
    omega: sp.Expr
    shortcut: sp.Expr | None = None

    name = "expectation"
    method = "a Gerber-Shiu function is solved for each point"
    interpolated = True

    def solved(self, y: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        kinks = (sp.S.One, -y), (sp.S.Zero, y)
        return self.law._expected(self.omega.xreplace({DEFICIT: y}), kinks), sp.S.Zero

    @property
    def typical(self) -> sp.Expr:
        return self.law._typical


def _scalar(name: str, value: sp.Expr) -> sp.Expr:
    """A formula if there is one; otherwise one constant, so that `float` asks for no more than is promised."""
    written = formula(value)
    return named(name, value) if written.has(Applied, Folded) and value.is_number else tidy(written, fold=False)


class _AtRuin(Law):
    """The law, given ruin, of one of the two amounts."""

    #: The amount, and the model's method that gives its law.
    _amount: sp.Symbol
    _call: str

    def __init__(self, model: RuinModel, u: Number) -> None:
        self._define(model, u := nonnegative(u, "u"))
        self._model, self._u, self._claims, self._equation = model, u, model.claims.measure, lundberg(model._exponent)
        self._support, self._scale = (sp.S.Zero, self._claims.support[1]), self._claims.scale
        self._tail_index, self._exists = self._claims.tail_index - 1, model._profit
        self._mgf_end, self._mgf_finite_at_end = self._claims.mgf_end, self._claims.mgf_finite_at_end
        self._subexponential = self._claims.subexponential

    def __repr__(self) -> str:
        return f"{self._model!r}.{self._call}({text(self._u)})"

    @cached_property
    def _psi(self) -> sp.Expr:
        return at(spec(self._model.ruin_probability()).tree, self._u)

    @cached_property
    def _typical(self) -> sp.Expr:
        """An expectation that is as accurate as any other."""
        return self._expected(self._claims.sf)

    @cached_property
    def _is_rational(self) -> bool:
        known = self._claims.transform
        return known is not None and rational_inverse(known) is not None and is_closed(self._claims.sf)

    def _expected(self, omega: sp.Expr, kinks: Kinks = ()) -> sp.Expr:
        """The expectation, given ruin, of a penalty with this ω."""
        with working_precision():
            source = source_of_tree(omega, self._claims, self._equation.root, kinks)
            equation = DiscountedPenalty(self._equation, source, -self._claims.mgf_end)
            return at(equation.solution.tree, self._u) / self._psi

    @cached_property
    def _weights(self) -> tuple[sp.Expr, sp.Expr]:
        """k(X) for X < u, and k(X) e^(ρX), which is constant, beyond."""
        kappa, u, root = self._equation.exponent, self._u, self._equation.root
        if kappa.drift_sign == 0:
            scale = ScaleFunction(self._equation).solution.tree
            return kappa.intensity * (at(scale, u) - at(scale, u - X)), kappa.intensity * at(scale, u)
        # W(u) = (e^(ρu) − E[e^(−ρ·deficit); T < ∞])/κ′(ρ), and the growing parts cancel exactly.
        rest = expected_penalty(kappa, sp.S.Zero, sp.exp(-root * DEFICIT))
        factor = kappa.intensity / (tidy(self._equation.slopes(1)[0]) * self._psi)
        near = at(rest, u - X) - sp.exp(-root * X) * at(rest, u)
        return factor * near, factor * (sp.exp(root * u) - at(rest, u))

    @cached_property
    def _weight(self) -> sp.Expr:
        near, far = self._weights
        within = self._u != 0 and sp.Le(X, self._u, evaluate=False)
        return branches((near, within), (far * sp.exp(-self._equation.root * X), True))

    def _moment(self, k: int | sp.Expr) -> sp.Expr:
        total = at(expected_penalty(self._equation.exponent, sp.S.Zero, self._amount**k), self._u)
        return _scalar(f"{self._amount}_moment_{k}", total / self._psi)

    def _cumulant(self, k: int) -> sp.Expr:
        return _scalar(f"{self._amount}_cumulant_{k}", super()._cumulant(k))

    @cached_property
    def _sf(self) -> sp.Expr:
        tree = self._excess_moment(0)
        # Two solutions are divided, and their errors would not cancel at 0.
        return tree if is_closed(tree) else AtZero(X, sp.S.One, tree)

    def _on_support(self, tree: sp.Expr) -> sp.Expr:
        return branches((tree, before(self._support[1])), (0, True))


class DeficitAtRuin(_AtRuin):
    """`model.deficit_at_ruin(u)`."""

    _amount, _call = DEFICIT, "deficit_at_ruin"

    def __init__(self, model: RuinModel, u: Number) -> None:
        super().__init__(model, u)
        if self._equation.root != 0:
            self._tail_index = self._claims.tail_index

    def _averaged(self, tree: sp.Expr, quick: Callable[[], sp.Expr] | None = None) -> sp.Expr:
        """The expectation for ω = tree(X + y), as a tree in y."""
        if self._is_rational and (parts := pieces(tree)) is not None and len(parts) == 1:
            products = separated(formula(at(parts[0].body, SURPLUS + DEFICIT)), SURPLUS)
            terms = (self._expected(own.xreplace({SURPLUS: X})) * rest for own, rest in products.items())
            return sp.Add(*terms).xreplace({DEFICIT: X})
        return self._on_support(SolvedAtEachPoint(_AtEachThreshold(self, at(tree, X + DEFICIT), quick and quick()))(X))

    def _summed_weight(self) -> sp.Expr:
        """P(deficit > X) = E K(claim − X), where K is the integral of k from 0."""
        u, root, far = self._u, self._equation.root, self._weights[1]
        end = sp.Min(u, self._support[1])
        # Integrating from `end` back makes K a tail integral, which keeps its digits where it is small.
        mirrored = branches((at(self._weights[0], end - X), sp.Lt(X, end, evaluate=False)), (0, True))
        near = damped_tail(mirrored, sp.S.Zero, self._claims, ((sp.S.One, end - u), (sp.S.Zero, end)))
        beyond = far * (X - u if root == 0 else (sp.exp(-root * u) - sp.exp(-root * X)) / root)
        total = branches((at(near, end - X), sp.Le(X, end, evaluate=False)), (at(near, 0) + beyond, True))
        return OverClaims(self._claims, beyond if u == 0 else total, u)(X)

    def _excess_moment(self, k: int) -> sp.Expr:
        if k:
            return self._averaged(self._claims.excess_moment(k))
        return self._averaged(self._claims.sf, self._summed_weight)

    @cached_property
    def _pdf(self) -> sp.Expr:
        if not self.free_symbols and tolerance(self._typical) > NUMERICAL:
            return OverClaims(self._claims, self._weight, self._u)(X)
        atoms = ((x, mass) for x, mass in self._claims.atoms if x != 0)
        jumps = (branches((mass * at(self._weight, x - X), before(x)), (0, True)) for x, mass in atoms)
        return sp.Add(*jumps) + (0 if self._claims.pdf == 0 else self._averaged(self._claims.pdf))


class SurplusBeforeRuin(_AtRuin):
    """`model.surplus_before_ruin(u)`."""

    _amount, _call = SURPLUS, "surplus_before_ruin"

    def __init__(self, model: RuinModel, u: Number) -> None:
        super().__init__(model, u)
        if (root := self._equation.root) != 0:
            self._tail_index, self._mgf_end, self._subexponential = sp.oo, self._mgf_end + root, False
            self._mgf_finite_at_end = self._mgf_finite_at_end and not self._claims.lacks_moment(1)

    @cached_property
    def _pdf(self) -> sp.Expr:
        return self._weight * self._claims.sf

    def _excess_moment(self, k: int) -> sp.Expr:
        if self._is_rational:
            found = super()._excess_moment(k) if k else remainder(self._pdf, self._scale)
            if found is not None and is_closed(found):
                return found
        omega = branches((0, sp.Lt(X, DEFICIT, evaluate=False)), ((X - DEFICIT) ** k * self._claims.sf, True))
        kinks = (-sp.S.One, self._u), (sp.S.Zero, self._u)
        quick = None if k else damped_tail(self._pdf, sp.S.Zero, self._claims, kinks)
        return self._on_support(SolvedAtEachPoint(_AtEachThreshold(self, omega, quick))(X))
