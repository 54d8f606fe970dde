"""The atoms of a total whose claims have atoms, but lie on no lattice that could be tabulated."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.doubles import EPS
from symruin.core.nodes import Array, at
from symruin.engines.atoms import (
    Atoms,
    Pairs,
    at_most,
    merged,
)
from symruin.engines.derived_atoms import (
    MOST_EXACT,
    MappedAtoms,
    added_arrays,
    added_pairs,
    known_double,
    merged_arrays,
    require_affordable,
)
from symruin.engines.measure import CountMeasure, Measure


@dataclass
class CompoundAtoms(Atoms):
    """Those of the total of a random number of claims, which have positive atoms. `pmf()` is `mass`."""

    counts: CountMeasure
    claims: Measure
    pmf: Callable[[], sp.Expr]

    @cached_property
    def _positive(self) -> tuple[CountMeasure, Atoms]:
        """The number of claims that are not 0, and the atoms of such a claim."""
        kept = 1 - self.claims.mass_at_zero
        counts = self.counts if kept == 1 else self.counts.thinned(kept)
        return counts, MappedAtoms(self.claims.atoms, low=sp.S.Zero, total=kept)

    def most(self, end: float = math.inf) -> float:
        terms, sizes = known_double(self.counts.support[1]), self.claims.atoms.most(end)
        if end < math.inf and not self.claims.free_symbols:
            terms = np.fmin(
                terms, np.floor(end * (1 + 8 * EPS) / self._positive[1].arrays(end)[0].min(initial=math.inf))
            )
        if not terms + sizes < math.inf:
            return float(terms + sizes)
        # Beyond 64 of both, the binomial coefficient is as good as endless.
        ways = math.comb(int(terms + sizes), int(min(terms, sizes, 64)))
        cells = end / known_double(self.span) + 1 if self.span is not None else math.nan
        return float(np.fmin(min(ways, 1e300), np.floor(cells * (1 + 8 * EPS))))

    def up_to(self, end: sp.Expr) -> Pairs | None:
        counts, sizes = self._positive
        if not self.most(known_double(end)) <= MOST_EXACT or (claim := sizes.up_to(end)) is None:
            return None
        found: list[tuple[sp.Expr, sp.Expr]] = []
        sums, n = at_most([(sp.S.Zero, sp.S.One)], end), 0
        while sums and n <= counts.support[1]:
            found += [(value, counts.probability(n) * mass) for value, mass in sums]
            sums, n = added_pairs(sums, claim, end), n + 1
        return merged(found)

    def _arrays(self, end: float) -> tuple[Array, Array]:
        counts, sizes = self._positive
        claim = sizes.arrays(end)
        found, sums, n = (np.empty(0), np.empty(0)), (np.zeros(1), np.ones(1)), 0
        for number, weight in zip(*counts.atoms.arrays(end / claim[0][0] if len(claim[0]) else 0.0)):
            while n < number and len(sums[0]):
                sums, n = added_arrays(sums, claim, end), n + 1
            found = merged_arrays([found, (sums[0], weight * sums[1])])
            require_affordable(len(found[0]))
        return found[0][found[1] > 0], found[1][found[1] > 0]

    @property
    def complete(self) -> bool:
        return self.claims.atoms.complete

    @property
    def span(self) -> sp.Expr | None:
        return self.claims.atoms.span

    @cached_property
    def mass(self) -> sp.Expr:
        return self.pmf()

    @cached_property
    def transform(self) -> sp.Expr | None:
        inner = self.claims.atoms.transform
        return None if inner is None else at(self.counts.pgf, inner)
