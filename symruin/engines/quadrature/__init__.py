"""Numerical integration: `trapezoid` in balls, `panels` in doubles, and the kernels that use them."""

from symruin.engines.quadrature.integral_kernels import PieceTransform, Remainder, along_lines
from symruin.engines.quadrature.trapezoid import laplace_integrals as integrate
from symruin.engines.quadrature.trapezoid import power_sums

__all__ = ["PieceTransform", "Remainder", "along_lines", "integrate", "power_sums"]
