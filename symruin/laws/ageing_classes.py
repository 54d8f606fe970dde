"""The names of the ageing classes, and what follows from membership of one."""

from collections.abc import Iterable

#: What is established about a law: each class that it is known to be in (True) or not in (False).
Facts = dict[str, bool]

#: Each class in which use lengthens life, and its twin, in which the inequality is reversed.
CLAIM_TWINS = {"DFR": "IFR", "IMRL": "DMRL", "NWU": "NBU", "NWUC": "NBUC", "NWUE": "NBUE", "UWA": "UBA", "UWAE": "UBAE"}
COUNT_TWINS = {"D-DFR": "D-IFR", "DS-DFR": "DS-IFR", "D-NWU": "D-NBU", "DS-NWU": "DS-NBU", "D-IMRL": "D-DMRL"}
TWINS = CLAIM_TWINS | COUNT_TWINS

CLAIM_CLASSES = (*CLAIM_TWINS, *CLAIM_TWINS.values())
COUNT_CLASSES = (*COUNT_TWINS, *COUNT_TWINS.values())


def with_twins(*rules: tuple[str, str]) -> tuple[tuple[str, str], ...]:
    """The implications, and the same between the twins."""
    return (*rules, *((TWINS[a], TWINS[b]) for a, b in rules))


ALWAYS = with_twins(("DFR", "NWU"), ("NWUC", "NWUE"), ("IMRL", "NWUC"), ("UWA", "UWAE"))
#: These need a finite mean, and these 0 < r(∞) < ∞.
WITH_MEAN = with_twins(("DFR", "IMRL"), ("NWU", "NWUC"))
WITH_LIMIT = with_twins(("IMRL", "UWA"))
#: D-DFR gives aₘ₊ₙ ≥ aₘaₙ/a₀, and so D-NWU; the twin of that fails unless a₀ = 1.
_WITHOUT_TWINS = (("D-DFR", "D-NWU"), ("DS-NWU", "D-NWU"), ("D-NBU", "DS-NBU"))
FOR_COUNTS = with_twins(("DS-DFR", "D-DFR"), ("DS-DFR", "DS-NWU")) + _WITHOUT_TWINS
FOR_COUNTS_WITH_MEAN = with_twins(("D-DFR", "D-IMRL"))


def closed_under(facts: Facts, rules: Iterable[tuple[str, str]]) -> Facts:
    """`facts`, with all that the implications and their contrapositives add."""
    facts, rules, size = dict(facts), list(rules), -1
    while len(facts) > size:
        size = len(facts)
        for stronger, weaker in rules:
            if facts.get(stronger):
                facts.setdefault(weaker, True)
            if facts.get(weaker) is False:
                facts.setdefault(stronger, False)
    return facts


def decided(verdicts: dict[str, bool | None]) -> Facts:
    return {name: verdict for name, verdict in verdicts.items() if verdict is not None}
