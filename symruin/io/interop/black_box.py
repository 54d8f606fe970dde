"""A law that is known only through functions of doubles."""

import math
import uuid
import weakref
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import arb, fmpq

from symruin.core.balls import compile_balls
from symruin.core.caching import cached_property
from symruin.core.constants import named
from symruin.core.doubles import EPS
from symruin.core.errors import InvalidParameter
from symruin.core.exact import exact
from symruin.core.nodes import Array, X
from symruin.core.precision import Ball
from symruin.core.recipes import Recipe, exported, stored_as
from symruin.core.special import branches
from symruin.engines.checked_tail import TRUST, CheckedTail, Function, live_count
from symruin.engines.in_doubles import InDoubles
from symruin.engines.quadrature.tail_integrals import PositiveTail
from symruin.laws.base import Law

#: The relative distances from the library's quantile at which the level is looked for, on both sides.
_BRACKETS = 1e-9, 2e-8, 4e-7
#: What identifies each distribution that is not known by its name. A pickled copy keeps it.
_tokens: weakref.WeakKeyDictionary[object, str] = weakref.WeakKeyDictionary()


class Functions(NamedTuple):
    """What another library offers of a continuous law, and how it prints."""

    sf: Function
    cdf: Function
    pdf: Function
    quantile: Function
    low: float
    high: float
    label: str
    #: The size of what the library subtracts from each argument.
    offset: float = 0.0


def is_stock_family(family: object) -> bool:
    """Whether a family is SciPy's own. A user's subclass may have a name of SciPy's, and another meaning."""
    from scipy import stats

    return family is not None and type(family) is type(getattr(stats, str(getattr(family, "name", "")), None))


@stored_as("scipy law")
def _with_token(distribution: object, token: str) -> Law:
    _tokens[distribution] = token
    return exported("from_scipy")(distribution)


class _Doubles(InDoubles):
    """`_Doubles(law, name, power)`: one of the law's functions, or the integral from x on of x^power times its tail."""

    law: "BlackBox"
    name: str
    power: int | None
    method = "SciPy: its density is taken as right, in doubles, and its other functions are checked against that"
    costly = True

    def doubles(self, x: Array) -> tuple[Array, Array]:
        law = self.law
        with np.errstate(all="ignore"):
            if self.power is not None:
                values, errors = self._integral(x)
            elif self.name == "pdf":
                values, errors = law._density(x)
            elif self.name == "quantile":
                values, errors = law._checked_quantile(x)
            else:
                values, errors = law._probability(x, upper=self.name == "sf")
            if self.name in ("pdf", "sf", "cdf"):
                errors = errors + law._rounding(x, of_density=self.name == "pdf")
        return np.nan_to_num(values), np.where(np.isfinite(values) & np.isfinite(errors), errors, np.inf)

    def ball(self, x: fmpq) -> Ball:
        found = super().ball(x) if abs(x) < 1 << 1023 else arb.nan()
        return found if found.is_finite() or self.name != "quantile" else compile_balls(self.law._searched)(x)

    @cached_property
    def _integral(self) -> PositiveTail:
        law, power = self.law, self.power or 0
        edges = np.union1d(0.0, law._edges[law._edges < 10 ** (300 / (power + 1))])
        bounded = math.isfinite(law._functions.high)
        return PositiveTail(lambda x: x**power * law._probability(x, upper=True)[0], edges, TRUST, bounded=bounded)

    def derivative(self, argument: sp.Expr) -> sp.Expr | None:
        if self.power is not None:
            return -(argument**self.power) * self.law.measure.sf.xreplace({X: argument})
        sign = {"sf": -1, "cdf": 1}.get(self.name)
        return None if sign is None else sign * self.law.measure.pdf.xreplace({X: argument})


class BlackBox(Law):
    """A continuous law from `functions`. It has no transform, and its values are promised to 1e-6."""

    _transform = None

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
        if self._token is None:
            return exported("from_scipy"), (self._distribution,)
        return _with_token, (self._distribution, self._token)

    @property
    def _distribution(self) -> object:
        return getattr(self._functions.cdf, "__self__", None)

    @cached_property
    def _token(self) -> str | None:
        """SciPy's distributions compare by identity, which pickling does not keep. Its own are known by name."""
        if is_stock_family(getattr(self._distribution, "dist", None)):
            return None
        return _tokens.setdefault(self._distribution, uuid.uuid4().hex)

    @cached_property
    def _key(self) -> tuple[object, ...]:
        return BlackBox, self._token or self._functions.label, *self._support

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
            far = self._far[: live_count(self._functions.pdf, self._far)]
        near = low + abs(steps)
        return np.union1d([low, *near[near < body[-1]], *body], far)

    @cached_property
    def _far(self) -> Array:
        middle, start = self._functions.quantile(np.linspace(0.02, 0.98, 25)[[12, -1]])
        far = start + (start - middle) * (2.0 ** np.arange(0, 1000, 0.25) - 1)
        return far[far < 1e300]

    @cached_property
    def _median(self) -> float:
        return float(self._functions.quantile(np.array([0.5]))[0])

    @cached_property
    def _right(self) -> CheckedTail:
        given, edges = self._functions, np.union1d(self._median, self._edges[self._edges > self._median])
        further = None if math.isfinite(given.high) else self._far[self._far > edges[-1]][:2]
        return CheckedTail(given.sf, given.pdf, edges, further, lambda: self._left)

    @cached_property
    def _left(self) -> CheckedTail:
        """The right tail of −X. Toward 0, its cells go on halving for as long as doubles hold their mass."""
        given, edges = self._functions, np.union1d(self._median, self._edges[self._edges < self._median])
        further = None
        if given.low == 0:
            near = self._median * 2.0 ** -np.arange(1, 1000)
            count = live_count(given.pdf, near := near[near > 1e-303])
            edges, further = np.union1d(near[:count], edges[edges > near[count - 3]]), -near[count : count + 2]
        return CheckedTail(lambda t: given.cdf(-t), lambda t: given.pdf(-t), -edges[::-1], further, lambda: self._right)

    def _density(self, x: Array) -> tuple[Array, Array]:
        values = np.asarray(self._functions.pdf(x), dtype=float)
        errors = TRUST * abs(values)
        if (zero := values == 0).any():
            for side, outward in ((self._right, x), (self._left, -x)):
                errors[zero & (outward > side.edges[-1])] = side.lost_density
        return values, errors

    def _probability(self, x: Array, *, upper: bool) -> tuple[Array, Array]:
        """P(X > x) or P(X ≤ x), and its absolute error, from the smaller of the two."""
        values, errors, right = np.empty_like(x), np.empty_like(x), x >= self._median
        if right.any():
            values[right], errors[right] = self._right(x[right])
        if not right.all():
            values[~right], errors[~right] = self._left(-x[~right])
        return np.where(right == upper, values, 1 - values), errors + np.where(right == upper, 0, EPS)

    def _rounding(self, x: Array, *, of_density: bool) -> Array:
        """The error from the last place of x, or of x less the library's offset. It matters near an end."""
        given, errors = self._functions, np.zeros_like(x)
        step = 2 * EPS * (x + given.offset)
        if (near := np.minimum(x - given.low, given.high - x) < 1e11 * step).any():
            before, after = (given.pdf(x[near] + side * step[near]) for side in (-1, 1))
            errors[near] = abs(after - before) if of_density else np.maximum(before, after) * step[near]
        return errors

    def _checked_quantile(self, levels: Array) -> tuple[Array, Array]:
        """The library's quantiles. Each has a finite error only if its level is seen to lie close by."""
        values, errors = np.asarray(self._functions.quantile(levels), dtype=float), np.full_like(levels, np.inf)
        for upper, sign, small in ((False, 1, levels), (True, -1, 1 - levels)):
            for width in _BRACKETS:
                i = np.flatnonzero(((levels > 0.5) == upper) & np.isfinite(values) & np.isinf(errors))
                held = np.ones(len(i), dtype=bool)
                for side in (-1, 1):
                    found, error = self._probability(values[i] * (1 + side * width), upper=upper)
                    held &= side * sign * (found - small[i]) > error + EPS * levels[i]
                errors[i[held]] = width * values[i[held]]
        return values, errors

    @cached_property
    def _searched(self) -> sp.Expr:
        return self._searched_quantile()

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
