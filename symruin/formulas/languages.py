"""How Python, R and C spell a formula."""

import keyword
import re
from collections.abc import Callable, Sequence
from typing import ClassVar

import sympy as sp

from symruin.formulas.code import Lines, Writer, indented


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


def _called(*tables: dict[str, str]) -> frozenset[str]:
    """The functions that some patterns call."""
    return frozenset(re.findall(r"(\w+)\(", " ".join(pattern for table in tables for pattern in table.values())))


_ELEMENTARY = _words("exp log sqrt sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh")
_OF_REALS = {"re": "{a[0]}", "im": "0.0", "conjugate": "{a[0]}"}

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
            return near
    return math.nan
"""


class Python(Writer):
    title = "Python"
    reserved = frozenset(keyword.kwlist) | _words(
        "math cmath numpy special mpmath root_between abs complex dict enumerate float int max min range sum "
        "ArithmeticError ValueError"
    )
    functions: ClassVar = {
        **{name: f"math.{name}({{0}})" for name in (*_ELEMENTARY, "erf", "erfc", "gamma", "floor")},
        **_OF_REALS,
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
        **{name: f"cmath.{name}({{0}})" for name in _ELEMENTARY},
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


_R_ROOT = """\
root_between <- function(f, low, high) {
  value <- function(x) suppressWarnings(f(x))
  start <- if (high < Inf) (low + high)/2 else low + 1
  while (!is.finite(value(start)) && low < (low + start)/2 && (low + start)/2 < start) start <- (low + start)/2
  side <- sign(value(start))
  for (far in c(high, low)) {
    near <- start
    found <- FALSE
    repeat {
      x <- if (far < Inf) (near + far)/2 else 2*near - low
      if (!(min(near, far) < x && x < max(near, far))) break
      y <- side*value(x)
      if (isTRUE(y > 0)) near <- x else { far <- x; found <- !is.na(y) }
    }
    if (found) return(near)
  }
  NaN
}"""
# Unlike polyroot, the eigenvalues of a real matrix are exactly conjugate, so that they sort in a known order.
_R_ROOTS = """\
roots_of <- function(p) {
  companion <- rbind(-p[-1]/p[1], diag(1, length(p) - 2, length(p) - 1))
  sort(as.complex(eigen(companion, symmetric = FALSE, only.values = TRUE)$values))
}"""


class R(Writer):
    title = "base R"
    reserved = _words(
        "if else repeat while function for next break in TRUE FALSE NULL Inf NaN NA NA_integer_ NA_real_ NA_character_ "
        "NA_complex_ pi root_between roots_of"
    )
    functions: ClassVar = {
        **{name: f"{name}({{0}})" for name in (*_ELEMENTARY, "gamma", "floor", "ceiling", "sign", "factorial")},
        **_OF_REALS,
        "AsComplex": "as.complex({0})",
        "Abs": "abs({0})",
        "arg": "Arg({0})",
        "atan2": "atan2({0}, {1})",
        "Min": "min({0}, {1})",
        "Max": "max({0}, {1})",
        "loggamma": "lgamma({0})",
        "binomial": "choose({0}, {1})",
        "RisingFactorial": "(gamma({0} + {a[1]})/gamma({0}))",
        "polygamma": "psigamma({1}, {0})",
        "erf": "(sign({0})*pchisq(2*{a[0]}^2, 1))",
        "erfc": "(2*pnorm(-sqrt(2)*{a[0]}))",
        "erfinv": "(sign({0})*sqrt(qchisq(abs({0}), 1)/2))",
        "erfcinv": "(-qnorm({a[0]}/2)/sqrt(2))",
        "GammaTail": "pgamma({1}, {0}, lower.tail = FALSE)",
        "GammaHead": "pgamma({1}, {0})",
        "BetaHead": "pbeta({2}, {0}, {1})",
        "besseli": "besselI({1}, {0})",
        "besselj": "besselJ({1}, {0})",
        "besselk": "besselK({1}, {0})",
    }
    complex_functions: ClassVar = {
        **{name: f"{name}({{0}})" for name in _ELEMENTARY},
        "AsComplex": "as.complex({0})",
        "re": "Re({0})",
        "im": "Im({0})",
        "conjugate": "Conj({0})",
        "Abs": "Mod({0})",
        "arg": "Arg({0})",
    }
    library = _called(functions, complex_functions, {"": _R_ROOT + _R_ROOTS}) | _words("sum prod sapply vapply unlist")
    constants: ClassVar = {sp.pi: "pi", sp.E: "exp(1)", sp.I: "1i", sp.oo: "Inf", sp.nan: "NaN", sp.zoo: "NaN"}
    choice, returning = "(if ({0}) {1} else {2})", "return({})"

    def power(self, base: sp.Expr, exponent: sp.Expr) -> str:
        return f"{self.factor(base)}^{self.factor(exponent)}"

    def loop(self, adding: bool, term: sp.Expr, index: str, low: sp.Expr, high: sp.Expr) -> str:
        span = f"{self.factor(low)}:{self.factor(high)}"
        text = f"{'sum' if adding else 'prod'}(sapply({span}, function({index}) {self.text(term)}))"
        if (high - low).is_nonnegative and (high - low).is_number:
            return text
        return self.choice.format(f"{self.text(low)} <= {self.text(high)}", text, int(not adding))

    def assign(self, name: str, value: sp.Expr) -> Lines:
        return [f"{name} <- {self.text(value)}"]

    def tabulate(self, name: str, index: str, count: int, value: sp.Expr) -> Lines:
        return [f"{name} <- sapply(1:{count}, function({index}) {self.text(value)})"]

    def listing(self, name: str, numbers: Lines, is_complex: bool) -> Lines:
        return [f"{name} <- c(", *numbers, ")"]

    def roots(self, names: list[str], indexed: bool, polynomial: list[sp.Expr], real: bool) -> Lines:
        found = f"roots_of(c({', '.join(map(self.text, polynomial))}))"
        name = names[0] if indexed else self.fresh("roots")
        each = [] if indexed else [f"{one} <- {name}[{k}]" for k, one in enumerate(names, 1)]
        return [f"{name} <- {f'Re({found})' if real else found}", *each]

    def root(self, name: str, unknown: str, function: sp.Expr, low: sp.Expr, high: sp.Expr) -> Lines:
        ends = f"{self.real(low)}, {self.real(high)}"
        return [f"{name} <- root_between(function({unknown}) {self.real(function)}, {ends})"]

    def branch(self, condition: sp.Basic, lines: Lines) -> Lines:
        start = f"if ({self.text(condition)})"
        return [f"{start} {{", *indented(lines, 2), "}"] if lines[1:] else [f"{start} {lines[0]}"]

    def function(self, lines: Lines, of_variable: bool) -> Lines:
        for helper in _R_ROOT, _R_ROOTS:
            if any(f"{helper.split()[0]}(" in line for line in lines):
                lines = [*helper.split("\n"), *lines]
        if of_variable:
            x, *rest = self.arguments
            each = f"if (length({x}) != 1) return(vapply({', '.join([x, self.name, '0', *rest])}))"
            lines = [each, f"if (is.na({x})) return(NaN)", *lines]
        return [f"{self.name} <- function({', '.join(self.arguments)}) {{", *indented(lines, 2), "}"]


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
        **{name: f"{name}({{0}})" for name in (*_ELEMENTARY, "erf", "erfc", "floor")},
        **_OF_REALS,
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
        **{name: f"c{name}({{0}})" for name in _ELEMENTARY},
        "AsComplex": "{a[0]}",
        "Pow": "cpow({0}, {1})",
        "re": "creal({0})",
        "im": "cimag({0})",
        "conjugate": "conj({0})",
        "Abs": "cabs({0})",
        "arg": "carg({0})",
    }
    reserved = _called(functions, complex_functions) | _words(
        "auto break case char const continue default do double else enum extern float for goto if inline int long "
        "register restrict return short signed sizeof static struct switch typedef union unsigned void volatile while "
        "asm bool true false typeof linux unix I complex imaginary NAN INFINITY HUGE_VAL M_E M_PI isfinite isnan "
        "poly zeros degree radius moved low high start side near far found pass height"
    )
    library = _words("main gamma y0 y1 yn j0 j1 jn nan round trunc rint remainder exp2 log2 log10 cbrt hypot abs time")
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


LANGUAGES: dict[str, type[Writer]] = {"python": Python, "r": R, "c": C}
