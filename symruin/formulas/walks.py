"""ψ in the renewal model with rational claims, as a sum over the roots of Lundberg's equation with positive real part.

The term of Rᵢ is t(Rᵢ) e^(−Rᵢu) Π Rⱼ/(Rⱼ − Rᵢ), over the other such roots, where t is their `residue_weight`.
If the waits are rational too, the equation is a polynomial P, and that product is −P(0)/(Rᵢ P′(Rᵢ)) times the
product of 1 − Rᵢ/Rⱼ over its roots of negative real part.
"""

import sympy as sp
from flint import arb, fmpq_mpoly

from symruin.core.errors import NoClosedForm
from symruin.core.named import part
from symruin.core.nodes import S, X, is_closed
from symruin.core.precision import to_rational
from symruin.engines.algebra.half_plane import (
    CharacteristicEquation,
    FactorCoefficient,
    HalfPlaneRoot,
    half_plane_roots,
)
from symruin.engines.algebra.ratios import Ratio, Ring
from symruin.engines.algebra.roots import roots_of
from symruin.engines.algebra.series import polynomial
from symruin.engines.laplace.delays import unfold
from symruin.engines.walk.factorisation import lundberg_polynomial, residue_weight
from symruin.engines.walk.step import Step
from symruin.equations.chain import InBalls
from symruin.formulas.compact import Writer, by_power
from symruin.formulas.definitions import Abbreviation
from symruin.formulas.stating import Names, state_constant, state_kernel


class _OverRoots(InBalls):
    """`_OverRoots(tree, step, first)`: ψ, which is that tree, for a walk of these steps."""

    step: Step
    first: Step


def by_roots(tree: sp.Expr, step: Step, first: Step) -> sp.Expr:
    """ψ, to be shown as a sum over roots if it is one."""
    applies = step.rational_claims and first.income is not None and is_closed(tree)
    return part("", tree, _OverRoots(tree, step, first)(X)) if applies else tree


def _all_roots(ring: Ring, poly: fmpq_mpoly, names: Names) -> tuple[sp.Symbol, ...] | sp.Indexed | None:
    """Names for the roots of a polynomial, if there are several and they are simple."""
    if poly.degrees()[0] < 2 or poly.gcd(poly.derivative(0)).degrees()[0]:
        return None
    numbers = ring.numbers(poly)
    known = not any(c.free_symbols for c in numbers)
    # Of two roots, one is the adjustment coefficient.
    real = poly.degrees()[0] == 2 or (known and roots_of(numbers).real_count == poly.degrees()[0])
    return names.roots(ring, poly, "R", real=real)


def _primitive(poly: fmpq_mpoly) -> fmpq_mpoly:
    """A polynomial without the factors that do not hold `S`."""
    for base, power in poly.factor()[1]:
        poly /= base ** (power * (not base.degrees()[0]))
    return poly / poly.factor_squarefree()[0]


def _one_by_one(roots: list[sp.Expr], weight: sp.Expr, names: Names) -> sp.Expr:
    stem, total = names.letter(*"CDAB"), []
    for n, root in enumerate(roots, 1):
        value = weight.xreplace({S: root}) * sp.Mul(*(other / (other - root) for other in roots if other != root))
        name = names.numbered(stem, sp.S(n)) if len(roots) > 1 else sp.Symbol(stem)
        names.definitions.append(Abbreviation(name, names.state(value)))
        total.append(name * sp.exp(-root * X))
    return sp.Add(*total)


def _psi(kernel: _OverRoots, names: Names) -> sp.Expr:
    step, equation = kernel.step, kernel.step.claim_equation
    weight, count = residue_weight(step, kernel.first), equation.count
    if (own := Ring.of(weight)) is not None:
        weight = Writer(own, S)(own.ratio(weight))
    if not step.rational_income:
        roots = [names.state(HalfPlaneRoot(equation, i, f"R{i + 1}" if count > 1 else "R")) for i in range(count)]
        return _one_by_one(roots, weight, names)
    ring, poly = lundberg_polynomial(step)
    if (every := _all_roots(ring, poly := _primitive(poly), names)) is None:
        return names.state(kernel.tree)
    degree = int(poly.degrees()[0])
    roots = list(every) if isinstance(every, tuple) else [every.base[k] for k in range(1, degree + 1)]
    if count <= 2 or isinstance(every, tuple):
        return _one_by_one(roots[-count:], weight, names)
    slope = Writer(ring, every)(Ratio(-by_power(poly, 0)[0], poly.derivative(0)))
    value = weight.xreplace({S: every}) * slope / every * sp.Mul(*(1 - every / left for left in roots[:-count]))
    name = names.numbered(names.letter(*"CDAB"), every.indices[0])
    names.definitions.append(Abbreviation(name, names.state(value)))
    return sp.Sum(name * sp.exp(-every * X), (every.indices[0], degree - count + 1, degree))


@state_kernel.register
def _(kernel: _OverRoots, argument: sp.Expr, names: Names) -> sp.Expr:
    return names.once(kernel, lambda: _psi(kernel, names)).xreplace({X: names.state(argument)})


def _between(low: arb, high: arb) -> sp.Expr:
    """A short decimal between two balls."""
    middle = to_rational(((low + high) / 2).mid().fmpq())
    shortened = (sp.floor(middle * 10**places) / 10**places for places in range(400))
    return next((x for x in shortened if low < (3 * arb(x.p) / x.q - high) / 2), middle)


def _ends(equation: CharacteristicEquation, index: int) -> tuple[sp.Expr, sp.Expr]:
    """Those of a range that holds just this root."""
    if equation.count == 1:
        return sp.S.Zero, sp.oo
    found = None if HalfPlaneRoot(equation, index, "").free_symbols else half_plane_roots(equation).balls()
    if found is None or not found[index].imag.is_zero():
        raise NoClosedForm(
            "The roots of Lundberg's equation cannot be defined in a formula: it is no polynomial, and they are "
            + (
                "not known to be real; put in values with subs()."
                if found is None
                else "not real; use expr or evalf()."
            )
        )
    real = [z.real for z in found if z.imag.is_zero()]
    ends = [sp.S.Zero, *map(_between, real, real[1:]), sp.oo]
    return ends[index], ends[index + 1]


@state_constant.register
def _(constant: HalfPlaneRoot, names: Names) -> sp.Expr:
    equation, index = constant.equation, constant.index
    left, right = polynomial(list(equation.left)), polynomial(list(equation.right))
    # A formula with symbols is symmetric in the roots after the first, so their order does not matter.
    if constant.free_symbols and (ring := Ring.of(gap := left - right * unfold(equation.transform))) is not None:
        poly = _primitive(ring.ratio(gap).top // ring.ratio(S).top)
        if (every := _all_roots(ring, poly, names)) is not None:
            place = int(poly.degrees()[0]) - equation.count + index
            return every[place] if isinstance(every, tuple) else every.base[place + 1]
    unknown = names.unknown()
    sides = (names.state(side.xreplace({S: unknown})) for side in (left, right * equation.transform))
    label = constant.label if isinstance(constant.label, str) else "R"
    return names.root(label, unknown, sp.Eq(*sides, evaluate=False), *_ends(equation, index))


@state_constant.register
def _(constant: FactorCoefficient, names: Names) -> sp.Expr:
    terms = [sp.S.One]
    for i in range(constant.equation.count):
        root = names.state(HalfPlaneRoot(constant.equation, i, f"s{i + 1}"))
        terms = [own - lower / root for own, lower in zip([*terms, 0], [0, *terms])]
    return terms[constant.index]
