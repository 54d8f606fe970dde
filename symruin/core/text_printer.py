"""SymPy expressions as the text that the parser reads back, and as LaTeX for notebooks."""

import keyword
import unicodedata
from collections import Counter
from collections.abc import Callable
from decimal import Decimal

import sympy as sp
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from symruin.core.limits import TYPESET_LENGTH
from symruin.core.nodes import Constant

CONSTANTS = {"pi": sp.pi, "E": sp.E, "oo": sp.oo, "inf": sp.oo, "EulerGamma": sp.EulerGamma}

# Up to 17 significant digits, so that the decimal of any double prints as that decimal.
_SHORT = 10**17


def positive_symbol(name: str) -> sp.Symbol:
    """What a bare name in a text stands for."""
    return sp.Symbol(name, positive=True)


def unknown_beside(symbols: set[sp.Symbol], letter: str) -> sp.Symbol:
    """How the unknown of an equation with these parameters prints."""
    while any(symbol.name == letter for symbol in symbols):
        letter += "_"
    return positive_symbol(letter)


def _integer(n: int) -> str:
    # str() refuses integers of more than a few thousand digits.
    return str(n) if abs(n) < _SHORT else str(Decimal(n))


def _rational(p: int, q: int) -> str:
    if q == 1:
        return _integer(p)
    twos = (q & -q).bit_length() - 1
    rest, fives = q >> twos, 0
    while rest % 5 == 0:
        rest, fives = rest // 5, fives + 1
    places = max(twos, fives)
    if rest == 1 and abs(digits := p * 10**places // q) < _SHORT:
        return str(Decimal(f"{digits}e-{places}")).lower()
    return f"{_integer(p)}/{_integer(q)}"


class _Printer(StrPrinter):
    #: Asks a constant that has a name for its definition.
    spells_out = True

    def _print_Rational(self, expr: sp.Rational) -> str:
        return _rational(expr.p, expr.q)

    _print_Integer = _print_Rational

    def _print_ImaginaryUnit(self, expr: sp.Expr) -> str:
        return "sqrt(-1)"

    def _print_Symbol(self, expr: sp.Symbol) -> str:
        name = expr.name
        reserved = name in CONSTANTS or (keyword.iskeyword(name) and name != "lambda")
        plain = name.isidentifier() and not reserved
        if plain and unicodedata.is_normalized("NFKC", name) and expr == positive_symbol(name):
            return name
        assumptions = "".join(f", {key}={value}" for key, value in sorted(expr._assumptions_orig.items()))
        return f"Symbol({name!r}{assumptions})"

    def _print_Mul(self, expr: sp.Mul) -> str:
        # Each divisor has a slash of its own: SymPy's 1/(2*(x + 1)) would read back as 1/(2*x + 2).
        coefficient, rest = expr.as_coeff_Mul(rational=True)
        top, _, bottom = _rational(abs(coefficient.p), coefficient.q).partition("/")
        above, below = [top] * (top != "1"), [bottom] * bool(bottom)
        for factor in rest.as_ordered_factors():
            if factor.is_Pow and factor.exp.is_Rational and factor.exp < 0:
                inverse = factor.base if factor.exp == -1 else sp.Pow(factor.base, -factor.exp, evaluate=False)
                below.append(self.parenthesize(inverse, PRECEDENCE["Mul"]))
            else:
                above.append(self.parenthesize(factor, PRECEDENCE["Mul"]))
        return "-" * (coefficient.p < 0) + "/".join(["*".join(above) or "1", *below])


def to_text(expr: sp.Basic) -> str:
    """The text of an exact expression, such that `parse_text(to_text(expr)) == expr`.

    >>> to_text(sp.Rational(1, 10)), to_text(sp.Rational(1, 3))
    ('0.1', '1/3')
    >>> to_text(positive_symbol("beta") + sp.Symbol("a", real=True))
    "Symbol('a', real=True) + beta"
    """
    if isinstance(expr, sp.Rational):
        return _rational(expr.p, expr.q)
    return _Printer().doprint(expr)


def with_names(expr: sp.Basic, printer: StrPrinter, text_of: Callable[[], str]) -> str:
    """The text of a whole formula. A root with symbols that recurs is given once, as in Subs(formula, rho, root)."""
    if hasattr(printer, "names"):
        return text_of()
    nodes = sp.preorder_traversal(expr)
    counts = Counter(node for node in nodes if isinstance(node, Constant) and node.free_symbols and node.letter)
    printer.names, taken, definitions = {}, set(expr.free_symbols), []
    try:
        for root in sorted((root for root, count in counts.items() if count > 1), key=sp.default_sort_key):
            if (text := printer._print(root)) != root.letter:
                taken.add(name := unknown_beside(taken, root.letter))
                definitions.append(f", {name}, {text})")
                printer.names[root] = name.name
        return "Subs(" * len(definitions) + text_of() + "".join(reversed(definitions))
    finally:
        del printer.names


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
