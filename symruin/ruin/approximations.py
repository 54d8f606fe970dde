"""Approximations of ψ. Each is a function from the model to a tree in `X`."""

from functools import partial

import sympy as sp

from symruin.compound.renewal_equation import two_exponentials
from symruin.core.approximations import Approximations, Rule
from symruin.core.constants import inert
from symruin.core.curve import Curve
from symruin.core.errors import NotApplicable
from symruin.core.exact import whole
from symruin.core.nodes import S, X, at
from symruin.core.special import GammaTail
from symruin.engines.algebra.exppoly import RationalInverse
from symruin.engines.algebra.ratios import tidy
from symruin.engines.algebra.scalars import provided
from symruin.ruin.cumulant_matching import matched_transform
from symruin.ruin.model import RuinModel, capital_curve


def _lundberg_constant(model: RuinModel) -> tuple[sp.Expr, sp.Expr]:
    """(C, R) such that ψ(u) ~ C e^(−Ru): C = (c − λμ)/(λM′(R) − c)."""
    rate, mean = model._adjustment(), model.claims.measure.moment(1)
    slope = -at(model.claims.measure.known_transform.diff(S), -rate)
    return tidy(model.loading * mean / (slope - (1 + model.loading) * mean)), rate


def _mean_loss(model: RuinModel, name: str) -> sp.Expr:
    claims = model.claims.measure
    return tidy(claims.needed_moment(2, f"The {name} approximation") / (2 * claims.moment(1) * model.loading))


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


def tijms(model: RuinModel) -> sp.Expr:
    constant, rate = _lundberg_constant(model)
    return two_exponentials(1 / (1 + model.loading), _mean_loss(model, "tijms"), constant, rate)


def _refined_de_vylder(model: RuinModel, *, order: int = 2, signed: bool = False) -> sp.Expr:
    order = whole(order, "order", least=1)
    transform = matched_transform(model.claims, model.loading, order, signed=signed)
    return given_moment(model, 2 * order + 1, RationalInverse(transform, False)(X))


def _renyi(model: RuinModel) -> sp.Expr:
    start = 1 / (1 + model.loading)
    return given_moment(model, 2, start * sp.exp(-tidy(start / _mean_loss(model, "renyi")) * X))


def _beekman_bowers(model: RuinModel) -> sp.Expr:
    claims = model.claims.measure
    third, mean = claims.needed_moment(3, "The beekman_bowers approximation"), _mean_loss(model, "beekman_bowers")
    square = tidy(third / (3 * claims.moment(1) * model.loading) + 2 * mean**2)
    first, second = (1 + model.loading) * mean, (1 + model.loading) * square
    rate = tidy(first / (second - first**2))
    return given_moment(model, 3, GammaTail(inert(tidy(first * rate)), rate * X) / (1 + model.loading))


def _diffusion(model: RuinModel) -> sp.Expr:
    return given_moment(model, 2, sp.exp(-X / _mean_loss(model, "diffusion")))


def _of_walk(model: RuinModel) -> sp.Expr:
    return model._walk.asymptote()


_SUBEXPONENTIAL = Rule("subexponential", _subexponential, is_limit=True)
CLASSICAL = Approximations(
    Rule("cramer_lundberg", _cramer_lundberg, is_limit=True),
    _SUBEXPONENTIAL,
    Rule("tijms", tijms),
    Rule("de_vylder", partial(_refined_de_vylder, order=1)),
    Rule("refined_de_vylder", _refined_de_vylder, ("order", "signed")),
    Rule("renyi", _renyi),
    Rule("beekman_bowers", _beekman_bowers),
    Rule("diffusion", _diffusion),
)
RENEWAL = Approximations(
    Rule("cramer_lundberg", _of_walk, is_limit=True), _SUBEXPONENTIAL, kind="approximation of the renewal model"
)


def approximate(model: RuinModel, table: Approximations[sp.Expr], name: str, options: dict[str, object]) -> Curve:
    rule = table.find(name, options)
    model._require_profit(f"{name} approximation")
    tree = rule.function(model, **options)
    return model._given_profit(capital_curve(tree, model.claims.measure.scale, name, below=None, method=rule.method))
