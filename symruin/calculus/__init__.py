"""Calculus on curves: derivatives, integrals, convolutions, series, and the inverse of a Laplace transform."""
