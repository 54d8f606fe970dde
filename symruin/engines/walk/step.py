"""One step of the random walk whose maximum is the maximal loss."""

import math
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symruin.core import limits
from symruin.core.caching import cached_property
from symruin.core.constants import sign
from symruin.core.errors import NotApplicable
from symruin.core.nodes import S, X, at, is_symbolic, parameters
from symruin.engines.algebra.exppoly import ExpPoly, rational_inverse
from symruin.engines.algebra.half_plane import CharacteristicEquation
from symruin.engines.algebra.scalars import provided
from symruin.engines.atoms import common_span, merged
from symruin.engines.implicit_root import implicit_root
from symruin.engines.inverse import Inverse
from symruin.engines.measure import Measure
from symruin.engines.tail_rates import is_left_open, no_root, reach_condition, why_never_reached


def _rational(transform: sp.Expr | None) -> ExpPoly | None:
    """r ↦ transform(−r) as a quotient of polynomials, if it is one of moderate degree."""
    exact = None if transform is None else rational_inverse(at(transform, -S))
    return exact.function if exact else None


def _equation(form: ExpPoly, transform: sp.Expr, mean: sp.Expr, count: int) -> CharacteristicEquation:
    return CharacteristicEquation(form.numbers(form.ratio.bottom), form.numbers(form.ratio.top), transform, mean, count)


def denominator(form: ExpPoly) -> sp.Expr:
    """The denominator of a rational transform as a tree in `S`, factored and 1 at 0."""
    factors = [(form.ring.expression(base), order) for base, order in form.factors]
    return sp.Mul(*((base / at(base, 0)) ** order for base, order in factors))


@dataclass(frozen=True)
class Step:
    """X − V: a claim, less the income V = cW of the wait before it.

    A first step may have a `weight`, the probability that the walk starts at all.
    """

    claims: Measure
    waits: Measure
    premium: sp.Expr
    weight: sp.Expr = sp.S.One

    @cached_property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        return frozenset(parameters((self.claims, self.waits, self.premium, self.weight)))

    def at_once(self, claims: Measure, weight: sp.Expr = sp.S.One) -> "Step":
        """A first step with no wait."""
        return Step(claims=claims, waits=claims.of_atoms([(sp.S.Zero, sp.S.One)]), premium=self.premium, weight=weight)

    @cached_property
    def income(self) -> sp.Expr | None:
        """The transform of V, or None if it is not known."""
        return None if self.waits.transform is None else at(self.waits.transform, self.premium * S)

    @cached_property
    def mgf(self) -> sp.Expr:
        """E e^(S(X − V))."""
        return at(self.claims.known_transform, -S) * at(self.waits.known_transform, self.premium * S)

    @cached_property
    def mean_income(self) -> sp.Expr:
        return self.premium * self.waits.mean

    @cached_property
    def drift(self) -> sp.Expr:
        """E V − E X."""
        return self.mean_income - self.claims.mean

    @cached_property
    def highest(self) -> sp.Expr:
        """The greatest possible value."""
        top = self.claims.support[1]
        return top if top is sp.oo else top - self.premium * self.waits.support[0]

    @cached_property
    def never_rises(self) -> bool:
        return sign(self.highest) in (-1, 0)

    @cached_property
    def atoms(self) -> dict[sp.Expr, sp.Expr] | None:
        """The values and their probabilities, if they are few."""
        claims, waits = self.claims, self.waits
        if self.free_symbols or not all(has_few_values(law, limits.MOST_STEP_SPANS) for law in (claims, waits)):
            return None
        return dict(merged((x - self.premium * w, p * q) for x, p in claims.atoms for w, q in waits.atoms))

    @cached_property
    def rational_claims(self) -> Any:
        """E e^(SX) as an `ExpPoly`, if it is rational and the waits have a transform; else None."""
        return _rational(self.claims.transform) if self.income is not None else None

    @cached_property
    def rational_income(self) -> Any:
        """The same for V."""
        return _rational(self.income) if self.claims.transform is not None else None

    @cached_property
    def claim_equation(self) -> CharacteristicEquation:
        """E e^(r(X − V)) = 1, for rational claims."""
        return _equation(self.rational_claims, self.income, self.mean_income, self.rational_claims.degree)

    @cached_property
    def income_equation(self) -> CharacteristicEquation:
        """E e^(r(V − X)) = 1, for rational waits."""
        form = self.rational_income
        return _equation(form, self.claims.known_transform, self.claims.mean, form.degree - 1)

    @cached_property
    def why_no_root(self) -> str | None:
        """Why there is no adjustment coefficient, given a positive drift."""
        if self.never_rises:
            return "no claim exceeds the premium of the wait before it"
        if self.claims.heavy_tailed:
            return "E exp(tX) is infinite for every t > 0, as the tail is heavy"
        if self.income is None or self.claims.transform is None:
            return "the transform of the claims or of the waits is not known"
        return why_never_reached(self.claims, self.mgf, sp.S.One, "E exp(t(X - cW))")

    @cached_property
    def root(self) -> sp.Expr:
        """The adjustment coefficient, by a search."""
        assumed = is_left_open(self.claims)
        if self.why_no_root and not assumed:
            raise NotApplicable(no_root(f"adjustment coefficient for {self.claims!r}", self.why_no_root))
        # The slope of a convex function's chord from 0 rises, and has no trivial root.
        chord = 1 + (at(self.mgf, X) - 1) / (X * self.drift)
        guess = self.drift / self.mean_income / self.claims.scale
        guess = guess if is_symbolic(guess) else sp.Rational(float(guess))
        search, one = Inverse(chord, 1, sp.S.Zero, sp.oo if assumed else self.claims.mgf_end, guess), sp.S.One
        root = implicit_root("R", search, one, sides=(at(self.mgf, X), one), margins=(self.drift,))
        return root if assumed else provided(root, reach_condition(self.claims, self.mgf, one))


def has_few_values(law: Measure, most: int = limits.FEW_STEP_ATOMS) -> bool:
    return law.atoms.finite and (law.atoms.count or math.inf) <= most


def _corner_span(law: Measure) -> sp.Expr | None:
    """What the atoms and the ends of the support are all multiples of."""
    return common_span([law.atoms.span, *(end for end in law.support if end.is_finite)])


def income_span(step: Step) -> sp.Expr | None:
    span = _corner_span(step.waits)
    return None if span is None else step.premium * span


def step_span(*steps: Step) -> sp.Expr | None:
    """The same for the claims and the incomes together."""
    return common_span(span for step in steps for span in (_corner_span(step.claims), income_span(step)))


def on_a_lattice(step: Step) -> bool:
    """Whether every value of a step is a multiple of one number, however small."""
    laws = step.claims.atoms, step.waits.atoms
    if not all(atoms.complete for atoms in laws):
        return False
    return bool(step_span(step) or (step.premium.is_Rational and all(atoms.table for atoms in laws)))


def over_atoms(tree: sp.Expr, step: Step) -> sp.Expr:
    """The sum of tree(X + V) over the atoms of V."""
    return sp.Add(*(mass * at(tree, X + step.premium * wait) for wait, mass in step.waits.atoms))
