"""The catalogue of bounds."""
