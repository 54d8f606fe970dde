"""Curves that have no formula, in a form that proofs can use: on intervals, near 0, and in a light tail."""

import contextlib
from functools import lru_cache

import sympy as sp
from flint import arb, ctx, fmpq

from symruin.core import limits
from symruin.core.balls import is_proven, value_at
from symruin.core.caching import cached_property
from symruin.core.constants import Folded
from symruin.core.errors import PrecisionError
from symruin.core.nodes import Applied, Constant, Kernel, X, at, rewrite
from symruin.core.precision import Ball, to_fmpq, to_rational, working_precision
from symruin.core.special import AtZero
from symruin.engines.inverse import Inverse
from symruin.engines.laplace.delays import Delay
from symruin.engines.laplace.edge_arithmetic import TooLoose, Unbounded
from symruin.engines.laplace.far_tail import Tail, chernoff_tail, divisors, pole_tail
from symruin.engines.laplace.near_zero import NearZero, near_zero
from symruin.engines.laplace.proven import ProvenInversion, TermInversion
from symruin.engines.laplace.ranges import RangeModel
from symruin.equations.chain import Chain
from symruin.verification.budget import NoProof
from symruin.verification.identities import factors_of, sign_of, vanishes

#: Nearer to 0 than any point at which a proof starts.
_TINY = arb(2) ** -4096
_model = lru_cache(maxsize=16)(RangeModel)


class _Enclosed(Constant):
    """`_Enclosed(middle, radius, meaning)`: a number, known by `meaning`, of which only this ball is known."""

    middle: sp.Rational
    radius: sp.Rational
    meaning: object
    display = sp.Symbol("C")
    is_real = True

    def compute(self) -> Ball:
        return arb(to_fmpq(self.middle)) + arb(0, to_fmpq(self.radius))


def _enclosed(value: arb, meaning: object) -> sp.Expr:
    if not value.is_finite():
        raise NoProof
    return _Enclosed(to_rational(value.mid().fmpq()), to_rational(value.rad().fmpq()), meaning)


def _is_zero_at(tree: sp.Expr, point: sp.Expr) -> bool:
    """Whether a tree in `X` is shown to be 0 at a point, which may be defined as the root of another."""
    root = point.number if isinstance(point, Folded) and not point.part else point
    if not (isinstance(root, Applied) and isinstance(search := root.args[0], Inverse)):
        return vanishes(at(tree, point))
    if not sign_of(point - search.low) == sign_of(search.high - point) == 1:
        return False

    def may_vanish(whole: sp.Expr) -> list[sp.Expr]:
        found = []
        for base, power in factors_of(whole):
            with working_precision(limits.RANGE_BITS):
                if not (value := value_at(at(base, point), fmpq(0))).is_finite() or (power < 0 and value.contains(0)):
                    raise NoProof
            found += [base] * value.contains(0)
        return found

    # One factor of the equation is 0 at its root, so it is enough that each which may be is a factor of the tree.
    own, theirs = may_vanish(tree), may_vanish(search.tree - root.args[1])
    return bool(theirs) and all(any(vanishes(a - b) or vanishes(a + b) for a in own) for b in theirs)


class Modelled(Kernel):
    """`Modelled(engine)`: the function that a proven engine inverts, on whole balls.

    A proof works far above the accuracy that it needs, to let formulas cancel. So this takes a quarter of its bits.
    """

    engine: ProvenInversion | TermInversion
    analytic = proven = True

    def coefficients(self, x: Ball, count: int) -> list[arb]:
        """The first Taylor coefficients at every point of x."""
        if ctx.prec > 4 * limits.MOST_RANGE_BITS:
            raise PrecisionError("The sides are too close for a proof by inversion.")
        if not isinstance(x, arb | fmpq):
            return [arb.nan()] * count
        bits = limits.RANGE_BITS << ((ctx.prec - 32) // (4 * limits.RANGE_BITS)).bit_length()
        try:
            return _model(self.engine, bits).coefficients(x, count)
        except Unbounded as lack:
            raise PrecisionError(f"The Laplace transform cannot be inverted with proof: {lack}.") from None

    def ball(self, x: Ball) -> Ball:
        return self.coefficients(x, 1)[0]

    def near_zero(self, depth: int, end: arb = _TINY) -> NearZero | None:
        """Its form up to `end`, with `depth` Taylor terms of each part of its transform, if that is shown."""
        tree, kink = self.engine.transform.expr, arb.pos_inf()
        if isinstance(self.engine, TermInversion):
            marked, kink = self.engine.delayed.marked, self.engine.delayed.steps[0]
            tree = marked.xreplace(dict.fromkeys(marked.atoms(Delay), sp.S.Zero))
        with working_precision(2 * limits.RANGE_BITS), contextlib.suppress(TooLoose, Unbounded):
            return near_zero(tree, depth, end) if 0 < end < kink else None
        return None

    @cached_property
    def initial(self) -> sp.Expr | None:
        """Its value at 0, if that is shown to be finite: exactly, or else as a ball."""
        for depth in (2, limits.MOST_TERMS_NEAR_ZERO):
            if (form := self.near_zero(depth)) and (form.power > 0 or (form.power == 0 and depth > 2)):
                if any(power < 0 and factor != 0 for power, factor in form.terms):
                    break
                exact = form.power > 0 or form.factor == 0
                return dict(form.terms).get(0, sp.S.Zero) + (0 if exact else _enclosed(form.factor, self))
        return None

    @cached_property
    def _pole(self) -> Tail | None:
        transform = self.engine.transform
        if transform.abscissa.is_finite and is_proven(transform.abscissa):
            for divisor in divisors(transform):
                with contextlib.suppress(Unbounded, NoProof):
                    if _is_zero_at(at(divisor, -X), -transform.abscissa):
                        return pole_tail(transform, divisor)
        return None

    def tail(self, x: sp.Expr, depth: int) -> tuple[sp.Expr, sp.Expr]:
        """A formula in x > 0, and a bound on its distance from the function. A greater `depth` suits a larger x."""
        transform = self.engine.transform
        if isinstance(self.engine, TermInversion) or sign_of(transform.abscissa) >= 0:
            raise NoProof
        if (found := self._pole) is None:
            rate = -transform.abscissa if transform.abscissa.is_finite else sp.S.One
            try:
                found = chernoff_tail(transform, to_fmpq(4.0 ** min(depth, 9) / float(rate)))
            except Unbounded:
                raise NoProof from None
        numbers = (_enclosed(c, (self, k)) for k, c in enumerate(found.coefficients))
        known = sp.Add(*(c * x**k * sp.exp(transform.abscissa * x) for k, c in enumerate(numbers)))
        if not found.size.is_finite():
            raise NoProof
        return known, to_rational(found.size.upper().fmpq()) * sp.exp(to_rational(found.vertex) * x) / x


def _engine(kernel: Kernel) -> ProvenInversion | TermInversion | None:
    """The proven engine that reaches farthest, among those that a kernel may use."""
    kernels = [stage.kernel for stage in kernel.plan.stages] if isinstance(kernel, Chain) else [kernel]
    return next((k for k in kernels[::-1] if isinstance(k, ProvenInversion | TermInversion) and k.proven), None)


def modelled(tree: sp.Expr) -> sp.Expr:
    """`tree` with a `Modelled` kernel in place of each numerical inverse that has one."""

    def rule(node: sp.Expr) -> sp.Expr | None:
        engine = _engine(node.args[0]) if isinstance(node, Applied) and not node.args[0].closed else None
        if engine is None:
            return None
        kernel, x = Modelled(engine), node.args[1]
        return kernel(x) if kernel.initial is None else AtZero(x, kernel.initial, kernel(x))

    return rewrite(tree, rule)
