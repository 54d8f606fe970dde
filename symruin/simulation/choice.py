"""The methods of simulation, and the choice among them."""

import math
from collections.abc import Callable

from symruin.core.errors import NotApplicable, PrecisionError
from symruin.core.nodes import Array
from symruin.ruin.facts import certain_ruin
from symruin.ruin.model import RuinModel
from symruin.simulation.estimators import CrudeEstimator, Estimator, ImportanceEstimator, why_not_poisson
from symruin.simulation.ladders import ConditionalEstimator, LadderEstimator


def _auto(model: RuinModel, capitals: Array, horizon: float) -> Estimator:
    if horizon < math.inf:
        return CrudeEstimator(model, capitals, horizon)
    if reason := certain_ruin(model):
        raise NotApplicable(f"There is nothing to simulate: {reason}, so ruin is certain; give a horizon.")
    reason = why_not_poisson(model)
    if model.claims.measure.mgf_end == 0:
        if reason:
            raise NotApplicable(
                f"No method simulates ruin at any time where the claims are heavy and {reason}; give a horizon."
            )
        return ConditionalEstimator(model, capitals, horizon)
    try:
        return ImportanceEstimator(model, capitals, horizon)
    except (NotApplicable, PrecisionError):
        if reason:
            raise
        return LadderEstimator(model, capitals, horizon)


METHODS: dict[str, Callable[[RuinModel, Array, float], Estimator]] = {"auto": _auto} | {
    kind.name: kind for kind in (CrudeEstimator, LadderEstimator, ImportanceEstimator, ConditionalEstimator)
}
