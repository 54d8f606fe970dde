"""Measure: what a solver, a model or a theorem may ask of a law.

`law.measure` is the only way to read a law from outside `laws/`, apart from its public members.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from symruin.core.nodes import X
from symruin.core.special import AtZero
from symruin.engines.atoms import Atoms
from symruin.engines.variates.samplers import Draw, Sampler

Complexes = NDArray[np.complex128]
#: True, false, or None where neither is established.
Fact = bool | None


class Decay(NamedTuple):
    """How the probabilities of a count fall: pₙ ~ constant · n^power · ratioⁿ."""

    constant: sp.Expr
    power: sp.Expr
    ratio: sp.Expr


class Measure(ABC):
    """The law of a variable X ≥ 0, as trees and facts. Functions are trees in `X`, which hold for X ≥ 0.

    It is hashable and has `subs`, so it can be an argument of a kernel. It prints as its law does.
    """

    #: P(X > x), P(X ≤ x), and the density of the part that is not in atoms.
    sf: sp.Expr
    cdf: sp.Expr
    pdf: sp.Expr
    #: E (X − x)₊.
    stop_loss: sp.Expr
    #: The quantile at a level between 0 and 1.
    quantile: sp.Expr
    #: E e^(−SX), or None if there is no way to it; and the same, refused where there is none.
    transform: sp.Expr | None
    known_transform: sp.Expr

    #: No value lies outside these.
    support: tuple[sp.Expr, sp.Expr]
    mass_at_zero: sp.Expr
    atoms: Atoms
    #: The size of a typical value.
    scale: sp.Expr
    #: E X for use inside trees. A large sample gives a constant that is made exact only on demand.
    mean: sp.Expr

    #: E X^k is finite for k below this.
    tail_index: sp.Expr
    #: E e^(tX) is finite for t below this, which is 0 for a heavy tail; and whether it is finite there too.
    mgf_end: sp.Expr
    mgf_finite_at_end: Fact
    #: The three above are safe bounds. These say that they are exact: the ends of the support are reached, and the
    #: moments or the mgf are infinite beyond theirs. Ask before you conclude that anything is infinite or possible.
    support_is_sharp: bool
    tail_index_is_sharp: bool
    mgf_end_is_sharp: bool
    #: Whether E e^(tX) is infinite for every t > 0.
    heavy_tailed: Fact
    #: Whether the law and its equilibrium law are subexponential.
    subexponential: Fact
    #: Whether there is a density that never rises, and no atom.
    density_falls: Fact

    #: The shape and rate of a law that is stated as a gamma law, or is exponential; None for any other.
    gamma: tuple[sp.Expr, sp.Expr] | None
    #: Whether a weight among `parts` is negative. The parts may then cancel, and their facts only bound the law's.
    signed: bool

    #: `moment(k)` is E X^k and `cumulant(k)` the k-th cumulant, given that they are finite.
    moment: Callable[[int | sp.Expr], sp.Expr]
    cumulant: Callable[[int], sp.Expr]
    #: `excess_moment(k)` is the tree of E (X − x)₊^k for k ≥ 1, given that it is finite.
    excess_moment: Callable[[int], sp.Expr]
    #: `needed_moment(k, purpose)` is E X^k, or a refusal that says that `purpose` needs it.
    needed_moment: Callable[[int, str], sp.Expr]
    #: `has_moment(k)` says whether E X^k is finite. `moment_condition(k)` is true, false or a condition on symbols,
    #: and `lacks_moment(k)` says that it is false; those two are refused where it is unknown for other reasons.
    has_moment: Callable[[int | sp.Expr], Fact]
    moment_condition: Callable[[int | sp.Expr], sp.Basic]
    lacks_moment: Callable[[int | sp.Expr], bool]
    #: `tilted_moment(k, t)` is E[X^k e^(tX)], given that it is finite.
    tilted_moment: Callable[[int, sp.Expr], sp.Expr]
    #: `sample(n, rng)` gives n independent draws.
    sample: Draw
    #: `sampler(t)` draws quickly from the law tilted by e^(tx), for a t with E e^(tX) finite, and
    #: `equilibrium_sampler(t)` from its equilibrium law, so tilted. Each is exact, or draws from a table of the tail.
    sampler: Callable[[float], Sampler]
    equilibrium_sampler: Callable[[float], Sampler]

    free_symbols: frozenset[sp.Symbol]

    @property
    def exponential_rate(self) -> sp.Expr | None:
        """The rate of a law that is exponential, however it is written; None for any other."""
        return self.gamma[1] if self.gamma and self.gamma[0] == 1 else None

    def stop_loss_moment(self, k: int) -> sp.Expr:
        """E (X − x)₊^k, or P(X > x) for k = 0, as a tree that can be evaluated at 0 too."""
        if k < 2:
            return self.stop_loss if k else self.sf
        return AtZero(X, self.moment(k), self.excess_moment(k))

    @property
    @abstractmethod
    def parts(self) -> tuple[tuple[sp.Expr, "Measure"], ...]:
        """The weights and parts of a mixture, without those of weight 0; empty for any other law."""

    @property
    @abstractmethod
    def equilibrium_of(self) -> "Measure | None":
        """The law that this is made from by `equilibrium`, if it is."""

    @property
    @abstractmethod
    def shifted_from(self) -> "Measure | None":
        """The law that this is made from by adding a positive amount, if it is."""

    @property
    @abstractmethod
    def random_sum(self) -> "tuple[CountMeasure, Measure] | None":
        """The counts and the claims, if this is a compound law."""

    @abstractmethod
    def tilted(self, t: sp.Expr) -> "Measure":
        """The law whose density is e^(tx)/E e^(tX) times this one's."""

    @abstractmethod
    def mass_between(self, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        """P(low ≤ X < high)."""

    @abstractmethod
    def subs(self, values: dict[sp.Symbol, sp.Expr]) -> "Measure":
        """The same with values for symbols."""

    @abstractmethod
    def equilibrium(self) -> "Measure":
        """The law with density P(X > x)/E X."""

    @staticmethod
    @abstractmethod
    def of_atoms(pairs: Iterable[tuple[sp.Expr, sp.Expr]]) -> "Measure":
        """The law with these values and probabilities, for a solver that has found one."""

    @abstractmethod
    def limited(self, limit: sp.Expr) -> "Measure":
        """The law of min(X, limit)."""


class CountMeasure(Measure):
    """The law of a count N = 0, 1, 2, …."""

    #: E z^N as a tree in `X`, and its radius of convergence.
    pgf: sp.Expr
    radius: sp.Expr
    #: (a, b) such that pₙ = (a + b/n) pₙ₋₁ for n ≥ 2, or None. `starts_at_zero` says that it holds for n = 1 too.
    panjer: tuple[sp.Expr, sp.Expr] | None
    starts_at_zero: bool
    #: The size and probability of a law that is stated as binomial; None for any other.
    binomial: tuple[sp.Expr, sp.Expr] | None
    #: How the probabilities fall, where that is known and 0 < ratio < 1.
    decay: Decay | None
    #: P(N = X), as a tree that holds at whole numbers.
    mass: sp.Expr

    #: `cells(kind)` is the "pmf", "cdf" or "sf" at whole numbers, in the form that is best to evaluate.
    cells: Callable[[str], sp.Expr]
    #: `probability(n)` is P(N = n), as an exact scalar.
    probability: Callable[[int], sp.Expr]
    #: `factorial_moment(k)` is E N(N − 1)…(N − k + 1), given that it is finite.
    factorial_moment: Callable[[int], sp.Expr]
    #: `pgf_of(transform)` is the pgf at a transform.
    pgf_of: Callable[[sp.Expr], sp.Expr]
    #: `log_pgf(u)` is log E (1 − u)^N in doubles.
    log_pgf: Callable[[Complexes], Complexes]

    @abstractmethod
    def thinned(self, keep: sp.Expr) -> "CountMeasure":
        """The count that is left when each item is kept with the probability `keep` > 0."""
