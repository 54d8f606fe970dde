"""Exact algebra on trees: whether one is identically zero, its factors, and the sign of a number."""

import contextlib
import math
from collections.abc import Hashable
from functools import cache, lru_cache

import sympy as sp
from flint import acb, arb, fmpq, fmpq_mpoly

from symruin.core import limits
from symruin.core.balls import compile_balls, constant_ball, is_proven, value_at
from symruin.core.constants import Folded
from symruin.core.errors import PrecisionError, SymruinError
from symruin.core.nodes import Applied, X, at, formula, leaves, rewrite
from symruin.core.precision import ball, refine, working_precision
from symruin.core.special import AtZero, GammaHead, GammaTail
from symruin.core.trail import proving
from symruin.engines.algebra.exppoly import RationalInverse
from symruin.engines.algebra.ratios import Ring, series_quotient
from symruin.engines.algebra.roots import Root
from symruin.verification.budget import NoProof


def derivatives_at_zero(kernel: RationalInverse, count: int) -> list[sp.Expr]:
    """The first derivatives at 0, exactly: they are the transform's coefficients at infinity."""
    ring, ratio = kernel.function.ring, kernel.function.ratio
    top, bottom = ring.coefficients(ratio.top)[::-1], ring.coefficients(ratio.bottom)[::-1]
    first = len(top) - len(bottom) + 1
    series = series_quotient(top, bottom, max(first + count, 0))
    return [ring.expression(series[i]) if i >= 0 else sp.S.Zero for i in range(first, first + count)]


def written_out(node: sp.Expr) -> sp.Expr | None:
    """A kernel or a special function in simpler terms, if it has any."""
    if isinstance(node, Applied):
        kernel, argument = node.args
        if isinstance(kernel, RationalInverse) and argument == 0:
            return derivatives_at_zero(kernel, 1)[0]
        return kernel.formula(argument, None) if kernel.closed else None
    if isinstance(node, GammaHead):
        return 1 - GammaTail(*node.args)
    if isinstance(node, GammaTail):
        shape, z = node.args
        if shape.is_Rational and 1 < shape <= 200:
            return GammaTail(shape - 1, z) + z ** (shape - 1) * sp.exp(-z) / sp.gamma(shape)
        return sp.exp(-z) if shape == 1 else sp.erfc(sp.sqrt(z)) if 2 * shape == 1 else None
    return None if isinstance(node, AtZero) else formula(node)


def _unfolded(tree: sp.Expr) -> sp.Expr:
    """`tree` with the real constants that are made of others opened up."""
    while inner := {c: c.number for c in tree.atoms(Folded) if not c.part and not c.number.is_Rational}:
        tree = tree.xreplace(inner)
    return tree


def unwrapped(number: sp.Expr) -> sp.Expr:
    """An exponent, without the wrapping that keeps SymPy from working it out."""
    return number.xreplace({c: c.number for c in number.atoms(Folded) if c.number.is_Rational})


class _Polynomial:
    """The numerator of a tree, as a polynomial in its radicals, exponentials and other parts."""

    def __init__(self, tree: sp.Expr) -> None:
        self.meanings: dict[sp.Expr, sp.Expr] = {}
        self.exponents: dict[sp.Expr, sp.Expr] = {}
        #: For each algebraic part, an expression that vanishes; the inner parts come first.
        self.relations: dict[sp.Expr, sp.Expr] = {}
        self._names: dict[Hashable, sp.Expr] = {}
        body = self._named(tree)
        ring = Ring.of(sp.Add(body, *self.relations.values(), evaluate=False))
        if ring is None:
            raise NoProof
        self.ring, self.top = ring, ring.ratio(body).top
        for name, relation in reversed(self.relations.items()):
            self._reduce(ring.constants.index(name) + 1, ring.ratio(relation).top)

    def _name(self, key: Hashable, table: dict[sp.Expr, sp.Expr], entry: sp.Expr) -> sp.Expr:
        """The indeterminate for a part, under which `table` gains the entry."""
        name = self._names.setdefault(key, sp.Dummy())
        table[name] = entry
        return name

    def _named(self, node: sp.Expr) -> sp.Expr:
        if node.is_Add or node.is_Mul:
            return node.func(*map(self._named, node.args))
        if isinstance(node, Folded) and node.number.is_Rational:
            return node.number
        if isinstance(node, Root):
            coefficients, name = list(map(self._named, node.coefficients)), self._name(node, self.meanings, node)
            self.relations[name] = sp.Add(*(c * name**k for k, c in enumerate(coefficients)))
            return name
        if isinstance(node, sp.exp) or node is sp.E:
            exponent = node.as_base_exp()[1]
            return self._name(("exp", exponent), self.exponents, exponent)
        if not node.is_Pow:
            return node
        base, (whole, rest) = self._named(node.base), unwrapped(node.exp).as_coeff_Add()
        if abs(whole) > 1000:
            whole, rest = sp.S.Zero, whole + rest
        power = base ** (whole.p // whole.q)
        if rest != 0 or whole.q > 64:
            exponent = (rest + whole % 1) * sp.log(node.base)
            return power * self._name(("exp", exponent), self.exponents, exponent)
        if whole.q == 1:
            return power
        name = self._name((node.base, whole.q), self.meanings, node.base ** sp.Rational(1, whole.q))
        self.relations[name] = name**whole.q - base
        return power * name ** (whole.p % whole.q)

    def _reduce(self, index: int, relation: fmpq_mpoly) -> None:
        """Pseudo-division by `relation`, as a polynomial in one generator."""
        generator, degree = self.ring.context.gens()[index], relation.degrees()[index]
        lead = relation // generator**degree
        while (excess := self.top.degrees()[index] - degree) >= 0:
            head = self.top // generator ** (degree + excess)
            self.top = self.top * lead - head * generator**excess * relation
            if len(self.top) > 20_000:
                raise NoProof

    def groups(self) -> list[tuple[sp.Expr, tuple[int, ...], sp.Expr]]:
        """Each term as its whole exponent, the powers of its other variable parts, and a number."""
        found = []
        for (_, *powers), value in self.top.terms():
            exponent, key, number = sp.S.Zero, [], self.ring.expression(value)
            for part, n in zip(self.ring.constants, map(int, powers)):
                meaning = self.meanings.get(part, part)
                if part in self.exponents:
                    exponent += n * self.exponents[part]
                elif meaning.is_number:
                    number *= meaning**n
                else:
                    key.append(n)
            found.append((exponent, tuple(key), number))
        return found


@lru_cache(maxsize=4096)
def vanishes(tree: sp.Expr) -> bool:
    """Whether `tree` is shown to be zero wherever it has a value. False means only that it is not shown."""
    if tree.is_Rational or tree.has(sp.oo, -sp.oo, sp.nan, sp.zoo):
        return bool(tree == 0)
    if tree.free_symbols <= {X} and is_proven(tree):
        # The point may lie outside the tree's domain, as for a quantile.
        with working_precision(256), contextlib.suppress(SymruinError):
            if not ball(compile_balls(tree)(fmpq(1009, 997))).contains(0):
                return False
    try:
        terms = _Polynomial(_unfolded(rewrite(_unfolded(tree), written_out))).groups()
    except (NoProof, ZeroDivisionError):
        return False
    for rest in sp.sift(terms, lambda term: term[1]).values():
        while rest:
            alike = [exponent == rest[0][0] or vanishes(exponent - rest[0][0]) for exponent, _, _ in rest]
            if not _algebraic_zero(sp.Add(*(number for (_, _, number), same in zip(rest, alike) if same))):
                return False
            rest = [term for term, same in zip(rest, alike) if not same]
    return True


def simplifies_away(tree: sp.Expr, low: sp.Expr) -> bool:
    """Whether SymPy's own rules reduce a short formula to 0 above `low`: they know sin² + cos² and Γ(x + 1)."""
    if sp.count_ops(tree) > 60 or leaves(tree):
        return False
    x = low + sp.Dummy(positive=True) if low.is_finite else sp.Dummy(real=True)
    # SymPy tries branches at points where they have no value.
    if (body := at(formula(tree), x)).has(sp.Piecewise, sp.Min, sp.Max):
        return False
    return any(sp.simplify(form) == 0 for form in (body, sp.expand_log(sp.factor(body, deep=True))))


def _heights(node: sp.Expr, degrees: dict[Hashable, int]) -> tuple[int, int]:
    """(u, l) such that `node` is a quotient of algebraic integers whose conjugates are below 2^u and 2^l.

    These are the rules of Burnikel, Funke, Mehlhorn, Schirra and Schmitt. `degrees` collects a bound on the
    degree of each extension of the rationals that is needed.
    """
    if node.is_Rational:
        return node.p.bit_length(), (node.q - 1).bit_length()
    if isinstance(node, Folded):
        top, bottom = _heights(node.number, degrees)
        if not node.part:
            return top, bottom
        # A real or imaginary part is made of the number and its mirror image, which lies in a field as large.
        inner: dict[Hashable, int] = {}
        _heights(node.number, inner)
        degrees.update({("mirror", key): degree for key, degree in inner.items()} | {"i": 2})
        return top + bottom + 1, 2 * bottom + 1
    if node.is_Pow and node.exp.is_Rational and node.exp.q <= 64:
        top, bottom = _heights(node.base, degrees)
        degrees[node.base, node.exp.q] = node.exp.q
        top = -(-(top + (node.exp.q - 1) * bottom) // node.exp.q)
        top, bottom = top * abs(node.exp.p), bottom * abs(node.exp.p)
        return (top, bottom) if node.exp > 0 else (bottom, top)
    if not (isinstance(node, Root) or node.is_Add or node.is_Mul):
        raise NoProof
    parts = [_heights(part, degrees) for part in (node.coefficients if isinstance(node, Root) else node.args)]
    bottom = sum(b for _, b in parts)
    if node.is_Mul:
        return sum(t for t, _ in parts), bottom
    top = max(t - b for t, b in parts) + bottom
    if node.is_Add:
        return top + len(parts).bit_length(), bottom
    # With the denominators cleared, the leading coefficient times a root is an integer, within Cauchy's bound.
    degrees[node] = len(parts) - 1
    return top + 1, top


def _algebraic_zero(number: sp.Expr) -> bool:
    """Whether a number is algebraic, and smaller than any other than 0 that is built as it is can be."""
    if number.is_Rational:
        return bool(number == 0)
    degrees: dict[Hashable, int] = {}
    try:
        top, bottom = _heights(number, degrees)
    except NoProof:
        return False
    bits = top * (math.prod(degrees.values()) - 1) + bottom + 1
    if bits >= limits.MAX_ZERO_TEST_BITS:
        return False

    def decided(value: acb) -> bool:
        return not value.contains(0) or bool(value.abs_upper() < arb(2) ** -bits)

    value = refine(lambda: acb(constant_ball(number)), start=128, ceiling=2 * bits + 256, growth=8, enough=decided)
    return bool(value.contains(0)) and decided(value)


@lru_cache(maxsize=4096)
def sign_of(number: sp.Expr) -> int:
    """−1, 0 or 1, with proof."""
    if number.is_Rational or number in (sp.oo, -sp.oo):
        return int(sp.sign(number))
    if not number.is_number:
        raise NoProof
    is_zero = cache(lambda: vanishes(number))

    def sign() -> int | None:
        value = value_at(number, fmpq(0)) if is_proven(number) else arb.nan()
        return 1 if value > 0 else -1 if value < 0 else 0 if is_zero() else None

    found = None
    with proving(limits.USUAL_PROOF_WIDTH), contextlib.suppress(PrecisionError):
        found = refine(sign, start=128, ceiling=8192, growth=4, enough=lambda found: found is not None)
    if found is None:
        raise NoProof
    return found


def factors_of(tree: sp.Expr) -> list[tuple[sp.Expr, int]]:
    """`tree` as a product of whole powers, where each function in it counts as an indeterminate."""
    ring = Ring.of(tree)
    if ring is None or len(ring.constants) > 30:
        return [(tree, 1)]
    try:
        ratio = ring.ratio(tree)
    except ZeroDivisionError:
        raise NoProof from None
    (top, above), (bottom, below) = ratio.top.factor(), ratio.bottom.factor()
    powers = [(top / bottom, 1), *above, *((base, -n) for base, n in below)]
    return [(ring.expression(base), int(n)) for base, n in powers]
