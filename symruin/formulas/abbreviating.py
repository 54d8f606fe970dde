"""A whole formula: its tree stated in names, further names for what is repeated or long, and none that is unused."""

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cache

import sympy as sp

from symruin.core.named import Part, rebuilt
from symruin.core.nodes import Applied, X, distinct
from symruin.formulas.compact import size
from symruin.formulas.definitions import Abbreviation, Definition, Root, Roots
from symruin.formulas.stating import Names
from symruin.formulas.surds import radicals

#: The sizes from which a constant is given a name: if it is repeated, and in the main expression or an equation.
_REPEATED, _LONG = 14, 36


def _expressions(one: Definition) -> dict[str, sp.Basic]:
    """The fields of a definition that may use other names."""
    fields = {Abbreviation: ("value",), Roots: ("equation",), Root: ("equation", "low", "high")}[type(one)]
    return {field: getattr(one, field) for field in fields}


def _symbols(expr: sp.Basic) -> set[str]:
    return {symbol.name for symbol in expr.atoms(sp.Symbol)}


def _defined(one: Definition) -> set[str]:
    names = one.names if isinstance(one, Roots) else one.name
    return _symbols(names.base if isinstance(names, sp.Indexed) else sp.Tuple(names))


def _used(main: sp.Expr, definitions: list[Definition]) -> list[Definition]:
    needed, kept = _symbols(main), []
    for one in reversed(definitions):
        if _defined(one) & needed:
            kept.append(one)
            needed.update(*map(_symbols, _expressions(one).values()))
    return kept[::-1]


def _constants(node: sp.Basic, bound: set[sp.Symbol], seen: set[sp.Basic]) -> Iterator[sp.Basic]:
    """The compound parts that hold no `bound` symbol, each time that they occur outside a part seen before."""
    if node.is_Atom or node.is_Indexed:
        return
    # What stands in a branch may have no value outside it.
    if isinstance(node, sp.Expr) and not node.has(sp.Piecewise) and not node.atoms(sp.Symbol) & bound:
        yield node
        if node in seen:
            return
        seen.add(node)
    for part in node.args:
        yield from _constants(part, bound, seen)


def _abbreviated(main: sp.Expr, definitions: list[Definition], names: Names) -> tuple[sp.Expr, list[Definition]]:
    bodies = [main, *(expr for one in definitions for expr in _expressions(one).values())]
    bound = {X, *(one.unknown for one in definitions if not isinstance(one, Abbreviation))}
    bound.update(
        limit[0] for body in bodies for node in body.atoms(sp.Sum, sp.Product, sp.Integral) for limit in node.limits
    )
    bound.update(
        index for body in bodies for node in body.atoms(sp.Indexed) for index in node.indices if index.is_Symbol
    )
    bound.update(symbol for body in bodies for node in body.atoms(sp.Lambda) for symbol in node.variables)
    seen: set[sp.Basic] = set()
    counts = Counter(node for body in bodies for node in _constants(body, bound, seen))
    whole = main.args[0].expr if isinstance(main, sp.Piecewise) else main
    long = {node for node in _constants(whole, bound, set(seen)) if whole.has(X)}
    for one in definitions:
        if isinstance(one, Roots):
            long.update(node for node in _constants(one.equation, bound, set()) if not node.is_polynomial())
    result: list[Definition] = []
    given: dict[sp.Basic, sp.Expr] = {}
    new: list[sp.Dummy] = []

    @cache
    def visit(node: sp.Basic) -> sp.Basic:
        if node.is_Atom or node.is_Indexed:
            return node
        short = rebuilt(node, tuple(map(visit, node.args)))
        inverse = short.is_Pow and short.exp.is_negative
        if inverse or size(short) < (_REPEATED if counts[node] > 1 else _LONG if node in long else sp.oo):
            return short
        new.append(name := sp.Dummy())
        result.append(Abbreviation(name, short))
        return name

    for one in definitions:
        if isinstance(one, Abbreviation) and one.name.is_Symbol:
            # It is a name already, for every later use.
            counts[one.value] = 0
            long.discard(one.value)
        fields = {field: visit(expr).xreplace(given) for field, expr in _expressions(one).items()}
        result.append(type(one)(**(vars(one) | fields)))
        if isinstance(one, Abbreviation) and one.name.is_Symbol and size(fields["value"]) >= _REPEATED:
            given[fields["value"]] = one.name
    main = visit(main).xreplace(given)
    stem = names.letter(*"wvmn") if new else ""
    labels = {
        name: sp.Symbol(stem) if len(new) == 1 else names.numbered(stem, sp.S(n)) for n, name in enumerate(new, 1)
    }

    @cache
    def labelled(node: sp.Basic) -> sp.Basic:
        return labels.get(node) or rebuilt(node, tuple(map(labelled, node.args)))

    def renamed(one: Definition) -> Definition:
        return type(one)(*(labelled(field) if isinstance(field, sp.Basic) else field for field in vars(one).values()))

    return labelled(main), list(map(renamed, result))


def stated(tree: sp.Expr, taken: Iterable[sp.Symbol], *, monotone: bool = False) -> tuple[sp.Expr, list[Definition]]:
    """The main expression of a tree, and the definitions of its names, which are other than those `taken`."""
    names = Names(taken, (node.label for node in distinct(tree) if isinstance(node, Part)))
    body = tree
    while isinstance(body, sp.Piecewise | Part):
        body = body.args[-1] if isinstance(body, Part) else body.args[0].expr
    divisors = [power.base for power in sp.Mul.make_args(body) if power.is_Pow and power.exp.is_negative]
    steady = [node for node in (*divisors, *[body] * monotone) if isinstance(node, Applied) and node.args[1] == X]
    names.of_one_sign.update(node.args[0] for node in steady)
    # Other constants are shortest in terms of the rates, so those are named first.
    shown = distinct(tree, lambda node: not isinstance(node, Part))
    decays = [node for node in shown if isinstance(node, sp.exp) and radicals(node)]
    kernels = [node for node in shown if decays and isinstance(node, Applied)]
    for node in (*steady, *sorted(kernels, key=sp.default_sort_key), *sorted(decays, key=lambda e: (size(e), str(e)))):
        names.state(node)
    main = names.state(tree)
    return _abbreviated(main, _used(main, names.definitions), names)
