"""A bound left of the imaginary axis on a transform whose integrand has no proven bounds, from its sizes along a ray.

Where the ray of integration can be turned by β, the transform at z is at most ∫ |f(xe^(iβ)) e^(−zxe^(iβ))| dx. It
gives inversion the highest frequency that matters. What rests on it is confirmed, and never proved.
"""

import cmath
import contextlib
import math
from collections.abc import Callable
from functools import cache

from flint import acb, arb, fmpq

from symruin.core import limits
from symruin.core.caching import cached_property
from symruin.core.errors import PrecisionError
from symruin.core.precision import Ball, log_size, to_fmpq, working_precision
from symruin.engines.laplace.edge_arithmetic import Analytic, Asymptote, Extent, TooLoose

#: The ray is sampled at these powers of 2 times the scale, and the sum is taken this many times over.
_OCTAVES, _MARGIN = [k / 2 for k in range(-24, 400)], 4
#: The samples end where the exponential factor has fallen by so many nepers.
_DEPTH = 60
#: The body's rate of decay is read this many scales out, and counts as at most so much for each scale.
_FAR, _STEEPEST = 1024, 16
#: Values are taken within so many reciprocal scales of the vertex. Beyond, the transform is small.
_NEAR = 64
#: The logarithm of a size that no wanted accuracy can see.
_NOTHING = -2000

#: Gives the transform and its slope at a point, where that is quick.
Values = Callable[[acb], tuple[acb, acb]]


class SampledRay(Analytic):
    """∫ e^(−sx) body(x) dx over x > 0, for a body that is analytic for |arg x| ≤ `turn()`, as far out as it matters."""

    has_values = False

    def __init__(
        self, body: Callable[[Ball], Ball], scale: float, turn: Callable[[], float], values: Values | None
    ) -> None:
        self.body, self.scale, self._widest, self._values = body, scale, turn, values
        self._size = cache(self._log_size)

    def _log_size(self, x: complex) -> float:
        with working_precision(40):
            return log_size(self.body(acb(x) if x.imag else arb(x.real)))

    @cached_property
    def _rate(self) -> float:
        """About the r for which the body behaves as e^(rx), but not far below −1/scale."""
        far = _FAR * self.scale
        if self._size(far) < -_STEEPEST * _FAR:
            return -_STEEPEST / self.scale
        return (self._size(2 * far) - self._size(far)) / far

    @cached_property
    def _places(self) -> list[float]:
        """A body such as exp(−exp(x)) swells along every ray, but only far beyond where it has ceased to matter."""
        places = [self.scale * 2**octave for octave in _OCTAVES]
        if self._rate != -_STEEPEST / self.scale:
            return places
        matters = [x for x in places if x <= _FAR * self.scale and self._size(x) > _NOTHING]
        return places[: places.index(matters[-1]) + 2]

    @cached_property
    def _turn(self) -> float:
        turn, places = self._widest(), self._places
        if len(places) < len(_OCTAVES):
            top = max(map(self._size, places)) + 8
            while turn > limits.NARROWEST_SECTOR and any(self._size(cmath.rect(x, turn)) > top for x in places):
                turn /= 2
        return turn

    def domain(self) -> tuple[Ball, float] | None:
        return to_fmpq(self._rate), math.pi / 2 + self._turn

    def _bound(self, extent: Extent, order: int) -> arb:
        """A bound on the derivative of that order."""
        turn, total = self._turn, arb(0)
        decay = float(extent.least) * math.cos(max(extent.angle - turn, turn))
        for x in self._places if decay > 0 else ():
            size = self._size(z := cmath.rect(x, turn)) - self._rate * z.real - decay * x
            total += arb(x) ** (order + 1) * arb(size).exp()
            if (decay * x > _DEPTH or x == self._places[-1]) and total.is_finite():
                return (_MARGIN * total).upper()
        raise TooLoose

    def jet(self, centre: acb, radius: arb, extent: Extent) -> tuple[acb, acb, arb]:
        curvature = self._bound(extent, 2)
        quick = extent.angle < math.pi / 2 + self._turn / 8 and extent.least * self.scale < _NEAR
        if quick and self._values is not None and curvature * radius * radius < 2 * self._bound(extent, 0):
            with contextlib.suppress(PrecisionError):
                return *self._values(centre), curvature
        return acb(0), acb(0), arb.pos_inf()

    def asymptote(self, extent: Extent) -> Asymptote:
        radii = [extent.least.min(arb(64 / self.scale)), arb(64 / self.scale)]
        return Asymptote(fmpq(-1), acb(0), max(r * self._bound(extent._replace(least=r), 0) for r in radii).upper())
