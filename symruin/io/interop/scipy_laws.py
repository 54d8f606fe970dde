"""Laws from SciPy's frozen distributions, and from its newer random variables."""

import contextlib
import re
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np
import sympy as sp

from symruin.core.errors import InvalidParameter, SymruinError
from symruin.core.exact import exact
from symruin.core.limits import MAX_SCIPY_VALUES, within
from symruin.io.interop.black_box import BlackBox, Functions, is_stock_family
from symruin.io.interop.families import beta_binomial, moved
from symruin.laws.base import Law
from symruin.laws.catalogue.beta import Beta, Burr, InverseBurr, LogLogistic, Lomax, ParetoI, TransformedBeta, Uniform
from symruin.laws.catalogue.gamma import (
    Erlang,
    Exponential,
    Gamma,
    InverseGamma,
    InverseWeibull,
    TransformedGamma,
    Weibull,
)
from symruin.laws.catalogue.normal import InverseGaussian, Lognormal
from symruin.laws.counts.modified import Logarithmic, ZeroTruncated
from symruin.laws.counts.panjer import Binomial, Geometric, NegativeBinomial, Poisson
from symruin.laws.discrete import Discrete
from symruin.laws.mixture import Mixture

#: A distribution or random variable of SciPy's. The newer kinds have no public class in common.
SciPyLaw: TypeAlias = Any

_ROOT_2 = sp.Pow(2, sp.S.Half, evaluate=False)


def _generalized_pareto(scale: sp.Expr, c: sp.Expr) -> Law:
    if c == 0:
        return Exponential(scale=scale)
    return Lomax(shape=1 / c, scale=scale / c) if c > 0 else Beta(shape1=1, shape2=-1 / c, scale=-scale / c)


#: For each of SciPy's names, the same law from its scale and its shape parameters, which have SciPy's names.
#: A second name is the one that a newer random variable prints, in lower case; "gammma" is as SciPy spells it.
_CONTINUOUS: dict[str, Callable[..., Law]] = {
    "expon exponential": lambda scale: Exponential(scale=scale),
    "gamma": lambda scale, a: Gamma(shape=a, scale=scale),
    "erlang": lambda scale, a: Erlang(shape=a, scale=scale),
    "chi2 chisquared": lambda scale, df: Gamma(shape=df / 2, scale=2 * scale),
    "weibull_min weibull": lambda scale, c: Weibull(shape=c, scale=scale),
    "rayleigh": lambda scale: Weibull(shape=2, scale=_ROOT_2 * scale),
    "lognorm lognormal": lambda scale, s: Lognormal(mu=sp.log(scale), sigma=s),
    "gibrat": lambda scale: Lognormal(mu=sp.log(scale), sigma=1),
    "lomax": lambda scale, c: Lomax(shape=c, scale=scale),
    "pareto": lambda scale, b: ParetoI(shape=b, min=scale),
    "genpareto generalizedpareto": _generalized_pareto,
    "burr12": lambda scale, c, d: Burr(shape1=d, shape2=c, scale=scale),
    "burr": lambda scale, c, d: InverseBurr(shape1=d, shape2=c, scale=scale),
    "mielke": lambda scale, k, s: InverseBurr(shape1=k / s, shape2=s, scale=scale),
    "fisk": lambda scale, c: LogLogistic(shape=c, scale=scale),
    "betaprime": lambda scale, a, b: TransformedBeta(shape1=b, shape2=1, shape3=a, scale=scale),
    "f": lambda scale, dfn, dfd: TransformedBeta(shape1=dfd / 2, shape2=1, shape3=dfn / 2, scale=scale * dfd / dfn),
    "gengamma generalizedgamma": lambda scale, a, c: TransformedGamma(shape1=a, shape2=c, scale=scale),
    "chi": lambda scale, df: TransformedGamma(shape1=df / 2, shape2=2, scale=_ROOT_2 * scale),
    "halfnorm halfnormal": lambda scale: TransformedGamma(shape1="1/2", shape2=2, scale=_ROOT_2 * scale),
    "maxwell": lambda scale: TransformedGamma(shape1="3/2", shape2=2, scale=_ROOT_2 * scale),
    "nakagami": lambda scale, nu: TransformedGamma(shape1=nu, shape2=2, scale=scale / sp.sqrt(nu)),
    "invgamma inversegamma inversegammma": lambda scale, a: InverseGamma(shape=a, scale=scale),
    "levy": lambda scale: InverseGamma(shape="1/2", scale=scale / 2),
    "invweibull inverseweibull": lambda scale, c: InverseWeibull(shape=c, scale=scale),
    "invgauss inversegaussian": lambda scale, mu: InverseGaussian(mean=mu * scale, shape=scale),
    "wald": lambda scale: InverseGaussian(mean=scale, shape=scale),
    "beta": lambda scale, a, b: Beta(shape1=a, shape2=b, scale=scale),
    "powerlaw": lambda scale, a: Beta(shape1=a, shape2=1, scale=scale),
    "arcsine": lambda scale: Beta(shape1="1/2", shape2="1/2", scale=scale),
    "uniform": lambda scale: Uniform(low=0, high=scale),
}
_COUNTS: dict[str, Callable[..., Law]] = {
    "poisson": lambda mu: Poisson(mean=mu),
    "binom binomial": lambda n, p: Binomial(size=n, prob=p),
    "bernoulli": lambda p: Binomial(size=1, prob=p),
    "nbinom negativebinomial": lambda n, p: NegativeBinomial(size=n, prob=p),
    "geom geometric": lambda p: ZeroTruncated(Geometric(prob=p)),
    "logser logarithmicseries": lambda p: Logarithmic(prob=p),
    "planck": lambda lambda_: Geometric(prob=1 - sp.exp(-lambda_)),
}
#: Finite laws whose probabilities SciPy takes from differences of large logarithms.
_TABLES: dict[str, Callable[..., Law]] = {
    "betabinom": beta_binomial,
    "nhypergeom": lambda M, n, r: beta_binomial(n, r, M - n - r + 1),
}


def _number(value: object, name: str) -> sp.Expr:
    return exact(np.asarray(value)[()], name)


def _native(name: str, shapes: dict[str, object], loc: sp.Expr, scale: sp.Expr) -> Law | None:
    values = {key: _number(value, key) for key, value in shapes.items()}
    for names, family in (_CONTINUOUS | _COUNTS | _TABLES).items():
        if name in names.split():
            return moved(family(scale, **values) if names in _CONTINUOUS else family(**values).scaled(scale), loc)
    return None


def _arguments(frozen: SciPyLaw) -> dict[str, Any]:
    return dict(zip([*re.findall(r"\w+", frozen.dist.shapes or ""), "loc", "scale"], frozen.args)) | frozen.kwds


def _of_frozen(frozen: SciPyLaw) -> Law | None:
    family, given = frozen.dist, _arguments(frozen)
    loc, scale = _number(given.pop("loc", 0), "loc"), _number(given.pop("scale", 1), "scale")
    return _native(family.name, given, loc, scale) if is_stock_family(family) else None


def _of_variable(variable: SciPyLaw, loc: sp.Expr = sp.S.Zero, scale: sp.Expr = sp.S.One) -> Law | None:
    """The law of scale·variable + loc."""
    from scipy import stats

    kind = type(variable).__name__
    if kind == "ShiftedScaledDistribution":
        inner_loc, inner_scale = _number(variable.loc, "loc"), _number(variable.scale, "scale")
        return _of_variable(variable._dist, loc + scale * inner_loc, scale * inner_scale)
    if isinstance(variable, stats.Mixture):
        return Mixture([from_scipy(part) for part in variable.components], weights=_weights(variable.weights))
    if isinstance(variable, stats.Uniform):
        low, high = sorted(loc + scale * _number(end, "an end") for end in (variable.a, variable.b))
        return Uniform(low=low, high=high)
    if re.fullmatch(r"exp\(\w*Normal\([^()]*\)\)", str(variable)):
        mu, sigma = _number(variable._dist.mean(), "mu"), _number(variable._dist.standard_deviation(), "sigma")
        return moved(Lognormal(mu=mu + sp.log(scale), sigma=sigma), loc)
    call = re.fullmatch(r"(\w+)\(([^()]*)\)", str(variable))
    if call is None or not type(variable).__module__.startswith("scipy."):
        return None
    name, shapes = call[1].lower(), {key: getattr(variable, key) for key in re.findall(r"(\w+)=", call[2])}
    with contextlib.suppress(TypeError):  # A user's own family may have a known name, and other parameters.
        law = _native(name, shapes, sp.S.Zero, sp.S.One)
        x = variable.icdf(np.array([0.1, 0.5, 0.9]))
        if law is not None and np.allclose(law.cdf(x), variable.cdf(x), rtol=1e-9, atol=0):
            return _native(name, shapes, loc, scale)
    return None


def _weights(values: Iterable[float]) -> list[sp.Expr]:
    """Doubles that sum to 1 but for rounding, as exact numbers that do."""
    weights = [_number(value, "a probability") for value in values]
    total = sp.Add(*weights)
    return [weight / total for weight in weights]


def _label(law: SciPyLaw) -> str:
    if not hasattr(law, "dist"):
        return getattr(law, "name", None) or " ".join(str(law).split())
    arguments = [*map(str, law.args), *(f"{key}={value}" for key, value in law.kwds.items())]
    return f"{law.dist.name}({', '.join(arguments)})"


def _tabulated(law: SciPyLaw, low: float, high: float) -> Law:
    """A discrete law, from its probabilities."""
    if not np.isfinite(high):
        raise InvalidParameter(
            f"{_label(law)} is a discrete law with no end and no family here; give its probabilities to Discrete."
        )
    if hasattr(family := law.dist if hasattr(law, "dist") else law, "xk"):
        shift = _number(low, "loc") - _number(family.xk[0], "xk")
        return Discrete(values=family.xk, probs=_weights(family.pk)).shifted(shift)
    within(f"the number of values of {_label(law)}", int(high - low) + 1, MAX_SCIPY_VALUES)
    values = np.arange(low, high + 1)
    return Discrete(values=values, probs=_weights(law.pmf(values)))


def from_scipy(law: SciPyLaw) -> Law:
    """The law of a frozen `scipy.stats` distribution, or of one of SciPy's newer random variables.

    It is the native family where there is one, with `loc` and `scale` put in. Any other continuous law is used
    through SciPy's own functions: its results are promised to 1e-6, and it has no transform.

    >>> import symruin as sr
    >>> from scipy import stats
    >>> sr.from_scipy(stats.gamma(2.5, scale=4))
    Gamma(shape=2.5, rate=0.25)
    >>> sr.from_scipy(stats.pareto(3, loc=-2, scale=2))
    Lomax(shape=3, scale=2)
    """
    from scipy import stats

    if isinstance(law, stats.rv_continuous | stats.rv_discrete):
        if law.numargs:
            raise InvalidParameter(
                f"{law.name} has no values for {law.shapes}; freeze it, as in {law.name}({law.shapes})."
            )
        law = law.freeze()
    is_frozen = isinstance(getattr(law, "dist", None), stats.rv_continuous | stats.rv_discrete)
    if not is_frozen and (isinstance(law, type) or not all(hasattr(law, name) for name in ("ccdf", "icdf", "support"))):
        raise InvalidParameter(f"from_scipy takes a SciPy law such as scipy.stats.gamma(2), not {law!r:.60}.")
    low, high = law.support()
    if np.ndim(low) or np.ndim(high):
        raise InvalidParameter(f"{_label(law):.80} has arrays for parameters; convert one law at a time.")
    if np.isnan(low):
        raise InvalidParameter(f"{_label(law)} has parameters that SciPy does not allow; check them.")
    if low < 0:
        raise InvalidParameter(
            f"{_label(law)} takes values down to {low}, but claims are never negative; "
            "truncate it at 0, or fit it with floc=0."
        )
    # A family of SciPy's may reach further than its namesake here, as gengamma does with a negative power.
    with contextlib.suppress(SymruinError):
        if (native := _of_frozen(law) if is_frozen else _of_variable(law)) is not None:
            return native
    if isinstance(law.dist, stats.rv_discrete) if is_frozen else "DiscreteDistribution" in str(type(law).__mro__):
        return _tabulated(law, low, high)
    tail, quantile = (law.sf, law.ppf) if is_frozen else (law.ccdf, law.icdf)
    offset = abs(float(_arguments(law).get("loc", 0) if is_frozen else getattr(law, "loc", 0)))
    return BlackBox(Functions(tail, law.cdf, law.pdf, quantile, float(low), float(high), _label(law), offset))
