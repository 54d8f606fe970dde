"""A run: chunks of paths with seeds of their own, merged in order until the rule for stopping holds.

Neither the chunks nor the rule depend on the executor, so the answer does not.
"""

import itertools
import math
from collections.abc import Generator, Iterator
from contextlib import closing

import numpy as np
from numpy.typing import ArrayLike

from symruin.core import limits
from symruin.core.errors import InvalidParameter, PrecisionError, unknown_name
from symruin.core.evaluate import to_double
from symruin.core.exact import Number, as_doubles, exact, generator, nonnegative, probability, shaped_like, whole
from symruin.core.nodes import Array, require_numbers
from symruin.core.parallel import as_executor, in_order
from symruin.core.precision import working_precision
from symruin.core.progress import progress
from symruin.ruin.model import RuinModel, Seed
from symruin.simulation.estimate import Estimate, Tally
from symruin.simulation.estimators import METHODS, Estimator

# Chunks grow from the first number of paths to about the second number of claims.
_FIRST_CHUNK, _CHUNK_CLAIMS = 2000, 1 << 22
_PROGRESS_STEPS = 1000


def _capitals(u: Number | ArrayLike) -> Array:
    points, exactly = as_doubles(u, "u")
    if exactly is not None:
        require_numbers(exactly, "Simulation")
        points = np.array([to_double(point) for point in exactly]).reshape(points.shape)
    if np.isnan(points).any():
        raise InvalidParameter("u must be a number, not nan.")
    return points.copy()


def _tasks(estimator: Estimator, paths: float, entropy: list[int]) -> Iterator[tuple[int, np.random.SeedSequence]]:
    largest, done, index = max(int(_CHUNK_CLAIMS / estimator.cost), 1), 0, 0
    while size := int(min(max(_FIRST_CHUNK, done // 2), largest, paths - done)):
        yield size, np.random.SeedSequence(entropy, spawn_key=(index,))
        done, index = done + size, index + 1


class _StoppingRule:
    """When to stop: at `samples` paths or at the relative error `rtol`, whichever is first."""

    def __init__(self, samples: Number | None, rtol: Number) -> None:
        self.samples = None if samples is None else whole(samples, "samples", least=2, most=limits.MAX_PATHS)
        self.rtol = None if rtol is None else to_double(probability(rtol, "rtol"))
        self.paths = self.samples or (math.inf if self.rtol else limits.USUAL_PATHS)

    def share_done(self, tally: Tally) -> float:
        """How much of the run is over, as far as can be told; 1 or more ends it."""
        share, enough = tally.paths / self.paths, tally.paths / limits.FEWEST_PATHS
        if self.rtol is None:
            return share if self.samples else max(share, min(tally.claims / limits.USUAL_SIMULATED_CLAIMS, enough))
        # Where no ruin was seen, the error is at least that of a single one.
        errors = np.divide(tally.stderr, tally.mean, out=np.ones_like(tally.mean), where=tally.mean > 0)
        error = errors.max(initial=self.rtol / 2)
        accuracy = (self.rtol / error) ** 2
        allowed = max(limits.USUAL_SIMULATED_CLAIMS, accuracy * limits.MOST_SIMULATED_CLAIMS)
        if not self.samples and tally.claims > allowed:
            reached = f"is {error:.2g}" if tally.mean.all() else "is unknown, as no ruin was seen at some u"
            raise PrecisionError(
                f"rtol={self.rtol:g} is out of reach: after {tally.paths:,} paths the relative error {reached}; "
                "use a larger rtol or another method, or give samples to run that many."
            )
        return max(share, min(accuracy, enough))


def estimates(
    model: RuinModel,
    u: Number | ArrayLike,
    method: str,
    horizon: Number,
    samples: Number | None,
    rtol: Number,
    rng: Seed,
    executor: object,
) -> Generator[Estimate, None, None]:
    """The estimate after each chunk of a run; the arguments are those of `RuinModel.simulate`."""
    require_numbers(model, "Simulation")
    endless = horizon is None or exact(horizon, "horizon", infinite=True) == math.inf
    end = math.inf if endless else to_double(nonnegative(horizon, "horizon"))
    points, rule, pool = _capitals(u), _StoppingRule(samples, rtol), as_executor(executor)
    entropy, flat = generator(rng).integers(1 << 63, size=4).tolist(), points.ravel()
    if not isinstance(method, str) or method not in METHODS:
        raise unknown_name("method", method, METHODS)
    with working_precision():
        estimator = METHODS[method](model, np.unique(flat[(flat >= 0) & (flat < np.inf)]), end)
    if estimator.cost * (1 if rule.samples else limits.FEWEST_PATHS) > limits.MOST_SIMULATED_CLAIMS:
        raise InvalidParameter(
            f"One path of the {estimator.name} method would take about {estimator.cost:.0e} claims, "
            "which is too many; use a shorter horizon, a smaller capital or a larger loading."
        )
    # After the capitals that are simulated come three that are not: too large for doubles, infinite, negative.
    size = len(estimator.capitals)
    place = np.select([flat < 0, flat == np.inf], [size + 2, size + 1], np.searchsorted(estimator.capitals, flat))
    ceiling = np.append(np.full(size, estimator.ceiling).clip(math.ulp(0)), [math.ulp(0), 0, 0])[place]
    given, within, shown = shaped_like(u, points), None if endless else end, 0
    with (
        closing(in_order(estimator, _tasks(estimator, rule.paths, entropy), pool)) as tallies,
        progress("Simulating", _PROGRESS_STEPS) as advance,
    ):
        for total in itertools.accumulate(tallies, Tally.merged):
            columns = np.append(total.mean, [0, 0, 1])[place], np.append(total.stderr, [0, 0, 0])[place], ceiling
            yield Estimate(given, estimator.name, total.paths, within, *columns, estimator.binary, total.claims)
            if (share := rule.share_done(total)) >= 1:
                return
            advance(int(share * _PROGRESS_STEPS) - shown)
            shown = int(share * _PROGRESS_STEPS)
