"""A compound law on a lattice, as functions of the cell: in doubles, in balls and exactly."""

import contextlib
import math
from typing import Literal, get_args

import numpy as np
import sympy as sp
from flint import arb, fmpq

from symruin.core import limits
from symruin.core.balls import constant_ball, is_proven
from symruin.core.caching import cached_property
from symruin.core.doubles import EPS, TINY
from symruin.core.errors import PrecisionError
from symruin.core.evaluate import doubles
from symruin.core.nodes import Array, Indices, Kernel, Mask, at
from symruin.core.precision import LATTICE, UNDERFLOW, Ball, ball, real, refine
from symruin.core.value import Value
from symruin.engines.algebra.ratios import tidy
from symruin.engines.lattice.circle import BallTable
from symruin.engines.lattice.discretize import AtomGrid, Grid
from symruin.engines.lattice.extrapolate import meets_goal
from symruin.engines.measure import CountMeasure
from symruin.engines.sums import recursions
from symruin.engines.sums.composition import Kind, total_support
from symruin.engines.sums.fourier import at_saddle, by_fourier
from symruin.engines.sums.tilted_fft import CountsInDoubles, TiltedFFT

#: How the probabilities are found from the claims'.
Algorithm = Literal["auto", "panjer", "convolution", "fft"]
_IN_BALLS = {"panjer": recursions.by_panjer, "convolution": recursions.by_convolution, "fft": by_fourier}
_WORDS = {
    "auto": "tilted FFTs in doubles, and a recursion or transform in Arb",
    "panjer": "Panjer's recursion",
    "convolution": "convolution",
    "fft": "tilted FFTs",
}
#: The cells at which a tail is tried for underflow, when a point lies beyond any table.
_PROBES = (1 << 10, 1 << 13, 1 << 16)
#: A table with no given end grows until it loses less than this.
_NEGLIGIBLE = 1e-12


class Totals(Value):
    """`Totals(counts, grid, algorithm, stop_loss)`. The last is E (Y − k)₊ as a tree in k, where it is known."""

    counts: CountMeasure
    grid: Grid
    algorithm: Algorithm
    stop_loss: sp.Expr | None

    def __init__(
        self, counts: CountMeasure, grid: Grid, algorithm: Algorithm = "auto", stop_loss: sp.Expr = None
    ) -> None:
        self._define(counts=counts, grid=grid, algorithm=algorithm, stop_loss=stop_loss)
        self._masses = BallTable(self._compute)
        self._cumulative = BallTable(lambda count: np.cumsum(self._masses.first(count)))
        self._exact: list[sp.Expr] = []

    @cached_property
    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return total_support(self.counts, self.grid.support)

    @property
    def allows_fft(self) -> bool:
        return self.algorithm in ("auto", "fft")

    def _compute(self, count: int) -> Ball:
        if count > limits.MAX_CELLS:
            raise PrecisionError(f"{count:,} lattice points are too many for ball arithmetic; ask for doubles.")
        masses, counts, algorithm = self.grid.masses(count), self.counts, self.algorithm
        if algorithm == "auto":
            few = sum(not mass == 0 for mass in masses) <= limits.FEW_CLAIM_VALUES  # noqa: SIM201
            if counts.panjer and not counts.panjer[0].is_negative and (few or count <= 1 << 13):
                algorithm = "panjer"
            else:
                short = counts.binomial or counts.support[1] <= 32 or count <= 64
                algorithm = "convolution" if short and (counts.support[1].is_finite or masses[0] == 0) else "fft"
        return _IN_BALLS[algorithm](counts, masses, count)

    def balls(self, kind: Kind, cells: Indices) -> Ball:
        """The values at some cells, at the working precision."""
        if kind == "pmf":
            return self._masses.at(cells)
        if kind == "stop_loss":
            tails = 1 - self._cumulative.at(np.arange(cells.max() + 1))
            return real(constant_ball(self.mean)) - np.cumsum([arb(0), *tails])[cells]
        return self._cumulative.at(cells) if kind == "cdf" else 1 - self._cumulative.at(cells)

    def few_balls(self, kind: Kind, cells: Indices) -> Ball:
        """As `balls`, but a cell that is far out is found by itself where that is quicker than all before it."""
        atoms = self.grid.few_masses if self.allows_fft and isinstance(self.grid, AtomGrid) else None
        far = cells > limits.LONG_LATTICE_CELLS / 4
        if atoms is None or not far.any() or far.sum() ** 2 * limits.LONG_LATTICE_CELLS > 8 * cells.max():
            return self.balls(kind, cells)
        found = np.empty(len(cells), dtype=object)
        found[far] = [at_saddle(self.counts, atoms, kind, int(k)) for k in cells[far]]
        if (left := np.array([value is None for value in found])).any():
            found[left] = self.balls(kind, cells[left])
        return found

    @property
    def mean(self) -> sp.Expr:
        return self.counts.factorial_moment(1) * at(self.stop_loss, 0)

    def exact(self, count: int) -> list[sp.Expr]:
        """The first probabilities, as formulas."""
        if len(self._exact) < count:
            recursion = self.algorithm == "panjer" or (self.algorithm != "convolution" and bool(self.counts.panjer))
            self._exact = recursions.exactly(self.counts, self.grid.exact_masses(count), recursion)
        return self._exact[:count]

    @cached_property
    def _spectra(self) -> dict[str, TiltedFFT]:
        def beyond(n: int) -> float:
            return float(doubles(self.stop_loss, np.array([float(n)]))[0])

        counts = CountsInDoubles.of(self.counts)
        return {kind: TiltedFFT(counts, kind, self.grid.tails, beyond) for kind in get_args(Kind)}

    @cached_property
    def _underflow(self) -> float:
        """A cell from which the tail is too small for doubles, if there is one that is cheap to reach."""
        for cell in _PROBES:
            (value,), (error,) = self._spectra["sf"].at(np.array([cell]), 0.1)
            if value + error < UNDERFLOW / 2:
                return cell
        return np.inf

    def by_fft(self, kind: Kind, cells: Array, goal: float) -> tuple[Array, Array]:
        """Values and absolute errors in doubles."""
        values, errors = np.zeros_like(cells), np.full_like(cells, np.inf)
        if kind in ("sf", "pmf") and cells.max(initial=0) >= limits.MAX_CELLS:
            errors[cells >= self._underflow] = UNDERFLOW / 2
            cells = np.where(cells < self._underflow, cells, np.nan)
        if self.grid.support[1] > limits.MAX_CELLS:
            cells = np.where(cells < limits.MAX_CELLS, cells, np.nan)
        if kind in ("sf", "cdf") and self.stop_loss is not None and cells.max() > limits.LONG_LATTICE_CELLS:
            mean = self._spectra[kind].counts.mean * self._spectra[kind].beyond(0)
            far = cells < mean if kind == "sf" else cells > mean
            other, other_errors = self._spectra["cdf" if kind == "sf" else "sf"].at(cells[far], goal)
            values[far], errors[far] = 1 - other, other_errors + EPS
        left = ~meets_goal(values, errors, goal) & np.isfinite(cells)
        values[left], errors[left] = self._spectra[kind].at(cells[left], goal)
        return values, errors

    def table_length(self, typical: float) -> int:
        """The number of cells beyond which next to no mass lies, within the limits, for a total of `typical` size."""
        search, top = Totals(self.counts, self.grid), 2 * math.ceil(typical) + 16
        most = int(min(max(limits.USUAL_TABLE_CELLS, top), self.support[1] + 1, limits.MAX_CELLS))
        while True:
            cells = np.unique(np.linspace(0, min(top, most - 1), 65).astype(int))
            tails, errors = search.by_fft("sf", cells.astype(float), 0.1)
            if (enough := tails + errors < _NEGLIGIBLE).any() or top >= most:
                return int(cells[enough.argmax()]) + 1 if enough.any() else most
            top *= 3


class Total(Kernel):
    """`Total(totals, kind, tolerance)(k)`: the "pmf", "cdf", "sf" or "stop_loss" at the whole number k."""

    totals: Totals
    kind: Kind
    tolerance: float

    @property
    def name(self) -> str:
        return self.kind

    @property
    def monotone(self) -> bool:
        return self.kind != "pmf"

    @cached_property
    def proven(self) -> bool:
        return self.totals.grid.proven and is_proven(self.totals.counts.pgf)

    @property
    def method(self) -> str:
        return f"lattice: the claims lie on a lattice, where the total is found by {_WORDS[self.totals.algorithm]}"

    def _outside(self, cells: Array) -> tuple[Mask, Mask]:
        """Where the support alone says that the value is 0, and where that it is 1."""
        low, high = map(float, self.totals.support)
        before, after = cells < low, cells >= high
        zero = {"pmf": before | (cells > high), "cdf": before}.get(self.kind, after)
        return zero, {"cdf": after, "sf": before}.get(self.kind, before & after)

    def ball(self, k: fmpq) -> Ball:
        (zero,), (one,) = self._outside(cell := np.array([int(k.floor())]))
        return fmpq(int(one)) if zero or one else self.totals.few_balls(self.kind, cell)[0]

    def doubles(self, x: Array) -> tuple[Array, Array]:
        x, goal = np.floor(x), self.tolerance / 4
        zero, one = self._outside(x)
        values, errors = one.astype(float), np.where(zero | one, 0, np.inf)
        if self.totals.allows_fft and (left := ~(zero | one)).any():
            values[left], errors[left] = self.totals.by_fft(self.kind, x[left], goal)

        def in_balls() -> bool:
            left = ~meets_goal(values, errors, 2 * goal)
            found = [ball(value) for value in self.totals.few_balls(self.kind, x[left].astype(int))]
            values[left] = [float(value) for value in found]
            errors[left] = [float(value.rad()) + TINY for value in found] + EPS * abs(values[left])
            return bool(meets_goal(values, errors, 2 * goal).all())

        if not meets_goal(values, errors, 2 * goal).all():
            # Another engine may serve; if none does, `ball` gives the reason.
            with contextlib.suppress(PrecisionError):
                refine(in_balls, start=80, ceiling=limits.MOST_TOTAL_BITS, growth=4, enough=bool)
        return (values.clip(0) if self.kind == "stop_loss" else values.clip(0, 1)), np.nan_to_num(errors, nan=np.inf)

    def formula(self, argument: sp.Expr, end: sp.Expr | None) -> sp.Expr | None:
        if not argument.is_Integer:
            return None
        masses = self.totals.exact(int(argument) + 1)
        if self.kind == "stop_loss":
            return self.totals.mean - argument + sp.Add(*((argument - k) * mass for k, mass in enumerate(masses)))
        below = masses[-1] if self.kind == "pmf" else tidy(sp.Add(*masses), fold=False)
        return 1 - below if self.kind == "sf" else below


class TableExcess(Kernel):
    """`TableExcess(totals, cells, k)(x)`: E (min(S, cells) − x)₊ᵏ, summed over the tail probabilities."""

    totals: Totals
    cells: int
    k: int
    monotone = True
    name, tolerance, costly = "excess", LATTICE, True

    @property
    def proven(self) -> bool:
        return Total(self.totals, "sf", LATTICE).proven

    def _weights(self, cells: Ball, x: Ball) -> Ball:
        return (cells + 1 - x) ** self.k - np.where(cells > x, cells - x, 0 * x) ** self.k

    def ball(self, x: fmpq) -> Ball:
        cells = np.arange(max(int(x.floor()), 0), min(self.cells, self.totals.support[1]), dtype=int)
        return self.totals.balls("sf", cells) @ self._weights(cells.astype(object), x) if len(cells) else fmpq(0)

    def doubles(self, x: Array) -> tuple[Array, Array]:
        cells = np.arange(self.cells, dtype=float)
        tails = np.stack(self.totals.by_fft("sf", cells, LATTICE / 64)) if self.totals.allows_fft else None
        if tails is None or not tails[1].sum() < LATTICE / 64 * tails[0].sum():
            tails = np.stack(Total(self.totals, "sf", LATTICE).doubles(cells))
        first = np.floor(x).astype(int).clip(0, len(cells))
        if self.k == 1:
            tails = np.pad(tails, ((0, 0), (0, 2)))
            sums = np.cumsum(tails[:, ::-1], axis=1)[:, ::-1]
            values, errors = sums[:, first + 1] + tails[:, first] * (first + 1 - x)
        else:
            values, errors = np.array([tails[:, i:] @ self._weights(cells[i:], y) for i, y in zip(first, x)]).T
        return values, errors + 4 * EPS * len(cells) * abs(values)
