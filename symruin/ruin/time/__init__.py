"""When ruin comes and how deep it is, in the classical model."""
