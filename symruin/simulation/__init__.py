"""Simulation: a check on the other engines that shares as little with them as it can."""

from symruin.simulation.estimate import Estimate
from symruin.simulation.paths import sample_paths
from symruin.simulation.run import estimates

__all__ = ["Estimate", "estimates", "sample_paths"]
