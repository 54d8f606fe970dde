"""Cumulant matching: de Vylder's method, and its refinement to any order.

With νₖ = E Xᵏ/k!, claims of means mᵢ arriving at rates λwᵢ match the cumulants where Σ wᵢ mᵢᵏ = νₖ for
k = 2, …, 2n + 1. That is a Prony system: one Hankel solve gives the polynomial whose roots are the mᵢ.
"""

import sympy as sp

from symruin.core.constants import is_zero, sign
from symruin.core.errors import NotApplicable
from symruin.core.limits import MAX_MATCHING_ORDER, within
from symruin.core.named import part, unnamed
from symruin.core.nodes import S, at, parameters
from symruin.engines.algebra.abbreviations import abbreviated
from symruin.engines.algebra.exppoly import rational_inverse
from symruin.engines.algebra.ratios import reduced, tidy
from symruin.engines.algebra.roots import roots_of
from symruin.engines.algebra.scalars import exceeds
from symruin.engines.algebra.series import polynomial
from symruin.laws.base import Law
from symruin.laws.catalogue.gamma import Exponential
from symruin.laws.mixture import Mixture
from symruin.ruin.family_matching import matching_claims
from symruin.ruin.model import RuinModel


def _dot(left: list[sp.Expr], right: list[sp.Expr]) -> sp.Expr:
    return sp.Add(*(a * b for a, b in zip(left, right)))


def _hankel_solution(moments: list[sp.Expr], order: int) -> list[sp.Expr] | None:
    """The monic polynomial that annihilates the sequence, by elimination; None if the matrix is singular."""
    rows = sp.Matrix(order, order + 1, lambda i, j: moments[i + j])
    for column in range(order):
        pivot = next((i for i in range(column, order) if not is_zero(rows[i, column])), None)
        if pivot is None:
            return None
        rows.row_swap(column, pivot)
        rows[column, :] = (rows[column, :] / rows[column, column]).applyfunc(tidy)
        for i in set(range(order)) - {column}:
            rows[i, :] = (rows[i, :] - rows[i, column] * rows[column, :]).applyfunc(tidy)
    return [*(-rows[:, order]), sp.S.One]


def prony(claims: Law, order: int) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """The solution of that order, or of a lower one that matches just as many cumulants.

    It is Σ wᵢ mᵢ²/(S − mᵢ) = top/bottom, as coefficients from the lowest; `bottom` is monic.
    """
    within("the order", order, MAX_MATCHING_ORDER)
    claims.measure.needed_moment(2 * order + 1, f"Cumulant matching of order {order}")
    moments = [claims.measure.moment(k) / sp.factorial(k) for k in range(2, 2 * order + 2)]
    for size in range(order, 0, -1):
        if (bottom := _hankel_solution(moments, size)) is None:
            continue
        if not all(is_zero(tidy(_dot(bottom, moments[i:]))) for i in range(size, 2 * order - size)):
            break
        return [tidy(_dot(bottom[k + 1 :], moments)) for k in range(size)], bottom
    raise NotApplicable(
        f"No mixture of {order} or fewer exponentials matches {2 * order + 1} cumulants of {claims!r}: "
        "the Hankel matrix of its moments is singular; use a lower order."
    )


def admissible(claims: Law, order: int) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """The means mᵢ, largest first, and the wᵢ; or a refusal that names the condition which fails."""
    top, bottom = prony(claims, order)
    size = len(top)

    def refuse(fault: str) -> NotApplicable:
        return NotApplicable(
            f"Cumulant matching of order {order} is not admissible for {claims!r}: {fault}; "
            "use a lower order, or the approximation with signed=True."
        )

    inverse = rational_inverse(1 / polynomial(bottom))
    assert inverse is not None
    if any(n > 1 for _, n in inverse.function.factors) or (size == 2 and is_zero(bottom[1] ** 2 - 4 * bottom[0])):
        raise refuse("the means of the exponentials are repeated")
    means = inverse.function.poles()
    if len(means) < size:
        raise refuse("the means of the exponentials are complex")
    means = means[::-1] if parameters(means) else sorted(means, key=float, reverse=True)
    if any(sign(m) in (-1, 0) for m in means):
        raise refuse(f"the mean of one exponential is {float(means[-1]):.6g}, which is not positive")
    slope = polynomial(bottom).diff(S)
    weights = [tidy(polynomial(top, m) / (at(slope, m) * m**2)) for m in means]
    if any(sign(w) in (-1, 0) for w in weights):
        raise refuse("the weight of one exponential is negative")
    return means, weights


def matched(model: RuinModel, order: int) -> tuple[Law, sp.Expr, sp.Expr]:
    """The claims, the intensity and the premium of the model that matches a classical one."""
    means, weights = admissible(model.claims, order)
    total = tidy(sp.Add(*weights))
    shares = [tidy(w / total) for w in weights[:-1]]
    laws = [Exponential(rate=tidy(1 / m)) for m in means]
    law = Mixture(laws, [*shares, 1 - sp.Add(*shares)]) if shares else laws[0]
    more = tidy(_dot(weights, means)) - model.claims.measure.moment(1)
    return law, model._frequency * total, model.premium + model._frequency * more


def matched_in_family(model: RuinModel, family: type[Law]) -> tuple[Law, sp.Expr, sp.Expr]:
    """As `matched`, with claims of a family."""
    law, share = matching_claims(model.claims, family)
    drift = model.loading * model.claims.measure.moment(1)
    premium = model.premium if law is model.claims else model._frequency * (drift + tidy(share * law.measure.moment(1)))
    if sign(premium) in (-1, 0):
        raise NotApplicable(f"No positive premium with {family.__name__} claims matches the loading {model.loading}.")
    return law, model._frequency * share, premium


def _in_moments(claims: Law, top: list[sp.Expr], bottom: list[sp.Expr]) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """Prony's coefficients by name. For two exponentials they are stated in the moments, by Cramer's rule."""
    size = len(top)
    nu = [part(f"mu{k}", claims.measure.moment(k)) / sp.factorial(k) for k in range(2, 2 * size + 2)]
    stated: list[sp.Expr | None] = [None] * size
    if size == 2:
        determinant = nu[0] * nu[2] - nu[1] ** 2
        stated = [reduced(n / determinant) for n in (nu[1] * nu[3] - nu[2] ** 2, nu[1] * nu[2] - nu[0] * nu[3])]
    below = [
        part(f"q{size - k}", value) if shown is None else abbreviated(f"q{size - k}", shown)
        for k, (value, shown) in enumerate(zip(bottom, stated))
    ]
    below.append(sp.S.One)
    return [abbreviated(f"p{size - 1 - k}", _dot(below[k + 1 :], nu)) for k in range(size)], below


def _transform(drift: sp.Expr, top: list[sp.Expr], bottom: list[sp.Expr]) -> sp.Expr:
    above, below = (polynomial(coefficients[::-1], -S) for coefficients in (top, bottom))
    return above / (drift * below + S * above)


def matched_transform(claims: Law, loading: sp.Expr, order: int, *, signed: bool) -> tuple[sp.Expr, sp.Expr]:
    """The transform of the matching model's ψ, and the same in named parts.

    It is symmetric in the mᵢ, so no root has to be taken.
    """
    if not signed and (order <= 2 or not claims.free_symbols):
        admissible(claims, order)
    top, bottom = prony(claims, order)
    drift = part("theta", loading) * part("mu1", claims.measure.moment(1))
    transform = _transform(unnamed(drift), top, bottom)
    if signed and not parameters(transform):
        inverse = rational_inverse(transform)
        assert inverse is not None
        function = inverse.function
        if not all(z.real < 0 for base, _ in function.factors for z in roots_of(function.numbers(base)).balls()):
            raise NotApplicable(f"The signed match of order {order} for {claims!r} does not decay; use another order.")
    written_out = all(c.is_Rational for c in (*top, *bottom))
    return transform, transform if written_out else _transform(drift, *_in_moments(claims, top, bottom))


def decays(claims: Law, loading: sp.Expr, order: int) -> sp.Basic:
    """The condition on symbols for the signed match to decay, at a positive loading: Routh's test of its poles."""
    if not parameters((claims, loading)):
        return sp.true
    top, bottom = ([c * (-1) ** k for k, c in enumerate(side[::-1])] for side in prony(claims, order))
    terms = [loading * claims.measure.moment(1) * b + t for b, t in zip(bottom, [0, *top])]
    upper, lower, conditions = terms[::2], terms[1::2], []
    while lower:
        conditions.append(exceeds(pivot := tidy(lower[0]), 0))
        if conditions[-1] is sp.false:
            raise NotApplicable(f"The signed match of order {order} for {claims!r} does not decay; use another order.")
        upper, lower = lower, [a - upper[0] * b / pivot for a, b in zip(upper[1:], [*lower[1:], 0])]
    return sp.And(*conditions)
