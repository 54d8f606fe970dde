"""ω(u) = E[w(u, X − u); X > u], the expected penalty if the next claim ruins the surplus u, and its transform."""

import math
from functools import reduce
from typing import NamedTuple

import sympy as sp

from symruin.core.errors import NoClosedForm
from symruin.core.evaluate import to_double
from symruin.core.limits import MOST_PENALTY_ATOMS
from symruin.core.nodes import Applied, S, X, at, is_closed, parameters, remedy_for
from symruin.core.special import before, branches
from symruin.engines.algebra.ratios import Ring, tidy
from symruin.engines.integrals import integral, laplace, pieces
from symruin.engines.laplace.delays import Delayed
from symruin.engines.measure import Measure
from symruin.engines.penalty.curved_edges import surplus_cuts
from symruin.engines.penalty.damped import Kinks, affordable_transform, damped_excess, damped_moment
from symruin.engines.penalty.deficit_integrals import DeficitIntegral, MeanPenalty
from symruin.engines.penalty.penalties import Monomial, monomials, separated
from symruin.engines.penalty.quadrant import DEFICIT, SURPLUS, Cell, edges, solved, strips
from symruin.engines.quadrature.integral_kernels import PieceTransform


class Source(NamedTuple):
    """ω as a tree for the lattice; and, where they are known, ω̂ and ω̂(ρ)."""

    tree: sp.Expr
    transform: sp.Expr | None
    value: sp.Expr | None
    #: The kinks of ω, and a point right of the poles of each part of ω̂.
    kinks: Kinks = ()
    poles: sp.Expr = sp.S.Zero
    #: Whether ω̂ is a double integral.
    costly: bool = False

    def plus(self, other: "Source") -> "Source":
        known = self.transform is not None and other.transform is not None
        return Source(
            self.tree + other.tree,
            self.transform + other.transform if known else None,  # type: ignore[operator]
            self.value + other.value if known else None,  # type: ignore[operator]
            self.kinks + other.kinks,
            sp.Max(self.poles, other.poles),
            self.costly or other.costly,
        )


def _divided_difference(claims: Measure, j: int, p: sp.Expr, n: int, b: sp.Expr) -> sp.Expr:
    """E ∫₀^X uʲ e^(−pu) (X − u)ⁿ e^(−b(X−u)) du/(j! n!): a divided difference of f̂, at p and b repeated."""
    if p == b:
        return damped_moment(claims, j + n + 1, b) / math.factorial(j + n + 1)
    return sp.Add(
        *(
            damped_moment(claims, i, here)
            * sp.Rational((-1) ** (own - i) * math.comb(j + n - i, other), math.factorial(i))
            / (there - here) ** (j + n + 1 - i)
            for own, here, other, there in ((j, p, n, b), (n, b, j, p))
            for i in range(own + 1)
        )
    )


def _of_monomial(claims: Measure, root: sp.Expr, term: Monomial) -> Source:
    factor, j, a, n, b = term
    weights = [sp.S.Zero] * n + [sp.factorial(n)]
    tree = factor * X**j * sp.exp(-a * X) * damped_excess(claims, b, weights)
    if affordable_transform(claims) is None:
        return Source(tree, None, None)
    factor *= math.factorial(j) * math.factorial(n)
    transform, value = (factor * _divided_difference(claims, j, s + a, n, b) for s in (S, root))
    return Source(tree, transform, value, poles=sp.Max(0, b - a, -a))


def _few_atoms(claims: Measure) -> bool:
    return claims.atoms.count is not None and claims.atoms.count <= MOST_PENALTY_ATOMS


def source_of_tree(tree: sp.Expr, claims: Measure, root: sp.Expr, kinks: Kinks = ()) -> Source:
    """The source whose ω is a given tree."""
    transform = laplace(tree, claims.scale) if claims.transform is not None and _few_atoms(claims) else None
    if transform is None:
        return Source(tree, None, None, kinks)
    singular = root == 0 and Ring.of(transform) is None
    return Source(tree, transform, integral(tree, claims.scale) if singular else at(transform, root), kinks)


def _in_strips(parts: list[tuple[sp.Expr, sp.Expr]]) -> sp.Expr:
    """One tree from (end, body) pairs in the surplus."""
    return branches(*((body.xreplace({SURPLUS: X}), before(end)) for end, body in parts))


def _by_excess_moments(claims: Measure, cell: Cell) -> sp.Expr | None:
    """E[body; low < X − u < high] for a body that is a polynomial in the deficit, if the moments exist."""
    if not cell.body.is_polynomial(DEFICIT):
        return None
    total, slope, n = sp.S.Zero, cell.body, 0
    while slope != 0:
        if claims.lacks_moment(n):
            return None
        excess = damped_excess(claims, sp.S.Zero, [sp.S.Zero] * n + [sp.S.One])
        for side, y in ((1, cell.low), (-1, cell.high))[: 1 + (cell.high is not sp.oo)]:
            total += side * slope.xreplace({DEFICIT: y}) * at(excess, SURPLUS + y)
        slope, n = slope.diff(DEFICIT), n + 1
    return total


def _over_deficit(cell: Cell, scale: sp.Expr) -> sp.Expr:
    """The integral of a cell's body over the deficit: by formulas, or else by quadrature for each surplus."""
    low, high, _ = cell
    found, left = [], []
    for own, factor in separated(cell.body).items():
        value = integral(branches((0, before(low)), (own.xreplace({DEFICIT: X}), before(high)), (0, True)), scale)
        if value is None or (value.has(Applied) and sp.Tuple(own, low, high).has(SURPLUS)):
            left.append(factor * own)
        else:
            found.append(factor * (value if value.has(SURPLUS) else tidy(value)))
    return sp.Add(*found) + (DeficitIntegral(cell._replace(body=sp.Add(*left)), scale)(SURPLUS) if left else 0)


def _by_density(penalty: sp.Expr, lines: list[sp.Expr], claims: Measure, root: sp.Expr) -> Source | None:
    """The source of any penalty, for a law whose density is made of formulas."""
    parts = pieces(claims.pdf) if is_closed(claims.pdf) and _few_atoms(claims) else None
    if parts is None or claims.transform is None or parameters([part.low for part in parts]):
        return None
    claim, scale = SURPLUS + DEFICIT, claims.scale
    cases = ((at(body, claim), high is sp.oo or sp.Lt(claim, high, evaluate=False)) for _, high, body in parts)
    cut = strips(penalty * branches(*cases), lines + [claim - part.low for part in parts[1:]])
    *bodies, (_, last) = ((end, sp.Add(*(_over_deficit(cell, scale) for cell in cells))) for end, cells in cut)
    total = Source(sp.S.Zero, sp.S.Zero, sp.S.Zero)
    if any(isinstance(node.args[0], DeficitIntegral) for node in last.atoms(Applied)):
        start = bodies[-1][0] if bodies else 0
        moved = sp.exp(-start * S) * PieceTransform(last.xreplace({SURPLUS: X + start}), sp.oo, scale, None)(S)
        total, last = Source(sp.S.Zero, moved, at(moved, root), costly=True), sp.S.Zero
    atoms = (
        _in_strips([(x, mass * penalty.xreplace({DEFICIT: x - SURPLUS})), (sp.oo, sp.S.Zero)])
        for x, mass in claims.atoms
        if x != 0
    )
    total = total.plus(source_of_tree(_in_strips([*bodies, (sp.oo, last)]) + sp.Add(*atoms), claims, root))
    # A piece that ends in a singularity cannot be split into delays, so its kink cannot be inverted.
    return total if total.transform is not None and Delayed(total.transform).expandable else None


def _kinks(lines: list[sp.Expr]) -> Kinks:
    """Where each line meets the line surplus + deficit = X of an atom, and the axis of the surplus."""
    gaps = [sp.expand_mul(line.xreplace({DEFICIT: y})) for line in lines for y in (X - SURPLUS, sp.S.Zero)]
    places = [solved(gap, SURPLUS) for gap in gaps if gap.has(SURPLUS)]
    return tuple(dict.fromkeys((place.diff(X), at(place, 0)) for place in places))


def _curved_kinks(penalty: sp.Expr, claims: Measure) -> Kinks:
    """The same for edges that are not all straight."""
    on_atoms = [penalty.xreplace({DEFICIT: x - SURPLUS}) for x, _ in claims.atoms] if _few_atoms(claims) else []
    places = (place for tree in (penalty, *on_atoms) for place in surplus_cuts(tree, to_double(claims.scale)))
    return tuple((sp.S.Zero, sp.Rational(place)) for place in places)


def _of_other(penalty: sp.Expr, claims: Measure, root: sp.Expr) -> Source:
    lines = edges(penalty)
    found = None
    if lines is not None:
        parts = [(end, [_by_excess_moments(claims, c) for c in cells]) for end, cells in strips(penalty, lines)]
        if all(None not in terms for _, terms in parts):
            tree = _in_strips([(end, sp.Add(*terms)) for end, terms in parts])
            return source_of_tree(tree, claims, root, _kinks(lines))
        found = _by_density(penalty, lines, claims, root)
    if parameters((penalty, claims)) and found is None:
        raise NoClosedForm(f"The penalty {penalty} has no formula with symbols; {remedy_for(claims)}.")
    found = found or Source(sp.S.Zero, None, None)
    kinks = _kinks(lines) if lines is not None else _curved_kinks(penalty, claims)
    return found._replace(tree=MeanPenalty(claims, penalty)(X), kinks=kinks)


def source_of(penalty: sp.Expr, claims: Measure, root: sp.Expr) -> Source:
    """ω for any penalty. Monomials come from the transform of the claims, and the rest by integration."""
    terms, rest = monomials(penalty)
    total = Source(sp.S.Zero, sp.S.Zero, sp.S.Zero) if rest == 0 else _of_other(rest, claims, root)
    return reduce(Source.plus, (_of_monomial(claims, root, term) for term in terms), total)
