"""A claim law put on a lattice so that its first three moments are kept."""

import numpy as np

from symruin.core.evaluate import to_double, tolerance
from symruin.core.nodes import Array
from symruin.core.precision import UNDERFLOW
from symruin.engines.atoms import sums_onward
from symruin.engines.lattice.interpolation import cubic
from symruin.engines.lattice.sampling import atoms_for, placed, sampled, shared
from symruin.engines.measure import Measure

#: Boole's rule and Simpson's. The ends are moved inward, to stay off a jump.
_NODES = np.array([1e-7, 0.25, 0.5, 0.75, 1 - 1e-7])
_BOOLE, _SIMPSON = np.array([7, 32, 12, 32, 7]) / 90, np.array([1, 4, 2, 4, 1]) / 12
#: So many cells are integrated at a time.
_CHUNK = 1 << 16


class ThreeMomentGrid:
    """The claims on the first `count` multiples of `step`, each shared among its four nearest by Lagrange's weights.

    `plain` is the tail where each is shared between two, which keeps the mean and no mass is negative; it adds to the
    variance, and over thousands of claims that error would be magnified. `tail` has that taken out.
    """

    def __init__(self, law: Measure, step: float, count: int) -> None:
        count = int(min(count + 1, to_double(law.support[1]) / step + 4))
        self.law, self.step, self.atomic = law, step, law.atoms.complete
        self.values, masses = atoms_for(law, (count + 1) * step)
        self._above, self._weighted = sums_onward(masses), sums_onward(masses * self.values)
        self._seen = np.array([tolerance(law.sf) if self.atomic and law.atoms.table is None else 0.0, 1.0])
        mean, first, second = self._moments(np.arange(count, dtype=np.float64) * step, np.full(count, step))
        cells, theta = placed(self.values, step, count)

        def gathered(weights: Array) -> Array:
            return np.bincount(cells, masses * weights, count + 1).astype(np.float64)

        self.plain = mean + sums_onward(shared(cells, theta, masses, count))[1:-1]
        #: E(X − j)₊ of the true law, in steps and up to a constant.
        self._stop_loss = sums_onward(self.plain)
        excess = theta * (1 - theta)
        lower = gathered(excess * (2 - theta))[:-1] + 2 * mean - 6 * first + 3 * second
        upper = gathered(excess * (1 + theta))[:-1] + mean - 3 * second
        #: By how much E(X − j)₊ is lowered at each lattice point.
        self.bends = bends = (np.append(lower, 0) + np.append(0, upper)) / 6
        # No mass can go below 0, so the bend there moves right. For the third moment, as much of the rest moves left.
        moved = bends[2:] * np.clip(bends[0] / max(bends[2:].sum(), UNDERFLOW), 0, 1)
        bends[:2] = 0, bends[0] + bends[1]
        bends[1:-1] += moved
        bends[2:] -= moved
        self.tail = self.plain + np.diff(self.bends)

    @property
    def relative_error(self) -> float:
        """The relative error of the survival function, over all its values so far."""
        return float(self._seen[0] / self._seen[1])

    def _atoms_above(self, x: Array) -> Array:
        return self._above[np.searchsorted(self.values, x, side="right")]

    def _atoms_excess(self, x: Array) -> Array:
        i = np.searchsorted(self.values, x, side="right")
        return self._weighted[i] - x * self._above[i]

    def _sf(self, x: Array) -> Array:
        if self.atomic:
            return self._atoms_above(x)
        values, errors = sampled(self.law.sf, x, UNDERFLOW)
        self._seen += errors.sum(), abs(values).sum()
        return values

    def _moments(self, starts: Array, widths: Array) -> Array:
        """Rows ∫ θᵏ G(start + θ·width) dθ over (0, 1), for k < 3, where G is the tail without the atoms."""
        found = np.zeros((3, len(starts)))
        for first in range(0, 0 if self.atomic else len(starts), _CHUNK):
            cells = np.arange(first, min(first + _CHUNK, len(starts)))
            left, share = np.zeros(len(cells)), 1.0
            while len(cells):
                theta = left[:, None] + share * _NODES
                x = starts[cells, None] + widths[cells, None] * theta
                whole = self._sf(x.ravel()).reshape(x.shape)
                heights = whole - self._atoms_above(x)
                allowed = 1e-9 * abs(whole[:, 0]) + 4 * self.relative_error * abs(whole[:, 0]) * share + UNDERFLOW
                done = (share * abs(heights @ (_BOOLE - _SIMPSON)) <= allowed) | (share < 1e-9)
                for k in range(3):
                    np.add.at(found[k], cells[done], share * (heights * theta**k)[done] @ _BOOLE)
                share /= 2
                cells, left = np.tile(cells[~done], 2), np.append(left[~done], left[~done] + share)
        return found

    def excess(self, x: float) -> float:
        """About the size of E(X − x)₊, and of the terms that it is found from."""
        cell = min(int(x / self.step), len(self.plain))
        return float(self._stop_loss[cell] * self.step + x * self._atoms_above(np.array(x)))

    def missed(self, x: Array, shifts: list[tuple[float, float]]) -> Array:
        """What interpolation on the lattice misses of E(X − x)₊; it is a weighted sum at x/step + each shift."""
        true, own = self._stop_loss, np.pad(self._stop_loss - self.bends, (0, 4))
        position = np.minimum(x / self.step, len(self.plain))
        x, cells = position * self.step, position.astype(int)
        starts = cells * self.step
        area = self._moments(starts, x - starts)[0] * (x - starts)
        area += self._atoms_excess(starts) - self._atoms_excess(x)
        found = sum(weight * cubic(own, position + shift) for shift, weight in shifts)
        return ((true[cells] - found) * self.step - area) * (position < len(self.plain))

    def missed_slope(self, x: Array, shifts: list[tuple[float, float]]) -> Array:
        """The same for its derivative, −P(X > x)."""
        position, tail = np.minimum(x / self.step, len(self.plain)), np.pad(self.tail, (0, 4))
        found = sum(weight * cubic(tail, position + shift - 0.5) for shift, weight in shifts)
        return (found - self._sf(x)) * (position < len(self.plain))
