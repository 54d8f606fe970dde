"""What theorems, simulation and the command line may ask of a model, beyond its public members."""

import sympy as sp

from symruin.core.curve import Curve
from symruin.laws.base import Law
from symruin.ruin.classical import CramerLundberg
from symruin.ruin.model import RuinModel
from symruin.ruin.renewal.model import SparreAndersen


def certain_ruin(model: RuinModel) -> str | None:
    """Why ruin is certain, if it is. Where that hangs on symbols it is not, and `given_profit` says when."""
    return model._certain_ruin


def given_profit(model: RuinModel, curve: Curve) -> Curve:
    """A curve that needs a positive loading, with no value where the symbols leave none."""
    return model._given_profit(curve)


def claim_frequency(model: RuinModel) -> sp.Expr:
    """The long-run number of claims in a unit of time."""
    return model._frequency


def first_wait(model: SparreAndersen) -> Law:
    """The law of the wait for the first claim."""
    return model._first_law


def as_classical(model: RuinModel) -> CramerLundberg | None:
    """The same model, if its claims arrive as a Poisson process."""
    if isinstance(model, SparreAndersen):
        return model._classical
    return model if isinstance(model, CramerLundberg) else None
