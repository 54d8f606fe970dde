"""The steady response of a linear equation to waves xⁿ e^(−ax) cos(ωx + φ), and the transform of what is left.

A wave's poles would narrow the sector of the solution's transform to an angle of 1/(ωx). Once their residues are taken
out the poles cancel, and the rest has the sector of the equation itself.
"""

import math

import sympy as sp
from flint import acb, arb, fmpq
from sympy.simplify.fu import TR8

from symruin.core.balls import constant_ball, proven_with
from symruin.core.constants import Folded
from symruin.core.evaluate import to_double
from symruin.core.limits import HIGHEST_EXPANDED_POWER
from symruin.core.nodes import Kernel, S, X, at
from symruin.core.precision import Ball
from symruin.engines.integrals import as_terms, laplace
from symruin.engines.laplace.edge_arithmetic import Analytic, Asymptote, Extent, TooLoose


def as_waves(tree: sp.Expr) -> sp.Expr:
    """An equal tree in which sines and cosines are not multiplied by each other."""
    parts = []
    for part in sp.Add.make_args(tree):
        linear = part
        for _ in range(HIGHEST_EXPANDED_POWER if part.has(sp.sin, sp.cos) else 0):
            if as_terms(linear) is not None or linear == (linear := sp.expand_mul(TR8(sp.expand_multinomial(linear)))):
                break
        parts.append(part if linear is part or as_terms(linear) is None else linear)
    return sp.Add(*parts)


class _PairBounds(Analytic):
    """1/((z − p)(z − p̄)), bounded away from its poles."""

    def __init__(self, pole: sp.Expr) -> None:
        self.pole = pole

    def domain(self) -> None:
        return None

    def jet(self, centre: acb, radius: arb, extent: Extent) -> tuple[acb, acb, arb]:
        pole = acb(constant_ball(self.pole))
        a, b = centre - pole, centre - pole.conjugate()
        near, far = abs(a) - radius, abs(b) - radius
        if not (near > 0 and far > 0):
            raise TooLoose
        return 1 / (a * b), -(a + b) / (a * b) ** 2, (2 * (1 / near + 1 / far) ** 2 / (near * far)).upper()

    def asymptote(self, extent: Extent) -> Asymptote:
        if not (share := abs(acb(constant_ball(self.pole))) / extent.least) < 0.5:
            raise TooLoose
        return Asymptote(fmpq(-2), acb(1), ((1 - share) ** -2 - 1).upper())


class _CancelledPair(Kernel):
    """`_CancelledPair(rate, frequency)(s)`: 1/((s + rate)² + frequency²), in a tree where its poles cancel.

    Its bounds let a sector hold those poles, so only the whole tree may be inverted, and none of its parts.
    """

    rate: sp.Expr
    frequency: sp.Expr
    analytic = True
    proven = proven_with("rate", "frequency")

    @property
    def bounds(self) -> Analytic:
        return _PairBounds(sp.I * self.frequency - self.rate)

    def ball(self, s: Ball) -> Ball:
        return 1 / ((s + constant_ball(self.rate)) ** 2 + constant_ball(self.frequency) ** 2)


def lasting_waves(tree: sp.Expr) -> sp.Expr:
    """The terms of a function that are waves which grow, or which last for several periods."""
    waves = []
    for part in sp.Add.make_args(sp.expand_mul(tree)):
        terms = as_terms(part) or []
        if len(terms) == 1 and terms[0].frequency and not terms[0].power:
            waves += [part] * (4 * to_double(terms[0].rate) < abs(to_double(terms[0].frequency)))
    return sp.Add(*waves)


def steady_response(waves: sp.Expr, response: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The inverse of `response` times the transform of `waves`: its steady part, and the transform of the rest."""
    steady, pairs = [], {}
    for term in as_terms(waves) or ():
        pole, slope = sp.I * term.frequency - term.rate, response
        pairs[(S + term.rate) ** 2 + term.frequency**2] = 1 / _CancelledPair(term.rate, term.frequency)(S)
        for k in range(term.degree + 1):
            slope = slope.diff(S) if k else slope
            size = math.comb(term.degree, k) * term.factor * X ** (term.degree - k) * sp.exp(-term.rate * X)
            gain, angle = at(slope, pole), term.frequency * X + term.phase
            steady += [size * Folded(gain, "re", "") * sp.cos(angle), -size * Folded(gain, "im", "") * sp.sin(angle)]
    given, found = (laplace(tree, sp.S.One) for tree in (waves, sp.Add(*steady)))
    assert given is not None
    assert found is not None
    return sp.Add(*steady), given.xreplace(pairs) * response - found.xreplace(pairs)
