"""The compile layer, for Arb: a tree becomes a function of exact rationals, balls, or arrays of those.

Rational arithmetic stays exact, so a comparison at a jump is decided and a zero is a zero.
"""

import operator
from collections.abc import Callable, Sequence
from functools import lru_cache, reduce
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from flint import acb, arb, ctx, fmpq

from symruin.core.errors import InvalidParameter, PrecisionError
from symruin.core.nodes import Applied, Constant, X, proof_width, require_numbers
from symruin.core.precision import Ball, ball, real, to_fmpq, to_mpf
from symruin.core.program import cases, program
from symruin.core.special import BetaHead, GammaHead, GammaTail, ScaledExpint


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


def _exp(x: Ball) -> Ball:
    return fmpq(1) if isinstance(x, fmpq) and x == 0 else ball(x).exp()


def _scaled_expint(n: Ball, z: Ball) -> Ball:
    z, bits = ball(z), ctx.prec
    if isinstance(z, arb) and not z >= 0:
        z = acb(z)
    if z == 0:
        return 1 / (ball(n) - 1)
    size = float(z.abs_upper())
    if size > 4 * bits:
        return z.hypgeom_u(1, 2 - ball(n))
    if size < 3 or not z.rad() * (size + abs(ball(n))) * 1024 < size or (z.real < 0 and z.imag.contains(0)):
        return z.exp() * z.expint(n)
    # Arb's series cancels here, and magnifies the radius of z as much. So the middle is evaluated with more bits,
    # and the radius is carried by the differential equation z g' = (z + n − 1) g − 1.
    middle = z.mid()
    for extra in (0, 3 * size + 32) if size > 0.8 * bits else (2.2 * size + 8, 4 * size + bits):
        with ctx.workprec(bits + int(extra)):
            value = middle.exp() * middle.expint(n)
        if value.rel_accuracy_bits() > bits - 16:
            break
    error = arb(
        0, 2 * z.rad() * (abs(value * (1 + (ball(n) - 1) / middle) - 1 / middle) + abs(value) / size).upper()
    )
    return value + (acb(error, error) if isinstance(z, acb) else error)


def _beta_head(a: Ball, b: Ball, x: Ball) -> Ball:
    if isinstance(x, fmpq) and x in (0, 1):
        return x
    # Arb's own reflection fails where inexact parameters differ by a whole number.
    if ball(x).real > 0.5:
        return 1 - ball(1 - x).beta_lower(ball(b), ball(a), regularized=1)
    return ball(x).beta_lower(ball(a), ball(b), regularized=1)


def _extreme(pick: Callable[..., Any], method: str) -> Callable[..., Ball]:
    def extreme(*values: Ball) -> Ball:
        def of_two(a: Ball, b: Ball) -> Ball:
            return pick(a, b) if a <= b or a >= b else getattr(ball(a), method)(ball(b))

        return reduce(of_two, map(real, values))

    return extreme


def _rounding(method: str) -> Callable[[Ball], Ball]:
    def rounded(x: Ball) -> Ball:
        whole = getattr(real(x), method)()
        if isinstance(whole, arb):
            return fmpq(whole.unique_fmpz()) if whole.is_exact() else whole
        return fmpq(whole)

    return rounded


def _method(name: str, **options: Any) -> Callable[..., Ball]:
    """Arb's method `name`, which takes SymPy's last argument as its object."""
    return lambda *values: getattr(ball(values[-1]), name)(*map(ball, values[:-1]), **options)


_SAME_NAME = (
    "log sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh gamma erf erfc erfinv erfcinv expint"
)

_FUNCTIONS: dict[type, Callable[..., Ball]] = {
    **{getattr(sp, name): _method(name) for name in _SAME_NAME.split()},
    sp.Pow: _power,
    sp.exp: _exp,
    sp.Abs: abs,
    sp.re: lambda z: ball(z).real,
    sp.im: lambda z: ball(z).imag,
    sp.Min: _extreme(min, "min"),
    sp.Max: _extreme(max, "max"),
    sp.floor: _rounding("floor"),
    sp.ceiling: _rounding("ceil"),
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
    GammaTail: _method("gamma_upper", regularized=1),
    GammaHead: _method("gamma_lower", regularized=1),
    BetaHead: _beta_head,
    ScaledExpint: _scaled_expint,
}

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

_RELATIONS = {
    "<": (operator.lt, operator.ge),
    "<=": (operator.le, operator.gt),
    ">": (operator.gt, operator.le),
    ">=": (operator.ge, operator.lt),
    "==": (operator.eq, operator.ne),
    "!=": (operator.ne, operator.eq),
}


def _elementwise(function: Callable[..., Ball], count: int) -> Callable[..., Ball]:
    lifted = np.frompyfunc(function, count, 1)

    def apply(*values: Ball) -> Ball:
        if any(isinstance(value, np.ndarray) for value in values):
            return lifted(*values)
        return function(*values)

    return apply


def _decide(condition: sp.Basic) -> Callable[[Ball], bool | None]:
    """A test of `condition` that gives None where the balls leave it open."""
    if condition in (sp.true, sp.false):
        return lambda x: bool(condition)
    if isinstance(condition, sp.And | sp.Or):
        tests = [_decide(part) for part in condition.args]
        combine = sp.core.logic.fuzzy_and if isinstance(condition, sp.And) else sp.core.logic.fuzzy_or
        return lambda x: combine(test(x) for test in tests)
    if not condition.is_Relational:
        return _decide(condition.to_nnf())
    left, right = compile_balls(condition.lhs), compile_balls(condition.rhs)
    holds, fails = _RELATIONS[condition.rel_op]
    part = real if condition.rel_op not in ("==", "!=") else lambda z: z

    def test(x: Ball) -> bool | None:
        a, b = part(left(x)), part(right(x))
        return True if holds(a, b) else False if fails(a, b) else None

    return test


def _branching(pairs: list[tuple[sp.Expr, sp.Basic]]) -> Callable[[Ball], Ball]:
    values = [compile_balls(value) for value, _ in pairs]
    tests = [_decide(condition) for _, condition in pairs]

    def possible(x: Ball) -> tuple[int, ...]:
        found = []
        for i, test in enumerate(tests):
            if (outcome := test(x)) is not False:
                found.append(i)
            if outcome:
                break
        return tuple(found)

    def over(chosen: tuple[int, ...], x: Ball) -> Ball:
        if len(chosen) == 1:
            return values[chosen[0]](x)
        return reduce(lambda a, b: a.union(b), [ball(real(values[i](x))) for i in chosen] or [arb.nan()])

    def choose(x: Ball) -> Ball:
        if not isinstance(x, np.ndarray):
            return over(possible(x), x)
        groups: dict[tuple[int, ...], list[int]] = {}
        for i, point in enumerate(x):
            groups.setdefault(possible(point), []).append(i)
        result = np.empty(len(x), dtype=object)
        for chosen, where in groups.items():
            result[where] = (
                over(chosen, x[where]) if len(chosen) == 1 else [over(chosen, p) for p in x[where]]
            )
        return result

    return choose


def _through_mpmath(node: sp.Basic) -> Callable[[Ball], Ball]:
    """For what Arb lacks: mpmath at two precisions, whose difference estimates the error."""
    variable = next(iter(node.free_symbols), X)
    try:
        function = sp.lambdify(variable, node, "mpmath")
    except (NotImplementedError, ValueError, SyntaxError):
        raise InvalidParameter(f"{node} cannot be evaluated; write it with elementary functions.") from None

    def once(x: Ball, bits: int) -> acb:
        z = acb(x)
        with mpmath.workprec(bits):
            point = mpmath.mpmathify(mpmath.mp.make_mpc((to_mpf(z.real, bits), to_mpf(z.imag, bits))))
            try:
                value = mpmath.mpc(function(point if point.imag else point.real))
            except (NameError, TypeError):
                raise InvalidParameter(
                    f"{node} cannot be evaluated; write it with elementary functions."
                ) from None
            except (ArithmeticError, ValueError):
                return acb(arb.nan())
        return acb(arb(value.real), arb(value.imag))

    def estimate(x: Ball) -> Ball:
        if proof_width.get():
            raise PrecisionError(f"No proven interval is available for {node.func.__name__}; use evalf().")
        rough, fine = once(x, ctx.prec), once(x, 2 * ctx.prec)
        error = arb(0, (rough - fine).abs_upper() + fine.abs_upper() * arb(2) ** -ctx.prec)
        return fine.real + error if fine.imag == 0 else fine + acb(error, error)

    return estimate


def _rule(node: sp.Basic) -> tuple[Callable[..., Ball], Sequence[sp.Basic]]:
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
    if type(node) in _FUNCTIONS:
        return _elementwise(_FUNCTIONS[type(node)], len(node.args)), node.args
    if isinstance(node, sp.hyper):
        count = len(node.ap)

        def hypergeometric(*values: Ball) -> Ball:
            return acb(values[-1]).hypgeom(list(map(acb, values[:count])), list(map(acb, values[count:-1])))

        operands = (*node.ap, *node.bq, node.argument)
        return _elementwise(hypergeometric, len(operands)), operands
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


def is_proven(tree: sp.Basic) -> bool:
    """Whether the balls that `tree` evaluates to are proofs as they stand."""
    for node in sp.preorder_traversal(tree):
        known = type(node) in _FUNCTIONS or isinstance(node, sp.hyper) or cases(node) is not None
        if not getattr(
            node, "proven", known or not isinstance(node, sp.Function | sp.Sum | sp.Integral | sp.RootSum)
        ):
            return False
    return True
