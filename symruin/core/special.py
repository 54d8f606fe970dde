"""Special functions in the forms that stay in range, and a helper for functions in pieces."""

import copyreg
from functools import partial

import sympy as sp

from symruin.core.nodes import Special, X
from symruin.core.recipes import stored_as


@stored_as("upper gamma")
class GammaTail(Special):
    """Γ(a, x)/Γ(a)."""

    @classmethod
    def eval(cls, a: sp.Expr, x: sp.Expr) -> sp.Expr | None:
        return sp.S.One if x == 0 else cls.definition(a, x) if x.is_Number and a.is_Integer and a <= 10 else None

    @staticmethod
    def definition(a: sp.Expr, x: sp.Expr) -> sp.Expr:
        if a.is_Integer and 0 < a <= 200:
            return sp.exp(-x) * sp.Add(*(x**k / sp.factorial(k) for k in range(a)))
        return sp.uppergamma(a, x, evaluate=False) / sp.gamma(a, evaluate=bool(not a.is_number or a < 200))

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        a, x = self.args
        return -sp.exp(-x) * x ** (a - 1) / sp.gamma(a) if argindex == 2 else super().fdiff(argindex)


@stored_as("lower gamma")
class GammaHead(Special):
    """γ(a, x)/Γ(a)."""

    @classmethod
    def eval(cls, a: sp.Expr, x: sp.Expr) -> sp.Expr | None:
        return sp.S.Zero if x == 0 else None

    @staticmethod
    def definition(a: sp.Expr, x: sp.Expr) -> sp.Expr:
        if a.is_Integer and 0 < a <= 200:
            return 1 - GammaTail.definition(a, x)
        return sp.lowergamma(a, x, evaluate=False) / sp.gamma(a, evaluate=bool(not a.is_number or a < 200))

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        return -GammaTail(*self.args).fdiff(argindex)


@stored_as("beta")
class BetaHead(Special):
    """The regularised incomplete beta function I_x(a, b), with arguments (a, b, x)."""

    @staticmethod
    def definition(a: sp.Expr, b: sp.Expr, x: sp.Expr) -> sp.Expr:
        return x**a * sp.hyper((a, 1 - b), (a + 1,), x) * sp.gamma(a + b) / (sp.gamma(a + 1) * sp.gamma(b))

    def fdiff(self, argindex: int = 3) -> sp.Expr:
        a, b, x = self.args
        if argindex != 3:
            return super().fdiff(argindex)
        return x ** (a - 1) * (1 - x) ** (b - 1) * sp.gamma(a + b) / (sp.gamma(a) * sp.gamma(b))


@stored_as("scaled expint")
class ScaledExpint(Special):
    """e^z Eₙ(z), the transform of (1 + x)^(−n)."""

    @staticmethod
    def definition(n: sp.Expr, z: sp.Expr) -> sp.Expr:
        return sp.exp(z) * sp.expint(n, z, evaluate=False)

    @classmethod
    def eval(cls, n: sp.Expr, z: sp.Expr) -> sp.Expr | None:
        return None if z != 0 else sp.oo if (n - 1).is_nonpositive else 1 / (n - 1)

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        n, z = self.args
        return self - ScaledExpint(n - 1, z) if argindex == 2 else super().fdiff(argindex)


@stored_as("limit at zero")
class AtZero(Special):
    """With arguments (x, limit, body): `body`, which cannot be evaluated at x = 0, and there its `limit`."""

    @staticmethod
    def definition(x: sp.Expr, limit: sp.Expr, body: sp.Expr) -> sp.Expr:
        return body

    @classmethod
    def eval(cls, x: sp.Expr, limit: sp.Expr, body: sp.Expr) -> sp.Expr | None:
        return (limit if x == 0 else body) if x.is_Number else None

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return self.args[2].diff(symbol)


# The definitions hold these unevaluated. SymPy would rewrite them on loading, so a result would differ from its copy.
for _kind in (sp.gamma, sp.uppergamma, sp.lowergamma, sp.expint):
    copyreg.pickle(_kind, lambda node: (partial(node.func, evaluate=False), node.args))


def over(top: sp.Expr, *bottoms: sp.Expr) -> sp.Expr:
    """A quotient, built without SymPy's slow search for infinities in its denominators."""
    return sp.Mul(top, *(sp.Pow(bottom, -1, evaluate=False) for bottom in bottoms), evaluate=False)


def branches(*cases: tuple[sp.Expr | int, sp.Basic | bool]) -> sp.Expr:
    """A Piecewise expression, built without SymPy's slow simplification of its conditions."""
    kept = []
    for value, condition in cases:
        if condition is True or condition is sp.true:
            kept.append((value, True))
            break
        if condition is not False and condition is not sp.false:
            kept.append((value, condition))
    return sp.sympify(kept[0][0]) if len(kept) == 1 else sp.Piecewise(*kept, evaluate=False)


def composed(tree: sp.Basic, argument: sp.Expr) -> sp.Basic:
    """`tree` at an `argument` that holds `X`, without SymPy's slow rewriting of conditions."""
    if argument == X or not tree.has(X):
        return tree
    if tree == X:
        return argument
    if isinstance(tree, sp.Piecewise):
        return branches(*((composed(value, argument), composed(test, argument)) for value, test in tree.args))
    parts = [composed(part, argument) for part in tree.args]
    return tree.func(*parts, evaluate=False) if tree.is_Relational else tree.func(*parts)


def before(end: sp.Expr) -> bool | sp.Basic:
    """The condition X < `end`, for X ≥ 0."""
    return end is sp.oo or (end != 0 and sp.Lt(X, end, evaluate=False))
