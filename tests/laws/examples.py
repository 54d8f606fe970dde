"""The laws that the conformance suite is run on: every family, and every way of making one law from others."""

import symruin as sr
from tests.laws.catalogue_examples import CATALOGUE

FAMILIES = [
    sr.Exponential(rate=0.4),
    sr.Gamma(shape=0.6, scale=3),
    sr.Gamma(shape=2.123456789, rate=1e-9),
    sr.Erlang(shape=4, rate=1e6),
    sr.Mixture([sr.Exponential(rate=1), sr.Exponential(rate=2)], weights=[2, -1]),
    sr.Mixture([sr.Lomax(shape=4.5, scale=2), sr.Uniform(low=0, high=3)], weights=[0.3, 0.7]),
    sr.PhaseType(initial=[0.5, 0.3, 0.1], generator=[[-3, 3, 0], [0, -3, 2.9], [2, 0, -3]]),
    sr.Lomax(shape=3.5, scale=30),
    sr.ParetoI(shape=2.5, min=2),
    sr.Weibull(shape=0.6, scale=16),
    sr.Weibull(shape=2, scale=434),
    sr.Lognormal(mu=-1, sigma=0.8),
    sr.Burr(shape1=2.3, shape2=1.7, scale=5),
    sr.InverseGaussian(mean=2, shape=3),
    sr.Uniform(low=1, high=3),
    sr.Discrete(values=[0, "1/3", 2, 5], probs=[0.1, 0.4, 0.3, 0.2]),
    sr.Empirical([1.5, 2, 2, 10, 0.25]),
    sr.Empirical([round(1.013**k, 3) for k in range(230)]),
    sr.Custom(sf="1/(1 + x**2)**2"),
    sr.Custom(pdf="Piecewise((x, x < 1), (2 - x, x < 2), (0, True))"),
    sr.Custom(laplace="(1 + 2*s)**(-3/2)"),
]

DERIVED = [
    sr.Lomax(shape=0.8, scale=1).limited(5),
    sr.Lognormal(mu=0, sigma=1).layer(attachment=1, width=2),
    sr.Gamma(shape=2.5, rate=2).shifted(1),
    sr.Weibull(shape=1.5, scale=2).residual(1),
    sr.Exponential(rate=1).between(1, 3),
    sr.Uniform(low=0, high=2).esscher(0.5),
    sr.Exponential(rate=1) + sr.Gamma(shape=1.5, rate=3),
    sr.Compound(counts=sr.Poisson(mean=2), claims=sr.Gamma(shape=1.5, rate=1)),
    sr.Gamma(shape=2.5, rate=1).equilibrium(),
]

LAWS = FAMILIES + DERIVED + CATALOGUE
