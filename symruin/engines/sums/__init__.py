"""Engines for the total of a random number of claims."""
