"""Proving that an exponential polynomial is positive on (0, ∞), or finding where it is negative."""

import math

from flint import acb, acb_poly, arb, fmpq

from symruin.core.precision import working_precision
from symruin.engines.exppoly import ExpPoly, Mode

_TAYLOR_ORDER = 12
_MOST_INTERVALS = 4000


def _value(modes: list[Mode], x: arb) -> arb:
    return sum((poly(acb(x)) * (root * x).exp() for root, poly in modes), acb(0)).real


def _derivatives(modes: list[Mode], count: int) -> list[list[Mode]]:
    found = [modes]
    for _ in range(count):
        found.append([(root, poly.derivative() + poly * acb_poly([root])) for root, poly in found[-1]])
    return found


def _range(derivatives: list[list[Mode]], low: arb, high: arb) -> arb:
    """A ball that holds the function on [low, high], by Taylor's theorem."""
    middle, radius = ((low + high) / 2).mid(), (high - low) / 2
    *lower, last = derivatives
    sizes = [abs(_value(modes, middle)) for modes in lower[1:]] + [abs(_value(last, low.union(high)))]
    spread = sum((size * radius**k / math.factorial(k) for k, size in enumerate(sizes, 1)), arb(0))
    return _value(lower[0], middle) + arb(0, spread.upper())


def _far_sign(modes: list[Mode], start: arb) -> tuple[int, arb] | None:
    """The sign of the slowest term, and a point from which it outweighs all the others."""
    slowest, poly = max(modes, key=lambda mode: mode[0].real.mid())
    lead, degree = poly.coeffs()[-1].real, poly.degree()
    if not slowest.imag.is_zero() or lead.contains(0):
        return None
    others = [
        (abs(c), j - degree, arb(0) if root is slowest else slowest.real - root.real)
        for root, part in modes
        for j, c in enumerate(part.coeffs())
        if root is not slowest or j < degree
    ]
    for doubling in range(400):
        x = start * 2**doubling
        falling = all(gap * x >= max(power, 0) for _, power, gap in others)
        if falling and sum((c * x**power * (-gap * x).exp() for c, power, gap in others), arb(0)) < abs(lead):
            return (1 if lead > 0 else -1), x
    return None


def positivity(function: ExpPoly) -> tuple[bool | None, fmpq | None]:
    """(True, None) if the function is proven never negative, (False, x) if it is negative at x, else (None, None)."""
    if not function.ratio:
        return True, None
    # At 0 it vanishes to the order by which its transform falls faster than 1/s.
    flat = max(int(function.degree - function.ratio.top.degrees()[0]) - 1, 0)
    with working_precision(256 + 8 * function.degree):
        modes = [(root, poly) for root, poly in function.modes() if poly.length()]
        unit = (1 / (max(abs(root).upper() for root, _ in modes) or arb(1))).mid()
        far = _far_sign(modes, unit)
        if far and far[0] < 0:
            return False, far[1].fmpq()
        derivatives = _derivatives(modes, flat + _TAYLOR_ORDER)
        pending = [(arb(0), far[1] if far else 256 * unit)]
        for _ in range(_MOST_INTERVALS):
            if not pending:
                return (True if far else None), None
            low, high = pending.pop(0)
            first = flat if low == 0 else 0
            if _range(derivatives[first : first + _TAYLOR_ORDER + 1], low, high) > 0:
                continue
            middle = ((low + high) / 2).mid()
            if _value(modes, middle) < 0:
                return False, middle.fmpq()
            pending += [(low, middle), (middle, high)]
    return None, None
