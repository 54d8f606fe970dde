"""The mean of a function of x − Y on lattices, for a sum of two laws that has no transform."""

from collections.abc import Iterator

import numpy as np
import sympy as sp

from symruin.core.doubles import EPS, TINY
from symruin.core.evaluate import doubles, to_double
from symruin.core.nodes import Array
from symruin.engines.lattice.extrapolate import LatticeKernel, Level, cell_counts
from symruin.engines.lattice.interpolation import cubic, smeared_jump
from symruin.engines.lattice.sampling import cell_averages, overall_error, tail_averages
from symruin.engines.lattice.tilting import convolve, tilted
from symruin.engines.measure import Measure


class Convolved(LatticeKernel):
    """`Convolved(law, tree, decay)(x)`: E[tree(x − Y); Y ≤ x], for Y of the `law`, where there is no transform.

    The result falls no faster than e^(−decay·x). Each Y is shared between two lattice points so that its mean is kept.
    """

    law: Measure
    tree: sp.Expr
    decay: sp.Expr
    method = "lattice: the two laws are convolved on grids of ever finer steps, and extrapolated"

    def origin(self) -> tuple[float, float]:
        value = float(doubles(self.tree, np.zeros(1))[0]) * to_double(self.law.mass_at_zero)
        return value, abs(value) * 1e-11 + TINY

    def _level(self, step: float, tail: Array, values: Array, relative_error: float) -> Level:
        falls = [np.log(abs(part).max() / (abs(part[-1]) + TINY)) / len(tail) for part in (tail, values)]
        rate = max(min(*falls, to_double(self.decay) * step, 600 / len(tail)), 0)
        left, right = tilted(-np.diff(tail, prepend=1.0), rate), tilted(values, rate)
        total = convolve(left, right)[0][: len(tail)]
        # The masses are differences of the tail, and have its rounding errors.
        rounding = 16 * EPS * np.linalg.norm(np.maximum(abs(left), tilted(tail, rate))) * np.linalg.norm(right)

        def at(x: Array) -> tuple[Array, Array]:
            position = x / step - 0.5
            found = cubic(total, position) * np.exp(-rate * position)
            return found, rounding * np.exp(-rate * position) + relative_error * abs(found)

        def with_jumps(x: Array, values: Array, errors: Array) -> tuple[Array, Array]:
            return values, np.maximum(errors, smeared_jump(lambda y: at(y)[0], x, np.minimum(3 * step, x / 256)))

        return Level(at, with_jumps=with_jumps)

    def levels(self, top: float) -> Iterator[Level]:
        top *= 1.02
        counts = cell_counts(top, to_double(self.law.scale) / 2)
        tails = tail_averages(self.law, top, counts[0])
        for cells, tail, values in zip(counts, tails, cell_averages(self.tree, top, counts[0])):
            relative_error = overall_error(*tail) + overall_error(*values)
            yield self._level(top / cells, tail[0], values[0], relative_error)
