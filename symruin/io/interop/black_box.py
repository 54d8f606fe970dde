"""A law that is known only through functions of doubles."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.constants import named
from symruin.core.doubles import EPS, TINY
from symruin.core.errors import InvalidParameter
from symruin.core.exact import exact
from symruin.core.nodes import Array, X
from symruin.core.recipes import Recipe, exported
from symruin.core.special import branches
from symruin.engines.in_doubles import InDoubles
from symruin.engines.quadrature.tail_integrals import SMALLEST, PositiveTail
from symruin.laws.base import Law

#: The relative error that the functions are taken to have.
_TRUST = 1e-10
Function = Callable[[Array], Array]


class Functions(NamedTuple):
    """What another library offers of a continuous law, and how it prints."""

    sf: Function
    cdf: Function
    pdf: Function
    quantile: Function
    low: float
    high: float
    label: str


def is_stock_family(family: object) -> bool:
    """Whether a family is SciPy's own. A user's subclass may have a name of SciPy's, and another meaning."""
    from scipy import stats

    return family is not None and type(family) is type(getattr(stats, str(getattr(family, "name", "")), None))


class _Doubles(InDoubles):
    """`_Doubles(law, name, power)`: one of the law's functions, or the integral from x on of x^power times its tail."""

    law: "BlackBox"
    name: str
    power: int | None
    method = "another library's function, in doubles"
    costly = True

    def doubles(self, x: Array) -> tuple[Array, Array]:
        law = self.law
        with np.errstate(all="ignore"):
            if self.power is not None:
                values, errors = self._integral(x)
            elif self.name == "sf":
                values, errors = law._tail_and_errors(x)
            else:
                values = np.asarray(getattr(law._functions, self.name)(x), dtype=float)
                errors = _TRUST * abs(values)
        return np.nan_to_num(values), np.where(np.isfinite(values) & np.isfinite(errors), errors, np.inf)

    @cached_property
    def _integral(self) -> PositiveTail:
        law, power = self.law, self.power or 0
        edges = np.union1d(0.0, law._edges[law._edges < 10 ** (300 / (power + 1))])
        bounded = math.isfinite(law._functions.high)
        return PositiveTail(lambda x: x**power * law._tail_and_errors(x)[0], edges, _TRUST, bounded=bounded)

    def derivative(self, argument: sp.Expr) -> sp.Expr | None:
        if self.power is not None:
            return -(argument**self.power) * self.law.measure.sf.xreplace({X: argument})
        sign = {"sf": -1, "cdf": 1}.get(self.name)
        return None if sign is None else sign * self.law.measure.pdf.xreplace({X: argument})


class BlackBox(Law):
    """A continuous law from `functions`. It has no transform, and its values are promised to 1e-6."""

    _transform = None
    _peaks = ()

    def __init__(self, functions: Functions) -> None:
        self._define(functions)
        self._functions = functions
        self._support = (exact(functions.low, "low"), exact(functions.high, "high", infinite=True))
        self._scale = exact(float(f"{functions.quantile(np.array([0.7]))[0]:.3g}"), "scale")
        self._sf = self._on_support(1, "sf", 0)
        self._cdf = self._on_support(0, "cdf", 1)
        self._pdf = self._on_support(0, "pdf", 0)
        self._quantile = _Doubles(self, "quantile", None)(X)

    def _recipe(self) -> Recipe:
        return exported("from_scipy"), (self._distribution,)

    @property
    def _distribution(self) -> object:
        return getattr(self._functions.cdf, "__self__", None)

    @cached_property
    def _key(self) -> tuple[object, ...]:
        # SciPy's distributions compare by identity, which pickling does not keep. Its own are known by their labels.
        known = is_stock_family(getattr(self._distribution, "dist", None))
        return BlackBox, (self._functions.label, *self._support) if known else self._functions

    def __repr__(self) -> str:
        return f"from_scipy({self._functions.label})"

    def _on_support(self, before: int, name: str, after: int) -> sp.Expr:
        low, high = self._support
        return branches(
            (before, sp.Rel(X, low, "<" if name == "pdf" else "<=", evaluate=False)),
            (_Doubles(self, name, None)(X), high is sp.oo or sp.Lt(X, high, evaluate=False)),
            (after, True),
        )

    @cached_property
    def _edges(self) -> Array:
        """Cells that shrink toward each finite end, and reach out for as long as doubles hold the density."""
        low, high = self._functions.low, self._functions.high
        with np.errstate(all="ignore"):
            body = self._functions.quantile(np.linspace(0.02, 0.98, 25))
            steps = (float(self._scale) - low or body[-1] - low) * 2.0 ** np.arange(-60, 1000)
            if math.isfinite(high):
                return np.union1d(np.concatenate([low + abs(steps), high - abs(steps)]).clip(low, high), body)
            far = body[-1] + (body[-1] - body[12]) * (2.0 ** np.arange(0, 1000, 0.25) - 1)
            far = far[far < 1e300]
            alive = np.flatnonzero(~(self._functions.pdf(far) > SMALLEST))
        near = low + abs(steps)
        return np.union1d([low, *near[near < body[-1]], *body], far[: max(alive[0], 3) if len(alive) else None])

    @cached_property
    def _from_density(self) -> PositiveTail | None:
        """The tail as an integral, where the library's own is 1 − cdf or worse, and so loses the far tail."""
        if math.isfinite(self._functions.high):
            return None
        integral = PositiveTail(self._functions.pdf, self._edges, _TRUST, bounded=False)
        values, errors = integral(self._edges)
        chosen = np.flatnonzero((errors < 4 * _TRUST * values) & (values < 0.01))
        chosen = chosen[:: len(chosen) // 12 + 1]
        agree = abs(self._functions.sf(self._edges[chosen]) - values[chosen]) <= 10 * _TRUST * values[chosen]
        return None if agree.all() else integral

    def _tail_and_errors(self, x: Array) -> tuple[Array, Array]:
        if (integral := self._from_density) is None:
            values = np.asarray(self._functions.sf(x), dtype=float)
            # Near the end of a bounded support it may be 1 − cdf, which is a whole multiple of 2^−53.
            coarse = (np.ldexp(values, 53) % 1 == 0) & math.isfinite(self._functions.high)
            return values, _TRUST * values + EPS * coarse + TINY
        values, errors = integral(x)
        # The density may be infinite in the first cell.
        near = (values > 0.01) | (x < self._edges[1])
        values[near] = self._functions.sf(x[near])
        return values, np.where(near, 100 * _TRUST * values, errors)

    @cached_property
    def _decay(self) -> tuple[sp.Expr, sp.Expr]:
        """The tail's index and whether it is heavy, from how the density falls halfway out and at the last cells."""
        if math.isfinite(self._functions.high):
            return sp.oo, sp.oo
        with np.errstate(all="ignore"):
            logs = -np.log(self._functions.pdf(x := self._edges[self._edges > float(self._scale)]))
        x, logs = x[np.isfinite(logs)], logs[np.isfinite(logs)]
        halfway = min(int(np.searchsorted(logs, (logs[0] + logs[-1]) / 2)), len(x) - 3)
        powers, rates = ((np.diff(logs) / np.diff(along))[[halfway, -1]] for along in (np.log(x), x))
        index = exact(round(float(powers[1]) - 1, 6), "index") if powers[1] < 1.05 * powers[0] else sp.oo
        return index, sp.S.Zero if rates[1] < 0.95 * rates[0] else sp.oo

    @property
    def _mgf_end_is_sharp(self) -> bool:
        """Values do not tell an exponential tail from a lighter one."""
        return self._mgf_end == 0 or math.isfinite(self._functions.high)

    @property
    def _tail_index(self) -> sp.Expr:
        return self._decay[0]

    @property
    def _mgf_end(self) -> sp.Expr:
        return self._decay[1]

    def _moment(self, k: int | sp.Expr) -> sp.Expr:
        if not isinstance(k, int):
            raise InvalidParameter(f"k must be a whole number for {self!r}, not {k}.")
        return named(f"mu{k}", k * _Doubles(self, f"I{k}", k - 1)(0))

    def _cumulant(self, k: int) -> sp.Expr:
        # SymPy's own float() of a sum asks for 15 digits, and that of a constant only for those that are promised.
        return named(f"kappa{k}", super()._cumulant(k))

    @cached_property
    def skewness(self) -> sp.Expr:
        """The third cumulant over the variance to the power 3/2."""
        if self._lacks_moment(3):
            return sp.oo
        return named("skewness", self._cumulant(3) / self._cumulant(2) ** sp.Rational(3, 2))

    def _excess_moment(self, k: int) -> sp.Expr:
        parts = (math.comb(k - 1, j) * (-X) ** (k - 1 - j) * _Doubles(self, f"I{j + 1}", j)(X) for j in range(k))
        high = self._support[1]
        return branches((k * sp.Add(*parts), high is sp.oo or sp.Lt(X, high, evaluate=False)), (0, True))

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return self._functions.quantile(rng.random(n))
