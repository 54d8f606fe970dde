"""A penalty w(surplus, deficit): reading it, taking it apart, and checking that its expectation is finite."""

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np
import sympy as sp
from sympy.logic.boolalg import Boolean

from symruin.core.errors import InvalidParameter, NotApplicable
from symruin.core.evaluate import to_double
from symruin.core.exact import Number, exact
from symruin.core.limits import HIGHEST_PENALTY_POWER
from symruin.core.nodes import X, at, formula, is_closed, leaves, parameters
from symruin.core.program import cases
from symruin.core.special import branches
from symruin.engines.measure import Measure
from symruin.engines.penalty.quadrant import DEFICIT, SURPLUS, edges, in_doubles, solved, zero_lines
from symruin.engines.tail_rates import growth_rate, power_order


def _expression(penalty: Number) -> sp.Expr:
    """A penalty as an expression. A condition stands for its indicator."""
    if isinstance(penalty, Boolean) and not isinstance(penalty, sp.Expr):
        penalty = sp.Piecewise((1, penalty), (0, True))
    try:
        return exact(penalty, "penalty")
    except InvalidParameter as error:
        if not (isinstance(penalty, str) and {"<", ">"} & set(penalty)):
            raise
        try:
            return exact(f"Piecewise((1, {penalty}), (0, True))", "penalty")
        except InvalidParameter:
            raise error from None


def read_penalty(penalty: Number, known: set[sp.Symbol]) -> sp.Expr:
    """The penalty in `SURPLUS` and `DEFICIT`, with every jump and kink as a Piecewise."""
    body = _expression(penalty)
    names = {symbol.name: symbol for symbol in (*known, SURPLUS, DEFICIT)}
    if unknown := sorted({symbol.name for symbol in body.free_symbols} - names.keys()):
        raise InvalidParameter(
            f"The penalty {body} has the unknown symbol {', '.join(unknown)}; write it in surplus and deficit."
        )
    body = body.xreplace({symbol: names[symbol.name] for symbol in body.free_symbols})
    body = body.replace(sp.Heaviside, lambda *args: branches(*cases(sp.Heaviside(*args)) or ()))
    return body.replace(
        lambda node: isinstance(node, sp.Min | sp.Max | sp.Abs | sp.sign), lambda node: node.rewrite(sp.Piecewise)
    )


#: A sum of products, as a factor that is free of the deficit for each factor that is not.
Products = dict[sp.Expr, sp.Expr]


def _summed(pairs: Iterable[tuple[sp.Expr, sp.Expr]]) -> Products:
    total: Products = {}
    for key, factor in pairs:
        total[key] = total.get(key, 0) + factor
    return {key: factor for key, factor in total.items() if factor != 0}


def _multiplied(a: Products, b: Products) -> Products:
    return _summed((i * j, x * y) for i, x in a.items() for j, y in b.items())


def separated(expr: sp.Expr, variable: sp.Symbol = DEFICIT) -> Products:
    """`expr` multiplied out, only as far as that parts `variable` from the rest."""
    if not expr.has(variable):
        return _summed([(sp.S.One, expr)])
    if expr.is_Add:
        return _summed(pair for part in expr.args for pair in separated(part, variable).items())
    if expr.is_Mul:
        return reduce(_multiplied, (separated(part, variable) for part in expr.args))
    if expr.is_Pow and expr.exp.is_Integer and 0 < expr.exp <= HIGHEST_PENALTY_POWER:
        return reduce(_multiplied, [separated(expr.base, variable)] * int(expr.exp))
    if expr.is_Pow and not expr.base.has(SURPLUS, DEFICIT) and expr.base.is_positive:
        expr = sp.exp(expr.exp * sp.log(expr.base), evaluate=False)
    if isinstance(expr, sp.exp | sp.cos | sp.sin):
        parts = separated(expr.args[0], variable)
        rest, own = parts.pop(sp.S.One, sp.S.Zero), sp.Add(*(key * c for key, c in parts.items()))
        if isinstance(expr, sp.exp):
            return {sp.exp(own): sp.exp(rest)}
        turned = -sp.sin(rest) if isinstance(expr, sp.cos) else sp.cos(rest)
        return _summed([(sp.cos(own), expr.func(rest)), (sp.sin(own), turned)])
    return {expr: sp.S.One}


class Monomial(NamedTuple):
    """factor · surplusʲ e^(−a·surplus) · deficitⁿ e^(−b·deficit)."""

    factor: sp.Expr
    j: int
    a: sp.Expr
    n: int
    b: sp.Expr


def _power_and_rate(expr: sp.Expr, variable: sp.Symbol) -> tuple[int, sp.Expr] | None:
    """(n, b) such that expr = variableⁿ e^(−b·variable)."""
    power, rate = 0, sp.S.Zero
    for factor in sp.Mul.make_args(expr) if expr != 1 else ():
        base, exponent = factor.as_base_exp()
        if base == variable and exponent.is_Integer and exponent > 0:
            power += int(exponent)
        elif base is sp.E and not (slope := exponent.diff(variable)).has(SURPLUS, DEFICIT):
            rate -= slope
        else:
            return None
    return power, rate


def monomials(penalty: sp.Expr) -> tuple[list[Monomial], sp.Expr]:
    """The terms of a penalty that are monomials, and the sum of the others."""
    found, others = [], []
    for of_deficit, outer in separated(penalty).items():
        for of_surplus, factor in separated(outer, SURPLUS).items():
            first, second = _power_and_rate(of_surplus, SURPLUS), _power_and_rate(of_deficit, DEFICIT)
            if first and second:
                found.append(Monomial(factor, *first, *second))
            else:
                others.append(factor * of_surplus * of_deficit)
    return found, sp.Add(*others)


def _far_density(claims: Measure) -> sp.Expr:
    """A formula that falls as the density of the claims does."""
    if claims.support[1] is not sp.oo:
        return sp.S.Zero
    if is_closed(claims.pdf) and claims.pdf != 0:
        return claims.pdf
    x = X / claims.scale
    if claims.tail_index is not sp.oo:
        return x ** -(claims.tail_index + 1)
    return sp.exp(-{0: sp.root(x, 8), sp.oo: x**8}.get(claims.mgf_end, claims.mgf_end * X))


def _samples(penalty: sp.Expr, claims: Measure, variable: sp.Symbol) -> list[sp.Expr]:
    """Values of one variable at which to look along the other: a small one, and one past each edge."""
    other = DEFICIT if variable == SURPLUS else SURPLUS
    past = [solved(line, variable) * sp.Rational(1001, 1000) for line in edges(penalty) or () if not line.has(other)]
    return [claims.scale / 97, *(value for value in past if 0 < value < claims.support[1])]


def _rays(penalty: sp.Expr, claims: Measure) -> list[tuple[sp.Expr, sp.Expr]]:
    """Paths (surplus, deficit) on which the surplus X grows."""
    slopes = (sp.Rational(1, 50), sp.Rational(11, 10), 50)
    return [*((X, y) for y in _samples(penalty, claims, DEFICIT)), *((X, a * X) for a in slopes)]


def _pole(penalty: sp.Expr, claims: Measure) -> sp.Expr | None:
    """A line, within reach of the claims, beside which the penalty is not integrable."""
    bases = [p.base for p in penalty.atoms(sp.Pow) if p.exp.is_negative and p.base.is_positive is None]
    for line in (SURPLUS, DEFICIT, *(line for base in bases for line in zero_lines(base) or ())):
        across, other = (DEFICIT, SURPLUS) if line.has(DEFICIT) else (SURPLUS, DEFICIT)
        for value in _samples(penalty, claims, other):
            place = solved(line, across).xreplace({other: value})
            near = [place + side * X for side in (1, -1)[: 1 + bool(place > 0)]]
            trees = [penalty.xreplace({other: value, across: point}) for point in near]
            reachable = 0 <= place < claims.support[1]
            if reachable and any(power_order(tree, claims.scale, -1) > 1 - 1e-9 for tree in trees):
                return line
    return None


def require_finite(penalty: sp.Expr, claims: Measure, root: sp.Expr) -> None:
    """Refuse a penalty unless it is real and ∫∫ e^(−ρu) |w(u, y)| dF(u + y) du is finite."""
    if not penalty.has(SURPLUS, DEFICIT) or parameters((penalty, claims, root)):
        return
    if (line := _pole(penalty, claims)) is not None:
        raise NotApplicable(
            f"The penalty {penalty} has no finite expectation, as it is too large near {line} = 0; bound it there."
        )
    # The far points take hundreds of bits, which would be slow to find for a root that has no formula.
    density, root = _far_density(claims), exact(to_double(root), "root") if leaves(root) else root
    paths = [*((u, X) for u in _samples(penalty, claims, SURPLUS)), *_rays(penalty, claims)]
    for u, y in paths if density != 0 else ():
        # On a ray both variables grow, and the area with them.
        weight = at(density, u + y) * sp.exp(-root * u) * (X if u.has(X) and y.has(X) else 1)
        if power_order(penalty.xreplace({SURPLUS: u, DEFICIT: y}) * weight, claims.scale) > -1 - 1e-9:
            raise NotApplicable(
                f"The penalty {penalty} has no finite expectation, as it grows too fast for the tail of "
                f"{claims!r}; use one that grows more slowly, or limit the claims."
            )
    grid = np.geomspace(0.011, 31, 24) * to_double(claims.scale)
    with np.errstate(all="ignore"):
        values = in_doubles(formula(penalty))(*np.meshgrid(grid, grid, indexing="ij"))
    reachable = grid[:, None] + grid < to_double(claims.support[1])
    if len(bad := np.argwhere((np.isnan(values) | (values.imag != 0)) & reachable)):
        u, y = grid[bad[0]]
        raise InvalidParameter(
            f"The penalty {penalty} is not a real number at surplus {u:.3g} and deficit {y:.3g}; "
            "define it for all positive values."
        )


def abscissa_of(penalty: sp.Expr, claims: Measure, root: sp.Expr) -> sp.Expr:
    """A bound on the exponential rate at which E[w(u, X − u); X > u] grows in u."""
    if claims.support[1] is not sp.oo or parameters((penalty, claims)) or not penalty.has(SURPLUS):
        return -claims.mgf_end
    density, rays = _far_density(claims), _rays(penalty, claims)
    along = (penalty.xreplace({SURPLUS: u, DEFICIT: y}) * at(density, u + y) for u, y in rays)
    rate = max(growth_rate(tree, claims.scale) for tree in along)
    return min(rate, root, key=to_double)
