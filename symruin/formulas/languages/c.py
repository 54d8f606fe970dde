"""How C99 spells a formula."""

import re
from collections.abc import Callable
from typing import ClassVar

import sympy as sp

from symruin.formulas.languages.writer import ELEMENTARY, OF_REALS, Lines, Writer, called, indented, word_set

_C_ROOTS = """\
/* Aberth's iteration, and then a sort by real and imaginary part. */
double radius = poly[degree] == 0 ? 1 : pow(cabs(poly[degree]/poly[0]), 1.0/degree), moved = 1;
for (int k = 0; k < degree; k++) zeros[k] = radius*cexp(I*(0.4 + 6.283185307179586*k/degree));
for (int sweep = 0; sweep < 500 && moved > 1e-15; sweep++) {
    moved = 0;
    for (int k = 0; k < degree; k++) {
        double complex z = zeros[k], p = poly[0], slope = 0, pull = 0;
        for (int j = 1; j <= degree; j++) slope = slope*z + p, p = p*z + poly[j];
        for (int j = 0; j < degree; j++) if (j != k) pull += 1/(z - zeros[j]);
        if (p != 0) zeros[k] -= p/(slope - p*pull);
        moved = fmax(moved, cabs(zeros[k] - z)/cabs(z));
    }
}
for (int k = 1; k < degree; k++)
    for (int j = k; j > 0; j--) {
        double complex z = zeros[j], gap = z - zeros[j - 1];
        if ((fabs(creal(gap)) > 1e-7*fabs(cimag(gap)) ? creal(gap) : cimag(gap)) >= 0) break;
        zeros[j] = zeros[j - 1], zeros[j - 1] = z;
    }"""


class C(Writer):
    title = "C"
    functions: ClassVar = {
        **{name: f"{name}({{0}})" for name in (*ELEMENTARY, "erf", "erfc", "floor")},
        **OF_REALS,
        "AsComplex": "((double complex){a[0]})",
        "Abs": "fabs({0})",
        "arg": "atan2(0, {0})",
        "atan2": "atan2({0}, {1})",
        "ceiling": "ceil({0})",
        "sign": "((double)(({0} > 0) - ({0} < 0)))",
        "Min": "fmin({0}, {1})",
        "Max": "fmax({0}, {1})",
        "Pow": "pow({0}, {1})",
        "gamma": "tgamma({0})",
        "loggamma": "lgamma({0})",
        "factorial": "tgamma({0} + 1)",
        "binomial": "(tgamma({0} + 1)/(tgamma({1} + 1)*tgamma({0} - {a[1]} + 1)))",
        "RisingFactorial": "(tgamma({0} + {a[1]})/tgamma({0}))",
    }
    complex_functions: ClassVar = {
        **{name: f"c{name}({{0}})" for name in ELEMENTARY},
        "AsComplex": "{a[0]}",
        "Pow": "cpow({0}, {1})",
        "re": "creal({0})",
        "im": "cimag({0})",
        "conjugate": "conj({0})",
        "Abs": "cabs({0})",
        "arg": "carg({0})",
    }
    reserved = called(functions, complex_functions) | word_set(
        "auto break case char const continue default do double else enum extern float for goto if inline int long "
        "register restrict return short signed sizeof static struct switch typedef union unsigned void volatile while "
        "asm bool true false typeof linux unix I complex imaginary NAN INFINITY HUGE_VAL M_E M_PI isfinite isnan "
        "poly zeros degree radius moved low high start side near far found pass height"
    )
    library = word_set("main gamma y0 y1 yn j0 j1 jn nan round trunc rint remainder exp2 log2 log10 cbrt hypot abs")
    constants: ClassVar = {sp.I: "I", sp.oo: "INFINITY", sp.nan: "NAN", sp.zoo: "NAN"}
    choice, returning = "({0} ? {1} : {2})", "return {};"

    #: The loops that must run before the statement that is being written.
    _before: Lines

    def _after_its_loops(self, write: Callable[[], str]) -> Lines:
        outer, self._before = vars(self).get("_before", []), []
        line = write()
        lines, self._before = [*self._before, line], outer
        return lines

    def _type(self, value: sp.Basic) -> str:
        return "double complex" if self.is_complex(value) else "double"

    def statement(self, pattern: str, value: sp.Basic) -> Lines:
        return self._after_its_loops(lambda: pattern.format(self.real(value)))

    def number(self, value: sp.Rational) -> str:
        text = super().number(value)
        return f"{text}.0" if text.isdigit() else text

    def index(self, index: sp.Expr) -> str:
        return str(index) if index.is_Integer else f"(int){self.factor(index)}"

    def power(self, base: sp.Expr, exponent: sp.Expr) -> str:
        return self.call("Pow", [base, exponent])

    def _each(self, index: str, low: sp.Expr, high: sp.Expr, write: Callable[[], str]) -> Lines:
        # The index is a double, so that no quotient of indices is rounded.
        start = f"for (double {index} = {self.text(low)}; {index} <= {self.text(high)}; {index}++) {{"
        return [start, *indented(self._after_its_loops(write)), "}"]

    def loop(self, adding: bool, term: sp.Expr, index: str, low: sp.Expr, high: sp.Expr) -> str:
        total = self.fresh("total" if adding else "product")
        each = self._each(index, low, high, lambda: f"{total} {'+' if adding else '*'}= {self.text(term)};")
        self._before += [f"{self._type(term)} {total} = {int(not adding)};", *each]
        return total

    def assign(self, name: str, value: sp.Expr) -> Lines:
        return self._after_its_loops(lambda: f"{self._type(value)} {name} = {self.text(value)};")

    def tabulate(self, name: str, index: str, count: int, value: sp.Expr) -> Lines:
        each = self._each(index, sp.S.One, sp.Integer(count), lambda: f"{name}[(int){index}] = {self.text(value)};")
        return [f"{self._type(value)} {name}[{count + 1}];", *each]

    def listing(self, name: str, numbers: Lines, is_complex: bool) -> Lines:
        return [f"static const double{' complex' * is_complex} {name}[] = {{0,", *numbers, "};"]

    def roots(self, names: list[str], indexed: bool, polynomial: list[sp.Expr], real: bool) -> Lines:
        count, (kind, pattern) = len(polynomial) - 1, ("double", "creal({})") if real else ("double complex", "{}")
        given = self._after_its_loops(lambda: f"double complex poly[] = {{{', '.join(map(self.text, polynomial))}}};")
        places = [f"{names[0]}[{k + 1}]" for k in range(count)] if indexed else names
        results = [f"{place} = {pattern.format(f'zeros[{k}]')};" for k, place in enumerate(places)]
        lines = [f"const int degree = {count};", *given, f"double complex zeros[{count}];", *_C_ROOTS.split("\n")]
        spare = [] if indexed else [", ".join(f"(void){name}" for name in names) + ";  /* Not all may be used. */"]
        declared = f"{names[0]}[{count + 1}]" if indexed else ", ".join(names)
        return [f"{kind} {declared};", "{", *indented(lines + results), "}", *spare]

    def root(self, name: str, unknown: str, function: sp.Expr, low: sp.Expr, high: sp.Expr) -> Lines:
        lines = [
            *self.statement("double low = {};", low),
            *self.statement("double high = {};", high),
            "double start = high < INFINITY ? (low + high)/2 : low + 1, side;",
            "for (;; start = (low + start)/2) {",
            f"    double {unknown} = start;",
            *indented(self.statement("side = {};", function)),
            "    if (isfinite(side) || !(low < (low + start)/2 && (low + start)/2 < start)) break;",
            "}",
            "side = isnan(side) ? side : (side > 0) - (side < 0);",
            f"for (int pass = 0; pass < 2 && isnan({name}); pass++) {{",
            "    double near = start, far = pass ? low : high;",
            "    int found = 0;",
            "    for (;;) {",
            f"        double {unknown} = far < INFINITY ? (near + far)/2 : 2*near - low;",
            f"        if (!(fmin(near, far) < {unknown} && {unknown} < fmax(near, far))) break;",
            *indented(self.statement("double height = side*({});", function), 8),
            f"        if (height > 0) near = {unknown};",
            f"        else far = {unknown}, found = height <= 0;",
            "    }",
            f"    if (found) {name} = near;",
            "    /* A change of sign that does not last toward low is the rounding of a root at low. */",
            "    if (found && near < start) {",
            f"        double {unknown} = low + (near - low)/1024;",
            *indented(self.statement("double height = side*({});", function), 8),
            f"        if (height >= 0) {name} = low;",
            "    }",
            "}",
        ]
        return [f"double {name} = NAN;", "{", *indented(lines), "}"]

    def branch(self, condition: sp.Basic, lines: Lines) -> Lines:
        *before, start = self.statement("if ({})", condition)
        return before + ([f"{start} {{", *indented(lines), "}"] if lines[1:] else [f"{start} {lines[0]}"])

    def function(self, lines: Lines, of_variable: bool) -> Lines:
        needs_complex = re.search(r"\b(complex|I)\b", "\n".join(lines))
        headers = ["#include <complex.h>"] * bool(needs_complex) + ["#include <math.h>", ""]
        arguments = ", ".join(f"double {name}" for name in self.arguments) or "void"
        return [*headers, f"double {self.name}({arguments})", "{", *indented(lines), "}"]
