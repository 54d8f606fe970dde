"""LaTeX for notebooks. What is too long to read is abridged."""

import sympy as sp

from symruin.core.limits import TYPESET_LENGTH
from symruin.core.nodes import Constant


def words(text: str) -> str:
    return r"\text{" + "".join(c if c.isalnum() or c in " .,()=+-/'[]" else " " for c in text) + "}"


def abridged(expr: sp.Basic) -> str:
    """A formula; if that is long, with its constants to six digits; if still long, its first terms."""
    if sp.count_ops(expr) < 400 and len(expr.atoms(Constant)) < 8 and len(whole := sp.latex(expr)) <= TYPESET_LENGTH:
        return whole
    rounded = expr.evalf(6) if isinstance(expr, sp.Expr) else expr
    shown: list[sp.Basic] = []
    terms = rounded.as_ordered_terms() if rounded.is_Add else [rounded]
    for term in terms:
        if sum(len(sp.latex(t)) for t in (*shown, term)) > TYPESET_LENGTH // 2:
            break
        shown.append(term)
    rest = len(terms) - len(shown)
    if not shown:
        return words(f"(a formula of {sp.count_ops(expr)} operations, see .expr)")
    more = rf" + \dots\ {words(f'({rest} more terms, rounded)')}" if rest else rf"\quad {words('(rounded)')}"
    return sp.latex(sp.Add(*shown)) + more
