"""A compound law on a lattice, as functions of the cell: in doubles, in balls and exactly."""

import contextlib
from typing import Any

import numpy as np
import sympy as sp
from flint import arb, fmpq
from numpy.typing import NDArray

from symruin.core.arguments import Mask
from symruin.core.balls import constant_ball, is_proven
from symruin.core.caching import cached_property
from symruin.core.doubles import EPS, TINY
from symruin.core.errors import PrecisionError
from symruin.core.evaluate import doubles, to_double
from symruin.core.limits import MAX_CELLS
from symruin.core.nodes import Array, Kernel, at
from symruin.core.precision import UNDERFLOW, Ball, ball, real, refine
from symruin.core.value import Value
from symruin.engines.algebra.ratios import tidy
from symruin.engines.lattice.circle import BallTable
from symruin.engines.lattice.discretize import Grid
from symruin.engines.lattice.extrapolate import meets_goal
from symruin.engines.measure import CountMeasure
from symruin.engines.sums import recursions
from symruin.engines.sums.saddle import at_saddle
from symruin.engines.sums.tilted_fft import Counts, Spectral

_ENGINES = {
    "panjer": (recursions.by_panjer, "Panjer's recursion"),
    "convolution": (recursions.by_convolution, "convolution"),
    "fft": (recursions.by_fourier, "tilted FFTs"),
}
METHODS = ("auto", *_ENGINES)
#: Beyond this many cells a tail near 1 is found from the cdf, whose window is short.
_LONG = 1 << 18
#: The cells at which a tail is tried for underflow, when a point lies beyond any table.
_PROBES = (1 << 10, 1 << 13, 1 << 16)
#: Doubles that need more bits than this are given up.
_MOST_BITS = 20_000


def in_doubles(counts: CountMeasure) -> Counts:
    """What the FFT needs of a count law."""
    mean = np.inf if counts.lacks_moment(1) else to_double(counts.factorial_moment(1))
    return Counts(counts.log_pgf, to_double(counts.radius), mean)


def product_support(counts: CountMeasure, support: tuple[sp.Expr, sp.Expr]) -> tuple[sp.Expr, sp.Expr]:
    """The least and greatest total, for claims with this support."""
    low, high = (sp.S.Zero if n == 0 or x == 0 else n * x for n, x in zip(counts.support, support))
    return low, high


class Totals(Value):
    """`Totals(counts, grid, method, stop_loss)`. The last is E (Y − k)₊ as a tree in k, where it is known."""

    def __init__(
        self, counts: CountMeasure, grid: Grid, method: str = "auto", stop_loss: sp.Expr | None = None
    ) -> None:
        self._define(counts, grid, method, stop_loss)
        self._counts, self._grid, self._method, self._stop_loss = counts, grid, method, stop_loss
        self._support = product_support(counts, grid._support)
        self._masses = BallTable(self._compute)
        self._cumulative = BallTable(lambda count: np.cumsum(self._masses.first(count)))
        self._exact: list[sp.Expr] = []

    def _compute(self, count: int) -> Ball:
        if count > MAX_CELLS:
            raise PrecisionError(f"{count:,} lattice points are too many for ball arithmetic; ask for doubles.")
        masses, counts, method = self._grid.masses(count), self._counts, self._method
        if method == "auto":
            few = sum(not mass == 0 for mass in masses) <= recursions.FEW_VALUES  # noqa: SIM201
            if counts.panjer and not counts.panjer[0].is_negative and (few or count <= 1 << 13):
                method = "panjer"
            else:
                short = counts.binomial or counts.support[1] <= 32 or count <= 64
                method = "convolution" if short and (counts.support[1].is_finite or masses[0] == 0) else "fft"
        return _ENGINES[method][0](counts, masses, count)

    def balls(self, kind: str, cells: NDArray[Any]) -> Ball:
        """The values at some cells, at the working precision."""
        if kind == "pmf":
            return self._masses.at(cells)
        if kind == "stop_loss":
            tails = 1 - self._cumulative.at(np.arange(cells.max() + 1))
            return real(constant_ball(self.mean)) - np.cumsum([arb(0), *tails])[cells]
        return self._cumulative.at(cells) if kind == "cdf" else 1 - self._cumulative.at(cells)

    def few_balls(self, kind: str, cells: NDArray[Any]) -> Ball:
        """As `balls`, but a cell that is far out is found by itself where that is quicker than all before it."""
        atoms = self._grid.few_masses if self._method in ("auto", "fft") else None
        far = cells > _LONG / 4
        if atoms is None or not far.any() or far.sum() ** 2 * _LONG > 8 * cells.max():
            return self.balls(kind, cells)
        found = np.empty(len(cells), dtype=object)
        found[far] = [at_saddle(self._counts, atoms, kind, int(k)) for k in cells[far]]
        if (left := np.array([value is None for value in found])).any():
            found[left] = self.balls(kind, cells[left])
        return found

    @property
    def mean(self) -> sp.Expr:
        return self._counts.factorial_moment(1) * at(self._stop_loss, 0)

    def exact(self, count: int) -> list[sp.Expr]:
        """The first probabilities, as formulas."""
        if len(self._exact) < count:
            recursion = self._method == "panjer" or (self._method != "convolution" and bool(self._counts.panjer))
            self._exact = recursions.exactly(self._counts, self._grid.exact_masses(count), recursion)
        return self._exact[:count]

    def outside(self, kind: str, cells: Any) -> tuple[Any, Any]:
        """Where the support alone says that the value is 0, and where that it is 1."""
        low, high = map(float, self._support)
        before, after = cells < low, cells >= high
        none = before & after
        zero = {"pmf": before | (cells > high), "cdf": before}.get(kind, after)
        return zero, {"cdf": after, "sf": before}.get(kind, none)

    @cached_property
    def _spectra(self) -> dict[str, Spectral]:
        def beyond(n: int) -> float:
            return float(doubles(self._stop_loss, np.array([float(n)]))[0])

        counts = in_doubles(self._counts)
        return {kind: Spectral(counts, kind, self._grid.tails, beyond) for kind in ("pmf", "cdf", "sf", "stop_loss")}

    @cached_property
    def _underflow(self) -> float:
        """A cell from which the tail is too small for doubles, if there is one that is cheap to reach."""
        for cell in _PROBES:
            (value,), (error,) = self._spectra["sf"].at(np.array([cell]), 0.1)
            if value + error < UNDERFLOW / 2:
                return cell
        return np.inf

    def by_fft(self, kind: str, cells: Array, goal: float) -> tuple[Array, Array]:
        """Values and absolute errors in doubles."""
        values, errors = np.zeros_like(cells), np.full_like(cells, np.inf)
        if kind in ("sf", "pmf") and cells.max(initial=0) >= MAX_CELLS:
            errors[cells >= self._underflow] = UNDERFLOW / 2
            cells = np.where(cells < self._underflow, cells, np.nan)
        if self._grid._support[1] > MAX_CELLS:
            cells = np.where(cells < MAX_CELLS, cells, np.nan)
        if kind in ("sf", "cdf") and self._stop_loss is not None and cells.max() > _LONG:
            mean = self._spectra[kind].counts.mean * self._spectra[kind].beyond(0)
            far = cells < mean if kind == "sf" else cells > mean
            other, other_errors = self._spectra["cdf" if kind == "sf" else "sf"].at(cells[far], goal)
            values[far], errors[far] = 1 - other, other_errors + EPS
        left = ~meets_goal(values, errors, goal) & np.isfinite(cells)
        values[left], errors[left] = self._spectra[kind].at(cells[left], goal)
        return values, errors


class Total(Kernel):
    """`Total(totals, kind, tolerance)(k)`: the "pmf", "cdf", "sf" or "stop_loss" at the whole number k."""

    totals: Totals
    kind: str
    tolerance: float

    @property
    def name(self) -> str:
        return self.kind

    @cached_property
    def proven(self) -> bool:
        counts = self.totals._counts
        return self.totals._grid.proven and is_proven(counts.pgf)

    @property
    def method(self) -> str:
        named = _ENGINES.get(self.totals._method, (None, "tilted FFTs in doubles, and a recursion or transform in Arb"))
        return f"lattice: the claims lie on a lattice, where the total is found by {named[1]}"

    def ball(self, k: fmpq) -> Ball:
        zero, one = self.totals.outside(self.kind, int(k.floor()))
        return fmpq(int(one)) if zero or one else self.totals.few_balls(self.kind, np.array([int(k.floor())]))[0]

    def doubles(self, x: Array) -> tuple[Array, Array]:
        x, goal = np.floor(x), self.tolerance / 4
        zero, one = self.totals.outside(self.kind, x)
        values, errors = one.astype(float), np.where(zero | one, 0, np.inf)
        if self.totals._method in ("auto", "fft") and (left := ~(zero | one)).any():
            values[left], errors[left] = self.totals.by_fft(self.kind, x[left], goal)

        def unmet() -> Mask:
            return ~meets_goal(values, errors, 2 * goal)

        def in_balls() -> Mask:
            left = unmet()
            found = [ball(value) for value in self.totals.few_balls(self.kind, x[left].astype(int))]
            values[left] = [float(value) for value in found]
            errors[left] = [float(value.rad()) + TINY for value in found] + EPS * abs(values[left])
            return unmet()

        if unmet().any():
            # Another engine may serve; if none does, `ball` gives the reason.
            with contextlib.suppress(PrecisionError):
                refine(in_balls, start=80, ceiling=_MOST_BITS, growth=4, enough=lambda left: not left.any())
        return (values.clip(0) if self.kind == "stop_loss" else values.clip(0, 1)), np.nan_to_num(errors, nan=np.inf)

    def formula(self, argument: sp.Expr, end: sp.Expr | None) -> sp.Expr | None:
        if not argument.is_Integer:
            return None
        masses = self.totals.exact(int(argument) + 1)
        if self.kind == "stop_loss":
            return self.totals.mean - argument + sp.Add(*((argument - k) * mass for k, mass in enumerate(masses)))
        below = masses[-1] if self.kind == "pmf" else tidy(sp.Add(*masses), fold=False)
        return 1 - below if self.kind == "sf" else below
