"""Statements, verdicts and audits of printed tables."""
