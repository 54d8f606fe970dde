"""A tail probability from another library, held against the integral of that library's density.

Libraries often take one tail as 1 less the other, or from a quadrature with an absolute tolerance. Either loses a
small probability, which the integral keeps.
"""

from collections.abc import Callable

import numpy as np

from symruin.core.caching import cached_property
from symruin.core.doubles import EPS, TINY
from symruin.core.nodes import Array
from symruin.engines.quadrature.tail_integrals import SMALLEST, PositiveTail

#: The relative error that a density is taken to have.
TRUST = 1e-10
#: An integral with a smaller relative error than this is used without asking the library.
_PRECISE = 100 * TRUST
Function = Callable[[Array], Array]


def live_count(density: Function, points: Array) -> int:
    """How many of the points, which lead out into a tail, come before the density is lost for good. At least 3."""
    heights = density(points)
    return int(np.flatnonzero((heights > SMALLEST) & (heights < np.inf)).max(initial=2)) + 1


class CheckedTail:
    """The mass to the right of x, from the first of the `edges` on. `given` is the library's own function for it.

    The support ends at the last edge, or else the tail goes on through the points `further`. `other` is the opposite
    tail, from the same first edge.
    """

    def __init__(
        self,
        given: Function,
        density: Function,
        edges: Array,
        further: Array | None,
        other: Callable[[], "CheckedTail"],
    ) -> None:
        self._given, self._density, self._other = given, density, other
        #: A bound on a density that the library gives as 0, beyond the last edge, where its formula has overflowed.
        self.lost_density = 0.0
        if further is not None and len(further):
            heights = density(np.linspace(edges[-1], further[0], 1024))
            # The density underflows, or else it ends where it still has weight, as the support really does.
            if ((heights > 0) & (heights < 1e20 * SMALLEST)).any() or heights[0] * (further[0] - edges[-1]) > 1e-9:
                edges = np.append(edges, further)
            else:
                self.lost_density = float(heights[0])
        self.edges = edges
        self._integral = PositiveTail(self._finite_density, edges, TRUST, bounded=further is None)

    def _finite_density(self, x: Array) -> Array:
        # A node may round to an end where the density is infinite. The panel's error shows what is lost.
        return np.nan_to_num(self._density(x), posinf=0)

    @cached_property
    def _whole(self) -> tuple[float, float]:
        (value,), (error,) = self._integral(self.edges[:1])
        return value, error

    @cached_property
    def _missed(self) -> float:
        """The mass of spikes that the integral stepped over: none if the library agrees, or if both tails make 1."""
        value, error = self._whole
        if (gap := abs(self._given(self.edges[:1])[0] - value)) <= 2 * error + 10 * TRUST:
            return 0.0
        rest, more = self._other()._whole
        gap = np.fmin(gap, abs(value + rest - 1) + more)
        return 0.0 if gap <= 2 * error + 10 * TRUST else float(gap)

    def _from_density(self, x: Array) -> tuple[Array, Array]:
        values, errors = self._integral(x)
        return values, np.where(errors >= 0, errors + 2 * self._missed, np.inf)

    @cached_property
    def _noise(self) -> float:
        """The absolute error of the library's function, as far as the integral shows it."""
        values, errors = self._from_density(self.edges)
        known = np.flatnonzero((errors < values / 100) & (values < 0.9))
        chosen = np.union1d(known[:: len(known) // 24 + 1], known[-1:])
        gaps = abs(self._given(self.edges[chosen]) - values[chosen])
        seen = np.nan_to_num(gaps[~(gaps <= 2 * errors[chosen] + _PRECISE * values[chosen])], nan=1).max(initial=0)
        # Only a small probability that came out right shows that it is not 1 less another.
        return 4 * seen + (8 * EPS if seen or not (values[chosen] < 1e-12).any() else TINY)

    def __call__(self, x: Array) -> tuple[Array, Array]:
        """Values and absolute errors."""
        values, errors = self._from_density(x)
        if (rough := np.flatnonzero(~(errors <= _PRECISE * values + 1e-300))).size:
            given = np.asarray(self._given(x[rough]), dtype=float)
            own = TRUST * given + self._noise
            better = (own < errors[rough]) & ~(abs(given - values[rough]) > own + errors[rough])
            values[rough[better]], errors[rough[better]] = given[better], own[better]
        return values, errors
