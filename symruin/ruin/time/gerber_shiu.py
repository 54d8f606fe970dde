"""The Gerber-Shiu function m(u) = E[e^(−δT) w(U(T−), |U(T)|); T < ∞], whose transform is λ(ω̂(ρ) − ω̂(s))/(κ(s) − δ)."""

from typing import TYPE_CHECKING, Any

import sympy as sp
from flint import fmpq

from symruin.compound.forcing import invert_forced
from symruin.core.balls import compile_balls
from symruin.core.constants import sign
from symruin.core.curve import Curve, revised, spec
from symruin.core.errors import unknown_name
from symruin.core.exact import Number, nonnegative
from symruin.core.nodes import Kernel, S, X, at, is_closed, parameters
from symruin.core.precision import LATTICE, NUMERICAL, Ball, working_precision
from symruin.core.recipes import call_method
from symruin.core.special import AtZero
from symruin.engines.algebra.ratios import tidy
from symruin.engines.invert import METHODS, Chain, Stage
from symruin.engines.penalty.damped import damped_tail
from symruin.engines.penalty.penalty_lattices import PenaltyLattice
from symruin.engines.penalty.quadrant import DEFICIT, SURPLUS
from symruin.ruin.model import transform_curve
from symruin.ruin.time.lundberg import Lundberg, lundberg
from symruin.ruin.time.penalty import abscissa_of, read_penalty, require_finite
from symruin.ruin.time.source import Source, source_of

if TYPE_CHECKING:
    from symruin.ruin.classical import CramerLundberg


_COSTLY = "inversion of a transform that is a double integral; doubles come from a fine lattice where they can"


class _InBalls(Kernel):
    """`_InBalls(tree)`: a tree as a stage of a chain, whose constants are not worked out until it is needed."""

    tree: sp.Expr

    def ball(self, x: fmpq) -> Ball:
        return compile_balls(self.tree)(x)


def solution(
    equation: Lundberg, source: Source, abscissa: sp.Expr = -sp.oo, method: str = "auto"
) -> tuple[sp.Expr, sp.Expr | None]:
    """m as a tree, and its transform if that is known. ω̂ has no singularity right of `abscissa`."""
    claims, density = equation.claims, equation.intensity / equation.premium
    if source.tree == 0:
        return sp.S.Zero, sp.S.Zero
    forcing = density * damped_tail(source.tree, equation.root, claims.measure, source.kinks)
    lattice = PenaltyLattice(equation.model, equation.discount, forcing, LATTICE)
    if source.transform is None or source.value is None:
        return invert_forced(None, method, lattice), None
    # Where the pole at ρ cannot be dropped as one that a bounded function lacks, the algebra has to cancel it.
    cancelling = bool(parameters((equation.kappa, equation.root, source.transform))) or (
        abscissa is not -sp.oo and sign(abscissa) == 1
    )
    value = source.value if cancelling else tidy(source.value)
    expr = equation.intensity * (value - source.transform) / equation.divisor(cancelling=cancelling)
    tree = invert_forced(equation.transform(expr, abscissa, source.poles), method, lattice)
    if is_closed(tree) or method == "lattice":
        return tree, expr
    tree = AtZero(X, density * value, tree)
    if source.costly and method == "auto":
        fine = PenaltyLattice(equation.model, equation.discount, forcing, 4 * NUMERICAL)
        return Chain((Stage(fine, bits=36), Stage(_InBalls(tree))), NUMERICAL, _COSTLY, None)(X), expr
    return tree, expr


def _curve(model: "CramerLundberg", discount: sp.Expr, penalty: sp.Expr, method: str) -> Curve:
    if discount == 0 and not penalty.has(SURPLUS, DEFICIT):
        psi = model.ruin_probability(method=method)
        tree, transform = penalty * spec(psi).tree, spec(psi).transform and (lambda: penalty * psi.transform)
        return model._curve(tree, "m", below=None, far=None, method=psi.method, transform=transform)
    equation = lundberg(model, discount)
    require_finite(penalty, model.claims, equation.root)
    abscissa = sp.S.Zero if parameters(equation.root) else abscissa_of(penalty, model.claims, equation.root)
    tree, expr = solution(equation, source_of(penalty, model.claims, equation.root), abscissa, method)
    return model._curve(
        tree,
        "m",
        below=None,
        far=None,
        trend=-1 if penalty == 1 else 0,
        transform=None if expr is None else lambda: transform_curve(at(expr, S)),
    )


def gerber_shiu(model: "CramerLundberg", discount: Number, penalty: Any, method: str) -> Curve:
    """The expected discounted penalty, as a curve of the capital."""
    discount = nonnegative(discount, "discount")
    penalty = read_penalty(penalty, parameters((model, discount)))
    if method not in METHODS:
        raise unknown_name("method", method, METHODS)
    with working_precision():
        curve = _curve(model, discount, penalty, method)
    return revised(curve, recipe=(call_method, (model, "gerber_shiu", (discount, penalty, method), {})))
