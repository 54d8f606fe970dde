"""Lattices: putting a law on one, extrapolating from ever finer ones, and the renewal equation on one."""
