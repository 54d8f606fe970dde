"""Claim files as people save them."""

from symruin.io.claims.reader import read_claims, read_column

__all__ = ["read_claims", "read_column"]
