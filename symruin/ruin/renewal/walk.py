"""The maximum of the random walk: which method serves which laws."""

from typing import Any

import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.constants import named
from symruin.core.errors import NotApplicable, PrecisionError
from symruin.core.nodes import S, X, at
from symruin.core.special import AtZero, branches
from symruin.engines.invert import invert
from symruin.engines.laplace.transform import TailOf, Transform
from symruin.engines.walk import rational_claims, rational_waits
from symruin.engines.walk.atom_lattice import lattice_of
from symruin.engines.walk.grid import has_few_values, on_a_lattice, over_atoms
from symruin.engines.walk.ladder_sums import VisitTransform
from symruin.engines.walk.lattice_steps import power_sum, step_atoms
from symruin.engines.walk.principal_parts import loss_after
from symruin.engines.walk.step import Step
from symruin.ruin.renewal.by_claim import tail_within


class Walk:
    """A walk that takes the step `first`, and then steps like `step`, whose mean is negative."""

    def __init__(self, step: Step, first: Step) -> None:
        self.step, self.first = step, first
        self._immediate = first.waits.measure.support[1] == 0

    @cached_property
    def adjustment(self) -> sp.Expr:
        """R: a formula for rational claims, and otherwise a constant."""
        if self.step.rational_claims:
            try:
                return rational_claims.lundberg_roots(self.step)[0].real
            except PrecisionError:
                pass  # The other roots are not needed for this one.
        return self.step.root

    @cached_property
    def decay(self) -> sp.Expr:
        """The end of the domain of the maximum's moment generating function."""
        return self.step.claims.measure.mgf_end if self.step.why_no_root else self.adjustment

    def transform(self, claims: sp.Expr | None = None) -> sp.Expr | None:
        """E e^(−SL), where it is known. `claims` may stand for their transform, if the waits are rational."""
        step, first = self.step, self.first
        own: Any = step.claims.measure.transform if claims is None else claims
        if step.rational_income:
            top, bottom = rational_waits.loss_fraction(step, own)
            later = top / bottom
        elif step.rational_claims:
            later = rational_claims.loss_transform(step)
        else:
            return None
        if first == step:
            return later
        if self._immediate:
            opening = own if first.claims == step.claims else (1 - own) / (step.claims.measure.mean * S)
            return 1 - first.weight + first.weight * opening * later
        if first.rational_income:
            return loss_after((first,), Walk(step, step).transform(), (own, later))
        return None

    def _formula(self, method: str) -> tuple[sp.Expr, str] | None:
        step, first = self.step, self.first
        if step.rational_claims and first.income is not None:
            try:
                tree = rational_claims.exponential_sum(step, first)
            except PrecisionError:
                if method == "exact":
                    raise
            else:
                return tree, "exact: the claims are rational, so psi is a sum over roots of Lundberg's equation"
        atoms = step_atoms(first)
        if atoms is None or (tree := power_sum(step)) is None:
            return None
        if first != step:
            moved = (p * branches((1, sp.Lt(X, z)), (at(tree, X - z), True)) for z, p in atoms.items())
            tree = sp.Add(*moved)
        return tree, "exact: the steps lie on a lattice, so psi is a sum of powers"

    def invertible(self, expr: sp.Expr) -> Transform:
        """A function of the maximum's transform, with what its inversion needs to know."""
        step, claims = self.step, self.step.claims
        base, edge = claims.measure.transform, sp.S.Zero
        if step.rational_income:
            # The transform of the ladder heights is what the kinks echo through.
            top, bottom = rational_waits.loss_fraction(step, claims.measure.known_transform)
            base = 1 - rational_waits.mass_at_zero(step) * bottom / top
            edge = max(rational_waits.right_edge(s) for s in (step, self.first) if s.rational_income)
        floor = TailOf(claims.measure.equilibrium())(X) if claims.measure.mgf_end == 0 else None
        abscissa = sp.S.Zero if step.free_symbols else -self.decay
        return Transform(expr, abscissa, base, claims.measure.peaks, term_abscissa=edge, floor=floor)

    def _inverted(self, transform: sp.Expr, method: str) -> sp.Expr:
        step, first = self.step, self.first
        tree = invert(self.invertible((1 - transform) / S), method, lattice_of(step, first, None))(X)
        if first.claims != step.claims:
            return AtZero(X, first.weight, tree)
        if first == step and step.rational_income:
            return AtZero(X, 1 - rational_waits.mass_at_zero(step), tree)
        return tree

    def tail(self, method: str) -> tuple[sp.Expr, str]:
        """ψ as a tree, and how it is found if the tree does not tell."""
        step, first = self.step, self.first
        if step.never_rises:
            reason = "exact: no claim exceeds the premium of the wait before it"
            return tail_within(first, step, 1, method), reason if first == step else ""
        if method in ("auto", "exact") and (found := self._formula(method)):
            return found
        if method != "lattice" and (transform := self.transform()) is not None:
            return self._inverted(transform, method), ""
        if first != step and not self._immediate and has_few_values(first.waits.measure):
            tree, described = Walk(step, step.at_once(step.claims)).tail(method)
            return over_atoms(tree, first), described
        if method not in ("auto", "lattice"):
            raise NotApplicable(
                f"method={method!r} needs a rational transform for the claims, or for the waits and the first wait; "
                "use 'lattice'."
            )
        return lattice_of(step, first, None)(X), ""

    def asymptote(self) -> sp.Expr:
        """C e^(−R·X), to which ψ's ratio tends to 1."""
        step, first, rate = self.step, self.first, self.adjustment
        if step.rational_claims and first.income is not None:
            return rational_claims.leading_term(step, first)
        if on_a_lattice(step):
            raise NotApplicable(
                "The cramer_lundberg approximation needs steps X - cW that do not lie on a lattice, and these do: "
                "psi(u)*exp(R*u) has no limit."
            )
        if step.rational_income:
            top, bottom = rational_waits.loss_fraction(step, step.claims.measure.known_transform)
            constant = at(top / bottom.diff(S), -rate) / rate
        else:
            constant = at(step.income / step.mgf.diff(S), rate) / (rate * VisitTransform(step).number)
        if first != step:
            constant *= first.weight * at(first.mgf, rate)
        return named("C", constant) * sp.exp(-rate * X)
