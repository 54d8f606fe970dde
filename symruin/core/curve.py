"""Curve: the immutable function of one variable that the whole library returns."""

import functools
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self, TypeVar, cast

import mpmath
import numpy as np
import sympy as sp

from symruin.core import evaluate
from symruin.core.arguments import Guard, as_doubles, guard_masks, shaped_like
from symruin.core.caching import cached_property
from symruin.core.enclosure import DEFAULT_WIDTH, Enclosure, enclosure_of
from symruin.core.errors import InvalidParameter, NoClosedForm
from symruin.core.exact import Number, exact, positive, whole
from symruin.core.limits import MAX_DIGITS
from symruin.core.nodes import (
    Kernel,
    X,
    at,
    formula,
    is_closed,
    leaves,
    parameters,
    require_numbers,
    substitute,
)
from symruin.core.precision import to_float, working_precision
from symruin.core.special import branches
from symruin.core.value import substitutions

#: How to build a curve again: a function and its arguments. Pickling, equality and `subs` all use it.
Recipe = tuple[Callable[..., "Curve"], tuple[Any, ...]]


@dataclass(frozen=True)
class Statement:
    """A comparison of curves, for `verify`. `relation` is one of <=, <, >=, > and ==."""

    left: "Curve"
    relation: str
    right: "Curve"

    def __bool__(self) -> bool:
        raise InvalidParameter("A comparison of curves is neither true nor false by itself; pass it to verify().")


class Curve:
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

    #: The function on its domain, as a tree in `X`, and the exceptions that are tried before it.
    _tree: sp.Expr
    _guards: tuple[Guard, ...]
    #: What it is called, the letter for its variable, and the size of a typical argument.
    _name: str
    _letter: str
    _scale: sp.Expr
    #: 1 if it is known never to fall, −1 if never to rise, else 0.
    _trend: int
    _method: str
    _transform: Callable[[], "Curve"] | None
    _recipe: Recipe

    def __init__(self, expr: Number, var: sp.Symbol) -> None:
        if not isinstance(var, sp.Symbol):
            raise InvalidParameter(f"var must be a SymPy symbol, not {var!r}.")
        body = exact(expr, "expr", infinite=True)
        tree = body.xreplace({symbol: X for symbol in body.free_symbols if symbol.name == var.name})
        guards = (Guard("<", sp.S.Zero, "must be zero or more"),) if var.is_nonnegative else ()
        self.__dict__.update(vars(curve_of(tree, letter=var.name, guards=guards)))

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A Curve is immutable; {name} cannot be set.")

    def _with(self, **changes: Any) -> Self:
        """A copy with other values for the given private attributes, named without their underscore."""
        twin = object.__new__(type(self))
        twin.__dict__.update(vars(self), **{f"_{name}": value for name, value in changes.items()})
        twin.__dict__.pop("expr", None)
        return twin

    def __reduce__(self) -> Recipe:
        return self._recipe

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Curve) and (self._tree, self._guards) == (other._tree, other._guards)

    def __hash__(self) -> int:
        return hash(self._tree)

    def __repr__(self) -> str:
        return f"<Curve {self._name}({self._letter}): {self.method}>"

    def _repr_latex_(self) -> str:
        from symruin.core.typeset import typeset_curve

        return f"$\\displaystyle {typeset_curve(self)}$"

    def _branch(self, point: sp.Expr) -> sp.Expr:
        """The tree that holds at an exact point."""
        for guard in self._guards:
            if guard.holds(point):
                return guard.tree(self._letter, point)
        if point.is_infinite and self._tree.has(X):
            raise InvalidParameter(f"{self._letter} must be finite, not {point}.")
        return self._tree

    def _at(self, point: Number) -> sp.Expr:
        """The value at a point, as a scalar expression."""
        point = exact(point, self._letter, infinite=True)
        return at(self._branch(point), point)

    def _point(self, x: Number) -> tuple[sp.Expr, sp.Expr]:
        point = exact(x, self._letter, infinite=True)
        require_numbers((self, point), "Evaluation")
        tree = self._branch(point)
        return (at(tree, point), sp.S.Zero) if point.is_infinite else (tree, point)

    @property
    def _tolerance(self) -> float:
        """The relative error promised for doubles."""
        return evaluate.tolerance(self._tree)

    def __call__(self, x: Any) -> Any:
        """The values in doubles, for a number, list, array or pandas object, whose shape is kept."""
        require_numbers(self, "Evaluation")
        points, exact_points = as_doubles(x, self._letter)
        flat = points.ravel()
        with working_precision():
            if exact_points is not None:
                return shaped_like(x, np.array([self._double(p) for p in exact_points]).reshape(points.shape))
            masks, rest, doubtful = guard_masks(self._guards, flat, self._letter)
            if rest is None:
                return shaped_like(x, evaluate.doubles(self._tree, flat).reshape(points.shape))
            values = np.empty_like(flat)
            for guard, mask in masks:
                values[mask] = evaluate.doubles(guard.tree(self._letter, flat[mask][0]), flat[mask])
            for point in np.unique(flat[doubtful]):
                values[flat == point] = self._double(float(point))
            values[rest] = evaluate.doubles(self._tree, flat[rest])
        return shaped_like(x, values.reshape(points.shape))

    def _double(self, x: Number) -> float:
        tree, point = self._point(x)
        rtol = max(evaluate.tolerance(tree), evaluate.tolerance(point))
        if rtol > 1e-8:
            return float(evaluate.doubles(tree, np.array([evaluate.to_double(point)]), rtol)[0])
        return evaluate.double_at(tree, point, rtol)

    def evalf(self, x: Number, digits: int = 30) -> sp.Expr:
        """The value as a SymPy Float of `digits` digits, all of them right; or else `PrecisionError`."""
        digits = whole(digits, "digits", least=1, most=MAX_DIGITS)
        bits = mpmath.libmp.dps_to_prec(digits)
        with working_precision():
            value = evaluate.certain_ball(*self._point(x), bits - 1)
            return sp.sympify(value) if isinstance(value, float) else to_float(value, bits)

    def enclose(self, x: Number, rtol: Number = None) -> Enclosure:
        """An interval that is proven to hold the value.

        Its relative width is at most `rtol`, or else `PrecisionError` is raised. Without `rtol` it is 1e-3
        or less if a few seconds' work can reach that, and otherwise as tight as it got.
        """
        width = None if rtol is None else positive(rtol, "rtol")
        with working_precision():
            return enclosure_of(*self._point(x), width or DEFAULT_WIDTH, strict=width is not None)

    def to_mpmath(self) -> Callable[[Any], Any]:
        """A plain function of mpmath numbers that follows `mp.dps`. A formula takes complex numbers too."""
        require_numbers(self, "Evaluation")
        return evaluate.mpmath_function(self._tree, self._branch)

    @property
    def closed(self) -> bool:
        """Whether there is a formula."""
        return is_closed(self._tree)

    @property
    def var(self) -> sp.Symbol:
        """The variable of `expr`."""
        taken = {symbol.name for symbol in self.free_symbols}
        name = next(n for n in (self._letter, "y", "z", "w", "v", "x_0") if n not in taken)
        return sp.Symbol(name, nonnegative=True) if self._domain[0].is_nonnegative else sp.Symbol(name, real=True)

    @property
    def _domain(self) -> tuple[sp.Expr, sp.Expr]:
        """The ends of the range on which the tree holds."""
        lows = [guard.point for guard in self._guards if guard.relation.startswith("<")]
        highs = [guard.point for guard in self._guards if guard.relation.startswith(">")]
        return sp.Max(-sp.oo, *lows), sp.Min(sp.oo, *highs)

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        """The symbolic parameters."""
        return parameters(self._tree)

    def _formula(self, end: sp.Expr | None) -> sp.Expr:
        with working_precision():
            body = formula(self._tree, end)
            if not is_closed(body):
                raise NoClosedForm(f"{self._name} has no formula here ({self.method}); evaluate it with evalf().")
            return at(body, self.var)

    @cached_property
    def expr(self) -> sp.Expr:
        """The formula, in `var`. It is exact, and holds no Floats."""
        return self._formula(None)

    def expr_up_to(self, x: Number) -> sp.Expr:
        """The formula on [0, x], for a curve whose formula gains terms at each jump or kink."""
        return self._formula(positive(x, "x"))

    @property
    def transform(self) -> "Curve":
        """The Laplace transform, the integral of e^(−sx) times the curve over x > 0."""
        if self._transform is None:
            raise NoClosedForm(f"The Laplace transform of {self._name} is not known.")
        return self._transform()._with(recipe=(getattr, (self, "transform")))

    @property
    def method(self) -> str:
        """The engine that was chosen, and why."""
        engines = sorted({k.method for k in leaves(self._tree) if isinstance(k, Kernel) and k.method})
        return self._method or "; ".join(engines) or "exact: a formula"

    def solve(self, level: Number) -> sp.Expr:
        """The least argument at which a monotone curve reaches `level`, as a scalar."""
        from symruin.engines.inverse import solve_tree

        with working_precision():
            return solve_tree(self._tree, exact(level, "level"), self._trend, self._domain, self._scale, self._at)

    def subs(self, *arguments: Any, **named: Any) -> "Curve":
        """The curve with values for symbolic parameters, given as in SymPy or by name."""
        build, inputs = self._recipe
        return build(*substitute(inputs, substitutions(parameters(inputs), arguments, named)))

    def plot(self, x: Any = None, *, ax: Any = None, log: bool | None = None, **style: Any) -> Any:
        """Draw the curve at the points `x`, or over the range (low, high), and return the Matplotlib axes."""
        from symruin.io.plots import plot_curve

        return plot_curve(self, x, ax=ax, log=log, **style)

    def _operand(self, other: Any) -> "Curve":
        if isinstance(other, Curve):
            return other
        return Curve(other, sp.Symbol(self.var.name, real=True))

    def __add__(self, other: Any) -> "Curve":
        return _combine(operator.add, self, self._operand(other))

    def __radd__(self, other: Any) -> "Curve":
        return _combine(operator.add, self._operand(other), self)

    def __sub__(self, other: Any) -> "Curve":
        return _combine(operator.sub, self, self._operand(other))

    def __rsub__(self, other: Any) -> "Curve":
        return _combine(operator.sub, self._operand(other), self)

    def __mul__(self, other: Any) -> "Curve":
        return _combine(operator.mul, self, self._operand(other))

    def __rmul__(self, other: Any) -> "Curve":
        return _combine(operator.mul, self._operand(other), self)

    def __truediv__(self, other: Any) -> "Curve":
        return _combine(operator.truediv, self, self._operand(other))

    def __rtruediv__(self, other: Any) -> "Curve":
        return _combine(operator.truediv, self._operand(other), self)

    def __pow__(self, other: Any) -> "Curve":
        return _combine(operator.pow, self, self._operand(other))

    def __neg__(self) -> "Curve":
        return -1 * self

    def __le__(self, other: Any) -> Statement:
        return Statement(self, "<=", self._operand(other))

    def __lt__(self, other: Any) -> Statement:
        return Statement(self, "<", self._operand(other))

    def __ge__(self, other: Any) -> Statement:
        return Statement(self, ">=", self._operand(other))

    def __gt__(self, other: Any) -> Statement:
        return Statement(self, ">", self._operand(other))

    def equals(self, other: Any) -> Statement:
        """The statement, for `verify`, that the two curves are the same function."""
        return Statement(self, "==", self._operand(other))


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
    """The curve of a tree in `X`. The arguments are described at the top of `Curve`."""
    tree = sp.sympify(tree)
    recipe = curve_of, (tree, name, letter, guards, trend, scale, method)
    return object.__new__(Curve)._with(
        tree=tree, name=name, letter=letter, guards=guards, trend=trend, scale=scale, method=method,
        transform=transform, recipe=recipe,
    )  # fmt: skip


def _combine(operation: Callable[[Any, Any], Any], left: Curve, right: Curve) -> Curve:
    """Arithmetic on two curves, which holds wherever both do."""

    def side(curve: Curve, guard: Guard) -> sp.Expr:
        if guard.relation == "==":
            try:
                return at(curve._branch(guard.point), guard.point)
            except InvalidParameter:
                return sp.nan
        own = [g for g in curve._guards if not isinstance(g.value, str) and g.point.is_finite]
        return branches(*((g.value, g.condition()) for g in own), (curve._tree, True))

    guards = sorted(dict.fromkeys(left._guards + right._guards), key=lambda g: not isinstance(g.value, str))
    merged = tuple(
        g if isinstance(g.value, str) else Guard(g.relation, g.point, operation(side(left, g), side(right, g)))
        for g in guards
    )
    main = left if left._guards or not right._guards else right
    result = curve_of(operation(left._tree, right._tree), letter=main._letter, guards=merged, scale=main._scale)
    return result._with(recipe=(_combine, (operation, left, right)))


Method = TypeVar("Method", bound=Callable[..., Curve])


def _call(owner: Any, name: str, arguments: tuple[Any, ...], options: dict[str, Any]) -> Curve:
    return getattr(owner, name)(*arguments, **options)


def curve_method(method: Method) -> Method:
    """Marks a method of a law or model that returns a Curve: `subs` and pickling then go through its owner."""

    @functools.wraps(method)
    def wrapper(self: Any, *arguments: Any, **options: Any) -> Curve:
        with working_precision():
            curve = method(self, *arguments, **options)
        return curve._with(recipe=(_call, (self, method.__name__, arguments, options)))

    return cast(Method, wrapper)


def curve_property(method: Callable[[Any], Curve]) -> "cached_property[Curve]":
    """As `curve_method`, for a property."""

    @functools.wraps(method)
    def wrapper(self: Any) -> Curve:
        return method(self)._with(recipe=(getattr, (self, method.__name__)))

    return cached_property(wrapper)
