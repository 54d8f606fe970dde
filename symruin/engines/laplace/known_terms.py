"""A user's own transform, restated in the terms whose bounds off the real axis are known.

Each rule holds far right on the real axis, which fixes a transform. On the left it may choose another branch.
"""

import sympy as sp

from symruin.core.nodes import S
from symruin.core.special import ScaledExpint

_SPECIAL = sp.sinh, sp.cosh, sp.tanh, sp.expint, sp.uppergamma, sp.Ei, sp.erfc


def _special(node: sp.Expr) -> sp.Expr:
    z = node.args[-1]
    if isinstance(node, sp.sinh | sp.cosh | sp.tanh):
        odd, even = (sp.exp(z) * (1 + sign * sp.exp(-2 * z)) for sign in (-1, 1))
        return {sp.sinh: odd / 2, sp.cosh: even / 2, sp.tanh: odd / even}[type(node)]
    if isinstance(node, sp.expint):
        return sp.exp(-z) * ScaledExpint(*node.args)
    if isinstance(node, sp.uppergamma):
        return sp.exp(-z) * z ** node.args[0] * ScaledExpint(1 - node.args[0], z)
    on_axis = z.xreplace({S: sp.Dummy(positive=True)})
    if isinstance(node, sp.Ei):
        return -sp.exp(z) * ScaledExpint(1, -z) if on_axis.is_negative else node
    if on_axis.is_positive and not (square := sp.expand(z**2)).diff(S).has(S):
        return sp.exp(-square) * z * ScaledExpint(sp.S.Half, square) / sp.sqrt(sp.pi)
    return node


def _is_cut_of_polynomial(node: sp.Basic) -> bool:
    """The principal root or logarithm of such a polynomial has cuts that run up the plane."""
    if not (isinstance(node, sp.log) or (node.is_Pow and not node.exp.is_Integer)):
        return False
    inner = node.args[0]
    return inner.has(sp.Pow) and inner.free_symbols == {S} and inner.is_polynomial(S) and sp.degree(inner, S) > 1


def _factored(node: sp.Expr) -> sp.Expr:
    polynomial = sp.Poly(node.args[0], S)
    roots = sp.roots(polynomial, cubics=False, quartics=False)
    if sum(roots.values()) < polynomial.degree() or not polynomial.LC().is_positive:
        return node
    factors = [(polynomial.LC(), 1), *((S - root, count) for root, count in roots.items())]
    if node.is_Pow:
        return sp.Mul(*(factor ** (count * node.exp) for factor, count in factors))
    return sp.Add(*(count * sp.log(factor) for factor, count in factors))


def _is_special(node: sp.Basic) -> bool:
    return isinstance(node, _SPECIAL) and node.args[-1].has(S)


def in_known_terms(transform: sp.Expr) -> sp.Expr:
    """With special functions in exp and `ScaledExpint` where they can be, and polynomials under a root factored."""
    nodes = transform.atoms(sp.Pow, sp.log, *_SPECIAL)
    if any(map(_is_cut_of_polynomial, nodes)):
        transform = transform.replace(_is_cut_of_polynomial, _factored)
    if any(map(_is_special, nodes)):
        transform = sp.powsimp(transform.replace(_is_special, _special), combine="exp", deep=True)
    return transform
