"""The maximum L of an endless walk, from the roots of Lundberg's equation, where they are finitely many.

With rational claims, f̂ = p/q, ψ is a sum of exponentials, one for each root Rᵢ of E e^(r(X − V)) = 1 with positive
real part, and L has the transform (q(s)/q(0)) Π Rᵢ/(Rᵢ + s).

With rational waits, E e^(sV) = P/Q and Q(0) = 1, it has the transform (E X − E V)·s·Π(1 − s/sⱼ)/(Q − P·f̂), in which
the roots sⱼ of Q = P·f̂ with positive real part cancel.

On a short lattice ψ is a sum of powers, one for each root of E z^((X − V)/span) = 1 beyond 1 in size.
"""

import math
from functools import lru_cache

import numpy as np
import sympy as sp
from flint import fmpq_mpoly

from symruin.core import limits
from symruin.core.constants import Folded, sign
from symruin.core.evaluate import to_double
from symruin.core.nodes import S, X, at, leaves
from symruin.engines.algebra.half_plane import FactorCoefficient, HalfPlaneRoot
from symruin.engines.algebra.ratios import Ring, reduced, tidy
from symruin.engines.algebra.residues import Pole, zeros_of
from symruin.engines.algebra.roots import RightRoot
from symruin.engines.atoms import common_span
from symruin.engines.laplace.delays import unfold
from symruin.engines.walk.step import Step, denominator


def lundberg_polynomial(step: Step) -> tuple[Ring, fmpq_mpoly]:
    """Lundberg's equation without its root 0, where the claims and the waits are both rational."""
    ring = Ring.of(unfold(step.mgf))
    assert ring is not None
    claims, income = (ring.ratio(unfold(part)) for part in (at(step.claims.transform, -S), step.income))
    # The quotient drops the root 0, also where only a relation among irrational constants makes it one.
    return ring, (claims.bottom * income.bottom - claims.top * income.top) // ring.ratio(S).top


def _algebraic(step: Step) -> list[Pole]:
    """The roots, where the waits are rational too."""
    equation, (ring, poly) = step.claim_equation, lundberg_polynomial(step)
    if not step.free_symbols:
        return [zero for zero in zeros_of(ring, poly) if sign(zero.real) == 1]
    if poly.degrees()[0] > 2:
        names = [RightRoot(ring.numbers(poly), i) for i in range(equation.count)]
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
        return [Pole(step.root)] if equation.count == 1 else list(map(Pole, constants))
    real = [root for root in constants if root.is_real]
    return list(map(Pole.at, real + constants[len(real) :: 2]))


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


def residue_weight(step: Step, first: Step) -> sp.Expr:
    """The factor of a root's term in ψ that does not depend on the other roots, as a tree in `S`."""
    top = denominator(step.rational_claims)
    if first == step:
        return top
    return first.weight * reduced(top * unfold(at(first.claims.known_transform, -S))) * first.income


def root_term(step: Step, first: Step, index: int) -> sp.Expr:
    """The term of ψ for one of the `lundberg_roots`, in a walk that starts with the step `first`."""
    roots = lundberg_roots(step)
    own, top = roots[index], residue_weight(step, first)
    point, *mirror = own.points
    others = [root.factor(S) for i, root in enumerate(roots) if i != index]
    others += [(1 - S / conjugate) ** own.order for conjugate in mirror]
    rest, coefficients = top / S / sp.Mul(*others), []
    for k in range(own.order):
        rest = -rest.diff(S) / k if k else rest
        coefficients.append(point**own.order * at(rest, point) / math.factorial(own.order - 1 - k))
    return exponential_term(own, coefficients[::-1])


def loss_product(step: Step) -> sp.Expr:
    """E e^(−SL), in the ordinary model with rational claims."""
    return at(denominator(step.rational_claims), -S) / sp.Mul(*(root.factor(-S) for root in lundberg_roots(step)))


def _cancelling(step: Step) -> list[sp.Expr]:
    """The coefficients of Π(1 − s/sⱼ)."""
    equation = step.income_equation
    return [sp.S.One, *(FactorCoefficient(equation, k + 1) for k in range(equation.count))]


def loss_fraction(step: Step, claims: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The top and bottom of E e^(−SL) in the ordinary model with rational waits, for this transform of the claims."""
    bottom = denominator(step.rational_income)
    top = reduced(bottom * unfold(at(step.income, -S)))
    factor = sp.Add(*(c * S**k for k, c in enumerate(_cancelling(step))))
    return -step.drift * S * factor, bottom - top * claims


def mass_at_zero(step: Step) -> sp.Expr:
    """P(L = 0), the limit of the transform."""
    left, both_zero = step.income_equation.left, step.claims.mass_at_zero * step.waits.mass_at_zero
    return -step.drift * _cancelling(step)[-1] * left[0] / left[-1] / (1 - both_zero)


def right_edge(step: Step) -> sp.Expr:
    """A point right of all s with |E e^(sV)| ≥ 1, where the terms of an expansion in delays may have poles."""
    form = step.rational_income
    if step.free_symbols or not form.degree:
        return sp.S.Zero
    unit = 1 / step.mean_income
    top, bottom = (
        np.polynomial.Polynomial([to_double(c * unit**k) for k, c in enumerate(form.numbers(poly))])
        for poly in (form.ratio.top, form.ratio.bottom)
    )
    turns = np.exp(1j * np.linspace(0, np.pi, 7))
    return sp.Rational(1.1 * to_double(unit) * max((bottom - turn * top).roots().real.max() for turn in turns))


def power_sum(step: Step) -> sp.Expr | None:
    """ψ in the ordinary model, if the steps lie on a short lattice and the roots are simple."""
    atoms = step.atoms
    if atoms is None or not all(mass.is_Rational for mass in atoms.values()):
        return None
    span = common_span(sorted(atoms, reverse=True))
    if not span or to_double(span) < to_double(max(atoms) - min(atoms)) / limits.MOST_STEP_SPANS:
        return None
    fall, ring = -min(atoms) / span, Ring([])
    poly = ring.ratio((sp.Add(*(p * S ** (z / span + fall) for z, p in atoms.items())) - S**fall) / (S - 1)).top
    roots = [root for root in zeros_of(ring, poly) if sign(root.real**2 + root.imag**2 - 1) == 1]
    if any(root.order > 1 for root in roots):
        return None
    cell, terms = sp.floor(X / span), []
    for root in roots:
        # The generating function of L/span is the product of (z − 1)/(z − S) over the roots z.
        point, *mirror = root.points
        others = [other for near in roots if near != root for other in near.points] + mirror
        weight = sp.Mul(*((other - 1) / (other - point) for other in others)) / point
        if mirror:
            size = sp.sqrt(root.real**2 + root.imag**2)
            terms.append(exponential_term(Pole(tidy(sp.log(size)), tidy(sp.acos(root.real / size))), [weight]))
        else:
            terms.append((Folded(weight, "re", "") if weight.has(sp.I) else tidy(weight)) * point**-X)
    return at(sp.Add(*terms), cell)
