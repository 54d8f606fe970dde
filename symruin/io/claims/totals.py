"""Rows that sum up claims, which must not be counted as claims themselves."""

import math
import re
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from symruin.core.nodes import Array

_TOTAL = (
    r"(?:grand |sub-?|sous-)?tota(?:ls?|le|lt|al|ux)|(?:gesamt|zwischen|end)?summe"
    r"|(?:ins)?gesamt(?:ergebnis)?|sum|summa|suma|somme|som|soma|razem|итого|всего|合计|合計"
)
# Every word of _TOTAL holds one of these, which are far quicker to search for.
_STEMS = ("tota", "sum", "som", "gesamt", "razem", "итого", "всего", "合")
_STATISTIC = r"mean|average|avg|median|count|min(?:imum)?|max(?:imum)?|mittelwert|anzahl|moyenne"

_WORD = re.compile(r"[^\W\d_]+")
TOTAL_WORD = re.compile(rf"\b(?:{_TOTAL})\b", re.IGNORECASE)
SUMMARY_WORD = re.compile(rf"\b(?:{_TOTAL}|{_STATISTIC})\b", re.IGNORECASE)
TOTAL_LABEL = re.compile(rf"(?:{_TOTAL})(?:[\s:=,;]+[^\s\d]{{0,4}}\s?\d[\d\s.,']*\S{{0,4}}|\s*:)?", re.IGNORECASE)
_is_summary_word = lru_cache(maxsize=4096)(SUMMARY_WORD.fullmatch)


class Suspect(NamedTuple):
    """The claim at `place`, whose row has a word such as "total" in a column of text, or only that word."""

    place: int
    says_total: bool
    only_total: bool


def has_summary_word(cells: list[str]) -> bool:
    return any(map(_is_summary_word, _WORD.findall(" ".join(cells))))


def may_hold_total(text: str) -> bool:
    lower = text.lower()
    # A single character is found at the speed of memory, and most texts lack one of each stem.
    present = any(all(char in lower for char in stem) and stem in lower for stem in _STEMS)
    return present and TOTAL_WORD.search(lower) is not None


def find_totals(amounts: Array, suspects: list[Suspect], bare_last_row: bool) -> list[int]:
    """The places of the amounts that are totals.

    A word alone is not enough, since "total loss" is also a kind of claim: the amount has to be the sum of
    others. `bare_last_row` says that the last row lacks cells which the others have.
    """
    # Sums that overflow equal nothing, which is the right answer.
    with np.errstate(over="ignore", invalid="ignore"):
        return _labelled(amounts, suspects) or _unlabelled(amounts, bare_last_row)


def _is_sum(value: float, total: float, tolerance: float = 1e-3) -> bool:
    # The claims may have been rounded after they were added.
    return value > 0 and math.isclose(value, total, rel_tol=tolerance)


def _labelled(amounts: Array, suspects: list[Suspect]) -> list[int]:
    if not (labelled := [suspect.place for suspect in suspects if suspect.says_total]):
        return []
    claims, last, end = amounts.copy(), labelled[-1], len(amounts) - 1
    claims[labelled] = 0
    running = np.concatenate([[0], np.cumsum(claims)])
    # Subtotals and totals, below or above their claims, count if every one of them adds up.
    if all(
        any(_is_sum(amounts[place], total) for total in (running[place] - running[start], running[place], running[-1]))
        for start, place in pairwise([0, *labelled])
    ):
        totals = labelled
    elif (_is_sum(amounts[last], amounts[:last].sum()) and last > 1) or (labelled == [end] and suspects[-1].only_total):
        totals = [last]
    else:
        return []
    # A mean or a count belongs to the totals when nothing else follows them.
    below = range(last + 1, end + 1)
    return [*totals, *below] if len(below) < 12 and set(below) <= {suspect.place for suspect in suspects} else totals


def _unlabelled(amounts: Array, bare_last_row: bool) -> list[int]:
    if (last := len(amounts) - 1) < 2:
        return []
    total = float(amounts[:last].sum())
    if bare_last_row:
        return [last] if _is_sum(amounts[last], total) else []
    # Among a few round amounts, such as 1, 2, 3, the last is often the sum of the others by chance.
    digits = len(f"{amounts[last]:.9e}".partition("e")[0].replace(".", "").rstrip("0"))
    unlikely = np.count_nonzero(amounts[:last]) >= (3 if digits >= 4 else 8)
    return [last] if unlikely and _is_sum(amounts[last], total, 1e-6) else []
