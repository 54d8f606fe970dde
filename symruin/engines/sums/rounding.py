"""A law between two laws on a lattice, with a proof, also where its own tail is known only by estimates.

A total, a sum and a mixture all grow with their parts, so those are rounded in its place.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import arb, ctx, fmpq

from symruin.core.balls import compile_balls, constant_ball, is_proven
from symruin.core.errors import PrecisionError
from symruin.core.nodes import Applied
from symruin.core.precision import Ball, ball, real, to_rational, working_precision
from symruin.engines.lattice.circle import BallCircle
from symruin.engines.lattice.discretize import discretize
from symruin.engines.measure import Measure


class Rounded(NamedTuple):
    """P(Y > k) for k = 0, 1, …, for two counts Y such that the law lies between the two Y · step."""

    down: Ball
    up: Ball

    def stop_losses(self, mean: Ball, step: fmpq) -> Ball:
        """The law's own E (X − k · step)₊ for k = 0, 1, …."""
        low, high = (np.cumsum([arb(0), *tails]) for tails in self)
        return np.array([(mean - step * a).union(mean - step * b) for a, b in zip(low, high)])


def _pieces(law: Measure) -> Sequence[Measure]:
    """The laws that are rounded in this one's place; none if its own tail is a proof and quick to evaluate."""
    if is_proven(law.sf) and not any(hasattr(node.args[0], "plan") for node in law.sf.atoms(Applied)):
        return ()
    if law.random_sum:
        return law.random_sum[1:]
    if law.parts:
        return () if law.signed else [part for _, part in law.parts]
    return [summand.measure for summand in getattr(law, "summands", None) or ()]


def is_made_of_pieces(law: Measure) -> bool:
    return bool(_pieces(law))


def _composed(law: Measure, pgfs: list[Ball]) -> Ball:
    """The law's pgf from those of its pieces."""
    if law.random_sum:
        return compile_balls(law.random_sum[0].pgf)(pgfs[0])
    if law.parts:
        return sum(pgf * real(constant_ball(weight)) for pgf, (weight, _) in zip(pgfs, law.parts))
    return math.prod(pgfs)


def _outward(down: Ball, up: Ball) -> Rounded:
    """Tails that are exact numbers, from balls that hold such tails."""
    if not all(value.is_finite() for value in (*down, *up)):
        raise PrecisionError("The claims' tail could not be enclosed on the lattice; use evalf().")
    low = np.minimum.accumulate(np.array([max(value.lower(), arb(0)) for value in down]))
    return Rounded(low, np.minimum.accumulate(np.array([min(value.upper(), arb(1)) for value in up])))


def rounded(law: Measure, step: fmpq, count: int) -> Rounded:
    """So many tails of each. A kernel that is no proof by itself is asked for its enclosures, and may refuse."""
    if not (pieces := _pieces(law)):
        tails = np.array(list(map(ball, discretize(law, to_rational(step), "up").tail_balls(count + 1))))
        return Rounded(tails[1:], tails[:-1]) if is_proven(law.sf) else _outward(tails[1:], tails[:-1])
    inner, circle = [rounded(piece, step, count) for piece in pieces], BallCircle(count, ctx.prec)
    # The circle would magnify the radii of the pieces' tails.
    inner = [_outward(*tails) for tails in inner]
    with working_precision(circle.precision):
        gap = 1 - circle.powers(1)
        pgfs = (_composed(law, [1 - gap * circle.values(tails) for tails in side]) for side in zip(*inner))
        return _outward(*(circle.coefficients((1 - pgf) / gap) for pgf in pgfs))
