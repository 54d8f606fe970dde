"""LaTeX for notebooks. What is too long to read is abridged."""

from typing import Any

import sympy as sp

from symruin.core.curve import Curve, spec
from symruin.core.nodes import Constant
from symruin.core.value import Value

_LONGEST = 1500
_MOST_ITEMS = 8


def _words(words: str) -> str:
    return r"\text{" + "".join(c if c.isalnum() or c in " .,()=+-/'[]" else " " for c in words) + "}"


def typeset(thing: Any) -> str:
    """A law, model, expression or list of those."""
    if isinstance(thing, sp.Basic):
        return abridged(thing)
    if isinstance(thing, tuple | list):
        items = [typeset(item) for item in thing[:_MOST_ITEMS]] + [r"\dots"] * (len(thing) > _MOST_ITEMS)
        return r"\left[" + r",\ ".join(items) + r"\right]"
    if not isinstance(thing, Value) or type(thing).__repr__ is not Value.__repr__:
        return _words(repr(thing)[:300])
    parts = [
        *map(typeset, thing._positional),
        *(f"{_words(k)} = {typeset(v)}" for k, v in thing._named.items()),
    ]
    return rf"\operatorname{{{type(thing).__name__}}}\left(" + r",\ ".join(parts) + r"\right)"


def abridged(expr: sp.Basic) -> str:
    """A formula; if that is long, with its constants to six digits; if still long, its first terms."""
    if sp.count_ops(expr) < 400 and len(expr.atoms(Constant)) < 8 and len(whole := sp.latex(expr)) <= _LONGEST:
        return whole
    rounded = expr.evalf(6) if isinstance(expr, sp.Expr) else expr
    shown: list[sp.Basic] = []
    terms = rounded.as_ordered_terms() if rounded.is_Add else [rounded]
    for term in terms:
        if sum(len(sp.latex(t)) for t in (*shown, term)) > _LONGEST // 2:
            break
        shown.append(term)
    rest = len(terms) - len(shown)
    if not shown:
        return _words(f"(a formula of {sp.count_ops(expr)} operations, see .expr)")
    more = rf" + \dots\ {_words(f'({rest} more terms, rounded)')}" if rest else rf"\quad {_words('(rounded)')}"
    return sp.latex(sp.Add(*shown)) + more


def typeset_curve(curve: Curve) -> str:
    """A curve with its formula, or else with its engine."""
    left = (
        sp.latex(sp.Function(spec(curve).name)(curve.var)) if spec(curve).name.isalnum() else _words(spec(curve).name)
    )
    return f"{left} = {abridged(curve.expr)}" if curve.closed else rf"{left}:\quad {_words(curve.method)}"
