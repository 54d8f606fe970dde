"""A law from the user's own formula."""

from typing import NoReturn, TypeAlias

import numpy as np
import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.constants import inert, sign
from symruin.core.doubles import estimate
from symruin.core.errors import InvalidParameter, NotApplicable, PrecisionError
from symruin.core.evaluate import doubles, to_double
from symruin.core.exact import Number, exact, one_of
from symruin.core.nodes import S, X, at
from symruin.core.recipes import Recipe, call_function
from symruin.core.special import AtZero, branches
from symruin.core.value import Value
from symruin.engines.algebra.exppoly import rational_inverse
from symruin.engines.algebra.scalars import limit
from symruin.engines.algebra.signs import positivity
from symruin.engines.atoms import NO_ATOMS, Atoms, ListedAtoms
from symruin.engines.integrals import Piece, integral, pieces, remainder
from symruin.engines.laplace.delays import Delayed
from symruin.engines.measure import Fact, Peaks
from symruin.engines.tail_rates import decay_rate
from symruin.laws.base import Law
from symruin.laws.derived import alias
from symruin.laws.from_transform import TransformLaw
from symruin.laws.peaks import density_peaks, transform_peaks

Var: TypeAlias = str | sp.Symbol | None
#: Where a formula is probed, for its scale and for faults.
_PROBES = np.geomspace(1.01e-30, 1e30, 1201)


def _limit(tree: sp.Expr, point: sp.Expr) -> sp.Expr:
    if (value := limit(tree, point)) is None:
        raise NotApplicable(f"SymPy cannot find the limit of {tree} at {point}; write the law in a simpler form.")
    return value


class Custom(Law):
    """A law from a formula for its survival function, its density or its Laplace transform; give one of them.

    The variable is `var`; by default the only symbol, or else the one named x (s for a transform).
    Other symbols are parameters. `sf` and `pdf` may be Piecewise.

    >>> import symruin as sr
    >>> sr.Custom(sf="(1 + x)*exp(-x)").mean
    2
    """

    _given: sp.Expr

    def __new__(cls, *, sf: Number = None, pdf: Number = None, laplace: Number = None, var: Var = None) -> "Custom":
        return super().__new__(_ByTransform if laplace is not None else _ByFormula)

    def __init__(self, *, sf: Number = None, pdf: Number = None, laplace: Number = None, var: Var = None) -> None:
        if sum(value is not None for value in (sf, pdf, laplace)) != 1:
            raise InvalidParameter("Custom takes exactly one of sf=, pdf= and laplace=.")
        self._kind, given = one_of(sf=sf, pdf=pdf, laplace=laplace)
        body = exact(given, self._kind)
        names = {symbol.name: symbol for symbol in body.free_symbols}
        usual = "x" if laplace is None else "s"
        name = str(var) if var is not None else next(iter(names)) if len(names) == 1 else usual
        if name not in names:
            raise InvalidParameter(f"{self._kind}={body} does not hold the variable {name}; name it with var=.")
        self._var = sp.Symbol(name, positive=True)
        self._define(**{self._kind: body.xreplace({names[name]: self._var})}, var=self._var)
        # The formulas' names are those of curves, which must not be hidden.
        del self.__dict__[self._kind]
        body = body.replace(lambda n: n.is_Pow, lambda n: n.base ** inert(n.exp))
        self._given = body.xreplace({names[name]: X if laplace is None else S})
        if not self.free_symbols:
            self._check()

    def _check(self) -> None:
        """Refuse a formula that is seen not to be a law's."""

    def _refuse(self, fault: str) -> NoReturn:
        raise InvalidParameter(f"{self._kind}={self._named[self._kind]} is not that of a law on [0, oo): {fault}.")

    def _recipe(self) -> Recipe:
        return call_function, (Custom, (), self._named)

    def __repr__(self) -> str:
        return "Custom" + Value.__repr__(self).removeprefix(type(self).__name__)

    @cached_property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        """The symbolic parameters."""
        return frozenset(self._named[self._kind].free_symbols - {self._var})

    def _peak_of(self, tree: sp.Expr) -> sp.Expr:
        """The probe at which a tree is greatest."""
        if self.free_symbols:
            return sp.S.One
        values, errors = estimate(tree, _PROBES)
        return exact(float(f"{_PROBES[np.where(errors < abs(values), values, 0).argmax()]:.2g}"), "scale")


class _ByFormula(Custom):
    """Given by `sf` or `pdf`."""

    @cached_property
    def _pieces(self) -> list[Piece]:
        if (found := pieces(self._given)) is None:
            self._refuse("its pieces must be smooth formulas on intervals")
        return found

    @cached_property
    def _sf(self) -> sp.Expr:
        if self._kind == "pdf":
            return AtZero(X, 1, remainder(self._given, self._scale))
        return AtZero(X, 1 - self._mass_at_zero, self._joined([piece.body for piece in self._pieces]))

    @cached_property
    def _pdf(self) -> sp.Expr:
        return self._joined([piece.body if self._kind == "pdf" else -piece.body.diff(X) for piece in self._pieces])

    def _joined(self, bodies: list[sp.Expr]) -> sp.Expr:
        return branches(*((body, piece.high is sp.oo or piece.high > X) for body, piece in zip(bodies, self._pieces)))

    @cached_property
    def _atoms(self) -> Atoms:
        if self._kind == "pdf":
            return NO_ATOMS
        before = [sp.S.One, *(at(piece.body, piece.high) for piece in self._pieces[:-1])]
        jumps = [(piece.low, left - _limit(piece.body, piece.low)) for left, piece in zip(before, self._pieces)]
        return ListedAtoms((value, mass) for value, mass in jumps if sign(mass) != 0)

    @cached_property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        first, last = self._pieces[0], self._pieces[-1]
        return first.high if first.body == int(self._kind == "sf") else sp.S.Zero, last.low if last.body == 0 else sp.oo

    @cached_property
    def _scale(self) -> sp.Expr:
        return self._peak_of(X * self._pdf) if self._pdf != 0 else self._support[1]

    @cached_property
    def _peaks(self) -> Peaks:
        return () if self.free_symbols else super()._peaks or density_peaks(self._pdf, to_double(self._scale))

    @cached_property
    def _far_density(self) -> sp.Expr | None:
        """The last piece of the density, if it is given, or if limits come easier from it than from the tail."""
        body = self._pieces[-1].body
        if self._kind == "pdf":
            return body
        return -body.diff(X) if body.has(sp.erf, sp.erfc, sp.uppergamma, sp.lowergamma, sp.expint) else None

    @cached_property
    def _depth(self) -> sp.Expr:
        """Minus the logarithm of the tail, or else of x times the density, which grows at the same rate."""
        return -sp.log(self._pieces[-1].body if self._far_density is None else X * self._far_density)

    @cached_property
    def _tail_index(self) -> sp.Expr:
        return sp.oo if self._mgf_end != 0 else _limit(self._depth / sp.log(X), sp.oo)

    @cached_property
    def _mgf_end(self) -> sp.Expr:
        return sp.oo if self._pieces[-1].body == 0 else _limit(self._depth / X, sp.oo)

    @cached_property
    def _mgf_finite_at_end(self) -> Fact:
        if self._mgf_end in (0, sp.oo):
            return None
        power = _limit((self._depth - self._mgf_end * X) / sp.log(X), sp.oo)
        # Where the power is just at the border, slower factors decide.
        room = sign(power - int(self._far_density is None))
        return room > 0 if room else None

    @cached_property
    def _subexponential(self) -> Fact:
        if self._heavy_tailed is not True:
            return self._heavy_tailed
        return _limit(self._depth / X ** sp.Rational(99, 100), sp.oo) == 0 or None

    def _moment(self, k: int | sp.Expr) -> sp.Expr:
        return integral(X**k * self._pdf, self._scale) if self._kind == "pdf" else super()._moment(k)

    def _check(self) -> None:
        values, errors = estimate(self._pdf, _PROBES)
        if (values < -errors).any():
            self._refuse(f"its density is negative at {_PROBES[(values < -errors).argmax()]:.3g}")
        if negative := [value for value, mass in self._atoms if sign(mass) == -1]:
            self._refuse(f"it is above 1, or jumps up, at {negative[0]}")
        far = self._pieces[-1].body * (X if self._kind == "pdf" else 1)
        known = self._depth == -sp.log(far) and sign(self._tail_index) == 1
        if far != 0 and not known and _limit(far, sp.oo) != 0:
            self._refuse("it does not fall to 0 fast enough")
        if self._kind == "pdf":
            try:
                total = sp.sympify(integral(self._given, self._scale))
                if total.is_finite is False or abs(to_double(total) - 1) > 1e-14 or (total.is_Rational and total != 1):
                    self._refuse(f"it integrates to {total.evalf(16)}, not to 1")
            except PrecisionError:
                self._refuse("its integral does not converge")


class _ByTransform(Custom, TransformLaw):
    """Given by `laplace`."""

    _transform, _base = alias("_given"), alias("_given")

    @cached_property
    def _atoms(self) -> Atoms:
        return ListedAtoms([(sp.S.Zero, _limit(self._given, sp.oo))])

    @cached_property
    def _scale(self) -> sp.Expr:
        return 1 / self._peak_of(-S * self._given.diff(S))

    @cached_property
    def _peaks(self) -> Peaks:
        if self.free_symbols or Delayed(self._given).periods:
            return super()._peaks
        return super()._peaks or transform_peaks(self._given, to_double(self._scale))

    @cached_property
    def _mgf_end(self) -> sp.Expr:
        """The nearest zero of anything under a root, a logarithm or a division; 0 where that cannot be found."""
        if (rate := decay_rate(self._given)) is not None:
            return rate
        rates = []
        for node in self._given.atoms(sp.Pow, sp.Function):
            entire = isinstance(node, sp.exp) or (node.is_Pow and node.exp.is_Integer and node.exp > 0)
            if node.has(S) and not entire:
                inner = node.args[0]
                if not isinstance(node, sp.Pow | sp.log) or not inner.is_polynomial(S) or at(inner, 0) == 0:
                    return sp.S.Zero
                rates.append(decay_rate(1 / inner))
        return sp.Min(sp.oo, *rates)

    @cached_property
    def _mgf_finite_at_end(self) -> Fact:
        return None if self._mgf_end in (0, sp.oo) else at(self._given, -self._mgf_end).is_finite

    @cached_property
    def _tail_index(self) -> sp.Expr:
        """Only whole moments are asked of such a law, so the first infinite one stands for the index."""
        orders = range(1, 8) if self._mgf_end == 0 else ()
        return next((sp.Integer(k) for k in orders if self._moment(k).is_infinite), sp.oo)

    def _check(self) -> None:
        if sign((total := _limit(self._given, sp.S.Zero)) - 1) != 0:
            self._refuse(f"at 0 it is {total}, not 1")
        if exact_form := rational_inverse(self._given):
            if (witness := positivity(exact_form.function)[1]) is not None:
                self._refuse(f"its density is negative at {float(witness):.3g}")
            if exact_form.function.degree and sign(self._mgf_end) != 1:
                self._refuse("it has a pole at or right of 0")
        values = doubles(self._given, np.geomspace(1.01e-3, 1e3, 25) / to_double(self._scale), 1e-6)
        if (values < 0).any() or (np.diff(values, prepend=1) > 1e-5).any():
            self._refuse("it does not fall from 1 toward 0")
