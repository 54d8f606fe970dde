"""Approximations of ψ. Each is a function from the model to a tree in `X`."""

import sympy as sp

from symruin.compound.renewal_equation import two_exponentials
from symruin.core.approximations import Approximations, Rule
from symruin.core.curve import Curve
from symruin.core.errors import NotApplicable
from symruin.core.exact import whole
from symruin.core.named import part
from symruin.core.nodes import S, X, at
from symruin.core.special import GammaTail
from symruin.engines.algebra.abbreviations import abbreviated, exponent
from symruin.engines.algebra.exppoly import RationalInverse
from symruin.engines.algebra.ratios import tidy
from symruin.engines.algebra.scalars import exceeds, provided
from symruin.equations.geometric import GeometricTail
from symruin.equations.planner import solve
from symruin.laws.catalogue.gamma import Gamma
from symruin.ruin.cumulant_matching import decays, matched_transform
from symruin.ruin.family_matching import matching_claims, moment_ratio
from symruin.ruin.model import RuinModel, capital_curve


def _given(model: RuinModel, count: int, name: str) -> list[sp.Expr]:
    """θ and the first moments of the claims, by name."""
    claims = model.claims.measure
    claims.needed_moment(count, f"The {name} approximation")
    return [part("theta", model.loading), *(part(f"mu{k}", claims.moment(k)) for k in range(1, count + 1))]


def _lundberg_constant(model: RuinModel) -> tuple[sp.Expr, sp.Expr]:
    """(C, R) such that ψ(u) ~ C e^(−Ru): C = (c − λμ)/(λM′(R) − c)."""
    rate, (theta, mean) = part("R", model._adjustment()), _given(model, 1, "cramer_lundberg")
    slope = -at(model.claims.measure.known_transform.diff(S), -rate)
    return abbreviated("C", theta * mean / (slope - (1 + theta) * mean)), rate


def _mean_loss(model: RuinModel, name: str) -> sp.Expr:
    theta, mean, second = _given(model, 2, name)
    return abbreviated("mu_L", second / (2 * mean * theta))


def given_moment(model: RuinModel, k: int, tree: sp.Expr) -> sp.Expr:
    """A formula that needs moment k of the claims, with the condition that this puts on symbols."""
    return provided(tree, model.claims.measure.moment_condition(k))


def _cramer_lundberg(model: RuinModel) -> sp.Expr:
    constant, rate = _lundberg_constant(model)
    return constant * sp.exp(-rate * X)


def _subexponential(model: RuinModel) -> sp.Expr:
    if model.claims.measure.subexponential is not True:
        state = "has none" if model.claims.measure.subexponential is False else "is not known to have one"
        raise NotApplicable(
            f"The subexponential approximation needs a subexponential tail, and {model.claims!r} {state}."
        )
    return model.claims.measure.equilibrium().sf / model.loading


def tijms(model: RuinModel) -> tuple[sp.Expr, sp.Basic]:
    """Tijms' form, and the condition on symbols for it to decay."""
    constant, rate = _lundberg_constant(model)
    return two_exponentials(1 / (1 + part("theta", model.loading)), _mean_loss(model, "tijms"), constant, rate)


def _de_vylder(model: RuinModel) -> sp.Expr:
    """ψ for the exponential claims, of rate β, and the loading that match three cumulants."""
    value = RationalInverse(matched_transform(model.claims, model.loading, 1, signed=False)[0], False)(X)
    theta, mean, second, third = _given(model, 3, "de_vylder")
    rate = abbreviated("beta_D", 3 * second / third)
    loading = abbreviated("theta_D", 2 * theta * mean * third / (3 * second**2))
    return given_moment(model, 3, part("", value, sp.exp(-loading * rate * X / (1 + loading)) / (1 + loading)))


def _refined_de_vylder(model: RuinModel, *, order: int = 2, signed: bool = False) -> sp.Expr:
    order = whole(order, "order", least=1)
    transforms = matched_transform(model.claims, model.loading, order, signed=signed)
    return given_moment(model, 2 * order + 1, part("", *(RationalInverse(one, False)(X) for one in transforms)))


def _pade(model: RuinModel, *, order: int = 2) -> sp.Expr:
    """The [n − 1/n] Padé approximant of the transform of ψ is the transform of the signed match of order n."""
    order = whole(order, "order", least=1)
    return provided(_refined_de_vylder(model, order=order, signed=True), decays(model.claims, model.loading, order))


def _gamma_de_vylder(model: RuinModel) -> sp.Expr:
    law, share = matching_claims(model.claims, Gamma)
    loading = tidy(model.loading * model.claims.measure.moment(1) / (share * law.measure.moment(1)))
    tree, ratio = solve(GeometricTail(law.measure.equilibrium(), loading), "auto").tree, moment_ratio(model.claims)
    return given_moment(model, 4, provided(tree, sp.And(exceeds(ratio, 1), exceeds(sp.Rational(3, 2), ratio))))


def _renyi(model: RuinModel) -> sp.Expr:
    start = 1 / (1 + part("theta", model.loading))
    return given_moment(model, 2, start * sp.exp(-abbreviated("beta", start / _mean_loss(model, "renyi")) * X))


def _beekman_bowers(model: RuinModel) -> sp.Expr:
    """The gamma law has the mean and the variance of the maximal loss L, given that L > 0."""
    theta, mean, _, third = _given(model, 3, "beekman_bowers")
    loss = _mean_loss(model, "beekman_bowers")
    rate = abbreviated("beta", loss / (third / (3 * mean * theta) + (1 - theta) * loss**2))
    shape = abbreviated("alpha", (1 + theta) * loss * rate)
    return given_moment(model, 3, GammaTail(exponent(shape), rate * X) / (1 + theta))


def _diffusion(model: RuinModel) -> sp.Expr:
    return given_moment(model, 2, sp.exp(-X / _mean_loss(model, "diffusion")))


def _exponential(model: RuinModel) -> sp.Expr:
    """The tail of the shifted exponential law with the mean and the variance of the maximal loss."""
    theta, mean, _, third = _given(model, 3, "exponential")
    loss = _mean_loss(model, "exponential")
    deviation = part("sigma_L", sp.sqrt(abbreviated("", loss**2 + third / (3 * mean * theta))))
    return given_moment(model, 3, sp.exp(-1 - (X - loss) / deviation))


def _lundberg_expansion(model: RuinModel) -> sp.Expr:
    """C e^(−Ru) to the first order in θ, at a fixed θu."""
    theta, mean, second, third = _given(model, 3, "lundberg_expansion")
    loss = _mean_loss(model, "lundberg_expansion")
    weight = abbreviated("epsilon", 2 * theta * mean * third / (3 * second**2))
    return given_moment(model, 3, (1 + weight * (X / loss - 1)) * sp.exp(-X / loss))


def _light_traffic(model: RuinModel) -> sp.Expr:
    """Ruin at the first ladder height."""
    return model.claims.measure.equilibrium().sf / (1 + model.loading)


def _of_walk(model: RuinModel) -> sp.Expr:
    return model._walk.asymptote()


_SUBEXPONENTIAL = Rule("subexponential", _subexponential, is_limit=True)
CLASSICAL = Approximations(
    Rule("cramer_lundberg", _cramer_lundberg, is_limit=True),
    _SUBEXPONENTIAL,
    Rule("tijms", lambda model: provided(*tijms(model))),
    Rule("de_vylder", _de_vylder),
    Rule("refined_de_vylder", _refined_de_vylder, ("order", "signed")),
    Rule("renyi", _renyi),
    Rule("beekman_bowers", _beekman_bowers),
    Rule("diffusion", _diffusion),
    Rule("exponential", _exponential, by_default=False),
    Rule("lundberg_expansion", _lundberg_expansion, by_default=False, falls=False),
    Rule("gamma_de_vylder", _gamma_de_vylder, by_default=False),
    Rule("light_traffic", _light_traffic, by_default=False),
    Rule("pade", _pade, ("order",), by_default=False, falls=False),
)
RENEWAL = Approximations(
    Rule("cramer_lundberg", _of_walk, is_limit=True), _SUBEXPONENTIAL, kind="approximation of the renewal model"
)


def approximate(model: RuinModel, table: Approximations[sp.Expr], name: str, options: dict[str, object]) -> Curve:
    rule = table.find(name, options)
    model._require_profit(f"{name} approximation")
    tree = rule.function(model, **options)
    trend = -int(rule.falls)
    curve = capital_curve(tree, model.claims.measure.scale, name, below=None, trend=trend, method=rule.method)
    return model._given_profit(curve)
