"""Laws and models from text, claim files, tables and plots."""
