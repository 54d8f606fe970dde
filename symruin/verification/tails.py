"""The far tail of a curve that has no formula, where that is light."""

import contextlib
from functools import lru_cache

import sympy as sp
from flint import fmpq

from symruin.core import limits
from symruin.core.balls import is_proven, value_at
from symruin.core.constants import Folded
from symruin.core.nodes import Applied, X, at
from symruin.core.precision import to_fmpq, to_rational, working_precision
from symruin.engines.inverse import Inverse
from symruin.engines.laplace.edge_arithmetic import Unbounded
from symruin.engines.laplace.far_tail import Tail, chernoff_tail, divisors, pole_tail
from symruin.engines.laplace.proven import TermInversion
from symruin.engines.laplace.transform import Transform
from symruin.equations.modelled import Modelled, enclosed
from symruin.verification.budget import NoProof
from symruin.verification.identities import factors_of, sign_of, vanishes


def _is_zero_at(tree: sp.Expr, point: sp.Expr) -> bool:
    """Whether a tree in `X` is shown to be 0 at a point, which may be defined as the root of another."""
    root = point.number if isinstance(point, Folded) and not point.part else point
    if not (isinstance(root, Applied) and isinstance(search := root.args[0], Inverse)):
        return vanishes(at(tree, point))
    if not sign_of(point - search.low) == sign_of(search.high - point) == 1:
        return False

    def may_vanish(whole: sp.Expr) -> list[sp.Expr]:
        found = []
        for base, power in factors_of(whole):
            with working_precision(limits.RANGE_BITS):
                if not (value := value_at(at(base, point), fmpq(0))).is_finite() or (power < 0 and value.contains(0)):
                    raise NoProof
            found += [base] * value.contains(0)
        return found

    # One factor of the equation is 0 at its root, so it is enough that each which may be is a factor of the tree.
    own, theirs = may_vanish(tree), may_vanish(search.tree - root.args[1])
    return bool(theirs) and all(any(vanishes(a - b) or vanishes(a + b) for a in own) for b in theirs)


@lru_cache(maxsize=32)
def _first_pole(transform: Transform) -> Tail | None:
    if transform.abscissa.is_finite and is_proven(transform.abscissa):
        for divisor in divisors(transform):
            with contextlib.suppress(Unbounded, NoProof):
                if _is_zero_at(at(divisor, -X), -transform.abscissa):
                    return pole_tail(transform, divisor)
    return None


def tail_of(kernel: Modelled, x: sp.Expr, depth: int) -> tuple[sp.Expr, sp.Expr]:
    """A formula in x > 0, and a bound on its distance from the curve. A greater `depth` suits a larger x."""
    transform = kernel.engine.transform
    if isinstance(kernel.engine, TermInversion) or sign_of(transform.abscissa) >= 0:
        raise NoProof
    if (found := _first_pole(transform)) is None:
        rate = -transform.abscissa if transform.abscissa.is_finite else sp.S.One
        try:
            found = chernoff_tail(transform, to_fmpq(4.0 ** min(depth, 9) / float(rate)))
        except Unbounded:
            raise NoProof from None
    if not all(value.is_finite() for value in (found.size, *found.coefficients)):
        raise NoProof
    terms = (enclosed(c, (kernel, k)) * x**k for k, c in enumerate(found.coefficients))
    known = sp.Add(*(term * sp.exp(transform.abscissa * x) for term in terms))
    return known, to_rational(found.size.upper().fmpq()) * sp.exp(to_rational(found.vertex) * x) / x
