"""Laws of finitely many values: given with their probabilities, or as a sample."""

import hashlib
from collections.abc import Iterable

import numpy as np
import sympy as sp
from flint import fmpq

from symruin.core.caching import cached_property
from symruin.core.errors import DataError, InvalidParameter
from symruin.core.exact import Number, exact, listed, nonnegative, summing_to_one
from symruin.core.limits import MOST_PRINTED_VALUES
from symruin.core.nodes import Array, S, X
from symruin.core.precision import to_fmpq, to_rational
from symruin.core.recipes import Recipe
from symruin.core.value import text
from symruin.engines.atom_kernels import AtomExcess, AtomQuantile, AtomTransform, excess_formula, quantile_formula
from symruin.engines.atoms import Atoms, AtomTable, ListedAtoms, TabledAtoms, merged
from symruin.engines.measure import Fact
from symruin.engines.variates.piecewise import PiecewiseExponential
from symruin.engines.variates.samplers import Sampler, from_cells
from symruin.laws.base import Law
from symruin.laws.derived import alias


class Discrete(Law):
    """The law with P(X = values[i]) = probs[i].

    >>> import symruin as sr
    >>> sr.Discrete(values=[1, 3], probs=["27/28", "1/28"]).mean
    15/14
    """

    _pdf = sp.S.Zero
    _transform = alias("_atoms.transform")

    def __init__(self, *, values: Iterable[Number], probs: Iterable[Number]) -> None:
        points = [nonnegative(value, "Each value") for value in listed(values, "values")]
        weights = [nonnegative(mass, "Each of probs") for mass in summing_to_one(probs, "probs", len(points))]
        masses = dict(merged(zip(points, weights)))
        kept = sorted(masses) if all(value.is_number for value in masses) else masses
        self._define(values=tuple(kept), probs=tuple(masses[value] for value in kept))

    @cached_property
    def values(self) -> tuple[sp.Expr, ...]:
        """The different values, exactly; in rising order if they are numbers."""
        return tuple(map(to_rational, self._table.exact[0])) if self._table else ()

    @cached_property
    def probs(self) -> tuple[sp.Expr, ...]:
        """The probability of each of `values`."""
        return tuple(map(to_rational, self._table.exact[1])) if self._table else ()

    @cached_property
    def _atoms(self) -> Atoms:
        if self._table:
            return TabledAtoms(self._table, lambda: AtomTransform(self.measure, 0)(S))
        return ListedAtoms(zip(self.values, self.probs), complete=True)

    @cached_property
    def _table(self) -> AtomTable | None:
        """The atoms as arrays, if they are rational numbers."""
        if not all(number.is_Rational for number in self.values + self.probs):
            return None
        return AtomTable.of(list(map(to_fmpq, self.values)), list(map(to_fmpq, self.probs)))

    @cached_property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        if not self._table:
            return sp.Min(*self.values), sp.Max(*self.values)
        if self._table.decimal:
            return exact(self._table.values[0], "low"), exact(self._table.values[-1], "high")
        return to_rational(self._table.exact[0][0]), to_rational(self._table.exact[0][-1])

    @cached_property
    def _sf(self) -> sp.Expr:
        return self._excess_moment(0)

    def _excess_moment(self, k: int) -> sp.Expr:
        return AtomExcess(self.measure, k)(X) if self._table else excess_formula(self._atoms, k, X)

    @cached_property
    def _quantile(self) -> sp.Expr:
        if self._table:
            return AtomQuantile(self.measure)(X)
        if self.free_symbols and not all((b - a).is_positive for a, b in zip(self.values, self.values[1:])):
            return self._searched_quantile()
        return quantile_formula(tuple(self._atoms), X)

    def _moment(self, k: int | sp.Expr) -> sp.Expr:
        if self._table and isinstance(k, int):
            return to_rational(self._table.tail_sums(k)[0])
        return sp.Add(*(mass * value**k for value, mass in self._atoms))

    @cached_property
    def _lazy_mean(self) -> sp.Expr:
        return AtomExcess(self.measure, 1)(0) if self._atoms.many else self._moment(1)

    @cached_property
    def _scale(self) -> sp.Expr:
        return exact(float(self._lazy_mean), "mean") if self._atoms.many else self._moment(1)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        values, masses = self._atoms.arrays()
        return rng.choice(values, n, p=masses)

    def _sampler(self, t: float) -> Sampler:
        return from_cells(PiecewiseExponential.of_atoms(*self._atoms.arrays()).tilted(t))

    def _equilibrium_sampler(self, t: float) -> Sampler:
        values, masses = self._atoms.arrays()
        left = np.append(0, values[:-1])
        with np.errstate(divide="ignore"):
            log_masses = np.log((values - left) * np.cumsum(masses[::-1])[::-1])
        steps = PiecewiseExponential(left, values - left, 0 * left, log_masses)
        return from_cells(steps.tilted(t), steps.log_total)

    def _in_class(self, name: str) -> Fact:
        return (name == "IFR" and self._support[0] == self._support[1]) or None


class _Sample:
    """Observations as read-only doubles, and as exact numbers too if doubles do not stand for them."""

    def __init__(self, data: Iterable[Number]) -> None:
        array = np.asarray(data if hasattr(data, "__array__") else listed(data, "data"))
        if array.ndim != 1 or not len(array):
            raise DataError(f"data must be one non-empty column of claims, not an array of shape {array.shape}.")
        self.exact: list[sp.Expr] | None = None
        if array.dtype.kind not in "iuf" or (array.dtype.kind != "f" and array.max() > 2**53):
            self.exact = [self._number(item, i) for i, item in enumerate(array.tolist())]
            array = np.array([float(number) for number in self.exact])
            if all(to_fmpq(number) == to_fmpq(float(double)) for number, double in zip(self.exact, array)):
                self.exact = None
        self.doubles = (array.astype(str) if array.dtype in (np.float32, np.float16) else array).astype(float) + 0.0
        self.doubles.flags.writeable = False
        if (bad := ~((self.doubles >= 0) & (self.doubles < np.inf))).any():
            i = int(bad.argmax())
            raise DataError(
                f"Claim {i + 1} is {array[i]}, but claims must be finite and not negative; mend or remove it."
            )

    @staticmethod
    def _number(item: object, index: int) -> sp.Expr:
        try:
            number = exact(item, "claim")
        except InvalidParameter:
            number = sp.nan
        if not number.is_Rational:
            raise DataError(f"Claim {index + 1} is {item!r:.40}, which is not a number; mend or remove it.")
        return number

    @cached_property
    def _digest(self) -> tuple[bytes, tuple[sp.Expr, ...]]:
        return hashlib.sha256(self.doubles.data).digest(), tuple(self.exact or ())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Sample) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        if len(self.doubles) > MOST_PRINTED_VALUES:
            return f"<{len(self.doubles):,} claims from {self.doubles.min():g} to {self.doubles.max():g}>"
        return text(self.exact) if self.exact else repr(self.doubles.tolist())


class Empirical(Discrete):
    """The law that gives each observation the same probability. `data` is a list, array or pandas Series.

    >>> import symruin as sr
    >>> sr.Empirical([1.5, 2, 2, 10]).mean
    31/8
    """

    def __init__(self, data: Iterable[Number]) -> None:
        self._observed = data if isinstance(data, _Sample) else _Sample(data)
        self._define(self._observed)

    def _recipe(self) -> Recipe:
        return type(self), (self._observed.exact or self._observed.doubles,)

    @property
    def data(self) -> Array:
        """The observations, in the order given."""
        view = self._observed.doubles.view()
        view.flags.writeable = False
        return view

    @cached_property
    def _table(self) -> AtomTable:
        size = len(self.data)
        if given := self._observed.exact:
            table = Discrete(values=given, probs=[sp.Rational(1, size)] * size)._table
            assert table is not None
            return table
        values, counts = np.unique(self.data, return_counts=True)

        def made_exact() -> tuple[list[fmpq], list[fmpq]]:
            return [to_fmpq(value) for value in values.tolist()], [fmpq(count, size) for count in counts.tolist()]

        return AtomTable(values, counts / size, made_exact, decimal=True)

    @cached_property
    def _mass_at_zero(self) -> sp.Expr:
        return sp.Rational(np.count_nonzero(self.data == 0), len(self.data))

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return self.data[rng.integers(len(self.data), size=n)]

    def _sampler(self, t: float) -> Sampler:
        return super()._sampler(t) if t else Sampler(self._sample)
