"""Random draws from a law, from its exponential tilts and from its equilibrium law."""
