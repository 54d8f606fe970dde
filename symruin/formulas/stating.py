"""From a tree to a formula: each kernel, constant and named part is stated in names, which are defined once."""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import singledispatch
from typing import TypeVar, cast

import sympy as sp
from flint import fmpq_mpoly

from symruin.core.errors import NoClosedForm
from symruin.core.named import Part, rebuilt
from symruin.core.nodes import Applied, Constant, Kernel, S, Special, X
from symruin.core.special import branches
from symruin.core.unknown import NAME_A_LAW
from symruin.engines.algebra.ratios import Ring
from symruin.engines.algebra.root_sum import RootSum
from symruin.engines.algebra.scalars import exceeds
from symruin.formulas.compact import Writer, compacted, factored, size, without_minus
from symruin.formulas.definitions import Abbreviation, Definition, Root, Roots
from symruin.formulas.surds import Surd, radicals, with_radical, without_radicals

Stated = TypeVar("Stated")

#: An expression in a square root that is longer than this is stated as the root of a quadratic.
_LONG_SURD = 60


def _key(ring: Ring, poly: fmpq_mpoly) -> frozenset[sp.Expr]:
    """What is the same for a polynomial in any ring, and for its multiples by a number."""
    primitive = ring.expression(poly / poly.factor_squarefree()[0])
    return frozenset((primitive, -primitive))


def _irrational_rate(node: sp.Basic) -> sp.Expr | None:
    """R, for a node e^(−R·X) in which it is a sum with a square root."""
    if not isinstance(node, sp.exp) or not radicals(node):
        return None
    rate, rest = (-node.exp).as_independent(X, as_Add=False)
    return rate if rest == X and rate.has(sp.Add) and radicals(rate) else None


class Names:
    """The definitions of one formula, in the order in which they can be worked out."""

    def __init__(self, taken: Iterable[sp.Symbol], reserved: Iterable[str] = ()) -> None:
        self.definitions: list[Definition] = []
        #: What to call a constant that turns out to be a root.
        self.labels: dict[sp.Basic, str] = {}
        #: The applied kernels that are known not to change their sign.
        self.of_one_sign: set[Kernel] = set()
        self._taken = {symbol.name for symbol in taken}
        # A part that is called R2 is not to be taken for the second of some roots.
        self._reserved = {label for label in reserved if label[-1:].isdigit()}
        self._stated: dict[object, object] = {}
        self._radicals: dict[sp.Expr, sp.Expr] = {}

    def fresh(self, label: str, **assumptions: bool) -> sp.Symbol:
        """A symbol that is called `label`, or else that with a number."""
        labels = itertools.chain([label], (f"{label}_{n}" for n in itertools.count(2)))
        self._taken.add(name := next(name for name in labels if name not in self._taken))
        return sp.Symbol(name, **assumptions)

    def letter(self, *choices: str) -> str:
        """The first of the choices that no name has, alone or with a number. It is then kept for the caller."""
        stems = {name.rstrip("0123456789_") for name in self._taken | self._reserved}
        spare = (choice + extra * n for n in itertools.count() for extra in "abcdefgh" for choice in choices)
        self._taken.add(found := next(choice for choice in spare if choice not in stems))
        return found

    def numbered(self, stem: str, place: sp.Expr) -> sp.Symbol | sp.Indexed:
        """C2, or C[i] where the place is an index. The stem starts with what `letter` gave."""
        if place.is_Symbol:
            return sp.IndexedBase(stem)[place]
        return self.fresh(f"{stem}_{place}" if stem[-1].isdigit() else f"{stem}{place}")

    def once(self, key: object, state: Callable[[], Stated]) -> Stated:
        """What `state` gave when this key was first seen."""
        if key not in self._stated:
            self._stated[key] = state()
        return cast(Stated, self._stated[key])

    def unknown(self, label: str = "r") -> sp.Symbol:
        """The letter in which equations are written."""
        return self.once(("unknown", label), lambda: self.fresh(label))

    def define(self, label: str, value: sp.Expr) -> sp.Expr:
        """A name for a value that is itself stated in names."""
        return (
            value
            if value.is_Symbol or value.is_Indexed
            else self.once(("value", value), lambda: self._add(label, value))
        )

    def _add(self, label: str, value: sp.Expr) -> sp.Symbol:
        self.definitions.append(Abbreviation(name := self.fresh(label), value))
        return name

    def root(self, label: str, unknown: sp.Symbol, equation: sp.Eq, low: sp.Expr, high: sp.Expr) -> sp.Symbol:
        """A name for the one root of an equation between two ends, all of which are stated in names."""

        def add() -> sp.Symbol:
            self.definitions.append(Root(name := self.fresh(label), unknown, equation, low, high))
            return name

        return self.once((equation, low, high), add)

    def equation(self, ring: Ring, poly: fmpq_mpoly) -> sp.Eq:
        """That a polynomial in `S` is 0 at the unknown."""
        terms = (self.state(c) * self.unknown() ** k for k, c in enumerate(Writer(ring, S).coefficients(poly)))
        return sp.Eq(sp.Add(*terms), 0, evaluate=False)

    def roots(self, ring: Ring, poly: fmpq_mpoly, label: str, *, real: bool) -> tuple[sp.Symbol, ...] | sp.Indexed:
        """Names for the roots of a polynomial: one each for a quadratic, and an indexed one beyond."""

        def add() -> int:
            equation, stem = self.equation(ring, poly), self.letter(label, *"PQTV")
            if poly.degrees()[0] == 2:
                names = self.numbered(stem, sp.S.One), self.numbered(stem, sp.S(2))
            else:
                names = self.numbered(stem, sp.Symbol(self.letter(*"ijl"), integer=True, positive=True))
            self.definitions.append(Roots(names, self.unknown(), equation))
            return len(self.definitions) - 1

        place = self.once(_key(ring, poly), add)
        found = cast(Roots, self.definitions[place])
        self.definitions[place] = replace(found, real=real or found.real)
        return found.names

    def called(self, label: str, tree: sp.Expr) -> sp.Expr:
        """A tree under a name of its own."""
        self.labels.setdefault(tree, label)
        surd = Surd.of(tree) if size(tree) <= _LONG_SURD and radicals(tree) and not tree.has(X) else None
        value = without_minus(self.state(min(tree, factored(tree), key=size) if surd else tree))
        if (value.is_Symbol or value.is_Indexed) and not (tree.is_Symbol or value.name.startswith(label)):
            name = self.once(("alias", value), lambda: self._add(label, value))
        else:
            name = self.define(label, value)
        if surd:
            self._radicals.setdefault(surd.radicand, surd.radical(name))
        return name

    def state(self, tree: sp.Basic) -> sp.Basic:
        """A tree in SymPy's own terms and these names."""
        return self.once(tree, lambda: self._state(tree))

    def _state(self, node: sp.Basic) -> sp.Basic:
        if isinstance(node, Part):
            return self.called(node.label, node.args[-1]) if node.label else self.state(node.args[-1])
        if isinstance(node, Special):
            return self.state(node.display)
        if isinstance(node, Applied):
            return state_kernel(node.args[0], node.args[1], self)
        if isinstance(node, Constant | RootSum):
            return state_constant(node, self)
        if isinstance(node, sp.Piecewise):
            cases = [(self.state(value), self.state(condition)) for value, condition in node.args]
            return branches(*cases) if cases[0][1] is sp.true else sp.Piecewise(*cases, evaluate=False)
        if isinstance(node, sp.Gt | sp.Lt) and radicals(node) and not node.has(X, S):
            brief = exceeds(factored(without_radicals(node.gts - node.lts)), 0)
            if size(brief) < size(node):
                return self.state(brief)
        if (rate := _irrational_rate(node)) is not None and not any(p.base in self._radicals for p in radicals(rate)):
            return sp.exp(-self.called("R", rate) * X)
        if (node.is_Add or node.is_Mul) and size(node) > _LONG_SURD and radicals(node):
            constant, rest = node.as_independent(X, S, as_Add=node.is_Add)
            if constant == node and (named := self._by_root(node)) is not None:
                return named
            if constant != node and len(constant.args) > 1:
                return node.func(self.state(constant), self.state(rest))
        stated = rebuilt(node, tuple(map(self.state, node.args)))
        return compacted(stated) if stated.is_Add and not stated.has(S) else stated

    def _by_root(self, constant: sp.Expr) -> sp.Expr | None:
        """A long expression in a square root: as a root of its quadratic, or by such a root that has a name."""
        if (surd := Surd.of(constant)) is None:
            return None if (plain := without_radicals(constant)) == constant else self.state(plain)
        label, opposite = self.labels.get(constant, "R"), bool(surd.norm.is_negative)
        for sign, own in ((1, surd), (-1, -surd)):
            if own.side and _key(*own.quadratic()) in self._stated:
                return sign * self._root_of(own, label)
        if surd.radicand in self._radicals:
            radical = self._radicals[surd.radicand]
            forms = surd.centre + surd.weight * radical, with_radical(constant, surd.radicand, radical)
            return self.state(min((factored(factored(form)) for form in forms), key=size))
        if surd.side is None or size(Writer(surd.quadratic()[0], S)(surd.quadratic()[1])) > size(constant):
            return None
        # With no label, it is taken for a rate or minus one: the positive root, or else the lesser.
        sign = 1 if constant in self.labels else surd.side if opposite else -surd.side
        return sign * self._root_of(surd if sign == 1 else -surd, label)

    def _root_of(self, surd: Surd, label: str) -> sp.Expr:
        ring, poly = surd.quadratic()
        if surd.side == 1 and surd.norm.is_negative:
            name = self.root(label, self.unknown(), self.equation(ring, poly), sp.S.Zero, sp.oo)
        else:
            name = self.roots(ring, poly, label, real=True)[surd.side == 1]
        self._radicals.setdefault(surd.radicand, surd.radical(name))
        return name


@singledispatch
def state_kernel(kernel: Kernel, argument: sp.Expr, names: Names) -> sp.Expr:
    """A kernel at an argument, in names. A kind of kernel that has a shorter way registers it."""
    if (plain := kernel.formula(argument, None)) is None:
        remedy = NAME_A_LAW if kernel.unknowns else "evaluate it with evalf()"
        raise NoClosedForm(f"There is no formula ({kernel.method or kernel.name}); {remedy}.")
    return names.state(plain)


@singledispatch
def state_constant(constant: Constant, names: Names) -> sp.Expr:
    """A constant in names."""
    if constant.equal is None:
        raise NoClosedForm(f"There is no formula for the constant {constant!s:.60}; evaluate it with evalf().")
    return names.state(constant.equal)
