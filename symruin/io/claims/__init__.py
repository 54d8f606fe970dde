"""Claim files as people save them."""

from symruin.io.claims.column import ClaimColumn, read_column

__all__ = ["ClaimColumn", "read_column"]
