"""The hypotheses of each method, and the estimator that it sets up for a model."""

import math
from collections.abc import Callable
from typing import Any

import sympy as sp

from symruin.core.errors import InvalidParameter, NotApplicable, PrecisionError, unknown_name
from symruin.core.evaluate import to_double
from symruin.core.nodes import Array
from symruin.engines.algebra.scalars import compare
from symruin.engines.atom_kernels import AtomTransform
from symruin.engines.search import positive_root
from symruin.engines.variates.tabulation import tabulated_tail
from symruin.simulation.estimators import Crude, Estimator, Importance
from symruin.simulation.ladders import Conditional, Ladder
from symruin.simulation.walk import Walk, waits_of

# With more claims than this on the way to ruin, importance sampling goes from one record loss to the next.
_LONG_WALK = 5000
# e^(−x) is 0 in doubles beyond this.
_UNDERFLOW = 760


def _why_not_poisson(model: Any) -> str | None:
    first, waits = waits_of(model)
    rate, first_rate = waits.measure.exponential_rate, first.measure.exponential_rate
    if rate is None:
        return f"the waits {waits!r} are not exponential"
    if first_rate is None or compare(first_rate, rate) != 0:
        return f"the first wait {first!r} differs from the others"
    return None


def _require_profit(model: Any, method: str) -> None:
    if model._certain_ruin:
        raise NotApplicable(
            f"The {method} method does not apply: {model._certain_ruin}, so ruin is certain in the end; "
            "simulate paths to a horizon."
        )


def _require_ladder(model: Any, method: str, horizon: float) -> None:
    if reason := _why_not_poisson(model):
        raise NotApplicable(
            f"The {method} method needs Poisson arrivals, but {reason}; use importance, or paths with a horizon."
        )
    if horizon < math.inf:
        raise NotApplicable(
            f"The {method} method knows no time, so it cannot take horizon={horizon:g}; use the paths method."
        )
    _require_profit(model, method)


def _paths(model: Any, capitals: Array, horizon: float) -> Estimator:
    if horizon == math.inf:
        raise InvalidParameter(
            "The paths method needs a finite horizon, as a path that survives never ends; "
            "give one, or use the method auto for ruin at any time."
        )
    return Crude(capitals, Walk.of(model, horizon))


def _ladder(model: Any, capitals: Array, horizon: float) -> Estimator:
    _require_ladder(model, "ladder", horizon)
    return Ladder(capitals, model.claims.measure.equilibrium_sampler(0.0).draw, to_double(model.loading))


def _conditional(model: Any, capitals: Array, horizon: float) -> Estimator:
    _require_ladder(model, "conditional", horizon)
    if model.claims.measure.mgf_end != 0:
        raise NotApplicable(
            f"The conditional method needs a heavy tail, and that of {model.claims!r} is light; "
            "use importance or ladder."
        )
    law = tabulated_tail(model.claims.measure, reach=capitals.max(initial=0))
    return Conditional.of(capitals, model.claims.measure.equilibrium_sampler(0.0).draw, to_double(model.loading), law)


def _tilt(model: Any) -> float:
    """R. Where the model would sum over a large sample in ball arithmetic, the samplers find it in doubles."""
    claims, waits, premium = model.claims, waits_of(model)[1], to_double(model.premium)
    quick = all(
        law.measure.transform is not None and not law.measure.transform.has(AtomTransform) for law in (claims, waits)
    )
    harmless = to_double(claims.measure.support[1]) <= premium * to_double(waits.measure.support[0])
    if quick or harmless or (claims.measure.mgf_end is not sp.oo and claims.measure.mgf_finite_at_end is True):
        return to_double(model.adjustment_coefficient())
    end = to_double(claims.measure.mgf_end)

    def growth(t: float) -> float:
        return (
            (claims.measure.sampler(t).log_mgf + waits.measure.sampler(-premium * t).log_mgf) / t
            if t < end
            else math.inf
        )

    guess = min(math.log1p(to_double(model.loading)) / to_double(claims.measure.scale), end / 2)
    low, high, root = positive_root(growth, guess, most=end, rtol=1e-11)
    return root if 0 < low < high < end else to_double(model.adjustment_coefficient())


def _importance(model: Any, capitals: Array, horizon: float) -> Estimator:
    _require_profit(model, "importance")
    poisson = _why_not_poisson(model) is None
    if model.claims.measure.mgf_end == 0:
        raise NotApplicable(
            f"Importance sampling needs a light tail, and that of {model.claims!r} is heavy; "
            f"use {'the conditional method' if poisson else 'the paths method with a horizon'}."
        )
    tilt, loading = _tilt(model), to_double(model.loading)
    capitals = capitals[capitals * tilt < _UNDERFLOW]
    # Where most claims are 0, as above a deductible, the others are much larger than the mean.
    mean = to_double(model.claims.measure.mean)
    size = max(mean, to_double(model.claims.measure.scale))
    records = 1 + capitals.max(initial=0) / size
    length = records * size / mean / min(loading, 1)
    if poisson and horizon == math.inf and length > _LONG_WALK:
        heights = model.claims.measure.equilibrium_sampler(tilt)
        walk = Walk(heights, None, None, 1, horizon, records)
        first_growth = growth = heights.log_mgf - math.log1p(loading)
    else:
        walk = Walk.of(model, horizon, tilt, length)
        first_growth, growth = (walk.claims.log_mgf + wait.log_mgf for wait in (walk.first, walk.waits) if wait)
    if not abs(growth) < 1e-5:
        raise PrecisionError(
            f"The laws tilted by R = {tilt:.6g} could be tabulated only to {abs(growth):.1g}; "
            f"use {'the ladder method' if poisson else 'the paths method with a horizon'}."
        )
    return Importance(capitals, walk, tilt, first_growth, growth)


def _auto(model: Any, capitals: Array, horizon: float) -> Estimator:
    if horizon < math.inf:
        return _paths(model, capitals, horizon)
    if model._certain_ruin:
        raise NotApplicable(f"There is nothing to simulate: {model._certain_ruin}, so ruin is certain; give a horizon.")
    reason = _why_not_poisson(model)
    if model.claims.measure.mgf_end == 0:
        if reason:
            raise NotApplicable(
                f"No method simulates ruin at any time where the claims are heavy and {reason}; give a horizon."
            )
        return _conditional(model, capitals, horizon)
    try:
        return _importance(model, capitals, horizon)
    except (NotApplicable, PrecisionError):
        if reason:
            raise
        return _ladder(model, capitals, horizon)


METHODS: dict[str, Callable[[Any, Array, float], Estimator]] = {
    "auto": _auto,
    "paths": _paths,
    "ladder": _ladder,
    "importance": _importance,
    "conditional": _conditional,
}


def estimator_for(model: Any, method: str, capitals: Array, horizon: float) -> Estimator:
    """The estimator at rising `capitals`, less any last ones at which the probability underflows."""
    if not isinstance(method, str) or method not in METHODS:
        raise unknown_name("method", method, METHODS)
    return METHODS[method](model, capitals, horizon)
