"""The law of a total whose claims were moved to a lattice."""

from typing import TYPE_CHECKING, get_args

import numpy as np
import sympy as sp

from symruin.core import limits
from symruin.core.caching import cached_property
from symruin.core.curve import Curve, curve_of, revised, spec
from symruin.core.curve_spec import Guard
from symruin.core.errors import InvalidParameter, NotApplicable, unknown_name
from symruin.core.evaluate import doubles, to_double
from symruin.core.exact import Number, positive, whole
from symruin.core.nodes import Array, X, at, require_numbers
from symruin.core.precision import LATTICE
from symruin.core.special import before, branches
from symruin.core.value import text
from symruin.engines.atoms import Atoms
from symruin.engines.derived_atoms import LatticeAtoms
from symruin.engines.lattice.discretize import Rounding, discretize
from symruin.engines.lattice.steps import StepQuantile, stepwise
from symruin.engines.sums.totals import Algorithm, TableExcess, Total, Totals
from symruin.laws.base import Law
from symruin.laws.derived import alias

if TYPE_CHECKING:
    from symruin.compound.law import Compound

#: What depends on the whole tail is refused where more than this is lost.
_TOLERATED = 1e-9


class LatticeLaw(Law):
    """The law of a total whose claims were moved to the multiples of `step`. `Compound.lattice` makes one.

    It is tabulated up to `end`. The mass beyond that, `lost_mass`, is neither wrapped around nor shared out: `sf`
    counts it, and a point or level beyond the table is refused. For the moments and for samples it stands at
    `end + step`, and `mean_error` says what that and the discretization do to the mean.

    >>> import symruin as sr
    >>> total = sr.Compound(counts=sr.Geometric(prob="1/2"), claims=sr.Uniform(low=0, high=2))
    >>> law = total.lattice(step=1, discretization="up", end=3)
    >>> law.exact_masses()
    [1/2, 1/8, 5/32, 9/128]
    >>> law.lost_mass.evalf(7)
    0.1484375
    """

    step: sp.Expr
    discretization: Rounding
    method: Algorithm
    _pdf, _scale = sp.S.Zero, alias("_total.measure.scale")
    _transform = None

    def __init__(
        self, total: "Compound", *, step: Number, discretization: Rounding, method: Algorithm, end: Number
    ) -> None:
        for kind, name, choices in (("discretization", discretization, Rounding), ("method", method, Algorithm)):
            if name not in get_args(choices):
                raise unknown_name(kind, name, get_args(choices))
        if step is None and (step := total.claims.measure.atoms.lattice_span) is None:
            raise InvalidParameter(f"The claims {total.claims!r:.80} are not on a lattice; give a step.")
        step, end = positive(step, "step"), None if end is None else positive(end, "end")
        if end is not None:
            if not (end / step).is_number:
                raise InvalidParameter(f"end={end} must be a known multiple of step={step}; write it as one.")
            limits.within("the number of cells", int(end / step) + 1, limits.MAX_CELLS)
        if method == "panjer" and total.counts.measure.panjer is None:
            raise NotApplicable(
                f"Panjer's recursion needs counts of the (a, b, 0) or (a, b, 1) class, and {total.counts!r:.80} is "
                "in neither; use method='fft'."
            )
        self._define(total, step=step, discretization=discretization, method=method)
        self._named = {**self._named, "end": end}
        grid = discretize(total.claims.measure, step, discretization, end or step * limits.USUAL_TABLE_CELLS)
        self._total, self._totals = total, Totals(total.counts.measure, grid, method)

    def __repr__(self) -> str:
        options = ", ".join(f"{name}={text(item)}" for name, item in self._named.items() if item is not None)
        return f"{self._total!r}.lattice({options})"

    @cached_property
    def _length(self) -> int:
        if (end := self._named["end"]) is not None:
            return int(end / self.step) + 1
        if (last := self._totals.support[1]) < 1 << 10:
            return int(last + 1)
        require_numbers(self, "A lattice with no end")
        return self._totals.table_length(to_double(self._scale / self.step))

    @property
    def end(self) -> sp.Expr:
        """The last point of the table."""
        return (self._length - 1) * self.step

    def _kernel(self, kind: str) -> Total:
        return Total(self._totals, kind, LATTICE)

    @cached_property
    def _complete(self) -> bool:
        return bool(self._totals.support[1].is_finite and self._totals.support[1] < self._length)

    @cached_property
    def lost_mass(self) -> sp.Expr:
        """The probability of a total beyond `end`."""
        return sp.S.Zero if self._complete else self._kernel("sf")(self._length - 1)

    @cached_property
    def mean_error(self) -> sp.Expr:
        """This law's mean, less that of the total that it stands for."""
        return self.mean - self._total.mean

    @property
    def points(self) -> Array:
        """The points 0, step, …, end."""
        require_numbers(self, "A table")
        top, bottom = self.step.as_numer_denom()
        return np.arange(self._length) * float(top) / float(bottom)

    @property
    def masses(self) -> Array:
        """The probabilities of `points`."""
        require_numbers(self, "A table")
        return doubles(self._kernel("pmf")(X), np.arange(self._length, dtype=float))

    def exact_masses(self, count: int | None = None) -> list[sp.Expr]:
        """The first `count` probabilities, by default all, as exact numbers or as formulas in the symbols."""
        count = self._length if count is None else whole(count, "count", least=1)
        limits.within("the number of exact probabilities", count, self._length if self._named["end"] else 10**4)
        return self._totals.exact(count)

    @cached_property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        low, high = (self.step * sp.Min(cell, self._length) for cell in self._totals.support)
        return low, high

    @cached_property
    def _mass_at_zero(self) -> sp.Expr:
        return self._totals.exact(1)[0]

    @cached_property
    def _atoms(self) -> Atoms:
        def cells(kind: str) -> sp.Expr:
            lost = (self.lost_mass if kind == "pmf" else 0, sp.Eq(X, self._length, evaluate=False))
            return branches((self._kernel(kind)(X), before(self._length)), lost, (0, True))

        def probability(k: int) -> sp.Expr:
            return self._kernel("pmf")(k) if k < self._length else self.lost_mass

        step = self.step
        return LatticeAtoms(self.measure, step, cells, probability, lambda: stepwise(cells("pmf"), step, spikes=True))

    def _steps(self, kind: str, after: int) -> sp.Expr:
        inside = stepwise(self._kernel(kind)(X), self.step, spikes=kind == "pmf")
        return sp.Piecewise((inside, before(self.end + self.step)), (after, True), evaluate=False)

    @cached_property
    def _sf(self) -> sp.Expr:
        return self._steps("sf", 0)

    @cached_property
    def _cdf(self) -> sp.Expr:
        return self._steps("cdf", 1)

    @cached_property
    def _quantile(self) -> sp.Expr:
        cdf, sf = (self._kernel(kind)(X) for kind in ("cdf", "sf"))
        last = self._support[1] / self.step
        return self.step * StepQuantile(cdf, sf, last, last, last)(X)

    def _excess_moment(self, k: int) -> sp.Expr:
        return self.step**k * TableExcess(self._totals, self._length, k)(X / self.step)

    def _moment(self, k: int | sp.Expr) -> sp.Expr:
        if not isinstance(k, int):
            raise InvalidParameter(f"k must be a whole number for a lattice law, not {k}.")
        if self.free_symbols or (self._complete and self._length <= 200):
            masses = [*self.exact_masses(), 1 - sp.Add(*self.exact_masses())]
            return self.step**k * sp.expand(sp.Add(*(cell**k * mass for cell, mass in enumerate(masses))))
        return at(self._excess_moment(k), 0)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return np.searchsorted(np.cumsum(self.masses), rng.random(n)).astype(np.float64) * float(self.step)

    @cached_property
    def _loss_note(self) -> str:
        """The end of a refusal, which says how much is lost."""
        lost = "mass" if self.free_symbols else f"a mass of {to_double(self.lost_mass):.3g}"
        return f"this lattice ends at {text(self.end)} and loses {lost} (give it a larger end)"

    def _curve(
        self, tree: sp.Expr, name: str, below: sp.Expr, far: sp.Expr, trend: int = 0, transform: object = None
    ) -> Curve:
        if name == "stop_loss":
            self._needs_whole_tail(name)
        guards = [Guard("<", 0, below), Guard("==", sp.oo, far)]
        if not self._complete and name != "pdf":
            guards.append(Guard(">=", self.end + self.step, f"must be within the table, as {self._loss_note}"))
        return curve_of(tree, name, "x", tuple(guards), trend, self._scale)

    def _needs_whole_tail(self, name: str) -> None:
        if not self._complete and (self.free_symbols or to_double(self.lost_mass) > _TOLERATED):
            raise NotApplicable(f"{name} depends on the whole tail, and {self._loss_note}.")

    def _given_survival(self, tree: sp.Expr, name: str, below: sp.Expr, beyond: int | str) -> Curve:
        self._needs_whole_tail(name)
        return super()._given_survival(tree, name, below, beyond)

    def _by_level(self, tree: sp.Expr, name: str, first: sp.Expr | str, last: sp.Expr | str) -> Curve:
        if name == "tvar":
            self._needs_whole_tail(name)
        curve = super()._by_level(tree, name, first, last)
        if self._complete:
            return curve
        require_numbers(self, "A quantile")
        highest = 1 - sp.Rational(to_double(self.lost_mass) * (1 + LATTICE) or 1e-300)
        guard = Guard(">", highest, f"must be a level within the table, as {self._loss_note}")
        return revised(curve, guards=(*spec(curve).guards[:2], guard, *spec(curve).guards[2:]))

    @cached_property
    def pmf(self) -> Curve:
        """P(S = x), which is 0 off the lattice."""
        return self._curve(self._steps("pmf", 0), "pmf", 0, 0)
