"""The roots right of the imaginary axis of Q(r) = P(r)·w(r), for polynomials and the transform w of a law.

Their number is known from Rouché's theorem. They are followed from those for an exponential law of the same mean,
each is then enclosed in a disc that provably holds a root, and the discs are counted.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import sympy as sp
from flint import acb, acb_poly, arb, ctx, fmpq_poly

from symruin.core.balls import compile_balls, constant_ball, proven_with
from symruin.core.caching import cached_property
from symruin.core.constants import Folded
from symruin.core.errors import PrecisionError
from symruin.core.nodes import Constant, X, at, require_numbers
from symruin.core.precision import FORMULA, NUMERICAL, Ball, ball, working_precision
from symruin.engines.implicit_root import implicit_slope

#: The searches that are tried in turn: their precision, and the number of stages on the way from the exponential law.
_SEARCHES = ((80, 1), (128, 6), (512, 1), (256, 32), (4096, 1))


@dataclass(frozen=True)
class CharacteristicEquation:
    """Q = P·w. It has the simple root 0, and `count` roots of positive real part."""

    #: The coefficients of Q and P, lowest first.
    left: tuple[sp.Expr, ...]
    right: tuple[sp.Expr, ...]
    #: w, as a tree in `S`, and the mean of its law.
    transform: sp.Expr
    mean: sp.Expr
    count: int
    proven = proven_with("left", "right", "transform")

    @property
    def gap(self) -> sp.Expr:
        """Q − P·w, as a tree in `X`."""
        left, right = (sp.Add(*(c * X**k for k, c in enumerate(side))) for side in (self.left, self.right))
        return left - right * at(self.transform, X)

    def in_balls(self) -> tuple[acb_poly, acb_poly, Callable[[acb], acb]]:
        """Q, P and w at the working precision."""
        left, right = (acb_poly([acb(constant_ball(c)) for c in side]) for side in (self.left, self.right))
        transform = compile_balls(self.transform)
        return left, right, lambda z: acb(transform(z.real if z.imag.is_zero() else z))


class HalfPlaneRoots:
    """The real roots in rising order, then each complex one followed by its conjugate."""

    def __init__(self, equation: CharacteristicEquation) -> None:
        require_numbers(equation, "A root")
        self.equation, self._spare = equation, 4 * equation.count
        self._precision, self._discs = 0, list[acb]()
        for bits, stages in _SEARCHES if equation.proven else _SEARCHES[:2]:
            with working_precision(bits + self._spare):
                if (found := self._search(stages)) is not None and self._accept(found):
                    return
        raise PrecisionError(
            f"The {equation.count} roots of Lundberg's equation could not be told apart; use method='lattice'."
        )

    def _search(self, stages: int) -> list[acb] | None:
        """The roots on or above the axis, by Aberth's iteration for mixtures that lead to the true law."""
        left, right, transform = self.equation.in_balls()
        mean, count = ball(constant_ball(self.equation.mean)).mid(), self.equation.count
        start = fmpq_poly([c.real.mid().fmpq() for c in (left * acb_poly([1, mean]) - right).coeffs()[1:]])
        every = sorted((z.mid() for z, n in start.complex_roots() for _ in range(n)), key=lambda z: -z.real)
        # A slight turn lets real roots leave the axis, and conjugate ones reach it.
        roots = [z * acb(1, 1e-3 * (1 + i / count)) if count > 1 else z for i, z in enumerate(every[:count])]
        fixed, rise, slope = [acb(0), *every[count:]], left.derivative(), right.derivative()

        def correction(i: int, share: float) -> acb:
            z = roots[i]
            h = z.real * arb(2) ** -(ctx.prec // 2)
            here, near = (share * transform(y) + (1 - share) / (1 + mean * y) for y in (z, z + h))
            value = (left(z) - right(z) * here).mid()
            pull = sum(1 / (z - y) for y in (*roots[:i], *roots[i + 1 :], *fixed)) - mean / (1 + mean * z)
            change = rise(z) - slope(z) * here - right(z) * (near - here) / h
            return (value / (change - value * pull).mid()).mid()

        for stage in range(1, stages + 1):
            moving = set(range(count))
            for _ in range(ctx.prec // 2):
                for i in sorted(moving):
                    step = correction(i, stage / stages)
                    if not step.is_finite():
                        return None
                    if abs(step) < _room(roots, i) * (1e-6 if stage == stages else 1e-2):
                        moving.remove(i)
                    if step.real > roots[i].real * 0.75:
                        step *= roots[i].real * 0.75 / step.real
                    roots[i] = (roots[i] - step).mid()
            if moving:
                return None
        flat = [abs(z.imag) < _room(roots, i) * 1e-4 for i, z in enumerate(roots)]
        kept = [acb(z.real) if real else z for z, real in zip(roots, flat) if real or z.imag > 0]
        return sorted(kept, key=lambda z: (not z.imag.is_zero(), z.real))

    def _disc(self, z: acb) -> acb | None:
        """Newton's iteration from z, ending in a ball that holds a root by Kantorovich's theorem."""
        left, right, transform = self.equation.in_balls()
        for _ in range(16):
            h = (z.real * arb(2) ** -(ctx.prec // 2)).mid()
            value, near = (left(y) - right(y) * transform(y) for y in (z, z + h))
            slope = (near - value) / h
            if abs(value.mid()) < 64 * value.rad() + abs(slope.mid() * z) * arb(2) ** (8 - ctx.prec):
                break
            z = (z - value.mid() / slope.mid()).mid()
            if not z.real > 0:
                return None
        radius = (2 * value.abs_upper() / slope.abs_lower()).upper()
        reach = radius + h
        around = z + acb(arb(0, reach), arb(0, reach))
        # The k-th derivative of a law's transform is at most (Re r)^−k in size, for k ≤ 2.
        steep, first = 1 / around.real.lower(), right.derivative()
        bend = (left.derivative().derivative(), first.derivative(), first * (2 * steep), right * steep**2)
        if not (steep > 0 and 8 * reach * sum(part(around).abs_upper() for part in bend) < slope.abs_lower()):
            return None
        return z + acb(arb(0, radius), 0 if z.imag.is_zero() else arb(0, radius))

    def _accept(self, guesses: list[acb]) -> bool:
        """Keep the discs around `guesses`, if they are apart and make up the count."""
        discs = []
        for guess in guesses:
            if (disc := self._disc(guess)) is None:
                return False
            discs += [disc] if disc.imag.is_zero() else [disc, disc.conjugate(exact=True)]
        if len(discs) != self.equation.count or any(a.overlaps(b) for a, b in itertools.combinations(discs, 2)):
            return False
        self._discs, self._precision = discs, ctx.prec
        return True

    def balls(self) -> list[acb]:
        """The roots at the working precision."""
        wanted = ctx.prec + self._spare + 16
        if self._precision < wanted:
            with working_precision(max(wanted, 5 * self._precision // 4)):
                if not self._accept([z.mid() for z in self._discs if not z.imag < 0]):
                    raise PrecisionError("The roots of Lundberg's equation were lost; ask for fewer digits.")
        return self._discs


def _room(roots: list[acb], i: int) -> arb:
    """How far a root is from the others, and from the imaginary axis."""
    return min([roots[i].real, *(abs(roots[i] - z).mid() for z in (*roots[:i], *roots[i + 1 :]))])


half_plane_roots = lru_cache(maxsize=256)(HalfPlaneRoots)


class _OfRoots(Constant):
    equation: CharacteristicEquation
    index: int
    is_finite = True

    @cached_property
    def proven(self) -> bool:
        return self.equation.proven

    @property
    def tolerance(self) -> float:
        return FORMULA if self.proven else NUMERICAL


class HalfPlaneRoot(_OfRoots):
    """`HalfPlaneRoot(equation, index, label)`: a root, counted as in `HalfPlaneRoots`, that prints as `label`."""

    label: str | sp.Expr

    @property
    def display(self) -> sp.Expr:
        return sp.Symbol(self.label) if isinstance(self.label, str) else self.label

    @property
    def letter(self) -> str:
        return self.label if isinstance(self.label, str) else f"R_{self.index + 1}"

    def _eval_is_real(self) -> bool | None:
        if self.free_symbols:
            return True if self.equation.count == 1 else None
        return bool(half_plane_roots(self.equation)._discs[self.index].imag.is_zero())

    _eval_is_positive = _eval_is_extended_positive = _eval_is_real

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return implicit_slope(self.equation.gap, self, symbol) if self.has(symbol) else sp.S.Zero

    def compute(self) -> Ball:
        root = half_plane_roots(self.equation).balls()[self.index]
        return root.real if root.imag.is_zero() else root


class FactorCoefficient(_OfRoots):
    """`FactorCoefficient(equation, k)`: the coefficient of r^k in the product of 1 − r/root over the roots."""

    is_real = True

    @property
    def display(self) -> sp.Expr:
        return sp.Symbol(f"d_{self.index}")

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        if not self.has(symbol):
            return sp.S.Zero
        terms = [sp.S.One]
        for i in range(self.equation.count):
            root = HalfPlaneRoot(self.equation, i, f"s_{i + 1}")
            terms = [own - lower / root for own, lower in zip([*terms, 0], [0, *terms])]
        return Folded(terms[self.index].diff(symbol), "re", "")

    def compute(self) -> Ball:
        coefficients = acb_poly.from_roots(half_plane_roots(self.equation).balls()).coeffs()
        return (coefficients[self.index] / coefficients[0]).real
