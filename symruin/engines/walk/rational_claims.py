"""Rational claims: ψ is a sum of exponentials, one for each root of E e^(r(X − V)) = 1 with positive real part.

For f̂ = p/q the maximal loss has the transform (q(s)/q(0)) Π Rᵢ/(Rᵢ + s).
"""

import math
from functools import lru_cache

import sympy as sp

from symruin.core.constants import Folded, sign
from symruin.core.nodes import S, X, at, leaves
from symruin.engines.algebra.half_plane import HalfPlaneRoot
from symruin.engines.algebra.ratios import Ring, reduced, tidy
from symruin.engines.algebra.residues import Pole, zeros_of
from symruin.engines.laplace.delays import unfold
from symruin.engines.walk.step import Step, denominator


def _algebraic(step: Step) -> list[Pole]:
    """The roots, where the waits are rational too."""
    equation, mgf = step.claim_equation, unfold(step.mgf)
    ring = Ring.of(mgf)
    assert ring is not None
    claims, income = (ring.ratio(unfold(part)) for part in (at(step.claims.transform, -S), step.income))
    # The quotient drops the root 0, also where only a relation among irrational constants makes it one.
    poly = (claims.bottom * income.bottom - claims.top * income.top) // ring.ratio(S).top
    if not step.free_symbols:
        return [zero for zero in zeros_of(ring, poly) if sign(zero.real) == 1]
    if poly.degrees()[0] > 2:
        shown = sp.collect(ring.expression(poly), S)
        names = [sp.Function("RightRoot")(shown, i) for i in range(equation.count)]
        return [Pole(HalfPlaneRoot(equation, i, name)) for i, name in enumerate(names)]
    zeros = zeros_of(ring, poly)
    if len(zeros) > equation.count and len(poly.factor()[1]) > 1:
        return [Pole(sp.Max(*(zero.real for zero in zeros)))]
    return zeros[-equation.count :]


@lru_cache(maxsize=64)
def lundberg_roots(step: Step) -> list[Pole]:
    """The roots, with the adjustment coefficient first."""
    if step.rational_income:
        roots = _algebraic(step)
        return roots if step.free_symbols else sorted(roots, key=lambda root: (root.imag != 0, float(root.real)))
    equation = step.claim_equation
    constants = [HalfPlaneRoot(equation, i, f"R_{i + 1}" if i else "R") for i in range(equation.count)]
    if step.free_symbols:
        return list(map(Pole, constants))
    real = [root for root in constants if root.is_real]
    return list(map(Pole.at, real + constants[len(real) :: 2]))


def loss_transform(step: Step) -> sp.Expr:
    """E e^(−SL), in the ordinary model."""
    return at(denominator(step.rational_claims), -S) / sp.Mul(*(root.factor(-S) for root in lundberg_roots(step)))


def _simplified(number: sp.Expr) -> sp.Expr:
    radicals = not (number.free_symbols or leaves(number) or number.has(sp.Function))
    return tidy(sp.expand(sp.radsimp(number)) if radicals and sp.count_ops(number) < 80 else number)


def exponential_term(pole: Pole, coefficients: list[sp.Expr]) -> sp.Expr:
    """Σ coefficients[j]·X^j·e^(−pole·X), with its conjugate if the pole has one, as a real formula."""

    def polynomial(values: list[sp.Expr]) -> sp.Expr:
        return sp.Add(*(value * X**j for j, value in enumerate(values)))

    if pole.imag == 0:
        return polynomial(list(map(_simplified, coefficients))) * sp.exp(-pole.real * X)
    cosine, sine = (polynomial([2 * Folded(c, part, "") for c in coefficients]) for part in ("re", "im"))
    return (cosine * sp.cos(pole.imag * X) + sine * sp.sin(pole.imag * X)) * sp.exp(-pole.real * X)


def _term(step: Step, first: Step, index: int) -> sp.Expr:
    roots = lundberg_roots(step)
    own, top = roots[index], denominator(step.rational_claims)
    if first != step:
        top = first.weight * reduced(top * unfold(at(first.claims.known_transform, -S))) * first.income
    point, *mirror = own.points
    others = [root.factor(S) for i, root in enumerate(roots) if i != index]
    others += [(1 - S / conjugate) ** own.order for conjugate in mirror]
    rest, coefficients = top / S / sp.Mul(*others), []
    for k in range(own.order):
        rest = -rest.diff(S) / k if k else rest
        coefficients.append(point**own.order * at(rest, point) / math.factorial(own.order - 1 - k))
    return exponential_term(own, coefficients[::-1])


def leading_term(step: Step, first: Step) -> sp.Expr:
    """The slowest exponential of ψ."""
    return _term(step, first, 0)


def exponential_sum(step: Step, first: Step) -> sp.Expr:
    """ψ, for a walk that starts with the step `first`."""
    return sp.Add(*(_term(step, first, index) for index in range(len(lundberg_roots(step)))))
