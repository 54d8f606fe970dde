"""Formula: a curve or a scalar as a main expression, and the definitions of its names."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field

import sympy as sp

from symruin.core.curve import Curve, spec
from symruin.core.curve_spec import Guard
from symruin.core.errors import SymruinError, unknown_name
from symruin.core.exact import Number, exact
from symruin.core.named import rebuilt
from symruin.core.nodes import S, X, at, distinct, parameters
from symruin.core.precision import working_precision
from symruin.core.recipes import Recipe, StoredFields
from symruin.core.special import AtZero, branches
from symruin.core.text_printer import abridged, words
from symruin.formulas import implicit_roots as implicit_roots
from symruin.formulas.abbreviating import stated
from symruin.formulas.definitions import Definition
from symruin.formulas.languages.registry import LANGUAGES
from symruin.formulas.languages.writer import symbols_of
from symruin.formulas.latex import as_latex, for_notebook, left_side
from symruin.formulas.text import as_text


@dataclass(frozen=True)
class Formula(StoredFields):
    """A result as a paper would state it: `main`, in names that the `definitions` explain.

    `curve.formula` and `formula(scalar)` give one.

    >>> import symruin as sr
    >>> mean = sr.formula(sr.Gamma(shape="alpha", rate="lambda").mean)
    >>> mean
    value = alpha/lambda
    >>> print(mean.to_code("python"))
    def value(alpha, lambda_):
        return alpha/lambda_
    """

    name: str
    #: None for a scalar.
    var: sp.Symbol | None
    #: In alphabetical order.
    parameters: tuple[sp.Symbol, ...]
    main: sp.Expr
    definitions: tuple[Definition, ...]
    #: What holds outside the curve's domain.
    _guards: tuple[Guard, ...] = ()
    #: The curve or scalar that it states, as which it is pickled.
    _source: Curve | sp.Expr | None = field(default=None, init=False, compare=False)

    def _recipe(self) -> Recipe:
        if self._source is None:
            return Formula, (self.name, self.var, self.parameters, self.main, self.definitions)
        return formula, (self._source,)

    def __repr__(self) -> str:
        return as_text(f"{self.name}({self.var})" if self.var else self.name, self.var, self.main, self.definitions)

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {for_notebook(left_side(self.name, self.var), self.var, self.main, self.definitions)}$"

    def to_latex(self) -> str:
        r"""LaTeX for math mode, to put between \[ and \]. It needs the package amsmath."""
        return as_latex(left_side(self.name, self.var), self.var, self.main, self.definitions)

    def to_code(self, language: str) -> str:
        """One function in "python", "r" or "c", of the variable and then the parameters. It needs no symruin.

        It works in plain doubles, so the accuracy contract does not cover it. Outside the curve's domain it gives the
        curve's value, or NaN if there is none. A function that the language lacks raises `NotApplicable`.
        """
        if not isinstance(language, str) or language.lower() not in LANGUAGES:
            raise unknown_name("language", language, LANGUAGES)
        arguments = (self.var, *self.parameters) if self.var else self.parameters
        main, definitions = _everywhere(self)
        writer = LANGUAGES[language.lower()](self.name, arguments, definitions)
        with working_precision():
            lines = writer.body(main)
        return "\n".join(writer.function(lines, self.var is not None))


def _put(node: sp.Basic, old: sp.Symbol, new: sp.Expr) -> sp.Basic:
    """`new` in the place of `old`, with special functions and conditions left as they are written."""
    if node == old:
        return new
    parts = tuple(_put(part, old, new) for part in node.args)
    # SymPy would drop the floor of a count's variable, which exported code may be given at any number.
    return node.func(*parts, evaluate=False) if isinstance(node, sp.floor | sp.ceiling) else rebuilt(node, parts)


def _with(one: Definition, old: sp.Symbol, new: sp.Expr) -> Definition:
    return type(one)(*(_put(part, old, new) if isinstance(part, sp.Basic) else part for part in vars(one).values()))


def _stated(
    tree: sp.Basic, taken: Iterable[sp.Symbol], var: sp.Symbol | None, *, monotone: bool = False
) -> tuple[sp.Basic, tuple[Definition, ...]]:
    with working_precision():
        main, definitions = stated(tree, {*taken, var} if var else taken, monotone=monotone)
        return _put(main, X, var or X), tuple(_with(one, X, var or X) for one in definitions)


def _everywhere(inside: Formula) -> tuple[sp.Expr, tuple[Definition, ...]]:
    """The main expression with the cases outside the curve's domain before it, and all their definitions."""
    definitions, cases = inside.definitions, []
    for guard in inside._guards:
        value = sp.nan if isinstance(guard.value, str) else guard.value
        value = at(value, guard.point) if guard.relation == "==" and guard.point.is_finite else value
        taken = {*inside.parameters}.union(*map(symbols_of, definitions))
        (value, point), more = _stated(sp.Tuple(value, guard.point), taken, inside.var)
        definitions += more
        cases.append((value, sp.Rel(inside.var, point, guard.relation, evaluate=False)))
    return branches(*cases, (inside.main, True)), definitions


def _limits(tree: sp.Expr) -> tuple[Guard, ...]:
    """The points at which the tree is the limit of its formula, as at the logarithm of 0."""
    points = {X - node.args[0] for node in distinct(tree) if isinstance(node, AtZero)}
    return tuple(Guard("==", point, tree) for point in sorted(points, key=sp.default_sort_key) if not point.has(X, S))


def _alphabetical(symbols: Iterable[sp.Symbol]) -> tuple[sp.Symbol, ...]:
    return tuple(sorted(symbols, key=lambda symbol: (symbol.name.lower(), symbol.name)))


def formula(scalar: Curve | Number) -> Formula:
    """A scalar or a curve in named parts; or else `NoClosedForm`."""
    if isinstance(scalar, Curve):
        own = spec(scalar)
        tree = own.tree if own.in_parts is None else own.in_parts
        given = _alphabetical(parameters((tree, *((guard.point, guard.value) for guard in own.guards))))
        main, definitions = _stated(tree, given, scalar.var, monotone=own.trend != 0)
        # A part may be shown through a law with a symbol that cancels, such as the rate of the waits given a loading.
        used = parameters((own.tree, main, definitions, own.guards))
        given = tuple(symbol for symbol in given if symbol in used)
        found = Formula(own.name, scalar.var, given, main, definitions, own.guards + _limits(tree))
    else:
        scalar = exact(scalar, "the scalar", infinite=True)
        given = _alphabetical(parameters(scalar))
        found = Formula("value", None, given, *_stated(scalar, given, None))
    vars(found)["_source"] = scalar
    return found


def at_point(whole: Formula, point: sp.Expr) -> Formula:
    """The formula of a curve's value at a point of its domain."""
    definitions = tuple(_with(one, whole.var, point) for one in whole.definitions)
    return Formula(whole.name, None, whole.parameters, whole.main.xreplace({whole.var: point}), definitions)


def in_notebook(curve: Curve) -> str:
    """What a notebook shows of a curve: its formula in parts, or failing that whole, or else its method."""
    right = rf":\quad {words(curve.method)}"
    if curve.closed:
        with suppress(SymruinError):
            return formula(curve)._repr_latex_()
        right = f" = {abridged(curve.expr)}"
    return rf"$\displaystyle {left_side(spec(curve).name, curve.var)}{right}$"
