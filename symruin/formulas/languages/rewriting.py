"""An expression in the functions that programming languages have, and in a form that stays within doubles."""

import sympy as sp

from symruin.core.special import BetaHead, GammaHead, GammaTail, ScaledExpint, branches

#: x**k/k! and the like are scaled before the power is taken, where the factor is beyond this or its reciprocal.
_LARGE = 10**30


class AsComplex(sp.Function):
    """Its argument as a complex number, whose roots and logarithm exist where it is negative."""


def _gamma(a: sp.Expr, whole: sp.Basic) -> sp.Expr:
    """Γ(a) in the form that cancels against the one that `whole` has."""
    held = sp.gamma(a, evaluate=False)
    return held if whole.has(held) else sp.gamma(a)


def _is_shape(a: sp.Expr, whole: sp.Basic) -> bool:
    return bool(a.is_positive or (not a.is_number and whole.has(sp.gamma(a, evaluate=False))))


def _special(node: sp.Basic, whole: sp.Basic) -> sp.Basic:
    """An incomplete gamma or beta function as its regularised form, which cannot overflow, times the complete one."""
    if isinstance(node, sp.uppergamma | sp.lowergamma) and _is_shape(node.args[0], whole):
        share = GammaTail if isinstance(node, sp.uppergamma) else GammaHead
        return share(*node.args, evaluate=False) * _gamma(node.args[0], whole)
    if isinstance(node, sp.hyper) and (len(node.ap), len(node.bq)) == (2, 1):
        for a, other in (node.ap, node.ap[::-1]):
            b, x = 1 - other, node.argument
            if node.bq[0] - a == 1 and _is_shape(b, whole) and not (a.is_nonpositive or x.is_nonpositive):
                return BetaHead(a, b, x) * _gamma(a + 1, whole) * _gamma(b, whole) / (_gamma(a + b, whole) * x**a)
    if isinstance(node, sp.expint) and whole.has(sp.exp(node.args[1])):
        return ScaledExpint(*node.args, evaluate=False) * sp.exp(-node.args[1])
    if isinstance(node, sp.KroneckerDelta):
        return branches((1, sp.Eq(*node.args[:2], evaluate=False)), (0, True))
    return node


def _scaled(term: sp.Expr) -> sp.Expr:
    number, rest = term.as_coeff_Mul(rational=True)
    powers = [f for f in sp.Mul.make_args(rest) if f.is_Pow and f.exp.is_Integer and f.exp > 1]
    if not powers or sp.Rational(1, _LARGE) < abs(number) < _LARGE:
        return term
    power = max(powers, key=lambda factor: factor.exp)
    base = sp.Mul(abs(sp.Float(number, 30)) ** (1 / power.exp), power.base, evaluate=False)
    return sp.Mul(sp.sign(number), sp.Pow(base, power.exp, evaluate=False), rest / power, evaluate=False)


def for_doubles(whole: sp.Basic) -> sp.Basic:
    """An expression or a condition, ready to be written as code."""

    def rewritten(node: sp.Basic, continued: bool) -> sp.Basic:
        if node.is_Atom or isinstance(node, sp.Indexed):
            return node
        inside = continued or isinstance(node, sp.re | sp.im | sp.Abs | sp.arg)
        parts = [rewritten(part, inside) for part in node.args]
        has_cut = isinstance(node, sp.log) or (node.is_Pow and not node.exp.is_integer)
        if continued and has_cut and not node.args[0].is_nonnegative:
            parts[0] = AsComplex(parts[0])
        if tuple(parts) != node.args:
            held = isinstance(node, sp.Function | sp.Rel) and not isinstance(node, sp.hyper)
            node = node.func(*parts, evaluate=False) if held else node.func(*parts)
        return _scaled(node) if node.is_Mul else _special(node, whole)

    return rewritten(whole, False)
