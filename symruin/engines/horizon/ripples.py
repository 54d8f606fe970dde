"""The highest frequency at which the totals of the claims ripple, as those of a law with a narrow peak do.

A sum along a line seems to converge in the gap below such a frequency. With g the transform of the tilted claims, the
totals of all numbers of them have the transform g/(1 − g). Each ripple is one of its poles, and a sector has none.
"""

import contextlib
import math

import sympy as sp
from flint import acb, arb, ctx, fmpq

from symruin.core.balls import compile_balls
from symruin.core.errors import PrecisionError
from symruin.core.evaluate import to_double
from symruin.core.limits import INVERSION_BITS, MOST_LINE_TERMS, NARROWEST_SECTOR
from symruin.core.precision import refine, to_rational, working_precision
from symruin.engines.laplace.edge_arithmetic import Enclosed, Unbounded
from symruin.engines.laplace.edge_programs import compile_edges, size_of
from symruin.engines.laplace.hypotheses import ODD, Vertex, sector_at
from symruin.engines.laplace.regions import WIDEST, quiet_height
from symruin.engines.laplace.transform import Transform
from symruin.engines.measure import Measure

#: The most that g/(1 − g) may be on the far side of a strip. The sums have as many bits to spare.
_LARGEST = 1 << 10


def _totals(claims: Measure, tilt: float, reach: float) -> tuple[Transform, Vertex]:
    """g/(1 − g) for about this tilt, and a vertex about 1/reach right of its real pole."""
    unit = fmpq(4) ** math.floor(-math.log(reach, 4))
    pole, positive = (math.ceil(tilt / float(unit)) + ODD) * unit, claims.known_transform - claims.mass_at_zero
    mass = refine(lambda: compile_balls(positive)(acb(pole)).real, ctx.prec - 40, ceiling=INVERSION_BITS)
    if not (mass.is_finite() and mass > 0):
        raise PrecisionError("The transform of the claims could not be evaluated at its saddle point.")
    return Transform(sp.Mul(positive, 1 / (to_rational(mass.mid().fmpq()) - positive))), Vertex(pole + unit, unit)


def _by_strip(totals: Transform, vertex: Vertex, x: float, depth: float) -> float:
    """ωx for a height above which there is no pole within depth/x of the line; ∞ if none is shown.

    The heights of a strip are its width times powers of 2, so a wider one may find a lower height.
    """
    function, line, found = compile_edges(totals.expr), arb(vertex.place), math.inf

    def size(s: Enclosed) -> arb:
        """That of the integral of the totals' density."""
        return size_of(function(s) / (s - line))

    for share in (1, 1.26, 1.59):
        with contextlib.suppress(Unbounded):
            width, highest = arb(share * depth / x), arb(MOST_LINE_TERMS / x)
            found = min(found, x * float(quiet_height(size, line, width, arb(_LARGEST), highest)))
        if not 5 * depth < found < math.inf:
            break
    return found


def direct_terms(claims: Measure, tilt: float, lengths: tuple[float, ...], depth: float) -> list[int]:
    """For each length x, the ωx/π above which the ripples at x are below e^(−depth); or else `Unbounded`.

    The totals are weighted by e^(−tilt·x), as at a saddle point.
    """
    with working_precision(64 + 2 * math.ceil(abs(math.log2(sum(lengths) / to_double(claims.scale))))):
        totals, vertex = _totals(claims, tilt, sum(lengths))
        phases = [_by_strip(totals, vertex, x, depth) if x else 0 for x in lengths]
        needed = math.inf in phases
        # A wide sector asks for fewer terms than any strip. A narrow one takes long to show.
        if needed or max(phases) < 3 * depth:
            try:
                sector, typical = sector_at(totals, vertex, NARROWEST_SECTOR if needed else WIDEST / 2)
                allowed = typical * vertex.unit * arb(-depth).exp()
                highest = (sector.highest_frequency(arb(x), allowed) if x else 0 for x in lengths)
                phases = list(map(min, phases, highest))
            except Unbounded:
                if needed:
                    raise
    return [math.ceil(phase / math.pi) for phase in phases]
