"""Engines for ruin by a given time."""
