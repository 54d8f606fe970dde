"""A law moved to a lattice: it becomes Y · step, for a count Y."""

from itertools import pairwise
from typing import Literal

import numpy as np
import sympy as sp
from flint import fmpq

from symruin.core import limits
from symruin.core.balls import compile_balls, proven_with
from symruin.core.caching import cached_property
from symruin.core.evaluate import tolerance
from symruin.core.nodes import Applied, Array, X, at, formula, rewrite
from symruin.core.precision import NUMERICAL, UNDERFLOW, Ball, real, to_fmpq, to_rational
from symruin.core.value import Value
from symruin.engines.lattice.sampling import atom_tails, sampled, shared
from symruin.engines.lattice.steps import Stepwise, cells_of
from symruin.engines.measure import Measure

#: For each way of rounding, the share of a step from which a claim goes to the next point.
_THRESHOLDS = {"down": sp.S.One, "up": sp.S.Zero, "rounding": sp.S.Half}
#: The rules that leave no mass negative, and so give a law.
Rounding = Literal["down", "up", "rounding", "unbiased"]


def on_cells(tree: sp.Expr, step: sp.Expr, offset: sp.Expr | int) -> sp.Expr:
    """A tree in x, at x = (X + offset) · step."""

    def own_lattice(node: sp.Expr) -> sp.Expr | None:
        kernel = node.args[0] if isinstance(node, Applied) else None
        if isinstance(kernel, Stepwise) and kernel.step == step != 1:
            return Stepwise(kernel.tree, sp.S.One, kernel.spikes)(sp.expand(node.args[1] / step))
        return None

    return rewrite(at(tree, step * (X + offset)), own_lattice)


def _balls(tree: sp.Expr, step: fmpq, offset: fmpq, count: int) -> Ball:
    return np.array(list(map(real, compile_balls(tree)(np.array([step * (k + offset) for k in range(count)])))))


class Grid(Value):
    """`Grid(tail, support)`, where the tree `tail` is P(Y > k) at whole k."""

    #: The least and greatest values of Y, or bounds on them.
    support: tuple[sp.Expr, sp.Expr]
    proven = proven_with("_tail")

    def __init__(self, tail: sp.Expr, support: tuple[sp.Expr, sp.Expr]) -> None:
        self._define(tail, support=support)
        self._tail = tail

    def tails(self, count: int) -> tuple[Array, Array]:
        """P(Y > k) for k < `count` in doubles, with absolute errors; it may stop where the rest is 0."""
        k = np.arange(min(count, self.support[1] + 1), dtype=float)
        return sampled(self._tail, k, UNDERFLOW, rtol=max(tolerance(self._tail), NUMERICAL))

    def tail_balls(self, count: int) -> Ball:
        """P(Y > k) for every k < `count`, as exact rationals or balls."""
        return _balls(self._tail, fmpq(1), fmpq(0), count)

    def masses(self, count: int) -> Ball:
        """P(Y = k) for k < `count`, as exact rationals or balls; it may stop where the rest is 0."""
        tails = np.array([fmpq(1), *self.tail_balls(min(count, self.support[1] + 1))])
        return tails[:-1] - tails[1:]

    def exact_masses(self, count: int) -> list[sp.Expr]:
        """The same as SymPy expressions."""
        tails = [sp.S.One, *(formula(at(self._tail, k)) for k in range(count))]
        return [before - after for before, after in pairwise(tails)]


class RoundedGrid(Grid):
    """Each value of `law` is moved by the `rule`: "rounding" to the nearest point, "unbiased" to keep its mean."""

    def __init__(self, law: Measure, step: sp.Expr, rule: str, end: sp.Expr = sp.oo) -> None:
        self._define(law, step, rule, end)
        self._law, self._step, self._rule, self._end = law, step, rule, end

    @cached_property
    def support(self) -> tuple[sp.Expr, sp.Expr]:  # type: ignore[override]
        least = self._law.support[0]
        low, high = (end / self._step for end in self._law.support)
        if low.free_symbols or high.free_symbols:
            return sp.S.Zero, sp.oo
        rounded = {"up": (sp.ceiling,) * 2, "down": (sp.floor,) * 2, "unbiased": (sp.floor, sp.ceiling)}
        first, last = rounded.get(self._rule, (lambda x: sp.floor(x + sp.S.Half),) * 2)
        # A claim that has no atom at its least value is always above it.
        unsure = self._rule == "up" and low.is_Integer and not self._law.atoms.complete
        pairs = self._law.atoms.up_to(least) if unsure else None
        return first(low) + int(pairs is not None and all(value != least for value, _ in pairs)), last(high)

    @cached_property
    def _reached(self) -> sp.Expr:
        """The probability of going beyond a cell whose threshold is at X."""
        atoms = self._law.atoms
        between = self._rule == "rounding" and atoms.span is not None and (atoms.span / self._step).is_integer
        return self._law.sf + (0 if self._rule == "up" or between else atoms.mass)

    @cached_property
    def _tail(self) -> sp.Expr:
        law, step = self._law, self._step
        if self._rule == "up" and not step.is_Rational and step.is_number and law.atoms.lattice_span == step:
            # Balls cannot tell on which side of a jump an irrational point lies, so the tail is read between two.
            return on_cells(law.sf, step, sp.S.Half)
        if self._rule != "unbiased":
            return on_cells(self._reached, step, _THRESHOLDS[self._rule])
        stop_loss = (law.limited(self._end + 2 * step) if law.lacks_moment(1) else law).stop_loss
        return (on_cells(stop_loss, step, 0) - on_cells(stop_loss, step, 1)) / step

    def tail_balls(self, count: int) -> Ball:
        # A proof tries many steps, which can share the law's own compiled tree.
        if self._step.is_Rational and self._rule in _THRESHOLDS:
            return _balls(self._reached, to_fmpq(self._step), to_fmpq(_THRESHOLDS[self._rule]), count)
        return super().tail_balls(count)


class AtomGrid(RoundedGrid):
    """Any rule for a law with a table and a rational step, where each atom is moved by itself."""

    proven = True

    def __init__(self, law: Measure, step: sp.Rational, rule: str, end: sp.Expr = sp.oo) -> None:
        super().__init__(law, step, rule)
        assert law.atoms.table is not None
        self._table = law.atoms.table

    @cached_property
    def _exact(self) -> dict[int, fmpq]:
        found: dict[int, fmpq] = {}
        step = to_fmpq(self._step)
        for value, mass in zip(*self._table.exact):
            below = int((position := value / step).floor())
            share = position - below
            if self._rule != "unbiased":
                share = fmpq(int(share > 0 and share >= to_fmpq(_THRESHOLDS[self._rule])))
            for cell, part in ((below, 1 - share), (below + 1, share)):
                if part:
                    found[cell] = found.get(cell, 0) + mass * part
        return found

    @property
    def few_masses(self) -> dict[int, fmpq] | None:
        """P(Y = k) for each k where it is not 0, if those are few."""
        return self._exact if len(self._table.values) <= limits.FEW_GRID_ATOMS else None

    @cached_property
    def _doubles(self) -> tuple[Array, Array, Array]:
        """The cells, the shares that go to the next ones, and the masses."""
        if not self._table.decimal:
            cells = np.array(list(self._exact), dtype=float)
            return cells, 0 * cells, np.array([float(mass) for mass in self._exact.values()])
        halves, hit = cells_of(self._table.values, to_fmpq(self._step) / 2)
        below, off = halves // 2, ~hit | (halves % 2 == 1)
        shares = {"down": 0.0 * off, "up": 1.0 * off, "rounding": halves % 2}
        share = shares.get(self._rule, off * (self._table.values / float(self._step) - below).clip(0, 1))
        return below, share, self._table.masses

    def tails(self, count: int) -> tuple[Array, Array]:
        cells, shares, masses = self._doubles
        count = int(min(count, self.support[1] + 1))
        points = shared(cells.clip(max=count).astype(np.intp), shares, masses, count)
        return atom_tails(points, self._table.rounding, shares=self._rule == "unbiased")

    def masses(self, count: int) -> Ball:
        found = np.full(int(min(count, self.support[1] + 1)), fmpq(0), dtype=object)
        for cell, mass in self._exact.items():
            if cell < count:
                found[cell] = mass
        return found

    def exact_masses(self, count: int) -> list[sp.Expr]:
        return [to_rational(self._exact.get(cell, fmpq(0))) for cell in range(count)]


def discretize(law: Measure, step: sp.Expr, rule: str, end: sp.Expr = sp.oo) -> Grid:
    """The law on the multiples of `step`, right at least up to `end`."""
    return (AtomGrid if step.is_Rational and law.atoms.table is not None else RoundedGrid)(law, step, rule, end)
