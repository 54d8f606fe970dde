"""A sum of residues whose poles are the roots of a polynomial with symbols in it."""

from functools import lru_cache, partial

import sympy as sp
from flint import fmpq_mpoly
from sympy.printing.printer import Printer

from symruin.core import limits
from symruin.core.dependence import Dependent, is_undefined
from symruin.core.errors import InvalidParameter
from symruin.core.exact import exact
from symruin.core.nodes import Bound, Numeric, S, Traced, X, at, parameters
from symruin.core.recipes import stored_as
from symruin.core.rounding import rounding
from symruin.core.text_algebra import reads
from symruin.core.text_printer import with_names
from symruin.engines.algebra.ratios import Ratio, Ring, series_quotient
from symruin.engines.algebra.residues import partial_fraction, residue_sum

#: Not `S`, which `at` would replace.
_POLE = Bound("r", complex=True)


def factors_in_s(poly: fmpq_mpoly) -> list[tuple[fmpq_mpoly, int]]:
    """The irreducible factors that hold `S`, with their multiplicities."""
    return [(base, int(n)) for base, n in poly.factor()[1] if base.degrees()[0] > 0]


def start_of(ring: Ring, ratio: Ratio) -> sp.Expr:
    """The sum of all residues is the coefficient of 1/s at infinity, which needs no root."""
    top, bottom = ring.coefficients(ratio.top)[::-1], ring.coefficients(ratio.bottom)[::-1]
    index = len(top) - len(bottom) + 1
    return ring.expression(series_quotient(top, bottom, index + 1)[index], factored=True) if index >= 0 else sp.S.Zero


def _read(expr: sp.Expr) -> tuple[Ring, Ratio]:
    ring = Ring.of(expr)
    if ring is None:
        raise InvalidParameter(f"A sum over roots needs a rational function of the root, not {expr!s:.60}.")
    return ring, ring.ratio(expr)


@lru_cache(maxsize=256)
def _written(expr: sp.Expr) -> sp.Expr:
    """The residues of e^(SX)·expr, pole by pole."""
    ring, ratio = _read(expr)
    return sp.Add(*(residue_sum(ring, ratio, base, n, False) for base, n in factors_in_s(ratio.bottom)))


@lru_cache(maxsize=256)
def _resolved(expr: sp.Expr) -> tuple[sp.Expr, list[tuple[sp.Expr, sp.Expr]] | None]:
    """A rational function in lowest terms; and, if its poles can be named, its inverse as multiples of trees in `X`."""
    ring, ratio = _read(expr)
    factors = factors_in_s(ratio.bottom)
    lowest = ring.expression(ratio, factored=True)
    symbols = set[sp.Symbol]().union(*(c.free_symbols for c in ring.constants))
    if not symbols or (X not in symbols and all(base.degrees()[0] <= 2 for base, _ in factors)):
        return lowest, [(sp.S.One, _written(lowest))]
    bottom = sp.Mul(*(ring.expression(base) ** n for base, n in factors))
    if parameters(bottom):
        return lowest, None
    top = ring.coefficients((rest := ratio * ring.ratio(bottom)).top)
    factor = 1 / ring.expression(rest.bottom)
    return lowest, [(ring.expression(c) * factor, _written(S**k / bottom)) for k, c in enumerate(top) if c]


def root_sum(expr: sp.Expr, x: sp.Expr) -> sp.Expr:
    """The sum of the residues of e^(Sx)·expr, for a rational function of `S`."""
    if is_undefined(expr) or is_undefined(x):
        return sp.nan
    expr = exact(expr, "A coefficient") if expr.has(sp.Float) else expr
    try:
        if x == 0:
            return start_of(*_read(expr))
        lowest, terms = _resolved(expr)
    except ZeroDivisionError:
        return sp.nan
    if terms is None:
        return sp.Expr.__new__(RootSum, lowest.xreplace({S: _POLE}), x)
    return sp.Add(*(factor * at(tree, x) for factor, tree in terms))


@stored_as("root sum")
class RootSum(Traced, Numeric, Dependent, sp.RootSum):
    """`RootSum(ratio, x)`: the sum of the residues of e^(rx)·ratio(r). It prints as SymPy's sum over the roots.

    It holds the whole transform, not the residues. So it is differentiated under the contour integral, and values
    that make poles merge or vanish give the formula for that case.
    """

    args = sp.Basic.args
    _hashable_content = sp.Basic._hashable_content

    def __new__(cls, ratio: sp.Expr, x: sp.Expr) -> sp.Expr:
        return root_sum(sp.sympify(ratio).xreplace({_POLE: S}), sp.sympify(x))

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return (self.args[0].free_symbols | self.args[1].free_symbols) - {_POLE}

    @property
    def transform(self) -> sp.Expr:
        """The rational function, as a tree in `S`."""
        return self.args[0].xreplace({_POLE: S})

    @property
    def is_number(self) -> bool:
        return False

    @property
    def display(self) -> sp.Expr:
        x = self.args[1]
        written = _written(self.transform)
        sums = {node: sp.RootSum._new(node.poly, at(node.fun, x), False) for node in written.atoms(sp.RootSum)}
        terms = (term.as_independent(sp.RootSum, as_Add=False) for term in sp.Add.make_args(written))
        return sp.Add(*(at(factor, x) * sums.get(rest, rest) for factor, rest in terms))

    def _eval_is_real(self) -> bool | None:
        return all(part.is_real for part in (self.args[1], *self.free_symbols)) or None

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        ratio, x = self.args
        return RootSum(ratio.diff(symbol), x) + x.diff(symbol) * RootSum(_POLE * ratio, x)

    def doit(self, **hints: object) -> sp.Expr:
        return self

    def subs(self, *arguments: object, **options: object) -> sp.Expr:
        return rounding(super().subs(*arguments, **options))

    def _sympystr(self, printer: Printer) -> str:
        return with_names(self, printer, partial(super()._sympystr, printer))

    def _pretty(self, printer: Printer) -> object:
        return printer._print(self.display)

    def _sympyrepr(self, printer: Printer) -> str:
        return printer._print(self.display)


@reads("RootSum", "polynomial, Lambda(root, term)")
def _from_text(root: sp.Symbol, poly: sp.Expr, term: sp.Expr) -> sp.Expr:
    """A sum over simple roots of g(r)·e^(rx) is that of the residues of e^(rx)·(g·p′ modulo p)/p."""
    powers = [part for part in sp.Mul.make_args(term) if isinstance(part, sp.exp) and part.has(root)]
    x = sp.Add(*(part.exp / root for part in powers))
    poly, weight = (part.xreplace({root: S}) for part in (poly, term / sp.Mul(*powers)))
    exponents = (abs(power.exp) for part in (poly, weight) for power in part.atoms(sp.Pow) if power.exp.is_Integer)
    limits.within("a power in a sum over roots", int(max(exponents, default=1)), limits.MOST_POLES)
    if x.has(root) or not poly.has(S) or not poly.is_polynomial(S):
        raise InvalidParameter("RootSum takes a polynomial, and a rational function of its root r times exp(r*x).")
    ring, _ = _read(sp.Add(weight, poly, evaluate=False))
    own = ring.ratio(poly).top
    ratio = ring.ratio(weight) * Ratio(own.derivative(0), own)
    if any(n > 1 for _, n in factors_in_s(own)) or (ring.ratio(weight).bottom.gcd(own)).degrees()[0] > 0:
        raise InvalidParameter("RootSum needs simple roots, at which its term is finite.")
    base = ratio.bottom.gcd(own)
    return root_sum(partial_fraction(ring, ratio, base), x) if base.degrees()[0] > 0 else sp.S.Zero
