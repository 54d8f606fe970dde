"""The compound Poisson process, its sums, and its splitting by the size of a claim."""

from collections.abc import Iterable
from typing import Literal, cast

import numpy as np
import sympy as sp

from symruin.compound.law import Compound
from symruin.compound.process_paths import Jumps, ProcessPaths, RealJumps, check_size
from symruin.core.constants import sign
from symruin.core.errors import InvalidParameter, NotApplicable
from symruin.core.evaluate import to_double
from symruin.core.exact import Number, generator, nonnegative, positive, require, whole
from symruin.core.nodes import require_numbers
from symruin.core.value import Value, text
from symruin.laws.base import Law
from symruin.laws.counts.panjer import Poisson


class CompoundPoissonProcess(Value):
    """S(t) = X₁ + … + X_N(t), for independent `claims` that arrive at the Poisson `intensity` λ.

    S(t) has mean λt E X and variance λt E X². Independent processes add with `+`.
    For `sample_paths`, `claims` may also be a SciPy distribution with negative values, such as a normal one.

    >>> import symruin as sr
    >>> process = sr.CompoundPoissonProcess(intensity=3, claims=sr.Exponential(scale=2))
    >>> process.at(10).mean, process.at(10).variance
    (60, 240)
    """

    intensity: sp.Expr
    claims: Law | RealJumps

    def __init__(self, *, intensity: Number = 1, claims: Jumps) -> None:
        jumps = claims if isinstance(claims, Law | RealJumps) else RealJumps.of(claims)
        self._define(intensity=nonnegative(intensity, "intensity"), claims=jumps)

    def at(self, t: Number) -> Compound:
        """The law of S(t)."""
        if not isinstance(self.claims, Law):
            raise NotApplicable(
                f"The jumps {self.claims!r} are not a law of claims, so they serve for sample_paths only; "
                "if they are never negative, wrap them in from_scipy."
            )
        return Compound(counts=Poisson(mean=self.intensity * nonnegative(t, "t")), claims=self.claims)

    def between(self, t0: Number, t1: Number) -> Compound:
        """The law of S(t1) − S(t0), which is independent of the totals in windows that do not overlap it."""
        start, end = nonnegative(t0, "t0"), nonnegative(t1, "t1")
        require(sign(end - start) != -1, "t1", end, f"at least t0={text(start)}")
        return self.at(end - start)

    def __add__(self, other: "CompoundPoissonProcess") -> "CompoundPoissonProcess":
        """The sum of independent processes: the intensities add, and the claims mix in proportion to them."""
        if not isinstance(other, CompoundPoissonProcess):
            raise InvalidParameter(f"Only another CompoundPoissonProcess can be added to one, not {other!r:.60}.")
        if self.intensity == 0 or other.intensity == 0:
            return other if self.intensity == 0 else self
        total = self.intensity + other.intensity
        if isinstance(self.claims, Law) and isinstance(other.claims, Law):
            return CompoundPoissonProcess(intensity=total, claims=cast(Compound, self.at(1) + other.at(1)).claims)
        require_numbers((self, other), "A sum with SciPy's jumps")
        parts = tuple((to_double(process.intensity / total), process.claims) for process in (self, other))
        return CompoundPoissonProcess(intensity=total, claims=RealJumps(parts))

    def __radd__(self, other: "CompoundPoissonProcess | Literal[0]") -> "CompoundPoissonProcess":
        """So that `sum` works."""
        return self if other == 0 else self + other

    def split(self, *, sizes: Iterable[Number]) -> list["CompoundPoissonProcess"]:
        """The independent processes of the claims in [0, a), [a, b), …, [z, ∞), for rising cuts `sizes` = [a, b, …, z].

        A range that no claim falls in gives a process of intensity 0.

        >>> import symruin as sr
        >>> claims = sr.Discrete(values=[1, 2, 5], probs=[0.5, 0.3, 0.2])
        >>> [part.intensity for part in sr.CompoundPoissonProcess(intensity=10, claims=claims).split(sizes=[2])]
        [5, 5]
        """
        parts = self.at(1).split(sizes=sizes)
        return [CompoundPoissonProcess(intensity=part.counts.mean, claims=part.claims) for part in parts]

    def sample_paths(
        self, horizon: Number, n: int, rng: np.random.Generator | np.random.SeedSequence | int | None = None
    ) -> ProcessPaths:
        """`n` paths of S(t) up to the `horizon`. `rng` is a NumPy Generator, or a seed for one."""
        span = positive(horizon, "horizon")
        require_numbers((self, span), "Sampling")
        end, rate, n, rng = to_double(span), to_double(self.intensity), whole(n, "n", least=1), generator(rng)
        check_size(n, rate * end)
        jumps = RealJumps(((1.0, self.claims),))
        cuts = np.cumsum(rng.poisson(rate * end, n))
        # Given their number, the instants of a Poisson process are a sorted uniform sample.
        times = np.split(rng.uniform(0, end, cuts[-1]), cuts[:-1])
        sizes = np.split(jumps.sample(int(cuts[-1]), rng), cuts[:-1])
        drift, dispersion = (rate * moment if rate else 0.0 for moment in jumps.moments())
        return ProcessPaths(end, tuple(map(np.sort, times)), tuple(map(np.cumsum, sizes)), drift, dispersion)
