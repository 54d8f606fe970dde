"""The sum of independent variables."""

import functools
import itertools
import operator
from collections.abc import Callable, Sequence

import numpy as np
import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.constants import sign
from symruin.core.errors import NoClosedForm
from symruin.core.evaluate import to_double
from symruin.core.limits import MOST_SUM_DELAYS
from symruin.core.nodes import Array, X, is_closed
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
from symruin.engines.measure import Fact, Peaks
from symruin.engines.variates import samplers
from symruin.engines.variates.samplers import Sampler
from symruin.laws.base import Law, inherited_class
from symruin.laws.derived import alias, each_by, moment_about
from symruin.laws.discrete import Discrete
from symruin.laws.from_transform import TransformLaw
from symruin.laws.transformed.affine import Shifted
from symruin.laws.transformed.base import Transformed, plain


class Sum(TransformLaw):
    """`first + second + …`."""

    _summands: tuple[Law, ...]
    _base = alias("_transform")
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

    def _joined(self, groups: list[Peaks]) -> Peaks:
        """The peaks that one from each group make together."""
        peaks = (zip(*choice) for choice in itertools.islice(itertools.product(*groups), 256))
        found = [(sp.Add(*places), sp.sqrt(sp.Add(*(w**2 for w in widths)))) for places, widths in peaks]
        return tuple(peak for peak in found if sign(peak[1])) or super()._peaks

    @cached_property
    def _groups(self) -> list[Peaks]:
        return [(*law._peaks, *[(law._scale, sp.S.Zero)] * bool(law._atoms)) for law in self._summands]

    @cached_property
    def _repeated_peaks(self) -> Peaks:
        """A sum is no rougher than its smoothest part, so it has narrow peaks only if every part has them."""
        return () if self.free_symbols else self._joined(self._groups)

    @cached_property
    def _peaks(self) -> Peaks:
        """A part with no peak may yet lie so near 0 that it leaves those of the others as they are."""
        if self.free_symbols:
            return ()
        return self._joined([group or ((sp.S.Zero, sp.S.Zero),) for group in self._groups])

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

    def _inverse(self, expr: sp.Expr, abscissa: sp.Expr | None = None) -> sp.Expr:
        """A sum of formulas in pieces has finitely many delayed terms, which make a formula if they are rational."""
        exact = ShiftedSum(expr)
        if exact.delayed.periods and exact.delayed.expandable and exact.ring is not None:
            parts = [pieces(law._sf) for law in self._summands]
            end = sp.Add(*(found[-1].low if found else sp.oo for found in parts))
            if end.is_Rational and to_fmpq(end) < exact.delayed.reach(MOST_SUM_DELAYS):
                return exact.formula(X, end)
        return super()._inverse(expr, abscissa)

    def _from_start(self, value: sp.Expr, tree: sp.Expr) -> sp.Expr:
        low = self._support[0]
        return AtZero(X - low, value, tree) if low == 0 or not self._atoms else tree

    @cached_property
    def _on_lattice(self) -> bool:
        """Whether a part has no transform off the real axis, so that the sum cannot come by inversion."""
        return self._transform is None or any(part.split is None for part in self._transform.atoms(Split))

    @cached_property
    def _halves(self) -> tuple[Law, Law]:
        """The law as a sum of two, of which the second has no atoms if that can be had."""
        *others, last = sorted(self._summands, key=lambda law: not law._atoms)
        return Sum(*others) if len(others) > 1 else others[0], last

    def _convolved(self, tree: sp.Expr) -> sp.Expr:
        """E[tree(x − Y); Y ≤ x], for Y of the first half."""
        return Convolved(self._halves[0].measure, tree, self._mgf_end)(X)

    # Numerical inversion cannot confirm an exact 0, so each curve is stated outside the support.
    @cached_property
    def _sf(self) -> sp.Expr:
        if self._split:
            return self._smeared(self._split[1]._sf, 1)
        first, second = self._halves
        tree = first._sf + self._convolved(second._sf) if self._on_lattice else super()._sf
        return self._across_support(1, self._from_start(1 - self._mass_at_zero, tree), 0)

    @cached_property
    def _cdf(self) -> sp.Expr:
        if self._split:
            return self._smeared(self._split[1]._cdf, 0)
        tree = self._convolved(self._halves[1]._cdf) if self._on_lattice else super()._cdf
        return self._across_support(0, self._from_start(self._mass_at_zero, tree), 1)

    @cached_property
    def _pdf(self) -> sp.Expr:
        if self._split:
            return self._smeared(self._split[1]._pdf, 0) if self._split[1]._pdf != 0 else sp.S.Zero
        if all(law._pdf == 0 for law in self._summands):
            return sp.S.Zero
        if self._on_lattice:
            first, second = self._halves
            moved = (mass * Shifted(first, value)._pdf for value, mass in second._atoms)
            return self._across_support(0, self._convolved(second._pdf) + sp.Add(*moved), 0)
        if (jumps := self._atoms.transform) is None:
            raise NoClosedForm(f"The density of {self!r} needs the transform of its atoms, which is not known.")
        return self._across_support(0, self._inverse(self._known_transform - jumps), 0)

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
        left = moment_about(self._moments_to(k), -X)
        if not self._on_lattice:
            return self._across_support(left, super()._excess_moment(k), 0)
        first, second = self._halves
        moments = second._moments_to(k)
        beyond = (sp.binomial(k, j) * moments[k - j] * first.measure.stop_loss_moment(j) for j in range(k + 1))
        return self._across_support(left, self._convolved(second.measure.stop_loss_moment(k)) + sp.Add(*beyond), 0)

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
