"""SymPy's arithmetic and functions for untrusted operands.

SymPy evaluates as it builds, and one operation on long integers cannot be interrupted. So each function here
estimates the size of its result first. Work in many small steps is left to the parser's clock.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import mpmath
import sympy as sp

from symruin.core import limits
from symruin.core.errors import InvalidParameter
from symruin.core.limits import MAX_NUMBER_DIGITS, MAX_POWER, within

# Past this order, a root of a number is taken prime by prime: SymPy would collect 24**0.999999999 under one
# root sign, as an integer of a billion digits.
_HIGH_ROOT = 100
# Even the size of these takes long to find at a large argument.
_EXPONENTIAL = (sp.exp, sp.sinh, sp.cosh, sp.erfc, sp.erfi, sp.Ei)
_SIZE = "the count of digits of a number in the text"


def _length(number: sp.Rational) -> float:
    return math.log10(max(abs(number.p), number.q))


def _reach(expr: sp.Expr) -> int:
    """The largest rational in an expression, which is the exponent that cancellation could leave of it."""
    return max((abs(r.p) // r.q for r in expr.atoms(sp.Rational)), default=0)


def _bulk(expr: sp.Expr) -> float:
    """The digits of those numbers in an expression that a power or a product of it multiplies out."""
    if expr.is_Rational:
        return _length(expr)
    if expr.is_Pow:
        return _bulk(expr.base) * min(max(_reach(expr.exp), 1), MAX_NUMBER_DIGITS)
    if expr.is_Mul:
        return sum(map(_bulk, expr.args))
    return max(map(_bulk, expr.args)) if expr.is_Add and expr.is_number else 0


def _at_most(what: str, value: sp.Expr, limit: int) -> None:
    if value.is_number:
        for size in [value] if value.is_Rational else value.evalf(15).atoms(sp.Float):
            within(what, int(abs(size)), limit)


def step(function: Callable[..., sp.Basic], *operands: object) -> sp.Basic:
    """`function(*operands)`, unless an operand or the result is undefined or past a limit."""
    arithmetic = function in (add, multiply, power, sp.Rational)
    if not (arithmetic and all(isinstance(operand, sp.Rational) for operand in operands)):
        for operand in operands:
            _check_formula(operand)
    precision = mpmath.mp.prec
    try:
        return _checked(function(*operands))
    except BaseException:
        # Not every function of mpmath puts its precision back when it fails or is stopped.
        mpmath.mp.prec = precision
        raise


def _check_formula(value: sp.Basic) -> None:
    for number in value.atoms(sp.Rational) if isinstance(value, sp.Basic) else ():
        within(f"{_SIZE}, inside a formula,", int(_length(number)), limits.MAX_FORMULA_DIGITS)


def _checked(value: sp.Basic) -> sp.Basic:
    if not isinstance(value, sp.Expr):
        return value
    if value.is_Rational:
        within(_SIZE, int(_length(value)), MAX_NUMBER_DIGITS)
        return value
    if value.has(sp.nan, sp.zoo, sp.AccumBounds):
        raise InvalidParameter(
            "The text divides by zero or has an undefined value such as log(0) or oo - oo; correct that part."
        )
    _check_formula(value)
    for part in value.atoms(sp.Pow):
        check_exponent(part.exp)
    for part in value.atoms(*_EXPONENTIAL):
        _at_most(f"an argument of {part.func.__name__}", part.args[0], 10 * MAX_POWER)
    if value.is_number and not value.is_Atom:
        for number in value.evalf(15).atoms(sp.Float):
            _, _, exponent, bits = number._mpf_
            within(_SIZE, abs(exponent + bits) * 30103 // 100_000, MAX_NUMBER_DIGITS)
    return value


def _powers(factors: Sequence[sp.Expr], exponent: sp.Rational) -> sp.Expr:
    """The product of the factors to a rational power, with care for the roots of numbers among them."""
    roots, others = [], []
    for factor in factors:
        base, own = factor.args if factor.is_Pow else (factor, sp.S.One)
        if base.is_Rational and base and own.is_Rational and not (own * exponent).is_Integer:
            roots.append((base, own))
        else:
            others.append(factor)
    digits = int(sum(_length(base) for base, _ in roots))
    within("the count of digits under a root in the text", digits, limits.MAX_ROOT_DIGITS)
    order = math.lcm(*((own * exponent).q for _, own in roots))
    within("the count of decimals of an exponent in the text", int(math.log10(order)), limits.MAX_ORDER_DIGITS)
    if order <= _HIGH_ROOT:
        return sp.Mul(*factors) ** exponent
    primes = [
        sp.Integer(prime) ** (count * own * exponent)
        for base, own in roots
        for prime, count in sp.factorrat(abs(base), limit=2**15).items()
    ]
    signs = [sp.S.NegativeOne**own for base, own in roots if base < 0]
    return sp.Mul(*primes, sp.Mul(*signs, *others) ** exponent)


def add(*terms: sp.Expr) -> sp.Expr:
    """The sum of the terms."""
    denominators = {part.as_coeff_Mul(rational=True)[0].q for t in terms for part in sp.Add.make_args(t)}
    within(_SIZE, int(sum(map(math.log10, denominators))), 4 * MAX_NUMBER_DIGITS)
    return sp.Add(*terms)


def multiply(*factors: sp.Expr) -> sp.Expr:
    """The product of the factors, formed in one step so that 2*(x + 1)*y keeps its brackets."""
    within(_SIZE, int(sum(map(_bulk, factors))), 4 * MAX_NUMBER_DIGITS)
    return _powers([part for factor in factors for part in sp.Mul.make_args(factor)], sp.S.One)


def check_exponent(exponent: sp.Expr) -> None:
    """Refuse an exponent above the limit."""
    _at_most("an exponent in the text", exponent, MAX_POWER)


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """base**exponent."""
    if base is sp.E or isinstance(base, sp.exp):
        _check_logarithms(base.as_base_exp()[1] * exponent)
    if base is sp.E:
        return _exp(exponent)
    if not (base.is_Integer and base == 10 and exponent.is_Integer):
        check_exponent(exponent)
    within(_SIZE, math.ceil(_bulk(base) * 1000) * _reach(exponent) // 1000, MAX_NUMBER_DIGITS)
    if base.is_Rational and exponent.is_Integer:
        p, q = (base.p, base.q) if exponent.p >= 0 else (base.q, base.p)
        return sp.Rational(p ** abs(exponent.p), q ** abs(exponent.p))
    return _powers(sp.Mul.make_args(base), exponent) if exponent.is_Rational else base**exponent


def _check_logarithms(exponent: sp.Expr) -> None:
    """SymPy turns c*log(b) anywhere in an exponent into log(b**c), so that power must be within bounds."""
    for product in exponent.atoms(sp.Mul):
        for factor in product.args:
            if isinstance(factor, sp.log) and _bulk(factor.args[0]):
                _check_formula(power(factor.args[0], product.as_coeff_Mul()[0]))


def _exp(x: sp.Expr) -> sp.Expr:
    _check_logarithms(x)
    factors, others = [], []
    for term in sp.Add.make_args(x):
        coefficient, rest = term.as_coeff_Mul(rational=True)
        if isinstance(rest, sp.log):
            factors.append(power(rest.args[0], coefficient))
        else:
            others.append(term)
    return multiply(*factors, sp.exp(sp.Add(*others)))


def _bounded(function: type[sp.Function]) -> Callable[..., sp.Expr]:
    """A function whose work grows with the size of its arguments."""

    def call(*arguments: sp.Expr) -> sp.Expr:
        for argument in arguments:
            _at_most(f"an argument of {function.__name__}", argument, MAX_POWER)
        return function(*arguments)

    return call


_OF_ONE = "sin cos tan atan sinh cosh tanh erf erfc erfi Ei Abs sign re im floor ceiling"
_WITH_ORDER = "uppergamma lowergamma expint besseli besselk"
# Each function of expressions, with its parameters as they are shown in a message.
FUNCTIONS: dict[str, tuple[Callable[..., sp.Basic], str]] = {
    "exp": (_exp, "x"),
    "log": (sp.log, "x, optionally a base"),
    "ln": (sp.log, "x"),
    "sqrt": (partial(power, exponent=sp.S.Half), "x"),
    "abs": (sp.Abs, "x"),
    **{name: (getattr(sp, name), "x") for name in _OF_ONE.split()},
    **dict.fromkeys(("min", "Min"), (sp.Min, "x, y, ...")),
    **dict.fromkeys(("max", "Max"), (sp.Max, "x, y, ...")),
    **{name: (_bounded(getattr(sp, name)), "x") for name in ("gamma", "factorial")},
    **{name: (_bounded(getattr(sp, name)), "order, x") for name in _WITH_ORDER.split()},
    "binomial": (_bounded(sp.binomial), "n, k"),
    "Heaviside": (sp.Heaviside, "x, optionally the value at 0"),
}


#: The forms with an unknown of their own, which the engines add: each with its parameters, as a message shows them.
BINDERS: dict[str, tuple[Callable[..., sp.Expr], str]] = {}


def reads(name: str, parameters: str) -> Callable[[Callable[..., sp.Expr]], Callable[..., sp.Expr]]:
    """Lets a text call a function as `name`. It is given the unknown first: that of a `Lambda`, or else s."""

    def register(function: Callable[..., sp.Expr]) -> Callable[..., sp.Expr]:
        BINDERS[name] = function, parameters
        return function

    return register
