"""Engines for discounted penalties at ruin."""
