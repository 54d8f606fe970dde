"""How the other kernels and constants are stated: plans, shifted sums, levels, named numbers and algebraic roots."""

import sympy as sp
from flint import fmpq

from symruin.core.constants import Folded
from symruin.core.errors import NoClosedForm
from symruin.core.limits import MOST_SHIFTS
from symruin.core.named import Part, unnamed
from symruin.core.nodes import Applied, Kernel, X, is_closed
from symruin.core.precision import to_fmpq, to_rational
from symruin.core.special import branches, composed
from symruin.engines.algebra.exppoly import RationalInverse
from symruin.engines.algebra.ratios import Ring
from symruin.engines.algebra.roots import Root, roots_of
from symruin.engines.algebra.series import polynomial
from symruin.engines.inverse import Inverse
from symruin.engines.laplace.delays import Delay
from symruin.engines.laplace.shifted_sums import ShiftedSum
from symruin.equations.chain import Chain
from symruin.formulas.stating import Names, state_constant, state_kernel


def _no_formula(kernel: Kernel, reason: str = "") -> NoClosedForm:
    return NoClosedForm(f"There is no formula ({reason or kernel.method or kernel.name}); evaluate it with evalf().")


def _last_shift(node: sp.Expr) -> fmpq | None:
    """The greatest delay in a polynomial in delays; None for any other tree, whose shifts are endless."""
    if isinstance(node, Delay):
        return to_fmpq(node.args[0])
    if not node.has(Delay):
        return fmpq(0)
    if node.is_Pow and node.exp.is_Integer and node.exp > 0:
        return None if (shift := _last_shift(node.base)) is None else shift * int(node.exp)
    shifts = [shift for shift in map(_last_shift, node.args) if shift is not None]
    if len(shifts) < len(node.args) or not (node.is_Add or node.is_Mul):
        return None
    return max(shifts) if node.is_Add else sum(shifts, fmpq(0))


def _closing_shift(kernel: Kernel) -> fmpq | None:
    """The last shift of a shifted sum that has a moderate number of them."""
    if not isinstance(kernel, ShiftedSum) or kernel.ring is None:
        return None
    last = _last_shift(kernel.delayed.marked)
    return last if last is not None and last < kernel.delayed.reach(MOST_SHIFTS) else None


@state_kernel.register
def _(kernel: ShiftedSum, argument: sp.Expr, names: Names) -> sp.Expr:
    if kernel.ring is None or (last := _closing_shift(kernel)) is None:
        raise NoClosedForm("The formula gains terms without end; ask for it on a range, with expr_up_to().")
    total = []
    for shift, ratio in kernel.delayed.rational_terms(kernel.ring, last).items():
        term = RationalInverse(kernel.ring.expression(ratio, factored=True), False)
        start = to_rational(shift)
        total.append(branches((term(argument - start), sp.Ge(argument, start) if start else True), (0, True)))
    return names.state(sp.Add(*total))


@state_kernel.register
def _(kernel: Chain, argument: sp.Expr, names: Names) -> sp.Expr:
    stages = [stage.kernel for stage in kernel.plan.stages if stage.kernel is not None]
    own = next((stage for stage in stages if stage.closed or _closing_shift(stage) is not None), None)
    if own is None:
        endless = any(isinstance(stage, ShiftedSum) and stage.ring is not None for stage in stages)
        own = next(stage for stage in stages if isinstance(stage, ShiftedSum)) if endless else kernel
    if own is kernel:
        return state_kernel.dispatch(object)(kernel, argument, names)
    if kernel in names.of_one_sign:
        names.of_one_sign.add(own)
    return names.state(own(argument))


def _jumps(tree: sp.Expr) -> bool:
    """Whether a stated function may have a jump or a flat stretch, at which a level is no root."""
    return any(node.has(X) for node in tree.atoms(sp.Piecewise, sp.floor, sp.ceiling, sp.Min, sp.Max, sp.Heaviside))


@state_kernel.register
def _(kernel: Inverse, argument: sp.Expr, names: Names) -> sp.Expr:
    if argument.has(X) or not is_closed(kernel.tree):
        raise _no_formula(kernel)
    # A name for a part that holds the variable would stand for its value at the curve's own point.
    tree = kernel.tree.xreplace({part: unnamed(part) for part in kernel.tree.atoms(Part) if part.has(X)})
    if kernel.sign and len(applied := [node for node in tree.atoms(Applied) if node.has(X)]) == 1 and tree in applied:
        names.of_one_sign.add(tree.args[0])
    if _jumps(left := names.state(tree)):
        raise _no_formula(kernel, "the level is that of a function in pieces")
    unknown = names.unknown("y")
    equation = sp.Eq(composed(left, unknown), names.state(argument), evaluate=False)
    label = names.labels.get(kernel(argument), "z")
    return names.root(label, unknown, equation, names.state(kernel.low), names.state(kernel.high))


@state_constant.register
def _(constant: Folded, names: Names) -> sp.Expr:
    if constant.part:
        value = getattr(sp, constant.part)(names.state(constant.number), evaluate=False)
        return names.define(constant.label, value) if constant.label.isidentifier() else value
    return (
        names.called(constant.label, constant.number) if constant.label.isidentifier() else names.state(constant.number)
    )


@state_constant.register
def _(constant: Root, names: Names) -> sp.Expr:
    upper = roots_of(constant.coefficients).balls()
    own, label = upper[constant.index], names.labels.get(constant, "R")
    # A pole to the left is stated by its rate of decay, which is how the terms of a function have it.
    side = -1 if own.real < 0 else 1
    expr = polynomial([c * side**k for k, c in enumerate(constant.coefficients)])
    ring = Ring.of(expr)
    assert ring is not None
    poly, real = ring.ratio(expr).top, [z.real * side for z in upper if z.imag.is_zero()]
    if constant in names.labels and own.imag.is_zero() and sum(not z <= 0 for z in real) == 1 and own.real != 0:
        return side * names.root(label, names.unknown(), names.equation(ring, poly), sp.S.Zero, sp.oo)
    every = [z * side for z in (*upper, *(z.conjugate() for z in upper if not z.imag.is_zero()))]
    order = sorted(range(len(every)), key=lambda k: (every[k].real.mid(), every[k].imag.mid()))
    roots, place = names.roots(ring, poly, label, real=len(real) == len(every)), order.index(constant.index)
    return side * (roots[place] if isinstance(roots, tuple) else roots.base[place + 1])
