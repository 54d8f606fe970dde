"""Rational waits: the maximal loss has a transform, once the roots right of the imaginary axis are cancelled.

With E e^(sV) = P/Q, Q(0) = 1, and the roots sⱼ of Q = P·f̂ that have positive real part, it is
(E X − E V)·s·Π(1 − s/sⱼ)/(Q − P·f̂).
"""

import numpy as np
import sympy as sp

from symruin.core.evaluate import to_double
from symruin.core.nodes import S, at
from symruin.engines.algebra.half_plane import FactorCoefficient
from symruin.engines.algebra.ratios import reduced
from symruin.engines.laplace.delays import unfold
from symruin.engines.walk.step import Step, denominator


def _cancelling(step: Step) -> list[sp.Expr]:
    """The coefficients of Π(1 − s/sⱼ)."""
    equation = step.income_equation
    return [sp.S.One, *(FactorCoefficient(equation, k + 1) for k in range(equation.count))]


def loss_fraction(step: Step, claims: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The top and bottom of E e^(−SL) in the ordinary model, where `claims` is their transform."""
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
