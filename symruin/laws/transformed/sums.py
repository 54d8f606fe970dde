"""The sum of independent variables."""

import functools
import operator
from collections.abc import Callable, Sequence

import numpy as np
import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.errors import NoClosedForm
from symruin.core.evaluate import to_double
from symruin.core.limits import MOST_SUM_DELAYS
from symruin.core.nodes import Array, S, X, is_closed
from symruin.core.precision import to_fmpq
from symruin.core.recipes import Recipe
from symruin.core.special import AtZero, branches, composed
from symruin.engines.algebra.series import moments_from_cumulants
from symruin.engines.atom_kernels import Smeared
from symruin.engines.atoms import NO_ATOMS, Atoms
from symruin.engines.derived_atoms import SummedAtoms
from symruin.engines.integrals import pieces
from symruin.engines.laplace.shifted_sums import ShiftedSum
from symruin.engines.laplace.split import Split
from symruin.engines.lattice.convolved import Convolved
from symruin.engines.measure import Fact
from symruin.engines.sums.halves import Function, Halves
from symruin.engines.variates import samplers
from symruin.engines.variates.samplers import Sampler
from symruin.equations.independent_sum import IndependentSum
from symruin.laws.base import Law, inherited_class
from symruin.laws.derived import each_by, moment_about
from symruin.laws.discrete import Discrete
from symruin.laws.from_transform import TransformLaw
from symruin.laws.transformed.affine import Shifted
from symruin.laws.transformed.base import Transformed, plain


class Sum(TransformLaw):
    """`first + second + …`."""

    _summands: tuple[Law, ...]
    subs = Transformed.subs

    def __init__(self, *laws: Law) -> None:
        self._define(*laws)
        self._summands = self._tail_sources = laws

    def _recipe(self) -> Recipe:
        return functools.reduce, (operator.add, self._summands)

    def __repr__(self) -> str:
        return " + ".join(law._as_operand() for law in self._summands)

    def _as_operand(self) -> str:
        return f"({self!r})"

    @cached_property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        lows, highs = zip(*(law._support for law in self._summands))
        return sp.Add(*lows), sp.oo if sp.oo in highs else sp.Add(*highs)

    @cached_property
    def _transform(self) -> sp.Expr | None:
        factors = [law._transform for law in self._summands]
        return None if any(factor is None for factor in factors) else sp.Mul(*factors)

    @cached_property
    def _atoms(self) -> Atoms:
        parts = [law._atoms for law in self._summands]
        return SummedAtoms(self.measure, parts) if all(parts) else NO_ATOMS

    @cached_property
    def _mass_at_zero(self) -> sp.Expr:
        return sp.Mul(*(law._mass_at_zero for law in self._summands))

    def _added(self, member: Callable[[Law], sp.Expr]) -> sp.Expr:
        return sp.Add(*map(member, self._summands))

    _scale, _lazy_mean = each_by(_added, "_scale", "_lazy_mean")

    @cached_property
    def _split(self) -> tuple[Discrete, Law] | None:
        """A discrete part and the sum of the others: the law is then a mixture of shifts of that sum."""
        for i, law in enumerate(self._summands):
            if isinstance(law, Discrete):
                others = self._summands[:i] + self._summands[i + 1 :]
                return law, Sum(*others) if len(others) > 1 else others[0]
        return None

    def _smeared(self, tree: sp.Expr, below: int | sp.Expr) -> sp.Expr:
        """The average over the discrete part of a function of the others, which is `below` left of 0."""
        assert self._split is not None
        atoms, whole = self._split[0], branches((below, sp.Lt(X, 0, evaluate=False)), (tree, True))
        if atoms._atoms.many:
            return Smeared(atoms.measure, whole)(X)
        return sp.Add(*(mass * composed(whole, X - value) for value, mass in atoms._atoms))

    def _from_start(self, value: sp.Expr, tree: sp.Expr) -> sp.Expr:
        low = self._support[0]
        return AtZero(X - low, value, tree) if low == 0 or not self._atoms else tree

    @cached_property
    def _lacks_transform(self) -> bool:
        """Whether a part has no transform off the real axis, so that the sum cannot come by inversion."""
        return self._transform is None or any(part.split is None for part in self._transform.atoms(Split))

    @cached_property
    def _halves(self) -> tuple[Law, Law]:
        """The law as a sum of two. The first is on a lattice if that can be had, and else the second has no atoms."""

        def joined(laws: Sequence[Law]) -> Law:
            return Sum(*laws) if len(laws) > 1 else laws[0]

        for i, law in enumerate(self._summands):
            factor, shift, inner = law._affine_form or (1, 0, law)
            if inner._atoms.lattice_span is not None:
                others = joined(self._summands[:i] + self._summands[i + 1 :])
                return inner.scaled(factor), others.shifted(shift)
        *rough, last = sorted(self._summands, key=lambda law: not law._atoms)
        return joined(rough), last

    def _written(self, expr: sp.Expr) -> sp.Expr | None:
        """A sum of formulas in pieces has finitely many delayed terms, which make a formula if they are rational."""
        exact = ShiftedSum(expr)
        if exact.delayed.periods and exact.delayed.expandable and exact.ring is not None:
            parts = [pieces(law._sf) for law in self._summands]
            end = sp.Add(*(found[-1].low if found else sp.oo for found in parts))
            if end.is_Rational and to_fmpq(end) < exact.delayed.reach(MOST_SUM_DELAYS):
                return exact.formula(X, end)
        return None

    def _transform_of(self, function: Function) -> sp.Expr:
        whole = self._known_transform
        if function == "cdf":
            return whole / S
        if function == "pdf":
            if (jumps := self._atoms.transform) is None:
                raise NoClosedForm(f"The density of {self!r} needs the transform of its atoms, which is not known.")
            return whole - jumps
        transform = (1 - whole) / S
        for j in range(1, function + 1):
            transform = (self._moment(j) - j * transform) / S
        return transform

    def _solved(self, function: Function) -> sp.Expr:
        given = None
        if not self._lacks_transform:
            if (written := self._written(expr := self._transform_of(function))) is not None:
                return written
            given = self._invertible(expr, sp.S.Zero if function == "cdf" else None)
        first, second = self._halves
        return IndependentSum(Halves(first.measure, second.measure, function), given, self._mgf_end).solution.tree

    # Numerical inversion cannot confirm an exact 0, so each curve is stated outside the support.
    @cached_property
    def _sf(self) -> sp.Expr:
        if self._split:
            return self._smeared(self._split[1]._sf, 1)
        return self._across_support(1, self._from_start(1 - self._mass_at_zero, self._solved(0)), 0)

    @cached_property
    def _cdf(self) -> sp.Expr:
        if self._split:
            return self._smeared(self._split[1]._cdf, 0)
        return self._across_support(0, self._from_start(self._mass_at_zero, self._solved("cdf")), 1)

    @cached_property
    def _pdf(self) -> sp.Expr:
        if self._split:
            return self._smeared(self._split[1]._pdf, 0) if self._split[1]._pdf != 0 else sp.S.Zero
        if all(law._pdf == 0 for law in self._summands):
            return sp.S.Zero
        first, second = self._halves
        if not (self._lacks_transform and second._atoms) or first._atoms.complete:
            return self._across_support(0, self._solved("pdf"), 0)
        moved = (mass * Shifted(first, value)._pdf for value, mass in second._atoms)
        return self._across_support(0, Convolved(first.measure, second._pdf, self._mgf_end)(X) + sp.Add(*moved), 0)

    def _cumulant(self, k: int) -> sp.Expr:
        return plain(sp.Add(*(law._cumulant(k) for law in self._summands)))

    def _moment(self, k: int | sp.Expr) -> sp.Expr:
        if not isinstance(k, int):
            return Law._moment(self, k) if is_closed(self._sf) else super()._moment(k)
        return plain(moments_from_cumulants([self._cumulant(j) for j in range(1, k + 1)])[-1])

    def _excess_moment(self, k: int) -> sp.Expr:
        if self._split:
            others = self._split[1]
            return self._smeared(others.measure.stop_loss_moment(k), moment_about(others._moments_to(k), -X))
        return self._across_support(moment_about(self._moments_to(k), -X), self._solved(k), 0)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return np.sum([law._sample(n, rng) for law in self._summands], axis=0)

    def _sampler(self, t: float) -> Sampler:
        return samplers.sum_of([law._sampler(t) for law in self._summands])

    def _equilibrium_sampler(self, t: float) -> Sampler:
        """A point thrown on the parts, laid end to end, falls in each in proportion to its mean."""
        whole = [law._sampler(t) for law in self._summands[:-1]]
        means = np.array([to_double(law._lazy_mean) for law in self._summands])
        ends = [samplers.sum_of([*whole[:i], law._equilibrium_sampler(t)]) for i, law in enumerate(self._summands)]
        return samplers.mixture_of(list(means / means.sum()), ends)

    def _tilted(self, t: sp.Expr) -> Law:
        return functools.reduce(operator.add, (law.esscher(t) for law in self._summands))

    def _in_class(self, name: str) -> Fact:
        if name == "DMRL":
            others = [law for law in self._summands if not law.has("IFR")]
            return inherited_class(name, others, name) if len(others) <= 1 else None
        return inherited_class(name, self._summands, "IFR NBU NBUC NBUE")

    def _tail_terms(self) -> Sequence[tuple[sp.Expr, Law]]:
        return [(sp.S.One, law) for law in self._summands] if self._subexponential is True else ()
