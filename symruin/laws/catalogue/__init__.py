"""The rest of the usual catalogue of loss laws. Parameters are those of R's actuar."""
