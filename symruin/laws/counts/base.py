"""CountLaw: what every law on 0, 1, 2, … derives from its probabilities and its generating function."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import acb
from sympy.functions.combinatorial.numbers import stirling

from symruin.core.balls import compile_balls
from symruin.core.caching import cached_property
from symruin.core.constants import inert
from symruin.core.curve import Curve, curve_of
from symruin.core.curve_spec import Guard
from symruin.core.errors import InvalidParameter, NoClosedForm, NotApplicable
from symruin.core.evaluate import doubles
from symruin.core.nodes import Array, S, X, at, formula
from symruin.core.precision import working_precision
from symruin.engines.algebra.ratios import tidy
from symruin.engines.atoms import Atoms
from symruin.engines.derived_atoms import LatticeAtoms
from symruin.engines.lattice.steps import StepQuantile, stepwise
from symruin.engines.measure import Complexes, Decay
from symruin.laws.base import Law
from symruin.laws.derived import moment_about
from symruin.laws.interface import CountLawMeasure


class CountCurve(Curve):
    """A curve whose formula is written for whole numbers."""

    @property
    def var(self) -> sp.Symbol:
        """The variable of `expr`, a whole number."""
        return sp.Symbol(super().var.name, integer=True, nonnegative=True)


class CountTrees(NamedTuple):
    """P(N = X), P(N > X) and P(N ≤ X), as trees that need to hold only where `X` is a whole number."""

    pmf: sp.Expr
    sf: sp.Expr
    cdf: sp.Expr


class CountLaw(Law):
    """The law of a count N = 0, 1, 2, …. It is a law like any other, and has `pmf` and `pgf` besides.

    A subclass states the private members below.
    """

    #: E z^N as a tree in `X`, and its radius of convergence.
    _pgf: sp.Expr
    _radius: sp.Expr = sp.oo
    #: (a, b) such that pₙ = (a + b/n) pₙ₋₁ for n ≥ 2, and whether that holds for n = 1 too.
    _panjer: tuple[sp.Expr, sp.Expr] | None = None
    _starts_at_zero: bool = False
    #: The size and probability of a binomial law.
    _binomial: tuple[sp.Expr, sp.Expr] | None = None
    #: `_factorial_moment(k)` is E N(N − 1)…(N − k + 1), given that it is finite.
    _factorial_moment: Callable[[int], sp.Expr]
    #: `_thinned(p)` is the law of the count that is left when each item is kept with probability p > 0.
    _thinned: Callable[[sp.Expr], "CountLaw"]

    _parts: Sequence[tuple[sp.Expr, "CountLaw"]]
    _pdf = sp.S.Zero

    @cached_property
    def measure(self) -> CountLawMeasure:
        """The law as solvers and theorems read it: see `symruin.engines.measure`."""
        return CountLawMeasure(self)

    @cached_property
    def _trees(self) -> CountTrees:
        raise NotImplementedError

    @cached_property
    def _decay(self) -> Decay | None:
        if self._radius in (1, sp.oo):
            return None
        if self._panjer is None:
            return self._decay_from_parts()
        a, b = self._panjer
        power = tidy(b / a)
        return Decay(self._probability(1) / (a * sp.gamma(inert(2 + power))), power, a)

    def _decay_from_parts(self) -> Decay | None:
        """`_decay` for a law outside Panjer's class, whose pgf has a finite radius above 1."""
        return None

    def _pgf_of(self, tree: sp.Expr) -> sp.Expr:
        """The pgf at a transform."""
        return at(self._pgf, tree)

    def _probability(self, n: int) -> sp.Expr:
        """P(N = n), as an exact scalar."""
        return formula(at(self._trees.pmf, n))

    def _log_pgf(self, u: Complexes) -> Complexes:
        """log E (1 − u)^N in doubles. In this form it neither overflows nor loses the digits of a small u."""
        with working_precision(96):
            values = compile_balls(self._pgf)(np.array([1 - acb(complex(point)) for point in u]))
            return np.array([complex(acb(value).mid().log()) for value in values])

    def _tail_power(self, k: int) -> sp.Expr:
        """E[N^k; N > X] at whole numbers, for k ≥ 1."""
        raise NoClosedForm(f"The stop-loss moments of {self!r} cannot be computed.")

    def _cells(self, kind: str) -> sp.Expr:
        """One of `_trees`, in the form that is best to evaluate."""
        return getattr(self._trees, kind)

    @cached_property
    def _sf(self) -> sp.Expr:
        return stepwise(self._cells("sf"))

    @cached_property
    def _cdf(self) -> sp.Expr:
        return stepwise(self._cells("cdf"))

    def _excess_moment(self, k: int) -> sp.Expr:
        return moment_about([self._sf, *(stepwise(self._tail_power(j)) for j in range(1, k + 1))], -X)

    @cached_property
    def _quantile(self) -> sp.Expr:
        return StepQuantile(self._cells("cdf"), self._cells("sf"), self._scale, sp.S.One, self._support[1])(X)

    @cached_property
    def _mass_at_zero(self) -> sp.Expr:
        return self._probability(0)

    @cached_property
    def _atoms(self) -> Atoms:
        return LatticeAtoms(self.measure, sp.S.One, self._cells, self._probability, self._pmf)

    def _pmf(self) -> sp.Expr:
        return stepwise(self._cells("pmf"), spikes=True)

    @cached_property
    def _transform(self) -> sp.Expr:
        return at(self._pgf, sp.exp(-S))

    @cached_property
    def _mgf_end(self) -> sp.Expr:
        return sp.log(self._radius)

    def _moment(self, k: int | sp.Expr) -> sp.Expr:
        if not isinstance(k, int):
            raise InvalidParameter(f"k must be a whole number for a count law, not {k}.")
        return tidy(sp.Add(*(stirling(k, j) * self._factorial_moment(j) for j in range(1, k + 1))), fold=False)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        levels, top = rng.random(n), 16 + 4 * math.ceil(float(self._scale))
        tails = doubles(self._sf, np.arange(top, dtype=float), 1e-8)
        while tails[-1] > levels.min(initial=1) and top < 1 << 12:
            tails = doubles(self._sf, np.arange(top := 4 * top, dtype=float), 1e-8)
        draws = np.searchsorted(-tails, -levels).astype(float)
        draws[draws == top] = doubles(self._quantile, 1 - levels[draws == top])
        return draws

    @cached_property
    def pmf(self) -> Curve:
        """P(N = n), which is 0 between the whole numbers.

        >>> import symruin as sr
        >>> sr.Geometric(prob="1/4").pmf.expr
        (3/4)**n/4
        """
        guards = (Guard("<", 0, 0), Guard("==", sp.oo, 0))
        curve = object.__new__(CountCurve)
        vars(curve).update(vars(curve_of(self._pmf(), "pmf", "n", guards, 0, self._scale)))
        return curve

    @property
    def panjer(self) -> tuple[sp.Expr, sp.Expr]:
        """Panjer's (a, b): pₙ = (a + b/n) pₙ₋₁ from n = 1, or from n = 2 for a law with its zero modified or left out.

        >>> import symruin as sr
        >>> sr.NegativeBinomial(size=3, prob=0.25).panjer
        (3/4, 3/2)
        """
        if self._panjer is None:
            raise NotApplicable(f"{self!r} is not known to be of the (a, b, 0) or the (a, b, 1) class.")
        return self._panjer

    @cached_property
    def pgf(self) -> Curve:
        """The probability generating function E z^N, which is `oo` beyond its radius of convergence.

        >>> import symruin as sr
        >>> sr.Poisson(mean=2).pgf.expr
        exp(2*z - 2)
        """
        guards = [Guard("==", 1, 1), Guard("==", 0, self._mass_at_zero)]
        if self._radius is not sp.oo:
            guards += self._beyond_mgf_end(self._radius)
            guards.append(Guard("<", -self._radius, f"must be within the radius of convergence {self._radius}"))
        return curve_of(self._pgf, "pgf", "z", tuple(guards), 0, sp.S.Half)
