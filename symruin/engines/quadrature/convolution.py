"""∫₀ˣ a(x − y) b(y) dy for any two trees: proved where they are formulas, and otherwise with an estimated error."""

import contextlib
import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np
import sympy as sp
from flint import acb, arb, ctx, fmpq

from symruin.core import limits
from symruin.core.balls import compile_balls, is_proven
from symruin.core.caching import cached_property
from symruin.core.doubles import EPS, estimate
from symruin.core.errors import PrecisionError
from symruin.core.evaluate import to_double, tolerance_of
from symruin.core.nodes import Array, Indices, Kernel, X, formula, is_closed
from symruin.core.precision import NUMERICAL, Ball, ball, real, to_fmpq, to_rational, wanted_bits, working_precision
from symruin.core.special import composed
from symruin.core.trail import note_estimate, recording
from symruin.engines import kinks
from symruin.engines.chebyshev import FEW_POINTS, interpolate, refining
from symruin.engines.integrals import pieces
from symruin.engines.quadrature.ends import NoProof
from symruin.engines.quadrature.gauss import proved_integral
from symruin.engines.quadrature.panels import PanelRule, Panels
from symruin.engines.quadrature.trapezoid import integrate


def _by_series(function: Callable[[fmpq], arb], low: fmpq, high: fmpq) -> arb | None:
    """The Clenshaw-Curtis rule, whose nodes reach the ends, so that no jump can hide; None if it is not converging."""
    inset, values, before = 1 - fmpq(1, 2**ctx.prec), dict[fmpq, arb](), arb.pos_inf()
    for degree in (2**k for k in range(3, limits.HIGHEST_PIECE_DEGREE.bit_length())):
        cosines = np.array([arb.cos_pi_fmpq(fmpq(j, degree)) for j in range(2 * degree)])
        for j in range(degree + 1):
            if fmpq(j, degree) not in values:
                values[fmpq(j, degree)] = function((low + high + (high - low) * inset * cosines[j].mid().fmpq()) / 2)
        heights = [values[fmpq(j, degree)] / (1 if 0 < j < degree else 2) for j in range(degree + 1)]
        series = [np.dot(heights, cosines[np.arange(degree + 1) * k % (2 * degree)]) for k in range(degree + 1)]
        even = (series[k] / ((1 - k * k) * (1 if 0 < k < degree else 2)) for k in range(0, degree + 1, 2))
        total = sum(even, arb(0)) * 2 / degree
        rest = arb(sum(abs(term.mid()) for term in series[-4:])).upper() * 4 / degree
        if not total.is_finite():
            return None
        if rest <= abs(total) * arb(2) ** -(wanted_bits() + 4) or rest <= 16 * total.rad():
            return (total + arb(0, rest)) * (high - low)
        if degree > 16 and not rest * degree * 4 < before:
            return None
        before = rest
    return None


class Convolution(Kernel):
    """`Convolution(first, second, scale)`. A subclass may give `kinks_of`, at which the integral is cut."""

    first: sp.Expr
    second: sp.Expr
    scale: sp.Expr
    name = "integral"
    method = "quadrature: the integral has no formula"
    inherits = True
    tolerance = tolerance_of("first", "second", least=NUMERICAL)

    def kinks_of(self, tree: sp.Expr) -> list[kinks.Kinks]:
        return []

    @cached_property
    def _kinks(self) -> tuple[list[kinks.Kinks], list[kinks.Kinks]]:
        return self.kinks_of(self.first), self.kinks_of(self.second)

    def _cuts(self, x: fmpq) -> list[fmpq]:
        """The kinks, and steps that double from each end, near which the features of the two functions lie."""
        unit = fmpq(2) ** math.ceil(math.log2(to_double(self.scale)) + 2)
        steps = [unit * 2**k for k in range(int((x / unit / 2).floor()).bit_length())]
        first, second = ([*kinks.up_to(found, x), *steps] for found in self._kinks)
        return sorted({fmpq(0), x, *second, *(x - place for place in first if self.first.has(X))})

    @cached_property
    def _has_few_pieces(self) -> bool:
        """Whether both functions are formulas, in few enough pieces to be taken apart."""
        product = self.first * self.second
        return is_closed(product) and len(formula(product).atoms(sp.Rel)) <= limits.FEW_KINKS

    def _proved(self, x: fmpq) -> Ball:
        """Each half starts at its own end, where a function may be singular. Raises `NoProof`."""
        total, half = arb(0), to_rational(x) / 2
        if not self._has_few_pieces:
            raise NoProof
        for near, far in ((self.first, self.second), (self.second, self.first)):
            parts = pieces(near * composed(far, 2 * half - X))
            if parts is None or not all(part.low.is_Rational and is_proven(part.body) for part in parts):
                raise NoProof
            for low, high, body in parts:
                if low < half and body != 0:
                    total += proved_integral(composed(body, X + low), fmpq(0), min(high, half) - low).real
        return total

    def _in_balls(self, x: fmpq) -> Ball:
        first, second, cuts = compile_balls(self.first), compile_balls(self.second), self._cuts(x)
        if len(cuts) * 9 > limits.MOST_CURVE_VALUES:
            raise PrecisionError(f"The curve has too many kinks below {float(x):.6g} to be integrated to many digits.")

        def function(y: fmpq) -> arb:
            return ball(real(first(x - y) * second(y)))

        def from_end(end: fmpq, side: int, width: fmpq) -> arb:
            near, nearer = (abs(function(end + side * width / 2**bits)) / 2**bits for bits in (64, 256))
            if nearer * 2 > near:
                raise PrecisionError(f"The integral up to {float(x):.6g} does not converge at {float(end):.6g}.")
            budget = iter(range(limits.END_VALUES_PER_BIT * ctx.prec))

            def at_node(t: Ball) -> arb:
                if next(budget, None) is None:
                    raise PrecisionError(f"The curve is too rough near {float(end):.6g} to be integrated so finely.")
                return function(end + side * acb(t).real.mid().fmpq())

            return integrate(np.frompyfunc(at_node, 1, 1), width, width).real

        total = arb(0)
        for low, high in pairwise(cuts):
            found = _by_series(function, low, high)
            half = (high - low) / 2
            total += from_end(low, 1, half) + from_end(high, -1, half) if found is None else found
        return total

    def _in_doubles(self, x: Array) -> tuple[Array, Array]:
        """For positive points."""
        cuts = [np.array([float(cut) for cut in self._cuts(to_fmpq(float(end)))]) for end in x]
        rows = np.repeat(np.arange(len(x)), [len(edges) - 1 for edges in cuts])

        def factor(tree: sp.Expr, points: Array) -> tuple[Array, Array]:
            values, errors = estimate(tree, points.ravel())
            return values.reshape(points.shape), errors.reshape(points.shape)

        def integrand(cells: Indices, y: Array) -> tuple[Array, Array]:
            (a, a_errors), (b, b_errors) = factor(self.first, x[rows[cells]] - y), factor(self.second, y)
            return a * b, abs(a) * b_errors + (abs(b) + b_errors) * a_errors + EPS * abs(a * b)

        def allowed(part: Panels) -> Array:
            return sizes[rows[part.cells]] * self.tolerance / 64 * np.maximum(part.widths / x[rows[part.cells]], 0.01)

        rule = PanelRule(integrand, inset=self.tolerance / 64)
        start = rule.fitted(np.concatenate([c[:-1] for c in cuts]), np.concatenate([c[1:] for c in cuts]))
        sizes = abs(np.bincount(rows, start.integrals))
        found = rule.refined(start, allowed, most_at_once=256 * len(x))
        values, errors = (np.bincount(rows[found.cells], part) for part in (found.integrals, found.errors))
        return values.astype(float), np.nan_to_num(errors, nan=np.inf)

    def _has_proof(self, x: float) -> bool:
        with contextlib.suppress(NoProof), working_precision(32):
            return bool(self._proved(to_fmpq(x)).is_finite())
        return False

    def doubles(self, x: Array) -> tuple[Array, Array]:
        if len(x) and x.max() > 0 and self._has_proof(float(x.max())):
            # Panels may step over a narrow peak. An interpolant of its integral cannot, as that stays high beyond it.
            if self.first.has(X) or len(x) <= FEW_POINTS:
                return np.zeros_like(x), np.full_like(x, np.inf)
            note_estimate("values at many points are interpolated between a few")
            return interpolate(refining(self.ball), x, [float(cut) for cut in self._cuts(to_fmpq(float(x.max())))])
        values, errors = np.zeros_like(x), np.zeros_like(x)
        if (inside := x > 0).any():
            note_estimate("the error of a quadrature is estimated from the last terms of a series")
            with recording(), working_precision(64):
                values[inside], errors[inside] = self._in_doubles(x[inside])
        return values, errors

    def ball(self, x: fmpq) -> Ball:
        if x == 0:
            return x
        with contextlib.suppress(NoProof):
            return self._proved(x)
        note_estimate("the error of a quadrature is estimated from the last terms of a series")
        with recording():
            if self.tolerance <= NUMERICAL or is_proven(self.first * self.second):
                return self._in_balls(x)
            (value,), (error,) = self._in_doubles(np.array([float(x)]))
        return arb(value, error)
