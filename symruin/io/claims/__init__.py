"""Claim files as people save them."""

from symruin.io.claims.column import ClaimColumn, read_column
from symruin.io.claims.law import read_claims

__all__ = ["ClaimColumn", "read_claims", "read_column"]
