"""Claim and count laws."""
