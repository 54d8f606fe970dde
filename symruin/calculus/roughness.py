"""The kernels of calculus that have to know the kinks of the trees that they work on."""

from collections.abc import Iterator
from functools import partial

import sympy as sp

from symruin.calculus.transforms import held_by
from symruin.core.caching import cached_property
from symruin.core.nodes import Applied, Kernel, X
from symruin.core.special import composed
from symruin.engines import kinks
from symruin.engines.fallback import WithFallback
from symruin.engines.quadrature.convolution import Convolution


def _of_kernel(kernel: Kernel, position: sp.Expr, *, delays: bool, jumps: bool) -> Iterator[kinks.Kinks]:
    if isinstance(kernel, WithFallback):
        found = [*kernel.exceptions, *kinks_of(kernel.tree, delays=delays, jumps=jumps)]
    elif isinstance(kernel, Quadrature):
        found = kinks_of(kernel.second) + kinks_of(kernel.first)
    elif transform := held_by(kernel):
        found = [*kinks.of_delays(transform.expr, X, jumps=jumps)] if delays else []
    else:
        found = kinks_of(body) if kernel.closed and (body := kernel.formula(X, None)) is not None else []
    return (kinks.moved(one, position) for one in found)


def kinks_of(tree: sp.Expr, *, delays: bool = True, jumps: bool = False) -> list[kinks.Kinks]:
    """Those that are known. Of an inverse there are none without `delays`, and with `jumps` only its jumps."""
    return list(kinks.of_tree(tree, partial(_of_kernel, delays=delays, jumps=jumps)))


class Derivative(WithFallback):
    """`Derivative(tree, general, function)`: the tree is a derivative of `function`, except at the kinks of that."""

    function: sp.Expr

    @cached_property
    def exceptions(self) -> list[kinks.Kinks]:
        # A jump or a kink of an inverse is an impulse or a jump of its derivative.
        return kinks_of(self.function, delays=False) + kinks_of(self.tree, jumps=True)


class Quadrature(Convolution):
    """A convolution that is cut at the known kinks, and where a formula has a pole or a branch point."""

    def kinks_of(self, tree: sp.Expr) -> list[kinks.Kinks]:
        roots = (node.base for node in tree.atoms(sp.Pow) if not (node.exp.is_Integer and node.exp > 0))
        return kinks_of(tree) + [kinks.at_zero(base) for base in roots if base.has(X) and not base.has(Applied)]

    def derivative(self, argument: sp.Expr) -> sp.Expr | None:
        return None if self.first.has(X) else self.first * composed(self.second, argument)
