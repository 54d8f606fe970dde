"""Moments of the time of ruin.

ψₖ(u) = E[Tᵏ; T < ∞] has the transform ψ̂ₖ(s) = k (ψ̂ₖ₋₁(ρ) − ψ̂ₖ₋₁(s))/κ(s), where ρ is the largest root of κ.
The same recursion on Taylor series at ρ gives the constants ψ̂ₖ₋₁(ρ) from the moments of the claims.
"""

from functools import lru_cache
from typing import TYPE_CHECKING, Any

import sympy as sp
from flint import ctx

from symruin.core.approximations import Approximations, Rule
from symruin.core.balls import constant_ball, is_proven
from symruin.core.caching import cached_property
from symruin.core.constants import Folded, sign
from symruin.core.curve import Curve, spec
from symruin.core.errors import NotApplicable, unknown_name
from symruin.core.evaluate import tolerance
from symruin.core.exact import whole
from symruin.core.limits import within
from symruin.core.nodes import Constant, Kernel, S, X, formula, leaves, parameters
from symruin.core.precision import Ball, working_precision
from symruin.core.special import AtZero
from symruin.engines.algebra.exppoly import RationalInverse
from symruin.engines.algebra.rational import rational_inverse
from symruin.engines.algebra.ratios import Ring, series_quotient, taylor, tidy
from symruin.engines.integrals import laplace
from symruin.engines.invert import invert
from symruin.engines.penalty.penalty_lattices import MomentLattice
from symruin.equations.planner import METHODS, solve
from symruin.laws.light import InverseGaussian
from symruin.ruin.time.lundberg import Lundberg, affordable_transform, lundberg

if TYPE_CHECKING:
    from symruin.ruin.classical import CramerLundberg

#: The highest order of a moment.
_HIGHEST = 100
#: The poles of ψ̂ₖ are those of ψ̂, repeated, so many more can be afforded than usual.
_MOST_POLES = 2000


def _series(root: Any, slopes: list[Any]) -> list[list[Any]]:
    """For each n, the Taylor coefficients at ρ of ψ̂ₙ, from those of κ(s)/(s − ρ). Any field will do."""
    if root is None:
        row = series_quotient(slopes[1:], slopes, len(slopes) - 1)
    else:
        row = [(-1) ** n * root ** -(n + 1) for n in range(len(slopes) - 1)]
    rows = [row]
    while len(row) > 1:
        row = series_quotient([-len(rows) * c for c in row[1:]], slopes, len(row) - 1)
        rows.append(row)
    return rows


@lru_cache(maxsize=16)
def _ball_series(root: sp.Expr, slopes: tuple[sp.Expr, ...], bits: int) -> list[list[Ball]]:
    with working_precision(bits):
        return _series(None if root == 0 else constant_ball(root), [constant_ball(c) for c in slopes])


class _Coefficient(Constant):
    """`_Coefficient(root, slopes, n, j)`: an entry of `_series`, where that has no short formula."""

    root: sp.Expr
    slopes: tuple[sp.Expr, ...]
    n: int
    j: int
    is_real = True

    @cached_property
    def proven(self) -> bool:
        return all(map(is_proven, (self.root, *self.slopes)))

    @cached_property
    def tolerance(self) -> float:
        return max(map(tolerance, (self.root, *self.slopes)))

    @cached_property
    def display(self) -> sp.Expr:
        return sp.Symbol(f"I_{self.n}_{self.j}")

    def compute(self) -> Ball:
        return _ball_series(self.root, self.slopes, ctx.prec)[self.n][self.j]


def _table(root: sp.Expr, slopes: list[sp.Expr], *, exact: bool) -> list[list[sp.Expr]]:
    """`_series` as scalars: by exact algebra, or else as constants that are worked out in balls."""
    if not exact:
        count = len(slopes) - 1
        return [[_Coefficient(root, tuple(slopes), n, j) for j in range(count - n)] for n in range(count)]
    ring = Ring(list(dict.fromkeys(c for value in (root, *slopes) for c in _ring(value).constants)))
    rows = _series(None if root == 0 else ring.ratio(root), [ring.ratio(c) for c in slopes])
    return [[ring.expression(c, factored=True) for c in row] for row in rows]


def _ring(expr: sp.Expr) -> Ring:
    ring = Ring.of(expr)
    assert ring is not None
    return ring


def _transform(kappa: sp.Expr, drift: sp.Expr, integrals: list[sp.Expr]) -> sp.Expr:
    """ψ̂ₖ, from ψ̂₀ = 1/s − drift/κ and the constants of the recursion."""
    transform = 1 / S - drift / kappa
    for n, integral in enumerate(integrals, 1):
        transform = n * (integral - transform) / kappa
    return transform


def _rational_transform(kappa: sp.Expr, k: int) -> sp.Expr:
    """ψ̂ₖ for a rational κ and a positive loading."""
    # The poles at 0 must cancel as polynomials do, so SymPy may not simplify among the constants, as √2·√2.
    numbers = [c for c in _ring(kappa).constants if c.is_number and not isinstance(c, Constant)]
    kappa = kappa.xreplace({c: Folded(c, "", "") for c in numbers})
    slopes = (taylor(kappa, k + 2) or [])[1:]
    return _transform(kappa, slopes[0], [row[0] for row in _table(sp.S.Zero, slopes, exact=True)])


def _by_residues(transform: sp.Expr) -> Kernel | None:
    return rational_inverse(transform, bounded=True, most=_MOST_POLES)


def _defective(equation: Lundberg, k: int, method: str) -> sp.Expr:
    """ψₖ as a tree."""
    model, root = equation.model, equation.root
    known = (model.claims.measure.transform if root == 0 else affordable_transform(model.claims)) is not None
    residues = known and method in ("auto", "exact") and rational_inverse(equation.kappa)
    if residues and root == 0 and (kernel := _by_residues(_rational_transform(equation.kappa, k))):
        return kernel(X)
    slopes, symbolic = equation.slopes(k + 1), bool(model.free_symbols)
    plain = all(value.is_Rational for value in (root, *slopes))
    table = _table(root, slopes, exact=symbolic or plain or (bool(residues) and k <= 4))
    integrals = [tidy(row[0]) for row in table]
    transform = None
    if known:
        drift = slopes[0] if root == 0 else sp.S.Zero
        transform = equation.transform(_transform(equation.divisor(cancelling=symbolic), drift, integrals))
        if residues and (kernel := _by_residues(transform.expr)):
            return kernel(X)
    start = k * integrals[-1] / model.premium
    return AtZero(X, start, invert(transform, method, MomentLattice(model, tuple(map(tuple, table)), start))(X))


def _has_one_pole(kernel: Kernel) -> bool:
    return isinstance(kernel, RationalInverse) and [base.degrees()[0] for base, _ in kernel.function.factors] == [1]


def _conditional(defective: sp.Expr, psi: sp.Expr) -> sp.Expr:
    """ψₖ/ψ. Where ψ is one exponential it cancels, and leaves a polynomial."""
    kernels = [leaf for leaf in leaves(defective * psi) if isinstance(leaf, Kernel)]
    if not all(map(_has_one_pole, kernels)):
        return defective / psi
    outer, polynomial = (formula(defective) / formula(psi)).as_independent(X, as_Add=False)
    return sp.Add(*(outer * term for term in sp.Add.make_args(polynomial)))


def _exact(model: "CramerLundberg", k: int, method: str) -> tuple[sp.Expr, str]:
    """The conditional moment as a tree, and the reason if it is infinite."""
    equation = lundberg(model)
    if sign(model.loading) == 0:
        return sp.oo, "exact: the moment is infinite, since the loading is 0"
    if model._certain_ruin:
        return _defective(equation, k, method), ""
    if model.claims.measure.lacks_moment(k + 1):
        return sp.oo, f"exact: the moment is infinite, since moment {k + 1} of the claims is"
    return _conditional(_defective(equation, k, method), solve(model._tail, method).tree), ""


def _tijms(model: "CramerLundberg", k: int) -> sp.Expr:
    psi = spec(model.approximation("tijms")).tree
    drift = model.intensity * model.loading * model.claims.measure.moment(1)
    transform = laplace(psi, model.claims.measure.scale)
    assert transform is not None
    kernel = _by_residues(_rational_transform(tidy(drift) / (1 / S - transform), k))
    assert kernel is not None
    return _conditional(kernel(X), psi)


def _de_vylder(model: "CramerLundberg", k: int) -> sp.Expr:
    return _exact(model.match_cumulants(1), k, "auto")[0]


def _diffusion(model: "CramerLundberg", k: int) -> sp.Expr:
    spread = model.intensity * model.claims.measure.needed_moment(2, "The diffusion approximation")
    drift = model.intensity * model.loading * model.claims.measure.moment(1)
    mean, shape = sp.Dummy(positive=True), sp.Dummy(positive=True)
    moment = sp.expand(InverseGaussian(mean=mean, shape=shape).measure.moment(k))
    return moment.xreplace({mean: X / drift, shape: X**2 / spread})


APPROXIMATIONS = Approximations(Rule("tijms", _tijms), Rule("de_vylder", _de_vylder), Rule("diffusion", _diffusion))


def ruin_time_moment(model: "CramerLundberg", k: int, approximation: str | None, method: str) -> Curve:
    """E[Tᵏ | T < ∞] as a curve of the capital."""
    k = whole(k, "k")
    within("the order k", k, _HIGHEST)
    if method not in METHODS:
        raise unknown_name("method", method, METHODS)
    if approximation is None:
        tree, described = _exact(model, k, method) if k else (sp.S.One, "")
    else:
        rule = APPROXIMATIONS.find(approximation)
        if method not in ("auto", "exact"):
            raise NotApplicable(f"The {approximation} approximation is a formula; leave out method={method!r}.")
        model._require_profit(f"{approximation} approximation")
        tree, described = rule.function(model, k) if k else sp.S.One, rule.method
    scale = model.claims.measure.scale if model._certain_ruin or parameters(model) else model._loss.measure.scale
    return model._curve(tree, f"time_moment_{k}", below=0 if k else 1, far=None, trend=0, scale=scale, method=described)
