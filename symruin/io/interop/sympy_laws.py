"""Laws from the random variables of `sympy.stats`."""

from collections.abc import Callable

import sympy as sp

from symruin.core.errors import InvalidParameter
from symruin.core.exact import exact
from symruin.laws.base import Law
from symruin.laws.catalogue.beta import Beta, InverseBurr, LogLogistic, Lomax, ParetoI, TransformedBeta, Uniform
from symruin.laws.catalogue.gamma import Exponential, Gamma, InverseGamma, InverseWeibull, TransformedGamma, Weibull
from symruin.laws.catalogue.normal import InverseGaussian, Lognormal
from symruin.laws.counts.modified import Logarithmic, ZeroTruncated
from symruin.laws.counts.panjer import Binomial, Geometric, NegativeBinomial, Poisson
from symruin.laws.custom import Custom
from symruin.laws.discrete import Discrete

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
    "Poisson": lambda lamda: Poisson(mean=lamda),
    "Geometric": lambda p: ZeroTruncated(Geometric(prob=p)),
    "NegativeBinomial": lambda r, p: NegativeBinomial(size=r, prob=p),
    "Logarithmic": lambda p: Logarithmic(prob=p),
    "Binomial": lambda n, p, win, loss: Binomial(size=n, prob=p).scaled(win - loss).shifted(n * loss),
}


def _of_symbol(variable: sp.Expr) -> Law:
    """The law of one random symbol."""
    space = variable.pspace
    given: sp.Basic = getattr(space, "distribution", None)
    name = type(given).__name__.removesuffix("Distribution")
    if name in _NATIVE:
        return _NATIVE[name](*(exact(argument, "a parameter") for argument in given.args))
    if getattr(space, "is_Finite", False):
        masses = given.dict
        return Discrete(values=list(masses), probs=list(masses.values()))
    # SymPy gives the Kumaraswamy law the whole half line.
    support = sp.Interval(0, 1) if name == "Kumaraswamy" else getattr(given, "set", None)
    if not getattr(space, "is_Continuous", False) or not isinstance(support, sp.Interval):
        raise InvalidParameter(f"{variable} has a {name} law, which has no counterpart here; use Discrete or Custom.")
    if support.start.is_negative or support.start is -sp.oo:
        raise InvalidParameter(f"{variable} takes values down to {support.start}, but claims are never negative.")
    x = sp.Symbol(next(n for n in "xyzwv" if n not in map(str, given.free_symbols)), positive=True)
    pieces = [(0, x < support.start), (given.pdf(x), x < support.end), (0, True)]
    return Custom(pdf=sp.Piecewise(*pieces), var=x)


def from_sympy(variable: sp.Expr) -> Law:
    """The law of a `sympy.stats` variable, or of a sum of positive multiples of independent ones and a constant.

    It is the native family where there is one, and otherwise a `Custom` or `Discrete` law. Parameters may be symbols.

    >>> import sympy as sp, symruin as sr
    >>> from sympy import stats
    >>> sr.from_sympy(stats.Weibull("X", 3, sp.Symbol("k", positive=True)))
    Weibull(shape=k, scale=3)
    """
    from sympy.stats.rv import RandomSymbol

    symbols = sorted(variable.atoms(RandomSymbol), key=str) if isinstance(variable, sp.Expr) else []
    if not symbols:
        raise InvalidParameter(
            f"from_sympy takes a variable such as sympy.stats.Gamma('X', 2, 1), not {variable!r:.60}."
        )
    plain = {symbol: sp.Dummy() for symbol in symbols}
    line = variable.xreplace(plain)
    factors = [line.diff(dummy) for dummy in plain.values()]
    amount = line.xreplace(dict.fromkeys(plain.values(), sp.S.Zero))
    if any(part.has(*plain.values()) or part.is_negative for part in (*factors, amount)):
        raise InvalidParameter(
            f"{variable} is not a sum of positive multiples of variables and a constant; give its density to Custom."
        )
    if any(argument.has(RandomSymbol) for symbol in symbols for argument in symbol.pspace.args):
        raise InvalidParameter(f"{variable} has a random parameter; use MixedPoisson, Mixture or Custom.")
    first, *others = (_of_symbol(symbol).scaled(factor) for symbol, factor in zip(symbols, factors))
    return sum(others, first).shifted(amount)
