"""How Python spells a formula."""

import keyword
import re
from collections.abc import Sequence
from typing import ClassVar

import sympy as sp

from symruin.formulas.languages.writer import ELEMENTARY, OF_REALS, Lines, Writer, indented, word_set

_PYTHON_ROOT = """\
def root_between(f, low, high):
    def value(x):
        try:
            return f(x)
        except (ArithmeticError, ValueError):
            return math.nan

    start = (low + high)/2 if high < math.inf else low + 1
    while not math.isfinite(value(start)) and low < (low + start)/2 < start:
        start = (low + start)/2
    side = (value(start) > 0) - (value(start) < 0)
    for far in high, low:
        near, found = start, False
        while True:
            x = (near + far)/2 if far < math.inf else 2*near - low
            if not min(near, far) < x < max(near, far):
                break
            y = side*value(x)
            near, far, found = (x, far, found) if y > 0 else (near, x, y <= 0)
        if found:
            # A change of sign that does not last toward low is the rounding of a root at low.
            return low if near < start and side*value(low + (near - low)/1024) >= 0 else near
    return math.nan
"""


class Python(Writer):
    title = "Python"
    reserved = frozenset(keyword.kwlist) | word_set(
        "math cmath numpy special mpmath root_between abs complex dict enumerate float int max min range sum "
        "ArithmeticError ValueError"
    )
    functions: ClassVar = {
        **{name: f"math.{name}({{0}})" for name in (*ELEMENTARY, "erf", "erfc", "gamma", "floor")},
        **OF_REALS,
        "AsComplex": "complex({0})",
        "Abs": "abs({0})",
        "arg": "cmath.phase({0})",
        "atan2": "math.atan2({0}, {1})",
        "ceiling": "math.ceil({0})",
        "sign": "(int({0} > 0) - int({0} < 0))",
        "Min": "min({0}, {1})",
        "Max": "max({0}, {1})",
        "loggamma": "math.lgamma({0})",
        "factorial": "math.gamma({0} + 1)",
        "binomial": "float(special.binom({0}, {1}))",
        "RisingFactorial": "float(special.poch({0}, {1}))",
        "polygamma": "float(special.polygamma({0}, {1}))",
        "erfinv": "float(special.erfinv({0}))",
        "erfcinv": "float(special.erfcinv({0}))",
        "GammaTail": "float(special.gammaincc({0}, {1}))",
        "GammaHead": "float(special.gammainc({0}, {1}))",
        "BetaHead": "float(special.betainc({0}, {1}, {2}))",
        "Ei": "float(special.expi({0}))",
        "besseli": "float(special.iv({0}, {1}))",
        "besselj": "float(special.jv({0}, {1}))",
        "besselk": "float(special.kv({0}, {1}))",
        "uppergamma": "float(mpmath.gammainc({0}, {1}))",
        "lowergamma": "float(mpmath.gammainc({0}, 0, {1}))",
        "expint": "float(mpmath.expint({0}, {1}))",
        "ScaledExpint": "float(mpmath.exp({1})*mpmath.expint({0}, {1}))",
        "LambertW": "float(mpmath.lambertw({0}, {1}))",
        "hyper": "float(mpmath.hyper({0}, {1}, {2}))",
    }
    complex_functions: ClassVar = {
        **{name: f"cmath.{name}({{0}})" for name in ELEMENTARY},
        **{name: "complex" + text[5:] for name, text in functions.items() if text.startswith("float(mpmath")},
        **{name: f"complex(mpmath.{name}({{0}}))" for name in ("erf", "erfc", "gamma", "loggamma")},
        "GammaTail": "complex(mpmath.gammainc({0}, {1}, regularized=True))",
        "GammaHead": "complex(mpmath.gammainc({0}, 0, {1}, regularized=True))",
        "AsComplex": "complex({0})",
        "re": "complex({0}).real",
        "im": "complex({0}).imag",
        "conjugate": "complex({0}).conjugate()",
        "Abs": "abs({0})",
        "arg": "cmath.phase({0})",
    }
    constants: ClassVar = {
        sp.pi: "math.pi",
        sp.E: "math.e",
        sp.I: "1j",
        sp.oo: "math.inf",
        sp.nan: "math.nan",
        sp.zoo: "math.nan",
    }
    conjunction, disjunction, negation = " and ", " or ", "(not {})"
    choice, returning = "({1} if {0} else {2})", "return {}"

    def call(self, function: str, arguments: Sequence[sp.Basic]) -> str:
        if function == "TupleArg":
            return f"[{', '.join(map(self.text, arguments))}]"
        return super().call(function, [*arguments, sp.S.Zero] if function == "LambertW" else arguments)

    def power(self, base: sp.Expr, exponent: sp.Expr) -> str:
        if exponent.is_Integer or self.is_complex(base) or self.is_complex(exponent):
            return f"{self.factor(base)}**{self.factor(exponent)}"
        # ** would make a complex number of a negative base.
        return f"math.pow({self.text(base)}, {self.text(exponent)})"

    def loop(self, adding: bool, term: sp.Expr, index: str, low: sp.Expr, high: sp.Expr) -> str:
        first, stop = (self.text(end) if end.is_Integer else f"int({self.text(end)})" for end in (low, high + 1))
        return f"{'sum' if adding else 'math.prod'}({self.text(term)} for {index} in range({first}, {stop}))"

    def assign(self, name: str, value: sp.Expr) -> Lines:
        return [f"{name} = {self.text(value)}"]

    def tabulate(self, name: str, index: str, count: int, value: sp.Expr) -> Lines:
        return [f"{name} = {{{index}: {self.text(value)} for {index} in range(1, {count + 1})}}"]

    def listing(self, name: str, numbers: Lines, is_complex: bool) -> Lines:
        return [f"{name} = dict(enumerate([", *numbers, "], 1))"]

    def roots(self, names: list[str], indexed: bool, polynomial: list[sp.Expr], real: bool) -> Lines:
        listed = ", ".join(map(self.text, polynomial))
        found = f"numpy.sort_complex(numpy.roots([{listed}])){'.real' * real}.tolist()"
        return [f"{names[0]} = dict(enumerate({found}, 1))" if indexed else f"[{', '.join(names)}] = {found}"]

    def root(self, name: str, unknown: str, function: sp.Expr, low: sp.Expr, high: sp.Expr) -> Lines:
        return [f"{name} = root_between(lambda {unknown}: {self.real(function)}, {self.real(low)}, {self.real(high)})"]

    def branch(self, condition: sp.Basic, lines: Lines) -> Lines:
        return [f"if {self.text(condition)}:", *indented(lines)]

    def function(self, lines: Lines, of_variable: bool) -> Lines:
        if any("root_between(" in line for line in lines):
            lines = [*_PYTHON_ROOT.split("\n"), *lines]
        text = "\n".join(lines)
        modules = [name for name in ("cmath", "math", "mpmath", "numpy", "special") if re.search(rf"\b{name}\.", text)]
        imports = ["from scipy " * (name == "special") + f"import {name}" for name in modules]
        return [f"def {self.name}({', '.join(self.arguments)}):", *indented([*imports, *[""] * bool(imports), *lines])]
