"""A formula as LaTeX."""

import re
from collections.abc import Sequence
from decimal import Decimal

import sympy as sp
from sympy.printing.latex import LatexPrinter

from symruin.core.limits import TYPESET_LENGTH, TYPESET_WIDTH
from symruin.core.text_printer import abridged, words
from symruin.core.unknown import primed
from symruin.formulas.definitions import Abbreviation, Definition, Root, Roots
from symruin.formulas.layout import degree, is_negative, listed, negated, product, sole_root, terms


def _bracketed(text: str) -> str:
    tall = any(command in text for command in (r"\frac", r"\sum", r"\prod", r"\left", r"\begin"))
    return rf"\left({text}\right)" if tall else f"({text})"


def _width(text: str) -> int:
    """Roughly how many letters wide a piece is. A quotient is as wide as its longer half."""
    text = re.sub(r"\\(left|right|text|mathrm|displaystyle)\b|\\,", "", text).replace(r"\frac", "\0")
    text = re.sub(r"\\qquad|\\sum", "....", text)
    text = re.sub(r"[\^_ ]", "", re.sub(r"[-+=<]", "...", re.sub(r"\\[a-zA-Z]+", ".", text)))
    groups = r"\0\{([^{}]*)\}\{([^{}]*)\}|(?<![\0}])\{([^{}]*)\}"
    found = 1
    while found:
        text, found = re.subn(groups, lambda match: max(match.groups(""), key=len), text)
    return len(text)


class _Printer(LatexPrinter):
    def __init__(self, last: sp.Symbol | None, unknown: sp.Symbol | None = None, *, slashed: bool = False) -> None:
        super().__init__({"ln_notation": True, "imaginary_unit": "ri"})
        #: In an exponent or within a quotient, a quotient is written with a slash.
        self.last, self.unknown, self.slashed = unknown or last, unknown, slashed

    def _print_Symbol(self, symbol: sp.Symbol, style: str = "plain") -> str:
        known = re.fullmatch(r"[^\W_]+(_[^\W_]+)*", symbol.name)
        text = super()._print_Symbol(symbol, style) if known else words(symbol.name)
        return re.sub(r"(?<![\\a-zA-Z])[a-zA-Z]{2,}", r"\\mathrm{\g<0>}", text) if known else text

    def _print_Indexed(self, name: sp.Indexed) -> str:
        base, indices = self._print(name.base.label), ",".join(map(self._print, name.indices))
        return f"{base[:-1]},{indices}}}" if re.search(r"_\{[^{}]*\}$", base) else f"{base}_{{{indices}}}"

    def _print_Integer(self, number: sp.Integer) -> str:
        return str(Decimal(number.p))

    def signed_terms(self, total: sp.Expr) -> list[str]:
        first, *rest = (
            f"- {self._factor(negated(term))}" if is_negative(term) else f"+ {self._print(term)}"
            for term in terms(total, self.unknown)
        )
        return [first.removeprefix("+ "), *rest]

    def _print_Add(self, total: sp.Add, order: object = None) -> str:
        return " ".join(self.signed_terms(total))

    def _factor(self, factor: sp.Expr) -> str:
        return _bracketed(self._print(factor)) if factor.is_Add else self._print(factor)

    def _row(self, factors: list[sp.Expr]) -> str:
        text = ""
        for k, factor in enumerate(factors, 1):
            piece = self._factor(factor)
            if isinstance(factor, sp.Sum | sp.Product | sp.Piecewise) and k < len(factors):
                piece = _bracketed(piece)
            gap = r" \cdot " if piece[0].isdigit() else r"\," if factor.is_Function else " "
            text += gap + piece if text else piece
        return text or "1"

    def _print_Mul(self, term: sp.Expr) -> str:
        negative, above, below = product(term, self.last)
        sign = "-" * negative
        if not below:
            return sign + self._row(above)
        if self.slashed:
            return f"{sign}{self._row(above)}/{_bracketed(self._row(below)) if below[1:] else self._row(below)}"
        # Exponentials and large operators stand beside a quotient, not in it.
        beside = [factor for factor in above if isinstance(factor, sp.exp | sp.Sum | sp.Product | sp.Piecewise)]
        above = [factor for factor in above if factor not in beside]
        inner = _Printer(self.last, self.unknown, slashed=True)
        top, bottom = (inner._print(side[0]) if len(side) == 1 else inner._row(side) for side in (above, below))
        return rf"{sign}\frac{{{top}}}{{{bottom}}}" + (rf"\,{self._row(beside)}" if beside else "")

    _print_Rational = _print_Mul

    def _exponent(self, exponent: sp.Expr) -> str:
        return _Printer(self.last, slashed=True).doprint(exponent)

    def _print_Pow(self, power: sp.Pow) -> str:
        base, exponent = power.args
        if exponent.is_Number and exponent < 0:
            return self._print_Mul(power)
        if exponent is sp.S.Half:
            return rf"\sqrt{{{self._print(base)}}}"
        text = self._print(base)
        bare = (base.is_Symbol or base.is_Indexed or base.is_NumberSymbol or base.is_Integer) and not is_negative(base)
        return f"{text if bare and '^' not in text else _bracketed(text)}^{{{self._exponent(exponent)}}}"

    def _print_ExpBase(self, power: sp.exp, exp: str | None = None) -> str:
        exponent = self._exponent(power.exp)
        if _width(exponent) > TYPESET_WIDTH // 3 or power.exp.has(sp.exp):
            return rf"\exp{_bracketed(self._print(power.exp))}"
        return f"e^{{{exponent}}}"

    def _print_Subs(self, node: sp.Subs | sp.Derivative) -> str:
        if (found := primed(node)) is None:
            return sp.latex(node)
        return self._print(found[0]).replace(r"{\left(", "'" * found[1] + r"{\left(", 1)

    _print_Derivative = _print_Subs

    def _print_Piecewise(self, pieces: sp.Piecewise) -> str:
        rows = (
            rf"\displaystyle {words('undefined') if value is sp.nan else self._print(value)} & "
            + (words("otherwise") if condition is sp.true else words("if ") + self._print(condition))
            for value, condition in pieces.args
        )
        return r"\begin{cases} " + r" \\[1ex] ".join(rows) + r" \end{cases}"

    def _print_And(self, condition: sp.Basic) -> str:
        parts = (_bracketed(self._print(one)) if isinstance(one, sp.Or) else self._print(one) for one in condition.args)
        return words(" and ").join(parts)

    def _print_Or(self, condition: sp.Basic) -> str:
        return words(" or ").join(map(self._print, condition.args))


def _folded(start: str, pieces: Sequence[str]) -> str:
    """Terms in as many lines as they need."""
    lines = [f"{start} {pieces[0]}"]
    for piece in pieces[1:]:
        if _width(lines[-1]) + _width(piece) > TYPESET_WIDTH:
            lines.append("{}")
        lines[-1] += f" {piece}"
    return " \\\\\n&\\qquad\\quad ".join(lines)


def _equality(left: str, value: sp.Expr, var: sp.Symbol | None) -> str:
    printer = _Printer(var, sole_root(value))
    return _folded(f"{left} =", printer.signed_terms(value) if value.is_Add else [printer.doprint(value)])


def _subject(one: Roots | Root) -> str:
    typeset = _Printer(None).doprint
    if isinstance(one, Roots):
        names = [r"\dots" if name is None else typeset(name) for name in listed(one)]
        return (" < " if one.real else ", ").join(names) + words(" are the roots of " if names[1:] else " solves ")
    if one.low == 0 and one.high is sp.oo:
        return typeset(one.name) + words(" is the positive root of ")
    between = _bracketed(f"{typeset(one.low)}, {typeset(one.high)}")
    return typeset(one.name) + words(" is the root in ") + between + words(" of ")


def _definition(one: Definition, var: sp.Symbol | None) -> str:
    printer = _Printer(var, None if isinstance(one, Abbreviation) else one.unknown)
    if isinstance(one, Abbreviation):
        return _equality(printer.doprint(one.name), one.value, var)
    left, right = one.equation.args
    pieces = printer.signed_terms(left) if left.is_Add else [printer.doprint(left)]
    pieces[-1] += f" = {printer.doprint(right)}"
    subject = _subject(one)
    if _width(subject) + sum(map(_width, pieces)) > TYPESET_WIDTH:
        return subject + " \\\\\n&" + _folded(r"\qquad\quad", pieces)
    return f"{subject} {' '.join(pieces)}"


def left_side(name: str, argument: sp.Expr | None) -> str:
    """A name such as psi, with its argument."""
    typeset = _Printer(None, slashed=True).doprint
    start, bracket, rest = name.partition("(")
    head = (typeset(sp.Symbol(start)) if start.isalnum() else words(start)) + (words(bracket + rest) if rest else "")
    return head if argument is None else head + _bracketed(typeset(argument))


def _aligned(first: str, definitions: Sequence[str]) -> str:
    if not definitions and "\n" not in first:
        return first
    below = ", \\\\[0.5ex]\n".join(rf"&\quad {line}" for line in definitions)
    comma = "" if first.endswith("{cases}") else ","
    where = f"{comma} \\\\[0.5ex]\n&{words('where')} \\\\\n{below}." if definitions else ""
    return f"\\begin{{aligned}}\n&{first}{where}\n\\end{{aligned}}"


def as_latex(left: str, var: sp.Symbol | None, main: sp.Expr, definitions: Sequence[Definition]) -> str:
    """`left = main` and its definitions, for math mode."""
    return _aligned(_equality(left, main, var), [_definition(one, var) for one in definitions])


def _brief(one: Definition, var: sp.Symbol | None) -> str:
    """A definition, or a few words in the place of a long one."""
    operations = sp.count_ops(one.value if isinstance(one, Abbreviation) else one.equation)
    if operations < TYPESET_LENGTH and len(line := _definition(one, var)) <= TYPESET_LENGTH // 2:
        return line
    if isinstance(one, Abbreviation):
        return f"{_Printer(var).doprint(one.name)} = " + words("(a long formula, which print shows)")
    return _subject(one) + words(
        f"a polynomial of degree {degree(one)}" if isinstance(one, Roots) else "a long equation"
    )


def for_notebook(left: str, var: sp.Symbol | None, main: sp.Expr, definitions: Sequence[Definition]) -> str:
    """The same, but no more of it than a notebook can show."""
    small = sp.count_ops(main) < TYPESET_LENGTH
    if not small or len(first := _equality(left, main, var)) > TYPESET_LENGTH:
        first = f"{left} = {abridged(main)}"
    lines: list[str] = []
    for one in definitions:
        if sum(map(len, [first, *lines, line := _brief(one, var)])) > 2 * TYPESET_LENGTH:
            left_out = len(definitions) - len(lines)
            lines.append(words(f"... ({left_out} more definitions, which print shows)"))
            break
        lines.append(line)
    return _aligned(first, lines)
