"""The languages, by the names that `to_code` takes."""

from symruin.formulas.languages.c import C
from symruin.formulas.languages.python import Python
from symruin.formulas.languages.r import R
from symruin.formulas.languages.writer import Writer

LANGUAGES: dict[str, type[Writer]] = {"python": Python, "r": R, "c": C}
