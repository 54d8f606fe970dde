"""Laws from the random variables of `sympy.stats`."""

import contextlib
import operator
from collections.abc import Callable
from functools import reduce

import sympy as sp

from symruin.compound.law import Compound
from symruin.core.constants import sign
from symruin.core.errors import InvalidParameter
from symruin.core.exact import exact, whole
from symruin.io.interop.families import beta_binomial, moved
from symruin.laws.base import Law
from symruin.laws.catalogue.beta import Beta, InverseBurr, LogLogistic, Lomax, ParetoI, TransformedBeta, Uniform
from symruin.laws.catalogue.gamma import Exponential, Gamma, InverseGamma, InverseWeibull, TransformedGamma, Weibull
from symruin.laws.catalogue.normal import InverseGaussian, Lognormal
from symruin.laws.counts.modified import Logarithmic, ZeroTruncated
from symruin.laws.counts.panjer import Binomial, Geometric, NegativeBinomial, Poisson
from symruin.laws.custom import Custom
from symruin.laws.discrete import Discrete


def _free_symbol(*parts: sp.Basic) -> sp.Symbol:
    taken = {str(symbol) for part in parts for symbol in part.free_symbols}
    return sp.Symbol(next(name for name in "xyzwvabc" if name not in taken), positive=True)


def _log_cauchy(mu: sp.Expr, sigma: sp.Expr) -> Law:
    """By the half angle: SymPy finds no limit of the usual tail, and the density falls too slowly to integrate."""
    x = _free_symbol(mu, sigma)
    z = sp.log(x) - mu
    return Custom(sf=2 * sp.atan(sigma / (sp.sqrt(sigma**2 + z**2) + z)) / sp.pi, var=x)


#: For the name of each of SymPy's distributions, the same law from its arguments in SymPy's order.
_NATIVE: dict[str, Callable[..., Law]] = {
    "Exponential": lambda rate: Exponential(rate=rate),
    "Gamma": lambda k, theta: Gamma(shape=k, scale=theta),
    "ChiSquared": lambda k: Gamma(shape=k / 2, scale=2),
    "Weibull": lambda alpha, beta: Weibull(shape=beta, scale=alpha),
    "Rayleigh": lambda sigma: Weibull(shape=2, scale=sp.sqrt(2) * sigma),
    "LogNormal": lambda mean, std: Lognormal(mu=mean, sigma=std),
    "Lomax": lambda alpha, lamda: Lomax(shape=alpha, scale=lamda),
    "Pareto": lambda xm, alpha: ParetoI(shape=alpha, min=xm),
    "GaussianInverse": lambda mean, shape: InverseGaussian(mean=mean, shape=shape),
    "Uniform": lambda left, right: Uniform(low=left, high=right),
    "Beta": lambda alpha, beta: Beta(shape1=alpha, shape2=beta),
    "BetaPrime": lambda alpha, beta: TransformedBeta(shape1=beta, shape2=1, shape3=alpha, scale=1),
    "FDistribution": lambda d1, d2: TransformedBeta(shape1=d2 / 2, shape2=1, shape3=d1 / 2, scale=d2 / d1),
    "Dagum": lambda p, a, b: InverseBurr(shape1=p, shape2=a, scale=b),
    "LogLogistic": lambda alpha, beta: LogLogistic(shape=beta, scale=alpha),
    "GammaInverse": lambda a, b: InverseGamma(shape=a, scale=b),
    "Frechet": lambda a, s, m: InverseWeibull(shape=a, scale=s).shifted(m),
    "Chi": lambda k: TransformedGamma(shape1=k / 2, shape2=2, scale=sp.sqrt(2)),
    "Maxwell": lambda a: TransformedGamma(shape1="3/2", shape2=2, scale=sp.sqrt(2) * a),
    "Nakagami": lambda mu, omega: TransformedGamma(shape1=mu, shape2=2, scale=sp.sqrt(omega / mu)),
    "Levy": lambda mu, c: InverseGamma(shape="1/2", scale=c / 2).shifted(mu),
    "Arcsin": lambda a, b: Beta(shape1="1/2", shape2="1/2", scale=b - a).shifted(a),
    "PowerFunction": lambda alpha, a, b: Beta(shape1=alpha, shape2=1, scale=b - a).shifted(a),
    "LogCauchy": _log_cauchy,
    "UniformSum": lambda n: reduce(operator.add, [Uniform(low=0, high=1)] * whole(n, "n", least=1)),
    "Poisson": lambda lamda: Poisson(mean=lamda),
    "Geometric": lambda p: ZeroTruncated(Geometric(prob=p)),
    "NegativeBinomial": lambda r, p: NegativeBinomial(size=r, prob=p),
    "Logarithmic": lambda p: Logarithmic(prob=p),
    "Binomial": lambda n, p, win, loss: Binomial(size=n, prob=p).scaled(win - loss).shifted(n * loss),
    "BetaBinomial": lambda n, alpha, beta: beta_binomial(sp.Integer(whole(n, "n")), alpha, beta),
    "FlorySchulz": lambda a: NegativeBinomial(size=2, prob=a).shifted(1),
    "Hermite": lambda a1, a2: Compound(
        counts=Poisson(mean=a1 + a2), claims=Discrete(values=[1, 2], probs=[a1 / (a1 + a2), a2 / (a1 + a2)])
    ),
}


def _name(given: sp.Basic) -> str:
    return type(given).__name__.removesuffix("Distribution")


def _distribution(variable: sp.Expr) -> sp.Basic:
    """The distribution of one random symbol, with exact parameters."""
    from sympy.stats.rv import ConditionalDomain, RandomSymbol

    space = variable.pspace
    if any(isinstance(argument, ConditionalDomain) for argument in space.args) or not hasattr(space, "distribution"):
        raise InvalidParameter(f"{variable} is given a condition; convert it without, and use between() or residual().")
    if any(argument.has(RandomSymbol) for argument in space.args):
        raise InvalidParameter(f"{variable} has a random parameter; use MixedPoisson, Mixture or Custom.")
    given = space.distribution
    if not isinstance(given, sp.Basic) or not any(hasattr(given, name) for name in ("pdf", "pmf")):
        raise InvalidParameter(f"SymPy states no law for {variable}; give its law to Discrete or Custom.")
    return given.xreplace({number: exact(number, "a parameter") for number in given.atoms(sp.Float)})


def _tabulated(masses: dict[sp.Expr, sp.Expr], factor: sp.Expr, amount: sp.Expr) -> Law:
    """Probabilities may sum to 1 only but for rounding, or by an identity that SymPy takes minutes to see."""
    probs = list(map(sp.sympify, masses.values()))
    if all(prob.is_number for prob in probs):
        if not abs((total := sum(map(float, probs))) - 1) < 1e-12:
            raise InvalidParameter(f"SymPy's probabilities of this law sum to {total:.12g}; give its law to Discrete.")
        largest = probs.index(max(probs, key=float))
        probs[largest] = 1 - sp.Add(*probs[:largest], *probs[largest + 1 :])
    return Discrete(values=[factor * value + amount for value in masses], probs=probs)


def _density(given: sp.Basic, x: sp.Expr) -> sp.Expr:
    if _name(given) != "BetaNoncentral":
        return given.pdf(x)
    # SymPy states it as an endless sum.
    a, b, shift = given.args
    body = x ** (a - 1) * (1 - x) ** (b - 1) * sp.hyper((a + b,), (a,), shift * x / 2)
    return body * sp.exp(-shift / 2) * sp.gamma(a + b) / (sp.gamma(a) * sp.gamma(b))


def _continuous(variable: sp.Expr, given: sp.Basic, factor: sp.Expr, amount: sp.Expr) -> Law:
    # SymPy gives the Kumaraswamy law the whole half line.
    support = sp.Interval(0, 1) if _name(given) == "Kumaraswamy" else given.set
    ends = [factor * end + amount if end.is_finite else end * (sign(factor) or 1) for end in support.args[:2]]
    (low, high), size = (ends[::-1], -factor) if factor.is_negative else (ends, factor)

    def density(x: sp.Expr) -> sp.Expr:
        return _density(given, (x - amount) / factor) / size

    if low.is_extended_negative and density(sp.Dummy(negative=True)) != 0:
        whole_variable = factor * variable + amount
        raise InvalidParameter(f"{whole_variable} takes values down to {low}, but claims are never negative.")
    x = _free_symbol(given, factor, amount)
    return Custom(pdf=sp.Piecewise((0, x < low), (density(x), x < high), (0, True)), var=x)


def _of_symbol(variable: sp.Expr, given: sp.Basic, factor: sp.Expr, amount: sp.Expr) -> Law:
    """The law of factor · variable + amount, for one random symbol."""
    from sympy.stats.crv import SingleContinuousDistribution
    from sympy.stats.drv import SingleDiscreteDistribution
    from sympy.stats.frv import SingleFiniteDistribution

    if (name := _name(given)) in _NATIVE:
        # SymPy's family may reach further than its namesake here, as to a probability of 0.
        with contextlib.suppress(InvalidParameter):
            return moved(_NATIVE[name](*given.args).scaled(factor), amount)
    if name == "Binomial" and given.succ == given.fail:
        return _tabulated({given.n * given.succ: sp.S.One}, factor, amount)
    if isinstance(given, SingleFiniteDistribution):
        if given.is_symbolic:
            raise InvalidParameter(f"The number of values of {variable} is a symbol; put a number in its place.")
        return _tabulated(given.dict, factor, amount)
    if isinstance(given, SingleContinuousDistribution) and isinstance(given.set, sp.Interval):
        return _continuous(variable, given, factor, amount)
    if not isinstance(given, SingleDiscreteDistribution):
        raise InvalidParameter(f"{variable} has a {name} law, which has no counterpart here; use Discrete or Custom.")
    support = given.set
    if support.is_finite_set:
        return _tabulated({value: given.pdf(value) for value in support}, factor, amount)
    if given.pdf(support.inf) == 1:
        return _tabulated({support.inf: sp.S.One}, factor, amount)
    if factor.is_negative or (factor * support.inf + amount).is_extended_negative:
        raise InvalidParameter(f"{factor * variable + amount} takes negative values, but claims are never negative.")
    raise InvalidParameter(
        f"{variable} has a {name} law, which has no end and no counterpart here; give its probabilities to Discrete."
    )


def _require_independent(variable: sp.Expr, symbols: list[sp.Expr]) -> None:
    """SymPy takes variables as independent if their spaces have different names, as no two times of a process do."""
    names = [str(getattr(symbol.pspace, "symbol", symbol)) for symbol in symbols]
    if shared := [symbol for symbol, name in zip(symbols, names) if names.count(name) > 1]:
        raise InvalidParameter(
            f"In {variable}, {shared[0]} and {shared[1]} belong to one process or have one name, so they may not be "
            "independent; write it as a sum of variables that are."
        )


def from_sympy(variable: sp.Expr) -> Law:
    """The law of a `sympy.stats` variable, or of a sum of positive multiples of independent ones and a constant.

    It is the native family where there is one, and otherwise a `Custom` or `Discrete` law. Parameters may be symbols.

    >>> import sympy as sp, symruin as sr
    >>> from sympy import stats
    >>> sr.from_sympy(stats.Weibull("X", 3, sp.Symbol("k", positive=True)))
    Weibull(shape=k, scale=3)
    """
    from sympy.stats.joint_rv import JointPSpace
    from sympy.stats.rv import RandomSymbol

    symbols = sorted(variable.atoms(RandomSymbol), key=str) if isinstance(variable, sp.Expr) else []
    if not symbols:
        raise InvalidParameter(
            f"from_sympy takes a variable such as sympy.stats.Gamma('X', 2, 1), not {variable!r:.60}."
        )
    if any(isinstance(symbol.pspace, JointPSpace) for symbol in symbols):
        raise InvalidParameter(f"{variable} has a joint law, whose parts may not be independent; state a part's law.")
    _require_independent(variable, symbols)
    laws = list(map(_distribution, symbols))
    plain = {symbol: sp.Dummy() for symbol in symbols}
    line = variable.xreplace(plain)
    factors = [line.diff(dummy) for dummy in plain.values()]
    amount = line.xreplace(dict.fromkeys(plain.values(), sp.S.Zero))
    alone = len(symbols) == 1
    if any(part.has(*plain.values()) or part == 0 or (part.is_negative and not alone) for part in factors):
        raise InvalidParameter(
            f"{variable} is not a sum of positive multiples of variables and a constant; give its density to Custom."
        )
    amount, factors = exact(amount, "the constant"), [exact(factor, "a factor") for factor in factors]
    if alone:
        return _of_symbol(symbols[0], laws[0], factors[0], amount)
    return reduce(operator.add, (_of_symbol(*one, sp.S.Zero) for one in zip(symbols, laws, factors))).shifted(amount)
