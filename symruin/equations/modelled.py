"""Curves that have no formula, in a form that proofs can use: on intervals, and near 0."""

import contextlib
from collections.abc import Iterator
from functools import lru_cache

import sympy as sp
from flint import arb, ctx, fmpq

from symruin.core import limits
from symruin.core.caching import cached_property
from symruin.core.errors import PrecisionError
from symruin.core.nodes import Applied, Constant, Kernel, rewrite
from symruin.core.precision import Ball, holding, to_fmpq, to_rational, working_precision
from symruin.core.special import AtZero
from symruin.core.trail import in_proven_kernel, proving
from symruin.engines.laplace.edge_arithmetic import TooLoose, Unbounded
from symruin.engines.laplace.near_zero import NearZero, near_zero
from symruin.engines.laplace.proven import ProvenInversion, TermInversion
from symruin.engines.laplace.ranges import RangeModel
from symruin.equations.chain import Chain

#: Nearer to 0 than any point at which a proof starts.
_TINY = arb(2) ** -4096
_model = lru_cache(maxsize=16)(RangeModel)


@contextlib.contextmanager
def _strictly() -> Iterator[None]:
    """What is built here is kept for later proofs, so no estimate may enter it, whoever asks first."""
    with proving(limits.USUAL_PROOF_WIDTH), holding(in_proven_kernel, True):
        yield


class _Enclosed(Constant):
    """`_Enclosed(middle, radius, meaning)`: a number, known by `meaning`, of which only this ball is known."""

    middle: sp.Rational
    radius: sp.Rational
    meaning: object
    display = sp.Symbol("C")
    is_real = True

    def compute(self) -> Ball:
        return arb(to_fmpq(self.middle)) + arb(0, to_fmpq(self.radius))


def enclosed(value: arb, meaning: object) -> sp.Expr:
    """A finite ball as a constant in a tree. Two with one `meaning` are the same number."""
    return _Enclosed(to_rational(value.mid().fmpq()), to_rational(value.rad().fmpq()), meaning)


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
            with _strictly():
                return _model(self.engine, bits).coefficients(x, count)
        except Unbounded as lack:
            raise PrecisionError(f"The Laplace transform cannot be inverted with proof: {lack}.") from None

    def ball(self, x: Ball) -> Ball:
        return self.coefficients(x, 1)[0]

    def near_zero(self, depth: int, end: arb = _TINY) -> NearZero | None:
        """Its form up to `end`, with `depth` Taylor terms of each part of its transform, if that is shown."""
        tree, kink = self.engine.transform.expr, arb.pos_inf()
        if isinstance(self.engine, TermInversion):
            tree, kink = self.engine.delayed.first_term, self.engine.delayed.steps[0]
        with (
            _strictly(),
            working_precision(2 * limits.RANGE_BITS),
            contextlib.suppress(TooLoose, Unbounded, PrecisionError),
        ):
            return near_zero(tree, depth, end) if 0 < end < kink else None
        return None

    @cached_property
    def initial(self) -> sp.Expr | None:
        """Its value at 0, if that is shown to be finite: exactly, or else as a ball."""
        for depth in (2, limits.MOST_TERMS_NEAR_ZERO):
            if (form := self.near_zero(depth)) and (form.power > 0 or (form.power == 0 and depth > 2)):
                if any(power < 0 and factor != 0 for power, factor in form.terms) or not form.factor.is_finite():
                    break
                exact = form.power > 0 or form.factor == 0
                return dict(form.terms).get(0, sp.S.Zero) + (0 if exact else enclosed(form.factor, self))
        return None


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
