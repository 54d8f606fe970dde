"""The compile layer, for NumPy and SciPy: a tree becomes a function of arrays that tracks its own error.

Each value carries a bound on its absolute error, so that the caller can tell which points lost
too much to cancellation, overflow or a nearby jump, and give just those to ball arithmetic.
"""

import operator
from collections.abc import Callable, Sequence
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy as sp

from symruin.core.balls import constant_ball
from symruin.core.nodes import Applied, Array, Constant, Kernel, S, X, leaves, require_numbers
from symruin.core.precision import NUMERICAL, accuracy, ball, real, refine
from symruin.core.program import cases, program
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


def _times(a: Pair, b: Pair) -> Pair:
    product = a[0] * b[0]
    return product, (abs(a[0]) + a[1]) * b[1] + abs(b[0]) * a[1] + (EPS * abs(product) + TINY)


def _product(*factors: Pair) -> Pair:
    return reduce(_times, factors)


def _growth(size: Any, change: Any) -> Any:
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


def _perturbed(function: Callable[..., Any], ulps: Callable[..., Any] | int) -> Callable[..., Pair]:
    """A library function, good to `ulps`, with the effect of its arguments' errors found by trial."""

    def apply(*pairs: Pair) -> Pair:
        arguments = [value for value, _ in pairs]
        result = function(*arguments)
        error = EPS * (ulps(*arguments) if callable(ulps) else ulps) * abs(result) + TINY
        for i, (value, doubt) in enumerate(pairs):
            if np.any(doubt):
                step = doubt + EPS * abs(value)
                low, high = (function(*arguments[:i], value + d, *arguments[i + 1 :]) for d in (-step, step))
                error = error + np.maximum(abs(low - result), abs(high - result))
        return result, error

    return apply


def _scipy(name: str) -> Callable[..., Any]:
    def function(*arguments: Any) -> Any:
        import scipy.special

        return getattr(scipy.special, name)(*arguments)

    return function


def _gamma_ulps(a: Any, x: Any) -> Any:
    """SciPy forms x^a e^(−x) through its logarithm, whose rounding grows with its size."""
    return 256 + 2 * (abs(a * np.log(x + TINY)) + x)


def _beta_ulps(a: Any, b: Any, x: Any) -> Any:
    return 256 + 4 * (a + b + abs(a * np.log(x + TINY)))


def _unscaled(name: str) -> Callable[[Any, Any], Any]:
    return lambda a, x: _scipy(name)(a, x) * np.where(a < 30, _scipy("gamma")(a), np.nan)


def _scaled_expint(n: Any, z: Any) -> Any:
    return np.where((n == np.round(n)) & (n < 50) & (z < 600), np.exp(z) * _scipy("expn")(np.round(n), z), np.nan)


_ELEMENTARY = "log sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh"

_FUNCTIONS: dict[type, Callable[..., Pair]] = {
    sp.Add: _add,
    sp.Mul: _product,
    sp.Pow: _power,
    sp.exp: _exp,
    sp.Abs: lambda a: (abs(a[0]), a[1]),
    **{getattr(sp, name): _perturbed(getattr(np, name), 8) for name in _ELEMENTARY.split()},
    sp.Min: _perturbed(lambda *values: reduce(np.minimum, values), 0),
    sp.Max: _perturbed(lambda *values: reduce(np.maximum, values), 0),
    sp.floor: _perturbed(np.floor, 0),
    sp.ceiling: _perturbed(np.ceil, 0),
    sp.erf: _perturbed(_scipy("erf"), 16),
    sp.erfc: _perturbed(_scipy("erfc"), lambda x: 32 + x * x),
    sp.erfcinv: _perturbed(_scipy("erfcinv"), 32),
    sp.gamma: _perturbed(_scipy("gamma"), lambda x: 32 + 8 * abs(x)),
    sp.uppergamma: _perturbed(_unscaled("gammaincc"), _gamma_ulps),
    sp.lowergamma: _perturbed(_unscaled("gammainc"), _gamma_ulps),
    GammaTail: _perturbed(_scipy("gammaincc"), _gamma_ulps),
    GammaHead: _perturbed(_scipy("gammainc"), _gamma_ulps),
    BetaHead: _perturbed(_scipy("betainc"), _beta_ulps),
    ScaledExpint: _perturbed(_scaled_expint, lambda n, z: 256 + 2 * abs(z)),
}

_RELATIONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}


def _decide(condition: sp.Basic) -> Callable[[Pair], tuple[Any, Any]]:
    """A function that gives where `condition` holds, and where that is in doubt."""
    if condition in (sp.true, sp.false):
        return lambda x: (bool(condition), False)
    if isinstance(condition, sp.And | sp.Or):
        tests = [_decide(part) for part in condition.args]
        combine = np.logical_and if isinstance(condition, sp.And) else np.logical_or

        def combined(x: Pair) -> tuple[Any, Any]:
            holds, doubts = zip(*(test(x) for test in tests))
            return reduce(combine, holds), reduce(np.logical_or, doubts)

        return combined
    if not condition.is_Relational:
        return _decide(condition.to_nnf())
    left, right = _compile(condition.lhs), _compile(condition.rhs)

    def test(x: Pair) -> tuple[Any, Any]:
        (a, a_error), (b, b_error) = left(x), right(x)
        return _RELATIONS[condition.rel_op](a, b), ~(abs(a - b) >= 2 * (a_error + b_error))

    return test


def _branching(pairs: list[tuple[sp.Expr, sp.Basic]]) -> Callable[[Pair], Pair]:
    compiled = [(_compile(value), _decide(condition)) for value, condition in pairs]

    def choose(x: Pair) -> Pair:
        values, errors = np.zeros_like(x[0]), np.full_like(x[0], np.inf)
        left = np.arange(len(values))
        for branch, test in compiled:
            holds, doubt = (np.broadcast_to(mask, left.shape) for mask in test((x[0][left], x[1][left])))
            chosen, left = left[holds & ~doubt], left[~holds & ~doubt]
            if len(chosen):
                values[chosen], errors[chosen] = branch((x[0][chosen], x[1][chosen]))
        return values, errors

    return choose


def _kernel_pair(kernel: Kernel, x: Array) -> Pair:
    values, errors = kernel.doubles(x)
    if errors is None:
        errors = abs(values) * kernel.tolerance / 4 + TINY
    return values, errors


def _kernel_of_inexact(kernel: Kernel) -> Callable[[Pair], Pair]:
    def apply(argument: Pair) -> Pair:
        x, doubt = (np.atleast_1d(part) for part in np.broadcast_arrays(*argument))
        good = np.isfinite(x) & np.isfinite(doubt)
        values, errors = np.zeros_like(x), np.full_like(x, np.inf)
        if good.any():
            x = x[good]
            step = np.where(doubt[good] > 0, doubt[good] + EPS * abs(x), 0)
            # Most kernels start at 0, so a trial point must not cross it.
            trials = np.concatenate([x, np.where(x >= 0, (x - step).clip(0), x - step), x + step])
            found, own = (part.reshape(3, -1) for part in _kernel_pair(kernel, trials))
            values[good], errors[good] = found[0], own[0] + abs(found[1:] - found[0]).max(axis=0)
        return values, errors

    return apply


def _constant(number: sp.Expr) -> Pair:
    value = real(refine(lambda: constant_ball(number), 56, ceiling=1024))
    double = np.float64(float(value))
    if number.is_Rational and number.q & (number.q - 1) == 0 and abs(number.p) < 1 << 53 and number.q < 1 << 999:
        return double, np.float64(0)
    doubt = 0 if accuracy(value) >= 56 else float(ball(value).rad())
    return double, 1.2 * EPS * abs(double) + doubt + TINY


def prefers_doubles(number: sp.Basic) -> bool:
    """Whether a number comes from a lattice or a large sample, where a ball would cost far more than a double."""
    return any(leaf.tolerance > NUMERICAL or getattr(leaf, "costly", False) for leaf in leaves(number))


def _rule(node: sp.Basic) -> tuple[Callable[..., Pair], Sequence[sp.Basic]]:
    if isinstance(node, Constant) and node.equal is not None and prefers_doubles(node):
        return lambda pair: pair, (node.equal,)
    if not node.has(X, S) and (node.is_Atom or not prefers_doubles(node)):
        pair = _constant(node)
        return lambda: pair, ()
    if isinstance(node, Applied):
        kernel, argument = node.args
        if argument in (X, S):
            return lambda x: _kernel_pair(kernel, x[0]), (X,)
        return _kernel_of_inexact(kernel), (argument,)
    if (pairs := cases(node)) is not None:
        return _branching(pairs), (X,)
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
        values, errors = _compile(tree)((x, EPS * abs(x)))
        values = np.array(np.broadcast_to(values, x.shape), dtype=float)
        return values, np.where(np.isfinite(values) & (errors >= 0), errors, np.inf)
