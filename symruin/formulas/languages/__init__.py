"""A formula as one function in a programming language."""
