"""Ruin models."""
