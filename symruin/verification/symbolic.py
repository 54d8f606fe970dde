"""Signs by algebra, for trees in which every symbol stands for any positive number."""

import contextlib
import functools
import itertools
from collections import defaultdict

import sympy as sp

from symruin.core import limits
from symruin.core.nodes import Applied, X
from symruin.core.program import cases
from symruin.core.special import GammaHead, GammaTail
from symruin.engines.algebra.ratios import reduced
from symruin.verification.budget import Budget, NoProof
from symruin.verification.identities import factors_of, sign_of, vanishes, written_out
from symruin.verification.pieces import SIGNS
from symruin.verification.prove import Prover

#: The signs that a tree may take.
Signs = frozenset[int]
ANY, POSITIVE, ZERO = frozenset({-1, 0, 1}), frozenset({1}), frozenset({0})


def _product(a: Signs, b: Signs) -> Signs:
    return frozenset(i * j for i in a for j in b)


def _sum(parts: list[Signs]) -> Signs:
    for side in (1, -1):
        if all(part <= {0, side} for part in parts):
            return frozenset({side}) if {side} in parts else ZERO.union(*parts)
    return ANY


class Algebra:
    """Finds the signs that a tree may take. `variable` is the symbol that derivatives are first taken in."""

    def __init__(self, variable: sp.Symbol, budget: Budget) -> None:
        self.variable, self.budget = variable, budget
        self._known: dict[tuple[sp.Expr, int], Signs] = {}

    def simplified(self, tree: sp.Expr) -> sp.Expr:
        """`tree` in elementary terms, with each branch chosen that holds for all values of the symbols."""
        if isinstance(tree, Applied) or (isinstance(tree, GammaTail | GammaHead) and tree.args[0].is_Integer):
            return tree if (body := written_out(tree)) is None else self.simplified(body)
        if (pairs := cases(tree)) is not None:
            for value, test in pairs:
                if test is sp.true:
                    return self.simplified(value)
                signs = self.signs(self.simplified(test.lhs - test.rhs)) if test.is_Relational else ANY
                if signs == ANY or (signs & SIGNS[test.rel_op] and signs - SIGNS[test.rel_op]):
                    break
                if signs <= SIGNS[test.rel_op]:
                    return self.simplified(value)
            return tree
        if isinstance(tree, sp.exp):  # equal exponents have to look alike
            return sp.exp(reduced(self.simplified(tree.exp)))
        walked = isinstance(tree, sp.Add | sp.Mul | sp.Pow | sp.Function) and not isinstance(tree, sp.hyper)
        return tree.func(*map(self.simplified, tree.args)) if walked and tree.args and tree.free_symbols else tree

    def signs(self, tree: sp.Expr) -> Signs:
        """The possible signs, by the shortest argument that narrows them."""
        if vanishes(tree):
            return ZERO
        found = ANY
        for depth in range(limits.MAX_SIGN_DEPTH + 1) if self.smooth(tree) else ():
            if (found := self._signs(tree, depth)) != ANY:
                break
        return found

    def smooth(self, tree: sp.Expr) -> bool:
        """Whether the tree is real and analytic for all positive values of its symbols."""
        if tree.is_Symbol or not tree.free_symbols:
            return bool(tree.is_positive if tree.is_Symbol else tree.is_real)
        if not all(map(self.smooth, tree.args)):
            return False
        if tree.is_Pow and tree.exp.is_Integer:
            return bool(tree.exp > 0) or 0 not in self._signs(tree.base, 1)
        if tree.is_Pow or isinstance(tree, sp.log | sp.gamma | GammaTail | GammaHead):
            return all(self._signs(part, 1) == POSITIVE for part in (tree.args[:1] if tree.is_Pow else tree.args))
        return isinstance(tree, sp.Add | sp.Mul | sp.exp | sp.sin | sp.cos | sp.atan | sp.erf | sp.erfc)

    def _signs(self, tree: sp.Expr, depth: int) -> Signs:
        self.budget.check()
        if (tree, depth) not in self._known:
            found = self._by_parts(tree)
            if len(found) > 1:
                found = POSITIVE
                for base, n in factors_of(tree):
                    part = self._of_factor(base, depth)
                    found = _product(found, part if n % 2 else frozenset(map(abs, part)))
            self._known[tree, depth] = found
        return self._known[tree, depth]

    def _by_parts(self, tree: sp.Expr) -> Signs:
        """What follows from the signs of the terms and factors as they stand."""
        if not tree.free_symbols:
            with contextlib.suppress(NoProof):
                return frozenset({sign_of(tree)})
            return ANY
        if tree.is_Add:
            like = defaultdict(list)
            for term in tree.args:
                number, rest = term.as_independent(*tree.free_symbols, as_Add=False)
                like[rest].append(number)
            return _sum([_product(self._by_parts(sp.Add(*n)), self._by_parts(rest)) for rest, n in like.items()])
        if tree.is_Mul:
            return functools.reduce(_product, map(self._by_parts, tree.args))
        if tree.is_Pow and tree.exp.is_Integer:
            base = self._by_parts(tree.base)
            return base if tree.exp % 2 else frozenset(map(abs, base))
        if isinstance(tree, sp.log):
            return self._signs(tree.args[0] - 1, 0)
        always = isinstance(tree, sp.Symbol | sp.Pow | sp.exp | sp.gamma | sp.erfc | GammaTail | GammaHead)
        return POSITIVE if always else ANY

    def _of_factor(self, tree: sp.Expr, depth: int) -> Signs:
        found = self._by_parts(tree)
        for argument in (self._in_one_symbol, self._by_squaring, self._by_slope) if depth else ():
            if found == ANY:
                found = argument(tree, depth - 1)
        return found

    def _in_one_symbol(self, tree: sp.Expr, depth: int) -> Signs:
        if len(tree.free_symbols) == 1:
            body = tree.subs(tree.free_symbols.pop(), X)
            for strict, side in itertools.product((True, False), (1, -1)):
                if Prover(sp.S.One, self.budget.share(0.1)).positive(side * body, sp.S.Zero, sp.oo, strict):
                    return frozenset({side} if strict else {0, side})
        return ANY

    def _by_squaring(self, tree: sp.Expr, depth: int) -> Signs:
        """a + b√q has the sign of a where a² > b²q, and that of b where a² < b²q."""
        halves = [p for p in tree.atoms(sp.Pow) if p.exp.is_Rational and p.exp.q == 2]
        for square in sp.ordered({p.base for p in halves}):
            root = sp.Dummy(positive=True)
            line = tree.xreplace({p: root * square ** (p.exp - sp.S.Half) for p in halves if p.base == square})
            if line.is_polynomial(root) and not (b := line.diff(root)).has(root):
                a = line.xreplace({root: sp.S.Zero})
                if (alike := _sum([self._signs(a, depth), self._signs(b, depth)])) != ANY:
                    return alike
                larger = self._signs(a**2 - b**2 * square, depth)
                if larger != ANY:
                    side = self._signs(b if -1 in larger else a, depth)
                    return side if 0 not in larger else side | ZERO if larger != ZERO else ANY
        return ANY

    def _by_slope(self, tree: sp.Expr, depth: int) -> Signs:
        """A function that starts at one sign and moves away from 0 keeps it. So it is with e^(−g) times it."""
        if tree.is_rational_function():
            return ANY
        for v in [self.variable] if tree.has(self.variable) else sp.ordered(tree.free_symbols):
            if not self._reaches_zero(tree, v) or (start := self._signs(tree.subs(v, 0), depth)) == ANY:
                continue
            exponents = {p.exp * sp.log(p.base) for p in tree.atoms(sp.Pow) if not p.exp.is_Rational}
            exponents |= {e.exp for e in tree.atoms(sp.exp)}
            # Factoring leaves products of exponentials, which have to go as a whole.
            terms = map(sp.Mul.make_args, sp.Add.make_args(tree))
            whole = {sp.Add(*(part.exp for part in term if isinstance(part, sp.exp))) for term in terms}
            for exponent in [*(e for e in (*sp.ordered(whole), *sp.ordered(exponents - whole)) if e.has(v)), sp.S.Zero]:
                slope = tree.diff(v) - exponent.diff(v) * tree
                if self.smooth(slope) and (found := _sum([start, self._signs(slope, depth)])) != ANY:
                    return found
        return ANY

    def _reaches_zero(self, tree: sp.Expr, v: sp.Symbol) -> bool:
        """Whether the tree is continuous as `v` falls to 0."""
        for node in sp.postorder_traversal(tree):
            if node.is_Pow and node.exp.is_Integer and node.exp > 0:
                continue
            if node.has(v) and (node.is_Pow or isinstance(node, sp.log | sp.gamma | GammaTail | GammaHead)):
                start = self._signs(node.args[0].subs(v, 0), 0)
                if start != POSITIVE and not (node.is_Pow and node.exp.is_Integer and 0 not in start):
                    return False
        return True
