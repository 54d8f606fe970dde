"""Proofs that a tree with numeric parameters is positive on an interval.

Algebra takes out what cancels and what factors. Near each end an expansion gives the sign, so an end may be a point
of equality, a singularity or infinity. What lies between is cut up until ball arithmetic settles each part.
"""

import contextlib
from fractions import Fraction

import sympy as sp
from flint import arb, fmpq

from symruin.core import limits
from symruin.core.balls import is_proven, value_at
from symruin.core.nodes import Applied, S, X, at, formula, rewrite
from symruin.core.precision import accuracy, to_fmpq, to_rational, working_precision
from symruin.core.trail import proving
from symruin.engines.algebra.ratios import Ring
from symruin.engines.algebra.residues import pole_expressions
from symruin.verification.budget import Budget, NoProof
from symruin.verification.domains import inner_point
from symruin.verification.identities import factors_of, sign_of, vanishes
from symruin.verification.infinity import far_sign
from symruin.verification.pieces import choice_in, put, sign_at
from symruin.verification.taylor import positive_on

_BITS = 256
#: A value with fewer bits right than this calls for more precision, not for shorter intervals.
_CLEAR = 16
#: After so many halvings in a row, a point of equality is looked for.
_NARROW = 40
#: A finite range of more units than this is compared with the expansion at infinity.
_LONG = 256


class Prover:
    """Tries to prove; where it fails, `suspects` has the points at which the statement may be false."""

    def __init__(self, unit: sp.Rational, budget: Budget) -> None:
        self.unit, self.budget = unit, budget
        self.suspects: list[sp.Expr] = []
        self.used_balls = False

    def positive(self, tree: sp.Expr, low: sp.Expr, high: sp.Expr, strict: bool) -> bool:
        """Whether `tree` is proven positive, or if not `strict` never negative, strictly between `low` and `high`."""
        with contextlib.suppress(NoProof), proving(limits.USUAL_PROOF_WIDTH):
            self.budget.check()
            if tree.has(sp.nan, sp.zoo) or (tree.has(X) and tree.has(sp.oo, -sp.oo)):
                return False
            if not tree.has(X):
                return sign_of(tree) >= strict
            if (choice := choice_in(tree)) is not None:
                options, greatest = choice
                return (any if greatest else all)(self.positive(o, low, high, strict) for o in options)
            if vanishes(tree):
                return not strict
            return self._by_factors(tree, low, high, strict) or self._directly(tree, low, high, strict)
        return False

    def _by_factors(self, tree: sp.Expr, low: sp.Expr, high: sp.Expr, strict: bool) -> bool:
        factors = factors_of(tree)
        if sum(abs(n) for base, n in factors if base.has(X)) < 2:
            return False
        self.suspects += [root for base, _ in factors for root in _real_roots(base)] * strict
        point, total = inner_point(low, high, self.unit * 1009 / 997), 1
        with contextlib.suppress(NoProof):
            for base, n in factors:
                if n > 0 and n % 2 == 0 and not strict and base.is_real:
                    continue
                side = sign_at(base, point)
                total *= side ** abs(n)
                if base.has(X) and not self._directly(side * base, low, high, strict or n < 0):
                    return False
            self.suspects += [point] * (total <= 0)
            return total > 0
        return False

    def _directly(self, tree: sp.Expr, low: sp.Expr, high: sp.Expr, strict: bool) -> bool:
        if tree == 0 or not is_proven(tree):
            raise NoProof
        self.used_balls = True
        if low is -sp.oo and high is sp.oo:
            return self._around(tree, low, sp.S.Zero, high, strict)
        step = self.unit if sp.oo in (high, -low) else min(self.unit, _rational(high - low, "lower"))
        start = self._inside(tree, low, 1, step)
        stop, rate = None, sp.S.Zero
        if high is sp.oo or (low is not -sp.oo and high - low > _LONG * self.unit):
            with contextlib.suppress(*[NoProof] * (high is not sp.oo)):
                sign, far, order = far_sign(at(tree, self.unit * X), self.budget)
                far, rate = to_rational(far) * self.unit, order.exponential_rate() / self.unit
                if far < high:
                    stop = self._require_positive(sign, far if far > low else inner_point(low, high, abs(low) + step))
        stop = self._inside(tree, high, -1, step) if stop is None else stop
        zero = self._cover(_damped(tree, rate), to_fmpq(start), to_fmpq(stop))
        return zero is None or self._around(tree, low, zero, high, strict)

    def _around(self, tree: sp.Expr, low: sp.Expr, point: sp.Expr, high: sp.Expr, strict: bool) -> bool:
        if not low < point < high or sign_at(tree, point) < strict:
            self.suspects.append(point)
            return False
        return self._directly(tree, low, point, strict) and self._directly(tree, point, high, strict)

    def _require_positive(self, sign: int, point: sp.Expr) -> sp.Expr:
        """`point`, at which the tree has the `sign` that it keeps up to an end, if that is the right one."""
        if sign < 0:
            self.suspects.append(point)
            raise NoProof
        return point if point.is_Rational else _rational(point, "upper")

    def _inside(self, tree: sp.Expr, end: sp.Expr, inward: int, step: sp.Rational) -> sp.Rational:
        """A rational such that the tree is positive between it and an `end` of the range."""
        if end.is_infinite:
            sign, far, _ = far_sign(at(tree, -inward * step * X), self.budget)
            return self._require_positive(sign, -inward * step * to_rational(far))
        outside = _rational(end, "lower" if inward > 0 else "upper")
        for bits, k in ((_BITS, 4), (_BITS, 24), (2 * _BITS, 24)):
            with working_precision(bits), contextlib.suppress(NoProof):
                if positive_on(tree, *sorted(map(to_fmpq, (outside, outside + inward * step / 2**k)))):
                    return outside
        sign, far, _ = far_sign(at(tree, end + inward * step / X), self.budget)
        self._require_positive(sign, point := end + inward * step / to_rational(far))
        return _rational(point, "lower" if inward > 0 else "upper")

    def _cover(self, tree: sp.Expr, start: fmpq, stop: fmpq) -> sp.Expr | None:
        """Prove the tree positive on [start, stop], or else give a point in there at which it is exactly 0."""
        pending, bits = [(start, stop, 0)] * (start <= stop), _BITS
        for _ in range(limits.MAX_PROOF_INTERVALS):
            if not pending:
                return None
            self.budget.check()
            low, high, halvings = pending.pop()
            with working_precision(bits):
                if positive_on(tree, low, high):
                    continue
                middle, halved = _cut(low, high)
                value = value_at(tree, middle)
            if halvings == _NARROW or not value > 0:
                guess = _simplest(low, high) if value > 0 else to_rational(middle)
                if (there := put(tree, guess)) is not None and vanishes(there):
                    return guess
            hopeless = halvings > 400 or (bits == limits.MAX_PROOF_BITS and not value > 0)
            if value < 0 or not value.is_finite() or hopeless:
                self.suspects.append(to_rational(middle))
                raise NoProof
            bits *= 1 if accuracy(value) >= _CLEAR or bits == limits.MAX_PROOF_BITS else 2
            pending += [(middle, high, halvings + halved), (low, middle, halvings + halved)]
        raise NoProof


def _rational(number: sp.Expr, side: str) -> sp.Rational:
    """A number itself if it is rational, and otherwise one just to that `side`: "lower" or "upper"."""
    if number.is_Rational:
        return number
    if not is_proven(number):
        raise NoProof
    with working_precision(_BITS):
        return to_rational(getattr(value_at(number, fmpq(0)), side)().fmpq())


def _real_roots(factor: sp.Expr) -> list[sp.Expr]:
    """The real zeros of an irreducible factor, if it is a polynomial with rational coefficients."""
    ring = Ring.of(polynomial := factor.xreplace({X: S}))
    if ring is None or ring.constants or not factor.has(X):
        return []
    return pole_expressions(ring, ring.ratio(polynomial).top)


def _cut(low: fmpq, high: fmpq) -> tuple[fmpq, bool]:
    """Where to cut an interval, and whether that is its middle. A long one is cut on a logarithmic scale."""
    if 0 < 8 * low < high:
        with working_precision(8):
            return (arb(low) * arb(high)).sqrt().mid().fmpq(), False
    return (low + high) / 2, True


def _simplest(low: fmpq, high: fmpq) -> sp.Rational:
    """The simplest fraction near a narrow interval."""
    middle, width = (Fraction(int(x.p), int(x.q)) for x in ((low + high) / 2, high - low))
    fractions = (middle.limit_denominator(10**digits) for digits in range(2000))
    return sp.Rational(next((f for f in fractions if abs(f - middle) <= 64 * width), middle))


def _damped(tree: sp.Expr, rate: sp.Expr) -> sp.Expr:
    """`tree` over e^rate, term by term, so that long intervals can be decided in one step."""
    if rate == 0:
        return tree
    body = rewrite(tree, lambda node: formula(node) if isinstance(node, Applied) and node.args[0].closed else None)

    def times(node: sp.Expr) -> sp.Expr:
        if node.is_Add:
            return sp.Add(*map(times, node.args))
        parts = sp.Mul.make_args(node)
        exponents = [part.exp for part in parts if isinstance(part, sp.exp)]
        others = [part for part in parts if not isinstance(part, sp.exp)]
        sums = [part for part in others if part.is_Add and part.has(sp.exp) and part.has(X)]
        if sums and not exponents:
            return sp.Mul(*(part for part in others if part is not sums[0]), times(sums[0]))
        return sp.Mul(*others, sp.exp(sp.collect(sp.Add(*exponents, -rate), X)))

    return times(body)
