"""Expansions of any order in orthogonal polynomials: Edgeworth's about the normal law, Bowers' about the gamma law."""

import itertools
import math
from collections.abc import Callable
from functools import partial

import sympy as sp
from flint import fmpq_poly

from symruin.compound.approximations import scores
from symruin.compound.approximations.scores import Formulas, Quantile, normal_density, normal_tail
from symruin.core.constants import sign
from symruin.core.curve_spec import Guard
from symruin.core.errors import NoClosedForm
from symruin.core.evaluate import best_ball
from symruin.core.limits import MOST_NAMED_CUMULANTS
from symruin.core.named import Part, part, unnamed
from symruin.core.nodes import X, at, parameters
from symruin.core.precision import accuracy, ball, to_rational, working_precision
from symruin.core.special import AtZero, branches, composed
from symruin.engines.algebra.abbreviations import abbreviated, value_of
from symruin.engines.algebra.ratios import reduced, tidy
from symruin.engines.algebra.series import moments_from_cumulants, polynomial
from symruin.engines.inverse import Inverse

#: The turning points of a cdf are located to this many bits. They only bracket the search for a quantile.
_BITS = 256
_Namer = Callable[[str, sp.Expr], sp.Expr]


def _namer(cumulants: int) -> _Namer:
    """What names the constants of an expansion in so many cumulants."""
    if cumulants > MOST_NAMED_CUMULANTS:
        return lambda _, stated: value_of(stated)
    return lambda label, stated: abbreviated(label, reduced(stated))


def _combination(weights: dict[int, sp.Expr], basis: Callable[[int], list[sp.Expr]], name: _Namer) -> list[sp.Expr]:
    """The coefficients of Σ weights[n] · basis(n), where `basis` gives a list of coefficients."""
    total: dict[int, list[sp.Expr]] = {}
    for n, weight in weights.items():
        for power, c in enumerate(basis(n)):
            total.setdefault(power, []).append(weight * c)
    return [name(f"c{power}", sp.Add(*total[power])) for power in range(len(total))]


def _real_roots(coefficients: list[sp.Expr]) -> list[sp.Expr]:
    values = [best_ball(c, sp.S.Zero, _BITS) for c in coefficients]
    with working_precision(_BITS):
        near = fmpq_poly([ball(value).mid().fmpq() if accuracy(value) else 0 for value in values])
        return [to_rational(root.real.mid().fmpq()) for root, _ in near.complex_roots() if root.imag == 0]


def _first_crossing(
    trees: tuple[sp.Expr, sp.Expr], factor: list[sp.Expr], mean: sp.Expr, unit: sp.Expr, sigma: sp.Expr, start: sp.Expr
) -> Quantile:
    """The least x at which a cdf reaches the level, though it may fall between.

    Its density has the sign of the polynomial `factor` in (x − mean)/unit, so it is monotone between the roots.
    """
    cdf, sf, mean, unit, sigma, *factor = map(unnamed, (*trees, mean, unit, sigma, *factor))
    if parameters(trees):
        raise NoClosedForm("The quantile of this approximation has no formula; put in values with subs().")
    with working_precision(_BITS):
        centre, step = (to_rational(ball(best_ball(n, sp.S.Zero, _BITS)).mid().fmpq()) for n in (mean, unit))
    turns = sorted({centre, *(centre + step * root for root in _real_roots(factor))})
    points = [start, *(turn for turn in turns if turn > start), sp.oo]
    cases, record, guards = [], sp.S.Zero, [Guard("==", 0, start)]
    for low, high in itertools.pairwise(points):
        top = sp.S.One if high is sp.oo else tidy(at(cdf, high))
        last = high is sp.oo or sign(at(sf, high)) != 1
        if not last and sign(top - record) != 1:
            continue
        if low is -sp.oo:
            value = high - Inverse(composed(cdf, high - X), -1, sp.S.Zero, sp.oo, sigma)(X)
        elif high <= centre:
            value = Inverse(cdf, 1, low, high, sigma)(X)
        else:
            value = Inverse(sf, -1, low, high, sigma)(1 - X)
        cases.append((value, last or sp.Le(X, top, evaluate=False)))
        record = top
        if last:
            guards += [Guard("==", 1, sp.oo)] * (high is sp.oo)
            break
    return branches(*cases), tuple(guards)


def _hermite(n: int) -> list[int]:
    return sp.hermite_prob_poly(n, X, polys=True).all_coeffs()[::-1]


def edgeworth(mean: sp.Expr, variance: sp.Expr, *higher: sp.Expr) -> Formulas:
    """Cumulant j + 2 counts as of order j. In the series of exp(Σ κⱼtʲ/(σʲ j!)), each tⁿ stands for Heₙ(z) ϕ(z)."""
    (z, _, sigma, *ratios), name = scores.standardised(mean, variance, *higher), _namer(len(higher) + 2)
    if len(higher) + 2 > MOST_NAMED_CUMULANTS:
        ratios = list(map(unnamed, ratios))
    terms: list[dict[int, sp.Expr]] = [{0: sp.S.One}]
    for order in range(1, len(higher) + 1):
        term: dict[int, sp.Expr] = {}
        for j in range(1, order + 1):
            weight = sp.Rational(j, order) * ratios[j - 1] / math.factorial(j + 2)
            for n, c in terms[order - j].items():
                term[n + j + 2] = term.get(n + j + 2, 0) + weight * c
        terms.append({n: c if c.has(Part) else tidy(c) for n, c in term.items()})
    weights = {n: sp.Add(*(term.get(n, 0) for term in terms)) for n in range(3 * len(higher) + 1)}
    factor = _combination(weights, _hermite, name)
    integrated = _combination({n - 1: weight for n, weight in weights.items() if n}, _hermite, name)
    correction = normal_density(z) * polynomial(integrated, z)
    trees = normal_tail(-z) - correction, normal_tail(z) + correction
    quantile = partial(_first_crossing, trees, factor, mean, sigma, sigma, -sp.oo)
    pdf = normal_density(z) * polynomial(factor, z) / sigma
    return Formulas(*trees, pdf, quantile, abs(mean) + unnamed(sigma), monotone=False)


def _difference(shape: sp.Expr, centre: sp.Expr, k: int) -> list[sp.Expr]:
    """Δᵏg/g in powers of y − centre, where g is the gamma density at y and Δ steps its shape."""
    plain = [(-1) ** (k - j) * math.comb(k, j) / sp.Mul(*(shape + i for i in range(j))) for j in range(k + 1)]
    return [sp.Add(*(math.comb(j, n) * centre ** (j - n) * plain[j] for j in range(n, k + 1))) for n in range(k + 1)]


def bowers(*cumulants: sp.Expr) -> Formulas:
    """The weight of ΔᵏΓₐ is the mean of the Laguerre polynomial of degree k at Y = rate·S, up to its sign."""
    mean, variance = cumulants[:2]
    scores.require_positive_mean("bowers", mean)
    (_, centre, sigma), name = scores.standardised(mean, variance), _namer(len(cumulants))
    rate, a = abbreviated("beta", centre / sigma**2), name("alpha", centre**2 / sigma**2)
    higher = (name(f"k{j}", rate**j * c) for j, c in enumerate(cumulants[2:], 3))
    moments = [sp.S.One, *(m if m.has(Part) else tidy(m) for m in moments_from_cumulants([a, a, *higher]))]

    def weight(k: int) -> sp.Expr:
        rising = [sp.Mul(*(a + i for i in range(j, k))) for j in range(k + 1)]
        parts = ((-1) ** (k - j) * math.comb(k, j) * rising[j] * moments[j] for j in range(k + 1))
        return name(f"A{k}", sp.Add(*parts) / math.factorial(k))

    weights = {k: weight(k) for k in range(3, len(cumulants) + 1)}
    (head, tail, density), y = scores.gamma_trees(a, rate), part("y", rate * (X - centre))
    factor = _combination({0: sp.S.One} | weights, partial(_difference, a, a), name)
    # ΔΓₐ is minus the gamma density of shape a + 1, so no difference of nearly equal cdfs is ever formed.
    integrated = _combination({k - 1: w for k, w in weights.items()}, partial(_difference, a + 1, a), name)
    correction = scores.gamma_trees(a + 1, rate)[2] / rate * polynomial(integrated, y)
    trees = AtZero(X, 0, head - correction), AtZero(X, 1, tail + correction)
    quantile = partial(_first_crossing, trees, factor, mean, 1 / rate, sigma, sp.S.Zero)
    pdf = density * polynomial(factor, y)
    return Formulas(*trees, pdf, quantile, mean + unnamed(sigma), monotone=False, from_zero=True)
