"""Choosing the engines for a compound law. A route gives its trees: "sf", "cdf", "pdf", "pmf" and "stop_loss"."""

import contextlib
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp
from flint import fmpq

from symruin.compound.geometric import GeometricSum
from symruin.core.caching import cached_property
from symruin.core.errors import NoClosedForm, PrecisionError
from symruin.core.evaluate import to_double
from symruin.core.nodes import Kernel, S, X, at, formula
from symruin.core.precision import LATTICE, NUMERICAL, Ball
from symruin.core.special import AtZero, branches
from symruin.engines.algebra.rational import rational_inverse
from symruin.engines.atoms import MOST_WRITTEN
from symruin.engines.invert import Chain, Stage, invert
from symruin.engines.laplace.inversion import Inversion
from symruin.engines.lattice.discretize import discretize, on_cells
from symruin.engines.lattice.steps import StepQuantile, Stepwise, stepwise
from symruin.engines.sums.erlang import ErlangSeries, erlang_parts, hypergeometric_density
from symruin.engines.sums.listed import ListedSums
from symruin.engines.sums.sum_lattice import CompoundLattice
from symruin.engines.sums.totals import Total, Totals
from symruin.laws.base import Law
from symruin.laws.counts import NegativeBinomial
from symruin.laws.discrete import Discrete
from symruin.laws.light import Gamma
from symruin.laws.mixture import Mixture

#: A lattice serves by itself if a typical claim, or a typical total, takes no more cells than this.
_CLAIM_CELLS, _TOTAL_CELLS = 1 << 10, 1 << 16
#: For data, the claims' own lattice comes first up to so many cells, and last up to so many.
_FIRST_CELLS, _LAST_CELLS = 1 << 19, 1 << 22
_MANY_CLAIMS = 1000
#: The Erlang series comes before inversion up to so many phases, for claims of one rate and of several.
_PHASES = {True: 30_000, False: 1000}


@dataclass(frozen=True)
class _Until(Stage):
    """A stage that serves below a given point."""

    end: float = 0.0

    @property
    def high(self) -> float:
        return self.end


class Route:
    """By the Laplace transform: residues where it is rational, and otherwise numerical inversion."""

    def __init__(self, law: Any) -> None:
        self.law, self.counts, self.claims = law, law.counts, law.claims

    def transform(self, kind: str) -> Any:
        law = self.law
        if law.measure.transform is None:
            return None
        if kind == "cdf":
            return law._invertible(law.measure.transform / S, sp.S.Zero)
        if kind == "pdf":
            jumps = self.claims.measure.atoms.transform
            return (
                None if jumps is None else law._invertible(law.measure.transform - at(self.counts.measure.pgf, jumps))
            )
        tail = (1 - law.measure.transform) / S
        return law._invertible(tail if kind == "sf" else (law.measure.mean - tail) / S)

    def kernel(self, kind: str) -> Kernel:
        lattice = None if kind == "pdf" else CompoundLattice(self.counts.measure, self.claims.measure, kind)
        transform = self.transform(kind)
        if transform is None and lattice is None:
            raise NoClosedForm("The density needs the claims' Laplace transform, which is not known; use lattice().")
        kernel = invert(transform, "auto", lattice)
        if kernel.closed or self.law.free_symbols or not erlang_parts(self.claims.measure):
            return kernel
        series = ErlangSeries(self.counts.measure, self.claims.measure, kind)
        near = _PHASES[series.one_rate] / to_double(series.rate)
        stages = (_Until(series, end=near), Stage(kernel), _Until(series, end=100 * near))
        return Chain(stages, NUMERICAL, series.method, lattice) if series.proven else kernel

    def tree(self, kind: str) -> sp.Expr:
        if kind == "pmf":
            atoms = self.claims.measure.atoms
            if atoms.count is None:
                raise NoClosedForm("The atoms of this total cannot be listed; find them as jumps of its cdf.")
            later = ListedSums(self.counts.measure, self.claims.measure, kind)(X) if atoms.span != 0 else 0
            return branches((self.law.measure.mass_at_zero, sp.Eq(X, 0, evaluate=False)), (later, True))
        kernel = self.kernel(kind)
        if kind == "pdf" and not kernel.closed:
            return hypergeometric_density(self.counts.measure, self.claims.measure) or kernel(X)
        if kind not in ("sf", "cdf"):
            return kernel(X)
        zero = self.law.measure.mass_at_zero
        return kernel(X) if kernel.closed and zero != 0 else AtZero(X, zero if kind == "cdf" else 1 - zero, kernel(X))

    def quantile(self) -> sp.Expr:
        law = self.law
        narrow = (
            not (law.free_symbols or law.measure.lacks_moment(2))
            and to_double(self.counts.measure.scale) > _MANY_CLAIMS
        )
        return law._searched_quantile(narrow=narrow)

    def probability(self, x: sp.Expr) -> sp.Expr:
        """P(S = x), as an exact scalar."""
        return formula(at(self.tree("pmf"), x))


class Known(Route):
    """The total has a law that is known already."""

    def __init__(self, law: Any, same: Law) -> None:
        super().__init__(law)
        self.same = same

    def tree(self, kind: str) -> sp.Expr:
        if kind == "stop_loss":
            return self.same.measure.excess_moment(1)
        return self.same.measure.atoms.mass if kind == "pmf" else getattr(self.same.measure, kind)

    def quantile(self) -> sp.Expr:
        return self.same.measure.quantile


class Geometric(Route):
    """The tail comes from the engines and proofs of ruin theory."""

    def tree(self, kind: str) -> sp.Expr:
        if kind not in ("sf", "cdf"):
            return super().tree(kind)
        tail = GeometricSum(self.claims, self.counts.prob / (1 - self.counts.prob)).measure.sf
        return tail if kind == "sf" else 1 - tail


class OnLattice(Route):
    """Claims on a lattice need no discretization."""

    def __init__(self, law: Any, step: sp.Expr, tolerance: float = NUMERICAL) -> None:
        super().__init__(law)
        self.step, self.tolerance = step, tolerance

    @cached_property
    def totals(self) -> Totals:
        stop_loss = on_cells(self.claims.measure.stop_loss, self.step, 0) / self.step
        return Totals(self.counts.measure, discretize(self.claims.measure, self.step, "up", sp.oo), "auto", stop_loss)

    def cells(self, kind: str) -> sp.Expr:
        """A tree in the number of the cell."""
        return Total(self.totals, kind, self.tolerance)(X)

    def tree(self, kind: str) -> sp.Expr:
        if kind == "pdf":
            return sp.S.Zero
        if kind != "stop_loss":
            return stepwise(self.cells(kind), self.step, spikes=kind == "pmf")
        beyond = X - self.step * stepwise(X, self.step)
        return self.step * stepwise(self.cells(kind), self.step) - beyond * self.tree("sf")

    def quantile(self) -> sp.Expr:
        centre, last = (size / self.step for size in (self.law.measure.scale, self.law.measure.support[1]))
        spread = 6 * self.claims.measure.scale / self.step * (1 + self.counts.measure.scale) ** sp.S.Half
        return self.step * StepQuantile(self.cells("cdf"), self.cells("sf"), centre, spread, last)(X)

    def probability(self, x: sp.Expr) -> sp.Expr:
        return formula(at(self.cells("pmf"), x / self.step)) if (x / self.step).is_Integer else sp.S.Zero


class _Prover(Kernel):
    """`_Prover(exact, lattice)`: enclosures from an exact kernel where that can be afforded."""

    exact: Kernel
    lattice: Kernel

    def enclose(self, x: fmpq, width: float) -> Ball:
        if self.exact.proven:
            with contextlib.suppress(PrecisionError):
                return self.exact.ball(x)
        return self.lattice.enclose(x, width)


class OfData(Route):
    """Finitely many claim values, on a lattice that is too fine to serve everywhere, or on none."""

    def tree(self, kind: str) -> sp.Expr:
        if kind == "pdf":
            return sp.S.Zero
        step, listed = (
            self.claims.measure.atoms.lattice_span,
            ListedSums(self.counts.measure, self.claims.measure, kind),
        )
        first, last = [], []
        if step is not None and step.is_Rational and kind != "stop_loss":
            own = Stepwise(OnLattice(self.law, step, LATTICE).cells(kind), step, kind == "pmf")
            first, last = [_Until(own, end=float(step * _FIRST_CELLS))], [_Until(own, end=float(step * _LAST_CELLS))]
        if kind == "pmf":
            return Chain((*first, Stage(listed), *last), LATTICE, listed.method, None)(X)
        lattice = CompoundLattice(self.counts.measure, self.claims.measure, kind)
        # Very many claims are beyond any lattice, but their total is smooth enough for inversion.
        many = to_double(self.counts.measure.scale) > _MANY_CLAIMS
        smooth = [Stage(self._smooth(kind, step), low=2 * to_double(self.claims.measure.support[1]))] if many else []
        stages = (*first, Stage(lattice, bits=26), Stage(listed), *last, *smooth, Stage(lattice))
        return Chain(stages, LATTICE, lattice.method, _Prover(listed, lattice))(X)

    def _smooth(self, kind: str, step: sp.Expr | None) -> Kernel:
        """Inversion, which does not see the jumps on the claims' own lattice and passes through their middles."""
        transform = replace(self.transform(kind), total=self.law.measure.transform)
        if (
            step is None
            or not step.is_Rational
            or kind == "stop_loss"
            or step < self.claims.measure.support[1] / 10**10
        ):
            return Inversion(transform)
        return Stepwise(Inversion(replace(transform, span=step))((X + sp.S.Half) * step), step, False)


def _gamma_mixture(law: Any) -> Law | None:
    """A bounded number of gamma claims is a mixture of gamma laws, whatever their shape."""
    most = law.counts.measure.support[1]
    if not (most.is_Integer and most <= MOST_WRITTEN and (gamma := law.claims.measure.gamma)):
        return None
    if rational_inverse(law.measure.transform):
        return None
    parts = [Gamma(shape=n * gamma[0], rate=gamma[1]) for n in range(1, most + 1)]
    weights = [law.counts.measure.probability(n) for n in range(most + 1)]
    return Mixture([Discrete(values=[0], probs=[1]), *parts], weights)


def route(law: Any) -> Route:
    """The best route for a Compound."""
    counts, claims = law.counts, law.claims
    if law.measure.support[1] == 0:
        return Known(law, Discrete(values=[0], probs=[1]))
    if counts.measure.support == (1, 1):
        return Known(law, claims)
    atoms = claims.measure.atoms
    step, discrete = atoms.lattice_span, atoms.finite and not atoms.by_cells
    if step is not None:
        lattice = OnLattice(law, step, LATTICE if atoms.many else NUMERICAL)
        cells = law.measure.support[1] / step
        if cells.is_Integer and cells < MOST_WRITTEN and not law.free_symbols - step.free_symbols:
            masses = lattice.totals.exact(cells + 1)
            if all(mass.is_Rational for mass in masses):
                return Known(law, Discrete(values=[k * step for k in range(cells + 1)], probs=masses))
        sizes = [claims.measure.scale / step / _CLAIM_CELLS, law.measure.scale / step / _TOTAL_CELLS]
        if not discrete or law.free_symbols or min(map(to_double, sizes)) <= 1:
            return lattice
    if discrete and not law.free_symbols:
        return OfData(law)
    if isinstance(counts, NegativeBinomial) and counts.size == 1 and not atoms:
        return Geometric(law)
    mixture = _gamma_mixture(law)
    return Route(law) if mixture is None else Known(law, mixture)
