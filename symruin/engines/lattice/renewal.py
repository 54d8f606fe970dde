"""The renewal equation on a lattice, by FFT."""

from symruin.engines.lattice.kernel import LatticeRenewal, renewal_series

__all__ = ["LatticeRenewal", "renewal_series"]
