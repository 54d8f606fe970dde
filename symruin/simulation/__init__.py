"""Simulation: a check on the other engines that shares as little with them as it can."""
