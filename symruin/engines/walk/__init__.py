"""Engines for the maximum of a random walk."""
