"""A claim law on a lattice: the claim is Y · step, for a count Y."""

from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp
from flint import fmpq

from symruin.core.balls import compile_balls, is_proven
from symruin.core.caching import cached_property
from symruin.core.curve import spec
from symruin.core.doubles import EPS, estimate
from symruin.core.evaluate import doubles, tolerance
from symruin.core.nodes import Applied, Array, X, at, formula, rewrite
from symruin.core.precision import UNDERFLOW, Ball, real, to_fmpq, to_rational
from symruin.core.special import branches
from symruin.core.value import Value
from symruin.engines.derived_atoms import LatticeAtoms
from symruin.engines.lattice.steps import Stepwise, cells_of
from symruin.laws.base import Law
from symruin.laws.counts import CountLaw
from symruin.laws.discrete import Discrete
from symruin.laws.mixture import Mixture

#: For each way of rounding, the share of a step from which a claim goes to the next point.
_THRESHOLDS = {"down": sp.S.One, "up": sp.S.Zero, "rounding": sp.S.Half}
DISCRETIZATIONS = (*_THRESHOLDS, "unbiased")
_FEW_ATOMS = 64


class Grid(Value):
    """`Grid(tail)`, where the tree `tail` is P(Y > k) at whole k."""

    #: The least and greatest values of Y, or bounds on them.
    _support: Any = (sp.S.Zero, sp.oo)
    #: P(Y = k) for each k where it is not 0, if those are few and rational.
    few_masses: Any = None

    def __init__(self, tail: sp.Expr, support: Any = _support) -> None:
        self._define(tail, support)
        self._tail, self._support = tail, support

    @property
    def proven(self) -> bool:
        return is_proven(self._tail)

    def tails(self, count: int) -> tuple[Array, Array]:
        """P(Y > k) for k < `count` in doubles, with absolute errors; it may stop where the rest is 0."""
        k = np.arange(min(count, self._support[1] + 1), dtype=float)
        values, errors = estimate(self._tail, k)
        rtol = max(tolerance(self._tail), 1e-10)
        poor = ~(errors <= rtol * abs(values) + UNDERFLOW)
        values[poor] = doubles(self._tail, k[poor], rtol)
        errors[poor] = tolerance(self._tail) * abs(values[poor])
        return values, errors

    def masses(self, count: int) -> Ball:
        """P(Y = k) for k < `count`, as exact rationals or balls; it may stop where the rest is 0."""
        points = np.array([fmpq(k) for k in range(min(count, self._support[1] + 1))])
        tails = np.array([fmpq(1), *map(real, compile_balls(self._tail)(points))])
        return tails[:-1] - tails[1:]

    def exact_masses(self, count: int) -> list[sp.Expr]:
        """The same as SymPy expressions."""
        tails = [sp.S.One, *(formula(at(self._tail, k)) for k in range(count))]
        return [before - after for before, after in pairwise(tails)]


class AtomGrid(Grid):
    """`AtomGrid(law, step, rule)`: a `Discrete` law of rational atoms, each of which is moved by itself."""

    proven = True

    def __init__(self, law: Discrete, step: sp.Rational, rule: str) -> None:
        self._define(law, step, rule)
        assert law._table is not None
        self._table, self._step, self._rule = law._table, to_fmpq(step), rule
        self._support = _rounded_support(law, step, rule)

    @cached_property
    def _exact(self) -> dict[int, fmpq]:
        found: dict[int, fmpq] = {}
        for value, mass in zip(*self._table.exact):
            below = int((position := value / self._step).floor())
            share = position - below
            if self._rule != "unbiased":
                share = fmpq(int(share > 0 and share >= to_fmpq(_THRESHOLDS[self._rule])))
            for cell, part in ((below, 1 - share), (below + 1, share)):
                if part:
                    found[cell] = found.get(cell, 0) + mass * part
        return found

    @property
    def few_masses(self) -> dict[int, fmpq] | None:
        return self._exact if len(self._table.values) <= _FEW_ATOMS else None

    @cached_property
    def _doubles(self) -> tuple[Array, Array]:
        if not self._table.decimal:
            return np.array(list(self._exact), dtype=float), np.array([float(m) for m in self._exact.values()])
        halves, hit = cells_of(self._table.values, self._step / 2)
        below, masses = halves // 2, self._table.masses
        off = ~hit | (halves % 2 == 1)
        shares: dict[str, Any] = {"down": 0 * off, "up": 1 * off, "rounding": halves % 2}
        share = shares.get(self._rule, off * (self._table.values / float(self._step) - below).clip(0, 1))
        return np.concatenate([below, below + 1]), np.concatenate([masses * (1 - share), masses * share])

    def tails(self, count: int) -> tuple[Array, Array]:
        cells, masses = self._doubles
        count = int(min(count, self._support[1] + 1))
        sums = np.bincount(cells.clip(max=count).astype(int), masses, minlength=count + 1)
        values = np.cumsum(sums[:0:-1], dtype=np.longdouble)[::-1].astype(float)
        # A share of a cell is only as good as the double of the claim that it comes from.
        shifted = 2 * EPS * np.arange(count) * (sums[:-1] + sums[1:]) if self._rule == "unbiased" else 0
        return values, self._table.rounding * values + shifted

    def masses(self, count: int) -> Ball:
        found = np.full(int(min(count, self._support[1] + 1)), fmpq(0), dtype=object)
        for cell, mass in self._exact.items():
            if cell < count:
                found[cell] = mass
        return found

    def exact_masses(self, count: int) -> list[sp.Expr]:
        return [to_rational(self._exact.get(cell, fmpq(0))) for cell in range(count)]


def listed_atoms(law: Law) -> tuple[tuple[sp.Expr, sp.Expr], ...] | None:
    """A law's atoms; None where they are too many to list."""
    return law.measure.atoms.pairs


def as_discrete(law: Law) -> Discrete | None:
    """The law as a `Discrete` one, if it is nothing but a list of atoms."""
    if isinstance(law, Discrete):
        return law
    atoms = listed_atoms(law)
    if not atoms or isinstance(law.measure.atoms, LatticeAtoms) or law.measure.pdf != 0:
        return None
    return Discrete(values=[value for value, _ in atoms], probs=[mass for _, mass in atoms])


def _common_step(values: list[sp.Expr]) -> sp.Expr | None:
    values = [value for value in values if value != 0] or [sp.S.One]
    ratios = [value / values[0] for value in values]
    if not all(ratio.is_Rational for ratio in ratios):
        return None
    return values[0] * to_rational(reduce(fmpq.gcd, map(to_fmpq, ratios)))


def _decimal_step(values: Array) -> sp.Expr | None:
    """The greatest common divisor of doubles that stand for short decimals."""
    first = -int(np.floor(np.log10(values[-1]))) if values[-1] else 0
    for places in range(max(first, 0), min(first + 15, 23)):
        whole = np.rint(values * 10.0**places)
        if (whole / 10.0**places == values).all():
            return sp.Rational(int(np.gcd.reduce(whole.astype(np.int64))) or 1, 10**places)
    return None


def span(law: Law) -> sp.Expr | None:
    """The step of a lattice through 0 that holds all of a law's values, if one is known."""
    if isinstance(law, CountLaw):
        return sp.S.One
    if hasattr(law, "_span"):
        return law._span
    if isinstance(law, Mixture):
        steps = [step for _, part in law._parts if (step := span(part)) is not None]
        return _common_step(steps) if len(steps) == len(law._parts) else None
    if (discrete := as_discrete(law)) is None:
        return None
    table = discrete._table
    if table and table.decimal and ((step := _decimal_step(table.values)) or discrete._many):
        return step
    return _common_step(list(discrete.values))


def spikes(law: Law) -> sp.Expr:
    """P(X = x), as a tree."""
    if hasattr(law, "pmf"):
        return spec(law.pmf).tree
    if isinstance(law, Mixture):
        return law._mix(spikes)
    return branches(*((mass, sp.Eq(X, value, evaluate=False)) for value, mass in law._atoms), (0, True))


def _rounded_support(law: Law, step: sp.Expr, rule: str) -> tuple[sp.Expr, sp.Expr]:
    low, high = (end / step for end in law.measure.support)
    if low.free_symbols or high.free_symbols:
        return Grid._support
    rounded = {"up": (sp.ceiling,) * 2, "down": (sp.floor,) * 2, "unbiased": (sp.floor, sp.ceiling)}
    first, last = rounded.get(rule, (lambda x: sp.floor(x + sp.S.Half),) * 2)
    # A claim that has no atom at its least value is always above it.
    atoms = listed_atoms(law) if rule == "up" and not isinstance(law, Discrete) else None
    strict = atoms is not None and low.is_Integer and all(value != law.measure.support[0] for value, _ in atoms)
    return first(low) + int(strict), last(high)


def on_cells(tree: sp.Expr, step: sp.Expr, offset: Any) -> sp.Expr:
    """A tree in x, at x = (X + offset) · step."""

    def own_lattice(node: sp.Expr) -> sp.Expr | None:
        kernel = node.args[0] if isinstance(node, Applied) else None
        if isinstance(kernel, Stepwise) and kernel.step == step != 1:
            return Stepwise(kernel.tree, sp.S.One, kernel.spikes)(sp.expand(node.args[1] / step))
        return None

    return rewrite(at(tree, step * (X + offset)), own_lattice)


def discretized(law: Law, step: sp.Expr, rule: str, end: sp.Expr) -> Grid:
    """The law on the multiples of `step`, by one of `DISCRETIZATIONS`; right at least up to the point `end`."""
    discrete = as_discrete(law)
    if discrete is not None and discrete._table is not None and step.is_Rational:
        return AtomGrid(discrete, step, rule)
    support = _rounded_support(law, step, rule)
    if rule == "unbiased":
        stop_loss = (law.limited(end + 2 * step) if law.measure.lacks_moment(1) else law).measure.stop_loss
        return Grid((on_cells(stop_loss, step, 0) - on_cells(stop_loss, step, 1)) / step, support)
    reached = law.measure.sf + (0 if rule == "up" else spikes(law))
    return Grid(on_cells(reached, step, _THRESHOLDS[rule]), support)
