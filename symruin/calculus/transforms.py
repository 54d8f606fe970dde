"""Between a function and its transform: the one that a tree holds, or that a table gives it, and the way back."""

from dataclasses import replace

import sympy as sp

from symruin.core.curve import Curve, spec
from symruin.core.errors import NoClosedForm, NotApplicable
from symruin.core.nodes import Applied, Kernel, S, X, parameters
from symruin.core.special import AtZero, composed
from symruin.engines.algebra.exppoly import RationalInverse, rational_inverse
from symruin.engines.algebra.scalars import greatest
from symruin.engines.fallback import WithFallback
from symruin.engines.integrals import growth_rate, laplace
from symruin.engines.laplace.abscissa import Abscissa, falls_to_zero
from symruin.engines.laplace.delays import Delayed
from symruin.engines.laplace.inversion import Inversion
from symruin.engines.laplace.proven import ProvenInversion, TermInversion
from symruin.engines.laplace.shifted_sums import ShiftedSum
from symruin.engines.laplace.transform import Transform
from symruin.engines.lattice.steps import Stepwise
from symruin.equations.chain import Chain
from symruin.equations.inverse_transform import inverse_of

#: The transform of the constant 1.
ONE = Transform(1 / S)


class Inverted(Kernel):
    """`Inverted(transform)`: its inverse, while a tree is being derived. `planned` then chooses the engines."""

    transform: Transform


def planned(tree: sp.Expr) -> sp.Expr:
    """A tree with engines for each `Inverted` in it."""
    if not tree.has(Inverted):
        return tree
    parts = [planned(part) for part in tree.args[isinstance(tree, Applied) :]]
    if not isinstance(tree, Applied):
        return tree.func(*parts, evaluate=False) if tree.is_Relational or tree.is_Piecewise else tree.func(*parts)
    kernel = tree.args[0]
    return composed(inverse_of(kernel.transform), parts[0]) if isinstance(kernel, Inverted) else kernel(parts[0])


def held_by(kernel: Kernel) -> Transform | None:
    """The transform that a kernel inverts. It may hold impulses, which the kernel leaves out."""
    engines = [stage.kernel for stage in kernel.plan.stages] if isinstance(kernel, Chain) else [kernel]
    for engine in engines:
        if isinstance(engine, Inverted | Inversion | ProvenInversion | TermInversion):
            return engine.transform
    for engine in engines:
        if type(engine) is RationalInverse and engine.bounded:
            return Transform(engine.expr)
        if type(engine) is RationalInverse or isinstance(engine, ShiftedSum):
            return Transform(engine.expr, Abscissa(engine.expr), bounded=False)
    return None


def is_of_function(expr: sp.Expr) -> bool:
    """Whether a transform is seen to hold no impulse."""
    if (exact := rational_inverse(expr)) is not None:
        return bool(exact.function.ratio.top.degrees()[0] < exact.function.degree)
    return not parameters(expr) and falls_to_zero(expr)


def joined(expr: sp.Expr, *parts: Transform) -> Transform:
    """A sum or a product of transforms, which is singular only where they are."""
    floor = next((part.floor for part in parts if part.floor is not None), None)
    abscissa, of_terms = greatest(*(part.abscissa for part in parts)), greatest(*(part.term_abscissa for part in parts))
    return Transform(expr, abscissa, of_terms, floor, all(part.bounded for part in parts))


def _of_formula(tree: sp.Expr, scale: sp.Expr) -> Transform | None:
    if (rate := growth_rate(tree)) is None or (expr := laplace(tree, scale)) is None:
        return None
    return Transform(expr, rate, sp.Max(rate, 0), bounded=False)


def of_tree(tree: sp.Expr, scale: sp.Expr) -> Transform | None:
    """The transform of a sum of multiples of inverses and of formulas from the table; None for any other tree."""
    if isinstance(tree, AtZero):
        return of_tree(tree.args[2], scale)
    if not tree.has(X):
        return Transform(tree / S) if tree.is_finite is not False else None
    if not any(node.has(X) for node in tree.atoms(Applied)):
        return _of_formula(tree, scale)
    if tree.is_Add:
        parts = [part for term in tree.args if (part := of_tree(term, scale))]
        return joined(sp.Add(*(part.expr for part in parts)), *parts) if len(parts) == len(tree.args) else None
    factor, rest = tree.as_independent(X, as_Add=False)
    if factor != 1:
        return (found := of_tree(rest, scale)) and replace(found, expr=factor * found.expr)
    if not (isinstance(tree, Applied) and tree.args[1] == X):
        return None
    if isinstance(tree.args[0], WithFallback):
        return of_tree(tree.args[0].tree, scale)
    found = held_by(tree.args[0])
    return found if found and is_of_function(found.expr) else None


def stated(curve: Curve) -> Transform | None:
    """`curve.transform`, where the curve is known to be bounded and has no kinks."""
    own = spec(curve)
    settles = any(g.point is sp.oo and not isinstance(g.value, str) and g.value.is_finite for g in own.guards)
    if own.transform is None or own.tree.has(Stepwise) or not (settles or own.trend < 0):
        return None
    try:
        expr = spec(own.transform()).tree.xreplace({X: S})
    except (NoClosedForm, NotApplicable):
        return None
    return None if expr.has(sp.Piecewise, sp.oo) or Delayed(expr).periods else Transform(expr)
