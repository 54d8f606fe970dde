"""Residues as exact formulas, by arithmetic modulo the polynomial that a pole is a root of."""

import math
from typing import Any

import sympy as sp

from symruin.core.constants import Folded
from symruin.core.errors import NoClosedForm
from symruin.core.nodes import X, parameters
from symruin.engines.algebra.ratios import Ratio, Ring
from symruin.engines.algebra.roots import Root, roots_of

#: A polynomial in the pole, lowest coefficient first, of lower degree than the pole's own polynomial.
Element = list[Any]


class _Extension:
    """The field of coefficients, extended by a root of `base`."""

    def __init__(self, ring: Ring, base: Any) -> None:
        self.ring = ring
        self.coefficients = ring.coefficients(base)
        self.degree = len(self.coefficients) - 1
        self.monic = [c / self.coefficients[-1] for c in self.coefficients]
        self.zero = self.monic[0] * 0
        self.one = self.reduce([self.monic[-1]])

    def reduce(self, poly: Element) -> Element:
        poly = [*poly, *[self.zero] * (self.degree - len(poly))]
        while len(poly) > self.degree:
            if lead := poly.pop():
                for i in range(self.degree):
                    poly[i - self.degree] = poly[i - self.degree] - lead * self.monic[i]
        return poly

    def times(self, a: Element, b: Element) -> Element:
        product = [self.zero] * (2 * self.degree - 1)
        for i, x in enumerate(a):
            for j, y in enumerate(b):
                if x and y:
                    product[i + j] = product[i + j] + x * y
        return self.reduce(product)

    def inverse(self, a: Element) -> Element:
        """For degree 1 or 2, where it is the conjugate over the norm."""
        conjugate = self.one if self.degree == 1 else [a[0] - a[1] * self.monic[1], -a[1]]
        norm = self.times(a, conjugate)[0]
        return [c / norm for c in conjugate]

    def expansion(self, poly: Any, start: int, stop: int) -> list[Element]:
        """Taylor coefficients of a polynomial at the root."""
        values = self.ring.coefficients(poly)
        return [self.reduce([c * math.comb(n, k) for n, c in enumerate(values)][k:]) for k in range(start, stop)]

    def show(self, value: Any) -> sp.Expr:
        return self.ring.expression(value, factored=True)

    def at(self, element: Element, root: sp.Expr) -> sp.Expr:
        return sp.Add(*(self.show(c) * root**k for k, c in enumerate(element)))

    def centre_and_square(self) -> tuple[Any, Any]:
        """For degree 2: the roots are centre ± √square."""
        centre = self.monic[1] / -2
        return centre, centre * centre - self.monic[0]

    def half_gap(self, square: Any) -> sp.Expr:
        """±√square, with the square factors taken out from under the root."""
        if not isinstance(square, Ratio):
            return sp.sqrt(self.show(square))
        unit, factors = (square.top * square.bottom).factor()
        even = math.prod((base ** (n // 2) for base, n in factors), start=self.ring.one)
        odd = sp.Mul(*(self.ring.expression(base) for base, n in factors if n % 2))
        return (
            self.show(Ratio(even, square.bottom)) * sp.sqrt(self.show(abs(unit))) * sp.sqrt(odd if unit > 0 else -odd)
        )

    def numbers(self) -> tuple[sp.Expr, ...]:
        return tuple(map(self.ring.expression, self.coefficients))


def _laurent(field: _Extension, ratio: Ratio, order: int) -> tuple[list[Element], Element]:
    """P and d such that P[i]/d^(i+1) is the coefficient of (s − r)^(i − order). No division is needed."""
    top, bottom = field.expansion(ratio.top, 0, order), field.expansion(ratio.bottom, order, 2 * order)
    powers, result = [field.one], list[Element]()
    for i in range(order):
        total = field.times(top[i], powers[i])
        for j in range(1, i + 1):
            part = field.times(field.times(bottom[j], powers[j - 1]), result[i - j])
            total = [a - b for a, b in zip(total, part)]
        result.append(total)
        powers.append(field.times(powers[-1], bottom[0]))
    return result, bottom[0]


def _polynomial(laurent: list[sp.Expr]) -> sp.Expr:
    """The polynomial in X that multiplies e^(rX), from the Laurent coefficients."""
    return sp.Add(*(c / math.factorial(j) * X**j for j, c in enumerate(reversed(laurent))))


def _wave(cosine: list[sp.Expr], sine: list[sp.Expr], decay: sp.Expr, frequency: sp.Expr) -> sp.Expr:
    """A conjugate pair's residues, from the real and imaginary parts of the upper one's coefficients."""
    parts = _polynomial([2 * c for c in cosine]), _polynomial([2 * c for c in sine])
    return (parts[0] * sp.cos(frequency * X) - parts[1] * sp.sin(frequency * X)) * sp.exp(decay * X)


def _in_radicals(field: _Extension, tops: list[Element], bottom: Element, bounded: bool) -> sp.Expr:
    inverse, scale, values = field.inverse(bottom), field.one, []
    for top in tops:
        scale = field.times(scale, inverse)
        values.append(field.times(top, scale))
    if field.degree == 1:
        pole = field.show(-field.monic[0])
        dropped = bounded and pole.is_positive
        return sp.S.Zero if dropped else _polynomial([field.show(v[0]) for v in values]) * sp.exp(pole * X)
    centre, square = field.centre_and_square()
    even, odd = [field.show(a + b * centre) for a, b in values], [field.show(b) for _, b in values]
    centre = field.show(centre)
    if field.show(square).is_negative:
        width = field.half_gap(-square)
        return sp.S.Zero if bounded and centre.is_positive else _wave(even, [b * width for b in odd], centre, width)
    return sp.Add(
        *(
            _polynomial([a + b * width for a, b in zip(even, odd)]) * sp.exp((centre + width) * X)
            for width in (field.half_gap(square), -field.half_gap(square))
            if not (bounded and (centre + width).is_positive)
        )
    )


def residue_sum(ring: Ring, ratio: Ratio, base: Any, order: int, bounded: bool) -> sp.Expr:
    """The residues of e^(sX)·ratio at the roots of `base`, a factor of the given `order` of its denominator."""
    field = _Extension(ring, base)
    tops, bottom = _laurent(field, ratio, order)
    if field.degree <= 2:
        return _in_radicals(field, tops, bottom, bounded)

    def laurent(root: sp.Expr) -> list[sp.Expr]:
        return [field.at(top, root) / field.at(bottom, root) ** (i + 1) for i, top in enumerate(tops)]

    if parameters(ring.constants):
        r = sp.Dummy("r")
        poly = sp.Poly(field.numbers()[::-1], r)
        return sp.RootSum._new(sp.PurePoly(poly), sp.Lambda(r, _polynomial(laurent(r)) * sp.exp(r * X)), False)
    roots, terms = roots_of(field.numbers()), []
    for index in range(len(roots)):
        root = Root(field.numbers(), index)
        values = laurent(root)
        if bounded and roots.balls()[index].real > 0:
            continue
        if index < roots.real_count:
            terms.append(_polynomial([Folded(v, "", "") for v in values]) * sp.exp(root * X))
        else:
            cosine, sine = ([Folded(v, part, "") for v in (*values, root)] for part in ("re", "im"))
            terms.append(_wave(cosine[:-1], sine[:-1], cosine[-1], sine[-1]))
    return sp.Add(*terms)


def pole_expressions(ring: Ring, base: Any) -> list[sp.Expr]:
    """The real roots of an irreducible polynomial, in rising order."""
    field = _Extension(ring, base)
    if field.degree == 1:
        return [field.show(-field.monic[0])]
    if field.degree == 2:
        centre, square = field.centre_and_square()
        if field.show(square).is_negative:
            return []
        gap = sp.Mul(
            *(f if f.is_Pow and f.exp == sp.S.Half else abs(f) for f in sp.Mul.make_args(field.half_gap(square)))
        )
        return [field.show(centre) - gap, field.show(centre) + gap]
    if parameters(ring.constants):
        raise NoClosedForm(f"A root of degree {field.degree} has no formula in symbols; put in values with subs().")
    return [Root(field.numbers(), index) for index in range(roots_of(field.numbers()).real_count)]
