"""A formula as one function in a programming language: all that does not depend on which."""

import cmath
import math
import re
import sys
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import ClassVar

import mpmath
import sympy as sp
from sympy.core.function import AppliedUndef

from symruin.core.errors import NotApplicable
from symruin.core.limits import LISTED_ROOTS_DEGREE, MAX_EXPORTED_DEGREE
from symruin.formulas.definitions import Definition, Root, Roots
from symruin.formulas.languages import tabulating
from symruin.formulas.languages.rewriting import AsComplex, for_doubles
from symruin.formulas.layout import coefficients, degree, is_negative, negated, product, terms

Lines = list[str]

#: Whole numbers below this are exact as doubles.
_EXACT = 2**53
_REAL_VALUED = sp.re, sp.im, sp.Abs, sp.arg
_DESCRIPTIONS = {
    **dict.fromkeys(["GammaTail", "GammaHead", "uppergamma", "lowergamma"], "the incomplete gamma function"),
    **dict.fromkeys(["expint", "Ei", "ScaledExpint"], "the exponential integral"),
    **dict.fromkeys(["besseli", "besselj", "besselk"], "a Bessel function"),
    **dict.fromkeys(["erfinv", "erfcinv"], "the inverse error function"),
    "BetaHead": "the incomplete beta function",
    "hyper": "a hypergeometric function",
    "LambertW": "Lambert's W function",
    "Integral": "an integral",
}


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


def called(*tables: dict[str, str]) -> frozenset[str]:
    """The functions that some patterns call."""
    return frozenset(re.findall(r"(\w+)\(", " ".join(pattern for table in tables for pattern in table.values())))


ELEMENTARY = word_set("exp log sqrt sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh")
OF_REALS = {"re": "{a[0]}", "im": "0.0", "conjugate": "{a[0]}"}


def indented(lines: Iterable[str], width: int = 4) -> Lines:
    return [" " * width + line if line else line for line in lines]


def _label(name: sp.Basic) -> sp.Symbol:
    """The symbol of a name or an index."""
    return name.base.label if isinstance(name, sp.Indexed) else name.label if isinstance(name, sp.Idx) else name


def _labels(one: Definition) -> list[sp.Symbol]:
    names = one.names if isinstance(one, Roots) else one.name
    return [_label(name) for name in (names if isinstance(names, tuple) else [names])]


def symbols_of(one: Definition) -> set[sp.Symbol]:
    """Those that a definition gives and those that it uses."""
    return sp.Tuple(*(part for part in vars(one).values() if not isinstance(part, bool))).atoms(sp.Symbol)


def _ascii(letter: str) -> str:
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(letter, "")):
        word = greek[2].replace("LAMDA", "LAMBDA")
        return word.lower() if greek[1] == "SMALL" else word.capitalize()
    return letter if letter.isascii() and letter.isalnum() else "_"


class Writer(ABC):
    """Writes one function. A subclass for each language gives the spelling."""

    title: ClassVar[str]
    #: Words that no variable may be called, and those that only the function itself may not.
    reserved: ClassVar[frozenset[str]]
    library: ClassVar[frozenset[str]] = frozenset()
    #: By SymPy's name for each: patterns for real arguments, and for complex ones.
    functions: ClassVar[dict[str, str]]
    complex_functions: ClassVar[dict[str, str]]
    constants: ClassVar[dict[sp.Basic, str]]
    #: Patterns for the rest of the syntax.
    conjunction: ClassVar[str] = " && "
    disjunction: ClassVar[str] = " || "
    negation: ClassVar[str] = "(!{})"
    choice: ClassVar[str]
    returning: ClassVar[str]

    def __init__(self, name: str, arguments: Sequence[sp.Symbol], definitions: Sequence[Definition]) -> None:
        self._identifiers: dict[sp.Symbol, str] = {}
        self._taken = set(self.reserved)
        # A name that is valid as it stands is not given to another that had to be changed.
        for symbol in sorted(arguments, key=lambda s: s.name in self.reserved or not s.name.isascii()):
            self.identifier(symbol)
        self.name = self.fresh(name, self.library)
        self.arguments = [self.identifier(symbol) for symbol in arguments]
        self._definitions = definitions
        self._complex: set[sp.Symbol] = set()
        #: How many values each indexed name has, and how far each index runs.
        self._counts: dict[sp.Symbol, int] = {}
        self._values: dict[sp.Indexed, list[mpmath.mpc]] = {}

    def fresh(self, wanted: str, avoided: frozenset[str] = frozenset()) -> str:
        """A valid identifier that nothing else has."""
        word = re.sub("_+", "_", "".join(map(_ascii, unicodedata.normalize("NFKC", wanted)))).strip("_")
        word = word if word[:1].isalpha() else f"x{word}"
        while word in self._taken or word in avoided:
            word += "_"
        self._taken.add(word)
        return word

    def identifier(self, name: sp.Basic) -> str:
        if (symbol := _label(name)) not in self._identifiers:
            self._identifiers[symbol] = self.fresh(symbol.name)
        return self._identifiers[symbol]

    def is_complex(self, expr: sp.Basic) -> bool:
        """Whether the code for an expression gives a complex number."""
        if isinstance(expr, _REAL_VALUED) or expr.is_Relational:
            return False
        return (
            expr is sp.I or isinstance(expr, AsComplex) or expr in self._complex or any(map(self.is_complex, expr.args))
        )

    def refusal(self, lacking: str) -> NotApplicable:
        return NotApplicable(f"The formula holds {lacking}, so it cannot be exported to {self.title}.")

    def number(self, value: sp.Rational) -> str:
        """A number that is not negative, as a double."""
        if value.is_Integer and value.p < _EXACT:
            return str(value.p)
        rounded = Decimal(value.p) / Decimal(value.q)
        if not sys.float_info.min <= float(rounded) < math.inf:
            raise self.refusal(f"the number {rounded:.3g}, which is beyond the range of doubles")
        return repr(value.p / value.q)

    def real(self, expr: sp.Expr) -> str:
        return self.complex_functions["re"].format(self.factor(expr)) if self.is_complex(expr) else self.text(expr)

    def factor(self, expr: sp.Basic) -> str:
        """An expression in brackets, unless it needs none anywhere."""
        loose = expr.is_Add or expr.is_Mul or expr.is_Pow or is_negative(expr) or expr.is_Rational
        whole = expr.is_Integer and expr >= 0
        return f"({self.text(expr)})" if loose and not whole else self.text(expr)

    def text(self, expr: sp.Basic) -> str:
        """The code for an expression or a condition."""
        if expr in self.constants:
            return self.constants[expr]
        if isinstance(expr, sp.Indexed):
            return f"{self.identifier(expr)}[{self.index(expr.indices[0])}]"
        if isinstance(expr, sp.Symbol | sp.Idx):
            return self.identifier(expr)
        if isinstance(expr, sp.NumberSymbol | sp.Float):
            return repr(float(expr))
        if expr.is_Add:
            signed = (f" - {self._term(negated(t))}" if is_negative(t) else f" + {self._term(t)}" for t in terms(expr))
            return re.sub(r"^ \+ |^ (-) ", r"\1", "".join(signed))
        if expr.is_Mul or expr.is_Number or (expr.is_Pow and expr.exp.is_Number and expr.exp < 0):
            return self._product(expr)
        if expr.is_Pow:
            return self.call("sqrt", [expr.base]) if expr.exp is sp.S.Half else self.power(*expr.args)
        if isinstance(expr, sp.Sum | sp.Product):
            *inner, (index, low, high) = expr.limits
            if low.is_infinite or high.is_infinite:
                raise self.refusal("an infinite series")
            body = expr.func(expr.function, *inner) if inner else expr.function
            return self.loop(isinstance(expr, sp.Sum), body, self.identifier(index), low, high)
        return self._logic(expr)

    def _logic(self, expr: sp.Basic) -> str:
        if expr.is_Relational:
            return f"{self.real(expr.lhs)} {expr.rel_op} {self.real(expr.rhs)}"
        if isinstance(expr, sp.And | sp.Or):
            word = self.conjunction if isinstance(expr, sp.And) else self.disjunction
            return f"({word.join(map(self.text, expr.args))})"
        if isinstance(expr, sp.Not):
            return self.negation.format(f"({self.text(expr.args[0])})")
        if isinstance(expr, sp.Piecewise):
            rest = self.constants[sp.nan]
            for value, condition in reversed(expr.args):
                text = self.text(value)
                rest = text if condition is sp.true else self.choice.format(self.text(condition), text, rest)
            return f"({rest})" if expr.args[0][1] is sp.true else rest
        if isinstance(expr, AppliedUndef | sp.Derivative | sp.Subs):
            raise self.refusal(f"the unknown function {expr!s:.40}")
        if isinstance(expr, sp.Min | sp.Max) and len(expr.args) > 2:
            return self.call(type(expr).__name__, [expr.args[0], expr.func(*expr.args[1:], evaluate=False)])
        return self.call(type(expr).__name__, expr.args)

    def _term(self, term: sp.Expr) -> str:
        return self.factor(term) if term.is_Add else self.text(term)

    def _product(self, term: sp.Expr) -> str:
        negative, above, below = product(term)
        sides = [[factor for factor in side if not factor.is_Integer] for side in (above, below)]
        p, q = (math.prod(factor.p for factor in side if factor.is_Integer) for side in (above, below))
        numbers = [sp.Rational(p, q), sp.S.One] if max(p, q) >= _EXACT else [sp.Integer(p), sp.Integer(q)]
        top, bottom = (
            [self.number(number)] * (number != 1) + [self.text(f) if f.is_Pow else self.factor(f) for f in side]
            for number, side in zip(numbers, sides)
        )
        divisor = f"/({'*'.join(bottom)})" if bottom[1:] else f"/{bottom[0]}" if bottom else ""
        return "-" * negative + ("*".join(top) or self.number(sp.S.One)) + divisor

    def call(self, function: str, arguments: Sequence[sp.Basic]) -> str:
        is_complex = any(map(self.is_complex, arguments))
        pattern = (self.complex_functions if is_complex else self.functions).get(function)
        if pattern is None:
            what = _DESCRIPTIONS.get(function, f"the function {function}") + " of a complex number" * is_complex
            raise self.refusal(f"{what}, which that language lacks")
        # {0} is an argument as it stands, and {a[0]} the same where it may need brackets.
        bracketed = [self.factor(argument) for argument in arguments] if "{a[" in pattern else []
        return pattern.format(*map(self.text, arguments), a=bracketed)

    def index(self, index: sp.Expr) -> str:
        return self.text(index)

    def _listed(self, name: sp.Indexed, values: list[mpmath.mpc]) -> Lines:
        self._values[name] = values
        is_complex = _label(name) in self._complex
        doubles = [complex(value) for value in values]
        if not all(map(cmath.isfinite, doubles)):
            raise self.refusal("a number that is beyond the range of doubles")
        imaginary = f"*{self.constants[sp.I]}"
        numbers = [f"    {z.real!r}" + f" {z.imag:+}{imaginary}" * (is_complex and z.imag != 0) for z in doubles]
        return self.listing(self.identifier(name), [f"{line}," for line in numbers[:-1]] + numbers[-1:], is_complex)

    def _roots(self, one: Roots) -> Lines:
        found, count = coefficients(one), degree(one)
        numbers = all(number.is_Rational for number in found)
        self._complex.update([] if one.real else _labels(one))
        if isinstance(one.names, sp.Indexed):
            self._counts |= dict.fromkeys(map(_label, (one.names, *one.names.indices)), count)
            if numbers and count > LISTED_ROOTS_DEGREE:
                return self._listed(one.names, tabulating.roots(found))
        if count > MAX_EXPORTED_DEGREE:
            raise NotApplicable(
                f"Doubles cannot resolve the roots of a polynomial of degree {count}; "
                "give the parameters rational values, and the code will list them."
            )
        if numbers and max(map(abs, found)) >= _EXACT:
            found = [number / found[0] for number in found]
        names = [self.identifier(label) for label in _labels(one)]
        return self.roots(names, isinstance(one.names, sp.Indexed), list(map(for_doubles, found)), one.real)

    def _define(self, one: Definition) -> Lines:
        if isinstance(one, Root):
            equation = for_doubles(one.equation.lhs - one.equation.rhs)
            ends = for_doubles(one.low), for_doubles(one.high)
            return self.root(self.identifier(one.name), self.identifier(one.unknown), equation, *ends)
        if isinstance(one, Roots):
            return self._roots(one)
        value = for_doubles(one.value)
        self._complex.update(_labels(one) if self.is_complex(value) else [])
        if not isinstance(one.name, sp.Indexed):
            return self.assign(self.identifier(one.name), value)
        (index,) = one.name.indices
        counted = [_label(name) for name in value.atoms(sp.Indexed) if name.indices == (index,)] or [_label(index)]
        self._counts[_label(one.name)] = count = self._counts[counted[0]]
        if values := tabulating.weights(one.value, self._values):
            return self._listed(one.name, values)
        return self.tabulate(self.identifier(one.name), self.identifier(index), count, value)

    def _needed(self, expr: sp.Basic, done: list[Definition]) -> Lines:
        """The code for the definitions that `expr` rests on and that are not `done`, to which they are added."""
        wanted, needed = expr.atoms(sp.Symbol), []
        for one in reversed(self._definitions):
            if one not in done and wanted.intersection(_labels(one)):
                wanted |= symbols_of(one)
                needed.append(one)
        done += needed
        return [line for one in reversed(needed) for line in self._define(one)]

    def body(self, main: sp.Expr, done: Sequence[Definition] = ()) -> Lines:
        """Statements that return `main`. A name is worked out only in the cases that use it, where it has a value."""
        known = list(done)
        lines: Lines = []
        if not isinstance(main, sp.Piecewise):
            return self._needed(main, known) + self.statement(self.returning, for_doubles(main))
        for value, condition in main.args:
            if condition is sp.true:
                return lines + self.body(value, known)
            lines += self._needed(condition, known)
            lines += self.branch(for_doubles(condition), self.body(value, known))
        return lines + self.body(sp.nan)

    def statement(self, pattern: str, value: sp.Basic) -> Lines:
        """A line that holds a real value or a condition."""
        return [pattern.format(self.real(value))]

    @abstractmethod
    def power(self, base: sp.Expr, exponent: sp.Expr) -> str: ...

    @abstractmethod
    def loop(self, adding: bool, term: sp.Expr, index: str, low: sp.Expr, high: sp.Expr) -> str:
        """A sum, or else a product."""

    @abstractmethod
    def assign(self, name: str, value: sp.Expr) -> Lines: ...

    @abstractmethod
    def tabulate(self, name: str, index: str, count: int, value: sp.Expr) -> Lines:
        """Sets `name[index]` for each index from 1 to `count`."""

    @abstractmethod
    def listing(self, name: str, numbers: Lines, is_complex: bool) -> Lines:
        """Sets a name that is indexed from 1."""

    @abstractmethod
    def roots(self, names: list[str], indexed: bool, polynomial: list[sp.Expr], real: bool) -> Lines:
        """Sets `names`, or one name that is indexed from 1, to the roots by rising real and then imaginary part."""

    @abstractmethod
    def root(self, name: str, unknown: str, function: sp.Expr, low: sp.Expr, high: sp.Expr) -> Lines:
        """Sets `name` to the point between `low` and `high` where `function` changes sign, or else to NaN.

        An end may be a pole or another root, so neither is evaluated. Bisection runs from a point inside toward the
        high end, and failing that toward the low end, where rounding can blur the root 0 of Lundberg's equation.
        """

    @abstractmethod
    def branch(self, condition: sp.Basic, lines: Lines) -> Lines: ...

    @abstractmethod
    def function(self, lines: Lines, of_variable: bool) -> Lines:
        """The whole, around its body."""
