"""Formulas in named parts, as a paper would state them, and their export."""
