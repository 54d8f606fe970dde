"""Formulas in named parts, as a paper would state them, and their export."""

# These register the ways in which kernels and constants are stated.
from symruin.formulas import kernels, residues, walks  # noqa: F401
