"""The compile layer, for Arb: a tree becomes a function of exact rationals, balls, or arrays of those.

Rational arithmetic stays exact, so a comparison at a jump is decided and a zero is a zero.
"""

import itertools
import operator
from collections.abc import Callable, Iterable
from functools import lru_cache, partial, reduce
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from flint import acb, arb, ctx, fmpq

from symruin.core.caching import cached_property
from symruin.core.errors import InvalidParameter
from symruin.core.expint import scaled_expint
from symruin.core.limits import MOST_BETA_TERMS
from symruin.core.nodes import Applied, Constant, X, require_numbers, trees_at, unknowns
from symruin.core.precision import Ball, accuracy, ball, real, to_float, to_fmpq
from symruin.core.program import RELATIONS, Step, cases, program
from symruin.core.special import BetaHead, GammaHead, GammaTail, ScaledExpint
from symruin.core.trail import note_estimate
from symruin.core.unknown import no_number


def _undefined(value: Ball) -> bool:
    """Outside a real function's domain Arb gives a real nan, which may stand for a complex number or for none."""
    if isinstance(value, acb):
        return not value.is_finite() and (value.real.is_nan() or value.imag.is_nan())
    return isinstance(value, arb) and value.is_nan()


def _strict(function: Callable[..., Ball]) -> Callable[..., Ball]:
    """`function`, undefined where an argument is. Arb would bound the sine of a nan, and find its imaginary part 0."""
    return lambda *values: arb.nan() if any(map(_undefined, values)) else function(*values)


def _continued(function: Callable[..., Ball]) -> Callable[..., Ball]:
    """`function`, with its complex value where a real argument lies on its branch cut."""

    def apply(*values: Ball) -> Ball:
        found = function(*values)
        return function(*map(acb, values)) if _undefined(found) else found

    return apply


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


def _beta_series(a: arb, b: arb, x: arb, rest: arb) -> arb | None:
    """I_x(a, b) by a series of positive terms, given `rest` = 1 − x; None where that would be too long."""
    count, small = 32, -(ctx.prec + 16) * arb.const_log2()
    start = (a + 1).lgamma() - (a + b).lgamma()
    while not start + count * x.upper().log() + (a + b + count).lgamma() - (a + 1 + count).lgamma() < small:
        if (count := 2 * count) > MOST_BETA_TERMS:
            return None
    return (a * x.log() + b * rest.log() - start - b.lgamma()).exp() * acb(x).hypgeom([a + b, 1], [a + 1], n=count).real


def _beta_head(a: Ball, b: Ball, x: Ball) -> Ball:
    if isinstance(x, fmpq) and x in (0, 1):
        return x
    # For a large parameter, Arb's own series cancel by thousands of bits, and can take minutes.
    p, q, left, right = map(ball, (a, b, x, 1 - x))
    if isinstance(p * q * left, arb) and p > 0 and q > 0 and p + q > 64 and left > 0 and right > 0:
        below = (left * (p + q + 2)).mid() < (p + 1).mid()
        found = _beta_series(p, q, left, right) if below else _beta_series(q, p, right, left)
        if found is not None and found.is_finite():
            return found if below else 1 - found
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
        return fmpq(whole.unique_fmpz()) if whole.is_exact() and whole.is_finite() else whole
    return fmpq(whole)


def _method(name: str) -> Callable[..., Ball]:
    """Arb's method `name`, which takes SymPy's last argument as its object."""

    def apply(*values: Ball) -> Ball:
        *parameters, x = map(acb if acb in map(type, values) else ball, values)
        if not hasattr(x, name):
            x = x.real if x.imag == 0 else arb.nan()
        return getattr(x, name)(*parameters)

    return apply


def _lambert(x: Ball, branch: Ball = 0) -> Ball:
    k = int(ball(branch).real.unique_fmpz()) if branch else 0
    return (ball(x) if k in (0, -1) else acb(x)).lambertw(k)


_SAME_NAME = "log sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh gamma erf erfc erfinv erfcinv expint"

_FUNCTIONS: dict[type, Callable[..., Ball]] = {
    **{getattr(sp, name): _method(name) for name in _SAME_NAME.split()},
    sp.Pow: _power,
    sp.exp: _exp,
    sp.Abs: abs,
    sp.re: lambda z: ball(z).real,
    sp.im: lambda z: ball(z).imag,
    sp.arg: lambda z: arb.nan() if z == 0 else acb(z).arg(),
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
    sp.LambertW: _lambert,
    GammaTail: lambda a, x: _gamma_share(a, x, upper=True),
    GammaHead: lambda a, x: _gamma_share(a, x, upper=False),
    BetaHead: _beta_head,
}

#: These make a real number of a complex one, so within them the functions with a branch cut are continued.
_PARTS = sp.re, sp.im, sp.Abs, sp.arg
_CUT: tuple[type, ...] = (sp.log, sp.asin, sp.acos, sp.acosh, sp.atanh, sp.LambertW, sp.loggamma, sp.expint)
_CUT += (sp.uppergamma, sp.lowergamma, sp.besseli, sp.besselj, sp.besselk)

#: For an array of complex balls, where no case needs care: the same functions, at half the cost.
_ON_COMPLEX_ARRAYS: dict[type, Callable[..., Ball]] = {sp.exp: np.exp, sp.log: np.log, sp.Pow: _complex_powers}

_CONSTANTS: dict[sp.Basic, Callable[[], Ball]] = {
    sp.pi: arb.pi,
    sp.E: arb.const_e,
    sp.EulerGamma: arb.const_euler,
    sp.I: lambda: acb(0, 1),
    sp.oo: arb.pos_inf,
    -sp.oo: arb.neg_inf,
    sp.nan: arb.nan,
    sp.zoo: arb.nan,
}


def _elementwise(
    function: Callable[..., Ball], count: int, on_complex: Callable[..., Ball] | None = None
) -> Callable[..., Ball]:
    lifted = np.frompyfunc(function, count, 1)

    def apply(*values: Ball) -> Ball:
        if np.ndarray not in map(type, values):
            return function(*values)
        if on_complex and isinstance(values[0], np.ndarray) and set(map(type, values[0].flat)) == {acb}:
            return on_complex(*values)
        return lifted(*values)

    return apply


def _compare(relation: str, negation: str, a: Ball, b: Ball) -> bool | None:
    """None where the balls leave it open."""
    if _undefined(a) or _undefined(b):
        return None
    if relation not in ("==", "!="):
        a, b = real(a), real(b)
    return True if RELATIONS[relation](a, b) else False if RELATIONS[negation](a, b) else None


def _possible(outcomes: Iterable[bool | None]) -> tuple[int, ...]:
    """The branches that may be taken, given the outcomes of their conditions."""
    found = []
    for i, outcome in enumerate(outcomes):
        if outcome is not False:
            found.append(i)
        if outcome:
            break
    return tuple(found)


def _branching(pairs: list[tuple[sp.Expr, sp.Basic]]) -> Callable[[Ball], Ball]:
    values = [compile_balls(value) for value, _ in pairs]
    tests = [compile_balls(condition) for _, condition in pairs]

    def over(chosen: tuple[int, ...], x: Ball) -> Ball:
        if len(chosen) == 1:
            return values[chosen[0]](x)
        return reduce(lambda a, b: a.union(b), [ball(real(values[i](x))) for i in chosen] or [arb.nan()])

    def choose(x: Ball) -> Ball:
        if not isinstance(x, np.ndarray):
            return over(_possible(test(x) for test in tests), x)
        groups: dict[tuple[bool | None, ...], list[int]] = {}
        for i, outcomes in enumerate(zip(*(test(x) for test in tests))):
            groups.setdefault(outcomes, []).append(i)
        result = np.empty(len(x), dtype=object)
        for outcomes, where in groups.items():
            chosen = _possible(outcomes)
            result[where] = over(chosen, x[where]) if len(chosen) == 1 else [over(chosen, p) for p in x[where]]
        return result

    return choose


def _through_mpmath(node: sp.Basic) -> Callable[[Ball], Ball]:
    """For what Arb lacks: mpmath at two precisions, whose difference estimates the error."""
    if unknown := unknowns(node):
        raise no_number("Evaluation", unknown)
    variable = next(iter(node.free_symbols), X)
    try:
        function = sp.lambdify(variable, node, "mpmath")
    except (NotImplementedError, ValueError, SyntaxError):
        raise InvalidParameter(f"{node} cannot be evaluated; write it with elementary functions.") from None

    def once(x: Ball, bits: int) -> acb:
        with ctx.workprec(bits):
            z = acb(x)
        if not z.is_finite():
            return acb(arb.nan())
        with mpmath.workprec(bits):
            point = mpmath.mpc(to_float(z.real, bits), to_float(z.imag, bits))
            try:
                value = mpmath.mpc(function(point if point.imag else point.real))
            except (NameError, TypeError):
                raise InvalidParameter(f"{node} cannot be evaluated; write it with elementary functions.") from None
            except (ArithmeticError, ValueError):
                return acb(arb.nan())
        return acb(arb(value.real), arb(value.imag))

    def estimate(x: Ball) -> Ball:
        note_estimate(f"{node.func.__name__} is taken from mpmath, which does not bound its error")
        trials = [x] if isinstance(x, fmpq) or x.is_exact() else [x.mid() - x.rad(), x.mid() + x.rad()]
        fine = once(x, 2 * ctx.prec)
        change = sum((once(trial, ctx.prec) - fine).abs_upper() for trial in trials)
        if _undefined(fine) or _undefined(change):
            return arb.nan()
        error = arb(0, change + fine.abs_upper() * arb(2) ** -ctx.prec)
        return fine.real + error if fine.imag == 0 else fine + acb(error, error)

    return estimate


def _rule(node: sp.Basic, *, continued: bool = False) -> Step[Ball]:
    if node is sp.true or node is sp.false:
        return partial(bool, node), ()
    if node.is_Relational:
        return _elementwise(partial(_compare, node.rel_op, node.negated.rel_op), 2), node.args
    if isinstance(node, sp.And | sp.Or):
        fuzzy = sp.core.logic.fuzzy_and if isinstance(node, sp.And) else sp.core.logic.fuzzy_or
        return _elementwise(lambda *outcomes: fuzzy(outcomes), len(node.args)), node.args
    if node.is_Rational or node.is_Float:
        number = to_fmpq(sp.Rational(node))
        return lambda: number, ()
    if node.is_Add or node.is_Mul:
        operation = operator.add if node.is_Add else operator.mul
        return lambda *values: reduce(operation, values), node.args
    if isinstance(node, Constant):
        return node.ball, ()
    if isinstance(node, Applied):
        kernel = node.args[0]
        return lambda x: kernel.balls(x) if isinstance(x, np.ndarray) else kernel.value(x), node.args[1:]
    if (pairs := cases(node)) is not None:
        return _branching(pairs), (X,)
    if node in _CONSTANTS:
        return _CONSTANTS[node], ()
    if isinstance(node, ScaledExpint):
        return scaled_expint, node.args
    if isinstance(node, _PARTS) and not continued and node.has(*_CUT):
        return program(node, partial(_rule, continued=True)), (X,)
    if function := _FUNCTIONS.get(type(node)):
        function = _strict(_continued(function) if continued and isinstance(node, _CUT) else function)
        return _elementwise(function, len(node.args), _ON_COMPLEX_ARRAYS.get(type(node))), node.args
    if isinstance(node, sp.hyper):
        count = len(node.ap)

        def hypergeometric(*values: Ball) -> Ball:
            return acb(values[-1]).hypgeom(list(map(acb, values[:count])), list(map(acb, values[count:-1])))

        operands = (*node.ap, *node.bq, node.argument)
        return _elementwise(_strict(hypergeometric), len(operands)), operands
    return _elementwise(_through_mpmath(node), 1), (X,)


@lru_cache(maxsize=512)
def compile_balls(tree: sp.Basic) -> Callable[[Ball], Ball]:
    """`tree` as a function of its variable at the working precision. Arrays give arrays."""
    require_numbers(tree, "Evaluation")
    run = program(tree, _rule)

    def function(x: Ball) -> Ball:
        if not isinstance(x, np.ndarray):
            return run(x)
        with np.errstate(all="ignore"):
            result = run(x)
        return result if isinstance(result, np.ndarray) else np.full(len(x), result, dtype=object)

    return function


def constant_ball(number: sp.Expr) -> Ball:
    """A number at the working precision."""
    return to_fmpq(number) if number.is_Rational else compile_balls(number)(fmpq(0))


def value_at(tree: sp.Expr, x: Ball) -> arb:
    """The value as a real ball, which is indeterminate where there is none."""
    return ball(real(compile_balls(tree)(x)))


@lru_cache(maxsize=512)
def is_proven(tree: sp.Basic) -> bool:
    """Whether the balls that `tree` evaluates to are proofs as they stand."""
    for node in sp.preorder_traversal(tree):
        known = type(node) in _FUNCTIONS or isinstance(node, sp.hyper | ScaledExpint) or cases(node) is not None
        if not getattr(node, "proven", known or not isinstance(node, sp.Function | sp.Sum | sp.Integral | sp.RootSum)):
            return False
    return True


def proven_with(*paths: str) -> Any:
    """The `proven` of a leaf whose balls are proofs if those of these attributes, trees or lists of them, are."""
    return cached_property(lambda leaf: all(map(is_proven, trees_at(leaf, paths))))
