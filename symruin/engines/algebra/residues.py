"""Poles and their residues as exact formulas, by arithmetic modulo the polynomial that a pole is a root of."""

import math
from typing import NamedTuple

import sympy as sp
from flint import fmpq_mpoly

from symruin.core.constants import Folded
from symruin.core.errors import NoClosedForm
from symruin.core.nodes import S, X, parameters
from symruin.engines.algebra.ratios import Coefficient, Ratio, Ring
from symruin.engines.algebra.roots import Root, roots_of

#: A polynomial in the pole, lowest coefficient first, of lower degree than the pole's own polynomial.
Element = list[Coefficient]


class Pole(NamedTuple):
    """The point real + i·imag, of some order. Where `imag` is not 0 it stands for its conjugate too."""

    real: sp.Expr
    imag: sp.Expr = sp.S.Zero
    order: int = 1

    @classmethod
    def at(cls, root: sp.Expr) -> "Pole":
        """The pole at a constant that is known to be real, or else is not."""
        return cls(root) if root.is_real else cls(Folded(root, "re", ""), Folded(root, "im", ""))

    @property
    def points(self) -> list[sp.Expr]:
        return [self.real + side * sp.I * self.imag for side in (1, -1)] if self.imag != 0 else [self.real]

    def factor(self, r: sp.Expr) -> sp.Expr:
        """The product of 1 − r/point over its points, to its order."""
        if self.imag == 0:
            return ((self.real - r) / self.real) ** self.order
        return (((self.real - r) ** 2 + self.imag**2) / (self.real**2 + self.imag**2)) ** self.order


class _Extension:
    """The field of coefficients, extended by a root of `base`."""

    def __init__(self, ring: Ring, base: fmpq_mpoly) -> None:
        coefficients = ring.coefficients(base)
        self.ring, self.degree = ring, len(coefficients) - 1
        self.monic = [c / coefficients[-1] for c in coefficients]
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

    def quotient(self, top: Element, bottom: Element) -> Element:
        """For any degree, by elimination."""
        columns = [self.reduce([self.zero] * k + bottom) for k in range(self.degree)]
        rows = [list(row) for row in zip(*columns, top)]
        for k in range(self.degree):
            pivot = rows.pop(next(i for i in range(k, self.degree) if rows[i][k]))
            pivot = [c / pivot[k] for c in pivot]
            rows = [[c - row[k] * p for c, p in zip(row, pivot)] for row in rows]
            rows.insert(k, pivot)
        return [row[-1] for row in rows]

    def expansion(self, poly: fmpq_mpoly, start: int, stop: int) -> list[Element]:
        """Taylor coefficients of a polynomial at the root."""
        values = self.ring.coefficients(poly)
        return [self.reduce([c * math.comb(n, k) for n, c in enumerate(values)][k:]) for k in range(start, stop)]

    def show(self, value: Coefficient) -> sp.Expr:
        return self.ring.expression(value, factored=True)

    def at(self, element: Element, root: sp.Expr) -> sp.Expr:
        return sp.Add(*(self.show(c) * root**k for k, c in enumerate(element)))

    def centre_and_square(self) -> tuple[Coefficient, Coefficient]:
        """For degree 2: the roots are centre ± √square."""
        centre = self.monic[1] / -2
        return centre, centre * centre - self.monic[0]

    def half_gap(self, square: Coefficient) -> sp.Expr:
        """±√square, with the square factors taken out from under the root."""
        if not isinstance(square, Ratio):
            return sp.sqrt(self.show(square))
        unit, factors = (square.top * square.bottom).factor()
        even = math.prod((base ** (n // 2) for base, n in factors), start=self.ring.one)
        odd = sp.Mul(*(self.ring.expression(base) for base, n in factors if n % 2))
        outside = self.show(Ratio(even, square.bottom)) * sp.sqrt(self.show(abs(unit)))
        return outside * sp.sqrt(odd if unit > 0 else -odd)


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
    gap = field.half_gap(square)
    kept = [width for width in (gap, -gap) if not (bounded and (centre + width).is_positive)]
    return sp.Add(*(_polynomial([a + b * w for a, b in zip(even, odd)]) * sp.exp((centre + w) * X) for w in kept))


def residue_sum(ring: Ring, ratio: Ratio, base: fmpq_mpoly, order: int, bounded: bool) -> sp.Expr:
    """The residues of e^(sX)·ratio at the roots of `base`, a factor of the given `order` of its denominator."""
    field = _Extension(ring, base)
    tops, bottom = _laurent(field, ratio, order)
    if field.degree <= 2:
        return _in_radicals(field, tops, bottom, bounded)

    def laurent(root: sp.Expr) -> list[sp.Expr]:
        return [field.at(top, root) / field.at(bottom, root) ** (i + 1) for i, top in enumerate(tops)]

    numbers = ring.numbers(base)
    if parameters(ring.constants):
        r = sp.Dummy("r")
        poly = sp.Poly(numbers[::-1], r)
        return sp.RootSum._new(sp.PurePoly(poly), sp.Lambda(r, _polynomial(laurent(r)) * sp.exp(r * X)), False)
    roots, terms = roots_of(numbers), []
    for index in range(len(roots)):
        if bounded and roots.balls()[index].real > 0:
            continue
        if (root := Root(numbers, index)).is_real:
            terms.append(_polynomial([Folded(v, "", "") for v in laurent(root)]) * sp.exp(root * X))
        else:
            cosine, sine = ([Folded(v, part, "") for v in (*laurent(root), root)] for part in ("re", "im"))
            terms.append(_wave(cosine[:-1], sine[:-1], cosine[-1], sine[-1]))
    return sp.Add(*terms)


def partial_fraction(ring: Ring, ratio: Ratio, base: fmpq_mpoly) -> sp.Expr:
    """The part of a ratio that has its poles at the roots of `base`, which is prime to the rest of the denominator."""
    field = _Extension(ring, base)
    top, rest = (field.reduce(ring.coefficients(poly)) for poly in (ratio.top, ratio.bottom / base))
    return field.at(field.quotient(top, rest), S) / ring.expression(base)


def _zeros(ring: Ring, base: fmpq_mpoly) -> list[Pole]:
    """The zeros of an irreducible polynomial: in radicals up to degree 2, and as `Root` constants beyond."""
    field, numbers = _Extension(ring, base), ring.numbers(base)
    if field.degree == 1:
        return [Pole(field.show(-field.monic[0]))]
    if field.degree == 2:
        centre, square = field.centre_and_square()
        if field.show(square).is_negative:
            real = -numbers[1] / (2 * numbers[2])
            return [Pole(real, sp.sqrt(numbers[0] / numbers[2] - real**2))]
        factors = sp.Mul.make_args(field.half_gap(square))
        gap = sp.Mul(*(f if f.is_Pow and f.exp == sp.S.Half else abs(f) for f in factors))
        return [Pole(field.show(centre) - gap), Pole(field.show(centre) + gap)]
    if parameters(numbers):
        raise NoClosedForm(f"A root of degree {field.degree} has no formula in symbols; put in values with subs().")
    return [Pole.at(Root(numbers, index)) for index in range(len(roots_of(numbers)))]


def zeros_of(ring: Ring, poly: fmpq_mpoly) -> list[Pole]:
    """Every zero of a polynomial of the ring, with its order."""
    factors = ((base, int(n)) for base, n in poly.factor()[1] if base.degrees()[0])
    return [zero._replace(order=n) for base, n in factors for zero in _zeros(ring, base)]


def pole_expressions(ring: Ring, base: fmpq_mpoly) -> list[sp.Expr]:
    """The real roots of an irreducible polynomial, in rising order."""
    return [zero.real for zero in _zeros(ring, base) if zero.imag == 0]
