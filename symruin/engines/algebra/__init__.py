"""Exact algebra: rational functions, their roots and residues, exponential polynomials and limits."""
