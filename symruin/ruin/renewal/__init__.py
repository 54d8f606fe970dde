"""The renewal model of Sparre Andersen."""
