"""Claim files as people save them."""
