"""The nodes that symruin adds to SymPy's expression trees.

Every function in the library is a tree in the variable `X`, and every Laplace transform a tree in `S`.
What SymPy cannot hold, or cannot evaluate fast, enters a tree as a `Kernel` (a function with its own
evaluators) or as a `Constant` (a number with its own evaluator).
"""

import dataclasses
import inspect
import itertools
import operator
import weakref
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, ClassVar, Self, get_origin

import numpy as np
import sympy as sp
from flint import arb, ctx, fmpq
from numpy.typing import NDArray
from sympy.core.function import AppliedUndef
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.printer import Printer

from symruin.core.caching import cached_property, overridable
from symruin.core.dependence import Dependent, call_in_code
from symruin.core.errors import InvalidParameter, NoClosedForm, PrecisionError
from symruin.core.precision import (
    FORMULA,
    NUMERICAL,
    Ball,
    accuracy,
    holding,
    is_within,
    wanted_bits,
    working_precision,
)
from symruin.core.recipes import Call, Recipe, Stored, call_method, reduced, stored_as
from symruin.core.trail import TooWide, Trail, estimates, in_proven_kernel, keep, note_estimate, proving, recording
from symruin.core.trail import proof_width as proof_width
from symruin.core.unknown import NAME_A_LAW, laws_among, no_number

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
Values = dict[sp.Symbol, sp.Expr]


class Bound(sp.Symbol):
    """A variable of the library's own, which never equals a user's symbol of the same name."""

    def __reduce_ex__(self, protocol: object) -> Recipe:
        return reduced((_variable, (self.name, self.__getnewargs_ex__()[1])))


@stored_as("variable")
def _variable(name: str, assumptions: dict[str, bool]) -> Bound:
    return Bound(name, **assumptions)


X = Bound("x", real=True)
S = Bound("s", complex=True)

#: Whether the width that is asked of a proof is worth more than a few seconds' work.
proof_demanded: ContextVar[bool] = ContextVar("proof_demanded", default=False)
#: During a search, which asks for ever closer points: what each kernel keeps between them.
search_memory: ContextVar[dict[object, list[Any]] | None] = ContextVar("search_memory", default=None)


def at(tree: sp.Expr, point: sp.Expr | float) -> sp.Expr:
    """A tree in `X` or `S`, with `point` in place of its variable."""
    places = dict.fromkeys((X, S), sp.sympify(point))
    try:
        return tree.xreplace(places)
    except ValueError:
        # The derivative of an unknown function is taken in a symbol, and only then is the point put in.
        dummy = sp.Dummy("s")
        return tree.xreplace(dict.fromkeys(places, dummy)).subs(dummy, point)


def _parts(thing: object) -> Iterator[sp.Basic]:
    """The SymPy objects, laws and curves in nested containers."""
    if isinstance(thing, sp.Basic) or hasattr(thing, "free_symbols"):
        yield thing
    elif dataclasses.is_dataclass(thing):
        yield from _parts([getattr(thing, field.name) for field in dataclasses.fields(thing)])
    elif isinstance(thing, tuple | list | dict):
        for item in thing.values() if isinstance(thing, dict) else thing:
            yield from _parts(item)


def distinct(tree: sp.Basic, opened: Callable[[sp.Basic], bool] = lambda node: True) -> set[sp.Basic]:
    """The nodes of a tree, down to those not `opened`. SymPy's own walks go through a repeated part every time."""
    seen, waiting = set(), [tree]
    while waiting:
        if (node := waiting.pop()) not in seen:
            seen.add(node)
            waiting += node.args if opened(node) else ()
    return seen


def _free_symbols(part: sp.Basic) -> set[sp.Symbol]:
    def plain(node: sp.Basic) -> bool:
        return getattr(type(node), "free_symbols", None) is sp.Basic.free_symbols

    ends = distinct(part, plain) if plain(part) else [part]
    return set().union(*(node.free_symbols for node in ends if not plain(node)))


def parameters(thing: object) -> set[sp.Symbol]:
    """The user's symbols in an expression, law or curve, or in containers of them."""
    return {s for part in _parts(thing) for s in _free_symbols(part) if not isinstance(s, Bound)}


def unknowns(thing: object) -> set[sp.Basic]:
    """The unknown laws and functions that something holds, such as those of a `GenericLaw`."""
    found: set[sp.Basic] = set()
    for part in _parts(thing):
        if isinstance(part, sp.Basic):
            for atom in part.atoms(AppliedUndef, Opaque):
                found |= atom.unknowns if isinstance(atom, Opaque) else {atom}
        else:
            found.update(laws_among(part.free_symbols))
    return found


def is_symbolic(scalar: sp.Expr) -> bool:
    """Whether a scalar holds a symbol or an unknown function."""
    return not scalar.is_Number and bool(scalar.free_symbols or unknowns(scalar))


def remedy_for(thing: object) -> str:
    """How to make numbers of the symbols in something."""
    return NAME_A_LAW if unknowns(thing) else "put in values with subs()"


def require_numbers(thing: object, purpose: str) -> None:
    if symbols := parameters(thing):
        if unknown := unknowns(thing):
            raise no_number(purpose, unknown)
        names = ", ".join(sorted(map(str, symbols)))
        raise InvalidParameter(f"{purpose} needs a value for {names}; put one in with subs().")


def substitute(thing: Any, values: Values) -> Any:
    """`thing` with `values` put in, through any containers."""
    symbols = parameters(thing)
    if not (symbols & values.keys() or laws_among(symbols)):
        return thing
    if hasattr(thing, "subs"):
        return thing.subs(values)
    if isinstance(thing, dict):
        return {key: substitute(item, values) for key, item in thing.items()}
    if isinstance(thing, tuple | list):
        return type(thing)(substitute(item, values) for item in thing)
    changes = {field.name: substitute(getattr(thing, field.name), values) for field in dataclasses.fields(thing)}
    return dataclasses.replace(thing, **changes)


class Traced(Stored):
    """A node that is pickled as the public call that it came from, where `origins.py` has noted one."""

    provenance: Call | None = None

    def _recipe(self: sp.Basic) -> Recipe:
        return type(self), self.args

    def __reduce_ex__(self, protocol: object) -> Recipe:
        return reduced((self.provenance and self.provenance.recipe_for(self)) or self._recipe())

    def _pass_on(self, result: sp.Expr, method: str, *arguments: sp.Expr) -> sp.Expr:
        """Let the result of one of SymPy's methods be stored as that call on this node."""
        if self.provenance and isinstance(result, Traced) and not result.provenance:
            result.provenance = Call(call_method, self, method, arguments, {})
        return result


class Opaque(Traced, Dependent, sp.AtomicExpr):
    """A leaf that is defined by its hashable, picklable, positional arguments.

    Equal arguments give the same object, so equal leaves cancel and share their caches.
    A subclass names its arguments as annotations without a value, after those that it inherits and does not
    define for itself. A `Callable` is not an argument, but a method that its own subclasses give.

    SymPy sees the symbols that it holds as its `args`, so that `has` finds them and `xreplace` reaches them.
    """

    fields: ClassVar[tuple[str, ...]] = ()
    _living: ClassVar[weakref.WeakValueDictionary[object, Any]] = weakref.WeakValueDictionary()
    _serials: ClassVar[Iterator[int]] = itertools.count()
    is_commutative = True
    #: Whether it has the evidence of whatever it evaluates: it adds no estimate, and keeps none between calls.
    inherits = False

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        annotations = inspect.get_annotations(cls).items()
        own = (name for name, kind in annotations if get_origin(kind) not in (ClassVar, Callable))
        cls.fields = tuple(name for name in dict.fromkeys((*cls.fields, *own)) if name not in vars(cls))

    def __new__(cls, *arguments: object) -> Self:
        node = cls._living.get((cls, arguments))
        if node is None:
            node = super().__new__(cls)
            node.__dict__.update(zip(cls.fields, arguments, strict=True))
            node._arguments, node._serial = arguments, next(cls._serials)
            node._symbols = frozenset(parameters(arguments))
            node._args = tuple(sorted(node._symbols, key=sp.default_sort_key))
            cls._living[cls, arguments] = node
        return node

    def _recipe(self) -> Recipe:
        return type(self), self._arguments

    def _hashable_content(self) -> tuple[int]:
        return (self._serial,)

    def sort_key(self, order: str | None = None) -> tuple[object, ...]:
        return self.class_key(), (1, (f"{self._serial:012}",)), sp.S.One.sort_key(), sp.S.One

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return set(self._symbols)

    @cached_property
    def unknowns(self) -> set[sp.Basic]:
        return unknowns(self._arguments)

    @property
    def is_number(self) -> bool:
        return not (self._symbols or self.unknowns)

    def _eval_subs(self, old: sp.Expr, new: sp.Expr) -> sp.Expr:
        if old not in self._symbols:
            return self
        return self._pass_on(self._with({old: new}), "subs", old, new)

    def _with(self, values: Values) -> sp.Expr:
        """The leaf with a value for one of its symbols."""
        return type(self)(*substitute(self._arguments, values))

    @property
    def func(self) -> Callable[..., sp.Expr]:
        return self._at if self._symbols else type(self)

    def _at(self, *values: sp.Expr) -> sp.Expr:
        changes = [(old, sp.sympify(new)) for old, new in zip(self.args, values) if new != old]
        if len(changes) > 1 and any(new.free_symbols & self._symbols for _, new in changes):
            spare = [(old, sp.Dummy(**old.assumptions0), new) for old, new in changes]
            changes = [change[:2] for change in spare] + [change[1:] for change in spare]
        return self.subs(changes)

    def xreplace(self, rule: dict[sp.Basic, sp.Basic], hack2: bool = False) -> sp.Expr:
        return self._xreplace(rule)[0]

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        if symbol in self._symbols:
            raise NoClosedForm(f"The derivative of {self!s:.60} in {symbol} has no formula; use diff() of a curve.")
        return sp.S.Zero

    @overridable
    def proven(self) -> bool:
        """Whether its balls are proofs. Otherwise their radii are estimates, and `grounds` says what they rest on."""
        return True

    @overridable
    def grounds(self) -> str:
        """For `Curve.explain`, if it is not proven: what is established, and what is estimated."""
        return "its error is estimated, not bounded"

    @overridable
    def premise(self) -> str:
        """For `Curve.explain`: what it takes as right with no evidence of its own, if anything."""
        return ""

    def parts(self) -> Iterator[sp.Basic]:
        """The trees and laws among its arguments."""
        return _parts(self._arguments)

    @overridable
    def tolerance(self) -> float:
        """The relative error promised for doubles."""
        return FORMULA


def _key_for_subs(node: sp.Basic, printer: Printer) -> str:
    """SymPy tells one `Subs` from another by the text of its point, in which two roots may both be called R.

    So the printer that it keeps for that purpose gets a text that belongs to this node alone.
    """
    return f"node{hash(node)}" if type(printer).__qualname__.startswith("Subs.") else ""


class Numeric:
    """What lets SymPy evaluate, print and lambdify one of our nodes as a number."""

    def _eval_evalf(self: sp.Expr, prec: int) -> sp.Expr | None:
        from symruin.core.evaluate import to_precision

        return to_precision(self, prec) if self.is_number else None

    @working_precision()
    def evalf(self, *arguments: object, **options: object) -> sp.Expr:
        return super().evalf(*arguments, **options)  # type: ignore[misc]

    @working_precision()
    def __float__(self) -> float:
        from symruin.core.evaluate import to_double

        return to_double(self)

    def _pythoncode(self: sp.Expr, printer: Printer) -> str:
        if self.free_symbols:
            return call_in_code(self, printer, "symruin_doubles")
        return repr(complex(self.evalf(17)) if self.is_real is False else float(self))

    _numpycode = _lambdacode = _pythoncode

    def _mpmathcode(self: sp.Expr, printer: Printer) -> str:
        return call_in_code(self, printer, "symruin_mpmath")

    def _ccode(self: sp.Expr, printer: Printer) -> str:
        if self.free_symbols or self.is_real is False:
            raise NoClosedForm(f"SymPy cannot write {self!s:.60} in this language; use formula.to_code().")
        return printer.parenthesize(sp.Float(float(self), 17), PRECEDENCE["Mul"])

    _rcode = _fcode = _cxxcode = _octave = _julia = _javascript = _ccode

    def _sympystr(self: sp.Expr, printer: Printer) -> str:
        return _key_for_subs(self, printer) or printer.parenthesize(self.display, PRECEDENCE["Pow"])

    _latex = _sympystr


class Constant(Numeric, Opaque):
    """A number with no formula. A subclass gives `compute`, and `display`, the expression it prints as."""

    display: sp.Expr
    compute: Callable[[], Ball]

    @overridable
    def equal(self) -> sp.Expr | None:
        """A tree of the same value, if there is one."""
        return None

    @overridable
    def letter(self) -> str:
        """The name by which a long formula may call it, if any."""
        return ""

    def _sympystr(self, printer: Printer) -> str:
        return getattr(printer, "names", {}).get(self) or self._written(printer)

    def _written(self, printer: Printer) -> str:
        return super()._sympystr(printer)

    def ball(self) -> Ball:
        """The value at the working precision; the most precise one so far is kept."""
        precision, value, notes = self.__dict__.get("_best", (0, None, Trail()))
        if proof_width.get() and not self.proven and in_proven_kernel.get():
            with proving(None):
                return self.ball()
        if proof_width.get() and not (self.proven or self.inherits):
            raise PrecisionError(f"No proven interval is available for the constant {self!s:.60}; use evalf().")
        if proof_width.get() and (not self.proven or estimates(notes)):
            return self.compute()
        # An engine that fell short of many bits may do better when it is asked for fewer.
        if precision < ctx.prec or (precision > ctx.prec and accuracy(value) < wanted_bits()):
            with recording() as notes:
                value = self.compute()
            self._best = ctx.prec, value, notes
        keep(notes if self.inherits else estimates(notes))
        return value

    def _pretty(self, printer: Printer) -> object:
        return printer._print(sp.Symbol(str(self)))


class Kernel(Opaque):
    """A function of one variable that brings its own evaluators. `kernel(tree)` applies it.

    A subclass gives `ball`, and overrides whatever else it can do better than the defaults.
    """

    #: The value at one point, aiming at a relative error of 2^-wanted_bits(). The radius says what it got.
    ball: Callable[[Ball], Ball]
    #: Whether `ball` takes inexact and complex balls. If not, it is given exact rationals only.
    analytic = False

    @overridable
    def name(self) -> str:
        """What it prints as."""
        return "f"

    @overridable
    def method(self) -> str:
        """What `Curve.method` says of it."""
        return ""

    @overridable
    def proven(self) -> bool:
        return False

    @overridable
    def tolerance(self) -> float:
        return NUMERICAL

    @overridable
    def monotone(self) -> bool:
        """Whether it is known never to rise, or never to fall, so that its values at a ball's ends hold the others."""
        return False

    @overridable
    def closed(self) -> bool:
        """Whether `formula` gives one."""
        return False

    @overridable
    def brief(self) -> bool:
        """Whether that formula is short and quick to build."""
        return False

    @overridable
    def costly(self) -> bool:
        """Whether `ball` costs so much more than `doubles` that constants should use doubles too."""
        return False

    @overridable
    def bounds(self) -> object:
        """For a part of a transform: the `Analytic` function by which inversion bounds it off the real axis, if any."""
        return None

    def __call__(self, argument: sp.Expr | float) -> sp.Expr:
        return Applied(self, sp.sympify(argument))

    def balls(self, points: NDArray[np.object_]) -> NDArray[np.object_]:
        """`ball` at many points, for a kernel that can share work among them."""
        return np.frompyfunc(self.value, 1, 1)(points)

    def doubles(self, x: Array) -> tuple[Array, Array | None]:
        """Values and their absolute errors. An infinite error sends that point to `ball`.

        None in place of the errors vouches that every value meets the tolerance.
        """
        return np.zeros_like(x), np.full_like(x, np.inf)

    def enclose(self, x: fmpq, width: float) -> Ball:
        """A proven ball, aiming at the relative `width`, for a kernel whose `ball` is only an estimate."""
        if self.inherits:
            return self.ball(x)
        raise PrecisionError(f"No proven interval is available for {self.method or self.name}; use evalf().")

    def formula(self, argument: sp.Expr, end: sp.Expr | None) -> sp.Expr | None:
        """The function in SymPy's own terms, valid up to `end` if that is given; None if there is none."""
        return None

    def unfolded(self, argument: sp.Expr) -> sp.Expr | None:
        """An equal tree that shows the structure which transform algebra looks for."""
        return None

    def term_abscissa(self, argument: sp.Expr) -> float:
        """How far right in `S` the parts of the unfolded tree may have singularities, which cancel in their sum."""
        return 0.0

    def derivative(self, argument: sp.Expr) -> sp.Expr | None:
        """The derivative as a tree, where it is known."""
        return self.formula(X, None).diff(X).xreplace({X: argument}) if self.closed else None  # type: ignore[union-attr]

    def between(self, low: fmpq, high: fmpq) -> Ball | None:
        """A proven ball for all the values on [low, high], where they need not be monotone; None if there is none."""
        from symruin.core.evaluate import formula_between

        return formula_between(self, low, high)

    def value(self, x: Ball) -> Ball:
        """What the compile layer calls: `ball` or `enclose`, at any real ball."""
        if not self.analytic and not isinstance(x, fmpq):
            if not isinstance(x, arb):
                raise InvalidParameter(f"{self.name} takes real arguments only, not {x.mid()}.")
            if not x.is_finite():
                return arb.nan()
            if x.is_exact():
                return arb(self.value(x.fmpq()))
            low, high = x.lower().fmpq(), x.upper().fmpq()
            if not self.monotone:
                if (self.closed or proof_width.get()) and (found := self.between(low, high)) is not None:
                    return found
                note_estimate(f"{self.name} is taken to be monotone within the error of its argument")
            return arb(self.value(low)).union(arb(self.value(high)))
        width = proof_width.get()
        if width and not self.proven and in_proven_kernel.get():
            with proving(None):
                return self.value(x)
        if self.proven or not width:
            if self.inherits:
                return self.ball(x)
            with recording() as notes, holding(in_proven_kernel, self.proven):
                value = self.ball(x)
            keep(estimates(notes))
            return value
        if not is_within(value := self.enclose(x, width), width):
            keep([TooWide(self)])
        return value

    def _eval_evalf(self, prec: int) -> None:
        return None

    def _sympystr(self, printer: Printer) -> str:
        return self.name


class Applied(Traced, Numeric, sp.Expr):
    """A kernel at an argument. At a number it is a scalar that evaluates to any precision."""

    is_commutative = True

    @property
    def provenance(self) -> Call | None:
        # SymPy makes equal copies of this node as it likes, but there is only one of each kernel.
        return vars(self.args[0]).get("_origins", {}).get(self.args[1])

    @provenance.setter
    def provenance(self, call: Call | None) -> None:
        vars(self.args[0]).setdefault("_origins", {})[self.args[1]] = call

    def _eval_subs(self, old: sp.Expr, new: sp.Expr) -> sp.Expr | None:
        if not (self.provenance and old in self.free_symbols):
            return None
        return self._pass_on(Applied(*(part._subs(old, new) for part in self.args)), "subs", old, new)

    def _eval_is_real(self) -> bool | None:
        return self.args[1].is_real or None

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr | None:
        kernel, argument = self.args
        slope = None if symbol in kernel.free_symbols else kernel.derivative(argument)
        return None if slope is None else slope * argument.diff(symbol)

    def _sympystr(self, printer: Printer) -> str:
        return _key_for_subs(self, printer) or printer._print(sp.Function(self.args[0].name)(self.args[1]))

    _latex = _pretty = _sympystr


class Special(Traced, Numeric, sp.Function):
    """A function that SymPy has in a form that overflows, or that it rewrites at length.

    `definition` gives that form, which is what users see.
    """

    definition: ClassVar[Callable[..., sp.Expr]]

    def _eval_is_real(self) -> bool | None:
        return all(argument.is_real for argument in self.args) or None

    @property
    def display(self) -> sp.Expr:
        return type(self).definition(*self.args)


def leaves(tree: sp.Expr) -> set[Opaque]:
    """The kernels and constants in a tree."""
    return {node for node in distinct(tree) if isinstance(node, Opaque)}


def trees_at(leaf: Opaque, paths: tuple[str, ...]) -> Iterator[sp.Basic]:
    """The trees in a leaf's attributes, which are named as in "law.sf"."""
    return _parts([operator.attrgetter(path)(leaf) for path in paths])


def rewrite(tree: sp.Expr, rule: Callable[[sp.Expr], sp.Expr | None]) -> sp.Expr:
    """`tree` with each kernel application and special function replaced by `rule`, where that is not None."""

    def visit(node: sp.Basic) -> sp.Basic:
        arguments = tuple(map(visit, node.args))
        if any(new is not old for new, old in zip(arguments, node.args)):
            node = node.func(*arguments)
        replacement = rule(node) if isinstance(node, Applied | Special) else None
        return node if replacement is None else visit(replacement)

    return visit(tree)


def formula(tree: sp.Expr, end: sp.Expr | None = None) -> sp.Expr:
    """`tree` in SymPy's own terms, as far as its kernels have formulas (for `X` up to `end`)."""

    def rule(node: sp.Expr) -> sp.Expr | None:
        if isinstance(node, Special):
            return node.display
        kernel, argument = node.args
        linear = end is not None and argument.diff(X).is_number
        return kernel.formula(argument, sp.Max(at(argument, 0), at(argument, end)) if linear else None)

    return rewrite(tree, rule)


def is_closed(tree: sp.Expr) -> bool:
    """Whether every kernel that the variable passes through has a formula."""
    return all(node.args[0].closed or not (node.has(X, S) or node.free_symbols) for node in tree.atoms(Applied))
