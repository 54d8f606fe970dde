"""The integral of a curve, and the convolution of two."""

from collections.abc import Callable
from dataclasses import replace

import sympy as sp

from symruin.calculus.roughness import Quadrature
from symruin.calculus.transforms import ONE, joined, of_tree, stated
from symruin.core.curve import Curve, curve_of, revised, spec
from symruin.core.curve_spec import Guard
from symruin.core.errors import NotApplicable
from symruin.core.nodes import Applied, X, at, is_closed, parameters, unknowns
from symruin.core.precision import working_precision
from symruin.core.recipes import Recipe, call_method
from symruin.core.special import AtZero, branches
from symruin.engines.algebra.exppoly import rational_inverse
from symruin.engines.atom_kernels import AtomExcess
from symruin.engines.fallback import WithFallback
from symruin.engines.integrals import primitive, unknown_integral
from symruin.engines.laplace.delayed_polynomials import inverse_in_pieces
from symruin.engines.laplace.transform import Transform
from symruin.equations.inverse_transform import inverse_of


def _from_zero(curve: Curve) -> tuple[sp.Expr, list[Guard]]:
    """The curve on (0, ∞) as one tree, and the guards that refuse the points up to which it has no integral."""
    own, cases, guards = spec(curve), [], []
    if own.domain[0].is_positive or own.domain[1].is_nonpositive:
        raise NotApplicable(f"{own.name} has no values just above 0, so it has no integral from there.")
    for guard in (guard for guard in own.guards if guard.relation.startswith(">")):
        if isinstance(guard.value, str):
            guards.append(guard)
        elif guard.value.has(sp.oo, -sp.oo, sp.nan):
            guards.append(replace(guard, value=f"must be below {guard.point}, beyond which the curve is not finite"))
        else:
            cases.append((guard.value, guard.condition()))
    return branches(*cases, (own.tree, True)), guards


def _in_each_case(tree: sp.Expr, operation: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    """An operation on a function, under each of the conditions on symbols that it carries."""
    for node in tree.atoms(sp.Piecewise):
        if node.has(X) and not any(test.has(X) for _, test in node.args):
            found = [(_in_each_case(tree.xreplace({node: body}), operation), test) for body, test in node.args]
            return sp.Piecewise(*found, evaluate=False)
    return tree if tree in (sp.nan, sp.oo) else operation(tree)


def _transform(tree: sp.Expr, curve: Curve) -> Transform | None:
    return of_tree(tree, spec(curve).scale) or (stated(curve) if tree == spec(curve).tree else None)


def _over_atoms(tree: sp.Expr) -> sp.Expr | None:
    """The integral of a constant plus a multiple of E (V − x)₊^k, for a table of atoms."""
    constant, rest = tree.as_independent(X, as_Add=True)
    factor, node = rest.as_independent(X, as_Add=False)
    if not (isinstance(node, Applied) and type(kernel := node.args[0]) is AtomExcess and node.args[1] == X):
        return None
    higher = AtomExcess(kernel.law, kernel.k + 1)
    return constant * X + factor * (higher(0) - higher(X)) / higher.k


def _convolved(first: sp.Expr, second: sp.Expr, parts: list[Transform | None], scale: sp.Expr) -> sp.Expr:
    """By residues, by the table of integrals, by the product of the two transforms, or by quadrature."""
    if first == 0 or second == 0:
        return sp.S.Zero
    if not first.has(X) and (found := _over_atoms(second)) is not None:
        return first * found
    left, right = parts
    product = joined(left.expr * right.expr, left, right) if left and right else None
    if product and (exact := rational_inverse(product.expr, bounded=product.bounded)):
        return exact(X)
    if not first.has(X) and (found := primitive(second)) is not None:
        return first * found
    if product and (found := inverse_in_pieces(product)) is not None:
        return found
    if unknowns((first, second)) and is_closed(first * second):
        end = sp.Dummy()
        return unknown_integral(at(first, end - X) * second, sp.S.Zero, end).xreplace({end: X})
    general = Quadrature(first, second, scale)
    if product is None or (is_closed(first * second) and not (first.has(X) and is_closed(product.expr))):
        return general(X)
    found = inverse_of(product)
    return found if parameters(found) else AtZero(X, 0, WithFallback(found, general)(X))


def _curve(like: Curve, tree: sp.Expr, name: str, guards: list[Guard], recipe: Recipe) -> Curve:
    own = spec(like)
    made = curve_of(tree, name, own.letter, (Guard("<", 0, "must be zero or more"), *guards), scale=own.scale)
    return revised(made, recipe=recipe, assumed=own.assumed)


@working_precision()
def integral(curve: Curve) -> Curve:
    """See `Curve.integral`."""
    own, (function, guards) = spec(curve), _from_zero(curve)
    tree = _in_each_case(function, lambda body: _convolved(sp.S.One, body, [ONE, _transform(body, curve)], own.scale))
    return _curve(curve, tree, f"I[{own.name}]", guards, (call_method, (curve, "integral", (), {})))


@working_precision()
def convolution(curve: Curve, other: Curve) -> Curve:
    """See `Curve.convolve`."""
    (first, guards), (second, more) = _from_zero(curve), _from_zero(other)
    scale = sp.Min(spec(curve).scale, spec(other).scale)

    def of_pair(a: sp.Expr, b: sp.Expr) -> sp.Expr:
        return _convolved(a, b, [_transform(a, curve), _transform(b, other)], scale)

    tree = _in_each_case(first, lambda a: _in_each_case(second, lambda b: of_pair(a, b)))
    name = f"({spec(curve).name}*{spec(other).name})"
    return _curve(curve, tree, name, guards + more, (call_method, (curve, "convolve", (other,), {})))
