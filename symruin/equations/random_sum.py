"""The total S of a random number of independent claims."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import sympy as sp

from symruin.core import limits
from symruin.core.caching import cached_property
from symruin.core.errors import NoClosedForm
from symruin.core.evaluate import to_double
from symruin.core.nodes import Kernel, S, X, at, is_closed
from symruin.core.plan import Rank
from symruin.core.precision import LATTICE, NUMERICAL
from symruin.core.special import AtZero, branches
from symruin.engines.algebra.exppoly import rational_inverse
from symruin.engines.laplace.transform import Transform
from symruin.engines.lattice.discretize import discretize, on_cells
from symruin.engines.lattice.steps import StepQuantile, Stepwise, stepwise
from symruin.engines.measure import CountMeasure, Measure
from symruin.engines.sums.composition import Kind
from symruin.engines.sums.erlang import ErlangSeries, erlang_parts, hypergeometric_density
from symruin.engines.sums.listed import ListedSums
from symruin.engines.sums.many_claims import ManyClaims
from symruin.engines.sums.sum_lattice import CompoundLattice
from symruin.engines.sums.totals import Total, Totals
from symruin.equations.geometric import GeometricTail
from symruin.equations.inverse_transform import TRANSFORM_SOLVERS, TransformEquation
from symruin.equations.planner import Equation, Needs, Offer, solver


@dataclass(frozen=True)
class RandomSum:
    """X₁ + … + X_N. `total` is its law, of which only the transform, the support and the sizes are read."""

    counts: CountMeasure
    claims: Measure
    total: Measure
    #: Makes a function of the total's transform, with its abscissa if that is not the law's own, ready to invert.
    invertible: Callable[[sp.Expr, sp.Expr | None], Transform]

    @cached_property
    def step(self) -> sp.Expr | None:
        """That of the lattice that the claims lie on, if there is one."""
        return self.claims.atoms.lattice_span

    @cached_property
    def is_of_data(self) -> bool:
        """Whether the claims have finitely many values, on a lattice too fine to serve everywhere or on none."""
        atoms = self.claims.atoms
        if not atoms.finite or atoms.by_cells or self.total.free_symbols:
            return False
        sizes = self.claims.scale / limits.FEW_CLAIM_CELLS, self.total.scale / limits.FEW_TOTAL_CELLS
        return self.step is None or all(to_double(size / self.step) > 1 for size in sizes)

    @property
    def is_on_lattice(self) -> bool:
        """Whether the claims have a lattice that serves by itself."""
        return self.step is not None and not self.is_of_data

    @property
    def has_many_claims(self) -> bool:
        return to_double(self.counts.scale) > limits.MANY_CLAIMS

    @cached_property
    def totals(self) -> Totals:
        """The law on the claims' lattice, in steps."""
        stop_loss = on_cells(self.claims.stop_loss, self.step, 0) / self.step
        return Totals(self.counts, discretize(self.claims, self.step, "up"), "auto", stop_loss)

    def cells(self, kind: str) -> sp.Expr:
        """The "pmf", "cdf", "sf" or "stop_loss" on that lattice, as a tree in the number of the cell."""
        return Total(self.totals, kind, LATTICE if self.claims.atoms.many else NUMERICAL)(X)

    def steps(self, kind: Kind) -> sp.Expr:
        """The same as a tree in x."""
        tree = stepwise(self.cells(kind), self.step, spikes=kind == "pmf")
        if kind != "stop_loss":
            return tree
        return self.step * tree - (X - self.step * stepwise(X, self.step)) * self.steps("sf")

    def lattice_quantile(self) -> sp.Expr:
        centre, last = self.total.scale / self.step, self.total.support[1] / self.step
        width = 6 * self.claims.scale / self.step * (1 + self.counts.scale) ** sp.S.Half
        return self.step * StepQuantile(self.cells("cdf"), self.cells("sf"), centre, width, last)(X)

    def transform(self, kind: Kind) -> Transform | None:
        """That of one of its functions."""
        whole = self.total.transform
        if whole is None:
            return None
        if kind == "cdf":
            return self.invertible(whole / S, sp.S.Zero)
        if kind == "pdf":
            jumps = self.claims.atoms.transform
            return None if jumps is None else self.invertible(whole - at(self.counts.pgf, jumps), None)
        tail = (1 - whole) / S
        return self.invertible(tail if kind == "sf" else (self.total.mean - tail) / S, None)


@dataclass(frozen=True)
class _OfSum(Equation):
    """One function of a random sum."""

    sum: RandomSum
    kind: Kind

    title: ClassVar[str] = "a random sum"

    @property
    def givens(self) -> tuple[CountMeasure, Measure, Kind]:
        return self.sum.counts, self.sum.claims, self.kind


@solver("the Erlang series", "exact")
def erlang_series(equation: "SmoothSum", alone: bool) -> list[Offer]:
    counts, claims, kind = equation.givens
    density = hypergeometric_density(counts, claims) if kind == "pdf" else None
    if density is None and (claims.free_symbols or not erlang_parts(claims)):
        raise Needs("claims that are a mixture of Erlang laws")
    if rational_inverse(equation.needed(equation.transform).expr):
        raise Needs("a transform that is not rational, as residues do better for one that is")
    if density is not None:
        return [Offer(density)]
    if equation.sum.total.free_symbols or not (series := ErlangSeries(counts, claims, kind)).proven:
        raise Needs("parameters that are exact numbers")
    near = (limits.QUICK_PHASES_OF_ONE_RATE if series.one_rate else limits.QUICK_PHASES) / to_double(series.rate)
    return [Offer(series, Rank.FIRST, high=near), Offer(series, Rank.LAST, high=100 * near)]


class SmoothSum(_OfSum, TransformEquation):
    """For claims that are not all atoms."""

    solvers = TRANSFORM_SOLVERS[0], erlang_series, *TRANSFORM_SOLVERS[1:]

    @cached_property
    def transform(self) -> Transform | None:
        return self.sum.transform(self.kind)

    @property
    def lattice(self) -> CompoundLattice | None:
        return None if self.kind == "pdf" else CompoundLattice(*self.givens)

    @property
    def provers(self) -> tuple[Kernel, ...]:
        return () if self.lattice is None else (self.lattice,)

    def completed(self, tree: sp.Expr) -> sp.Expr:
        zero = self.sum.total.mass_at_zero
        if self.kind not in ("sf", "cdf") or (is_closed(tree) and zero != 0):
            return tree
        return AtZero(X, zero if self.kind == "cdf" else 1 - zero, tree)


@solver("the claims' own lattice", "exact")
def fine_own_lattice(equation: "DataSum", alone: bool) -> list[Offer]:
    step, kind = equation.sum.step, equation.kind
    if step is None or not step.is_Rational or kind == "stop_loss":
        raise Needs("a probability, and claims on a rational lattice")
    kernel = Stepwise(Total(equation.sum.totals, kind, LATTICE)(X), step, kind == "pmf")
    return [
        Offer(kernel, Rank.SHORTCUT, high=float(step * limits.QUICK_OWN_CELLS)),
        Offer(kernel, Rank.FALLBACK, high=float(step * limits.MOST_OWN_CELLS)),
    ]


@solver("a list of the totals", "exact")
def listed_totals(equation: "DataSum", alone: bool) -> list[Offer]:
    return [Offer(ListedSums(*equation.givens), Rank.USUAL, promise=LATTICE)]


@solver("a lattice", "lattice")
def data_lattice(equation: "DataSum", alone: bool) -> list[Offer]:
    if equation.kind == "pmf":
        raise Needs("a function that is not all spikes")
    kernel = CompoundLattice(*equation.givens)
    return [Offer(kernel, Rank.FIRST, bits=26, promise=LATTICE), Offer(kernel, Rank.LAST)]


@solver("inversion", "inversion")
def many_claims(equation: "DataSum", alone: bool) -> list[Offer]:
    whole, kind = equation.sum, equation.kind
    if kind == "pmf" or not whole.has_many_claims or (transform := whole.transform(kind)) is None:
        raise Needs("so many claims that their total is all but smooth")
    return [Offer(ManyClaims(*equation.givens, transform), Rank.COSTLY, low=2 * to_double(whole.claims.support[1]))]


class DataSum(_OfSum):
    """For claims that are data."""

    solvers = fine_own_lattice, listed_totals, data_lattice, many_claims

    @property
    def provers(self) -> tuple[Kernel, ...]:
        if self.kind == "pmf":
            return ()
        listed = ListedSums(*self.givens)
        return (*[listed] * listed.proven, CompoundLattice(*self.givens))


@solver("atoms alone")
def by_atoms(equation: "SumFunction", alone: bool) -> list[Offer]:
    whole, kind = equation.sum, equation.kind
    if not whole.is_on_lattice and not whole.is_of_data:
        raise Needs("claims that are all atoms")
    if kind == "pdf":
        return [Offer(sp.S.Zero)]
    return [Offer(whole.steps(kind) if whole.is_on_lattice else DataSum(whole, kind))]


@solver("a list of the atoms", "exact")
def listed_atoms(equation: "SumFunction", alone: bool) -> list[Offer]:
    atoms = equation.sum.claims.atoms
    if equation.kind != "pmf":
        raise Needs("the atoms to be what is asked for")
    if atoms.count is None:
        raise NoClosedForm("The atoms of this total cannot be listed; find them as jumps of its cdf.")
    later = ListedSums(*equation.givens)(X) if atoms.span != 0 else 0
    return [Offer(branches((equation.sum.total.mass_at_zero, sp.Eq(X, 0, evaluate=False)), (later, True)))]


@solver("a compound geometric tail")
def geometric(equation: "SumFunction", alone: bool) -> list[Offer]:
    """The engines and proofs of ruin theory serve."""
    counts, claims, kind = equation.givens
    if (
        kind not in ("sf", "cdf")
        or not (counts.starts_at_zero and counts.panjer)
        or counts.panjer[1] != 0
        or claims.atoms
    ):
        raise Needs("a tail, geometric counts and claims without atoms")
    tail = GeometricTail(claims, (1 - counts.panjer[0]) / counts.panjer[0])
    return [Offer(tail, back=lambda tree: tree if kind == "sf" else 1 - tree)]


@solver("the transform")
def by_transform(equation: "SumFunction", alone: bool) -> list[Offer]:
    smooth = SmoothSum(equation.sum, equation.kind)
    if equation.kind == "pdf" and smooth.transform is None:
        raise NoClosedForm("The density needs the claims' Laplace transform, which is not known; use lattice().")
    return [Offer(smooth)]


class SumFunction(_OfSum):
    """The function of a random sum that `kind` names."""

    solvers = by_atoms, listed_atoms, geometric, by_transform

    def completed(self, tree: sp.Expr) -> sp.Expr:
        if self.kind == "pmf" or tree == 0 or self.sum.is_on_lattice:
            return tree
        total = self.sum.total
        low, high = total.support
        before = total.mean - X if self.kind == "stop_loss" else int(self.kind == "sf")
        return branches(
            (before, low != 0 and sp.Lt(X, low, evaluate=False)),
            (tree, high is sp.oo or sp.Lt(X, high, evaluate=False)),
            (int(self.kind == "cdf"), True),
        )
