"""SymPy's functions in Arb. Each takes exact rationals or balls, and keeps a rational exact where it can."""

import itertools
from collections.abc import Callable
from functools import partial, reduce

import numpy as np
import sympy as sp
from flint import acb, arb, ctx, fmpq

from symruin.core.precision import Ball, accuracy, ball, real
from symruin.core.special import BetaHead, GammaHead, GammaTail


def _power(base: Ball, exponent: Ball) -> Ball:
    if isinstance(exponent, fmpq) and exponent.q == 1:
        n = int(exponent.p)
        if isinstance(base, fmpq) and base.height_bits() * abs(n) < 1 << 16:
            return base**n if n >= 0 or base != 0 else arb.nan()
        if isinstance(base, arb) and n > 0 and base.contains(0):
            return arb(0, base.abs_upper() ** n)
        return 1 / base if n == -1 and not isinstance(base, fmpq) else ball(base) ** n
    if isinstance(base, fmpq) and base in (0, 1):
        return base if base == 1 or ball(exponent).real > 0 else arb.nan()
    base = ball(base)
    if isinstance(base, arb) and base < 0:
        base = acb(base)
    return base.sqrt() if isinstance(exponent, fmpq) and exponent * 2 == 1 else base ** ball(exponent)


def _complex_powers(bases: Ball, exponent: Ball) -> Ball:
    return 1 / bases if isinstance(exponent, fmpq) and exponent == -1 else bases**exponent


def _exp(x: Ball) -> Ball:
    return fmpq(1) if isinstance(x, fmpq) and x == 0 else ball(x).exp()


def _gamma_share(a: Ball, x: Ball, *, upper: bool) -> Ball:
    a, x = ball(a), ball(x)
    positive = isinstance(a * x, arb) and a > 0 and x > 0
    # Arb can stop short at any precision for a large shape, and can take 0.1 s for a huge x. Two series step in.
    far = positive and x.is_finite() and x > 2**24 + 2 * (a + ctx.prec)
    if not far:
        own = (x.gamma_upper if upper else x.gamma_lower)(a, regularized=1)
        if accuracy(own) > ctx.prec // 2 or not (positive and 30 < a < 1e10):
            return own
    # Each gives the smaller side.
    rising = not far and (x.mid() < a.mid() + a.sqrt() or a < 2 * ctx.prec > x)
    term, total, small = arb(1), arb(0), arb(2) ** -ctx.prec
    for k in itertools.count(1):
        total += term
        ratio = x / (a + k) if rising else (a - k) / x
        term *= ratio
        if not (far or ratio > 0) or (ratio < 1 and abs(term) < total * small):
            break
    total += arb(0, (abs(term) / (1 - abs(ratio))).upper())
    share = total * (a * x.log() - x - a.lgamma()).exp() / (a if rising else x)
    return 1 - share if upper == rising else share


def _beta_head(a: Ball, b: Ball, x: Ball) -> Ball:
    if isinstance(x, fmpq) and x in (0, 1):
        return x
    # Arb's own reflection fails where inexact parameters differ by a whole number.
    if ball(x).real > 0.5:
        return 1 - ball(1 - x).beta_lower(ball(b), ball(a), regularized=1)
    return ball(x).beta_lower(ball(a), ball(b), regularized=1)


def _extreme(pick: Callable[[Ball, Ball], Ball], *values: Ball) -> Ball:
    def of_two(a: Ball, b: Ball) -> Ball:
        return pick(a, b) if a <= b or a >= b else getattr(ball(a), pick.__name__)(ball(b))

    return reduce(of_two, map(real, values))


def _rounded(method: str, x: Ball) -> Ball:
    whole = getattr(real(x), method)()
    if isinstance(whole, arb):
        return fmpq(whole.unique_fmpz()) if whole.is_exact() else whole
    return fmpq(whole)


def _method(name: str) -> Callable[..., Ball]:
    """Arb's method `name`, which takes SymPy's last argument as its object."""
    return lambda *values: getattr(ball(values[-1]), name)(*map(ball, values[:-1]))


_SAME_NAME = "log sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh gamma erf erfc erfinv erfcinv expint"

FUNCTIONS: dict[type, Callable[..., Ball]] = {
    **{getattr(sp, name): _method(name) for name in _SAME_NAME.split()},
    sp.Pow: _power,
    sp.exp: _exp,
    sp.Abs: abs,
    sp.re: lambda z: ball(z).real,
    sp.im: lambda z: ball(z).imag,
    sp.Min: partial(_extreme, min),
    sp.Max: partial(_extreme, max),
    sp.floor: partial(_rounded, "floor"),
    sp.ceiling: partial(_rounded, "ceil"),
    sp.sign: _method("sgn"),
    sp.Ei: _method("ei"),
    sp.loggamma: _method("lgamma"),
    sp.factorial: lambda n: ball(n + 1).gamma(),
    sp.binomial: lambda n, k: ball(n - k + 1).rising(ball(k)) * ball(k + 1).rgamma(),
    sp.RisingFactorial: lambda x, n: ball(x).rising(ball(n)),
    sp.uppergamma: _method("gamma_upper"),
    sp.lowergamma: _method("gamma_lower"),
    sp.besseli: _method("bessel_i"),
    sp.besselj: _method("bessel_j"),
    sp.besselk: _method("bessel_k"),
    sp.LambertW: lambda x, branch=0: ball(x).lambertw(int(branch)),
    GammaTail: lambda a, x: _gamma_share(a, x, upper=True),
    GammaHead: lambda a, x: _gamma_share(a, x, upper=False),
    BetaHead: _beta_head,
}

#: For an array of complex balls, where no case needs care: the same functions, at half the cost.
ON_COMPLEX_ARRAYS: dict[type, Callable[..., Ball]] = {sp.exp: np.exp, sp.log: np.log, sp.Pow: _complex_powers}
