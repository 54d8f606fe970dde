"""The compile layer, for NumPy and SciPy: a tree becomes a function of arrays that tracks its own error.

Each value carries a bound on its absolute error, so that the caller can tell which points lost
too much to cancellation, overflow or a nearby jump, and give just those to ball arithmetic.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial, reduce
from typing import Any

import numpy as np
import sympy as sp

from symruin.core.balls import constant_ball
from symruin.core.nodes import Applied, Array, Constant, Kernel, S, X, leaves, require_numbers
from symruin.core.precision import NUMERICAL, accuracy, ball, real, refine
from symruin.core.program import RELATIONS, Step, cases, program
from symruin.core.special import BetaHead, GammaHead, GammaTail, ScaledExpint

EPS = 2.0**-53
#: Added to error bounds, to cover a result that underflows.
TINY = 1e-307

#: Values and their absolute errors, as arrays or scalars.
Pair = tuple[Any, Any]


def _add(*terms: Pair) -> Pair:
    total, error = terms[0]
    for value, more in terms[1:]:
        total = total + value
        error = error + more + EPS * abs(total)
    return total, error


def _multiply(*factors: Pair) -> Pair:
    product, error = factors[0]
    for value, more in factors[1:]:
        error = (abs(product) + error) * more + abs(value) * error
        product = product * value
        error = error + (EPS * abs(product) + TINY)
    return product, error


def _growth(size: Array, change: Array) -> Array:
    """The error of a value of `size` whose logarithm may be off by `change`."""
    return (size + TINY) * np.where(change < 0.1, 1.1 * change + 2 * EPS, np.inf) + TINY


def _exp(a: Pair) -> Pair:
    value = np.exp(a[0])
    return value, np.where(a[0] + a[1] < -750, TINY, _growth(value, a[1]))


def _power(base: Pair, exponent: Pair) -> Pair:
    value = np.power(base[0], exponent[0])
    change = abs(exponent[0]) * base[1] / (abs(base[0]) - base[1]).clip(0)
    if np.any(exponent[1]):
        change = change + exponent[1] * abs(np.log(abs(base[0])))
    return value, _growth(abs(value), change)


def _perturbed(function: Callable[..., Array], ulps: Callable[..., Array] | int) -> Callable[..., Pair]:
    """A library function, good to `ulps`, with the effect of its arguments' errors found by trial."""

    def apply(*pairs: Pair) -> Pair:
        arguments = [value for value, _ in pairs]
        result = function(*arguments)
        error = EPS * (ulps(*arguments) if callable(ulps) else ulps) * abs(result) + TINY
        for i, (value, shift) in enumerate(pairs):
            if np.any(shift):
                step = shift + EPS * abs(value)
                low, high = (function(*arguments[:i], value + d, *arguments[i + 1 :]) for d in (-step, step))
                error = error + np.maximum(abs(low - result), abs(high - result))
        return result, error

    return apply


def _scipy(name: str) -> Callable[..., Array]:
    def function(*arguments: Array) -> Array:
        import scipy.special

        return getattr(scipy.special, name)(*arguments)

    return function


def _gamma_ulps(a: Array, x: Array, *, upper: bool) -> Array:
    """SciPy forms x^a e^(−x)/Γ(a) through its logarithm, whose rounding grows with the size of its terms.

    Well below the mean it cuts a series off after 2000 terms, which fall at least as fast as the powers of x/a.
    """
    rounding = 384 + 3 * (abs(a * np.log(x + TINY)) + x + abs(_scipy("gammaln")(a)))
    if np.all(a < 1e4):
        return rounding
    left_out = 1 / np.expm1(2000 * np.log(a / x)) * (np.exp(-((a - x) ** 2) / (2 * a)) if upper else 1)
    return rounding + np.where(x < a - 4 * np.sqrt(a), left_out / EPS, 0)


_gamma = _perturbed(_scipy("gamma"), lambda x: 32 + 8 * abs(x))
_gamma_tail = _perturbed(_scipy("gammaincc"), partial(_gamma_ulps, upper=True))
_gamma_head = _perturbed(_scipy("gammainc"), partial(_gamma_ulps, upper=False))


def _beta_ulps(a: Array, b: Array, x: Array) -> Array:
    """SciPy multiplies the parameters, and a product of tiny ones underflows."""
    return np.where(np.minimum(a, b) > 1e-50, 256 + 4 * (a + b + abs(a * np.log(x + TINY))), np.inf)


def _beta_head(a: Pair, b: Pair, x: Pair) -> Pair:
    """In SciPy, x^a can underflow while the result is as large as 1e-240. There only a bound on its size is known."""
    value, error = _perturbed(_scipy("betainc"), _beta_ulps)(a, b, x)
    if not np.any(small := value < 1e-200):
        return value, error
    p, q, top = a[0] - a[1], b[0] + b[1], x[0] + x[1]
    # The terms of its hypergeometric series fall at least by this ratio.
    ratio = top * np.maximum((p + q) / (p + 1), 1)
    first = np.exp(p * np.log(top) + q * np.log1p(-top) - _scipy("betaln")(p, q) - np.log(p))
    return value, error + np.where(small, np.fmin(2 * first / (1 - ratio).clip(0), 1e-200), 0)


def _scaled_expint(n: Array, z: Array) -> Array:
    return np.where((n == np.round(n)) & (n < 50) & (z < 600), np.exp(z) * _scipy("expn")(np.round(n), z), np.nan)


_ELEMENTARY = "log sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh"

_FUNCTIONS: dict[type, Callable[..., Pair]] = {
    sp.Add: _add,
    sp.Mul: _multiply,
    sp.Pow: _power,
    sp.exp: _exp,
    sp.Abs: lambda a: (abs(a[0]), a[1]),
    **{getattr(sp, name): _perturbed(getattr(np, name), 8) for name in _ELEMENTARY.split()},
    sp.Min: _perturbed(lambda *values: reduce(np.minimum, values), 0),
    sp.Max: _perturbed(lambda *values: reduce(np.maximum, values), 0),
    sp.floor: _perturbed(np.floor, 0),
    sp.ceiling: _perturbed(np.ceil, 0),
    sp.erf: _perturbed(_scipy("erf"), 16),
    sp.erfc: _perturbed(_scipy("erfc"), lambda x: 32 + 2 * x * x),
    sp.erfcinv: _perturbed(_scipy("erfcinv"), 32),
    sp.gamma: _gamma,
    sp.uppergamma: lambda a, x: _multiply(_gamma_tail(a, x), _gamma(a)),
    sp.lowergamma: lambda a, x: _multiply(_gamma_head(a, x), _gamma(a)),
    GammaTail: _gamma_tail,
    GammaHead: _gamma_head,
    BetaHead: _beta_head,
    ScaledExpint: _perturbed(_scaled_expint, lambda n, z: 256 + 2 * abs(z)),
}


def _compare(relation: str, a: Pair, b: Pair) -> Pair:
    """A condition is a pair too: where it holds, and where the errors leave it open."""
    return RELATIONS[relation](a[0], b[0]), ~(abs(a[0] - b[0]) >= 2 * (a[1] + b[1]))


def _connect(connective: np.ufunc, *conditions: Pair) -> Pair:
    holds, undecided = zip(*conditions)
    return reduce(connective, holds), reduce(np.logical_or, undecided)


def _branching(pairs: list[tuple[sp.Expr, sp.Basic]]) -> Callable[[Pair], Pair]:
    compiled = [(_compile(value), _compile(condition)) for value, condition in pairs]

    def choose(x: Pair) -> Pair:
        values, errors = np.zeros_like(x[0]), np.full_like(x[0], np.inf)
        left = np.arange(len(values))
        for branch, test in compiled:
            holds, undecided = (np.broadcast_to(mask, left.shape) for mask in test((x[0][left], x[1][left])))
            chosen, left = left[holds & ~undecided], left[~holds & ~undecided]
            if len(chosen):
                values[chosen], errors[chosen] = branch((x[0][chosen], x[1][chosen]))
        return values, errors

    return choose


def _kernel_pair(kernel: Kernel, x: Array) -> Pair:
    values, errors = kernel.doubles(x)
    return values, abs(values) * kernel.tolerance / 4 + TINY if errors is None else errors


def _kernel_of_inexact(kernel: Kernel, argument: Pair) -> Pair:
    x, shift = (np.atleast_1d(part) for part in np.broadcast_arrays(*argument))
    good = np.isfinite(x) & np.isfinite(shift)
    values, errors = np.zeros_like(x), np.full_like(x, np.inf)
    if good.any():
        x = x[good]
        step = np.where(shift[good] > 0, shift[good] + EPS * abs(x), 0)
        # Most kernels start at 0, so a trial point must not cross it.
        trials = np.concatenate([x, np.where(x >= 0, (x - step).clip(0), x - step), x + step])
        found, own = (part.reshape(3, -1) for part in _kernel_pair(kernel, trials))
        values[good], errors[good] = found[0], own[0] + abs(found[1:] - found[0]).max(axis=0)
    return values, errors


def _constant(number: sp.Expr) -> Pair:
    value = real(refine(lambda: constant_ball(number), 56, ceiling=1024))
    huge = number.is_Rational and abs(number.p) >> 1023 >= number.q
    double = np.float64(float(ball(value) if huge else value))
    if number.is_Rational and number.q & (number.q - 1) == 0 and abs(number.p) < 1 << 53 and number.q < 1 << 999:
        return double, np.float64(0)
    radius = 0 if accuracy(value) >= 56 else float(ball(value).rad())
    return double, 1.2 * EPS * abs(double) + radius + TINY


def prefers_doubles(number: sp.Basic) -> bool:
    """Whether a number comes from a lattice or a large sample, where a ball would cost far more than a double."""
    return any(leaf.tolerance > NUMERICAL or getattr(leaf, "costly", False) for leaf in leaves(number))


def _rule(node: sp.Basic) -> Step[Pair]:
    if node is sp.true or node is sp.false:
        return lambda: (bool(node), False), ()
    if node.is_Relational:
        return partial(_compare, node.rel_op), node.args
    if isinstance(node, sp.And | sp.Or):
        return partial(_connect, np.logical_and if isinstance(node, sp.And) else np.logical_or), node.args
    if isinstance(node, Constant) and node.equal is not None and prefers_doubles(node):
        return lambda pair: pair, (node.equal,)
    if not node.has(X, S) and (node.is_Atom or not prefers_doubles(node)):
        pair = _constant(node)
        return lambda: pair, ()
    if isinstance(node, Applied):
        kernel, argument = node.args
        if argument in (X, S):
            return lambda x: _kernel_pair(kernel, x[0]), (X,)
        return partial(_kernel_of_inexact, kernel), (argument,)
    if (pairs := cases(node)) is not None:
        return _branching(pairs), (X,)
    if node.is_Pow and node.base.is_Rational and 16 * abs(node.base - 1) < 1:
        # A large exponent would multiply the rounding of such a base.
        logarithm = _constant(sp.log(node.base, evaluate=False))
        return lambda exponent: _exp(_multiply(exponent, logarithm)), (node.exp,)
    if type(node) in _FUNCTIONS:
        return _FUNCTIONS[type(node)], node.args
    return lambda: (np.float64(0), np.float64(np.inf)), ()


@lru_cache(maxsize=512)
def _compile(tree: sp.Basic) -> Callable[[Pair], Pair]:
    require_numbers(tree, "Evaluation")
    return program(tree, _rule)


def estimate(tree: sp.Expr, x: Array) -> tuple[Array, Array]:
    """`tree` at the points of a flat array, with absolute errors that are infinite where doubles fail."""
    with np.errstate(all="ignore"):
        # A double stands for the decimal it prints as, which is within half a unit of its last place.
        values, errors = _compile(tree)((x, np.maximum(EPS * abs(x), np.where(x, math.ulp(0), 0))))
        values = np.array(np.broadcast_to(values, x.shape), dtype=float)
        return values, np.where(np.isfinite(values) & (errors >= 0), errors, np.inf)
