"""Proofs about the sign of an exponential polynomial on (0, ∞), and about the curvature of its logarithm."""

import math

from flint import acb, acb_poly, arb, fmpq

from symruin.core.limits import MOST_SIGN_INTERVALS
from symruin.core.precision import working_precision
from symruin.engines.algebra.exppoly import ExpPoly, Mode
from symruin.engines.algebra.ratios import series_quotient

_TAYLOR_ORDER = 12


def _value(modes: list[Mode], x: arb) -> arb:
    return sum((poly(acb(x)) * (root * x).exp() for root, poly in modes), acb(0)).real


def _derivatives(modes: list[Mode], count: int) -> list[list[Mode]]:
    found = [modes]
    for _ in range(count):
        found.append([(root, poly.derivative() + poly * acb_poly([root])) for root, poly in found[-1]])
    return found


def _range(derivatives: list[list[Mode]], low: arb, high: arb) -> arb:
    """A ball that holds the function on [low, high], by Taylor's theorem."""
    middle, radius = acb(((low + high) / 2).mid()), (high - low) / 2
    *lower, last = derivatives[: _TAYLOR_ORDER + 1]
    growths = [(root * middle).exp() for root, _ in last]
    terms = ([poly(middle) * growth for (_, poly), growth in zip(modes, growths)] for modes in lower)
    value, *slopes = (sum(row, acb(0)).real for row in terms)
    sizes = [*map(abs, slopes), abs(_value(last, low.union(high)))]
    change = sum((size * radius**k / math.factorial(k) for k, size in enumerate(sizes, 1)), arb(0))
    return value + arb(0, change.upper())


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
        for _ in range(MOST_SIGN_INTERVALS):
            if not pending:
                return (True if far else None), None
            low, high = pending.pop(0)
            if _range(derivatives[flat if low == 0 else 0 :], low, high) > 0:
                continue
            middle = ((low + high) / 2).mid()
            if _value(modes, middle) < 0:
                return False, middle.fmpq()
            pending += [(low, middle), (middle, high)]
    return None, None


def _curvature(modes: list[Mode]) -> list[Mode]:
    """The modes of A A″ − A′². Each pair is formed alone, so that what cancels in theory is exactly 0."""

    def pair(gap: acb, p: acb_poly, q: acb_poly) -> acb_poly:
        p1, q1 = p.derivative(), q.derivative()
        bend = p1.derivative() * q + p * q1.derivative() - 2 * p1 * q1
        return bend + (p1 * q - p * q1) * (2 * gap) + p * q * gap**2

    found = []
    for i, (root, p) in enumerate(modes):
        for j, (other, q) in enumerate(modes[: i + 1]):
            share = acb(0.5 if i == j else 1) / (1 if other.imag.is_zero() else 2)
            found.append((root + other, pair(acb(0) if i == j else root - other, p, q) * share))
            if not other.imag.is_zero():
                mirror, image = other.conjugate(), acb_poly([c.conjugate() for c in q.coeffs()])
                found.append((root + mirror, pair(root - mirror, p, image) * share))
    return [(root, poly) for root, poly in found if poly.length()]


def _curvature_order(function: ExpPoly) -> int | None:
    """The order to which A A″ − A′² vanishes at 0, from the exact expansion of the transform at ∞."""
    top, bottom = (function.ring.coefficients(p) for p in (function.ratio.top, function.ratio.bottom))
    top += [top[0] * 0] * (function.degree - len(top))
    for count in (4, 2 * function.degree + 4):
        a = series_quotient(top[::-1], bottom[::-1], count + 2)
        for n in range(count):
            if sum((a[k] * a[n - k + 2] - a[k + 1] * a[n - k + 1]) * math.comb(n, k) for k in range(n + 1)):
                return n
    return None


def curvature_changes(function: ExpPoly) -> tuple[int, list[tuple[fmpq, fmpq]]] | None:
    """The sign of (log A)″ near 0, for a positive A, and a bracket around each point where it changes.

    The brackets are in rising order, and proven to be all. None where they are endless or cannot be separated.
    """
    with working_precision(256 + 16 * function.degree):
        modes = _curvature([(root, poly) for root, poly in function.modes() if poly.length()])
        if not modes:
            return 0, []
        # An odd factor keeps the ends of intervals off round numbers, where a zero may be.
        unit = (1.0137 / max(abs(root).upper() for root, _ in modes)).mid()
        far, flat = _far_sign(modes, unit), _curvature_order(function)
        if far is None or flat is None:
            return None
        slowest = max(root.real.mid() for root, _ in modes)
        derivatives = _derivatives([(root - slowest, poly) for root, poly in modes], flat + _TAYLOR_ORDER + 1)
        pending, brackets = [(arb(0), far[1].upper())], list[tuple[fmpq, fmpq]]()
        for _ in range(MOST_SIGN_INTERVALS // 4):
            if not pending:
                return far[0] * (-1) ** len(brackets), brackets
            low, high = pending.pop()
            if not _range(derivatives[flat if low == 0 else 0 :], low, high).contains(0):
                continue
            ends = _value(modes, low) * _value(modes, high)
            if not ends.contains(0) and not _range(derivatives[1:], low, high).contains(0):
                brackets += [(low.fmpq(), high.fmpq())] * bool(ends < 0)
                continue
            middle = ((low + high) / 2).mid()
            pending += [(middle, high), (low, middle)]
    return None
