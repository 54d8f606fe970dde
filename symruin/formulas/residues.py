"""The inverse of a rational transform, stated from the transform itself: a term for each root, which keeps its name.

The roots are those of the denominator at s = −r, so that they are rates of decay. Near one of them write the transform
as Σ Gⱼ/Kʲ, where K has a simple zero. Its principal part follows from the Taylor coefficients of K and of the Gⱼ,
in powers of root − r. K is either the root's own polynomial, or the denominator that the transform was written
with, such as κ(−r) − δ. Whichever gives the shorter formula is taken.
"""

import math
from dataclasses import dataclass, field

import sympy as sp
from flint import fmpq_mpoly

from symruin.core.caching import cached_property
from symruin.core.constants import Folded, is_zero, sign
from symruin.core.limits import MOST_COLLECTED_TERMS
from symruin.core.nodes import S, X, at, parameters
from symruin.engines.algebra.exppoly import ExpPoly, RationalInverse
from symruin.engines.algebra.ratios import Ratio, Ring, series_quotient
from symruin.engines.algebra.residues import residue_sum, zeros_of
from symruin.engines.algebra.root_sum import RootSum
from symruin.engines.algebra.roots import roots_of
from symruin.formulas.compact import Writer, by_power, size, without_minus
from symruin.formulas.definitions import Abbreviation
from symruin.formulas.stating import Names, state_constant, state_kernel
from symruin.formulas.surds import Surd, radicals, with_radical, without_radicals

#: Stand for a root, and for the other one of a quadratic.
_ROOT, _OTHER = sp.Dummy("root"), sp.Dummy("other")
#: A coefficient of at most this size stays where it is used.
_SHORT = 12


@dataclass
class _Expansion:
    """The coefficients of Xʲ e^(−root·X)/j!, for j = 0, 1, …, and the steps that lead to them."""

    coefficients: list[sp.Expr] = field(default_factory=list)
    steps: dict[sp.Dummy, sp.Expr] = field(default_factory=dict)

    @classmethod
    def of(cls, tops: dict[int, list[sp.Expr]], slopes: list[sp.Expr]) -> "_Expansion":
        """For Σ Gⱼ/Kʲ by Horner's rule, from the first j Taylor coefficients of each Gⱼ and those of K/(root − r)."""
        self, order = cls(), max(tops)
        slopes = [self._step(slope) if order > 1 else slope for slope in slopes]
        series = [sp.S.Zero] * order
        for j in range(order, 0, -1):
            top = [a + b for a, b in zip(series, [0] * (order - j) + tops.get(j, [0] * j))]
            series = []
            for value in top:
                lower = sp.Add(*(k * c for k, c in zip(slopes[1:], series[::-1])))
                series.append(self._step((value - lower) / slopes[0]))
        self.coefficients = series[::-1]
        return self

    def _step(self, value: sp.Expr) -> sp.Expr:
        if size(value) <= _SHORT:
            return value
        self.steps[name := sp.Dummy()] = value
        return name

    @property
    def size(self) -> int:
        return sum(map(size, (*self.coefficients, *self.steps.values())))


def _ring(expr: sp.Expr) -> Ring:
    ring = Ring.of(expr)
    assert ring is not None
    return ring


def _denominators(expr: sp.Expr) -> list[sp.Expr]:
    """The sums that a transform divides by."""
    found = {power.base for power in expr.atoms(sp.Pow) if power.exp.is_negative and power.base.is_Add}
    return sorted((base for base in found if base.has(S)), key=sp.default_sort_key)


def _vanishing(ring: Ring, divisor: sp.Expr, root: sp.Expr) -> sp.Expr:
    """A divisor that is 0 at `root`, with the factor `S` − root in plain sight. Its other factors stay so too."""
    factors = [ring.expression(base) for base, _ in ring.ratio(divisor).top.factor()[1] if base.degrees()[0]]
    others = sp.Mul(*(factor for factor in factors if not is_zero(at(factor, root))))
    rest = divisor if others == 1 else ring.expression(ring.ratio(divisor) / ring.ratio(others), factored=True)
    return others * (rest - at(rest, root))


def _with_named_root(kernel: RationalInverse, names: Names) -> sp.Expr:
    """The transform, with a name for a root ρ that its numerator cancels, and so written that the algebra sees it."""
    expr = kernel.expr
    while opened := {node: node.equal for node in expr.atoms(Folded) if node.equal is not None and not node.label}:
        expr = expr.xreplace(opened)
    if (ring := Ring.of(expr := without_radicals(expr))) is None:
        return kernel.expr
    suspects = [c for c in ring.constants if not c.is_Symbol]
    for divisor in _denominators(expr)[::-1] if suspects else ():
        top = ring.ratio(divisor).top
        roots = [c for c in suspects if not radicals(c) and (top % ring.ratio(S - c).top).is_zero()]
        if kernel.function.bounded:
            roots += [c for c in suspects if c.is_real and sign(c) == 1 and is_zero(at(divisor, c))]
        if roots:
            names.labels.setdefault(roots[0], "rho")
            return expr.xreplace({divisor: _vanishing(ring, divisor, roots[0])}) if kernel.function.bounded else expr
        for base, _ in top.factor()[1] if any(map(radicals, suspects)) else ():
            cancelled = base.degrees()[0] == 1 and not (ring.ratio(expr).bottom % base).is_zero()
            if cancelled or (kernel.function.bounded and base.degrees()[0] in (1, 2)):
                root = zeros_of(ring, base)[-1]
                if root.imag == 0 and (cancelled or sign(root.real) == 1) and (surd := Surd.of(root.real)):
                    name = Folded(root.real, "", "rho")
                    exact = expr if cancelled else expr.xreplace({divisor: _vanishing(ring, divisor, name)})
                    return with_radical(exact, surd.radicand, surd.radical(name))
    return expr


def _taylor(ratio: Ratio, count: int) -> list[Ratio]:
    """The Taylor coefficients in powers of root − r, as functions of the root."""
    series = [ratio]
    for k in range(1, count):
        top, bottom = series[-1].top, series[-1].bottom
        series.append(Ratio(top.derivative(0) * bottom - top * bottom.derivative(0), bottom**2 * -k))
    return series


def _slope(expr: sp.Expr) -> sp.Expr:
    """The derivative in `S`. For a rational function this is several times quicker than SymPy's."""
    if not expr.has(S):
        return sp.S.Zero
    if expr.is_Add:
        return sp.Add(*map(_slope, expr.args))
    if expr.is_Mul:
        factors = expr.args
        return sp.Add(*(sp.Mul(*factors[:k], _slope(f), *factors[k + 1 :]) for k, f in enumerate(factors) if f.has(S)))
    if expr.is_Pow and expr.exp.is_Integer:
        return sp.Mul(expr.exp, expr.base ** (expr.exp - 1), _slope(expr.base))
    return sp.S.One if expr == S else expr.diff(S)


class _Poles:
    """The roots of `base`, a factor of the given `order` of the denominator of `expr`, which is also `ratio`."""

    def __init__(self, expr: sp.Expr, ring: Ring, ratio: Ratio, base: fmpq_mpoly, order: int) -> None:
        self.degree, self.write = int(base.degrees()[0]), Writer(ring, _ROOT)
        base *= self.write.sign(base)
        self.expr, self.ring, self.base, self.order = expr, ring, base, order
        self.parts = [Ratio(by_power(base, 0).get(k, base * 0), ring.one) for k in range(self.degree + 1)]
        self.regular = ratio * Ratio(base**order, ring.one)

    @cached_property
    def discriminant(self) -> sp.Expr:
        return self.write(self.parts[1] ** 2 - self.parts[0] * self.parts[2] * 4)

    def _reduced(self, ratio: Ratio) -> Ratio:
        """An equal value at the roots: with the numerator taken modulo their polynomial, where that is shorter."""
        scale = self.parts[-1].top ** max(int(ratio.top.degrees()[0]) - self.degree + 1, 0)
        lower = Ratio((ratio.top * scale) % self.base, ratio.bottom * scale)
        return min(
            ratio, lower, key=lambda one: sum(len(str(f)) for p in (one.top, one.bottom) for f, _ in p.factor()[1])
        )

    def by_polynomial(self) -> _Expansion:
        if self.degree == 1:
            return self._at_rational_root()
        if self.degree == 2:
            return self._at_pair()
        slopes = [self.write(c) for c in _taylor(Ratio(self.base, self.ring.one), self.order + 1)[1:]]
        return _Expansion.of(
            {self.order: [self.write(self._reduced(c)) for c in _taylor(self.regular, self.order)]}, slopes
        )

    def _at_pair(self) -> _Expansion:
        """Each coefficient is a function of the root over a power of the gap to the other root."""
        n, gap = self.order, -self.parts[1] / self.parts[2] - self.ring.ratio(2 * S)
        tops, series = _taylor(self.regular / self.parts[2] ** n, n), []
        for m in range(n):
            terms = (tops[j] * gap**j * ((-1) ** (m - j) * math.comb(n + m - j - 1, m - j)) for j in range(m + 1))
            series.append(self.write(self._reduced(sum(terms, gap * 0))) / (_OTHER - _ROOT) ** (n + m))
        return _Expansion(series[::-1])

    def _at_rational_root(self) -> _Expansion:
        root, zero = -self.parts[0] / self.parts[1], self.parts[0] * 0

        def shifted(poly: fmpq_mpoly) -> list[Ratio]:
            terms = [(n, Ratio(c, self.ring.one)) for n, c in by_power(poly, 0).items()]
            return [
                sum((c * root ** (n - k) * (-1) ** k * math.comb(n, k) for n, c in terms if n >= k), zero)
                for k in range(self.order)
            ]

        regular = self.regular / (-self.parts[1]) ** self.order
        series = series_quotient(shifted(regular.top), shifted(regular.bottom), self.order)
        return _Expansion([self.write(c) for c in series[::-1]])

    def by_denominator(self) -> _Expansion | None:
        """None unless the roots are simple zeros of just one of the denominators in the transform."""
        tops = {divisor: self.ring.ratio(divisor).top for divisor in _denominators(self.expr)}
        vanishing = [divisor for divisor, top in tops.items() if (top % self.base).is_zero()]
        if len(vanishing) != 1 or (tops[divisor := vanishing[0]] % self.base**2).is_zero():
            return None
        inverse = sp.Dummy()
        marked = self.expr.xreplace(
            {p: inverse**-p.exp for p in self.expr.atoms(sp.Pow) if p.base == divisor and p.exp < 0}
        )
        if not marked.is_polynomial(inverse) or max(powers := _in_powers(marked, inverse)) != self.order:
            return None

        def taylor(function: sp.Expr, count: int) -> list[sp.Expr]:
            series = [function]
            for k in range(1, count):
                series.append(_slope(series[-1]) / -k)
            return [c.xreplace({S: _ROOT}) for c in series]

        return _Expansion.of({j: taylor(g, j) for j, g in powers.items() if j}, taylor(divisor, self.order + 1)[1:])

    def wave(self, ratio: Ratio) -> sp.Expr:
        """The terms of a pair that is not real, in sines and cosines."""
        first, *constants = self.ring.context.gens()
        top, bottom, base = (poly.compose(-first, *constants) for poly in (ratio.top, ratio.bottom, self.base))
        return residue_sum(self.ring, Ratio(top, bottom), base, self.order, False)

    def expansion(self) -> _Expansion:
        written = self.by_denominator()
        if written is not None and self.degree > 1 and len(self.regular.top) > MOST_COLLECTED_TERMS:
            return written
        # Only the polynomial is sure to serve where a pole of the claims falls on a root, so it is given the odds.
        own = self.by_polynomial()
        return written if written is not None and 3 * written.size < 2 * own.size - 60 else own


def _in_powers(expr: sp.Expr, symbol: sp.Symbol) -> dict[int, sp.Expr]:
    """The coefficients of a polynomial in one symbol, with nothing else multiplied out."""
    if not expr.has(symbol):
        return {0: expr}
    if expr == symbol:
        return {1: sp.S.One}
    total, *rest = (_in_powers(part, symbol) for part in ([expr.base] * int(expr.exp) if expr.is_Pow else expr.args))
    for other in rest:
        products = [(i + j, a * b) for i, a in total.items() for j, b in other.items()]
        terms = [*total.items(), *other.items()] if expr.is_Add else products
        total = {k: sp.Add(*(term for power, term in terms if power == k)) for k, _ in terms}
    return total


class _Terms:
    """Writes the terms of one function, and numbers their names unless there is to be just one term."""

    def __init__(self, names: Names, *, alone: bool) -> None:
        self.names, self.alone, self.count = names, alone, 0
        self._stems: dict[object, str] = {}

    def _define(self, kind: object, letters: str, suffix: str, place: sp.Expr, value: sp.Expr) -> sp.Expr:
        if size(value := without_minus(self.names.state(value))) <= _SHORT and not value.has(sp.Add):
            return value
        if kind not in self._stems:
            self._stems[kind] = self.names.letter(*letters)
        stem = self._stems[kind] + suffix
        name = sp.Symbol(stem) if self.alone else self.names.numbered(stem, place)
        self.names.definitions.append(Abbreviation(name, value))
        return name

    def term(self, expansion: _Expansion, root: sp.Expr, other: sp.Expr = sp.S.Zero) -> sp.Expr:
        """That of one root, or of any root of an indexed name."""
        self.count += not root.is_Indexed
        place, own = (root.indices[0], root) if root.is_Indexed else (sp.S(self.count), None)
        root = self._define("rate", "RPQTV", "", place, root)
        values = {_ROOT: root, _OTHER: other}
        powers = {c: j for j, c in enumerate(expansion.coefficients)}
        many = len(expansion.coefficients) > 3

        def coefficient(j: int, value: sp.Expr) -> sp.Expr:
            return self._define((own, 0 if many else j), "CDABGHKM", str(j) * many, place, value.xreplace(values))

        for n, (step, value) in enumerate(expansion.steps.items(), 1):
            if step in powers:
                values[step] = coefficient(powers[step], value)
            else:
                values[step] = self._define((own, "step"), "kghf", str(n), place, value.xreplace(values))
        terms = (coefficient(j, c) * X**j / math.factorial(j) for j, c in enumerate(expansion.coefficients))
        return sp.Add(*terms) * sp.exp(-root * X)


def _function(kernel: RationalInverse, names: Names) -> sp.Expr:
    expr = _with_named_root(kernel, names).xreplace({S: -S})
    ring = _ring(expr)
    ratio, bounded, total = ring.ratio(expr), kernel.function.bounded, []
    factors = ExpPoly(ring, ratio).factors
    terms = _Terms(names, alone=[base.degrees()[0] for base, _ in factors] == [1])
    for base, order in sorted(factors, key=lambda factor: -factor[0].degrees()[0]):
        poles = _Poles(expr, ring, ratio, base, order)
        numbers = ring.numbers(base)
        found = None if parameters(numbers) else roots_of(numbers)
        rising = sum(1 + (not z.imag.is_zero()) for z in found.balls() if z.real < 0) if bounded and found else 0
        real = found.real_count == poles.degree if found else False
        if rising == poles.degree:
            continue
        if poles.degree == 1:
            total.append(terms.term(poles.expansion(), poles.write(-poles.parts[0] / poles.parts[1])))
        elif poles.degree > 2:
            root = names.roots(ring, base, "R", real=real)
            assert not isinstance(root, tuple)
            total.append(sp.Sum(terms.term(poles.expansion(), root), (root.indices[0], rising + 1, poles.degree)))
        elif poles.discriminant.is_negative if found is None else not real:
            total.append(names.state(poles.wave(ratio)))
        else:
            # A pair that is not real would make a function that has no other terms change its sign.
            steady = kernel in names.of_one_sign and len(factors) == 1
            pair = names.roots(ring, base, "R", real=real or steady or bool(poles.discriminant.is_positive))
            expansion = poles.expansion()
            total += [terms.term(expansion, *roots) for roots in (pair, pair[::-1])[rising:]]
    return sp.Add(*total)


@state_kernel.register
def _(kernel: RationalInverse, argument: sp.Expr, names: Names) -> sp.Expr:
    if kernel.expr is None:
        return state_kernel.dispatch(object)(kernel, argument, names)
    return names.once(kernel, lambda: _function(kernel, names)).xreplace({X: names.state(argument)})


@state_constant.register
def _(total: RootSum, names: Names) -> sp.Expr:
    return names.state(RationalInverse(total.transform, False)(total.args[1]))
