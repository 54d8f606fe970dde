"""Inverting a Laplace transform that is not rational."""
