"""Reinsurance of a ruin model, by quota share or by excess of loss."""

from typing import TypeVar

from symruin.core.constants import sign
from symruin.core.errors import NotApplicable
from symruin.core.exact import Number, exact, one_of, probability, require
from symruin.core.nodes import formula
from symruin.core.value import arguments_of, replaced
from symruin.engines.algebra.ratios import tidy
from symruin.ruin.model import RuinModel

Model = TypeVar("Model", bound=RuinModel)


def reinsured(model: Model, share: Number, retention: Number, loading: Number) -> Model:
    """The model that keeps Y = share·X or min(X, retention), and the premium c − (1 + loading) λ E(X − Y).

    Cover that costs the whole profit, or the whole premium, gives a model whose ruin is certain.
    """
    kind, amount = one_of(share=share, retention=retention)
    price = exact(loading, "loading")
    require((1 + price).is_nonnegative, "The reinsurer's loading", price, "-1 or more")
    claims = model.claims
    if kind == "share":
        kept = claims.scaled(probability(amount, "share", one=True))
    else:
        limit = exact(amount, "retention", infinite=True)
        kept = claims.limited(require(limit.is_extended_positive, "retention", limit, "positive"))
    if kept == claims:
        return model
    if claims.measure.lacks_moment(1):
        raise NotApplicable(
            f"The ceded part of {claims!r} has an infinite mean, so no premium buys it; limit the claims first."
        )
    mean, retained = claims.measure.moment(1), kept.measure.moment(1)
    premium = tidy(formula(model.premium - (1 + price) * model._frequency * (mean - retained)), fold=False)
    if "premium" in arguments_of(model)[1] and sign(premium) == 1:
        return replaced(model, claims=kept, premium=premium)
    margin = tidy(formula(price - (price - model.loading) * mean / retained), fold=False)
    return replaced(model, claims=kept, premium=None, loading=margin)
