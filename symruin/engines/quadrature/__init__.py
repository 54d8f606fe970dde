"""Numerical integration: `trapezoid` in balls, `panels` in doubles, and the kernels that use them."""
