"""Expectations of a rising function w of a claim: over the tail, E[w(X); X > x], and after a shift, E w(x + X)."""

import math

import sympy as sp

from symruin.core.nodes import X, at
from symruin.engines.integrals import remainder
from symruin.engines.mean_kernels import AtomSum, CountSum, ShiftedMean, density_pieces, tail_over_atoms
from symruin.laws.base import Law
from symruin.laws.counts import CountLaw


def tail_mean(law: Law, function: sp.Expr) -> sp.Expr:
    """E[function(X); X > x], given that it is finite."""
    if law.measure.atoms.table is not None:
        return AtomSum(law.measure, function)(X)
    density_pieces(law.measure)
    return remainder(function * law.measure.pdf, law.measure.scale) + tail_over_atoms(law.measure, function, X)


def exponential_tail(law: Law, rate: sp.Expr) -> sp.Expr:
    """E[e^(rate·X); X > x], given that it is finite."""
    if law.measure.parts and not law.measure.signed:
        return sp.Add(*(weight * exponential_tail(part.law, rate) for weight, part in law.measure.parts))
    if origin := law.measure.equilibrium_of:
        return (exponential_tail(origin.law, rate) - sp.exp(rate * X) * origin.sf) / (rate * origin.mean)
    if law.measure.atoms.finite and not isinstance(law, CountLaw):
        return tail_mean(law, sp.exp(rate * X))
    total = at(law.measure.known_transform, -rate)
    return (
        CountSum(law.measure, sp.exp(rate * X), total)(X)
        if isinstance(law, CountLaw)
        else total * law.esscher(rate).measure.sf
    )


def power_mean(moments: list[sp.Expr], rate: sp.Expr) -> sp.Expr:
    """E (1 + rate·(x + W))^m, from the moments 0 to m of W."""
    m = len(moments) - 1
    return sp.Add(*(math.comb(m, j) * mu * rate**j * (1 + rate * X) ** (m - j) for j, mu in enumerate(moments)))


def shifted_mean(law: Law, function: sp.Expr) -> sp.Expr:
    """E function(x + W), given that it is finite."""
    density_pieces(law.measure)
    return ShiftedMean(law.measure, function)(X)
