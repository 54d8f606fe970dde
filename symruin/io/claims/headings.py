"""What the name of a column says about its content."""

import re
import unicodedata


def _any_of(words: str) -> re.Pattern[str]:
    return re.compile(words.replace(" ", "|"))


# Each pattern is matched against a whole word, in lower case and without accents.
AMOUNT = _any_of(
    r"loss(es)? \w*amounts? amt \w*sizes? severity paid payments? payouts? incurred costs? values? charges? "
    r"damages? indemnity \w*betrag \w*hohe \w*aufwand kosten montants? couts? importe? importo monto valor "
    r"\w*bedrag \w*belopp \w*bel[oø]b kwota сумма убыток"
)
CLAIM = _any_of(r"claims? schaden schade skade skada sinistres? siniestros? sinistr[oi] szkoda")
CALENDAR = _any_of(
    r"\w*dates? \w*datum dato fecha time timestamp \w*years? yr \w*months? days? weeks? quarter period "
    r"\w*jahr monat tag annee mois jour ano anno mes jaar aar ar rok год дата"
)
REFERENCE = _any_of(
    r"ids? id(pol|claim|client|num)\w* (claim|pol|policy|row|case|client|customer)(id|no|nr|nb|num) "
    r"index idx rows? rownames obs unnamed key ref reference serial no nr nb num \w*number \w*nummer \w+nr "
    r"numero policy police polizza poliza contract contrat vertrag \w*code zip plz age count # n°"
)


def words(name: str) -> list[str]:
    """The words of a name.

    >>> words("ClaimAmount (coût)")
    ['claim', 'amount', 'cout']
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200])
    letters = (char for char in unicodedata.normalize("NFD", spaced) if not unicodedata.combining(char))
    return re.findall(r"n°|#|[^\W\d_]+", "".join(letters).casefold())


def mentions(name: str, *topics: re.Pattern[str]) -> bool:
    return any(topic.fullmatch(word) for word in words(name) for topic in topics)


def folded(name: str) -> str:
    """A name without regard to letter case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def look_up(wanted: str | int, names: list[str], count: int) -> list[int]:
    """The indices of those of `count` columns or sheets that have this name, or nearly so, or else this position."""
    if isinstance(wanted, str):
        exact = [index for index, name in enumerate(names) if name == wanted]
        if found := exact or [index for index, name in enumerate(names) if folded(name) == folded(wanted)]:
            return found
    return [int(wanted) - 1] if re.fullmatch(r"[0-9]{1,9}", str(wanted)) and 1 <= int(wanted) <= count else []
