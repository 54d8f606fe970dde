"""An inverse transform with a light tail, for all x > 0: the term of its first pole, and a proven bound on the rest.

Along the edges of a sector with vertex σ and angle β, where |F| ≤ K, the integral is at most K e^(σx)/(πx sin β).
With the vertex left of the pole, that is smaller than the pole's term by an exponential factor.
"""

import cmath
import contextlib
import math
from functools import partial
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import acb, arb, fmpq

from symruin.core import limits
from symruin.core.balls import compile_balls, constant_ball
from symruin.core.nodes import S
from symruin.core.precision import ball, working_precision
from symruin.engines.laplace.edge_arithmetic import Enclosed, Extent, Far, Unbounded
from symruin.engines.laplace.edge_programs import cleared, compile_edges, is_real, size_of
from symruin.engines.laplace.hypotheses import saddle, sector_at
from symruin.engines.laplace.regions import NotShown, Size, _far_radius, _walk
from symruin.engines.laplace.transform import Transform

#: The precision of the walks, and the accuracy of a pole's coefficients.
_BITS = 80
#: A pole's coefficients are read on a circle that is 2^-_CLOSER of the way to the next singularity.
_CLOSER = 16


class Tail(NamedTuple):
    """f(x) = e^(abscissa·x) Σ coefficients[k]·x^k + e^(vertex·x)/x times a value of at most `size` in modulus."""

    coefficients: tuple[arb, ...]
    vertex: fmpq
    size: arb


def chernoff_tail(transform: Transform, x: fmpq) -> Tail:
    """A bound with no pole taken out, which is about the least at x. Raises `Unbounded` if there is no sector."""
    with working_precision(_BITS):
        found = sector_at(transform, saddle(transform, x), limits.NARROWEST_SECTOR).sector
        size = found.size / (arb.pi() * arb(found.angle).sin())
        return Tail((), found.vertex.upper().fmpq(), size)


def divisors(transform: Transform) -> list[sp.Expr]:
    """The denominators in a transform that may vanish at its abscissa."""
    powers = (node for node in transform.expr.atoms(sp.Pow) if node.exp.is_Integer and node.exp < 0)
    with working_precision(_BITS):
        place = ball(constant_ball(transform.abscissa))
        bases = sp.ordered({node.base for node in powers if node.has(S)})
        return [base for base in bases if (v := acb(compile_balls(base)(place))).is_finite() and v.contains(0)]


def _numerators(expr: sp.Expr, divisor: sp.Expr) -> list[sp.Expr]:
    """The Aₖ such that `expr` is Σ Aₖ/divisor^k."""
    y, found = sp.Dummy(), list[sp.Expr]()
    powers = [node for node in expr.atoms(sp.Pow) if node.base == divisor and node.exp.is_Integer and node.exp < 0]
    body = expr.xreplace({node: y**-node.exp for node in powers})
    while body != 0:
        if len(found) > limits.HIGHEST_TAIL_POLE or not body.is_polynomial(y):
            raise Unbounded("its first singularity is not a pole of low order")
        found.append(body.xreplace({y: sp.S.Zero}))
        body = body.diff(y) / len(found)
    return found


def _size(numerators: list[sp.Expr], divisor: sp.Expr, s: Enclosed) -> arb:
    """A bound on Σ Aₖ/divisor^k. The divisor's direction is the last that is noted."""
    *others, total = (compile_edges(cleared(part))(s) for part in numerators)
    reciprocal = 1 / compile_edges(cleared(divisor))(s)
    for part in others[::-1]:
        total = reciprocal * total + part
    return size_of(total)


def _one_zero(size: Size, left: arb, right: arb, angle: float) -> arb:
    """A bound on F along the edge from `left` and the vertical line at `right`, given what lies between them.

    That is one zero of the divisor, and no singularity of any other part. F is real, so the upper half tells.
    """

    def far_size(radius: arb) -> arb:
        return size(Far.variable(left, Extent(radius, math.pi / 2 + 1.001 * angle + 1e-9, arb.neg_inf())))

    gap = right - left
    radius = _far_radius(lambda radius: far_size(radius).is_finite(), gap)
    length = 1.5 * radius
    edge, top = left + length * acb(cmath.rect(1, math.pi / 2 + 1.0005 * angle)), acb(right, length)
    first = float(gap / length) / 4
    along, on_edge = _walk(size, acb(left), edge, first)
    upward, on_line = _walk(size, acb(right), top, first)
    *others, last = (up - back - out for up, back, out in zip(upward, _walk(size, edge, top, 1)[0], along, strict=True))
    if abs(last - math.pi) > 1 or any(abs(turn) > 1 for turn in others):
        raise NotShown
    return arb(max(stretch.log_size for stretch in on_edge + on_line) + 0.01).exp().max(far_size(radius))


def _coefficients(transform: Transform, order: int, radius: arb, size: arb) -> tuple[arb, ...]:
    """Those of the pole's term. F·(s − p)^order is analytic, and at most `size`, within `radius` of the pole p."""
    count = order + _BITS // _CLOSER
    with working_precision(_BITS + _CLOSER * (order + 2)):
        steps = np.array([acb(fmpq(2 * j, count)).exp_pi_i() * radius / 2**_CLOSER for j in range(count)])
        values = compile_balls(transform.expr)(steps + ball(constant_ball(transform.abscissa)))
        aliased = 2 * size * arb(2) ** (-_CLOSER * count)
        return tuple(
            (np.dot(values, steps ** (k + 1)).real / count + arb(0, (aliased / radius ** (order - k - 1)).upper()))
            / math.factorial(k)
            for k in range(order)
        )


def pole_tail(transform: Transform, divisor: sp.Expr) -> Tail:
    """The tail, given that `divisor` is exactly 0 at the transform's abscissa p < 0. Or else raises `Unbounded`."""
    numerators = _numerators(transform.expr, divisor)
    size, order = partial(_size, numerators, divisor), len(numerators) - 1
    with working_precision(_BITS):
        pole = ball(constant_ball(transform.abscissa))
        for k in range(limits.MOST_TAIL_TRIALS if is_real(transform.expr) and pole < 0 else 0):
            with working_precision(16):
                gap = (-pole * 0.7 / 2**k).mid()
            with working_precision(24 + k):
                left = (pole - gap).mid()
            angle = max(0.1 / 2 ** (k // 2), limits.NARROWEST_SECTOR)
            with contextlib.suppress(NotShown, Unbounded):
                bound = _one_zero(size, left, pole / 2, angle)
                # |s − p| ≤ |s| left of p/2, so F·((s − p)/s)^order has the same bound there.
                radius = (gap / 2).min(-pole / 2).lower()
                coefficients = _coefficients(transform, order, radius, bound * (radius - pole) ** order)
                return Tail(coefficients, left.fmpq(), bound / (arb.pi() * arb(angle).sin()))
    raise Unbounded("its first pole could not be set apart from its other singularities")
