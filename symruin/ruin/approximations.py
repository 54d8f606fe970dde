"""Approximations of ψ in the classical model. Each is a function from the model to a tree in `X`."""

import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import sympy as sp

from symruin.compound.renewal_equation import two_exponentials
from symruin.core.constants import inert
from symruin.core.curve import Curve
from symruin.core.errors import NotApplicable, unknown_name
from symruin.core.exact import whole
from symruin.core.nodes import S, X, at
from symruin.core.special import GammaTail
from symruin.engines.algebra.exppoly import RationalInverse
from symruin.engines.algebra.ratios import tidy
from symruin.ruin.cumulant_matching import matched_transform

if TYPE_CHECKING:
    from symruin.ruin.classical import CramerLundberg


def lundberg_constant(model: "CramerLundberg") -> tuple[sp.Expr, sp.Expr]:
    """(C, R) such that ψ(u) ~ C e^(−Ru): C = (c − λμ)/(λM′(R) − c)."""
    rate, mean = model.adjustment_coefficient(), model.claims.measure.moment(1)
    slope = -at(model.claims.measure.known_transform.diff(S), -rate)
    return tidy(model.loading * mean / (slope - (1 + model.loading) * mean)), rate


def _mean_loss(model: "CramerLundberg", name: str) -> sp.Expr:
    model.claims.measure.needed_moment(2, f"The {name} approximation")
    return model._loss.measure.moment(1)


def _cramer_lundberg(model: "CramerLundberg") -> sp.Expr:
    constant, rate = lundberg_constant(model)
    return constant * sp.exp(-rate * X)


def _subexponential(model: "CramerLundberg") -> sp.Expr:
    if not model.claims.measure.subexponential:
        raise NotApplicable(
            f"The subexponential approximation needs a subexponential tail, and {model.claims!r} has none."
        )
    return model._loss._ladder.measure.sf / model.loading


def _tijms(model: "CramerLundberg") -> sp.Expr:
    constant, rate = lundberg_constant(model)
    return two_exponentials(1 / (1 + model.loading), _mean_loss(model, "tijms"), constant, rate)


def _refined_de_vylder(model: "CramerLundberg", *, order: int = 2, signed: bool = False) -> sp.Expr:
    transform = matched_transform(model.claims, model.loading, whole(order, "order", least=1), signed=signed)
    return RationalInverse(transform, False)(X)


def _de_vylder(model: "CramerLundberg") -> sp.Expr:
    return _refined_de_vylder(model, order=1)


def _renyi(model: "CramerLundberg") -> sp.Expr:
    start = 1 / (1 + model.loading)
    return start * sp.exp(-tidy(start / _mean_loss(model, "renyi")) * X)


def _beekman_bowers(model: "CramerLundberg") -> sp.Expr:
    model.claims.measure.needed_moment(3, "The beekman_bowers approximation")
    first, second = ((1 + model.loading) * model._loss.measure.moment(k) for k in (1, 2))
    rate = tidy(first / (second - first**2))
    return GammaTail(inert(tidy(first * rate)), rate * X) / (1 + model.loading)


def _diffusion(model: "CramerLundberg") -> sp.Expr:
    return sp.exp(-X / _mean_loss(model, "diffusion"))


APPROXIMATIONS: dict[str, Callable[..., sp.Expr]] = {
    "cramer_lundberg": _cramer_lundberg,
    "subexponential": _subexponential,
    "tijms": _tijms,
    "de_vylder": _de_vylder,
    "refined_de_vylder": _refined_de_vylder,
    "renyi": _renyi,
    "beekman_bowers": _beekman_bowers,
    "diffusion": _diffusion,
}


def approximate(model: "CramerLundberg", name: str, options: dict[str, Any]) -> Curve:
    if name not in APPROXIMATIONS:
        raise unknown_name("approximation", name, APPROXIMATIONS)
    known = list(inspect.signature(APPROXIMATIONS[name]).parameters)[1:]
    if extra := options.keys() - set(known):
        raise unknown_name(f"option of {name}", extra.pop(), known or ["(there are none)"])
    model._require_profit(f"{name} approximation")
    tree = APPROXIMATIONS[name](model, **options)
    return model._curve(tree, name, below=None, method=f"the {name} approximation")
