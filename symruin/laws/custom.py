"""A law from the user's own formula."""

from typing import NoReturn, TypeAlias

import numpy as np
import sympy as sp

from symruin.core import limits
from symruin.core.caching import cached_property
from symruin.core.constants import inert, sign
from symruin.core.doubles import estimate
from symruin.core.errors import InvalidParameter, NoClosedForm, NotApplicable, PrecisionError
from symruin.core.evaluate import best_ball, doubles, to_double
from symruin.core.exact import Number, exact, one_of
from symruin.core.nodes import S, X, at
from symruin.core.precision import ball
from symruin.core.recipes import Recipe, call_function
from symruin.core.special import AtZero, branches
from symruin.core.value import Value
from symruin.engines.algebra.exppoly import rational_inverse
from symruin.engines.algebra.scalars import limit
from symruin.engines.algebra.signs import positivity
from symruin.engines.atoms import NO_ATOMS, Atoms, ListedAtoms
from symruin.engines.formula_tails import FormulaTail
from symruin.engines.integrals import Piece, integral, pieces, remainder
from symruin.engines.laplace.abscissa import wrong_difference
from symruin.engines.laplace.delays import Delay, Delayed
from symruin.engines.measure import Fact
from symruin.engines.singularities import End, mgf_end
from symruin.laws.base import Law
from symruin.laws.derived import alias
from symruin.laws.from_transform import TransformLaw
from symruin.laws.tail_facts import ByFormulaTail

Var: TypeAlias = str | sp.Symbol | None
#: Where a formula is probed, for its scale and for faults.
_PROBES = np.geomspace(1.01e-30, 1e30, 1201)
#: With other functions, SymPy may not come back from a limit at infinity.
_TAME = (sp.exp, sp.log, sp.sinh, sp.cosh, sp.tanh, sp.erfc)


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
        if laplace is not None and self._given.is_polynomial(S):
            self._refuse("it is a polynomial, and a transform lies between 0 and 1")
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


class _ByFormula(Custom, ByFormulaTail):
    """Given by `sf` or `pdf`."""

    @cached_property
    def _pieces(self) -> list[Piece]:
        if (found := pieces(self._given)) is None:
            self._refuse("its pieces must be smooth formulas on intervals")
        return found

    @cached_property
    def _total(self) -> sp.Expr:
        """The integral of a given density."""
        return sp.sympify(integral(self._given, self._scale))

    @cached_property
    def _divisor(self) -> sp.Expr:
        """That integral, where a rounded constant in the density keeps it from being 1."""
        if self._kind == "sf" or self.free_symbols or self._total == 1:
            return sp.S.One
        bits = limits.UNIT_MASS_BITS
        return sp.S.One if ball(best_ball(self._total, sp.S.Zero, bits)).contains(1) else self._total

    @cached_property
    def _sf(self) -> sp.Expr:
        if self._kind == "pdf":
            return AtZero(X, 1, remainder(self._given, self._scale) / self._divisor)
        return AtZero(X, 1 - self._mass_at_zero, self._joined([piece.body for piece in self._pieces]))

    @cached_property
    def _slopes(self) -> list[sp.Expr]:
        return [piece.body if self._kind == "pdf" else -piece.body.diff(X) for piece in self._pieces]

    @cached_property
    def _pdf(self) -> sp.Expr:
        return self._joined([slope / self._divisor for slope in self._slopes])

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
        start = int(self._kind == "sf")
        low = next((piece.low for piece in self._pieces if piece.body != start), sp.S.Zero)
        return low, next((piece.high for piece in reversed(self._pieces) if piece.body != 0), sp.S.Zero)

    @cached_property
    def _scale(self) -> sp.Expr:
        return self._peak_of(X * self._joined(self._slopes)) if any(self._slopes) else self._support[1]

    @cached_property
    def _last_piece(self) -> FormulaTail:
        return FormulaTail(self._pieces[-1].body, density=self._kind == "pdf")

    _far = alias("_last_piece")

    def _moment(self, k: int | sp.Expr) -> sp.Expr:
        return integral(X**k * self._pdf, self._scale) if self._kind == "pdf" else super()._moment(k)

    def _check(self) -> None:
        values, errors = estimate(self._joined(self._slopes), _PROBES)
        if (values < -errors).any():
            self._refuse(f"its density is negative at {_PROBES[(values < -errors).argmax()]:.3g}")
        if negative := [value for value, mass in self._atoms if sign(mass) == -1]:
            self._refuse(f"it is above 1, or jumps up, at {negative[0]}")
        far = self._pieces[-1].body * (X if self._kind == "pdf" else 1)
        known = self._far.body == self._pieces[-1].body and self._tail_index.is_extended_positive
        if far != 0 and not known and _limit(far, sp.oo) != 0:
            self._refuse("it does not fall to 0 fast enough")
        if self._kind == "pdf":
            try:
                total = self._total
                if total.is_finite is False or abs(to_double(total) - 1) > 1e-14 or (total.is_Rational and total != 1):
                    self._refuse(f"it integrates to {total.evalf(16)}, not to 1")
            except PrecisionError:
                self._refuse("its integral does not converge")


class _ByTransform(Custom, TransformLaw):
    """Given by `laplace`."""

    _transform = alias("_given")

    @cached_property
    def _atoms(self) -> Atoms:
        """Their transform is what is left far out, with each delay held fixed."""
        marked = Delayed(self._given.rewrite([sp.sinh, sp.cosh, sp.tanh], sp.exp)).marked
        delays = {node: sp.Dummy(positive=True) for node in marked.atoms(Delay)}
        if not delays:
            return ListedAtoms([(sp.S.Zero, self._mass_at_zero)])
        left = limit(marked.xreplace(delays), sp.oo)
        if left is None or not left.is_polynomial(*delays.values()):
            return Atoms()
        terms = sp.Poly(left, *delays.values()).terms()
        return ListedAtoms((sum(n * node.args[0] for n, node in zip(powers, delays)), mass) for powers, mass in terms)

    @cached_property
    def _mass_at_zero(self) -> sp.Expr:
        return _limit(self._given, sp.oo)

    def _exponential_type(self, side: int) -> sp.Expr | None:
        """The start (side −1) or the end (1) of the support: how fast the transform falls, or the mgf grows."""
        if not all(isinstance(node, _TAME) for node in self._given.atoms(sp.Function) if node.has(S)):
            return None
        return limit(side * sp.log(at(self._given, -side * X)) / X, sp.oo)

    @cached_property
    def _ends(self) -> tuple[sp.Expr | None, sp.Expr | None]:
        """The ends of the support, as far as they are found. It has no upper one if the mgf ends."""
        low = sp.S.Zero if self._given.is_rational_function(S) else self._exponential_type(-1)
        return low, self._exponential_type(1) if self._mgf_end is sp.oo else sp.oo

    @cached_property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        low, high = self._ends
        return low or sp.S.Zero, sp.oo if high is None else high

    @cached_property
    def _support_is_sharp(self) -> bool:
        return None not in self._ends and self._mgf_end_is_sharp

    @cached_property
    def _scale(self) -> sp.Expr:
        return 1 / self._peak_of(-S * self._given.diff(S))

    @cached_property
    def _end(self) -> End:
        return mgf_end(self._given, self._scale)

    _mgf_end, _mgf_finite_at_end = alias("_end.place"), alias("_end.finite")

    @cached_property
    def _mgf_end_is_sharp(self) -> bool:
        return self._end.sharp or self._whole_moments[1]

    def _has_whole_moment(self, k: int) -> Fact:
        try:
            return self._moment(k).is_finite
        except NoClosedForm:
            return None

    @cached_property
    def _whole_moments(self) -> tuple[sp.Expr, bool]:
        """How many are known to be finite, and whether the next is known not to be."""
        if self._mgf_end != 0:
            return sp.oo, False
        for k in range(limits.SOUGHT_DERIVATIVES):
            if not (finite := self._has_whole_moment(k + 1)):
                return sp.Integer(k), finite is False
        return sp.Integer(limits.SOUGHT_DERIVATIVES), False

    @cached_property
    def _found_index(self) -> sp.Expr | None:
        """If moment k is infinite and the index is α, the k-th derivative grows as s^(α − k) toward 0."""
        count, ends = self._whole_moments
        if not ends:
            return count if count is sp.oo else None
        k = int(count) + 1
        power = limit(sp.log((-1) ** k * self._given.diff(S, k)) / sp.log(S), sp.S.Zero)
        return None if power is None else k + power

    @cached_property
    def _tail_index(self) -> sp.Expr:
        return self._whole_moments[0] if self._found_index is None else self._found_index

    @cached_property
    def _tail_index_is_sharp(self) -> bool:
        return self._found_index is not None

    @cached_property
    def _finite_at_index(self) -> Fact:
        return self._has_whole_moment(int(self._tail_index)) if self._tail_index.is_Integer else None

    def _has_moment(self, k: int | sp.Expr) -> Fact:
        found = super()._has_moment(k)
        return self._has_whole_moment(k) if found is None and isinstance(k, int) and not self.free_symbols else found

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
        if order := wrong_difference(self._given, to_double(self._scale)):
            self._refuse(f"its derivative of order {order} takes the wrong sign, so it is not completely monotone")
