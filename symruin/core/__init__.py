"""Exact input, errors, precision, the compile layer and Curve."""
