"""Curve: the immutable function of one variable that the whole library returns."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Protocol, TypeVar, overload

import mpmath
import numpy as np
import sympy as sp
from numpy.typing import ArrayLike, NDArray

from symruin.core import evaluate
from symruin.core.caching import cached_property
from symruin.core.curve_spec import CurveSpec, Guard
from symruin.core.enclosures import Enclosure, Monotone, enclosure_of
from symruin.core.errors import InvalidParameter, NoClosedForm
from symruin.core.exact import Number, as_doubles, exact, positive, shaped_like, whole
from symruin.core.explanation import Explanation, explain
from symruin.core.limits import MAX_DIGITS
from symruin.core.named import unnamed
from symruin.core.nodes import (
    Array,
    Kernel,
    X,
    at,
    formula,
    is_closed,
    leaves,
    parameters,
    require_numbers,
    substitute,
    unknowns,
)
from symruin.core.origins import remembered_method, remembered_property
from symruin.core.precision import to_float, working_precision
from symruin.core.program import RELATIONS
from symruin.core.recipes import Recipe, Stored, call_method, same_as
from symruin.core.rounding import rounding
from symruin.core.special import branches
from symruin.core.unknown import NAME_A_LAW
from symruin.core.value import substitutions

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from symruin.formulas.formula import Formula

Pandas = TypeVar("Pandas", bound="_Labelled")
Operation = Callable[[sp.Expr, sp.Expr], sp.Expr]
Operator = Callable[["Curve", "Curve | Number"], "Curve"]

_NOT_NEGATIVE = (Guard("<", sp.S.Zero, "must be zero or more"),)


class _Labelled(Protocol):
    @property
    def iloc(self) -> object: ...


@dataclass(frozen=True)
class Statement(Stored):
    """A comparison of curves, for `verify`. `relation` is one of <=, <, >=, > and ==."""

    left: "Curve"
    relation: str
    right: "Curve"

    def _recipe(self) -> Recipe:
        if self.relation == "==":
            return call_method, (self.left, "equals", (self.right,), {})
        return RELATIONS[self.relation], (self.left, self.right)

    def __bool__(self) -> bool:
        raise InvalidParameter("A comparison of curves is neither true nor false by itself; pass it to verify().")


def _arithmetic(operation: Operation) -> tuple[Operator, Operator]:
    """The methods for a curve on the left of an operator, and on its right."""

    def left(self: "Curve", other: "Curve | Number") -> "Curve":
        return _combine(operation, self, self._operand(other))

    def right(self: "Curve", other: "Curve | Number") -> "Curve":
        return _combine(operation, self._operand(other), self)

    return left, right


def _comparison(relation: str) -> Callable[["Curve", "Curve | Number"], Statement]:
    return lambda self, other: Statement(self, relation, self._operand(other))


class Curve(Stored):
    """A function of one variable, with the accuracy contract.

    `Curve(expr, var)` makes one from a formula of your own.

    >>> import symruin as sr
    >>> psi = sr.CramerLundberg(claims=sr.Exponential(rate=1), loading=1).ruin_probability()
    >>> psi.expr
    exp(-u/2)/2
    >>> psi.evalf(1, digits=20)
    0.30326532985631671180
    """

    __array_ufunc__ = None  # so that `numpy_number * curve` reaches __rmul__
    _op_priority = 100.0  # and so that `sympy_expression * curve` does

    _spec: "CurveSpec[Curve]"

    def __init__(self, expr: Number, var: sp.Symbol) -> None:
        if not isinstance(var, sp.Symbol):
            raise InvalidParameter(f"var must be a SymPy symbol, not {var!r}.")
        body = exact(expr, "expr", infinite=True)
        tree = body.xreplace({symbol: X for symbol in body.free_symbols if symbol.name == var.name})
        guards = _NOT_NEGATIVE if var.is_nonnegative else ()
        self.__dict__.update(vars(curve_of(tree, letter=var.name, guards=guards)))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A Curve is immutable; {name} cannot be set.")

    def _recipe(self) -> Recipe:
        return self._spec.recipe

    def _as_result_of(self, recipe: Recipe) -> "Curve":
        function, inputs = self._spec.recipe
        # A method that notes its own call does so with the arguments as it has read them, which `subs` can reach.
        noted = function is recipe[0] is call_method and inputs[0] is recipe[1][0] and inputs[1] == recipe[1][1]
        return self if noted else revised(self, recipe=recipe)

    def __eq__(self, other: object) -> bool:
        mine = self._spec
        return isinstance(other, Curve) and (mine.tree, mine.guards) == (other._spec.tree, other._spec.guards)

    def __hash__(self) -> int:
        return hash(self._spec.tree)

    def __repr__(self) -> str:
        return f"<Curve {self._spec.name}({self._spec.letter}): {self.method}>"

    def _repr_latex_(self) -> str:
        from symruin.formulas.formula import in_notebook

        return in_notebook(self)

    @overload
    def __call__(self, x: float | Fraction | Decimal | str | np.number) -> float: ...  # type: ignore[overload-overlap]
    @overload
    def __call__(self, x: Pandas) -> Pandas: ...
    @overload
    def __call__(self, x: Sequence[object] | NDArray[np.generic]) -> Array: ...
    @overload
    def __call__(self, x: sp.Expr) -> float: ...
    def __call__(self, x: object) -> object:
        """The values in doubles, for a number, list, array or pandas object, whose shape is kept."""
        require_numbers(self._spec.tree, "Evaluation")
        points, exact_points = as_doubles(x, self._spec.letter)
        with working_precision():
            if exact_points is None:
                values = self._spec.doubles(points.ravel())
            else:
                values = np.array([self._spec.double(point) for point in exact_points])
        return shaped_like(x, values.reshape(points.shape))

    def evalf(self, x: Number, digits: int = 30) -> sp.Expr:
        """The value as a SymPy Float of `digits` digits, all of them right; or else `PrecisionError`."""
        digits = whole(digits, "digits", least=1, most=MAX_DIGITS)
        bits = mpmath.libmp.dps_to_prec(digits)
        with working_precision():
            return to_float(evaluate.certain_ball(*self._spec.tree_and_point(x), bits - 1), bits)

    def enclose(self, x: Number, rtol: Number | None = None) -> Enclosure:
        """An interval that is proven to hold the value.

        Its relative width is at most `rtol`, or else `PrecisionError` is raised. Without `rtol` it is 1e-3
        or less if a few seconds' work can reach that, and otherwise as tight as it got; it then holds `curve(x)` too.
        """
        with working_precision():
            tree, point = self._spec.tree_and_point(x)
            by_ends = self._spec.trend and not point.is_Rational and not is_closed(tree)
            return enclosure_of(Monotone(tree)(X) if by_ends else tree, point, rtol)

    def explain(self, x: Number, digits: int | None = None) -> Explanation:
        """How the value at x is found: its `engine`, its `evidence`, the `reasons` for that, and who `declined`.

        It speaks of `curve(x)`, or with `digits` of `evalf(x, digits)`. It computes that value, and raises as they do.

        >>> import symruin as sr
        >>> psi = sr.CramerLundberg(claims=sr.Lomax(shape=3, scale=2), loading=0.2).ruin_probability()
        >>> psi.explain(5).evidence
        'proved'
        """
        digits = None if digits is None else whole(digits, "digits", least=1, most=MAX_DIGITS)
        with working_precision():
            return explain(self._spec, x, digits)

    def to_mpmath(self) -> evaluate.MpmathFunction:
        """A plain function of mpmath numbers that follows `mp.dps`. A formula takes complex numbers too."""
        require_numbers(self._spec.tree, "Evaluation")
        return evaluate.mpmath_function(self._spec.tree, self._spec.branch)

    @property
    def closed(self) -> bool:
        """Whether there is a formula."""
        return is_closed(self._spec.tree)

    @property
    def var(self) -> sp.Symbol:
        """The variable of `expr`."""
        taken = {symbol.name for symbol in self.free_symbols}
        name = next(n for n in (self._spec.letter, "y", "z", "w", "v", "x_0") if n not in taken)
        return sp.Symbol(name, nonnegative=True) if self._spec.domain[0].is_nonnegative else sp.Symbol(name, real=True)

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        """The symbolic parameters."""
        return parameters(self._spec.tree)

    def _formula(self, end: sp.Expr | None) -> sp.Expr:
        with working_precision():
            body = formula(self._spec.tree, end)
            if not is_closed(body):
                remedy = NAME_A_LAW if unknowns(body) else "evaluate it with evalf()"
                raise NoClosedForm(f"{self._spec.name} has no formula here ({self.method}); {remedy}.")
            return rounding(at(body, self.var))

    @cached_property
    @remembered_property
    def expr(self) -> sp.Expr:
        """The formula, in `var`. It is exact, and holds no Floats."""
        return self._formula(None)

    @property
    def formula(self) -> "Formula":
        """The formula in named parts, as a paper would state it. It can be typeset, and exported as code."""
        from symruin.formulas.formula import formula

        return formula(self)

    @remembered_method
    def expr_up_to(self, x: Number) -> sp.Expr:
        """The formula on [0, x], for a curve whose formula gains terms at each jump or kink."""
        return self._formula(positive(x, "x"))

    @property
    @remembered_property
    def transform(self) -> "Curve":
        """The Laplace transform, the integral of e^(−sx) times the curve over x > 0."""
        if self._spec.transform is None:
            raise NoClosedForm(f"The Laplace transform of {self._spec.name} is not known.")
        return self._spec.transform()

    @property
    def method(self) -> str:
        """The engine that was chosen, and why."""
        engines = sorted({k.method for k in leaves(self._spec.tree) if isinstance(k, Kernel) and k.method})
        planned = self._spec.plan.summary if self._spec.plan else ""
        return self._spec.method or planned or "; ".join(engines) or "exact: a formula"

    @remembered_method
    def solve(self, level: Number) -> sp.Expr:
        """The least argument at which a monotone curve reaches `level`, as a scalar."""
        from symruin.engines.inverse import solve_tree

        own = self._spec
        with working_precision():
            return solve_tree(own.tree, exact(level, "level"), own.trend, own.domain, own.scale, own.at)

    def diff(self, symbol: sp.Symbol | str | None = None, order: int = 1) -> "Curve":
        """The derivative in the variable, or in a parameter, which is given as a symbol or by its name.

        It is refused at a jump or a kink. At the end of a domain it is the derivative from inside.

        >>> import symruin as sr
        >>> psi = sr.CramerLundberg(claims=sr.Lomax(shape=3, scale=2), loading="theta").ruin_probability()
        >>> psi.diff("theta").subs(theta=0.2).evalf(5, digits=15)
        -1.45382430171798
        """
        from symruin.calculus.derivatives import derivative

        return derivative(self, symbol, order)

    def integral(self) -> "Curve":
        """The integral of the curve from 0 to x.

        >>> import symruin as sr
        >>> sr.Exponential(rate=1).sf.integral().expr
        1 - exp(-x)
        """
        from symruin.calculus.integrals import integral

        return integral(self)

    def convolve(self, other: "Curve | Number") -> "Curve":
        """The integral of self(x − y)·other(y) over y from 0 to x.

        >>> import symruin as sr
        >>> density = sr.Exponential(rate=1).pdf
        >>> density.convolve(density).expr
        x*exp(-x)
        """
        from symruin.calculus.integrals import convolution

        return convolution(self, self._operand(other))

    @remembered_method
    def series(self, symbol: sp.Symbol | str, at: Number = 0, order: int = 2) -> sp.Expr:
        """The formula's terms below the power `order` of symbol − `at`, from above, for the variable or a parameter.

        >>> import symruin as sr
        >>> psi = sr.CramerLundberg(claims=sr.Exponential(rate=1), loading="theta").ruin_probability()
        >>> psi.series("theta")
        theta*(-u - 1) + 1
        """
        from symruin.calculus.series import series

        return series(self, symbol, at, order)

    def subs(self, *arguments: object, **named: Number) -> "Curve":
        """The curve with values for symbolic parameters, given as in SymPy or by name."""
        build, inputs = self._spec.recipe
        return build(*substitute(inputs, substitutions(parameters(inputs), arguments, named)))

    def plot(
        self, x: ArrayLike | None = None, *, ax: "Axes | None" = None, log: bool | None = None, **style: Any
    ) -> "Axes":
        """Draw the curve at the points `x`, or over the range (low, high), and return the Matplotlib axes."""
        from symruin.io.plots import plot_curve

        return plot_curve(self, x, ax=ax, log=log, **style)

    def _operand(self, other: "Curve | Number") -> "Curve":
        return other if isinstance(other, Curve) else Curve(other, sp.Symbol(self.var.name, real=True))

    __add__, __radd__ = _arithmetic(operator.add)
    __sub__, __rsub__ = _arithmetic(operator.sub)
    __mul__, __rmul__ = _arithmetic(operator.mul)
    __truediv__, __rtruediv__ = _arithmetic(operator.truediv)
    __pow__ = _arithmetic(operator.pow)[0]
    __le__, __lt__, __ge__, __gt__ = map(_comparison, ("<=", "<", ">=", ">"))

    def __neg__(self) -> "Curve":
        return -1 * self

    def equals(self, other: "Curve | Number") -> Statement:
        """The statement, for `verify`, that the two curves are the same function."""
        return Statement(self, "==", self._operand(other))


def _as_formula(tree: sp.Expr, name: str, letter: str, guards: tuple[Guard, ...], *rest: object) -> Recipe | None:
    """The call `Curve(expr, var)` that gives the same as `curve_of`, if there is one."""
    var = sp.Symbol(letter, nonnegative=True) if guards else sp.Symbol(letter, real=True)
    arguments = tree.xreplace({X: var}), var
    return (Curve, arguments) if Curve(*arguments)._recipe()[1] == (tree, name, letter, guards, *rest) else None


@same_as(_as_formula)
def curve_of(
    tree: sp.Expr,
    name: str = "f",
    letter: str = "x",
    guards: tuple[Guard, ...] = (),
    trend: int = 0,
    scale: sp.Expr = sp.S.One,
    method: str = "",
    transform: Callable[[], Curve] | None = None,
) -> Curve:
    """The curve of a tree in `X`. The arguments are described in `CurveSpec`."""
    tree = sp.sympify(tree)
    plain = unnamed(tree)
    recipe = curve_of, (tree, name, letter, guards, trend, scale, method)
    curve = object.__new__(Curve)
    vars(curve)["_spec"] = CurveSpec(
        plain, guards, name, letter, scale, trend, method, transform, recipe, in_parts=None if plain is tree else tree
    )
    return curve


def spec(curve: Curve) -> CurveSpec[Curve]:
    """What a curve is made of."""
    return curve._spec


def revised(curve: Curve, **changes: Any) -> Curve:
    """A copy with other values for some fields of its `CurveSpec`."""
    copy = object.__new__(type(curve))
    vars(copy)["_spec"] = replace(curve._spec, **changes)
    return copy


@same_as(lambda operation, left, right: (operation, (left, right)))
def _combine(operation: Operation, left: Curve, right: Curve) -> Curve:
    """Arithmetic on two curves, which holds wherever both do."""

    def side(curve: Curve, guard: Guard) -> sp.Expr:
        if guard.relation == "==":
            try:
                return at(curve._spec.branch(guard.point), guard.point)
            except InvalidParameter:
                return sp.nan
        own = [g for g in curve._spec.guards if not isinstance(g.value, str) and g.point.is_finite]
        return branches(*((g.value, g.condition()) for g in own), (curve._spec.tree, True))

    guards = sorted(dict.fromkeys(left._spec.guards + right._spec.guards), key=lambda g: not isinstance(g.value, str))
    merged = tuple(
        g if isinstance(g.value, str) else Guard(g.relation, g.point, operation(side(left, g), side(right, g)))
        for g in guards
    )
    main = left if left._spec.guards or not right._spec.guards else right
    tree = operation(left._spec.named_tree, right._spec.named_tree)
    result = curve_of(tree, letter=main._spec.letter, guards=merged, scale=main._spec.scale)
    return revised(result, recipe=(_combine, (operation, left, right)))
