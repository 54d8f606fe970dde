"""One law of each family of the loss catalogue, for the conformance suite."""

import symruin as sr

CATALOGUE = [
    sr.TransformedBeta(shape1=2.2, shape2=1.6, shape3=0.8, scale=5),
    sr.TransformedGamma(shape1=2.5, shape2=0.7, scale=3),
    sr.InverseBurr(shape1=1.5, shape2=3.6, scale=200),
    sr.LogLogistic(shape=3.5, scale=2),
    sr.Paralogistic(shape=1.9, scale=0.01),
    sr.InverseGamma(shape=3.7, scale=4),
    sr.InverseWeibull(shape=3.5, scale=2),
    sr.LogGamma(shape=2.5, rate=4),
    sr.Beta(shape1=1.5, shape2=2.5, scale=3),
    sr.Beta(shape1=2, shape2=3),
]
