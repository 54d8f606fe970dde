"""The probabilities of a compound law on a lattice, by Panjer's recursion and by convolution.

Each takes the claims' probabilities f₀, f₁, … and gives the total's first `count`. They work in Arb, whose numbers
cannot underflow, and whose radii show when an unstable recursion needs more precision; or else exactly.
"""

import math
from collections.abc import Callable

import numpy as np
import sympy as sp
from flint import arb, arb_poly, ctx, fmpq

from symruin.core import limits
from symruin.core.balls import compile_balls, constant_ball
from symruin.core.errors import PrecisionError
from symruin.core.nodes import at, formula
from symruin.core.precision import Ball, ball, real
from symruin.engines.algebra.ratios import Ring
from symruin.engines.measure import CountMeasure


def afford(operations: float, engine: str) -> None:
    if operations * max(ctx.prec / 400, 1) ** 1.3 > limits.MOST_RECURSION_WORK:
        raise PrecisionError(
            f"{engine} would take too long on this lattice at {ctx.prec} bits; use method='fft', or a larger step."
        )


def _padded(poly: arb_poly, count: int) -> Ball:
    terms = poly.truncate(count).coeffs()
    return np.array([*terms, *[arb(0)] * (count - len(terms))], dtype=object)


def _panjer_steps(g: list[Ball], sums: list[Ball], terms: list[tuple[int, Ball, Ball]], cells: range) -> None:
    """Fill g[x] = (sums[x] + Σ (x·first + second)·g[x − y])/x over the terms (y, first, second), in any field.

    Only earlier values inside `cells` are summed here; `sums` holds the rest.
    """
    for x in cells:
        total = sums[x]
        for y, first, second in terms:
            if y > x - cells.start:
                break
            total = total + (first * x + second) * g[x - y]
        g[x] = total / x


def _panjer_start(counts: CountMeasure, f0: Ball, number: Callable[[sp.Expr], Ball], pgf: Ball) -> tuple[Ball, ...]:
    """g₀; a and b over 1 − a f₀; and the weight of fₓ in gₓ, which takes in the recursion's term for y = x."""
    a, b = map(number, counts.panjer or ())
    p0, divisor = number(counts.mass_at_zero), -(a * f0 - 1)
    g0 = pgf if pgf is not None else p0
    first = (a + b) * g0 if counts.starts_at_zero else number(counts.probability(1))
    lead = first if counts.starts_at_zero or pgf is None else first + (a + b) * (g0 - p0)
    return g0, a / divisor, b / divisor, lead / divisor


def by_panjer(counts: CountMeasure, f: Ball, count: int) -> Ball:
    """gₓ = [(p₁ − (a + b)p₀) fₓ + Σ (a + by/x) f_y gₓ₋ᵧ]/(1 − a f₀), over y = 1, …, x."""
    pgf = None if f[0] == 0 else real(compile_balls(counts.pgf)(f[0]))
    g0, a, b, lead = map(ball, _panjer_start(counts, f[0], lambda c: real(constant_ball(c)), pgf))
    terms = [(y, a * mass, b * y * mass) for y, mass in enumerate(f) if y and not mass == 0]  # noqa: SIM201
    few = len(terms) <= limits.FEW_CLAIM_VALUES
    afford(count * (4 * len(terms) if few else 3 * math.log2(count) ** 2), "Panjer's recursion")
    g, sums = [g0] * count, [lead * y * mass for y, mass in enumerate(f)] + [arb(0)] * (count - len(f))
    plain, weighted = (arb_poly([ball(m) * (y if k else y > 0) for y, m in enumerate(f)]) for k in (0, 1))

    def fill(start: int, stop: int) -> None:
        if few or stop - start <= limits.FEW_CLAIM_VALUES:
            _panjer_steps(g, sums, terms, range(start, stop))
            return
        middle, size = (start + stop) // 2, stop - start
        fill(start, middle)
        # (ax + by) = a(x − y) + (a + b)y: in this form no term is negative, except for binomial counts.
        known = arb_poly(g[start:middle])
        more = weighted.truncate(size) * known * (a + b)
        if not a.is_zero():
            more += plain.truncate(size) * arb_poly([g[x] * x for x in range(start, middle)]) * a
        for x, value in enumerate(more.truncate(size).coeffs()[middle - start :], middle):
            sums[x] += value
        fill(middle, stop)

    fill(1, count)
    return np.array(g, dtype=object)


def by_convolution(counts: CountMeasure, f: Ball, count: int) -> Ball:
    """Σ pₙ f^(*n), as far as it matters; a bound on the rest goes into the radii."""
    claim = arb_poly([ball(mass) for mass in f])
    if counts.binomial:
        size, chance = counts.binomial
        afford(20 * count * math.log2(2 * size), "Convolution")
        trial, total = claim * ball(constant_ball(chance)) + ball(constant_ball(1 - chance)), arb_poly([1])
        for bit in bin(int(size))[2:]:
            total = (total * total).truncate(count)
            total = (total * trial).truncate(count) if bit == "1" else total
        return _padded(total, count)
    least = next((y for y, mass in enumerate(f) if not mass == 0), count)  # noqa: SIM201
    enough = min(counts.support[1], (count - 1) // least if least else sp.oo)
    last, rest = min(16, enough), arb(0)
    tail = compile_balls(counts.cells("sf"))
    while last < enough and (rest := ball(real(tail(fmpq(int(last)))))) > arb(2) ** -ctx.prec:
        last, rest = min(last + last // 4, enough), arb(0)
        afford(4 * count * int(last), "Convolution")
    total = arb_poly([])
    for n in reversed(range(int(last) + 1)):
        total = (total * claim).truncate(count) + ball(real(compile_balls(counts.mass)(fmpq(n))))
    return _padded(total, count) + arb(0, rest.abs_upper())


def exactly(counts: CountMeasure, f: list[sp.Expr], by_recursion: bool) -> list[sp.Expr]:
    """As many of the total's probabilities as `f` has, as formulas. Constants and symbols are indeterminates."""
    count = len(f)
    if by_recursion:
        pgf = None if f[0] == 0 else formula(at(counts.pgf, f[0]))
        inputs = _panjer_start(counts, f[0], sp.sympify, pgf)
    elif f[0] == 1:
        return [sp.S.One, *f[1:]]
    else:
        # Without the claims of size 0, only finitely many counts can make up each total.
        kept = counts if f[0] == 0 else counts.thinned(1 - f[0])
        inputs = tuple(map(kept.probability, range(min(count, kept.support[1] + 1))))
        f = [sp.S.Zero, *(mass / (1 - f[0]) for mass in f[1:])]
    ring = Ring.of(sp.Add(*inputs, *f, evaluate=False))
    assert ring is not None
    zero, masses = ring.ratio(sp.S.Zero), [ring.ratio(mass) for mass in f]
    values = [(y, mass) for y, mass in enumerate(masses) if y and mass]
    g = [zero] * count
    if by_recursion:
        g[0], a, b, lead = map(ring.ratio, inputs)
        terms = [(y, a * mass, b * mass * y) for y, mass in values]
        _panjer_steps(g, [lead * mass * y for y, mass in enumerate(masses)], terms, range(1, count))
    else:
        for p in reversed(inputs):
            g = [ring.ratio(p), *(sum((m * g[x - y] for y, m in values if y <= x), zero) for x in range(1, count))]
    return [ring.expression(mass, factored=count <= 40) for mass in g]
