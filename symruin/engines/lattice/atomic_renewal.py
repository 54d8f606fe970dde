"""The defective renewal equation for a law of atoms, such as claim data. Its solution jumps at every sum of atoms."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import sympy as sp
from flint import fmpq
from numpy.typing import NDArray

from symruin.core import limits
from symruin.core.caching import cached_property
from symruin.core.doubles import EPS, TINY, estimate
from symruin.core.evaluate import doubles, to_double
from symruin.core.nodes import Array, Mask, X
from symruin.core.precision import UNDERFLOW, Ball, to_fmpq
from symruin.engines.atoms import sums_onward
from symruin.engines.lattice.extrapolate import GridSolution, Level
from symruin.engines.lattice.interpolation import cubic
from symruin.engines.lattice.renewal import LatticeRenewal, renewal_series
from symruin.engines.lattice.sampling import Averages, cell_averages, placed, positive_atoms, shared, tail_averages
from symruin.engines.lattice.steps import beside_jump, cells_of
from symruin.engines.lattice.tilting import balancing_tilt, convolve, tilted
from symruin.engines.measure import Measure

#: Weights for points so many cells away, whose sum is the size of a smeared jump, and 0 for a quartic.
_AWAY, _JUMP = 5 * np.array([-3, -2, -1, 1, 2, 3]), np.array([-1, 4, -5, 5, -4, 1]) / 2
#: The cells of the grid on which the density of the sums is found.
_DENSITY_CELLS = 1 << 14


def _rounded(gaps: Array, top: float) -> Array:
    """A difference of decimals is rounded to one, so that it falls on the right side of a jump."""
    return np.round(gaps, 13 - math.ceil(math.log10(top)))


def _located(x: Array, span: fmpq) -> tuple[Array, Array]:
    """How many whole spans there are in each point, read as the decimal that it prints as; and the share left."""
    cells, whole = cells_of(x, span)
    return cells, ~whole * (x / float(span) - cells).clip(0, 1)


def has_usable_atoms(law: Measure) -> bool:
    """Whether a law is rational atoms alone, of which few enough matter for `AtomicLattice`."""
    atoms = law.atoms
    if limits.MOST_JUMPING_ATOMS < atoms.most() < math.inf:
        return False
    if atoms.table is not None:
        return True
    if law.free_symbols or atoms.lattice_span is None or not atoms.lattice_span.is_Rational:
        return False
    if atoms.finite:
        return True
    # Endless atoms are listed until their tail underflows, which it must do well within that many.
    reach = limits.MOST_JUMPING_ATOMS * to_double(atoms.lattice_span)
    light = law.mgf_end is sp.oo or to_double(law.mgf_end) * reach > -2 * math.log(UNDERFLOW)
    return light and limits.TYPICAL_SIZES * to_double(law.scale) < reach


class AtomicLattice(LatticeRenewal):
    """`AtomicLattice(tail, defect, forcing, scale, law)`: a finite sum if the atoms have a span that is wide enough.

    Otherwise the lattice smooths the jumps at sums of atoms. A table puts back those of two, and one exact use of the
    equation those of one atom more.
    """

    law: Measure

    def _averages(self, top: float, cells: int) -> Iterator[tuple[tuple[Array, Array], ...]]:
        """Simpson's rule is erratic over many jumps, so multiples of the law's tail are integrated exactly."""

        def averages(tree: sp.Expr) -> Averages:
            if (share := tree / self.law.sf).has(X):
                return cell_averages(tree, top, cells)
            factor, grids = to_double(share), tail_averages(self.law, top, cells)
            return ((factor * tail, abs(factor) * errors) for tail, errors in grids)

        return zip(averages(self.tail), averages(self.forcing))

    @cached_property
    def _atoms(self) -> tuple[Array, Array]:
        """The positive values, and their shares of the defect."""
        values, masses = positive_atoms(self.law.atoms)
        return values, masses * to_double(self.defect)

    @cached_property
    def _multiples(self) -> tuple[fmpq, NDArray[np.object_]] | None:
        """The greatest number that all atoms are multiples of, and the positive ones in that unit."""
        if (table := self.law.atoms.table) is None:
            span = to_fmpq(self.law.atoms.span)
            return span, np.rint(self._atoms[0] / float(span)).astype(int).astype(object)
        values, span = [value for value in table.exact[0] if value != 0], table.divisor
        if len(values) != len(self._atoms[0]):
            return None
        return span, np.array([int((value / span).p) for value in values], dtype=object)

    @cached_property
    def _strength(self) -> float:
        """The jump at a sum of atoms over that sum's weight. A multiple of the tail has jumps of its own there."""
        return self._start * (1 if (self.forcing / self.tail).has(X) else 1 - 1 / to_double(self.defect))

    @property
    def _paired(self) -> bool:
        return bool(self._start) and len(self._atoms[0]) <= limits.MOST_PAIRED_ATOMS

    @cached_property
    def _pairs(self) -> tuple[Array, Array]:
        """The sums of two atoms in rising order, and the weight of those from each on."""
        values, masses = self._atoms
        i, j = np.triu_indices(len(values))
        order = np.argsort(sums := values[i] + values[j])
        return sums[order], sums_onward((masses[i] * masses[j] * (1 + (i != j)))[order])

    def _with_pairs(self, solution: GridSolution, step: float, tail: Array) -> GridSolution:
        """The solution, with the true tail of a sum of two atoms in place of the lattice's."""
        (sums, above), defect = self._pairs, to_double(self.defect)
        masses = -defect * np.diff(tail, prepend=1.0)
        rate = balancing_tilt(masses, -math.log(max(tail[-1], TINY)) / len(tail))
        first = tilted(defect * tail, rate)
        second, rounding = convolve(tilted(masses, rate), first)
        smeared = defect * first + second[: len(tail)]

        def mended(x: Array) -> tuple[Array, Array]:
            (values, errors), position, grain = solution(x), x / step - 0.5, 1e-12 * step * len(tail)
            decay = np.exp(-rate * position)
            low, high = np.searchsorted(sums, [x - grain, x + grain])
            # A sum that meets the point to within rounding is on it. The side of one that is nearly as close is unsure.
            apart = np.maximum(x - sums.take(low, mode="clip"), sums[high - 1] - x) > 4 * EPS * x
            error = apart * (above[low] - above[high]) + 2 * rounding * decay + 64 * EPS * above[low]
            missed = cubic(smeared, position) * decay - above[high]
            return values + self._strength * missed, errors + abs(self._strength) * error

        return mended

    def _level(self, step: float, tail: Array, forcing: Array, relative_error: float) -> Level:
        inner = super()._level(step, tail, forcing, relative_error).at
        if self._paired:
            inner = self._with_pairs(inner, step, tail)

        def at(x: Array) -> tuple[Array, Array]:
            (sums, errors), own = self._convolved(inner, x), doubles(self.forcing, x, 1e-9)
            return sums + own, errors + 1e-9 * abs(own)

        def with_jumps(x: Array, values: Array, errors: Array) -> tuple[Array, Array]:
            # Many sums of rounded data meet at a round number. Every grid takes half of that jump, and so they agree.
            shift, shift_error = self._stairs(x, step)
            return values + shift, errors + shift_error + 0.6 * self._smeared(inner, x, step)

        return Level(at, with_jumps=with_jumps)

    def _convolved(self, function: Callable[[Array], Sequence[Array]], x: Array) -> Array:
        """The sum over the atoms of their share times the function at x less the atom, for each row that it gives."""
        values, masses = self._atoms

        def block(x: Array) -> Array:
            rows, columns = np.nonzero(values <= x[:, None])
            gaps = _rounded(x[rows] - values[columns], x.max())
            return np.array([np.bincount(rows, part * masses[columns], len(x)) for part in function(gaps)])

        blocks = np.array_split(x, math.ceil(len(x) * len(values) / 2**20))
        return np.concatenate([block(part) for part in blocks], axis=1)

    def _smeared(self, solution: GridSolution, x: Array, step: float) -> Array:
        """The size of the jumps that the grid with this step has smeared at these points."""

        def smooth(x: Array) -> Array:
            tails = self._start * to_double(self.defect) * estimate(self.tail, x)[0]
            if self._paired:
                tails += self._strength * self._pairs[1][np.searchsorted(self._pairs[0], x)]
            return solution(x)[0] - doubles(self.forcing, x, 1e-9) + tails

        def jumps(x: Array) -> list[Array]:
            # Moved off round numbers, the points are on no jump themselves.
            centres = np.maximum(x, (1 + _AWAY[-1]) * step) + step / math.pi
            return [_JUMP @ np.array([smooth(centres + away * step) for away in _AWAY])]

        return abs(self._convolved(jumps, x)[0])

    def _density(self, chosen: Mask, width: float) -> Array:
        """The density of the sums that the lattice smears, among those of the chosen atoms, at multiples of `width`."""
        values, masses = (part[chosen] for part in self._atoms)
        count = _DENSITY_CELLS + 4
        single = np.append(shared(*placed(values, width, count), masses, count)[:count], 0)
        sums, rate, _ = renewal_series(single, single)
        for _ in range(2 + self._paired):
            sums = convolve(sums, tilted(single, rate))[0][:count]
        return tilted(sums, -rate) / width

    def _stairs(self, x: Array, step: float) -> tuple[Array, Array]:
        """What every grid misses where the sums of rounded atoms lie closer than its cells; and the error of that.

        Those sums make a staircase, for each number of decimals, and a grid gives the slope through its middle.
        """
        from scipy.ndimage import median_filter

        shift, errors = np.zeros((2, len(x)))
        if self._multiples is None:
            return shift, errors
        (span, multiples), width = self._multiples, x.max() / _DENSITY_CELLS
        grid: Array = np.arange(_DENSITY_CELLS + 4, dtype=np.float64) * width
        coarser, heights = np.zeros((2, len(grid)))
        # A grid resolves wider stairs, and `_smeared` sees their edges.
        for power in reversed(range(math.ceil(math.log10(_AWAY[-1] * 2 * step / float(span))))):
            tread = float(span * 10**power)
            density = self._density((multiples % 10**power == 0) | (tread < 1e-9 * step), width)
            own, coarser = tread * (density - coarser), density
            jumps = self._strength * np.interp(x, grid, own)
            if tread <= step:
                shift += jumps * (0.5 - _located(x, span * 10**power)[1])
            errors += abs(jumps) * (0.04 if tread <= step else 0.5)
            heights += abs(own)
            if tread < 1e-9 * step:
                break
        if self._strength == self._start:
            # Any jump of the forcing itself starts stairs of its own.
            rises = np.diff(estimate(self.forcing, grid)[0], prepend=self._start)
            errors += np.interp(x, grid, np.convolve(abs(rises - median_filter(rises, 5)), heights)[: len(grid)]) / 2
        return shift, errors

    def _summed(self, x: Array, span: fmpq, multiples: NDArray[np.object_]) -> tuple[Array, Array]:
        """The forcing against the renewal measure, which lies on the multiples of the span."""
        cells, rests = _located(x, span)
        count = int(cells.max()) + 1
        masses = np.zeros(count + 1)
        masses[multiples[multiples < count].astype(int)] = self._atoms[1][multiples < count]
        measure, rate, rounding = renewal_series(masses, masses)
        measure, measure_errors = tilted(measure, -rate), 2 * rounding * np.exp(-rate * np.arange(count))
        first = min(multiples[0], count)
        measure[:first], measure_errors[:first], measure[0] = 0, 0, 1
        points = np.append(0, np.arange(first, count))
        found = []
        for point, cell, rest in zip(x, cells, rests):
            used = points[: np.searchsorted(points, cell, side="right")]
            forcing = doubles(self.forcing, _rounded((cell - used + rest) * float(span), point), 1e-9)
            weights = measure[used]
            found.append((weights @ forcing, (measure_errors[used] + 1e-9 * abs(weights)) @ abs(forcing) + TINY))
        values, errors = np.array(found).T
        return values, errors

    def _summed_on(self, top: float) -> tuple[fmpq, NDArray[np.object_]] | None:
        lattice = self._multiples
        return lattice if lattice and top <= 2 * limits.MOST_GRID_CELLS * float(lattice[0]) else None

    def levels(self, top: float) -> Iterator[Level]:
        if lattice := self._summed_on(top):
            return iter([Level(lambda x: self._summed(x, *lattice), exact=True)])
        return super().levels(top)

    def ball(self, x: fmpq) -> Ball:
        return super().ball(beside_jump(x, lattice[0]) if (lattice := self._summed_on(float(x))) else x)
