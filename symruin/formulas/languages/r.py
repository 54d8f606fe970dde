"""How base R spells a formula."""

from typing import ClassVar

import sympy as sp

from symruin.formulas.languages.writer import ELEMENTARY, OF_REALS, Lines, Writer, called, indented, word_set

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
    # A change of sign that does not last toward low is the rounding of a root at low.
    if (found) return(if (near < start && isTRUE(side*value(low + (near - low)/1024) >= 0)) low else near)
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
    reserved = word_set(
        "if else repeat while function for next break in TRUE FALSE NULL Inf NaN NA NA_integer_ NA_real_ NA_character_ "
        "NA_complex_ pi root_between roots_of"
    )
    functions: ClassVar = {
        **{name: f"{name}({{0}})" for name in (*ELEMENTARY, "gamma", "floor", "ceiling", "sign", "factorial")},
        **OF_REALS,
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
        **{name: f"{name}({{0}})" for name in ELEMENTARY},
        "AsComplex": "as.complex({0})",
        "re": "Re({0})",
        "im": "Im({0})",
        "conjugate": "Conj({0})",
        "Abs": "Mod({0})",
        "arg": "Arg({0})",
    }
    library = called(functions, complex_functions, {"": _R_ROOT + _R_ROOTS}) | word_set("sum prod sapply vapply unlist")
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
